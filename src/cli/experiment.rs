//! `nephos experiment`.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};

use clap::Args;
use serde::Serialize;
use serde_json::{Map, Value};

use super::analyze::Output;
use super::input::{Input, Unbound};
use super::run::progress_bar;
use super::{Outcome, in_file, print};
use crate::analysis::Analysis;
use crate::experiment::{Results, Trial, seed_of};
use crate::threads::{STACK_BYTES, cores};
use crate::{Control, Limits, Scenario, Traces, simulate};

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
        let analyse = |results: &Results| results.analyse(self.metric.as_deref(), self.factors.as_deref());
        analyse(&Results::new(design.clone(), Vec::new()))?;
        let csv = self.csv.as_ref().map(|path| File::create(path).map_err(|error| in_file(path, error))).transpose()?;

        let workers = self.workers.map_or_else(cores, usize::from);
        let trials = run_all(&cells, design.replications, &traces, self.input.limits.get(), workers)?;
        let results = Results::new(design, trials);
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

fn run_all(
    cells: &[Scenario],
    replications: u64,
    traces: &Traces,
    limits: Limits,
    workers: usize,
) -> io::Result<Vec<Trial>> {
    let (next, total) = (AtomicU64::new(0), cells.len() as u64 * replications);
    let bar = io::stderr().is_terminal().then(progress_bar).inspect(|bar| bar.set_length(total));
    let work = || {
        let numbers =
            std::iter::from_fn(|| Some(next.fetch_add(1, Ordering::Relaxed)).filter(|&number| number < total));
        let trials = numbers
            .map(|number| run_one(cells, (number / replications) as usize, number % replications, traces, limits));
        trials.inspect(|_| bar.iter().for_each(|bar| bar.inc(1))).collect::<Vec<_>>()
    };
    let trials = std::thread::scope(|scope| {
        let spawn = |_| std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
        let threads = (0..workers.min(total as usize)).map(spawn).collect::<io::Result<Vec<_>>>()?;
        Ok(threads
            .into_iter()
            .flat_map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect())
    });
    bar.inspect(indicatif::ProgressBar::finish_and_clear);
    trials
}

fn run_one(cells: &[Scenario], cell: usize, replication: u64, traces: &Traces, limits: Limits) -> Trial {
    let seed = seed_of(cells[cell].spec().seed, replication);
    let trial = Trial {
        cell,
        replication,
        seed,
        status: "failed",
        error: None,
        summary: None,
        warnings: Vec::new(),
        engine_version: crate::VERSION.into(),
    };
    match simulate(&cells[cell].for_summary(seed), traces, Control::new().limits(limits)) {
        Ok(report) => Trial {
            status: "succeeded",
            summary: Some(report.summary().clone()),
            warnings: report.warnings().to_vec(),
            ..trial
        },
        Err(error) => Trial { error: Some(error.to_string()), ..trial },
    }
}
