//! Archives, folders, traces of several files, and the limits on them.

use nephos::{ReadOptions, Trace, TraceError};
use serde_json::json;

use super::fixtures::*;
use super::{assert_reads, assert_refused, assert_says, inspect, inspect_path};
use crate::support::{bind, cloud, read_trace, run_with};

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

#[test]
fn zstd_xz_and_bzip2_read_as_their_tools_read_them() {
    let (start, rest) = JOBS.split_at(9);
    let skippable_frame = [0x50, 0x2a, 0x4d, 0x18, 1, 0, 0, 0, 7];
    let forms = [
        JOBS_XZ.into(),
        [zstd(start), zstd(rest)].concat(),
        [&skippable_frame, &zstd(JOBS)[..]].concat(),
        [bzip2(start), bzip2(rest)].concat(),
        bzip2(tar(&[("a", zstd(zip(&[("b", JOBS_XZ)])))])),
    ];
    forms.into_iter().for_each(|form| assert_eq!(inspect(form), inspect(JOBS)));
    assert_eq!(inspect([JOBS_XZ, JOBS_XZ].concat())["tasks"], 6);
}

#[test]
fn a_compressed_file_that_is_cut_or_altered_never_gives_other_jobs() {
    let document = cloud(json!([{ "cores": 8 }]), json!([{ "type": "jobs", "trace": "t" }]));
    for sound in [zstd(JOBS), bzip2(JOBS), JOBS_XZ.into()] {
        (5..sound.len()).for_each(|length| assert_refused(&sound[..length], "cut short"));
        for (place, bit) in (0..sound.len()).flat_map(|place| [(place, 1), (place, 0x20)]) {
            let mut altered = sound.clone();
            altered[place] ^= bit;
            if let Ok(trace) = read_trace(altered) {
                assert_eq!(run_with(&document, &bind("t", trace)).summary().get("core_seconds"), Some(1233.0));
            }
        }
    }
}

#[test]
fn what_any_compression_unpacks_to_is_limited() {
    let long = JOBS.to_owned() + &"\n".repeat(200_000);
    // Frames that hold nothing, so that only the layer around them is large.
    let hollow = zstd(zstd("").repeat(20_000));
    let lines_20_mb = include_bytes!("../../cases/binary/blank-lines.csv.xz");
    for bomb in [zstd(&long), bzip2(&long), lines_20_mb.into(), hollow] {
        assert!(read(bomb, |options| options.max_unpacked_bytes = 100_000).unwrap_err().is_past_limit());
    }
    assert!(read(zstd(bzip2(JOBS_XZ)), |options| options.max_nesting = 2).unwrap_err().is_past_limit());
}

#[test]
fn folders_that_are_named_for_a_value_are_a_column() {
    let rows = "time_s,cpu\n0,0.5\n100,0.5\n";
    let parts =
        [("vm=a%2Fb/cores=2/p", rows), ("vm=c/cores=__HIVE_DEFAULT_PARTITION__/p", rows), ("_metadata", "PAR1")];
    // 200 s at a half, on two cores and on one.
    assert_reads(tar(&parts), "utilisation-csv", json!({ "tasks": 2, "busy_core_seconds": 300, "warnings": [] }));
    assert_reads(tar(&[("submit_s=5/p", "runtime_s,cores\n10,2\n")]), "csv", json!({ "first_submit_s": 5 }));
    assert_reads(tar(&[("cores=9/p", JOBS)]), "csv", json!({ "core_seconds": 1233 }));
}

#[test]
fn what_lies_beside_a_trace_is_named_and_does_not_join_it() {
    let pointer = "version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 9\n";
    let folder = tar(&[("a", JOBS), ("b", pointer), ("periods", "start,end\n0,10\n")]);
    let warnings = ["Left out, as not csv: `b`, `periods`.", "`b` is a Git LFS pointer."];
    assert_reads(folder, "csv", json!({ "tasks": 3, "warnings": warnings }));
}

#[test]
fn a_file_that_is_not_read_is_named_for_what_it_is() {
    let files: [(&[u8], &str); 6] = [
        (b"ARROW1\0\0", "Feather"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "an xls workbook"),
        (b"# Jobs\njobs:\n  - submit_s: 0\n    runtime_s: 5\n", "YAML"),
        (b"<!DOCTYPE html>\n<html>", "a web page"),
        (b"{\"schemaVersion\": \"1.5\", /* new */ \"workflow\": {}}", "JSON with comments"),
        (b"{\"url\": \"http://a\\\"//\"}", "only workflows are read from JSON"),
    ];
    for (bytes, kind) in files {
        assert_refused(bytes, kind);
        assert_refused(gzip(bytes), kind);
    }
    for (text, kind) in [("{ // a note\n}", "JSON with comments"), ("seed: 3\n", "YAML")] {
        assert_says(nephos::Scenario::from_json(text).unwrap_err(), kind);
    }
}

#[test]
fn a_compressed_copy_beside_its_original_counts_once() {
    let (jobs, other) = ("submit_s,runtime_s\n0,5\n", "submit_s,runtime_s\n0,7\n");
    for (packed, total_s) in [(jobs, 5), (other, 12)] {
        let found = super::inspect(zip(&[("jobs.csv", jobs.as_bytes()), ("jobs.csv.gz", &gzip(packed)[..])]));
        assert_eq!(found["total_runtime_s"], total_s);
    }
}
