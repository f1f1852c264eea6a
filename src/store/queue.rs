//! The `runs` table as a queue: claiming a run, and every way in which a claim ends.

use sqlx::{Any, any::AnyArguments, query::Query};

use super::{Result, Results, RunRecord, Status, Store, now_ms, to_json};
use crate::Progress;

/// A run fails once this many processes have died under it.
const MOST_CRASHES: i64 = 3;

/// The right to store a run's outcome. It lapses when the run is cancelled or queued again.
#[derive(Debug)]
pub(crate) struct Claim {
    pub run: RunRecord,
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

impl Claim {
    fn bind(&self, sql: &'static str) -> Query<'static, Any, AnyArguments> {
        sqlx::query(sql).bind(self.run.seq).bind(self.run.attempts)
    }
}

impl Store {
    /// Claims the oldest queued run.
    ///
    /// A crash is counted against every run in the process. A run on its last try therefore runs
    /// alone, so that it is never failed for the fault of another.
    pub(crate) async fn claim(&self) -> Result<Option<Claim>> {
        // `fetch_optional` would return at the first row, before the statement has committed.
        let rows = sqlx::query(
            "UPDATE runs SET status = 'running', attempts = attempts + 1, started_ms = $1, engine_version = $2
             WHERE seq = (SELECT seq FROM runs WHERE status = 'queued' ORDER BY seq LIMIT 1)
               AND status = 'queued'
               AND NOT EXISTS (SELECT 1 FROM runs other
                               WHERE other.status = 'running' AND (other.crashes >= $3 OR runs.crashes >= $3))
             RETURNING *",
        )
        .bind(now_ms())
        .bind(crate::VERSION)
        .bind(MOST_CRASHES - 1)
        .fetch_all(&self.writers)
        .await?;
        rows.first().map(|row| Ok(Claim { run: RunRecord::read(row)? })).transpose()
    }

    pub(crate) async fn holds(&self, claim: &Claim) -> Result<bool> {
        Ok(if_held!(claim, "SELECT seq FROM runs").fetch_optional(&self.readers).await?.is_some())
    }

    /// Ends a run, with all its results or none. It does nothing if the claim has lapsed.
    pub(crate) async fn finish(&self, claim: &Claim, outcome: &Outcome, progress: Option<Progress>) -> Result<()> {
        let (status, results, error) = match outcome {
            Outcome::Succeeded(results) => (Status::Succeeded, Some(results), None),
            Outcome::Failed(error) => (Status::Failed, None, Some(error)),
        };
        let mut transaction = self.begin().await?;
        let updated = if_held!(
            claim,
            "UPDATE runs SET status = $3, ended_ms = $4, error = $5, progress = $6, summary = $7, warnings = $8"
        )
        .bind(status.as_str())
        .bind(now_ms())
        .bind(error)
        .bind(progress.as_ref().map(to_json))
        .bind(results.map(|results| &results.summary))
        .bind(results.map(|results| &results.warnings))
        .execute(&mut *transaction)
        .await?;
        if let (1, Some(results)) = (updated.rows_affected(), results) {
            results.insert_tables(&mut transaction, claim.run.seq).await?;
        }
        Ok(transaction.commit().await?)
    }

    /// Puts a run back in its place in the queue, with no crash counted.
    pub(crate) async fn hand_back(&self, claim: &Claim) -> Result<()> {
        if_held!(claim, "UPDATE runs SET status = 'queued', started_ms = NULL").execute(&self.writers).await?;
        Ok(())
    }

    /// Queues again the runs that a dead process left running, and returns how many. Those that
    /// have had their last try fail.
    pub(crate) async fn recover(&self) -> Result<u64> {
        let mut transaction = self.begin().await?;
        sqlx::query(
            "UPDATE runs SET status = 'failed', crashes = crashes + 1, ended_ms = $1, error = $2
             WHERE status = 'running' AND crashes + 1 >= $3",
        )
        .bind(now_ms())
        .bind(format!("the server died {MOST_CRASHES} times during this run; it may need more memory than there is"))
        .bind(MOST_CRASHES)
        .execute(&mut *transaction)
        .await?;
        let requeue =
            "UPDATE runs SET status = 'queued', crashes = crashes + 1, started_ms = NULL WHERE status = 'running'";
        let queued = sqlx::query(requeue).execute(&mut *transaction).await?.rows_affected();
        transaction.commit().await?;
        Ok(queued)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::NewRun;

    async fn status(store: &Store, id: &str) -> Status {
        store.run(id).await.unwrap().unwrap().status
    }

    fn failure() -> Outcome {
        Outcome::Failed("on purpose".into())
    }

    #[tokio::test]
    async fn a_lapsed_claim_stores_nothing() {
        let (_directory, store) = Store::temporary().await;
        let id = store.insert_run(NewRun::named("run")).await.unwrap();
        let stale = store.claim().await.unwrap().unwrap();
        store.recover().await.unwrap();
        let fresh = store.claim().await.unwrap().unwrap();

        store.finish(&stale, &failure(), None).await.unwrap();
        store.hand_back(&stale).await.unwrap();
        assert!(!store.holds(&stale).await.unwrap());
        assert!(store.holds(&fresh).await.unwrap());

        store.cancel_run(&id).await.unwrap();
        store.finish(&fresh, &failure(), None).await.unwrap();
        assert_eq!(status(&store, &id).await, Status::Cancelled);
    }

    #[tokio::test]
    async fn a_bystander_of_crashes_is_not_failed_with_the_culprit() {
        let (_directory, store) = Store::temporary().await;
        let culprit = store.insert_run(NewRun::named("culprit")).await.unwrap();
        let bystander = store.insert_run(NewRun::named("bystander")).await.unwrap();
        for _ in 0..MOST_CRASHES {
            while store.claim().await.unwrap().is_some() {}
            store.recover().await.unwrap();
        }
        assert_eq!(status(&store, &culprit).await, Status::Failed);
        assert_eq!(status(&store, &bystander).await, Status::Queued);
    }
}
