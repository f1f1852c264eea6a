//! Jobs, each on a VM of its own, or on several if it is wider than every host.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::feed::{Check, Feed};
use super::gang::Gang;
use super::shapes::Shapes;
use super::{Context, Workload};
use crate::scenario::spec;
use crate::sim::clock::Notice;
use crate::sim::cloud::Cloud;
use crate::sim::error::RunError;
use crate::sim::forecast::cleanest_start;
use crate::sim::kernel::prefetch_ahead;
use crate::sim::types::{Reason, Size, TaskId, VmId};
use crate::sim::vms::Profile;
use crate::sim::work::TaskWork;
use crate::traces::content::Job;

#[derive(Clone)]
pub(super) struct Jobs {
    feed: Feed,
    shapes: Shapes,
    /// The task at each position of the feed that has been submitted. A VM's tag is that position.
    tasks: Vec<Option<TaskId>>,
    wide: BTreeMap<TaskId, Gang>,
    /// The VMs whose jobs may be able to begin, and those that stopped again before theirs had.
    ready: VecDeque<VmId>,
    stopped: BTreeSet<VmId>,
    /// For the jobs that have had to ask for other VMs, the share of their work that is left.
    remainders: BTreeMap<u32, f64>,
    defers: bool,
}

impl Jobs {
    pub(super) fn new(spec: &spec::Jobs, context: &Context<'_>, cloud: &mut Cloud) -> Result<Self, RunError> {
        let feed = Feed::new(&spec.source, spec.jobs.as_deref(), context, cloud)?;
        cloud.vms_mut().reserve(feed.len());
        let shapes = Shapes::new(spec, &feed, context, cloud);
        let mut jobs = Self {
            tasks: vec![None; feed.len()],
            feed,
            shapes,
            wide: BTreeMap::new(),
            ready: VecDeque::new(),
            stopped: BTreeSet::new(),
            remainders: BTreeMap::new(),
            defers: spec.defer_for_carbon,
        };
        jobs.feed.reject_impossible(cloud, &mut check(&jobs.shapes));
        Ok(jobs)
    }

    #[inline(never)]
    fn submit_due(&mut self, cloud: &mut Cloud) -> Result<(), RunError> {
        loop {
            let Some((arrival, job)) = self.feed.take_due(cloud, &mut check(&self.shapes)) else { return Ok(()) };
            self.tasks[arrival.position as usize] = Some(arrival.task);
            self.shapes.choose_type(cloud, &self.feed, arrival.position, job);
            match self.deferral(cloud, arrival.position, job) {
                Some(start_s) => cloud.set_alarm(cloud.tasks()[arrival.task].workload, start_s, arrival.position),
                None => self.request(cloud, arrival.position, job)?,
            }
        }
    }

    /// When a job should ask for its VM, if that is not now.
    #[inline]
    fn deferral(&self, cloud: &Cloud, position: u32, job: Job) -> Option<f64> {
        let due_s = self.defers.then(|| self.feed.deadline_s(position as usize))??;
        let (profile, size) = self.shapes.of(position, job);
        let job = cloud.forecast_of(profile, size, self.feed.work(position));
        let start_s = cleanest_start(
            job,
            &cloud.preference(job.profile, size, due_s),
            due_s,
            &cloud.model().hardware,
            cloud.now(),
        );
        (start_s > cloud.now()).then_some(start_s)
    }

    #[inline]
    fn request(&mut self, cloud: &mut Cloud, position: u32, job: Job) -> Result<(), RunError> {
        let (profile, size) = self.shapes.of(position, job);
        cloud.request_for(self.tasks[position as usize].expect("the job has been submitted"), profile, size, position)
    }

    fn job(&self, position: u32) -> Job {
        self.feed.get(position as usize).unwrap_or_default()
    }

    #[inline]
    fn task_of(&self, cloud: &Cloud, vm: VmId) -> TaskId {
        let task = &self.tasks[cloud.vms()[vm].tag as usize];
        prefetch_ahead(task);
        task.expect("a job is submitted before it has a VM")
    }

    #[inline]
    fn work_left(&self, position: u32) -> TaskWork {
        let work = self.feed.work(position);
        self.remainders.get(&position).map_or(work, |share| TaskWork { runtime_s: share * work.runtime_s, ..work })
    }

    #[inline]
    fn on_work_over(&mut self, cloud: &mut Cloud, vm: VmId, task: TaskId, mut failure: Option<Reason>) {
        if let Some(gang) = self.wide.get_mut(&task) {
            let Some(ending) = gang.on_part_over(cloud, vm, failure) else { return };
            failure = ending;
        }
        match failure {
            None => self.feed.finish(cloud, task),
            Some(reason) => self.feed.abandon(cloud, task, reason),
        }
        self.end_vms(cloud, vm, task);
    }

    #[inline]
    fn end_vms(&mut self, cloud: &mut Cloud, vm: VmId, task: TaskId) {
        match (!self.wide.is_empty()).then(|| self.wide.remove(&task)).flatten() {
            Some(gang) => gang.vms().for_each(|vm| {
                cloud.set_spent(vm, false);
                cloud.end_vm(vm);
            }),
            None => cloud.end_vm(vm),
        }
    }

    /// Gives up a job's VMs, and asks for as much again, on which it can go on from its last checkpoint.
    #[cold]
    fn divide_again(&mut self, cloud: &mut Cloud, vm: VmId) -> Result<(), RunError> {
        let (task, position) = (self.task_of(cloud, vm), cloud.vms()[vm].tag);
        let left = match self.wide.get(&task) {
            Some(gang) => gang.withdraw(cloud, self.work_left(position).runtime_s),
            None => cloud.execution().withdraw(vm).unwrap_or(1.0),
        };
        *self.remainders.entry(position).or_insert(1.0) *= left;
        let size = self.wide.get(&task).map_or(cloud.vms()[vm].size, |gang| gang.size(cloud));
        let (mips, mut profile) = (cloud.model().vms.guest_of(vm).full_need(cloud.vms()).mips, cloud.vms()[vm].profile);
        if mips != cloud.vms().profile(vm).mips {
            let resized = Profile { mips, ..cloud.vms().profile(vm).clone() };
            profile = cloud.vms_mut().add_profile(resized);
        }
        self.end_vms(cloud, vm, task);
        cloud.request_for(task, profile, size, position)
    }
}

impl Workload for Jobs {
    fn task_count(&self) -> u64 {
        self.feed.len() as u64
    }

    fn next_arrival(&self) -> f64 {
        self.feed.next_arrival()
    }

    fn arrive(&mut self, cloud: &mut Cloud) -> Result<(), RunError> {
        if self.feed.is_due(cloud) { self.submit_due(cloud) } else { Ok(()) }
    }

    fn hear(&mut self, cloud: &mut Cloud, notice: Notice) -> Result<(), RunError> {
        match notice {
            Notice::Alarm(position) => self.request(cloud, position, self.job(position))?,
            Notice::VmDivided(first, others) => {
                cloud.check_count(cloud.vms().all().len() as u64, "VMs")?;
                let job = self.job(cloud.vms()[first].tag);
                self.wide.insert(self.task_of(cloud, first), Gang::new(cloud, first, others, job));
            }
            Notice::VmStarted(vm) => self.ready.push_back(vm),
            Notice::VmResumed(vm) if self.stopped.remove(&vm) || self.wide.contains_key(&self.task_of(cloud, vm)) => {
                self.ready.push_back(vm)
            }
            Notice::VmStranded(vm) if !cloud.vms()[vm].status.is_over() => self.divide_again(cloud, vm)?,
            Notice::InputRead(task) => {
                if let Some(gang) = self.wide.get_mut(&task) {
                    gang.on_input_read();
                    self.ready.extend(gang.vms().next());
                }
            }
            Notice::PartFailed(vm, task) => match self.wide.get_mut(&task).map(|gang| gang.on_part_failed(vm)) {
                Some(false) => self.on_work_over(cloud, vm, task, Some(Reason::TaskFailure)),
                _ => self.ready.push_back(vm),
            },
            Notice::WorkDone(vm, task) => self.on_work_over(cloud, vm, task, None),
            Notice::WorkFailed(vm, task, reason) => self.on_work_over(cloud, vm, task, Some(reason)),
            Notice::VmRejected(vm, reason) => self.feed.abandon(cloud, self.task_of(cloud, vm), reason),
            _ => {}
        }
        Ok(())
    }

    fn may_dispatch_early(&self) -> bool {
        !self.ready.is_empty()
    }

    fn dispatch(&mut self, cloud: &mut Cloud) -> Result<(), RunError> {
        while let Some(vm) = self.ready.pop_front() {
            let (task, work) = (self.task_of(cloud, vm), self.work_left(cloud.vms()[vm].tag));
            match self.wide.get_mut(&task) {
                Some(gang) => gang.begin(cloud, task, work),
                None if cloud.model().vms.is_running(vm) => cloud.execution().run(task, vm, work),
                None => _ = self.stopped.insert(vm),
            }
        }
        Ok(())
    }

    fn memory_in_use(&self, cloud: &Cloud, vm: VmId) -> i64 {
        let whole = || Size::new(0.0, self.job(cloud.vms()[vm].tag).memory_mb).memory;
        self.wide.get(&self.task_of(cloud, vm)).map_or_else(whole, |gang| gang.memory_of(vm))
    }

    fn close(&mut self, cloud: &mut Cloud) {
        for gang in self.wide.values() {
            let runtime_s = gang.vms().next().map_or(0.0, |vm| self.work_left(cloud.vms()[vm].tag).runtime_s);
            cloud.tasks_mut().count_work(0.0, runtime_s * gang.done_cores);
        }
        for (&position, share) in &self.remainders {
            let (job, task) = (self.job(position), self.tasks[position as usize]);
            if task.is_some_and(|task| !cloud.tasks()[task].status.is_over()) {
                cloud.tasks_mut().count_work(0.0, (1.0 - share) * job.runtime_s * job.cores);
            }
        }
        self.feed.close(cloud);
    }
}

fn check(shapes: &Shapes) -> impl Check {
    |cloud: &Cloud, job| shapes.check(cloud, job)
}
