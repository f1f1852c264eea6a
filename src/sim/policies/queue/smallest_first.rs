//! By cores, then memory, then arrival.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Queue, Request, Size};

#[derive(Default)]
pub(super) struct SmallestFirst {
    heap: BinaryHeap<Reverse<(Size, u64, Request)>>,
    arrivals: u64,
}

impl Queue for SmallestFirst {
    fn push(&mut self, request: Request, total: Size) {
        self.heap.push(Reverse((total, self.arrivals, request)));
        self.arrivals += 1;
    }

    fn first(&self) -> Option<Request> {
        self.heap.peek().map(|first| first.0.2)
    }

    fn pop(&mut self) {
        self.heap.pop();
    }

    fn len(&self) -> usize {
        self.heap.len()
    }

    fn waits(&self) -> bool {
        true
    }
}
