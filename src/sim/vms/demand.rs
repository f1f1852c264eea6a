//! What running VMs ask for and are given, and the reservations that follow their use.

use super::guest::Phase;
use super::state::Vms;
use crate::sim::clock::Clock;
use crate::sim::hardware::{Hardware, Inventory};
use crate::sim::sharing::Grant;
use crate::sim::types::{DatacenterId, GuestId, HostId, Need, VmId, WorkloadId, bytes};

/// The share of its speed that an idle VM reserves by its use. None at all would stand for the whole.
const LEAST_USAGE: f64 = 1e-15;

/// What a service asks for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Demand {
    /// Shares of its size.
    pub cpu: f64,
    pub memory: f64,
    /// In each direction.
    pub network_mb_per_s: f64,
}

impl Vms {
    /// Lets a running VM's workload set its demand.
    pub(crate) fn make_service(&mut self, vm: VmId, dirty_ratio: f64) {
        let id = self.guest_id(vm);
        (self.guests[id].is_service, self.guests[id].dirty_ratio) = (true, dirty_ratio);
    }

    #[inline]
    pub(crate) fn set_demand(&mut self, vm: VmId, demand: Demand, hardware: &mut Hardware, now: f64) {
        let id = self.guest_id(vm);
        let guest = &mut self.guests[id];
        guest.usage = demand.cpu;
        if std::mem::replace(&mut guest.memory_share, demand.memory) != demand.memory {
            guest.update_memory(&self.records, hardware, now);
        }
        if std::mem::replace(&mut guest.network_mb_per_s, demand.network_mb_per_s) != demand.network_mb_per_s {
            guest.update_traffic(&self.records, hardware, now);
        }
        guest.update_terms(&self.records, hardware);
        if guest.phase != Phase::Running {
            self.guests.update_unserved(id, &mut self.records, hardware, now);
        }
        if self.follows_use {
            self.follow_present_use(id, hardware);
        }
    }

    /// Says how many parts of a pool VM's GPUs its tasks hold.
    pub(crate) fn set_task_gpus(&mut self, vm: VmId, parts: u32, hardware: &mut Hardware, now: f64) {
        let Some(id) = self.records[vm].guest else { return };
        self.guests[id].task_gpu_parts = parts;
        self.guests.update_gpu_use(id, &mut self.records, hardware, now);
    }

    /// Names the workloads that have yet to start this instant's tasks, in place of the last.
    #[inline(always)]
    pub(crate) fn set_between_tasks(&mut self, workloads: impl Iterator<Item = WorkloadId>) {
        if self.follows_use {
            self.between_tasks = workloads.collect();
        }
    }

    /// Fits to their use the reservations of the VMs that have begun to run, moved or changed their size. Their
    /// rates must be settled.
    #[inline]
    pub(crate) fn review_reservations(&mut self, hardware: &mut Hardware) {
        while let Some(vm) = self.reservations_due.pop() {
            self.records[vm].guest.into_iter().for_each(|id| self.follow_present_use(id, hardware));
        }
    }

    #[inline]
    fn follow_present_use(&mut self, id: GuestId, hardware: &mut Hardware) {
        let host = self.guests[id].host;
        if self.sites[hardware.inventory().datacenter(host)].watches_demand {
            self.demand_changes.push(host);
        }
        self.follow_use(id, hardware);
    }

    /// Hears of the MIPS that a guest is given, and of those that it asks for.
    #[inline]
    pub(crate) fn on_cpu_rate(&mut self, id: GuestId, grant: Grant, hardware: &mut Hardware, now: f64) {
        let before = self.guests[id].cpu_use;
        self.guests.set_rate(id, grant, &mut self.records, hardware, now);
        if self.follows_use && !self.guests[id].is_service {
            let host = self.guests[id].host;
            if self.sites[hardware.inventory().datacenter(host)].watches_demand {
                self.use_changes.push((id, host, before));
            }
            let (vm, after) = (self.guests[id].vm, self.guests[id].cpu_use);
            let may_be_passing = after.mips + after.shortfall < before.mips + before.shortfall
                && self.between_tasks.contains(&self.records.profile(vm).workload)
                && self.sites[hardware.inventory().datacenter(host)].by_use;
            if may_be_passing { self.reservations_due.push(vm) } else { self.follow_use(id, hardware) }
        }
        if self.guests[id].outbound.is_some() {
            self.load_target(id, hardware);
        }
    }

    /// Hears that a host gives more or less to the guests that it holds back.
    #[inline]
    pub(crate) fn on_level(&mut self, host: HostId, hardware: &Hardware) {
        self.guests.on_level(host, hardware);
    }

    pub(crate) fn on_frequency(&self, host: HostId, hardware: &mut Hardware) {
        for id in hardware.guests_on(host).collect::<Vec<_>>() {
            self.guests[id].update_terms(&self.records, hardware);
        }
    }

    /// Changes one of a VM's baseline speeds, unless the VM is gone.
    pub(crate) fn on_baseline(&mut self, vm: VmId, hardware: &mut Hardware, clock: &mut Clock) {
        let Some(guest) = self.records[vm].guest.map(|id| &mut self.guests[id]) else { return };
        let Some(factors) = &mut guest.speed_factors else { return };
        let Some(instability) = &self.sites[factors.home].instability else { return };
        instability.change_baseline(vm, factors, clock);
        guest.update_demands(&self.records, hardware, clock.now());
    }

    /// Keeps the load on the target of a simple migration in step with the VM's demand.
    pub(super) fn load_target(&mut self, source: GuestId, hardware: &mut Hardware) {
        let guest = &self.guests[source];
        let Some((target, share)) = guest.outbound.as_ref().and_then(|out| Some((out.target, out.target_load?))) else {
            return;
        };
        let mips = guest.demand() / self.records[guest.vm].size.cores();
        let target = &mut self.guests[target];
        (target.mips, target.usage) = (1.0, share * mips);
        target.update_terms(&self.records, hardware);
    }

    /// Fits a running VM's reservations to its demand, where their datacenters want that.
    #[inline]
    fn follow_use(&mut self, id: GuestId, hardware: &mut Hardware) {
        if self.guests[id].phase != Phase::Running {
            return;
        }
        let mut next = Some(id);
        while let Some(holder) = next {
            let need =
                self.need_in(id, hardware.inventory().datacenter(self.guests[holder].host), hardware.inventory());
            let guest = &mut self.guests[holder];
            if (Need { gpus: guest.need.gpus, seat: guest.need.seat, ..need }) != guest.need {
                guest.change_reservation(need, hardware);
            }
            next = guest.target();
        }
    }

    /// What a running VM reserves by the rules of a datacenter.
    #[inline(always)]
    pub(crate) fn need_in(&self, id: GuestId, datacenter: DatacenterId, inventory: &Inventory) -> Need {
        let (guest, site) = (&self.guests[id], &self.sites[datacenter]);
        let mut need = guest.full_need(&self.records);
        if site.by_use {
            let speed = guest.speed(&self.records, inventory);
            let mips = if guest.is_service { speed * guest.usage } else { guest.demand() / need.size.cores() };
            (need.size.memory, need.network) = (guest.memory, bytes(guest.network_mb_per_s));
            if guest.mips == 0.0 {
                need.usage = (mips / speed).max(LEAST_USAGE);
            } else {
                need.mips = mips.max(guest.mips * LEAST_USAGE);
            }
        }
        if site.forgets_memory {
            (need.size.memory, need.network) = (0, 0);
        }
        need
    }
}
