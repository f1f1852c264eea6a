//! What running a datacenter brings with it: prices, carbon and failures.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{HUGE, Quantity, TINY};

/// What a datacenter charges its users. A VM is billed from the time when it is up until it has shut down.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Prices {
    /// For an hour of a VM, in addition to the price of its instance type.
    #[schemars(range(min = 0, max = HUGE))]
    pub vm_per_hour: f64,
    /// For an hour of each of its cores.
    #[schemars(range(min = 0, max = HUGE))]
    pub core_per_hour: f64,
    /// For an hour of each 1,000 MB of its memory.
    #[schemars(range(min = 0, max = HUGE))]
    pub memory_per_gb_hour: f64,
    /// For an hour of each 1,000 MB of its disk and image.
    #[schemars(range(min = 0, max = HUGE))]
    pub storage_per_gb_hour: f64,
    /// For each 1,000 MB that a workload sends over the network from here, or brings in from outside.
    /// Migrations and the steady traffic of services are free.
    #[schemars(range(min = 0, max = HUGE))]
    pub transfer_per_gb: f64,
    /// For each task that starts here.
    #[schemars(range(min = 0, max = HUGE))]
    pub per_task: f64,
    /// Once for each 1,000 MB of the memory of a VM, when it first starts.
    #[schemars(range(min = 0, max = HUGE))]
    pub memory_per_gb: f64,
    /// Once for each 1,000 MB of the disk and image of a VM, when it first starts.
    #[schemars(range(min = 0, max = HUGE))]
    pub storage_per_gb: f64,

    /// How a VM's time is counted.
    pub billing: Billing,
    /// Rounds a VM's time up to whole units of this length. `started_hour` is the same with a unit of one hour.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub unit_s: Option<f64>,
    /// The minimum time that is billed whenever a VM starts, restarts, migrates into this datacenter or changes its
    /// price. It is not billed if no time passes.
    #[schemars(range(min = 0, max = HUGE))]
    pub minimum_s: f64,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Billing {
    /// The exact time.
    #[default]
    Second,
    /// Rounded up to whole hours. A VM begins a new hour when it restarts, migrates into this datacenter, or is
    /// resized to another price.
    StartedHour,
}

/// When a datacenter's hosts fail. A failed host draws nothing, and its VMs restart wherever there is room.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum HostFailures {
    /// Each host fails independently, whether it is on or not.
    Random {
        /// The time to failure, from when the host joins or is repaired. It is at least a millisecond.
        up_s: Quantity,
        /// The time to repair.
        repair_s: Quantity,
    },
    /// Each failure in a trace affects a given share of the hosts that are present. The number is rounded up, and the
    /// hosts are chosen at random. If failures overlap, the later one takes working hosts first.
    Trace {
        /// The name or id of an upload, or a name bound with `--trace`. It does not repeat.
        #[schemars(length(min = 1, max = 200))]
        trace: String,
    },
}

/// Saves a task's progress, so that it resumes after a host failure instead of starting again.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Checkpoint {
    /// The work between two checkpoints, in seconds at the reference speed.
    #[schemars(range(min = TINY, max = HUGE))]
    pub interval_s: f64,
    /// The work of saving one checkpoint.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub cost_s: f64,
}
