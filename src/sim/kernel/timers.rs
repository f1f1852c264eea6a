//! Events at times that are known when they are set.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::NEVER;

/// The time of the events whose instant has begun.
const DUE: f64 = f64::NEG_INFINITY;

/// A queue of events by time. Events of one instant fire in the order in which they were set, however their times
/// were rounded.
#[derive(Debug, Clone)]
pub(crate) struct Timers<E> {
    heap: BinaryHeap<Timer<E>>,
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
        Self { heap: BinaryHeap::new(), set: 0 }
    }
}

impl<E> Timers<E> {
    pub(crate) fn set(&mut self, time: f64, event: E) {
        self.heap.push(Timer { time, order: self.set, event });
        self.set += 1;
    }

    pub(crate) fn next_time(&self) -> f64 {
        self.heap.peek().map_or(NEVER, |timer| timer.time)
    }

    /// All its events, the next first.
    pub(crate) fn in_order(&self) -> impl Iterator<Item = E>
    where
        E: Clone,
    {
        self.heap.clone().into_sorted_vec().into_iter().rev().map(|timer| timer.event)
    }

    #[inline]
    pub(crate) fn has_due(&self, time: f64) -> bool {
        self.heap.peek().is_some_and(|timer| timer.time <= time)
    }

    /// The next event that is due by `time`.
    pub(crate) fn pop_due(&mut self, time: f64) -> Option<E> {
        if self.has_due(time) { self.pop_first(time) } else { None }
    }

    fn pop_first(&mut self, time: f64) -> Option<E> {
        let mut first = self.heap.pop()?;
        if first.time != DUE && self.has_due(time) {
            let mut due = vec![first];
            while self.has_due(time) {
                due.extend(self.heap.pop());
            }
            self.heap.extend(due.into_iter().map(|timer| Timer { time: DUE, ..timer }));
            first = self.heap.pop()?;
        }
        Some(first.event)
    }
}

impl<E> Ord for Timer<E> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.time.total_cmp(&self.time).then(other.order.cmp(&self.order))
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
