//! The runs of an experiment, on the threads of this process.

use std::io;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::{Trial, seed_of};
use crate::budget::{Budget, Stop, Work};
use crate::threads::STACK_BYTES;
use crate::{Control, Scenario, Traces, simulate};

const WATCH_EVERY: Duration = Duration::from_millis(50);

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
        let (next, done, total) = (AtomicU64::new(0), AtomicU64::new(0), self.cells.len() as u64 * replications);
        let work = || {
            let is_wanted = |&number: &u64| number < total && !self.cancelled.load(Ordering::Relaxed);
            let numbers = std::iter::from_fn(|| Some(next.fetch_add(1, Ordering::Relaxed)).filter(is_wanted));
            let trials = numbers.map(|number| self.run((number / replications) as usize, number % replications));
            trials.inspect(|_| _ = done.fetch_add(1, Ordering::Relaxed)).collect::<Vec<_>>()
        };
        std::thread::scope(|scope| {
            let (sender, finished) = mpsc::channel();
            for sender in std::iter::repeat_n(sender, workers.min(total as usize)) {
                std::thread::Builder::new()
                    .stack_size(STACK_BYTES)
                    .spawn_scoped(scope, move || sender.send(work()).is_ok())?;
            }
            let mut trials = Vec::new();
            loop {
                match finished.recv_timeout(WATCH_EVERY) {
                    Ok(more) => trials.extend(more),
                    Err(RecvTimeoutError::Disconnected) => return Ok(trials),
                    Err(RecvTimeoutError::Timeout) if goes_on(done.load(Ordering::Relaxed) as f64 / total as f64) => {}
                    Err(RecvTimeoutError::Timeout) => self.cancelled.store(true, Ordering::Relaxed),
                }
            }
        })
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
