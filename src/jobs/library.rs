//! Traces into the database and out of it, with a bounded cache of parsed ones.

use std::path::Path;
use std::pin::pin;
use std::sync::Arc;

use futures_util::TryStreamExt;
use quick_cache::{Weighter, sync::Cache};
use tokio::sync::Semaphore;

use super::{JobError, Spool};
use crate::store::{Blob, BlobFile, NewTrace, PinnedTrace, Store, StoreError, TraceRecord};
use crate::threads::cores;
use crate::{ReadOptions, Trace};

#[derive(Clone)]
pub(crate) struct Library {
    store: Store,
    /// The limits on an upload.
    reading: ReadOptions,
    /// By content hash and forced format. Runs that want the same trace at once wait for one parse.
    parsed: Arc<Cache<Key, Arc<Trace>, ByMemory>>,
    /// More parses at once than there are cores would only take more memory.
    parsing: Arc<Semaphore>,
}

type Key = (String, Option<String>);

#[derive(Clone)]
struct ByMemory;

impl Weighter<Key, Arc<Trace>> for ByMemory {
    fn weight(&self, _: &Key, trace: &Arc<Trace>) -> u64 {
        (size_of::<Trace>() + trace.memory_bytes()) as u64
    }
}

impl Library {
    pub(super) fn new(store: Store, reading: ReadOptions, cache_bytes: u64) -> Self {
        // So few expected items make a single shard, which lets one trace fill the whole cache.
        let parsed = Arc::new(Cache::with_weighter(32, cache_bytes, ByMemory));
        Self { store, reading, parsed, parsing: Arc::new(Semaphore::new(cores())) }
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
            let key = (sha256.clone(), new.forced_format.clone());
            let options = ReadOptions { format: key.1.clone(), with_profile: false, ..library.reading.clone() };
            let trace = library.parsed.get_or_insert_async(&key, library.parse(&path, options)).await?;
            Ok(library.store.put_trace(&new, &file, trace.info()).await?)
        });
        task.await?
    }

    pub(super) async fn load(&self, trace: &PinnedTrace) -> Result<Arc<Trace>, JobError> {
        let key = (trace.blob.sha256.clone(), trace.forced_format.clone());
        self.parsed.get_or_insert_async(&key, self.fetch(&trace.blob, key.1.clone())).await
    }

    async fn fetch(&self, blob: &Blob, format: Option<String>) -> Result<Arc<Trace>, JobError> {
        let mut spool = Spool::new()?;
        let mut chunks = pin!(self.store.read_blob(blob));
        while let Some(chunk) = chunks.try_next().await? {
            spool.write(&chunk).await?;
        }
        let (path, sha256) = spool.finish().await?;
        if sha256 != blob.sha256 {
            return Err(StoreError::Damaged(format!("the trace with SHA-256 {} has changed", blob.sha256)).into());
        }
        // It was accepted once, so limits that have been lowered since must not lock it away.
        let options = ReadOptions {
            format,
            max_unpacked_bytes: u64::MAX,
            max_lines: u64::MAX,
            max_files: u64::MAX,
            max_nesting: 64,
            with_profile: false,
            ..ReadOptions::default()
        };
        self.parse(&path, options).await
    }

    async fn parse(&self, path: &Path, options: ReadOptions) -> Result<Arc<Trace>, JobError> {
        let _turn = self.parsing.acquire().await;
        let path = path.to_owned();
        Ok(Arc::new(tokio::task::spawn_blocking(move || Trace::read_with(path, &options)).await??))
    }
}
