//! What becomes of the VMs of a host that goes down, and of those of a user who leaves.

use super::guests::{Guest, Phase};
use super::{Cloud, GuestId, HostId, Need, Notice, Reason, Request, Status, Work, WorkloadId};

impl Cloud {
    pub(super) fn evacuate_down_host(&mut self, host: HostId) {
        let mut guests: Vec<_> = self.guests_on(host).collect();
        guests.sort_by_key(|&id| self.guests[id].vm);
        for id in guests {
            let Guest { vm, phase, .. } = self.guests[id];
            if let Some(migration) = self.guests[self.guest_of(vm)].migration {
                self.end_migration(migration, Status::Failed(Reason::HostDown));
            }
            match phase {
                Phase::Inbound | Phase::Lost | Phase::Suspended | Phase::AwaitingRoom => {}
                Phase::ShuttingDown => self.evict(vm, id),
                _ if self.vms.records[vm].status == Status::Running => self.lose(id),
                _ => self.queue_again(vm, id),
            }
        }
    }

    /// A lost VM keeps its guest, without any room, so that its workload sees only a suspension.
    fn lose(&mut self, id: GuestId) {
        let Guest { vm, phase, cpu, .. } = self.guests[id];
        if phase == Phase::Running {
            self.notify(vm, Notice::VmSuspended(vm));
        }
        self.guests[id].flow.take().into_iter().for_each(|flow| self.cancel_flow(flow));
        self.sharing.cancel(cpu, Work::Boot);
        self.guests[id].attempts.clone().into_iter().for_each(|attempt| self.interrupt(attempt));
        self.close_bill(id);
        self.set_phase(id, Phase::Lost);
        self.rebook(id, Need::default());
        self.update_memory(id);
        self.displaced.push(id);
    }

    /// Finds hosts for the lost VMs, which then start as new ones do.
    pub(super) fn rehouse(&mut self) {
        for id in std::mem::take(&mut self.displaced) {
            let vm = self.guests[id].vm;
            let need = self.full_need(id, self.vms.records[vm].size);
            let Some(host) = self.reserve_among(&self.refuges(vm), need) else {
                self.displaced.push(id);
                continue;
            };
            self.on_host_taken(host);
            let placeholder = self.add_guest(vm, host, need, Phase::AwaitingHost);
            self.replace_guest(id, placeholder);
            (self.vms.records[vm].host, self.guests[id].phase) = (Some(host), Phase::AwaitingHost);
            self.update_memory(id);
            self.counts.restarts += 1;
            if self.is_on(host) {
                self.upload(id);
            }
        }
    }

    pub(super) fn on_restarted(&mut self, id: GuestId) {
        self.set_phase(id, Phase::Running);
        self.guests[id].attempts.clone().into_iter().for_each(|attempt| self.resume_attempt(attempt));
        self.notify(self.guests[id].vm, Notice::VmResumed(self.guests[id].vm));
    }

    /// Takes a VM that has not started off its host, and puts it back in that datacenter's queue.
    pub(super) fn queue_again(&mut self, vm: super::VmId, id: GuestId) {
        let datacenter = self.vms.profile(vm).datacenter.unwrap_or(self.ledger.kind(self.guests[id].host).datacenter);
        self.remove_guest(id);
        let record = &mut self.vms.records[vm];
        (record.host, record.guest) = (None, None);
        self.sites[datacenter].queue.push(Request { first: vm, count: 1 }, record.size);
        self.sites[datacenter].blocked = false;
    }

    /// Ends all that is left of a workload whose user has gone.
    pub(crate) fn dismiss(&mut self, workload: WorkloadId) {
        for vm in self.vms.records.ids() {
            if self.vms.profile(vm).workload == workload && !self.vms.records[vm].status.is_over() {
                let attempts = self.vms.records[vm].guest.map(|id| self.guests[id].attempts.clone());
                attempts
                    .into_iter()
                    .flatten()
                    .for_each(|attempt| self.stop_attempt(attempt, Status::Unfinished(Reason::UserLeft)));
                self.end_vm(vm);
            }
        }
        self.tasks.dismiss(workload);
    }
}
