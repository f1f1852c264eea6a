//! Uploaded traces: a name and a description over a stored file.

use std::time::SystemTime;

use sqlx::{AssertSqlSafe, Row, any::AnyRow};

use super::blobs::Blob;
use super::{Account, ExperimentRecord, Ownership, Page, Paging, Reading, Result, RunRecord, Store, StoreError};
use super::{Transaction, Visibility, from_json, or_conflict, time};
use crate::text::excerpt;
use crate::traces::TraceInfo;

/// The condition on the trace `t` that it is an upload, or is borrowed from one that meets `condition`.
fn lent_by(condition: &str) -> String {
    format!(
        "(t.borrowed = 0 OR EXISTS (SELECT 1 FROM traces lent WHERE lent.blob_seq = t.blob_seq AND lent.borrowed = 0 AND {condition}))"
    )
}

/// The condition that `viewer` sees the trace `t`.
pub(super) fn usable_by(viewer: &Account) -> String {
    format!("t.deleted_sha256 IS NULL AND {} AND {}", viewer.sees_row(), lent_by(&viewer.sees_row()))
}

/// The traces that `viewer` sees, and the rest of the statement.
pub(super) fn select(viewer: &Account, rest: &str) -> AssertSqlSafe<String> {
    AssertSqlSafe(format!(
        "SELECT t.*, b.sha256, b.bytes, u.name AS owner, CAST(CASE WHEN {} THEN 0 ELSE 1 END AS BIGINT) AS withheld
         FROM traces t JOIN blobs b ON b.seq = t.blob_seq JOIN users u ON u.seq = t.owner_seq WHERE {} {rest}",
        lent_by("lent.private = 0"),
        usable_by(viewer)
    ))
}

/// A private trace takes its owner's earlier readings of the file with it, since each gives the file away.
pub(super) async fn hide_earlier_readings(transaction: &mut Transaction, seq: i64) -> Result<()> {
    let update = sqlx::query(
        "UPDATE traces SET private = 1 WHERE superseded = 1
         AND (blob_seq, owner_seq) IN (SELECT blob_seq, owner_seq FROM traces WHERE seq = $1 AND private = 1)",
    );
    update.bind(seq).execute(&mut **transaction).await?;
    Ok(())
}

/// Changes to a trace. What is `None` stays as it is.
pub(crate) struct TraceEdit {
    pub name: Option<String>,
    pub visibility: Option<Visibility>,
}

#[derive(Clone)]
pub(crate) struct TraceRecord {
    pub(super) seq: i64,
    pub id: String,
    pub name: String,
    /// Whether the name has passed to a later upload.
    pub superseded: bool,
    pub created: SystemTime,
    pub blob: Blob,
    pub reading: Reading,
    pub info: TraceInfo,
    /// Whether `info` and `refusal` are those of another version.
    pub is_outdated: bool,
    /// Why the file can no longer be read. `info` is then that of the last version that could.
    pub refusal: Option<String>,
    pub ownership: Ownership,
    /// Whether it reads a file that its owner did not upload.
    pub(super) is_borrowed: bool,
}

/// The trace that a name in a run's scenario stands for.
pub(crate) struct PinnedTrace {
    pub name: String,
    pub id: String,
    pub blob: Blob,
    pub reading: Reading,
}

/// What [`PinnedTrace::read`] needs, for the runs that a `WHERE` on `p.run_seq` picks.
pub(super) const PINNED_TRACES: &str = "SELECT p.run_seq, p.name, t.id, t.forced_format, t.mapping, t.blob_seq,
        COALESCE(t.deleted_sha256, b.sha256) AS sha256, b.bytes
    FROM run_traces p JOIN traces t ON t.seq = p.trace_seq JOIN blobs b ON b.seq = t.blob_seq";

impl PinnedTrace {
    pub(super) fn read(row: &AnyRow) -> Result<Self> {
        let (blob, reading) = (Blob::read(row)?, Reading::read(row)?);
        Ok(Self { name: row.try_get("name")?, id: row.try_get("id")?, blob, reading })
    }
}

impl TraceRecord {
    pub(super) fn read(row: &AnyRow) -> Result<Self> {
        let mut ownership = Ownership::read(row)?;
        if row.try_get::<i64, _>("withheld")? != 0 {
            ownership.visibility = Visibility::Private;
        }
        Ok(Self {
            seq: row.try_get("seq")?,
            id: row.try_get("id")?,
            name: row.try_get("name")?,
            superseded: row.try_get::<i64, _>("superseded")? != 0,
            created: time(row.try_get("created_ms")?),
            blob: Blob::read(row)?,
            ownership,
            is_borrowed: row.try_get::<i64, _>("borrowed")? != 0,
            reading: Reading::read(row)?,
            info: from_json(row, "info")?,
            is_outdated: row.try_get::<&str, _>("read_by")? != crate::VERSION,
            refusal: row.try_get("refusal")?,
        })
    }
}

impl Store {
    /// The newest trace with this content. Those with this reading come first, and of them the viewer's own.
    pub(crate) async fn trace_with_content(
        &self,
        viewer: &Account,
        sha256: &str,
        reading: &Reading,
    ) -> Result<Option<TraceRecord>> {
        if sha256.contains('\0') {
            return Ok(None);
        }
        let rest = "AND sha256 = $1
                    ORDER BY (forced_format = $2 AND mapping = $3) DESC, owner_seq = $4 DESC, t.seq DESC LIMIT 1";
        let (format, mapping) = reading.stored();
        let query = sqlx::query(select(viewer, rest)).bind(sha256).bind(format).bind(mapping).bind(viewer.seq);
        query.fetch_optional(&self.readers).await?.as_ref().map(TraceRecord::read).transpose()
    }

    /// The trace that `key` means to `viewer`: an id, a name of their own, the name of a trace that has no
    /// owner, or `OWNER/NAME`, in that order. No name has the form of an id.
    pub(crate) async fn trace(&self, viewer: &Account, key: &str) -> Result<Option<TraceRecord>> {
        let (owner, name) = key.split_once('/').unwrap_or_default();
        let rest = "AND (t.id = $1 OR t.superseded = 0 AND t.name IN ($1, $4)
                         AND (t.name = $1 AND owner_seq IN ($2, 0) OR t.name = $4 AND u.name = $3))
                    ORDER BY t.name = $1 DESC, owner_seq DESC LIMIT 1";
        let query = sqlx::query(select(viewer, rest)).bind(key).bind(viewer.seq).bind(owner).bind(name);
        query.fetch_optional(&self.readers).await?.as_ref().map(TraceRecord::read).transpose()
    }

    /// All the traces that `viewer` sees, or those of them that have or had `name`.
    pub(crate) async fn traces(
        &self,
        viewer: &Account,
        name: Option<&str>,
        paging: Paging,
    ) -> Result<Page<TraceRecord>> {
        let query = sqlx::query(select(
            viewer,
            "AND t.seq < $1 AND t.name = COALESCE($2, t.name) ORDER BY t.seq DESC LIMIT $3",
        ));
        let rows = query.bind(paging.before()).bind(name).bind(paging.rows()).fetch_all(&self.readers).await?;
        paging.page(&rows, TraceRecord::read)
    }

    /// The names that `viewer` can use, latest first, as far as they are worth searching for a slip of the pen.
    pub(crate) async fn recent_trace_names(&self, viewer: &Account) -> Result<Vec<String>> {
        let query = sqlx::query_scalar(AssertSqlSafe(format!(
            "SELECT CASE WHEN owner_seq IN ($1, 0) THEN t.name ELSE u.name || '/' || t.name END
             FROM traces t JOIN users u ON u.seq = owner_seq WHERE superseded = 0 AND {} ORDER BY t.seq DESC LIMIT 1000",
            usable_by(viewer)
        )));
        Ok(query.bind(viewer.seq).fetch_all(&self.readers).await?)
    }

    /// A trace that is given a name is found by it, even if it was superseded. A name that another trace of its
    /// owner has is a conflict.
    pub(crate) async fn edit_trace(&self, trace: &TraceRecord, edit: &TraceEdit) -> Result<()> {
        let mut transaction = self.begin_on_traces().await?;
        let update = sqlx::query(
            "UPDATE traces SET name = COALESCE($1, name), superseded = CASE WHEN $2 THEN 0 ELSE superseded END,
                 private = COALESCE($3, private) WHERE seq = $4",
        );
        let update = update.bind(edit.name.as_deref()).bind(edit.name.is_some());
        let update = update.bind(edit.visibility.map(Visibility::flag)).bind(trace.seq);
        update.execute(&mut *transaction).await.map_err(|error| {
            or_conflict(error, || {
                let name = excerpt(edit.name.as_deref().unwrap_or_default());
                format!("another trace has the name `{name}`; rename or delete that one first")
            })
        })?;
        if edit.visibility.is_some() {
            hide_earlier_readings(&mut transaction, trace.seq).await?;
        }
        Ok(transaction.commit().await?)
    }

    /// Those of its scenarios, without a calibration's measurements.
    pub(crate) async fn pinned_traces(&self, run: &RunRecord) -> Result<Vec<PinnedTrace>> {
        let query = sqlx::query(AssertSqlSafe(format!(
            "{PINNED_TRACES} WHERE p.run_seq = $1 AND p.name <> $2 ORDER BY p.name"
        )));
        query
            .bind(run.seq)
            .bind(super::MEASURED)
            .fetch_all(&self.readers)
            .await?
            .iter()
            .map(PinnedTrace::read)
            .collect()
    }

    /// Refuses more runs of an experiment whose owner no longer sees the file of one of its traces.
    pub(crate) async fn check_traces_of(&self, experiment: &ExperimentRecord) -> Result<()> {
        let owner = sqlx::query("SELECT * FROM users WHERE seq = $1").bind(experiment.ownership.owner_seq);
        let owner = Account::read(&owner.fetch_one(&self.readers).await?)?;
        let query = sqlx::query_scalar(AssertSqlSafe(format!(
            "SELECT pins.name FROM experiment_traces pins JOIN traces pinned ON pinned.seq = pins.trace_seq
             WHERE experiment_seq = $1 AND NOT EXISTS (SELECT 1 FROM traces t WHERE t.blob_seq = pinned.blob_seq AND {})
             LIMIT 1",
            usable_by(&owner)
        )));
        let lost: Option<String> = query.bind(experiment.seq).fetch_optional(&self.readers).await?;
        lost.map_or(Ok(()), |name| {
            Err(StoreError::Conflict(format!(
                "the trace `{}` has been made private or deleted, so the experiment's owner cannot add runs that use it",
                excerpt(&name)
            )))
        })
    }
}
