//! The runs that this process is simulating: their progress, and the switch that stops each.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio_util::sync::CancellationToken;

use crate::Progress;
use crate::sim::report::Preview;

#[derive(Default)]
pub(super) struct LiveRuns(Mutex<HashMap<String, Arc<LiveRun>>>);

#[derive(Default)]
pub(super) struct LiveRun {
    /// For the simulator.
    pub cancelled: Arc<AtomicBool>,
    /// For the worker that waits on it.
    pub given_up: CancellationToken,
    /// Only the latest is kept, and readers sample it at their own pace.
    progress: Mutex<Option<Progress>>,
    wants_preview: AtomicBool,
    preview: Mutex<Option<Preview>>,
}

impl LiveRuns {
    pub(super) fn add(&self, id: &str) -> Arc<LiveRun> {
        lock(&self.0).entry(id.to_owned()).insert_entry(Arc::default()).get().clone()
    }

    pub(super) fn get(&self, id: &str) -> Option<Arc<LiveRun>> {
        lock(&self.0).get(id).cloned()
    }

    /// Leaves alone a later claim of this process on the same run.
    pub(super) fn remove(&self, id: &str, run: &Arc<LiveRun>) {
        lock(&self.0).retain(|other_id, other| other_id != id || !Arc::ptr_eq(other, run));
    }

    pub(super) fn is_empty(&self) -> bool {
        lock(&self.0).is_empty()
    }
}

impl LiveRun {
    pub(super) fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
        self.given_up.cancel();
    }

    pub(super) fn progress(&self) -> Option<Progress> {
        *lock(&self.progress)
    }

    /// Drawing a preview costs the simulator time, so it draws one only when it has been asked.
    pub(super) fn ask_for_preview(&self) {
        self.wants_preview.store(true, Ordering::Relaxed);
    }

    pub(super) fn offer_preview(&self, draw: &dyn Fn() -> Preview) {
        if self.wants_preview.swap(false, Ordering::Relaxed) {
            *lock(&self.preview) = Some(draw());
        }
    }

    pub(super) fn take_preview(&self) -> Option<Preview> {
        lock(&self.preview).take()
    }

    pub(super) fn report(&self, progress: &Progress) {
        *lock(&self.progress) = Some(*progress);
    }
}

/// No change under these locks can be left half done, so a poisoned one is as good as any.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
