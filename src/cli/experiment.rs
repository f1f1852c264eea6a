//! `nephos experiment`.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use clap::Args;
use serde::Serialize;
use serde_json::{Map, Value};

use super::analyze::Output;
use super::input::{Input, Unbound};
use super::run::progress_bar;
use super::{Outcome, in_file, print};
use crate::analysis::Analysis;
use crate::budget::{Budget, Stop, Work};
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
        let analyse =
            |results: &Results| results.analyse(self.metric.as_deref(), self.factors.as_deref(), self.output.options());
        analyse(&Results::new(design.clone(), Vec::new()))?;
        let csv = self.csv.as_ref().map(|path| File::create(path).map_err(|error| in_file(path, error))).transpose()?;

        let workers = self.workers.map_or_else(cores, usize::from);
        let trials = run_all(&Runs::new(&cells, &traces, &self.input), design.replications, workers)?;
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

/// What the runs of an experiment share.
struct Runs<'a> {
    /// Each with what it needs, and why one of its runs did not have the memory.
    cells: Vec<(&'a Scenario, Work, OnceLock<Stop>)>,
    traces: &'a Traces,
    limits: Limits,
    budget: &'a Budget,
}

fn run_all(runs: &Runs<'_>, replications: u64, workers: usize) -> io::Result<Vec<Trial>> {
    let (next, total) = (AtomicU64::new(0), runs.cells.len() as u64 * replications);
    let bar = io::stderr().is_terminal().then(progress_bar).inspect(|bar| bar.set_length(total));
    let work = || {
        let numbers =
            std::iter::from_fn(|| Some(next.fetch_add(1, Ordering::Relaxed)).filter(|&number| number < total));
        let trials = numbers.map(|number| runs.run((number / replications) as usize, number % replications));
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

impl<'a> Runs<'a> {
    fn new(cells: &'a [Scenario], traces: &'a Traces, input: &'a Input) -> Self {
        let cells = cells.iter().map(|cell| (cell, cell.work(traces), OnceLock::new())).collect();
        Self { cells, traces, limits: input.limits(), budget: input.budget() }
    }

    fn run(&self, cell: usize, replication: u64) -> Trial {
        let (scenario, work, lack) = &self.cells[cell];
        let seed = seed_of(scenario.spec().seed, replication);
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
        if let Some(stop) = lack.get() {
            return Trial {
                error: Some(format!("it was not tried, since another replication was stopped: {stop}")),
                ..trial
            };
        }
        let run = || simulate(&scenario.for_summary(seed), self.traces, Control::new().limits(self.limits));
        // The report is dropped within the budget, so that its memory is free before the next run is let in.
        let outcome =
            self.budget.run(work, || run().map(|report| (report.summary().clone(), report.warnings().to_vec())));
        match outcome {
            Ok(Ok((summary, warnings))) => Trial { status: "succeeded", summary: Some(summary), warnings, ..trial },
            Ok(Err(error)) => Trial { error: Some(error.to_string()), ..trial },
            Err(stop) => Trial { error: Some(lack.get_or_init(|| stop).to_string()), ..trial },
        }
    }
}
