//! The headline figures of a run.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Serialize, Serializer};

use super::METRICS;
use super::records::Records;
use super::waits::Waits;
use crate::policy::Record;
use crate::sim::kernel::{NEVER, Tally};
use crate::sim::types::{Reason, Status};
use crate::sim::vms::VmMeters;
use crate::sim::work::Spread;

/// Named figures. It serialises to a flat JSON object, with `null` where a figure is undefined.
#[derive(Debug, Clone, PartialEq)]
pub struct Summary {
    /// In the order of the catalogue.
    values: Vec<Option<f64>>,
    /// What the user's own policies recorded, under their full names.
    recorded: BTreeMap<String, f64>,
}

impl Summary {
    pub(super) fn new(records: &Records) -> Self {
        let totals = Totals::new(records);
        let recorded =
            records.output.metrics.iter().map(|(name, record)| (format!("{}{name}", Record::PREFIX), record.last));
        Self { values: METRICS.iter().map(|metric| (metric.value)(&totals)).collect(), recorded: recorded.collect() }
    }

    /// Reads one back from its JSON form. What that lacks is undefined.
    #[cfg(feature = "service")]
    pub(crate) fn from_figures(mut figures: BTreeMap<String, Option<f64>>) -> Self {
        let values = METRICS.iter().map(|metric| figures.remove(metric.name).flatten()).collect();
        Self { values, recorded: figures.into_iter().filter_map(|(name, value)| Some((name, value?))).collect() }
    }

    /// The names that any of the summaries has beyond the catalogue, in order.
    pub(crate) fn recorded_names<'a>(summaries: impl Iterator<Item = &'a Self>) -> BTreeSet<&'a str> {
        summaries.flat_map(|summary| summary.recorded.keys()).map(String::as_str).collect()
    }

    /// A figure, if there is one of that name and it is defined for this run.
    pub fn get(&self, name: &str) -> Option<f64> {
        self.iter().find(|figure| figure.0 == name)?.1
    }

    /// Every name, with its figure.
    pub fn iter(&self) -> impl Iterator<Item = (&str, Option<f64>)> {
        let recorded = self.recorded.iter().map(|(name, &value)| (name.as_str(), Some(value)));
        METRICS.iter().map(|metric| metric.name).zip(self.values.iter().copied()).chain(recorded)
    }
}

impl Serialize for Summary {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let listed = METRICS.iter().zip(&self.values).map(|(metric, &value)| (metric.name, metric.cell(value)));
        serializer.collect_map(listed.chain(self.recorded.iter().map(|(name, &value)| (name.as_str(), value.into()))))
    }
}

/// What one pass over the records gives, for the metrics to draw on.
pub(super) struct Totals<'a> {
    pub records: &'a Records,
    pub finish_s: Spread,
    pub wait_s: Spread,
    pub turnaround_s: Spread,
    pub slowdown: Spread,
    pub waits: Waits,
    /// When the jobs that were killed at their estimates ended.
    pub killed_s: Spread,
    pub tasks_waited: u64,
    pub tasks_rejected: u64,
    pub tasks_failed: u64,
    pub tasks_unfinished: u64,
    pub reservations_lapsed: u64,
    pub vms_started: u64,
    pub vms_rejected: u64,
}

impl<'a> Totals<'a> {
    pub(super) fn vm_sum(&self, value: fn(&VmMeters) -> f64) -> f64 {
        self.records.vms().all_meters().iter().map(value).collect::<Tally>().value()
    }

    fn new(records: &'a Records) -> Self {
        let (tasks, mut waits_s) = (&records.model.tasks, Vec::new());
        let mut totals = Self {
            records,
            slowdown: Spread::default(),
            waits: Waits::default(),
            killed_s: Spread::default(),
            finish_s: Spread::default(),
            wait_s: Spread::default(),
            turnaround_s: Spread::default(),
            tasks_waited: 0,
            tasks_rejected: 0,
            tasks_failed: 0,
            tasks_unfinished: 0,
            reservations_lapsed: 0,
            vms_started: 0,
            vms_rejected: 0,
        };
        for (id, task) in tasks.all().ids().zip(tasks.all().iter()) {
            if task.start_s < NEVER {
                totals.wait_s.add(task.start_s - task.submit_s);
                if task.start_s > task.submit_s {
                    waits_s.push(task.start_s - task.submit_s);
                }
                tasks.run_s_and_slowdown(id).inspect(|&(_, slowdown)| totals.slowdown.add(slowdown));
            }
            match task.status {
                Status::Finished => {
                    totals.finish_s.add(task.finish_s);
                    totals.turnaround_s.add(task.finish_s - task.submit_s);
                }
                Status::Rejected(_) => totals.tasks_rejected += 1,
                Status::Failed(Reason::OverEstimate) => {
                    totals.killed_s.add(tasks.finish_or_kill_s(id));
                    totals.tasks_failed += 1;
                }
                Status::Failed(_) => totals.tasks_failed += 1,
                _ => totals.tasks_unfinished += 1,
            }
        }
        totals.tasks_waited = waits_s.len() as u64;
        totals.waits = Waits::new(tasks, waits_s, totals.wait_s.count as usize);
        for vm in records.vms().all().iter() {
            totals.vms_started += u64::from(vm.start_s < NEVER);
            totals.reservations_lapsed += u64::from(vm.lapsed);
            totals.vms_rejected += u64::from(matches!(vm.status, Status::Rejected(_)));
        }
        totals
    }
}
