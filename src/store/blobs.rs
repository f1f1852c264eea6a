//! Files, stored in chunks and once per content.
//!
//! A blob is sealed with its hash while it is whole. It is written before that and deleted after, in small transactions.

use std::path::Path;

use futures_util::{Stream, stream};
use sqlx::{Executor, Row, any::AnyRow};
use tokio::io::AsyncReadExt;

use super::bulk::SLICE_BYTES;
use super::{Result, Store, StoreError, Transaction, now_ms};

const CHUNK_BYTES: u64 = 1 << 20;
/// The chunks that one transaction writes or deletes.
const BATCH_CHUNKS: usize = SLICE_BYTES / CHUNK_BYTES as usize;

/// A stored file.
#[derive(Debug, Clone)]
pub(crate) struct Blob {
    pub(super) seq: i64,
    pub sha256: String,
    pub bytes: u64,
}

/// A file on disk that is to be stored.
pub(crate) struct BlobFile<'a> {
    pub path: &'a Path,
    pub sha256: &'a str,
    pub bytes: u64,
}

impl BlobFile<'_> {
    /// Whether it is written ahead of the transaction that seals it.
    pub(super) fn is_staged(&self) -> bool {
        self.bytes > CHUNK_BYTES
    }
}

impl Blob {
    pub(super) fn read(row: &AnyRow) -> Result<Self> {
        let bytes = row.try_get::<i64, _>("bytes")?.unsigned_abs();
        Ok(Self { seq: row.try_get("blob_seq")?, sha256: row.try_get("sha256")?, bytes })
    }
}

impl Store {
    /// The content of `blob`. It ends in an error, never short, if the blob is deleted meanwhile.
    pub(crate) fn read_blob(&self, blob: &Blob) -> impl Stream<Item = Result<Vec<u8>>> + use<> {
        let (seq, bytes) = (blob.seq, blob.bytes as i64);
        stream::try_unfold((self.readers.clone(), 0i64), move |(readers, at)| async move {
            if at >= bytes {
                return Ok(None);
            }
            let query = sqlx::query_scalar("SELECT data FROM blob_chunks WHERE blob_seq = $1 AND first_byte = $2");
            let data: Option<Vec<u8>> = query.bind(seq).bind(at).fetch_optional(&readers).await?;
            let data = data.ok_or_else(|| StoreError::Conflict("the trace was deleted while it was read".into()))?;
            let next = at + data.len() as i64;
            Ok(Some((data, (readers, next))))
        })
    }

    /// Stores `file` unless its content is there already. The blob is kept only if the caller
    /// commits the transaction, in which it can refer to the blob by the returned `seq`.
    pub(super) async fn put_blob(&self, file: &BlobFile<'_>) -> Result<(Transaction, i64)> {
        loop {
            let mut transaction = self.begin_on_traces().await?;
            if let Some(seq) = find(&mut transaction, file.sha256).await? {
                return Ok((transaction, seq));
            }
            let insert = sqlx::query_scalar("INSERT INTO blobs (bytes, created_ms) VALUES ($1, $2) RETURNING seq");
            let seq: i64 = insert.bind(file.bytes as i64).bind(now_ms()).fetch_one(&mut *transaction).await?;
            let mut content = tokio::fs::File::open(file.path).await?;
            if file.is_staged() {
                transaction.commit().await?;
                match self.stage(seq, &mut content, file).await {
                    Ok(Some(next)) => transaction = next,
                    lost => {
                        self.try_to_drop_unsealed(seq).await;
                        lost?;
                        continue;
                    }
                }
            } else {
                write_chunks(&mut transaction, seq, 0, &mut content).await?;
            }
            let seal = sqlx::query("UPDATE blobs SET sha256 = $1 WHERE seq = $2");
            seal.bind(file.sha256).bind(seq).execute(&mut *transaction).await?;
            return Ok((transaction, seq));
        }
    }

    /// Writes the chunks, and opens the transaction that seals them, unless an upload of the same content has won.
    async fn stage(&self, seq: i64, content: &mut tokio::fs::File, file: &BlobFile<'_>) -> Result<Option<Transaction>> {
        for first_byte in (0..file.bytes as i64).step_by(SLICE_BYTES) {
            let slice = async {
                let mut transaction = self.begin().await?;
                write_chunks(&mut transaction, seq, first_byte, content).await?;
                Ok(transaction.commit().await?)
            };
            self.slice(slice).await?;
        }
        let mut transaction = self.begin_on_traces().await?;
        Ok(find(&mut transaction, file.sha256).await?.is_none().then_some(transaction))
    }

    /// Opens a transaction in which no other changes the traces or their files.
    pub(super) async fn begin_on_traces(&self) -> Result<Transaction> {
        let mut transaction = self.begin().await?;
        if let Some(lock) = self.dialect.lock_traces {
            transaction.execute(lock).await?;
        }
        Ok(transaction)
    }

    /// Clears what the uploads that began before a time left when their process died.
    pub(super) async fn drop_unfinished_blobs(&self, before_ms: i64) -> Result<()> {
        let unsealed = sqlx::query_scalar("SELECT seq FROM blobs WHERE sha256 IS NULL AND created_ms < $1");
        let unsealed: Vec<i64> = unsealed.bind(before_ms).fetch_all(&self.readers).await?;
        for seq in unsealed {
            self.drop_unsealed(seq).await?;
        }
        Ok(())
    }

    /// Should this fail, the blob is cleared with those of dead processes.
    pub(super) async fn try_to_drop_unsealed(&self, seq: i64) {
        self.drop_unsealed(seq).await.ok();
    }

    async fn drop_unsealed(&self, seq: i64) -> Result<()> {
        for position in 0.. {
            let delete = sqlx::query(
                "DELETE FROM blob_chunks WHERE blob_seq = $1 AND first_byte IN
                 (SELECT first_byte FROM blob_chunks JOIN blobs ON seq = blob_seq WHERE seq = $1 AND sha256 IS NULL LIMIT $2)",
            );
            let delete = async { Ok(delete.bind(seq).bind(BATCH_CHUNKS as i64).execute(&self.writers).await?) };
            if self.slice_at(position, delete).await?.rows_affected() < BATCH_CHUNKS as u64 {
                break;
            }
        }
        sqlx::query("DELETE FROM blobs WHERE seq = $1 AND sha256 IS NULL").bind(seq).execute(&self.writers).await?;
        Ok(())
    }
}

/// Writes the next batch of chunks.
async fn write_chunks(
    transaction: &mut Transaction,
    seq: i64,
    mut at: i64,
    content: &mut tokio::fs::File,
) -> Result<()> {
    for _ in 0..BATCH_CHUNKS {
        let mut data = Vec::with_capacity(CHUNK_BYTES as usize);
        let length = (&mut *content).take(CHUNK_BYTES).read_to_end(&mut data).await?;
        if length == 0 {
            break;
        }
        let insert = sqlx::query("INSERT INTO blob_chunks (blob_seq, first_byte, data) VALUES ($1, $2, $3)");
        insert.bind(seq).bind(at).bind(data).execute(&mut **transaction).await?;
        at += length as i64;
    }
    Ok(())
}

pub(super) async fn find(transaction: &mut Transaction, sha256: &str) -> Result<Option<i64>> {
    let query = sqlx::query_scalar("SELECT seq FROM blobs WHERE sha256 = $1");
    Ok(query.bind(sha256).fetch_optional(&mut **transaction).await?)
}

pub(super) async fn unseal_if_unused(transaction: &mut Transaction, seq: i64) -> Result<()> {
    let unseal = sqlx::query(
        "UPDATE blobs SET sha256 = NULL, created_ms = 0 WHERE seq = $1 AND NOT EXISTS (SELECT 1 FROM traces WHERE blob_seq = $1)",
    );
    unseal.bind(seq).execute(&mut **transaction).await?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use futures_util::TryStreamExt;

    use super::*;

    #[tokio::test]
    async fn simultaneous_uploads_of_several_batches_leave_one_whole_copy() {
        let (directory, store) = Store::temporary().await;
        let bytes = CHUNK_BYTES * BATCH_CHUNKS as u64 + 5;
        let content: Vec<u8> = (0..bytes).map(|at| (at % 251) as u8).collect();
        let path = directory.path().join("content");
        std::fs::write(&path, &content).unwrap();

        let put = async || {
            let (transaction, seq) = store.put_blob(&BlobFile { path: &path, sha256: "same", bytes }).await.unwrap();
            transaction.commit().await.unwrap();
            seq
        };
        let (first, second) = tokio::join!(put(), put());

        assert_eq!(first, second);
        let count = sqlx::query_scalar::<_, i64>("SELECT COUNT(*) FROM blob_chunks");
        assert_eq!(count.fetch_one(&store.readers).await.unwrap(), BATCH_CHUNKS as i64 + 1);
        let read: Vec<u8> =
            store.read_blob(&Blob { seq: first, sha256: "same".into(), bytes }).try_concat().await.unwrap();
        assert!(read == content);
    }
}
