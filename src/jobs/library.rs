//! Traces into the database and out of it, with a bounded cache of parsed ones.

use std::path::Path;
use std::pin::pin;
use std::sync::Arc;

use futures_util::TryStreamExt;
use quick_cache::{Weighter, sync::Cache};
use tokio::sync::Semaphore;

use super::blocking::on_file;
use super::{JobError, Scratch, Spool};
use crate::budget::Budget;
use crate::store::{Blob, BlobFile, NewTrace, Reading, Store, StoreError, TraceRecord};
use crate::threads::cores;
use crate::traces::{Preview, preview};
use crate::{ReadOptions, Trace, TraceError};

#[derive(Clone)]
pub(crate) struct Library {
    store: Store,
    /// The limits on an upload.
    limits: ReadOptions,
    /// Runs that want the same trace at once wait for one parse. Any entry may become a report, so each has
    /// its profile.
    parsed: Arc<Cache<Key, Arc<Trace>, ByMemory>>,
    /// More parses at once than there are cores would only take more memory. Those for runs need no turn, since the
    /// slots bound them.
    parsing: Arc<Semaphore>,
    budget: Budget,
}

/// The hash of a file, and how it is read.
type Key = (String, Reading);

type Reader<T> = fn(&Path, &ReadOptions) -> Result<T, TraceError>;

#[derive(Clone)]
struct ByMemory;

impl Weighter<Key, Arc<Trace>> for ByMemory {
    fn weight(&self, _: &Key, trace: &Arc<Trace>) -> u64 {
        (size_of::<Trace>() + trace.memory_bytes()) as u64
    }
}

/// A trace that was accepted once must not be locked away by limits that have been lowered since.
fn no_limits() -> ReadOptions {
    ReadOptions {
        max_unpacked_bytes: u64::MAX,
        max_lines: u64::MAX,
        max_files: u64::MAX,
        max_nesting: 64,
        ..ReadOptions::default()
    }
}

impl Library {
    pub(super) fn new(store: Store, limits: ReadOptions, cache_bytes: u64, budget: Budget) -> Self {
        // So few expected items make a single shard, which lets one trace fill the whole cache.
        let parsed = Arc::new(Cache::with_weighter(32, cache_bytes, ByMemory));
        Self { store, limits, parsed, parsing: Arc::new(Semaphore::new(cores())), budget }
    }

    /// Reads an upload, and stores it if it is a trace.
    pub(crate) async fn add(&self, new: NewTrace, upload: Spool) -> Result<TraceRecord, JobError> {
        let library = self.clone();
        // In a task of its own, so that a client that hangs up cannot stop it half way.
        let task = tokio::spawn(async move {
            let bytes = upload.bytes();
            let (path, sha256) = upload.finish().await?;
            let file = BlobFile { path: &path, sha256: &sha256, bytes };
            library.store.check_room(&new, &file).await?;
            let parse = library.read_new(&path, &new.reading, parse);
            let trace = library.parsed.get_or_insert_async(&(sha256.clone(), new.reading.clone()), parse).await?;
            Ok(library.store.put_trace(&new, &file, trace.info()).await?)
        });
        task.await?
    }

    /// Reads the file of `source` in another way, and stores that as a trace.
    pub(crate) async fn add_reading(&self, new: NewTrace, source: TraceRecord) -> Result<TraceRecord, JobError> {
        let library = self.clone();
        let task = tokio::spawn(async move {
            let trace = library.try_reading(&source.blob, &new.reading).await?;
            Ok(library.store.put_reading(&new, &source, trace.info()).await?)
        });
        task.await?
    }

    /// A stored file, in a reading that has been accepted.
    pub(super) async fn load(&self, blob: &Blob, reading: &Reading) -> Result<Arc<Trace>, JobError> {
        let read = async { self.read(&self.fetch(blob).await?, reading, &no_limits(), parse).await };
        self.parsed.get_or_insert_async(&(blob.sha256.clone(), reading.clone()), read).await
    }

    /// A stored file, in a reading that is new, and so held to the limits on an upload.
    pub(super) async fn try_reading(&self, blob: &Blob, reading: &Reading) -> Result<Arc<Trace>, JobError> {
        let read = async { self.read_new(&self.fetch(blob).await?, reading, parse).await };
        self.parsed.get_or_insert_async(&(blob.sha256.clone(), reading.clone()), read).await
    }

    pub(crate) async fn preview_upload(&self, upload: Spool, reading: &Reading) -> Result<Preview, JobError> {
        self.read_new(&upload.finish().await?.0, reading, preview).await
    }

    pub(crate) async fn preview_stored(&self, blob: &Blob, reading: &Reading) -> Result<Preview, JobError> {
        self.read_new(&self.fetch(blob).await?, reading, preview).await
    }

    /// Reads a stored file in some other way than as a trace.
    pub(super) async fn with_file<T: Send + 'static>(
        &self,
        blob: &Blob,
        read: impl Fn(&Path) -> T + Send + 'static,
    ) -> Result<T, JobError> {
        let file = self.fetch(blob).await?;
        let _turn = self.parsing.acquire().await;
        on_file(&self.budget, move || read(&file)).await
    }

    pub(super) async fn fetch(&self, blob: &Blob) -> Result<Scratch, StoreError> {
        let mut spool = Spool::new()?;
        let mut chunks = pin!(self.store.read_blob(blob));
        while let Some(chunk) = chunks.try_next().await? {
            spool.write(&chunk).await?;
        }
        let (path, sha256) = spool.finish().await?;
        if sha256 != blob.sha256 {
            return Err(StoreError::Damaged(format!("the trace with SHA-256 {} has changed", blob.sha256)));
        }
        Ok(path)
    }

    async fn read_new<T: Send + 'static>(
        &self,
        path: &Path,
        reading: &Reading,
        read: Reader<T>,
    ) -> Result<T, JobError> {
        let _turn = self.parsing.acquire().await;
        self.read(path, reading, &self.limits, read).await
    }

    async fn read<T: Send + 'static>(
        &self,
        path: &Path,
        reading: &Reading,
        limits: &ReadOptions,
        read: Reader<T>,
    ) -> Result<T, JobError> {
        let (path, Reading { format, columns }) = (path.to_owned(), reading.clone());
        let options = ReadOptions { format, columns, with_profile: true, ..limits.clone() };
        Ok(on_file(&self.budget, move || read(&path, &options)).await??)
    }
}

fn parse(path: &Path, options: &ReadOptions) -> Result<Arc<Trace>, TraceError> {
    Trace::read_with(path, options).map(Arc::new)
}
