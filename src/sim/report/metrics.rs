//! The catalogue of summary metrics. The API, the docs and the dashboard all read from it.

use schemars::JsonSchema;
use serde::Serialize;

use super::JOULES_PER_KWH;
use super::recorder::Gauge;
use super::summary::Totals;

/// One figure of a summary.
#[derive(Debug, Serialize, JsonSchema)]
pub(crate) struct Metric {
    pub name: &'static str,
    /// A metric whose unit is `count` is a whole number.
    pub unit: &'static str,
    pub meaning: &'static str,
    pub better: Better,
    #[serde(skip)]
    pub(super) value: fn(&Totals<'_>) -> Option<f64>,
}

/// Which way a metric improves.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Better {
    Less,
    More,
    Neither,
}

/// Declares the catalogue: `name [unit, better] "meaning" => |totals| value;`
macro_rules! catalogue {
    ($($name:ident [$unit:literal, $better:ident] $meaning:literal => $value:expr;)+) => {
        &[$(Metric { name: stringify!($name), unit: $unit, meaning: $meaning, better: Better::$better, value: $value }),+]
    };
}

pub(crate) const METRICS: &[Metric] = catalogue! {
    makespan_s ["s", Less] "When the last task finished, counted from time 0."
        => |t| t.finish_s.max();
    simulated_s ["s", Neither] "When the run ended. Energy and all means over time cover this span."
        => |t| Some(t.records.history.end_s());
    energy_kwh ["kWh", Less] "Energy drawn. Undefined if no host has a power model."
        => |t| t.records.metered.then(|| t.records.history.total(Gauge::Power) / JOULES_PER_KWH);
    mean_power_w ["W", Less] "Energy over the length of the run."
        => |t| t.records.history.mean(Gauge::Power).filter(|_| t.records.metered);
    peak_power_w ["W", Less] "The most power drawn at one time."
        => |t| t.records.metered.then(|| t.records.history.peak(Gauge::Power));
    cost ["money", Less] "What the users pay. Undefined if nothing has a price."
        => |_| None;
    tasks_finished ["count", More] "Tasks that ran to their end. A job is one task, however many VMs it has."
        => |t| count(t.finish_s.count);
    tasks_rejected ["count", Less] "Tasks that were turned away without running."
        => |t| count(t.tasks_rejected);
    tasks_failed ["count", Less] "Tasks that started and were lost for good."
        => |_| count(0);
    tasks_unfinished ["count", Less] "Tasks still running, waiting or to come when the run ended."
        => |t| count(t.tasks_unfinished);
    tasks_waited ["count", Less] "Tasks that started later than they were submitted."
        => |t| count(t.tasks_waited);
    mean_wait_s ["s", Less] "Mean time from submit to start, over the tasks that started."
        => |t| t.wait_s.mean();
    max_wait_s ["s", Less] "The longest time from submit to start."
        => |t| t.wait_s.max();
    mean_turnaround_s ["s", Less] "Mean time from submit to finish, over the tasks that finished."
        => |t| t.turnaround_s.mean();
    max_queue_length ["count", Less] "The most tasks waiting at one time."
        => |t| Some(t.records.history.peak(Gauge::WaitingTasks));
    core_seconds ["core s", Neither] "Time that host cores were busy. A core at half its speed counts half."
        => |t| Some(t.records.history.total(Gauge::BusyCores));
    peak_busy_cores ["cores", Neither] "The most host cores busy at one time."
        => |t| Some(t.records.history.peak(Gauge::BusyCores));
    mean_utilisation ["fraction", More] "Busy cores over all cores, as a mean over time."
        => |t| t.records.history.mean(Gauge::BusyCores).map(|busy| busy / t.records.cores);
    hosts_used ["count", Less] "Hosts that ever had a VM."
        => |t| count(t.records.hosts.used() as u64);
    mean_active_hosts ["hosts", Less] "Hosts with at least one VM, as a mean over time."
        => |t| t.records.history.mean(Gauge::ActiveHosts);
    vms_started ["count", Neither] "VMs that started."
        => |t| count(t.vms_started);
    vms_rejected ["count", Less] "VMs that were turned away."
        => |t| count(t.vms_rejected);
    migrations ["count", Less] "VMs moved from one host to another."
        => |_| count(0);
};

fn count(value: u64) -> Option<f64> {
    Some(value as f64)
}
