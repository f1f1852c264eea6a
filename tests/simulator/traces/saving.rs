//! Files as people really save them read the same as clean ones, or say what is ambiguous.

use serde_json::{Value, json};

use super::fixtures::*;
use super::{assert_refused, inspect};

/// The report without line numbers, which blank lines and titles move.
fn figures(bytes: impl AsRef<[u8]>) -> Value {
    let mut report = inspect(bytes);
    report["skipped"].take();
    report
}

#[test]
fn every_text_format_survives_an_editor() {
    for text in texts() {
        let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let forms: [Vec<u8>; 5] = [
            marked.clone().into(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.replace('\n', "\r").into(),
            format!("{}\n \n", text.replace('\n', "\n\n")).into(),
        ];
        let clean = figures(text);
        forms.into_iter().for_each(|form| assert_eq!(figures(form), clean));
    }
}

#[test]
fn a_title_may_stand_above_any_table() {
    for text in
        [SWF, GWF, GWF_SHORT, JOBS, VM_TABLE, GOOGLE_TASKS, AZURE_VMS, PLANETLAB, BITBRAINS, USAGE, CARBON, FAILURES]
    {
        assert_eq!(figures([b"Export of 2024, Z\xfcrich lab\n\n", text.as_bytes()].concat()), figures(text));
    }
}

#[test]
fn latin_1_in_comments_changes_nothing() {
    assert_eq!(figures([b"; Universit\xe9\n", SWF.as_bytes()].concat()), figures(SWF));
    assert_eq!(figures([DAX_2.as_bytes(), b"<!-- Universit\xe9 -->"].concat()), figures(DAX_2));
}

#[test]
fn a_table_may_be_written_in_any_dialect() {
    let forms = [
        JOBS.replace(',', ";").replace('.', ","),
        JOBS.replace(',', ";"),
        JOBS.replace(',', "\t"),
        JOBS.replace(',', " , ").to_uppercase(),
        format!("sep=,\n{}", JOBS.replace('\n', ",,\n,,,,,\n")),
        JOBS.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\",\""))).collect(),
        JOBS.lines().map(|line| line.rsplit(',').collect::<Vec<_>>().join(",") + "\n").collect(),
        JOBS.replace("submit_s", "Submit (s)").replace("1200", "1.2e3"),
        JOBS.replace("9,3", "submit_s,runtime_s,cores,memory_mb\n9,3"),
    ];
    forms.into_iter().for_each(|form| assert_eq!(figures(&form), figures(JOBS), "{form}"));
}

#[test]
fn a_column_that_is_not_used_is_named() {
    let report = inspect("submit_s,note,runtime_s,cpus\n0,\"one, \"\"two\"\"\nthree\",5,8\n");
    assert_eq!(
        (&report["core_seconds"], &report["warnings"]),
        (&json!(5), &json!(["These columns are not used: `note`, `cpus`."]))
    );
}

#[test]
fn a_number_that_could_mean_two_things_is_refused() {
    assert_refused("submit_s,runtime_s\n0,\"1,200\"\n", "line 2: `1,200` is ambiguous");
    assert_refused("submit_s;runtime_s\n0;1.200\n", "line 2: `1.200` is ambiguous");
    assert_refused("submit_s;runtime_s\n0,5;1.200\n", "`0,5` has a decimal comma, but `1.200` on line 2 has a point");
    assert_refused("submit_s;runtime_s\n0;5\n1;1.200,5\n", "line 3: `1.200,5` has its digits in groups");
    assert_refused("submit_s,runtime_s\n0,\"5\n1,6\n", "line 2: a quote opens here");
    assert_eq!(inspect("submit_s,runtime_s\n0,5\n1,2,5\n")["unusable_by_reason"], json!({ "malformed": 1 }));
}
