//! Runs the scenario with candidates' values, under each setting of the measurements.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use serde_json::json;

use super::draft::in_setting;
use super::matching::{Matched, matched};
use super::measurements::Row;
use super::search::Trial;
use super::unknown::{in_one_line, put, resolve};
use super::{Calibration, Error};
use crate::budget::{Budget, Stop, Work};
use crate::{Control, Limits, RunError, Scenario, Traces, simulate, threads};

/// What a calibration runs with.
pub(crate) struct Bench<'a> {
    pub traces: &'a Traces,
    pub budget: &'a Budget,
    pub limits: Limits,
    /// How many runs are simulated at once. With one, the calling thread does them.
    pub workers: usize,
    /// Gives each run its policies.
    pub control: &'a (dyn Fn() -> Control<'static> + Sync),
    /// Is told the share that is done now and then, on the calling thread. If it says no, the calibration is cancelled.
    pub goes_on: &'a dyn Fn(f64) -> bool,
    pub cancelled: Arc<AtomicBool>,
    /// Set while a run waits for others to free memory.
    pub is_waiting: Arc<AtomicBool>,
}

/// What the runs of one candidate say of some rows.
#[derive(Default)]
pub(super) struct Simulated {
    /// Not a number where they say nothing.
    pub values: Vec<f64>,
    pub has_means: bool,
    pub warnings: Vec<String>,
}

/// Why a candidate gives no values.
enum Failure {
    Stopped(Stop),
    Other(String),
}

pub(super) struct Runner<'a> {
    simulator: Simulator<'a>,
    workers: usize,
    goes_on: &'a dyn Fn(f64) -> bool,
}

/// The part that threads share.
struct Simulator<'a> {
    calibration: &'a Calibration,
    traces: &'a Traces,
    budget: &'a Budget,
    limits: Limits,
    control: &'a (dyn Fn() -> Control<'static> + Sync),
    work: Work,
    runs: AtomicU64,
}

impl<'a> Runner<'a> {
    pub(super) fn new(calibration: &'a Calibration, bench: &Bench<'a>) -> Self {
        let &Bench { traces, budget, limits, workers, control, goes_on, .. } = bench;
        // The rows, and the columns of errors that the search keeps, count against the budget of each run.
        let row_bytes = 2 * size_of::<Row>() + size_of::<f64>() * (16 + 8 * calibration.unknowns.len());
        let work = Work {
            held_bytes: traces.memory_bytes() + (calibration.measurements.rows.len() * row_bytes) as u64,
            cancelled: bench.cancelled.clone(),
            is_waiting: bench.is_waiting.clone(),
            ..Work::default()
        };
        let simulator = Simulator { calibration, traces, budget, limits, control, work, runs: AtomicU64::new(0) };
        Self { simulator, workers, goes_on }
    }

    pub(super) fn runs(&self) -> u64 {
        self.simulator.runs.load(Ordering::Relaxed)
    }

    pub(super) fn with_values(&self, scenario: &Scenario, values: &[f64]) -> Result<Result<Scenario, String>, Stop> {
        self.simulator.with_values(scenario, values)
    }

    /// Without `values`, the scenario is run as it is. `what` is its name in an error.
    pub(super) fn on_all_rows(&self, values: Option<&[f64]>, what: &str) -> Result<Simulated, Error> {
        let share = if values.is_some() { 1.0 } else { 0.0 };
        match self.simulate(&[values], &self.simulator.calibration.measurements.rows, share)?.remove(0) {
            Ok(simulated) => Ok(simulated),
            Err(Failure::Stopped(stop)) => Err(stop.into()),
            Err(Failure::Other(cause)) => {
                Err(format!("{what} cannot be compared with the measurements: {cause}").into())
            }
        }
    }

    /// Each candidate's errors on the rows that are fitted. `share` is how far the search has come.
    pub(super) fn errors(&self, candidates: &[Vec<f64>], share: f64) -> Result<Vec<Trial>, Error> {
        let rows = self.simulator.calibration.measurements.fit_rows();
        let candidates: Vec<_> = candidates.iter().map(|values| Some(&values[..])).collect();
        let trial = |outcome: Result<Simulated, Failure>| match outcome {
            Ok(simulated) => Ok(simulated.values.iter().zip(rows).map(|(value, row)| value - row.value).collect()),
            Err(Failure::Stopped(stop)) => Err(stop.to_string()),
            Err(Failure::Other(cause)) => Err(cause),
        };
        Ok(self.simulate(&candidates, rows, share)?.into_iter().map(trial).collect())
    }

    fn simulate(
        &self,
        candidates: &[Option<&[f64]>],
        rows: &[Row],
        share: f64,
    ) -> Result<Vec<Result<Simulated, Failure>>, Error> {
        let (simulator, cancelled) = (&self.simulator, &*self.simulator.work.cancelled);
        let mut by_setting = vec![Vec::new(); rows.iter().map(|row| row.setting + 1).max().unwrap_or(1)];
        rows.iter().for_each(|row| by_setting[row.setting].push(row));
        let settings = by_setting.len();
        let run =
            |task: usize| simulator.run(candidates[task / settings], task % settings, &by_setting[task % settings]);
        if !(self.goes_on)(share) {
            return Err(Stop::Cancelled.into());
        }
        let tasks = candidates.len() * settings;
        let outcomes = match self.workers {
            1 => (0..tasks).take_while(|_| !cancelled.load(Ordering::Relaxed)).map(run).collect(),
            workers => threads::map(tasks, workers, cancelled, |_| (self.goes_on)(share), run)
                .map_err(|error| format!("no thread could be started: {error}"))?,
        };
        if cancelled.load(Ordering::Relaxed)
            || outcomes.iter().any(|it| matches!(it, Err(Failure::Stopped(Stop::Cancelled))))
        {
            return Err(Stop::Cancelled.into());
        }
        let mut outcomes = outcomes.into_iter();
        Ok(candidates.iter().map(|_| merge(outcomes.by_ref().take(settings).collect(), rows)).collect())
    }
}

/// Brings the runs of all settings into the order of the rows.
fn merge(outcomes: Vec<Result<(Matched, Vec<String>), Failure>>, rows: &[Row]) -> Result<Simulated, Failure> {
    let (mut merged, mut by_setting) = (Simulated::default(), Vec::new());
    for outcome in outcomes {
        let (Matched { values, has_means }, warnings) = outcome?;
        by_setting.push(values.into_iter());
        merged.has_means |= has_means;
        merged.warnings.extend(warnings);
    }
    merged.values = rows.iter().filter_map(|row| by_setting[row.setting].next()).collect();
    Ok(merged)
}

impl Simulator<'_> {
    fn with_values(&self, scenario: &Scenario, values: &[f64]) -> Result<Result<Scenario, String>, Stop> {
        self.budget.run(&self.work, || {
            let mut document = json!(scenario);
            for (unknown, &value) in self.calibration.unknowns.iter().zip(values) {
                put(&mut document, &unknown.pointer, unknown.json(value))?;
            }
            resolve(document, &self.limits).map_err(|errors| in_one_line(&errors))
        })
    }

    fn run(&self, values: Option<&[f64]>, setting: usize, rows: &[&Row]) -> Result<(Matched, Vec<String>), Failure> {
        let Calibration { variants, measurements, .. } = self.calibration;
        let fail = |cause: String| Failure::Other(in_setting(&measurements.settings[setting], &cause));
        let scenario = match values {
            Some(values) => self.with_values(&variants[setting], values).map_err(Failure::Stopped)?.map_err(fail)?,
            None => variants[setting].clone(),
        };
        self.runs.fetch_add(1, Ordering::Relaxed);
        let Work { least_bytes, has_scripts, .. } = scenario.work(self.traces);
        // The report is dropped within the budget, so that its memory is free before the next run is let in.
        let run = || {
            let control = (self.control)().limits(self.limits).cancelled_by(self.work.cancelled.clone());
            let report = simulate(&scenario, self.traces, control).map_err(|error| match error {
                RunError::Cancelled => Failure::Stopped(Stop::Cancelled),
                RunError::Invalid(errors) => fail(in_one_line(&errors)),
                other => fail(other.to_string()),
            })?;
            Ok((matched(&report, measurements, rows).map_err(fail)?, report.warnings().to_vec()))
        };
        self.budget.run(&Work { least_bytes, has_scripts, ..self.work.clone() }, run).map_err(Failure::Stopped)?
    }
}
