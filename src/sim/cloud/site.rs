//! A datacenter: its policies, its queue, and what it draws beside its hosts.

use super::carbon::Grid;
use super::federation::Coordinator;
use super::instability::Instability;
use super::outages::Hazard;
use super::racks::Schedulers;
use super::{Cloud, DatacenterId, HostId, Ledger};
use crate::Traces;
use crate::scenario::spec;
use crate::sim::RunError;
use crate::sim::kernel::{Id, Streams};
use crate::sim::policies::own::OwnPolicies;
use crate::sim::policies::queue::{self, Patience, Queue};

pub(super) struct Site {
    pub name: String,
    pub coordinator: Option<Coordinator>,
    pub prices: spec::Prices,
    pub grid: Option<Grid>,
    pub hazard: Option<Hazard>,
    /// The repairs and joins that are to come, and the CPU of the hosts that are down.
    pub mendable: u32,
    pub down_cpu: i128,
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
    pub(super) fn new(
        all: &spec::Spec,
        id: DatacenterId,
        ledger: &Ledger,
        traces: &Traces,
        own: &OwnPolicies,
        streams: Streams,
    ) -> Result<Self, RunError> {
        let spec = &all.datacenters[id.index()];
        let (queue, patience) = queue::build(&spec.queue);
        Ok(Self {
            name: spec.name.clone(),
            coordinator: Coordinator::new(spec, all),
            prices: spec.prices.unwrap_or_default(),
            grid: spec.carbon.as_ref().map(|carbon| Grid::new(carbon, traces, id.index())).transpose()?,
            hazard: None,
            mendable: 0,
            down_cpu: 0,
            selector: Schedulers::new(spec, own, ledger.hosts_in(id), streams),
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
            services_w: if spec.stay.join_s > 0.0 { 0.0 } else { spec.control_w },
            vms_placed: 0,
            instability: spec.instability.as_ref().map(|instability| Instability::new(instability, streams)),
        })
    }
}

impl Cloud {
    /// What all the datacenters draw, cooling included.
    #[inline]
    pub(crate) fn power_w(&self) -> f64 {
        self.sites.ids().map(|id| self.site_power_w(id)).sum()
    }

    #[inline]
    pub(super) fn site_power_w(&self, id: DatacenterId) -> f64 {
        self.sites[id].pue * (self.hosts.power_w[id].value().max(0.0) + self.sites[id].services_w)
    }

    /// Counts energy that a datacenter spends at one instant, with its cooling.
    fn spend_at(&mut self, id: DatacenterId, joules: f64) {
        let site = &mut self.sites[id];
        self.spent_j += joules * site.pue;
        if let Some(grid) = &mut site.grid {
            let grams = joules * site.pue * grid.g_per_joule();
            grid.emitted_g += grams;
            self.spent_g += grams;
        }
    }

    /// Lets all the queues try again, since brokers and coordinators can use room wherever it appears.
    #[inline]
    pub(super) fn unblock(&mut self) {
        self.room_appeared = true;
        self.sites.iter_mut().for_each(|site| site.blocked = false);
    }

    /// Charges a host with energy that it spends at one instant.
    pub(super) fn spend(&mut self, host: HostId, joules: f64) {
        if joules > 0.0 {
            self.hosts.spend(&self.ledger, host, joules, self.now);
            self.spend_at(self.ledger.kind(host).datacenter, joules);
        }
    }

    #[inline]
    pub(super) fn count_placement(&mut self, datacenter: DatacenterId) {
        self.sites[datacenter].vms_placed += 1;
        self.spend_at(datacenter, self.sites[datacenter].control_j_per_vm);
    }

    pub(crate) fn vms_placed(&self) -> Vec<u64> {
        self.sites.iter().map(|site| site.vms_placed).collect()
    }
}
