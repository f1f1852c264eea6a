//! `nephos calibrate`, for a program.

use std::path::Path;
use std::sync::Arc;

use serde_json::json;

use super::commands::input;
use super::{Error, Policies, Result, control, goes_on};
use crate::calibration::{self, Bench, Fitted};
use crate::threads::cores;
use crate::{Progress, RunError, budget};

/// Gives the JSON that the command prints, and the points as JSON columns. `options` are those of the server's route.
pub fn calibrate(
    request: &str,
    measured: &Path,
    options: &str,
    policies: &Arc<dyn Policies>,
    workers: Option<usize>,
) -> Result<(String, String)> {
    let mut input = input(request)?;
    let (calibration, traces) = input.calibration(serde_json::from_str(options)?, measured)?;
    let limits = input.limits();
    let fitted = calibration.run(&Bench {
        traces: &traces,
        budget: input.budget(),
        limits,
        workers: workers.unwrap_or_else(cores),
        // The progress is that of the search, and not of its runs.
        control: &|| control(policies, limits).on_progress(|_: &Progress| {}),
        goes_on: &goes_on,
        cancelled: Arc::default(),
        is_waiting: Arc::default(),
    });
    let fitted = fitted.map_err(|error| match error {
        calibration::Error::Stopped(budget::Stop::Cancelled) => RunError::Cancelled.into(),
        other => Error::Run(other.to_string()),
    })?;
    let column = |(at, (name, _)): (usize, (&str, _))| {
        (name.to_owned(), json!(Vec::from_iter((0..fitted.rows()).map(|row| fitted.cell(row, at)))))
    };
    let points: serde_json::Map<_, _> = Fitted::COLUMNS.into_iter().enumerate().map(column).collect();
    Ok((json!(fitted.outcome).to_string(), json!(points).to_string()))
}
