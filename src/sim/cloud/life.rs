//! The life of a VM: starting, suspending, resuming, resizing and ending.

use super::flows::Purpose;
use super::guests::{Guest, Phase};
use super::{
    Cloud, End, GuestId, HostId, Need, Notice, Reason, Request, Shipment, Size, Status, VmId, Work, WorkloadId,
};

impl Cloud {
    /// Starts a VM on the host where its room has just been reserved. `alone` says that no other VM
    /// was placed with it.
    #[inline]
    pub(super) fn admit(&mut self, vm: VmId, host: HostId, need: Need, alone: bool) {
        let datacenter = self.ledger.kind(host).datacenter;
        self.count_placement(datacenter);
        self.on_host_taken(host);
        let id = self.add_guest(vm, host, need, Phase::AwaitingHost);
        let record = &mut self.vms.records[vm];
        (record.host, record.guest) = (Some(host), Some(id));
        let may_lapse = alone && !record.lapsed;
        if self.is_on(host) {
            self.upload(id);
        } else if let Some(timeout_s) = self.sites[datacenter].reservation_timeout_s.filter(|_| may_lapse) {
            self.guests[id].flow = Some(self.wait(timeout_s, Purpose::Guest(id)));
        }
    }

    /// Starts all that was waiting for a host.
    pub(super) fn on_host_on(&mut self, host: HostId) {
        let is_waiting = |&id: &GuestId| matches!(self.guests[id].phase, Phase::AwaitingHost | Phase::Inbound);
        let mut waiting: Vec<_> = self.guests_on(host).filter(is_waiting).collect();
        waiting.sort_by_key(|&id| self.guests[id].vm);
        for id in waiting {
            if let Some(timeout) = self.guests[id].flow.take() {
                self.cancel_flow(timeout);
            }
            match self.guests[id].phase {
                Phase::Inbound => self.on_target_on(self.guests[id].vm),
                _ => self.upload(id),
            }
        }
        self.retry_parked_transfers();
    }

    /// Moves a guest on, now that what its phase waited for is over.
    pub(super) fn on_guest_step(&mut self, id: GuestId) {
        let Guest { vm, phase, need, .. } = self.guests[id];
        self.guests[id].flow = None;
        match phase {
            Phase::AwaitingHost => self.lapse(vm, id),
            Phase::Uploading => self.copy_image(id),
            Phase::CopyingImage => self.deploy(id),
            Phase::Deploying => self.boot(id),
            Phase::Booting => self.start(id),
            Phase::Saving { wanted_back: true } => self.restore(id),
            Phase::Saving { wanted_back: false } => {
                self.guests[id].phase = Phase::Suspended;
                self.rebook(id, Need { disk: need.disk, ..Need::default() });
                self.update_memory(id);
            }
            Phase::Restoring => {
                self.set_phase(id, Phase::Running);
                self.notify(vm, Notice::VmResumed(vm));
            }
            Phase::ShuttingDown => self.evict(vm, id),
            Phase::Running | Phase::Suspended | Phase::AwaitingRoom | Phase::Inbound | Phase::Lost => {}
        }
    }

    #[inline]
    pub(super) fn set_phase(&mut self, id: GuestId, phase: Phase) {
        self.guests[id].phase = phase;
        self.update_terms(id);
        if self.guests[id].is_service {
            self.set_traffic(id, self.guests[id].network_mb_per_s);
        }
    }

    /// Enters a phase that lasts while data moves.
    fn ship_during(&mut self, id: GuestId, phase: Phase, shipment: Shipment) {
        self.set_phase(id, phase);
        self.guests[id].flow = Some(self.ship(shipment, Purpose::Guest(id)));
    }

    fn lapse(&mut self, vm: VmId, id: GuestId) {
        let datacenter = self.vms.profile(vm).datacenter.unwrap_or(self.ledger.kind(self.guests[id].host).datacenter);
        self.remove_guest(id);
        let record = &mut self.vms.records[vm];
        (record.host, record.guest, record.lapsed) = (None, None, true);
        self.sites[datacenter].queue.push(Request { first: vm, count: 1 }, record.size);
    }

    /// Waits for the user's request to cross the network, with its data.
    #[inline]
    pub(super) fn upload(&mut self, id: GuestId) {
        let (profile, to) = (self.vms.profile(self.guests[id].vm), End::Host(self.guests[id].host));
        match profile.user.filter(|_| !self.network.spans.all.is_empty()) {
            Some(user) => self.ship_during(
                id,
                Phase::Uploading,
                Shipment { from: End::User(user), to, size_mb: profile.options.upload_mb },
            ),
            None => self.copy_image(id),
        }
    }

    #[inline]
    fn copy_image(&mut self, id: GuestId) {
        let Guest { vm, host, .. } = self.guests[id];
        match self.vms.profile(vm).image {
            Some((store, size_mb)) => self.ship_during(
                id,
                Phase::CopyingImage,
                Shipment { from: End::Store(store), to: End::Disk(host), size_mb },
            ),
            None => self.deploy(id),
        }
    }

    #[inline]
    fn deploy(&mut self, id: GuestId) {
        match self.vms.profile(self.guests[id].vm).options.delay_s {
            0.0 => self.boot(id),
            delay_s => {
                (self.guests[id].phase, self.guests[id].flow) =
                    (Phase::Deploying, Some(self.wait(delay_s, Purpose::Guest(id))))
            }
        }
    }

    #[inline]
    fn boot(&mut self, id: GuestId) {
        let Guest { vm, cpu, .. } = self.guests[id];
        match self.vms.profile(vm).options.boot_s {
            0.0 => self.start(id),
            boot_s => {
                self.set_phase(id, Phase::Booting);
                self.sharing.start(cpu, Work::Boot, boot_s, 1.0, self.now);
            }
        }
    }

    #[inline]
    fn start(&mut self, id: GuestId) {
        let Guest { vm, host, placed_s, .. } = self.guests[id];
        self.open_bill(id);
        if self.vms.records[vm].status == Status::Running {
            return self.on_restarted(id);
        }
        self.suit_to_host(id, true);
        if self.is_unstable {
            self.draw_luck(id);
        }
        self.set_phase(id, Phase::Running);
        self.hosts.count_start(host);
        if self.now > placed_s {
            self.vms.meters_mut(vm).startup_s = self.now - placed_s;
        }
        self.vms.records[vm].start_s = self.now;
        self.vms.set_status(vm, Status::Running);
        self.notify(vm, Notice::VmStarted(vm));
    }

    /// Ends a VM that its workload no longer needs, whether or not it has started.
    #[inline]
    pub(crate) fn end_vm(&mut self, vm: VmId) {
        let was_running = self.vms.records[vm].status == Status::Running;
        self.vms.set_status(vm, if was_running { Status::Finished } else { Status::Unused });
        let Some(id) = self.vms.records[vm].guest else {
            // It may have been holding up a queue.
            return self.sites.iter_mut().for_each(|site| site.blocked = false);
        };
        if let Some(migration) = self.guests[id].migration {
            self.end_migration(migration, Status::Failed(Reason::VmEnded));
        }
        match self.vms.profile(vm).options.shutdown_s {
            shutdown_s if shutdown_s > 0.0 && self.guests[id].phase == Phase::Running => {
                self.set_phase(id, Phase::ShuttingDown);
                self.guests[id].flow = Some(self.wait(shutdown_s, Purpose::Guest(id)));
            }
            _ => self.evict(vm, id),
        }
    }

    #[inline]
    pub(super) fn evict(&mut self, vm: VmId, id: GuestId) {
        match self.guests[id].phase {
            Phase::AwaitingRoom => self.resuming.retain(|&other| other != id),
            Phase::Lost => self.displaced.retain(|&other| other != id),
            _ => {}
        }
        self.remove_guest(id);
        let record = &mut self.vms.records[vm];
        (record.guest, record.end_s) = (None, self.now);
    }

    pub(crate) fn reject_vm(&mut self, vm: VmId, reason: Reason) {
        self.vms.set_status(vm, Status::Rejected(reason));
        self.notify(vm, Notice::VmRejected(vm, reason));
    }

    /// The VMs with a place on a host that a workload knows by `tag`.
    pub(crate) fn find_vms(&self, workload: WorkloadId, tag: u32) -> Vec<VmId> {
        let guests = self.guests.live_ids().map(|id| &self.guests[id]).filter(|guest| guest.phase != Phase::Inbound);
        let mut vms: Vec<_> = guests
            .map(|guest| guest.vm)
            .filter(|&vm| self.vms.records[vm].tag == tag && self.vms.profile(vm).workload == workload)
            .collect();
        vms.sort();
        vms
    }

    /// The guest of a VM that is running and staying where it is.
    pub(super) fn settled_guest(&self, vm: VmId) -> Result<GuestId, Reason> {
        let is_settled =
            |id: &GuestId| self.guests[*id].phase == Phase::Running && self.guests[*id].migration.is_none();
        self.vms.records[vm].guest.filter(is_settled).ok_or(Reason::NotRunning)
    }

    pub(crate) fn suspend(&mut self, vm: VmId) -> Result<(), Reason> {
        let id = self.settled_guest(vm)?;
        let (host, size_mb) = (self.guests[id].host, self.vms.records[vm].size.memory_mb());
        self.ship_during(
            id,
            Phase::Saving { wanted_back: false },
            Shipment { from: End::Host(host), to: End::Disk(host), size_mb },
        );
        self.notify(vm, Notice::VmSuspended(vm));
        Ok(())
    }

    pub(crate) fn resume(&mut self, vm: VmId) -> Result<(), Reason> {
        let id = self.vms.records[vm].guest.ok_or(Reason::NotSuspended)?;
        self.guests[id].phase = match self.guests[id].phase {
            Phase::Saving { wanted_back: false } => Phase::Saving { wanted_back: true },
            Phase::Suspended => {
                self.resuming.push(id);
                self.room_appeared = true;
                Phase::AwaitingRoom
            }
            _ => return Err(Reason::NotSuspended),
        };
        Ok(())
    }

    /// Brings back the suspended VMs that were waiting for room and now have it.
    pub(super) fn retry_resuming(&mut self) {
        for id in std::mem::take(&mut self.resuming) {
            let need = self.full_need(id, self.vms.records[self.guests[id].vm].size);
            if self.can_rebook(id, need) {
                self.rebook(id, need);
                self.restore(id);
            } else {
                self.resuming.push(id);
            }
        }
    }

    fn restore(&mut self, id: GuestId) {
        let Guest { vm, host, .. } = self.guests[id];
        let size_mb = self.vms.records[vm].size.memory_mb();
        self.ship_during(id, Phase::Restoring, Shipment { from: End::Disk(host), to: End::Host(host), size_mb });
        self.update_memory(id);
    }

    /// Changes what is given of a VM's size.
    pub(crate) fn resize(
        &mut self,
        vm: VmId,
        cores: Option<f64>,
        mips: Option<f64>,
        memory_mb: Option<f64>,
    ) -> Result<(), Reason> {
        let (id, old) = (self.settled_guest(vm)?, self.vms.records[vm].size);
        let size = Size::new(cores.unwrap_or(old.cores()), memory_mb.unwrap_or(old.memory_mb()));
        let need = Need { mips: mips.unwrap_or(self.guests[id].mips), ..self.full_need(id, size) };
        if !self.can_rebook(id, need) {
            return Err(Reason::HostFull);
        }
        self.rebook(id, need);
        self.close_bill(id);
        self.open_bill(id);
        (self.vms.records[vm].size, self.guests[id].mips) = (size, need.mips);
        self.update_memory(id);
        self.update_terms(id);
        self.notify(vm, Notice::VmResized(vm, old));
        Ok(())
    }

    #[inline]
    pub(super) fn notify(&mut self, vm: VmId, notice: Notice) {
        self.notices.push_back((self.vms.profile(vm).workload, notice));
    }
}
