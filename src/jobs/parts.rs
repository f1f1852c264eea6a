//! The files of a multipart upload, gathered into one.

use std::collections::BTreeMap;
use std::io::SeekFrom;

use tokio::io::{AsyncReadExt, AsyncSeekExt};

use super::Spool;
use crate::store::StoreError;

const BLOCK: u64 = 512;

/// Files written end to end. One stays as it is. Several become a tar archive in order of name and
/// without dates, so that the same files give the same bytes however they were sent.
pub(crate) struct Parts {
    spool: Spool,
    starts: Vec<u64>,
    /// The position of each file in `starts`.
    names: BTreeMap<Option<String>, usize>,
}

impl Parts {
    pub(crate) fn new() -> Result<Self, StoreError> {
        Ok(Self { spool: Spool::new()?, starts: Vec::new(), names: BTreeMap::new() })
    }

    /// Starts the next file. Gives `false` if there are now several and their names do not tell them apart.
    pub(crate) fn begin(&mut self, name: Option<String>) -> bool {
        self.names.insert(name, self.starts.len());
        self.starts.push(self.spool.bytes());
        self.starts.len() == 1 || self.names.len() == self.starts.len() && !self.names.contains_key(&None)
    }

    pub(crate) async fn write(&mut self, data: &[u8]) -> Result<(), StoreError> {
        self.spool.write(data).await
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.spool.bytes()
    }

    /// The file, and its name if it was the only one.
    pub(crate) async fn finish(mut self) -> Result<(Spool, Option<String>), StoreError> {
        if self.starts.len() <= 1 {
            return Ok((self.spool, self.names.into_keys().next().flatten()));
        }
        self.starts.push(self.spool.bytes());
        let (path, _) = self.spool.finish().await?;
        let (mut source, mut archive, mut buffer) =
            (tokio::fs::File::open(&*path).await?, Spool::new()?, vec![0; 1 << 18]);
        for (name, position) in self.names {
            let (start, length) = (self.starts[position], self.starts[position + 1] - self.starts[position]);
            archive.write(&header(&name.unwrap_or_default(), length)?).await?;
            source.seek(SeekFrom::Start(start)).await?;
            let mut part = (&mut source).take(length);
            while let read @ 1.. = part.read(&mut buffer).await? {
                archive.write(&buffer[..read]).await?;
            }
            archive.write(&[0; BLOCK as usize][..(length.next_multiple_of(BLOCK) - length) as usize]).await?;
        }
        archive.write(&[0; 2 * BLOCK as usize]).await?;
        Ok((archive, None))
    }
}

/// The blocks that open an entry. Its path is made harmless to whoever unpacks the download.
fn header(name: &str, length: u64) -> std::io::Result<Vec<u8>> {
    let name = name.replace('\0', "_");
    let path: Vec<_> = name.split(['/', '\\']).filter(|part| !["", ".", ".."].contains(part)).collect();
    let mut header = tar::Header::new_gnu();
    header.set_size(length);
    header.set_mode(0o644);
    header.set_mtime(0);
    let mut builder = tar::Builder::new(Vec::new());
    builder.append_data(&mut header, if path.is_empty() { "file".into() } else { path.join("/") }, std::io::empty())?;
    Ok(std::mem::take(builder.get_mut()))
}
