//! How VMs fall short of their nominal speeds, and how tasks fail.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Quantity, TINY, number, one};

/// Random variation in the performance of a datacenter's VMs, as in DynamicCloudSim. A VM's speed is its nominal speed
/// times its heterogeneity, its straggler factor, its baseline and its task's noise.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Instability {
    /// Supplies the omitted fields, including nested ones.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub preset: Option<InstabilityPreset>,
    /// Drawn once for each VM.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub heterogeneity: Option<Factors>,
    /// Drawn when a VM starts, and again from time to time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub baseline: Option<Baseline>,
    /// Drawn for each attempt at a task.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub noise: Option<Factors>,
    /// VMs whose CPU, I/O and external transfers are all permanently slow.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stragglers: Option<Stragglers>,
    /// Attempts that fail at random.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub task_failures: Option<TaskFailures>,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum InstabilityPreset {
    /// The defaults that Bux and Leser took from measurements of Amazon EC2.
    Ec2,
}

/// Factors on a VM's speeds. A number is the standard deviation of a normal distribution around 1.
/// A distribution gives the factor itself.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Factors {
    /// The factor on its CPU speed.
    pub cpu: Quantity,
    /// The factor on its `io_mb_per_s`.
    pub io: Quantity,
    /// The factor on its `external_mb_per_s`.
    pub external: Quantity,
}

/// Factors that change at exponentially distributed intervals. Each changes independently, and its new value does not
/// depend on the old one.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Baseline {
    /// The mean number of changes of each factor in an hour.
    #[serde(default = "number::<1, 2>")]
    #[schemars(range(min = 0, max = 3600))]
    pub changes_per_hour: f64,
    #[serde(flatten)]
    pub factors: Factors,
}

/// Slow VMs.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Stragglers {
    /// The probability that a VM is a straggler.
    #[schemars(range(min = 0, max = 1))]
    pub probability: f64,
    /// The factor on its speeds.
    #[serde(default = "number::<1, 2>")]
    #[schemars(range(min = TINY, max = 1))]
    pub speed_factor: f64,
}

/// Whether an attempt fails is decided when it starts, and is seen when it ends. The next attempt has the task's normal
/// length.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
pub(crate) struct TaskFailures {
    /// The probability that an attempt fails.
    #[schemars(range(min = 0, max = 1))]
    pub probability: f64,
    /// The length of a failing attempt, as a multiple of the normal length.
    #[serde(default = "one::<f64>")]
    #[schemars(range(min = 0, max = 1e6))]
    pub runtime_factor: f64,
    /// How many times a task is retried before it fails permanently.
    #[serde(default = "ten")]
    #[schemars(range(min = 0, max = 1000))]
    pub retries: u32,
}

impl Factors {
    pub(crate) fn each(&self) -> [(&'static str, &Quantity); 3] {
        [("cpu", &self.cpu), ("io", &self.io), ("external", &self.external)]
    }
}

fn ten() -> u32 {
    10
}
