//! The simulator. It blocks, and has no I/O, wall clock or global state.

mod actions;
mod cloud;
mod control;
mod engine;
mod kernel;
mod policies;
pub(crate) mod report;
mod sharing;
mod workloads;

#[cfg(test)]
pub(crate) use cloud::REASONS;
pub use control::{Control, Progress, RunError};

use crate::{Scenario, Traces};
use report::Report;

const JOULES_PER_KWH: f64 = 3.6e6;

/// Runs a scenario to its end, on the calling thread.
///
/// The scenario and the traces fix the report to the bit.
pub fn simulate(scenario: &Scenario, traces: &Traces, control: Control<'_>) -> Result<Report, RunError> {
    let info =
        |name: &str| traces.get(name).map(|trace| trace.info()).ok_or_else(|| format!("no trace is named `{name}`"));
    scenario.check(info, &control.guard.limits)?;
    let run = || engine::run(scenario.spec(), traces, control);
    if scenario.spec().scripts().is_empty() { run() } else { crate::script::with_room(run) }
}
