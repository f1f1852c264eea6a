//! The simulator. It blocks, and has no I/O, wall clock or global state.
//!
//! `docs/architecture.md` says what each part owns, and what it may call.

mod clock;
mod cloud;
mod control;
mod error;
mod forecast;
mod guard;
mod hardware;
mod kernel;
mod meters;
mod policies;
pub(crate) mod report;
mod sharing;
mod simulation;
mod types;
mod vms;
mod work;
mod workloads;

pub use error::RunError;
pub(crate) use kernel::Streams;
pub(crate) use policies::observation;
pub use simulation::{ActionError, Control, Decisions, Progress, QueuedVm, Simulation};
#[cfg(test)]
pub(crate) use types::REASONS;

use crate::{Scenario, Traces, budget};
use report::Report;

/// Runs a scenario to its end, on the calling thread.
///
/// The scenario and the traces fix the report to the bit.
pub fn simulate(scenario: &Scenario, traces: &Traces, control: Control<'_>) -> Result<Report, RunError> {
    let cancelled = control.cancelled();
    budget::cancellable(cancelled, || Simulation::new(scenario, traces, control)?.finish())
        .unwrap_or(Err(RunError::Cancelled))
}
