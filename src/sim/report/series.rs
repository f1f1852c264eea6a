//! The columns of the time series, of a finished run or of one under way.

use serde::Serialize;

use super::recorder::{Gauge, Point, Recorder};
use super::table::{Cell, Column, Layout, columns};
use crate::scenario::spec::Parameter;
use crate::sim::cloud::Model;
use crate::sim::meters::{JOULES_PER_KWH, Supply};

/// What turns a point into a row.
#[derive(Debug, Clone, Copy)]
pub(super) struct Basis {
    /// The cores of all hosts.
    pub cores: f64,
    /// Whether anything has a power model. Without one, energy is unknown rather than zero.
    pub metered: bool,
    /// By [`Parameter`], whether any datacenter has it. These and the next two are false if nothing is metered.
    has: [bool; Parameter::ALL.len()],
    /// Whether the grid may give another power than is drawn.
    pub has_own_supply: bool,
    /// What all batteries held at first, and can hold.
    batteries_j: Option<[f64; 2]>,
    pub has_gpus: bool,
}

impl Basis {
    pub(super) fn new(model: &Model, metered: bool) -> Self {
        let inventory = model.hardware.inventory();
        let supplies = || model.hardware.energy().supplies().iter().filter(|_| metered);
        let batteries = supplies().filter_map(Supply::battery).map(|it| [it.initial_j, it.capacity_j]);
        Self {
            cores: inventory.cores(),
            has_gpus: inventory.gpus().any(),
            metered,
            has: Parameter::ALL.map(|parameter| supplies().any(|supply| supply.timeline(parameter).is_some())),
            has_own_supply: supplies().any(Supply::has_own),
            batteries_j: batteries.reduce(|a, b| [a[0] + b[0], a[1] + b[1]]),
        }
    }

    fn has(self, parameter: Parameter) -> bool {
        self.has[parameter as usize]
    }
}

/// The series so far.
#[derive(Debug, Serialize)]
pub(crate) struct Preview {
    columns: &'static [Column],
    rows: Vec<Vec<Cell<'static>>>,
}

impl Preview {
    pub(crate) fn new(recorder: &Recorder, model: &Model) -> Self {
        let points = recorder.points_so_far(300);
        let metered = points.iter().any(|point| point.energy_j > 0.0);
        let basis = Basis::new(model, metered);
        Self { columns: SERIES.columns, rows: points.iter().map(|point| row(basis, point)).collect() }
    }
}

/// Declares both `SERIES` and `row`: `name ["unit"] "meaning" => |basis, point| value;`
macro_rules! series {
    ($($name:ident [$unit:literal] $meaning:literal => |$basis:pat_param, $point:pat_param| $value:expr;)+) => {
        pub(super) const SERIES: Layout = Layout {
            name: "series",
            rows: |records| records.history.points.len(),
            columns: columns! {$(
                $name [$unit] $meaning => |records, row| {
                    let ($basis, $point) = (records.basis, &records.history.points[row]);
                    $value
                };
            )+},
        };

        fn row(basis: Basis, point: &Point) -> Vec<Cell<'static>> {
            vec![$({
                let ($basis, $point) = (basis, point);
                $value.into()
            }),+]
        }
    };
}

series! {
    time_s ["s"] "The end of the interval. The first row is the state at time 0."
        => |_, p| p.time_s;
    power_w ["W"] "Mean power over the interval."
        => |b, p| b.metered.then(|| p.mean(Gauge::Power));
    energy_kwh ["kWh"] "Energy since time 0."
        => |b, p| b.metered.then(|| p.energy_j / JOULES_PER_KWH);
    carbon_kg_per_h ["kg/h"] "Mean rate of emissions over the interval."
        => |b, p| b.has(Parameter::Carbon).then(|| 3.6 * p.mean(Gauge::Emissions));
    utilisation ["fraction"] "Mean share of all cores that were busy, counting those of hosts that were down."
        => |b, p| (p.mean(Gauge::BusyCores) / b.cores).min(1.0);
    queue_length ["tasks"] "Mean number of tasks submitted and not yet started."
        => |_, p| p.mean(Gauge::WaitingTasks);
    running_tasks ["tasks"] "Mean number of running tasks."
        => |_, p| p.mean(Gauge::RunningTasks);
    waiting_vms ["VMs"] "Mean number of VMs asked for and not yet started."
        => |_, p| p.mean(Gauge::WaitingVms);
    running_vms ["VMs"] "Mean number of running VMs."
        => |_, p| p.mean(Gauge::RunningVms);
    active_hosts ["hosts"] "Mean number of hosts with at least one VM."
        => |_, p| p.mean(Gauge::ActiveHosts);
    hosts_on ["hosts"] "Mean number of hosts that were running."
        => |_, p| p.mean(Gauge::HostsOn);
    failed_hosts ["hosts"] "Mean number of hosts under repair."
        => |_, p| p.mean(Gauge::FailedHosts);
    overloaded_hosts ["hosts"] "Mean number of hosts on which a VM got less CPU than it asked for."
        => |_, p| p.mean(Gauge::OverloadedHosts);
    shortfall_mips ["MIPS"] "Mean CPU that was asked for and not given, or lost to being moved."
        => |_, p| p.mean(Gauge::Shortfall) + p.mean(Gauge::Slowdown);
    migrating_vms ["VMs"] "Mean number of VMs being moved."
        => |_, p| p.mean(Gauge::Migrations);
    migrations ["count"] "Migrations begun so far."
        => |_, p| p.counts[0] as i64;
    host_shutdowns ["count"] "Shutdowns so far."
        => |_, p| p.counts[1] as i64;
    sla_violations ["count"] "Violations so far."
        => |_, p| p.counts[2] as i64;
    slatah ["fraction"] "Overloaded hosts over hosts with VMs."
        => |_, p| p.mean(Gauge::OverloadedHosts) / p.mean(Gauge::ActiveHosts);
    network_mb_per_s ["MB/s"] "Mean rate of all flows on the network that have a limit."
        => |_, p| p.mean(Gauge::Traffic);
    memory_mb ["MB"] "Mean memory that VMs held." => |_, p| p.mean(Gauge::Memory) / 1e6;
    active_utilisation ["fraction"] "Busy cores over the cores of the hosts with VMs."
        => |_, p| p.mean(Gauge::BusyCores) / p.mean(Gauge::ActiveCores);
    active_memory_utilisation ["fraction"] "The same for memory. Undefined if that of any of them is unlimited."
        => |_, p| p.share(p.mean(Gauge::Memory) / 1e6, Gauge::ActiveMemory);
    active_network_utilisation ["fraction"] "The same for the traffic that services ask for. Undefined without any, or if a link is unlimited."
        => |_, p| p.share(p.mean(Gauge::ServiceTraffic), Gauge::ActiveBandwidth).filter(|&share| share > 0.0);
    penalty_added_s ["s"] "What Dong's penalty has added to the lives of services so far, whether or not they came to live it."
        => |_, p| p.penalty_s;
    rejection_rate ["fraction"] "The share of the tasks submitted so far that are turned away, then or later. Undefined while the run goes on."
        => |_, p| p.rejected_share;
    gpu_share ["fraction"] "Mean share of all GPUs that was reserved."
        => |b, p| b.has_gpus.then(|| p.mean(Gauge::ReservedGpus));
    gpu_fragmentation ["fraction"] "Mean share of all GPUs that was free and of no use to the commonest jobs, as `fgd` counts it."
        => |b, p| b.has_gpus.then(|| p.mean(Gauge::GpuFragments));
    paused_vms ["VMs"] "Mean number of VMs that were paused for a dirty grid."
        => |_, p| p.mean(Gauge::PausedVms);
    electricity_cost_per_h ["money/h"] "Mean rate at which the datacenters paid for power from the grid."
        => |b, p| b.has(Parameter::Price).then(|| 3600.0 * p.mean(Gauge::ElectricityCost));
    grid_w ["W"] "Mean power from the grid. Undefined without sun, wind or a battery, where it is `power_w`."
        => |b, p| b.has_own_supply.then(|| p.mean(Gauge::Grid));
    solar_w ["W"] "Mean solar power, with what was spilled."
        => |b, p| b.has(Parameter::Solar).then(|| p.mean(Gauge::Solar));
    wind_w ["W"] "Mean wind power, with what was spilled."
        => |b, p| b.has(Parameter::Wind).then(|| p.mean(Gauge::Wind));
    spilled_w ["W"] "Mean solar and wind power that was neither used nor stored."
        => |b, p| (b.has(Parameter::Solar) || b.has(Parameter::Wind)).then(|| p.mean(Gauge::Spilled));
    battery_w ["W"] "Mean power that batteries gave, less what they took in."
        => |b, p| b.batteries_j.map(|_| p.mean(Gauge::Discharge));
    battery_kwh ["kWh"] "What batteries held at that time."
        => |b, p| b.batteries_j.map(|[initial_j, most_j]| (initial_j + p.gained_j).clamp(0.0, most_j) / JOULES_PER_KWH);
}
