//! Bringing the runs of an experiment in line with its row, in small transactions.
//!
//! One transaction notes a change in the row, and from then on the change is certain. Every step here can be made
//! by any process at any time, so what a dead one left half done is finished by the next.

use sqlx::AssertSqlSafe;

use super::bulk::{IS_QUEUED, SLICE_RUNS};
use super::submission::charge;
use super::{Result, Store, Transaction, now_ms};

/// The condition on `experiments` that has an index.
pub(super) const HAS_CHORES: &str = "unqueued + changes + deleted > 0";

/// Gives rows to the next of an experiment's unqueued runs, and gives how many are left.
///
/// One replication of every cell comes after another, so that partial results are balanced.
pub(super) async fn queue_slice(transaction: &mut Transaction, seq: i64) -> Result<i64> {
    let lock = sqlx::query_as(
        "UPDATE experiments SET unqueued = unqueued WHERE seq = $1
         RETURNING unqueued, replications, (SELECT COUNT(*) FROM experiment_cells WHERE experiment_seq = $1)",
    );
    let found: Vec<(i64, i64, i64)> = lock.bind(seq).fetch_all(&mut **transaction).await?;
    let [(unqueued @ 1.., replications, cells)] = found[..] else { return Ok(0) };
    let (first, count) = (replications * cells - unqueued, unqueued.min(SLICE_RUNS as i64));
    const NUMBERS: &str =
        "WITH RECURSIVE numbers (n) AS (SELECT $2 UNION ALL SELECT n + 1 FROM numbers WHERE n + 1 < $3)";
    const ID: &str = "experiments.id || '-' || (n % $4) || '-' || (n / $4)";
    let runs = format!(
        "{NUMBERS} INSERT INTO runs (id, name, status, error, ended_ms, engine_version, created_ms, experiment_seq, cell,
                                     replication, owner_seq, private, terms, turn)
         SELECT {ID}, name, CASE WHEN failure IS NULL THEN 'queued' ELSE 'failed' END, failure,
                CASE WHEN failure IS NOT NULL THEN $5 END, engine_version, $5, seq, cell, n / $4, owner_seq, private,
                terms, next_turn + n - $2
         FROM experiments CROSS JOIN numbers CROSS JOIN experiment_cells
         WHERE seq = $1 AND experiment_seq = $1 AND cell = n % $4 ORDER BY n"
    );
    let pins = format!(
        "{NUMBERS} INSERT INTO run_traces (run_seq, name, trace_seq)
         SELECT (SELECT seq FROM runs WHERE runs.id = {ID}), name, trace_seq
         FROM experiments CROSS JOIN numbers CROSS JOIN experiment_traces
         WHERE experiments.seq = $1 AND experiment_seq = $1 AND cell = n % $4"
    );
    let [runs, pins] =
        [runs, pins].map(|sql| sqlx::query(AssertSqlSafe(sql)).bind(seq).bind(first).bind(first + count).bind(cells));
    runs.bind(now_ms()).execute(&mut **transaction).await?;
    pins.execute(&mut **transaction).await?;
    let advance =
        sqlx::query("UPDATE experiments SET unqueued = unqueued - $2, next_turn = next_turn + $2 WHERE seq = $1");
    advance.bind(seq).bind(count).execute(&mut **transaction).await?;
    Ok(unqueued - count)
}

impl Store {
    /// Does what is left to do for every experiment.
    pub(crate) async fn finish_chores(&self) -> Result<()> {
        self.finish_chores_where("1 = 1").await
    }

    pub(super) async fn finish_chores_of(&self, experiment_seq: i64) -> Result<()> {
        self.finish_chores_where(&format!("seq = {experiment_seq}")).await
    }

    pub(super) async fn finish_chores_where(&self, which: &str) -> Result<()> {
        let select = format!("SELECT seq, unqueued, changes, deleted FROM experiments WHERE {HAS_CHORES} AND {which}");
        let select = sqlx::query_as(AssertSqlSafe(select)).persistent(false);
        let experiments: Vec<(i64, i64, i64, i64)> = select.fetch_all(&self.readers).await?;
        for (seq, mut unqueued, changes, deleted) in experiments {
            if changes > 0 {
                self.pass_on_changes(seq, changes).await?;
            }
            while unqueued > 0 {
                let slice = async {
                    let mut transaction = self.begin().await?;
                    let left = queue_slice(&mut transaction, seq).await?;
                    transaction.commit().await?;
                    Ok(left)
                };
                unqueued = self.slice(slice).await?;
            }
            if deleted > 0 {
                self.clear_away(seq).await?;
            }
        }
        Ok(())
    }

    async fn pass_on_changes(&self, seq: i64, changes: i64) -> Result<()> {
        let which = format!("experiment_seq = {seq}");
        for (column, of_runs) in [("private", "1 = 1"), ("engine_version", IS_QUEUED)] {
            let wanted = format!("(SELECT {column} FROM experiments WHERE experiments.seq = {seq})");
            let (differs, set) = (format!("{of_runs} AND {column} <> {wanted}"), format!("{column} = {wanted}"));
            self.change_runs(&which, &differs, &set, None).await?;
        }
        let done = sqlx::query("UPDATE experiments SET changes = 0 WHERE seq = $1 AND changes = $2");
        done.bind(seq).bind(changes).execute(&self.writers).await?;
        Ok(())
    }

    async fn clear_away(&self, seq: i64) -> Result<()> {
        let runs = sqlx::query_as("SELECT seq, bytes FROM runs WHERE experiment_seq = $1");
        self.delete_runs(runs.bind(seq).fetch_all(&self.readers).await?).await?;
        let mut transaction = self.begin().await?;
        let delete = sqlx::query_as("DELETE FROM experiments WHERE seq = $1 RETURNING owner_seq, bytes");
        let deleted: Vec<(i64, i64)> = delete.bind(seq).fetch_all(&mut *transaction).await?;
        for (owner, bytes) in deleted {
            charge(&mut transaction, owner, -bytes, None).await?;
        }
        Ok(transaction.commit().await?)
    }
}
