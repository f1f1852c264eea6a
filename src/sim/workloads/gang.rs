//! The VMs of a job that is wider than every host.

use crate::sim::cloud::Cloud;
use crate::sim::types::{Reason, Request, Size, TaskId, VmId};
use crate::sim::work::TaskWork;
use crate::traces::content::Job;

/// It starts when all its VMs are running. The first reads the input, then all compute, and then the first writes
/// the output. All are held to the end.
#[derive(Clone)]
pub(super) struct Gang {
    parts: Vec<Part>,
    /// How many parts have begun, and how many have not ended.
    begun: usize,
    at_work: usize,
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
}

impl Gang {
    pub(super) fn new(cloud: &Cloud, first: VmId, others: Request, job: Job) -> Self {
        let vms = || std::iter::once(first).chain(others.vms());
        let (whole, cpu) = (Size::new(job.cores, job.memory_mb), vms().map(|vm| cloud.vms()[vm].size.cpu).sum::<i64>());
        let part = |vm: VmId| {
            let size = cloud.vms()[vm].size;
            let memory = (i128::from(whole.memory) * i128::from(size.cpu) / i128::from(cpu)) as i64;
            Part { vm, cores: size.cores() * (whole.cpu as f64 / cpu as f64), memory }
        };
        let parts: Vec<_> = vms().map(part).collect();
        Self { at_work: parts.len(), parts, begun: 0, has_input: false, done_cores: 0.0, failure: None }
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

    /// Begins the parts that can be begun.
    pub(super) fn begin(&mut self, cloud: &mut Cloud, task: TaskId, work: TaskWork) {
        let ready = if work.data.is_none() || self.has_input { self.parts.len() } else { 1 };
        if self.begun >= ready || !self.vms().all(|vm| cloud.model().vms.is_running(vm)) {
            return;
        }
        for (position, &Part { vm, cores, .. }) in self.parts.iter().enumerate().take(ready).skip(self.begun) {
            let data = work.data.filter(|_| position == 0);
            let followers = data.map_or(0, |_| self.parts.len() as u32 - 1);
            cloud.execution().run(task, vm, TaskWork { cores, data, followers, ..work });
        }
        self.begun = ready;
    }

    /// Takes note that a part is over. After the last, gives how the job has ended.
    pub(super) fn on_part_over(
        &mut self,
        cloud: &mut Cloud,
        vm: VmId,
        failure: Option<Reason>,
    ) -> Option<Option<Reason>> {
        let finished = self.parts.iter().find(|part| part.vm == vm).filter(|_| failure.is_none());
        self.done_cores += finished.map_or(0.0, |part| part.cores);
        // If the first part fails before it has the input, the others never begin.
        let never_begun = self.parts.len() - std::mem::replace(&mut self.begun, self.parts.len());
        (self.at_work, self.failure) = (self.at_work - 1 - never_begun, self.failure.or(failure));
        cloud.execution().on_follower_over(self.parts[0].vm);
        (self.at_work == 0).then_some(self.failure)
    }

    /// Stops all the parts, and gives the share of the work that is left: that of the most backward checkpoint.
    pub(super) fn withdraw(&self, cloud: &mut Cloud, runtime_s: f64) -> f64 {
        let left =
            |(position, vm)| cloud.execution().withdraw(vm).unwrap_or(if position < self.begun { 0.0 } else { 1.0 });
        let shares: Vec<_> = self.vms().enumerate().map(left).collect();
        let most = shares.iter().copied().fold(0.0, f64::max);
        for (share, part) in shares.into_iter().zip(&self.parts) {
            cloud.execution().attempts.count_lost((most - share) * runtime_s * part.cores);
        }
        most
    }
}
