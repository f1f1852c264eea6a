//! Moving VMs to relieve some hosts and to empty others.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{HUGE, Placement, TINY, five_minutes};

/// Periodic VM consolidation. Each round migrates VMs off overloaded hosts, and then empties underloaded hosts. An
/// empty host saves energy only if the `host_control` puts it to sleep.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Consolidation {
    /// The time between rounds.
    #[serde(default = "five_minutes")]
    #[schemars(range(min = 0.001, max = HUGE))]
    pub interval_s: f64,
    /// Plans all migrations of a round at once. It replaces `overload`, `selection`, `underload` and `placement`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub planner: Option<Planner>,

    /// How overloaded hosts are detected. A VM is not migrated to a host that it would overload.
    #[serde(default)]
    pub overload: Overload,
    /// Which VM leaves an overloaded host next.
    #[serde(default)]
    pub selection: Selection,
    /// Which hosts are emptied.
    #[serde(default)]
    pub underload: Underload,
    /// Also migrates VMs off a host as soon as it is overloaded, between rounds. VMs that find no target are skipped.
    #[serde(default)]
    pub auto_migration: bool,
    /// Whether `thr` and the thresholds of `underload` use the highest utilisation of CPU, memory and bandwidth,
    /// instead of CPU alone.
    #[serde(default)]
    pub all_resources: bool,
    /// Whether VMs stay in their rack.
    #[serde(default)]
    pub within_rack: bool,
    /// How target hosts are chosen. Default: the datacenter's `placement`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub placement: Option<Placement>,
}

/// When a host is overloaded. A host's history is the demand of its current VMs in the last 30 rounds. While the
/// history is too short, `iqr`, `mad`, `lr` and `lrr` use a threshold of 0.7.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Overload {
    /// Static threshold: the host's demand is above a share of its CPU.
    Thr {
        /// The threshold, as a share of the CPU.
        #[serde(default = "number::<8, 10>")]
        #[schemars(range(min = TINY, max = 100))]
        threshold: f64,
    },
    /// The demand is above 1 - `safety` x the interquartile range of the history. Needs 12 rounds.
    Iqr {
        /// The safety parameter.
        #[serde(default = "number::<15, 10>")]
        #[schemars(range(min = 0, max = 100))]
        safety: f64,
    },
    /// The demand is above 1 - `safety` x the median absolute deviation of the history. Needs 12 rounds.
    Mad {
        /// The safety parameter.
        #[serde(default = "number::<25, 10>")]
        #[schemars(range(min = 0, max = 100))]
        safety: f64,
    },
    /// Local regression: a line fitted to the last 10 rounds, with more weight on the latest, predicts full load.
    Lr(Regression),
    /// Robust local regression: like `lr`, but fitted again with less weight on outliers.
    Lrr(Regression),
    /// Never.
    None,
    /// A [policy of your own](policies.md), which defines `overloaded(host)`.
    Script(Box<super::Script>),
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub(crate) struct Regression {
    /// The factor by which the prediction is multiplied.
    #[serde(default = "number::<12, 10>")]
    #[schemars(range(min = TINY, max = 100))]
    pub safety: f64,
    /// Fits without weights, as CloudSim does. This is not the published method.
    #[serde(default)]
    pub unweighted: bool,
}

impl Default for Overload {
    fn default() -> Self {
        Self::Thr { threshold: 0.8 }
    }
}

/// Which VM leaves an overloaded host next. Ties go to the VM that has been on the host longest.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Selection {
    /// Minimum migration time: the VM with the least memory.
    #[default]
    Mmt,
    /// Minimum utilisation: the VM that uses the smallest share of its own CPU.
    Mu,
    /// Maximum correlation: the VM whose history is best explained by the histories of the other VMs. Falls back to
    /// `mmt` if there are too few rounds, or if the histories are linearly dependent.
    Mc,
    /// Random selection.
    Rs,
    /// Minimum number of migrations: the VM that uses most of the host's most utilised resource.
    Mnm,
    /// Least migration time: the VM with the smallest product of used memory and `dirty_ratio`.
    Lmt {
        /// Divides the product by the VM's `network_mb_per_s`, or by the free bandwidth of the host's link if that is
        /// less.
        #[serde(default)]
        by_bandwidth: bool,
    },
    /// The VM that has run longest.
    LongestRunning,
    /// Like `longest_running`, but a VM leaves only if it would use less power on its target, and has already run for
    /// as long as the migration would need to recover its `migration_energy`.
    Cmcr {
        /// VMs that have run for less than this time are not migrated.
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
    /// Any host below full load, if all its VMs fit elsewhere.
    #[default]
    LeastLoaded,
    /// Hosts whose CPU utilisation is at most `threshold`, if all their VMs fit elsewhere.
    Threshold {
        /// The threshold, as a share of the CPU.
        #[serde(default = "number::<2, 10>")]
        #[schemars(range(min = 0, max = 1))]
        threshold: f64,
    },
    /// From hosts whose CPU utilisation is below `threshold`, migrates every VM that would use less power on its
    /// target.
    All {
        /// The threshold, as a share of the CPU.
        #[serde(default = "number::<2, 10>")]
        #[schemars(range(min = 0, max = 1))]
        threshold: f64,
    },
    /// Consolidation with migration cost recovery: like `all`, but migrates only VMs that have already run for as long
    /// as the migration would need to recover its `migration_energy`. The longest-running VM goes first.
    Cmcr {
        /// VMs are migrated off hosts whose CPU utilisation is below this share.
        #[serde(default = "number::<2, 10>")]
        #[schemars(range(min = 0, max = 1))]
        threshold: f64,
        /// VMs that have run for less than this time are not migrated.
        #[serde(default = "number::<7200, 1>")]
        #[schemars(range(min = 0, max = HUGE))]
        min_runtime_s: f64,
    },
    /// No host is emptied.
    None,
}

/// Plans a whole round. During a migration the VM needs room on both the source and the target.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Planner {
    /// A genetic search for the plan with the least overload, then the fewest hosts in use, then the fewest migrations.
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
    /// The number of plans in the population.
    #[serde(default = "whole::<13>")]
    #[schemars(range(min = 1, max = 1000))]
    pub population: u32,
    /// The number of generations.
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
