//! The order in which waiting requests are tried, and what becomes of one that finds no room.

mod by_size;
mod fifo;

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
}

/// What becomes of a request that finds no room.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Patience {
    /// It holds up the queue until there is room.
    Waits,
    /// It leaves the queue and comes back, until it has been tried this often.
    Tries { times: u8, delay_s: f64 },
}

pub(crate) fn build(spec: &spec::Queue) -> (Box<dyn Queue>, Patience) {
    let fifo = || Box::new(fifo::Fifo::default());
    match *spec {
        spec::Queue::Fifo => (fifo(), Patience::Waits),
        spec::Queue::SmallestFirst => (Box::new(by_size::BySize::new(false)), Patience::Waits),
        spec::Queue::LargestFirst => (Box::new(by_size::BySize::new(true)), Patience::Waits),
        spec::Queue::None => (fifo(), Patience::Tries { times: 1, delay_s: 0.0 }),
        spec::Queue::Retry { tries, delay_s } => (fifo(), Patience::Tries { times: tries, delay_s }),
    }
}
