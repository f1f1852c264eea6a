//! Where jobs and tasks come from: a list, a generator or a part of a trace.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Deadline, HUGE, LEAST_CORES, MOST_CORES, Quantity, TINY, one, standard_mips};

/// Where jobs or tasks come from, when they are not listed.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Source {
    /// The name or id of an upload, or a name bound with `--trace`. Its first usable submit is
    /// time 0.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub trace: Option<String>,
    /// Draws them at random.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub generate: Option<Generator>,
    /// The speed of core on which the runtimes hold.
    #[serde(default = "standard_mips")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub reference_mips: f64,
    /// Keeps only those submitted within a span of time. The first that is kept of a trace is time 0.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub window: Option<Window>,
    /// Then keeps this share of them, drawn under the seed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = 1))]
    pub sample: Option<f64>,
    /// Then keeps only this many, the earliest.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = HUGE))]
    pub first: Option<u64>,
    /// The jobs that an episode passes over before those.
    #[serde(skip)]
    pub skipped: usize,
    /// Multiplies the rate of arrival: at 2 the same work arrives in half the time.
    #[serde(default = "one::<f64>")]
    #[schemars(range(min = 1e-6, max = 1e6))]
    pub load_scale: f64,
    /// For a trace that gives sizes as fractions of its largest machine, as Google's does, the size
    /// of that machine. Left out, it has the most cores and the most memory of any host.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub largest_machine: Option<Machine>,
    /// Submits a job that names a preceding job, as one of an SWF log can, its think time after that job has ended,
    /// and not at its recorded time.
    #[serde(default)]
    pub follow_preceding_jobs: bool,
    /// Takes the trace as giving no memory, for one whose figures are unreliable or too large for the hosts.
    #[serde(default)]
    pub ignore_trace_memory: bool,
    /// Takes the trace as asking for no GPUs, for hosts that have none.
    #[serde(default)]
    pub ignore_trace_gpus: bool,
    /// When each is due. Missing it stops nothing, and is counted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub deadline: Option<Deadline>,
    /// Data that each reads before it computes, and writes afterwards.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub data: Option<TaskData>,
    /// The share of its cores that each uses. A runtime is that at full use, so at half use it takes twice as long.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub utilisation: Option<Utilisation>,
    /// The I/O that each does while it computes, at its VM's `io_mb_per_s`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub io_mb: Option<Quantity>,
    /// What each exchanges with the outside meanwhile, at its VM's `external_mb_per_s`. Left out, what the trace says.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub external_mb: Option<Quantity>,
}

/// A task's use of its cores over time, from when it begins to compute. Give `cpu` or `steps`.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Utilisation {
    /// The share, drawn for each task and each step. Draws are held between 0.001 and 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cpu: Option<Quantity>,
    /// The share at each step. The list repeats.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 100_000), inner(range(min = 0.001, max = 1)))]
    pub steps: Option<Vec<f64>>,
    /// The length of a step. Left out, a task keeps its first share.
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
/// A span of submit times, counted from the first usable submit.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Window {
    /// Its start, which is included.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub from_s: f64,
    /// Its end, which is not. Left out, it has none.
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
    /// How long it runs with all its cores to itself, at the reference speed.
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
    /// The higher goes first, in a queue or under a `serve` that goes by it. It can also stand for its application.
    #[serde(default)]
    pub priority: u8,
    /// How long its user says that it will run. Left out, backfilling takes its runtime, and it is not killed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub estimate_s: Option<f64>,
    /// Who submitted it, for fair shares and the table of users.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub user: Option<String>,
    /// A share of one GPU, or a whole number of them.
    #[serde(default, skip_serializing_if = "super::is_zero")]
    #[schemars(range(min = 0, max = super::MOST_GPUS))]
    pub gpus: f64,
    /// The models of GPU that it can use. Left out, any.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 100), inner(length(min = 1, max = 200)))]
    pub gpu_models: Vec<String>,
}

/// Jobs or tasks drawn at random. Each quantity has a random stream of its own.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Generator {
    /// How many.
    #[schemars(range(min = 1, max = HUGE))]
    pub count: u64,
    /// How many arrive together.
    #[serde(default = "one::<u64>")]
    #[schemars(range(min = 1, max = HUGE))]
    pub batch: u64,
    /// The time from one arrival to the next. The first is at time 0.
    #[serde(default)]
    pub interarrival_s: Quantity,
    /// How long each runs, at the reference speed.
    pub runtime_s: Quantity,
    /// How wide each is. Draws are rounded to a whole number, at least 1; fixed numbers and those
    /// of a `choice` are used as written.
    #[serde(default = "one::<Quantity>")]
    pub cores: Quantity,
    /// The memory that each holds.
    #[serde(default)]
    pub memory_mb: Quantity,
    /// A number up to 255, as for a listed one. Draws are rounded.
    #[serde(default)]
    pub priority: Quantity,
    /// Its `estimate_s` over its runtime. Left out, it has no estimate.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub estimate_factor: Option<Quantity>,
    /// How many users there are, `user-0` and so on. Each job draws one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 1e6))]
    pub users: Option<u32>,
    /// The GPUs of each. A draw below 1 is a share of one, and any other is rounded.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gpus: Option<Quantity>,
}
