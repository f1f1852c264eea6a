//! The order in which waiting requests are tried.

mod fifo;
mod smallest_first;

use crate::scenario::spec;
use crate::sim::cloud::{Request, Size};

pub(crate) trait Queue {
    /// Adds a request whose VMs come to `total`.
    fn push(&mut self, request: Request, total: Size);
    /// The request to try next.
    fn first(&self) -> Option<Request>;
    /// Drops the first request.
    fn pop(&mut self);
    fn len(&self) -> usize;
    /// Whether a request that finds no room waits. If not, it is rejected.
    fn waits(&self) -> bool;
}

pub(crate) fn build(spec: &spec::Queue) -> Box<dyn Queue> {
    match spec {
        spec::Queue::Fifo => Box::new(fifo::Fifo::new(true)),
        spec::Queue::None => Box::new(fifo::Fifo::new(false)),
        spec::Queue::SmallestFirst => Box::new(smallest_first::SmallestFirst::default()),
    }
}
