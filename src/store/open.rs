//! Opening a database of either kind.

use std::error::Error;

use super::connection::Connection;
use super::migrate::version;
use super::{Dialect, Result, Store, StoreError, postgres, sqlite};

/// Each has the same number and meaning in both dialects, so that any version copies between them.
pub(super) const MIGRATIONS: [&str; 7] = [
    "runs and traces",
    "experiments",
    "accounts and leases",
    "readings",
    "batches and chores",
    "access",
    "calibrations",
];
pub(super) const LATEST: i64 = MIGRATIONS.len() as i64;

pub(super) type Failure = Box<dyn Error + Send + Sync>;

/// Why a database is opened.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Opening {
    /// Creates and migrates it as needed, with connections for many requests.
    Server,
    /// The same, with few connections.
    Helper,
    /// Migrates it, but does not create it.
    Existing,
    /// Neither creates nor migrates it.
    Source,
    /// Creates it, with no tables.
    Target,
}

impl Opening {
    pub(super) fn creates(self) -> bool {
        !matches!(self, Self::Existing | Self::Source)
    }
}

impl Store {
    /// Opens the database at `url`.
    pub(crate) async fn open(url: &str, opening: Opening) -> Result<Self> {
        // No message quotes the URL, which may hold a password.
        let opened = match url.split_once("://") {
            Some(("sqlite", path)) => sqlite::open(path, opening).await.map_err(|cause| format!("`{path}`: {cause}")),
            Some(("postgres" | "postgresql", _)) => {
                postgres::open(url, opening).await.map_err(|cause| cause.to_string())
            }
            _ => Err("its URL must have the form `sqlite://PATH` or `postgres://USER@HOST/NAME`".into()),
        };
        let store = opened.map_err(StoreError::Open)?;
        // A mistyped name finds no database in PostgreSQL, where an empty one has been made on purpose.
        let needs_tables = opening == Opening::Source || opening == Opening::Existing && url.starts_with("sqlite");
        if needs_tables && store.version().await? == 0 {
            store.close().await;
            return Err(StoreError::Open("it is not a Nephos database; a server makes one as it starts".into()));
        }
        if !matches!(opening, Opening::Source | Opening::Target) {
            store.migrate_to(LATEST).await?;
        }
        Ok(store)
    }
}

/// Refuses a database that is too new, before anything can change it.
pub(super) async fn refuse_newer(connection: &mut Connection, dialect: &Dialect) -> Result<(), Failure> {
    if version(connection, dialect).await? > LATEST {
        return Err("a newer version of Nephos wrote it; upgrade to open it".into());
    }
    Ok(())
}
