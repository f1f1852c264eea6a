//! Where jobs and tasks come from: a list, a generator or a part of a trace.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Deadline, HUGE, LEAST_CORES, MOST_CORES, Quantity, TINY, one, standard_mips};

/// Where jobs or tasks come from, when they are not listed.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Source {
    /// The name or id of an upload, or a name bound with `--trace`. The first usable submit time becomes time 0.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub trace: Option<String>,
    /// Generates jobs or tasks at random.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub generate: Option<Generator>,
    /// The core speed at which the runtimes were measured.
    #[serde(default = "standard_mips")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub reference_mips: f64,
    /// Keeps only the jobs submitted within a time window. For a trace, the first job that is kept arrives at time 0.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub window: Option<Window>,
    /// Keeps this share of the jobs, chosen at random. It applies after `window`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = 1))]
    pub sample: Option<f64>,
    /// Keeps only this number of jobs, the earliest ones. It applies after `sample`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = HUGE))]
    pub first: Option<u64>,
    /// The jobs that an episode passes over before those.
    #[serde(skip)]
    pub skipped: usize,
    /// Multiplies the arrival rate: at 2, the same work arrives in half the time.
    #[serde(default = "one::<f64>")]
    #[schemars(range(min = 1e-6, max = 1e6))]
    pub load_scale: f64,
    /// The size of the largest machine, for a trace that gives sizes as fractions of it, as Google's does. Default: the
    /// most cores and the most memory of any host.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub largest_machine: Option<Machine>,
    /// Follows the job dependencies of an SWF log. A job that names a preceding job is submitted when that job has
    /// ended and the think time has passed, instead of at its recorded time.
    #[serde(default)]
    pub follow_preceding_jobs: bool,
    /// Ignores the memory in the trace. Use it if those figures are unreliable or too large for the hosts.
    #[serde(default)]
    pub ignore_trace_memory: bool,
    /// Ignores the GPU requests in the trace. Use it if the hosts have no GPUs.
    #[serde(default)]
    pub ignore_trace_gpus: bool,
    /// The deadline of each job or task. A missed deadline is counted, but stops nothing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub deadline: Option<Deadline>,
    /// Data that each job or task reads before it computes, and writes afterwards.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub data: Option<TaskData>,
    /// The share of its cores that each job or task uses. Runtimes assume full use, so half use takes twice as long.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub utilisation: Option<Utilisation>,
    /// The I/O of each job or task. It runs during the computation, at the VM's `io_mb_per_s`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub io_mb: Option<Quantity>,
    /// The data that each job or task exchanges with the outside world during the computation, at the VM's
    /// `external_mb_per_s`. Default: the value in the trace.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub external_mb: Option<Quantity>,
}

/// A task's use of its cores over time, from when it begins to compute. Give `cpu` or `steps`.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Utilisation {
    /// The share, drawn for each task and each step. Draws are clamped between 0.001 and 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cpu: Option<Quantity>,
    /// The share at each step. The list repeats.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 100_000), inner(range(min = 0.001, max = 1)))]
    pub steps: Option<Vec<f64>>,
    /// The length of a step. If omitted, a task keeps its first share.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0.001, max = HUGE))]
    pub step_s: Option<f64>,
}

/// The input and output of each task, which cross the network between its host and a store.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct TaskData {
    /// The name of the store. Outputs stay on it, and a task whose output finds no room fails.
    pub storage: String,
    /// The size of the input.
    #[serde(default)]
    pub input_mb: Quantity,
    /// The size of the output.
    #[serde(default)]
    pub output_mb: Quantity,
}
/// A range of submit times, counted from the first usable submit time.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Window {
    /// Its start, which is included.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub from_s: f64,
    /// Its end, which is excluded. Default: no end.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub to_s: Option<f64>,
}

/// The size of a machine.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Machine {
    /// Its cores.
    #[schemars(range(min = LEAST_CORES, max = MOST_CORES))]
    pub cores: f64,
    /// Its memory.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub memory_mb: f64,
}

impl Source {
    /// Whether it drops jobs or changes their times.
    pub(crate) fn selects(&self) -> bool {
        self.window.is_some() || self.sample.is_some() || self.first.is_some() || self.load_scale != 1.0
    }
}
/// One job or task.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Job {
    /// When it arrives.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub submit_s: f64,
    /// Its runtime at the reference speed, when it does not share its cores.
    #[schemars(range(min = 0, max = HUGE))]
    pub runtime_s: f64,
    /// How many cores it keeps busy.
    #[serde(default = "one::<f64>")]
    #[schemars(range(min = LEAST_CORES, max = MOST_CORES))]
    pub cores: f64,
    /// The memory that it holds while it runs.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub memory_mb: f64,
    /// A higher priority goes first, if the queue or `serve` uses priorities. It can also select the job's application.
    #[serde(default)]
    pub priority: u8,
    /// The user's estimate of the runtime. If omitted, backfilling uses the true runtime, and the job is never killed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub estimate_s: Option<f64>,
    /// Who submitted it, for fair shares and the table of users.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub user: Option<String>,
    /// A share of one GPU, or a whole number of them. With 0, the default, a job's VM has `vm.gpus`.
    #[serde(default, skip_serializing_if = "super::is_zero")]
    #[schemars(range(min = 0, max = super::MOST_GPUS))]
    pub gpus: f64,
    /// The GPU models that it can use. Default: any.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 100), inner(length(min = 1, max = 200)))]
    pub gpu_models: Vec<String>,
}

/// Jobs or tasks drawn at random. Each quantity has a random stream of its own.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Generator {
    /// The number of jobs or tasks.
    #[schemars(range(min = 1, max = HUGE))]
    pub count: u64,
    /// How many arrive together.
    #[serde(default = "one::<u64>")]
    #[schemars(range(min = 1, max = HUGE))]
    pub batch: u64,
    /// The time from one arrival to the next. The first is at time 0.
    #[serde(default)]
    pub interarrival_s: Quantity,
    /// The runtime of each, at the reference speed.
    pub runtime_s: Quantity,
    /// The cores of each. Random draws are rounded to a whole number, at least 1. Fixed numbers and the values of a
    /// `choice` are not rounded.
    #[serde(default = "one::<Quantity>")]
    pub cores: Quantity,
    /// The memory that each holds.
    #[serde(default)]
    pub memory_mb: Quantity,
    /// The priority of each, up to 255. Draws are rounded.
    #[serde(default)]
    pub priority: Quantity,
    /// The ratio of each job's `estimate_s` to its runtime. If omitted, jobs have no estimate.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub estimate_factor: Option<Quantity>,
    /// The number of users, named `user-0` and so on. Each job gets one at random.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 1e6))]
    pub users: Option<u32>,
    /// The GPUs of each. A draw below 1 is a share of one GPU, and larger draws are rounded.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gpus: Option<Quantity>,
}
