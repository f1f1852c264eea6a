//! `nephos serve`: the API, the pages and the workers, in one process.

use std::io::{self, Write};
use std::pin::pin;
use std::time::Duration;

use axum::http::{HeaderValue, Uri};
use clap::builder::BoolishValueParser;
use clap::value_parser;
use tokio::net::TcpListener;

use super::process::{GRACE, ProcessFlags, run_until, stop_signal, unless};
use crate::api::{self, Access, BasePath};
use crate::cli::Outcome;
use crate::cli::limits::{MB, RunLimits, TraceLimits, limit};
use crate::jobs::{Duty, Jobs};
use crate::store::{Opening, Store, Terms};

#[derive(clap::Args)]
pub(in crate::cli) struct Serve {
    /// The address to listen on; port 0 picks a free one
    #[arg(long, env = "NEPHOS_LISTEN", value_name = "HOST:PORT", default_value = "127.0.0.1:8080")]
    listen: String,
    /// The path under which a proxy publishes the server, such as /nephos; the proxy may strip it or not
    #[arg(long, env = "NEPHOS_BASE_PATH", value_name = "PATH", default_value = "/")]
    base_path: BasePath,
    /// How long a client may stall while it sends a request or reads a response, before it is disconnected
    #[arg(long, env = "NEPHOS_CLIENT_TIMEOUT_S", value_name = "SECONDS", default_value_t = 30, value_parser = value_parser!(u32).range(1..=3600))]
    client_timeout_s: u32,
    /// Let in only those who have a token from `nephos user add`; any address and host name is then allowed
    #[arg(long, env = "NEPHOS_AUTH", value_parser = BoolishValueParser::new())]
    auth: bool,
    /// Allow any address and host name without accounts; whoever reaches the port can then do everything
    #[arg(long, env = "NEPHOS_ALLOW_REMOTE", value_parser = BoolishValueParser::new())]
    allow_remote: bool,
    /// Let the pages of another site, such as https://notebooks.example, call the API; repeatable
    #[arg(long, env = "NEPHOS_CORS_ORIGIN", value_name = "ORIGIN", value_delimiter = ',', value_parser = origin)]
    cors_origin: Vec<HeaderValue>,
    /// Delete runs and experiments this long after they end, unless a run has the tag `keep` [default: never]
    #[arg(long, env = "NEPHOS_RETAIN_DAYS", value_name = "DAYS", value_parser = value_parser!(u32).range(1..))]
    retain_days: Option<u32>,
    #[command(flatten)]
    process: ProcessFlags,
    #[command(flatten)]
    shares: Shares,
    #[command(flatten)]
    limits: RunLimits,
    #[command(flatten)]
    trace_limits: TraceLimits,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
struct Shares {
    /// The maximum number of runs that a user may have queued [default with --auth: 100000]
    #[arg(long, env = "NEPHOS_MAX_QUEUED_RUNS", value_name = "N", value_parser = limit())]
    max_queued_runs: Option<u64>,
    /// The maximum number of runs that a user may have running, on all workers together [default: any number]
    #[arg(long, env = "NEPHOS_MAX_RUNNING_RUNS", value_name = "N", value_parser = limit())]
    max_running_runs: Option<u64>,
    /// The storage limit of each user [default with --auth: 50000]
    #[arg(long, env = "NEPHOS_MAX_STORAGE_MB", value_name = "MB", value_parser = limit())]
    max_storage_mb: Option<u64>,
    /// The maximum number of requests that a user may make in a minute [default with --auth: 6000]
    #[arg(long, env = "NEPHOS_MAX_REQUESTS_PER_MIN", value_name = "N", value_parser = value_parser!(u32).range(1..))]
    max_requests_per_min: Option<u32>,
    /// The limit on a run's wall-clock time [default with --auth: 3600]
    #[arg(long, env = "NEPHOS_MAX_RUN_S", value_name = "SECONDS", value_parser = limit())]
    max_run_s: Option<u64>,
    /// The largest trace file that can be uploaded
    #[arg(long, env = "NEPHOS_MAX_UPLOAD_MB", value_name = "MB", value_parser = limit(), default_value_t = 4000)]
    max_upload_mb: u64,
}

/// An origin as browsers send it.
fn origin(text: &str) -> Result<HeaderValue, &'static str> {
    let text = text.trim().trim_end_matches('/').to_ascii_lowercase();
    let is_origin =
        |uri: Uri| uri.scheme().zip(uri.authority()).is_some_and(|(scheme, site)| text == format!("{scheme}://{site}"));
    let value = HeaderValue::try_from(&text).ok().filter(|_| !text.contains('*') && text.parse().is_ok_and(is_origin));
    value.ok_or("expected a scheme and a host, as in https://notebooks.example")
}

impl Serve {
    async fn bind(&self) -> io::Result<TcpListener> {
        let addresses: Vec<_> = tokio::net::lookup_host(&self.listen).await?.collect();
        if !self.auth && !self.allow_remote && addresses.iter().any(|address| !address.ip().is_loopback()) {
            return Err(io::Error::other(
                "other machines could reach it, and there are no accounts; add --auth, or --allow-remote if that is meant",
            ));
        }
        TcpListener::bind(&addresses[..]).await
    }

    fn terms(&self) -> Terms {
        let or_default = |given: Option<u64>, with_accounts| given.or(self.auth.then_some(with_accounts));
        Terms {
            size: self.limits.get(),
            wall_s: or_default(self.shares.max_run_s, 3600),
            storage_bytes: or_default(self.shares.max_storage_mb, 50_000).map(|mb| mb * MB),
            running_runs: self.shares.max_running_runs,
            queued_runs: or_default(self.shares.max_queued_runs, 100_000),
        }
    }

    fn access(&self) -> Access {
        Access {
            has_accounts: self.auth,
            allows_remote: self.auth || self.allow_remote,
            cors_origins: self.cors_origin.clone(),
            requests_per_minute: self.shares.max_requests_per_min.or(self.auth.then_some(6000)),
            max_upload_bytes: self.shares.max_upload_mb * MB,
            client_timeout: Duration::from_secs(self.client_timeout_s.into()),
            base_path: self.base_path.clone(),
        }
    }

    pub(super) async fn execute(self) -> Outcome {
        if let Some(key) = self.process.last_try {
            return self.process.make_last_try(key, self.terms()).await;
        }
        let (_log, mut stop_signal) = (self.process.start_log(), pin!(stop_signal()?));
        let listener = self.bind().await.map_err(|error| format!("cannot listen on `{}`: {error}", self.listen))?;
        let new_file = super::missing_file(&self.process.database.database);
        let opening = async {
            let store = Store::open(&self.process.database.database, Opening::Server).await?;
            store.accounts().await.map(|accounts| (store, accounts.len()))
        };
        let Some((store, accounts)) = unless(&mut stop_signal, opening).await.transpose()? else { return Ok(()) };
        if let Some(file) = new_file {
            tracing::warn!("there was no database at {}, so this one is new and empty", file.display());
        }
        match (self.auth, accounts) {
            (true, 0) => tracing::warn!("nobody can get in yet; add a user with `nephos user add NAME --admin`"),
            (false, 1..) => tracing::warn!("the database has accounts, but without --auth every caller is an admin"),
            _ => {}
        }

        let duty = Duty::Server { retain_days: self.retain_days };
        let jobs = Jobs::new(
            store,
            self.process.settings(duty, self.terms(), self.trace_limits.options(None, Default::default())),
        );
        let Some(mut tasks) = unless(&mut stop_signal, jobs.start()).await.transpose()? else { return Ok(()) };
        let (access, address, stopping) = (self.access(), listener.local_addr()?, jobs.stopping.clone());
        let patience = access.client_timeout;
        let server = api::serve(listener, api::router(jobs.clone(), access), patience, stopping.clone());

        // A closed standard output is no reason not to serve.
        writeln!(io::stdout(), "Nephos is listening on http://{address}").ok();
        if !self.base_path.is_root() {
            writeln!(io::stdout(), "Its pages are under {}/", self.base_path).ok();
        }
        tasks.spawn(async move {
            // Clients may be slow without end.
            let grace = async {
                stopping.cancelled().await;
                tokio::time::sleep(GRACE).await;
            };
            tokio::select! {
                () = server => {}
                () = grace => {}
            }
        });
        run_until(stop_signal, &jobs, tasks).await
    }
}
