//! A temporary file that is hashed as it is written.

use sha2::{Digest, Sha256};
use tokio::io::{AsyncWriteExt, BufWriter};

use super::Scratch;
use crate::store::StoreError;

/// A trace on its way to being parsed. Its file is deleted when it is dropped.
pub(crate) struct Spool {
    writer: BufWriter<tokio::fs::File>,
    path: Scratch,
    hasher: Sha256,
    bytes: u64,
}

impl Spool {
    pub(crate) fn new() -> Result<Self, StoreError> {
        let path = Scratch::new_in(&std::env::temp_dir())?;
        let file = path.writer()?;
        Ok(Self { writer: BufWriter::with_capacity(1 << 20, file.into()), path, hasher: Sha256::new(), bytes: 0 })
    }

    pub(crate) async fn write(&mut self, data: &[u8]) -> Result<(), StoreError> {
        self.hasher.update(data);
        self.bytes += data.len() as u64;
        Ok(self.writer.write_all(data).await?)
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.bytes
    }

    /// The finished file, and its SHA-256 in hexadecimal.
    pub(super) async fn finish(mut self) -> Result<(Scratch, String), StoreError> {
        self.writer.flush().await?;
        Ok((self.path, hex::encode(self.hasher.finalize())))
    }
}
