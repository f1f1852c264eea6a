//! What becomes of the runs of a process that has died.

use sqlx::{Row, any::AnyRow};

use super::ownership::owner_column;
use super::queue::MOST_CRASHES;
use super::settlement::died;
use super::{Process, Result, Store, now_ms};

/// A run fails after so many deaths even if it always had company, so that no two runs kill workers for ever.
const MOST_CRASHES_IN_COMPANY: i64 = 10;

/// A run that was running when its worker died.
#[derive(Debug)]
pub(crate) struct Casualty {
    pub id: String,
    pub owner: Option<String>,
    /// This one included.
    pub crashes: i64,
    /// If not, it is queued again.
    pub has_failed: bool,
}

struct Running {
    seq: i64,
    worker: String,
    beat_ms: i64,
    lease_ms: i64,
    casualty: Casualty,
}

impl Running {
    fn read(row: &AnyRow) -> Result<Self> {
        let crashes = row.try_get::<i64, _>("crashes")? + 1;
        Ok(Self {
            seq: row.try_get("seq")?,
            worker: row.try_get("worker")?,
            beat_ms: row.try_get("beat_ms")?,
            lease_ms: row.try_get("lease_ms")?,
            casualty: Casualty { id: row.try_get("id")?, owner: row.try_get("owner")?, crashes, has_failed: false },
        })
    }
}

impl Store {
    /// Takes back the runs that the last server of a SQLite database left running, without waiting for
    /// their leases, and clears its unfinished uploads.
    pub(crate) async fn recover(&self, process: &Process) -> Result<Vec<Casualty>> {
        if self.server_lock.is_none() {
            return Ok(Vec::new());
        }
        self.drop_unfinished_blobs(i64::MAX).await?;
        let mut runs = self.running().await?;
        runs.retain(|run| run.worker == process.id);
        self.take_back(runs).await
    }

    /// Takes back the runs whose leases had ended by `time_ms` on the database's clock. The other runs of their
    /// workers go with them if they have been silent for half a lease, so that one death is judged at once.
    pub(crate) async fn take_back_lapsed(&self, time_ms: i64) -> Result<Vec<Casualty>> {
        let mut runs = self.running().await?;
        let dead: Vec<_> = runs.iter().filter(|run| run.lease_ms < time_ms).map(|run| run.worker.clone()).collect();
        runs.retain(|run| dead.contains(&run.worker) && run.beat_ms.midpoint(run.lease_ms) < time_ms);
        self.take_back(runs).await
    }

    async fn running(&self) -> Result<Vec<Running>> {
        let query = sqlx::query(concat!(
            "SELECT seq, id, worker, crashes, beat_ms, lease_ms, ",
            owner_column!(),
            " FROM runs WHERE status = 'running' ORDER BY seq"
        ));
        query.fetch_all(&self.readers).await?.iter().map(Running::read).collect()
    }

    /// Counts a crash against each run, and queues it again. One on its last try fails instead, unless its worker
    /// had another run that could be to blame.
    async fn take_back(&self, runs: Vec<Running>) -> Result<Vec<Casualty>> {
        if runs.is_empty() {
            return Ok(Vec::new());
        }
        let workers: Vec<_> = runs.iter().map(|run| run.worker.clone()).collect();
        let (mut transaction, mut casualties) = (self.begin().await?, Vec::new());
        for Running { seq, worker, lease_ms, mut casualty, .. } in runs {
            let was_alone = workers.iter().filter(|other| **other == worker).count() == 1;
            casualty.has_failed = casualty.crashes >= if was_alone { MOST_CRASHES } else { MOST_CRASHES_IN_COMPANY };
            let update = if casualty.has_failed {
                sqlx::query(
                    "UPDATE runs SET status = 'failed', crashes = crashes + 1, ended_ms = $1, error = $2
                     WHERE seq = $3 AND lease_ms = $4 AND status = 'running'",
                )
                .bind(now_ms())
                .bind(died(casualty.crashes))
            } else {
                sqlx::query(
                    "UPDATE runs SET status = 'queued', crashes = crashes + 1, claim = NULL, started_ms = NULL, progress = NULL
                     WHERE seq = $1 AND lease_ms = $2 AND status = 'running'",
                )
            };
            if update.bind(seq).bind(lease_ms).execute(&mut *transaction).await?.rows_affected() == 1 {
                casualties.push(casualty);
            }
        }
        transaction.commit().await?;
        Ok(casualties)
    }
}
