//! What is particular to PostgreSQL: its settings and dialect.

mod address;
mod tls;

use std::io;
use std::time::Duration;

use sqlx::{ConnectOptions, Error, Executor};

use super::connection::{Connection, within};
use super::open::{Failure, Opening, refuse_newer};
use super::pool::{Deadlines, Plan, Pool};
use super::{Dialect, Store, error};
use address::Address;

const DIALECT: Dialect = Dialect {
    migrations: [
        include_str!("../../migrations/postgres/0001_runs_and_traces.sql"),
        include_str!("../../migrations/postgres/0002_experiments.sql"),
        include_str!("../../migrations/postgres/0003_accounts_and_leases.sql"),
        include_str!("../../migrations/postgres/0004_readings.sql"),
        include_str!("../../migrations/postgres/0005_batches_and_chores.sql"),
        include_str!("../../migrations/postgres/0006_access.sql"),
        include_str!("../../migrations/postgres/0007_calibrations.sql"),
    ],
    tables: "SELECT CAST(tablename AS TEXT) FROM pg_tables WHERE schemaname = current_schema()",
    begin_migrating: "SELECT pg_advisory_xact_lock(hashtext('nephos migrations'));
        CREATE TABLE IF NOT EXISTS _sqlx_migrations (
            version BIGINT PRIMARY KEY, description TEXT NOT NULL, installed_on TIMESTAMPTZ NOT NULL DEFAULT now(),
            success BOOLEAN NOT NULL, checksum BYTEA NOT NULL, execution_time BIGINT NOT NULL)",
    begin_snapshot: "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL lock_timeout = 0",
    allow_idling: Some("SET LOCAL idle_in_transaction_session_timeout = 0"),
    lock_traces: Some("LOCK TABLE traces IN SHARE ROW EXCLUSIVE MODE"),
    skip_locked: "FOR UPDATE SKIP LOCKED",
    metric: |name| format!("CAST(CAST(summary AS JSON) ->> '{name}' AS DOUBLE PRECISION)"),
    resume_numbering: Some(|table| {
        format!(
            "SELECT setval(pg_get_serial_sequence('{table}', 'seq'), COALESCE(MAX(seq), 0) + 1, false) FROM {table}"
        )
    }),
};

/// How much longer we wait than PostgreSQL does, so that a slow statement is told from a silent connection.
const MARGIN: Duration = Duration::from_secs(2);
const SIGN_OF_LIFE: Duration = Duration::from_secs(1);

/// Each transaction sets what it relies on, since the defaults are the administrator's, and behind a pooler a
/// session is not ours.
///
/// The limit on idling frees the rows of a machine that vanished in the middle of a transaction. The queue swells
/// and drains faster than its statistics are renewed, so the planner is held to the indexes.
fn begin(timeout: Duration) -> String {
    let ms = timeout.as_millis();
    format!(
        "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = {ms}; SET LOCAL lock_timeout = 0; \
         SET LOCAL idle_in_transaction_session_timeout = {ms}; SET LOCAL enable_seqscan = off; \
         SET LOCAL enable_bitmapscan = off; SET LOCAL enable_sort = off; SET LOCAL jit = off; \
         SET LOCAL plan_cache_mode = force_custom_plan"
    )
}

/// A writer also asks whether it can write, and has its commit wait for the disk.
const BEFORE_WRITING: &str = "SELECT current_setting('transaction_read_only'), \
    CASE current_setting('synchronous_commit') WHEN 'off' THEN set_config('synchronous_commit', 'local', true) END";

/// Gives a row if the session itself got the name that we sent as we connected. A pooler sets it afterwards.
const IS_DIRECT: &str = "SELECT 1 FROM pg_settings WHERE name = 'application_name' AND source = 'client'";

pub(super) async fn open(url: &str, opening: Opening) -> Result<Store, Failure> {
    let timeout = Address::read(url)?.timeout;
    let pool = |size, begin| {
        let url = url.to_owned();
        Pool::new(Plan {
            size,
            connect: Box::new(move || Box::pin(connect(url.clone()))),
            begin: Some(begin),
            unhurry: Some("SET LOCAL statement_timeout = 0"),
            deadlines: Deadlines { turn: timeout, answer: timeout + MARGIN, sign_of_life: Some(SIGN_OF_LIFE) },
        })
    };
    let (readers, writers) = if opening == Opening::Server { (8, 4) } else { (2, 2) };
    let readers = pool(readers, begin(timeout));
    let writers = pool(writers, format!("{}; {BEFORE_WRITING}", begin(timeout)));

    let mut first = readers.begin_without_retries().await.map_err(|cause| error::words(&cause))?;
    refuse_newer(&mut first, &DIALECT).await?;
    let encoding: String =
        sqlx::query_scalar("SELECT current_setting('server_encoding')").fetch_one(&mut *first).await?;
    first.commit().await?;
    if !["UTF8", "SQL_ASCII"].contains(&&*encoding) {
        return Err(format!("its encoding is {encoding}; create it with `createdb -E UTF8 -T template0`").into());
    }
    Ok(Store { readers, writers, dialect: &DIALECT, bulk_turn: Default::default(), server_lock: None })
}

/// Whatever keeps us from connecting may be mended while we wait, so every error here is a passing one.
async fn connect(url: String) -> Result<Connection, Error> {
    let Address { options, fallback, connect_timeout, .. } = Address::read(&url).map_err(io::Error::other)?;
    let is_turned_away =
        |error: &Error| error.as_database_error().is_some_and(|cause| cause.code().as_deref() == Some("28000"));
    let connected = within(connect_timeout, async {
        let backend = match (options.connect().await, fallback) {
            (Err(error), Some(fallback)) if is_turned_away(&error) => fallback.connect().await.map_err(|_| error)?,
            (first, _) => first?,
        };
        let mut connection = Connection::new(backend, connect_timeout);
        connection.keeps_statements = connection.fetch_optional(IS_DIRECT).await?.is_some();
        Ok(connection)
    });
    let explain = |cause: Error| tls::explain(&cause).unwrap_or_else(|| error::words(&cause));
    connected.await.map_err(|cause| io::Error::other(explain(cause)).into())
}
