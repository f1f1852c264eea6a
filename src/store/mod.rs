//! The database: all SQL is here.
//!
//! Queries go through sqlx's `Any` driver and use what SQLite and PostgreSQL have in common. The few
//! phrases in which they differ are a [`Dialect`].

mod accounts;
mod blobs;
mod bulk;
mod calibrations;
mod chores;
mod chunk;
mod connection;
mod copy;
mod crashes;
mod error;
mod experiments;
mod inputs;
mod listing;
mod migrate;
mod open;
mod oversight;
mod ownership;
mod pool;
mod postgres;
mod queue;
mod readings;
mod results;
mod retention;
mod runs;
mod settlement;
mod sqlite;
mod staging;
mod submission;
mod tokens;
mod trace_deletion;
mod traces;
mod upkeep;
mod values;

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::{Row, any::AnyRow};

pub(crate) use accounts::{Account, Role, check_user_name};
pub(crate) use blobs::{Blob, BlobFile};
pub(crate) use calibrations::MEASURED;
pub(crate) use chunk::Chunk;
pub(crate) use crashes::Casualty;
pub(crate) use error::StoreError;
pub(crate) use experiments::ExperimentRecord;
pub(crate) use inputs::Inputs;
pub(crate) use listing::{Cursor, Order, Page, Paging, RunFilter};
pub(crate) use open::Opening;
pub(crate) use oversight::UserRecord;
pub(crate) use ownership::{Ownership, Thing, Visibility};
pub(crate) use queue::{Claim, ClaimKey, Process, Turn};
pub(crate) use readings::{NewTrace, Reading};
pub(crate) use results::{Results, SERIES, Sketch, StoredColumn, StoredTable};
pub(crate) use runs::{NewRun, RunEdit, RunRecord, Status};
pub(crate) use settlement::{Ending, Outcome, Settlement};
pub(crate) use submission::{IdempotencyKey, Submission, Terms};
pub(crate) use tokens::{LONGEST_TOKEN_LIFE, NewToken, SESSION_LIFE, TokenRecord, check_label};
pub(crate) use traces::{TraceEdit, TraceRecord};
pub(crate) use upkeep::Census;

use error::or_conflict;
use pool::{Pool, Transaction};

type Result<T, E = StoreError> = std::result::Result<T, E>;

const DAY_MS: i64 = 86_400_000;

/// A handle on the database. Whatever a method has returned from is on disk.
#[derive(Clone)]
pub(crate) struct Store {
    readers: Pool,
    writers: Pool,
    dialect: &'static Dialect,
    /// Held for each transaction of a bulk change. It says when the next may begin.
    bulk_turn: std::sync::Arc<tokio::sync::Mutex<Option<tokio::time::Instant>>>,
    /// Held by the one server of a SQLite database.
    server_lock: Option<std::sync::Arc<std::fs::File>>,
}

/// What SQLite and PostgreSQL say in different words.
struct Dialect {
    /// In the order of `open::MIGRATIONS`. One that has been released is never edited, since databases
    /// record its checksum.
    migrations: [&'static str; open::MIGRATIONS.len()],
    /// Gives the name of each table.
    tables: &'static str,
    /// Makes the transactions that migrate take turns, and makes their record if there is none.
    begin_migrating: &'static str,
    /// Opens a transaction that sees the whole database as it was at one moment.
    begin_snapshot: &'static str,
    /// Lets a transaction stay open while it waits for another database.
    allow_idling: Option<&'static str>,
    /// Makes the transactions that change traces take turns.
    lock_traces: Option<&'static str>,
    /// Ends a `SELECT` whose row no other transaction may take too.
    skip_locked: &'static str,
    /// The number that a run's summary has for a metric of the catalogue.
    metric: fn(&str) -> String,
    /// Makes the table's next `seq` follow the rows that were copied into it.
    resume_numbering: Option<fn(&str) -> String>,
}

impl Store {
    /// Succeeds if the database would take a run just now. It changes nothing.
    pub(crate) async fn ping(&self) -> Result<()> {
        let probe = async {
            let mut transaction = self.writers.begin_without_retries().await?;
            sqlx::query("UPDATE runs SET attempts = attempts WHERE seq = -1").execute(&mut *transaction).await?;
            transaction.commit().await
        };
        Ok(connection::within(Duration::from_secs(2), probe).await?)
    }

    pub(crate) async fn close(&self) {
        self.readers.close().await;
        self.writers.close().await;
    }

    async fn begin(&self) -> Result<Transaction> {
        Ok(self.writers.begin().await?)
    }

    #[cfg(test)]
    pub(crate) async fn temporary() -> (tempfile::TempDir, Self) {
        let directory = tempfile::tempdir().unwrap();
        let url = format!("sqlite://{}/test.db", directory.path().display());
        (directory, Self::open(&url, Opening::Server).await.unwrap())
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

/// PostgreSQL's text cannot hold the character 0.
fn storable(text: &str) -> String {
    text.replace('\0', "\u{fffd}")
}

fn to_json(value: &(impl Serialize + ?Sized)) -> String {
    serde_json::to_string(value).expect("stored types have only text keys")
}

/// Reads a JSON column. SQL's null reads as JSON's.
fn from_json<T: DeserializeOwned>(row: &AnyRow, column: &str) -> Result<T> {
    let text: Option<&str> = row.try_get(column)?;
    serde_json::from_str(text.unwrap_or("null")).map_err(|error| StoreError::Damaged(format!("`{column}`: {error}")))
}

/// Reads a column that holds the name of a variant.
fn from_word<T: DeserializeOwned>(row: &AnyRow, column: &str) -> Result<T> {
    serde_json::from_value(row.try_get::<String, _>(column)?.into())
        .map_err(|error| StoreError::Damaged(format!("`{column}`: {error}")))
}
