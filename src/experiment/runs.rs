//! The runs of an experiment, on the threads of this process.

use std::io;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

use super::{Trial, seed_of};
use crate::budget::{Budget, Stop, Work};
use crate::{Control, Scenario, Traces, simulate, threads};

/// What the runs of an experiment share.
pub(crate) struct Runs<'a> {
    /// Each with what it needs, and why one of its runs did not have the memory.
    cells: Vec<(&'a Scenario, Work, OnceLock<Stop>)>,
    traces: &'a Traces,
    budget: &'a Budget,
    control: &'a (dyn Fn() -> Control<'static> + Sync),
    cancelled: Arc<AtomicBool>,
}

impl<'a> Runs<'a> {
    pub(crate) fn new(
        cells: &'a [Scenario],
        traces: &'a Traces,
        budget: &'a Budget,
        control: &'a (dyn Fn() -> Control<'static> + Sync),
    ) -> Self {
        let cancelled = Arc::<AtomicBool>::default();
        let work = |cell: &Scenario| Work { cancelled: cancelled.clone(), ..cell.work(traces) };
        let cells = cells.iter().map(|cell| (cell, work(cell), OnceLock::new())).collect();
        Self { cells, traces, budget, control, cancelled }
    }

    /// `goes_on` is told the share that is done now and then, on this thread. If it says no, the rest are cancelled.
    pub(crate) fn run_all(
        &self,
        replications: u64,
        workers: usize,
        goes_on: impl Fn(f64) -> bool,
    ) -> io::Result<Vec<Trial>> {
        let each = replications as usize;
        let run = |number: usize| self.run(number / each, (number % each) as u64);
        threads::map(self.cells.len() * each, workers, &self.cancelled, goes_on, run)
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
        let run = || {
            simulate(&scenario.for_summary(seed), self.traces, (self.control)().cancelled_by(self.cancelled.clone()))
        };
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
