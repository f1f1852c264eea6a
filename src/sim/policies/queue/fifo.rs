//! In order of arrival.

use std::collections::VecDeque;

use super::{Order, Request, Size};
use crate::sim::kernel::prefetch_ahead;

#[derive(Clone, Default)]
pub(super) struct Fifo {
    line: VecDeque<Request>,
}

impl Order for Fifo {
    fn push(&mut self, request: Request, _: Size) -> Request {
        let first = self.line.front().copied().unwrap_or(request);
        self.line.push_back(request);
        first
    }

    fn pop(&mut self) -> Option<Request> {
        self.line.pop_front();
        self.line.front().inspect(|first| prefetch_ahead(*first)).copied()
    }

    fn in_order(&self) -> Vec<Request> {
        self.line.iter().copied().collect()
    }
}
