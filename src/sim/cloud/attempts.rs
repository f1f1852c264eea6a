//! Running tasks on VMs. A task that is only steady CPU work needs no state of its own here.

use smallvec::SmallVec;

use super::flows::Purpose;
use super::instability::Three;
use super::{
    AttemptId, AttemptRecord, Cloud, End, FlowId, GuestId, HostId, Notice, Reason, Shipment, Status, StorageId, TaskId,
    VmId, Work,
};
use crate::sim::kernel::NEVER;
use crate::sim::sharing::ConsumerId;

/// What a task does on one VM.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Order {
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

/// What a scheduler adds to an order. All the work of such an attempt proceeds together, and its
/// workload decides what follows a failure.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Assignment {
    /// Its I/O and its external transfer.
    pub lanes_mb: [f64; 2],
    pub is_copy: bool,
}

/// One try at a task on a VM.
#[derive(Debug)]
pub(super) struct Attempt {
    /// Its row in the log.
    pub row: usize,
    pub order: Order,
    assignment: Option<Assignment>,
    pub stage: Stage,
    /// Its work, after noise and failure have stretched it.
    pub work: Three,
    fails: Option<u32>,
    /// How many activities and flows its stage still waits for.
    pub pending: u8,
    /// How often in a row a host failure has cost it all its work.
    pub setbacks: u8,
    flows: SmallVec<[FlowId; 2]>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    Reading,
    Computing,
    Writing,
    /// Its VM has lost its host.
    Interrupted,
}

/// How a scheduler's attempt ended.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Ending {
    Done,
    /// It may be tried again, if its task has failed no more often than this.
    Failed {
        retries: u32,
    },
    Hopeless(Reason),
}

impl Cloud {
    #[inline]
    pub(super) fn guest_of(&self, vm: VmId) -> GuestId {
        self.vms.records[vm].guest.expect("a VM outlives its tasks")
    }

    pub(super) fn host_of(&self, vm: VmId) -> HostId {
        self.guests[self.guest_of(vm)].host
    }

    /// Starts a task on a running VM, where it is retried if it fails. Its workload hears when the work
    /// is done or has failed for good.
    #[inline]
    pub(crate) fn run(&mut self, task: TaskId, vm: VmId, order: Order) {
        if order.data.is_some() || self.is_unstable {
            self.attempt(task, vm, 1, order, None);
        } else {
            self.start_task(task, vm);
            let cpu = self.guests[self.guest_of(vm)].cpu;
            self.sharing.start(cpu, Work::Task(task), order.runtime_s, order.cores, self.now);
        }
    }

    /// Starts a task's attempt of that number, from 1. It never ends before this call returns.
    pub(crate) fn attempt(
        &mut self,
        task: TaskId,
        vm: VmId,
        number: u32,
        order: Order,
        assignment: Option<Assignment>,
    ) -> AttemptId {
        self.start_task(task, vm);
        let fate = self.draw_fate(self.guest_of(vm), task, number);
        let ([io_mb, external_mb], is_copy) =
            assignment.map_or(([0.0; 2], false), |given| (given.lanes_mb, given.is_copy));
        let work = [order.runtime_s * fate.stretch[0], io_mb * fate.stretch[1], external_mb * fate.stretch[2]];
        let (row, start_s) = (self.tasks.attempts.len(), self.now);
        self.tasks.attempts.push(AttemptRecord {
            task,
            vm,
            number,
            is_copy,
            start_s,
            end_s: NEVER,
            status: Status::Running,
        });
        let attempt = Attempt {
            row,
            order,
            assignment,
            stage: Stage::Reading,
            work,
            fails: fate.fails,
            pending: 0,
            setbacks: 0,
            flows: SmallVec::new(),
        };
        let id = self.attempts.insert(attempt);
        let guest = self.guest_of(vm);
        self.guests[guest].attempts.push(id);
        self.begin(id);
        id
    }

    pub(super) fn begin(&mut self, id: AttemptId) {
        let is_assigned = self.attempts[id].assignment.is_some();
        self.attempts[id].stage = Stage::Reading;
        self.move_data(id, true);
        if is_assigned {
            self.move_data(id, false);
        }
        if is_assigned || self.attempts[id].pending == 0 {
            self.compute(id);
        }
    }

    pub(super) fn vm_of(&self, id: AttemptId) -> VmId {
        self.tasks.attempts[self.attempts[id].row].vm
    }

    /// The consumers on which an attempt's CPU work, I/O and external transfer run, where it has any.
    fn consumers_of(&self, id: AttemptId) -> [Option<ConsumerId>; 3] {
        let (guest, work) = (&self.guests[self.guest_of(self.vm_of(id))], self.attempts[id].work);
        [Some(guest.cpu), guest.lanes[0].filter(|_| work[1] > 0.0), guest.lanes[1].filter(|_| work[2] > 0.0)]
    }

    fn parts_of(&self, id: AttemptId) -> Three {
        [self.gross_work_s(id), self.attempts[id].work[1], self.attempts[id].work[2]]
    }

    fn compute(&mut self, id: AttemptId) {
        let (consumers, work) = (self.consumers_of(id), self.parts_of(id));
        let attempt = &mut self.attempts[id];
        attempt.stage = Stage::Computing;
        for ((consumer, work), width) in consumers.into_iter().zip(work).zip([attempt.order.cores, 1.0, 1.0]) {
            if let Some(consumer) = consumer {
                attempt.pending += 1;
                self.sharing.start(consumer, Work::Attempt(id), work, width, self.now);
            }
        }
    }

    fn move_data(&mut self, id: AttemptId, is_input: bool) {
        let Some(Data { store, input_mb, output_mb }) = self.attempts[id].order.data else { return };
        let (host, store) = (End::Host(self.host_of(self.vm_of(id))), End::Store(store));
        let (from, to, size_mb) = if is_input { (store, host, input_mb) } else { (host, store, output_mb) };
        if size_mb > 0.0 {
            let flow = self.ship(Shipment { from, to, size_mb }, Purpose::Attempt(id));
            self.attempts[id].flows.push(flow);
            self.attempts[id].pending += 1;
        }
    }

    pub(super) fn on_attempt_flow(&mut self, id: AttemptId, flow: FlowId) {
        self.attempts[id].flows.retain(|other| *other != flow);
        self.on_part_done(id);
    }

    pub(super) fn on_part_done(&mut self, id: AttemptId) {
        let attempt = &mut self.attempts[id];
        attempt.pending -= 1;
        match (attempt.pending, attempt.stage, attempt.fails) {
            (1.., ..) | (_, Stage::Interrupted, _) => {}
            (0, Stage::Reading, _) => self.compute(id),
            (0, Stage::Computing, Some(retries)) => self.conclude(id, Ending::Failed { retries }),
            (0, Stage::Computing, None) => self.keep_output(id),
            (0, Stage::Writing, _) => self.conclude(id, Ending::Done),
        }
    }

    fn keep_output(&mut self, id: AttemptId) {
        if let Some(Data { store, output_mb, .. }) = self.attempts[id].order.data {
            let room = &mut self.network.stores[store];
            if room.used_mb + output_mb > room.capacity_mb * (1.0 + 1e-12) {
                return self.conclude(id, Ending::Hopeless(Reason::StorageFull));
            }
            room.used_mb += output_mb;
        }
        if self.attempts[id].assignment.is_none() {
            self.attempts[id].stage = Stage::Writing;
            self.move_data(id, false);
        }
        if self.attempts[id].pending == 0 {
            self.conclude(id, Ending::Done);
        }
    }

    pub(super) fn conclude(&mut self, id: AttemptId, ending: Ending) {
        let Attempt { order, assignment, .. } = self.attempts[id];
        let status = match ending {
            Ending::Done => Status::Finished,
            Ending::Failed { .. } => Status::Failed(Reason::TaskFailure),
            Ending::Hopeless(reason) => Status::Failed(reason),
        };
        let AttemptRecord { task, vm, number, .. } = self.log_end(id, status);
        if let Some(Assignment { lanes_mb: [_, external_mb], .. }) =
            assignment.filter(|_| self.is_priced && status == Status::Finished)
        {
            let datacenter = self.ledger.kind(self.host_of(vm)).datacenter;
            self.bill_transfer(self.tasks[task].workload, datacenter, external_mb);
        }
        let notice = match ending {
            _ if assignment.is_some() => Notice::AttemptOver(vm, task, ending),
            Ending::Done => Notice::WorkDone(vm, task),
            Ending::Failed { retries } if number <= retries => {
                self.attempt(task, vm, number + 1, order, None);
                return;
            }
            Ending::Failed { .. } => Notice::WorkFailed(vm, task, Reason::OutOfRetries),
            Ending::Hopeless(reason) => Notice::WorkFailed(vm, task, reason),
        };
        self.notify(vm, notice);
    }

    fn log_end(&mut self, id: AttemptId, status: Status) -> AttemptRecord {
        let guest = self.guest_of(self.vm_of(id));
        self.guests[guest].attempts.retain(|&other| other != id);
        let record = &mut self.tasks.attempts[self.attempts[id].row];
        if !record.status.is_over() {
            (record.end_s, record.status) = (self.now, status);
        }
        self.attempts.free(id);
        *record
    }

    /// Drops an attempt's activities and flows.
    pub(super) fn halt(&mut self, id: AttemptId) {
        self.consumers_of(id)
            .into_iter()
            .flatten()
            .for_each(|consumer| self.sharing.cancel(consumer, Work::Attempt(id)));
        std::mem::take(&mut self.attempts[id].flows).into_iter().for_each(|flow| self.cancel_flow(flow));
    }

    /// Ends an attempt that is no longer needed. Nobody is told.
    pub(crate) fn stop_attempt(&mut self, id: AttemptId, status: Status) {
        self.halt(id);
        self.log_end(id, status);
    }

    /// The share that is done of a scheduler's attempt: that of its most backward part.
    pub(crate) fn progress(&self, id: AttemptId) -> f64 {
        let attempt = &self.attempts[id];
        if attempt.stage == Stage::Interrupted {
            return 0.0;
        }
        let parts = self.consumers_of(id).into_iter().zip(self.parts_of(id)).filter(|part| part.1 > 0.0);
        let left = parts.filter_map(|(consumer, work)| {
            Some(self.sharing.work_left(consumer?, Work::Attempt(id), self.now)? / work)
        });
        1.0 - left.chain(attempt.flows.iter().map(|&flow| self.share_left(flow))).fold(0.0, f64::max).min(1.0)
    }

    #[inline]
    pub(super) fn on_task_done(&mut self, guest: GuestId, task: TaskId) {
        self.prefetch_next(guest);
        self.notify(self.guests[guest].vm, Notice::WorkDone(self.guests[guest].vm, task));
    }
}
