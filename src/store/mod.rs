//! The database: all SQL is here.
//!
//! Queries go through sqlx's `Any` driver and use only what SQLite and PostgreSQL have in common.
//! What is particular to SQLite is in [`sqlite`].

mod blobs;
mod chunk;
mod experiments;
mod queue;
mod results;
mod runs;
mod sqlite;
mod traces;

use std::fs::File;
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::{Any, AnyPool, Row, any::AnyRow};

pub(crate) use blobs::{Blob, BlobFile};
pub(crate) use chunk::Chunk;
pub(crate) use experiments::ExperimentRecord;
pub(crate) use queue::{Claim, Outcome};
pub(crate) use results::{Results, SERIES, StoredColumn, StoredTable};
pub(crate) use runs::{NewRun, RunFilter, RunRecord, Status};
pub(crate) use traces::{PinnedTrace, TraceRecord};

type Transaction = sqlx::Transaction<'static, Any>;
type Result<T, E = StoreError> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub(crate) enum StoreError {
    #[error("cannot open the database: {0}")]
    Open(String),
    /// What the caller referred to has changed or is still in use. The text is meant for the user.
    #[error("{0}")]
    Conflict(String),
    #[error("the database failed: {0}")]
    Database(#[from] sqlx::Error),
    #[error("the database holds damaged data: {0}")]
    Damaged(String),
    #[error("cannot use a temporary file: {0}")]
    TemporaryFile(#[from] std::io::Error),
}

/// A handle on the database. Whatever a method has returned from is on disk.
#[derive(Clone)]
pub(crate) struct Store {
    readers: AnyPool,
    writers: AnyPool,
    /// The statement that opens a writing transaction.
    begin: &'static str,
    _server_lock: Arc<File>,
}

/// Where a page of a list starts, newest first, and how long it is.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Paging {
    pub before: Option<i64>,
    pub limit: u32,
}

pub(crate) struct Page<T> {
    pub items: Vec<T>,
    /// The `before` of the next page, if there is one.
    pub next: Option<i64>,
}

impl Store {
    /// Opens the database at `url`, creating and migrating it as needed.
    pub(crate) async fn open(url: &str) -> Result<Self> {
        sqlx::any::install_default_drivers();
        let Some(path) = url.strip_prefix("sqlite://") else {
            // The URL is not quoted, since it may hold a password.
            return Err(StoreError::Open("its URL must have the form `sqlite://PATH`".into()));
        };
        let store = sqlite::open(path).await.map_err(|cause| StoreError::Open(format!("`{path}`: {cause}")))?;
        store.drop_unfinished_blobs().await?;
        Ok(store)
    }

    /// Succeeds if the database answers.
    pub(crate) async fn ping(&self) -> Result<()> {
        sqlx::query("SELECT seq FROM runs LIMIT 1").fetch_optional(&self.readers).await?;
        Ok(())
    }

    pub(crate) async fn close(&self) {
        self.readers.close().await;
        self.writers.close().await;
    }

    async fn begin(&self) -> Result<Transaction> {
        Ok(self.writers.begin_with(self.begin).await?)
    }

    #[cfg(test)]
    pub(crate) async fn temporary() -> (tempfile::TempDir, Self) {
        let directory = tempfile::tempdir().unwrap();
        let store = Self::open(&format!("sqlite://{}/test.db", directory.path().display())).await.unwrap();
        (directory, store)
    }
}

impl Paging {
    fn before(self) -> i64 {
        self.before.unwrap_or(i64::MAX)
    }

    /// One row more than the page holds, which shows whether another page follows.
    fn rows(self) -> i64 {
        i64::from(self.limit) + 1
    }

    fn page<T>(self, rows: &[AnyRow], read: impl Fn(&AnyRow) -> Result<T>) -> Result<Page<T>> {
        let (shown, rest) = rows.split_at(rows.len().min(self.limit as usize));
        let next = shown.last().filter(|_| !rest.is_empty()).map(|row| row.try_get("seq")).transpose()?;
        Ok(Page { items: shown.iter().map(read).collect::<Result<_>>()?, next })
    }
}

fn new_id() -> String {
    uuid::Uuid::now_v7().to_string()
}

fn now_ms() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |elapsed| elapsed.as_millis() as i64)
}

fn time(ms: i64) -> SystemTime {
    UNIX_EPOCH + Duration::from_millis(ms.unsigned_abs())
}

fn to_json(value: &(impl Serialize + ?Sized)) -> String {
    serde_json::to_string(value).expect("stored types have only text keys")
}

/// Reads a JSON column. SQL's null reads as JSON's.
fn from_json<T: DeserializeOwned>(row: &AnyRow, column: &str) -> Result<T> {
    let text: Option<&str> = row.try_get(column)?;
    serde_json::from_str(text.unwrap_or("null")).map_err(|error| StoreError::Damaged(format!("`{column}`: {error}")))
}

/// Turns a broken foreign key into a conflict that the user can understand.
fn or_conflict(error: sqlx::Error, conflict: impl FnOnce() -> String) -> StoreError {
    match error.as_database_error() {
        Some(cause) if cause.is_foreign_key_violation() => StoreError::Conflict(conflict()),
        _ => error.into(),
    }
}
