//! Changes to many rows, made in small transactions with room for other writers between them.

use std::time::Duration;

use sqlx::AssertSqlSafe;
use tokio::time::{Instant, sleep};

use super::{Result, Store};

/// The runs that one transaction adds or changes.
pub(super) const SLICE_RUNS: usize = 500;
/// About the most that one transaction writes or deletes.
pub(super) const SLICE_BYTES: usize = 4 << 20;
/// A condition on `runs` that no index serves, so that SQLite finds the runs of a slice by their numbers.
pub(super) const IS_QUEUED: &str = "status || '' = 'queued'";
const LONGEST_REST: Duration = Duration::from_millis(100);

/// Numbers for an `IN (...)`.
pub(super) fn list(numbers: impl IntoIterator<Item = i64>) -> String {
    numbers.into_iter().map(|number| number.to_string()).collect::<Vec<_>>().join(", ")
}

impl Store {
    /// Awaits one transaction of a bulk change. A process makes one of these at a time, so however many are under
    /// way, any other write waits for one at most. The rest lets in other processes, which poll for SQLite's lock.
    pub(super) async fn slice<T>(&self, transaction: impl Future<Output = Result<T>>) -> Result<T> {
        let mut free_at = self.bulk_turn.lock().await;
        if let Some(rest) = free_at.and_then(|at| at.checked_duration_since(Instant::now())) {
            sleep(rest).await;
        }
        let start = Instant::now();
        let result = transaction.await;
        *free_at = Some(Instant::now() + LONGEST_REST.min(start.elapsed() / 2));
        result
    }

    /// The same for a change that is most often small. Its first transaction, with `position` 0, does not wait.
    pub(super) async fn slice_at<T>(&self, position: usize, transaction: impl Future<Output = Result<T>>) -> Result<T> {
        if position == 0 { transaction.await } else { self.slice(transaction).await }
    }

    /// Changes the runs that meet the condition `which`, until none does, and gives how many it changed.
    ///
    /// `still` is checked again as each is changed. In `set`, `$1` is `text`. A run that another transaction has
    /// locked is left for the next round, since waiting for it could deadlock with a batch that is being stored.
    pub(super) async fn change_runs(&self, which: &str, still: &str, set: &str, text: Option<&str>) -> Result<u64> {
        let mut changed = 0;
        loop {
            let select = AssertSqlSafe(format!("SELECT seq FROM runs WHERE {which} AND {still}"));
            let seqs: Vec<i64> = sqlx::query_scalar(select).persistent(false).fetch_all(&self.readers).await?;
            if seqs.is_empty() {
                return Ok(changed);
            }
            let before = changed;
            for (position, seqs) in seqs.chunks(SLICE_RUNS).enumerate() {
                let update = sqlx::query(AssertSqlSafe(format!(
                    "UPDATE runs SET {set} WHERE seq IN (SELECT seq FROM runs WHERE seq IN ({}) AND {still} {})",
                    list(seqs.iter().copied()),
                    self.dialect.skip_locked
                )));
                let update = text.into_iter().fold(update.persistent(false), |update, text| update.bind(text));
                let update = async { Ok(update.execute(&self.writers).await?.rows_affected()) };
                changed += self.slice_at(position, update).await?;
            }
            if changed == before {
                sleep(LONGEST_REST / 5).await;
            }
        }
    }
}
