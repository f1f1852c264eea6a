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
    /// The time on top.
    #[serde(default)]
    pub slack_s: Quantity,
}

/// A size of VM that can be rented.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct InstanceType {
    /// Its name in the table of VMs.
    #[schemars(length(min = 1, max = 200))]
    pub name: String,
    /// Its cores. A wider job shares them, and takes longer.
    #[serde(default = "one::<f64>")]
    #[schemars(range(min = LEAST_CORES, max = MOST_CORES))]
    pub cores: f64,
    /// The speed of each. Left out, the workload's `reference_mips`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub mips: Option<f64>,
    /// Its memory. Left out, as much as the job needs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub memory_mb: Option<f64>,
    /// What an hour of it costs.
    #[schemars(range(min = 0, max = HUGE))]
    pub price_per_hour: f64,
}

/// A program whose runtime on each CPU model is log-normal. A job draws one z-score and keeps it
/// when it is moved. On a model it takes its own runtime, times that model's runtime at its z-score,
/// over `reference_s`; the host's MIPS play no part.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Application {
    /// Its name in the table of VMs.
    #[schemars(length(min = 1, max = 200))]
    pub name: String,
    /// The jobs of these priorities run it. Left out, it gets an equal share of the jobs that no
    /// application claims.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 256))]
    pub priorities: Vec<u8>,
    /// The mean runtime on the machine where the jobs' own runtimes hold.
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
    /// The least. A first draw below it is drawn again; after a move the runtime is held to it.
    #[serde(default = "least")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub min_s: f64,
    /// The greatest, likewise.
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
