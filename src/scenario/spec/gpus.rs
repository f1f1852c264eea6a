//! The GPUs of a host.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{HUGE, Power, TINY, one};

/// The most GPUs of a job or a VM.
pub(crate) const MOST_GPUS: f64 = 1e6;
/// The most models of GPU in a scenario.
pub(crate) const MOST_GPU_MODELS: usize = 32;

/// The GPUs in each host of a group. Work uses whole GPUs, or a share of one GPU rounded down to thousandths.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct HostGpus {
    /// The number of GPUs. For hosts from a `trace`, the trace gives this and the `model`.
    #[serde(default = "one::<u32>")]
    #[schemars(range(min = 1, max = 1024))]
    pub count: u32,
    /// The name of their model, for a workload's `gpu_models`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub model: Option<String>,
    /// The speed-up of a job or task on these GPUs, relative to its recorded runtime. It must be the same for all GPUs
    /// of one model.
    #[serde(default = "one::<f64>")]
    #[schemars(range(min = TINY, max = 1e6))]
    pub speed: f64,
    /// The power of each GPU while its host runs. Work keeps its GPUs busy while it computes. The busy shares of a host
    /// are counted as if packed onto as few GPUs as possible.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub power: Option<Power>,
    /// The price of one GPU for an hour, in addition to the datacenter's `prices`.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub price_per_hour: f64,
}

impl Default for HostGpus {
    fn default() -> Self {
        Self { count: 1, model: None, speed: 1.0, power: None, price_per_hour: 0.0 }
    }
}
