//! Archives, folders, traces of several files, and the limits on them.

use nephos::{ReadOptions, Trace, TraceError};

use super::fixtures::*;
use super::{assert_refused, inspect, inspect_path};

fn read(bytes: impl AsRef<[u8]>, change: impl FnOnce(&mut ReadOptions)) -> Result<Trace, TraceError> {
    let (file, mut options) = (tempfile::NamedTempFile::new().unwrap(), ReadOptions::default());
    std::fs::write(&file, bytes).unwrap();
    change(&mut options);
    Trace::read_with(file.path(), &options)
}

#[test]
fn any_packing_reads_the_same_and_litter_is_ignored() {
    for bytes in [SWF.into(), DAX_2.into(), opendc_tasks()] {
        let littered = [("d/t", &bytes[..]), ("__MACOSX/d/._t", b"\0\x05"), ("d/.DS_Store", b"\0"), ("d/._t", b"1")];
        let (start, rest) = bytes.split_at(9);
        let forms = [
            gzip(&bytes),
            [gzip(start), gzip(rest)].concat(),
            zip(&littered),
            gzip(tar(&littered)),
            gzip(zip(&[("a", tar(&[("b", gzip(&bytes))]))])),
        ];
        forms.into_iter().for_each(|form| assert_eq!(inspect(form), inspect(&bytes)));
    }
}

#[test]
fn a_folder_reads_like_an_archive_of_it_and_names_what_it_leaves_out() {
    let files = [("b", "5\n6\n"), ("README", "About this day.\n"), ("a", "1\n2\n")];
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    let report = inspect_path(folder.path());
    assert_eq!(report, inspect(zip(&files)));
    assert_eq!(
        (&report["sample_sum"], &report["warnings"][0]),
        (&14.into(), &"Left out, as not planetlab: `README`.".into())
    );
}

#[test]
fn mixed_formats_need_one_to_be_named() {
    let mixed = tar(&[("tasks", GOOGLE_TASKS), ("machines", GOOGLE_MACHINES)]);
    assert_refused(&mixed, "google2011-task-events (`tasks`), google2011-machine-events (`machines`)");
    assert!(read(&mixed, |options| options.format = Some("google2011-machine-events".into())).is_ok());
    assert_refused(zip(&[("a", DAX_2), ("b", DAX_3)]), "each of `a`, `b` is a whole trace");
}

#[test]
fn a_named_format_is_used_whatever_the_file_looks_like() {
    let as_format = |text: &str, format: &str| {
        read(text, |options| options.format = Some(format.into())).map_err(|error| error.to_string())
    };
    assert!(as_format(&format!("a,b,c,d,e\n{}", VM_TABLE.replace(' ', ",")), "vm-table").is_ok());
    assert!(as_format(SWF, "csv").unwrap_err().contains("the columns `submit_s`, `runtime_s`"));
    assert!(as_format(SWF, "swff").unwrap_err().contains("did you mean `swf`?"));
}

#[test]
fn an_archive_that_is_cut_anywhere_is_refused() {
    let files = [("a", PLANETLAB), ("b", PLANETLAB)];
    // A tar archive is whole once it has one of its two closing blocks and part of the other.
    for archive in [gzip(SWF), zip(&files), gzip(tar(&files)), tar(&files)[..2561].to_vec(), opendc_tasks()] {
        for length in (4..archive.len()).filter(|length| archive.len() < 300 || length % 64 == 0 && *length > 256) {
            assert_refused(&archive[..length], "cut short");
        }
    }
    assert_refused(tar(&[("d/log.gz", &gzip(SWF)[..50])]), "d/log.gz: the archive is cut short");
}

#[test]
fn each_limit_is_enforced_and_names_its_flag() {
    let long = SWF.replace("\n11", &"\n".repeat(100_000));
    type Lower = fn(&mut ReadOptions);
    let cases: [(Vec<u8>, Lower, &str); 7] = [
        (gzip(&long), |options| options.max_unpacked_bytes = 50_000, "--max-unpacked-mb"),
        (zip(&[("a", &long)]), |options| options.max_unpacked_bytes = 50_000, "--max-unpacked-mb"),
        (tar(&[("a", &long)]), |options| options.max_unpacked_bytes = 50_000, "--max-unpacked-mb"),
        (long.clone().into(), |options| options.max_lines = 1000, "--max-lines"),
        (zip(&[("a", "1"), ("b", "1"), ("c", "1")]), |options| options.max_files = 2, "--max-files"),
        (tar(&[("a", "1"), ("b", "1"), ("c", "1")]), |options| options.max_files = 2, "--max-files"),
        (gzip(tar(&[("a", gzip(SWF))])), |options| options.max_nesting = 2, "--max-nesting"),
    ];
    for (bytes, lower, flag) in cases {
        assert!(read(&bytes, |_| {}).is_ok());
        let error = read(&bytes, lower).unwrap_err();
        assert!(error.is_past_limit() && error.to_string().contains(flag), "{error}");
    }
}

#[test]
fn old_padded_and_updated_archives_read_as_their_tools_read_them() {
    let mut old = tar::Builder::new(Vec::new());
    for (name, text) in [("d/", ""), ("d/log", JOBS)] {
        let mut header = tar::Header::new_old();
        header.set_size(text.len() as u64);
        old.append_data(&mut header, name, text.as_bytes()).unwrap();
    }
    let padded = [gzip(tar(&[("log", JOBS)])), vec![0; 10_000]].concat();
    for archive in [old.into_inner().unwrap(), padded, tar(&[("log", "submit_s,runtime_s\n0,1\n"), ("log", JOBS)])] {
        assert_eq!(inspect(archive), inspect(JOBS));
    }
    assert_refused([gzip(JOBS), b"\0\0and more than a header".into()].concat(), "damaged");
}

#[test]
fn files_that_are_held_whole_are_within_the_limit_too() {
    for bytes in [DAX_2.into(), WFFORMAT_15.into(), opendc_tasks()] {
        assert!(read(gzip(bytes), |options| options.max_unpacked_bytes = 200).unwrap_err().is_past_limit());
    }
}
