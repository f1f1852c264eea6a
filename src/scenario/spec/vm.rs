//! How VMs start and stop, and what a scenario does to them at set times.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{HUGE, LEAST_CORES, MOST_CORES, TINY};

/// How a workload's VMs start, stop and migrate. By default they take no time to start or stop.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct VmOptions {
    /// The image, which is copied to the host's disk before the VM boots.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub image: Option<Image>,
    /// Space on the host's disk, in addition to the image.
    #[schemars(range(min = 0, max = HUGE))]
    pub disk_mb: f64,
    /// The compute units of each core, for a VM without `mips`. The VM runs at its host's speed x `compute_units` / the
    /// host's `units_per_core`, but never faster than the host.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = 1e6))]
    pub compute_units: Option<f64>,
    /// The data that the VM's user uploads over the `network` before the image is copied. The upload and the request
    /// pay the latency once, together.
    #[schemars(range(min = 0, max = HUGE))]
    pub upload_mb: f64,
    /// Saves the work of its tasks. If omitted, a task whose host fails starts again.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub checkpoint: Option<super::Checkpoint>,
    /// A fixed delay before it boots, once its host is on and its image has arrived.
    #[schemars(range(min = 0, max = HUGE))]
    pub delay_s: f64,
    /// The work of booting: seconds on one core at the workload's reference speed.
    #[schemars(range(min = 0, max = HUGE))]
    pub boot_s: f64,
    /// How long it keeps its reservation after its work is done.
    #[schemars(range(min = 0, max = HUGE))]
    pub shutdown_s: f64,
    /// The share of its memory that a busy VM rewrites in a second, which live migration must send again.
    #[schemars(range(min = 0, max = 1e6))]
    pub dirty_share_per_s: f64,
    /// Labels that its host must all have. The labels of the host's datacenter count too.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 100), inner(length(min = 1, max = 200)))]
    pub requires: Vec<String>,
    /// The name of an affinity group. All VMs of the group, from any workload, share one host. They are never migrated
    /// or split.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub affinity: Option<String>,
    /// The name of an anti-affinity group. No two VMs of the group share a host.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub anti_affinity: Option<String>,
    /// Labels of its own, for scripts to read.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 100), inner(length(min = 1, max = 200)))]
    pub labels: Vec<String>,
    /// Its GPUs, unless its group specifies them or its job asks for more than 0: a share of one GPU, or a whole number.
    #[serde(skip_serializing_if = "super::is_zero")]
    #[schemars(range(min = 0, max = super::MOST_GPUS))]
    pub gpus: f64,
    /// The GPU models that it can use, unless its job specifies them. Default: any.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 100), inner(length(min = 1, max = 200)))]
    pub gpu_models: Vec<String>,
    /// Its priority, for a queue or a host's `serve` that uses priorities. Default: its job's priority, or 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub priority: Option<u8>,
    /// The maximum rate of its tasks' I/O, which runs while they compute. Default: its host's rate.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub io_mb_per_s: Option<f64>,
    /// The maximum rate at which it exchanges data with the outside world. Default: its host's rate.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub external_mb_per_s: Option<f64>,
    /// The bandwidth that it reserves in each direction of its host's link.
    #[schemars(range(min = 0, max = HUGE))]
    pub network_mb_per_s: f64,
    /// The share of its CPU demand that may go unmet without an SLA violation.
    #[schemars(range(min = 0, max = 0.999))]
    pub sla_tolerance: f64,
}

/// A VM's image.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Image {
    /// Its size.
    #[schemars(range(min = TINY, max = HUGE))]
    pub size_mb: f64,
    /// The name of the store that holds it.
    pub storage: String,
}

/// An action at a set time. An action that is not possible is refused, with a warning.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Action {
    /// Stops a running VM, writes its memory to the host's disk, and frees its cores and memory.
    Suspend(OnVm),
    /// Brings a suspended VM back, as soon as its host has room.
    Resume(OnVm),
    /// Migrates a running VM.
    Migrate {
        #[serde(flatten)]
        on: OnVm,
        /// The name of the target host. If omitted, the placement of the VM's datacenter chooses.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        to: Option<String>,
    },
    /// Changes the size of a running VM, if its host has room. Omitted fields do not change.
    Resize {
        #[serde(flatten)]
        on: OnVm,
        /// Its new cores.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(range(min = LEAST_CORES, max = MOST_CORES))]
        cores: Option<f64>,
        /// The new speed of each core.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(range(min = TINY, max = HUGE))]
        mips: Option<f64>,
        /// Its new memory.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(range(min = 0, max = HUGE))]
        memory_mb: Option<f64>,
    },
    /// Changes a host's power state. A host that is told to sleep takes no more VMs, and sleeps as soon as it is empty.
    /// The host control ignores it until it is switched on again. A script sees it as `barred`, and may give it no order.
    SwitchHost {
        /// The time of the action.
        #[schemars(range(min = 0, max = HUGE))]
        at_s: f64,
        /// The name of the host.
        host: String,
        /// The state to go to: `on`, `off`, `suspended`, or one of its `own` power states.
        state: String,
    },
    /// Sets how many of a host's cores are on. Only cores that no VM has reserved can be switched off.
    SwitchCores {
        /// The time of the action.
        #[schemars(range(min = 0, max = HUGE))]
        at_s: f64,
        /// The name of the host.
        host: String,
        /// The number of cores to have on.
        #[schemars(range(min = 1, max = MOST_CORES))]
        cores: u32,
    },
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub(crate) struct OnVm {
    /// The time of the action.
    #[schemars(range(min = 0, max = HUGE))]
    pub at_s: f64,
    /// The name of the VM's workload. Default: the first workload.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub workload: Option<String>,
    /// The VM's position in its pool, or its job's position in the recorded order of arrival. It counts from 0. A VM
    /// that an autoscaler adds cannot be named.
    #[serde(default)]
    #[schemars(range(min = 0, max = 4e9))]
    pub vm: u32,
}

impl VmOptions {
    /// Whether anything but room decides which hosts it may have.
    pub(crate) fn is_choosy(&self) -> bool {
        !self.requires.is_empty() || self.affinity.is_some() || self.anti_affinity.is_some()
    }

    pub(super) fn is_default(&self) -> bool {
        *self == Self::default()
    }

    /// The room that a VM takes on its host's disk.
    pub(crate) fn local_mb(&self) -> f64 {
        self.disk_mb + self.image.as_ref().map_or(0.0, |image| image.size_mb)
    }
}

impl Action {
    pub(crate) fn on_vm(&self) -> Option<&OnVm> {
        match self {
            Self::Suspend(on) | Self::Resume(on) | Self::Migrate { on, .. } | Self::Resize { on, .. } => Some(on),
            Self::SwitchHost { .. } | Self::SwitchCores { .. } => None,
        }
    }

    pub(crate) fn at_s(&self) -> f64 {
        match self {
            Self::SwitchHost { at_s, .. } | Self::SwitchCores { at_s, .. } => *at_s,
            other => other.on_vm().map_or(0.0, |on| on.at_s),
        }
    }

    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Suspend(_) => "suspend",
            Self::Resume(_) => "resume",
            Self::Migrate { .. } => "migrate",
            Self::Resize { .. } => "resize",
            Self::SwitchHost { .. } => "switch_host",
            Self::SwitchCores { .. } => "switch_cores",
        }
    }
}
