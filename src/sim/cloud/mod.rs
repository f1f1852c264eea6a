//! The simulated cloud: hosts, VMs and tasks, and the only code that changes their state.
//!
//! Workloads give it orders and hear back through [`Notice`]s. Policies only advise it.

mod admission;
mod host_kind;
mod hosts;
mod journal;
mod ledger;
mod power;
mod room;
mod size;
mod status;
mod tasks;
mod vms;

use std::collections::VecDeque;

use super::control::Guard;
use super::kernel::{Arena, NEVER, Streams, Timers, end_of_instant, ids};
use super::sharing::{Change, Sharing};
use crate::scenario::spec::Spec;
use admission::Datacenter;

pub(crate) use admission::Request;
pub(crate) use host_kind::HostKind;
pub(crate) use hosts::Hosts;
pub(crate) use journal::Bookmark;
pub(crate) use ledger::{Ledger, Offer};
pub(crate) use size::{Need, Size};
#[cfg(test)]
pub(crate) use status::REASONS;
pub(crate) use status::{Census, Reason, Status};
pub(crate) use tasks::{Task, Tasks};
pub(crate) use vms::{Profile, Vm, Vms};

ids!(DatacenterId, KindId, HostId, WorkloadId, ProfileId, VmId, GuestId, TaskId);

/// What the cloud tells a workload.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Notice {
    VmStarted(VmId),
    VmRejected(VmId, Reason),
    /// The task's work on that VM is done.
    WorkDone(VmId, TaskId),
    /// An alarm that the workload set, with the number that it gave.
    Alarm(u32),
}

pub(crate) struct Cloud {
    pub now: f64,
    /// When the run is cut off, or [`NEVER`].
    pub end_s: f64,
    pub ledger: Ledger,
    pub hosts: Hosts,
    pub vms: Vms,
    pub tasks: Tasks,
    pub guard: Guard,
    pub warnings: Vec<String>,
    datacenters: Arena<DatacenterId, Datacenter>,
    sharing: Sharing<GuestId, TaskId>,
    changes: Vec<Change<GuestId>>,
    timers: Timers<(WorkloadId, u32)>,
    notices: VecDeque<(WorkloadId, Notice)>,
}

impl Cloud {
    pub(crate) fn new(spec: &Spec, streams: Streams, guard: Guard) -> Self {
        let ledger = Ledger::new(&spec.datacenters);
        let mut datacenters = Arena::default();
        for datacenter in &spec.datacenters {
            datacenters.push(Datacenter::new(datacenter, streams.within("datacenters").within(&datacenter.name)));
        }
        Self {
            now: 0.0,
            end_s: spec.duration_s.unwrap_or(NEVER),
            hosts: Hosts::new(&ledger),
            ledger,
            vms: Vms::default(),
            tasks: Tasks::default(),
            guard,
            warnings: Vec::new(),
            datacenters,
            sharing: Sharing::default(),
            changes: Vec::new(),
            timers: Timers::default(),
            notices: VecDeque::new(),
        }
    }

    /// Adds a sentence to the report's warnings.
    pub(crate) fn warn(&mut self, warning: String) {
        const MOST: usize = 100;
        if self.warnings.len() < MOST && !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    pub(crate) fn set_alarm(&mut self, workload: WorkloadId, time: f64, number: u32) {
        self.timers.set(time, (workload, number));
    }

    /// When something next happens in the cloud itself.
    pub(crate) fn next_event(&self) -> f64 {
        self.sharing.next_finish().min(self.timers.next_time())
    }

    /// Handles one event that is due, if there is one. Finishes come before timers.
    pub(crate) fn fire(&mut self) -> bool {
        let due = end_of_instant(self.now);
        if let Some((guest, task)) = self.sharing.pop_finished(due) {
            self.on_work_done(guest, task);
        } else if let Some((workload, number)) = self.timers.pop_due(due) {
            self.notices.push_back((workload, Notice::Alarm(number)));
        } else {
            return false;
        }
        true
    }

    pub(crate) fn next_notice(&mut self) -> Option<(WorkloadId, Notice)> {
        self.notices.pop_front()
    }

    /// Works out the rates and powers that hold until the next event.
    pub(crate) fn settle(&mut self) {
        let mut changes = std::mem::take(&mut self.changes);
        self.sharing.solve(self.now, &mut changes);
        changes.drain(..).for_each(|change| self.on_rate_change(change.owner, change.rate));
        self.changes = changes;
    }

    /// Reads the meters for the last time, and gives whatever is not over its final state.
    pub(crate) fn close(&mut self, reason: Reason) {
        self.hosts.close(self.now);
        self.tasks.close(reason);
        self.vms.close(reason, self.now);
    }
}
