//! Consolidation: moving VMs off hosts that are overloaded or underloaded.

mod plan;
mod round;
mod whole;

use crate::scenario::spec::Spec;
use crate::sim::hardware::Inventory;
use crate::sim::kernel::{NEVER, Streams};
use crate::sim::policies::user::UserPolicies;
use round::Consolidator;

pub(crate) use round::Parts;

/// The consolidators of all datacenters.
#[derive(Clone)]
pub(crate) struct Consolidation {
    all: Vec<Consolidator>,
    next_round_s: f64,
}

fn next_round_s(all: &[Consolidator]) -> f64 {
    all.iter().map(Consolidator::next_round_s).fold(NEVER, f64::min)
}

impl Consolidation {
    pub(crate) fn new(spec: &Spec, inventory: &Inventory, user: &mut UserPolicies, streams: Streams) -> Self {
        let sites = inventory.datacenters().zip(&spec.datacenters);
        let all = sites
            .filter_map(|(id, site)| Consolidator::new(site, inventory.hosts_in(id), user, streams.within(&site.name)));
        let all: Vec<_> = all.collect();
        Self { next_round_s: next_round_s(&all), all }
    }

    #[inline]
    pub(crate) fn next_round_s(&self) -> f64 {
        self.next_round_s
    }

    /// Holds the rounds that are due, and answers changes of demand.
    pub(crate) fn act(&mut self, parts: &mut Parts<'_>) {
        let changed = parts.vms.take_demand_changes();
        self.all.iter_mut().for_each(|consolidator| consolidator.act(&changed, parts));
        self.next_round_s = next_round_s(&self.all);
    }
}
