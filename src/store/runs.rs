//! Runs as users see them: accepting, reading, editing, cancelling and deleting.

use std::collections::{BTreeMap, BTreeSet};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use sqlx::{Row, any::AnyRow};

use super::{Account, Ownership, Result, Store, StoreError, Submission, TraceRecord, Visibility};
use super::{from_json, from_word, new_id, now_ms, or_conflict, time, to_json};
use crate::Scenario;

/// What [`RunRecord::read`] needs. No tag holds a comma.
macro_rules! run_columns {
    () => {
        concat!(
            "seq, id, name, status, attempts, engine_version, created_ms, started_ms, ended_ms, error, progress, summary,
             warnings, cell, replication, owner_seq, private, terms, notes, is_calibration,
             (SELECT string_agg(tag, ',' ORDER BY tag) FROM run_tags WHERE run_seq = runs.seq) AS tags, ",
            $crate::store::ownership::owner_column!()
        )
    };
}
pub(super) use run_columns;

/// Where a run is in its life. The last three are final.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Status {
    Queued,
    Running,
    Succeeded,
    Failed,
    Cancelled,
}

impl Status {
    /// An experiment has the first of these that any of its runs has.
    pub(crate) const ALL: [Self; 5] = [Self::Running, Self::Queued, Self::Cancelled, Self::Failed, Self::Succeeded];

    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Queued => "queued",
            Self::Running => "running",
            Self::Succeeded => "succeeded",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
        }
    }

    pub(crate) fn has_ended(self) -> bool {
        !matches!(self, Self::Queued | Self::Running)
    }
}

/// A valid scenario, ready for the queue.
pub(crate) struct NewRun {
    pub(super) name: Option<String>,
    pub(super) seed: u64,
    /// The scenario, with every default written out.
    pub document: String,
    pub(super) traces: Vec<(String, i64)>,
    /// Whether it has a private trace, or repeats a private run.
    pub is_private: bool,
    /// Those that are known before it runs.
    pub warnings: Vec<String>,
    /// For a calibration, what is asked for.
    calibration: Option<String>,
}

impl NewRun {
    /// `traces` gives the trace for each name that the scenario uses.
    pub(crate) fn new(scenario: &Scenario, traces: &BTreeMap<String, TraceRecord>) -> Self {
        let uses = crate::scenario::trace_uses(scenario.spec());
        Self::pinning(
            scenario,
            traces.iter().filter(|trace| uses.iter().any(|used| used.name == trace.0)).map(|it| (&**it.0, it.1)),
        )
    }

    /// It holds all of `traces`, since the measurements' settings may name more than the scenario does.
    pub(crate) fn calibration(
        scenario: &Scenario,
        traces: &BTreeMap<String, TraceRecord>,
        measured: &TraceRecord,
        request: String,
    ) -> Self {
        let used = traces.iter().map(|it| (&**it.0, it.1)).chain([(super::MEASURED, measured)]);
        Self { calibration: Some(request), ..Self::pinning(scenario, used) }
    }

    fn pinning<'a>(scenario: &Scenario, mut used: impl Iterator<Item = (&'a str, &'a TraceRecord)> + Clone) -> Self {
        Self {
            name: scenario.spec().name.clone(),
            seed: scenario.spec().seed,
            document: to_json(scenario),
            traces: used.clone().map(|(name, trace)| (name.into(), trace.seq)).collect(),
            is_private: used.any(|trace| trace.1.ownership.visibility == Visibility::Private),
            warnings: Vec::new(),
            calibration: None,
        }
    }

    /// Makes `name` stand for another trace.
    pub(crate) fn pin(&mut self, name: &str, trace: &TraceRecord) {
        self.traces.iter_mut().filter(|pinned| pinned.0 == name).for_each(|pinned| pinned.1 = trace.seq);
    }
}

/// A row of `runs`. JSON columns stay text, since they are only passed on.
#[derive(Debug)]
pub(crate) struct RunRecord {
    pub(super) seq: i64,
    pub id: String,
    pub name: Option<String>,
    pub status: Status,
    pub attempts: i64,
    pub engine_version: String,
    pub created: SystemTime,
    pub started: Option<SystemTime>,
    pub ended: Option<SystemTime>,
    pub error: Option<String>,
    pub progress: Option<Box<RawValue>>,
    pub summary: Option<Box<RawValue>>,
    pub warnings: Vec<String>,
    /// In an experiment, its cell and its replication.
    pub place: Option<(i64, i64)>,
    pub ownership: Ownership,
    pub tags: Vec<String>,
    pub notes: Option<String>,
    pub is_calibration: bool,
}

impl RunRecord {
    pub(super) fn read(row: &AnyRow) -> Result<Self> {
        let tags: Option<&str> = row.try_get("tags")?;
        Ok(Self {
            seq: row.try_get("seq")?,
            id: row.try_get("id")?,
            name: row.try_get("name")?,
            status: from_word(row, "status")?,
            ownership: Ownership::read(row)?,
            tags: tags.iter().flat_map(|tags| tags.split(',')).map(String::from).collect(),
            notes: row.try_get("notes")?,
            is_calibration: row.try_get::<i64, _>("is_calibration")? == 1,
            attempts: row.try_get("attempts")?,
            engine_version: row.try_get("engine_version")?,
            created: time(row.try_get("created_ms")?),
            started: row.try_get::<Option<i64>, _>("started_ms")?.map(time),
            ended: row.try_get::<Option<i64>, _>("ended_ms")?.map(time),
            error: row.try_get("error")?,
            place: row.try_get::<Option<i64>, _>("cell")?.zip(row.try_get("replication")?),
            progress: from_json(row, "progress")?,
            summary: from_json(row, "summary")?,
            warnings: from_json::<Option<_>>(row, "warnings")?.unwrap_or_default(),
        })
    }
}

/// Changes to a run. What is `None` stays as it is.
pub(crate) struct RunEdit {
    pub name: Option<Option<String>>,
    pub notes: Option<Option<String>>,
    pub tags: Option<BTreeSet<String>>,
    pub visibility: Option<Visibility>,
}

impl Store {
    /// Queues a run and returns its id.
    pub(crate) async fn insert_run(&self, run: NewRun, submission: &Submission) -> Result<String> {
        let (id, owner) = (new_id(), submission.account.seq);
        let bytes = (run.document.len() + run.calibration.as_ref().map_or(0, String::len)) as i64;
        let (visibility, mut transaction) = (submission.visibility_of(std::slice::from_ref(&run)), self.begin().await?);
        submission.sign(&mut transaction, &id).await?;
        submission.admit(&mut transaction, owner, 1, bytes).await?;
        let seq: i64 = sqlx::query_scalar(
            "INSERT INTO runs (id, name, status, engine_version, created_ms, owner_seq, private, bytes, terms, warnings,
                               is_calibration)
             VALUES ($1, $2, 'queued', $3, $4, $5, $6, $7, $8, $9, $10) RETURNING seq",
        )
        .bind(&id)
        .bind(run.name)
        .bind(crate::VERSION)
        .bind(now_ms())
        .bind(owner)
        .bind(visibility.flag())
        .bind(bytes)
        .bind(to_json(&submission.terms))
        .bind(to_json(&run.warnings))
        .bind(i64::from(run.calibration.is_some()))
        .fetch_one(&mut *transaction)
        .await?;
        let insert = sqlx::query("INSERT INTO run_scenarios (run_seq, document) VALUES ($1, $2)");
        insert.bind(seq).bind(run.document).execute(&mut *transaction).await?;
        if let Some(request) = run.calibration {
            let insert = sqlx::query("INSERT INTO run_calibrations (run_seq, request) VALUES ($1, $2)");
            insert.bind(seq).bind(request).execute(&mut *transaction).await?;
        }
        for (name, trace_seq) in run.traces {
            let pin = sqlx::query("INSERT INTO run_traces (run_seq, name, trace_seq) VALUES ($1, $2, $3)");
            let pinned = pin.bind(seq).bind(&name).bind(trace_seq).execute(&mut *transaction).await;
            pinned.map_err(|error| trace_deleted(error, &name))?;
        }
        transaction.commit().await?;
        Ok(id)
    }

    pub(crate) async fn run(&self, id: &str) -> Result<Option<RunRecord>> {
        let query = sqlx::query(concat!("SELECT ", run_columns!(), " FROM runs WHERE id = $1"));
        let row = query.bind(id).fetch_optional(&self.readers).await?;
        row.as_ref().map(RunRecord::read).transpose()
    }

    /// The resolved scenario of a run.
    pub(crate) async fn scenario(&self, run: &RunRecord) -> Result<Box<RawValue>> {
        if run.place.is_some() {
            return self.cell_scenario(run).await;
        }
        let query = sqlx::query("SELECT document FROM run_scenarios WHERE run_seq = $1");
        from_json(&query.bind(run.seq).fetch_optional(&self.readers).await?.ok_or_else(run_deleted)?, "document")
    }

    pub(crate) async fn edit_run(&self, run: &RunRecord, edit: RunEdit) -> Result<()> {
        if run.place.is_some() && edit.visibility.is_some_and(|wanted| wanted != run.ownership.visibility) {
            return Err(StoreError::Conflict("the run belongs to an experiment, and has its visibility".into()));
        }
        let mut transaction = self.begin().await?;
        let updated = sqlx::query(
            "UPDATE runs SET name = CASE WHEN $2 THEN $3 ELSE name END, notes = CASE WHEN $4 THEN $5 ELSE notes END,
                 private = COALESCE($6, private) WHERE seq = $1",
        )
        .bind(run.seq)
        .bind(edit.name.is_some())
        .bind(edit.name.flatten())
        .bind(edit.notes.is_some())
        .bind(edit.notes.flatten())
        .bind(edit.visibility.map(Visibility::flag))
        .execute(&mut *transaction)
        .await?;
        if let (1, Some(tags)) = (updated.rows_affected(), edit.tags) {
            sqlx::query("DELETE FROM run_tags WHERE run_seq = $1").bind(run.seq).execute(&mut *transaction).await?;
            for tag in tags {
                let insert = sqlx::query("INSERT INTO run_tags (run_seq, tag) VALUES ($1, $2)");
                insert.bind(run.seq).bind(tag).execute(&mut *transaction).await?;
            }
        }
        Ok(transaction.commit().await?)
    }

    /// Cancels a run unless it has ended. From then on, its worker can store nothing.
    pub(crate) async fn cancel_run(&self, id: &str) -> Result<()> {
        sqlx::query(
            "UPDATE runs SET status = 'cancelled', ended_ms = $1, progress = NULL WHERE id = $2 AND status IN ('queued', 'running')",
        )
        .bind(now_ms())
        .bind(id)
        .execute(&self.writers)
        .await?;
        Ok(())
    }

    /// Cancels every run of `owner` that has not ended, and gives how many those were.
    pub(crate) async fn cancel_runs_of(&self, owner: &Account) -> Result<u64> {
        let which = format!("owner_seq = {}", owner.seq);
        self.cancel_runs(&which, &which).await
    }

    /// Cancels the runs that meet `which`, with those that the experiments that meet `experiments` have yet to queue.
    pub(super) async fn cancel_runs(&self, which: &str, experiments: &str) -> Result<u64> {
        let which = format!("status IN ('queued', 'running') AND {which}");
        let set = format!("status = 'cancelled', ended_ms = {}, progress = NULL", now_ms());
        let first = self.change_runs(&which, "ended_ms IS NULL", &set, None).await?;
        self.finish_chores_where(&format!("unqueued > 0 AND {experiments}")).await?;
        Ok(first + self.change_runs(&which, "ended_ms IS NULL", &set, None).await?)
    }

    /// Deletes a run and its results. A run that has not ended is a conflict.
    pub(crate) async fn delete_run(&self, run: &RunRecord) -> Result<()> {
        if run.place.is_some() {
            return Err(StoreError::Conflict("the run belongs to an experiment, and is deleted with it".into()));
        }
        if !run.status.has_ended() {
            return Err(StoreError::Conflict(format!("the run is {}; cancel it first", run.status.as_str())));
        }
        let size = sqlx::query_as("SELECT seq, bytes FROM runs WHERE seq = $1");
        self.delete_runs(size.bind(run.seq).fetch_all(&self.readers).await?).await
    }
}

pub(super) fn trace_deleted(error: sqlx::Error, name: &str) -> StoreError {
    let which = if name == super::MEASURED { "of the measurements".into() } else { format!("`{name}`") };
    or_conflict(error, || format!("the trace {which} has just been deleted"))
}

pub(super) fn run_deleted() -> StoreError {
    StoreError::Conflict("the run was deleted while it was read".into())
}

#[cfg(test)]
impl NewRun {
    /// A run of one job on one host.
    pub(crate) fn named(name: &str) -> Self {
        let document = serde_json::json!({
            "name": name,
            "datacenters": [{ "hosts": [{ "cores": 1 }] }],
            "workloads": [{ "type": "jobs", "jobs": [{ "runtime_s": 10 }] }],
        });
        Self::new(&Scenario::from_json(document.to_string()).unwrap(), &BTreeMap::new())
    }
}
