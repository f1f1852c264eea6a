//! Failures over time.

use crate::traces::error::Result;
use crate::traces::notes::Notes;

/// In order of their starts. They may overlap.
#[derive(Debug)]
pub(crate) struct Failures(pub Vec<Failure>);

#[derive(Debug, Clone, Copy)]
pub(crate) struct Failure {
    pub start_s: f64,
    pub duration_s: f64,
    /// The share of the hosts that fail.
    pub share: f64,
}

impl Failure {
    pub(crate) fn end_s(self) -> f64 {
        self.start_s + self.duration_s
    }
}

impl Failures {
    pub(in crate::traces) fn new(mut failures: Vec<Failure>, notes: &mut Notes) -> Result<Self> {
        let last_end_s = failures.last().ok_or_else(|| notes.nothing_usable())?.end_s();
        crate::budget::sort_by(&mut failures, |a, b| a.start_s.total_cmp(&b.start_s));
        let (mut span_s, mut overlapping) = (0.0f64, 0u64);
        for failure in &failures {
            overlapping += u64::from(failure.start_s < span_s);
            span_s = span_s.max(failure.end_s());
        }
        let down_s: f64 = failures.iter().map(|failure| failure.duration_s).sum();
        notes.set("total_interval_s", last_end_s - down_s);
        notes.set("total_failure_time_s", down_s);
        notes.set("overlapping_failures", overlapping);
        notes.set("time_span_s", span_s);
        notes.set_spread("intensity", failures.iter().map(|failure| failure.share));
        let blocks = failures.iter().map(|failure| (failure.start_s, failure.end_s(), failure.share));
        notes.draw_profile("share of hosts down", span_s, blocks);
        Ok(Self(failures))
    }
}
