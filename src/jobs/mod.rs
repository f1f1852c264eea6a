//! The life of a run: accepted, queued, simulated by a worker, and stored.
//!
//! The database is the truth. What is kept here only makes things prompt: every signal has a poll
//! behind it, so one that is lost costs a second and nothing else.

mod attempt;
mod batch;
mod binding;
mod blocking;
mod calibrate;
mod housekeeping;
mod last_try;
mod library;
mod live;
mod parts;
mod replay;
mod reports;
mod scratch;
mod spool;
mod submit;
mod thread;
mod watch;
mod worker;

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::time::Duration;

use tokio::sync::{Mutex, Notify, Semaphore, broadcast};
use tokio::task::{JoinError, JoinSet};
use tokio_util::sync::CancellationToken;

pub(crate) use blocking::on_document;
pub(crate) use last_try::LAST_TRY_VARIABLE;
pub(crate) use library::Library;
pub(crate) use parts::Parts;
pub(crate) use scratch::Scratch;
pub(crate) use spool::Spool;
pub(crate) use submit::Checked;

use crate::budget::{self, Budget};
use crate::store::{Account, ExperimentRecord, Process, RunRecord, Store, StoreError, Terms};
use crate::{Progress, ReadOptions, ScenarioErrors, TraceError};
use attempt::Engine;
use batch::Paces;
use live::LiveRuns;
use reports::Reports;
use worker::Worker;

/// How often the database is asked when no signal comes.
const POLL: Duration = Duration::from_secs(1);

#[derive(Debug, thiserror::Error)]
pub(crate) enum JobError {
    #[error(transparent)]
    NotJson(ScenarioErrors),
    #[error(transparent)]
    Invalid(ScenarioErrors),
    /// A request that cannot be met, for a fault outside its scenario.
    #[error("{0}")]
    Refused(String),
    #[error("the `Idempotency-Key` was first sent with another request; use a new key for each")]
    KeyReused,
    #[error(transparent)]
    Trace(#[from] TraceError),
    /// A trace of a run that was accepted by another version.
    #[error("{0}")]
    Unreadable(String),
    #[error(transparent)]
    Memory(#[from] budget::Stop),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Panicked(#[from] JoinError),
}

/// How a server or a worker process is set up.
pub(crate) struct Settings {
    /// How many runs it simulates at once.
    pub slots: usize,
    pub lease: Duration,
    /// How long a user waits with nothing running before another's run makes way.
    pub yield_after: Duration,
    /// Whether the program can be started again, for the last try of a run.
    pub can_start_processes: bool,
    pub trace_cache_bytes: u64,
    pub budget: Budget,
    /// The limits on an upload.
    pub reading: ReadOptions,
    /// The limits on the runs that it accepts.
    pub terms: Terms,
    pub duty: Duty,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Duty {
    /// It also looks after the database, and deletes what ended more than so many days ago.
    Server {
        retain_days: Option<u32>,
    },
    Worker,
    /// A worker that stops when it finds nothing left to do.
    Drain,
}

/// What the API and the workers share.
pub(crate) struct Jobs {
    pub store: Store,
    pub library: Library,
    pub reports: Reports,
    pub budget: Budget,
    /// Cancelled when the process is told to stop, or has reason to.
    pub stopping: CancellationToken,
    pub terms: Terms,
    process: Process,
    duty: Duty,
    yield_after: Duration,
    can_start_processes: bool,
    live: LiveRuns,
    /// How many workers hold claims.
    busy: AtomicUsize,
    paces: Paces,
    /// Held by the one idle worker that is looking for a run.
    claiming: Mutex<()>,
    /// Runs that are repeated for a request take no slot, so there is one at a time.
    replaying: Semaphore,
    queued: Notify,
    /// The id of each run that ends.
    ended: broadcast::Sender<String>,
}

/// How long to leave the database alone, when a wait has lasted `elapsed`.
fn pause(elapsed: Duration) -> Duration {
    (elapsed / 20).clamp(POLL / 100, POLL)
}

impl Jobs {
    pub(crate) fn new(store: Store, settings: Settings) -> Arc<Self> {
        let library =
            Library::new(store.clone(), settings.reading, settings.trace_cache_bytes, settings.budget.clone());
        Arc::new(Self {
            reports: Reports::new(store.clone(), library.clone()),
            library,
            process: store.new_process(settings.slots, settings.lease),
            store,
            stopping: CancellationToken::new(),
            terms: settings.terms,
            budget: settings.budget,
            duty: settings.duty,
            yield_after: settings.yield_after,
            can_start_processes: settings.can_start_processes,
            live: LiveRuns::default(),
            busy: AtomicUsize::new(0),
            paces: Paces::default(),
            claiming: Mutex::new(()),
            replaying: Semaphore::new(1),
            queued: Notify::new(),
            ended: broadcast::Sender::new(1024),
        })
    }

    /// Starts the workers and the housekeeping. They hand back their runs and end when the process stops.
    pub(crate) async fn start(self: &Arc<Self>) -> Result<JoinSet<()>, StoreError> {
        self.start_on(crate::simulate).await
    }

    async fn start_on(self: &Arc<Self>, engine: Engine) -> Result<JoinSet<()>, StoreError> {
        Scratch::clear_orphans_in(&std::env::temp_dir());
        // A full disk must not keep the server from starting, since deleting through it is the way out.
        match self.store.recover(&self.process).await {
            Ok(casualties) => casualties.iter().for_each(housekeeping::log_casualty),
            Err(error) => tracing::error!("cannot recover the runs that the previous server left unfinished: {error}"),
        }
        let workers = (0..self.process.slots).map(|index| Ok(Worker::new(self.clone(), engine, index)?.work()));
        let mut tasks: JoinSet<()> = workers.collect::<io::Result<_>>()?;
        tasks.spawn(self.clone().watch_leases());
        tasks.spawn(self.clone().finish_chores());
        if self.process.slots > 0 {
            tasks.spawn(self.clone().watch_runs());
        }
        if let Duty::Server { retain_days } = self.duty {
            tasks.spawn(self.clone().keep_house(retain_days));
        }
        Ok(tasks)
    }

    /// How far a run has come, if this process is simulating it.
    pub(crate) fn progress(&self, id: &str) -> Option<Progress> {
        self.live.get(id)?.progress()
    }

    /// Cancels a run unless it has ended, and returns it.
    pub(crate) async fn cancel(&self, id: &str) -> Result<Option<RunRecord>, StoreError> {
        self.store.cancel_run(id).await?;
        if let Some(live) = self.live.get(id) {
            live.cancel();
        }
        self.announce_end(id);
        self.store.run(id).await
    }

    /// Cancels every run of `user` that has not ended, and gives how many those were.
    pub(crate) async fn cancel_all_of(&self, user: &Account) -> Result<u64, JobError> {
        let (store, user) = (self.store.clone(), user.clone());
        // In a task of its own, so that a client that hangs up cannot stop it half way.
        Ok(tokio::spawn(async move { store.cancel_runs_of(&user).await }).await??)
    }

    pub(crate) async fn cancel_experiment(&self, experiment: ExperimentRecord) -> Result<(), JobError> {
        let store = self.store.clone();
        Ok(tokio::spawn(async move { store.cancel_experiment(&experiment).await }).await??)
    }

    /// The run, as soon as it has ended, `patience` has run out or the server stops.
    pub(crate) async fn wait(&self, id: &str, patience: Duration) -> Result<Option<RunRecord>, StoreError> {
        let start = tokio::time::Instant::now();
        // Listening begins before the first look, so that no end falls between the two.
        let mut ended = self.ended.subscribe();
        loop {
            let run = self.store.run(id).await?;
            let left = patience.saturating_sub(start.elapsed());
            if run.as_ref().is_none_or(|run| run.status.has_ended()) || left.is_zero() || self.stopping.is_cancelled() {
                return Ok(run);
            }
            let this_one = async { while ended.recv().await.is_ok_and(|other| other != id) {} };
            // No signal comes from another process.
            let pause = pause(start.elapsed()).max(POLL / 20);
            tokio::time::timeout(left.min(pause), self.stopping.run_until_cancelled(this_one)).await.ok();
        }
    }

    /// How many of an experiment's runs have each status, as soon as all have ended, `patience` has run
    /// out or the server stops. It polls, since counting at the end of every run would be quadratic.
    pub(crate) async fn wait_for_experiment(
        &self,
        experiment: &ExperimentRecord,
        patience: Duration,
    ) -> Result<BTreeMap<String, i64>, StoreError> {
        let start = tokio::time::Instant::now();
        loop {
            let (counts, left) = (self.store.run_counts(experiment).await?, patience.saturating_sub(start.elapsed()));
            if !counts.contains_key("queued") && !counts.contains_key("running")
                || left.is_zero()
                || self.stopping.is_cancelled()
            {
                return Ok(counts);
            }
            self.rest(pause(start.elapsed()).min(left)).await;
        }
    }

    /// Sleeps, and gives whether the process is to go on.
    async fn rest(&self, length: Duration) -> bool {
        self.stopping.run_until_cancelled(tokio::time::sleep(length)).await.is_some()
    }

    fn announce_end(&self, id: &str) {
        // Sending fails only when nobody is waiting.
        self.ended.send(id.to_owned()).ok();
    }
}
