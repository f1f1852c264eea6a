//! Work on users' documents and files, on a blocking thread and within the budget of memory.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::JobError;
use crate::budget::{Budget, Stop, Work};

/// What a JSON document usually takes once it is parsed and checked, for each of its bytes.
const BYTES_PER_BYTE: u64 = 40;

/// Stops the work when nobody waits for it any more.
struct CancelOnDrop(Arc<AtomicBool>);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

pub(super) fn work_on_document(length: usize) -> Work {
    Work { least_bytes: BYTES_PER_BYTE * length as u64, ..Work::default() }
}

pub(super) async fn spawn<T: Send + 'static>(
    work: Work,
    run: impl FnOnce(&Work) -> Result<T, Stop> + Send + 'static,
) -> Result<T, JobError> {
    let _cancel = CancelOnDrop(work.cancelled.clone());
    Ok(tokio::task::spawn_blocking(move || run(&work)).await??)
}

/// For work on a document of that length, which it uses up.
pub(crate) async fn on_document<T: Send + 'static>(
    budget: &Budget,
    length: usize,
    body: impl FnOnce() -> T + Send + 'static,
) -> Result<T, JobError> {
    let budget = budget.clone();
    spawn(work_on_document(length), move |work| budget.run_once(work, body)).await
}

/// For work on a file, which can be begun again.
pub(super) async fn on_file<T: Send + 'static>(
    budget: &Budget,
    body: impl FnMut() -> T + Send + 'static,
) -> Result<T, JobError> {
    let budget = budget.clone();
    spawn(Work::default(), move |work| budget.run(work, body)).await
}
