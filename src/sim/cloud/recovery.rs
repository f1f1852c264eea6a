//! What becomes of the VMs of a host that goes down, and of those of a user who leaves.

use super::guests::{Guest, Phase};
use super::{Cloud, GuestId, HostId, Need, Notice, Reason, Status, VmId, Work, WorkloadId};

const MOST_FALSE_STARTS: u8 = 100;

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
                _ => self.lose(id),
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
        let guest = &mut self.guests[id];
        guest.false_starts = if phase == Phase::Running { 0 } else { guest.false_starts + 1 };
        if guest.false_starts < MOST_FALSE_STARTS {
            self.displaced.push(id);
        } else {
            self.warn(format!(
                "A VM lost its host {MOST_FALSE_STARTS} times in a row before it was up, and was not started again."
            ));
        }
    }

    /// Whether a VM has lost its host and has no other yet.
    pub(crate) fn is_lost(&self, vm: VmId) -> bool {
        self.vms.records[vm].guest.is_some_and(|id| self.guests[id].phase == Phase::Lost)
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
