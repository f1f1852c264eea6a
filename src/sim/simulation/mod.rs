//! A run that can be stepped, read, acted on and forked.

mod actions;
mod decisions;
mod instant;
mod options;
mod run;
mod state;

use super::error::RunError;
use super::kernel::NEVER;
use super::report::{Report, RunningFigure};
use super::types::Status;
use crate::policy::Host;
use crate::{Scenario, ScenarioErrors, Traces, script};
use options::{Previewer, Watcher};
use run::Run;

pub use decisions::Decisions;
pub use options::{Control, Progress};
pub use state::QueuedVm;

/// A run under way.
///
/// Stepping, reading and forking change no bit of the report that [`simulate`](crate::simulate) would give.
///
/// ```
/// use nephos::{Control, Scenario, Simulation, Traces};
///
/// let scenario = Scenario::from_json(
///     r#"{
///         "datacenters": [{ "hosts": [{ "cores": 2 }] }],
///         "workloads": [{ "type": "jobs", "jobs": [{ "runtime_s": 100 }] }]
///     }"#,
/// )?;
/// let mut run = Simulation::new(&scenario, &Traces::new(), Control::new())?;
/// run.run_until(40.0)?;
/// assert_eq!(run.hosts()[0].free_cores, 1.0);
///
/// let mut slower = run.fork()?;
/// slower.act(r#"{ "type": "resize", "vm": 0, "mips": 500 }"#)?;
/// assert_eq!(slower.finish()?.summary().get("makespan_s"), Some(160.0));
/// assert_eq!(run.finish()?.summary().get("makespan_s"), Some(100.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Simulation<'a> {
    scenario: Scenario,
    /// The same, with the hosts that its traces of machines stand for.
    built: Scenario,
    traces: Traces,
    run: Run,
    /// A run that has failed stopped in the middle of a step, and cannot go on.
    failure: Option<RunError>,
    on_progress: Option<Watcher<'a>>,
    on_preview: Option<Previewer<'a>>,
}

/// Why an action was not done.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum ActionError {
    /// It is not one of the scenario's actions, or names something that does not exist. Nothing has changed.
    #[error("the action is not valid{}", .0.errors().iter().map(|error| format!("\n  {error}")).collect::<String>())]
    Invalid(ScenarioErrors),
    /// It cannot be done now. As for a scenario's action, the report has a row and a warning for it.
    #[error("the action was refused ({reason}): {meaning}")]
    #[non_exhaustive]
    Refused {
        /// As in the table of actions, such as `not_running`.
        reason: &'static str,
        /// What that means.
        meaning: &'static str,
    },
    /// The run has ended.
    #[error("the action was not done, because the run has ended")]
    Ended,
    /// The run has failed.
    #[error(transparent)]
    Run(#[from] RunError),
}

/// Scripts need a large stack.
fn with_room_if<T>(has_scripts: bool, work: impl FnOnce() -> T) -> T {
    if has_scripts { script::with_room(work) } else { work() }
}

fn copy(run: &Run) -> Result<Run, RunError> {
    with_room_if(run.cloud().user().has_scripts(), || run.fork())
}

impl<'a> Simulation<'a> {
    /// Builds a run. Its time is 0, and nothing has happened yet.
    pub fn new(scenario: &Scenario, traces: &Traces, control: Control<'a>) -> Result<Self, RunError> {
        let Control { guard, makers, on_progress, on_preview } = control;
        let info = |name: &str| {
            traces.get(name).map(|trace| trace.info()).ok_or_else(|| format!("no trace is named `{name}`"))
        };
        scenario.check(info, &guard.limits)?;
        let (built, warnings) = scenario.with_machines(traces)?;
        let spec = built.spec();
        let mut run =
            with_room_if(spec.has_sources(), || Run::new(spec, traces, &makers, guard, on_preview.is_some()))?;
        warnings.into_iter().for_each(|warning| run.warn(warning));
        Ok(Self {
            scenario: scenario.clone(),
            built,
            traces: traces.clone(),
            run,
            failure: None,
            on_progress,
            on_preview,
        })
    }

    /// Runs up to a time, or to the end if that comes first. A time that has passed does nothing.
    ///
    /// What is due at that time happens, and it stops where the scenario's actions come: before autoscaling,
    /// consolidation and host control.
    pub fn run_until(&mut self, time_s: f64) -> Result<(), RunError> {
        if time_s.is_nan() {
            return Err(RunError::Failed("the time to run until is not a number".into()));
        }
        self.drive(|run, watch| run.run_until(time_s, watch))
    }

    fn drive<T>(
        &mut self,
        work: impl FnOnce(&mut Run, &mut dyn FnMut(&Run)) -> Result<T, RunError>,
    ) -> Result<T, RunError> {
        self.failure.clone().map_or(Ok(()), Err)?;
        let mut watch = |run: &Run| {
            self.on_progress.iter_mut().for_each(|watcher| watcher(&run.progress()));
            self.on_preview.iter_mut().for_each(|previewer| previewer(&|| run.preview()));
        };
        let result = with_room_if(self.run.cloud().user().has_scripts(), || work(&mut self.run, &mut watch));
        result.inspect_err(|error| {
            self.run.halt();
            self.failure = Some(error.clone());
        })
    }

    /// The time that it has been run until, or at which it ended.
    pub fn now_s(&self) -> f64 {
        self.run.now_s()
    }

    /// Whether running on would change nothing: it has ended or failed, or has been run past the time at which it
    /// stalled. An action can revive a stalled run.
    pub fn is_over(&self) -> bool {
        self.run.is_over() || self.failure.is_some()
    }

    /// Every host, as a policy would see it.
    pub fn hosts(&self) -> Vec<Host> {
        state::hosts(self.run.cloud())
    }

    /// The VMs that wait for a first host: each datacenter's queue in order, and then those that wait for a retry.
    pub fn queue(&self) -> Vec<QueuedVm> {
        state::queue(self.run.cloud(), self.scenario.spec())
    }

    /// The summary, series and tables so far, as if the run were cut off now. A stalled run's end where it stalled.
    ///
    /// It takes about as long as a fork.
    pub fn report(&self) -> Report {
        let mut run = self.run.ended_copy();
        self.failure.iter().for_each(|error| run.cloud.warn(format!("The run failed at {} s: {error}", self.now_s())));
        Report::new(self.scenario.spec(), &self.traces, run)
    }

    /// Does one of the scenario's `actions` now. It is given as JSON, without `at_s`.
    pub fn act(&mut self, json: impl AsRef<[u8]>) -> Result<(), ActionError> {
        let (scenario, at_s) = (self.built.clone(), self.run.action_time_s());
        let action = scenario.action_from_json(json.as_ref(), at_s.unwrap_or(0.0)).map_err(ActionError::Invalid)?;
        at_s.ok_or(ActionError::Ended)?;
        match self.drive(|run, watch| run.act(action, scenario.spec(), watch))? {
            Status::Finished => Ok(()),
            Status::Rejected(reason) => {
                Err(ActionError::Refused { reason: reason.words().0, meaning: reason.words().1 })
            }
            _ => Err(ActionError::Ended),
        }
    }

    /// A copy of the run as it stands, which shares only the traces, the limits and the flag that cancels it.
    /// Nobody watches its progress.
    ///
    /// Scripts are copied with their state. A policy in Rust must implement `fork`, as
    /// [`Placement::fork`](crate::policy::Placement::fork) shows, or this is an error that names it.
    pub fn fork(&self) -> Result<Simulation<'static>, RunError> {
        self.failure.clone().map_or(Ok(()), Err)?;
        let run = copy(&self.run)?;
        let (scenario, traces) = (self.scenario.clone(), self.traces.clone());
        Ok(Simulation {
            scenario,
            built: self.built.clone(),
            traces,
            run,
            failure: None,
            on_progress: None,
            on_preview: None,
        })
    }

    /// Runs to the first decision that is left to the caller by [`Control::caller`]. Nobody watches its progress then.
    pub fn decisions(self) -> Result<Decisions, RunError> {
        self.failure.map_or(Ok(()), Err)?;
        Decisions::start(self.scenario, self.traces, self.run, Default::default())
    }

    /// The same for a learning agent, which sees `window` waiting jobs. Nothing may have happened yet.
    pub(crate) fn for_agent(mut self, window: usize, score: &[(RunningFigure, f64)]) -> Result<Decisions, RunError> {
        self.run.cloud().user().desk().window.set(Some(window));
        self.run.keep_running_figures();
        Decisions::start(self.scenario, self.traces, self.run, score.into())
    }

    /// Runs to the end.
    pub fn finish(mut self) -> Result<Report, RunError> {
        self.run_until(NEVER)?;
        if let Some(watcher) = &mut self.on_progress {
            watcher(&Progress { fraction: 1.0, ..self.run.progress() });
        }
        Ok(Report::new(self.scenario.spec(), &self.traces, self.run.end()))
    }
}

impl std::fmt::Debug for Simulation<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Simulation").field("now_s", &self.now_s()).finish_non_exhaustive()
    }
}
