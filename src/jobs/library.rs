//! Traces into the database and out of it, with a bounded cache of parsed ones.

use std::num::NonZero;
use std::path::Path;
use std::pin::pin;
use std::sync::Arc;

use futures_util::TryStreamExt;
use quick_cache::{Weighter, sync::Cache};
use tokio::sync::Semaphore;

use super::{JobError, Spool};
use crate::Trace;
use crate::store::{Blob, BlobFile, Store, StoreError, TraceRecord};

#[derive(Clone)]
pub(crate) struct Library {
    store: Store,
    /// By content hash. Runs that want the same trace at once wait for one parse.
    parsed: Arc<Cache<String, Arc<Trace>, ByMemory>>,
    /// More parses at once than there are cores would only take more memory.
    parsing: Arc<Semaphore>,
}

#[derive(Clone)]
struct ByMemory;

impl Weighter<String, Arc<Trace>> for ByMemory {
    fn weight(&self, _: &String, trace: &Arc<Trace>) -> u64 {
        (size_of::<Trace>() + trace.memory_bytes()) as u64
    }
}

impl Library {
    pub(super) fn new(store: Store, cache_bytes: u64) -> Self {
        // So few expected items make a single shard, which lets one trace fill the whole cache.
        let parsed = Arc::new(Cache::with_weighter(32, cache_bytes, ByMemory));
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        Self { store, parsed, parsing: Arc::new(Semaphore::new(cores)) }
    }

    /// Reads an upload, and stores it if it is a trace. With no name, it is named after its hash.
    pub(crate) async fn add(&self, name: Option<String>, upload: Spool) -> Result<TraceRecord, JobError> {
        let library = self.clone();
        // In a task of its own, so that a client that hangs up cannot stop it half way.
        let task = tokio::spawn(async move {
            let bytes = upload.bytes();
            let (path, sha256) = upload.finish().await?;
            let trace = library.parsed.get_or_insert_async(&sha256, library.parse(&path)).await?;
            let file = BlobFile { path: &path, sha256: &sha256, bytes };
            Ok(library.store.put_trace(name.as_deref().unwrap_or(&sha256[..12]), &file, trace.info()).await?)
        });
        task.await?
    }

    pub(super) async fn load(&self, blob: &Blob) -> Result<Arc<Trace>, JobError> {
        self.parsed.get_or_insert_async(&blob.sha256, self.fetch(blob)).await
    }

    async fn fetch(&self, blob: &Blob) -> Result<Arc<Trace>, JobError> {
        let mut spool = Spool::new()?;
        let mut chunks = pin!(self.store.read_blob(blob));
        while let Some(chunk) = chunks.try_next().await? {
            spool.write(&chunk).await?;
        }
        let (path, sha256) = spool.finish().await?;
        if sha256 != blob.sha256 {
            return Err(StoreError::Damaged(format!("the trace with SHA-256 {} has changed", blob.sha256)).into());
        }
        self.parse(&path).await
    }

    async fn parse(&self, path: &Path) -> Result<Arc<Trace>, JobError> {
        let _turn = self.parsing.acquire().await;
        let path = path.to_owned();
        Ok(Arc::new(tokio::task::spawn_blocking(move || Trace::read(path)).await??))
    }
}
