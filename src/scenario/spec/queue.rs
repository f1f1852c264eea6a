//! How VMs wait for room.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{HUGE, number};

/// What happens to a VM while no host has room.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Queue {
    /// It waits in order of arrival. The first in line holds up the rest.
    #[default]
    Fifo,
    /// It waits in order of cores, then memory, then arrival. The first in line holds up the rest.
    SmallestFirst,
    /// The same, with the largest first.
    LargestFirst,
    /// It is rejected at once.
    None,
    /// It holds up nobody and is tried again later, until it is rejected.
    Retry {
        /// How often it is tried in all.
        #[serde(default = "three")]
        #[schemars(range(min = 1, max = 255))]
        tries: u8,
        /// The time between tries.
        #[schemars(range(min = 0.001, max = HUGE))]
        delay_s: f64,
    },
    /// It waits in order of `priority`, the highest first, and then of arrival. The first in line holds up the rest.
    Priority {
        /// Whether the first in line takes its room from jobs of a lower priority. They go back to their last `checkpoint`, and queue
        /// again.
        #[serde(default)]
        preempt: bool,
    },
    /// EASY backfilling: a later job starts ahead of the first in line if, by the jobs' `estimate_s`, that does not delay the first.
    Easy {
        #[serde(flatten)]
        ordered: Ordered,
        /// As under the queue `priority`. It needs that `order`.
        #[serde(default)]
        preempt: bool,
    },
    /// Conservative backfilling: each job reserves the earliest time that moves no other reservation. In any order but `arrival`,
    /// all are made anew at each change, so a job is delayed only by those before it.
    Conservative(Ordered),
    /// A [policy of your own](policies.md), which defines `next(waiting, holders)`.
    Script(Box<super::Script>),
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub(crate) struct Ordered {
    /// The order of the line. Ties go by arrival.
    #[serde(default)]
    pub order: QueueOrder,
    /// Under `fair_share`, the time after which past use counts half.
    #[serde(default = "number::<604_800, 1>")]
    #[schemars(range(min = 0.001, max = HUGE))]
    pub half_life_s: f64,
}

/// The order of a batch queue.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum QueueOrder {
    /// The earliest first.
    #[default]
    Arrival,
    /// The shortest `estimate_s` first.
    ShortestEstimate,
    /// The highest `priority` first.
    Priority,
    /// First the jobs of the user who has held the fewest core seconds in the datacenter. A job that names no user counts for
    /// its workload's user, or else for its workload.
    FairShare,
}

impl Queue {
    pub(crate) fn order(&self) -> QueueOrder {
        match self {
            Self::Easy { ordered, .. } | Self::Conservative(ordered) => ordered.order,
            Self::Priority { .. } => QueueOrder::Priority,
            _ => QueueOrder::Arrival,
        }
    }

    pub(crate) fn reads_estimates(&self) -> bool {
        matches!(self, Self::Easy { .. } | Self::Conservative(_))
    }

    /// Whether it goes by who holds room, and until when.
    pub(crate) fn knows_holders(&self) -> bool {
        self.preempts() || matches!(self, Self::Easy { .. } | Self::Conservative(_) | Self::Script(_))
    }

    pub(crate) fn preempts(&self) -> bool {
        matches!(self, Self::Priority { preempt: true } | Self::Easy { preempt: true, .. })
    }
}

fn three() -> u8 {
    3
}
