//! The runs that this process is simulating: their progress, and the switch that stops each.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio_util::sync::CancellationToken;

use crate::Progress;
use crate::budget::Work;
use crate::sim::report::Preview;
use crate::store::{Claim, ClaimKey};

#[derive(Default)]
pub(super) struct LiveRuns(Mutex<HashMap<String, Arc<LiveRun>>>);

pub(super) struct LiveRun {
    pub key: ClaimKey,
    /// For the simulator.
    pub cancelled: Arc<AtomicBool>,
    pub awaits_memory: Arc<AtomicBool>,
    /// For the worker that waits on it.
    pub given_up: CancellationToken,
    /// Only the latest is kept, and readers sample it at their own pace.
    progress: Mutex<Option<Progress>>,
    wants_preview: AtomicBool,
    preview: Mutex<Option<Preview>>,
}

impl LiveRuns {
    pub(super) fn add(&self, claim: &Claim) -> Arc<LiveRun> {
        lock(&self.0).entry(claim.run.id.clone()).insert_entry(Arc::new(LiveRun::new(claim.key))).get().clone()
    }

    pub(super) fn get(&self, id: &str) -> Option<Arc<LiveRun>> {
        lock(&self.0).get(id).cloned()
    }

    /// Leaves alone a later claim of this process on the same run.
    pub(super) fn remove(&self, id: &str, run: &Arc<LiveRun>) {
        lock(&self.0).retain(|other_id, other| other_id != id || !Arc::ptr_eq(other, run));
    }

    /// Each with its id.
    pub(super) fn all(&self) -> Vec<(String, Arc<LiveRun>)> {
        lock(&self.0).clone().into_iter().collect()
    }
}

impl LiveRun {
    pub(super) fn new(key: ClaimKey) -> Self {
        Self {
            key,
            cancelled: Arc::default(),
            awaits_memory: Arc::default(),
            given_up: CancellationToken::new(),
            progress: Mutex::default(),
            wants_preview: AtomicBool::new(false),
            preview: Mutex::default(),
        }
    }

    /// Lets this run's cancelling stop the work, and shows when that waits for memory.
    pub(super) fn watching(&self, work: Work) -> Work {
        Work { cancelled: self.cancelled.clone(), is_waiting: self.awaits_memory.clone(), ..work }
    }

    pub(super) fn is_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }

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
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
