//! What is particular to SQLite: its file, lock, settings and dialect.

use std::fs::{File, TryLockError};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{ConnectOptions, Executor};

use super::connection::{Connection, within};
use super::open::{Failure, Opening, refuse_newer};
use super::pool::{Deadlines, Plan, Pool};
use super::{Dialect, Store, StoreError};

const DIALECT: Dialect = Dialect {
    migrations: [
        include_str!("../../migrations/sqlite/0001_runs_and_traces.sql"),
        include_str!("../../migrations/sqlite/0002_experiments.sql"),
        include_str!("../../migrations/sqlite/0003_accounts_and_leases.sql"),
        include_str!("../../migrations/sqlite/0004_readings.sql"),
        include_str!("../../migrations/sqlite/0005_batches_and_chores.sql"),
        include_str!("../../migrations/sqlite/0006_access.sql"),
        include_str!("../../migrations/sqlite/0007_calibrations.sql"),
    ],
    tables: "SELECT name FROM sqlite_schema WHERE type = 'table'",
    begin_migrating: "CREATE TABLE IF NOT EXISTS _sqlx_migrations (
        version BIGINT PRIMARY KEY, description TEXT NOT NULL, installed_on TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP,
        success BOOLEAN NOT NULL, checksum BLOB NOT NULL, execution_time BIGINT NOT NULL)",
    begin_snapshot: "BEGIN",
    allow_idling: None,
    lock_traces: None,
    skip_locked: "",
    metric: |name| format!("CAST(summary ->> '{name}' AS REAL)"),
    resume_numbering: None,
};

/// How long a statement waits for another process's lock.
const BUSY: Duration = Duration::from_secs(15);
/// A file is not silent as a network is, only slow, and a new connection would be no quicker.
const PATIENCE: Duration = Duration::from_secs(60);
const READER_SETTINGS: &str = "PRAGMA query_only = ON";
/// `FULL` makes a commit survive a power cut.
const WRITER_SETTINGS: &str = "PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 64000000";

pub(super) async fn open(path: &str, opening: Opening) -> Result<Store, Failure> {
    if path.is_empty() || path == ":memory:" || path.contains('?') {
        return Err("expected the plain path of a file, as in `sqlite://nephos.db`".into());
    }
    if opening.creates() && !Path::new(path).is_file() {
        let mut options = File::options();
        // It holds every user's private runs.
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        options.append(true).create(true).open(path)?;
    }
    let path = Path::new(path).canonicalize()?;
    let options = SqliteConnectOptions::new().filename(&path).busy_timeout(BUSY);

    let mut first = connect(&options).await?;
    if let Err(error) = refuse_newer(&mut first, &DIALECT).await {
        first.close().await?;
        return Err(error);
    }
    let server_lock = (opening == Opening::Server).then(|| lock(&path)).transpose()?.map(Arc::new);
    // With a write-ahead log, readers never wait for the writer. The switch to it does not wait for a
    // process that is making the same switch. A backup does without, so that it opens on a read-only disk.
    let mut tries = 0;
    while !matches!(opening, Opening::Source | Opening::Target)
        && let Err(error) = first.execute("PRAGMA journal_mode = WAL").await.map_err(StoreError::from)
    {
        tries += 1;
        if tries == 100 || !matches!(error, StoreError::Unavailable(_)) {
            return Err(error.into());
        }
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    first.close().await?;
    // SQLite takes one writer at a time. A pool of one makes them wait in turn instead of polling.
    let writers = pool(options.clone(), 1, WRITER_SETTINGS, Some("BEGIN IMMEDIATE"));
    Ok(Store {
        readers: pool(options, 8, READER_SETTINGS, None),
        writers,
        dialect: &DIALECT,
        bulk_turn: Default::default(),
        server_lock,
    })
}

async fn connect(options: &SqliteConnectOptions) -> Result<Connection, sqlx::Error> {
    Ok(Connection::new(within(PATIENCE, options.connect()).await?, PATIENCE))
}

fn pool(options: SqliteConnectOptions, size: u32, settings: &'static str, begin: Option<&str>) -> Pool {
    let set_up = move |options| async move {
        let mut connection = connect(&options).await?;
        connection.execute(settings).await?;
        Ok(connection)
    };
    Pool::new(Plan {
        size,
        connect: Box::new(move || Box::pin(set_up(options.clone()))),
        begin: begin.map(String::from),
        unhurry: None,
        deadlines: Deadlines { turn: PATIENCE, answer: PATIENCE, sign_of_life: None },
    })
}

/// A starting server takes back the runs of the last one at once, so two must never share a database.
fn lock(database: &Path) -> Result<File, Failure> {
    let file = File::create(database.with_added_extension("lock"))?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err("another Nephos server is using it".into()),
        Err(TryLockError::Error(error)) => Err(error.into()),
    }
}
