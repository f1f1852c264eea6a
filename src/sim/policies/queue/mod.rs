//! The order in which waiting requests are tried, and what becomes of one that finds no room.

mod by_size;
mod fifo;

use dyn_clone::DynClone;

use crate::scenario::spec;
use crate::sim::types::{Request, Size};

trait Order: DynClone {
    /// Adds a request whose VMs come to `total`, and gives the one that is now first.
    fn push(&mut self, request: Request, total: Size) -> Request;

    fn rank(&self, _total: Size) -> Size {
        Size::default()
    }

    /// Drops the first request, and gives the next.
    fn pop(&mut self) -> Option<Request>;

    fn in_order(&self) -> Vec<Request>;
}

dyn_clone::clone_trait_object!(Order);

/// A datacenter's waiting requests. Its first and its length are read many times at every instant.
#[derive(Clone)]
pub(crate) struct Queue {
    order: Box<dyn Order>,
    first: Option<Request>,
    len: usize,
}

impl Queue {
    #[inline]
    pub(crate) fn push(&mut self, request: Request, total: Size) {
        (self.first, self.len) = (Some(self.order.push(request, total)), self.len + 1);
    }

    /// Of requests that arrive together, the one whose rank is least is tried first.
    pub(crate) fn rank(&self, total: Size) -> Size {
        self.order.rank(total)
    }

    /// The request to try next.
    #[inline]
    pub(crate) fn first(&self) -> Option<Request> {
        self.first
    }

    #[inline]
    pub(crate) fn pop(&mut self) {
        (self.first, self.len) = (self.order.pop(), self.len - 1);
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// All its requests, the next to be tried first.
    pub(crate) fn in_order(&self) -> Vec<Request> {
        self.order.in_order()
    }
}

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

pub(crate) fn build(spec: &spec::Queue) -> (Queue, OnNoRoom) {
    let fifo = || Box::new(fifo::Fifo::default());
    let (order, on_no_room): (Box<dyn Order>, _) = match *spec {
        spec::Queue::Fifo => (fifo(), OnNoRoom::Waits),
        spec::Queue::SmallestFirst => (Box::new(by_size::BySize::new(false)), OnNoRoom::Waits),
        spec::Queue::LargestFirst => (Box::new(by_size::BySize::new(true)), OnNoRoom::Waits),
        spec::Queue::None => (fifo(), OnNoRoom::Tries { times: 1, delay_s: 0.0 }),
        spec::Queue::Retry { tries, delay_s } => (fifo(), OnNoRoom::Tries { times: tries, delay_s }),
    };
    (Queue { order, first: None, len: 0 }, on_no_room)
}
