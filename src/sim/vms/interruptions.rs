//! What breaks into the life of a VM: being paused, suspended, resumed and resized, and losing its host.

use super::guest::{Guest, Phase};
use super::life::{LifeCycle, Outcome};
use super::stages::{Change, Delay};
use super::state::Vms;
use crate::math::rounded;
use crate::sim::clock::Notice;
use crate::sim::hardware::{Activity, End};
use crate::sim::types::{GuestId, HostId, Need, Reason, Size, VmId};

/// A VM that loses its host this often in a row before it is up is not started again.
pub(crate) const MOST_FALSE_STARTS: u8 = 100;

/// What became of a guest whose host went down.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[must_use]
pub(crate) enum Loss {
    /// It had no work there to lose.
    Harmless,
    AwaitsRestart,
    GivenUp,
}

/// What is left out stays as it is.
#[derive(Debug, Clone, Copy)]
pub(crate) struct NewSize {
    pub cores: Option<f64>,
    pub mips: Option<f64>,
    pub memory_mb: Option<f64>,
}

impl NewSize {
    pub(crate) fn of(self, old: Size) -> Size {
        let new = Size::new(self.cores.unwrap_or(0.0), self.memory_mb.unwrap_or(0.0));
        Size { cpu: self.cores.map_or(old.cpu, |_| new.cpu), memory: self.memory_mb.map_or(old.memory, |_| new.memory) }
    }

    /// What a VM that asks for `old` would ask for at this size.
    fn need(self, old: Need) -> Need {
        Need { size: self.of(old.size), mips: self.mips.unwrap_or(old.mips), ..old }
    }
}

/// Each order is for all the VMs given, which are the parts of one wide job, or for none.
impl LifeCycle<'_> {
    pub(crate) fn suspend(&mut self, vms: &[VmId]) -> Result<(), Reason> {
        for (&vm, id) in vms.iter().zip(self.vms.settled_guests(vms)?) {
            let (host, size_mb) = (self.vms.guests[id].host, self.vms.records[vm].size.memory_mb());
            self.move_data(id, Phase::Saving { wanted_back: false }, (End::Host(host), End::Disk(host)), size_mb);
            self.note(vm, Change::Suspended);
            self.vms.disturbed.push(vm);
            self.notify(vm, Notice::VmSuspended(vm));
        }
        Ok(())
    }

    /// Pauses a VM that is running and staying where it is, or lets a paused one go on. Gives whether it did either.
    pub(crate) fn set_paused(&mut self, vm: VmId, is_paused: bool) -> bool {
        let id = self.vms.guest_id(vm);
        if is_paused && self.vms.guests[id].is_settled() {
            self.set_phase(id, Phase::Paused);
            self.vms.disturbed.push(vm);
            self.notify(vm, Notice::VmSuspended(vm));
        } else if !is_paused && self.vms.guests[id].phase == Phase::Paused {
            self.run_again(vm, id);
        } else {
            return false;
        }
        self.note(vm, Change::Paused(is_paused));
        true
    }

    pub(crate) fn resume(&mut self, vms: &[VmId]) -> Result<(), Reason> {
        let is_suspended = |&id: &GuestId| {
            matches!(
                self.vms.guests[id].phase,
                Phase::Saving { wanted_back: false } | Phase::Suspended | Phase::LostWhileSuspended
            )
        };
        let ids: Option<Vec<_>> = vms.iter().map(|&vm| self.vms.records[vm].guest.filter(is_suspended)).collect();
        for id in ids.ok_or(Reason::NotSuspended)? {
            match self.vms.guests[id].phase {
                Phase::Suspended => {
                    self.set_phase(id, Phase::AwaitingRoom);
                    self.vms.resuming.push(id);
                }
                Phase::LostWhileSuspended => {
                    self.set_phase(id, Phase::Lost);
                    self.vms.lost.push(id);
                }
                _ => self.vms.guests[id].phase = Phase::Saving { wanted_back: true },
            }
        }
        self.vms.room_seen = None;
        Ok(())
    }

    /// Brings back the suspended VMs that now have room. Hands over the lost ones, each of which the caller must
    /// [restart](Self::restart), and the count of changes of room when they last looked. The first lost comes first,
    /// but those that have done their share come last.
    pub(crate) fn use_new_room(&mut self) -> (Vec<GuestId>, Option<u64>) {
        let seen = self.vms.room_seen.replace(self.hardware.hosts().room_changes());
        for id in std::mem::take(&mut self.vms.resuming) {
            let guest = &mut self.vms.guests[id];
            let need = guest.full_need(&self.vms.records);
            if guest.has_room_for(need, self.hardware) {
                guest.change_reservation(need, self.hardware);
                self.restore(id);
            } else {
                self.vms.resuming.push(id);
            }
        }
        let Vms { lost, guests, spent, .. } = &mut *self.vms;
        lost.sort_by_key(|&id| (spent.contains(&guests[id].vm), guests[id].placed_s.to_bits(), guests[id].vm));
        (std::mem::take(lost), seen)
    }

    pub(super) fn restore(&mut self, id: GuestId) {
        let Guest { vm, host, .. } = self.vms.guests[id];
        let size_mb = self.vms.records[vm].size.memory_mb();
        self.move_data(id, Phase::Restoring, (End::Disk(host), End::Host(host)), size_mb);
        self.vms.guests[id].update_memory(&self.vms.records, self.hardware, self.clock.now());
    }

    /// Changes what is given of a size. `memory_in_use` gives the bytes that the tasks of a VM hold.
    pub(crate) fn resize(&mut self, vms: &[VmId], to: NewSize, memory_in_use: &[i64]) -> Result<(), Reason> {
        let ids = self.vms.settled_guests(vms)?;
        let Vms { guests, records, .. } = &mut *self.vms;
        if to.memory_mb.is_some() && memory_in_use.iter().any(|&used| used > to.of(Size::default()).memory) {
            return Err(Reason::MemoryInUse);
        }
        let needs = ids.into_iter().map(|id| (id, guests[id].need, guests[id].full_need(records)));
        let changed: Vec<_> = needs.filter(|&(_, _, full)| to.need(full) != full).collect();
        for (done, &(id, _, full)) in changed.iter().enumerate() {
            if !guests[id].has_room_for(to.need(full), self.hardware) {
                changed[..done].iter().for_each(|&(id, held, _)| guests[id].change_reservation(held, self.hardware));
                return Err(Reason::HostFull);
            }
            guests[id].change_reservation(to.need(full), self.hardware);
        }
        changed.into_iter().for_each(|(id, ..)| self.take_reserved_size(id));
        Ok(())
    }

    fn take_reserved_size(&mut self, id: GuestId) {
        let (Vms { guests, records, is_billed, .. }, now) = (&mut *self.vms, self.clock.now());
        let Guest { vm, need: Need { size, mips, .. }, .. } = guests[id];
        // A bill is closed only for a new price, since that starts a new hour.
        let price = |size| {
            self.bills
                .hourly_price(self.hardware.inventory().datacenter(guests[id].host), records.profile(vm).rental(size))
        };
        if *is_billed && rounded(price(size)) != rounded(price(records[vm].size)) {
            guests.close_bill(id, records, self.hardware, self.bills, now);
            guests[id].billed_s = now;
        }
        let guest = &mut guests[id];
        (records.edit(vm).size, guest.mips) = (size, mips);
        guest.update_memory(records, self.hardware, now);
        guest.update_application_factor(false, records, self.hardware.inventory());
        guest.update_terms(records, self.hardware);
        self.review_reservation(vm);
        self.vms.disturbed.push(vm);
        self.vms.note_rearranged(vm);
        self.note(vm, Change::Resized([size.cores(), mips, size.memory_mb()].map(|value| value as f32)));
        self.notify(vm, Notice::VmResized(vm));
    }

    /// For a guest that is not being moved. A lost VM keeps its guest, without any room, so that its workload sees
    /// only a suspension.
    pub(crate) fn on_host_down(&mut self, id: GuestId) -> Loss {
        let (&Guest { vm, phase, cpu, host, .. }, now) = (&self.vms.guests[id], self.clock.now());
        // A disk outlasts a failure, but goes with a host that leaves.
        let keeps_disk = !self.hardware.hosts().get(host).outage.absent
            && !self.vms.loses_data(self.hardware.inventory().datacenter(host));
        match phase {
            Phase::Inbound | Phase::Lost | Phase::LostWhileSuspended => return Loss::Harmless,
            Phase::Suspended | Phase::AwaitingRoom if keeps_disk => return Loss::Harmless,
            Phase::ShuttingDown => {
                self.evict(vm, id);
                return Loss::Harmless;
            }
            Phase::AwaitingRoom => self.vms.resuming.retain(|&other| other != id),
            Phase::Running => self.notify(vm, Notice::VmSuspended(vm)),
            _ => {}
        }
        let stays_suspended = matches!(phase, Phase::Suspended | Phase::Saving { wanted_back: false });
        self.vms.guests.close_bill(id, &mut self.vms.records, self.hardware, self.bills, now);
        self.vms.guests[id].cancel_flow(self.hardware, now);
        self.hardware.resources_mut().cancel(cpu, Activity::Boot);
        self.give_up_room(id, if stays_suspended { Phase::LostWhileSuspended } else { Phase::Lost });
        let guest = &mut self.vms.guests[id];
        guest.false_starts =
            if matches!(phase, Phase::Running | Phase::Paused) || stays_suspended { 0 } else { guest.false_starts + 1 };
        if guest.false_starts == MOST_FALSE_STARTS {
            return Loss::GivenUp;
        }
        if !stays_suspended {
            self.vms.lost.push(id);
        }
        Loss::AwaitsRestart
    }

    pub(super) fn give_up_room(&mut self, id: GuestId, phase: Phase) {
        self.enter(id, Delay::LostHost);
        self.vms.note_rearranged(self.vms.guests[id].vm);
        self.set_phase(id, phase);
        let (guest, now) = (&mut self.vms.guests[id], self.clock.now());
        guest.placed_s = now;
        guest.change_reservation(Need::default(), self.hardware);
        guest.update_memory(&self.vms.records, self.hardware, now);
    }

    /// Starts a lost VM, as a new one does, where its room has just been reserved. With no such host it waits on.
    pub(crate) fn restart(&mut self, id: GuestId, room: Option<(HostId, Need)>) -> Outcome {
        let Some((host, need)) = room else {
            self.vms.lost.push(id);
            return Outcome::Nothing;
        };
        let placeholder = self.add_guest(self.vms.guests[id].vm, host, need);
        let Vms { guests, records, restarts, .. } = &mut *self.vms;
        guests.relocate(id, placeholder, records, self.hardware, self.bills, self.clock);
        *restarts += 1;
        self.vms.note_rearranged(self.vms.guests[id].vm);
        self.set_phase(id, Phase::AwaitingHost);
        self.vms.guests[id].update_memory(&self.vms.records, self.hardware, self.clock.now());
        self.await_host(id, true)
    }
}
