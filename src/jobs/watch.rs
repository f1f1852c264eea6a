//! Stopping the runs of this process that have been cancelled elsewhere, or that must make way for another user.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use tokio::time::Instant;

use super::Jobs;
use crate::store::{ClaimKey, StoreError, Turn};

const LOOK_EVERY: Duration = Duration::from_millis(200);

/// Who waits, the run that is in their way, and since when that has been so.
type Crowding = ((Turn, ClaimKey), Instant);

impl Jobs {
    pub(super) async fn watch_runs(self: Arc<Self>) {
        let mut crowding = None;
        while self.rest(LOOK_EVERY).await {
            // The renewal of leases reports a database that is away.
            if let Some(Err(_)) = self.stopping.run_until_cancelled(self.look(&mut crowding)).await {
                crowding = None;
            }
        }
    }

    async fn look(&self, crowding: &mut Option<Crowding>) -> Result<(), StoreError> {
        let runs = self.live.all();
        if !runs.is_empty() {
            let held = self.store.still_held(&runs.iter().map(|(_, run)| run.key).collect::<Vec<_>>()).await?;
            runs.iter().filter(|(_, run)| !held.contains(&run.key)).for_each(|(_, run)| run.cancel());
        }

        let is_full = self.busy.load(Ordering::Relaxed) == self.process.slots;
        let found = if is_full { self.store.crowded_out(&self.process).await? } else { None };
        // Every process finds the same run, and only the one that has it acts.
        let since = |found| crowding.filter(|before| before.0 == found).map_or_else(Instant::now, |before| before.1);
        *crowding = found.map(|found| (found, since(found)));
        if let Some(((_, key), since)) = *crowding
            && since.elapsed() >= self.yield_after
            && let Some((id, run)) = runs.iter().find(|(_, run)| run.key == key)
        {
            tracing::info!(run = %id, "a run goes back to the queue, to free a worker for a user who has none running");
            run.cancel();
        }
        Ok(())
    }
}
