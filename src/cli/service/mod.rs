//! The commands that work on the service's database.

mod accounts;
mod health;
mod maintenance;
mod process;
mod serve;
mod worker;

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::Outcome;
use crate::store::{Opening, Store};

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Start the server; also what happens with no command
    Serve(serve::Serve),
    /// Simulate the runs that are queued in a server's database
    Worker(worker::Worker),
    /// Add, list and change accounts
    User(accounts::Users),
    /// Make, list and revoke tokens
    Token(accounts::Tokens),
    /// Show the queue and the live servers and workers
    Status(maintenance::Status),
    /// Copy a database into an empty one, as from SQLite to PostgreSQL
    Copy(maintenance::Copy),
    /// Write a database, even one in use, to a file
    Backup(maintenance::Backup),
    /// Fill an empty database from a backup
    Restore(maintenance::Restore),
    /// Delete old runs and experiments
    Prune(maintenance::Prune),
}

impl Command {
    pub(super) fn execute(self) -> Outcome {
        let runtime = tokio::runtime::Runtime::new()?;
        let outcome = runtime.block_on(async {
            match self {
                Self::Serve(command) => command.execute().await,
                Self::Worker(command) => command.execute().await,
                Self::User(command) => command.execute().await,
                Self::Token(command) => command.execute().await,
                Self::Status(command) => command.execute().await,
                Self::Copy(command) => command.execute().await,
                Self::Backup(command) => command.execute().await,
                Self::Restore(command) => command.execute().await,
                Self::Prune(command) => command.execute().await,
            }
        });
        // Long enough to delete temporary files, and no longer: a trace being parsed is not waited for.
        runtime.shutdown_timeout(Duration::from_millis(500));
        outcome
    }
}

const DEFAULT_DATABASE: &str = "sqlite://nephos.db";

#[derive(clap::Args)]
struct Database {
    /// The database, as sqlite://PATH or postgres://USER@HOST/NAME
    #[arg(
        long,
        env = "NEPHOS_DATABASE",
        value_name = "URL",
        default_value = DEFAULT_DATABASE,
        hide_env_values = true,
        global = true
    )]
    database: String,
}

/// The whole path of the SQLite file that `url` names, if there is no such file.
fn missing_file(url: &str) -> Option<PathBuf> {
    let path = url.strip_prefix("sqlite://").filter(|path| *path != ":memory:" && !path.contains('?'))?;
    std::path::absolute(path).ok().filter(|_| Path::new(path).try_exists().is_ok_and(|exists| !exists))
}

/// `or_else` ends the advice.
fn check_is_there(url: &str, or_else: &str) -> Outcome {
    missing_file(url).map_or(Ok(()), |file| {
        Err(format!(
            "cannot open the database: `{}`: No such file; check the path and the working folder{or_else}",
            file.display()
        )
        .into())
    })
}

/// Opens a database for one piece of work, and closes it whatever comes of that.
async fn with_store<T>(url: &str, opening: Opening, work: impl AsyncFnOnce(&Store) -> Outcome<T>) -> Outcome<T> {
    if matches!(opening, Opening::Existing | Opening::Source) {
        check_is_there(url, "")?;
    }
    let store = Store::open(url, opening).await?;
    let outcome = work(&store).await;
    store.close().await;
    outcome
}
