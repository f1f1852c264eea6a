//! Fitting numbers of a scenario to measurements.
//!
//! A [`Request`] and its [`Measurements`] make a [`Draft`], and with its traces that becomes a [`Calibration`]. Its
//! [`search`] is given the errors on the rows that are fitted and nothing else, so the rows that are held out cannot steer it.

mod draft;
mod matching;
mod measurements;
mod outcome;
mod request;
mod runner;
mod search;
mod unknown;

pub(crate) use draft::Draft;
pub(crate) use measurements::Measurements;
pub(crate) use outcome::{Fitted, Outcome};
pub(crate) use request::Request;
pub(crate) use runner::Bench;

use crate::budget::Stop;
use crate::{Scenario, ScenarioErrors};
use runner::Runner;
use unknown::Unknown;

/// Why there is no fit.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error(transparent)]
    Invalid(#[from] ScenarioErrors),
    #[error("{0}")]
    Refused(String),
    #[error("the calibration was stopped: {0}")]
    Stopped(#[from] Stop),
}

impl From<String> for Error {
    fn from(message: String) -> Self {
        Self::Refused(message)
    }
}

/// A calibration that is ready to run.
pub(crate) struct Calibration {
    /// As it was given, but recording what the measurements need.
    pub scenario: Scenario,
    /// The scenario under each of the measurements' settings.
    variants: Vec<Scenario>,
    unknowns: Vec<Unknown>,
    measurements: Measurements,
    most_candidates: usize,
    pub warnings: Vec<String>,
}

impl Calibration {
    pub(crate) fn run(&self, bench: &Bench<'_>) -> Result<Fitted, Error> {
        let runner = Runner::new(self, bench);
        let before = runner.on_all_rows(None, "the scenario as it is given")?;
        let measured: Vec<_> = self.measurements.fit_rows().iter().map(|row| row.value).collect();
        let try_out = |candidates: &[Vec<f64>], share| runner.errors(candidates, share);
        let found = search::find(&self.unknowns, &measured, self.most_candidates, bench.workers, &try_out)?;
        let found = found.ok_or_else(|| outcome::nothing_matches(&self.measurements, "fitted", 0..measured.len()))?;
        let after = runner.on_all_rows(Some(&found.values), "the fitted scenario")?;
        let scenario = runner.with_values(&self.scenario, &found.values)??;
        Fitted::new(self, scenario, found, before, after, runner.runs())
    }
}
