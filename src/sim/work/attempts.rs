//! The tries at tasks: those under way, and the log of all.

use std::collections::BTreeMap;

use super::checkpoints::gross_work_s;
use super::instability::{Draw, Instability};
use super::narrowing::Width;
use super::needs::Needs;
use super::workflow_log::AttemptRecord;
use crate::scenario::spec::Spec;
use crate::sim::hardware::{Activity, Hardware};
use crate::sim::kernel::{Arena, Id, NEVER, Slab};
use crate::sim::sharing::ConsumerId;
use crate::sim::types::{
    AttemptId, DatacenterId, FlowId, GuestId, HostId, PerResource, Status, StorageId, TaskId, VmId, WorkloadId,
};
use crate::sim::vms::Vms;
use std::sync::Arc;

/// What a task does on one VM.
#[derive(Debug, Clone, Copy)]
pub(crate) struct TaskWork {
    /// At the reference speed.
    pub runtime_s: f64,
    pub cores: f64,
    pub data: Option<Data>,
    /// Its task's position in its workload.
    pub position: u32,
    /// For the first part of a wide job, how many others wait for its input and have not finished.
    pub followers: u32,
    /// Whether it is a part of a wide job, which decides when it is tried again.
    pub is_part: bool,
    /// Whether it has GPUs of its own on a VM of a pool.
    pub uses_gpus: bool,
}

impl TaskWork {
    /// Whether it has output to write once other parts have computed.
    pub(super) fn awaits_followers(self) -> bool {
        self.followers > 0 && self.data.is_some_and(|data| data.output_mb > 0.0)
    }
}

/// What a task reads from a store and writes to it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Data {
    pub store: StorageId,
    pub input_mb: f64,
    pub output_mb: f64,
}

/// What a scheduler adds to a task's work. All the work of such an attempt proceeds together, and its
/// workload decides what follows a failure.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Assignment {
    /// Its I/O and its external transfer.
    pub channels_mb: [f64; 2],
    pub is_copy: bool,
}

#[derive(Debug, Clone)]
pub(crate) struct Attempts {
    pub(super) live: Slab<AttemptId, Attempt>,
    /// For each guest, its attempts in the order in which they began.
    by_guest: Vec<Vec<AttemptId>>,
    pub(super) log: Vec<AttemptRecord>,
    pub(super) instability: Arena<DatacenterId, Option<Instability>>,
    /// Whether every task needs an attempt. Otherwise one that is only steady CPU work has no state here.
    pub(super) for_all_tasks: bool,
    pub(super) lost_core_s: f64,
    /// By workload, up to the last that has any.
    needs: Vec<Option<Arc<Needs>>>,
    /// The VMs whose tasks must be given their widths anew.
    pub(super) widths_due: Vec<VmId>,
    /// The tasks that go on elsewhere, and the wide jobs that are tried again, each with the number of its attempt.
    pub(super) taken_up: BTreeMap<TaskId, u32>,
    /// For each attempt of a wide job, by its number, its draw and the parts that have begun with it and not lost their hosts.
    pub(super) shared_draws: BTreeMap<(TaskId, u32), (Draw, u32)>,
}

/// One try at a task on a VM.
#[derive(Debug, Clone)]
pub(super) struct Attempt {
    /// Its row in the log.
    pub row: usize,
    pub vm: VmId,
    pub given: TaskWork,
    pub assignment: Option<Assignment>,
    pub stage: Stage,
    /// The work that no checkpoint holds. That of an attempt that will fail may be longer or shorter than the task's.
    pub work: PerResource,
    pub draw: Draw,
    /// All its I/O and its external transfer.
    pub channels_mb: [f64; 2],
    pub width: Width,
    /// How many activities and flows its stage still waits for.
    pub pending: u8,
    /// How often in a row a host failure has cost it all its work.
    pub setbacks: u8,
    /// The share of its work that no checkpoint holds, and the core seconds that went into the rest.
    pub unsaved: f64,
    pub saved_core_s: f64,
    /// Its reading and its writing, while they are under way.
    pub transfers: [Option<Transfer>; 2],
    /// Who charges for its external transfer, and the MB of that which have been charged for.
    pub billed: (DatacenterId, f64),
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Transfer {
    /// The flow and the host that it began on, unless the VM is stopped.
    pub flow: Option<(FlowId, HostId)>,
    /// What was left when that flow began, and at first.
    pub left_mb: f64,
    pub size_mb: f64,
}

impl Transfer {
    pub(super) fn share_left(self, hardware: &Hardware, now: f64) -> f64 {
        let of_flow = self.flow.map_or(1.0, |(flow, _)| hardware.flows().share_left(flow, hardware.resources(), now));
        if self.left_mb > 0.0 { of_flow * self.left_mb / self.size_mb } else { 0.0 }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    Reading,
    Computing,
    /// The first part of a wide job has computed, and cannot write because others have not.
    AwaitingFollowers,
    Writing,
    /// Its VM has lost its host.
    Interrupted,
}

impl Attempt {
    /// The consumers on which its CPU work, I/O and external transfer run, where it has any.
    pub(super) fn consumers(&self, vms: &Vms) -> [Option<ConsumerId>; 3] {
        let guest = vms.guest_of(self.vm);
        let channel = |index: usize| guest.channels[index].filter(|_| self.work[index + 1] > 0.0);
        [Some(guest.cpu), channel(0), channel(1)]
    }

    /// Its work, with the cost of its checkpoints and its noise.
    pub(super) fn gross_work(&self, vms: &Vms) -> PerResource {
        let cpu_s = gross_work_s(vms.records().profile(self.vm).options.checkpoint, self.work[0]);
        [cpu_s * self.draw.stretch[0], self.work[1] * self.draw.stretch[1], self.work[2] * self.draw.stretch[2]]
    }

    /// What its work is at that length, before any checkpoint.
    pub(super) fn whole_work(given: TaskWork, [io_mb, external_mb]: [f64; 2], length: f64) -> PerResource {
        [given.runtime_s, io_mb, external_mb].map(|work| work * length)
    }

    /// Whether anything proceeds beside its computing.
    pub(super) fn has_side_work(&self) -> bool {
        self.assignment.is_some() || self.stage == Stage::Computing && self.channels_mb != [0.0; 2]
    }
}

impl Attempts {
    pub(crate) fn new(spec: &Spec, for_all_tasks: bool) -> Self {
        let sites = spec.datacenters.iter();
        let instability = sites.map(|site| site.instability.as_ref().map(Instability::new));
        Self {
            live: Slab::default(),
            by_guest: Vec::new(),
            log: Vec::new(),
            instability: instability.collect(),
            for_all_tasks,
            lost_core_s: 0.0,
            needs: Vec::new(),
            widths_due: Vec::new(),
            taken_up: BTreeMap::new(),
            shared_draws: BTreeMap::new(),
        }
    }

    pub(crate) fn set_needs(&mut self, workload: WorkloadId, needs: Needs) {
        self.needs.resize(workload.index(), None);
        self.needs.push(Some(needs.into()));
        self.for_all_tasks = true;
    }

    #[inline]
    pub(crate) fn needs_of(&self, workload: WorkloadId) -> Option<&Needs> {
        self.needs.get(workload.index())?.as_deref()
    }

    #[inline]
    pub(super) fn needs(&self, vm: VmId, vms: &Vms) -> Option<&Needs> {
        self.needs.first().and_then(|_| self.needs_of(vms.records().profile(vm).workload))
    }

    /// Has the widths of a VM's tasks worked out again, and gives whether they can be other than full.
    #[inline]
    pub(super) fn review_widths(&mut self, vm: VmId, vms: &Vms) -> bool {
        self.needs(vm, vms).is_some_and(Needs::narrows_tasks).then(|| self.widths_due.push(vm)).is_some()
    }

    #[inline]
    pub(crate) fn has_widths_due(&self) -> bool {
        !self.widths_due.is_empty()
    }

    pub(crate) fn log(&self) -> &[AttemptRecord] {
        &self.log
    }

    pub(crate) fn reserve(&mut self, more: usize) {
        crate::budget::reserve::<AttemptRecord>(more);
        self.log.reserve(more);
    }

    /// The work that host failures have undone.
    pub(crate) fn lost_core_s(&self) -> f64 {
        self.lost_core_s
    }

    pub(crate) fn count_lost(&mut self, core_s: f64) {
        self.lost_core_s += core_s;
    }

    /// When it began, or began again after a host failure.
    pub(crate) fn start_s(&self, id: AttemptId) -> f64 {
        self.log[self.live[id].row].start_s
    }

    pub(super) fn on_guest(&self, guest: GuestId) -> Vec<AttemptId> {
        self.by_guest.get(guest.index()).cloned().unwrap_or_default()
    }

    pub(super) fn add(&mut self, attempt: Attempt, guest: GuestId) -> AttemptId {
        if guest.index() >= self.by_guest.len() {
            self.by_guest.resize(guest.index() + 1, Vec::new());
        }
        let id = self.live.insert(attempt);
        self.by_guest[guest.index()].push(id);
        id
    }

    /// Gives its last row.
    pub(super) fn remove(&mut self, id: AttemptId, guest: GuestId, status: Status, now: f64) -> AttemptRecord {
        self.by_guest[guest.index()].retain(|&other| other != id);
        let record = &mut self.log[self.live[id].row];
        if !record.status.is_over() {
            (record.end_s, record.status) = (now, status);
        }
        self.live[id].width.next_step_s = NEVER;
        self.live.free(id);
        *record
    }

    /// The shares that a job's VM has yet to read, to compute and to write, of the work that it was given.
    pub(crate) fn shares_left(
        &self,
        (task, runtime_s): (TaskId, f64),
        vm: VmId,
        vms: &Vms,
        hardware: &Hardware,
        now: f64,
    ) -> [f64; 3] {
        let Some(&id) = self.on_guest(vms.guest_id(vm)).first() else {
            let left_s = hardware.resources().work_left(vms.guest_of(vm).cpu, Activity::Task(task), now);
            return [0.0, left_s.filter(|_| runtime_s > 0.0).map_or(0.0, |left_s| left_s / runtime_s), 0.0];
        };
        let attempt = &self.live[id];
        let left = 1.0 - self.progress(id, vms, hardware, now);
        let unmoved = |way: usize| attempt.transfers[way].map_or(1.0, |transfer| transfer.share_left(hardware, now));
        match attempt.stage {
            Stage::Interrupted | Stage::Reading => [unmoved(0), attempt.unsaved, 1.0],
            Stage::Computing => [0.0, attempt.unsaved * left, 1.0],
            _ => [0.0, 0.0, unmoved(1)],
        }
    }

    /// The share that is done of an attempt since it last began: that of its most backward part.
    pub(crate) fn progress(&self, id: AttemptId, vms: &Vms, hardware: &Hardware, now: f64) -> f64 {
        self.progress_of(id, true, vms, hardware, now)
    }

    /// The same, of all its parts or of those beside its computing.
    pub(super) fn progress_of(&self, id: AttemptId, with_cpu: bool, vms: &Vms, hardware: &Hardware, now: f64) -> f64 {
        let (attempt, resources) = (&self.live[id], hardware.resources());
        if attempt.stage == Stage::Interrupted {
            return 0.0;
        }
        let parts = attempt.consumers(vms).into_iter().zip(attempt.gross_work(vms)).zip([
            attempt.width,
            Width::FULL,
            Width::FULL,
        ]);
        let left =
            parts.skip(usize::from(!with_cpu)).filter(|part| part.0.1 > 0.0).filter_map(|((consumer, work), width)| {
                Some(width.work(resources.work_left(consumer?, Activity::Attempt(id), now)?) / work)
            });
        let flows = attempt.transfers.iter().flatten().map(|transfer| transfer.share_left(hardware, now));
        let done = 1.0 - left.chain(flows).fold(0.0, f64::max);
        // What is left is read off a counter, and rounding must not look like a start.
        if done < 1e-9 { 0.0 } else { done }
    }
}
