//! Making traces. A trace is a stored file and a way to read it. Neither ever changes, since runs refer to it.

use sqlx::{Row, any::AnyRow};

use super::blobs::{self, Blob, BlobFile};
use super::submission::{charge, check_storage};
use super::traces::{hide_earlier_readings, select};
use super::{Account, Result, Store, StoreError, TraceRecord, Transaction, Visibility};
use super::{from_json, new_id, now_ms, storable, to_json};
use crate::VERSION;
use crate::traces::{Mapping, TraceInfo};

/// What a user has said of how a file is read.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Reading {
    /// Left out, the format is told from the content.
    pub format: Option<String>,
    pub columns: Mapping,
}

impl Reading {
    pub(super) fn read(row: &AnyRow) -> Result<Self> {
        let format = Some(row.try_get::<String, _>("forced_format")?).filter(|format| !format.is_empty());
        Ok(Self { format, columns: from_json(row, "mapping")? })
    }

    /// The values of `forced_format` and `mapping`. Equal readings give equal texts.
    pub(super) fn stored(&self) -> (String, String) {
        (storable(self.format.as_deref().unwrap_or_default()), to_json(&self.columns))
    }
}

/// All that a trace is given beside its file.
pub(crate) struct NewTrace {
    owner: i64,
    /// Left out, it is named after its hash.
    pub name: Option<String>,
    /// If not, only its id finds it.
    takes_name: bool,
    /// Whether the file is one that its owner did not upload.
    is_borrowed: bool,
    pub reading: Reading,
    /// Left out, it is private if it was, or if the last trace of that name is.
    pub visibility: Option<Visibility>,
    /// The most that its owner may have stored.
    storage_bytes: Option<u64>,
}

impl NewTrace {
    pub(crate) fn upload(owner: &Account, reading: Reading, storage_bytes: Option<u64>) -> Self {
        Self {
            owner: owner.seq,
            name: None,
            takes_name: true,
            is_borrowed: false,
            reading,
            visibility: None,
            storage_bytes,
        }
    }

    /// Another reading of the file of `source`, which takes its place.
    pub(crate) fn in_place_of(source: &TraceRecord, reading: Reading, storage_bytes: Option<u64>) -> Self {
        let (name, visibility) = (Some(source.name.clone()), Some(source.ownership.visibility));
        let (owner, is_borrowed) = (source.ownership.owner_seq, source.is_borrowed);
        Self { owner, name, takes_name: true, is_borrowed, reading, visibility, storage_bytes }
    }

    /// Another reading of the file of `source`, which leaves every name as it is.
    pub(crate) fn beside(source: &TraceRecord, owner: &Account, reading: Reading, storage_bytes: Option<u64>) -> Self {
        let is_borrowed = source.is_borrowed || owner.seq != source.ownership.owner_seq;
        Self { owner: owner.seq, takes_name: false, is_borrowed, ..Self::in_place_of(source, reading, storage_bytes) }
    }
}

impl Store {
    /// Refuses an upload that its owner has no room for, before it is read. A file that they have
    /// uploaded before may take no more room.
    pub(crate) async fn check_room(&self, trace: &NewTrace, file: &BlobFile<'_>) -> Result<()> {
        let query = sqlx::query_scalar(
            "SELECT stored_bytes FROM users WHERE seq = $1 AND NOT EXISTS
             (SELECT 1 FROM traces JOIN blobs ON blobs.seq = blob_seq WHERE sha256 = $2 AND owner_seq = $1 AND borrowed = 0)",
        );
        let stored: Option<i64> = query.bind(trace.owner).bind(file.sha256).fetch_optional(&self.readers).await?;
        stored.map_or(Ok(()), |stored| check_storage(stored.unsigned_abs() + file.bytes, trace.storage_bytes))
    }

    /// Stores a file as a trace.
    pub(crate) async fn put_trace(&self, new: &NewTrace, file: &BlobFile<'_>, info: &TraceInfo) -> Result<TraceRecord> {
        let (transaction, seq) = self.put_blob(file).await?;
        let trace = put(transaction, new, &Blob { seq, sha256: file.sha256.into(), bytes: file.bytes }, info).await;
        if trace.is_err() && file.is_staged() {
            self.try_to_drop_unsealed(seq).await;
        }
        trace
    }

    /// Makes another trace of the file of `source`.
    pub(crate) async fn put_reading(
        &self,
        new: &NewTrace,
        source: &TraceRecord,
        info: &TraceInfo,
    ) -> Result<TraceRecord> {
        let mut transaction = self.begin_on_traces().await?;
        if blobs::find(&mut transaction, &source.blob.sha256).await? != Some(source.blob.seq) {
            return Err(StoreError::Conflict("the trace has just been deleted".into()));
        }
        put(transaction, new, &source.blob, info).await
    }

    /// Keeps the report or the refusal that this version gave for a trace.
    pub(crate) async fn update_report(&self, trace: &TraceRecord) -> Result<()> {
        let update = sqlx::query("UPDATE traces SET info = $1, refusal = $2, read_by = $3 WHERE seq = $4");
        let update = update.bind(to_json(&trace.info)).bind(trace.refusal.as_deref().map(storable));
        update.bind(VERSION).bind(trace.seq).execute(&self.writers).await?;
        Ok(())
    }
}

/// The same owner, content, name and reading are the same trace. The transaction keeps other writers of traces out.
async fn put(mut transaction: Transaction, new: &NewTrace, blob: &Blob, info: &TraceInfo) -> Result<TraceRecord> {
    let (name, (format, mapping)) = (new.name.as_deref().unwrap_or(&blob.sha256[..12]), new.reading.stored());
    let borrowed = i64::from(new.is_borrowed);
    let same = sqlx::query_scalar(
        "SELECT seq FROM traces WHERE blob_seq = $1 AND owner_seq = $2 AND name = $3 AND forced_format = $4 AND mapping = $5
         AND borrowed = $6 ORDER BY superseded, seq DESC LIMIT 1",
    );
    let same = same.bind(blob.seq).bind(new.owner).bind(name).bind(&format).bind(&mapping).bind(borrowed);
    let seq: i64 = match same.fetch_optional(&mut *transaction).await? {
        Some(seq) => seq,
        None => {
            if !new.is_borrowed {
                charge(&mut transaction, new.owner, blob.bytes as i64, new.storage_bytes).await?;
            }
            let insert = sqlx::query_scalar(
                "INSERT INTO traces (id, name, superseded, blob_seq, created_ms, info, forced_format, mapping, owner_seq, borrowed)
                 VALUES ($1, $2, 1, $3, $4, '', $5, $6, $7, $8) RETURNING seq",
            );
            let insert = insert.bind(new_id()).bind(name).bind(blob.seq).bind(now_ms()).bind(format).bind(mapping);
            insert.bind(new.owner).bind(borrowed).fetch_one(&mut *transaction).await?
        }
    };
    let mut private = new.visibility.map(Visibility::flag);
    if new.takes_name {
        let supersede = sqlx::query_scalar(
            "UPDATE traces SET superseded = 1 WHERE name = $1 AND owner_seq = $2 AND superseded = 0 RETURNING private",
        );
        let last: Vec<i64> = supersede.bind(name).bind(new.owner).fetch_all(&mut *transaction).await?;
        private = private.or(last.into_iter().find(|&flag| flag == Visibility::Private.flag()));
    }
    let update = sqlx::query(
        "UPDATE traces SET info = $1, refusal = NULL, read_by = $2, private = COALESCE($3, private),
             superseded = CASE WHEN $4 THEN 0 ELSE superseded END WHERE seq = $5",
    );
    let update = update.bind(to_json(info)).bind(VERSION).bind(private).bind(new.takes_name).bind(seq);
    update.execute(&mut *transaction).await?;
    hide_earlier_readings(&mut transaction, seq).await?;
    let row =
        sqlx::query(select(&Account::ANYONE, "AND t.seq = $1")).bind(seq).fetch_optional(&mut *transaction).await?;
    let row = row.ok_or_else(|| StoreError::Conflict("the trace has just been deleted".into()))?;
    transaction.commit().await?;
    TraceRecord::read(&row)
}
