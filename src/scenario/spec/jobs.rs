//! What only jobs have: instance types, and runtimes that depend on the CPU model.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{HUGE, LEAST_CORES, MOST_CORES, Quantity, TINY, one};

/// When each job or task is due: its submit time, plus `factor` times its runtime, plus `slack_s`.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Deadline {
    /// The multiple of its runtime.
    #[serde(default = "one::<Quantity>")]
    pub factor: Quantity,
    /// The time that is added.
    #[serde(default)]
    pub slack_s: Quantity,
}

/// A size of VM that can be rented.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct InstanceType {
    /// Its name in the table of VMs.
    #[schemars(length(min = 1, max = 200))]
    pub name: String,
    /// Its cores. A job with more cores shares them, and takes longer.
    #[serde(default = "one::<f64>")]
    #[schemars(range(min = LEAST_CORES, max = MOST_CORES))]
    pub cores: f64,
    /// The speed of each core. Default: the workload's `reference_mips`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub mips: Option<f64>,
    /// Its memory. Default: as much as the job needs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub memory_mb: Option<f64>,
    /// What an hour of it costs.
    #[schemars(range(min = 0, max = HUGE))]
    pub price_per_hour: f64,
}

/// A program whose runtime on each CPU model is log-normal. Each job draws one z-score, and keeps it when it migrates.
/// The job's time on a CPU model is its own runtime x the model's runtime at that z-score / `reference_s`. The host's
/// MIPS are not used.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Application {
    /// Its name in the table of VMs.
    #[schemars(length(min = 1, max = 200))]
    pub name: String,
    /// Jobs with these priorities run this application. If omitted, it gets an equal share of the jobs whose priority
    /// no application lists.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 256))]
    pub priorities: Vec<u8>,
    /// The application's mean runtime on the machine where the jobs' runtimes were measured.
    #[schemars(range(min = TINY, max = HUGE))]
    pub reference_s: f64,
    /// Its runtime for each `cpu_model` of the hosts.
    pub runtimes: BTreeMap<String, Runtime>,
}

/// A benchmark's runtime on one CPU model.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Runtime {
    /// The mean.
    #[schemars(range(min = TINY, max = HUGE))]
    pub mean_s: f64,
    /// The standard deviation.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub sd_s: f64,
    /// The minimum. A first draw below it is repeated. After a migration the runtime is clamped to it.
    #[serde(default = "least")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub min_s: f64,
    /// The maximum, applied like `min_s`.
    #[serde(default = "greatest")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub max_s: f64,
}

fn least() -> f64 {
    TINY
}

fn greatest() -> f64 {
    HUGE
}
