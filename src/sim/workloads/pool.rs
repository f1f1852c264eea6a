//! A workload's own VMs, and the room that is left on each.

use std::ops::Range;

use super::Context;
use crate::scenario::spec::{Sharing, VmGroup};
use crate::sim::cloud::Cloud;
use crate::sim::error::RunError;
use crate::sim::kernel::{Agenda, Arena, Id, NEVER, ids};
use crate::sim::types::{Reason, Request, Size, Status, VmId};
use crate::sim::vms::Profile;

ids!(
    /// A VM's position in its pool. It is also the VM's tag.
    MemberId
);

#[derive(Clone)]
pub(super) struct Pool {
    groups: Vec<Group>,
    members: Arena<MemberId, Member>,
    /// The running VMs that are not full, by load for their cores.
    open: Agenda<MemberId>,
    /// The cores of the running VMs, and those that their tasks ask for, as reservations count them.
    running_cpu: i128,
    running_load: i128,
}

#[derive(Clone)]
struct Group {
    members: Range<usize>,
    all_or_nothing: bool,
    /// The most that tasks may hold on one VM at once.
    room: Size,
    size: Size,
    /// Its VMs that have not been rejected.
    not_rejected: usize,
}

#[derive(Clone)]
struct Member {
    vm: VmId,
    /// One that was added later has none.
    group: Option<u32>,
    running: bool,
    cores: f64,
    free: Size,
    tasks: u32,
    /// The CPU that its tasks ask for.
    load: i128,
    /// Its part in the pool's totals.
    counted: (i128, i128),
}

impl Member {
    fn new(vm: VmId, group: Option<u32>, cores: f64, free: Size) -> Self {
        Self { vm, group, running: false, cores, free, tasks: 0, load: 0, counted: (0, 0) }
    }
}

impl Pool {
    /// Plans the VMs, and sets an alarm for each group, numbered by its position.
    pub(super) fn new(specs: &[VmGroup], profile: &Profile, context: &Context<'_>, cloud: &mut Cloud) -> Self {
        let mut pool = Self {
            groups: Vec::new(),
            members: Arena::default(),
            open: Agenda::default(),
            running_cpu: 0,
            running_load: 0,
        };
        for (spec, group) in specs.iter().zip(0..) {
            let profile = cloud.vms_mut().add_profile(Profile { mips: spec.mips.unwrap_or(0.0), ..profile.clone() });
            let size = Size::new(spec.cores, spec.memory_mb.unwrap_or(0.0));
            let room = Size {
                cpu: if spec.sharing == Sharing::Space { size.cpu } else { Size::UNLIMITED },
                memory: if spec.memory_mb.is_some() { size.memory } else { Size::UNLIMITED },
            };
            let verdict = cloud.can_ever_hold(profile, size, if spec.all_or_nothing { spec.count as u32 } else { 1 });
            let members = pool.members.len()..pool.members.len() + spec.count as usize;
            for tag in members.clone() {
                let vm = cloud.vms_mut().plan(profile, size, tag as u32);
                pool.members.push(Member::new(vm, Some(group), spec.cores, room));
                if let Err(reason) = verdict {
                    cloud.life().reject(vm, reason);
                }
            }
            if verdict.is_ok() {
                cloud.set_alarm(context.id, context.start_s + spec.start_s, group);
            }
            pool.groups.push(Group {
                not_rejected: members.len(),
                members,
                all_or_nothing: spec.all_or_nothing,
                room,
                size,
            });
        }
        pool
    }

    pub(super) fn len(&self) -> usize {
        self.members.len()
    }

    pub(super) fn vm(&self, member: MemberId) -> VmId {
        self.members[member].vm
    }

    pub(super) fn member(cloud: &Cloud, vm: VmId) -> MemberId {
        MemberId::new(cloud.vms()[vm].tag as usize)
    }

    /// Asks the cloud for a group's VMs.
    pub(super) fn request(&self, cloud: &mut Cloud, group: usize) -> Result<(), RunError> {
        let Group { members, all_or_nothing, .. } = &self.groups[group];
        let count = if *all_or_nothing { members.len() } else { 1 };
        let mut firsts = members.clone().step_by(count).map(|member| self.vm(MemberId::new(member)));
        firsts.try_for_each(|first| cloud.request(Request { first, count: count as u32 }, None))
    }

    /// Asks for one more VM like those of the first group.
    pub(super) fn grow(&mut self, cloud: &mut Cloud) -> Result<MemberId, RunError> {
        let (Group { room, size, .. }, profile) = (&self.groups[0], cloud.vms()[self.vm(MemberId::new(0))].profile);
        let vm = cloud.vms_mut().plan(profile, *size, self.members.len() as u32);
        match cloud.can_ever_hold(profile, *size, 1) {
            Ok(()) => cloud.request(Request::one(vm), None)?,
            Err(reason) => cloud.life().reject(vm, reason),
        }
        Ok(self.members.push(Member::new(vm, None, size.cores(), *room)))
    }

    /// The load of the running VMs over their cores, if there are any.
    pub(super) fn utilisation(&self) -> Option<f64> {
        (self.running_cpu > 0).then(|| self.running_load as f64 / self.running_cpu as f64)
    }

    pub(super) fn is_idle(&self, member: MemberId) -> bool {
        self.members[member].running && self.members[member].tasks == 0
    }

    pub(super) fn set_running(&mut self, member: MemberId, running: bool) {
        self.members[member].running = running;
        self.rank(member);
    }

    pub(super) fn on_resized(&mut self, member: MemberId, old: Size, new: Size) {
        let state = &mut self.members[member];
        state.free.take(old);
        state.free.give_back(new);
        state.cores = new.cores();
        self.rank(member);
    }

    /// Whether that was the last hope of its group.
    pub(super) fn on_rejected(&mut self, member: MemberId) -> bool {
        let Some(group) = self.members[member].group.map(|group| &mut self.groups[group as usize]) else {
            return false;
        };
        group.not_rejected -= 1;
        group.not_rejected == 0
    }

    /// Whether some VM could run a task if it were idle.
    pub(super) fn can_ever_run(&self, task: Size) -> Result<(), Reason> {
        let large_enough = || self.groups.iter().filter(|group| group.room.holds(task));
        if large_enough().any(|group| group.not_rejected > 0) {
            Ok(())
        } else if large_enough().next().is_some() {
            Err(Reason::NoVm)
        } else if self.groups.iter().any(|group| group.room.cpu >= task.cpu) {
            Err(Reason::TooMuchMemory)
        } else {
            Err(Reason::TooManyCores)
        }
    }

    /// The first VM from `start` on, wrapping round, that could run a task if it were idle.
    pub(super) fn next_able(&self, cloud: &Cloud, start: usize, task: Size) -> Option<MemberId> {
        let from = |start: usize| {
            let groups = self.groups.iter().filter(|group| group.not_rejected > 0 && group.room.holds(task));
            let mut members =
                groups.flat_map(|group| start.max(group.members.start)..group.members.end).map(MemberId::new);
            members.find(|&member| !matches!(cloud.vms()[self.vm(member)].status, Status::Rejected(_)))
        };
        from(start).or_else(|| from(0))
    }

    pub(super) fn can_start(&self, member: MemberId, task: Size) -> bool {
        self.members[member].running && self.members[member].free.holds(task)
    }

    /// Of the VMs that can start a task now, the one with the least load for its cores.
    pub(super) fn least_loaded(&self, task: Size) -> Option<MemberId> {
        self.open.first_where(|member| self.members[member].free.holds(task))
    }

    pub(super) fn occupy(&mut self, member: MemberId, task: Size) {
        let state = &mut self.members[member];
        state.free.take(task);
        state.tasks += 1;
        state.load += i128::from(task.cpu);
        self.rank(member);
    }

    pub(super) fn vacate(&mut self, member: MemberId, task: Size) {
        let state = &mut self.members[member];
        state.free.give_back(task);
        state.tasks -= 1;
        state.load -= i128::from(task.cpu);
        self.rank(member);
    }

    /// Ends a VM, unless it has tasks or is over already.
    pub(super) fn end_if_idle(&mut self, cloud: &mut Cloud, member: MemberId) {
        let state = &mut self.members[member];
        if state.tasks == 0 && !cloud.vms()[state.vm].status.is_over() {
            cloud.end_vm(state.vm);
            state.running = false;
            self.rank(member);
        }
    }

    fn rank(&mut self, member: MemberId) {
        let Member { running, free, load, cores, .. } = self.members[member];
        let counted = if running { (i128::from((cores * 1e6 + 0.5) as i64), load) } else { (0, 0) };
        let before = std::mem::replace(&mut self.members[member].counted, counted);
        (self.running_cpu, self.running_load) =
            (self.running_cpu + counted.0 - before.0, self.running_load + counted.1 - before.1);
        let load = i64::try_from(load).unwrap_or(i64::MAX) as f64;
        self.open.set(member, if running && free.cpu > 0 { load / cores } else { NEVER });
    }
}
