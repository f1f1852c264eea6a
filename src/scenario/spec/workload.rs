//! The kinds of work that arrive at the cloud.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    Application, HUGE, InstanceType, Job, LEAST_CORES, MOST_CORES, Services, Sharing, Source, TINY, VmOptions,
    Workflow, one,
};

/// One stream of work.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Workload {
    /// Each job gets its own VM, which runs at its host's speed and ends with the job. A job that is too large for
    /// every host is split into several VMs, which are placed all or nothing. Give one of `trace`, `jobs` and
    /// `generate`.
    Jobs(Jobs),
    /// Tasks run on a pool of VMs. A VM ends when no task is left for it. Give one of `trace`,
    /// `tasks` and `generate`.
    Tasks(Tasks),
    /// Long-lived VMs whose demand follows a trace or a distribution. Each counts as a task. Give
    /// `trace` or `count`.
    Services(Services),
    /// A graph of tasks on a pool of VMs. Give one of `trace`, `tasks` and `generate`.
    Workflow(Workflow),
    /// Flows between hosts or stores. Each counts as a task, and keeps its hosts awake.
    Transfers(Transfers),
}

/// What every workload has.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Common {
    /// Unique among workloads. It also names the workload's random streams. Default: `workload-N`, where N is the
    /// position from 0.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    #[schemars(length(max = 200))]
    pub name: String,
    /// The name of its user, if the scenario has `users`. Transfers have none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub user: Option<String>,
    /// The datacenter that runs it, unless its coordinator sheds it. If omitted, the broker chooses.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub datacenter: Option<String>,
    /// When the workload begins. Its own times count from here.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub start_s: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub(crate) struct Transfers {
    #[serde(flatten)]
    pub common: Common,
    /// The flows.
    #[schemars(length(min = 1))]
    pub transfers: Vec<Transfer>,
}

/// One flow. It waits for the latency, and then moves at its max-min fair rate. It uses the disk of a store but not the
/// disk of a host, and it stores no data.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Transfer {
    /// The name of the host or store that sends.
    pub from: String,
    /// The name of the host or store that receives.
    pub to: String,
    /// The amount of data.
    #[schemars(range(min = 0, max = HUGE))]
    pub size_mb: f64,
    /// When it starts.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub start_s: f64,
    /// Its maximum rate. Default: no limit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub max_mb_per_s: Option<f64>,
    /// Its latency, instead of the latency of its route.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = HUGE))]
    pub latency_s: Option<f64>,
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub(crate) struct Jobs {
    #[serde(flatten)]
    pub common: Common,
    #[serde(flatten)]
    pub source: Source,
    /// How its VMs start, stop and migrate.
    #[serde(default, skip_serializing_if = "VmOptions::is_default")]
    pub vm: VmOptions,
    /// VM types to rent. Each job gets the type with the lowest hourly price that has enough memory and would meet the
    /// deadline if the job started at once. If there is none, it gets the type with the most cores.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 200))]
    pub instance_types: Vec<InstanceType>,
    /// The programs that the jobs run. A job without an application runs at its host's MIPS.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 50))]
    pub applications: Vec<Application>,
    /// Delays each job to the start time with the lowest carbon emissions that still meets its `deadline`. The forecast
    /// assumes that the job runs alone on the slowest hosts, with no queue, contention or instability.
    #[serde(default)]
    pub defer_for_carbon: bool,
    /// Pauses running jobs, and delays new ones, while the grid's carbon intensity is above this value. A paused job
    /// keeps its reservation. It resumes in time to meet its `deadline`, assuming that it then runs alone.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = HUGE))]
    pub pause_above_g_per_kwh: Option<f64>,
    /// What happens to a job that is still running at its `estimate_s`.
    #[serde(default)]
    pub overrun: Overrun,
    /// When a job may be split over several hosts.
    #[serde(default)]
    pub split: Split,
    /// Turns the jobs into a packing test: one job arrives each second, and none ends until all have arrived.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fill: Option<Fill>,
    /// A list of jobs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1))]
    pub jobs: Option<Vec<Job>>,
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub(crate) struct Tasks {
    #[serde(flatten)]
    pub common: Common,
    /// The pool.
    #[schemars(length(min = 1, max = 1000))]
    pub vms: Vec<VmGroup>,
    /// How its VMs start, stop and migrate.
    #[serde(default, skip_serializing_if = "VmOptions::is_default")]
    pub vm: VmOptions,
    /// Lets the pool grow and shrink.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub autoscale: Option<super::Autoscaling>,
    /// Which VM gets a task.
    #[serde(default)]
    pub dispatch: Dispatch,
    /// How the tasks of a VM share its CPU. Under `by_priority`, tasks also wait for a VM in order of priority.
    #[serde(default)]
    pub serve: super::Serve,

    #[serde(flatten)]
    pub source: Source,
    /// A list of tasks.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1))]
    pub tasks: Option<Vec<Job>>,
}

/// What happens to a job that is still running at its `estimate_s`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Overrun {
    /// The job runs to its end. The scheduler expects it to end at any moment.
    #[default]
    RunOn,
    /// The job fails. The time counts from its latest start, and excludes time when it is suspended.
    Kill,
}

/// When a job may be split over several hosts. Its parts are placed all or nothing.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Split {
    /// Only if no host has enough cores or GPUs. The job is then split into as few parts as possible.
    #[default]
    WhenWider,
    /// Always. The job takes all the free cores that it needs on each host that the placement chooses, or GPUs if it
    /// uses any. Its memory is divided in proportion.
    Anywhere,
}

/// The packing experiment of Weng et al. With the queue `none`, a job that fits nowhere is dropped.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Fill {
    /// Whether the jobs come in a random order.
    #[serde(default = "super::yes")]
    pub shuffle: bool,
    /// Adds or drops jobs at random until they ask for this share of the hosts' GPUs, or of the hosts' cores if no job
    /// uses GPUs. Added jobs are drawn from the list. If omitted, the list is not changed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = 1000))]
    pub share: Option<f64>,
}

/// Identical VMs of a pool.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct VmGroup {
    /// How many VMs.
    #[serde(default = "one::<u64>")]
    #[schemars(range(min = 1, max = HUGE))]
    pub count: u64,
    /// Cores in each VM.
    #[serde(default = "one::<f64>")]
    #[schemars(range(min = LEAST_CORES, max = MOST_CORES))]
    pub cores: f64,
    /// The speed of each core; only hosts at least this fast can hold the VM. If omitted, the VM runs
    /// at its host's speed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub mips: Option<f64>,
    /// Memory in each VM, reserved on its host and shared by its tasks. If omitted, it reserves none
    /// and limits no task.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub memory_mb: Option<f64>,
    /// The GPUs of each VM, which its tasks share. Default: `vm.gpus`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = super::MOST_GPUS))]
    pub gpus: Option<f64>,
    /// How tasks share a VM.
    #[serde(default = "time")]
    pub sharing: Sharing,
    /// When the VMs are requested, counted from the workload's start.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub start_s: f64,
    /// Makes an advance reservation at this earlier time. The VMs are placed then, and are not billed until `start_s`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = HUGE))]
    pub reserve_s: Option<f64>,
    /// Whether the group waits until there is room for all its VMs at once.
    #[serde(default)]
    pub all_or_nothing: bool,
}

/// Which VM of the pool gets a task.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Dispatch {
    /// Tasks wait in one queue. The first task goes to the running VM that can start it and has the lowest load per
    /// core.
    #[default]
    LeastLoaded,
    /// Tasks are assigned to the VMs in turn as they arrive, and each waits for its own VM, as with CloudSim's broker.
    RoundRobin,
    /// A [policy of your own](policies.md), which defines `dispatch(job, vms)`.
    Script(Box<super::Script>),
}

impl Workload {
    pub(crate) fn common(&self) -> &Common {
        match self {
            Self::Jobs(Jobs { common, .. })
            | Self::Tasks(Tasks { common, .. })
            | Self::Services(Services { common, .. })
            | Self::Workflow(Workflow { common, .. })
            | Self::Transfers(Transfers { common, .. }) => common,
        }
    }

    /// Whether its VMs may be asked of a datacenter.
    pub(crate) fn may_ask(&self, site: &super::Datacenter) -> bool {
        self.common().datacenter.as_ref().is_none_or(|only| *only == site.name)
    }

    pub(crate) fn vm(&self) -> Option<&VmOptions> {
        match self {
            Self::Jobs(Jobs { vm, .. })
            | Self::Tasks(Tasks { vm, .. })
            | Self::Services(Services { vm, .. })
            | Self::Workflow(Workflow { vm, .. }) => Some(vm),
            Self::Transfers(_) => None,
        }
    }

    /// The groups of its pool, if it has one.
    pub(crate) fn pool(&self) -> &[VmGroup] {
        match self {
            Self::Tasks(Tasks { vms, .. }) | Self::Workflow(Workflow { vms, .. }) => vms,
            _ => &[],
        }
    }

    /// How many positions its VMs can have, where no trace is needed to tell.
    pub(crate) fn known_vms(&self) -> Option<u64> {
        match self {
            Self::Jobs(jobs) if jobs.fill.is_some() => None,
            Self::Jobs(jobs) => jobs.jobs.as_ref().map(|list| list.len() as u64).or(jobs
                .source
                .generate
                .as_ref()
                .map(|generator| generator.count)),
            Self::Tasks(_) | Self::Workflow(_) => Some(self.pool().iter().map(|group| group.count).sum()),
            Self::Services(services) => services.count,
            Self::Transfers(_) => Some(0),
        }
    }

    pub(super) fn common_mut(&mut self) -> &mut Common {
        match self {
            Self::Jobs(Jobs { common, .. })
            | Self::Tasks(Tasks { common, .. })
            | Self::Services(Services { common, .. })
            | Self::Workflow(Workflow { common, .. })
            | Self::Transfers(Transfers { common, .. }) => common,
        }
    }
}

fn time() -> Sharing {
    Sharing::Time
}
