//! Moving VMs to relieve some hosts and to empty others.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{HUGE, Placement, TINY, five_minutes};

/// At every round, VMs are moved off overloaded hosts, and then underloaded hosts are emptied.
/// Emptied hosts save energy only under a `host_control` that puts them to sleep.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Consolidation {
    /// The time between rounds.
    #[serde(default = "five_minutes")]
    #[schemars(range(min = 0.001, max = HUGE))]
    pub interval_s: f64,
    /// Plans all the moves of a round at once, in place of `overload`, `selection`, `underload` and `placement`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub planner: Option<Planner>,

    /// Which hosts are overloaded. A host is no target for a VM that would overload it.
    #[serde(default)]
    pub overload: Overload,
    /// Which VM leaves an overloaded host next.
    #[serde(default)]
    pub selection: Selection,
    /// Which hosts are emptied.
    #[serde(default)]
    pub underload: Underload,
    /// Also relieves a host as soon as its demand rises too far, passing over VMs that find no target.
    #[serde(default)]
    pub auto_migration: bool,
    /// Whether `thr` and the thresholds of `underload` look at the fullest of CPU, memory and bandwidth,
    /// and not at CPU alone.
    #[serde(default)]
    pub all_resources: bool,
    /// Whether VMs stay in their rack.
    #[serde(default)]
    pub within_rack: bool,
    /// Where VMs go. Left out, the datacenter's placement.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub placement: Option<Placement>,
}

/// When a host is overloaded. Its history is the demand of the VMs now on it at the last 30 rounds;
/// while that is too short, `iqr`, `mad`, `lr` and `lrr` use a threshold of 0.7.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Overload {
    /// Its demand is above a share of its CPU.
    Thr {
        /// That share.
        #[serde(default = "number::<8, 10>")]
        #[schemars(range(min = TINY, max = 100))]
        threshold: f64,
    },
    /// Its demand is above 1 less a multiple of the interquartile range of 12 or more rounds.
    Iqr {
        /// The multiple.
        #[serde(default = "number::<15, 10>")]
        #[schemars(range(min = 0, max = 100))]
        safety: f64,
    },
    /// Its demand is above 1 less a multiple of the median absolute deviation of 12 or more rounds.
    Mad {
        /// The multiple.
        #[serde(default = "number::<25, 10>")]
        #[schemars(range(min = 0, max = 100))]
        safety: f64,
    },
    /// A line through the last 10 rounds, weighted towards the latest, predicts a full host.
    Lr(Regression),
    /// The same, fitted again with less weight on outliers.
    Lrr(Regression),
    /// Never.
    None,
    /// A [policy of your own](policies.md), which defines `overloaded(host)`.
    Script(Box<super::Script>),
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub(crate) struct Regression {
    /// What the prediction is multiplied by.
    #[serde(default = "number::<12, 10>")]
    #[schemars(range(min = TINY, max = 100))]
    pub safety: f64,
    /// Not the published method, but CloudSim's: no weights at all.
    #[serde(default)]
    pub unweighted: bool,
}

impl Default for Overload {
    fn default() -> Self {
        Self::Thr { threshold: 0.8 }
    }
}

/// Which VM leaves an overloaded host next. Ties go to the one that has been there longest.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Selection {
    /// Minimum migration time: the least memory.
    #[default]
    Mmt,
    /// Minimum utilisation: the least share of its own CPU in use.
    Mu,
    /// Maximum correlation: the history that those of the others explain best. With too few rounds,
    /// or histories that depend on one another exactly, it is `mmt`.
    Mc,
    /// Random selection.
    Rs,
    /// Minimum number of migrations: the one that uses most of the host's fullest resource.
    Mnm,
    /// Least migration time: the least memory in use times its `dirty_ratio`.
    Lmt {
        /// Divides that by the VM's `network_mb_per_s`, or by what is free of its host's link if that is less.
        #[serde(default)]
        by_bandwidth: bool,
    },
    /// The one that has run longest.
    LongestRunning,
    /// The same, but a VM leaves only if it would draw less on its target, and has already run for as long as the move
    /// would take to pay for its `migration_energy`.
    Cmcr {
        /// VMs that have run for less than this stay.
        #[serde(default = "number::<7200, 1>")]
        #[schemars(range(min = 0, max = HUGE))]
        min_runtime_s: f64,
    },
    /// A [policy of your own](policies.md), which defines `select(vms)`.
    Script(Box<super::Script>),
}

/// Which hosts are emptied, the least loaded first. Their VMs go to hosts that have VMs already.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Underload {
    /// Any that is below full load, and whose VMs all find room.
    #[default]
    LeastLoaded,
    /// Those that use no more than a share of their CPU, if their VMs all find room.
    Threshold {
        /// That share.
        #[serde(default = "number::<2, 10>")]
        #[schemars(range(min = 0, max = 1))]
        threshold: f64,
    },
    /// From those below a share of their CPU, every VM that would draw less on its target.
    All {
        /// That share.
        #[serde(default = "number::<2, 10>")]
        #[schemars(range(min = 0, max = 1))]
        threshold: f64,
    },
    /// Consolidation with migration cost recovery: as `all`, but only VMs that have already run for
    /// as long as the move would take to pay for its `migration_energy`, the longest first.
    Cmcr {
        /// The share of their CPU below which hosts are sources.
        #[serde(default = "number::<2, 10>")]
        #[schemars(range(min = 0, max = 1))]
        threshold: f64,
        /// VMs that have run for less than this stay.
        #[serde(default = "number::<7200, 1>")]
        #[schemars(range(min = 0, max = HUGE))]
        min_runtime_s: f64,
    },
    /// None.
    None,
}

/// What plans a whole round. A move needs room on its target while the source still holds its own.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Planner {
    /// A genetic search for the plan with the least overload, then the fewest hosts in use, then the fewest moves.
    Genetic(Search),
    /// A [policy of your own](policies.md), which defines `consolidate(vms, hosts)`.
    Script(Box<super::Script>),
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub(crate) struct Search {
    /// Demand above this share of a host is overload.
    #[serde(default = "number::<1, 1>")]
    #[schemars(range(min = TINY, max = 100))]
    pub threshold: f64,
    /// How many plans are kept.
    #[serde(default = "whole::<13>")]
    #[schemars(range(min = 1, max = 1000))]
    pub population: u32,
    /// How often each is mutated and crossed.
    #[serde(default = "whole::<20>")]
    #[schemars(range(min = 1, max = 100_000))]
    pub generations: u32,
}

fn whole<const VALUE: u32>() -> u32 {
    VALUE
}

pub(super) fn number<const NUMERATOR: u32, const DENOMINATOR: u32>() -> f64 {
    f64::from(NUMERATOR) / f64::from(DENOMINATOR)
}
