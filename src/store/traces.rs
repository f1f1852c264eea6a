//! Uploaded traces: a name and a description over a stored file.

use std::time::SystemTime;

use sqlx::{Row, any::AnyRow};

use super::blobs::{self, Blob, BlobFile};
use super::{Page, Paging, Result, RunRecord, Store, from_json, new_id, now_ms, or_conflict, time, to_json};
use crate::traces::TraceInfo;

macro_rules! select_traces {
    ($rest:literal) => {
        concat!(
            "SELECT t.seq, t.id, t.name, t.superseded, t.created_ms, t.info, t.blob_seq, b.sha256, b.bytes
             FROM traces t JOIN blobs b ON b.seq = t.blob_seq ",
            $rest
        )
    };
}

pub(crate) struct TraceRecord {
    pub(super) seq: i64,
    pub id: String,
    pub name: String,
    /// Whether the name has passed to a later upload.
    pub superseded: bool,
    pub created: SystemTime,
    pub blob: Blob,
    pub info: TraceInfo,
}

/// The trace that a name in a run's scenario stands for.
pub(crate) struct PinnedTrace {
    pub name: String,
    pub id: String,
    pub blob: Blob,
    /// The format that the upload named, if it did.
    pub forced_format: Option<String>,
}

impl TraceRecord {
    fn read(row: &AnyRow) -> Result<Self> {
        Ok(Self {
            seq: row.try_get("seq")?,
            id: row.try_get("id")?,
            name: row.try_get("name")?,
            superseded: row.try_get::<i64, _>("superseded")? != 0,
            created: time(row.try_get("created_ms")?),
            blob: Blob::read(row)?,
            info: from_json(row, "info")?,
        })
    }
}

impl Store {
    /// The newest trace with this content, read as this format.
    pub(crate) async fn trace_with_content(&self, sha256: &str, format: Option<&str>) -> Result<Option<TraceRecord>> {
        let query = sqlx::query_scalar::<_, String>(
            "SELECT id FROM traces JOIN blobs ON blob_seq = blobs.seq WHERE sha256 = $1 AND forced_format = $2
             ORDER BY traces.seq DESC LIMIT 1",
        );
        let Some(id) = query.bind(sha256).bind(format.unwrap_or("")).fetch_optional(&self.readers).await? else {
            return Ok(None);
        };
        self.trace(&id).await
    }

    /// Stores a trace and gives it `name`. The same content, name and format are the same trace.
    pub(crate) async fn put_trace(
        &self,
        name: &str,
        file: &BlobFile<'_>,
        forced_format: Option<&str>,
        info: &TraceInfo,
    ) -> Result<TraceRecord> {
        let (mut transaction, blob_seq) = self.put_blob(file).await?;
        let supersede = sqlx::query("UPDATE traces SET superseded = 1 WHERE name = $1 AND superseded = 0");
        supersede.bind(name).execute(&mut *transaction).await?;
        let seq: i64 = sqlx::query_scalar(
            "INSERT INTO traces (id, name, superseded, blob_seq, created_ms, info, forced_format)
             VALUES ($1, $2, 0, $3, $4, $5, $6)
             ON CONFLICT (blob_seq, name, forced_format) DO UPDATE SET superseded = 0, info = excluded.info
             RETURNING seq",
        )
        .bind(new_id())
        .bind(name)
        .bind(blob_seq)
        .bind(now_ms())
        .bind(to_json(info))
        .bind(forced_format.unwrap_or_default())
        .fetch_one(&mut *transaction)
        .await?;
        let row = sqlx::query(select_traces!("WHERE t.seq = $1")).bind(seq).fetch_one(&mut *transaction).await?;
        transaction.commit().await?;
        TraceRecord::read(&row)
    }

    /// The trace that has `key` as its id or its name. No name has the form of an id.
    pub(crate) async fn trace(&self, key: &str) -> Result<Option<TraceRecord>> {
        let query = sqlx::query(select_traces!("WHERE t.id = $1 OR (t.name = $1 AND t.superseded = 0)"));
        query.bind(key).fetch_optional(&self.readers).await?.as_ref().map(TraceRecord::read).transpose()
    }

    /// All traces, or all that were uploaded under `name`.
    pub(crate) async fn traces(&self, name: Option<&str>, paging: Paging) -> Result<Page<TraceRecord>> {
        let rows = sqlx::query(select_traces!(
            "WHERE t.seq < $1 AND t.name = COALESCE($2, t.name) ORDER BY t.seq DESC LIMIT $3"
        ))
        .bind(paging.before())
        .bind(name)
        .bind(paging.rows())
        .fetch_all(&self.readers)
        .await?;
        paging.page(&rows, TraceRecord::read)
    }

    /// The names in use, latest first, as far as they are worth searching for a slip of the pen.
    pub(crate) async fn recent_trace_names(&self) -> Result<Vec<String>> {
        let query = sqlx::query_scalar("SELECT name FROM traces WHERE superseded = 0 ORDER BY seq DESC LIMIT 1000");
        Ok(query.fetch_all(&self.readers).await?)
    }

    pub(crate) async fn pinned_traces(&self, run: &RunRecord) -> Result<Vec<PinnedTrace>> {
        let rows = sqlx::query(
            "SELECT p.name, t.id, t.forced_format, t.blob_seq, b.sha256, b.bytes
             FROM run_traces p JOIN traces t ON t.seq = p.trace_seq JOIN blobs b ON b.seq = t.blob_seq
             WHERE p.run_seq = $1 ORDER BY p.name",
        )
        .bind(run.seq)
        .fetch_all(&self.readers)
        .await?;
        let read = |row: &AnyRow| {
            let forced_format = Some(row.try_get::<String, _>("forced_format")?).filter(|format| !format.is_empty());
            Ok(PinnedTrace {
                name: row.try_get("name")?,
                id: row.try_get("id")?,
                blob: Blob::read(row)?,
                forced_format,
            })
        };
        rows.iter().map(read).collect()
    }

    /// Deletes a trace, and its file if no other trace shares it. A trace that a run uses is a conflict.
    pub(crate) async fn delete_trace(&self, trace: &TraceRecord) -> Result<()> {
        let mut transaction = self.begin().await?;
        let deleted = sqlx::query("DELETE FROM traces WHERE seq = $1").bind(trace.seq).execute(&mut *transaction).await;
        deleted.map_err(|error| {
            or_conflict(error, || {
                format!(
                    "runs refer to this trace; delete them first (`GET /api/v1/runs?trace={}` lists them)",
                    trace.id
                )
            })
        })?;
        blobs::drop_if_unused(&mut transaction, trace.blob.seq).await?;
        Ok(transaction.commit().await?)
    }
}
