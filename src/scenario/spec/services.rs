//! Long-lived VMs whose demand changes.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Common, HUGE, Quantity, TINY, VmOptions, number, one, standard_mips};

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub(crate) struct Services {
    #[serde(flatten)]
    pub common: Common,
    /// A trace of utilisation, with one service for each of its VMs. A sample holds until the next,
    /// and a service's samples begin when its VM is up.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub trace: Option<String>,
    /// Ignores the memory sizes in the trace. A `memory_mb` in `sizes` still applies.
    #[serde(default)]
    pub ignore_trace_memory: bool,
    /// What a service does at the end of its samples.
    #[serde(default)]
    pub at_end: AtEnd,
    /// How many services, if there is no trace.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = HUGE))]
    pub count: Option<u64>,
    /// Their demand, if there is no trace. If omitted, they use all of their size.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub demand: Option<Demand>,
    /// The sizes of the services. With k sizes and n services, each size in turn goes to n / k services, rounded up.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1000))]
    pub sizes: Vec<ServiceSize>,
    /// The time from one arrival to the next, in addition to any start times in the trace.
    #[serde(default)]
    pub interarrival_s: Quantity,
    /// How long each service lives once its VM is up. If omitted, it lives until its samples end, its `work_s` is done
    /// or the run ends.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lifetime_s: Option<Quantity>,
    /// Ends each service when its cores have done this many seconds of work at the reference speed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub work_s: Option<Quantity>,
    /// The core speed at which `work_s` and the VMs' `boot_s` are measured.
    #[serde(default = "standard_mips")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub reference_mips: f64,
    /// How their VMs start, stop and migrate.
    #[serde(default, skip_serializing_if = "VmOptions::is_default")]
    pub vm: VmOptions,
    /// The ways in which a service can be deployed. Each service draws one at random, and waits for its delay before it
    /// boots.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 100))]
    pub deployments: Vec<Deployment>,
    /// The share of its memory that a service keeps rewriting, drawn once. It multiplies the VM's `dirty_share_per_s`,
    /// and the `lmt` selection uses it.
    #[serde(default = "one::<Quantity>")]
    pub dirty_ratio: Quantity,
    /// Extends the lifetimes of the services on an overloaded host, by Dong's Eq. 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sla_penalty: Option<Penalty>,
    /// As in CloudSim, and not realistic: a service is destroyed at the first of two consecutive samples with zero CPU.
    #[serde(default)]
    pub destroy_when_idle: bool,
}

/// A way to deploy a service. They differ only in their delay.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Deployment {
    /// A virtual machine.
    Vm {
        /// Its delay.
        #[serde(default = "number::<15, 1>")]
        #[schemars(range(min = 0, max = HUGE))]
        delay_s: f64,
    },
    /// A container.
    Container {
        /// Its delay.
        #[serde(default = "number::<5, 1>")]
        #[schemars(range(min = 0, max = HUGE))]
        delay_s: f64,
    },
    /// Directly on the host, which it still shares with others.
    BareMetal {
        /// Its delay.
        #[serde(default)]
        #[schemars(range(min = 0, max = HUGE))]
        delay_s: f64,
    },
}

impl Deployment {
    pub(crate) fn name_and_delay_s(self) -> (&'static str, f64) {
        match self {
            Self::Vm { delay_s } => ("vm", delay_s),
            Self::Container { delay_s } => ("container", delay_s),
            Self::BareMetal { delay_s } => ("bare_metal", delay_s),
        }
    }
}

/// The penalty is computed at each step, for each of CPU, memory and bandwidth. If a host has capacity K and its
/// services demand S, then step x (S - K) / K is added to their lifetimes. It is divided among them by how much each
/// one's demand rose.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Penalty {
    /// The step, τ.
    #[serde(default = "five_minutes")]
    #[schemars(range(min = 0.001, max = HUGE))]
    pub step_s: f64,
    /// The constant α, which keeps every service's share above zero.
    #[serde(default = "number::<10, 1>")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub alpha: f64,
}

/// What a service does at the end of its samples.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum AtEnd {
    /// The service ends.
    #[default]
    Stop,
    /// The samples repeat from the start.
    Repeat,
}

/// Demand as shares of a service's size, drawn afresh at every step. A draw above 1 counts as 1.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Demand {
    /// The time between draws.
    #[serde(default = "five_minutes")]
    #[schemars(range(min = 0.001, max = HUGE))]
    pub step_s: f64,
    /// The share of its CPU.
    #[serde(default = "one::<Quantity>")]
    pub cpu: Quantity,
    /// The share of its memory.
    #[serde(default = "one::<Quantity>")]
    pub memory: Quantity,
    /// The share of its bandwidth.
    #[serde(default = "one::<Quantity>")]
    pub network: Quantity,
}

/// The size of a service's VM. Omitted fields come from the trace, if it has them.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct ServiceSize {
    /// Its cores. Default: 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cores: Option<Quantity>,
    /// The speed of each core. Default: the host's speed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mips: Option<Quantity>,
    /// Its memory. Default: none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub memory_mb: Option<Quantity>,
    /// The bandwidth that it reserves in each direction of its host's link. Default: none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub network_mb_per_s: Option<Quantity>,
}

pub(super) fn five_minutes() -> f64 {
    300.0
}
