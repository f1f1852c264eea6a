//! What an admin is shown: who runs what on which worker, and what each user has used.

use std::collections::BTreeMap;
use std::time::SystemTime;

use sqlx::{AssertSqlSafe, Row};

use super::chores::HAS_CHORES;
use super::runs::run_columns;
use super::{Account, DAY_MS, Result, RunRecord, Store, now_ms, time};

/// How far back a user's runs are summed.
const RECENT_DAYS: i64 = 30;

/// A server or a worker, and the runs that it has claimed.
#[derive(Default)]
pub(crate) struct WorkerRecord {
    pub id: String,
    pub host: Option<String>,
    pub pid: Option<i64>,
    /// `None` once it is no longer heard from.
    pub engine_version: Option<String>,
    pub slots: i64,
    pub runs: Vec<RunRecord>,
}

pub(crate) struct QueueLength {
    pub queued: i64,
    pub running: i64,
    /// Of the live processes.
    pub slots: i64,
}

/// An account and its use.
pub(crate) struct UserRecord {
    pub account: Account,
    pub created: SystemTime,
    pub queued_runs: i64,
    pub running_runs: i64,
    pub stored_bytes: i64,
    /// The stored runs that were begun and have ended lately, and their wall time.
    pub recent_runs: i64,
    pub recent_ms: i64,
}

/// The name of this machine, where the system tells it.
pub(super) fn host_name() -> Option<String> {
    let from_kernel = std::fs::read_to_string("/proc/sys/kernel/hostname").ok();
    let name = from_kernel.or_else(|| ["HOSTNAME", "COMPUTERNAME"].iter().find_map(|name| std::env::var(name).ok()));
    name.map(|name| name.trim().to_owned())
}

/// The number of queued runs whose owner meets `whose`, with those of experiments that have no rows yet.
fn queued(whose: &str) -> String {
    format!(
        "(SELECT COUNT(*) FROM runs WHERE status = 'queued' AND {whose})
         + (SELECT CAST(COALESCE(SUM(unqueued), 0) AS BIGINT) FROM experiments WHERE {HAS_CHORES} AND {whose})"
    )
}

impl Store {
    pub(crate) async fn queue_length(&self) -> Result<QueueLength> {
        let query = sqlx::query_as(AssertSqlSafe(format!(
            "SELECT {}, (SELECT COUNT(*) FROM runs WHERE status = 'running'),
                    CAST(COALESCE(SUM(slots), 0) AS BIGINT) FROM processes, clock WHERE expires_ms > now_ms",
            queued("1 = 1")
        )));
        let (queued, running, slots) = query.fetch_one(&self.readers).await?;
        Ok(QueueLength { queued, running, slots })
    }

    /// The live processes, and the silent ones whose runs have not yet been taken back.
    pub(crate) async fn workers(&self) -> Result<Vec<WorkerRecord>> {
        let processes = sqlx::query(
            "SELECT id, host, pid, CASE WHEN expires_ms > now_ms THEN engine_version END AS live_version, slots
             FROM processes, clock",
        );
        let mut workers = BTreeMap::new();
        for row in processes.fetch_all(&self.readers).await? {
            let worker = WorkerRecord {
                id: row.try_get("id")?,
                host: row.try_get("host")?,
                pid: row.try_get("pid")?,
                engine_version: row.try_get("live_version")?,
                slots: row.try_get("slots")?,
                runs: Vec::new(),
            };
            workers.insert(worker.id.clone(), worker);
        }
        let running =
            concat!("SELECT worker AS process, ", run_columns!(), " FROM runs WHERE status = 'running' ORDER BY seq");
        for row in sqlx::query(running).fetch_all(&self.readers).await? {
            let worker = workers.entry(row.try_get("process")?);
            let worker = worker.or_insert_with_key(|id| WorkerRecord { id: id.clone(), ..WorkerRecord::default() });
            worker.runs.push(RunRecord::read(&row)?);
        }
        Ok(workers.into_values().filter(|worker| worker.engine_version.is_some() || !worker.runs.is_empty()).collect())
    }

    /// All users by name, or the one with this name.
    pub(crate) async fn users(&self, name: Option<&str>) -> Result<Vec<UserRecord>> {
        let query = sqlx::query(AssertSqlSafe(format!(
            "SELECT users.*, {} AS queued,
                 (SELECT COUNT(*) FROM runs WHERE status = 'running' AND owner_seq = users.seq) AS running,
                 COALESCE(ended, 0) AS recent_runs, CAST(COALESCE(took_ms, 0) AS BIGINT) AS recent_ms
             FROM users LEFT JOIN
                 (SELECT owner_seq, COUNT(*) AS ended, SUM(ended_ms - started_ms) AS took_ms FROM runs
                  WHERE ended_ms > $2 AND ended_ms >= started_ms GROUP BY owner_seq) recent ON owner_seq = users.seq
             WHERE name = COALESCE($1, name) ORDER BY name",
            queued("owner_seq = users.seq")
        )));
        let rows = query.bind(name).bind(now_ms() - RECENT_DAYS * DAY_MS).fetch_all(&self.readers).await?;
        let read = |row| {
            Ok(UserRecord {
                account: Account::read(row)?,
                created: time(row.try_get("created_ms")?),
                queued_runs: row.try_get("queued")?,
                running_runs: row.try_get("running")?,
                stored_bytes: row.try_get("stored_bytes")?,
                recent_runs: row.try_get("recent_runs")?,
                recent_ms: row.try_get("recent_ms")?,
            })
        };
        rows.iter().map(read).collect()
    }
}
