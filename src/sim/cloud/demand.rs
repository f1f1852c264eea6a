//! VMs whose demand changes while they run, and reservations that follow their use.

use super::guests::{Guest, Phase};
use super::size::bytes;
use super::{Cloud, GuestId, HostId, Need, Size, TaskId, VmId, Work};
use crate::scenario::spec::TINY;

/// What a service asks for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Demand {
    /// Shares of its size.
    pub cpu: f64,
    pub memory: f64,
    /// In each direction.
    pub network_mb_per_s: f64,
}

impl Cloud {
    /// Sets a running VM to work until it is ended, or has done `work_s` on each core.
    pub(crate) fn serve(&mut self, task: TaskId, vm: VmId, work_s: f64, dirty_ratio: f64) {
        self.start_task(task, vm);
        let (id, cores) = (self.guest_of(vm), self.vms.records[vm].size.cores());
        (self.guests[id].is_service, self.guests[id].dirty_ratio) = (true, dirty_ratio);
        self.sharing.start(self.guests[id].cpu, Work::Task(task), work_s, cores, self.now);
    }

    /// Stops the work of a service whose VM may take time to shut down.
    pub(crate) fn stop_serving(&mut self, task: TaskId, vm: VmId) {
        let id = self.guest_of(vm);
        self.sharing.cancel(self.guests[id].cpu, Work::Task(task));
        self.set_traffic(id, 0.0);
    }

    #[inline]
    pub(crate) fn set_demand(&mut self, vm: VmId, demand: Demand) {
        let id = self.guest_of(vm);
        let guest = &mut self.guests[id];
        guest.usage = demand.cpu;
        if guest.memory_share != demand.memory {
            guest.memory_share = demand.memory;
            self.update_memory(id);
        }
        if self.guests[id].network_mb_per_s != demand.network_mb_per_s {
            self.set_traffic(id, demand.network_mb_per_s);
        }
        self.update_terms(id);
        self.follow_use(id, self.speed(id) * demand.cpu);
        self.watch(self.guests[id].host);
    }

    /// A running service's host, and its size and its demand in MIPS, memory and bandwidth.
    pub(crate) fn service_use(&self, vm: VmId) -> (HostId, [f64; 3], [f64; 3]) {
        let (id, size) = (self.guest_of(vm), self.vms.records[vm].size);
        let (guest, mips) = (&self.guests[id], size.cores() * self.speed(id));
        let demands = if guest.phase == Phase::Running {
            [mips * guest.usage, guest.memory_mb(), guest.network_mb_per_s]
        } else {
            [0.0; 3]
        };
        (guest.host, [mips, size.memory_mb(), self.vms.profile(vm).network_mb_per_s], demands)
    }

    /// Takes note of a host whose demand has changed, for auto-migration.
    #[inline]
    pub(super) fn watch(&mut self, host: HostId) {
        if self.follows_use && self.sites[self.ledger.kind(host).datacenter].watches_demand {
            self.strained.push(host);
        }
    }

    /// Brings a running VM's reservation into line with what its datacenter counts. `mips` is what
    /// it asks of each core.
    #[inline]
    pub(super) fn follow_use(&mut self, id: GuestId, mips: f64) {
        let guest = &self.guests[id];
        let site = &self.sites[self.ledger.kind(guest.host).datacenter];
        if !(site.by_use || site.forgets_memory) || guest.phase != Phase::Running {
            return;
        }
        let size = self.vms.records[guest.vm].size;
        let mut need = self.full_need(id, size);
        if site.by_use {
            // No speed at all would mean the host's own.
            need = Need {
                size: Size { memory: guest.memory, ..size },
                mips: mips.max(TINY),
                network: bytes(guest.network_mb_per_s),
                ..need
            };
        }
        if site.forgets_memory {
            (need.size.memory, need.network) = (0, 0);
        }
        if need != guest.need {
            let target = guest.migration.map(|migration| self.migrations[migration].target());
            self.rebook(id, need);
            target.into_iter().for_each(|target| self.rebook(target, need));
        }
    }

    /// Tells a guest's host how much memory the guest really holds.
    pub(super) fn update_memory(&mut self, id: GuestId) {
        let Guest { vm, host, phase, memory_share, .. } = self.guests[id];
        let is_on_disk = matches!(phase, Phase::Suspended | Phase::AwaitingRoom | Phase::Lost);
        let memory = if is_on_disk { 0 } else { bytes(self.vms.records[vm].size.memory_mb() * memory_share) };
        let old = std::mem::replace(&mut self.guests[id].memory, memory);
        self.hosts.edit(&self.ledger, host, self.now, |state, _| state.memory += i128::from(memory - old));
    }
}
