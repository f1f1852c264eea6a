//! Events whose times keep moving.

use super::Id;
use super::heap::{Heap, Positions};

/// One time for each id, earliest first; equal times go by id. Times are never negative.
#[derive(Debug, Clone)]
pub(crate) struct Agenda<I> {
    heap: Heap<I>,
    positions: Positions,
}

impl<I> Default for Agenda<I> {
    fn default() -> Self {
        Self { heap: Heap::default(), positions: Positions::default() }
    }
}

impl<I: Id> Agenda<I> {
    pub(crate) fn first(&self) -> Option<(f64, I)> {
        self.heap.first()
    }

    pub(super) fn len(&self) -> usize {
        self.heap.len()
    }

    /// Empties it.
    pub(super) fn take_keys(&mut self) -> Vec<u128> {
        self.heap.take_keys(&mut self.positions)
    }

    /// The earliest id that is accepted.
    pub(crate) fn first_where(&self, accept: impl Fn(I) -> bool) -> Option<I> {
        self.heap.first_where(accept)
    }

    /// Sets the time of `id`. [`NEVER`](super::NEVER) takes it off the agenda.
    #[inline(always)]
    pub(crate) fn set(&mut self, id: I, time: f64) {
        self.heap.set(id, time, &mut self.positions);
    }
}
