//! The order in which waiting requests are tried, what becomes of one that finds no room, and the plans of batch queues.

mod batch;
mod holder;
mod line;
mod shadow;
mod shape;
mod steps;
mod timetable;

use crate::scenario::spec;
pub(crate) use batch::{Batch, Limit, Rule};
pub(crate) use holder::Holder;
pub(crate) use line::{Queue, Waiting, seniority};
pub(crate) use shape::{Ask, Shape, Unit};

/// What becomes of a request that finds no room.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum OnNoRoom {
    /// It stays in the queue until there is room.
    Waits,
    /// It leaves the queue and comes back, until it has been tried this often.
    Tries { times: u8, delay_s: f64 },
}

impl OnNoRoom {
    pub(crate) fn new(spec: &spec::Queue) -> Self {
        match *spec {
            spec::Queue::None => Self::Tries { times: 1, delay_s: 0.0 },
            spec::Queue::Retry { tries, delay_s } => Self::Tries { times: tries, delay_s },
            _ => Self::Waits,
        }
    }

    /// The greater for the rule under which a request is tried more often.
    pub(crate) fn patience(self) -> u16 {
        match self {
            Self::Waits => u16::MAX,
            Self::Tries { times, .. } => times.into(),
        }
    }
}
