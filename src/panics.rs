//! Calls into other crates that bad input can make panic.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

thread_local! {
    static IS_CONTAINED: Cell<bool> = const { Cell::new(false) };
}

/// Whether a panic on this thread now would be reported as an ordinary error.
pub(crate) fn is_contained() -> bool {
    IS_CONTAINED.get()
}

/// Gives `None` if `work` panics.
pub(crate) fn contain<T>(work: impl FnOnce() -> T) -> Option<T> {
    let before = IS_CONTAINED.replace(true);
    let outcome = catch_unwind(AssertUnwindSafe(work));
    IS_CONTAINED.set(before);
    outcome.map_err(crate::budget::pass_on).ok()
}
