//! What running a datacenter brings with it: prices, carbon and failures.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{HUGE, Quantity, TINY};

/// What a datacenter charges its users. A VM is billed from when it is up until it has shut down.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Prices {
    /// For an hour of a VM, on top of the price of its instance type.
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
    /// The same for its disk and image.
    #[schemars(range(min = 0, max = HUGE))]
    pub storage_per_gb: f64,

    /// How a VM's time is counted.
    pub billing: Billing,
    /// Counts a VM's time in whole units of this length, as `started_hour` does in hours.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub unit_s: Option<f64>,
    /// The least time that is charged whenever a VM starts, restarts, is moved here or changes its price, unless no time
    /// passes.
    #[schemars(range(min = 0, max = HUGE))]
    pub minimum_s: f64,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Billing {
    /// Exactly.
    #[default]
    Second,
    /// In whole hours. A VM that is resized, restarted or moved here begins a new one.
    StartedHour,
}

/// When a datacenter's hosts fail. A failed host draws nothing, and its VMs restart wherever there is room.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum HostFailures {
    /// Each host by itself, whether it is on or not.
    Random {
        /// The time until it fails, from when it joins or is repaired. It is at least a millisecond.
        up_s: Quantity,
        /// The time until it is back.
        repair_s: Quantity,
    },
    /// Each failure of a trace takes its share of the hosts that are present, rounded up and drawn at random. Where
    /// failures overlap, the later takes the hosts that are up first.
    Trace {
        /// The name or id of an upload, or a name bound with `--trace`. It does not repeat.
        #[schemars(length(min = 1, max = 200))]
        trace: String,
    },
}

/// Saves a task's work, so that after a host failure it resumes and does not start again.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Checkpoint {
    /// The work between two, in seconds at the reference speed.
    #[schemars(range(min = TINY, max = HUGE))]
    pub interval_s: f64,
    /// The work of making one.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub cost_s: f64,
}
