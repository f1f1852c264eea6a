//! Events at times that are known when they are set.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use super::NEVER;
use crate::math::lesser;

/// A queue of events by time. Events of one instant fire in the order in which they were set, however their times
/// were rounded.
#[derive(Debug, Clone)]
pub(crate) struct Timers<E> {
    heap: BinaryHeap<Timer<E>>,
    /// The events whose instant has begun, the next last.
    due: Vec<Timer<E>>,
    /// The time of the first, which is asked for several times at every instant.
    next_time: f64,
    set: u64,
}

#[derive(Debug, Clone)]
struct Timer<E> {
    time: f64,
    order: u64,
    event: E,
}

impl<E> Default for Timers<E> {
    fn default() -> Self {
        Self { heap: BinaryHeap::new(), due: Vec::new(), next_time: NEVER, set: 0 }
    }
}

impl<E> Timers<E> {
    pub(crate) fn set(&mut self, time: f64, event: E) {
        self.push(time, self.set, event);
    }

    /// It fires after all the events of its instant that were [set](Self::set) as usual.
    pub(crate) fn set_late(&mut self, time: f64, event: E) {
        self.push(time, self.set | 1 << 63, event);
    }

    fn push(&mut self, time: f64, order: u64, event: E) {
        self.heap.push(Timer { time: time + 0.0, order, event });
        (self.set, self.next_time) = (self.set + 1, lesser(self.next_time, time));
    }

    #[inline]
    pub(crate) fn next_time(&self) -> f64 {
        self.next_time
    }

    /// All its events, the next first.
    pub(crate) fn in_order(&self) -> impl Iterator<Item = E>
    where
        E: Clone,
    {
        let later = self.heap.clone().into_sorted_vec();
        later.into_iter().chain(self.due.clone()).rev().map(|timer| timer.event)
    }

    #[inline]
    pub(crate) fn has_due(&self, time: f64) -> bool {
        self.next_time <= time
    }

    /// The next event that is due by `time`.
    #[inline]
    pub(crate) fn pop_due(&mut self, time: f64) -> Option<E> {
        if self.has_due(time) { self.pop_first(time) } else { None }
    }

    #[inline(never)]
    fn pop_first(&mut self, time: f64) -> Option<E> {
        if self.due.is_empty() {
            while let Some(first) = self.heap.peek_mut().filter(|first| first.time <= time) {
                self.due.push(PeekMut::pop(first));
            }
            self.due.sort_unstable_by_key(|timer| Reverse(timer.order));
        }
        let first = self.due.pop()?;
        if self.due.is_empty() {
            self.next_time = self.heap.peek().map_or(NEVER, |timer| timer.time);
        }
        Some(first.event)
    }
}

impl<E> Ord for Timer<E> {
    fn cmp(&self, other: &Self) -> Ordering {
        // Times are never negative, so their bits are in order.
        let key = |timer: &Self| u128::from(timer.time.to_bits()) << 64 | u128::from(timer.order);
        key(other).cmp(&key(self))
    }
}

impl<E> PartialOrd for Timer<E> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<E> PartialEq for Timer<E> {
    fn eq(&self, other: &Self) -> bool {
        self.order == other.order
    }
}

impl<E> Eq for Timer<E> {}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sim::kernel::end_of_instant;

    #[test]
    fn events_of_one_instant_fire_in_the_order_they_were_set() {
        let mut timers = Timers::default();
        [(0.1 + 0.2, 'c'), (0.1, 'a'), (0.3, 'd'), (3.0, 'f'), (0.1, 'b'), (0.3, 'e')]
            .into_iter()
            .for_each(|(time, event)| timers.set(time, event));
        let mut fire = |time| std::iter::from_fn(|| timers.pop_due(end_of_instant(time))).collect::<String>();
        assert_eq!([fire(0.1), fire(0.3)], ["ab", "cde"]);
        assert_eq!(timers.next_time(), 3.0);
    }
}
