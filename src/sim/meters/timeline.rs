//! A number that changes in steps over a run, such as the carbon intensity or the price of electricity.

use std::sync::Arc;

use crate::Traces;
use crate::scenario::spec::{Parameter, Readings, Values};
use crate::scenario::trace_kind;
use crate::sim::kernel::{NEVER, end_of_instant};

#[derive(Debug, Clone)]
pub(crate) struct Timeline {
    /// The first is at its start, and the last holds for ever.
    steps: Arc<[Step]>,
    current: usize,
    value: f64,
    /// When the last reading of a trace would have been replaced.
    covered_s: f64,
}

#[derive(Debug, Clone, Copy)]
struct Step {
    from_s: f64,
    value: f64,
    /// The integral up to `from_s`.
    before: f64,
}

impl Step {
    fn until(self, time_s: f64) -> f64 {
        self.before + self.value * (time_s - self.from_s)
    }
}

impl Timeline {
    pub(super) fn new(parameter: Parameter, values: Values<'_>, traces: &Traces) -> Result<Self, String> {
        match values {
            Values::Fixed(value) => Ok(Self::of([(0.0, value)])),
            Values::Steps(steps) => Ok(Self::of(
                steps.values.iter().zip(0..).map(|(&value, step)| (f64::from(step) * steps.every_s, value)),
            )),
            Values::Trace(readings, scale) => Self::traced(parameter, readings, scale, traces),
        }
    }

    /// From at least one value, each with the time from which it holds, in order.
    pub(crate) fn of(values: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let mut steps = Vec::<Step>::new();
        for (from_s, value) in values {
            crate::budget::step();
            steps.push(Step { from_s, value, before: steps.last().map_or(0.0, |last| last.until(from_s)) });
        }
        Self { value: steps[0].value, steps: steps.into(), current: 0, covered_s: NEVER }
    }

    fn traced(parameter: Parameter, given: &Readings, scale: f64, traces: &Traces) -> Result<Self, String> {
        let Readings { trace, offset_s, unix_time_s } = given;
        let curve = traces.get(trace).and_then(|trace| trace.content().curve(trace_kind(parameter)));
        let curve = curve.expect("validation checked the trace");
        let readings = &curve.readings;
        let (first_s, last_s) = (readings[0].0, readings[readings.len() - 1].0);
        let end_s = 2.0 * last_s - readings[readings.len().saturating_sub(2)].0;
        let origin_s = unix_time_s.unwrap_or(curve.origin_s + offset_s.unwrap_or(0.0));
        if origin_s < first_s || origin_s > last_s && origin_s >= end_s {
            return Err(format!(
                "the run would begin at {origin_s} s since 1970, but `{trace}` covers {first_s} to {end_s} for this field"
            ));
        }
        let used = &readings[readings.partition_point(|reading| reading.0 <= origin_s) - 1..];
        let mut faults = used.iter().filter_map(|&(time_s, value)| Some((time_s, parameter.fault(scale * value)?)));
        if let Some((time_s, fault)) = faults.next() {
            return Err(format!("in `{trace}` at {time_s} s, {fault}"));
        }
        let values = used.iter().map(|&(time_s, value)| ((time_s - origin_s).max(0.0), scale * value));
        Ok(Self { covered_s: end_s - origin_s, ..Self::of(values) })
    }

    /// Its value since it was last told to [follow](Self::follow) the clock.
    #[inline]
    pub(crate) fn value(&self) -> f64 {
        self.value
    }

    pub(super) fn follow(&mut self, now: f64) {
        while self.next_change_s() <= end_of_instant(now) {
            self.current += 1;
        }
        self.value = self.steps[self.current].value;
    }

    pub(crate) fn next_change_s(&self) -> f64 {
        self.steps.get(self.current + 1).map_or(NEVER, |next| next.from_s)
    }

    pub(super) fn is_fixed(&self) -> bool {
        self.steps.len() == 1
    }

    /// When its trace ends, if it has one.
    pub(super) fn covered_s(&self) -> f64 {
        self.covered_s
    }

    /// At each time, the least of its values from then on.
    pub(crate) fn least_to_come(&self) -> Self {
        let mut values: Vec<_> = self.steps.iter().map(|step| (step.from_s, step.value)).collect();
        (1..values.len()).rev().for_each(|next| values[next - 1].1 = values[next - 1].1.min(values[next].1));
        Self::of(values)
    }

    fn step_at(&self, time_s: f64) -> usize {
        self.steps.partition_point(|step| step.from_s <= time_s).saturating_sub(1)
    }

    pub(crate) fn at(&self, time_s: f64) -> f64 {
        self.steps[self.step_at(time_s)].value
    }

    /// The integral from its start.
    pub(super) fn until(&self, time_s: f64) -> f64 {
        self.steps[self.step_at(time_s)].until(time_s)
    }

    /// The times of the steps after `first_s`, up to `last_s`.
    pub(crate) fn changes(&self, first_s: f64, last_s: f64) -> impl Iterator<Item = f64> {
        self.steps[self.step_at(first_s) + 1..]
            .iter()
            .map(|step| step.from_s)
            .take_while(move |&from_s| from_s <= last_s)
    }

    /// The first step after a time to a value that is wanted, or [`NEVER`].
    pub(crate) fn next_s(&self, after_s: f64, is_wanted: impl Fn(f64) -> bool) -> f64 {
        self.steps[self.step_at(after_s) + 1..]
            .iter()
            .find(|step| is_wanted(step.value))
            .map_or(NEVER, |step| step.from_s)
    }
}
