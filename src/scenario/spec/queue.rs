//! How VMs wait for room.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{HUGE, number};

/// What happens to a VM while no host has room.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Queue {
    /// VMs wait in order of arrival. The head of the queue blocks the others.
    #[default]
    Fifo,
    /// VMs wait in ascending order of cores, then memory, then arrival. The head of the queue blocks the others.
    SmallestFirst,
    /// Like `smallest_first`, but the largest VM is first.
    LargestFirst,
    /// The VM is rejected at once.
    None,
    /// The VM blocks no others, and is tried again later. It is rejected after its last try.
    Retry {
        /// The total number of tries.
        #[serde(default = "three")]
        #[schemars(range(min = 1, max = 255))]
        tries: u8,
        /// The time between tries.
        #[schemars(range(min = 0.001, max = HUGE))]
        delay_s: f64,
    },
    /// VMs wait in order of `priority`, highest first, and then of arrival. The head of the queue blocks the others.
    Priority {
        /// Whether the head of the queue preempts jobs of a lower priority. A preempted job returns to its last
        /// `checkpoint` and queues again.
        #[serde(default)]
        preempt: bool,
    },
    /// EASY backfilling: a later job may start early if it does not delay the head of the queue, according to the jobs'
    /// `estimate_s`.
    Easy {
        #[serde(flatten)]
        ordered: Ordered,
        /// Preempts jobs, as the `priority` queue does. Needs `"order": "priority"`.
        #[serde(default)]
        preempt: bool,
    },
    /// Conservative backfilling: each job reserves the earliest start time that delays no other reservation. With any
    /// `order` except `arrival`, all reservations are recomputed at each change, so a job is delayed only by the jobs
    /// ahead of it.
    Conservative(Ordered),
    /// A [policy of your own](policies.md), which defines `next(waiting, holders)`.
    Script(Box<super::Script>),
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub(crate) struct Ordered {
    /// The order of the queue. Ties are broken by arrival.
    #[serde(default)]
    pub order: QueueOrder,
    /// For `fair_share`: the time after which past usage counts half.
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
    /// The jobs of the user who has used the fewest core seconds in the datacenter come first. A job without a user
    /// counts for its workload's user, or else for its workload.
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
