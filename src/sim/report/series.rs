//! The columns of the time series.

use super::JOULES_PER_KWH;
use super::recorder::Gauge;
use super::records::Records;
use super::table::{Layout, columns};

pub(super) const SERIES: Layout = Layout {
    name: "series",
    rows: |records| records.history.points.len(),
    columns: columns! {
        time_s ["s"] "The end of the interval. The first row is the state at time 0."
            => |r, row| r.history.points[row].time_s;
        power_w ["W"] "Mean power over the interval."
            => |r, row| r.metered.then(|| mean(r, row, Gauge::Power));
        energy_kwh ["kWh"] "Energy since time 0."
            => |r, row| r.metered.then(|| r.history.points[row].energy_j / JOULES_PER_KWH);
        carbon_kg_per_h ["kg/h"] "Mean rate of emissions over the interval."
            => |r, row| r.carbon_kg().map(|_| 3.6 * mean(r, row, Gauge::Emissions));
        utilisation ["fraction"] "Mean share of all cores that were busy, counting those of hosts that were down."
            => |r, row| (mean(r, row, Gauge::BusyCores) / r.cores).min(1.0);
        queue_length ["tasks"] "Mean number of tasks submitted and not yet started."
            => |r, row| mean(r, row, Gauge::WaitingTasks);
        running_tasks ["tasks"] "Mean number of running tasks."
            => |r, row| mean(r, row, Gauge::RunningTasks);
        waiting_vms ["VMs"] "Mean number of VMs asked for and not yet started."
            => |r, row| mean(r, row, Gauge::WaitingVms);
        running_vms ["VMs"] "Mean number of running VMs."
            => |r, row| mean(r, row, Gauge::RunningVms);
        active_hosts ["hosts"] "Mean number of hosts with at least one VM."
            => |r, row| mean(r, row, Gauge::ActiveHosts);
        hosts_on ["hosts"] "Mean number of hosts that were running."
            => |r, row| mean(r, row, Gauge::HostsOn);
        failed_hosts ["hosts"] "Mean number of hosts under repair."
            => |r, row| mean(r, row, Gauge::FailedHosts);
        overloaded_hosts ["hosts"] "Mean number of hosts on which a VM got less CPU than it asked for."
            => |r, row| mean(r, row, Gauge::OverloadedHosts);
        shortfall_mips ["MIPS"] "Mean CPU that was asked for and not given."
            => |r, row| mean(r, row, Gauge::Shortfall);
        migrating_vms ["VMs"] "Mean number of VMs being moved."
            => |r, row| mean(r, row, Gauge::Migrations);
        migrations ["count"] "Migrations begun so far."
            => |r, row| r.history.points[row].counts[0] as i64;
        host_shutdowns ["count"] "Shutdowns so far."
            => |r, row| r.history.points[row].counts[1] as i64;
        sla_violations ["count"] "Violations so far."
            => |r, row| r.history.points[row].counts[2] as i64;
        slatah ["fraction"] "Overloaded hosts over hosts with VMs."
            => |r, row| mean(r, row, Gauge::OverloadedHosts) / mean(r, row, Gauge::ActiveHosts);
        network_mb_per_s ["MB/s"] "Mean rate of all flows on the network that have a limit."
            => |r, row| mean(r, row, Gauge::Traffic);
    },
};

fn mean(records: &Records, row: usize, gauge: Gauge) -> f64 {
    records.history.points[row].mean(gauge)
}
