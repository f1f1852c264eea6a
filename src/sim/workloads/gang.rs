//! The VMs of a job that has several.

use crate::sim::cloud::Cloud;
use crate::sim::types::{Reason, Request, Size, TaskId, VmId};
use crate::sim::work::TaskWork;
use crate::traces::content::Job;

/// It starts when all its VMs are running. The first reads the input, then all compute, and then the first writes
/// the output. They fail together, and are tried again when the last has. All are held to the end.
#[derive(Clone)]
pub(super) struct Gang {
    parts: Vec<Part>,
    /// How many parts have not ended, and how many of those wait to begin or to be tried again.
    left: usize,
    idle: usize,
    has_input: bool,
    /// The cores of the parts that have finished.
    pub done_cores: f64,
    failure: Option<Reason>,
}

/// A VM with its share of the job's cores and bytes of memory, which stays as it is if the VM is resized.
#[derive(Clone, Copy)]
struct Part {
    vm: VmId,
    cores: f64,
    memory: i64,
    state: State,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Due,
    Working,
    /// It waits for the other parts of that attempt to fail.
    Failed,
    Over,
}

impl Gang {
    pub(super) fn new(cloud: &Cloud, first: VmId, others: Request, job: Job) -> Self {
        let vms = || std::iter::once(first).chain(others.vms());
        let (whole, cpu) = (Size::new(job.cores, job.memory_mb), vms().map(|vm| cloud.vms()[vm].size.cpu).sum::<i64>());
        let part = |vm: VmId| {
            let size = cloud.vms()[vm].size;
            let memory = (i128::from(whole.memory) * i128::from(size.cpu) / i128::from(cpu)) as i64;
            Part { vm, cores: size.cores() * (whole.cpu as f64 / cpu as f64), memory, state: State::Due }
        };
        let parts: Vec<_> = vms().map(part).collect();
        Self { left: parts.len(), idle: parts.len(), parts, has_input: false, done_cores: 0.0, failure: None }
    }

    pub(super) fn vms(&self) -> impl Iterator<Item = VmId> {
        self.parts.iter().map(|part| part.vm)
    }

    /// What its VMs come to now.
    pub(super) fn size(&self, cloud: &Cloud) -> Size {
        let mut sum = Size::default();
        self.vms().for_each(|vm| sum.give_back(cloud.vms()[vm].size));
        sum
    }

    pub(super) fn memory_of(&self, vm: VmId) -> i64 {
        self.parts.iter().find(|part| part.vm == vm).map_or(0, |part| part.memory)
    }

    pub(super) fn on_input_read(&mut self) {
        self.has_input = true;
    }

    /// Whether every part that is not over has a running VM.
    pub(super) fn is_running(&self, cloud: &Cloud) -> bool {
        self.parts.iter().all(|part| part.state == State::Over || cloud.model().vms.is_running(part.vm))
    }

    /// Begins the parts that can be begun.
    pub(super) fn begin(&mut self, cloud: &mut Cloud, task: TaskId, work: TaskWork) {
        if self.idle == 0 || !self.is_running(cloud) {
            return;
        }
        if self.parts.iter().all(|part| part.state == State::Failed) {
            self.has_input = false;
            self.parts.iter_mut().for_each(|part| part.state = State::Due);
        }
        let ready = if work.data.is_none() || self.has_input { self.parts.len() } else { 1 };
        for (position, part) in self.parts[..ready].iter_mut().enumerate().filter(|part| part.1.state == State::Due) {
            let data = work.data.filter(|_| position == 0);
            let followers = data.map_or(0, |_| self.left as u32 - 1);
            cloud.execution().run(
                task,
                part.vm,
                TaskWork { cores: part.cores, data, followers, is_part: true, ..work },
            );
            (part.state, self.idle) = (State::Working, self.idle - 1);
        }
    }

    /// Takes note that a part's attempt has failed, with retries left. Gives whether the job may still finish.
    pub(super) fn on_part_failed(&mut self, vm: VmId) -> bool {
        let part = self.parts.iter_mut().find(|part| part.vm == vm).filter(|_| self.failure.is_none());
        part.map(|part| (part.state, self.idle) = (State::Failed, self.idle + 1)).is_some()
    }

    /// Takes note that a part is over. After the last, gives how the job has ended.
    pub(super) fn on_part_over(
        &mut self,
        cloud: &mut Cloud,
        vm: VmId,
        failure: Option<Reason>,
    ) -> Option<Option<Reason>> {
        self.failure = self.failure.or(failure);
        let first = self.parts[0].vm;
        // Once a part has failed for good, no other begins.
        let is_ended =
            |part: &&mut Part| part.vm == vm || failure.is_some() && matches!(part.state, State::Due | State::Failed);
        for part in self.parts.iter_mut().filter(is_ended) {
            self.done_cores += if failure.is_none() { part.cores } else { 0.0 };
            self.idle -= usize::from(part.state != State::Working);
            (part.state, self.left) = (State::Over, self.left - 1);
            cloud.set_spent(part.vm, true);
            cloud.execution().on_follower_over(first, failure.is_some());
        }
        (self.left == 0).then_some(self.failure)
    }

    /// Stops all the parts, and gives the share of the work that is left: that of the most backward checkpoint.
    pub(super) fn withdraw(&self, cloud: &mut Cloud, runtime_s: f64, reason: Reason) -> f64 {
        let left = |part: &Part| {
            cloud.execution().withdraw(part.vm, reason).unwrap_or(f64::from(u8::from(part.state != State::Over)))
        };
        let shares: Vec<_> = self.parts.iter().map(left).collect();
        let most = shares.iter().copied().fold(0.0, f64::max);
        for (share, part) in shares.into_iter().zip(&self.parts) {
            cloud.execution().attempts.count_lost((most - share) * runtime_s * part.cores);
        }
        most
    }
}
