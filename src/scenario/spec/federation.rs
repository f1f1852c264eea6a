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
    /// Their own broker. Left out, the scenario's.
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
    /// When it leaves. A user's work then ends, and the VMs of a host restart elsewhere. Left out, it stays.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub leave_s: Option<f64>,
}

/// The order in which datacenters are offered a VM. It goes to the first that has room and no queue.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Broker {
    /// As they are listed.
    #[default]
    FirstFit,
    /// By the share of their CPU that is reserved.
    LeastLoad,
    /// By what an hour of the VM costs. One without `prices` is free.
    Price,
    /// By their latency from the VM's user.
    Latency,
    /// By their carbon intensity at the time.
    Carbon,
    /// By how long the VM's image and the data of its workload's mean task would take to come and go. A tie goes to the
    /// datacenter that holds most of that.
    Data,
    /// A [policy of your own](policies.md), which defines `score(vm, datacenter)`.
    Script(Box<super::Script>),
}

/// Sheds a datacenter's VMs to the least loaded of its peers that has room and no queue.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Coordinator {
    /// When it sheds.
    #[serde(default)]
    pub sensor: Sensor,
    /// The names of the datacenters that take its VMs. Left out, all the others.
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
    /// Sheds the first in line while more than `threshold` VMs wait.
    QueueLength {
        /// The queue that it keeps for itself.
        threshold: u32,
    },
    /// Sheds a new VM that finds no room, or finds at least `threshold` of the CPU reserved.
    Utilisation {
        /// That share.
        #[schemars(range(min = 0, max = 1))]
        threshold: f64,
        /// At this interval it also migrates its newest VMs, until it is no longer above the threshold,
        /// to peers that are below it. Left out, running VMs stay.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(range(min = 0.001, max = HUGE))]
        migrate_every_s: Option<f64>,
    },
    /// Sheds a new VM that finds no room, or finds the datacenter drawing more than `threshold_w`.
    Power {
        /// That power, cooling included.
        #[schemars(range(min = 0, max = HUGE))]
        threshold_w: f64,
        /// At this interval it also migrates its newest VM if it draws more. Left out, running VMs stay.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(range(min = 0.001, max = HUGE))]
        migrate_every_s: Option<f64>,
    },
    /// Sheds a new VM that finds no room, or finds that VMs lack more than `threshold` of the datacenter's MIPS.
    Sla {
        /// That share.
        #[serde(default)]
        #[schemars(range(min = 0, max = 1))]
        threshold: f64,
        /// At this interval it also migrates the newest VM that lacks CPU if they lack more. Left out, running VMs stay.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(range(min = 0.001, max = HUGE))]
        migrate_every_s: Option<f64>,
    },
    /// A [policy of your own](policies.md), which defines `shed(vm, home, peers, has_room)`.
    Script(Box<super::Script>),
}

/// The latency and bandwidth between every two datacenters or users. The flows from one to another
/// share that bandwidth. A host that is named has a place of its own, apart from that of its datacenter.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum WideNetwork {
    /// Written out, with a row for each sender. The diagonals are not used.
    Matrix {
        /// The names of all datacenters and users, and of any hosts, in the order of the rows and the columns.
        places: Vec<String>,
        /// The latencies.
        #[schemars(inner(inner(range(min = 0, max = HUGE))))]
        latency_s: Vec<Vec<f64>>,
        /// The bandwidths. Left out, they are unlimited.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(inner(inner(range(min = 0, max = HUGE))))]
        mb_per_s: Option<Vec<Vec<f64>>>,
    },
    /// The routes of least delay in a BRITE topology, each with the bandwidth of its narrowest link.
    Topology {
        /// The name or id of an upload, or a name bound with `--trace`.
        #[schemars(length(min = 1, max = 200))]
        trace: String,
        /// For each datacenter and user, and for any hosts, the id of its node.
        nodes: BTreeMap<String, u32>,
        /// The unit of the file's delays, which it does not state. BRITE writes `ms`, and CloudSim reads `s`.
        delay_unit: DelayUnit,
        /// The unit of its bandwidths.
        bandwidth_unit: BandwidthUnit,
    },
}

/// A latency that holds from some time on.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct LatencyChange {
    /// When.
    #[schemars(range(min = 0, max = HUGE))]
    pub at_s: f64,
    /// The name of the place that sends. With a datacenter as both ends, the change is to its own `latency_s`.
    pub from: String,
    /// That of the one that receives. The way back stays as it is.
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

/// Adds VMs like those of a pool's first group, or cores to its VMs, and takes them away again when they are idle.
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
        /// What it adds.
        #[serde(default)]
        adds: Growth,

        /// The most VMs that it may have added at one time, or the most cores to one VM.
        #[serde(default = "thousand")]
        #[schemars(range(min = 1, max = 1e6))]
        most_added: u32,
        /// How long it waits after adding or ending any.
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
    /// What it watches.
    pub on: Signal,
    /// What it adds.
    #[serde(default)]
    pub adds: Growth,

    /// Above this it adds some.
    #[schemars(range(min = 0, max = HUGE))]
    pub above: f64,
    /// At or below this it takes away idle ones that it added.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub down_to: f64,
    /// The most VMs that it may have added at one time, or the most cores to one VM.
    #[schemars(range(min = 1, max = 1e6))]
    pub most_added: u32,
    /// How many it adds or ends at once.
    #[serde(default = "super::one::<u32>")]
    #[schemars(range(min = 1, max = 1e6))]
    pub step: u32,
    /// How long it waits after doing either.
    #[serde(default = "super::number::<60, 1>")]
    #[schemars(range(min = 0.001, max = HUGE))]
    pub cooldown_s: f64,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Signal {
    /// The tasks that wait for a VM.
    QueueLength,
    /// The cores of the running tasks over those of the running VMs. Under time sharing it can pass 1.
    Utilisation,
}

/// What an autoscaler adds and takes away.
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
