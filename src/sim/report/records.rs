//! What is kept of a run once it is over. The summary, the series and the tables are views of it.

use super::recorder::History;
use super::series::Basis;
use super::users::{self, UserTotals};
use crate::policy::{Line, Output, Record};
use crate::scenario::spec::Spec;
use crate::sim::cloud::{
    Cloud, Counts, DatacenterId, Device, Hosts, Ledger, Migration, MigrationId, Network, Status, Store, Tasks, Vms,
    WorkloadId,
};
use crate::sim::kernel::{Arena, Id};

#[derive(Debug)]
pub(super) struct Records {
    pub ledger: Ledger,
    pub hosts: Hosts,
    pub network: Network,
    pub vms: Vms,
    pub tasks: Tasks,
    pub migrations: Arena<MigrationId, Migration>,
    /// For each migration, whether its saving had made up for its energy when the VM ended or moved on.
    pub recovered: Vec<bool>,
    /// The time, type and outcome of each action.
    pub actions: Vec<(f64, &'static str, Status)>,
    pub sites: Vec<SiteTotals>,
    pub history: History,
    pub delivered_mb: f64,
    pub counts: Counts,
    pub basis: Basis,
    pub vm_energy: bool,
    pub is_priced: bool,
    pub users: Vec<UserTotals>,
    /// What the user's own policies printed and recorded.
    pub log: Vec<Line>,
    pub recorded: Vec<(String, Record)>,
    workloads: Vec<String>,
}

/// The sums over one datacenter.
#[derive(Debug, Default)]
pub(super) struct SiteTotals {
    pub name: String,
    pub hosts: f64,
    pub hosts_used: f64,
    pub vms_placed: u64,
    pub core_seconds: f64,
    /// Millions of instructions executed.
    pub work_mi: f64,
    pub peak_memory_share: f64,
    pub wakes: f64,
    pub sleeps: f64,
    pub host_j: f64,
    pub storage_j: f64,
    pub control_j: f64,
    pub cooling_j: f64,
    /// What its users pay it, and what it pays for a kWh.
    pub revenue: f64,
    pub electricity_per_kwh: Option<f64>,
    pub emitted_g: Option<f64>,
}

impl SiteTotals {
    pub(super) fn electricity_cost(&self) -> Option<f64> {
        Some(self.electricity_per_kwh? * self.energy_j() / super::JOULES_PER_KWH)
    }

    pub(super) fn energy_j(&self) -> f64 {
        self.host_j + self.storage_j + self.control_j + self.cooling_j
    }
}

impl Records {
    pub(super) fn new(spec: &Spec, cloud: Cloud, actions: Vec<Status>, history: History, output: &Output) -> Self {
        let (sites, users) = (site_totals(spec, &cloud), users::totals(spec, &cloud));
        let Cloud { ledger, hosts, network, flows, vms, tasks, migrations, counts, is_priced, .. } = cloud;
        let metered = ledger.kinds.iter().any(|kind| kind.metered || kind.devices.draws_power())
            || sites.iter().any(|site| site.energy_j() > 0.0);
        let has_carbon = metered && sites.iter().any(|site| site.emitted_g.is_some());
        Self {
            basis: Basis { cores: ledger.cores(), metered, has_carbon },
            vm_energy: spec.metrics.vm_energy,
            actions: spec
                .actions
                .iter()
                .zip(actions)
                .map(|(action, status)| (action.at_s(), action.name(), status))
                .collect(),
            workloads: spec.workloads.iter().map(|workload| workload.common().name.clone()).collect(),
            delivered_mb: flows.delivered_mb.value(),
            log: output.lines.clone(),
            recorded: output.metrics.clone(),
            counts,
            is_priced,
            users,
            recovered: recovered(&migrations, &vms),
            sites,
            ledger,
            hosts,
            network,
            vms,
            tasks,
            migrations,
            history,
        }
    }

    pub(super) fn datacenter_name(&self, id: DatacenterId) -> &str {
        &self.sites[id.index()].name
    }

    pub(super) fn workload_name(&self, id: WorkloadId) -> &str {
        &self.workloads[id.index()]
    }

    /// The sum of a figure that rests on energy, over the datacenters that have it.
    pub(super) fn sum_known(&self, value: fn(&SiteTotals) -> Option<f64>) -> Option<f64> {
        self.sites.iter().filter_map(value).reduce(|a, b| a + b).filter(|_| self.basis.metered)
    }

    pub(super) fn carbon_kg(&self) -> Option<f64> {
        self.sum_known(|site| site.emitted_g).map(|grams| grams / 1000.0)
    }

    pub(super) fn sum(&self, value: fn(&SiteTotals) -> f64) -> f64 {
        self.sites.iter().fold(0.0, |sum, site| sum + value(site))
    }

    /// Kilowatt-hours, unless nothing is metered.
    pub(super) fn kwh(&self, joules: f64) -> Option<f64> {
        self.basis.metered.then_some(joules / super::JOULES_PER_KWH)
    }
}

pub(super) fn store_energy_j(store: &Store, end_s: f64) -> f64 {
    [Device::Disk, Device::Network].map(|device| store.kind.energy_j(device, end_s, Some(&store.devices))).iter().sum()
}

fn site_totals(spec: &Spec, cloud: &Cloud) -> Vec<SiteTotals> {
    let sites = spec.datacenters.iter().zip(cloud.vms_placed()).map(|(site, vms_placed)| SiteTotals {
        name: site.name.clone(),
        vms_placed,
        electricity_per_kwh: site.electricity_per_kwh,
        control_j: site.control_w * (cloud.now.min(site.stay.leaves_s()) - site.stay.join_s).max(0.0)
            + site.control_j_per_vm * vms_placed as f64,
        ..SiteTotals::default()
    });
    let mut sites: Vec<_> = sites.collect();
    sites.iter_mut().zip(cloud.emitted_g()).for_each(|(site, grams)| site.emitted_g = grams);
    cloud.bills.iter().for_each(|(&(_, datacenter), cost)| sites[datacenter.index()].revenue += cost);
    for (host, kind, count) in cloud.hosts.census(&cloud.ledger) {
        let site = &mut sites[kind.datacenter.index()];
        site.hosts += count;
        site.hosts_used += if host.vms_started > 0 || host.meters.active_s > 0.0 { count } else { 0.0 };
        site.core_seconds += count * host.meters.core_seconds;
        site.work_mi += count * host.meters.core_seconds * kind.mips;
        site.peak_memory_share = site
            .peak_memory_share
            .max(host.meters.peak_memory as f64 / (1e6 * kind.memory_mb.unwrap_or(f64::INFINITY)));
        site.wakes += count * f64::from(host.switch.wakes);
        site.sleeps += count * f64::from(host.switch.sleeps);
        site.host_j += count * host.meters.energy_j;
    }
    cloud
        .network
        .stores
        .iter()
        .for_each(|store| sites[store.datacenter.index()].storage_j += store_energy_j(store, cloud.now));
    sites
        .iter_mut()
        .zip(&spec.datacenters)
        .for_each(|(site, spec)| site.cooling_j = (spec.pue - 1.0) * site.energy_j());
    sites
}

fn recovered(migrations: &Arena<MigrationId, Migration>, vms: &Vms) -> Vec<bool> {
    let mut next_move_s = std::collections::BTreeMap::new();
    let latest_first = migrations.iter().rev().map(|migration| {
        let left_s = next_move_s.insert(migration.vm, migration.start_s).unwrap_or(vms.records[migration.vm].end_s);
        let saving_w = migration.draws.saving_w();
        migration.status == Status::Finished
            && saving_w > 0.0
            && saving_w * (left_s - migration.end_s) >= migration.energy_j
    });
    let mut recovered: Vec<_> = latest_first.collect();
    recovered.reverse();
    recovered
}
