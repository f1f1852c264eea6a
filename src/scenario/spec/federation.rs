//! What joins datacenters: users, brokers, coordinators and the network between them.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{HUGE, TINY};

/// Someone whose workloads are placed and billed together.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct User {
    /// Unique among users and datacenters.
    #[schemars(length(min = 1, max = 200))]
    pub name: String,
    /// The user's own broker. Default: the scenario's `broker`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub broker: Option<Broker>,
    #[serde(flatten)]
    pub stay: Stay,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Stay {
    /// When it joins the run. A user's workloads count their times from here.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub join_s: f64,
    /// When it leaves the run. A user's work ends then, and the VMs of a host restart elsewhere. Default: never.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub leave_s: Option<f64>,
}

/// The order in which datacenters are offered a VM. It goes to the first that has room and no queue.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Broker {
    /// In the order of the list.
    #[default]
    FirstFit,
    /// Lowest share of reserved CPU first.
    LeastLoad,
    /// Lowest hourly price for the VM first. A datacenter without `prices` is free. GPUs are priced on its cheapest
    /// hosts that could hold the VM, though its placement may choose others. A group is priced as one of its VMs.
    Price,
    /// Lowest latency from the VM's user first.
    Latency,
    /// Lowest current carbon intensity first.
    Carbon,
    /// Shortest transfer time first, for the VM's image and the mean input and output of its workload's tasks. A tie
    /// goes to the datacenter that holds most of this data.
    Data,
    /// A [policy of your own](policies.md), which defines `score(vm, datacenter)`.
    Script(Box<super::Script>),
}

/// Sheds (offloads) a datacenter's VMs to the least loaded peer that has room and no queue.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Coordinator {
    /// The condition under which VMs are shed.
    #[serde(default)]
    pub sensor: Sensor,
    /// The names of the datacenters that take its VMs. Default: all other datacenters.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 1000))]
    pub peers: Option<Vec<String>>,
}

/// What a coordinator watches.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Sensor {
    /// Sheds a new VM that finds no room.
    #[default]
    NoRoom,
    /// Sheds the VM at the head of the queue while more than `threshold` VMs wait.
    QueueLength {
        /// The queue length above which VMs are shed.
        threshold: u32,
    },
    /// Sheds a new VM if there is no room, or if at least `threshold` of the CPU is reserved.
    Utilisation {
        /// The threshold, as a share of the datacenter's CPU.
        #[schemars(range(min = 0, max = 1))]
        threshold: f64,
        /// At this interval, also migrates the newest VMs to peers that are below the threshold, until the datacenter
        /// is no longer above it. If omitted, running VMs stay.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(range(min = 0.001, max = HUGE))]
        migrate_every_s: Option<f64>,
    },
    /// Sheds a new VM if there is no room, or if the datacenter draws more than `threshold_w`.
    Power {
        /// The threshold, including cooling.
        #[schemars(range(min = 0, max = HUGE))]
        threshold_w: f64,
        /// At this interval, also migrates the newest VM if the power is above the threshold. If omitted, running VMs
        /// stay.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(range(min = 0.001, max = HUGE))]
        migrate_every_s: Option<f64>,
    },
    /// Sheds a new VM if there is no room, or if the VMs' unmet demand is more than `threshold` of the datacenter's
    /// MIPS.
    Sla {
        /// The threshold, as a share of the datacenter's MIPS.
        #[serde(default)]
        #[schemars(range(min = 0, max = 1))]
        threshold: f64,
        /// At this interval, also migrates the newest VM that lacks CPU if the unmet demand is above the threshold. If
        /// omitted, running VMs stay.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(range(min = 0.001, max = HUGE))]
        migrate_every_s: Option<f64>,
    },
    /// A [policy of your own](policies.md), which defines `shed(vm, home, peers, has_room)`.
    Script(Box<super::Script>),
}

/// The latency and bandwidth between each pair of places. A place is a datacenter, a user, or a host that is named
/// here. All flows from one place to another share the bandwidth. A named host is a separate place from its datacenter.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum WideNetwork {
    /// Matrices with one row for each sender. The diagonals are not used.
    Matrix {
        /// The names of all datacenters and users, and of any hosts, in the order of the rows and the columns.
        places: Vec<String>,
        /// The latencies.
        #[schemars(inner(inner(range(min = 0, max = HUGE))))]
        latency_s: Vec<Vec<f64>>,
        /// The bandwidths. Default: unlimited.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(inner(inner(range(min = 0, max = HUGE))))]
        mb_per_s: Option<Vec<Vec<f64>>>,
    },
    /// The lowest-delay routes in a BRITE topology. Each route has the bandwidth of its slowest link.
    Topology {
        /// The name or id of an upload, or a name bound with `--trace`.
        #[schemars(length(min = 1, max = 200))]
        trace: String,
        /// For each datacenter and user, and for any hosts, the id of its node.
        nodes: BTreeMap<String, u32>,
        /// The unit of the file's delays, which the file does not state. BRITE writes `ms`, and CloudSim reads `s`.
        delay_unit: DelayUnit,
        /// The unit of its bandwidths.
        bandwidth_unit: BandwidthUnit,
    },
}

/// A change of latency at a set time.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct LatencyChange {
    /// The time of the change.
    #[schemars(range(min = 0, max = HUGE))]
    pub at_s: f64,
    /// The name of the sending place. If `from` and `to` are the same datacenter, its own `latency_s` changes.
    pub from: String,
    /// The name of the receiving place. The opposite direction does not change.
    pub to: String,
    /// The new latency.
    #[schemars(range(min = 0, max = HUGE))]
    pub latency_s: f64,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum DelayUnit {
    /// Seconds.
    S,
    /// Milliseconds.
    Ms,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum BandwidthUnit {
    /// Megabits a second, as BRITE writes.
    MbitPerS,
    /// Megabytes a second.
    MbPerS,
}

/// Adds VMs like those of the pool's first group, or adds cores to its VMs. It removes them again when they are idle.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub(crate) enum Autoscaling {
    /// By thresholds.
    Rule(Autoscale),
    /// By a script.
    Own(OwnScaling),
}

/// Scaling by a script.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum OwnScaling {
    /// A [policy of your own](policies.md), which defines `scale(pool)`.
    Script {
        #[serde(flatten)]
        script: super::Script,
        /// Whether it adds VMs or cores.
        #[serde(default)]
        adds: Growth,

        /// The maximum number of added VMs at one time, or of added cores in one VM.
        #[serde(default = "thousand")]
        #[schemars(range(min = 1, max = 1e6))]
        most_added: u32,
        /// How long it waits after each scaling step.
        #[serde(default = "super::number::<60, 1>")]
        #[schemars(range(min = 0.001, max = HUGE))]
        cooldown_s: f64,
    },
}

fn thousand() -> u32 {
    1000
}

/// Scaling by thresholds. It has no `type`.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Autoscale {
    /// The signal that is compared with the thresholds.
    pub on: Signal,
    /// Whether it adds VMs or cores.
    #[serde(default)]
    pub adds: Growth,

    /// It scales up when the signal is above this value.
    #[schemars(range(min = 0, max = HUGE))]
    pub above: f64,
    /// When the signal is at or below this value, it removes idle VMs or cores that it added.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub down_to: f64,
    /// The maximum number of added VMs at one time, or of added cores in one VM.
    #[schemars(range(min = 1, max = 1e6))]
    pub most_added: u32,
    /// How many VMs or cores it adds or removes in one step.
    #[serde(default = "super::one::<u32>")]
    #[schemars(range(min = 1, max = 1e6))]
    pub step: u32,
    /// How long it waits after each scaling step.
    #[serde(default = "super::number::<60, 1>")]
    #[schemars(range(min = 0.001, max = HUGE))]
    pub cooldown_s: f64,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Signal {
    /// The number of tasks that wait for a VM.
    QueueLength,
    /// The cores of the running tasks divided by the cores of the running VMs. Under time sharing it can exceed 1.
    Utilisation,
}

/// What an autoscaler adds and removes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Growth {
    /// VMs.
    #[default]
    Vms,
    /// Cores, to every running VM whose host has room for them.
    Cores,
}

impl Sensor {
    pub(crate) fn migrate_every_s(&self) -> Option<f64> {
        match *self {
            Self::Utilisation { migrate_every_s, .. }
            | Self::Power { migrate_every_s, .. }
            | Self::Sla { migrate_every_s, .. } => migrate_every_s,
            _ => None,
        }
    }
}

impl Stay {
    pub(crate) fn leaves_s(self) -> f64 {
        self.leave_s.unwrap_or(f64::INFINITY)
    }
}
