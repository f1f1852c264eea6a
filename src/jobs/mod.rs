//! The life of a run: accepted, queued, simulated by a worker, and stored.
//!
//! The database is the truth. What is kept here only makes things prompt: every signal has a poll
//! behind it, so one that is lost costs a second and nothing else.

mod library;
mod live;
mod parts;
mod spool;
mod submit;
mod thread;
mod worker;

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Notify, broadcast};
use tokio::task::{JoinError, JoinSet};
use tokio_util::sync::CancellationToken;

pub(crate) use library::Library;
pub(crate) use parts::Parts;
pub(crate) use spool::Spool;

use crate::store::{ExperimentRecord, RunRecord, Store, StoreError};
use crate::{Limits, Progress, ReadOptions, ScenarioErrors, TraceError};
use live::LiveRuns;
use worker::{Engine, Worker};

/// How often the database is asked when no signal comes.
const POLL: Duration = Duration::from_secs(1);

#[derive(Debug, thiserror::Error)]
pub(crate) enum JobError {
    #[error(transparent)]
    NotJson(ScenarioErrors),
    #[error(transparent)]
    Invalid(ScenarioErrors),
    #[error(transparent)]
    Trace(#[from] TraceError),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Panicked(#[from] JoinError),
}

/// What the API and the workers share.
pub(crate) struct Jobs {
    pub store: Store,
    pub library: Library,
    /// Cancelled when the server is told to stop.
    pub stopping: CancellationToken,
    limits: Limits,
    live: LiveRuns,
    queued: Notify,
    /// The id of each run that ends.
    ended: broadcast::Sender<String>,
}

impl Jobs {
    pub(crate) fn new(store: Store, limits: Limits, reading: ReadOptions, trace_cache_bytes: u64) -> Arc<Self> {
        Arc::new(Self {
            library: Library::new(store.clone(), reading, trace_cache_bytes),
            store,
            stopping: CancellationToken::new(),
            limits,
            live: LiveRuns::default(),
            queued: Notify::new(),
            ended: broadcast::Sender::new(1024),
        })
    }

    /// Starts `count` workers. They hand back their runs and end when the server stops.
    pub(crate) fn start_workers(self: &Arc<Self>, count: usize) -> io::Result<JoinSet<()>> {
        self.start_workers_on(crate::simulate, count)
    }

    fn start_workers_on(self: &Arc<Self>, engine: Engine, count: usize) -> io::Result<JoinSet<()>> {
        (0..count).map(|index| Ok(Worker::new(self.clone(), engine, index)?.work())).collect()
    }

    /// How far a run has come, if it is being simulated.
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

    /// The run, as soon as it has ended, `patience` has run out or the server stops.
    pub(crate) async fn wait(&self, id: &str, patience: Duration) -> Result<Option<RunRecord>, StoreError> {
        let deadline = tokio::time::Instant::now() + patience;
        // Listening begins before the first look, so that no end falls between the two.
        let mut ended = self.ended.subscribe();
        loop {
            let run = self.store.run(id).await?;
            let left = deadline.saturating_duration_since(tokio::time::Instant::now());
            if run.as_ref().is_none_or(|run| run.status.has_ended()) || left.is_zero() || self.stopping.is_cancelled() {
                return Ok(run);
            }
            let this_one = async { while ended.recv().await.is_ok_and(|other| other != id) {} };
            tokio::time::timeout(left.min(POLL), self.stopping.run_until_cancelled(this_one)).await.ok();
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
            let pause = (start.elapsed() / 20).clamp(POLL / 100, POLL).min(left);
            self.stopping.run_until_cancelled(tokio::time::sleep(pause)).await;
        }
    }

    fn announce_end(&self, id: &str) {
        // Sending fails only when nobody is waiting.
        self.ended.send(id.to_owned()).ok();
    }
}
