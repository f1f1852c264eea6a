//! Results that are too large for one transaction. They are written ahead of their run's end, and seen by nobody
//! until it has succeeded.

use sqlx::AssertSqlSafe;

use super::bulk::SLICE_BYTES;
use super::results::insert_tables;
use super::submission::check_storage;
use super::{Claim, Result, Results, Store, Transaction};

/// The chunks that one transaction deletes.
const SLICE_CHUNKS: u64 = 32;

/// Locks the run that meets a condition, and gives whether there is one.
async fn lock_run(transaction: &mut Transaction, condition: &str) -> Result<bool> {
    let lock = sqlx::query(AssertSqlSafe(format!("UPDATE runs SET bytes = bytes WHERE {condition}")));
    Ok(lock.persistent(false).execute(&mut **transaction).await?.rows_affected() == 1)
}

impl Store {
    /// Writes some of `results`, and takes those out of it. Gives whether the claim still holds.
    pub(crate) async fn write_ahead(&self, claim: &Claim, results: &mut Results) -> Result<bool> {
        let stored = sqlx::query_scalar("SELECT stored_bytes FROM users WHERE seq = $1");
        let stored: i64 = stored.bind(claim.run.ownership.owner_seq).fetch_one(&self.readers).await?;
        check_storage((stored + results.bytes).unsigned_abs(), claim.terms.and_then(|terms| terms.storage_bytes))?;

        let (mut count, mut bytes) = (0, 0);
        while count < results.chunks.len() && bytes < SLICE_BYTES {
            bytes += results.chunks[count].data.len();
            count += 1;
        }
        let slice = async {
            let mut transaction = self.begin().await?;
            let holds = lock_run(&mut transaction, &claim.key.holds()).await?;
            if holds {
                insert_tables(&mut transaction, &[(claim.key.seq, &results.tables, &results.chunks[..count])]).await?;
            }
            transaction.commit().await?;
            Ok(holds)
        };
        let holds = self.slice(slice).await?;
        results.chunks.drain(..count);
        Ok(holds)
    }

    /// Deletes what an earlier try of the run wrote ahead.
    pub(crate) async fn clear_earlier_tries(&self, claim: &Claim) -> Result<()> {
        if claim.is_fresh { Ok(()) } else { self.clear_results(claim.key.seq, &claim.key.holds()).await }
    }

    /// Deletes what was written ahead for runs that then failed or were cancelled.
    pub(super) async fn clear_abandoned_results(&self) -> Result<()> {
        let abandoned = sqlx::query_scalar(
            "SELECT seq FROM runs WHERE status IN ('failed', 'cancelled')
             AND EXISTS (SELECT 1 FROM result_tables WHERE run_seq = seq)",
        );
        let abandoned: Vec<i64> = abandoned.fetch_all(&self.readers).await?;
        for seq in abandoned {
            self.clear_results_if_abandoned(seq).await?;
        }
        Ok(())
    }

    /// The same for the run of one claim.
    pub(crate) fn clear_if_abandoned(&self, claim: &Claim) -> impl Future<Output = Result<()>> + use<> {
        let (store, seq) = (self.clone(), claim.key.seq);
        async move { store.clear_results_if_abandoned(seq).await }
    }

    pub(super) async fn clear_results_if_abandoned(&self, seq: i64) -> Result<()> {
        self.clear_results(seq, &format!("seq = {seq} AND status IN ('failed', 'cancelled')")).await
    }

    /// Deletes the series and tables of a run, for as long as it meets the condition.
    async fn clear_results(&self, seq: i64, condition: &str) -> Result<()> {
        let any = sqlx::query("SELECT ordinal FROM result_tables WHERE run_seq = $1 LIMIT 1");
        let mut is_done = any.bind(seq).fetch_optional(&self.readers).await?.is_none();
        while !is_done {
            let slice = async {
                let mut transaction = self.begin().await?;
                if !lock_run(&mut transaction, condition).await? {
                    return Ok(true);
                }
                // From the first on, so that a reader finds that the run is gone, and not that it is damaged.
                let delete = sqlx::query(
                    "DELETE FROM result_chunks WHERE run_seq = $1 AND (ordinal, first_row) IN
                     (SELECT ordinal, first_row FROM result_chunks WHERE run_seq = $1 ORDER BY ordinal, first_row LIMIT $2)",
                );
                let deleted = delete.bind(seq).bind(SLICE_CHUNKS as i64).execute(&mut *transaction).await?;
                let was_last = deleted.rows_affected() < SLICE_CHUNKS;
                if was_last {
                    let delete = sqlx::query("DELETE FROM result_tables WHERE run_seq = $1");
                    delete.bind(seq).execute(&mut *transaction).await?;
                }
                transaction.commit().await?;
                Ok(was_last)
            };
            is_done = self.slice(slice).await?;
        }
        Ok(())
    }
}
