//! A datacenter's room as it would be once some VMs have left, held against one request.

use smallvec::SmallVec;

use super::shape::{Ask, Shape, Unit};
use crate::sim::hardware::Inventory;
use crate::sim::kernel::Id;
use crate::sim::types::{Claim, DatacenterId, GpuRoom, HostId, Need};

#[derive(Clone, Default)]
pub(crate) struct Shadow {
    shape: Shape,
    first_host: usize,
    /// `None` for a host that takes no VMs.
    free: Vec<Option<Claim>>,
    /// Empty if the request takes none.
    gpus: Vec<GpuRoom>,
    /// For each host and then each ask, the units that it has room for.
    units: Vec<i64>,
    /// For each ask, those that the hosts have beyond the request's. These are EASY's extra processors.
    extra: SmallVec<[i64; 2]>,
    /// The CPU that is free in all.
    pub cpu: i128,
}

impl Shadow {
    /// Begins with the room that there is now, on the hosts that count.
    pub(crate) fn reset(
        &mut self,
        shape: Shape,
        id: DatacenterId,
        inventory: &Inventory,
        counts: impl Fn(HostId) -> bool,
    ) {
        let hosts = || inventory.hosts_in(id).map(HostId::new);
        crate::budget::steps(hosts().len());
        self.first_host = inventory.hosts_in(id).start;
        self.free.clear();
        self.free.extend(inventory.free_in(id).zip(hosts()).map(|(free, host)| free.filter(|_| counts(host))));
        self.gpus.clear();
        self.gpus.extend(
            hosts()
                .take_while(|_| shape[0].need.gpus.parts > 0)
                .filter_map(|host| Some(inventory.gpus().of(host)?.room.clone())),
        );
        self.units.clear();
        self.cpu = self.free.iter().flatten().map(|free| i128::from(free.size.cpu.max(0))).sum();
        (self.extra, self.shape) = (shape.iter().map(|ask| -ask.units).collect(), shape);
        if let [ask @ Ask { unit: Unit::Core, .. }] = self.shape[..] {
            self.units.extend(self.free.iter().map(|free| free.map_or(0, |free| ask.cores_in(free))));
            self.extra[0] += self.units.iter().sum::<i64>();
        } else {
            self.units.resize(self.shape.len() * self.free.len(), 0);
            hosts().for_each(|host| self.count(host, inventory));
        }
    }

    pub(crate) fn has_room(&self) -> bool {
        self.extra.iter().all(|&extra| extra >= 0)
    }

    #[inline(always)]
    fn units_in(&self, ask: usize, host: HostId, free: Claim, gpus: Option<&GpuRoom>, inventory: &Inventory) -> i64 {
        let ask = &self.shape[ask];
        ask.units_in(inventory.kind(host), free, gpus.map_or(i64::MAX, |gpus| gpus.times(ask.need.gpus.parts)))
    }

    #[inline(always)]
    fn count(&mut self, host: HostId, inventory: &Inventory) {
        let slot = host.index() - self.first_host;
        let Some(free) = self.free[slot] else { return };
        for ask in 0..self.shape.len() {
            let units = self.units_in(ask, host, free, self.gpus.get(slot), inventory);
            self.extra[ask] += units - std::mem::replace(&mut self.units[slot * self.shape.len() + ask], units);
        }
    }

    /// Counts a reservation as held, or as given back. One outside the datacenter counts for nothing.
    #[inline(always)]
    pub(crate) fn set_held(&mut self, host: HostId, need: Need, is_held: bool, inventory: &Inventory) {
        let slot = host.index().wrapping_sub(self.first_host);
        let Some(Some(free)) = self.free.get_mut(slot) else { return };
        let (before, claim) = (free.size.cpu.max(0), inventory.kind(host).claim(need));
        if is_held {
            free.take(claim)
        } else {
            free.give_back(claim)
        }
        self.cpu += i128::from(free.size.cpu.max(0) - before);
        match self.gpus.get_mut(slot) {
            Some(gpus) if is_held => _ = gpus.take(need.gpus.parts, need.seat),
            Some(gpus) => gpus.give_back(need.gpus.parts, need.seat),
            None => {}
        }
        self.count(host, inventory);
    }

    /// Whether the request would still have room if a host held one more VM.
    pub(crate) fn allows(&self, host: HostId, need: Need, inventory: &Inventory) -> bool {
        let slot = host.index() - self.first_host;
        let (Some(mut free), mut gpus) = (self.free[slot], self.gpus.get(slot).cloned()) else { return true };
        free.take(inventory.kind(host).claim(need));
        if let Some((gpus, now)) = gpus.as_mut().zip(inventory.gpus().of(host)) {
            gpus.take(need.gpus.parts, now.room.seat_for(need.gpus.parts, need.seat));
        }
        let lost =
            |ask| self.units[slot * self.shape.len() + ask] - self.units_in(ask, host, free, gpus.as_ref(), inventory);
        (0..self.shape.len()).all(|ask| lost(ask) <= self.extra[ask])
    }
}
