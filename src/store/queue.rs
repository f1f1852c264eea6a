//! The `runs` table as a queue: claiming a run, and every way in which its holder ends a claim.

use std::time::Duration;

use sqlx::{Any, AssertSqlSafe, any::AnyArguments, query::Query};

use super::results::put_sketch;
use super::runs::run_columns;
use super::submission::charge;
use super::{Result, Results, RunRecord, Sketch, Status, Store, Terms, from_json, new_id, now_ms, storable, to_json};
use crate::Progress;

/// A run fails once this many processes have died under it.
pub(super) const MOST_CRASHES: i64 = 3;

/// A server or a worker, as the database knows it.
#[derive(Debug, Clone)]
pub(crate) struct Process {
    pub(super) id: String,
    pub(super) engine_version: &'static str,
    /// How many runs it simulates at once.
    pub slots: usize,
    /// How long its claims last without being renewed.
    pub lease: Duration,
}

/// The right to store a run's outcome. It lapses when the run is cancelled or queued again.
#[derive(Debug)]
pub(crate) struct Claim {
    pub run: RunRecord,
    /// Missing for a run that was accepted before terms were stored.
    pub terms: Option<Terms>,
}

pub(crate) enum Outcome {
    Succeeded(Results),
    Failed(String),
}

/// A statement on the run of a claim, if the claim still holds. Its own placeholders start at `$3`.
macro_rules! if_held {
    ($claim:expr, $statement:literal) => {
        $claim.bind(concat!($statement, " WHERE seq = $1 AND attempts = $2 AND status = 'running'"))
    };
}

/// An owner's queue, in order, for a worker whose engine is `$1`. All the runs of an experiment need
/// the same engine.
macro_rules! in_line {
    ($owner:literal) => {
        concat!(
            "SELECT seq FROM runs WHERE status = 'queued' AND owner_seq = ",
            $owner,
            " AND (experiment_seq IS NULL OR engine_version = $1) ORDER BY turn, seq LIMIT 1"
        )
    };
}

impl Claim {
    fn bind(&self, sql: &'static str) -> Query<'static, Any, AnyArguments> {
        sqlx::query(sql).bind(self.run.seq).bind(self.run.attempts)
    }
}

impl Process {
    pub(super) fn lease_ms(&self) -> i64 {
        self.lease.as_millis() as i64
    }
}

impl Store {
    /// The one server of a SQLite database always has the same id, by which it finds what the last one left.
    pub(crate) fn new_process(&self, slots: usize, lease: Duration) -> Process {
        let id = if self.server_lock.is_some() { "server".into() } else { new_id() };
        Process { id, engine_version: crate::VERSION, slots, lease }
    }

    /// While the queue is paused no worker starts a run. Those that are running go on, and new ones are accepted.
    pub(crate) async fn pause_queue(&self, is_paused: bool) -> Result<()> {
        let sql = if is_paused {
            "INSERT INTO queue_pause (id) VALUES (1) ON CONFLICT DO NOTHING"
        } else {
            "DELETE FROM queue_pause"
        };
        sqlx::query(sql).execute(&self.writers).await?;
        Ok(())
    }

    pub(crate) async fn is_queue_paused(&self) -> Result<bool> {
        Ok(sqlx::query("SELECT id FROM queue_pause").fetch_optional(&self.readers).await?.is_some())
    }

    /// Of the owners who have a run waiting for this process, the one with the fewest running. Among
    /// equals, it is the one whose last run started longest ago.
    pub(super) async fn next_owner(&self, process: &Process) -> Result<Option<i64>> {
        let query = sqlx::query_scalar(concat!(
            "SELECT seq FROM users WHERE (",
            in_line!("users.seq"),
            ") IS NOT NULL AND NOT EXISTS (SELECT 1 FROM queue_pause)
             ORDER BY (SELECT COUNT(*) FROM runs WHERE status = 'running' AND owner_seq = users.seq), served, seq LIMIT 1"
        ));
        Ok(query.bind(process.engine_version).fetch_optional(&self.readers).await?)
    }

    /// Claims the run whose turn it is. A process makes one claim at a time.
    ///
    /// A crash is counted against every run in the process. A run on its last try therefore runs
    /// alone, so that it is never failed for the fault of another.
    pub(crate) async fn claim(&self, process: &Process) -> Result<Option<Claim>> {
        let Some(owner) = self.next_owner(process).await? else { return Ok(None) };
        let sql = format!(
            "UPDATE runs SET status = 'running', attempts = attempts + 1, engine_version = $1, worker = $3,
                 started_ms = $4, beat_ms = (SELECT now_ms FROM clock), lease_ms = (SELECT now_ms FROM clock) + $5
             WHERE seq = ({} {})
               AND NOT EXISTS (SELECT 1 FROM runs other WHERE other.status = 'running' AND other.worker = $3
                               AND (other.crashes >= $6 OR runs.crashes >= $6))
             RETURNING {}",
            in_line!("$2"),
            self.dialect.skip_locked,
            run_columns!()
        );
        let mut transaction = self.begin().await?;
        let rows = sqlx::query(AssertSqlSafe(sql))
            .bind(process.engine_version)
            .bind(owner)
            .bind(&process.id)
            .bind(now_ms())
            .bind(process.lease_ms())
            .bind(MOST_CRASHES - 1)
            .fetch_all(&mut *transaction)
            .await?;
        let Some(row) = rows.first() else { return Ok(None) };
        let serve = sqlx::query("UPDATE users SET served = (SELECT MAX(served) + 1 FROM users) WHERE seq = $1");
        serve.bind(owner).execute(&mut *transaction).await?;
        transaction.commit().await?;
        Ok(Some(Claim { run: RunRecord::read(row)?, terms: from_json(row, "terms")? }))
    }

    /// Extends the lease and publishes how far the run has come. Gives whether the claim still holds.
    pub(crate) async fn renew(
        &self,
        process: &Process,
        claim: &Claim,
        progress: Option<Progress>,
        preview: Option<&[u8]>,
    ) -> Result<bool> {
        let mut transaction = self.begin().await?;
        let update = if_held!(
            claim,
            "UPDATE runs SET beat_ms = (SELECT now_ms FROM clock), lease_ms = (SELECT now_ms FROM clock) + $3, progress = $4"
        );
        let updated =
            update.bind(process.lease_ms()).bind(progress.as_ref().map(to_json)).execute(&mut *transaction).await?;
        let holds = updated.rows_affected() == 1;
        if let Some(preview) = preview.filter(|_| holds) {
            put_sketch(&mut transaction, claim.run.seq, Sketch::Preview, preview).await?;
        }
        transaction.commit().await?;
        Ok(holds)
    }

    /// Ends a run, with all its results or none. It does nothing if the claim has lapsed.
    pub(crate) async fn finish(&self, claim: &Claim, outcome: &Outcome, progress: Option<Progress>) -> Result<()> {
        let (status, results, error) = match outcome {
            Outcome::Succeeded(results) => (Status::Succeeded, Some(results), None),
            Outcome::Failed(error) => (Status::Failed, None, Some(storable(error))),
        };
        let (bytes, mut transaction) = (results.map_or(0, Results::bytes), self.begin().await?);
        let updated = if_held!(
            claim,
            "UPDATE runs SET status = $3, ended_ms = $4, error = $5, progress = $6, summary = $7,
                 warnings = COALESCE($8, warnings), bytes = bytes + $9"
        )
        .bind(status.as_str())
        .bind(now_ms())
        .bind(error)
        .bind(progress.as_ref().map(to_json))
        .bind(results.map(|results| &results.summary))
        .bind(results.map(|results| &results.warnings))
        .bind(bytes)
        .execute(&mut *transaction)
        .await?;
        if let (1, Some(results)) = (updated.rows_affected(), results) {
            results.insert(&mut transaction, claim.run.seq).await?;
            let most = claim.terms.and_then(|terms| terms.storage_bytes);
            charge(&mut transaction, claim.run.ownership.owner_seq, bytes, most).await?;
        }
        Ok(transaction.commit().await?)
    }

    /// Puts a run back in its place in the queue, with no crash counted.
    pub(crate) async fn hand_back(&self, claim: &Claim) -> Result<()> {
        let update = if_held!(claim, "UPDATE runs SET status = 'queued', started_ms = NULL, progress = NULL");
        update.execute(&self.writers).await?;
        Ok(())
    }
}

#[cfg(test)]
mod tests;
