//! In order of arrival.

use std::collections::VecDeque;

use super::{Queue, Request, Size};

#[derive(Clone, Default)]
pub(super) struct Fifo {
    line: VecDeque<Request>,
}

impl Queue for Fifo {
    fn push(&mut self, request: Request, _: Size) {
        self.line.push_back(request);
    }

    fn first(&self) -> Option<Request> {
        self.line.front().copied()
    }

    fn pop(&mut self) {
        self.line.pop_front();
    }

    fn len(&self) -> usize {
        self.line.len()
    }

    fn in_order(&self) -> Vec<Request> {
        self.line.iter().copied().collect()
    }
}
