//! Graphs of tasks, and their schedulers.

use std::collections::HashMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Common, HUGE, LEAST_CORES, MOST_CORES, Quantity, TINY, VmGroup, VmOptions, number, one, standard_mips};

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub(crate) struct Workflow {
    #[serde(flatten)]
    pub common: Common,
    /// The name or id of an upload, or a name bound with `--trace`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub trace: Option<String>,
    /// Several traces, whose workflows share the pool. `count` repeats them all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 1000))]
    pub traces: Option<Vec<WorkflowTrace>>,
    /// The tasks, written out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1))]
    pub tasks: Option<Vec<Step>>,
    /// Which of those `tasks` wait for which.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub edges: Vec<Edge>,
    /// Draws a graph at random.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub generate: Option<Layers>,
    /// How often the workflow arrives. All share the pool.
    #[serde(default = "one::<u64>")]
    #[schemars(range(min = 1, max = 1e6))]
    pub count: u64,
    /// The time from one arrival to the next. The first is at time 0.
    #[serde(default)]
    pub interarrival_s: Quantity,
    /// The pool. It ends with the last task. Left out, one VM of one core.
    #[serde(default = "one_vm")]
    #[schemars(length(min = 1, max = 1000))]
    pub vms: Vec<VmGroup>,
    /// How its VMs start, stop and move.
    #[serde(default, skip_serializing_if = "VmOptions::is_default")]
    pub vm: VmOptions,
    /// How many tasks a VM runs at once, whatever their widths. Left out, a VM has a slot for each whole
    /// core and a task takes one for each of its own. That holds under `space` sharing too, where this caps them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 1024))]
    pub slots: Option<u32>,
    /// Which task runs where.
    #[serde(default)]
    pub scheduler: Scheduler,
    /// Where the files are.
    #[serde(default)]
    pub data: Location,
    /// How fast each VM reads and writes its tasks' files, while they compute. It is `vm.io_mb_per_s` by another name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub io_mb_per_s: Option<f64>,
    /// Each VM's bandwidth to the world outside, like `vm.external_mb_per_s`. With either, or with that of any host, every
    /// input that no task makes gets a task that fetches it, and every result a task that sends it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub external_mb_per_s: Option<f64>,
    /// The speed of core on which the runtimes hold.
    #[serde(default = "standard_mips")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub reference_mips: f64,
    /// The runtime of the tasks for which the trace gives none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = HUGE))]
    pub default_runtime_s: Option<f64>,
    /// Takes the trace as giving no memory, for one whose figures are unreliable or too large for the hosts.
    #[serde(default)]
    pub ignore_trace_memory: bool,
    /// Takes the trace as asking for no GPUs, for hosts that have none.
    #[serde(default)]
    pub ignore_trace_gpus: bool,
}

/// One of the traces whose workflows share a pool.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct WorkflowTrace {
    /// The name or id of an upload, or a name bound with `--trace`.
    #[schemars(length(min = 1, max = 200))]
    pub trace: String,
    /// When its first workflow comes, counted from each of the workload's arrivals.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub start_s: f64,
}

/// One task of a workflow. Give `runtime_s` or `runtimes_s`.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Step {
    /// Unique in its workflow.
    #[schemars(length(min = 1, max = 200))]
    pub name: String,
    /// How long it computes with all its cores to itself, at the reference speed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = HUGE))]
    pub runtime_s: Option<f64>,
    /// The same, with one value for each VM of the pool.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(inner(range(min = 0, max = HUGE)))]
    pub runtimes_s: Option<Vec<f64>>,
    /// How many cores it keeps busy.
    #[serde(default = "one::<f64>")]
    #[schemars(range(min = LEAST_CORES, max = MOST_CORES))]
    pub cores: f64,
    /// The memory that it holds on its VM while it runs.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub memory_mb: f64,
    /// The GPUs of its VM that it holds meanwhile: a share of one, or a whole number.
    #[serde(default, skip_serializing_if = "super::is_zero")]
    #[schemars(range(min = 0, max = super::MOST_GPUS))]
    pub gpus: f64,
    /// What it reads that no task makes.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub input_mb: f64,
    /// What it writes as a result of the workflow.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub output_mb: f64,
}

/// One task waits for another.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Edge {
    /// The name of the parent.
    pub from: String,
    /// The name of the child.
    pub to: String,
    /// The file that the parent writes and the child reads.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub size_mb: f64,
}

/// A graph in layers. Each task writes one file, and reads those of its parents in the layer above.
/// Those of the first layer read an input, and files that no task reads are results.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Layers {
    /// How many tasks in all.
    #[schemars(range(min = 1, max = 1e8))]
    pub tasks: u64,
    /// How many in each layer. Draws are rounded, and at least 1.
    pub width: Quantity,
    /// How many parents each has. Draws are rounded, and held between 1 and 100.
    #[serde(default = "one::<Quantity>")]
    pub parents: Quantity,
    /// How long each computes, at the reference speed.
    pub runtime_s: Quantity,
    /// The GPUs that each holds: a share of one, or a whole number.
    #[serde(default, skip_serializing_if = "super::is_zero")]
    #[schemars(range(min = 0, max = super::MOST_GPUS))]
    pub gpus: f64,
    /// The size of each file.
    #[serde(default)]
    pub file_mb: Quantity,
}

/// Where a workflow's files are.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Location {
    /// On storage that every VM reaches.
    Shared {
        /// The name of a store. With it, a task's reads and writes also cross the network, and compete there.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        storage: Option<String>,
    },
    /// On the VM that wrote them. A file crosses the network once to each other VM that needs it.
    Local {
        /// The most that one file's flow takes. Left out, it takes what it can get.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(range(min = TINY, max = HUGE))]
        max_mb_per_s: Option<f64>,
    },
}

/// Which task of a workflow runs where.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Scheduler {
    /// The task that has been ready longest takes the slot that has been idle longest.
    #[default]
    Greedy,
    /// A plan that deals the tasks to the VMs in turn, by depth.
    RoundRobin,
    /// A plan that takes the tasks by falling upward rank, and puts each where it would finish first,
    /// in a gap if one fits.
    Heft(Guesses),
    /// A plan that always takes the task that can finish soonest.
    MinMin(Guesses),
    /// A plan that always takes the task whose soonest finish is latest.
    MaxMin(Guesses),
    /// Greedy, but a VM that is not among the slowest first copies the task that seems to have longest left.
    Late {
        /// The share of the slots that copies may hold, rounded to a whole number.
        #[serde(default = "number::<1, 10>")]
        #[schemars(range(min = 0, max = 1))]
        copy_share: f64,
        /// The share of the VMs, by work done, that run no copies.
        #[serde(default = "number::<1, 4>")]
        #[schemars(range(min = 0, max = 1))]
        slow_share: f64,
        /// Copies only tasks whose rate of progress is below this quantile of the running tasks' rates. Left out, any.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(range(min = 0, max = 1))]
        slow_task_share: Option<f64>,

        /// The standard deviation of the error in a task's progress when it is half done.
        #[serde(default)]
        #[schemars(range(min = 0, max = 1000))]
        distortion: f64,
    },
    /// Greedy, but while no task is queued an idle VM copies a running one that is drawn at random.
    RandomCloning {
        /// The share of the slots that copies may hold, rounded to a whole number.
        #[serde(default = "number::<1, 10>")]
        #[schemars(range(min = 0, max = 1))]
        copy_share: f64,
    },
    /// A [policy of your own](policies.md), which defines `schedule(tasks, vms)` or `plan(tasks, vms)`.
    Script(Box<super::Script>),
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub(crate) struct Guesses {
    /// The relative standard deviation of the error in each estimate of a task's work.
    #[serde(default)]
    #[schemars(range(min = 0, max = 1000))]
    pub distortion: f64,
}

impl Default for Location {
    fn default() -> Self {
        Self::Shared { storage: None }
    }
}

impl Workflow {
    /// The name of each of its traces, with its start.
    pub(crate) fn traced(&self) -> impl Iterator<Item = (&str, f64)> {
        let several = self.traces.iter().flatten().map(|it| (it.trace.as_str(), it.start_s));
        self.trace.as_deref().map(|name| (name, 0.0)).into_iter().chain(several)
    }

    /// The positions of the two ends of each edge whose names are known.
    pub(crate) fn linked(&self) -> impl Iterator<Item = Option<(u32, u32)>> {
        let positions: HashMap<_, _> = self.tasks.iter().flatten().map(|step| step.name.as_str()).zip(0..).collect();
        self.edges.iter().map(move |edge| Some((*positions.get(&*edge.from)?, *positions.get(&*edge.to)?)))
    }
}

fn one_vm() -> Vec<VmGroup> {
    vec![serde_json::from_str("{}").expect("every field of a group has a default")]
}
