//! How VMs start and stop, and what a scenario does to them at set times.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{HUGE, LEAST_CORES, MOST_CORES, TINY};

/// How a workload's VMs start, stop and move. By default they take no time to start or stop.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct VmOptions {
    /// The image, which is copied to the host's disk before the VM boots.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub image: Option<Image>,
    /// Room on the host's disk, beside the image.
    #[schemars(range(min = 0, max = HUGE))]
    pub disk_mb: f64,
    /// The compute units of each core of a VM that has no `mips`. It runs at its host's speed times these
    /// over the host's `units_per_core`, and never faster than the host.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = 1e6))]
    pub compute_units: Option<f64>,
    /// What its user sends it over the `network`, before its image is copied. It shares the request's latency.
    #[schemars(range(min = 0, max = HUGE))]
    pub upload_mb: f64,
    /// Saves the work of its tasks. Left out, a task whose host fails starts again.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub checkpoint: Option<super::Checkpoint>,
    /// A plain wait before it boots, once its host is on and its image is there.
    #[schemars(range(min = 0, max = HUGE))]
    pub delay_s: f64,
    /// The work of booting: seconds on one core at the workload's reference speed.
    #[schemars(range(min = 0, max = HUGE))]
    pub boot_s: f64,
    /// How long it keeps its room after its work is done.
    #[schemars(range(min = 0, max = HUGE))]
    pub shutdown_s: f64,
    /// The share of its memory that a busy VM rewrites in a second, which live migration must send again.
    #[schemars(range(min = 0, max = 1e6))]
    pub dirty_share_per_s: f64,
    /// Labels that its host, or that host's datacenter, must all have.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 100), inner(length(min = 1, max = 200)))]
    pub requires: Vec<String>,
    /// The name of a group whose VMs, of any workload, all share one host. Such a VM is never moved or divided.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub affinity: Option<String>,
    /// The name of a group of which no two VMs share a host.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub anti_affinity: Option<String>,
    /// Labels of its own, for scripts to read.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 100), inner(length(min = 1, max = 200)))]
    pub labels: Vec<String>,
    /// Its GPUs, unless its job or its group gives some: a share of one, or a whole number.
    #[serde(skip_serializing_if = "super::is_zero")]
    #[schemars(range(min = 0, max = super::MOST_GPUS))]
    pub gpus: f64,
    /// The models of GPU that it can use, unless its job names some. Left out, any.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 100), inner(length(min = 1, max = 200)))]
    pub gpu_models: Vec<String>,
    /// For a queue that goes by it, and for a host that does not `serve` equally. Left out, that of its job, or 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub priority: Option<u8>,
    /// The most at which it does its tasks' I/O, while they compute. Left out, its host's.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub io_mb_per_s: Option<f64>,
    /// The most that it exchanges with the world outside. Left out, its host's.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub external_mb_per_s: Option<f64>,
    /// The bandwidth that it reserves in each direction of its host's link.
    #[schemars(range(min = 0, max = HUGE))]
    pub network_mb_per_s: f64,
    /// The share of the CPU that it asks for which it may lack without a violation.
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

/// Something that is done at a set time. One that cannot be done is refused, with a warning.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Action {
    /// Stops a running VM, writes its memory to the host's disk, and frees its cores and memory.
    Suspend(OnVm),
    /// Brings a suspended VM back, as soon as its host has room.
    Resume(OnVm),
    /// Moves a running VM.
    Migrate {
        #[serde(flatten)]
        on: OnVm,
        /// The name of the target. Left out, the placement of the VM's datacenter chooses.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        to: Option<String>,
    },
    /// Changes the size of a running VM, if its host has room. What is left out stays as it is.
    Resize {
        #[serde(flatten)]
        on: OnVm,
        /// Its new cores.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(range(min = LEAST_CORES, max = MOST_CORES))]
        cores: Option<f64>,
        /// The new speed of each.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(range(min = TINY, max = HUGE))]
        mips: Option<f64>,
        /// Its new memory.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(range(min = 0, max = HUGE))]
        memory_mb: Option<f64>,
    },
    /// Switches a host. One that is switched off or suspended takes no more VMs, sleeps as soon as it
    /// is empty, and is left alone by the host control until it is switched on.
    SwitchHost {
        /// When.
        #[schemars(range(min = 0, max = HUGE))]
        at_s: f64,
        /// The name of the host.
        host: String,
        /// The state to go to: `on`, `off`, `suspended`, or one of its `own` power states.
        state: String,
    },
    /// Sets how many of a host's cores are on. Only cores that no VM has reserved can be switched off.
    SwitchCores {
        /// When.
        #[schemars(range(min = 0, max = HUGE))]
        at_s: f64,
        /// The name of the host.
        host: String,
        /// How many are to be on.
        #[schemars(range(min = 1, max = MOST_CORES))]
        cores: u32,
    },
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub(crate) struct OnVm {
    /// When.
    #[schemars(range(min = 0, max = HUGE))]
    pub at_s: f64,
    /// The name of the VM's workload. Left out, the first.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub workload: Option<String>,
    /// The position from 0 of the VM in its pool, or of its job in order of arrival as recorded. It cannot be one that
    /// an autoscaler adds.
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
