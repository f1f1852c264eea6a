//! Time, events, random streams and the containers that the engine is built from.

mod agenda;
mod arena;
mod calendar;
mod heap;
mod random;
mod tally;
mod timers;

pub(crate) use agenda::Agenda;
pub(crate) use arena::{Arena, Id, Slab, ids};
pub(crate) use calendar::Calendar;
pub(crate) use heap::{Heap, Positions};
pub(crate) use random::{Sampler, Stream, Streams, log_normal_parameters};
pub(crate) use tally::Tally;
pub(crate) use timers::Timers;

/// The time of an event that will not happen.
pub(crate) const NEVER: f64 = f64::INFINITY;

/// The bytes of a cache line.
const LINE: usize = 64;

/// The last time that counts as the same instant as `time`.
///
/// 0.1 + 0.2 and 0.3 differ in their last bit, and the rule that finishes come before starts must
/// not hang on it. The margin is 64 such bits: a nanosecond after a day.
pub(crate) fn end_of_instant(time: f64) -> f64 {
    time * (1.0 + 64.0 * f64::EPSILON)
}

/// Whether a time is of an earlier instant than another.
#[inline]
pub(crate) fn is_before(time: f64, other: f64) -> bool {
    end_of_instant(time) < other
}

/// Starts to fetch the whole of an item from memory, ahead of its use.
#[inline]
pub(crate) fn prefetch<T>(item: &T) {
    for line in 0..=size_of::<T>().div_ceil(LINE) {
        prefetch_at(item, (line * LINE).min(size_of::<T>().saturating_sub(1)));
    }
}

/// Starts to fetch what follows an item of an array that is read or written in order, too slowly for the processor to
/// see that by itself.
#[inline]
pub(crate) fn prefetch_ahead<T>(item: &T) {
    prefetch_at(item, 4 * LINE);
}

#[inline(always)]
fn prefetch_at<T>(item: &T, offset: usize) {
    // The crate takes any index, so an empty slice reaches any address.
    let origin: &[u8] = &[];
    let start = std::ptr::from_ref(item).addr().wrapping_sub(origin.as_ptr().addr());
    prefetch_index::prefetch_index(origin, start.wrapping_add(offset));
}
