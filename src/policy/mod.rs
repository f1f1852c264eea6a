//! Policies of your own, in Rust.
//!
//! A scenario names one as `{"type": "script", "rust": "NAME"}`, and
//! [`Control::policy`](crate::Control::policy) says what the name means. Scripts in Rhai implement the
//! same traits. `docs/policies.md` says when each is asked, and `examples/own_policy.rs` is a whole program.
//!
//! An `Err` or an impossible decision fails the run.

mod context;
mod fields;
mod questions;
mod views;

pub use context::Context;
pub(crate) use context::{Line, Output, Record, RunContext};
pub(crate) use fields::{Datum, View};
pub use questions::{Answer, Question};
pub(crate) use views::PaceByWidth;
pub(crate) use views::each_view;
pub use views::{
    Candidate, Datacenter, Holder, Host, HostLoad, Job, Member, Pool, Resident, Running, Supply, Task, Vm, Waiting,
    Worker,
};

/// A decision, or why there is none.
pub type Decision<T> = Result<T, String>;

/// One policy, of whichever kind.
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant is its trait")]
pub enum Policy {
    Placement(Box<dyn Placement>),
    Overload(Box<dyn Overload>),
    Selection(Box<dyn Selection>),
    HostControl(Box<dyn HostControl>),
    Broker(Box<dyn Broker>),
    Autoscale(Box<dyn Autoscale>),
    Scheduler(Box<dyn Scheduler>),
    Planner(Box<dyn Planner>),
    Consolidator(Box<dyn Consolidator>),
    Coordinator(Box<dyn Coordinator>),
    Dispatch(Box<dyn Dispatch>),
    Queue(Box<dyn Queue>),
    Battery(Box<dyn Battery>),
}

/// Which host gets a VM.
pub trait Placement {
    /// The `id` of one of the hosts, which all have room and are in order of `id`. There is at least one.
    /// With `None` the VM is treated as if none had room.
    fn choose(&mut self, vm: &Vm, hosts: &[Host]) -> Decision<Option<usize>>;

    /// A copy of the policy as it is now, for a forked run. It must use `context` instead of its own, and share
    /// nothing that changes. With `None`, the default, forking the run is an error.
    fn fork(&self, context: Context) -> Option<Box<dyn Placement>> {
        let _ = context;
        None
    }
}

/// When a host is overloaded.
pub trait Overload {
    /// Called for hosts as they are, and for hosts as they would be with one more VM.
    fn is_overloaded(&mut self, host: &HostLoad) -> Decision<bool>;

    /// Whether it needs [`HostLoad::history`] and [`HostLoad::look_ahead`], which take time to keep.
    fn reads_history(&self) -> bool {
        true
    }

    /// A copy of the policy as it is now, for a forked run. It must use `context` instead of its own, and share
    /// nothing that changes. With `None`, the default, forking the run is an error.
    fn fork(&self, context: Context) -> Option<Box<dyn Overload>> {
        let _ = context;
        None
    }
}

/// Which VM leaves an overloaded host next.
pub trait Selection {
    /// The `id` of one of the VMs, of which there is at least one. The oldest on the host is first.
    fn select(&mut self, vms: &[Candidate]) -> Decision<usize>;

    /// Whether it needs [`Candidate::history`], which takes time to keep.
    fn reads_history(&self) -> bool {
        true
    }

    /// A copy of the policy as it is now, for a forked run. It must use `context` instead of its own, and share
    /// nothing that changes. With `None`, the default, forking the run is an error.
    fn fork(&self, context: Context) -> Option<Box<dyn Selection>> {
        let _ = context;
        None
    }
}

/// When hosts sleep. They begin on, and one that is given a VM is always woken.
pub trait HostControl {
    /// Called at time 0, when orders take no time or energy, and whenever the `state` of a host changes.
    fn control(&mut self, hosts: &[Host]) -> Decision<Orders>;

    /// A copy of the policy as it is now, for a forked run. It must use `context` instead of its own, and share
    /// nothing that changes. With `None`, the default, forking the run is an error.
    fn fork(&self, context: Context) -> Option<Box<dyn HostControl>> {
        let _ = context;
        None
    }
}

/// What a [`HostControl`] wants. Each list holds the `id`s of hosts that are idle or asleep.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Orders {
    /// Hosts to wake.
    pub on: Vec<usize>,
    /// Hosts to switch off.
    pub off: Vec<usize>,
    /// Hosts to suspend.
    pub suspend: Vec<usize>,
    /// Hosts to put to sleep, each with the name of one of its `own` power states.
    pub sleep: Vec<(usize, String)>,
    /// Ask again after this long, even if nothing changes. It is at least a millisecond.
    pub again_s: Option<f64>,
}

/// The order in which datacenters are offered a VM.
pub trait Broker {
    /// The datacenter with the highest score is offered the VM first. Ties go to the lowest `id`.
    fn score(&mut self, vm: &Vm, datacenter: &Datacenter) -> Decision<f64>;

    /// A copy of the policy as it is now, for a forked run. It must use `context` instead of its own, and share
    /// nothing that changes. With `None`, the default, forking the run is an error.
    fn fork(&self, context: Context) -> Option<Box<dyn Broker>> {
        let _ = context;
        None
    }
}

/// How a pool grows and shrinks.
pub trait Autoscale {
    /// How many VMs or cores to add or, if negative, how many idle ones to remove. The run does as much of this as it
    /// can. Called when the pool changes and when a cooldown ends, but not during a cooldown.
    fn scale(&mut self, pool: &Pool) -> Decision<i64>;

    /// A copy of the policy as it is now, for a forked run. It must use `context` instead of its own, and share
    /// nothing that changes. With `None`, the default, forking the run is an error.
    fn fork(&self, context: Context) -> Option<Box<dyn Autoscale>> {
        let _ = context;
        None
    }
}

/// Which task of a workflow runs where, decided as tasks become ready.
pub trait Scheduler {
    /// The `id`s of a task and of a VM that it fits, or `None` to wait until something changes. `tasks` are the ready
    /// tasks, longest-waiting first. `vms` have a free slot, longest-idle first. Neither list is empty.
    fn schedule(&mut self, tasks: &[Task], vms: &[Worker]) -> Decision<Option<(usize, usize)>>;

    /// Whether it is to be asked for copies.
    fn makes_copies(&self) -> bool {
        false
    }

    /// The `id` of a task on another VM, to copy to a free slot of `vm`. Called before [`Self::schedule`]. `ready` is
    /// the number of tasks that wait.
    fn copy(&mut self, vm: &Worker, running: &[Running], ready: usize) -> Decision<Option<usize>> {
        let _ = (vm, running, ready);
        Ok(None)
    }

    /// A copy of the policy as it is now, for a forked run. It must use `context` instead of its own, and share
    /// nothing that changes. With `None`, the default, forking the run is an error.
    fn fork(&self, context: Context) -> Option<Box<dyn Scheduler>> {
        let _ = context;
        None
    }
}

/// Which task of a workflow runs where, decided when the workflow arrives.
pub trait Planner {
    /// The `id` of every task, each paired with the `id` of a VM. Each VM runs its ready tasks in the order of this
    /// list. In `tasks`, parents come before their children.
    fn plan(&mut self, tasks: &[Task], vms: &[Worker]) -> Decision<Vec<(usize, usize)>>;

    /// A copy of the policy as it is now, for a forked run. It must use `context` instead of its own, and share
    /// nothing that changes. With `None`, the default, forking the run is an error.
    fn fork(&self, context: Context) -> Option<Box<dyn Planner>> {
        let _ = context;
        None
    }
}

/// Which VMs move at a round of consolidation.
pub trait Consolidator {
    /// The `id`s of VMs, each paired with the `id` of its target host. The migrations start together, and reserve their
    /// targets in list order. One whose target has no room left is dropped. `hosts` are all the hosts of the
    /// datacenter.
    fn consolidate(&mut self, vms: &[Resident], hosts: &[Host]) -> Decision<Vec<(usize, usize)>>;

    /// A copy of the policy as it is now, for a forked run. It must use `context` instead of its own, and share
    /// nothing that changes. With `None`, the default, forking the run is an error.
    fn fork(&self, context: Context) -> Option<Box<dyn Consolidator>> {
        let _ = context;
        None
    }
}

/// Which new VMs a datacenter sheds to its peers.
pub trait Coordinator {
    /// The `id` of one of the peers, or `None` to keep the VM. `peers` are the datacenters that could hold the VM and
    /// have no queue, least loaded first, and there is at least one. `has_room` says whether a host of `home` has room.
    /// The VM also stays if the chosen peer has no room.
    fn shed(&mut self, vm: &Vm, home: &Datacenter, peers: &[Datacenter], has_room: bool) -> Decision<Option<usize>>;

    /// A copy of the policy as it is now, for a forked run. It must use `context` instead of its own, and share
    /// nothing that changes. With `None`, the default, forking the run is an error.
    fn fork(&self, context: Context) -> Option<Box<dyn Coordinator>> {
        let _ = context;
        None
    }
}

/// Which VM of a pool gets a task.
pub trait Dispatch {
    /// The `id` of a VM for the first task in the queue, or `None` to wait until something changes. All of `vms` can
    /// start the task, and there is at least one.
    fn dispatch(&mut self, job: &Job, vms: &[Member]) -> Decision<Option<usize>>;

    /// A copy of the policy as it is now, for a forked run. It must use `context` instead of its own, and share
    /// nothing that changes. With `None`, the default, forking the run is an error.
    fn fork(&self, context: Context) -> Option<Box<dyn Dispatch>> {
        let _ = context;
        None
    }
}

/// Which of the jobs that wait in a datacenter starts next.
pub trait Queue {
    /// The `id` of a job that `fits`, or `None` to wait until a job arrives or room is freed. Choosing a job that does
    /// not fit also waits. `waiting` is in order of arrival, and at least one job fits. `holders` is in order of
    /// expected end time.
    fn next(&mut self, waiting: &[Waiting], holders: &[Holder]) -> Decision<Option<usize>>;

    /// A copy of the policy as it is now, for a forked run. It must use `context` instead of its own, and share
    /// nothing that changes. With `None`, the default, forking the run is an error.
    fn fork(&self, context: Context) -> Option<Box<dyn Queue>> {
        let _ = context;
        None
    }
}

/// When a battery charges from the grid, and when it discharges.
pub trait Battery {
    /// Called at time 0, when a power or a reading in `supply` changes, and when the battery becomes full or empty.
    fn battery(&mut self, supply: &Supply) -> Decision<BatteryOrder>;

    /// A copy of the policy as it is now, for a forked run. It must use `context` instead of its own, and share
    /// nothing that changes. With `None`, the default, forking the run is an error.
    fn fork(&self, context: Context) -> Option<Box<dyn Battery>> {
        let _ = context;
        None
    }
}

/// What a [`Battery`] policy wants until its next call. The battery's own limits still apply, so infinity means the
/// maximum rate.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct BatteryOrder {
    /// The maximum power to charge from the grid.
    pub charge_w: f64,
    /// The maximum power to discharge. Only one of `charge_w` and `discharge_w` may be above 0.
    pub discharge_w: f64,
    /// Ask again after this long, even if nothing changes. It is at least a millisecond.
    pub again_s: Option<f64>,
}

/// The decisions for which a scenario can name a script.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Placement,
    Overload,
    Selection,
    HostControl,
    Broker,
    Autoscale,
    Scheduler,
    Consolidator,
    Coordinator,
    Dispatch,
    Queue,
    Battery,
}

impl Policy {
    /// A copy that uses `context`, if the policy can make one.
    pub(crate) fn fork(&self, context: Context) -> Option<Self> {
        match self {
            Self::Placement(policy) => policy.fork(context).map(Self::Placement),
            Self::Overload(policy) => policy.fork(context).map(Self::Overload),
            Self::Selection(policy) => policy.fork(context).map(Self::Selection),
            Self::HostControl(policy) => policy.fork(context).map(Self::HostControl),
            Self::Broker(policy) => policy.fork(context).map(Self::Broker),
            Self::Autoscale(policy) => policy.fork(context).map(Self::Autoscale),
            Self::Scheduler(policy) => policy.fork(context).map(Self::Scheduler),
            Self::Planner(policy) => policy.fork(context).map(Self::Planner),
            Self::Consolidator(policy) => policy.fork(context).map(Self::Consolidator),
            Self::Coordinator(policy) => policy.fork(context).map(Self::Coordinator),
            Self::Dispatch(policy) => policy.fork(context).map(Self::Dispatch),
            Self::Queue(policy) => policy.fork(context).map(Self::Queue),
            Self::Battery(policy) => policy.fork(context).map(Self::Battery),
        }
    }

    pub(crate) fn role(&self) -> Role {
        match self {
            Self::Placement(_) => Role::Placement,
            Self::Overload(_) => Role::Overload,
            Self::Selection(_) => Role::Selection,
            Self::HostControl(_) => Role::HostControl,
            Self::Broker(_) => Role::Broker,
            Self::Autoscale(_) => Role::Autoscale,
            Self::Scheduler(_) | Self::Planner(_) => Role::Scheduler,
            Self::Consolidator(_) => Role::Consolidator,
            Self::Coordinator(_) => Role::Coordinator,
            Self::Dispatch(_) => Role::Dispatch,
            Self::Queue(_) => Role::Queue,
            Self::Battery(_) => Role::Battery,
        }
    }
}
