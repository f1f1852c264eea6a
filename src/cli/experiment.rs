//! `nephos experiment`.

use std::fs::File;
use std::path::PathBuf;

use clap::Args;
use serde::Serialize;
use serde_json::{Map, Value};

use super::analyze::Output;
use super::input::{Input, Unbound};
use super::progress::Bar;
use super::{Outcome, in_file, print};
use crate::Control;
use crate::analysis::Analysis;
use crate::experiment::{Results, Runs, Trial};
use crate::threads::cores;

#[derive(Args)]
pub(super) struct Experiment {
    /// Analyse this metric, and not the experiment's own
    #[arg(long)]
    metric: Option<String>,
    /// Analyse only these factors
    #[arg(long, value_name = "POINTERS", value_delimiter = ',')]
    factors: Option<Vec<String>>,
    /// Write every run's summary to this file, as tidy CSV
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// How many runs are simulated at once [default: one per core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    workers: Option<u16>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    input: Input,
}

#[derive(Serialize)]
struct Everything<'a> {
    analysis: &'a Analysis,
    cells: Vec<Map<String, Value>>,
    runs: &'a [Trial],
}

impl Experiment {
    pub(super) fn execute(self) -> Outcome {
        let (design, cells, traces) = self.input.experiment(self.input.edit(self.input.parse()?)?, Unbound::Error)?;
        // A bad flag or path should not show only when the runs are over.
        let analyse =
            |results: &Results| results.analyse(self.metric.as_deref(), self.factors.as_deref(), self.output.options());
        analyse(&Results::new(design.clone(), Vec::new()))?;
        let csv = self.csv.as_ref().map(|path| File::create(path).map_err(|error| in_file(path, error))).transpose()?;

        let workers = self.workers.map_or_else(cores, usize::from);
        let (bar, limits) = (Bar::new(), self.input.limits());
        let control = || Control::new().limits(limits);
        let trials =
            Runs::new(&cells, &traces, self.input.budget(), &control).run_all(design.replications, workers, |share| {
                bar.show(share);
                true
            });
        drop(bar);
        let results = Results::new(design, trials?);
        csv.map(|file| results.write_csv(file)).transpose()?;
        let analysis = analyse(&results)?;
        if self.output.json {
            print::json(&Everything { analysis: &analysis, cells: results.cells(), runs: &results.trials })?;
        } else {
            self.output.print(&analysis)?;
        }
        match results.trials.iter().filter(|trial| trial.error.is_some()).count() {
            0 => Ok(()),
            failed => Err(format!("{failed} of {} runs failed", results.trials.len()).into()),
        }
    }
}
