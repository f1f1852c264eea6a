//! Failures: OpenDC's table in milliseconds, or a plain one in seconds.

use super::{Files, Format};
use crate::traces::content::{Content, Failure, Failures};
use crate::traces::error::Result;
use crate::traces::input::Quantity::{Duration, Share};
use crate::traces::input::{Column, required};
use crate::traces::notes::Notes;

pub(super) const OPENDC: Format =
    Format::new("opendc-failure", |head| head.has_columns(IN_MS), |files, notes| read(files, IN_MS, 1e3, notes));
pub(super) const CSV: Format =
    Format::new("failure-csv", |head| head.has_columns(IN_S), |files, notes| read(files, IN_S, 1.0, notes))
        .mapping("Failures of hosts", IN_S);

const IN_MS: &[Column] = &[
    required(&["failure_interval"]).in_unit("ms"),
    required(&["failure_duration"]).in_unit("ms"),
    required(&["failure_intensity"]).in_unit("fraction"),
];
const IN_S: &[Column] = &[
    required(&["interval_s", "interval", "failure_interval_"])
        .of(Duration, "The time since the previous failure ended"),
    required(&["duration_s", "duration", "downtime", "failure_duration_"]).of(Duration, "How long it lasts"),
    required(&["intensity", "failure_intensity"]).of(Share, "The share of the hosts that fail"),
];

fn read(files: &Files<'_>, columns: &[Column], per_second: f64, notes: &mut Notes) -> Result<Content> {
    let (mut failures, mut end_s) = (Vec::new(), 0.0);
    files.only()?.rows(columns, notes, |row, notes| {
        // An interval counts from the end of the row before, so a negative one makes an overlap.
        let interval_s = row.number(0).filter(|interval| interval.abs() <= 1e15)? / per_second;
        let (start_s, duration_s) = (end_s + interval_s, row.amount(1)? / per_second);
        end_s = start_s + duration_s;
        match row.amount(2)? {
            share if share > 1.0 => notes.skip("intensity_above_one", row.line),
            _ if start_s < 0.0 => notes.skip("starts_before_time_zero", row.line),
            share => failures.push(Failure { start_s, duration_s, share }),
        }
        Some(())
    })?;
    Ok(Content { failures: Some(Failures::new(failures, notes)?), ..Content::default() })
}
