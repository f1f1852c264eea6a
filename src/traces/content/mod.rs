//! What traces hold, whatever they were read from.

mod batch;
mod curves;
mod draft;
mod failures;
mod graph;
mod jobs;
mod machines;
mod memo;
mod naming;
mod topology;
mod usage;
mod workflow;

use std::sync::Arc;

use super::TraceKind;

pub(super) use batch::{Batch, Ids};
pub(crate) use curves::Curve;
pub(super) use curves::{Measure, Timetable};
pub(super) use draft::{HAS_CYCLE, WorkflowDraft};
pub(crate) use failures::{Failure, Failures};
pub(crate) use graph::Graph;
pub(crate) use jobs::{Job, JobList, JobNames, Sequel};
pub(super) use jobs::{JobLog, NO_GPU_REQUEST, is_gpu_request};
pub(crate) use machines::{MachineEvent, Machines};
pub(crate) use naming::Naming;
pub(crate) use topology::{Link, Topology};
pub(super) use usage::{Readings, USUAL_STEP_S};
pub(crate) use usage::{Samples, Usage, UsageVm};
pub(crate) use workflow::{FileUse, Step, Workflow};

/// The readings of one trace. Most have one; a table of VMs is both jobs and utilisation.
#[derive(Debug, Default)]
pub(crate) struct Content {
    pub jobs: Option<Arc<JobList>>,
    pub usage: Option<Arc<Usage>>,
    pub workflow: Option<Workflow>,
    pub machines: Option<Machines>,
    pub topology: Option<Topology>,
    /// Numbers over time, such as the carbon intensity, each with its kind.
    pub curves: Vec<(TraceKind, Curve)>,
    pub failures: Option<Failures>,
    /// Such a table is read by the calibration that uses it.
    pub is_measurements: bool,
}

impl Content {
    pub(super) fn kinds(&self) -> Vec<TraceKind> {
        let kinds = [
            self.jobs.as_ref().map(|_| TraceKind::Jobs),
            self.usage.as_ref().map(|_| TraceKind::Utilisation),
            self.workflow.as_ref().map(|_| TraceKind::Workflow),
            self.machines.as_ref().map(|_| TraceKind::Machines),
            self.topology.as_ref().map(|_| TraceKind::Topology),
            self.failures.as_ref().map(|_| TraceKind::Failures),
            self.is_measurements.then_some(TraceKind::Measurements),
        ];
        kinds.into_iter().flatten().chain(self.curves.iter().map(|curve| curve.0)).collect()
    }

    pub(crate) fn curve(&self, kind: TraceKind) -> Option<&Curve> {
        self.curves.iter().find(|curve| curve.0 == kind).map(|curve| &curve.1)
    }

    /// Roughly, for a program whose allocator does not count.
    pub(super) fn memory_bytes(&self) -> usize {
        let sizes = [
            self.jobs.as_ref().map(|jobs| 32 * jobs.len()),
            self.usage
                .as_ref()
                .map(|usage| usage.vms.iter().map(|vm| size_of_val(vm) + 16 * vm.samples.cpu.len()).sum()),
            self.workflow.as_ref().map(|workflow| 512 * workflow.steps.len()),
            self.machines.as_ref().map(|machines| size_of_val(&machines.events[..])),
            self.topology.as_ref().map(|topology| size_of_val(&topology.links[..])),
            Some(self.curves.iter().map(|curve| size_of_val(&curve.1.readings[..])).sum()),
            self.failures.as_ref().map(|failures| size_of_val(&failures.0[..])),
        ];
        sizes.into_iter().flatten().sum()
    }
}
