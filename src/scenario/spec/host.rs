//! Hosts, and what they draw.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Disk, HUGE, MOST_CORES, Network, Sharing, TINY, one, standard_mips};

/// Identical hosts.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct HostGroup {
    /// The name of the host, in a group of one. In a larger group the hosts are `NAME-0`, `NAME-1`
    /// and so on. Left out, each is `host-` and its number in the scenario.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub name: Option<String>,
    /// A server that supplies the fields that are left out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub preset: Option<Preset>,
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
    /// The compute units that each core is sold as.
    #[serde(default = "one::<f64>")]
    #[schemars(range(min = TINY, max = 1e6))]
    pub units_per_core: f64,
    /// The name of its CPU model, for applications whose runtime depends on it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub cpu_model: Option<String>,
    /// Memory in each host. Left out, it is unlimited.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub memory_mb: Option<f64>,
    /// How VMs share a host. Under `space` a VM reserves its cores, whatever its speed. Under `time`
    /// it reserves its cores times its MIPS, so several slow VMs fit on one fast core.
    #[serde(default = "space")]
    pub sharing: Sharing,
    /// How many times over the CPU may be reserved. Above 1 it needs `"sharing": "time"`.
    #[serde(default = "one::<f64>")]
    #[schemars(range(min = TINY, max = 1e6))]
    pub cpu_overcommit: f64,
    /// How many times over the memory may be reserved. Memory past the host's own costs nothing, but
    /// shows in `peak_memory_share`.
    #[serde(default = "one::<f64>")]
    #[schemars(range(min = TINY, max = 1e6))]
    pub memory_overcommit: f64,
    /// Each host's link to the network. Left out, it is unlimited.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub network: Option<Network>,
    /// Each host's own disk. Left out, it is unlimited.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub disk: Option<Disk>,
    /// What each host draws while it runs, apart from its disk and network. Left out, that is not counted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub power: Option<Power>,
    /// Replaces a `power` table by its least-squares polynomial of this degree.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 3))]
    pub power_fit: Option<u8>,
    #[serde(flatten)]
    pub stay: super::Stay,
    /// What sleeping and waking take. Left out, they are instant and free.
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
        /// The load at each point, rising from 0 to 1. Left out, the points are evenly spaced.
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
    /// idle + C f³ u, where f is the frequency as a share of the highest, C is `max_w` less `idle_w`,
    /// and u is the share in use of the CPU at that frequency. Cores run at f times their MIPS.
    Dvfs {
        #[serde(flatten)]
        line: LinearPower,
        /// The frequencies to choose from, rising, as shares of the highest.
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

/// How a host chooses its frequency. All its cores share one.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Governor {
    /// The highest.
    Performance,
    /// The lowest.
    Powersave,
    /// The lowest at which the demand on the whole host fills no more than a share of it, chosen
    /// again whenever the demand changes.
    OnDemand {
        /// That share.
        #[serde(default = "one::<f64>")]
        #[schemars(range(min = 0.001, max = 1))]
        threshold: f64,
    },
    /// The lowest at which the demand on the busiest core fills no more than a share of it, as under Linux's
    /// `ondemand`. One task then runs as fast on a host of many cores as on a host of one. A task of half a core fills
    /// the time that it has, so it counts as a full core.
    BusiestCore {
        /// That share.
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

/// What a host draws asleep, and the steps of each change of state. A change is never cut short.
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
}

/// One step of a change of state.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
pub(crate) struct PowerStep {
    /// How long it takes.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub duration_s: f64,
    /// What the whole host draws meanwhile. Left out, its idle power.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = HUGE))]
    pub power_w: Option<f64>,
    /// Energy that is spent at its start, on top of that.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub energy_j: f64,
}

fn space() -> Sharing {
    Sharing::Space
}
