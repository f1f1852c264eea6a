//! The tries at tasks: those under way, and the log of all.

use smallvec::SmallVec;

use super::checkpoints::gross_work_s;
use super::instability::Instability;
use super::workflow_log::AttemptRecord;
use crate::scenario::spec::Spec;
use crate::sim::hardware::{Activity, Hardware};
use crate::sim::kernel::{Arena, Id, Slab, Streams};
use crate::sim::sharing::ConsumerId;
use crate::sim::types::{AttemptId, DatacenterId, FlowId, GuestId, PerResource, Reason, Status, StorageId, VmId};
use crate::sim::vms::Vms;

/// What a task does on one VM.
#[derive(Debug, Clone, Copy)]
pub(crate) struct TaskWork {
    /// At the reference speed.
    pub runtime_s: f64,
    pub cores: f64,
    pub data: Option<Data>,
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
    /// Its work, after noise and failure have stretched it.
    pub work: PerResource,
    pub fails: Option<u32>,
    /// How many activities and flows its stage still waits for.
    pub pending: u8,
    /// How often in a row a host failure has cost it all its work.
    pub setbacks: u8,
    pub flows: SmallVec<[FlowId; 2]>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    Reading,
    Computing,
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

    /// Its work, with the cost of its checkpoints.
    pub(super) fn gross_work(&self, vms: &Vms) -> PerResource {
        [gross_work_s(vms.records().profile(self.vm).options.checkpoint, self.work[0]), self.work[1], self.work[2]]
    }
}

impl Attempts {
    pub(crate) fn new(spec: &Spec, for_all_tasks: bool, streams: Streams) -> Self {
        let sites = spec.datacenters.iter();
        let instability =
            sites.map(|site| Some(Instability::new(site.instability.as_ref()?, streams.within(&site.name))));
        Self {
            live: Slab::default(),
            by_guest: Vec::new(),
            log: Vec::new(),
            instability: instability.collect(),
            for_all_tasks,
            lost_core_s: 0.0,
        }
    }

    pub(crate) fn log(&self) -> &[AttemptRecord] {
        &self.log
    }

    pub(crate) fn reserve(&mut self, more: usize) {
        self.log.reserve(more);
    }

    /// The work that host failures have undone.
    pub(crate) fn lost_core_s(&self) -> f64 {
        self.lost_core_s
    }

    pub(crate) fn vm(&self, id: AttemptId) -> VmId {
        self.live[id].vm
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
        self.live.free(id);
        *record
    }

    /// The share that is done of a scheduler's attempt: that of its most backward part.
    pub(crate) fn progress(&self, id: AttemptId, vms: &Vms, hardware: &Hardware, now: f64) -> f64 {
        let (attempt, resources) = (&self.live[id], hardware.resources());
        if attempt.stage == Stage::Interrupted {
            return 0.0;
        }
        let parts = attempt.consumers(vms).into_iter().zip(attempt.gross_work(vms)).filter(|part| part.1 > 0.0);
        let left = parts
            .filter_map(|(consumer, work)| Some(resources.work_left(consumer?, Activity::Attempt(id), now)? / work));
        let flows = attempt.flows.iter().map(|&flow| hardware.flows().share_left(flow, resources, now));
        1.0 - left.chain(flows).fold(0.0, f64::max).min(1.0)
    }

    pub(crate) fn close(&mut self, reason: Reason, now: f64) {
        for attempt in self.log.iter_mut().filter(|attempt| !attempt.status.is_over()) {
            (attempt.status, attempt.end_s) = (Status::Unfinished(reason), now);
        }
    }
}
