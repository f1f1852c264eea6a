//! Guests coming to hosts and leaving them, and their meters.

use std::collections::BTreeSet;
use std::ops::{Index, IndexMut};

use super::guest::{Guest, Phase};
use super::records::VmRecords;
use crate::math::greater;
use crate::sim::clock::Clock;
use crate::sim::hardware::{CpuUse, EnergyShares, Hardware, Owner};
use crate::sim::kernel::{Id, NEVER, Slab, Tally};
use crate::sim::meters::Bills;
use crate::sim::sharing::{Grant, Terms};
use crate::sim::types::{GuestId, HostId, Need, VmId};

const IDLE: Terms = Terms { unit_demand: 0.0, unit_limit: 0.0, max_width: 0.0, cost: 1.0 };

#[derive(Debug, Clone, Default)]
pub(super) struct Guests {
    slab: Slab<GuestId, Guest>,
    /// What a guest's host read when it was last metered. Kept only for those whose meters need it.
    readings: Vec<EnergyShares>,
    sla: SlaTotals,
    /// Those that may have become short of CPU at this instant, or ceased to be.
    changed: Vec<GuestId>,
    /// Those that a move slows while their host holds them back, and some of which that is no longer true.
    slowed: BTreeSet<(HostId, GuestId)>,
    /// If any VM has an `sla_tolerance`: the hosts whose level has changed at this instant.
    levels_changed: Option<Vec<HostId>>,
}

/// Sums over all VMs.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct SlaTotals {
    /// How often a VM began to get less CPU than it asked for, and the work that it asked for meanwhile.
    pub violations: u64,
    pub asked_while_short_mi: f64,
    /// The work that VMs lacked and tolerated.
    pub tolerated_mi: f64,
    /// The work that migrations put on their targets.
    pub copying_mi: f64,
    /// The services that run on no host, and the MIPS that they ask for.
    pub unserved: i64,
    pub unserved_mips: Tally,
    /// The MIPS that VMs are given and lose to being moved.
    pub slowed_mips: Tally,
}

impl Guests {
    pub(super) fn new(any_tolerance: bool) -> Self {
        Self { levels_changed: any_tolerance.then(Vec::new), ..Self::default() }
    }

    #[inline]
    pub(super) fn sla(&self) -> &SlaTotals {
        &self.sla
    }

    pub(super) fn ids(&self) -> impl Iterator<Item = GuestId> + use<> {
        self.slab.live_ids()
    }

    /// Gives a VM the room that has just been reserved for it.
    #[inline]
    pub(super) fn add(
        &mut self,
        vm: VmId,
        (host, need): (HostId, Need),
        phase: Phase,
        records: &VmRecords,
        hardware: &mut Hardware,
        now: f64,
    ) -> GuestId {
        let memory = records[vm].size.memory;
        let host_cpu = hardware.add_vm(host, memory, now);
        let (resources, channels) = (hardware.resources_mut(), records.profile(vm).has_channels);
        let cpu = resources.add_consumer(Owner::Cpu(self.slab.next_id()), &[host_cpu], IDLE);
        let channel = |has: bool| has.then(|| resources.add_consumer(Owner::Channel, &[], IDLE));
        let channels = if channels == [false; 2] { [None; 2] } else { channels.map(channel) };
        let id = self.slab.insert(Guest {
            vm,
            host,
            cpu,
            channels,
            phase,
            need,
            dirty_ratio: 1.0,
            placed_s: now,
            was_moved: false,
            has_stages: false,
            speed_factors: None,
            outbound: None,
            billed_s: NEVER,
            false_starts: 0,
            flow: None,
            mips: need.mips,
            usage: 1.0,
            ration_mips: NEVER,
            application_factor: 1.0,
            z_score: 0.0,
            is_service: false,
            memory_share: 1.0,
            network_mb_per_s: 0.0,
            traffic: None,
            memory,
            cpu_use: CpuUse::default(),
            unserved_mips: 0.0,
            busy_gpu_parts: 0,
            task_gpu_parts: 0,
            is_in_violation: false,
            is_tolerant: false,
            since: now,
        });
        self.read_host(id, hardware, now);
        id
    }

    /// Takes the readings that a guest's meters need, if any, and gives them with those before.
    #[inline(always)]
    fn read_host(&mut self, id: GuestId, hardware: &mut Hardware, now: f64) -> Option<[EnergyShares; 2]> {
        (hardware.hosts().splits_energy() || self.slab[id].cpu_use.weight > 0.0).then(|| {
            if id.index() >= self.readings.len() {
                self.readings.resize(id.index() + 1, EnergyShares::default());
            }
            let new = hardware.hosts_mut().read_energy_shares(self.slab[id].host, now);
            [std::mem::replace(&mut self.readings[id.index()], new), new]
        })
    }

    /// Releases all that a guest holds.
    #[inline]
    pub(super) fn remove(
        &mut self,
        id: GuestId,
        records: &mut VmRecords,
        hardware: &mut Hardware,
        bills: &mut Bills,
        clock: &mut Clock,
    ) {
        self.slab[id].cancel_flow(hardware, clock.now());
        self.close_bill(id, records, hardware, bills, clock.now());
        if self.slab[id].is_service {
            self.slab[id].phase = Phase::ShuttingDown;
            self.slab[id].update_traffic(records, hardware, clock.now());
            self.update_unserved(id, records, hardware, clock.now());
        }
        let (guest, resources) = (&self.slab[id], hardware.resources_mut());
        resources.remove_consumer(guest.cpu);
        guest.channels.into_iter().flatten().for_each(|channel| resources.remove_consumer(channel));
        self.leave_host(id, records, hardware, clock);
        self.slab[id].cpu_use = CpuUse::default();
        self.slab.free(id);
    }

    #[inline(always)]
    fn leave_host(&mut self, id: GuestId, records: &mut VmRecords, hardware: &mut Hardware, clock: &mut Clock) {
        self.meter(id, records, hardware, clock.now());
        let Guest { host, need, cpu_use, memory, is_tolerant, .. } = self.slab[id];
        if self.slab[id].busy_gpu_parts > 0 {
            hardware.hosts_mut().shift_gpu_use(host, std::mem::take(&mut self.slab[id].busy_gpu_parts), 0, clock.now());
        }
        if is_tolerant {
            self.set_tolerant(id, false, hardware, clock.now());
        }
        hardware.hosts_mut().remove_vm(host, cpu_use, memory, clock.now());
        hardware.release(host, need, clock);
    }

    /// Moves a guest, with its work, into the room that a placeholder holds.
    pub(super) fn relocate(
        &mut self,
        id: GuestId,
        placeholder: GuestId,
        records: &mut VmRecords,
        hardware: &mut Hardware,
        bills: &mut Bills,
        clock: &mut Clock,
    ) {
        let (Guest { host, need, .. }, now) = (&self.slab[placeholder], clock.now());
        let (host, need) = (*host, *need);
        _ = hardware.hosts_mut().reserve(host, need);
        let host_cpu = hardware.add_vm(host, self.slab[id].memory, now);
        self.remove(placeholder, records, hardware, bills, clock);
        let inventory = hardware.inventory();
        let terms = |host| (inventory.datacenter(host), need.gpus.count() * inventory.kind(host).gpus.price_per_hour);
        if self.slab[id].billed_s < NEVER && terms(host) != terms(self.slab[id].host) {
            self.close_bill(id, records, hardware, bills, now);
            self.slab[id].billed_s = now;
        }
        self.leave_host(id, records, hardware, clock);
        let guest = &mut self.slab[id];
        (guest.host, guest.need, guest.placed_s, guest.was_moved) = (host, need, now, guest.phase == Phase::Running);
        records.edit(guest.vm).host = Some(host);
        guest.ration_mips = NEVER;
        self.changed.push(id);
        hardware.resources_mut().reroute(guest.cpu, &[host_cpu]);
        hardware.hosts_mut().shift_load(host, CpuUse::default(), guest.cpu_use, now);
        guest.update_application_factor(false, records, hardware.inventory());
        guest.update_traffic(records, hardware, now);
        self.read_host(id, hardware, now);
        self.update_gpu_use(id, records, hardware, now);
    }

    /// Charges for a VM's time since its bill was opened, if it was.
    #[inline]
    pub(super) fn close_bill(
        &mut self,
        id: GuestId,
        records: &mut VmRecords,
        hardware: &Hardware,
        bills: &mut Bills,
        now: f64,
    ) {
        let guest = &mut self.slab[id];
        if guest.billed_s < NEVER {
            let (payer, datacenter) = (records.profile(guest.vm).workload, hardware.inventory().datacenter(guest.host));
            let seconds = now - std::mem::replace(&mut guest.billed_s, NEVER);
            let profile = records.profile(guest.vm);
            let rental = profile.rental_on(records[guest.vm].size, profile.gpus, hardware.inventory().kind(guest.host));
            records.meters_mut(guest.vm).cost += bills.charge_vm(payer, datacenter, rental, seconds);
        }
    }

    /// Takes note of the MIPS that a guest is given, and of those that it asks for.
    #[inline]
    pub(super) fn set_rate(
        &mut self,
        id: GuestId,
        Grant { rate: mips, weight, wanted }: Grant,
        records: &mut VmRecords,
        hardware: &mut Hardware,
        now: f64,
    ) {
        self.meter(id, records, hardware, now);
        let guest = &mut self.slab[id];
        // Demands that fit on paper may pass the capacity by a rounding error.
        let is_short = wanted > mips * (1.0 + 1e-12) && guest.phase != Phase::Inbound;
        let new = CpuUse { mips, shortfall: if is_short { wanted - mips } else { 0.0 }, weight };
        let old = std::mem::replace(&mut guest.cpu_use, new);
        if is_short != guest.is_in_violation || self.levels_changed.is_some() {
            self.changed.push(id);
        }
        hardware.hosts_mut().shift_load(guest.host, old, new, now);
        if guest.outbound.is_some() {
            self.set_slowdown(id, None, hardware);
        }
        if weight > 0.0 {
            self.read_host(id, hardware, now);
        }
        self.update_gpu_use(id, records, hardware, now);
    }

    /// A VM keeps its GPUs busy while it computes: a job all of them, a service as much as of its CPU, and a pool those of its
    /// tasks.
    #[inline(always)]
    pub(super) fn update_gpu_use(&mut self, id: GuestId, records: &mut VmRecords, hardware: &mut Hardware, now: f64) {
        if self.slab[id].need.gpus.parts + self.slab[id].busy_gpu_parts > 0 {
            self.shift_gpu_use(id, records, hardware, now);
        }
    }

    #[inline(never)]
    fn shift_gpu_use(&mut self, id: GuestId, records: &mut VmRecords, hardware: &mut Hardware, now: f64) {
        let guest = &self.slab[id];
        let parts = match records.profile(guest.vm).per_task {
            _ if !guest.is_working() || guest.demand() == 0.0 => 0,
            true => (f64::from(guest.need.gpus.parts) * guest.usage).round() as u32,
            false => guest.task_gpu_parts,
        };
        if parts != guest.busy_gpu_parts {
            self.meter(id, records, hardware, now);
            let old = std::mem::replace(&mut self.slab[id].busy_gpu_parts, parts);
            hardware.hosts_mut().shift_gpu_use(self.slab[id].host, old, parts, now);
        }
    }

    /// Follows a change in what a host gives to the guests that it holds back.
    #[inline]
    pub(super) fn on_level(&mut self, host: HostId, hardware: &Hardware) {
        self.levels_changed.iter_mut().for_each(|hosts| hosts.push(host));
        if !self.slowed.is_empty() {
            let on_host = (host, GuestId::new(0))..(HostId::new(host.index() + 1), GuestId::new(0));
            for (_, id) in self.slowed.extract_if(on_host, |_| true).collect::<Vec<_>>() {
                self.set_slowdown(id, None, hardware);
            }
        }
    }

    /// Sets the share of its work that a guest loses to being moved, or only follows its rate. Its meters must be
    /// up to date.
    pub(super) fn set_slowdown(&mut self, id: GuestId, slowdown: Option<f64>, hardware: &Hardware) {
        let Guest { outbound: Some(outbound), cpu_use, host, .. } = &mut self.slab[id] else { return };
        outbound.slowdown = slowdown.unwrap_or(outbound.slowdown);
        let new = hardware.hosts().get(*host).mips_of(*cpu_use) * outbound.slowdown;
        if cpu_use.weight * outbound.slowdown > 0.0 {
            self.slowed.insert((*host, id));
        }
        self.sla.slowed_mips.replace(std::mem::replace(&mut outbound.slowed_mips, new), new);
    }

    /// A service lacks all that it asks for from losing its host until it runs again, and while it has no room to resume.
    pub(super) fn update_unserved(&mut self, id: GuestId, records: &mut VmRecords, hardware: &mut Hardware, now: f64) {
        self.meter(id, records, hardware, now);
        let guest = &mut self.slab[id];
        let is_down =
            guest.is_service && (guest.is_starting() || matches!(guest.phase, Phase::Lost | Phase::AwaitingRoom));
        let asked = records[guest.vm].size.cores() * guest.speed(records, hardware.inventory()) * guest.usage;
        let new = if is_down { asked } else { 0.0 };
        let old = std::mem::replace(&mut guest.unserved_mips, new);
        self.sla.unserved += i64::from(new > 0.0) - i64::from(old > 0.0);
        self.sla.unserved_mips.replace(old, new);
        self.changed.push(id);
    }

    /// A shortage that lasts no time is no violation, and a break that lasts none does not end one.
    #[inline]
    pub(super) fn count_violations(&mut self, records: &mut VmRecords, hardware: &mut Hardware, now: f64) {
        if self.levels_changed.is_some() {
            self.review_tolerance(records, hardware, now);
        }
        while let Some(id) = self.changed.pop() {
            let guest = &mut self.slab[id];
            self.sla.violations += u64::from(guest.is_violated() && !guest.is_in_violation);
            guest.is_in_violation = guest.is_violated();
        }
    }

    #[inline(never)]
    fn review_tolerance(&mut self, records: &mut VmRecords, hardware: &mut Hardware, now: f64) {
        let hosts = self.levels_changed.iter_mut().flat_map(|hosts| hosts.drain(..));
        self.changed.extend(hosts.flat_map(|host| hardware.guests_on(host)));
        for position in 0..self.changed.len() {
            let (id, guest) = (self.changed[position], &self.slab[self.changed[position]]);
            let tolerance = records.profile(guest.vm).options.sla_tolerance;
            let is_tolerant = guest.cpu_use.shortfall > 0.0
                && tolerance > 0.0
                && guest.given_mips(hardware) * (1.0 + 1e-12) >= (1.0 - tolerance) * guest.demand();
            if is_tolerant != guest.is_tolerant {
                self.meter(id, records, hardware, now);
                self.set_tolerant(id, is_tolerant, hardware, now);
            }
        }
    }

    #[cold]
    fn set_tolerant(&mut self, id: GuestId, is_tolerant: bool, hardware: &mut Hardware, now: f64) {
        self.slab[id].is_tolerant = is_tolerant;
        hardware.hosts_mut().add_tolerant(self.slab[id].host, if is_tolerant { 1 } else { -1 }, now);
    }

    /// Brings a VM's meters up to now. It must precede any change to what they depend on.
    #[inline(always)]
    pub(super) fn meter(&mut self, id: GuestId, records: &mut VmRecords, hardware: &mut Hardware, now: f64) {
        let guest = &mut self.slab[id];
        let elapsed = now - std::mem::replace(&mut guest.since, now);
        let is_moving = guest.outbound.is_some() || guest.phase == Phase::Inbound;
        if guest.is_short() || is_moving || hardware.hosts().splits_energy() {
            self.meter_in_full(id, elapsed, records, hardware);
        }
    }

    fn meter_in_full(&mut self, id: GuestId, elapsed: f64, records: &mut VmRecords, hardware: &mut Hardware) {
        let [old, new] = self.read_host(id, hardware, self.slab[id].since).unwrap_or_default();
        let guest = &mut self.slab[id];
        let CpuUse { mips, shortfall, weight } = guest.cpu_use;
        let held_mi = weight * (new.per_weight_mi - old.per_weight_mi);
        let given_mi = mips * elapsed + held_mi;
        let mut lost_mi = greater(0.0, shortfall * elapsed - held_mi) + guest.unserved_mips * elapsed;
        self.sla.asked_while_short_mi += guest.unserved_mips * elapsed;
        self.sla.asked_while_short_mi +=
            if shortfall > 0.0 && !guest.is_tolerant { guest.demand() * elapsed } else { 0.0 };
        self.sla.tolerated_mi += if guest.is_tolerant { lost_mi } else { 0.0 };
        self.sla.copying_mi += if guest.phase == Phase::Inbound { given_mi } else { 0.0 };
        if let Some(outbound) = &mut guest.outbound {
            lost_mi += given_mi * outbound.slowdown;
            outbound.lost_mi += lost_mi;
            outbound.busy_s += if mips + shortfall > 0.0 { elapsed } else { 0.0 };
        }
        let meters = records.meters_mut(guest.vm);
        meters.shortfall_mi += lost_mi;
        if hardware.hosts().splits_energy() {
            meters.energy_j += (new.per_vm_j - old.per_vm_j)
                + mips * (new.per_mips_j - old.per_mips_j)
                + weight * (new.per_weight_j - old.per_weight_j)
                + f64::from(guest.busy_gpu_parts) * (new.per_gpu_part_j - old.per_gpu_part_j);
        }
    }
}

impl Index<GuestId> for Guests {
    type Output = Guest;

    #[inline]
    fn index(&self, id: GuestId) -> &Guest {
        &self.slab[id]
    }
}

impl IndexMut<GuestId> for Guests {
    #[inline]
    fn index_mut(&mut self, id: GuestId) -> &mut Guest {
        &mut self.slab[id]
    }
}
