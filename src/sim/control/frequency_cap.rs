//! Caps on power that are met by frequency.

use std::collections::BTreeMap;

use crate::scenario::spec::Spec;
use crate::sim::hardware::{Hardware, Inventory};
use crate::sim::kernel::{Arena, Tally};
use crate::sim::meters::POWER_ROUNDING;
use crate::sim::types::{DatacenterId, HostId};
use crate::sim::vms::Vms;

/// What a host would draw follows from what its VMs ask for, so a ceiling is chosen without trying it.
#[derive(Clone)]
pub(crate) struct FrequencyCaps(Arena<DatacenterId, Option<Site>>);

#[derive(Clone)]
struct Site {
    /// All the frequencies of its hosts, rising.
    ceilings: Vec<f64>,
    /// What each host with work would draw above idle under each ceiling, and last what it does draw.
    rises_w: BTreeMap<HostId, Vec<f64>>,
    /// The sums of those.
    totals_w: Vec<Tally>,
}

impl FrequencyCaps {
    pub(crate) fn new(spec: &Spec, inventory: &Inventory) -> Option<Box<Self>> {
        let site = |id| {
            let kinds = inventory.kinds_in(id).filter(|kind| kind.is_capped);
            let mut ceilings: Vec<_> = kinds.flat_map(|kind| kind.power.frequencies()).copied().collect();
            ceilings.sort_by(f64::total_cmp);
            ceilings.dedup();
            let totals_w = vec![Tally::default(); ceilings.len() + 1];
            (!ceilings.is_empty()).then(|| Site { ceilings, rises_w: BTreeMap::new(), totals_w })
        };
        let is_wanted = spec.datacenters.iter().any(|site| site.power_cap.is_some());
        let sites: Arena<_, _> = inventory.datacenters().take_while(|_| is_wanted).map(site).collect();
        sites.iter().any(Option::is_some).then(|| Box::new(Self(sites)))
    }

    /// Gives each datacenter the highest ceiling under which it meets its cap, or else the lowest. The rates must be
    /// settled. Gives whether any ceiling has changed, so that they must be settled again.
    pub(crate) fn meet(&mut self, vms: &Vms, hardware: &mut Hardware) -> bool {
        for host in hardware.hosts_mut().take_caps_due() {
            self.0[hardware.inventory().datacenter(host)].iter_mut().for_each(|site| site.follow(host, vms, hardware));
        }
        let mut has_changed = false;
        for (id, site) in self.0.ids().zip(self.0.iter()).filter_map(|(id, site)| Some((id, site.as_ref()?))) {
            let rest_w = hardware.hosts().totals().power_w[id].value() - site.totals_w[site.ceilings.len()].value();
            let most_w = hardware.energy().hosts_cap_w(id);
            debug_assert!(site.foresees(hardware.hosts().ceiling(id)), "the hosts draw what their VMs' demand says");
            let is_met =
                |&(_, rise_w): &(&f64, &Tally)| rest_w + rise_w.value() <= most_w + POWER_ROUNDING * most_w.abs();
            let ceiling = site.ceilings.iter().zip(&site.totals_w).rfind(is_met).map_or(site.ceilings[0], |met| *met.0);
            has_changed |= hardware.hosts_mut().set_ceiling(id, ceiling, site.rises_w.keys().copied());
        }
        has_changed
    }
}

impl Site {
    fn foresees(&self, ceiling: f64) -> bool {
        let position = self.ceilings.partition_point(|&other| other < ceiling).min(self.ceilings.len() - 1);
        let [foreseen_w, drawn_w] = [position, self.ceilings.len()].map(|it| self.totals_w[it].value());
        (foreseen_w - drawn_w).abs() <= 1e-6 * (1.0 + drawn_w)
    }

    fn follow(&mut self, host: HostId, vms: &Vms, hardware: &Hardware) {
        let (power, state) = (&hardware.inventory().kind(host).power, hardware.hosts().get(host));
        let (wanted, capacity) = (hardware.wanted_frequency(host), hardware.inventory().kind(host).capacity());
        let rise_w = |mips: f64, frequency| power.watts(mips / capacity, frequency) - power.watts(0.0, frequency);
        let load_at = vms.load_by_frequency(host, hardware);
        let frequencies = self.ceilings.iter().map(|&ceiling| power.under(ceiling, wanted));
        let new: Vec<_> =
            frequencies.map(|it| rise_w(load_at(it), it)).chain([rise_w(state.load(), state.frequency)]).collect();
        self.totals_w.iter_mut().zip(&new).for_each(|(total, watts)| total.add(*watts));
        let old = if state.vms > 0 { self.rises_w.insert(host, new) } else { self.rises_w.remove(&host) };
        self.totals_w.iter_mut().zip(old.iter().flatten()).for_each(|(total, watts)| total.add(-watts));
    }
}
