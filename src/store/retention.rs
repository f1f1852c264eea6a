//! Deleting what has been kept long enough.

use super::{DAY_MS, Result, Store, StoreError, now_ms};

/// The ids of what is past its time.
pub(crate) struct Expired {
    pub runs: Vec<String>,
    pub experiments: Vec<String>,
}

impl Store {
    /// The single runs and whole experiments that ended more than `days` ago, unless a run has the tag `keep`.
    pub(crate) async fn expired(&self, days: u32) -> Result<Expired> {
        let ids = async |sql: &'static str| {
            sqlx::query_scalar(sql).bind(now_ms() - i64::from(days) * DAY_MS).fetch_all(&self.readers).await
        };
        let runs = ids("SELECT id FROM runs WHERE experiment_seq IS NULL AND ended_ms <= $1
                        AND seq NOT IN (SELECT run_seq FROM run_tags WHERE tag = 'keep')");
        let experiments = ids("SELECT id FROM experiments WHERE NOT EXISTS (
                                   SELECT 1 FROM runs WHERE experiment_seq = experiments.seq
                                   AND (ended_ms IS NULL OR ended_ms > $1
                                        OR runs.seq IN (SELECT run_seq FROM run_tags WHERE tag = 'keep')))");
        Ok(Expired { runs: runs.await?, experiments: experiments.await? })
    }

    /// Deletes them one at a time, so that other writers are never held up for long.
    pub(crate) async fn prune(&self, expired: &Expired) -> Result<()> {
        for id in &expired.runs {
            if let Some(run) = self.run(id).await? {
                self.delete_run(&run).await?;
            }
        }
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
}
