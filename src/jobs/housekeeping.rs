//! What a process does on a timer: taking back the runs of dead workers, and tidying the database.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::{Duty, Jobs, POLL, Scratch};
use crate::store::{Casualty, Process, StoreError};

const TIDY_EVERY: Duration = Duration::from_secs(3600);

/// The time between two renewals of a lease.
pub(super) fn beat(process: &Process) -> Duration {
    POLL.min(process.lease / 5)
}

pub(super) fn log_casualty(Casualty { id, owner, crashes, has_failed }: &Casualty) {
    let fate = if *has_failed { "has failed" } else { "is queued again" };
    tracing::warn!(run = %id, owner = owner.as_deref(), crashes, "a worker has died or lost its connection; its run {fate}");
}

impl Jobs {
    /// While the database was away no worker could renew a lease. A process therefore takes runs back only
    /// when it has itself been in touch for a whole lease.
    pub(super) async fn watch_leases(self: Arc<Self>) {
        let lease = self.process.lease;
        let (mut in_touch_since, mut last_contact) = (Instant::now(), Instant::now());
        loop {
            let round = async {
                let now_ms = self.store.report_alive(&self.process).await?;
                if std::mem::replace(&mut last_contact, Instant::now()).elapsed() > lease / 2 {
                    in_touch_since = last_contact;
                }
                if self.store.is_outgrown().await? {
                    tracing::error!("a newer version of Nephos has migrated the database, so this one stops");
                    self.stopping.cancel();
                } else if in_touch_since.elapsed() >= lease {
                    self.take_back(now_ms).await?;
                }
                Ok::<_, StoreError>(())
            };
            if let Err(error) = round.await {
                tracing::warn!("cannot check the leases: {error}");
            }
            if !self.rest(lease / 8).await {
                break;
            }
        }
        // Should this fail, the row expires.
        self.store.report_gone(&self.process).await.ok();
    }

    async fn take_back(&self, now_ms: i64) -> Result<(), StoreError> {
        for casualty in self.store.take_back_lapsed(now_ms).await? {
            log_casualty(&casualty);
            self.queued.notify_one();
        }
        if matches!(self.duty, Duty::Server { .. }) {
            self.store.settle_orphaned_experiments(&self.process).await?;
        }
        Ok(())
    }

    /// Finishes the changes to experiments that were left half made, by a dead process or a request that broke off.
    pub(super) async fn finish_chores(self: Arc<Self>) {
        while let Some(result) = self.stopping.run_until_cancelled(self.store.finish_chores()).await {
            if let Err(error) = result {
                tracing::warn!("cannot finish a change to an experiment: {error}");
            }
            self.rest(POLL).await;
        }
    }

    pub(super) async fn keep_house(self: Arc<Self>, retain_days: Option<u32>) {
        let round = async || {
            self.store.tidy().await?;
            let Some(days) = retain_days else { return Ok(()) };
            let expired = self.store.expired(days).await?;
            self.store.prune(&expired).await?;
            tracing::info!(
                runs = expired.runs.len(),
                experiments = expired.experiments.len(),
                "deleted what had expired"
            );
            Ok::<_, StoreError>(())
        };
        while let Some(result) = self.stopping.run_until_cancelled(round()).await {
            if let Err(error) = result {
                tracing::error!("cannot tidy the database: {error}");
            }
            self.rest(TIDY_EVERY).await;
            Scratch::clear_orphans_in(&std::env::temp_dir());
        }
    }
}
