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

/// A priority queue by mark, and then by tag. Most consumers have one activity, which needs no heap.
#[derive(Debug, Clone)]
pub(super) struct Activities<T> {
    first: Option<Activity<T>>,
    rest: Option<Box<Backlog<T>>>,
}

/// Taking from a large heap misses the cache at every level, so it is sorted into a run instead.
#[derive(Debug, Clone)]
struct Backlog<T> {
    heap: BinaryHeap<Activity<T>>,
    /// The next to finish is last.
    run: Vec<Activity<T>>,
}

impl<T> Default for Activities<T> {
    fn default() -> Self {
        Self { first: None, rest: None }
    }
}

impl<T: Copy + Ord> Activities<T> {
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
        if let Some(first) = self.first.replace(activity) {
            self.push_beside(first, activity);
        }
    }

    fn push_beside(&mut self, first: Activity<T>, activity: Activity<T>) {
        self.first = Some(first.max(activity));
        let rest = self.rest.get_or_insert_with(|| Box::new(Backlog { heap: BinaryHeap::new(), run: Vec::new() }));
        rest.heap.push(first.min(activity));
    }

    pub(super) fn pop(&mut self) -> Option<Activity<T>> {
        let next = self.rest.as_mut().and_then(|rest| rest.pop());
        std::mem::replace(&mut self.first, next)
    }

    /// In no particular order.
    pub(super) fn iter(&self) -> impl Iterator<Item = &Activity<T>> {
        let rest = self.rest.iter().flat_map(|rest| rest.heap.iter().chain(&rest.run));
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
        found
    }
}

impl<T: Copy + Ord> Backlog<T> {
    fn pop(&mut self) -> Option<Activity<T>> {
        // Sorting only when the heap has outgrown the run keeps the cost at O(log n) for each activity.
        if self.heap.len() > SMALL_HEAP.max(self.run.len()) {
            let mut all = std::mem::take(&mut self.heap).into_vec();
            all.append(&mut self.run);
            all.sort_unstable();
            self.run = all;
        }
        if self.heap.peek() > self.run.last() { self.heap.pop() } else { self.run.pop() }
    }
}

/// The sooner an activity finishes, the greater it is, so that it tops a heap.
impl<T: Ord> Ord for Activity<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        (other.mark.to_bits(), &other.tag).cmp(&(self.mark.to_bits(), &self.tag))
    }
}

impl<T: Ord> PartialOrd for Activity<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T: Ord> PartialEq for Activity<T> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<T: Ord> Eq for Activity<T> {}
