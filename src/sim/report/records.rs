//! What is kept of a run once it is over. The summary, the series and the tables are views of it.

use super::delays::Delays;
use super::events::Event;
use super::recorder::History;
use super::series::Basis;
use super::users::{UserTotals, Users};
use super::watch::Reading;
use crate::policy::Output;
use crate::scenario::spec::{Datacenter, Parameter, Spec, Values};
use crate::sim::cloud::Model;
use crate::sim::control::Admission;
use crate::sim::hardware::{Device, Inventory, Store};
use crate::sim::kernel::Id;
use crate::sim::meters::{Books, JOULES_PER_KWH, Supply};
use crate::sim::types::{DatacenterId, Status, WorkloadId};
use crate::sim::vms::VmRecords;

/// The time, type and outcome of an action.
pub(crate) type ActionRecord = (f64, &'static str, Status);

#[derive(Debug)]
pub(super) struct Records {
    pub model: Model,
    /// For each migration, whether its saving had made up for its energy when the VM ended or moved on.
    pub recovered: Vec<bool>,
    pub actions: Vec<ActionRecord>,
    pub sites: Vec<SiteTotals>,
    pub history: History,
    pub vms_shed: u64,
    pub basis: Basis,
    users: Users,
    pub delays: Delays,
    pub events: Vec<Event>,
    /// After this they are not known.
    pub events_until_s: f64,
    pub watched: Vec<Reading>,
    /// What the user's own policies printed and recorded.
    pub output: Output,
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
    pub gpu_j: f64,
    /// The parts of the hosts' energy that are neither work nor migration.
    pub idle_j: f64,
    pub switching_j: f64,
    pub device_j: f64,
    pub storage_j: f64,
    pub control_j: f64,
    pub cooling_j: f64,
    /// What its users pay it.
    pub revenue: f64,
    pub electricity_cost: Option<f64>,
    pub emitted_g: Option<f64>,
    pub supply: Books,
    /// What its battery has lost, and what it holds more than at first.
    pub battery_loss_j: f64,
    pub battery_gain_j: f64,
}

impl SiteTotals {
    /// Takes in its supply, once the rest is known. What has not changed over the run is a product, and not a sum of steps.
    fn add_supply(&mut self, site: &Datacenter, supply: &Supply) {
        let fixed = |parameter| site.values(parameter).and_then(Values::fixed);
        self.supply = *supply.books();
        self.cooling_j = fixed(Parameter::Pue).map_or(self.supply.cooling_j, |pue| (pue - 1.0) * self.energy_j());
        if !supply.has_own() {
            self.supply.grid_j = self.energy_j();
        }
        let cost =
            fixed(Parameter::Price).map_or(self.supply.cost, |price| price * self.supply.grid_j / JOULES_PER_KWH);
        self.electricity_cost = supply.timeline(Parameter::Price).map(|_| cost);
        self.emitted_g = supply.carbon().map(|_| self.supply.emitted_g);
        if let Some(battery) = supply.battery() {
            self.battery_loss_j = battery.loss(self.supply.charged_j, self.supply.discharged_j);
            self.battery_gain_j = battery.stored_j - battery.initial_j;
        }
    }

    pub(super) fn energy_j(&self) -> f64 {
        self.host_j + self.storage_j + self.control_j + self.cooling_j
    }
}

impl Records {
    pub(super) fn new(
        spec: &Spec,
        model: Model,
        admission: &Admission,
        actions: Vec<ActionRecord>,
        mut history: History,
        output: Output,
    ) -> Self {
        history.count_rejections(&model.tasks);
        let (sites, inventory) = (site_totals(spec, &model, admission), model.hardware.inventory());
        let metered = inventory.kinds().iter().any(|kind| kind.metered || kind.devices.draws_power())
            || sites.iter().any(|site| site.energy_j() > 0.0);

        Self {
            basis: Basis::new(&model, metered),
            watched: Vec::new(),
            workloads: spec.workloads.iter().map(|workload| workload.common().name.clone()).collect(),
            users: Users::new(spec),
            delays: Delays::default(),
            events: Vec::new(),
            events_until_s: 0.0,
            recovered: recovered(&model),
            vms_shed: admission.shed(),
            actions,
            output,
            sites,
            history,
            model,
        }
    }

    pub(super) fn inventory(&self) -> &Inventory {
        self.model.hardware.inventory()
    }

    pub(super) fn users(&self) -> &[UserTotals] {
        self.users.totals(&self.model)
    }

    pub(super) fn vms(&self) -> &VmRecords {
        self.model.vms.records()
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

    /// The sum of some joules over the datacenters, in kilowatt-hours.
    pub(super) fn sum_kwh(&self, joules: fn(&SiteTotals) -> f64) -> Option<f64> {
        self.kwh(self.sum(joules))
    }

    pub(super) fn migration_j(&self) -> f64 {
        self.model.migrations.all().iter().fold(0.0, |sum, migration| sum + migration.energy_j)
    }

    /// What is left of the hosts' energy. Of none, rounding leaves a trace.
    pub(super) fn work_j(&self) -> f64 {
        let rest_j = self.sum(|site| site.host_j - site.idle_j - site.switching_j - site.device_j) - self.migration_j();
        if rest_j.abs() > 1e-12 * self.sum(|site| site.host_j) { rest_j } else { 0.0 }
    }

    pub(super) fn sum(&self, value: fn(&SiteTotals) -> f64) -> f64 {
        self.sites.iter().fold(0.0, |sum, site| sum + value(site))
    }

    /// Kilowatt-hours, unless nothing is metered.
    pub(super) fn kwh(&self, joules: f64) -> Option<f64> {
        self.basis.metered.then_some(joules / JOULES_PER_KWH)
    }
}

pub(super) fn store_energy_j(store: &Store, end_s: f64) -> f64 {
    let devices_j =
        [Device::Disk, Device::Network].map(|device| store.kind.energy_j(device, end_s, Some(&store.devices)));
    devices_j.iter().sum::<f64>() + store.drives_j(end_s)
}

fn site_totals(spec: &Spec, model: &Model, admission: &Admission) -> Vec<SiteTotals> {
    let (hardware, end_s) = (&model.hardware, model.clock.now());
    let sites = spec.datacenters.iter().zip(hardware.inventory().datacenters()).map(|(site, id)| SiteTotals {
        name: site.name.clone(),
        vms_placed: admission.vms_placed(id),
        control_j: site.control_w * (end_s.min(site.stay.leaves_s()) - site.stay.join_s).max(0.0)
            + admission.control_j(id),
        ..SiteTotals::default()
    });
    let mut sites: Vec<_> = sites.collect();
    model.bills.owed().for_each(|(_, datacenter, cost)| sites[datacenter.index()].revenue += cost);
    for (host, kind, count) in hardware.hosts().distinct_states() {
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
        site.gpu_j += count * host.gpu_energy_j(kind);
        site.idle_j += count * host.meters.idle_j;
        site.switching_j += count * host.meters.switching_j;
        let device_j = |device| kind.devices.energy_j(device, host.meters.on_s, host.devices.as_deref());
        site.device_j += count * (device_j(Device::Disk) + device_j(Device::Network));
    }
    hardware
        .network()
        .stores()
        .iter()
        .for_each(|store| sites[store.datacenter.index()].storage_j += store_energy_j(store, end_s));
    for ((totals, site), supply) in sites.iter_mut().zip(&spec.datacenters).zip(hardware.energy().supplies().iter()) {
        totals.add_supply(site, supply);
    }
    sites
}

fn recovered(model: &Model) -> Vec<bool> {
    let moved = model.migrations.all().iter().map(|migration| migration.vm.index() + 1).max().unwrap_or(0);
    let mut stays_until_s: Vec<_> = model.vms.records().all().iter().take(moved).map(|vm| vm.end_s).collect();
    let latest_first = model.migrations.all().iter().rev().map(|migration| {
        let left_s = std::mem::replace(&mut stays_until_s[migration.vm.index()], migration.start_s);
        let saving_w = migration.power.saving_w();
        migration.status == Status::Finished
            && saving_w > 0.0
            && saving_w * (left_s.min(model.migrations.lost_s(migration)) - migration.end_s) >= migration.energy_j
    });
    let mut recovered: Vec<_> = latest_first.collect();
    recovered.reverse();
    recovered
}
