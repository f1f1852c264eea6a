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
    /// Takes the trace as giving no sizes of memory. A `memory_mb` in `sizes` still holds.
    #[serde(default)]
    pub ignore_trace_memory: bool,
    /// What a service does at the end of its samples.
    #[serde(default)]
    pub at_end: AtEnd,
    /// How many services, if there is no trace.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = HUGE))]
    pub count: Option<u64>,
    /// Their demand, if there is no trace. Left out, they use all of their size.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub demand: Option<Demand>,
    /// Their sizes. With k sizes, n services take them in blocks of n / k, rounded up.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1000))]
    pub sizes: Vec<ServiceSize>,
    /// The time from one arrival to the next, on top of any start times in the trace.
    #[serde(default)]
    pub interarrival_s: Quantity,
    /// How long each lives once its VM is up. Left out, until its samples, its `work_s` or the run end.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lifetime_s: Option<Quantity>,
    /// Ends each when its cores have done this many seconds of work at the reference speed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub work_s: Option<Quantity>,
    /// The speed of core at which `work_s` and the VMs' `boot_s` hold.
    #[serde(default = "standard_mips")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub reference_mips: f64,
    /// How their VMs start, stop and move.
    #[serde(default, skip_serializing_if = "VmOptions::is_default")]
    pub vm: VmOptions,
    /// Ways in which a service is deployed. Each draws one, and waits out its delay before it boots.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 100))]
    pub deployments: Vec<Deployment>,
    /// The share of its memory that a service keeps rewriting, drawn once. It multiplies the VM's
    /// `dirty_share_per_s`, and `lmt` goes by it.
    #[serde(default = "one::<Quantity>")]
    pub dirty_ratio: Quantity,
    /// Lengthens the lives of the services on a host that they ask too much of, by Dong's Eq. 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sla_penalty: Option<Penalty>,
    /// Unphysical, as in CloudSim: a service ends for good at the first of two samples of no CPU.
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
    /// Straight on the host, which it still shares.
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

/// At each step, and for each of CPU, memory and bandwidth, a host whose services ask for S of its K
/// adds step x (S - K) / K to their lives, shared out by how much each one's demand rose.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Penalty {
    /// The step, τ.
    #[serde(default = "five_minutes")]
    #[schemars(range(min = 0.001, max = HUGE))]
    pub step_s: f64,
    /// What keeps every service's share above zero, α.
    #[serde(default = "number::<10, 1>")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub alpha: f64,
}

/// What a service does at the end of its samples.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum AtEnd {
    /// It ends.
    #[default]
    Stop,
    /// It starts them again.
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

/// The size of a service's VM. What is left out comes from the trace, if it says.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct ServiceSize {
    /// Its cores; otherwise 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cores: Option<Quantity>,
    /// The speed of each core; otherwise its host's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mips: Option<Quantity>,
    /// Its memory; otherwise none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub memory_mb: Option<Quantity>,
    /// The bandwidth that it reserves in each direction of its host's link; otherwise none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub network_mb_per_s: Option<Quantity>,
}

pub(super) fn five_minutes() -> f64 {
    300.0
}
