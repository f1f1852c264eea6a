//! Every way in which a worker ends its claims.

use std::time::{SystemTime, UNIX_EPOCH};

use sqlx::{AssertSqlSafe, Row};

use super::bulk::{IS_QUEUED, list};
use super::queue::MOST_CRASHES;
use super::results::insert_results;
use super::submission::charge;
use super::values::Field::{Number, Text};
use super::values::with_values;
use super::{Claim, ClaimKey, Process, Result, Results, Status, Store, Transaction, now_ms, storable, to_json};
use crate::Progress;

pub(crate) enum Outcome {
    Succeeded(Results),
    Failed(String),
    /// A failure that the other replications of its cell would meet too. They fail with it, and are not tried.
    OutOfMemory(String),
}

/// A run that a worker has brought to its end.
pub(crate) struct Ending {
    pub claim: Claim,
    pub outcome: Outcome,
    pub progress: Option<Progress>,
    pub started: SystemTime,
    pub ended: SystemTime,
}

/// What becomes of the claims of one batch. Nothing is done for a claim that has lapsed.
#[derive(Clone, Copy, Default)]
pub(crate) struct Settlement<'a> {
    pub endings: &'a [Ending],
    /// A reserved run that is under way, and since when. It becomes the one that is running.
    pub under_way: Option<(ClaimKey, SystemTime)>,
    /// A run that was stopped. It goes back to its place in the queue, with no crash counted.
    pub interrupted: Option<ClaimKey>,
    /// Runs that go back as if they had never been claimed.
    pub unbegun: &'a [ClaimKey],
}

/// A reserved run has not had its attempt counted yet.
const COUNT_ATTEMPT: &str = "attempts = attempts + CASE WHEN status = 'queued' THEN 1 ELSE 0 END";

impl<'a> Settlement<'a> {
    pub(crate) fn of(ending: &'a Ending) -> Self {
        Self { endings: std::slice::from_ref(ending), ..Self::default() }
    }
}

impl Outcome {
    /// The error of a run whose last try has killed its own process.
    pub(crate) fn error_of_crashes() -> String {
        died(MOST_CRASHES)
    }

    pub(crate) fn results(&self) -> Option<&Results> {
        if let Self::Succeeded(results) = self { Some(results) } else { None }
    }

    pub(crate) fn error(&self) -> Option<&str> {
        if let Self::Failed(error) | Self::OutOfMemory(error) = self { Some(error) } else { None }
    }
}

pub(super) fn died(times: i64) -> String {
    format!("its worker died {times} times during this run; it may need more memory than there is")
}

fn ms(time: SystemTime) -> i64 {
    time.duration_since(UNIX_EPOCH).map_or(0, |elapsed| elapsed.as_millis() as i64)
}

impl Ending {
    /// The experiment, the cell, and the error of the cell's other runs, if this one rules them out.
    fn verdict_on_cell(&self) -> Option<(i64, i64, String)> {
        let Outcome::OutOfMemory(reason) = &self.outcome else { return None };
        let (experiment, (cell, replication)) = self.claim.experiment_seq.zip(self.claim.run.place)?;
        let error = format!("it was not tried, since replication {replication} of its cell failed: {reason}");
        Some((experiment, cell, storable(&error)))
    }
}

impl Store {
    /// Makes all of a settlement or none, and gives the claims whose endings it stored.
    pub(crate) async fn settle(&self, process: &Process, settlement: Settlement<'_>) -> Result<Vec<ClaimKey>> {
        if let Settlement { endings: [], under_way: None, interrupted: None, unbegun: [] } = settlement {
            return Ok(Vec::new());
        }
        let mut transaction = self.begin().await?;
        if let Some((key, started)) = settlement.under_way {
            let start = sqlx::query(AssertSqlSafe(format!(
                "UPDATE runs SET {COUNT_ATTEMPT}, status = 'running', reserved_ms = 0, engine_version = $1,
                     started_ms = $2, beat_ms = (SELECT now_ms FROM clock), lease_ms = (SELECT now_ms FROM clock) + $3
                 WHERE {}",
                key.holds()
            )));
            let start = start.persistent(false).bind(process.engine_version).bind(ms(started));
            start.bind(process.lease_ms()).execute(&mut *transaction).await?;
        }
        if let Some(key) = settlement.interrupted {
            hand_back(&mut transaction, COUNT_ATTEMPT, &[key]).await?;
        }
        hand_back(&mut transaction, "attempts = attempts", settlement.unbegun).await?;
        // Last, since it locks the owner's row, which is never locked while a run's is waited for.
        let stored = end(&mut transaction, process, settlement.endings).await?;
        transaction.commit().await?;
        Ok(stored)
    }

    /// Fails the queued runs that a stored ending has ruled out. Any that this misses fails when it is claimed.
    pub(crate) fn fail_siblings(&self, ending: &Ending) -> Option<impl Future<Output = Result<u64>> + use<>> {
        let (store, (experiment, cell, error)) = (self.clone(), ending.verdict_on_cell()?);
        Some(
            async move { store.fail_queued(&format!("experiment_seq = {experiment} AND cell = {cell}"), &error).await },
        )
    }

    pub(super) async fn fail_queued(&self, which: &str, error: &str) -> Result<u64> {
        let which = format!("status = 'queued' AND {which}");
        let set = format!("status = 'failed', ended_ms = {}, error = $1", now_ms());
        self.change_runs(&which, IS_QUEUED, &set, Some(error)).await
    }
}

async fn hand_back(transaction: &mut Transaction, attempts: &str, keys: &[ClaimKey]) -> Result<()> {
    let Some(ClaimKey { token, .. }) = keys.first() else { return Ok(()) };
    let update = sqlx::query(AssertSqlSafe(format!(
        "UPDATE runs SET {attempts}, status = 'queued', claim = NULL, reserved_ms = 0, started_ms = NULL, progress = NULL
         WHERE seq IN ({}) AND claim = {token} AND ended_ms IS NULL",
        list(keys.iter().map(|key| key.seq))
    )));
    update.persistent(false).execute(&mut **transaction).await?;
    Ok(())
}

async fn end(transaction: &mut Transaction, process: &Process, endings: &[Ending]) -> Result<Vec<ClaimKey>> {
    let Some(Ending { claim: first, .. }) = endings.first() else { return Ok(Vec::new()) };
    let texts = |ending: &Ending| (ending.outcome.error().map(storable), ending.progress.as_ref().map(to_json));
    let (texts, mut rows): (Vec<_>, _) = (endings.iter().map(texts).collect(), Vec::new());
    for (ending, (error, progress)) in endings.iter().zip(&texts) {
        let results = ending.outcome.results();
        rows.push([
            Number(ending.claim.key.seq),
            Text(Some(if results.is_some() { Status::Succeeded } else { Status::Failed }.as_str())),
            Number(ms(ending.started)),
            Number(ms(ending.ended)),
            Text(error.as_deref()),
            Text(progress.as_deref()),
            Text(results.map(|results| &*results.summary)),
            Text(results.map(|results| &*results.warnings)),
            Number(results.map_or(0, |results| results.bytes)),
            Text(Some(process.engine_version)),
        ]);
    }
    let update = format!(
        "UPDATE runs SET {COUNT_ATTEMPT}, status = column2, started_ms = COALESCE(started_ms, column3),
             ended_ms = column4, error = column5, progress = column6, summary = column7,
             warnings = COALESCE(column8, warnings), bytes = bytes + column9, engine_version = column10 FROM ("
    );
    let held =
        format!(") AS endings WHERE seq = column1 AND claim = {} AND ended_ms IS NULL RETURNING seq", first.key.token);
    let updated = with_values(transaction, &update, &rows, &held).await?;
    let updated: Vec<i64> = updated.iter().map(|row| row.try_get(0)).collect::<Result<_, _>>()?;

    let (mut keys, mut results, mut most_bytes) = (Vec::new(), Vec::new(), None);
    for ending in endings {
        if !updated.contains(&ending.claim.key.seq) {
            continue;
        }
        keys.push(ending.claim.key);
        results.extend(ending.outcome.results().map(|results| (ending.claim.key.seq, results)));
        most_bytes = most_bytes.into_iter().chain(ending.claim.terms.and_then(|terms| terms.storage_bytes)).min();
        if let Some((experiment, cell, error)) = ending.verdict_on_cell() {
            let rule_out = sqlx::query(
                "UPDATE experiment_cells SET failure = $1 WHERE experiment_seq = $2 AND cell = $3 AND failure IS NULL",
            );
            rule_out.bind(error).bind(experiment).bind(cell).execute(&mut **transaction).await?;
        }
    }
    if !results.is_empty() {
        insert_results(transaction, &results).await?;
        let bytes = results.iter().map(|results| results.1.bytes).sum();
        charge(transaction, first.owner(), bytes, most_bytes).await?;
    }
    Ok(keys)
}
