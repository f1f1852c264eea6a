//! Runs as users see them: accepting, reading, listing, cancelling and deleting.

use std::collections::BTreeMap;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use sqlx::{AssertSqlSafe, Row, any::AnyRow};

use super::{Page, Paging, Result, Store, StoreError, TraceRecord};
use super::{from_json, new_id, now_ms, or_conflict, time, to_json};
use crate::Scenario;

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
    pub(super) document: String,
    pub(super) traces: Vec<(String, i64)>,
}

impl NewRun {
    /// `traces` gives the trace for each name that the scenario uses.
    pub(crate) fn new(scenario: &Scenario, traces: &BTreeMap<String, TraceRecord>) -> Self {
        let uses = crate::scenario::trace_uses(scenario.spec());
        let traces = traces
            .iter()
            .filter(|trace| uses.iter().any(|used| used.name == trace.0))
            .map(|(name, trace)| (name.clone(), trace.seq))
            .collect();
        Self { name: scenario.spec().name.clone(), seed: scenario.spec().seed, document: to_json(scenario), traces }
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
}

impl RunRecord {
    pub(super) fn read(row: &AnyRow) -> Result<Self> {
        let status = serde_json::from_value(row.try_get::<String, _>("status")?.into());
        Ok(Self {
            seq: row.try_get("seq")?,
            id: row.try_get("id")?,
            name: row.try_get("name")?,
            status: status.map_err(|error| StoreError::Damaged(error.to_string()))?,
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

/// Which runs to list. A run must meet every condition that is given.
pub(crate) struct RunFilter<'a> {
    pub status: Option<Status>,
    /// Part of the name.
    pub name: Option<&'a str>,
    pub trace: Option<&'a TraceRecord>,
    pub experiment: Option<&'a super::ExperimentRecord>,
}

impl Store {
    /// Queues a run and returns its id.
    pub(crate) async fn insert_run(&self, run: NewRun) -> Result<String> {
        let id = new_id();
        let mut transaction = self.begin().await?;
        let seq: i64 = sqlx::query_scalar(
            "INSERT INTO runs (id, name, status, engine_version, created_ms) VALUES ($1, $2, 'queued', $3, $4)
             RETURNING seq",
        )
        .bind(&id)
        .bind(run.name)
        .bind(crate::VERSION)
        .bind(now_ms())
        .fetch_one(&mut *transaction)
        .await?;
        let insert = sqlx::query("INSERT INTO run_scenarios (run_seq, document) VALUES ($1, $2)");
        insert.bind(seq).bind(run.document).execute(&mut *transaction).await?;
        for (name, trace_seq) in run.traces {
            let pin = sqlx::query("INSERT INTO run_traces (run_seq, name, trace_seq) VALUES ($1, $2, $3)");
            let pinned = pin.bind(seq).bind(&name).bind(trace_seq).execute(&mut *transaction).await;
            pinned.map_err(|error| or_conflict(error, || format!("the trace `{name}` has just been deleted")))?;
        }
        transaction.commit().await?;
        Ok(id)
    }

    pub(crate) async fn run(&self, id: &str) -> Result<Option<RunRecord>> {
        let row = sqlx::query("SELECT * FROM runs WHERE id = $1").bind(id).fetch_optional(&self.readers).await?;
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

    pub(crate) async fn runs(&self, filter: RunFilter<'_>, paging: Paging) -> Result<Page<RunRecord>> {
        // A condition that is not asked for is left out, so that the planner can use the indexes.
        // Its placeholder stays, since the numbers must have no gaps.
        let status = if filter.status.is_some() { "status = $3" } else { "$3 IS NULL" };
        let name = if filter.name.is_some() { r"LOWER(name) LIKE LOWER($4) ESCAPE '\'" } else { "$4 IS NULL" };
        let uses_trace = "seq IN (SELECT run_seq FROM run_traces WHERE trace_seq = $5)";
        let trace = if filter.trace.is_some() { uses_trace } else { "$5 IS NULL" };
        let experiment = if filter.experiment.is_some() { "experiment_seq = $6" } else { "$6 IS NULL" };
        let sql = format!(
            "SELECT * FROM runs WHERE seq < $1 AND {status} AND {name} AND {trace} AND {experiment} ORDER BY seq DESC LIMIT $2"
        );
        let containing =
            |text: &str| format!("%{}%", text.replace('\\', r"\\").replace('%', r"\%").replace('_', r"\_"));
        let rows = sqlx::query(AssertSqlSafe(sql))
            .bind(paging.before())
            .bind(paging.rows())
            .bind(filter.status.map(Status::as_str))
            .bind(filter.name.map(containing))
            .bind(filter.trace.map(|trace| trace.seq))
            .bind(filter.experiment.map(|experiment| experiment.seq))
            .fetch_all(&self.readers)
            .await?;
        paging.page(&rows, RunRecord::read)
    }

    /// Cancels a run unless it has ended. From then on, its worker can store nothing.
    pub(crate) async fn cancel_run(&self, id: &str) -> Result<()> {
        sqlx::query(
            "UPDATE runs SET status = 'cancelled', ended_ms = $1 WHERE id = $2 AND status IN ('queued', 'running')",
        )
        .bind(now_ms())
        .bind(id)
        .execute(&self.writers)
        .await?;
        Ok(())
    }

    /// Deletes a run and its results. A run that has not ended is a conflict.
    pub(crate) async fn delete_run(&self, run: &RunRecord) -> Result<()> {
        if run.place.is_some() {
            return Err(StoreError::Conflict("the run belongs to an experiment, and is deleted with it".into()));
        }
        if !run.status.has_ended() {
            return Err(StoreError::Conflict(format!("the run is {}; cancel it first", run.status.as_str())));
        }
        sqlx::query("DELETE FROM runs WHERE seq = $1").bind(run.seq).execute(&self.writers).await?;
        Ok(())
    }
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
