//! Jobs, each on a VM of its own, or on several.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::feed::{Check, Feed};
use super::gang::Gang;
use super::pauses::{LOOK_AT_PAUSES, Pauses};
use super::shapes::Shapes;
use super::stopwatch::{Stopwatches, TIME_IS_UP};
use super::{Context, Workload};
use crate::scenario::spec;
use crate::sim::clock::Notice;
use crate::sim::cloud::Cloud;
use crate::sim::error::RunError;
use crate::sim::forecast::{self, cleanest_start};
use crate::sim::hardware::Classes;
use crate::sim::kernel::NEVER;
use crate::sim::kernel::prefetch_ahead;
use crate::sim::types::{Need, Reason, Size, Status, TaskId, VmId};
use crate::sim::vms::{Delay, Profile};
use crate::sim::work::{Hold, TaskWork};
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
    pauses: Option<Box<Pauses>>,
    kills: bool,
    watches: Stopwatches,
}

impl Jobs {
    pub(super) fn new(spec: &spec::Jobs, context: &Context<'_>, cloud: &mut Cloud) -> Result<Self, RunError> {
        let feed = Feed::new((&spec.source, &spec.vm), spec.jobs.as_deref(), spec.fill, context, cloud)?;
        let kills = spec.overrun == spec::Overrun::Kill;
        warn_of_estimates(&feed, kills, context, cloud);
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
            pauses: spec.pause_above_g_per_kwh.map(|above| Pauses::new(context.id, above, cloud)),
            kills,
            watches: Stopwatches::new(context.id),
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
                None => self.request_if_clean(cloud, arrival.position, job)?,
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
    fn request_if_clean(&mut self, cloud: &mut Cloud, position: u32, job: Job) -> Result<(), RunError> {
        if self.pauses.is_some() && self.hold_back(cloud, position) {
            Ok(())
        } else {
            self.request(cloud, position, job)
        }
    }

    /// Gives whether a job must wait for a cleaner grid.
    #[inline(never)]
    fn hold_back(&mut self, cloud: &mut Cloud, position: u32) -> bool {
        let (job, due_s) = self.plan(cloud, position);
        let start_s = self.pauses.as_mut().and_then(|pauses| pauses.later_start(job, due_s, cloud));
        let workload = job.profile.workload;
        start_s.map(|start_s| cloud.set_alarm(workload, start_s, position)).is_some()
    }

    #[inline(never)]
    fn review_pauses(&mut self, cloud: &mut Cloud) -> bool {
        let Some(mut pauses) = self.pauses.take() else { return false };
        let has_changed = pauses.review(cloud, |cloud, vm| self.plan(cloud, cloud.vms()[vm].tag));
        self.pauses = Some(pauses);
        has_changed
    }

    /// What is left of a job as a forecast sees it, and when it is due.
    fn plan<'a>(&self, cloud: &'a Cloud, position: u32) -> (forecast::Job<'a>, f64) {
        let (profile, size) = self.shapes.of(position, self.job(position));
        let due_s = self.feed.deadline_s(position as usize).unwrap_or(NEVER);
        (cloud.forecast_of(profile, size, self.work_left(position)), due_s)
    }

    #[inline]
    fn request(&mut self, cloud: &mut Cloud, position: u32, job: Job) -> Result<(), RunError> {
        let (profile, size) = self.shapes.of(position, job);
        cloud.request_for(
            self.tasks[position as usize].expect("the job has been submitted"),
            profile,
            size,
            position,
            None,
        )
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

    #[inline(never)]
    fn begin_ready(&mut self, cloud: &mut Cloud) {
        while let Some(vm) = self.ready.pop_front() {
            self.begin(cloud, vm);
        }
    }

    #[inline(always)]
    fn begin(&mut self, cloud: &mut Cloud, vm: VmId) {
        let (task, work) = (self.task_of(cloud, vm), self.work_left(cloud.vms()[vm].tag));
        match self.wide.get_mut(&task) {
            Some(gang) => gang.begin(cloud, task, work),
            None if cloud.model().vms.is_running(vm) => cloud.execution().run(task, vm, work),
            None => _ = self.stopped.insert(vm),
        }
        // The parts of a job start together, so it is enough to look after the last.
        let is_last = || self.ready.front().is_none_or(|&next| cloud.vms()[next].tag != cloud.vms()[vm].tag);
        if (self.kills || self.pauses.is_some() || !self.watches.is_empty()) && is_last() {
            self.time(cloud, vm);
        }
    }

    #[inline(always)]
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
        if !self.watches.is_empty() {
            self.watches.forget(cloud, task);
        }
        self.end_vms(cloud, vm, task);
    }

    /// All the VMs of a job, given one.
    fn vms_of(&self, vm: VmId, task: TaskId) -> Vec<VmId> {
        self.wide.get(&task).map_or(vec![vm], |gang| gang.vms().collect())
    }

    /// Follows a job that may have begun, stopped or gone on.
    #[inline(never)]
    fn time(&mut self, cloud: &mut Cloud, vm: VmId) {
        let task = self.task_of(cloud, vm);
        if cloud.tasks()[task].status != Status::Running || cloud.vms()[vm].status.is_over() {
            return;
        }
        let gang = self.wide.get(&task);
        let is_running = gang.map_or_else(|| cloud.model().vms.is_running(vm), |gang| gang.is_running(cloud));
        if let Some(pauses) = &mut self.pauses {
            pauses.follow(task, || gang.map_or(vec![vm], |gang| gang.vms().collect()), is_running);
        }
        if !is_running {
            return self.watches.stop(task, cloud.now());
        }
        let limit_s = Some(self.feed.jobs().estimate_s(cloud.vms()[vm].tag as usize))
            .filter(|&limit_s| self.kills && limit_s > 0.0);
        self.watches.run(cloud, (task, vm), limit_s.unwrap_or(NEVER), |cloud, stopped_s| {
            gang.into_iter().flat_map(Gang::vms).chain([vm]).any(|vm| cloud.model().vms.has_begun_again(vm, stopped_s))
        });
    }

    #[inline(never)]
    fn kill_overruns(&mut self, cloud: &mut Cloud) {
        while let Some((task, vm)) = self.watches.next_overrun(cloud) {
            for part in self.vms_of(vm, task) {
                let guest = cloud.model().vms.guest_id(part);
                cloud.execution().drop_work(guest, Reason::OverEstimate);
            }
            self.watches.forget(cloud, task);
            self.feed.abandon(cloud, task, Reason::OverEstimate);
            self.end_vms(cloud, vm, task);
        }
    }

    /// For a job that is cut off, counts what its finished parts have done, and what it did on VMs that it has left.
    fn count_earlier_work(&self, cloud: &mut Cloud, task: TaskId, position: u32) {
        let (job, left) = (self.job(position), self.remainders.get(&position).copied().unwrap_or(1.0));
        let done_cores = self.wide.get(&task).map_or(0.0, |gang| gang.done_cores);
        cloud.tasks_mut().count_work(0.0, left * job.runtime_s * done_cores + (1.0 - left) * job.runtime_s * job.cores);
    }

    #[inline]
    fn end_vms(&mut self, cloud: &mut Cloud, vm: VmId, task: TaskId) {
        self.pauses.iter_mut().for_each(|pauses| pauses.forget(task));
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
    fn ask_again(&mut self, cloud: &mut Cloud, vm: VmId, reason: Reason) -> Result<(), RunError> {
        let (task, position) = (self.task_of(cloud, vm), cloud.vms()[vm].tag);
        let left = match self.wide.get(&task) {
            Some(gang) => gang.withdraw(cloud, self.work_left(position).runtime_s, reason),
            None => cloud.execution().withdraw(vm, reason).unwrap_or(1.0),
        };
        if cloud.tasks()[task].status == Status::Running {
            self.watches.stop(task, cloud.now());
        }
        cloud.note_hold(task, Hold::On(vm));
        *self.remainders.entry(position).or_insert(1.0) *= left;
        let size = self.wide.get(&task).map_or(cloud.vms()[vm].size, |gang| gang.size(cloud));
        let mips = cloud.model().vms.guest_of(vm).full_need(cloud.vms()).mips;
        let mut profile = self.shapes.of(position, self.job(position)).0;
        if mips != cloud.vms().profiles()[profile].mips {
            let resized = Profile { mips, ..cloud.vms().profiles()[profile].clone() };
            profile = cloud.vms_mut().add_profile(resized);
        }
        let (has_paid, next) =
            (cloud.vms()[vm].has_paid || cloud.vms()[vm].start_s < NEVER, cloud.vms().all().next_id());
        self.end_vms(cloud, vm, task);
        cloud.request_for(task, profile, size, position, None)?;
        if has_paid {
            cloud.vms_mut().set_paid(next);
        }
        Ok(())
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
            Notice::Alarm(TIME_IS_UP) => self.kill_overruns(cloud),
            Notice::Alarm(LOOK_AT_PAUSES) => self.pauses.iter_mut().for_each(|pauses| pauses.on_alarm(cloud)),
            Notice::Alarm(position) => {
                self.tasks[position as usize].inspect(|&task| cloud.note_hold(task, Hold::For(Delay::Deferral)));
                self.request_if_clean(cloud, position, self.job(position))?
            }
            Notice::VmDivided(first, others) => {
                cloud.check_count(cloud.vms().all().len() as u64, "VMs")?;
                let job = self.job(cloud.vms()[first].tag);
                self.wide.insert(self.task_of(cloud, first), Gang::new(cloud, first, others, job));
            }
            Notice::VmStarted(vm) => self.ready.push_back(vm),
            Notice::VmResumed(vm) if self.stopped.remove(&vm) || self.wide.contains_key(&self.task_of(cloud, vm)) => {
                self.ready.push_back(vm)
            }
            Notice::VmSuspended(vm) | Notice::VmResumed(vm) => self.time(cloud, vm),
            Notice::VmResized(vm) if self.pauses.is_some() => {
                let task = self.task_of(cloud, vm);
                self.pauses.iter_mut().for_each(|pauses| pauses.look_again(task));
            }
            Notice::VmStranded(vm) if !cloud.vms()[vm].status.is_over() => {
                self.ask_again(cloud, vm, Reason::HostDown)?
            }
            Notice::VmPreempted(vm) if !cloud.vms()[vm].status.is_over() => {
                cloud.tasks_mut().count_preemption();
                self.ask_again(cloud, vm, Reason::Preempted)?
            }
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
            Notice::VmRejected(vm, reason) => {
                let task = self.task_of(cloud, vm);
                self.watches.forget(cloud, task);
                self.feed.abandon(cloud, task, reason)
            }
            _ => {}
        }
        Ok(())
    }

    fn may_dispatch_early(&self) -> bool {
        !self.ready.is_empty()
    }

    fn dispatch(&mut self, cloud: &mut Cloud) -> Result<(), RunError> {
        if !self.ready.is_empty() {
            self.begin_ready(cloud);
        }
        Ok(())
    }

    fn review(&mut self, cloud: &mut Cloud) -> Result<bool, RunError> {
        Ok(self.pauses.is_some() && self.review_pauses(cloud))
    }

    fn memory_in_use(&self, cloud: &Cloud, vm: VmId) -> i64 {
        let whole = || Size::new(0.0, self.job(cloud.vms()[vm].tag).memory_mb).memory;
        self.wide.get(&self.task_of(cloud, vm)).map_or_else(whole, |gang| gang.memory_of(vm))
    }

    /// A job that is divided counts as its widest part, and one that goes anywhere as a slice.
    fn count_classes(&self, cloud: &Cloud, classes: &mut Classes) {
        let most = cloud.inventory().kinds().iter().map(|kind| kind.gpus.count).max().unwrap_or(1);
        let profile = &cloud.vms().profiles()[self.shapes.of(0, Job::default()).0];
        for job in self.feed.as_listed().iter() {
            crate::budget::step();
            let whole = Need { size: Size::new(job.cores, 0.0), gpus: self.feed.gpus_of(job), ..Need::default() };
            let need = match whole.gpus.whole() {
                _ if profile.is_anywhere => whole.slice(1),
                count if count > most && profile.is_divisible => whole.slice(most),
                _ => whole,
            };
            *classes.entry((need.size.cpu, need.gpus)).or_default() += 1;
        }
    }

    fn close(&mut self, cloud: &mut Cloud) {
        let divided = self.wide.values().filter_map(|gang| Some(cloud.vms()[gang.vms().next()?].tag));
        for position in divided.chain(self.remainders.keys().copied()).collect::<BTreeSet<_>>() {
            let task = self.tasks[position as usize].filter(|&task| !cloud.tasks()[task].status.is_over());
            task.inspect(|&task| self.count_earlier_work(cloud, task, position));
        }
        self.feed.close(cloud);
    }
}

fn check(shapes: &Shapes) -> impl Check {
    |cloud: &Cloud, _: &Feed, job: &Job| shapes.check(cloud, job)
}

fn warn_of_estimates(feed: &Feed, kills: bool, context: &Context<'_>, cloud: &mut Cloud) {
    let rule = match (context.is_backfilled, kills) {
        (false, false) => return,
        (true, false) => "backfilling goes by their `runtime_s`, which no real scheduler knows",
        (true, true) => "backfilling goes by their `runtime_s`, and they are never killed",
        (false, true) => "they are never killed",
    };
    if let missing @ 1.. = feed.jobs().without_estimate() {
        let (name, all) = (&context.name, feed.len());
        cloud.warn(format!("Workload `{name}`: {missing} of {all} jobs have no `estimate_s`, so {rule}."));
    }
}
