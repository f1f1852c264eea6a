//! What the Python package calls. It is no part of the library's interface, and changes with that package.
//!
//! Requests and small results cross as JSON. Nothing here knows of Python.

mod calibration;
mod columns;
mod commands;
mod episode;
mod setup;
mod stepping;
mod vector;

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

pub use calibration::calibrate;
pub use columns::{ColumnData, Outcome};
pub use commands::{Trials, analyze, experiment, inspect, load, main, run, validate};
pub use episode::{Episode, Step};
pub use setup::Setup;
pub use stepping::Stepper;
pub use vector::{Batch, Vector};

use crate::cli::input::Invalid;
use crate::policy::{Context, Decision};
pub use crate::script::foreign::{Callable, Value, View};
use crate::{ActionError, Control, Limits, RunError, ScenarioErrors, budget, script};

/// Why something could not be done.
#[derive(Debug, Clone)]
pub enum Error {
    /// A document is not valid. The message comes first.
    Invalid(String, ScenarioErrors),
    /// A run could not go on.
    Run(String),
    /// An action was not done, with its reason.
    Action(String, &'static str),
    /// Anything else.
    Other(String),
}

/// What every call gives.
pub type Result<T> = std::result::Result<T, Error>;

/// The caller's policies, which a scenario names in `rust`.
pub trait Policies: Send + Sync {
    /// Their names.
    fn names(&self) -> Vec<String>;
    /// Makes one of them for one place in one run.
    fn make(&self, name: &str, context: Context) -> Decision<Box<dyn Callable>>;
}

/// The functions of which a policy defines one.
pub fn policy_functions() -> Vec<&'static str> {
    script::function_names()
}

/// Whether two policies belong to one run.
pub fn is_same_run(one: &Context, other: &Context) -> bool {
    one.is_of_same_run(other)
}

thread_local! {
    /// How much is done of the work on this thread.
    static SHARE: Cell<f64> = const { Cell::new(0.0) };
}

/// Does some work, and stops it if `must_stop` says so. That is told the share that is done, very often.
pub fn watched<T>(must_stop: impl Fn(f64) -> bool + 'static, work: impl FnOnce() -> Result<T>) -> Result<T> {
    SHARE.set(0.0);
    budget::polled(Rc::new(move || must_stop(SHARE.get())), work).unwrap_or(Err(RunError::Cancelled.into()))
}

/// Notes the share that is done, and tells whether the caller still wants the work.
fn goes_on(share: f64) -> bool {
    SHARE.set(share);
    !budget::is_interrupted()
}

fn control(policies: &Arc<dyn Policies>, limits: Limits) -> Control<'static> {
    let control = Control::new().limits(limits).on_progress(|progress| SHARE.set(progress.fraction));
    policies.names().iter().fold(control, |control, name| {
        let (policies, own) = (policies.clone(), name.clone());
        control.policy_by_role(name, move |context, role| script::build_foreign(policies.make(&own, context)?, role))
    })
}

impl From<ScenarioErrors> for Error {
    fn from(errors: ScenarioErrors) -> Self {
        Self::Invalid(errors.to_string(), errors)
    }
}

impl From<RunError> for Error {
    fn from(error: RunError) -> Self {
        match error {
            RunError::Invalid(errors) => errors.into(),
            other => Self::Run(other.to_string()),
        }
    }
}

impl From<ActionError> for Error {
    fn from(error: ActionError) -> Self {
        let message = error.to_string();
        match error {
            ActionError::Invalid(errors) => Self::Invalid(message, errors),
            ActionError::Refused { reason, .. } => Self::Action(message, reason),
            ActionError::Ended => Self::Action(message, "ended"),
            ActionError::Run(error) => error.into(),
        }
    }
}

impl From<Box<dyn std::error::Error>> for Error {
    fn from(error: Box<dyn std::error::Error>) -> Self {
        error
            .downcast::<Invalid>()
            .map_or_else(|other| other.to_string().into(), |it| Self::Invalid(it.message, it.errors))
    }
}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        Self::Other(format!(
            "an argument is not valid: {}",
            error.to_string().split(" at line ").next().unwrap_or_default()
        ))
    }
}

impl From<String> for Error {
    fn from(message: String) -> Self {
        Self::Other(message)
    }
}
