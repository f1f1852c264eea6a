//! How long jobs have run and been stopped, and which have run for as long as they may.

use std::collections::{BTreeMap, BTreeSet};

use crate::sim::cloud::Cloud;
use crate::sim::kernel::{NEVER, end_of_instant};
use crate::sim::types::{TaskId, VmId, WorkloadId};

/// The alarm for the next job that reaches its limit.
pub(super) const TIME_IS_UP: u32 = u32::MAX;

/// It knows only the jobs that are stopped, and those that run under a limit.
#[derive(Clone)]
pub(super) struct Stopwatches {
    workload: WorkloadId,
    /// When each reaches its limit, with one of its VMs; and the same in order of time.
    running: BTreeMap<TaskId, (f64, VmId)>,
    limits: BTreeSet<(u64, TaskId)>,
    /// Since when, and what was then left of its limit.
    stopped: BTreeMap<TaskId, (f64, f64)>,
    alarm_s: f64,
}

impl Stopwatches {
    pub(super) fn new(workload: WorkloadId) -> Self {
        Self { workload, running: BTreeMap::new(), limits: BTreeSet::new(), stopped: BTreeMap::new(), alarm_s: NEVER }
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.running.is_empty() && self.stopped.is_empty()
    }

    /// Takes note that a job runs. It has all of `limit_s` unless it goes on from a suspension, which `has_begun_again` tells
    /// from the time at which it stopped.
    pub(super) fn run(
        &mut self,
        cloud: &mut Cloud,
        (task, vm): (TaskId, VmId),
        limit_s: f64,
        has_begun_again: impl FnOnce(&Cloud, f64) -> bool,
    ) {
        let stop = self.end_stop(cloud, task).filter(|stop| !has_begun_again(cloud, stop.0));
        let due_s = cloud.now() + stop.map_or(limit_s, |stop| stop.1);
        if due_s < NEVER && !self.running.contains_key(&task) {
            self.running.insert(task, (due_s, vm));
            self.limits.insert((due_s.to_bits(), task));
            self.set_alarm(cloud);
        }
    }

    pub(super) fn stop(&mut self, task: TaskId, now: f64) {
        let left_s = self.lift_limit(task).map_or(NEVER, |due_s| (due_s - now).max(0.0));
        self.stopped.entry(task).or_insert((now, left_s));
    }

    /// For a job that is over.
    pub(super) fn forget(&mut self, cloud: &mut Cloud, task: TaskId) {
        self.end_stop(cloud, task);
        self.lift_limit(task);
    }

    /// Answers the alarm with a job whose time is up, which the caller must [forget](Self::forget) before it asks again.
    pub(super) fn next_overrun(&mut self, cloud: &mut Cloud) -> Option<(TaskId, VmId)> {
        let now = end_of_instant(cloud.now());
        if let Some(&(_, task)) = self.limits.first().filter(|first| f64::from_bits(first.0) <= now) {
            return Some((task, self.running[&task].1));
        }
        if self.alarm_s <= now {
            self.alarm_s = NEVER;
            self.set_alarm(cloud);
        }
        None
    }

    /// A job that ends in time leaves its alarm behind, so that must not keep the run going.
    fn set_alarm(&mut self, cloud: &mut Cloud) {
        let first_s = self.limits.first().map_or(NEVER, |first| f64::from_bits(first.0));
        if first_s < self.alarm_s {
            self.alarm_s = first_s;
            cloud.set_background_alarm(self.workload, first_s, TIME_IS_UP);
        }
    }

    fn lift_limit(&mut self, task: TaskId) -> Option<f64> {
        let (due_s, _) = self.running.remove(&task)?;
        self.limits.remove(&(due_s.to_bits(), task));
        Some(due_s)
    }

    fn end_stop(&mut self, cloud: &mut Cloud, task: TaskId) -> Option<(f64, f64)> {
        let (stop, now) = (self.stopped.remove(&task)?, cloud.now());
        cloud.tasks_mut().count_stopped(task, now - stop.0);
        Some(stop)
    }
}
