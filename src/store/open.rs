//! Opening a database of either kind, and bringing its tables up to date.

use std::error::Error;
use std::time::Duration;

use sqlx::any::AnyPoolOptions;
use sqlx::migrate::{Migration, MigrationType, Migrator};
use sqlx::{AnyConnection, AnyPool, Connection, Executor, SqlStr};

use super::{Dialect, Result, Store, StoreError, postgres, sqlite};

/// Each has the same number and meaning in both dialects, so that any version copies between them.
pub(super) const MIGRATIONS: [&str; 6] =
    ["runs and traces", "experiments", "accounts and leases", "readings", "batches and chores", "access"];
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
        sqlx::any::install_default_drivers();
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

    /// The number of its last migration.
    pub(super) async fn version(&self) -> Result<i64> {
        Ok(version(&mut *self.readers.acquire().await?, self.dialect).await?)
    }

    pub(super) async fn migrate_to(&self, last: i64) -> Result<()> {
        let migrations = MIGRATIONS.iter().zip(self.dialect.migrations).zip(1..=last).map(|((&name, sql), number)| {
            Migration::new(number, name.into(), MigrationType::Simple, SqlStr::from_static(sql), false)
        });
        let migrator = Migrator::with_migrations(migrations.collect());
        // On SQLite, of two processes that apply a migration at once one fails, and then finds it done.
        let mut tries = 0;
        loop {
            let mut connection = self.writers.acquire().await?;
            let Err(error) = migrator.run(&mut *connection).await else { return Ok(()) };
            // On PostgreSQL it would keep the migrator's lock.
            connection.close().await.ok();
            tries += 1;
            if tries > LATEST {
                return Err(StoreError::Open(error.to_string()));
            }
        }
    }
}

async fn version(connection: &mut AnyConnection, dialect: &Dialect) -> Result<i64, sqlx::Error> {
    let tables: Vec<String> = sqlx::query_scalar(dialect.tables).fetch_all(&mut *connection).await?;
    if !tables.iter().any(|table| table == "_sqlx_migrations") {
        return Ok(0);
    }
    sqlx::query_scalar("SELECT COALESCE(MAX(version), 0) FROM _sqlx_migrations").fetch_one(connection).await
}

/// Connects once, and refuses a database that is too new before anything can change it. A pool would
/// retry a failure until it timed out, which would hide the cause.
pub(super) async fn first_look(url: &str, dialect: &Dialect) -> Result<AnyConnection, Failure> {
    let mut connection = AnyConnection::connect(url).await?;
    if version(&mut connection, dialect).await? > LATEST {
        connection.close().await?;
        return Err("a newer version of Nephos wrote it; upgrade to open it".into());
    }
    Ok(connection)
}

pub(super) fn pool(url: &str, size: u32, patience: Duration, settings: &'static str) -> Result<AnyPool, sqlx::Error> {
    AnyPoolOptions::new()
        .max_connections(size)
        .acquire_timeout(patience)
        .acquire_slow_threshold(patience)
        .test_before_acquire(false)
        // One that has lain idle may have outlived its server.
        .before_acquire(|connection, state| {
            Box::pin(async move { Ok(state.idle_for < Duration::from_millis(250) || connection.ping().await.is_ok()) })
        })
        .after_connect(move |connection, _| Box::pin(async move { connection.execute(settings).await.map(drop) }))
        .connect_lazy(url)
}
