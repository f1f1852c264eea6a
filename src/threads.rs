//! What the threads that run simulations have in common.

use std::num::NonZero;

/// As much as the main thread usually has, so that what `nephos run` can do, a worker can.
pub(crate) const STACK_BYTES: usize = 8 << 20;

pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, NonZero::get)
}
