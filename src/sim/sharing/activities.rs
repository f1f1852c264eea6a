//! A consumer's activities, in the order in which they finish.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

/// A heap of up to this many stays in the processor's cache.
const SMALL_HEAP: usize = 4096;

#[derive(Debug, Clone, Copy)]
pub(super) struct Activity<T> {
    /// The reading of the consumer's counter at which it is done. It is never negative.
    pub mark: f64,
    pub width: f64,
    pub tag: T,
    /// How many activities of the run were started before it.
    pub order: u64,
}

/// A priority queue by mark, and then by order. Most consumers have one activity, which needs no heap.
#[derive(Debug, Clone)]
pub(super) struct Activities<T> {
    first: Option<Activity<T>>,
    rest: Option<Box<Backlog<T>>>,
}

/// Taking from a large heap misses the cache at every level, so it is sorted into a run instead.
#[derive(Debug, Clone)]
struct Backlog<T> {
    /// Those that have come since the last was taken, in no order.
    fresh: Vec<Activity<T>>,
    heap: BinaryHeap<Activity<T>>,
    /// The next to finish is last.
    run: Vec<Activity<T>>,
}

impl<T> Default for Activities<T> {
    fn default() -> Self {
        Self { first: None, rest: None }
    }
}

impl<T: Copy + Eq> Activities<T> {
    pub(super) fn is_empty(&self) -> bool {
        self.first.is_none()
    }

    pub(super) fn first(&self) -> Option<&Activity<T>> {
        self.first.as_ref()
    }

    /// One that is some way off, if that is known, and otherwise the first.
    #[inline]
    pub(super) fn soon(&self) -> Option<&Activity<T>> {
        self.rest.as_ref().and_then(|rest| rest.run.iter().nth_back(8)).or(self.first())
    }

    #[inline(always)]
    pub(super) fn push(&mut self, activity: Activity<T>) {
        match &mut self.first {
            None => self.first = Some(activity),
            Some(first) => {
                let later = if activity > *first { std::mem::replace(first, activity) } else { activity };
                self.backlog().fresh.push(later);
            }
        }
    }

    fn backlog(&mut self) -> &mut Backlog<T> {
        self.rest
            .get_or_insert_with(|| Box::new(Backlog { fresh: Vec::new(), heap: BinaryHeap::new(), run: Vec::new() }))
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<Activity<T>> {
        let first = self.first.take();
        if let Some(rest) = &mut self.rest {
            self.first = rest.pop();
        }
        first
    }

    /// In no particular order.
    pub(super) fn iter(&self) -> impl Iterator<Item = &Activity<T>> {
        let rest = self.rest.iter().flat_map(|rest| rest.heap.iter().chain(&rest.run).chain(&rest.fresh));
        self.first.iter().chain(rest)
    }

    /// Finds an activity in O(n).
    pub(super) fn find(&self, tag: T) -> Option<&Activity<T>> {
        self.iter().find(|activity| activity.tag == tag)
    }

    /// Takes out an activity wherever it stands, in O(n).
    pub(super) fn remove(&mut self, tag: T) -> Option<Activity<T>> {
        if self.first?.tag == tag {
            return self.pop();
        }
        let found = self.find(tag).copied();
        let rest = self.rest.as_mut()?;
        rest.heap.retain(|activity| activity.tag != tag);
        rest.run.retain(|activity| activity.tag != tag);
        rest.fresh.retain(|activity| activity.tag != tag);
        found
    }
}

impl<T: Copy> Backlog<T> {
    #[inline(never)]
    fn pop(&mut self) -> Option<Activity<T>> {
        if !self.fresh.is_empty() {
            self.take_in_fresh();
        }
        if self.heap.peek() > self.run.last() { self.heap.pop() } else { self.run.pop() }
    }

    /// Sorting only when the others have outgrown the run keeps the cost at O(log n) for each activity.
    fn take_in_fresh(&mut self) {
        if self.fresh.len() + self.heap.len() <= SMALL_HEAP.max(self.run.len()) {
            return self.fresh.drain(..).for_each(|activity| self.heap.push(activity));
        }
        let mut all = std::mem::take(&mut self.fresh);
        all.extend(self.heap.drain().chain(self.run.drain(..)));
        all.sort_unstable();
        self.run = all;
    }
}

impl<T> Activity<T> {
    /// Such keys order as integers, without a branch.
    #[inline]
    fn key(&self) -> u128 {
        u128::from(self.mark.to_bits()) << 64 | u128::from(self.order)
    }
}

/// The sooner an activity finishes, the greater it is, so that it tops a heap.
impl<T> Ord for Activity<T> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        other.key().cmp(&self.key())
    }
}

impl<T> PartialOrd for Activity<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }

    #[inline]
    fn lt(&self, other: &Self) -> bool {
        other.key() < self.key()
    }
}

impl<T> PartialEq for Activity<T> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<T> Eq for Activity<T> {}
