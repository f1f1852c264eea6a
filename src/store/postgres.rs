//! What is particular to PostgreSQL: its settings and dialect.

use std::time::Duration;

use sqlx::Connection;

use super::open::{Failure, Opening, first_look, pool};
use super::{Dialect, Store};

const DIALECT: Dialect = Dialect {
    migrations: [
        include_str!("../../migrations/postgres/0001_runs_and_traces.sql"),
        include_str!("../../migrations/postgres/0002_experiments.sql"),
        include_str!("../../migrations/postgres/0003_accounts_and_leases.sql"),
        include_str!("../../migrations/postgres/0004_readings.sql"),
        include_str!("../../migrations/postgres/0005_batches_and_chores.sql"),
        include_str!("../../migrations/postgres/0006_access.sql"),
    ],
    tables: "SELECT CAST(tablename AS TEXT) FROM pg_tables WHERE schemaname = current_schema()",
    begin_writing: "BEGIN",
    begin_snapshot: "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL idle_in_transaction_session_timeout = 0",
    lock_traces: Some("LOCK TABLE traces IN SHARE ROW EXCLUSIVE MODE"),
    skip_locked: "FOR UPDATE SKIP LOCKED",
    metric: |name| format!("CAST(CAST(summary AS JSON) ->> '{name}' AS DOUBLE PRECISION)"),
    resume_numbering: Some(|table| {
        format!(
            "SELECT setval(pg_get_serial_sequence('{table}', 'seq'), COALESCE(MAX(seq), 0) + 1, false) FROM {table}"
        )
    }),
};

const PATIENCE: Duration = Duration::from_secs(10);
/// The queue swells and drains faster than its statistics are renewed, so the planner is held to the
/// indexes. The timeout frees the rows of a machine that vanished in the middle of a transaction.
const SETTINGS: &str = "SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_sort = off;
    SET jit = off; SET plan_cache_mode = force_custom_plan;
    SET idle_in_transaction_session_timeout = '60s'; SET client_min_messages = warning";

pub(super) async fn open(url: &str, opening: Opening) -> Result<Store, Failure> {
    let first = tokio::time::timeout(PATIENCE, first_look(url, &DIALECT)).await;
    let mut first = first.map_err(|_| format!("PostgreSQL gave no answer in {} s", PATIENCE.as_secs()))??;
    let encoding: String =
        sqlx::query_scalar("SELECT current_setting('server_encoding')").fetch_one(&mut first).await?;
    first.close().await?;
    if !["UTF8", "SQL_ASCII"].contains(&&*encoding) {
        return Err(format!("its encoding is {encoding}; create it with `createdb -E UTF8 -T template0`").into());
    }
    let (readers, writers) = if opening == Opening::Server { (8, 4) } else { (2, 2) };
    let (readers, writers) = (pool(url, readers, PATIENCE, SETTINGS)?, pool(url, writers, PATIENCE, SETTINGS)?);
    Ok(Store { readers, writers, dialect: &DIALECT, bulk_turn: Default::default(), server_lock: None })
}
