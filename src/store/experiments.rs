//! Experiments, whose runs are ordinary rows of the queue.

use std::collections::BTreeMap;
use std::time::SystemTime;

use serde_json::value::{RawValue, to_raw_value};
use sqlx::{AssertSqlSafe, Row, any::AnyRow};

use super::bulk::SLICE_RUNS;
use super::chores::queue_slice;
use super::ownership::owner_column;
use super::runs::{run_columns, run_deleted, trace_deleted};
use super::{Account, NewRun, Ownership, Page, Paging, Result, RunRecord, Store, StoreError, Submission};
use super::{Transaction, Visibility, from_json, new_id, now_ms, storable, time, to_json};
use crate::Summary;
use crate::experiment::{Design, Trial, seed_of};
use crate::text::clip;

/// About what the row of a run takes before it has results.
const RUN_BYTES: i64 = 500;

pub(crate) struct ExperimentRecord {
    pub(super) seq: i64,
    pub id: String,
    pub design: Design,
    pub created: SystemTime,
    /// The version that all its results come from.
    pub engine_version: String,
    pub ownership: Ownership,
}

impl ExperimentRecord {
    fn read(row: &AnyRow) -> Result<Self> {
        let design =
            Design { replications: row.try_get::<i64, _>("replications")?.unsigned_abs(), ..from_json(row, "design")? };
        Ok(Self {
            engine_version: row.try_get("engine_version")?,
            ownership: Ownership::read(row)?,
            seq: row.try_get("seq")?,
            id: row.try_get("id")?,
            design,
            created: time(row.try_get("created_ms")?),
        })
    }
}

pub(super) fn seed(row: &AnyRow, replication: i64) -> Result<u64> {
    Ok(seed_of(from_json(row, "first_seed")?, replication.unsigned_abs()))
}

impl Store {
    /// Adds `runs` to an experiment, and commits. They are accepted then, though most may get their rows later.
    ///
    /// They take consecutive turns from the head of their owner's queue, which interleaves them with the
    /// owner's other experiments. Single runs have turn 0, and so go first.
    async fn accept(&self, mut transaction: Transaction, seq: i64, runs: u64, submission: &Submission) -> Result<()> {
        let note = sqlx::query(
            "UPDATE experiments SET unqueued = unqueued + $2, terms = $3,
                 next_turn = CASE WHEN unqueued > 0 THEN next_turn ELSE COALESCE(
                     (SELECT turn FROM runs WHERE status = 'queued' AND owner_seq = experiments.owner_seq AND turn > 0
                      ORDER BY turn LIMIT 1), 1) END
             WHERE seq = $1",
        );
        note.bind(seq).bind(runs as i64).bind(to_json(&submission.terms)).execute(&mut *transaction).await?;
        let left = queue_slice(&mut transaction, seq).await?;
        transaction.commit().await?;
        if left > 0
            && let Err(error) = self.finish_chores_of(seq).await
        {
            tracing::warn!("the rest of an experiment will be queued later: {error}");
        }
        Ok(())
    }

    /// Queues all the runs of an experiment, or none, and returns its id. `cells` are in order.
    pub(crate) async fn insert_experiment(
        &self,
        design: &Design,
        cells: Vec<NewRun>,
        submission: &Submission,
    ) -> Result<String> {
        let (id, mut transaction) = (new_id(), self.begin().await?);
        let (owner, runs) = (submission.account.seq, cells.len() as u64 * design.replications);
        let bytes = cells.iter().map(|cell| cell.document.len() as i64).sum::<i64>() + runs as i64 * RUN_BYTES;
        submission.sign(&mut transaction, &id).await?;
        submission.admit(&mut transaction, owner, runs, bytes).await?;
        let insert = sqlx::query_scalar(
            "INSERT INTO experiments (id, design, replications, created_ms, owner_seq, private, bytes, engine_version)
             VALUES ($1, $2, $3, $4, $5, $6, $7, $8) RETURNING seq",
        );
        let seq: i64 = insert
            .bind(&id)
            .bind(to_json(design))
            .bind(design.replications as i64)
            .bind(now_ms())
            .bind(owner)
            .bind(submission.visibility_of(&cells).flag())
            .bind(bytes)
            .bind(crate::VERSION)
            .fetch_one(&mut *transaction)
            .await?;
        for (run, cell) in cells.into_iter().zip(0i64..) {
            let parts = design.name.iter().chain(&run.name).take(1).cloned().chain(design.labels(cell as usize));
            let name = parts.collect::<Vec<_>>().join(", ");
            let insert = sqlx::query(
                "INSERT INTO experiment_cells (experiment_seq, cell, name, first_seed, document) VALUES ($1, $2, $3, $4, $5)",
            );
            insert
                .bind(seq)
                .bind(cell)
                .bind(storable(clip(&name, 200)))
                .bind(run.seed.to_string())
                .bind(run.document)
                .execute(&mut *transaction)
                .await?;
            for (name, trace_seq) in run.traces {
                let pin = sqlx::query(
                    "INSERT INTO experiment_traces (experiment_seq, cell, name, trace_seq) VALUES ($1, $2, $3, $4)",
                );
                let pinned = pin.bind(seq).bind(cell).bind(&name).bind(trace_seq).execute(&mut *transaction).await;
                pinned.map_err(|error| trace_deleted(error, &name))?;
            }
        }
        self.accept(transaction, seq, runs, submission).await?;
        Ok(id)
    }

    pub(crate) async fn add_replications(
        &self,
        experiment: &ExperimentRecord,
        more: u64,
        submission: &Submission,
    ) -> Result<()> {
        if experiment.engine_version != crate::VERSION {
            return Err(StoreError::Conflict(format!(
                "its results come from Nephos {}, and this is {}; submit it again with more replications",
                experiment.engine_version,
                crate::VERSION
            )));
        }
        let (before, mut transaction) = (experiment.design.replications, self.begin().await?);
        submission.sign(&mut transaction, &experiment.id).await?;
        let runs = experiment.design.cell_count() * more;
        let bytes = runs as i64 * RUN_BYTES;
        let update = sqlx::query(
            "UPDATE experiments SET replications = $1, bytes = bytes + $4 WHERE seq = $2 AND replications = $3 AND deleted = 0",
        );
        if update
            .bind((before + more) as i64)
            .bind(experiment.seq)
            .bind(before as i64)
            .bind(bytes)
            .execute(&mut *transaction)
            .await?
            .rows_affected()
            == 0
        {
            return Err(StoreError::Conflict("the experiment has just been changed or deleted".into()));
        }
        submission.admit(&mut transaction, experiment.ownership.owner_seq, runs, bytes).await?;
        self.accept(transaction, experiment.seq, runs, submission).await
    }

    pub(crate) async fn experiment(&self, id: &str) -> Result<Option<ExperimentRecord>> {
        let query =
            sqlx::query(concat!("SELECT *, ", owner_column!(), " FROM experiments WHERE id = $1 AND deleted = 0"));
        let row = query.bind(id).fetch_optional(&self.readers).await?;
        row.as_ref().map(ExperimentRecord::read).transpose()
    }

    pub(crate) async fn experiments(&self, viewer: &Account, paging: Paging) -> Result<Page<ExperimentRecord>> {
        let query = sqlx::query(AssertSqlSafe(format!(
            "SELECT *, {} FROM experiments WHERE seq < $1 AND deleted = 0 AND {} ORDER BY seq DESC LIMIT $2",
            owner_column!(),
            viewer.sees_row()
        )));
        paging.page(
            &query.bind(paging.before()).bind(paging.rows()).fetch_all(&self.readers).await?,
            ExperimentRecord::read,
        )
    }

    /// How many of its runs have each status.
    pub(crate) async fn run_counts(&self, experiment: &ExperimentRecord) -> Result<BTreeMap<String, i64>> {
        let query = sqlx::query_as(
            "SELECT status, COUNT(*) FROM runs WHERE experiment_seq = $1 GROUP BY status
             UNION ALL SELECT 'queued', unqueued FROM experiments WHERE seq = $1 AND unqueued > 0",
        );
        let rows: Vec<(String, i64)> = query.bind(experiment.seq).fetch_all(&self.readers).await?;
        let mut counts = BTreeMap::new();
        for (status, count) in rows {
            *counts.entry(status).or_default() += count;
        }
        Ok(counts)
    }

    /// They are read in slices, since the time that a statement may take includes that of decoding its rows.
    pub(crate) async fn trials(&self, experiment: &ExperimentRecord) -> Result<Vec<Trial>> {
        let runs = sqlx::query_scalar("SELECT seq FROM runs WHERE experiment_seq = $1").bind(experiment.seq);
        let mut runs: Vec<i64> = runs.fetch_all(&self.readers).await?;
        runs.sort_unstable();
        let mut trials = Vec::with_capacity(runs.len());
        for slice in runs.chunks(SLICE_RUNS) {
            trials.extend(self.trials_between(experiment, slice[0], slice[slice.len() - 1]).await?);
        }
        Ok(trials)
    }

    async fn trials_between(&self, experiment: &ExperimentRecord, first: i64, last: i64) -> Result<Vec<Trial>> {
        // The sum keeps the planner from the experiment's index, which would pass over all its runs for each slice.
        let query = sqlx::query(concat!(
            "SELECT ",
            run_columns!(),
            ", (SELECT first_seed FROM experiment_cells cells WHERE cells.experiment_seq = $1 AND cells.cell = runs.cell)
             AS first_seed FROM runs WHERE seq BETWEEN $2 AND $3 AND experiment_seq + 0 = $1"
        ));
        let mut trials = Vec::new();
        for row in query.bind(experiment.seq).bind(first).bind(last).fetch_all(&self.readers).await? {
            let (run, replication) = (RunRecord::read(&row)?, row.try_get("replication")?);
            let figures: Option<BTreeMap<String, Option<f64>>> = from_json(&row, "summary")?;
            trials.push(Trial {
                cell: row.try_get::<i64, _>("cell")? as usize,
                seed: seed(&row, replication)?,
                replication: replication.unsigned_abs(),
                status: run.status.as_str(),
                error: run.error,
                summary: figures.map(Summary::from_figures),
                warnings: run.warnings,
                engine_version: run.engine_version,
            });
        }
        Ok(trials)
    }

    /// The scenario of a run that belongs to an experiment.
    pub(super) async fn cell_scenario(&self, run: &RunRecord) -> Result<Box<RawValue>> {
        let query = sqlx::query(
            "SELECT document, first_seed, replication FROM runs JOIN experiment_cells USING (experiment_seq, cell) WHERE seq = $1",
        );
        let row = query.bind(run.seq).fetch_optional(&self.readers).await?.ok_or_else(run_deleted)?;
        let mut document: serde_json::Map<_, _> = from_json(&row, "document")?;
        document.insert("seed".into(), seed(&row, row.try_get("replication")?)?.into());
        to_raw_value(&document).map_err(|error| StoreError::Damaged(error.to_string()))
    }

    /// Cancels the runs that have not ended. Their workers notice at their next look.
    pub(crate) async fn cancel_experiment(&self, experiment: &ExperimentRecord) -> Result<()> {
        let seq = experiment.seq;
        self.cancel_runs(&format!("experiment_seq = {seq}"), &format!("seq = {seq}")).await.map(drop)
    }

    /// Sets who sees an experiment and its runs.
    pub(crate) async fn share_experiment(&self, experiment: &ExperimentRecord, visibility: Visibility) -> Result<()> {
        let note = sqlx::query("UPDATE experiments SET private = $1, changes = changes + 1 WHERE seq = $2");
        note.bind(visibility.flag()).bind(experiment.seq).execute(&self.writers).await?;
        self.finish_chores_of(experiment.seq).await
    }

    /// Deletes an experiment with its runs. One that has not ended is a conflict.
    pub(crate) async fn delete_experiment(&self, experiment: &ExperimentRecord) -> Result<()> {
        let mut transaction = self.begin().await?;
        // The lock on its row keeps replications from being added meanwhile.
        let note = sqlx::query_scalar("UPDATE experiments SET deleted = 1 WHERE seq = $1 RETURNING unqueued");
        let unqueued: Vec<i64> = note.bind(experiment.seq).fetch_all(&mut *transaction).await?;
        let unended =
            sqlx::query("SELECT seq FROM runs WHERE experiment_seq = $1 AND status IN ('queued', 'running') LIMIT 1");
        let unended = unended.bind(experiment.seq).fetch_all(&mut *transaction).await?;
        if unqueued.iter().any(|&runs| runs > 0) || !unended.is_empty() {
            return Err(StoreError::Conflict("the experiment has not ended; cancel it first".into()));
        }
        transaction.commit().await?;
        self.finish_chores_of(experiment.seq).await
    }
}
