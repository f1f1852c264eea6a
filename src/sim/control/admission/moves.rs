//! Finding other hosts for VMs that have had one: those that have lost it, and those that an action moves.

use super::placing::{Placing, Room};

use crate::sim::clock::Notice;
use crate::sim::hardware::capacity::holds;
use crate::sim::hardware::{HostKind, Standing};
use crate::sim::types::{GuestId, HostId, Need, Reason, VmId};
use crate::sim::vms::{Cause, Guest, Migrations};

impl Placing<'_> {
    /// Tells their workloads of the lost VMs whose jobs must be divided anew, and gives whether there are any.
    pub(crate) fn report_stranded(&mut self) -> bool {
        let is_stranded = |&vm: &VmId| {
            let need = self.life.vms.guest_of(vm).full_need(self.records());
            self.admission
                .reachable(self.records().profile(vm), self.inventory())
                .any(|id| self.is_divided_in(id, vm, need))
                || self.has_no_host_of_its_own(vm, need)
        };
        let mut stranded: Vec<_> =
            self.life.vms.lost().filter(|&vm| !self.life.vms.is_spent(vm)).filter(is_stranded).collect();
        stranded.sort_unstable();
        stranded.iter().for_each(|&vm| self.life.notify(vm, Notice::VmStranded(vm)));
        !stranded.is_empty()
    }

    /// Whether a VM is a part of a job whose other parts have every host that could ever hold it.
    fn has_no_host_of_its_own(&self, vm: VmId, need: Need) -> bool {
        let inventory = self.inventory();
        let would_do = |kind: &&HostKind| !kind.has_left && kind.join_s < kind.leave_s && kind.fits(need, kind.limit);
        let taken = self.life.vms.hosts_of_other_parts(vm);
        let taken = taken.iter().map(|&host| inventory.kind(host)).filter(would_do).count();
        let kinds =
            self.admission.reachable(self.records().profile(vm), inventory).flat_map(|id| inventory.kinds_in(id));
        taken > 0 && taken >= kinds.filter(would_do).map(|kind| kind.staying).sum()
    }

    /// Reserves a new host for a guest that has lost its own. One that found none when the count of changes of room was
    /// `seen` looks again only if there is new room within its reach.
    pub(crate) fn reserve_for_restart(&mut self, guest: GuestId, seen: Option<u64>) -> Option<(HostId, Need)> {
        let state = self.life.vms.guest(guest);
        let (vm, need) = (state.vm, state.full_need(self.records()));
        if state.placed_s < self.life.clock.now() && !self.has_new_room(vm, seen) {
            return None;
        }
        let home = self.records().profile(vm).datacenter;
        let mut datacenters: Vec<_> = self.admission.reachable(self.records().profile(vm), self.inventory()).collect();
        datacenters.retain(|&id| holds(self.inventory(), id, need, 1).is_ok());
        match home {
            Some(home) => {
                datacenters.sort_by_cached_key(|&id| (id != home, self.inventory().datacenter_load(id).to_bits()))
            }
            None if datacenters.len() > 1 => datacenters = self.by_broker(&datacenters, vm, need),
            None => {}
        }
        let taken = self.life.vms.hosts_of_other_parts(vm);
        // The host that it is still listed on must not look busy on its account.
        let last = self.life.vms.guest(guest).host;
        self.life.hardware.hosts_mut().cancel_reservation(last, Need::default());
        let found = datacenters.into_iter().find_map(|id| Some((id, self.reserve_another(id, vm, need, &taken)?)));
        _ = self.life.hardware.hosts_mut().reserve(last, Need::default());
        let (id, room) = found?;
        self.admission.sites[id].vms_restarted += 1;
        self.admission.shed += u64::from(home.is_some_and(|home| home != id));
        self.spend_on_start(id);
        Some(room)
    }

    /// Starts to move all of some VMs or none, to a host or to those that their datacenters' placements choose.
    pub(crate) fn migrate(
        &mut self,
        vms: &[VmId],
        to: Option<HostId>,
        migrations: &mut Migrations,
    ) -> Result<(), Reason> {
        let (guests, mut room) = (self.life.vms.settled_guests(vms)?, Room::new());
        for &guest in &guests {
            let found = self.reserve_target(guest, to, &room).inspect_err(|_| self.cancel(&room))?;
            room.push(found);
        }
        for (guest, to) in guests.into_iter().zip(room) {
            migrations.start(guest, to, Cause::Action, self.life.vms, self.life.hardware, self.life.clock);
        }
        Ok(())
    }

    /// `planned` has the targets of the other parts of its job.
    fn reserve_target(&mut self, guest: GuestId, to: Option<HostId>, planned: &Room) -> Result<(HostId, Need), Reason> {
        let (&Guest { vm, host: from, .. }, inventory) = (self.life.vms.guest(guest), self.inventory());
        let need = self.life.vms.need_in(guest, inventory.datacenter(to.unwrap_or(from)), inventory);
        let need = self.life.vms.guest(guest).moving(need, inventory);
        let mut taken = self.life.vms.hosts_of_other_parts(vm);
        taken.extend(planned.iter().map(|room| room.0).chain([from]));
        taken.sort_unstable();
        match to {
            Some(to) if to == from => Err(Reason::SameHost),
            Some(to)
                if inventory.standing(to) == Standing::Barred
                    || !inventory.fits(to, need)
                    || taken.contains(&to)
                    || !self.life.hardware.has_power_for(to, Need::default(), need) =>
            {
                Err(Reason::HostFull)
            }
            Some(to) => Ok((to, self.life.hardware.hosts_mut().reserve(to, need))),
            None => self.reserve_another(inventory.datacenter(from), vm, need, &taken).ok_or(Reason::HostFull),
        }
    }
}
