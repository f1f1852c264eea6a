//! Running tasks on VMs: reading, computing, writing and failing.

use super::attempts::{Assignment, Attempt, Attempts, Data, Stage, TaskWork, Transfer};
use super::instability::Draw;
use super::narrowing::Width;
use super::tasks::Tasks;
use super::workflow_log::AttemptRecord;
use crate::sim::clock::{Clock, Ending, Notice};
use crate::sim::hardware::{Activity, End, FlowSpec, Hardware, Waiter};
use crate::sim::kernel::NEVER;
use crate::sim::meters::Bills;
use crate::sim::types::{AttemptId, DatacenterId, FlowId, GuestId, Reason, Status, TaskId, VmId};
use crate::sim::vms::Vms;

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
    #[inline(always)]
    pub(crate) fn run(&mut self, task: TaskId, vm: VmId, work: TaskWork) {
        if work.data.is_some() || self.attempts.for_all_tasks {
            self.attempt(task, vm, self.attempts.taken_up.get(&task).copied().unwrap_or(1), work, None);
        } else {
            self.run_steadily(task, vm, work.runtime_s, work.cores);
        }
    }

    /// Starts CPU work that has no attempt: it cannot fail.
    #[inline]
    pub(crate) fn run_steadily(&mut self, task: TaskId, vm: VmId, runtime_s: f64, cores: f64) {
        self.start_task(task, vm);
        let cpu = self.vms.guest_of(vm).cpu;
        self.hardware.resources_mut().start(cpu, Activity::Task(task), runtime_s, cores, self.clock.now());
    }

    /// The work that it has left, unless it is not under way.
    pub(crate) fn steady_left_s(&self, task: TaskId, vm: VmId) -> Option<f64> {
        self.hardware.resources().work_left(self.vms.guest_of(vm).cpu, Activity::Task(task), self.clock.now())
    }

    /// Gives that too.
    pub(crate) fn stop_steady(&mut self, task: TaskId, vm: VmId) -> Option<f64> {
        let left_s = self.steady_left_s(task, vm);
        self.hardware.resources_mut().cancel(self.vms.guest_of(vm).cpu, Activity::Task(task));
        left_s
    }

    #[inline]
    pub(crate) fn on_steady_done(&mut self, guest: GuestId, task: TaskId) {
        let vm = self.vms.guest(guest).vm;
        self.clock.notify(self.vms.records().profile(vm).workload, Notice::WorkDone(vm, task));
    }

    /// Starts a task on a VM, and charges for it, unless it has started before.
    #[inline]
    fn start_task(&mut self, task: TaskId, vm: VmId) {
        crate::budget::step();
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
        let (draw, is_copy) = (self.draw(task, vm, given, number), assignment.is_some_and(|it| it.is_copy));
        let channels_mb = assignment.map_or_else(|| self.share_of_channels(task, vm, given), |it| it.channels_mb);
        let attempt = Attempt {
            row: self.attempts.log.len(),
            vm,
            given,
            assignment,
            stage: Stage::Reading,
            work: Attempt::whole_work(given, channels_mb, draw.length),
            draw,
            channels_mb,
            width: Width::FULL,
            pending: 0,
            setbacks: 0,
            unsaved: 1.0,
            saved_core_s: 0.0,
            transfers: [None; 2],
            billed: (self.datacenter_of(vm), 0.0),
        };
        let (start_s, end_s, status) = (self.clock.now(), NEVER, Status::Running);
        self.attempts.log.push(AttemptRecord { task, vm, number, is_copy, is_resumed: false, start_s, end_s, status });
        let id = self.attempts.add(attempt, self.vms.guest_id(vm));
        self.begin(id);
        id
    }

    /// A part of a wide job, or what is left of a job, has as much of its I/O and external transfer as of its CPU work.
    fn share_of_channels(&self, task: TaskId, vm: VmId, given: TaskWork) -> [f64; 2] {
        let (Some(needs), whole) = (self.attempts.needs(vm, self.vms), &self.tasks[task]) else { return [0.0; 2] };
        let share =
            given.cores / whole.cores * if whole.runtime_s > 0.0 { given.runtime_s / whole.runtime_s } else { 1.0 };
        needs.channels_mb(given.position).map(|size_mb| size_mb * share)
    }

    /// The parts of a wide job fail together, wherever they run: the draw of one holds for all, until no part that
    /// has begun with it is left.
    #[inline]
    pub(super) fn draw(&mut self, task: TaskId, vm: VmId, given: TaskWork, number: u32) -> Draw {
        let instability = self.vms.guest_of(vm).instability().and_then(|home| self.attempts.instability[home].as_ref());
        let (profile, host) = (self.vms.records().profile(vm), self.vms.guest_of(vm).host);
        let streams = profile.instability_streams[1];
        let mut own = instability.map_or(Draw::STEADY, |instability| instability.draw(streams, given.position, number));
        if given.uses_gpus || profile.per_task && profile.gpus.parts > 0 {
            own.stretch[0] /= self.hardware.inventory().kind(host).gpus.speed;
        }
        if !given.is_part {
            return own;
        }
        let (shared, parts) = self.attempts.shared_draws.entry((task, number)).or_insert((own, 0));
        (*shared, *parts) = (if *parts == 0 { own } else { *shared }, *parts + 1);
        Draw { stretch: own.stretch, ..*shared }
    }

    pub(super) fn begin(&mut self, id: AttemptId) {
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
        let datacenter = self.datacenter_of(self.attempts.live[id].vm);
        let attempt = &mut self.attempts.live[id];
        (attempt.stage, attempt.billed) = (Stage::Computing, (datacenter, 0.0));
        if attempt.given.followers > 0 {
            let task = self.attempts.log[attempt.row].task;
            self.clock.notify(self.tasks[task].workload, Notice::InputRead(task));
        }
        let parts = attempt.consumers(self.vms).into_iter().zip(attempt.gross_work(self.vms));
        for ((consumer, work), width) in parts.zip([attempt.given.cores, 1.0, 1.0]) {
            if let Some(consumer) = consumer {
                attempt.pending += 1;
                self.hardware.resources_mut().start(consumer, Activity::Attempt(id), work, width, self.clock.now());
            }
        }
        self.begin_narrowing(id);
    }

    fn move_data(&mut self, id: AttemptId, is_input: bool) {
        let attempt = &mut self.attempts.live[id];
        let Some(Data { input_mb, output_mb, .. }) = attempt.given.data else { return };
        // The data of a scheduler's attempt moves while it computes, so checkpoints and failures scale that too.
        let share = attempt.assignment.map_or(1.0, |_| attempt.unsaved * attempt.draw.length);
        let size_mb = if is_input { input_mb } else { output_mb } * share;
        if size_mb > 0.0 {
            attempt.transfers[usize::from(!is_input)] = Some(Transfer { flow: None, left_mb: size_mb, size_mb });
            attempt.pending += 1;
            self.steer_transfers(id);
        }
    }

    /// Makes an attempt's flows follow its VM: they stop while it does, and go to where it is.
    pub(super) fn steer_transfers(&mut self, id: AttemptId) {
        let attempt = &mut self.attempts.live[id];
        let (Some(data), guest) = (attempt.given.data, self.vms.guest_of(attempt.vm)) else { return };
        let (host, store) = (End::Host(guest.host), End::Store(data.store));
        for (transfer, (from, to)) in attempt.transfers.iter_mut().zip([(store, host), (host, store)]) {
            let Some(transfer) = transfer else { continue };
            if let Some((flow, _)) = transfer.flow.take_if(|flow| !guest.is_working() || flow.1 != guest.host) {
                transfer.left_mb = self.hardware.cancel_flow(flow, self.clock.now());
            }
            if transfer.flow.is_none() && guest.is_working() {
                let spec =
                    FlowSpec::new(from, to, transfer.left_mb, Some(self.vms.records().profile(attempt.vm).workload));
                transfer.flow = Some((self.hardware.start_flow(spec, Waiter::Attempt(id), self.clock), guest.host));
            }
        }
    }

    pub(crate) fn on_flow_end(&mut self, id: AttemptId, flow: FlowId) {
        for transfer in &mut self.attempts.live[id].transfers {
            transfer.take_if(|transfer| transfer.flow.is_some_and(|own| own.0 == flow));
        }
        self.on_part_done(id);
    }

    pub(crate) fn on_part_done(&mut self, id: AttemptId) {
        self.attempts.review_widths(self.attempts.live[id].vm, self.vms);
        let attempt = &mut self.attempts.live[id];
        attempt.pending -= 1;
        match (attempt.pending, attempt.stage, attempt.draw.fails) {
            (1.., ..) | (_, Stage::Interrupted | Stage::AwaitingFollowers, _) => {}
            (0, Stage::Reading, _) => self.compute(id),
            (0, Stage::Computing, Some(retries)) => self.conclude(id, Ending::Failed { retries }),
            (0, Stage::Computing, None) if attempt.given.awaits_followers() => {
                self.stop_computing(id, Stage::AwaitingFollowers)
            }
            (0, Stage::Computing, None) => self.keep_output(id),
            (0, Stage::Writing, _) => self.conclude(id, Ending::Done),
        }
    }

    /// Gives a number to the attempt that the task's next [`Self::run`] starts.
    pub(super) fn take_up_later(&mut self, task: TaskId, number: u32) {
        let latest = self.attempts.taken_up.entry(task).or_default();
        *latest = number.max(*latest);
    }

    /// Tells the first part of a wide job, which runs on `vm`, that another part is over. If that has failed, there
    /// is no output.
    pub(crate) fn on_follower_over(&mut self, vm: VmId, has_failed: bool) {
        for id in self.attempts.on_guest(self.vms.guest_id(vm)) {
            let attempt = &mut self.attempts.live[id];
            attempt.given.data.iter_mut().filter(|_| has_failed).for_each(|data| data.output_mb = 0.0);
            attempt.given.followers = attempt.given.followers.saturating_sub(1);
            if !attempt.given.awaits_followers() && attempt.stage == Stage::AwaitingFollowers {
                self.keep_output(id);
            }
        }
    }

    fn stop_computing(&mut self, id: AttemptId, next: Stage) {
        self.charge_for_external(id);
        self.attempts.live[id].stage = next;
    }

    fn keep_output(&mut self, id: AttemptId) {
        let attempt = &self.attempts.live[id];
        if attempt
            .given
            .data
            .is_some_and(|data| !self.hardware.take_storage(data.store, data.output_mb, self.clock.now()))
        {
            return self.conclude(id, Ending::FailedForGood(Reason::StorageFull));
        }
        if attempt.assignment.is_none() {
            self.stop_computing(id, Stage::Writing);
            self.move_data(id, false);
        }
        if self.attempts.live[id].pending == 0 {
            self.conclude(id, Ending::Done);
        }
    }

    pub(super) fn conclude(&mut self, id: AttemptId, ending: Ending) {
        self.charge_for_external(id);
        let Attempt { given, assignment, .. } = self.attempts.live[id];
        let status = match ending {
            Ending::Done => Status::Finished,
            Ending::Failed { .. } => Status::Failed(Reason::TaskFailure),
            Ending::FailedForGood(reason) => Status::Failed(reason),
        };
        let AttemptRecord { task, vm, number, start_s, .. } = self.remove(id, status);
        let workload = self.vms.records().profile(vm).workload;
        let notice = match ending {
            _ if assignment.is_some() => Notice::AttemptOver(vm, task, ending, start_s),
            Ending::Done => Notice::WorkDone(vm, task),
            Ending::Failed { retries } if number <= retries && given.is_part => {
                self.take_up_later(task, number + 1);
                Notice::PartFailed(vm, task)
            }
            Ending::Failed { retries } if number <= retries => {
                self.attempt(task, vm, number + 1, given, None);
                return;
            }
            Ending::Failed { .. } => Notice::WorkFailed(vm, task, Reason::OutOfRetries),
            Ending::FailedForGood(reason) => Notice::WorkFailed(vm, task, reason),
        };
        self.clock.notify(workload, notice);
    }

    /// Charges for what an attempt has exchanged with the outside since it last began or was charged.
    pub(super) fn charge_for_external(&mut self, id: AttemptId) {
        let attempt = &self.attempts.live[id];
        let is_due = self.bills.is_priced() && attempt.stage == Stage::Computing;
        let Some(channel) = is_due.then(|| attempt.consumers(self.vms)[2]).flatten() else { return };
        let left = self.hardware.resources().work_left(channel, Activity::Attempt(id), self.clock.now());
        let moved_mb = attempt.work[2] * (1.0 - left.unwrap_or(0.0) / attempt.gross_work(self.vms)[2]);
        let (payer, here) = (self.vms.records().profile(attempt.vm).workload, self.datacenter_of(attempt.vm));
        let (datacenter, billed_mb) = std::mem::replace(&mut self.attempts.live[id].billed, (here, moved_mb));
        self.bills.charge_transfer(payer, datacenter, moved_mb - billed_mb);
    }

    pub(super) fn datacenter_of(&self, vm: VmId) -> DatacenterId {
        self.hardware.inventory().datacenter(self.vms.guest_of(vm).host)
    }

    pub(super) fn remove(&mut self, id: AttemptId, status: Status) -> AttemptRecord {
        let Attempt { vm, saved_core_s, .. } = self.attempts.live[id];
        if matches!(status, Status::Failed(Reason::HostDown | Reason::Preempted)) {
            self.attempts.count_lost(saved_core_s);
        }
        self.attempts.remove(id, self.vms.guest_id(vm), status, self.clock.now())
    }
}
