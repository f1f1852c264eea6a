//! A datacenter: its policies, its queue, and what it draws beside its hosts.

use super::instability::Instability;
use super::racks::Schedulers;
use super::{Cloud, DatacenterId, HostId, Ledger};
use crate::scenario::spec;
use crate::sim::kernel::Streams;
use crate::sim::policies::queue::{self, Patience, Queue};

pub(super) struct Site {
    pub selector: Schedulers,
    pub queue: Box<dyn Queue>,
    pub patience: Patience,
    /// Whether the first in line found no room, and none has appeared since.
    pub blocked: bool,
    pub reservation_timeout_s: Option<f64>,
    pub migration: spec::Migration,
    pub migration_energy: Option<spec::MigrationEnergy>,
    /// Whether its consolidator hears of every rise in demand.
    pub watches_demand: bool,
    /// Whether reservations follow use, and the two options that come from CloudSim.
    pub by_use: bool,
    pub forgets_memory: bool,
    pub migration_overloads: bool,
    pub control_j_per_vm: f64,
    pub pue: f64,
    /// What its control services and its stores draw.
    pub services_w: f64,
    pub vms_placed: u64,
    pub instability: Option<Instability>,
}

impl Site {
    pub(super) fn new(spec: &spec::Datacenter, id: DatacenterId, ledger: &Ledger, streams: Streams) -> Self {
        let (queue, patience) = queue::build(&spec.queue);
        Self {
            selector: Schedulers::new(spec, ledger.hosts_in(id), streams),
            queue,
            patience,
            migration_energy: spec.migration_energy,
            watches_demand: spec.consolidation.as_ref().is_some_and(|rounds| rounds.auto_migration),
            blocked: false,
            reservation_timeout_s: spec.reservation_timeout_s,
            migration: spec.migration,
            by_use: spec.placement_by == spec::PlacementBy::Use,
            forgets_memory: spec.ignore_memory_after_placement,
            migration_overloads: spec.count_migration_as_overload,
            control_j_per_vm: spec.control_j_per_vm,
            pue: spec.pue,
            services_w: spec.control_w,
            vms_placed: 0,
            instability: spec.instability.as_ref().map(|instability| Instability::new(instability, streams)),
        }
    }
}

impl Cloud {
    /// What all the datacenters draw, cooling included.
    #[inline]
    pub(crate) fn power_w(&self) -> f64 {
        let sites = self.sites.iter().zip(self.hosts.power_w.iter());
        sites.map(|(site, hosts_w)| site.pue * (hosts_w.value().max(0.0) + site.services_w)).sum()
    }

    /// Charges a host with energy that it spends at one instant.
    pub(super) fn spend(&mut self, host: HostId, joules: f64) {
        if joules > 0.0 {
            self.hosts.spend(&self.ledger, host, joules, self.now);
            self.spent_j += joules * self.sites[self.ledger.kind(host).datacenter].pue;
        }
    }

    #[inline]
    pub(super) fn count_placement(&mut self, datacenter: DatacenterId) {
        let site = &mut self.sites[datacenter];
        site.vms_placed += 1;
        self.spent_j += site.control_j_per_vm * site.pue;
    }

    pub(crate) fn vms_placed(&self) -> Vec<u64> {
        self.sites.iter().map(|site| site.vms_placed).collect()
    }
}
