//! What hosts would draw with all that is reserved on them busy, for a cap that holds work back.

use std::cell::Cell;

use super::host::Host;
use super::inventory::Inventory;
use super::power_state::PowerState;
use crate::sim::kernel::{Arena, Id, Tally};
use crate::sim::meters::POWER_ROUNDING;
use crate::sim::types::{DatacenterId, GPU, HostId, Need};

#[derive(Debug, Clone)]
pub(super) struct PowerBudget {
    /// By host, where its datacenter has such a cap.
    planned_w: Vec<f64>,
    totals: Arena<DatacenterId, Option<Tally>>,
    /// Until a cap has refused something, nothing waits for its power.
    has_refused: Arena<DatacenterId, Cell<bool>>,
}

/// What a host that runs would draw with one reservation in place of another.
fn busy_w(host: HostId, state: &Host, [old, new]: [Need; 2], inventory: &Inventory) -> f64 {
    let kind = inventory.kind(host);
    let cpu =
        inventory.cpu_limit(host) - inventory.free(host).size.cpu - kind.claim(old).size.cpu + kind.claim(new).size.cpu;
    let taken = inventory.gpus().of(host).map_or(0, |gpus| kind.gpus.count * GPU - gpus.room.free_parts());
    kind.busy_w(cpu, taken + new.gpus.parts - old.gpus.parts) - state.saved_w
}

/// One that is on its way between states counts as running.
fn planned_w(host: HostId, state: &Host, inventory: &Inventory) -> f64 {
    match state.switch.state {
        PowerState::Down => 0.0,
        PowerState::Asleep(_) if inventory.holders(host) == 0 => state.power_w,
        _ => busy_w(host, state, [Need::default(); 2], inventory),
    }
}

impl PowerBudget {
    /// It must then be told to [follow](Self::follow) every host.
    pub(super) fn new(is_held: impl Iterator<Item = bool>, inventory: &Inventory) -> Self {
        Self {
            planned_w: vec![0.0; inventory.host_count()],
            totals: is_held.map(|is| is.then(Tally::default)).collect(),
            has_refused: inventory.datacenters().map(|_| Cell::default()).collect(),
        }
    }

    #[inline]
    pub(super) fn covers(&self, id: DatacenterId) -> bool {
        self.totals[id].is_some()
    }

    /// Whether hosts may draw that much of what a cap leaves them.
    pub(super) fn allows(&self, id: DatacenterId, hosts_w: f64, cap_w: f64) -> bool {
        let is_within = hosts_w <= cap_w * (1.0 + POWER_ROUNDING);
        self.has_refused[id].update(|has_refused| has_refused || !is_within);
        is_within
    }

    /// Whether more power may let something start.
    pub(super) fn is_awaited(&self, id: DatacenterId) -> bool {
        self.has_refused[id].get()
    }

    /// Takes in a host that has changed, and gives whether that frees power that is awaited.
    #[inline(never)]
    pub(super) fn follow(&mut self, host: HostId, state: &Host, inventory: &Inventory) -> bool {
        let Some(total) = &mut self.totals[inventory.datacenter(host)] else { return false };
        let new_w = planned_w(host, state, inventory);
        let old_w = std::mem::replace(&mut self.planned_w[host.index()], new_w);
        total.replace(old_w, new_w);
        new_w < old_w && self.is_awaited(inventory.datacenter(host))
    }

    /// The least that a datacenter's hosts could come to with one more VM, if that must add anything.
    pub(super) fn least_total_with(&self, id: DatacenterId, need: Need, inventory: &Inventory) -> Option<f64> {
        let rise_w = inventory.kinds_in(id).map(|kind| kind.least_rise_w(need)).fold(f64::INFINITY, f64::min);
        (rise_w > 1e-6).then_some(self.totals[id]?.value() + rise_w * (1.0 - 1e-9))
    }

    /// What all the hosts of its datacenter would come to with that change on one, if the change adds anything.
    pub(super) fn total_with(
        &self,
        host: HostId,
        state: &Host,
        change: [Need; 2],
        inventory: &Inventory,
    ) -> Option<f64> {
        let total_w = self.totals[inventory.datacenter(host)]?.value();
        let rise_w = busy_w(host, state, change, inventory) - self.planned_w[host.index()];
        (rise_w > 0.0).then_some(total_w + rise_w)
    }
}
