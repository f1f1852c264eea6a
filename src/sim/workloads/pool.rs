//! A workload's own VMs, and the room that is left on each.

use std::collections::BTreeSet;
use std::ops::Range;

use super::Context;
use crate::scenario::spec::{Sharing, VmGroup};
use crate::sim::cloud::Cloud;
use crate::sim::error::RunError;
use crate::sim::hardware::Classes;
use crate::sim::kernel::{Agenda, Arena, Id, NEVER, ids};
use crate::sim::types::{CORE, GpuRoom, Gpus, ProfileId, Reason, Request, Seat, Size, VmId};
use crate::sim::vms::{NewSize, Profile};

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
    /// Its VMs that have been asked for and are not running, and of those the ones that have not started yet.
    absent: usize,
    coming: BTreeSet<MemberId>,
    coming_cpu: i128,
    /// The VMs that are not like their groups: those that were added, and those that have been resized.
    odd: BTreeSet<MemberId>,
    /// The scenario's resizes that are still to come, the next last.
    resizes: Vec<(f64, u32, NewSize)>,
    /// That of the VMs that are added.
    profile: ProfileId,
    /// Counts up whenever the state, the load, the host or the speed of a VM changes.
    changes: u64,
}

/// What a task holds of its VM, or what the tasks of a VM may hold between them.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Room {
    pub size: Size,
    pub gpu_parts: u32,
}

impl Room {
    #[inline]
    pub(super) fn holds(self, task: Self) -> bool {
        self.size.holds(task.size) && self.gpu_parts >= task.gpu_parts
    }

    pub(super) fn take(&mut self, task: Self) {
        self.size.take(task.size);
        self.gpu_parts -= task.gpu_parts;
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum State {
    Planned,
    Coming,
    Running,
    Stopped,
    Over,
}

#[derive(Clone)]
struct Group {
    members: Range<usize>,
    all_or_nothing: bool,
    /// Whether its VMs are asked for ahead of their start.
    is_reserved: bool,
    /// The most that tasks may hold on one VM at once.
    room: Room,
    size: Size,
    /// Its VMs that have not been rejected or resized.
    plain: usize,
}

#[derive(Clone)]
struct Member {
    vm: VmId,
    /// One that was added or resized has none.
    group: Option<u32>,
    state: State,
    size: Size,
    /// The most that its tasks may hold at once, and what is left of that.
    room: Room,
    free: Size,
    free_gpus: GpuRoom,
    tasks: u32,
    /// The CPU that its tasks ask for, and the memory that they hold.
    load: i128,
    memory: i128,
    /// Its part in the pool's totals.
    counted: (i128, i128),
    /// The cores that an autoscaler has added to it.
    added_cores: u32,
}

impl Member {
    fn new(vm: VmId, group: Option<u32>, size: Size, room: Room) -> Self {
        Self {
            vm,
            group,
            state: State::Planned,
            size,
            room,
            free: room.size,
            free_gpus: GpuRoom::new(room.gpu_parts),
            tasks: 0,
            load: 0,
            memory: 0,
            counted: (0, 0),
            added_cores: 0,
        }
    }

    #[inline]
    fn has_free(&self, task: Room) -> bool {
        self.free.holds(task.size) && self.free_gpus.holds(task.gpu_parts)
    }
}

/// The room of a VM once it has another size. Memory that was not limited is so if the size now has some.
fn resized(Room { size: old, gpu_parts }: Room, size: Size) -> Room {
    let cpu = if old.cpu == Size::UNLIMITED { old.cpu } else { size.cpu };
    let memory = if old.memory == Size::UNLIMITED && size.memory == 0 { old.memory } else { size.memory };
    Room { size: Size { cpu, memory }, gpu_parts }
}

impl Pool {
    /// Plans the VMs, and sets the alarms for the groups' starts and reservations.
    pub(super) fn new(specs: &[VmGroup], profile: &Profile, context: &Context<'_>, cloud: &mut Cloud) -> Self {
        let mut pool = Self {
            groups: Vec::new(),
            members: Arena::default(),
            open: Agenda::default(),
            running_cpu: 0,
            running_load: 0,
            absent: 0,
            coming: BTreeSet::new(),
            coming_cpu: 0,
            odd: BTreeSet::new(),
            resizes: context.resizes.clone(),
            profile: ProfileId::new(0),
            changes: 0,
        };
        pool.resizes.sort_by(|a, b| a.0.total_cmp(&b.0));
        pool.resizes.reverse();
        for (spec, group) in specs.iter().zip(0..) {
            let (start_s, reserve_s) =
                (context.start_s + spec.start_s, spec.reserve_s.filter(|&at_s| at_s < spec.start_s));
            let barred = cloud.inventory().gpus().barred_but(&profile.options.gpu_models);
            let gpus = Gpus::new(spec.gpus.unwrap_or(profile.options.gpus), barred);
            let (own, priority) = (
                Profile { mips: spec.mips.unwrap_or(0.0), gpus, ..profile.clone() },
                profile.options.priority.unwrap_or(0),
            );
            let held = reserve_s.map(|_| cloud.vms_mut().add_profile(Profile { not_before_s: start_s, ..own.clone() }));
            let plain = cloud.vms_mut().add_profile(own);
            if group == 0 {
                pool.profile = plain;
            }
            let profile = held.unwrap_or(plain);
            let size = Size::new(spec.cores, spec.memory_mb.unwrap_or(0.0));
            let room = Size {
                cpu: if spec.sharing == Sharing::Space { size.cpu } else { Size::UNLIMITED },
                memory: if spec.memory_mb.is_some() { size.memory } else { Size::UNLIMITED },
            };
            let room = Room { size: room, gpu_parts: gpus.parts };
            let verdict = cloud.can_ever_hold(profile, size, if spec.all_or_nothing { spec.count as u32 } else { 1 });
            let members = pool.members.len()..pool.members.len() + spec.count as usize;
            for tag in members.clone() {
                let vm = cloud.vms_mut().plan(profile, size, tag as u32, priority);
                pool.members.push(Member::new(vm, Some(group), size, room));
                if let Err(reason) = verdict {
                    cloud.life().reject(vm, reason);
                }
            }
            if verdict.is_ok() {
                cloud.set_alarm(context.id, start_s, 2 * group);
                reserve_s.inspect(|at_s| cloud.set_alarm(context.id, context.start_s + at_s, 2 * group + 1));
            }
            pool.groups.push(Group {
                plain: members.len(),
                members,
                all_or_nothing: spec.all_or_nothing,
                is_reserved: held.is_some(),
                room,
                size,
            });
        }
        pool
    }

    pub(super) fn len(&self) -> usize {
        self.members.len()
    }

    pub(super) fn count_classes(&self, classes: &mut Classes, cloud: &Cloud) {
        for group in self.groups.iter().filter(|group| !group.members.is_empty()) {
            let gpus = cloud.vms().profile(self.vm(MemberId::new(group.members.start))).gpus;
            *classes.entry((group.size.cpu, gpus)).or_default() += group.members.len() as u64;
        }
    }

    pub(super) fn vm(&self, member: MemberId) -> VmId {
        self.members[member].vm
    }

    pub(super) fn member(cloud: &Cloud, vm: VmId) -> MemberId {
        MemberId::new(cloud.vms()[vm].tag as usize)
    }

    /// Its alarms are numbered below this.
    pub(super) fn alarms(&self) -> usize {
        2 * self.groups.len()
    }

    /// Asks the cloud for a group's VMs, unless they have been given up. Those that are reserved ahead are on their way only
    /// from their start.
    pub(super) fn on_alarm(&mut self, cloud: &mut Cloud, number: usize) -> Result<(), RunError> {
        let (Group { members, all_or_nothing, is_reserved, .. }, is_start) =
            (self.groups[number / 2].clone(), number.is_multiple_of(2));
        for member in members.clone().map(MemberId::new) {
            if is_start && self.members[member].state == State::Planned {
                self.set_state(member, State::Coming);
            }
        }
        if is_start && is_reserved {
            return Ok(());
        }
        let count = if all_or_nothing { members.len() } else { 1 };
        let mut firsts = members.step_by(count).map(|member| self.vm(MemberId::new(member)));
        firsts.try_for_each(|first| cloud.request(Request { first, count: count as u32 }))
    }

    /// Asks for one more VM like those of the first group.
    pub(super) fn grow(&mut self, cloud: &mut Cloud) -> Result<MemberId, RunError> {
        let (&Group { room, size, .. }, profile) = (&self.groups[0], self.profile);
        let priority = cloud.vms().profiles()[profile].options.priority.unwrap_or(0);
        let vm = cloud.vms_mut().plan(profile, size, self.members.len() as u32, priority);
        match cloud.can_ever_hold(profile, size, 1) {
            Ok(()) => cloud.request(Request::one(vm))?,
            Err(reason) => cloud.life().reject(vm, reason),
        }
        let member = self.members.push(Member::new(vm, None, size, room));
        self.odd.insert(member);
        self.set_state(member, State::Coming);
        Ok(member)
    }

    /// For each running VM, the cores that [`Self::add_cores`] has given it, and how many of those its tasks leave idle.
    pub(super) fn added_cores(&self) -> impl Iterator<Item = (MemberId, u32, u32)> {
        self.running().map(|member| {
            let Member { size, load, added_cores, .. } = self.members[member];
            (
                member,
                added_cores,
                ((i128::from(size.cpu) - load) / i128::from(CORE)).clamp(0, added_cores.into()) as u32,
            )
        })
    }

    /// Gives a VM more cores or fewer, unless it is being moved or its host has no room.
    pub(super) fn add_cores(&mut self, cloud: &mut Cloud, member: MemberId, cores: i64) -> bool {
        let Member { vm, size, added_cores, .. } = self.members[member];
        let cores_then = Some(Size { cpu: size.cpu + cores * CORE, ..size }.cores());
        let is_done =
            cloud.life().resize(&[vm], NewSize { cores: cores_then, mips: None, memory_mb: None }, &[]).is_ok();
        if is_done {
            self.on_resized(member, cloud.vms()[vm].size);
            self.members[member].added_cores = (i64::from(added_cores) + cores) as u32;
        }
        is_done
    }

    pub(super) fn running(&self) -> impl Iterator<Item = MemberId> {
        self.members.ids().filter(|&member| self.members[member].state == State::Running)
    }

    pub(super) fn changes(&self) -> u64 {
        self.changes
    }

    /// For a change of a VM that the pool does not keep: its host or its speed.
    pub(super) fn note_change(&mut self) {
        self.changes += 1;
    }

    /// A VM's tasks, their cores over its own, and the memory that they leave.
    pub(super) fn use_of(&self, member: MemberId) -> (u32, f64, i64) {
        let Member { tasks, load, size, free, .. } = self.members[member];
        (tasks, load as f64 / size.cpu as f64, free.memory)
    }

    /// The room of a VM that [`Self::grow`] adds.
    pub(super) fn added_room(&self) -> Room {
        self.groups[0].room
    }

    /// The cores that the tasks of the running VMs ask for, and those of the VMs.
    pub(super) fn load_and_cpu(&self) -> (i128, i128) {
        (self.running_load, self.running_cpu)
    }

    /// The cores of the VMs that are on their way, and the room of each.
    pub(super) fn coming(&self) -> (i128, impl ExactSizeIterator<Item = Room>) {
        (self.coming_cpu, self.coming.iter().map(|&member| self.members[member].room))
    }

    /// Whether some VM that has been asked for is not running.
    pub(super) fn expects_vms(&self) -> bool {
        self.absent > 0
    }

    pub(super) fn is_idle(&self, member: MemberId) -> bool {
        self.members[member].state == State::Running && self.members[member].tasks == 0
    }

    pub(super) fn room(&self, member: MemberId) -> Room {
        self.members[member].room
    }

    pub(super) fn has_size(&self, member: MemberId, size: Size) -> bool {
        self.members[member].size == size
    }

    pub(super) fn memory_in_use(&self, member: MemberId) -> i64 {
        i64::try_from(self.members[member].memory).unwrap_or(i64::MAX)
    }

    pub(super) fn set_running(&mut self, member: MemberId, running: bool) {
        if self.members[member].state != State::Over {
            self.set_state(member, if running { State::Running } else { State::Stopped });
        }
    }

    fn set_state(&mut self, member: MemberId, new: State) {
        let Member { state, size, .. } = &mut self.members[member];
        let old = std::mem::replace(state, new);
        let is_absent = |state| usize::from(matches!(state, State::Coming | State::Stopped));
        self.absent = self.absent + is_absent(new) - is_absent(old);
        if new == State::Coming && self.coming.insert(member) {
            self.coming_cpu += i128::from(size.cpu);
        } else if new != State::Coming && self.coming.remove(&member) {
            self.coming_cpu -= i128::from(size.cpu);
        }
        if new == State::Over {
            self.odd.remove(&member);
        }
        self.rank(member);
    }

    pub(super) fn on_resized(&mut self, member: MemberId, size: Size) {
        let state = &mut self.members[member];
        if size.cpu != state.size.cpu {
            state.added_cores = 0;
        }
        (state.size, state.room) = (size, resized(state.room, size));
        state.free = state.room.size;
        state.free.take(Size { cpu: state.load as i64, memory: state.memory as i64 });
        self.leave_group(member);
        self.odd.insert(member);
        self.rank(member);
    }

    /// Whether that was the last hope of its group.
    pub(super) fn on_rejected(&mut self, member: MemberId) -> bool {
        self.set_state(member, State::Over);
        self.leave_group(member)
    }

    pub(super) fn is_all_rejected(&self) -> bool {
        self.odd.is_empty() && self.groups.iter().all(|group| group.plain == 0)
    }

    fn leave_group(&mut self, member: MemberId) -> bool {
        let Some(group) = self.members[member].group.take().map(|group| &mut self.groups[group as usize]) else {
            return false;
        };
        group.plain -= 1;
        group.plain == 0
    }

    #[inline]
    pub(super) fn expects_resizes(&self) -> bool {
        !self.resizes.is_empty()
    }

    pub(super) fn has_resize_due(&self, now: f64) -> bool {
        let changes = |&(_, tag, to): &(f64, u32, NewSize)| {
            let member = self.members.iter().as_slice().get(tag as usize);
            member.is_some_and(|member| to.mips.is_some() || to.of(member.size) != member.size)
        };
        self.resizes.iter().rev().take_while(|next| next.0 <= now).any(changes)
    }

    /// Stops counting on the resizes up to now, which have been done or refused, and gives their VMs.
    pub(super) fn forget_resizes(&mut self, now: f64) -> Vec<MemberId> {
        let past = std::iter::from_fn(|| self.resizes.pop_if(|next| next.0 <= now));
        past.map(|resize| resize.1 as usize).filter(|&tag| tag < self.members.len()).map(MemberId::new).collect()
    }

    /// Whether a VM could run a task if it were idle, now or after a resize that is to come. Added cores may go again, and do
    /// not count.
    pub(super) fn could_run(&self, member: MemberId, task: Room) -> bool {
        let Member { state, mut size, room, added_cores, .. } = self.members[member];
        size.cpu -= i64::from(added_cores) * CORE;
        let mut room = if added_cores > 0 { resized(room, size) } else { room };
        let holds_now = room.holds(task);
        let mut resizes = self.resizes.iter().rev().filter(|resize| resize.1 as usize == member.index());
        let will_hold = |resize: &(f64, u32, NewSize)| {
            size = resize.2.of(size);
            room = resized(room, size);
            room.holds(task)
        };
        state != State::Over && (holds_now || resizes.any(will_hold))
    }

    /// The VMs that must be asked one by one, since their groups do not speak for them.
    fn special(&self) -> impl Iterator<Item = MemberId> {
        let to_be_resized = self.resizes.iter().map(|resize| resize.1 as usize).filter(|&tag| tag < self.members.len());
        self.odd.iter().copied().chain(to_be_resized.map(MemberId::new))
    }

    /// Whether some VM could run a task if it were idle.
    #[inline]
    pub(super) fn can_ever_run(&self, task: Room) -> Result<(), Reason> {
        if self.is_able(task) { Ok(()) } else { Err(self.why_unable(task)) }
    }

    #[inline]
    fn is_able(&self, task: Room) -> bool {
        self.groups.iter().any(|group| group.plain > 0 && group.room.holds(task))
            || self.special().any(|member| self.could_run(member, task))
    }

    #[cold]
    fn why_unable(&self, task: Room) -> Reason {
        let is_all_rejected = |group: &&Group| {
            group.members.clone().all(|member| self.members[MemberId::new(member)].state == State::Over)
        };
        let had_room =
            |task| self.groups.iter().filter(|group| group.room.holds(task)).any(|group| is_all_rejected(&group));
        let would_do = |less| self.is_able(less) || had_room(less);
        let cores = Room { size: Size { memory: 0, ..task.size }, ..task };
        if had_room(task) {
            Reason::NoVm
        } else if would_do(cores) {
            Reason::TooMuchMemory
        } else if would_do(Room { gpu_parts: 0, ..cores }) {
            Reason::TooManyGpus
        } else {
            Reason::TooManyCores
        }
    }

    /// The first VM from `start` on, wrapping round, that could run a task if it were idle.
    pub(super) fn next_able(&self, start: usize, task: Room) -> Option<MemberId> {
        let from = |start: usize| {
            let groups = self.groups.iter().filter(|group| group.plain > 0 && group.room.holds(task));
            let mut members =
                groups.flat_map(|group| start.max(group.members.start)..group.members.end).map(MemberId::new);
            let special = self.special().filter(|&member| member.index() >= start && self.could_run(member, task));
            special.chain(members.find(|&member| self.could_run(member, task))).min()
        };
        from(start).or_else(|| from(0))
    }

    pub(super) fn can_start(&self, member: MemberId, task: Room) -> bool {
        self.members[member].state == State::Running && self.members[member].has_free(task)
    }

    /// Of the VMs that can start a task now, the one with the least load for its cores.
    pub(super) fn least_loaded(&self, task: Room) -> Option<MemberId> {
        self.open.first_where(|member| self.members[member].has_free(task))
    }

    /// Gives the task's seat, for [`Self::vacate`].
    #[inline]
    pub(super) fn occupy(&mut self, cloud: &mut Cloud, member: MemberId, task: Room) -> Seat {
        let state = &mut self.members[member];
        state.free.take(task.size);
        state.tasks += 1;
        state.load += i128::from(task.size.cpu);
        state.memory += i128::from(task.size.memory);
        let seat =
            if task.gpu_parts > 0 { state.free_gpus.take(task.gpu_parts, Seat::default()) } else { Seat::default() };
        self.follow_tasks(cloud, member, task);
        seat
    }

    #[inline]
    pub(super) fn vacate(&mut self, cloud: &mut Cloud, member: MemberId, task: Room, seat: Seat) {
        let state = &mut self.members[member];
        state.free.give_back(task.size);
        state.tasks -= 1;
        state.load -= i128::from(task.size.cpu);
        state.memory -= i128::from(task.size.memory);
        if task.gpu_parts > 0 {
            state.free_gpus.give_back(task.gpu_parts, seat);
        }
        self.follow_tasks(cloud, member, task);
    }

    #[inline]
    fn follow_tasks(&mut self, cloud: &mut Cloud, member: MemberId, task: Room) {
        if task.gpu_parts > 0 {
            let state = &self.members[member];
            cloud.set_task_gpus(state.vm, state.room.gpu_parts - state.free_gpus.free_parts());
        }
        self.rank(member);
    }

    /// Ends a VM, unless it has tasks or is over already.
    pub(super) fn end_if_idle(&mut self, cloud: &mut Cloud, member: MemberId) {
        let state = &self.members[member];
        if state.tasks == 0 && !cloud.vms()[state.vm].status.is_over() {
            cloud.end_vm(state.vm);
            self.set_state(member, State::Over);
        }
    }

    fn rank(&mut self, member: MemberId) {
        self.changes += 1;
        let Member { state, free, load, size, .. } = self.members[member];
        let counted = if state == State::Running { (i128::from(size.cpu), load) } else { (0, 0) };
        let before = std::mem::replace(&mut self.members[member].counted, counted);
        (self.running_cpu, self.running_load) =
            (self.running_cpu + counted.0 - before.0, self.running_load + counted.1 - before.1);
        let load = i64::try_from(load).unwrap_or(i64::MAX) as f64;
        self.open.set(member, if state == State::Running && free.cpu > 0 { load / size.cpu as f64 } else { NEVER });
    }
}
