//! What a server and a worker have in common: their flags, their log, and how they stop.

use std::io;
use std::time::Duration;

use clap::value_parser;
use tokio::task::JoinSet;
use tokio::time::timeout;
use tracing::level_filters::LevelFilter;
use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use super::Database;
use crate::ReadOptions;
use crate::cli::Outcome;
use crate::cli::limits::{MB, MemoryLimit};
use crate::jobs::{Duty, Jobs, LAST_TRY_VARIABLE, Settings};
use crate::store::{ClaimKey, Opening, Store, Terms};
use crate::threads::cores;

/// How long requests under way may take once the process is told to stop.
pub(super) const GRACE: Duration = Duration::from_secs(3);
/// How long runs may take to be stored or handed back. With the steps after it, that is within the 10 s after
/// which Docker kills.
const LAST_CALL: Duration = Duration::from_secs(5);
const FAREWELL: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, clap::ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

#[derive(clap::Args)]
pub(super) struct ProcessFlags {
    #[command(flatten)]
    pub database: Database,
    /// How many runs are simulated at once; with 0, a server only queues them [default: one per core]
    #[arg(long, env = "NEPHOS_WORKERS", value_name = "N", value_parser = value_parser!(u16).range(..=4096))]
    pub workers: Option<u16>,
    /// How long a worker may be silent before its runs are queued again
    #[arg(long, env = "NEPHOS_LEASE_S", value_name = "SECONDS", default_value_t = 30, value_parser = value_parser!(u32).range(1..=86_400))]
    lease_s: u32,
    /// How long a user with nothing running waits before a run is preempted from a user who has several
    #[arg(long, env = "NEPHOS_YIELD_AFTER_S", value_name = "SECONDS", default_value_t = 1, value_parser = value_parser!(u32).range(1..))]
    yield_after_s: u32,
    /// The memory that keeps traces parsed between runs [default: 2000, or less on a small machine]
    #[arg(long, env = "NEPHOS_TRACE_CACHE_MB", value_name = "MB")]
    trace_cache_mb: Option<u32>,
    /// The form of the log, which goes to standard error
    #[arg(long, env = "NEPHOS_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    log_format: LogFormat,
    /// The log level: error, warn, info or debug
    #[arg(long, env = "NEPHOS_LOG_LEVEL", value_name = "LEVEL", default_value = "info")]
    log_level: LevelFilter,
    /// Set by a process that starts this one for the last try of a run.
    #[arg(long, env = LAST_TRY_VARIABLE, hide = true)]
    pub last_try: Option<ClaimKey>,
    #[command(flatten)]
    memory: MemoryLimit,
}

impl ProcessFlags {
    /// Lines that standard error is too slow for are dropped, so a stalled reader cannot stall the service.
    /// Dropping the guard writes those that are waiting.
    pub(super) fn start_log(&self) -> WorkerGuard {
        let (writer, guard) = NonBlockingBuilder::default().buffered_lines_limit(10_000).finish(io::stderr());
        let lines = tracing_subscriber::fmt::layer().with_writer(writer).with_target(false).log_internal_errors(false);
        let lines = match self.log_format {
            LogFormat::Text => lines.boxed(),
            LogFormat::Json => lines.json().flatten_event(true).with_span_list(false).boxed(),
        };
        let ours =
            Targets::new().with_target("nephos", self.log_level).with_default(LevelFilter::ERROR.min(self.log_level));
        tracing_subscriber::registry().with(lines).with(ours).init();
        guard
    }

    /// Makes the one run of `key`, and nothing else.
    pub(super) async fn make_last_try(&self, key: ClaimKey, terms: Terms) -> Outcome {
        let (_log, store) = (self.start_log(), Store::open(&self.database.database, Opening::Existing).await?);
        let jobs = Jobs::new(store, self.settings(Duty::Worker, terms, ReadOptions::default()));
        jobs.make_last_try(key).await?;
        tokio::time::timeout(GRACE, jobs.store.close()).await.ok();
        Ok(())
    }

    pub(super) fn settings(&self, duty: Duty, mut terms: Terms, reading: ReadOptions) -> Settings {
        let budget = self.memory.budget();
        terms.size.memory_bytes = budget.most_bytes();
        Settings {
            slots: self.workers.map_or_else(cores, usize::from),
            lease: Duration::from_secs(self.lease_s.into()),
            yield_after: Duration::from_secs(self.yield_after_s.into()),
            can_start_processes: self.last_try.is_none(),
            trace_cache_bytes: self.trace_cache_mb.map_or(budget.spare_bytes().min(2000 * MB), |mb| u64::from(mb) * MB),
            budget,
            reading,
            terms,
            duty,
        }
    }
}

/// Gives `None` if the signal comes first, as it may while the database keeps a starting process waiting.
pub(super) async fn unless<T>(signal: impl Future<Output = ()>, work: impl Future<Output = T>) -> Option<T> {
    tokio::select! {
        () = signal => None,
        done = work => Some(done),
    }
}

/// Waits for the signal or for the jobs to stop by themselves, and then for the tasks to hand back their runs.
pub(super) async fn run_until(signal: impl Future<Output = ()>, jobs: &Jobs, tasks: JoinSet<()>) -> Outcome {
    jobs.stopping.run_until_cancelled(signal).await;
    jobs.stopping.cancel();
    if timeout(LAST_CALL, tasks.join_all()).await.is_err() {
        tracing::warn!(
            "stopping although the database has not answered; any runs are queued again when their leases end"
        );
        return Ok(());
    }
    let is_outgrown = timeout(FAREWELL, jobs.store.is_outgrown()).await;
    timeout(FAREWELL, jobs.store.close()).await.ok();
    match is_outgrown {
        Ok(Ok(true)) => Err("a newer version of Nephos has migrated the database; upgrade this one".into()),
        _ => Ok(()),
    }
}

/// Listens from this call on, not only once the future is awaited.
#[cfg(unix)]
pub(super) fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(windows)]
pub(super) fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move { interrupt.recv().await.unwrap_or_default() })
}
