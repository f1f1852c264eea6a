//! Files as people really save them read the same as clean ones, or say what is ambiguous.

use serde_json::{Value, json};

use super::fixtures::*;
use super::{assert_reads, assert_refused, inspect};

/// The report without line numbers and the spellings of columns.
fn figures(bytes: impl AsRef<[u8]>) -> Value {
    let mut report = inspect(bytes);
    report["skipped"].take();
    report["columns"].take();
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
    let report = inspect("submit_s,note,runtime_s,disks\n0,\"one, \"\"two\"\"\nthree\",5,8\n");
    assert_eq!(
        (&report["core_seconds"], &report["warnings"]),
        (&json!(5), &json!(["These columns are not used: `note`, `disks`."]))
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

#[test]
fn comments_of_any_usual_length_may_stand_above_the_data() {
    let bare_swf = SWF.split_once('\n').unwrap().1;
    for (comment, text) in [("# ", JOBS), ("# ", GOOGLE_TASKS), ("# ", GWF), (";", bare_swf)] {
        for count in [60, 9000] {
            assert_eq!(figures(format!("{comment}a note, or two\n").repeat(count) + text), figures(text));
        }
    }
}

#[test]
fn a_comment_is_the_header_only_if_nothing_else_is() {
    assert_eq!(figures(format!("# Made from: id,submit_s,runtime_s\n{JOBS}")), figures(JOBS));
    assert_eq!(figures(format!("# submit_s and runtime_s are seconds\n# {JOBS}")), figures(JOBS));
    assert_eq!(inspect("# submit_s runtime_s cores\n0 5 2\n")["core_seconds"], 10);
}

#[test]
fn an_archive_log_that_names_its_columns_is_not_the_short_form() {
    let names = "JobID\tSubmitTime\tWaitTime\tRunTime\tNProcs\tAverageCPUTimeUsed\tUsedMemory\tReqNProcs";
    for header in [format!("# {names}"), format!("# {}", names.replace('\t', " ")), names.into()] {
        assert_eq!(figures(format!("{header}\n{GWF}")), figures(GWF));
    }
    assert_eq!(figures(format!("; {names}\n{SWF}")), figures(SWF));
}

#[test]
fn a_first_row_that_is_mostly_words_is_no_title() {
    let open_buckets_first: String = AZURE_VMS.lines().rev().map(|line| format!("{line}\n")).collect();
    assert_eq!(inspect(open_buckets_first)["total_cores"], 32);
    assert_eq!(inspect(format!("0,c,#REF!,9,#REF!\n{AZURE_READINGS}"))["unusable"], 1);
}

#[test]
fn a_date_in_a_local_form_is_refused_in_any_table() {
    for date in ["01/02/2024 10:00", "1.2.2024", "01-02-24"] {
        assert_refused(format!("submit_s,runtime_s\n{date},5\n"), &format!("line 2: the date `{date}` is ambiguous"));
    }
    assert_eq!(inspect("submit_s,runtime_s\n2024-02-01,5\n2024-02-02 00:00,5\n")["time_span_s"], 86_405);
}

#[test]
fn a_priority_that_does_not_fit_is_named() {
    let report = inspect("submit_s,runtime_s,priority\n0,5,3\n0,5,\n0,5,1000\n0,5,high\n");
    assert!(report["warnings"][0].as_str().unwrap().starts_with("The priority on line 4"), "{report}");
}

#[test]
fn a_cell_may_have_a_line_break_in_the_header_and_in_the_first_row() {
    let table = "id,\"Submit\n(s)\",runtime_s,cores,memory_mb,note\n1,0,5,2,9,\"a\nb\"\n2,1,5,2,9,c\n";
    assert_reads(table, "csv", json!({ "records": 2, "core_seconds": 20 }));
}

#[test]
fn a_summary_below_a_table_is_no_record_to_use() {
    let table = "id,submit_s,runtime_s\n1,0,5\n2,4,7\nTotal,4,12\nMean,2,6\n";
    assert_reads(table, "csv", json!({ "total_runtime_s": 12, "unusable_by_reason": { "summary_row": 2 } }));
    assert_reads(format!("{table}3,0,1\n"), "csv", json!({ "total_runtime_s": 31, "unusable": 0 }));
}

#[test]
fn a_hash_opens_a_comment_unless_it_opens_every_row_or_an_error() {
    assert_reads("id,submit_s,runtime_s\n#1,0,5\n#2,0,5\n", "csv", json!({ "tasks": 2 }));
    let table = "submit_s,runtime_s\n0,5\n#REF!,5\n#####,5\n#1,5\n# a note\n";
    let warnings = ["Rows that open with `#` are taken for comments: 1, first at line 5."];
    assert_reads(table, "csv", json!({ "records": 3, "unusable": 2, "warnings": warnings }));
}

#[test]
fn tables_as_r_and_markdown_print_them() {
    for table in [
        "\"submit_s\" \"runtime_s\"\n\"a\" 0 5\n\"b\" 9 7\n",
        "submit_s\truntime_s\n1\t0\t5\n2\t9\t7\n",
        "| submit_s | runtime_s |\n|---|--:|\n| 0 | 5 |\n| 9 | 7 |\n",
    ] {
        assert_reads(table, "csv", json!({ "records": 2, "time_span_s": 16 }));
    }
    // These are decimal commas, not row names.
    assert_refused("submit_s,runtime_s\n0,5,5\n9,7,5\n", "line 2: it has 3 fields, but the header has 2");
    assert_refused("submit_s,runtime_s\n0,5\nruntime_s,submit_s\n7,9\n", "line 3: a second header moves");
}
