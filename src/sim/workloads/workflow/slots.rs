//! The task slots of a workflow's VMs, and what runs in them.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::NodeId;
use crate::scenario::spec::{self, Sharing};
use crate::sim::cloud::Cloud;
use crate::sim::kernel::Id;
use crate::sim::types::{AttemptId, VmId};
use crate::sim::workloads::pool::{MemberId, Pool};

const MOST_SLOTS: u32 = 1024;

#[derive(Clone)]
pub(super) struct Slots {
    pub workers: Vec<Worker>,
    /// A VM for each idle slot that is on offer, the longest idle first.
    pub idle: VecDeque<usize>,
    /// The slots of the running VMs.
    pub total: u32,
    /// How often a VM has stopped running.
    pub stopped: u32,
}

#[derive(Clone)]
pub(super) struct Worker {
    pub vm: VmId,
    pub slots: u32,
    pub free: u32,
    /// Whether a task takes a slot for each of its cores.
    pub by_width: bool,
    pub is_running: bool,
    pub runs: Vec<Run>,
    /// Its planned tasks that are ready, by their places in the plan.
    pub ready: BinaryHeap<Reverse<(u32, NodeId)>>,
    /// The tasks that it has done, parts included.
    pub done: f64,
}

/// A task in a slot.
#[derive(Debug, Clone, Copy)]
pub(super) struct Run {
    pub node: NodeId,
    pub slots: u32,
    /// Whether it was started as a copy, and whether its task now runs elsewhere too.
    pub is_copy: bool,
    pub twin: Option<usize>,
    /// Whether its task is out of retries, and so gets no more copies.
    pub is_last: bool,
    /// Absent while it waits for files, of which this many are on their way.
    pub attempt: Option<AttemptId>,
    pub awaited: u32,
    pub start_s: f64,
}

impl Worker {
    /// How many slots a task of that width takes here.
    pub(super) fn slots_for(&self, cores: f64) -> u32 {
        if self.by_width && cores > 1.0 { (cores.ceil() as u32).min(self.slots) } else { 1 }
    }
}

impl Slots {
    pub(super) fn new(spec: &spec::Workflow, pool: &Pool) -> Self {
        let slots = spec.vms.iter().flat_map(|group| {
            let by_width = spec.slots.is_none() || group.sharing == Sharing::Space;
            let slots = spec.slots.unwrap_or(MOST_SLOTS).min(if by_width { group.cores as u32 } else { MOST_SLOTS });
            std::iter::repeat_n((slots.max(1), by_width), group.count as usize)
        });
        let workers = slots.enumerate().map(|(member, (slots, by_width))| Worker {
            vm: pool.vm(MemberId::new(member)),
            slots,
            free: slots,
            by_width,
            is_running: false,
            runs: Vec::new(),
            ready: BinaryHeap::new(),
            done: 0.0,
        });
        Self { workers: workers.collect(), idle: VecDeque::new(), total: 0, stopped: 0 }
    }

    pub(super) fn set_running(&mut self, worker: usize, is_running: bool) {
        let state = &mut self.workers[worker];
        state.is_running = is_running;
        if is_running {
            self.total += state.slots;
            self.idle.extend(std::iter::repeat_n(worker, state.free as usize));
        } else {
            (self.total, self.stopped) = (self.total - state.slots, self.stopped + 1);
            self.idle.retain(|&other| other != worker);
        }
    }

    pub(super) fn run_mut(&mut self, worker: usize, node: NodeId) -> Option<&mut Run> {
        self.workers[worker].runs.iter_mut().find(|run| run.node == node)
    }

    /// Empties the slot that a task has on a VM, and puts it on offer.
    pub(super) fn vacate(&mut self, worker: usize, node: NodeId) -> Run {
        let state = &mut self.workers[worker];
        let run =
            state.runs.remove(state.runs.iter().position(|run| run.node == node).expect("the task has a slot there"));
        state.free += run.slots;
        self.idle.extend(std::iter::repeat_n(worker, if state.is_running { run.slots as usize } else { 0 }));
        run
    }

    /// Whether a plan can be made: some VM runs, and none is still starting.
    pub(super) fn are_settled(&self, cloud: &Cloud) -> bool {
        self.total > 0
            && !self
                .workers
                .iter()
                .any(|state| cloud.vms().is_starting(state.vm) && !cloud.model().vms.is_lost(state.vm))
    }
}
