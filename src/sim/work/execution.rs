//! Running tasks on VMs: reading, computing, writing, failing and being interrupted.

use smallvec::SmallVec;

use super::attempts::{Assignment, Attempt, Attempts, Data, Stage, TaskWork};
use super::checkpoints::saved_s;
use super::instability::Draw;
use super::tasks::Tasks;
use super::workflow_log::AttemptRecord;
use crate::sim::clock::{Clock, Ending, Notice};
use crate::sim::hardware::{Activity, End, FlowSpec, Hardware, Waiter};
use crate::sim::kernel::NEVER;
use crate::sim::meters::Bills;
use crate::sim::types::{AttemptId, FlowId, GuestId, Reason, Status, TaskId, VmId};
use crate::sim::vms::Vms;

/// A task that loses its work this often in a row, with no checkpoint between, fails.
const MOST_SETBACKS: u8 = 100;

/// Runs tasks, with the parts that this touches. It only reads the VMs.
pub(crate) struct Execution<'a> {
    pub tasks: &'a mut Tasks,
    pub attempts: &'a mut Attempts,
    pub vms: &'a Vms,
    pub hardware: &'a mut Hardware,
    pub bills: &'a mut Bills,
    pub clock: &'a mut Clock,
}

impl Execution<'_> {
    /// Starts a task on a running VM, where it is retried if it fails. Its workload hears when the work
    /// is done or has failed for good.
    #[inline]
    pub(crate) fn run(&mut self, task: TaskId, vm: VmId, work: TaskWork) {
        if work.data.is_some() || self.attempts.for_all_tasks {
            self.attempt(task, vm, 1, work, None);
        } else {
            self.run_steadily(task, vm, work.runtime_s, work.cores);
        }
    }

    /// Starts CPU work that has no attempt: it cannot fail, and keeps its progress if its VM loses its host.
    #[inline]
    pub(crate) fn run_steadily(&mut self, task: TaskId, vm: VmId, runtime_s: f64, cores: f64) {
        self.start_task(task, vm);
        let cpu = self.vms.guest_of(vm).cpu;
        self.hardware.resources_mut().start(cpu, Activity::Task(task), runtime_s, cores, self.clock.now());
    }

    pub(crate) fn stop_steady(&mut self, task: TaskId, vm: VmId) {
        self.hardware.resources_mut().cancel(self.vms.guest_of(vm).cpu, Activity::Task(task));
    }

    #[inline]
    pub(crate) fn on_steady_done(&mut self, guest: GuestId, task: TaskId) {
        let vm = self.vms.guest(guest).vm;
        self.clock.notify(self.vms.records().profile(vm).workload, Notice::WorkDone(vm, task));
    }

    /// Starts a task on a VM, and charges for it, unless it has started before.
    #[inline]
    fn start_task(&mut self, task: TaskId, vm: VmId) {
        if self.bills.is_priced() && self.tasks[task].status == Status::Waiting {
            let datacenter = self.hardware.inventory().datacenter(self.vms.guest_of(vm).host);
            self.bills.charge_task(self.tasks[task].workload, datacenter);
        }
        self.tasks.start(task, Some(vm), self.clock.now());
    }

    /// Starts a task's attempt of that number, from 1. It never ends before this call returns.
    pub(crate) fn attempt(
        &mut self,
        task: TaskId,
        vm: VmId,
        number: u32,
        given: TaskWork,
        assignment: Option<Assignment>,
    ) -> AttemptId {
        self.start_task(task, vm);
        let instability = self.vms.guest_of(vm).instability().and_then(|home| self.attempts.instability[home].as_ref());
        let Draw { stretch, fails } = instability.map_or(Draw::STEADY, |instability| instability.draw(task, number));
        let ([io_mb, external_mb], is_copy) = assignment.map_or(([0.0; 2], false), |it| (it.channels_mb, it.is_copy));
        let attempt = Attempt {
            row: self.attempts.log.len(),
            vm,
            given,
            assignment,
            stage: Stage::Reading,
            work: [given.runtime_s * stretch[0], io_mb * stretch[1], external_mb * stretch[2]],
            fails,
            pending: 0,
            setbacks: 0,
            flows: SmallVec::new(),
        };
        let (start_s, end_s, status) = (self.clock.now(), NEVER, Status::Running);
        self.attempts.log.push(AttemptRecord { task, vm, number, is_copy, start_s, end_s, status });
        let id = self.attempts.add(attempt, self.vms.guest_id(vm));
        self.begin(id);
        id
    }

    fn begin(&mut self, id: AttemptId) {
        let is_assigned = self.attempts.live[id].assignment.is_some();
        self.attempts.live[id].stage = Stage::Reading;
        self.move_data(id, true);
        if is_assigned {
            self.move_data(id, false);
        }
        if is_assigned || self.attempts.live[id].pending == 0 {
            self.compute(id);
        }
    }

    fn compute(&mut self, id: AttemptId) {
        let attempt = &mut self.attempts.live[id];
        attempt.stage = Stage::Computing;
        let parts = attempt.consumers(self.vms).into_iter().zip(attempt.gross_work(self.vms));
        for ((consumer, work), width) in parts.zip([attempt.given.cores, 1.0, 1.0]) {
            if let Some(consumer) = consumer {
                attempt.pending += 1;
                self.hardware.resources_mut().start(consumer, Activity::Attempt(id), work, width, self.clock.now());
            }
        }
    }

    fn move_data(&mut self, id: AttemptId, is_input: bool) {
        let attempt = &mut self.attempts.live[id];
        let Some(Data { store, input_mb, output_mb }) = attempt.given.data else { return };
        let (host, store) = (End::Host(self.vms.guest_of(attempt.vm).host), End::Store(store));
        let flow = if is_input { FlowSpec::new(store, host, input_mb) } else { FlowSpec::new(host, store, output_mb) };
        if flow.size_mb > 0.0 {
            attempt.flows.push(self.hardware.start_flow(flow, Waiter::Attempt(id), self.clock));
            attempt.pending += 1;
        }
    }

    pub(crate) fn on_flow_end(&mut self, id: AttemptId, flow: FlowId) {
        self.attempts.live[id].flows.retain(|other| *other != flow);
        self.on_part_done(id);
    }

    pub(crate) fn on_part_done(&mut self, id: AttemptId) {
        let attempt = &mut self.attempts.live[id];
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
        let attempt = &mut self.attempts.live[id];
        if attempt.given.data.is_some_and(|data| !self.hardware.network_mut().take_storage(data.store, data.output_mb))
        {
            return self.conclude(id, Ending::FailedForGood(Reason::StorageFull));
        }
        if attempt.assignment.is_none() {
            attempt.stage = Stage::Writing;
            self.move_data(id, false);
        }
        if self.attempts.live[id].pending == 0 {
            self.conclude(id, Ending::Done);
        }
    }

    fn conclude(&mut self, id: AttemptId, ending: Ending) {
        let Attempt { given, assignment, .. } = self.attempts.live[id];
        let status = match ending {
            Ending::Done => Status::Finished,
            Ending::Failed { .. } => Status::Failed(Reason::TaskFailure),
            Ending::FailedForGood(reason) => Status::Failed(reason),
        };
        let AttemptRecord { task, vm, number, .. } = self.remove(id, status);
        let workload = self.vms.records().profile(vm).workload;
        if let Some(assignment) = assignment.filter(|_| self.bills.is_priced() && status == Status::Finished) {
            let datacenter = self.hardware.inventory().datacenter(self.vms.guest_of(vm).host);
            self.bills.charge_transfer(workload, datacenter, assignment.channels_mb[1]);
        }
        let notice = match ending {
            _ if assignment.is_some() => Notice::AttemptOver(vm, task, ending),
            Ending::Done => Notice::WorkDone(vm, task),
            Ending::Failed { retries } if number <= retries => {
                self.attempt(task, vm, number + 1, given, None);
                return;
            }
            Ending::Failed { .. } => Notice::WorkFailed(vm, task, Reason::OutOfRetries),
            Ending::FailedForGood(reason) => Notice::WorkFailed(vm, task, reason),
        };
        self.clock.notify(workload, notice);
    }

    fn remove(&mut self, id: AttemptId, status: Status) -> AttemptRecord {
        self.attempts.remove(id, self.vms.guest_id(self.attempts.vm(id)), status, self.clock.now())
    }

    /// Drops an attempt's activities and flows.
    fn halt(&mut self, id: AttemptId) {
        let attempt = &mut self.attempts.live[id];
        for consumer in attempt.consumers(self.vms).into_iter().flatten() {
            self.hardware.resources_mut().cancel(consumer, Activity::Attempt(id));
        }
        attempt.flows.drain(..).for_each(|flow| self.hardware.cancel_flow(flow, self.clock.now()));
    }

    /// Ends an attempt that is no longer needed. Nobody is told.
    pub(crate) fn stop(&mut self, id: AttemptId, status: Status) {
        self.halt(id);
        self.remove(id, status);
    }

    pub(crate) fn stop_all(&mut self, guest: GuestId, status: Status) {
        self.attempts.on_guest(guest).into_iter().for_each(|id| self.stop(id, status));
    }

    /// Stops the attempts of a guest that has lost its host, and sets each back to its last checkpoint.
    pub(crate) fn interrupt_all(&mut self, guest: GuestId) {
        self.attempts.on_guest(guest).into_iter().for_each(|id| self.interrupt(id));
    }

    fn interrupt(&mut self, id: AttemptId) {
        let (attempt, now) = (&self.attempts.live[id], self.clock.now());
        let Attempt { vm, stage, work: [work_s, ..], .. } = *attempt;
        let left_s = self.hardware.resources().work_left(self.vms.guest_of(vm).cpu, Activity::Attempt(id), now);
        let done_s = match stage {
            Stage::Interrupted => return,
            Stage::Reading => 0.0,
            _ => (attempt.gross_work(self.vms)[0] - left_s.unwrap_or(0.0)).max(0.0),
        };
        let (saved_s, spent_s) = saved_s(self.vms.records().profile(vm).options.checkpoint, work_s, done_s);
        self.halt(id);
        let attempt = &mut self.attempts.live[id];
        self.attempts.lost_core_s += (done_s - spent_s).max(0.0) * attempt.given.cores;
        if let Some(data) = attempt.given.data.filter(|_| stage == Stage::Writing) {
            self.hardware.network_mut().free_storage(data.store, data.output_mb);
        }
        attempt.setbacks = if saved_s > 0.0 { 0 } else { attempt.setbacks + 1 };
        if attempt.setbacks == MOST_SETBACKS {
            return self.conclude(id, Ending::FailedForGood(Reason::HostDown));
        }
        if saved_s > 0.0 {
            let [_, io_mb, external_mb] = attempt.work.map(|work| work * (1.0 - saved_s / work_s));
            attempt.work = [work_s - saved_s, io_mb, external_mb];
        }
        (attempt.stage, attempt.pending) = (Stage::Interrupted, 0);
        let record = &mut self.attempts.log[attempt.row];
        (record.end_s, record.status) = (now, Status::Failed(Reason::HostDown));
    }

    /// Starts the interrupted attempts of a guest again, each as a new row under the same number.
    pub(crate) fn resume_all(&mut self, guest: GuestId) {
        for id in self.attempts.on_guest(guest) {
            let Attempts { live, log, .. } = &mut *self.attempts;
            if live[id].stage == Stage::Interrupted {
                let before = log[std::mem::replace(&mut live[id].row, log.len())];
                log.push(AttemptRecord { start_s: self.clock.now(), end_s: NEVER, status: Status::Running, ..before });
                self.begin(id);
            }
        }
    }
}
