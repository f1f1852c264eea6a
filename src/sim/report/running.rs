//! The metrics that can be read from a run under way in constant time. The others take a report.

use super::recorder::{Gauge, Recorder};
use crate::sim::cloud::Model;
use crate::sim::meters::JOULES_PER_KWH;
use crate::sim::work::TaskTotals;

type Read = fn(&Recorder, &TaskTotals, f64) -> Option<f64>;

const FIGURES: [(&str, Read); 11] = [
    ("makespan_s", |_, tasks, _| tasks.end_s.max()),
    ("simulated_s", |_, _, now| Some(now)),
    ("tasks_finished", |_, tasks, _| Some(tasks.turnaround_s.count as f64)),
    ("mean_wait_s", |_, tasks, _| tasks.wait_s.mean()),
    ("max_wait_s", |_, tasks, _| tasks.wait_s.max()),
    ("mean_turnaround_s", |_, tasks, _| tasks.turnaround_s.mean()),
    ("mean_bounded_slowdown", |_, tasks, _| tasks.slowdown.mean()),
    ("energy_kwh", |recorder, _, _| Some(recorder.integral(Gauge::Power as usize) / JOULES_PER_KWH)),
    ("core_seconds", |recorder, _, _| Some(recorder.integral(Gauge::BusyCores as usize))),
    ("mean_active_hosts", |recorder, _, now| mean(recorder, Gauge::ActiveHosts, now)),
    ("mean_hosts_on", |recorder, _, now| mean(recorder, Gauge::HostsOn, now)),
];

fn mean(recorder: &Recorder, gauge: Gauge, now: f64) -> Option<f64> {
    (now > 0.0).then(|| recorder.integral(gauge as usize) / now)
}

#[derive(Clone, Copy)]
pub(crate) struct RunningFigure(Read);

impl RunningFigure {
    pub(crate) fn named(name: &str) -> Option<Self> {
        FIGURES.iter().find(|figure| figure.0 == name).map(|figure| Self(figure.1))
    }

    /// It is 0 while it is undefined.
    pub(crate) fn of(self, recorder: &Recorder, model: &Model) -> f64 {
        model.tasks.totals().and_then(|tasks| self.0(recorder, tasks, model.clock.now())).unwrap_or(0.0)
    }
}
