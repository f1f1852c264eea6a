//! Carbon intensity and failures over time.

use std::collections::BTreeMap;

use crate::traces::error::Result;
use crate::traces::notes::Notes;

/// Seconds since 1970 with values, in order. Each holds until the next.
#[derive(Debug)]
pub(crate) struct Curve {
    pub readings: Vec<(f64, f64)>,
}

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

fn describe_intensities(values: impl Iterator<Item = f64> + Clone, notes: &mut Notes) {
    notes.set("mean_intensity", values.clone().sum::<f64>() / values.clone().count() as f64);
    notes.set("min_intensity", values.clone().reduce(f64::min));
    notes.set("max_intensity", values.reduce(f64::max));
}

impl Curve {
    /// Takes readings in order of time, no two at one time.
    pub(in crate::traces) fn new(readings: Vec<(f64, f64)>, notes: &mut Notes) -> Result<Self> {
        let first_s = readings.first().ok_or_else(|| notes.nothing_usable())?.0;
        let last_s = readings[readings.len() - 1].0;
        let mut steps = BTreeMap::<u64, u64>::new();
        readings.windows(2).for_each(|pair| *steps.entry((pair[1].0 - pair[0].0) as u64).or_default() += 1);
        notes.set("first_timestamp_ms", first_s * 1e3);
        notes.set("last_timestamp_ms", last_s * 1e3);
        notes.set("time_span_s", last_s - first_s);
        notes.set("steps_s", steps.into_iter().take(20).collect::<BTreeMap<_, _>>());
        describe_intensities(readings.iter().map(|reading| reading.1), notes);
        let blocks = readings.windows(2).map(|pair| (pair[0].0 - first_s, pair[1].0 - first_s, pair[0].1));
        notes.draw_profile("g CO2 per kWh", last_s - first_s, blocks);
        Ok(Self { readings })
    }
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
        describe_intensities(failures.iter().map(|failure| failure.share), notes);
        let blocks = failures.iter().map(|failure| (failure.start_s, failure.end_s(), failure.share));
        notes.draw_profile("share of hosts down", span_s, blocks);
        Ok(Self(failures))
    }
}
