//! Something that runs work out from a trace, kept for the next that needs the same.

use std::any::Any;
use std::sync::{Arc, Mutex, PoisonError};

/// It holds one value, so its memory is bounded.
#[derive(Debug, Default)]
pub(crate) struct Memo(Mutex<Option<Arc<dyn Any + Send + Sync>>>);

impl Memo {
    /// The value that it holds if that `suits`, or else a new one, which takes its place.
    pub(crate) fn get<T: Any + Send + Sync>(&self, suits: impl Fn(&T) -> bool, make: impl FnOnce() -> T) -> Arc<T> {
        let lock = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let known = lock().clone().and_then(|known| known.downcast().ok()).filter(|known| suits(known));
        known.unwrap_or_else(|| {
            let made = Arc::new(make());
            *lock() = Some(made.clone());
            made
        })
    }
}
