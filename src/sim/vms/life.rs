//! The phases of a VM from its start to its end.

use super::guest::{Guest, Phase};
use super::instability::Instability;
use super::stages::{Change, Delay};
use super::state::Vms;
use crate::sim::clock::{Clock, Notice};
use crate::sim::hardware::{Activity, End, FlowSpec, Hardware, Waiter};
use crate::sim::kernel::prefetch_ahead;
use crate::sim::meters::Bills;
use crate::sim::types::{DatacenterId, GuestId, HostId, Need, Reason, Status, VmId};

/// Takes VMs from phase to phase, with the parts that this touches.
pub(crate) struct LifeCycle<'a> {
    pub vms: &'a mut Vms,
    pub hardware: &'a mut Hardware,
    pub bills: &'a mut Bills,
    pub clock: &'a mut Clock,
}

/// What a step of a VM means for the parts above.
#[derive(Debug, Clone, Copy)]
#[must_use]
pub(crate) enum Outcome {
    Nothing,
    /// It is up again after losing its host, so its work can go on.
    Restarted(GuestId),
    /// Its host was too slow to wake, so it must queue again there.
    Lapsed(VmId, DatacenterId),
}

impl LifeCycle<'_> {
    /// Starts a VM on the host where its room has just been reserved. `alone` says that no other VM was placed
    /// with it.
    #[inline(always)]
    pub(crate) fn admit(&mut self, vm: VmId, host: HostId, need: Need, alone: bool) {
        let id = self.add_guest(vm, host, need);
        let record = self.vms.records.edit(vm);
        (record.host, record.guest) = (Some(host), Some(id));
        prefetch_ahead(record);
        // A VM that has never run has no work to take up again.
        _ = self.await_host(id, alone);
    }

    /// Goes on at once if the host is on. Otherwise the reservation of a VM that is `alone` may lapse.
    #[inline(always)]
    pub(super) fn await_host(&mut self, id: GuestId, alone: bool) -> Outcome {
        let Guest { vm, host, .. } = self.vms.guests[id];
        if self.hardware.hosts().get(host).is_on() {
            return if self.vms.records.profile(vm).starts_at_once() { self.start(id) } else { self.upload(id) };
        }
        self.enter(id, Delay::Host);
        let timeout_s = self.vms.sites[self.hardware.inventory().datacenter(host)].reservation_timeout_s;
        if let Some(timeout_s) = timeout_s.filter(|_| alone && !self.vms.records[vm].lapsed) {
            self.wait(id, timeout_s);
        }
        Outcome::Nothing
    }

    #[inline]
    pub(super) fn add_guest(&mut self, vm: VmId, host: HostId, need: Need) -> GuestId {
        let Vms { guests, records, .. } = &mut *self.vms;
        let id = guests.add(vm, (host, need), Phase::AwaitingHost, records, self.hardware, self.clock.now());
        self.note(vm, Change::Placed(host));
        self.hardware.take_host(host, self.clock);
        id
    }

    pub(super) fn enter(&mut self, id: GuestId, delay: Delay) {
        self.vms.guests[id].has_stages = true;
        self.vms.records.enter(self.vms.guests[id].vm, delay, self.clock.now());
        self.note(self.vms.guests[id].vm, Change::Waits(delay));
    }

    #[inline]
    pub(super) fn note(&mut self, vm: VmId, change: Change) {
        if let Some(changes) = &mut self.vms.records.changes {
            changes.push((self.clock.now(), vm, change));
        }
    }

    /// Starts a VM that was waiting for its host.
    pub(crate) fn on_host_on(&mut self, id: GuestId) -> Outcome {
        self.vms.guests[id].cancel_flow(self.hardware, self.clock.now());
        self.upload(id)
    }

    /// Moves a guest on, now that what its phase waited for is over.
    pub(crate) fn on_step(&mut self, id: GuestId) -> Outcome {
        let guest = &mut self.vms.guests[id];
        let (vm, now) = (guest.vm, self.clock.now());
        guest.flow = None;
        match guest.phase {
            Phase::AwaitingHost => self.vms.lapsing.push_back(vm),
            Phase::Uploading => return self.copy_image(id),
            Phase::CopyingImage => return self.deploy(id),
            Phase::Deploying => return self.boot(id),
            Phase::Booting => return self.start(id),
            Phase::Saving { wanted_back: true } => self.restore(id),
            Phase::Saving { wanted_back: false } => {
                guest.phase = Phase::Suspended;
                guest.change_reservation(
                    Need { disk: guest.need.disk, rules: guest.need.rules, ..Need::default() },
                    self.hardware,
                );
                guest.update_memory(&self.vms.records, self.hardware, now);
            }
            Phase::Restoring => {
                self.note(vm, Change::Resumed);
                self.run_again(vm, id);
            }
            Phase::ShuttingDown => self.evict(vm, id),
            Phase::Running | Phase::Paused | Phase::Suspended | Phase::AwaitingRoom | Phase::Inbound => {}
            Phase::Lost | Phase::LostWhileSuspended => {}
        }
        Outcome::Nothing
    }

    #[inline]
    pub(super) fn set_phase(&mut self, id: GuestId, phase: Phase) {
        let Vms { guests, records, paused, .. } = &mut *self.vms;
        *paused += i64::from(phase == Phase::Paused) - i64::from(guests[id].phase == Phase::Paused);
        guests[id].set_phase(phase, records, self.hardware, self.clock.now());
        guests.update_gpu_use(id, records, self.hardware, self.clock.now());
        if guests[id].is_service {
            guests.update_unserved(id, records, self.hardware, self.clock.now());
        }
    }

    pub(super) fn run_again(&mut self, vm: VmId, id: GuestId) {
        self.set_phase(id, Phase::Running);
        self.vms.disturbed.push(vm);
        self.review_reservation(vm);
        self.notify(vm, Notice::VmResumed(vm));
    }

    #[inline]
    pub(super) fn review_reservation(&mut self, vm: VmId) {
        if self.vms.follows_use {
            self.vms.reservations_due.push(vm);
        }
    }

    /// Enters a phase that lasts while data moves.
    pub(super) fn move_data(&mut self, id: GuestId, phase: Phase, (from, to): (End, End), size_mb: f64) {
        self.set_phase(id, phase);
        let flow = FlowSpec::new(from, to, size_mb, Some(self.vms.records.profile(self.vms.guests[id].vm).workload));
        self.vms.guests[id].flow = Some(self.hardware.start_flow(flow, Waiter::Guest(id), self.clock));
    }

    fn wait(&mut self, id: GuestId, seconds: f64) {
        self.vms.guests[id].flow = Some(self.hardware.start_wait(seconds, Waiter::Guest(id), self.clock));
    }

    #[inline]
    pub(crate) fn notify(&mut self, vm: VmId, notice: Notice) {
        self.clock.notify(self.vms.records.profile(vm).workload, notice);
    }

    /// Ends the next reservation that has run out, unless its host has come on at this same instant. A VM that has lost
    /// a host before waits with the lost ones again, and any other in its queue.
    #[cold]
    pub(crate) fn lapse(&mut self) -> Outcome {
        let guest = self.vms.lapsing.pop_front().and_then(|vm| self.vms.records[vm].guest);
        let Some(id) = guest.filter(|&id| self.vms.guests[id].phase == Phase::AwaitingHost) else {
            return Outcome::Nothing;
        };
        let vm = self.vms.guests[id].vm;
        self.vms.records.edit(vm).lapsed = true;
        if self.vms.records[vm].status == Status::Running || self.vms.guests[id].false_starts > 0 {
            self.note(vm, Change::Lapsed);
            self.give_up_room(id, Phase::Lost);
            self.vms.lost.push(id);
            return Outcome::Nothing;
        }
        self.enter(id, Delay::Queue);
        self.vms.note_rearranged(vm);
        let here = self.hardware.inventory().datacenter(self.vms.guests[id].host);
        self.remove_guest(id);
        let record = self.vms.records.edit(vm);
        (record.host, record.guest) = (None, None);
        Outcome::Lapsed(vm, self.vms.records.profile(vm).datacenter.unwrap_or(here))
    }

    /// Waits for the user's request to cross the network, with its data.
    #[inline(never)]
    pub(super) fn upload(&mut self, id: GuestId) -> Outcome {
        let Guest { vm, host, .. } = self.vms.guests[id];
        let (profile, has_network) = (self.vms.records.profile(vm), !self.hardware.network().wide().all().is_empty());
        let has_effect = |&user: &u32| {
            profile.options.upload_mb > 0.0 || self.hardware.link(End::User(user), End::Host(host)).latency_s > 0.0
        };
        let Some(user) = profile.user.filter(|_| has_network).filter(has_effect) else { return self.copy_image(id) };
        let size_mb = profile.options.upload_mb;
        self.enter(id, Delay::Data);
        self.move_data(id, Phase::Uploading, (End::User(user), End::Host(host)), size_mb);
        Outcome::Nothing
    }

    #[inline]
    fn copy_image(&mut self, id: GuestId) -> Outcome {
        let Guest { vm, host, .. } = self.vms.guests[id];
        let Some((store, size_mb)) = self.vms.records.profile(vm).image else { return self.deploy(id) };
        self.enter(id, Delay::Image);
        self.move_data(id, Phase::CopyingImage, (End::Store(store), End::Disk(host)), size_mb);
        Outcome::Nothing
    }

    #[inline]
    fn deploy(&mut self, id: GuestId) -> Outcome {
        let profile = self.vms.records.profile(self.vms.guests[id].vm);
        let delay_s = (profile.not_before_s - self.clock.now()).max(0.0) + profile.options.delay_s;
        if delay_s == 0.0 {
            return self.boot(id);
        }
        self.enter(id, Delay::Boot);
        self.vms.guests[id].phase = Phase::Deploying;
        self.wait(id, delay_s);
        Outcome::Nothing
    }

    #[inline]
    fn boot(&mut self, id: GuestId) -> Outcome {
        let Guest { vm, cpu, .. } = self.vms.guests[id];
        let boot_s = self.vms.records.profile(vm).options.boot_s;
        if boot_s == 0.0 {
            return self.start(id);
        }
        self.enter(id, Delay::Boot);
        self.set_phase(id, Phase::Booting);
        self.hardware.resources_mut().start(cpu, Activity::Boot, boot_s, 1.0, self.clock.now());
        Outcome::Nothing
    }

    #[inline]
    fn start(&mut self, id: GuestId) -> Outcome {
        let Guest { vm, has_stages, .. } = self.vms.guests[id];
        if has_stages {
            self.vms.records.enter(vm, Delay::Queue, self.clock.now());
        }
        self.note(vm, Change::Runs);
        let (Vms { guests, records, sites, is_billed, .. }, now) = (&mut *self.vms, self.clock.now());
        let guest = &mut guests[id];
        let home = self.hardware.inventory().datacenter(guest.host);
        if *is_billed {
            guest.billed_s = now;
        }
        if guest.instability() != Some(home) {
            let draw = |instability: &Instability| Box::new(instability.draw(vm, home, records, self.clock));
            guest.speed_factors = sites[home].instability.as_ref().map(draw);
        }
        if records[vm].status == Status::Running {
            records.note_restart(vm, now);
            self.vms.note_rearranged(vm);
            self.run_again(vm, id);
            return Outcome::Restarted(id);
        }
        guest.update_application_factor(true, records, self.hardware.inventory());
        guest.set_phase(Phase::Running, records, self.hardware, now);
        self.hardware.hosts_mut().count_start(guest.host);
        if now > guest.placed_s {
            records.meters_mut(vm).startup_s = (now - guest.placed_s.max(records.profile(vm).not_before_s)).max(0.0);
        }
        if *is_billed && !records[vm].has_paid {
            let profile = records.profile(vm);
            let cost = self.bills.charge_start(profile.workload, home, profile.rental(records[vm].size));
            records.meters_mut(vm).cost += cost;
        }
        records.edit(vm).start_s = now;
        records.set_status(vm, Status::Running);
        guests.update_gpu_use(id, records, self.hardware, now);
        self.review_reservation(vm);
        self.notify(vm, Notice::VmStarted(vm));
        Outcome::Nothing
    }

    /// Ends a VM that is not being moved, whether or not it has started.
    #[inline]
    pub(crate) fn end(&mut self, vm: VmId) {
        self.note(vm, Change::Ended);
        let records = &mut self.vms.records;
        records.set_status(vm, if records[vm].status == Status::Running { Status::Finished } else { Status::Unused });
        let Some(id) = records[vm].guest else {
            // It may have been holding up a queue.
            let datacenters = records.profile(vm).datacenters(self.hardware.inventory());
            return datacenters.for_each(|id| self.hardware.hosts_mut().note_room_in(id));
        };
        let shutdown_s = records.profile(vm).options.shutdown_s;
        if shutdown_s > 0.0 && matches!(self.vms.guests[id].phase, Phase::Running | Phase::Paused) {
            self.set_phase(id, Phase::ShuttingDown);
            self.wait(id, shutdown_s);
            self.vms.records.edit(vm).end_s = self.clock.now() + shutdown_s;
            self.vms.note_rearranged(vm);
        } else {
            self.evict(vm, id);
        }
    }

    #[inline]
    pub(super) fn evict(&mut self, vm: VmId, id: GuestId) {
        match self.vms.guests[id].phase {
            Phase::AwaitingRoom => self.vms.resuming.retain(|&other| other != id),
            Phase::Lost => self.vms.lost.retain(|&other| other != id),
            Phase::Paused => self.vms.paused -= 1,
            _ => {}
        }
        self.remove_guest(id);
        let record = self.vms.records.edit(vm);
        (record.guest, record.end_s) = (None, self.clock.now());
    }

    #[inline]
    fn remove_guest(&mut self, id: GuestId) {
        self.vms.guests.remove(id, &mut self.vms.records, self.hardware, self.bills, self.clock);
    }

    pub(crate) fn reject(&mut self, vm: VmId, reason: Reason) {
        self.note(vm, Change::Ended);
        self.vms.records.set_status(vm, Status::Rejected(reason));
        self.notify(vm, Notice::VmRejected(vm, reason));
    }
}
