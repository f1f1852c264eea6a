//! One try at one run: reading its inputs, simulating it, and making its results ready to store.

use std::io::BufReader;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use serde_json::Value;
use tokio::time::{Instant, timeout};

use super::binding::unreadable;
use super::blocking::work_on_document;
use super::calibrate::{self, SEARCH_SHARE};
use super::last_try;
use super::live::LiveRun;
use super::thread::DedicatedThread;
use super::{JobError, Jobs, POLL, Scratch};
use crate::budget::{self, Budget, Paced};
use crate::scenario::Draft;
use crate::store::{Claim, Inputs, MEASURED, Outcome, Results, StoreError, Terms};
use crate::{Control, Limits, Progress, Report, RunError, Scenario, Traces, calibration};

/// The simulator. Tests put in one that misbehaves.
pub(super) type Engine = fn(&Scenario, &Traces, Control<'_>) -> Result<Report, RunError>;

pub(super) struct Attempt<'a> {
    pub jobs: &'a Jobs,
    pub engine: Engine,
    pub thread: &'a DedicatedThread,
    pub claim: &'a Claim,
    pub live: &'a Arc<LiveRun>,
}

/// All that a run needs from the database.
struct Loaded {
    inputs: Inputs,
    traces: Traces,
    /// The file of a calibration's measurements.
    measured: Option<Scratch>,
}

/// Why a try gave no results.
enum Stop {
    Failed(String),
    OutOfMemory(String),
    OutOfTime,
    /// The run goes back to the queue, if it is still this worker's.
    Interrupted,
}

impl Attempt<'_> {
    /// Gives `None` if the run was interrupted: it was cancelled, it makes way for another, or the process stops.
    /// Whatever stage is under way is then dropped, and the thread is told to stop.
    pub(super) async fn make(self, inputs: Option<Inputs>) -> Option<Outcome> {
        let stages = self.live.given_up.run_until_cancelled(self.stages(inputs));
        let stop = match self.jobs.stopping.run_until_cancelled(stages).await.flatten() {
            Some(Ok(results)) => return Some(Outcome::Succeeded(results)),
            Some(Err(stop)) if !self.live.is_cancelled() => stop,
            _ => Stop::Interrupted,
        };
        if matches!(stop, Stop::OutOfTime | Stop::Interrupted) {
            self.live.cancel();
        }
        match stop {
            Stop::Failed(error) => Some(Outcome::Failed(error)),
            Stop::OutOfMemory(error) => Some(Outcome::OutOfMemory(error)),
            Stop::OutOfTime => Some(Outcome::Failed(format!(
                "it took longer than this server's limit of {} s for a run; make it smaller",
                self.terms().wall_s.unwrap_or_default()
            ))),
            Stop::Interrupted => None,
        }
    }

    fn terms(&self) -> Terms {
        self.claim.terms.unwrap_or(self.jobs.terms)
    }

    /// They share the limit on time. A try of the database that fails costs none of it.
    async fn stages(&self, inputs: Option<Inputs>) -> Result<Results, Stop> {
        if self.claim.is_last_try() && self.jobs.can_start_processes {
            self.in_own_process().await?;
        }
        let mut left = self.terms().wall_s.map_or(Duration::MAX, Duration::from_secs);
        let loaded = self.read(inputs, &mut left).await?;
        let mut results = self.simulate(loaded, &mut left).await?;
        self.write_ahead(&mut results, left).await?;
        Ok(results)
    }

    /// Succeeds only if no process could be started, and the run is still to be made.
    async fn in_own_process(&self) -> Result<(), Stop> {
        let live = self.live.clone();
        match self.thread.run(move || last_try::supervise(&live)).await {
            Ok(Ok(last_try::Exit::Left)) => Err(Stop::Interrupted),
            Ok(Ok(last_try::Exit::Died)) => Err(Stop::OutOfMemory(Outcome::error_of_crashes())),
            Ok(Err(error)) | Err(error) => {
                tracing::warn!(run = %self.claim.run.id, "cannot start a separate process for the run's last attempt: {error}");
                Ok(())
            }
        }
    }

    async fn read(&self, mut inputs: Option<Inputs>, left: &mut Duration) -> Result<Loaded, Stop> {
        loop {
            let start = Instant::now();
            match timeout(*left, self.try_to_read(inputs.take())).await.map_err(|_| Stop::OutOfTime)? {
                Ok(Loaded { inputs: Inputs { failure: Some(error), .. }, .. }) => return Err(Stop::Failed(error)),
                Ok(read) => {
                    *left = left.saturating_sub(start.elapsed());
                    return Ok(read);
                }
                Err(JobError::Store(StoreError::Unavailable(_))) => tokio::time::sleep(POLL).await,
                Err(JobError::Memory(stop)) => return Err(Stop::OutOfMemory(format!("a trace was not read: {stop}"))),
                Err(error) => return Err(Stop::Failed(error.to_string())),
            }
        }
    }

    async fn try_to_read(&self, inputs: Option<Inputs>) -> Result<Loaded, JobError> {
        let inputs = match inputs {
            Some(inputs) => inputs,
            None => self.jobs.store.inputs(self.claim).await?,
        };
        let (mut traces, mut measured) = (Traces::new(), None);
        for pinned in if inputs.failure.is_none() { &inputs.traces[..] } else { &[] } {
            if pinned.name == MEASURED {
                measured = Some(self.jobs.library.fetch(&pinned.blob).await?);
                continue;
            }
            match self.jobs.library.load(&pinned.blob, &pinned.reading).await {
                Err(JobError::Trace(error)) if !error.is_of_the_system() => {
                    return Err(JobError::Unreadable(unreadable(&pinned.name, &error.to_string())));
                }
                other => traces.insert(&pinned.name, other?),
            }
        }
        Ok(Loaded { inputs, traces, measured })
    }

    /// A wait for memory costs none of the time that is `left`.
    async fn simulate(&self, loaded: Loaded, left: &mut Duration) -> Result<Results, Stop> {
        let (engine, limits, live) = (self.engine, self.terms().size, self.live.clone());
        let (warnings, budget) = (self.claim.run.warnings.clone(), self.jobs.budget.clone());
        let mut simulation =
            pin!(self.thread.run(move || simulate(engine, &loaded, limits, &warnings, &live, &budget)));
        let mut has_waited = false;
        let result = loop {
            let start = Instant::now();
            let result = timeout((POLL / 10).min(*left), &mut simulation).await;
            if !self.live.awaits_memory.load(Ordering::Relaxed) {
                *left = left.saturating_sub(start.elapsed());
            } else if !std::mem::replace(&mut has_waited, true) {
                tracing::info!(run = %self.claim.run.id, "a run waits for others to free memory");
            }
            match result {
                Ok(result) => break result,
                Err(_) if left.is_zero() => return Err(Stop::OutOfTime),
                Err(_) => {}
            }
        };
        result.map_err(|panic| Stop::Failed(format!("the simulator panicked, which is a bug in Nephos: {panic}")))?
    }

    /// Writes large results bit by bit, until the rest fits in the transaction that ends the run.
    async fn write_ahead(&self, results: &mut Results, mut left: Duration) -> Result<(), Stop> {
        let (store, claim) = (&self.jobs.store, self.claim);
        while let Err(error) = store.clear_earlier_tries(claim).await {
            self.outlast(error).await?;
        }
        while !Results::fit_together([&*results]) {
            if left.is_zero() {
                return Err(Stop::OutOfTime);
            }
            let start = Instant::now();
            match store.write_ahead(claim, results).await {
                Ok(true) => left = left.saturating_sub(start.elapsed()),
                Ok(false) => return Err(Stop::Interrupted),
                Err(error) => self.outlast(error).await?,
            }
        }
        Ok(())
    }

    /// Waits a while if the database is away. Results that it refuses, as on a full disk, fail the run.
    async fn outlast(&self, error: StoreError) -> Result<(), Stop> {
        if !matches!(error, StoreError::Unavailable(_)) {
            return Err(Stop::Failed(not_stored(&error)));
        }
        tracing::error!(run = %self.claim.run.id, "cannot store the outcome: {error}");
        tokio::time::sleep(POLL).await;
        Ok(())
    }
}

pub(super) fn not_stored(error: &StoreError) -> String {
    format!("the results could not be stored: {error}")
}

/// All that is done on the worker's thread.
fn simulate(
    engine: Engine,
    Loaded { inputs, traces, measured }: &Loaded,
    limits: Limits,
    warnings: &[String],
    live: &LiveRun,
    budget: &Budget,
) -> Result<Results, Stop> {
    let calibration = inputs.calibration.as_deref().zip(measured.as_deref());
    let fitted = calibration.map(|(asked, measured)| calibrate::fit(asked, measured, traces, limits, live, budget));
    let mut fitted = fitted.transpose()?;
    let (scenario, done) = match &mut fitted {
        Some(fitted) => {
            fitted.outcome.warnings.extend_from_slice(warnings);
            (fitted.outcome.scenario.clone(), SEARCH_SHARE)
        }
        None => {
            (budget.run(&live.watching(work_on_document(inputs.document.len())), || scenario(inputs, limits))??, 0.0)
        }
    };
    budget.run(&live.watching(scenario.work(traces)), || {
        let watch = |now: &Progress| live.report(&Progress { fraction: done + (1.0 - done) * now.fraction, ..*now });
        let mut control = Control::new().limits(limits).cancelled_by(live.cancelled.clone()).on_progress(watch);
        control.on_preview = Some(Box::new(|draw| live.offer_preview(draw)));
        let report = engine(&scenario, traces, control).map_err(failed)?;
        let encoded = Results::encode(&report, warnings).and_then(|mut results| {
            fitted.iter().try_for_each(|fitted| results.add_calibration(fitted, &report)).map(|()| results)
        });
        encoded.map_err(|error| failed(format!("the results could not be compressed: {error}")))
    })?
}

/// Not `Scenario::from_json`: with its defaults written out, a document may be past the size limit.
fn scenario(inputs: &Inputs, limits: Limits) -> Result<Scenario, Stop> {
    stored_scenario(&inputs.document, inputs.seed, limits).map_err(Stop::Failed)
}

pub(super) fn stored_scenario(document: &str, seed: Option<u64>, limits: Limits) -> Result<Scenario, String> {
    let text = BufReader::new(Paced(document.as_bytes()));
    let mut document: serde_json::Map<String, Value> =
        serde_json::from_reader(text).map_err(|error| error.to_string())?;
    document.extend(seed.map(|seed| ("seed".into(), seed.into())));
    Draft::new(document.into()).finish(|_| Ok(None), &limits).map_err(|error| error.to_string())
}

fn failed(error: impl ToString) -> Stop {
    Stop::Failed(error.to_string())
}

impl From<calibration::Error> for Stop {
    fn from(error: calibration::Error) -> Self {
        if let calibration::Error::Stopped(stop) = error { stop.into() } else { failed(error) }
    }
}

impl From<budget::Stop> for Stop {
    fn from(stop: budget::Stop) -> Self {
        if stop == budget::Stop::Cancelled { Self::Interrupted } else { Self::OutOfMemory(stop.to_string()) }
    }
}
