//! Watching over the queue: which processes are alive, and what is left to do or to clear.

use std::collections::BTreeMap;

use sqlx::AssertSqlSafe;

use super::chores::HAS_CHORES;
use super::open::LATEST;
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

    /// If nothing is queued for this process: the database's clock, and when the running run that has been
    /// silent longest was last heard of.
    pub(crate) async fn lull(&self, process: &Process) -> Result<Option<(i64, Option<i64>)>> {
        let query = sqlx::query_as(AssertSqlSafe(format!(
            "SELECT now_ms, (SELECT MIN(beat_ms) FROM runs WHERE status = 'running') FROM clock
             WHERE NOT EXISTS (SELECT 1 FROM runs WHERE status = 'queued' AND (experiment_seq IS NULL OR engine_version = $1))
               AND NOT EXISTS (SELECT 1 FROM experiments WHERE {HAS_CHORES} AND unqueued > 0 AND engine_version = $1)"
        )));
        Ok(query.bind(process.engine_version).fetch_optional(&self.readers).await?)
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
            if begun == 0 {
                let note =
                    sqlx::query("UPDATE experiments SET engine_version = $1, changes = changes + 1 WHERE seq = $2");
                note.bind(server.engine_version).bind(seq).execute(&self.writers).await?;
                self.finish_chores_of(seq).await?;
            } else {
                let error = format!(
                    "its experiment was begun by Nephos {version}, which no worker has now; submit it again, so that all its results come from one version"
                );
                self.fail_queued(&format!("experiment_seq = {seq}"), &error).await?;
            }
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
        self.clear_abandoned_results().await?;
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
