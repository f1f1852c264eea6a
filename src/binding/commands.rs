//! The commands, for a program.

use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;

use serde::Deserialize;
use serde_json::json;

use super::columns::Origin;
use super::{Error, Outcome, Policies, Result, control, goes_on};
use crate::analysis::{Options, Sheet, Tail};
use crate::cli::input::{self, Input, Request, TraceFile, Unbound};
use crate::cli::{self, on_file};
use crate::experiment::{Results, Runs};
use crate::sim::report::Better;
use crate::threads::cores;
use crate::traces::{self, Mapping};
use crate::{RunError, Trace, budget, simulate};

/// The `nephos` command. Gives whether it succeeded.
pub fn main(arguments: Vec<OsString>) -> bool {
    cli::execute(arguments.into_iter())
}

pub(super) fn input(request: &str) -> Result<Input> {
    Ok(Input::requested(serde_json::from_str(request)?)?)
}

/// A document with its edits made and its scripts' files read in.
pub fn load(request: &str) -> Result<String> {
    let input = input(request)?;
    Ok(input.edit(input.parse()?)?.to_string())
}

/// The document that `nephos validate --json` prints, and its warnings.
pub fn validate(request: &str) -> Result<(String, Vec<String>)> {
    let (document, warnings) = input(request)?.validate()?;
    Ok((document.to_string(), warnings))
}

/// As `nephos run`.
pub fn run(request: &str, policies: &Arc<dyn Policies>) -> Result<Outcome> {
    let mut input = input(request)?;
    let (origin, traces) = Origin::read(&mut input)?;
    let scenario = &origin.scenario;
    // The caller's policies may keep what they have seen, so the run is not begun again.
    let work = || simulate(scenario, &traces, control(policies, input.limits()));
    let outcome = if policies.names().is_empty() {
        input.budget().run(&scenario.work(&traces), work)
    } else {
        input.budget().run_once(&scenario.work(&traces), work)
    };
    let report = outcome.map_err(|stop| Error::Run(format!("the run was stopped: {stop}")))??;
    Ok(Outcome(report, origin))
}

/// The runs of an experiment.
pub struct Trials(Results);

/// As `nephos experiment`.
pub fn experiment(request: &str, policies: &Arc<dyn Policies>, workers: Option<usize>) -> Result<Trials> {
    let input = input(request)?;
    let (design, cells, traces) = input.experiment(input.edit(input.parse()?)?, Unbound::Error)?;
    let limits = input.limits();
    let control = || control(policies, limits);
    let runs = Runs::new(&cells, &traces, input.budget(), &control);
    let trials =
        runs.run_all(design.replications, workers.unwrap_or_else(cores), goes_on).map_err(|error| error.to_string())?;
    if budget::is_interrupted() {
        return Err(RunError::Cancelled.into());
    }
    Ok(Trials(Results::new(design, trials)))
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Asked {
    metric: Option<String>,
    factors: Option<Vec<String>>,
    pair_by: Option<String>,
    repeated_measures: bool,
    one_tailed: Option<Tail>,
    better: Option<Better>,
}

impl Asked {
    fn options(&self) -> Options {
        Options {
            repeated_measures: self.repeated_measures,
            one_tailed: self.one_tailed,
            t_test: None,
            better: self.better,
        }
    }
}

impl Trials {
    /// The `cells` and the `runs`.
    pub fn runs(&self) -> String {
        json!({ "cells": self.0.cells(), "runs": self.0.trials }).to_string()
    }

    /// An analysis of them.
    pub fn analyse(&self, options: &str) -> Result<String> {
        let asked: Asked = serde_json::from_str(options)?;
        Ok(json!(self.0.analyse(asked.metric.as_deref(), asked.factors.as_deref(), asked.options())?).to_string())
    }
}

/// As `nephos analyze`.
pub fn analyze(path: &Path, options: &str) -> Result<String> {
    let asked: Asked = serde_json::from_str(options)?;
    let (factors, metric) = (asked.factors.as_deref().unwrap_or_default(), asked.metric.as_deref().unwrap_or_default());
    let columns: Vec<_> = factors.iter().chain(&asked.pair_by).map(String::as_str).chain([metric]).collect();
    let analysis = on_file(Input::requested(Request::default())?.budget(), path, || {
        let sheet = Sheet::open(traces::Origin::Path(path), &columns, &Mapping::default())?;
        sheet.analysis(factors, metric, asked.pair_by.as_deref(), asked.options())
    })?;
    Ok(json!(analysis).to_string())
}

/// As `nephos trace inspect`.
pub fn inspect(trace: &str) -> Result<String> {
    let (TraceFile { path, format, columns, .. }, input) =
        (serde_json::from_str(trace)?, Input::requested(Request::default())?);
    let options = input.read_options(format, input::mapping(&columns)?);
    Ok(json!(on_file(input.budget(), Path::new(&path), || Trace::read_with(&path, &options))?.info()).to_string())
}
