//! Independent tasks on a pool of VMs.

use std::collections::{BTreeMap, VecDeque};

use super::autoscale::{COOLED, Scaler};
use super::feed::{Check, Feed};
use super::pool::{MemberId, Pool};
use super::waits::Arrival;
use super::{Context, Workload};
use crate::scenario::spec::{self, Dispatch};
use crate::sim::clock::Notice;
use crate::sim::cloud::Cloud;
use crate::sim::error::RunError;
use crate::sim::kernel::Id;
use crate::sim::types::{Reason, Size, TaskId, VmId};
use crate::traces::content::Job;

#[derive(Clone)]
pub(super) struct Tasks {
    feed: Feed,
    pool: Pool,
    dispatch: Dispatch,
    scaler: Option<Scaler>,
    /// Tasks that have no VM yet.
    line: VecDeque<Arrival>,
    /// Tasks that wait for the VM to which they were dealt.
    dealt: BTreeMap<MemberId, VecDeque<Arrival>>,
    next_turn: usize,
    /// The memory that each running task holds, where that is not zero.
    memory: BTreeMap<TaskId, i64>,
    /// VMs that have started, gained room or been dealt a task since the last dispatch.
    changed: Vec<MemberId>,
    /// Whether every task has a VM, so that an idle VM will get no more.
    winding_down: bool,
}

impl Tasks {
    pub(super) fn new(spec: &spec::Tasks, context: &Context<'_>, cloud: &mut Cloud) -> Result<Self, RunError> {
        let mut tasks = Self {
            feed: Feed::new(&spec.source, spec.tasks.as_deref(), context, cloud)?,
            pool: Pool::new(&spec.vms, &context.profile(cloud, &spec.vm, spec.source.reference_mips), context, cloud),
            dispatch: spec.dispatch,
            scaler: spec.autoscale.as_ref().map(|rule| Scaler::new(context.id, rule, context.start_s)),
            line: VecDeque::new(),
            dealt: BTreeMap::new(),
            next_turn: 0,
            memory: BTreeMap::new(),
            changed: Vec::new(),
            winding_down: false,
        };
        tasks.feed.reject_impossible(cloud, &mut check(&tasks.pool));
        Ok(tasks)
    }

    #[inline(never)]
    fn submit_due(&mut self, cloud: &mut Cloud) {
        while let Some((arrival, _)) = self.feed.take_due(cloud, &mut check(&self.pool)) {
            self.line.push_back(arrival);
        }
    }

    #[inline(never)]
    fn follow_resizes_and_load(&mut self, cloud: &mut Cloud) -> Result<bool, RunError> {
        let resized = self.pool.forget_resizes(cloud.now());
        resized.iter().for_each(|&member| self.on_room_changed(cloud, member));
        match self.scaler.as_mut().filter(|_| !self.winding_down && resized.is_empty()) {
            Some(scaler) => {
                scaler.act(cloud, &mut self.pool, self.line.iter().map(|&arrival| size(&self.feed, arrival)))
            }
            None => Ok(!resized.is_empty()),
        }
    }

    fn start(&mut self, cloud: &mut Cloud, arrival: Arrival, size: Size, member: MemberId) {
        self.pool.occupy(member, size);
        if size.memory > 0 {
            self.memory.insert(arrival.task, size.memory);
        }
        cloud.execution().run(arrival.task, self.pool.vm(member), self.feed.work(arrival.position));
    }

    /// Finds VMs for the tasks in line, until one must wait.
    #[inline(never)]
    fn assign(&mut self, cloud: &mut Cloud) {
        while let Some(&arrival) = self.line.front() {
            let size = size(&self.feed, arrival);
            match self.dispatch {
                Dispatch::LeastLoaded => match self.pool.least_loaded(size) {
                    Some(member) => self.start(cloud, arrival, size, member),
                    None => match self.pool.can_ever_run(size) {
                        Ok(()) => return,
                        Err(reason) => self.feed.abandon(cloud, arrival.task, reason),
                    },
                },
                Dispatch::RoundRobin => match self.pool.next_able(self.next_turn, size) {
                    Some(member) => {
                        self.next_turn = member.index() + 1;
                        self.dealt.entry(member).or_default().push_back(arrival);
                        self.changed.push(member);
                    }
                    None => self.feed.abandon(
                        cloud,
                        arrival.task,
                        self.pool.can_ever_run(size).err().unwrap_or(Reason::NoVm),
                    ),
                },
            }
            self.line.pop_front();
        }
    }

    /// Starts what fits of the tasks that were dealt to a VM.
    #[inline(never)]
    fn start_dealt(&mut self, cloud: &mut Cloud, member: MemberId) {
        while let Some(&arrival) = self.dealt.get(&member).and_then(VecDeque::front) {
            let size = size(&self.feed, arrival);
            if !self.pool.can_start(member, size) {
                return;
            }
            self.start(cloud, arrival, size, member);
            self.dealt.entry(member).or_default().pop_front();
        }
        if self.winding_down {
            self.pool.end_if_idle(cloud, member);
        }
    }

    #[inline]
    fn vacate(&mut self, cloud: &mut Cloud, vm: VmId, task: TaskId) {
        let (member, memory) =
            (Pool::member(cloud, vm), if self.memory.is_empty() { 0 } else { self.memory.remove(&task).unwrap_or(0) });
        self.pool.vacate(member, Size { memory, ..Size::new(cloud.tasks()[task].cores, 0.0) });
        // Its room is free at once, for VMs that are asked for at this same instant.
        if self.winding_down && self.dealt.get(&member).is_none_or(VecDeque::is_empty) {
            self.pool.end_if_idle(cloud, member);
        } else {
            self.changed.push(member);
        }
    }

    fn on_vm_rejected(&mut self, cloud: &mut Cloud, member: MemberId) {
        self.scaler.iter_mut().for_each(|scaler| scaler.on_rejected(cloud));
        for arrival in self.dealt.remove(&member).unwrap_or_default() {
            self.feed.abandon(cloud, arrival.task, Reason::NoVm);
        }
        if self.pool.on_rejected(member) {
            self.reject_impossible(cloud);
        }
    }

    /// Deals again the tasks that have become too large for their VM.
    fn on_room_changed(&mut self, cloud: &mut Cloud, member: MemberId) {
        let dealt = self.dealt.remove(&member).unwrap_or_default().into_iter();
        let (kept, too_large): (VecDeque<_>, _) =
            dealt.partition(|&arrival| self.pool.could_run(member, size(&self.feed, arrival)));
        self.dealt.insert(member, kept);
        too_large.into_iter().rev().for_each(|arrival| self.line.push_front(arrival));
        self.changed.push(member);
        self.reject_impossible(cloud);
    }

    fn reject_impossible(&mut self, cloud: &mut Cloud) {
        for arrival in std::mem::take(&mut self.line) {
            match self.pool.can_ever_run(size(&self.feed, arrival)) {
                Ok(()) => self.line.push_back(arrival),
                Err(reason) => self.feed.abandon(cloud, arrival.task, reason),
            }
        }
        self.feed.reject_impossible(cloud, &mut check(&self.pool));
    }
}

impl Workload for Tasks {
    fn task_count(&self) -> u64 {
        self.feed.len() as u64
    }

    fn next_arrival(&self) -> f64 {
        self.feed.next_arrival()
    }

    fn arrive(&mut self, cloud: &mut Cloud) -> Result<(), RunError> {
        if self.feed.is_due(cloud) {
            self.submit_due(cloud);
        }
        Ok(())
    }

    fn hear(&mut self, cloud: &mut Cloud, notice: Notice) -> Result<(), RunError> {
        match notice {
            Notice::Alarm(COOLED) => {}
            Notice::Alarm(_) if self.feed.is_drained() && self.line.is_empty() && self.dealt.is_empty() => {}
            Notice::Alarm(group) => self.pool.request(cloud, group as usize)?,
            Notice::VmStarted(vm) | Notice::VmResumed(vm) => {
                self.pool.set_running(Pool::member(cloud, vm), true);
                self.changed.push(Pool::member(cloud, vm));
            }
            Notice::VmSuspended(vm) => self.pool.set_running(Pool::member(cloud, vm), false),
            Notice::VmResized(vm) => {
                self.pool.on_resized(Pool::member(cloud, vm), cloud.vms()[vm].size);
                self.on_room_changed(cloud, Pool::member(cloud, vm));
            }
            Notice::VmRejected(vm, _) => self.on_vm_rejected(cloud, Pool::member(cloud, vm)),
            Notice::WorkDone(vm, task) => {
                self.feed.finish(cloud, task);
                self.vacate(cloud, vm, task);
            }
            Notice::WorkFailed(vm, task, reason) => {
                self.feed.abandon(cloud, task, reason);
                self.vacate(cloud, vm, task);
            }
            _ => {}
        }
        Ok(())
    }

    fn dispatch(&mut self, cloud: &mut Cloud) -> Result<(), RunError> {
        if !self.line.is_empty() {
            self.assign(cloud);
        }
        if !self.winding_down && self.line.is_empty() && self.feed.is_drained() {
            self.winding_down = true;
            self.changed.extend((0..self.pool.len()).map(MemberId::new));
        }
        while let Some(member) = self.changed.pop() {
            self.start_dealt(cloud, member);
        }
        Ok(())
    }

    fn may_dispatch_early(&self) -> bool {
        !self.pool.expects_vms()
    }

    fn holds_tasks_back(&self) -> bool {
        self.pool.expects_vms() && !(self.line.is_empty() && self.dealt.values().all(VecDeque::is_empty))
    }

    fn review(&mut self, cloud: &mut Cloud) -> Result<bool, RunError> {
        if self.scaler.is_some() || self.pool.expects_resizes() {
            self.follow_resizes_and_load(cloud)
        } else {
            Ok(false)
        }
    }

    fn memory_in_use(&self, cloud: &Cloud, vm: VmId) -> i64 {
        self.pool.memory_in_use(Pool::member(cloud, vm))
    }

    fn close(&mut self, cloud: &mut Cloud) {
        self.feed.close(cloud);
    }
}

fn size(feed: &Feed, arrival: Arrival) -> Size {
    feed.get(arrival.position as usize).map_or(Size::default(), |job| Size::new(job.cores, job.memory_mb))
}

fn check(pool: &Pool) -> impl Check {
    |_: &Cloud, job: Job| pool.can_ever_run(Size::new(job.cores, job.memory_mb))
}
