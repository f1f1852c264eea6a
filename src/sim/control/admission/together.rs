//! Placing several VMs all or nothing: a group, or the parts of one job.

use std::collections::BTreeSet;

use super::placing::{Placing, Room};
use super::power::frugal_limits_w;
use super::queues::is_fluid;
use crate::sim::clock::Notice;
use crate::sim::hardware::capacity::split;
use crate::sim::hardware::{Group, Standing};
use crate::sim::kernel::Id;
use crate::sim::policies::queue::{Ask, Shape, Unit};
use crate::sim::policies::user::UserPolicies;
use crate::sim::types::{CORE, DatacenterId, HostId, Need, Request, Size, VmId};

impl Placing<'_> {
    /// The first hosts that a placement gives may take the power that the rest need. So VMs that a cap has refused are tried
    /// again, on the hosts that draw least for a core first.
    #[inline]
    pub(super) fn frugally(&mut self, id: DatacenterId, place: impl Fn(&mut Self) -> bool) -> bool {
        let is_placed = place(self);
        if is_placed || !self.admission.sites[id].lacked_power || frugal_limits_w(self.inventory(), id).is_empty() {
            return is_placed;
        }
        self.admission.sites[id].is_frugal = true;
        let is_placed = place(self);
        self.admission.sites[id].is_frugal = false;
        is_placed
    }

    /// Starts those of a request's VMs that are still wanted, which may be none.
    #[inline(never)]
    pub(super) fn place_group(&mut self, id: DatacenterId, request: Request) -> bool {
        let need = self.records().need(request.first);
        let vms: Vec<_> = request.vms().filter(|&vm| self.records().is_queued(vm)).collect();
        if !self.inventory().may_have_cpu(id, need, vms.len()) {
            return false;
        }
        let (first, barred) =
            (vms.first().copied().unwrap_or(request.first), self.too_small_for_group(id, need, vms.len()));
        let Some(room) = self.reserve_all(id, first, std::iter::repeat_n(need, vms.len()), barred, false) else {
            return false;
        };
        vms.into_iter().zip(room).for_each(|(vm, room)| self.admit(id, vm, room, false));
        true
    }

    /// For VMs that must share a host, those that would take the first of them but not all.
    fn too_small_for_group(&self, id: DatacenterId, need: Need, count: usize) -> BTreeSet<HostId> {
        let inventory = self.inventory();
        let is_together = matches!(inventory.groups().of(need.rules), Some(Group::Together(_)));
        let hosts = inventory.hosts_in(id).take_while(|_| is_together).map(HostId::new);
        hosts.filter(|&host| (1..count).contains(&inventory.room_for(host, need, count))).collect()
    }

    /// For a job that is wider than every host.
    #[inline(never)]
    pub(super) fn place_parts(&mut self, id: DatacenterId, vm: VmId) -> bool {
        let need = self.records().need(vm);
        let sizes = self
            .inventory()
            .may_have_cpu(id, need, 1)
            .then(|| split(self.inventory(), id, need, self.life.clock.now()));
        let Some(Ok(sizes)) = sizes else { return false };
        let room = self.reserve_all(id, vm, sizes.into_iter().map(|size| need.part(size)), BTreeSet::new(), true);
        room.map(|room| self.admit_parts(id, vm, room)).is_some()
    }

    /// For a job that takes all the slices that it can of each host that the placement gives it.
    #[inline(never)]
    pub(super) fn place_anywhere(&mut self, id: DatacenterId, vm: VmId) -> bool {
        let need = self.records().need(vm);
        let (slice, mut left, mut room) = (need.slice(1), need.slices(), Room::new());
        if !self.inventory().may_have_cpu(id, slice, left as usize) {
            return false;
        }
        // The hosts that still have room for a slice. The others need no filter.
        let mut spared = BTreeSet::new();
        while left > 0 {
            let is_free = |host, _: &mut UserPolicies| !spared.contains(&host);
            let Some((host, _)) = self.choose(id, vm, slice, if spared.is_empty() { None } else { Some(&is_free) })
            else {
                self.cancel(&room);
                return self.conclude(id, false);
            };
            let count = self.most_slices(id, host, need, left);
            room.push(self.reserve_on(id, host, need.slice(count)));
            left -= count;
            spared.extend(Some(host).filter(|&host| left > 0 && self.inventory().fits(host, slice)));
        }
        self.admit_parts(id, vm, room);
        self.conclude(id, true)
    }

    /// For a host that takes at least one.
    fn most_slices(&self, id: DatacenterId, host: HostId, need: Need, left: u32) -> u32 {
        let (inventory, slice, batch) = (self.inventory(), need.slice(1), self.admission.sites[id].limiter());
        let fits = |part| {
            inventory.fits(host, part)
                && batch.is_none_or(|batch| batch.allows(host, part, inventory))
                && self.life.hardware.has_power_for(host, Need::default(), part)
        };
        let most = inventory.kind(host).slices_in(slice, inventory.free(host)).min(inventory.gpus_times(host, slice));
        let (mut low, mut high) = (1, most.min(left.into()) as u32);
        let mut next = high;
        while low < high {
            (low, high) = if fits(need.slice(next)) { (next, high) } else { (low, next - 1) };
            next = (low + high).div_ceil(2);
        }
        low
    }

    fn admit_parts(&mut self, id: DatacenterId, vm: VmId, mut room: Room) {
        if let [whole] = room[..] {
            return self.admit(id, vm, whole, true);
        }
        self.add_remainder(self.records()[vm].size.cpu, &mut room);
        let parts: Vec<_> = room.iter().map(|part| part.1).collect();
        let others = self.life.vms.records_mut().divide(vm, &parts);
        self.life.notify(vm, Notice::VmDivided(vm, others));
        std::iter::once(vm).chain(others.vms()).zip(room).for_each(|(vm, room)| self.admit(id, vm, room, false));
    }

    /// Slices are rounded down, so that an exact fit fits. The first part whose host has the room gets what that leaves of the job's CPU.
    fn add_remainder(&mut self, whole_cpu: i64, room: &mut Room) {
        let mut remainder = whole_cpu - room.iter().map(|part| part.1.size.cpu).sum::<i64>();
        for (host, need) in room.iter_mut() {
            if remainder <= 0 {
                return;
            }
            let wider = Need { size: Size { cpu: need.size.cpu + remainder, ..need.size }, ..*need };
            let (kind, mut free) = (self.inventory().kind(*host), self.inventory().free(*host));
            free.give_back(kind.claim(*need));
            if kind.fits(wider, free) && self.life.hardware.has_power_for(*host, *need, wider) {
                self.life.hardware.hosts_mut().cancel_reservation(*host, *need);
                (*need, remainder) = (self.life.hardware.hosts_mut().reserve(*host, wider), 0);
            }
        }
    }

    /// Reserves room for all of some new VMs, or for none. With `apart`, each gets a host of its own.
    fn reserve_all(
        &mut self,
        id: DatacenterId,
        first: VmId,
        mut needs: impl Iterator<Item = Need>,
        mut barred: BTreeSet<HostId>,
        apart: bool,
    ) -> Option<Room> {
        let mut room = Room::new();
        let all_fit = needs.all(|need| {
            let is_free = |host, _: &mut UserPolicies| !barred.contains(&host);
            let found = self.reserve(id, first, need, if apart || !barred.is_empty() { Some(&is_free) } else { None });
            barred.extend(found.filter(|_| apart).map(|found| found.0));
            found.map(|found| room.push(found)).is_some()
        });
        if !all_fit {
            self.cancel(&room);
        }
        self.conclude(id, all_fit).then_some(room)
    }

    /// Whether the hosts that are open to a request have room for it now. `with_power` counts only those on which a cap would let
    /// one of its VMs or slices start.
    pub(super) fn has_room(&self, id: DatacenterId, request: Request, with_power: bool) -> bool {
        let (inventory, hardware, kept) = (self.inventory(), &*self.life.hardware, &self.admission.kept);
        let must_yield = !kept.is_empty() && self.records().profile(request.first).per_task;
        self.shape(id, request).iter().all(|ask| {
            crate::budget::steps(inventory.hosts_in(id).len());
            let hosts = (inventory.hosts_in(id).map(HostId::new))
                .filter(|&host| inventory.standing(host) != Standing::Barred && inventory.fits(host, ask.need))
                .filter(|&host| !(must_yield && kept.has(host, inventory)))
                .filter(|&host| !with_power || hardware.has_power_for(host, Need::default(), ask.need));
            let units = hosts.map(|host| {
                ask.units_in(inventory.kind(host), inventory.free(host), inventory.gpus_times(host, ask.need))
            });
            let is_together = matches!(inventory.groups().of(ask.need.rules), Some(Group::Together(_)));
            let sums = units.scan(0, |sum, units| {
                Some(if is_together { units } else { *sum + units }).inspect(|next| *sum = *next)
            });
            { sums }.any(|sum| sum >= ask.units)
        })
    }

    /// What the above need for a request, as a batch queue plans with it.
    pub(super) fn shape(&self, id: DatacenterId, request: Request) -> Shape {
        let (vm, need) = (request.first, self.records().need(request.first));
        if self.records().profile(vm).is_anywhere && need.slices() > 1 {
            let unit =
                if is_fluid(need, self.records().profile(vm), id, self.inventory()) && need.slice(1).size.cpu == CORE {
                    Unit::Core
                } else {
                    Unit::Slice
                };
            return Shape::from_elem(Ask { need: need.slice(1), unit, units: need.slices().into() }, 1);
        }
        if self.is_divided_in(id, vm, need)
            && let Ok(sizes) = split(self.inventory(), id, need, self.life.clock.now())
        {
            let lasts = sizes.iter().zip(1..).filter(|&(size, count)| sizes.get(count as usize) != Some(size));
            return lasts.map(|(&size, units)| Ask { need: need.part(size), unit: Unit::Host, units }).collect();
        }
        let is_apart = matches!(self.inventory().groups().of(need.rules), Some(Group::Apart(_)));
        let units = request.vms().filter(|&vm| self.records().is_queued(vm)).count() as i64;
        Shape::from_elem(Ask { need, unit: if is_apart { Unit::Host } else { Unit::Vm }, units }, 1)
    }
}
