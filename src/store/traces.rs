//! Uploaded traces: a name and a description over a stored file.

use std::time::SystemTime;

use sqlx::{AssertSqlSafe, Row, any::AnyRow};

use super::blobs::{self, Blob, BlobFile};
use super::submission::{charge, check_storage};
use super::{Account, Ownership, Page, Paging, Result, RunRecord, Store, Visibility};
use super::{from_json, new_id, now_ms, or_conflict, time, to_json};
use crate::traces::TraceInfo;

/// The traces that `viewer` sees, and the rest of the statement.
fn select(viewer: &Account, rest: &str) -> AssertSqlSafe<String> {
    AssertSqlSafe(format!(
        "SELECT t.*, b.sha256, b.bytes, u.name AS owner
         FROM traces t JOIN blobs b ON b.seq = t.blob_seq JOIN users u ON u.seq = t.owner_seq WHERE {} {rest}",
        viewer.sees_row()
    ))
}

/// What an upload says of its file.
pub(crate) struct NewTrace {
    pub owner: Account,
    pub name: Option<String>,
    pub forced_format: Option<String>,
    /// Left out, it is private if it was, or if the last trace of that name is.
    pub visibility: Option<Visibility>,
    /// The most that its owner may have stored.
    pub storage_bytes: Option<u64>,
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
    pub ownership: Ownership,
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
            ownership: Ownership::read(row)?,
            info: from_json(row, "info")?,
        })
    }
}

impl Store {
    /// The newest trace with this content, read as this format. The viewer's own come first.
    pub(crate) async fn trace_with_content(
        &self,
        viewer: &Account,
        sha256: &str,
        format: Option<&str>,
    ) -> Result<Option<TraceRecord>> {
        let format = format.unwrap_or_default();
        if sha256.contains('\0') || format.contains('\0') {
            return Ok(None);
        }
        let rest = "AND sha256 = $1 AND forced_format = $2 ORDER BY owner_seq = $3 DESC, t.seq DESC LIMIT 1";
        let query = sqlx::query(select(viewer, rest)).bind(sha256).bind(format).bind(viewer.seq);
        query.fetch_optional(&self.readers).await?.as_ref().map(TraceRecord::read).transpose()
    }

    /// Refuses an upload that its owner has no room for, before it is read. A file that they have
    /// uploaded before may take no more room.
    pub(crate) async fn check_room(&self, trace: &NewTrace, file: &BlobFile<'_>) -> Result<()> {
        let query = sqlx::query_scalar(
            "SELECT stored_bytes FROM users WHERE seq = $1 AND NOT EXISTS
             (SELECT 1 FROM traces JOIN blobs ON blobs.seq = blob_seq WHERE sha256 = $2 AND owner_seq = $1)",
        );
        let stored: Option<i64> = query.bind(trace.owner.seq).bind(file.sha256).fetch_optional(&self.readers).await?;
        stored.map_or(Ok(()), |stored| check_storage(stored.unsigned_abs() + file.bytes, trace.storage_bytes))
    }

    /// Stores a trace. With no name, it is named after its hash. The same owner, content, name and format
    /// are the same trace.
    pub(crate) async fn put_trace(
        &self,
        trace: &NewTrace,
        file: &BlobFile<'_>,
        info: &TraceInfo,
    ) -> Result<TraceRecord> {
        let (name, owner, id) = (trace.name.as_deref().unwrap_or(&file.sha256[..12]), trace.owner.seq, new_id());
        let (mut transaction, blob_seq) = self.put_blob(file).await?;
        let supersede = sqlx::query_scalar(
            "UPDATE traces SET superseded = 1 WHERE name = $1 AND owner_seq = $2 AND superseded = 0 RETURNING private",
        );
        let last: Vec<i64> = supersede.bind(name).bind(owner).fetch_all(&mut *transaction).await?;
        let inherited = last.into_iter().find(|&flag| flag == Visibility::Private.flag());
        let stored_id: String = sqlx::query_scalar(
            "INSERT INTO traces (id, name, superseded, blob_seq, created_ms, info, forced_format, owner_seq, private)
             VALUES ($1, $2, 0, $3, $4, $5, $6, $7, COALESCE($8, 0))
             ON CONFLICT (blob_seq, owner_seq, name, forced_format)
             DO UPDATE SET superseded = 0, info = excluded.info, private = COALESCE($8, traces.private)
             RETURNING id",
        )
        .bind(&id)
        .bind(name)
        .bind(blob_seq)
        .bind(now_ms())
        .bind(to_json(info))
        .bind(trace.forced_format.as_deref().unwrap_or_default())
        .bind(owner)
        .bind(trace.visibility.map(Visibility::flag).or(inherited))
        .fetch_one(&mut *transaction)
        .await?;
        if stored_id == id {
            charge(&mut transaction, owner, file.bytes as i64, trace.storage_bytes).await?;
        }
        let row =
            sqlx::query(select(&trace.owner, "AND t.id = $1")).bind(stored_id).fetch_one(&mut *transaction).await?;
        transaction.commit().await?;
        TraceRecord::read(&row)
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

    /// All the traces that `viewer` sees, or those of them that were uploaded under `name`.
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
            viewer.sees_row()
        )));
        Ok(query.bind(viewer.seq).fetch_all(&self.readers).await?)
    }

    pub(crate) async fn share_trace(&self, trace: &TraceRecord, visibility: Visibility) -> Result<()> {
        let update = sqlx::query("UPDATE traces SET private = $1 WHERE seq = $2");
        update.bind(visibility.flag()).bind(trace.seq).execute(&self.writers).await?;
        Ok(())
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
        let mut transaction = self.begin_on_traces().await?;
        // A submission locks its owner and then the trace. The same order here rules out a deadlock.
        charge(&mut transaction, trace.ownership.owner_seq, 0, None).await?;
        let deleted = sqlx::query("DELETE FROM traces WHERE seq = $1").bind(trace.seq).execute(&mut *transaction).await;
        let deleted = deleted.map_err(|error| {
            or_conflict(error, || {
                format!(
                    "runs refer to this trace; delete them first (`GET /api/v1/runs?trace={}` lists those that you can see)",
                    trace.id
                )
            })
        })?;
        blobs::drop_if_unused(&mut transaction, trace.blob.seq).await?;
        let freed = (deleted.rows_affected() * trace.blob.bytes) as i64;
        charge(&mut transaction, trace.ownership.owner_seq, -freed, None).await?;
        Ok(transaction.commit().await?)
    }
}
