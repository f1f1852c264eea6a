//! Which task of a workflow runs where.
//!
//! A scheduler either plans every task in advance, or is the greedy queue, perhaps with copies.

mod cloning;
mod heft;
mod late;
mod min_min;
mod round_robin;
#[cfg(test)]
mod tests;
mod timetable;

use dyn_clone::DynClone;

use crate::scenario::spec::{self, PolicyId};
use crate::sim::error::RunError;
use crate::sim::kernel::Streams;
use crate::sim::policies::user::UserPolicies;
use crate::traces::content::Graph;

/// What a planner knows of one workflow and its VMs, both numbered from 0.
pub(crate) trait Estimates {
    fn graph(&self) -> &Graph;
    /// The slots of each VM. One that is not running has none.
    fn slots(&self) -> &[u32];
    /// How many of them a task takes.
    fn slots_for(&self, task: usize, vm: usize) -> usize;
    /// Whether a VM is running and has the memory for a task. Some VM always may.
    fn may_take(&self, task: usize, vm: usize) -> bool;
    /// The earliest start of a task, whatever its parents do.
    fn release_s(&self, task: usize) -> f64;
    fn run_s(&self, task: usize, vm: usize) -> f64;

    /// Puts that for every VM in `times_s`.
    fn runs_s(&self, task: usize, times_s: &mut Vec<f64>) {
        *times_s = (0..self.slots().len()).map(|vm| self.run_s(task, vm)).collect();
    }

    /// Whether a task may have to wait for files from its parents.
    fn has_transfers(&self, _task: usize) -> bool {
        true
    }
    /// How long a parent's files take from one VM to its child on another, or with `None` as a mean over the VMs.
    fn transfer_s(&self, parent: usize, child: usize, between: Option<(usize, usize)>) -> f64;
    /// Fails once the run is cancelled.
    fn check(&self) -> Result<(), RunError>;

    fn running_vms(&self) -> Vec<usize> {
        (0..self.slots().len()).filter(|&vm| self.slots()[vm] > 0).collect()
    }
}

pub(crate) trait Planner: DynClone {
    /// Every task with its VM. Of its tasks that are ready, a VM runs the one that comes first here.
    fn plan(&mut self, estimates: &dyn Estimates) -> Result<Vec<(usize, usize)>, RunError>;
}

/// A running task that has no copy.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Original {
    pub vm: usize,
    pub elapsed_s: f64,
    pub progress: f64,
}

pub(crate) trait Copier: DynClone {
    /// The position of the task that an idle slot of `vm` should copy, if any. `done` gives each
    /// running VM's count of tasks done, parts included.
    fn choose(&mut self, vm: usize, originals: &[Original], done: &[Option<f64>]) -> Option<usize>;

    /// Whether its copies go before the tasks that are queued.
    fn overtakes(&self) -> bool;
}

dyn_clone::clone_trait_object!(Planner);
dyn_clone::clone_trait_object!(Copier);

#[derive(Clone)]
pub(crate) enum Scheduler {
    Greedy,
    /// With the share of the slots that copies may hold.
    Copying(Box<dyn Copier>, f64),
    /// With the distortion of its estimates.
    Planning(Box<dyn Planner>, f64),
    UserChoice(PolicyId),
    UserPlan(PolicyId),
}

pub(crate) fn build(spec: &spec::Scheduler, user: &UserPolicies, streams: Streams) -> Scheduler {
    let stream = streams.named("scheduler");
    match *spec {
        spec::Scheduler::Script(ref script) if user.is_planner(script.id) => Scheduler::UserPlan(script.id),
        spec::Scheduler::Script(ref script) => Scheduler::UserChoice(script.id),
        spec::Scheduler::Greedy => Scheduler::Greedy,
        spec::Scheduler::RoundRobin => Scheduler::Planning(Box::new(round_robin::RoundRobin::default()), 0.0),
        spec::Scheduler::Heft(guesses) => Scheduler::Planning(Box::new(heft::Heft::default()), guesses.distortion),
        spec::Scheduler::MinMin(guesses) => {
            Scheduler::Planning(Box::new(min_min::MinMin::new(false)), guesses.distortion)
        }
        spec::Scheduler::MaxMin(guesses) => {
            Scheduler::Planning(Box::new(min_min::MinMin::new(true)), guesses.distortion)
        }
        spec::Scheduler::Late { copy_share, slow_share, slow_task_share, distortion } => Scheduler::Copying(
            Box::new(late::Late { slow_share, slow_task_share, distortion, stream, scores: Vec::new() }),
            copy_share,
        ),
        spec::Scheduler::RandomCloning { copy_share } => {
            Scheduler::Copying(Box::new(cloning::Cloning(stream)), copy_share)
        }
    }
}
