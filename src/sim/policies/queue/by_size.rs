//! By cores, then memory, then arrival: the smallest or the largest first.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Order, Request, Size};

#[derive(Clone)]
pub(super) struct BySize {
    heap: BinaryHeap<Reverse<(Size, u64, Request)>>,
    arrivals: u64,
    sign: i64,
}

impl BySize {
    pub(super) fn new(largest_first: bool) -> Self {
        Self { heap: BinaryHeap::new(), arrivals: 0, sign: if largest_first { -1 } else { 1 } }
    }
}

impl Order for BySize {
    fn push(&mut self, request: Request, total: Size) -> Request {
        self.heap.push(Reverse((self.rank(total), self.arrivals, request)));
        self.arrivals += 1;
        self.heap.peek().map_or(request, |first| first.0.2)
    }

    fn rank(&self, Size { cpu, memory }: Size) -> Size {
        Size { cpu: self.sign * cpu, memory: self.sign * memory }
    }

    fn pop(&mut self) -> Option<Request> {
        self.heap.pop();
        self.heap.peek().map(|first| first.0.2)
    }

    fn in_order(&self) -> Vec<Request> {
        self.heap.clone().into_sorted_vec().into_iter().rev().map(|entry| entry.0.2).collect()
    }
}
