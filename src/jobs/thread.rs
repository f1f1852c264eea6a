//! An OS thread for simulations, kept apart from the threads that serve requests.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc;

use tokio::sync::oneshot;

use crate::threads::STACK_BYTES;

/// The thread ends when this is dropped and its last job is done.
pub(super) struct DedicatedThread(mpsc::Sender<Box<dyn FnOnce() + Send>>);

impl DedicatedThread {
    pub(super) fn spawn(name: String) -> io::Result<Self> {
        let (sender, jobs) = mpsc::channel::<Box<dyn FnOnce() + Send>>();
        let builder = std::thread::Builder::new().name(name).stack_size(STACK_BYTES);
        builder.spawn(move || {
            // Requests go first when every core is simulating. Only on Linux is niceness a thread's own.
            #[cfg(target_os = "linux")]
            rustix::process::nice(10).ok();
            jobs.into_iter().for_each(|job| job());
        })?;
        Ok(Self(sender))
    }

    /// Runs `job` on the thread. If it panics, the error is the panic's message and the thread lives on.
    pub(super) async fn run<T: Send + 'static>(&self, job: impl FnOnce() -> T + Send + 'static) -> Result<T, String> {
        let (sender, result) = oneshot::channel();
        // Were the thread gone, the job would be dropped here, which the receiver reports.
        self.0.send(Box::new(move || drop(sender.send(catch_unwind(AssertUnwindSafe(job)))))).ok();
        result.await.map_err(|_| "its thread has ended")?.map_err(|panic| {
            let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
            message.unwrap_or("no message").to_owned()
        })
    }
}
