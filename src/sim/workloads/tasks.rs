//! Independent tasks on a pool of VMs.

use std::collections::BTreeMap;

use super::autoscale::{COOLED, Scaler};
use super::dispatch::UserDispatch;
use super::feed::{Check, Feed};
use super::line::Line;
use super::pool::{MemberId, Pool, Room};
use super::waits::Arrival;
use super::{Context, Workload};
use crate::scenario::spec::{self, Serve};
use crate::sim::clock::Notice;
use crate::sim::cloud::Cloud;
use crate::sim::error::RunError;
use crate::sim::hardware::Classes;
use crate::sim::kernel::Id;
use crate::sim::types::{Reason, Seat, Size, TaskId, VmId};
use crate::traces::content::Job;

#[derive(Clone)]
pub(super) struct Tasks {
    feed: Feed,
    pool: Pool,
    dispatch: Dispatch,
    /// Whether tasks wait in order of priority.
    is_ranked: bool,
    scaler: Option<Scaler>,
    /// Tasks that have no VM yet.
    line: Line,
    /// Tasks that wait for the VM to which they were dealt.
    dealt: BTreeMap<MemberId, Line>,
    next_turn: usize,
    /// The running tasks that hold more than cores.
    held: BTreeMap<TaskId, (Room, Seat)>,
    /// VMs that have started, gained room or been dealt a task since the last dispatch.
    changed: Vec<MemberId>,
    /// Whether every task has a VM, so that an idle VM will get no more.
    winding_down: bool,
}

#[derive(Clone)]
enum Dispatch {
    LeastLoaded,
    RoundRobin,
    User(UserDispatch),
}

impl Tasks {
    pub(super) fn new(spec: &spec::Tasks, context: &Context<'_>, cloud: &mut Cloud) -> Result<Self, RunError> {
        let feed = Feed::new((&spec.source, &spec.vm), spec.tasks.as_deref(), None, context, cloud)?;
        let profile = feed.profile((&spec.source, &spec.vm), spec.serve, context, cloud);
        let mut tasks = Self {
            feed,
            pool: Pool::new(&spec.vms, &profile, context, cloud),
            dispatch: match &spec.dispatch {
                spec::Dispatch::LeastLoaded => Dispatch::LeastLoaded,
                spec::Dispatch::RoundRobin => Dispatch::RoundRobin,
                spec::Dispatch::Script(script) => Dispatch::User(UserDispatch::new(script.id)),
            },
            is_ranked: spec.serve == Serve::ByPriority,
            scaler: spec.autoscale.as_ref().map(|rule| Scaler::new(context.id, rule, context.start_s)),
            line: Line::default(),
            dealt: BTreeMap::new(),
            next_turn: 0,
            held: BTreeMap::new(),
            changed: Vec::new(),
            winding_down: false,
        };
        tasks.feed.reject_impossible(cloud, &mut check(&tasks.pool));
        Ok(tasks)
    }

    #[inline(never)]
    fn submit_due(&mut self, cloud: &mut Cloud) {
        while let Some((arrival, _)) = self.feed.take_due(cloud, &mut check(&self.pool)) {
            self.line.of_rank(self.rank(cloud, arrival)).push_back(arrival);
        }
    }

    #[inline]
    fn rank(&self, cloud: &Cloud, arrival: Arrival) -> u8 {
        if self.is_ranked { cloud.tasks()[arrival.task].priority } else { 0 }
    }

    #[inline(never)]
    fn follow_resizes_and_load(&mut self, cloud: &mut Cloud) -> Result<bool, RunError> {
        let resized = self.pool.forget_resizes(cloud.now());
        resized.iter().for_each(|&member| self.on_room_changed(cloud, member));
        match self
            .scaler
            .as_mut()
            .filter(|scaler| (!self.winding_down || scaler.helps_running_tasks()) && resized.is_empty())
        {
            Some(scaler) => {
                scaler.act(cloud, &mut self.pool, self.line.iter().map(|arrival| size(&self.feed, arrival)))
            }
            None => Ok(!resized.is_empty()),
        }
    }

    fn start(&mut self, cloud: &mut Cloud, arrival: Arrival, room: Room, member: MemberId) {
        let seat = self.pool.occupy(cloud, member, room);
        if room.size.memory > 0 || room.gpu_parts > 0 {
            self.held.insert(arrival.task, (room, seat));
        }
        cloud.execution().run(arrival.task, self.pool.vm(member), self.feed.work(arrival.position));
    }

    /// Finds VMs for the tasks in line, until one must wait.
    #[inline(never)]
    fn assign(&mut self, cloud: &mut Cloud) {
        while let Some(arrival) = self.line.first() {
            let size = size(&self.feed, arrival);
            let chosen = match &mut self.dispatch {
                Dispatch::LeastLoaded => self.pool.least_loaded(size),
                Dispatch::RoundRobin => self.pool.next_able(self.next_turn, size),
                Dispatch::User(policy) => policy.choose(cloud, &self.pool, &self.feed, arrival, self.line.len()),
            };
            match (chosen, matches!(self.dispatch, Dispatch::RoundRobin)) {
                (Some(member), false) => self.start(cloud, arrival, size, member),
                (Some(member), true) => self.deal(cloud, arrival, member),
                (None, deals) => match self.pool.can_ever_run(size) {
                    Ok(()) if !deals => return,
                    verdict => self.feed.abandon(cloud, arrival.task, verdict.err().unwrap_or(Reason::NoVm)),
                },
            }
            self.line.pop();
        }
    }

    fn deal(&mut self, cloud: &Cloud, arrival: Arrival, member: MemberId) {
        let rank = self.rank(cloud, arrival);
        self.next_turn = member.index() + 1;
        self.dealt.entry(member).or_default().of_rank(rank).push_back(arrival);
        self.changed.push(member);
    }

    /// Starts what fits of the tasks that were dealt to a VM.
    #[inline(never)]
    fn start_dealt(&mut self, cloud: &mut Cloud, member: MemberId) {
        while let Some(arrival) = self.dealt.get(&member).and_then(Line::first) {
            let size = size(&self.feed, arrival);
            if !self.pool.can_start(member, size) {
                return;
            }
            self.start(cloud, arrival, size, member);
            self.dealt.entry(member).or_default().pop();
        }
        if self.winding_down {
            self.pool.end_if_idle(cloud, member);
        }
    }

    #[inline]
    fn vacate(&mut self, cloud: &mut Cloud, vm: VmId, task: TaskId) {
        let (member, held) =
            (Pool::member(cloud, vm), (!self.held.is_empty()).then(|| self.held.remove(&task)).flatten());
        let cores = Room { size: Size::new(cloud.tasks()[task].cores, 0.0), gpu_parts: 0 };
        let (room, seat) = held.unwrap_or((cores, Seat::default()));
        self.pool.vacate(cloud, member, room, seat);
        // Its room is free at once, for VMs that are asked for at this same instant.
        if self.winding_down && self.dealt.get(&member).is_none_or(Line::is_empty) {
            self.pool.end_if_idle(cloud, member);
        } else {
            self.changed.push(member);
        }
    }

    fn on_vm_rejected(&mut self, cloud: &mut Cloud, member: MemberId) {
        self.scaler.iter_mut().for_each(|scaler| scaler.on_rejected(cloud));
        for arrival in self.dealt.remove(&member).unwrap_or_default().iter() {
            self.feed.abandon(cloud, arrival.task, Reason::NoVm);
        }
        if self.pool.on_rejected(member) {
            self.reject_impossible(cloud);
        }
    }

    /// Deals again the tasks that have become too large for their VM.
    fn on_room_changed(&mut self, cloud: &mut Cloud, member: MemberId) {
        let dealt = self.dealt.entry(member).or_default();
        for arrival in
            dealt.remove_unless(|arrival| self.pool.could_run(member, size(&self.feed, arrival))).into_iter().rev()
        {
            self.line.of_rank(self.rank(cloud, arrival)).push_front(arrival);
        }
        self.changed.push(member);
        self.reject_impossible(cloud);
    }

    fn reject_impossible(&mut self, cloud: &mut Cloud) {
        for arrival in self.line.remove_unless(|arrival| self.pool.can_ever_run(size(&self.feed, arrival)).is_ok()) {
            let reason = self.pool.can_ever_run(size(&self.feed, arrival)).err();
            self.feed.abandon(cloud, arrival.task, reason.unwrap_or(Reason::NoVm));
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
            Notice::Alarm(number) => self.pool.on_alarm(cloud, number as usize)?,
            Notice::VmStarted(vm) | Notice::VmResumed(vm) => {
                self.pool.set_running(Pool::member(cloud, vm), true);
                self.changed.push(Pool::member(cloud, vm));
            }
            Notice::VmSuspended(vm) => self.pool.set_running(Pool::member(cloud, vm), false),
            // The autoscaler has told the pool, and its cores decide no task's fate.
            Notice::VmResized(vm)
                if self.pool.has_size(Pool::member(cloud, vm), cloud.vms()[vm].size)
                    && self.scaler.as_ref().is_some_and(Scaler::helps_running_tasks) =>
            {
                self.pool.note_change();
                self.changed.push(Pool::member(cloud, vm))
            }
            Notice::VmMoved => self.pool.note_change(),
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
        self.pool.expects_vms() && !(self.line.is_empty() && self.dealt.values().all(Line::is_empty))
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

    fn count_classes(&self, cloud: &Cloud, classes: &mut Classes) {
        self.pool.count_classes(classes, cloud);
    }

    fn close(&mut self, cloud: &mut Cloud) {
        self.feed.close(cloud);
    }
}

fn size(feed: &Feed, arrival: Arrival) -> Room {
    feed.get(arrival.position as usize).map_or(Room::default(), |job| feed.room_of(job))
}

fn check(pool: &Pool) -> impl Check {
    |_: &Cloud, feed: &Feed, job: &Job| pool.can_ever_run(feed.room_of(*job))
}
