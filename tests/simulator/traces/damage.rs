//! Damaged input gives an error or a usable trace, and never a panic.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use serde_json::json;

use super::fixtures::*;
use super::workflow_fixtures::{WTA, wta};
use crate::support::*;

const INSERTS: &[&str] = &[
    "",
    "\n",
    "\r",
    ",",
    ";",
    "\t",
    " ",
    "\"",
    "-",
    ".",
    "0",
    "9",
    "1e308",
    "-1",
    "NaN",
    "inf",
    "1e-320",
    "99999999999999999999",
    "<",
    ">",
    "{",
    "]",
    "\0",
    "é",
    ":",
    "&",
    "|",
    "+",
    "_[",
    "=",
];

const SPELLED_OUT: &str = "\"Submit\ntime\";date;elapsed;mem\n10:05 PM;2024/03/04;1-02:00:00;4G\n\
    2024-03-04T10:00:00.5+01:00;;PT1M;1,5 GiB\n1709546400000;;1 days 00:00:01;#N/A\nTotal;;1h30m;\n";

fn samples() -> Vec<Vec<u8>> {
    let packed = [gzip(SWF), zip(&[("a", JOBS)]), tar(&[("a", AZURE_VMS), ("b", AZURE_READINGS)]), opendc_tasks()];
    texts()
        .into_iter()
        .map(Vec::from)
        .chain(packed)
        .chain([tar(&[("t", opendc_tasks()), ("f", opendc_fragments())]), wta(WTA)])
        .chain([zstd(JOBS), bzip2(JOBS), JOBS_XZ.into(), SPELLED_OUT.into()])
        .chain(
            [
                &include_bytes!("../../cases/binary/decimal.parquet")[..],
                include_bytes!("../../cases/binary/timedelta.parquet"),
            ]
            .map(Vec::from),
        )
        .collect()
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn damaged_input_never_panics(
        mut bytes in select(samples()),
        edits in proptest::collection::vec((any::<Index>(), 0..6usize, select(INSERTS), any::<Option<u8>>()), 1..5),
    ) {
        for (place, removed, inserted, overwritten) in edits {
            let start = place.index(bytes.len() + 1);
            match overwritten.zip(bytes.get_mut(start)) {
                Some((value, byte)) => *byte = value,
                None => drop(bytes.splice(start..(start + removed).min(bytes.len()), inserted.bytes())),
            }
        }
        match read_trace(&bytes) {
            Err(error) => assert!(!error.to_string().is_empty()),
            Ok(trace) => {
                let document = cloud(json!([{ "cores": 64 }]), json!([{ "type": "jobs", "trace": "t" }]));
                if let Ok(report) = nephos::simulate(&scenario(&document), &bind("t", trace), Default::default()) {
                    assert!(report.summary().iter().all(|(_, value)| value.is_none_or(f64::is_finite)));
                }
            }
        }
    }
}
