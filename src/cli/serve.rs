//! `nephos serve`: the API, the pages and the workers, in one process.

use std::io::{self, Write};
use std::time::Duration;

use axum::serve::ListenerExt;
use clap::value_parser;
use tokio::net::TcpListener;

use super::Outcome;
use super::limits::{MB, RunLimits, TraceLimits, limit};
use crate::api::{self, App};
use crate::jobs::Jobs;
use crate::store::Store;
use crate::threads::cores;

/// How long requests under way may take once the server is told to stop.
const GRACE: Duration = Duration::from_secs(3);

#[derive(clap::Args)]
pub(super) struct Serve {
    /// The address to listen on; port 0 picks a free one
    #[arg(long, env = "NEPHOS_LISTEN", value_name = "HOST:PORT", default_value = "127.0.0.1:8080")]
    listen: String,
    /// Allow an address other than loopback, and any host name; whoever reaches the port can then do everything
    #[arg(long, env = "NEPHOS_ALLOW_REMOTE", value_parser = clap::builder::BoolishValueParser::new())]
    allow_remote: bool,
    /// The database, as sqlite://PATH; it is created if missing
    #[arg(
        long,
        env = "NEPHOS_DATABASE",
        value_name = "URL",
        default_value = "sqlite://nephos.db",
        hide_env_values = true
    )]
    database: String,
    /// How many runs are simulated at once; with 0, runs are only queued [default: one per core]
    #[arg(long, env = "NEPHOS_WORKERS", value_name = "N", value_parser = value_parser!(u16).range(..=4096))]
    workers: Option<u16>,
    /// The largest trace file that can be uploaded
    #[arg(long, env = "NEPHOS_MAX_UPLOAD_MB", value_name = "MB", value_parser = limit(), default_value_t = 4000)]
    max_upload_mb: u64,
    /// The memory that keeps traces parsed between runs
    #[arg(long, env = "NEPHOS_TRACE_CACHE_MB", value_name = "MB", default_value_t = 2000)]
    trace_cache_mb: u32,
    #[command(flatten)]
    limits: RunLimits,
    #[command(flatten)]
    trace_limits: TraceLimits,
}

impl Serve {
    pub(super) fn execute(self) -> Outcome {
        tracing_subscriber::fmt().with_writer(io::stderr).with_target(false).log_internal_errors(false).init();
        let runtime = tokio::runtime::Runtime::new()?;
        let result = runtime.block_on(self.serve());
        // Long enough to delete temporary files, and no longer: a trace being parsed is not waited for.
        runtime.shutdown_timeout(Duration::from_millis(500));
        result
    }

    async fn bind(&self) -> io::Result<TcpListener> {
        let addresses: Vec<_> = tokio::net::lookup_host(&self.listen).await?.collect();
        if !self.allow_remote && addresses.iter().any(|address| !address.ip().is_loopback()) {
            return Err(io::Error::other(
                "other machines could reach it, and there are no accounts; add --allow-remote if that is meant",
            ));
        }
        TcpListener::bind(&addresses[..]).await
    }

    async fn serve(self) -> Outcome {
        let stop_signal = stop_signal()?;
        let listener = self.bind().await;
        let listener = listener.map_err(|error| format!("cannot listen on `{}`: {error}", self.listen))?;
        let store = Store::open(&self.database).await?;
        if let runs @ 1.. = store.recover().await? {
            tracing::warn!(runs, "the last server died; the runs it had begun are queued again");
        }

        let (limits, reading) = (self.limits.get(), self.trace_limits.options(None));
        let jobs = Jobs::new(store, limits, reading, u64::from(self.trace_cache_mb) * MB);
        let workers = jobs.start_workers(self.workers.map_or_else(cores, usize::from))?;
        let router = api::router(App {
            jobs: jobs.clone(),
            max_upload_bytes: self.max_upload_mb * MB,
            allows_remote: self.allow_remote,
        });

        // A closed standard output is no reason not to serve.
        writeln!(io::stdout(), "Nephos is listening on http://{}", listener.local_addr()?).ok();
        let listener = listener.tap_io(|connection| drop(connection.set_nodelay(true)));
        let server = axum::serve(listener, router).with_graceful_shutdown(jobs.stopping.clone().cancelled_owned());
        let server = tokio::spawn(server.into_future());

        stop_signal.await;
        jobs.stopping.cancel();
        // Workers only finish a write or hand back a run. Clients may be slow without end.
        let _ = tokio::join!(workers.join_all(), tokio::time::timeout(GRACE, server));
        tokio::time::timeout(GRACE, jobs.store.close()).await.ok();
        Ok(())
    }
}

/// Listens from this call on, not only once the future is awaited.
#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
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
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move { interrupt.recv().await.unwrap_or_default() })
}
