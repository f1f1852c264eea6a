//! The order in which waiting requests are tried, and what becomes of one that finds no room.

mod by_size;
mod fifo;

use dyn_clone::DynClone;

use crate::scenario::spec;
use crate::sim::types::{Request, Size};

pub(crate) trait Queue: DynClone {
    /// Adds a request whose VMs come to `total`.
    fn push(&mut self, request: Request, total: Size);
    /// Of requests that arrive together, the one whose rank is least is tried first.
    fn rank(&self, _total: Size) -> Size {
        Size::default()
    }
    /// The request to try next.
    fn first(&self) -> Option<Request>;
    /// Drops the first request.
    fn pop(&mut self);
    fn len(&self) -> usize;
    /// All its requests, the next to be tried first.
    fn in_order(&self) -> Vec<Request>;
}

dyn_clone::clone_trait_object!(Queue);

/// What becomes of a request that finds no room.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum OnNoRoom {
    /// It holds up the queue until there is room.
    Waits,
    /// It leaves the queue and comes back, until it has been tried this often.
    Tries { times: u8, delay_s: f64 },
}

impl OnNoRoom {
    /// The greater for the rule under which a request is tried more often.
    pub(crate) fn patience(self) -> u16 {
        match self {
            Self::Waits => u16::MAX,
            Self::Tries { times, .. } => times.into(),
        }
    }
}

pub(crate) fn build(spec: &spec::Queue) -> (Box<dyn Queue>, OnNoRoom) {
    let fifo = || Box::new(fifo::Fifo::default());
    match *spec {
        spec::Queue::Fifo => (fifo(), OnNoRoom::Waits),
        spec::Queue::SmallestFirst => (Box::new(by_size::BySize::new(false)), OnNoRoom::Waits),
        spec::Queue::LargestFirst => (Box::new(by_size::BySize::new(true)), OnNoRoom::Waits),
        spec::Queue::None => (fifo(), OnNoRoom::Tries { times: 1, delay_s: 0.0 }),
        spec::Queue::Retry { tries, delay_s } => (fifo(), OnNoRoom::Tries { times: tries, delay_s }),
    }
}
