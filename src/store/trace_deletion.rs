//! Deleting a trace, and which runs stand in the way of that.
//!
//! The runs on a trace hold it, so that they can be repeated. Once it is private, other users cannot repeat theirs
//! anyway, so those let go when they have ended. They keep their results, and a row with the file's hash.

use sqlx::{AssertSqlSafe, Row, any::AnyRow};

use super::blobs;
use super::bulk::list;
use super::chores::HAS_CHORES;
use super::submission::charge;
use super::{Account, Result, Store, StoreError, TraceRecord, Transaction, Visibility, now_ms, or_conflict};

/// A condition on `traces`.
const IS_UNUSED: &str = "NOT EXISTS (SELECT 1 FROM run_traces WHERE trace_seq = traces.seq)
    AND NOT EXISTS (SELECT 1 FROM experiment_traces WHERE trace_seq = traces.seq)";

/// The runs of one user on one trace.
struct Hold {
    trace_id: String,
    owner_seq: i64,
    owner: Option<String>,
    runs: i64,
    unended: i64,
    /// How many of them the caller sees.
    seen: i64,
}

impl Hold {
    fn read(row: &AnyRow) -> Result<Self> {
        Ok(Self {
            trace_id: row.try_get("id")?,
            owner_seq: row.try_get("holder_seq")?,
            owner: row.try_get("holder")?,
            runs: row.try_get("runs")?,
            unended: row.try_get("unended")?,
            seen: row.try_get("seen")?,
        })
    }

    /// How many of the runs are in the way, whose they are, and what to do about them. `None` if none is.
    fn objection(&self, trace: &TraceRecord, caller: &Account) -> Option<String> {
        let whose = self.owner.as_ref().map_or("without an owner".into(), |owner| format!("of `{owner}`"));
        let is_foreign = ![caller.seq, trace.ownership.owner_seq].contains(&self.owner_seq);
        if is_foreign && trace.ownership.visibility == Visibility::Private {
            let mend = "queued or running: wait until they end, or ask an admin to cancel them";
            return (self.unended > 0).then(|| format!("{} {whose}, {mend}", self.unended));
        }
        let mend = if is_foreign {
            "make the trace private first; then other users' ended runs do not block its deletion".into()
        } else if self.seen > 0 {
            format!("delete first what `GET /api/v1/runs?trace={}` lists", self.trace_id)
        } else {
            "ask them to delete theirs".into()
        };
        let hidden =
            if self.seen < self.runs { format!(" ({} private)", self.runs - self.seen) } else { String::new() };
        Some(format!("{} {whose}{hidden}: {mend}", self.runs))
    }
}

impl Store {
    /// Deletes a trace, and its file if no other upload shares it. A run that holds the trace is a conflict.
    pub(crate) async fn delete_trace(&self, trace: &TraceRecord, caller: &Account) -> Result<()> {
        let mut transaction = self.begin_on_traces().await?;
        // A submission locks its owner and then the trace. The same order here rules out a deadlock.
        charge(&mut transaction, trace.ownership.owner_seq, 0, None).await?;
        // The last upload of a file takes the borrowed readings with it.
        let doomed = sqlx::query_as(
            "SELECT seq, borrowed FROM traces WHERE blob_seq = $2 AND (seq = $1 OR borrowed = 1
             AND NOT EXISTS (SELECT 1 FROM traces WHERE blob_seq = $2 AND borrowed = 0 AND seq <> $1))",
        );
        let doomed: Vec<(i64, i64)> = doomed.bind(trace.seq).bind(trace.blob.seq).fetch_all(&mut *transaction).await?;
        if doomed.is_empty() {
            return Ok(());
        }
        let seqs = list(doomed.iter().map(|row| row.0));

        let holds = holds(&mut transaction, &seqs, caller).await?;
        let objections: Vec<_> = holds.iter().filter_map(|hold| hold.objection(trace, caller)).collect();
        if !objections.is_empty() {
            return Err(StoreError::Conflict(format!("runs refer to this trace. {}", objections.join("; "))));
        }
        if !holds.is_empty() {
            check_all_are_queued(&mut transaction, &seqs).await?;
            leave_hashes(&mut transaction, &seqs, &trace.blob.sha256).await?;
        }
        let delete = format!("DELETE FROM traces WHERE seq IN ({seqs}) AND (deleted_sha256 IS NULL OR {IS_UNUSED})");
        let deleted = sqlx::query(AssertSqlSafe(delete)).execute(&mut *transaction).await;
        deleted
            .map_err(|error| or_conflict(error, || "runs refer to this trace, and have just been accepted".into()))?;
        blobs::unseal_if_unused(&mut transaction, trace.blob.seq).await?;
        if doomed.contains(&(trace.seq, 0)) {
            charge(&mut transaction, trace.ownership.owner_seq, -(trace.blob.bytes as i64), None).await?;
        }
        transaction.commit().await?;
        self.try_to_drop_unsealed(trace.blob.seq).await;
        Ok(())
    }

    /// Clears the rows of deleted traces whose last run has gone.
    pub(super) async fn drop_deleted_traces(&self) -> Result<()> {
        let delete = format!("DELETE FROM traces WHERE deleted_sha256 IS NOT NULL AND {IS_UNUSED}");
        sqlx::query(AssertSqlSafe(delete)).execute(&self.writers).await?;
        Ok(())
    }
}

async fn holds(transaction: &mut Transaction, traces: &str, caller: &Account) -> Result<Vec<Hold>> {
    let query = format!(
        "SELECT traces.id, users.name AS holder, counts.* FROM
         (SELECT trace_seq, owner_seq AS holder_seq, COUNT(*) AS runs, COUNT(*) - COUNT(ended_ms) AS unended,
                 COUNT(CASE WHEN {} THEN 1 END) AS seen
          FROM (SELECT DISTINCT trace_seq, run_seq FROM run_traces WHERE trace_seq IN ({traces})) pins
          JOIN runs ON seq = run_seq GROUP BY trace_seq, owner_seq) counts
         JOIN traces ON traces.seq = trace_seq JOIN users ON users.seq = holder_seq ORDER BY holder_seq, trace_seq",
        caller.sees_row()
    );
    sqlx::query(AssertSqlSafe(query)).fetch_all(&mut **transaction).await?.iter().map(Hold::read).collect()
}

/// The runs of a large experiment get their rows some time after it is accepted.
async fn check_all_are_queued(transaction: &mut Transaction, traces: &str) -> Result<()> {
    let query = format!(
        "SELECT seq FROM experiments JOIN experiment_traces ON experiment_seq = seq
         WHERE {HAS_CHORES} AND unqueued > 0 AND trace_seq IN ({traces}) LIMIT 1"
    );
    let found = sqlx::query(AssertSqlSafe(query)).fetch_all(&mut **transaction).await?;
    let refuse = || StoreError::Conflict("runs refer to this trace, and are still being queued".into());
    found.is_empty().then_some(()).ok_or_else(refuse)
}

/// Parts the traces from their file, name and report. They then share an empty file whose hash no upload has.
async fn leave_hashes(transaction: &mut Transaction, traces: &str, sha256: &str) -> Result<()> {
    let empty = sqlx::query("INSERT INTO blobs (sha256, bytes, created_ms) VALUES ('', 0, $1) ON CONFLICT DO NOTHING");
    empty.bind(now_ms()).execute(&mut **transaction).await?;
    let update = format!(
        "UPDATE traces SET deleted_sha256 = $1, blob_seq = (SELECT seq FROM blobs WHERE sha256 = ''),
             name = '', superseded = 1, info = '', refusal = NULL WHERE seq IN ({traces})"
    );
    sqlx::query(AssertSqlSafe(update)).bind(sha256).execute(&mut **transaction).await?;
    Ok(())
}
