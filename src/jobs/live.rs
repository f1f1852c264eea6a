//! The runs that this process is simulating: their progress, and the switch that stops each.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::Progress;

#[derive(Default)]
pub(super) struct LiveRuns(Mutex<HashMap<String, Arc<LiveRun>>>);

#[derive(Default)]
pub(super) struct LiveRun {
    pub cancelled: Arc<AtomicBool>,
    /// Only the latest is kept, and readers sample it at their own pace.
    progress: Mutex<Option<Progress>>,
}

impl LiveRuns {
    pub(super) fn add(&self, id: &str) -> Arc<LiveRun> {
        lock(&self.0).entry(id.to_owned()).insert_entry(Arc::default()).get().clone()
    }

    pub(super) fn get(&self, id: &str) -> Option<Arc<LiveRun>> {
        lock(&self.0).get(id).cloned()
    }

    pub(super) fn remove(&self, id: &str) {
        lock(&self.0).remove(id);
    }
}

impl LiveRun {
    pub(super) fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    pub(super) fn progress(&self) -> Option<Progress> {
        *lock(&self.progress)
    }

    pub(super) fn report(&self, progress: &Progress) {
        *lock(&self.progress) = Some(*progress);
    }
}

/// No change under these locks can be left half done, so a poisoned one is as good as any.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
