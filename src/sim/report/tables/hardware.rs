//! The tables of hosts, datacenters and stores.

use crate::sim::hardware::{Device, Host, HostKind, Port, Store};
use crate::sim::kernel::Id;
use crate::sim::report::records::{Records, store_energy_j};
use crate::sim::report::table::{Layout, columns};
use crate::sim::types::{HostId, StorageId};

pub(super) const HOSTS: Layout = Layout {
    name: "hosts",
    rows: |records| records.inventory().host_count(),
    columns: columns! {
        host [""] "Its name."
            => |r, row| r.inventory().name(HostId::new(row));
        datacenter [""] "The name of its datacenter."
            => |r, row| r.datacenter_name(kind(r, row).datacenter);
        rack [""] "The number of its rack in the scenario, from 0."
            => |r, row| r.inventory().rack(HostId::new(row)).map(Id::index);
        state [""] "At the end of the run: `running`, `off`, `suspended`, one of its `own` states, or a transition between them."
            => |r, row| host(r, row).switch.state.name(r.inventory().sleep_names());
        cores ["cores"] "Its cores."
            => |r, row| kind(r, row).cores;
        mips ["MIPS"] "The speed of each core."
            => |r, row| kind(r, row).mips;
        memory_mb ["MB"] "Its memory, if that is limited."
            => |r, row| kind(r, row).memory_mb;
        peak_memory_mb ["MB"] "The most memory that its VMs held at one time."
            => |r, row| host(r, row).meters.peak_memory as f64 / 1e6;
        vms_started ["count"] "VMs that started on it."
            => |r, row| i64::from(host(r, row).vms_started);
        on_s ["s"] "Time that it was running."
            => |r, row| host(r, row).meters.on_s;
        active_s ["s"] "Time that at least one VM had a reservation on it."
            => |r, row| host(r, row).meters.active_s;
        shutdowns ["count"] "How often it began to switch off or suspend."
            => |r, row| i64::from(host(r, row).switch.sleeps);
        core_seconds ["core s"] "Time that its cores were busy."
            => |r, row| host(r, row).meters.core_seconds;
        mean_utilisation ["fraction"] "The share of its cores that were busy, as a mean over the run."
            => |r, row| host(r, row).meters.core_seconds / (kind(r, row).cores * r.history.end_s());
        overloaded_s ["s"] "Time that a VM on it got less CPU than it asked for."
            => |r, row| host(r, row).meters.overloaded_s;
        shortfall_mi ["MI"] "Millions of instructions that its VMs asked for and were not given."
            => |r, row| host(r, row).meters.shortfall_mi;
        received_mb ["MB"] "Data that it received."
            => |r, row| moved_mb(r, row, Port::In);
        sent_mb ["MB"] "Data that it sent."
            => |r, row| moved_mb(r, row, Port::Out);
        energy_kwh ["kWh"] "Its total energy, without cooling."
            => |r, row| r.kwh(host(r, row).meters.energy_j);
        disk_energy_kwh ["kWh"] "The energy of its disk."
            => |r, row| device_kwh(r, row, Device::Disk);
        network_energy_kwh ["kWh"] "The energy of its network link."
            => |r, row| device_kwh(r, row, Device::Network);
        vm_energy_kwh ["kWh"] "Its energy while it had VMs, which is divided among them. Needs `metrics.vm_energy`."
            => |r, row| r.kwh(host(r, row).meters.vm_energy_j).filter(|_| r.model.hardware.hosts().splits_energy());
        gpus ["GPUs"] "Its GPUs."
            => |r, row| i64::from(kind(r, row).gpus.count);
        gpu_model [""] "Their model."
            => |r, row| kind(r, row).gpus.model.as_deref();
        gpu_energy_kwh ["kWh"] "The energy of its GPUs."
            => |r, row| r.kwh(host(r, row).gpu_energy_j(kind(r, row)));
    },
};

pub(super) const DATACENTERS: Layout = Layout {
    name: "datacenters",
    rows: |records| records.sites.len(),
    columns: columns! {
        datacenter [""] "Its name."
            => |r, row| r.sites[row].name.as_str();
        hosts ["count"] "Its hosts."
            => |r, row| r.sites[row].hosts as i64;
        vms_placed ["count"] "VMs whose first host was in this datacenter."
            => |r, row| r.sites[row].vms_placed as i64;
        core_seconds ["core s"] "Time that its cores were busy."
            => |r, row| r.sites[row].core_seconds;
        energy_kwh ["kWh"] "Its total energy: the sum of the host, storage, control and cooling energy."
            => |r, row| r.kwh(r.sites[row].energy_j());
        host_energy_kwh ["kWh"] "The energy of its hosts."
            => |r, row| r.kwh(r.sites[row].host_j);
        storage_energy_kwh ["kWh"] "The energy of its stores."
            => |r, row| r.kwh(r.sites[row].storage_j);
        control_energy_kwh ["kWh"] "The energy of its control services."
            => |r, row| r.kwh(r.sites[row].control_j);
        cooling_energy_kwh ["kWh"] "The overhead energy that its PUE adds."
            => |r, row| r.kwh(r.sites[row].cooling_j);
        cost ["money"] "What its users pay it."
            => |r, row| r.model.bills.is_priced().then_some(r.sites[row].revenue);
        electricity_cost ["money"] "What it pays for energy from the grid."
            => |r, row| r.sites[row].electricity_cost.filter(|_| r.basis.metered);
        carbon_kg ["kg"] "The CO2 emitted for its energy from the grid."
            => |r, row| r.sites[row].emitted_g.filter(|_| r.basis.metered).map(|grams| grams / 1000.0);
        grid_energy_kwh ["kWh"] "Its energy from the grid."
            => |r, row| r.kwh(r.sites[row].supply.grid_j);
        solar_energy_kwh ["kWh"] "The output of its solar panels."
            => |r, row| r.kwh(r.sites[row].supply.solar_j);
        wind_energy_kwh ["kWh"] "The output of its wind turbines."
            => |r, row| r.kwh(r.sites[row].supply.wind_j);
        spilled_energy_kwh ["kWh"] "Solar and wind energy that was neither used nor stored."
            => |r, row| r.kwh(r.sites[row].supply.spilled_j);
        battery_charged_kwh ["kWh"] "The energy charged into its battery."
            => |r, row| r.kwh(r.sites[row].supply.charged_j);
        battery_discharged_kwh ["kWh"] "The energy that its battery delivered."
            => |r, row| r.kwh(r.sites[row].supply.discharged_j);
        battery_loss_kwh ["kWh"] "The energy that its battery lost."
            => |r, row| r.kwh(r.sites[row].battery_loss_j);
        battery_gain_kwh ["kWh"] "The energy in its battery at the end, minus the energy at time 0."
            => |r, row| r.kwh(r.sites[row].battery_gain_j);
        over_cap_s ["s"] "How long the datacenter drew more than its `power_cap`."
            => |r, row| r.sites[row].supply.over_cap_s;
    },
};

pub(super) const STORAGE: Layout = Layout {
    name: "storage",
    rows: |records| records.model.hardware.network().stores().len(),
    columns: columns! {
        storage [""] "Its name."
            => |r, row| store(r, row).name.as_str();
        datacenter [""] "The name of its datacenter."
            => |r, row| r.datacenter_name(store(r, row).datacenter);
        used_mb ["MB"] "Images and outputs on it at the end."
            => |r, row| store(r, row).used_mb;
        read_mb ["MB"] "Data read from it."
            => |r, row| store(r, row).devices.moved_mb[Port::Read as usize];
        written_mb ["MB"] "Data written to it."
            => |r, row| store(r, row).devices.moved_mb[Port::Write as usize];
        energy_kwh ["kWh"] "The energy of its disk, drives and link."
            => |r, row| r.kwh(store_energy_j(store(r, row), r.history.end_s()));
    },
};

fn host(records: &Records, row: usize) -> &Host {
    records.model.hardware.hosts().get(HostId::new(row))
}

fn kind(records: &Records, row: usize) -> &HostKind {
    records.inventory().kind(HostId::new(row))
}

fn store(records: &Records, row: usize) -> &Store {
    &records.model.hardware.network().stores()[StorageId::new(row)]
}

fn moved_mb(records: &Records, row: usize, port: Port) -> f64 {
    host(records, row).devices.as_ref().map_or(0.0, |devices| devices.moved_mb[port as usize])
}

fn device_kwh(records: &Records, row: usize, device: Device) -> Option<f64> {
    let host = host(records, row);
    records.kwh(kind(records, row).devices.energy_j(device, host.meters.on_s, host.devices.as_deref()))
}
