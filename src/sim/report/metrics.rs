//! The catalogue of summary metrics. The API, the docs and the dashboard all read from it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::recorder::Gauge;
use super::summary::Totals;
use crate::policy::Record;
use crate::sim::types::Status;
use crate::sim::work::WorkflowRecord;
use crate::text::{closest, excerpt};

/// One figure of a summary.
#[derive(Debug, Serialize, JsonSchema)]
pub(crate) struct Metric {
    pub name: &'static str,
    /// A metric whose unit is `count` is a whole number.
    pub unit: &'static str,
    pub meaning: &'static str,
    pub better: Better,
    /// The minor version that added it.
    #[serde(skip)]
    pub since: u8,
    #[serde(skip)]
    pub(super) value: fn(&Totals<'_>) -> Option<f64>,
}

impl Metric {
    pub(crate) fn cell(&self, value: Option<f64>) -> super::Cell<'static> {
        value.filter(|_| self.unit == "count").map_or(value.into(), |count| super::Cell::Integer(count as i64))
    }
}

/// Accepts the name of a metric in the catalogue, or of one that a script could record.
pub(crate) fn check_metric(name: &str) -> Result<(), String> {
    if METRICS.iter().any(|metric| metric.name == name)
        || name.strip_prefix(Record::PREFIX).is_some_and(Record::is_name)
    {
        return Ok(());
    }
    let meant = closest(name, METRICS.iter().map(|metric| metric.name)).unwrap_or("makespan_s");
    Err(format!("there is no metric `{}`; did you mean `{meant}`?", excerpt(name)))
}

/// Which way a metric improves.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Better {
    Less,
    More,
    Neither,
}

/// Declares the catalogue: `name [unit, better, since] "meaning" => |totals| value;`. Left out, `since` is 1.
macro_rules! catalogue {
    ($($name:ident [$unit:literal, $better:ident $(, $since:literal)?] $meaning:literal => $value:expr;)+) => {
        &[$(Metric {
            name: stringify!($name),
            unit: $unit,
            meaning: $meaning,
            better: Better::$better,
            since: [$($since,)? 1][0],
            value: $value,
        }),+]
    };
}

pub(crate) const METRICS: &[Metric] = catalogue! {
    makespan_s ["s", Less] "When the last task finished or was killed at its estimate, counted from time 0."
        => |t| t.finish_s.max().into_iter().chain(t.killed_s.max()).reduce(f64::max);
    simulated_s ["s", Neither] "When the run ended. Energy and all time averages cover this period."
        => |t| Some(t.records.history.end_s());
    energy_kwh ["kWh", Less] "The total energy, including cooling. Undefined if nothing has a power model."
        => |t| t.records.kwh(t.records.history.total(Gauge::Power));
    host_energy_kwh ["kWh", Less] "The energy of the hosts."
        => |t| t.records.sum_kwh(|site| site.host_j);
    gpu_energy_kwh ["kWh", Less, 2] "The energy of the GPUs, which is part of the hosts' energy. Undefined without GPUs."
        => |t| t.records.sum_kwh(|site| site.gpu_j).filter(|_| t.records.basis.has_gpus);
    cooling_energy_kwh ["kWh", Less] "The overhead energy that the PUE adds."
        => |t| t.records.sum_kwh(|site| site.cooling_j);
    idle_energy_kwh ["kWh", Less, 2] "The energy that CPUs and GPUs would use with no work, plus that of sleeping hosts. Idle, work, switching, device, migration and cooling energy add up to `energy_kwh`."
        => |t| t.records.sum_kwh(|site| site.idle_j);
    work_energy_kwh ["kWh", Less, 2] "The energy that CPUs and GPUs used above their idle power."
        => |t| t.records.kwh(t.records.work_j());
    switching_energy_kwh ["kWh", Less, 2] "The energy that hosts used in transitions between power states."
        => |t| t.records.sum_kwh(|site| site.switching_j);
    device_energy_kwh ["kWh", Less, 2] "The energy of disks, network links, stores and control services."
        => |t| t.records.sum_kwh(|site| site.device_j + site.storage_j + site.control_j);
    mean_power_w ["W", Less] "The total energy divided by the length of the run."
        => |t| t.records.history.mean(Gauge::Power).filter(|_| t.records.basis.metered);
    peak_power_w ["W", Less] "The highest total power."
        => |t| t.records.basis.metered.then(|| t.records.history.peak(Gauge::Power));
    grid_energy_kwh ["kWh", Less, 2] "The energy from the grid, including battery charging. Grid + solar + wind energy = `energy_kwh` + spilled energy + battery loss + battery gain."
        => |t| if t.records.basis.has_own_supply { t.records.sum_kwh(|site| site.supply.grid_j) } else { t.records.kwh(t.records.history.total(Gauge::Power)) };
    peak_grid_w ["W", Less, 2] "The highest power from the grid."
        => |t| t.records.basis.metered.then(|| if t.records.basis.has_own_supply { t.records.history.peak_grid_w } else { t.records.history.peak(Gauge::Power) });
    solar_energy_kwh ["kWh", Neither, 2] "The output of solar panels, including spilled energy."
        => |t| t.records.sum_kwh(|site| site.supply.solar_j);
    wind_energy_kwh ["kWh", Neither, 2] "The output of wind turbines, including spilled energy."
        => |t| t.records.sum_kwh(|site| site.supply.wind_j);
    spilled_energy_kwh ["kWh", Less, 2] "Solar and wind energy that was neither used nor stored."
        => |t| t.records.sum_kwh(|site| site.supply.spilled_j);
    battery_charged_kwh ["kWh", Neither, 2] "The energy charged into batteries. It equals their discharged energy + loss + gain."
        => |t| t.records.sum_kwh(|site| site.supply.charged_j);
    battery_discharged_kwh ["kWh", Neither, 2] "The energy that batteries delivered."
        => |t| t.records.sum_kwh(|site| site.supply.discharged_j);
    battery_loss_kwh ["kWh", Less, 2] "The energy that batteries lost in charging and discharging."
        => |t| t.records.sum_kwh(|site| site.battery_loss_j);
    battery_gain_kwh ["kWh", Neither, 2] "The energy in batteries at the end, minus the energy at time 0."
        => |t| t.records.sum_kwh(|site| site.battery_gain_j);
    over_cap_s ["s", Less, 2] "The total time that datacenters drew more than their `power_cap`."
        => |t| Some(t.records.sum(|site| site.supply.over_cap_s));
    cost ["money", Less] "What the users pay. Undefined if nothing has a price."
        => |t| t.records.model.bills.is_priced().then(|| t.records.sum(|site| site.revenue));
    electricity_cost ["money", Less] "What the datacenters pay for energy from the grid. Undefined without a price or a power model."
        => |t| t.records.sum_known(|site| site.electricity_cost);
    carbon_kg ["kg", Less] "The CO2 emitted for the energy from the grid. Undefined without a carbon intensity or a power model."
        => |t| t.records.carbon_kg();
    tasks_finished ["count", More] "Tasks that ran to their end. A job is one task, however many VMs it has."
        => |t| count(t.finish_s.count);
    tasks_rejected ["count", Less] "Tasks that were rejected and never ran."
        => |t| count(t.tasks_rejected);
    tasks_failed ["count", Less] "Tasks that started and failed permanently."
        => |t| count(t.tasks_failed);
    tasks_killed ["count", Less, 2] "Failed tasks that were killed at their estimates."
        => |t| count(t.killed_s.count);
    preemptions ["count", Less, 2] "How many times a job was preempted by a job of a higher priority."
        => |t| count(t.records.model.tasks.preemptions());
    paused_vm_s ["s", Neither, 2] "The total time that VMs were paused because the carbon intensity was high."
        => |t| Some(t.records.history.total(Gauge::PausedVms));
    tasks_unfinished ["count", Less] "Tasks that were running, waiting or not yet submitted when the run ended."
        => |t| count(t.tasks_unfinished);
    undone_share ["fraction", Less, 2] "The share of the requested core seconds that were not done. A service requests its work or its lifetime."
        => |t| t.records.model.tasks.undone_share();
    tasks_waited ["count", Less] "Tasks that started later than they were submitted."
        => |t| count(t.tasks_waited);
    deadlines_missed ["count", Less] "Tasks that did not finish by their deadline, or never will. Undefined without deadlines."
        => |t| count(t.records.model.tasks.deadlines_missed(t.records.history.end_s())? as u64);
    mean_wait_s ["s", Less] "Mean time from submit to start, over the tasks that started."
        => |t| t.wait_s.mean();
    max_wait_s ["s", Less] "The longest time from submit to start."
        => |t| t.wait_s.max();
    p50_wait_s ["s", Less, 2] "The median wait. Percentiles are interpolated between ranks, as in NumPy and R."
        => |t| t.waits.percentiles_s[0];
    p95_wait_s ["s", Less, 2] "The 95th percentile of the waits."
        => |t| t.waits.percentiles_s[1];
    p99_wait_s ["s", Less, 2] "The 99th percentile of the waits."
        => |t| t.waits.percentiles_s[2];
    mean_recorded_wait_s ["s", Neither, 2] "The mean wait on the real machine, over the tasks that started and whose trace records it."
        => |t| t.waits.mean_recorded_s;
    p50_recorded_wait_s ["s", Neither, 2] "The median of the recorded waits."
        => |t| t.waits.recorded_percentiles_s[0];
    p95_recorded_wait_s ["s", Neither, 2] "The 95th percentile of the recorded waits."
        => |t| t.waits.recorded_percentiles_s[1];
    p99_recorded_wait_s ["s", Neither, 2] "The 99th percentile of the recorded waits."
        => |t| t.waits.recorded_percentiles_s[2];
    mean_wait_error_s ["s", Neither, 2] "The mean absolute difference between a task's simulated wait and its recorded wait."
        => |t| t.waits.mean_error_s;
    mean_bounded_slowdown ["ratio", Less, 2] "Mean of max(1, time from submit to end / max(time that it ran, 10 s)), over the tasks that finished or failed."
        => |t| t.slowdown.mean();
    mean_turnaround_s ["s", Less] "Mean time from submit to finish, over the tasks that finished."
        => |t| t.turnaround_s.mean();
    max_queue_length ["count", Less] "The most tasks waiting at one time."
        => |t| Some(t.records.history.peak(Gauge::WaitingTasks));
    mean_workflow_s ["s", Less] "Mean time from a workflow's arrival until its last task finished, over the workflows whose tasks all finished."
        => |t| over_workflows(t, WorkflowRecord::makespan_s);
    critical_path_s ["s", Less] "The length of a workflow's longest chain of successful attempts. Mean over the finished workflows."
        => |t| over_workflows(t, WorkflowRecord::critical_path_s);
    speed_up ["ratio", More] "The total time of a workflow's successful attempts divided by its makespan. Mean over the finished workflows."
        => |t| over_workflows(t, WorkflowRecord::speed_up);
    attempts ["count", Less] "The number of rows in the table of attempts."
        => |t| count(t.records.model.attempts.log().len() as u64);
    attempts_failed ["count", Less] "Attempts that failed, were preempted, or were lost with their host."
        => |t| count(t.records.model.attempts.log().iter().filter(|attempt| matches!(attempt.status, Status::Failed(_))).count() as u64);
    copies ["count", Neither] "The speculative copies that were made."
        => |t| count(t.records.model.attempts.log().iter().filter(|attempt| attempt.is_copy && !attempt.is_resumed).count() as u64);
    wasted_on_failures_s ["s", Less] "The total time that failed attempts ran."
        => |t| attempt_time_s(t, |status| matches!(status, Status::Failed(_)));
    wasted_on_copies_s ["s", Less] "The total time of attempts that were cancelled because another copy of the task finished first."
        => |t| attempt_time_s(t, |status| status == Status::Unused);
    core_seconds ["core s", Neither] "Time that host cores were busy. A core at half its speed counts half."
        => |t| Some(t.records.history.total(Gauge::BusyCores));
    peak_busy_cores ["cores", Neither] "The most host cores busy at one time."
        => |t| Some(t.records.history.peak(Gauge::BusyCores));
    mean_utilisation ["fraction", More] "Busy cores divided by all cores, as a mean over time."
        => |t| t.records.history.mean(Gauge::BusyCores).map(|busy| busy / t.records.basis.cores);
    active_utilisation ["fraction", More, 2] "Busy core seconds divided by the available core seconds of hosts while they had VMs."
        => |t| ratio(t.records.history.total(Gauge::BusyCores), t.records.history.total(Gauge::ActiveCores));
    peak_gpu_share ["fraction", More, 2] "The highest share of all GPUs that was reserved at one time. Undefined without GPUs."
        => |t| t.records.basis.has_gpus.then_some(t.records.history.peak_gpu_share);
    mean_gpu_share ["fraction", More, 2] "The share of all GPUs that was reserved, as a mean over time."
        => |t| t.records.history.mean(Gauge::ReservedGpus).filter(|_| t.records.basis.has_gpus);
    mean_gpu_fragmentation ["fraction", Less, 2] "The share of all GPUs that was free but unusable for the most common jobs, as a mean over time."
        => |t| t.records.history.mean(Gauge::GpuFragments).filter(|_| t.records.basis.has_gpus);
    hosts_used ["count", Less] "Hosts that ever had a VM."
        => |t| Some(t.records.sum(|site| site.hosts_used));
    mean_active_hosts ["hosts", Less] "Hosts with at least one VM, as a mean over time."
        => |t| t.records.history.mean(Gauge::ActiveHosts);
    mean_hosts_on ["hosts", Less] "Hosts that were running, as a mean over time."
        => |t| t.records.history.mean(Gauge::HostsOn);
    host_startups ["count", Less] "How often a host began to switch on or resume."
        => |t| Some(t.records.sum(|site| site.wakes));
    host_shutdowns ["count", Less] "How often a host began to switch off or suspend."
        => |t| Some(t.records.sum(|site| site.sleeps));
    host_failures ["count", Less] "How often a host failed."
        => |t| count(t.records.model.outages.failures());
    availability ["fraction", More] "The share of the time that hosts were not under repair, counted while they were present."
        => |t| availability(t);
    vm_restarts ["count", Less] "How often a VM was given a new host because its own had failed or left."
        => |t| count(t.records.model.vms.restarts());
    lost_core_seconds ["core s", Less] "Work that tasks lost to host failures, departures or preemption, or repeated because files were lost. Measured at the reference speed."
        => |t| Some(t.records.model.attempts.lost_core_s());
    vms_shed ["count", Neither] "How many times coordinators sent a VM to a peer datacenter to start, migrate or restart."
        => |t| count(t.records.vms_shed);
    vms_started ["count", Neither] "VMs that started."
        => |t| count(t.vms_started);
    vms_rejected ["count", Less] "VMs that were rejected."
        => |t| count(t.vms_rejected);
    mean_startup_s ["s", Less] "Mean time from when a VM gets a host until it runs."
        => |t| ratio(t.vm_sum(|meters| meters.startup_s), t.vms_started as f64);
    reservations_lapsed ["count", Less] "VMs that lost their reservation because their host took too long to wake."
        => |t| count(t.reservations_lapsed);
    shortfall_mi ["MI", Less] "Unmet CPU demand: millions of instructions that VMs asked for and did not get, or lost to migration."
        => |t| Some(t.vm_sum(|meters| meters.shortfall_mi));
    shortfall_share ["fraction", Less, 2] "`shortfall_mi` / (`shortfall_mi` + the instructions that VMs ran). Undefined if both are 0."
        => |t| shortfall_share(t);
    peak_memory_share ["fraction", Neither] "The highest share of any host's memory that its VMs held. Above 1, they held more than the host has."
        => |t| t.records.sites.iter().map(|site| site.peak_memory_share).reduce(f64::max);
    sla_violations ["count", Less] "How often a VM began to get less CPU than it asked for, beyond its `sla_tolerance`."
        => |t| count(t.records.model.vms.sla().violations);
    mean_shortfall ["fraction", Less] "The share of a VM's demand that was not met during SLA violations."
        => |t| mean_shortfall(t);
    slatah ["fraction", Less] "SLA violation time per active host: the hosts' total overloaded time divided by their total time with VMs."
        => |t| slatah(t);
    pdm ["fraction", Less] "Performance degradation due to migration: the total work that VMs lost while migrating, divided by their total demand."
        => |t| pdm(t);
    slav ["fraction", Less] "`slatah` times `pdm`."
        => |t| Some(slatah(t)? * pdm(t)?);
    sla_penalty_s ["s", Less] "The total time that Dong's penalty added to the lifetimes of services."
        => |t| Some(t.vm_sum(|meters| meters.penalty_s));
    migrations ["count", Less] "Migrations that were begun."
        => |t| count(t.records.model.migrations.all().len() as u64);
    migrations_recovered ["count", More] "Migrations that had saved at least their own energy by the time the VM ended, migrated again or lost its host."
        => |t| count(t.records.recovered.iter().filter(|&&recovered| recovered).count() as u64);
    migration_energy_kwh ["kWh", Less] "The total `migration_energy` of all migrations. It is part of the hosts' energy."
        => |t| t.records.kwh(t.records.migration_j());
    migration_downtime_s ["s", Less] "The total time that VMs were stopped for migrations."
        => |t| Some(t.records.model.migrations.all().iter().fold(0.0, |sum, migration| sum + migration.downtime_s()));
    transferred_mb ["MB", Less] "Data sent over the network, including interrupted flows. `simple` migrations are not counted."
        => |t| Some(t.records.model.hardware.flows().delivered_mb());
};

fn count(value: u64) -> Option<f64> {
    Some(value as f64)
}

fn ratio(part: f64, whole: f64) -> Option<f64> {
    (whole > 0.0).then(|| part / whole)
}

fn over_workflows(totals: &Totals<'_>, figure: fn(&WorkflowRecord) -> Option<f64>) -> Option<f64> {
    let figures = || totals.records.model.tasks.workflows().iter().filter_map(figure);
    ratio(figures().sum(), figures().count() as f64)
}

fn attempt_time_s(totals: &Totals<'_>, counts: fn(Status) -> bool) -> Option<f64> {
    let attempts = totals.records.model.attempts.log().iter().filter(|attempt| counts(attempt.status));
    Some(attempts.fold(0.0, |sum, attempt| sum + (attempt.end_s - attempt.start_s)))
}

fn availability(Totals { records, .. }: &Totals<'_>) -> Option<f64> {
    let present_s =
        records.inventory().host_count() as f64 * records.history.end_s() - records.history.total(Gauge::AbsentHosts);
    ratio(records.history.total(Gauge::FailedHosts), present_s).map(|down| (1.0 - down).max(0.0))
}

fn shortfall_share(totals: &Totals<'_>) -> Option<f64> {
    let shortfall_mi = totals.vm_sum(|meters| meters.shortfall_mi);
    let moving_mi = totals.records.model.vms.sla().copying_mi + totals.records.history.total(Gauge::Slowdown);
    let ran_mi = totals.records.sum(|site| site.work_mi) - moving_mi;
    ratio(shortfall_mi, shortfall_mi + ran_mi.max(0.0))
}

fn mean_shortfall(Totals { records, .. }: &Totals<'_>) -> Option<f64> {
    let sla = records.model.vms.sla();
    ratio((records.history.total(Gauge::Shortfall) - sla.tolerated_mi).max(0.0), sla.asked_while_short_mi)
}

fn slatah(totals: &Totals<'_>) -> Option<f64> {
    let history = &totals.records.history;
    ratio(history.total(Gauge::OverloadedHosts), history.total(Gauge::ActiveHosts))
}

fn pdm(Totals { records, .. }: &Totals<'_>) -> Option<f64> {
    let asked_mi =
        records.sum(|site| site.work_mi) - records.model.vms.sla().copying_mi + records.history.total(Gauge::Shortfall);
    ratio(records.model.migrations.all().iter().fold(0.0, |sum, migration| sum + migration.lost_mi), asked_mi)
}
