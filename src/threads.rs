//! What the threads that run simulations have in common.

use std::io;
use std::num::NonZero;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

const WATCH_EVERY: Duration = Duration::from_millis(50);

/// As much as the main thread usually has, so that what `nephos run` can do, a worker can.
pub(crate) const STACK_BYTES: usize = 8 << 20;

pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, NonZero::get)
}

/// Does `work` for each number below `count`, on several threads, and gives the results in order.
///
/// `goes_on` is told the share that is done now and then, on this thread. If it says no, `cancelled` is set. Work that
/// has not begun by then is left out.
pub(crate) fn map<T: Send>(
    count: usize,
    workers: usize,
    cancelled: &AtomicBool,
    goes_on: impl Fn(f64) -> bool,
    work: impl Fn(usize) -> T + Sync,
) -> io::Result<Vec<T>> {
    let (next, done) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let take_turns = || {
        let is_wanted = |&number: &usize| number < count && !cancelled.load(Ordering::Relaxed);
        let numbers = std::iter::from_fn(|| Some(next.fetch_add(1, Ordering::Relaxed)).filter(is_wanted));
        let results = numbers.map(|number| (number, work(number)));
        results.inspect(|_| _ = done.fetch_add(1, Ordering::Relaxed)).collect::<Vec<_>>()
    };
    std::thread::scope(|scope| {
        let (sender, finished) = mpsc::channel();
        for sender in std::iter::repeat_n(sender, workers.min(count)) {
            std::thread::Builder::new()
                .stack_size(STACK_BYTES)
                .spawn_scoped(scope, move || sender.send(take_turns()).is_ok())?;
        }
        let mut results = Vec::new();
        loop {
            match finished.recv_timeout(WATCH_EVERY) {
                Ok(more) => results.extend(more),
                Err(RecvTimeoutError::Disconnected) => break,
                Err(RecvTimeoutError::Timeout) if goes_on(done.load(Ordering::Relaxed) as f64 / count as f64) => {}
                Err(RecvTimeoutError::Timeout) => cancelled.store(true, Ordering::Relaxed),
            }
        }
        results.sort_by_key(|result| result.0);
        Ok(results.into_iter().map(|result| result.1).collect())
    })
}
