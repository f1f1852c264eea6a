//! The GPUs of a host.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{HUGE, Power, TINY, one};

/// The most GPUs of a job or a VM.
pub(crate) const MOST_GPUS: f64 = 1e6;
/// The most models of GPU in a scenario.
pub(crate) const MOST_GPU_MODELS: usize = 32;

/// The GPUs in each host of a group. Work takes a share of one, rounded down to thousandths, or whole ones.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct HostGpus {
    /// How many. For hosts from a `trace`, the trace gives this and the `model`.
    #[serde(default = "one::<u32>")]
    #[schemars(range(min = 1, max = 1024))]
    pub count: u32,
    /// The name of their model, for a workload's `gpu_models`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub model: Option<String>,
    /// How many times as fast as recorded a job or a task runs that uses them.
    #[serde(default = "one::<f64>")]
    #[schemars(range(min = TINY, max = 1e6))]
    pub speed: f64,
    /// What each draws while its host runs. Work keeps its GPUs busy while it computes, and the busy shares of a host count as
    /// packed onto as few as can be.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub power: Option<Power>,
    /// What an hour of one costs a VM, on top of the datacenter's `prices`.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub price_per_hour: f64,
}

impl Default for HostGpus {
    fn default() -> Self {
        Self { count: 1, model: None, speed: 1.0, power: None, price_per_hour: 0.0 }
    }
}
