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
    /// A list of tasks.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1))]
    pub tasks: Option<Vec<Step>>,
    /// The dependencies between the listed `tasks`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub edges: Vec<Edge>,
    /// Draws a graph at random.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub generate: Option<Layers>,
    /// How many times the workflow arrives. All arrivals share the pool.
    #[serde(default = "one::<u64>")]
    #[schemars(range(min = 1, max = 1e6))]
    pub count: u64,
    /// The time from one arrival to the next. The first is at time 0.
    #[serde(default)]
    pub interarrival_s: Quantity,
    /// The pool of VMs. It ends with the last task. Default: one VM with one core.
    #[serde(default = "one_vm")]
    #[schemars(length(min = 1, max = 1000))]
    pub vms: Vec<VmGroup>,
    /// How its VMs start, stop and migrate.
    #[serde(default, skip_serializing_if = "VmOptions::is_default")]
    pub vm: VmOptions,
    /// How many tasks a VM runs at once, however many cores they have. This limit also applies under `space` sharing.
    /// If omitted, a VM has one slot for each whole core, and a task takes one slot for each of its cores.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 1024))]
    pub slots: Option<u32>,
    /// Which task runs where.
    #[serde(default)]
    pub scheduler: Scheduler,
    /// Where the files are.
    #[serde(default)]
    pub data: Location,
    /// How fast each VM reads and writes its tasks' files, while they compute. An alias of `vm.io_mb_per_s`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub io_mb_per_s: Option<f64>,
    /// Each VM's bandwidth to the outside world, like `vm.external_mb_per_s`. If either field is set, or any host has
    /// such a bandwidth, staging tasks are added: one fetches each input that no task produces, and one sends each
    /// result.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub external_mb_per_s: Option<f64>,
    /// The core speed at which the runtimes were measured.
    #[serde(default = "standard_mips")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub reference_mips: f64,
    /// The runtime of the tasks for which the trace gives none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = HUGE))]
    pub default_runtime_s: Option<f64>,
    /// Ignores the memory in the trace. Use it if those figures are unreliable or too large for the hosts.
    #[serde(default)]
    pub ignore_trace_memory: bool,
    /// Ignores the GPU requests in the trace. Use it if the hosts have no GPUs.
    #[serde(default)]
    pub ignore_trace_gpus: bool,
}

/// One of the traces whose workflows share a pool.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct WorkflowTrace {
    /// The name or id of an upload, or a name bound with `--trace`.
    #[schemars(length(min = 1, max = 200))]
    pub trace: String,
    /// The arrival time of the trace's first workflow, counted from each arrival of the workload.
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
    /// Its runtime at the reference speed, when it does not share its cores.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = HUGE))]
    pub runtime_s: Option<f64>,
    /// Like `runtime_s`, with one value for each VM of the pool.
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
    /// The GPUs of its VM that it holds while it runs: a share of one GPU, or a whole number.
    #[serde(default, skip_serializing_if = "super::is_zero")]
    #[schemars(range(min = 0, max = super::MOST_GPUS))]
    pub gpus: f64,
    /// The size of its input that no other task produces.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub input_mb: f64,
    /// The size of its output that is a result of the workflow.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub output_mb: f64,
}

/// A dependency: the child task waits for the parent task.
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

/// A layered graph. Each task writes one file, and reads the files of its parents in the layer above. Tasks in the
/// first layer read an input file. Files that no task reads are results.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Layers {
    /// How many tasks in all.
    #[schemars(range(min = 1, max = 1e8))]
    pub tasks: u64,
    /// The number of tasks in each layer. Draws are rounded, and are at least 1.
    pub width: Quantity,
    /// The number of parents of each task. Draws are rounded, and clamped between 1 and 100.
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
        /// The name of a store. If it is set, the tasks' reads and writes also cross the network, and compete for
        /// bandwidth.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        storage: Option<String>,
    },
    /// On the VM that wrote them. A file crosses the network once to each other VM that needs it.
    Local {
        /// The maximum rate of one file's transfer. Default: no limit.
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
    /// A static plan that assigns the tasks to the VMs in turn, in order of depth.
    RoundRobin,
    /// A static plan that takes the tasks in descending order of upward rank. Each goes to the VM where it would finish
    /// first, in an idle gap if it fits.
    Heft(Guesses),
    /// A static plan that always takes the task with the smallest earliest finish time.
    MinMin(Guesses),
    /// A static plan that always takes the task with the largest earliest finish time.
    MaxMin(Guesses),
    /// Like `greedy`, with speculative execution. An idle VM that is not among the slowest first runs a copy of the
    /// task with the longest estimated time left.
    Late {
        /// The share of the slots that copies may use. The number of slots is rounded.
        #[serde(default = "number::<1, 10>")]
        #[schemars(range(min = 0, max = 1))]
        copy_share: f64,
        /// The share of the VMs that count as slow, by work done. They run no copies.
        #[serde(default = "number::<1, 4>")]
        #[schemars(range(min = 0, max = 1))]
        slow_share: f64,
        /// Copies only tasks whose rate of progress is below this quantile of the running tasks' rates. If omitted, any
        /// task can be copied.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(range(min = 0, max = 1))]
        slow_task_share: Option<f64>,

        /// The standard deviation of the error in a task's progress when it is half done.
        #[serde(default)]
        #[schemars(range(min = 0, max = 1000))]
        distortion: f64,
    },
    /// Like `greedy`, but while no task is queued, an idle VM runs a copy of a running task chosen at random.
    RandomCloning {
        /// The share of the slots that copies may use. The number of slots is rounded.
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
