//! Watching over the queue: which processes are alive, and what becomes of the work of those that are not.

use std::collections::BTreeMap;

use sqlx::AssertSqlSafe;

use super::open::LATEST;
use super::queue::MOST_CRASHES;
use super::{DAY_MS, Process, Result, Store, now_ms};

/// The state of the whole service.
pub(crate) struct Census {
    /// By status.
    pub runs: BTreeMap<String, i64>,
    /// The engine version and the slots of each live process.
    pub processes: Vec<(String, i64)>,
    /// How long the run that was queued first has waited.
    pub longest_wait_s: f64,
    pub stored_bytes: i64,
}

impl Store {
    /// Says that the process is alive, and gives the time on the database's clock.
    pub(crate) async fn report_alive(&self, process: &Process) -> Result<i64> {
        let expiries: Vec<i64> = sqlx::query_scalar(
            "INSERT INTO processes (id, engine_version, slots, expires_ms, host, pid)
             VALUES ($1, $2, $3, (SELECT now_ms FROM clock) + $4, $5, $6)
             ON CONFLICT (id) DO UPDATE
             SET engine_version = excluded.engine_version, slots = excluded.slots, expires_ms = excluded.expires_ms,
                 host = excluded.host, pid = excluded.pid
             RETURNING expires_ms",
        )
        .bind(&process.id)
        .bind(process.engine_version)
        .bind(process.slots as i64)
        .bind(process.lease_ms())
        .bind(super::oversight::host_name())
        .bind(i64::from(std::process::id()))
        // `fetch_one` would return at the first row, before the statement has committed.
        .fetch_all(&self.writers)
        .await?;
        Ok(expiries[0] - process.lease_ms())
    }

    pub(crate) async fn report_gone(&self, process: &Process) -> Result<()> {
        sqlx::query("DELETE FROM processes WHERE id = $1").bind(&process.id).execute(&self.writers).await?;
        Ok(())
    }

    /// Whether a newer Nephos has migrated the database since this one opened it.
    pub(crate) async fn is_outgrown(&self) -> Result<bool> {
        Ok(self.version().await? > LATEST)
    }

    /// Takes back the runs that the last server of a SQLite database left running, without waiting for
    /// their leases, and clears its unfinished uploads. Gives how many runs are queued again.
    pub(crate) async fn recover(&self, process: &Process) -> Result<u64> {
        if self.server_lock.is_none() {
            return Ok(0);
        }
        self.drop_unfinished_blobs(i64::MAX).await?;
        self.take_back(&format!("worker = '{}'", process.id)).await
    }

    /// Takes back the runs whose leases had ended by `time_ms` on the database's clock.
    pub(crate) async fn take_back_lapsed(&self, time_ms: i64) -> Result<u64> {
        self.take_back(&format!("lease_ms < {time_ms}")).await
    }

    /// Queues again the running runs that meet the condition. Those that have had their last try fail.
    async fn take_back(&self, condition: &str) -> Result<u64> {
        let mut transaction = self.begin().await?;
        sqlx::query(AssertSqlSafe(format!(
            "UPDATE runs SET status = 'failed', crashes = crashes + 1, ended_ms = $1, error = $2
             WHERE status = 'running' AND crashes + 1 >= $3 AND {condition}"
        )))
        .bind(now_ms())
        .bind(format!("its worker died {MOST_CRASHES} times during this run; it may need more memory than there is"))
        .bind(MOST_CRASHES)
        .execute(&mut *transaction)
        .await?;
        let requeue = AssertSqlSafe(format!(
            "UPDATE runs SET status = 'queued', crashes = crashes + 1, started_ms = NULL, progress = NULL
             WHERE status = 'running' AND {condition}"
        ));
        let queued = sqlx::query(requeue).execute(&mut *transaction).await?.rows_affected();
        transaction.commit().await?;
        Ok(queued)
    }

    /// If nothing is queued for this process: the database's clock, and when the running run that has been
    /// silent longest was last heard of.
    pub(crate) async fn lull(&self, process: &Process) -> Result<Option<(i64, Option<i64>)>> {
        // In this order, so that a run that is taken back between the two looks is seen by one of them.
        let query =
            sqlx::query_as("SELECT now_ms, (SELECT MIN(beat_ms) FROM runs WHERE status = 'running') FROM clock");
        let times = query.fetch_one(&self.readers).await?;
        Ok(self.next_owner(process).await?.is_none().then_some(times))
    }

    /// Deals with the experiments that wait for an engine version that no live process has. One that has no
    /// results passes to this server's version. The rest of any other fails.
    pub(crate) async fn settle_orphaned_experiments(&self, server: &Process) -> Result<()> {
        let orphans = sqlx::query_as(
            "SELECT seq, engine_version, (SELECT COUNT(*) FROM runs WHERE experiment_seq = experiments.seq
                                          AND status IN ('running', 'succeeded'))
             FROM experiments
             WHERE engine_version <> $1
               AND engine_version NOT IN (SELECT engine_version FROM processes, clock WHERE expires_ms > now_ms)
               AND EXISTS (SELECT 1 FROM runs WHERE experiment_seq = experiments.seq AND status = 'queued')",
        );
        let orphans: Vec<(i64, String, i64)> = orphans.bind(server.engine_version).fetch_all(&self.readers).await?;
        for (seq, version, begun) in orphans {
            let mut transaction = self.begin().await?;
            if begun == 0 {
                for sql in [
                    "UPDATE experiments SET engine_version = $1 WHERE seq = $2",
                    "UPDATE runs SET engine_version = $1 WHERE experiment_seq = $2 AND status = 'queued'",
                ] {
                    sqlx::query(sql).bind(server.engine_version).bind(seq).execute(&mut *transaction).await?;
                }
            } else {
                let error = format!(
                    "its experiment was begun by Nephos {version}, which no worker has now; submit it again, so that all its results come from one version"
                );
                let fail = sqlx::query(
                    "UPDATE runs SET status = 'failed', ended_ms = $1, error = $2 WHERE experiment_seq = $3 AND status = 'queued'",
                );
                fail.bind(now_ms()).bind(error).bind(seq).execute(&mut *transaction).await?;
            }
            transaction.commit().await?;
        }
        Ok(())
    }

    /// Clears old keys and sessions, and what dead processes and ended runs left behind.
    pub(crate) async fn tidy(&self) -> Result<()> {
        let yesterday = now_ms() - DAY_MS;
        for sql in [
            "DELETE FROM idempotency_keys WHERE created_ms < $1",
            "DELETE FROM tokens WHERE expires_ms < $1",
            "DELETE FROM processes WHERE expires_ms < $1",
            "DELETE FROM run_sketches WHERE name = 'preview' AND (SELECT ended_ms FROM runs WHERE seq = run_seq) < $1",
        ] {
            sqlx::query(sql).bind(yesterday).execute(&self.writers).await?;
        }
        self.drop_deleted_traces().await?;
        self.drop_unfinished_blobs(yesterday).await
    }

    pub(crate) async fn census(&self) -> Result<Census> {
        let runs = sqlx::query_as("SELECT status, COUNT(*) FROM runs GROUP BY status").fetch_all(&self.readers).await?;
        let processes =
            sqlx::query_as("SELECT engine_version, slots FROM processes, clock WHERE expires_ms > now_ms ORDER BY id");
        let rest = sqlx::query_as(
            "SELECT (SELECT created_ms FROM runs WHERE status = 'queued' ORDER BY seq LIMIT 1),
                    CAST(SUM(stored_bytes) AS BIGINT) FROM users",
        );
        let (oldest_ms, stored_bytes): (Option<i64>, i64) = rest.fetch_one(&self.readers).await?;
        Ok(Census {
            runs: runs.into_iter().collect(),
            processes: processes.fetch_all(&self.readers).await?,
            longest_wait_s: oldest_ms.map_or(0.0, |oldest_ms| (now_ms() - oldest_ms).max(0) as f64 / 1000.0),
            stored_bytes,
        })
    }
}
