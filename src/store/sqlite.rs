//! Opening a SQLite database: its file, lock, settings and migrations.

use std::error::Error;
use std::fs::{File, TryLockError};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use sqlx::any::AnyPoolOptions;
use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};
use sqlx::{AnyConnection, AnyPool, Connection, Executor, SqlStr};

use super::Store;

/// In order. One that has been released is never edited, since databases record its checksum.
const MIGRATIONS: &[(&str, &str)] = &[
    ("runs and traces", include_str!("../../migrations/sqlite/0001_runs_and_traces.sql")),
    ("experiments", include_str!("../../migrations/sqlite/0002_experiments.sql")),
];

const READERS: u32 = 8;
const READER_SETTINGS: &str = "PRAGMA query_only = ON";
/// With a write-ahead log, readers never wait for the writer. `FULL` makes a commit survive a power cut.
const WRITER_SETTINGS: &str =
    "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 64000000";

type Failure = Box<dyn Error + Send + Sync>;

pub(super) async fn open(path: &str) -> Result<Store, Failure> {
    if path.is_empty() || path == ":memory:" || path.contains('?') {
        return Err("expected the plain path of a file, as in `sqlite://nephos.db`".into());
    }
    File::options().append(true).create(true).open(path)?;
    let path = Path::new(path).canonicalize()?;
    let lock = lock(&path)?;

    const IN_PATH: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/');
    let url = format!("sqlite://{}", percent_encode(path.as_os_str().as_encoded_bytes(), IN_PATH));
    // SQLite takes one writer at a time. A pool of one makes them wait in turn instead of polling.
    let writers = pool(&url, 1, WRITER_SETTINGS).await?;
    migrate(&writers).await?;
    let readers = pool(&url, READERS, READER_SETTINGS).await?;
    Ok(Store { readers, writers, begin: "BEGIN IMMEDIATE", _server_lock: Arc::new(lock) })
}

/// A starting server takes back every running run, so two must never share a database.
fn lock(database: &Path) -> Result<File, Failure> {
    let file = File::create(database.with_added_extension("lock"))?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err("another Nephos server is using it".into()),
        Err(TryLockError::Error(error)) => Err(error.into()),
    }
}

async fn pool(url: &str, connections: u32, settings: &'static str) -> Result<AnyPool, sqlx::Error> {
    // A pool retries a failed `after_connect` until it times out, which would hide the cause.
    let mut trial = AnyConnection::connect(url).await?;
    trial.execute(settings).await?;
    trial.close().await?;
    AnyPoolOptions::new()
        .max_connections(connections)
        .acquire_timeout(Duration::from_secs(120))
        .acquire_slow_threshold(Duration::from_secs(30))
        .test_before_acquire(false)
        .after_connect(move |connection, _| Box::pin(async move { connection.execute(settings).await.map(drop) }))
        .connect(url)
        .await
}

async fn migrate(pool: &AnyPool) -> Result<(), Failure> {
    let migrations = MIGRATIONS.iter().zip(1..).map(|(&(description, sql), version)| {
        Migration::new(version, description.into(), MigrationType::Simple, SqlStr::from_static(sql), false)
    });
    match Migrator::with_migrations(migrations.collect()).run(pool).await {
        Err(MigrateError::VersionMissing(_)) => Err("a newer version of Nephos wrote it; upgrade to open it".into()),
        other => Ok(other?),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_database_from_a_newer_version_is_refused() {
        let (_directory, store) = Store::temporary().await;
        let newer = "UPDATE _sqlx_migrations SET version = 9999 WHERE version = 1";
        store.writers.execute(newer).await.unwrap();
        assert!(migrate(&store.writers).await.unwrap_err().to_string().contains("a newer version"));
    }
}
