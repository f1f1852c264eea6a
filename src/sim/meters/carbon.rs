//! The carbon intensity of a datacenter's electricity over time.

use std::sync::Arc;

use super::JOULES_PER_KWH;
use crate::scenario::spec;
use crate::sim::error::RunError;
use crate::sim::kernel::NEVER;
use crate::{ScenarioErrors, Traces};

#[derive(Debug, Clone)]
pub(crate) struct Grid {
    /// The first is at time 0, and the last holds for ever.
    steps: Arc<[Step]>,
    current: usize,
    /// When the last reading would have been replaced.
    covered_s: f64,
}

#[derive(Debug, Clone, Copy)]
struct Step {
    from_s: f64,
    g_per_kwh: f64,
    /// The integral of the intensity up to `from_s`.
    before: f64,
}

/// A stretch of time at one power.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stage {
    pub length_s: f64,
    pub watts: f64,
}

impl Grid {
    /// `position` is the datacenter's, for errors.
    pub(super) fn new(spec: &spec::Carbon, traces: &Traces, position: usize) -> Result<Self, RunError> {
        let (readings, origin_s, end_s) = match spec {
            spec::Carbon::Constant { g_per_kwh } => (&[(0.0, *g_per_kwh)][..], 0.0, NEVER),
            spec::Carbon::Trace { trace, offset_s, unix_time_s } => {
                let carbon = traces.get(trace).and_then(|trace| trace.content().carbon.as_ref());
                let readings = &carbon.expect("validation checked the trace").readings[..];
                let (first_s, last_s) = (readings[0].0, readings[readings.len() - 1].0);
                let end_s = 2.0 * last_s - readings[readings.len().saturating_sub(2)].0;
                let origin_s = unix_time_s.unwrap_or(first_s + offset_s.unwrap_or(0.0));
                if origin_s < first_s || origin_s > last_s && origin_s >= end_s {
                    let message = format!(
                        "the run would begin at {origin_s} s since 1970, but `{trace}` covers {first_s} to {end_s}"
                    );
                    return Err(ScenarioErrors::one(format!("/datacenters/{position}/carbon"), message).into());
                }
                (readings, origin_s, end_s)
            }
        };
        let mut steps = Vec::<Step>::new();
        for &(time_s, g_per_kwh) in &readings[readings.partition_point(|reading| reading.0 <= origin_s) - 1..] {
            let from_s = (time_s - origin_s).max(0.0);
            steps.push(Step { from_s, g_per_kwh, before: steps.last().map_or(0.0, |last| last.until(from_s)) });
        }
        Ok(Self { steps: steps.into(), current: 0, covered_s: end_s - origin_s })
    }

    pub(super) fn g_per_joule(&self) -> f64 {
        self.steps[self.current].g_per_kwh / JOULES_PER_KWH
    }

    /// Says so if a run that ends at `end_s` outlasts the readings.
    pub(crate) fn warning(&self, name: &str, end_s: f64) -> Option<String> {
        let covered_s = Some(self.covered_s).filter(|&covered_s| covered_s < end_s)?;
        Some(format!(
            "The carbon trace of `{name}` ends {covered_s} s into a run of {end_s} s; its last value stands for the rest."
        ))
    }

    pub(super) fn next_reading_s(&self) -> Option<f64> {
        self.steps.get(self.current + 1).map(|next| next.from_s)
    }

    pub(super) fn take_next_reading(&mut self) {
        self.current += 1;
    }

    fn step_at(&self, time_s: f64) -> usize {
        self.steps.partition_point(|step| step.from_s <= time_s).saturating_sub(1)
    }

    pub(crate) fn g_per_kwh_at(&self, time_s: f64) -> f64 {
        self.steps[self.step_at(time_s)].g_per_kwh
    }

    /// The times of the readings after `first_s`, up to `last_s`.
    pub(crate) fn changes(&self, first_s: f64, last_s: f64) -> impl Iterator<Item = f64> {
        self.steps[self.step_at(first_s) + 1..]
            .iter()
            .map(|step| step.from_s)
            .take_while(move |&from_s| from_s <= last_s)
    }

    /// The start from `first_s` to `last_s` at which some stages meet the least integral of power times intensity, and
    /// that integral. It is linear between the starts at which the edge of a stage meets a step.
    pub(crate) fn cleanest(&self, first_s: f64, last_s: f64, stages: &[Stage]) -> (f64, f64) {
        let until = |time_s| self.steps[self.step_at(time_s)].until(time_s);
        let ends =
            stages.iter().scan(0.0, |end_s, stage| Some(*end_s + stage.length_s).inspect(|next_s| *end_s = *next_s));
        let edges_s: Vec<_> = std::iter::once(0.0).chain(ends).collect();
        let near = &self.steps[self.step_at(first_s)..=self.step_at(last_s + edges_s[stages.len()])];
        let corners = near
            .iter()
            .flat_map(|step| edges_s.iter().map(|edge_s| step.from_s - edge_s))
            .filter(|start_s| (first_s..last_s).contains(start_s));
        let integral = |start_s: f64| {
            let spans = stages.iter().zip(edges_s.windows(2));
            spans.map(|(stage, span)| stage.watts * (until(start_s + span[1]) - until(start_s + span[0]))).sum()
        };
        let starts = corners.chain([first_s, last_s]).map(|start_s| (start_s, integral(start_s)));
        starts.reduce(cleaner).unwrap_or((first_s, 0.0))
    }
}

/// Of two starts with their integrals, the cleaner, or the earlier if only rounding parts them.
pub(crate) fn cleaner(a: (f64, f64), b: (f64, f64)) -> (f64, f64) {
    let is_tie = (a.1 - b.1).abs() <= 1e-7 * a.1.max(b.1);
    if is_tie && b.0 < a.0 || !is_tie && b.1 < a.1 { b } else { a }
}

impl Step {
    fn until(self, time_s: f64) -> f64 {
        self.before + self.g_per_kwh * (time_s - self.from_s)
    }
}
