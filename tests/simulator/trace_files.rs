//! Job traces, from their bytes to a run.

use std::io::Write;

use nephos::Report;
use serde_json::json;

use crate::support::*;

const SWF: &str = "; MaxJobs: 999
 7  100 5  30  2 -1 -1 -1 -1 -1 -1 1 1 -1 -1 -1 -1 -1
 8  110 5   0  1 -1 -1 -1 -1 -1 -1 1 1 -1 -1 -1 -1 -1
 9  120 5 2.5 -1 -1 -1  4 -1 1000 0 1 1 -1 -1 -1 -1 -1
10  105 5  10  1 -1 -1 -1 -1 -1  1 1 1 -1 -1 -1 -1 -1
11  130 5  4";

fn replay(bytes: impl AsRef<[u8]>) -> Report {
    let document = cloud(json!([{ "cores": 64 }]), json!([{ "type": "jobs", "trace": "t" }]));
    run_with(&document, &bind("t", read_trace(bytes).unwrap()))
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn swf_jobs_run_in_submit_order_from_time_zero() {
    let report = replay(SWF);
    assert_eq!(report.numbers("tasks", "task"), [7.0, 10.0, 9.0]);
    assert_eq!(report.finishes(), [30.0, 15.0, 22.5]);
    assert_eq!(report.numbers("vms", "cores"), [2.0, 1.0, 4.0]);
    assert_eq!(report.numbers("vms", "memory_mb"), [0.0, 0.0, 4.096]);
    assert_warns(
        &report,
        "2 of 5 records were skipped: 1 runtime_zero (first at line 3), 1 malformed (first at line 6)",
    );
}

#[test]
fn compression_and_line_ends_change_nothing() {
    let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    zip.start_file("log", zip::write::SimpleFileOptions::default()).unwrap();
    zip.write_all(SWF.as_bytes()).unwrap();
    let forms = [gzip(SWF.as_bytes()), zip.finish().unwrap().into_inner(), SWF.replace('\n', "\r\n").into()];
    for bytes in forms {
        let report = replay(bytes);
        assert_eq!((report.summary(), report.warnings()), (replay(SWF).summary(), replay(SWF).warnings()));
    }
}

#[test]
fn csv_columns_are_found_by_name() {
    let report = replay("Cores,runtime_s,submit_s\n2,10,50\n,5,52.5\n");
    assert_eq!(report.finishes(), [10.0, 7.5]);
    assert_eq!(report.numbers("tasks", "cores"), [2.0, 1.0]);
}

#[test]
fn a_file_that_cannot_be_used_says_why() {
    let error = |bytes: &[u8]| read_trace(bytes).unwrap_err().to_string();
    assert!(error(b"hello").contains("not recognised"));
    assert!(error(b"submit_s,runtime_s\n1,0\n").contains("1 runtime_zero"));
    assert!(error(&gzip(SWF.as_bytes())[..60]).contains("cut short"));
}
