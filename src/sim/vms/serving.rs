//! Dividing a host's CPU where an equal share of equal cores is not the rule.

use super::guest::Guest;
use super::state::Vms;
use crate::sim::hardware::Hardware;
use crate::sim::sharing::{Claimant, Ration};
use crate::sim::types::HostId;

impl Vms {
    /// The MIPS that a host would give to its VMs at any frequency.
    pub(crate) fn load_by_frequency(&self, host: HostId, hardware: &Hardware) -> impl Fn(f64) -> f64 + use<> {
        let (kind, boost) = (hardware.inventory().kind(host), hardware.hosts().get(host).boost);
        let guests = hardware.guests_on(host).map(|id| &self.guests[id]).filter(|guest| !guest.is_frozen());
        let ask = |guest: &Guest| {
            (hardware.resources().width(guest.cpu), guest.unit_demand(self.records.profile(guest.vm), kind, boost))
        };
        let (asks, core_mips, all_mips) =
            (guests.map(ask).collect::<Vec<_>>(), kind.mips * boost, hardware.inventory().capacity(host));
        move |frequency| {
            asks.iter()
                .fold(0.0, |sum, (width, mips)| sum + width * mips.min(core_mips * frequency))
                .min(all_mips * frequency)
        }
    }

    /// Sets the speed of a host's busy cores, and the most that each VM is given. Both follow from what the VMs ask
    /// for alone, so the rates that they lead to change neither.
    pub(crate) fn divide_cpu(&mut self, host: HostId, hardware: &mut Hardware, now: f64) {
        let (ids, inventory) = (self.guests_in_order(host, hardware), hardware.inventory());
        let (kind, frequency) = (inventory.kind(host), hardware.hosts().get(host).frequency);
        let (records, guests, resources) = (&self.records, &self.guests, hardware.resources());
        let claimants = |boost: f64, most_mips: f64| {
            let claimant = move |guest: &Guest| Claimant {
                priority: records[guest.vm].priority,
                width: resources.width(guest.cpu),
                unit: guest.unit_demand(records.profile(guest.vm), kind, boost).min(most_mips),
            };
            ids.iter().map(|&id| &guests[id]).filter(|guest| !guest.is_frozen()).map(claimant)
        };
        let busy = claimants(1.0, kind.mips).map(|it| it.width * it.unit / kind.mips).sum::<f64>();
        let boost = kind.boost(busy.min(kind.cores - f64::from(inventory.cores_off(host))));
        let claimants = claimants(boost, kind.mips * frequency * boost).collect();
        let ration = Ration::new(kind.serve, inventory.capacity(host) * frequency, claimants);
        hardware.hosts_mut().set_boost(host, boost, now);
        for id in ids {
            let guest = &mut self.guests[id];
            guest.ration_mips = ration.unit_limit(self.records[guest.vm].priority);
            guest.update_terms(&self.records, hardware);
        }
    }
}
