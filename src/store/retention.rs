//! Deleting runs, and finding those that have been kept long enough.

use std::collections::BTreeMap;

use sqlx::AssertSqlSafe;

use super::bulk::{SLICE_BYTES, SLICE_RUNS, list};
use super::submission::charge;
use super::{DAY_MS, Result, Store, StoreError, now_ms};

/// What is past its time.
pub(crate) struct Expired {
    /// The `seq` and the `bytes` of each.
    pub runs: Vec<(i64, i64)>,
    /// The id of each.
    pub experiments: Vec<String>,
}

impl Store {
    /// The single runs and whole experiments that ended more than `days` ago, unless a run has the tag `keep`.
    pub(crate) async fn expired(&self, days: u32) -> Result<Expired> {
        let before_ms = now_ms() - i64::from(days) * DAY_MS;
        let runs = sqlx::query_as(
            "SELECT seq, bytes FROM runs WHERE experiment_seq IS NULL AND ended_ms <= $1
             AND seq NOT IN (SELECT run_seq FROM run_tags WHERE tag = 'keep')",
        );
        let experiments = sqlx::query_scalar(
            "SELECT id FROM experiments WHERE unqueued + deleted = 0 AND NOT EXISTS (
                 SELECT 1 FROM runs WHERE experiment_seq = experiments.seq
                 AND (ended_ms IS NULL OR ended_ms > $1 OR runs.seq IN (SELECT run_seq FROM run_tags WHERE tag = 'keep')))",
        );
        Ok(Expired {
            runs: runs.bind(before_ms).fetch_all(&self.readers).await?,
            experiments: experiments.bind(before_ms).fetch_all(&self.readers).await?,
        })
    }

    pub(crate) async fn prune(&self, expired: &Expired) -> Result<()> {
        self.delete_runs(expired.runs.clone()).await?;
        for id in &expired.experiments {
            let Some(experiment) = self.experiment(id).await? else { continue };
            match self.delete_experiment(&experiment).await {
                // It has just been given more replications.
                Err(StoreError::Conflict(_)) => {}
                other => other?,
            }
        }
        Ok(())
    }

    /// Deletes runs that have ended, each given by its `seq` and its `bytes`, and gives their owners the room back.
    pub(super) async fn delete_runs(&self, mut runs: Vec<(i64, i64)>) -> Result<()> {
        runs.sort_unstable();
        let (mut slices, mut room) = (Vec::<Vec<i64>>::new(), 0);
        for (seq, bytes) in runs {
            let bytes = bytes as usize;
            if bytes > SLICE_BYTES {
                self.take_results_from(seq).await?;
            }
            match slices.last_mut().filter(|slice| slice.len() < SLICE_RUNS && bytes <= room) {
                Some(slice) => slice.push(seq),
                None => {
                    slices.push(vec![seq]);
                    room = SLICE_BYTES;
                }
            }
            room = room.saturating_sub(bytes);
        }
        for (position, seqs) in slices.into_iter().enumerate() {
            self.slice_at(position, self.delete_slice(seqs)).await?;
        }
        Ok(())
    }

    /// Large results go bit by bit. Their run first becomes a cancelled one, so that it never shows a part of them.
    async fn take_results_from(&self, seq: i64) -> Result<()> {
        let cancel = sqlx::query(
            "UPDATE runs SET status = 'cancelled', summary = NULL, progress = NULL WHERE seq = $1 AND status = 'succeeded'",
        );
        cancel.bind(seq).execute(&self.writers).await?;
        self.clear_results_if_abandoned(seq).await
    }

    async fn delete_slice(&self, seqs: Vec<i64>) -> Result<()> {
        let delete =
            AssertSqlSafe(format!("DELETE FROM runs WHERE seq IN ({}) RETURNING owner_seq, bytes", list(seqs)));
        let (mut transaction, mut freed) = (self.begin().await?, BTreeMap::new());
        let deleted: Vec<(i64, i64)> = sqlx::query_as(delete).persistent(false).fetch_all(&mut *transaction).await?;
        for (owner, bytes) in deleted {
            *freed.entry(owner).or_insert(0) += bytes;
        }
        for (owner, bytes) in freed {
            charge(&mut transaction, owner, -bytes, None).await?;
        }
        Ok(transaction.commit().await?)
    }
}
