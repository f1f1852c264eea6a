//! All the hosts: what is reserved on each, and what it is doing.

use std::ops::Range;

use super::devices::{DeviceKind, Devices};
use super::fragmentation::Classes;
use super::host::{CpuUse, EnergyShares, Host, Outage};
use super::host_kind::HostKind;
use super::inventory::{Inventory, Standing};
use super::power_budget::PowerBudget;
use super::power_state::{PowerState, Switch};
use super::totals::{HostTotals, Levels};
use crate::sim::kernel::{Arena, Id, NEVER};
use crate::sim::sharing::ResourceId;
use crate::sim::types::{DatacenterId, GPU, HostId, HostTarget, KindId, Need};

type Condition = (PowerState, Outage);

/// Until a host is first changed it shares the state of its group, so idle hosts cost four bytes each.
#[derive(Debug, Clone)]
pub(crate) struct Hosts {
    inventory: Inventory,
    /// For each host, its place in `states`. The first places are the groups'.
    places: Vec<u32>,
    states: Vec<Host>,
    splits_energy: bool,
    totals: HostTotals,
    /// How often room may have appeared, and that count when it last did in each datacenter.
    room_changes: u64,
    last_room_change: Arena<DatacenterId, u64>,
    /// The hosts whose standing has changed, for the controllers. `None` if there are no controllers.
    changed: Option<Vec<HostId>>,
    /// The hosts whose demand has changed since their governors last chose a frequency.
    governors_due: Vec<HostId>,
    /// Likewise, since their CPU was last divided by priority or among unequal cores.
    divisions_due: Vec<HostId>,
    /// Likewise, since a cap on power last looked at them.
    caps_due: Vec<HostId>,
    /// The highest frequency that each datacenter's cap allows.
    ceilings: Arena<DatacenterId, f64>,
    /// `None` if no cap holds work back.
    budget: Option<Box<PowerBudget>>,
    /// Each change of a power state or an outage, with what was before it. It is kept only for the table of events.
    pub history: Option<Vec<(f64, HostId, Condition)>>,
}

impl Hosts {
    /// `initial` gives the state in which the hosts of a datacenter begin, from their numbers.
    pub(crate) fn new(inventory: Inventory, initial: impl Fn(Range<usize>) -> HostTarget, splits_energy: bool) -> Self {
        let (mut states, mut totals) = (Vec::new(), HostTotals::new(inventory.datacenters().len()));
        for kind in inventory.kinds().iter() {
            let mut host = Host::default();
            host.boost = 1.0;
            (host.switch, host.frequency) =
                (Switch::at(initial(inventory.hosts_in(kind.datacenter))), kind.power.frequency(0.0, || 0.0));
            host.refresh(kind);
            host.refresh_idle(kind);
            totals.power_w[kind.datacenter].add(host.power_w * kind.count as f64);
            totals.on += if host.is_on() { kind.count as i64 } else { 0 };
            states.push(host);
        }
        let places = (0..inventory.host_count()).map(|host| inventory.kind_id(HostId::new(host)).index() as u32);
        Self {
            places: places.collect(),
            last_room_change: inventory.datacenters().map(|_| 0).collect(),
            ceilings: inventory.datacenters().map(|_| 1.0).collect(),
            inventory,
            states,
            splits_energy,
            totals,
            room_changes: 0,
            changed: None,
            governors_due: Vec::new(),
            divisions_due: Vec::new(),
            caps_due: Vec::new(),
            budget: None,
            history: None,
        }
    }

    #[inline]
    pub(crate) fn inventory(&self) -> &Inventory {
        &self.inventory
    }

    #[inline]
    pub(crate) fn get(&self, host: HostId) -> &Host {
        &self.states[self.places[host.index()] as usize]
    }

    #[inline]
    pub(crate) fn totals(&self) -> &HostTotals {
        &self.totals
    }

    /// Every distinct state, with its kind and the number of hosts that are in it.
    pub(crate) fn distinct_states(&self) -> impl Iterator<Item = (&Host, &HostKind, f64)> {
        let mut owners = vec![(0u32, None); self.states.len()];
        for (host, &place) in self.places.iter().enumerate() {
            owners[place as usize] = (owners[place as usize].0 + 1, Some(HostId::new(host)));
        }
        let states = self.states.iter().zip(owners);
        states.filter_map(|(state, (count, host))| Some((state, self.inventory.kind(host?), count.into())))
    }

    /// Whether each host's energy is divided among its VMs.
    #[inline]
    pub(crate) fn splits_energy(&self) -> bool {
        self.splits_energy
    }

    /// Counts up whenever room may have appeared. What found none need not look again until it has moved.
    #[inline]
    pub(crate) fn room_changes(&self) -> u64 {
        self.room_changes
    }

    /// Whether it may have appeared in a datacenter since the count was `seen`.
    #[inline]
    pub(crate) fn has_new_room(&self, datacenter: DatacenterId, seen: u64) -> bool {
        self.last_room_change[datacenter] > seen
    }

    #[inline]
    pub(crate) fn note_room_in(&mut self, datacenter: DatacenterId) {
        self.room_changes += 1;
        self.last_room_change[datacenter] = self.room_changes;
    }

    #[inline]
    pub(super) fn note_room(&mut self, host: HostId) {
        self.note_room_in(self.inventory.datacenter(host));
    }

    /// Gives the need with its seat on a GPU, as it must be given back.
    #[inline]
    #[must_use]
    pub(crate) fn reserve(&mut self, host: HostId, need: Need) -> Need {
        let seat = self.inventory.reserve(host, need);
        self.plan_power(host);
        Need { seat, ..need }
    }

    /// Begins to plan the power of the datacenters whose caps hold work back.
    pub(super) fn start_budget(&mut self, is_held: impl Iterator<Item = bool>) {
        self.budget = Some(Box::new(PowerBudget::new(is_held, &self.inventory)));
        (0..self.inventory.host_count()).for_each(|host| _ = self.plan_power(HostId::new(host)));
    }

    /// Gives whether that frees power that is awaited.
    #[inline(always)]
    fn plan_power(&mut self, host: HostId) -> bool {
        let (states, places) = (&self.states, &self.places);
        self.budget.as_mut().is_some_and(|it| it.follow(host, &states[places[host.index()] as usize], &self.inventory))
    }

    /// Whether a datacenter's cap holds work back.
    #[inline]
    pub(crate) fn has_budget(&self, id: DatacenterId) -> bool {
        self.budget.as_ref().is_some_and(|budget| budget.covers(id))
    }

    #[inline]
    pub(super) fn budget(&self) -> Option<&PowerBudget> {
        self.budget.as_deref()
    }

    pub(crate) fn set_typical(&mut self, classes: Vec<Classes>) {
        self.inventory.set_typical(classes);
    }

    /// Takes note that a VM keeps more or less of its host's GPUs busy.
    pub(crate) fn shift_gpu_use(&mut self, host: HostId, old: u32, new: u32, now: f64) {
        self.edit(host, now, |state, kind| {
            state.busy_gpu_parts = state.busy_gpu_parts + new - old;
            state.gpu_rise_w = kind.gpus.rise_w(f64::from(state.busy_gpu_parts) / f64::from(GPU));
        });
    }

    /// Takes back a reservation that was never used.
    #[inline]
    pub(crate) fn cancel_reservation(&mut self, host: HostId, need: Need) {
        self.inventory.release(host, need);
        self.plan_power(host);
    }

    #[inline]
    pub(crate) fn change_reservation(&mut self, host: HostId, old: Need, new: Need) -> Need {
        let (datacenter, seat) = self.inventory.exchange(host, old, new);
        self.plan_power(host);
        self.note_room_in(datacenter);
        if old.rules != new.rules {
            self.note_room_everywhere();
        }
        Need { seat, ..new }
    }

    pub(super) fn add_transfer(&mut self, host: HostId, step: i32) {
        self.inventory.add_transfer(host, step);
    }

    /// Counts a host among the switched ones of its group as it now is, or with a `sign` of -1 takes it out of that count.
    pub(super) fn count_switched(&mut self, host: HostId, sign: isize) {
        let (state, kind, is_off) = (self.get(host), self.inventory.kind(host), self.inventory.is_switched_off(host));
        let watts = match kind.sleeping_w {
            _ if is_off => state.switch.sleeping_w(kind),
            None => -state.saved_w,
            Some(_) => 0.0,
        };
        self.inventory.add_switched(host, sign * isize::from(is_off), sign as f64 * watts);
    }

    /// A barred host takes no VMs.
    pub(crate) fn set_barred(&mut self, host: HostId, barred: bool) {
        self.inventory.set_barred(host, barred);
    }

    /// Counts one more VM on a host. Gives the host's CPU, which `add_cpu` makes from its capacity at first use.
    #[inline]
    pub(super) fn add_vm(
        &mut self,
        host: HostId,
        memory: i64,
        now: f64,
        add_cpu: impl FnOnce(f64) -> ResourceId,
    ) -> ResourceId {
        let cores_off = self.inventory.cores_off(host);
        let (state, kind, totals) = self.metered(host, now);
        let was_active = state.is_active();
        state.vms += 1;
        state.memory += i128::from(memory);
        totals.memory += memory as f64;
        totals.follow_activity(kind, was_active, state.is_active());
        *state.cpu.get_or_insert_with(|| {
            add_cpu(if kind.never_contends() {
                NEVER
            } else {
                kind.mips_of(kind.cores - f64::from(cores_off)) * state.frequency
            })
        })
    }

    #[inline]
    pub(crate) fn remove_vm(&mut self, host: HostId, cpu: CpuUse, memory: i64, now: f64) {
        self.totals.memory -= memory as f64;
        self.edit_load(host, now, |state| {
            state.shift(cpu, CpuUse::default());
            state.vms -= 1;
            state.memory -= i128::from(memory);
        });
    }

    /// Takes note that one VM's use of a host has changed.
    #[inline]
    pub(crate) fn shift_load(&mut self, host: HostId, old: CpuUse, new: CpuUse, now: f64) {
        self.edit_load(host, now, |state| state.shift(old, new));
    }

    /// Takes note of the MIPS that a host gives for each unit of weight to the VMs that it holds back.
    pub(super) fn set_level(&mut self, host: HostId, level: f64, now: f64) {
        self.edit_load(host, now, |state| state.set_level(level));
    }

    /// For a change that adds no VM and leaves the power state alone.
    #[inline(always)]
    fn edit_load(&mut self, host: HostId, now: f64, change: impl FnOnce(&mut Host)) {
        let (state, kind, totals) = self.metered(host, now);
        let (was_active, before) = (state.is_active(), Levels::of(state));
        change(state);
        totals.follow_activity(kind, was_active, was_active && state.vms > 0);
        totals.follow(state, kind, before);
        if kind.follows_load {
            self.note_load(host);
        }
    }

    #[inline(never)]
    fn note_load(&mut self, host: HostId) {
        let kind = self.inventory.kind(host);
        self.governors_due.extend((kind.power.is_governed() || kind.is_capped).then_some(host));
        self.divisions_due.extend(kind.divides_cpu().then_some(host));
    }

    #[inline]
    pub(crate) fn has_divisions_due(&self) -> bool {
        !self.divisions_due.is_empty()
    }

    /// The hosts whose CPU must be divided anew.
    pub(crate) fn take_divisions_due(&mut self) -> Vec<HostId> {
        in_order(&mut self.divisions_due)
    }

    /// The hosts under a cap whose demand or frequency may have changed.
    pub(crate) fn take_caps_due(&mut self) -> Vec<HostId> {
        in_order(&mut self.caps_due)
    }

    pub(crate) fn ceiling(&self, id: DatacenterId) -> f64 {
        self.ceilings[id]
    }

    /// Gives whether it is new. If so, the governors of the `busy` hosts choose again.
    pub(crate) fn set_ceiling(&mut self, id: DatacenterId, ceiling: f64, busy: impl Iterator<Item = HostId>) -> bool {
        let is_new = std::mem::replace(&mut self.ceilings[id], ceiling) != ceiling;
        self.governors_due.extend(busy.take_while(|_| is_new));
        is_new
    }

    pub(crate) fn set_boost(&mut self, host: HostId, boost: f64, now: f64) {
        self.metered(host, now).0.boost = boost;
    }

    /// Counts one more VM of a host as lacking no more than it tolerates, or one less.
    pub(crate) fn add_tolerant(&mut self, host: HostId, step: i32, now: f64) {
        self.edit(host, now, |state, _| state.tolerant_vms = state.tolerant_vms.saturating_add_signed(step));
    }

    /// Gives whether that leaves the host's VMs their room. If not, nothing changes.
    pub(super) fn set_cores_off(&mut self, host: HostId, cores: u32, now: f64) -> bool {
        let is_done = self.inventory.set_cores_off(host, cores);
        if is_done {
            self.edit(host, now, |state, kind| state.saved_w = f64::from(cores) * kind.core_off_saves_w);
            self.note_load(host);
            self.note_room(host);
        }
        is_done
    }

    /// Takes note that a VM has given up its place in a group, which may let another go anywhere.
    #[cold]
    pub(super) fn note_room_everywhere(&mut self) {
        self.inventory.datacenters().for_each(|id| self.note_room_in(id));
    }

    /// The share of a datacenter's MIPS that is asked for and not given.
    pub(crate) fn shortfall_share(&self, id: DatacenterId) -> f64 {
        let mips: f64 = self.inventory.kinds_in(id).map(|kind| kind.capacity() * kind.count as f64).sum();
        Some(self.totals.shortfall_by_datacenter[id].value() / mips).filter(|&share| share > 1e-12).unwrap_or(0.0)
    }

    pub(crate) fn add_memory(&mut self, host: HostId, bytes: i64, now: f64) {
        self.metered(host, now).0.memory += i128::from(bytes);
        self.totals.memory += bytes as f64;
    }

    /// Counts a host as overloaded for one more reason, or for one less.
    pub(crate) fn add_overload(&mut self, host: HostId, step: i32, now: f64) {
        self.edit(host, now, |state, _| state.short_vms = state.short_vms.saturating_add_signed(step));
    }

    /// Counts a VM as started on a host where it has room.
    #[inline]
    pub(crate) fn count_start(&mut self, host: HostId) {
        self.states[self.places[host.index()] as usize].vms_started += 1;
    }

    #[inline]
    pub(crate) fn read_energy_shares(&mut self, host: HostId, now: f64) -> EnergyShares {
        self.metered(host, now).0.meters.shares
    }

    #[inline]
    pub(super) fn has_loads_to_answer(&self) -> bool {
        self.governors_due.len() + self.divisions_due.len() > 0
    }

    /// What a host's governor would choose. `busiest` gives the most MIPS that one virtual core asks of a CPU.
    #[inline]
    pub(super) fn wanted_frequency(&self, host: HostId, busiest: impl Fn(ResourceId) -> f64) -> f64 {
        let (state, kind) = (self.get(host), self.inventory.kind(host));
        let busiest_core = || state.cpu.map_or(0.0, busiest) / kind.mips;
        kind.power.frequency(state.demand() / self.inventory.capacity(host), busiest_core)
    }

    /// Lets governors follow demand until one changes its frequency. Gives its host, its CPU and the new capacity.
    #[inline]
    pub(super) fn govern(
        &mut self,
        now: f64,
        busiest: impl Fn(ResourceId) -> f64,
    ) -> Option<(HostId, ResourceId, f64)> {
        while let Some(host) = self.governors_due.pop() {
            let (mut frequency, kind) = (self.wanted_frequency(host, &busiest), self.inventory.kind(host));
            if kind.is_capped {
                frequency = kind.power.under(self.ceilings[kind.datacenter], frequency);
                self.caps_due.push(host);
            }
            let (state, capacity) = (self.get(host), self.inventory.capacity(host));
            if let Some(cpu) = state.cpu.filter(|_| frequency != state.frequency) {
                let divides_cpu = kind.divides_cpu();
                self.edit(host, now, |state, _| state.frequency = frequency);
                self.divisions_due.extend(divides_cpu.then_some(host));
                return Some((host, cpu, capacity * frequency));
            }
        }
        None
    }

    /// Puts a host under a controller, in its first state and at no cost.
    pub(crate) fn start_in(&mut self, host: HostId, target: HostTarget) {
        self.changed.get_or_insert_default();
        self.inventory.set_awake(host, target == HostTarget::On);
        if self.get(host).switch.sleep != target.sleep() {
            self.edit(host, 0.0, |state, _| state.switch = Switch::at(target));
        }
    }

    /// Tells the controllers, if there are any, of a host that has this standing.
    #[inline]
    pub(super) fn note_if(&mut self, host: HostId, standing: Standing) -> bool {
        let changed = self.changed.as_mut().filter(|_| self.inventory.standing(host) == standing);
        changed.map(|changed| changed.push(host)).is_some()
    }

    pub(super) fn note_change(&mut self, host: HostId) {
        self.changed.iter_mut().for_each(|changed| changed.push(host));
    }

    /// Hands over the hosts whose standing has changed since the last call, in order.
    #[inline]
    pub(crate) fn take_changes(&mut self, hear: impl FnMut(HostId)) {
        if let Some(changed) = &mut self.changed {
            changed.drain(..).for_each(hear);
        }
    }

    pub(super) fn set_target(&mut self, host: HostId, target: HostTarget, now: f64) {
        self.inventory.set_awake(host, target == HostTarget::On);
        self.edit_switch(host, now, |switch| switch.sleep = target.sleep());
    }

    pub(super) fn edit_switch(&mut self, host: HostId, now: f64, change: impl FnOnce(&mut Switch)) {
        let before = self.get(host).switch.sleeps;
        self.edit(host, now, |state, _| change(&mut state.switch));
        self.totals.shutdowns += self.get(host).switch.sleeps - before;
    }

    /// Cuts a host's power, or gives it back in the state to which it was last sent, at no cost. Gives whether it
    /// is down, if that has changed.
    pub(super) fn set_outage(&mut self, host: HostId, outage: Outage, now: f64) -> Option<bool> {
        let old = self.edit(host, now, |state, _| std::mem::replace(&mut state.outage, outage));
        let is_failed = |outage: Outage| i64::from(outage.failed && !outage.absent);
        self.totals.failed += is_failed(outage) - is_failed(old);
        self.totals.absent += i64::from(outage.absent) - i64::from(old.absent);
        let is_down = Some(outage.is_down()).filter(|&is_down| is_down != old.is_down())?;
        self.inventory.set_down(host, is_down);
        self.edit(host, now, |state, _| {
            let resting = PowerState::resting(state.switch.sleep.filter(|_| state.vms == 0));
            state.switch.state = if is_down { PowerState::Down } else { resting };
        });
        self.note_change(host);
        if !is_down {
            self.note_room(host);
        }
        Some(is_down)
    }

    /// Takes note that a group is leaving for good, so that what waits for it is looked at again.
    pub(crate) fn set_left(&mut self, kind: KindId) {
        self.inventory.set_left(kind);
        self.note_room_in(self.inventory.kinds()[kind].datacenter);
    }

    pub(super) fn retire(&mut self, host: HostId) {
        self.inventory.retire(self.inventory.kind_id(host));
        self.note_room_in(self.inventory.datacenter(host));
    }

    /// For a change that no meter of power depends on.
    #[inline]
    pub(super) fn devices_in_use(&mut self, host: HostId) -> Option<&mut Devices> {
        self.states[self.places[host.index()] as usize].devices.as_deref_mut()
    }

    #[inline]
    pub(super) fn edit_devices<T>(
        &mut self,
        host: HostId,
        now: f64,
        change: impl FnOnce(&mut Devices, &DeviceKind) -> T,
    ) -> T {
        self.edit(host, now, |state, kind| change(state.devices.get_or_insert_default(), &kind.devices))
    }

    /// Charges a host with energy that it spends at one instant.
    pub(super) fn spend(&mut self, host: HostId, joules: f64, now: f64) {
        let splits_energy = self.splits_energy;
        self.edit(host, now, |state, _| {
            state.meters.energy_j += joules;
            if splits_energy && state.vms > 0 {
                state.meters.shares.per_vm_j += joules / f64::from(state.vms);
                state.meters.vm_energy_j += joules;
            }
        });
    }

    /// Says that energy which has been spent was for a change of power state.
    pub(super) fn count_switching(&mut self, host: HostId, joules: f64, now: f64) {
        self.metered(host, now).0.meters.switching_j += joules;
    }

    /// A host with its meters brought up to `now`, for a change that leaves its power as it is.
    #[inline(always)]
    fn metered(&mut self, host: HostId, now: f64) -> (&mut Host, &HostKind, &mut HostTotals) {
        let (kind, place) = (self.inventory.kind(host), &mut self.places[host.index()]);
        if (*place as usize) < self.inventory.kinds().len() {
            *place = copy_state(&mut self.states, *place);
        }
        let state = &mut self.states[*place as usize];
        if now > state.since {
            state.meter_until(now, kind, self.splits_energy);
        }
        (state, kind, &mut self.totals)
    }

    /// Changes a host, once its meters have been brought up to `now`, and keeps the totals in step.
    #[inline(always)]
    fn edit<T>(&mut self, host: HostId, now: f64, change: impl FnOnce(&mut Host, &HostKind) -> T) -> T {
        let (state, kind, totals) = self.metered(host, now);
        let (was_active, was_on, before) = (state.is_active(), state.is_on(), Levels::of(state));
        let old = (state.switch.state, state.outage);
        let result = change(state, kind);
        totals.follow_activity(kind, was_active, state.is_active());
        totals.on += i64::from(state.is_on()) - i64::from(was_on);
        totals.follow(state, kind, before);
        state.refresh_idle(kind);
        let is_on = state.is_on();
        state.devices.iter_mut().for_each(|devices| devices.set_powered(is_on, now));
        if old != (state.switch.state, state.outage) {
            self.history.iter_mut().for_each(|history| history.push((now, host, old)));
        }
        if self.plan_power(host) {
            self.note_room(host);
        }
        result
    }

    /// Reads the meters for the last time.
    pub(super) fn close(&mut self, now: f64) {
        for (host, &place) in self.places.iter().enumerate() {
            let state = &mut self.states[place as usize];
            if now > state.since {
                state.meter_until(now, self.inventory.kind(HostId::new(host)), self.splits_energy);
            }
            state.devices.iter_mut().for_each(|devices| devices.meter_until(now));
        }
    }
}

/// Empties a list, and gives each of its hosts once.
fn in_order(due: &mut Vec<HostId>) -> Vec<HostId> {
    let mut hosts = std::mem::take(due);
    hosts.sort_unstable();
    hosts.dedup();
    hosts
}

/// Gives the place of the copy.
#[cold]
fn copy_state(states: &mut Vec<Host>, place: u32) -> u32 {
    states.push(states[place as usize].clone());
    states.len() as u32 - 1
}
