//! Hosts, and what they draw.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Disk, HUGE, MOST_CORES, Network, Serve, Sharing, TINY, one, standard_mips};

/// Identical hosts, or the machines of a trace.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct HostGroup {
    /// The name of the host, in a group of one. In a larger group the hosts are `NAME-0`, `NAME-1` and so on. Default:
    /// `host-N`, where N is the host's number in the scenario.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub name: Option<String>,
    /// A named server model that supplies the omitted fields.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub preset: Option<Preset>,
    /// A trace of machines, instead of `name` and `count`. Alibaba's node list gives the size of each machine. Google's
    /// `machine_events` gives sizes as fractions of `cores` and `memory_mb`, and the times at which machines join and
    /// leave.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub trace: Option<String>,
    /// Uses only the trace's machines with this platform or GPU model, so that each kind can have its own `power` and
    /// `cpu_model`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub platform: Option<String>,
    /// The time in the `trace` at which the run begins.
    #[serde(default, skip_serializing_if = "super::is_zero")]
    #[schemars(range(min = 0, max = HUGE))]
    pub trace_offset_s: f64,
    /// For a group that is made from a trace: when each host, by its position, comes (`true`) and goes. All begin present.
    #[serde(skip)]
    pub comings_and_goings: Vec<(f64, u32, bool)>,

    /// How many hosts.
    #[serde(default = "one::<u64>")]
    #[schemars(range(min = 1, max = HUGE))]
    pub count: u64,
    /// Cores in each host.
    #[serde(default = "one::<u32>")]
    #[schemars(range(min = 1, max = MOST_CORES))]
    pub cores: u32,
    /// The speed of each core.
    #[serde(default = "standard_mips")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub mips: f64,
    /// The speed of each core, if the cores differ. `cores` is then their number and `mips` their mean. The fastest
    /// cores are used first, and the busy virtual cores share them evenly.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1024), inner(range(min = TINY, max = HUGE)))]
    pub core_mips: Vec<f64>,
    /// Labels of the hosts, such as `linux`, for a workload's `requires`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 100), inner(length(min = 1, max = 200)))]
    pub labels: Vec<String>,

    /// The number of compute units that each core provides.
    #[serde(default = "one::<f64>")]
    #[schemars(range(min = TINY, max = 1e6))]
    pub units_per_core: f64,
    /// The name of its CPU model, for applications whose runtime depends on it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub cpu_model: Option<String>,
    /// Memory in each host. Default: unlimited.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub memory_mb: Option<f64>,
    /// How VMs share a host. Under `space` a VM reserves its cores, whatever its speed. Under `time`
    /// it reserves its cores times its MIPS, so several slow VMs fit on one fast core.
    #[serde(default = "space")]
    pub sharing: Sharing,
    /// Which VMs get CPU first when they ask for more than the host has.
    #[serde(default)]
    pub serve: Serve,

    /// The overcommit ratio of the CPU: how many times its capacity may be reserved. A value above 1 needs `"sharing":
    /// "time"`.
    #[serde(default = "one::<f64>")]
    #[schemars(range(min = TINY, max = 1e6))]
    pub cpu_overcommit: f64,
    /// The overcommit ratio of the memory. Using more memory than the host has causes no slowdown, but shows in
    /// `peak_memory_share`.
    #[serde(default = "one::<f64>")]
    #[schemars(range(min = TINY, max = 1e6))]
    pub memory_overcommit: f64,
    /// The GPUs in each host. Default: none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gpus: Option<super::HostGpus>,
    /// Each host's link to the network. Default: unlimited.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub network: Option<Network>,
    /// Each host's own disk. Default: unlimited.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub disk: Option<Disk>,
    /// The maximum rate of task I/O for each VM on the host. VMs do not compete for it. Default: unlimited.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub io_mb_per_s: Option<f64>,
    /// The maximum rate at which each VM on the host exchanges data with the outside world. VMs do not compete for it.
    /// Default: unlimited.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub external_mb_per_s: Option<f64>,

    /// The power model of each running host, without its disk and network. If omitted, this power is not counted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub power: Option<Power>,
    /// Replaces a `power` table by its least-squares polynomial of this degree.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 3))]
    pub power_fit: Option<u8>,
    /// The power that a running host saves for each core that `switch_cores` has switched off.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub core_off_saves_w: f64,

    #[serde(flatten)]
    pub stay: super::Stay,
    /// The time and power needed to sleep and to wake. If omitted, both are instant and use no energy.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub power_states: Option<PowerStates>,
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Preset(#[schemars(schema_with = "crate::scenario::presets::schema")] String);

/// The power that a host draws, as a function of the share u of its CPU in use.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Power {
    /// The same at any load.
    Constant {
        /// The power.
        #[schemars(range(min = 0, max = HUGE))]
        power_w: f64,
    },
    /// A straight line from idle to full load.
    Linear(LinearPower),
    /// Straight lines between measured points, as in a SPECpower report.
    Table {
        /// The power at each point, from idle to full load. It never falls.
        #[schemars(length(min = 2, max = 101), inner(range(min = 0, max = HUGE)))]
        watts: Vec<f64>,
        /// The load at each point, rising from 0 to 1. If omitted, the points are evenly spaced.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(inner(range(min = 0, max = 1)))]
        utilisation: Option<Vec<f64>>,
    },
    /// c0 + c1 u + c2 u² and so on.
    Polynomial {
        /// c0, c1 and so on, in watts.
        #[schemars(length(min = 1, max = 8), inner(range(min = -HUGE, max = HUGE)))]
        coefficients: Vec<f64>,
    },
    /// idle + C f³ u. Here f is the frequency as a share of the highest, C is `max_w` minus `idle_w`, and u is the CPU
    /// utilisation at that frequency. Cores run at f times their MIPS.
    Dvfs {
        #[serde(flatten)]
        line: LinearPower,
        /// The available frequencies in ascending order, as shares of the highest.
        #[schemars(length(min = 1, max = 101), inner(range(min = 0.001, max = 1)))]
        frequencies: Vec<f64>,
        /// How the frequency is chosen.
        #[serde(default)]
        governor: Governor,
    },
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub(crate) struct LinearPower {
    /// Power with no load.
    #[schemars(range(min = 0, max = HUGE))]
    pub idle_w: f64,
    /// Power at full load.
    #[schemars(range(min = 0, max = HUGE))]
    pub max_w: f64,
}

/// How a host chooses its frequency. All its cores run at the same frequency.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Governor {
    /// The highest frequency.
    Performance,
    /// The lowest frequency.
    Powersave,
    /// The lowest frequency at which the utilisation of the whole host is at most `threshold`. It is chosen again
    /// whenever the demand changes.
    OnDemand {
        /// The threshold, as a share of the CPU.
        #[serde(default = "one::<f64>")]
        #[schemars(range(min = 0.001, max = 1))]
        threshold: f64,
    },
    /// The lowest frequency at which the utilisation of the busiest core is at most `threshold`, like Linux's
    /// `ondemand`. A single task therefore runs equally fast on a host with one core or many. A task counts as a full
    /// core even if it has half a core or a low `utilisation`, because a lower frequency would slow it.
    BusiestCore {
        /// The threshold, as a share of the CPU.
        #[serde(default = "one::<f64>")]
        #[schemars(range(min = 0.001, max = 1))]
        threshold: f64,
    },
}

impl Default for Governor {
    fn default() -> Self {
        Self::OnDemand { threshold: 1.0 }
    }
}

/// The power of a sleeping host, and the steps of each transition between states. A transition is never interrupted.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct PowerStates {
    /// Power while off.
    #[schemars(range(min = 0, max = HUGE))]
    pub off_w: f64,
    /// Power while suspended.
    #[schemars(range(min = 0, max = HUGE))]
    pub suspended_w: f64,
    /// From off to running.
    #[schemars(length(max = 100))]
    pub switch_on: Vec<PowerStep>,
    /// From running to off.
    #[schemars(length(max = 100))]
    pub switch_off: Vec<PowerStep>,
    /// From running to suspended.
    #[schemars(length(max = 100))]
    pub suspend: Vec<PowerStep>,
    /// From suspended to running.
    #[schemars(length(max = 100))]
    pub resume: Vec<PowerStep>,
    /// Custom sleep states, which a `host_control` or a `switch_host` action can name.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 20))]
    pub own: Vec<SleepState>,
}

/// A state in which a host sleeps.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct SleepState {
    /// Any name except `on`, `running`, `off`, `suspended` and `down`.
    #[schemars(length(min = 1, max = 200))]
    pub name: String,
    /// Power in the state.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub power_w: f64,
    /// From running to the state.
    #[serde(default)]
    #[schemars(length(max = 100))]
    pub enter: Vec<PowerStep>,
    /// From the state to running.
    #[serde(default)]
    #[schemars(length(max = 100))]
    pub leave: Vec<PowerStep>,
    /// Suspends to disk. The host first writes its `memory_mb` to its `disk`, and reads it back as the last step of
    /// waking. It draws its idle power during both.
    #[serde(default)]
    pub to_disk: bool,
}

/// One step of a transition between power states.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
pub(crate) struct PowerStep {
    /// How long it takes.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub duration_s: f64,
    /// The power of the whole host during the step. Default: its idle power.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = HUGE))]
    pub power_w: Option<f64>,
    /// Extra energy that is spent at the start of the step.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub energy_j: f64,
}

fn space() -> Sharing {
    Sharing::Space
}

impl HostGroup {
    /// Its `count`, unless only its trace can tell.
    pub(crate) fn most_hosts(&self) -> u64 {
        if self.trace.is_some() { u64::MAX } else { self.count }
    }

    pub(crate) fn own_states(&self) -> &[SleepState] {
        self.power_states.as_ref().map_or(&[], |states| &states.own)
    }
}
