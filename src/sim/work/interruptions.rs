//! Attempts that are stopped, cut off, or set back by the loss of their host.

use std::collections::BTreeMap;

use super::attempts::{Attempt, Attempts, Stage};
use super::checkpoints::{gross_work_s, net_work_s, saved_s};
use super::execution::Execution;
use super::narrowing::Width;
use super::workflow_log::AttemptRecord;
use crate::sim::clock::Ending;
use crate::sim::hardware::Activity;
use crate::sim::kernel::NEVER;
use crate::sim::types::{AttemptId, GuestId, Reason, Status, VmId};

/// A task that loses its work this often in a row, with no checkpoint between, fails.
const MOST_SETBACKS: u8 = 100;

impl Execution<'_> {
    /// Hears that a VM has stopped, gone on, moved or changed its size.
    pub(crate) fn follow_vm(&mut self, vm: VmId) {
        self.attempts.review_widths(vm, self.vms);
        let attempts = self.vms.records()[vm].guest.map(|guest| self.attempts.on_guest(guest));
        for id in attempts.into_iter().flatten() {
            if self.attempts.live[id].billed.0 != self.datacenter_of(vm) {
                self.charge_for_external(id);
            }
            self.steer_transfers(id);
        }
    }

    /// Drops an attempt's activities and flows, and gives the share of its output that has not been written.
    fn halt(&mut self, id: AttemptId) -> f64 {
        self.attempts.review_widths(self.attempts.live[id].vm, self.vms);
        self.charge_for_external(id);
        let (attempt, now) = (&mut self.attempts.live[id], self.clock.now());
        let unwritten = attempt.transfers[1].map_or(0.0, |transfer| transfer.share_left(self.hardware, now));
        for consumer in attempt.consumers(self.vms).into_iter().flatten() {
            self.hardware.resources_mut().cancel(consumer, Activity::Attempt(id));
        }
        let flows = std::mem::take(&mut attempt.transfers).into_iter().filter_map(|transfer| transfer?.flow);
        flows.for_each(|(flow, _)| _ = self.hardware.cancel_flow(flow, now));
        (attempt.stage, attempt.pending, attempt.width) = (Stage::Interrupted, 0, Width::FULL);
        unwritten
    }

    /// Ends an attempt that is no longer needed. Nobody is told, and what it has written stays.
    pub(crate) fn stop(&mut self, id: AttemptId, status: Status) {
        let Attempt { given, stage, .. } = self.attempts.live[id];
        let unwritten = self.halt(id);
        if let Some(data) = given.data.filter(|_| stage == Stage::Writing) {
            self.hardware.free_storage(data.store, unwritten * data.output_mb, self.clock.now());
        }
        self.remove(id, status);
    }

    /// Cuts off the tasks of a guest that is about to end.
    pub(crate) fn cut_off(&mut self, guest: GuestId, reason: Reason) {
        self.count_progress(guest);
        self.drop_work(guest, reason);
    }

    /// The same, for work that counts as not done.
    pub(crate) fn drop_work(&mut self, guest: GuestId, reason: Reason) {
        // The guest may outlast the run by shutting down, and its work must not count a second time then.
        let cpu = self.vms.guest(guest).cpu;
        let under_way: Vec<_> = self.hardware.resources().work_left_of_all(cpu, self.clock.now()).collect();
        for (activity, ..) in under_way.into_iter().filter(|it| matches!(it.0, Activity::Task(_))) {
            self.hardware.resources_mut().cancel(cpu, activity);
        }
        self.attempts.on_guest(guest).into_iter().for_each(|id| self.stop(id, Status::Unfinished(reason)));
    }

    /// Counts the work that a guest's tasks have done so far. Copies and attempts that will fail have done none.
    fn count_progress(&mut self, guest: GuestId) {
        let (cpu, resources, now) = (self.vms.guest(guest).cpu, self.hardware.resources(), self.clock.now());
        let mut left_by_attempt = BTreeMap::new();
        for (activity, left_s, cores) in resources.work_left_of_all(cpu, now) {
            match activity {
                Activity::Task(task) => {
                    self.tasks.count_work(0.0, (self.tasks[task].runtime_s - left_s).max(0.0) * cores)
                }
                Activity::Attempt(id) => _ = left_by_attempt.insert(id, self.attempts.live[id].width.work(left_s)),
                _ => {}
            }
        }
        for id in self.attempts.on_guest(guest) {
            let attempt = &self.attempts.live[id];
            let AttemptRecord { task, is_copy, .. } = self.attempts.log[attempt.row];
            let checkpoint = self.vms.records().profile(attempt.vm).options.checkpoint;
            let saved_s = attempt.given.runtime_s - attempt.work[0];
            let computed_s = left_by_attempt.get(&id).map(|left_s| {
                let gross_s = gross_work_s(checkpoint, attempt.work[0]) - left_s / attempt.draw.stretch[0];
                net_work_s(checkpoint, gross_s.max(0.0)).min(attempt.work[0])
            });
            let done_s = match (attempt.stage, computed_s) {
                _ if is_copy || attempt.draw.fails.is_some() || self.tasks[task].status == Status::Finished => 0.0,
                _ if attempt.has_side_work() => {
                    let computed = computed_s.filter(|_| attempt.work[0] > 0.0).map_or(1.0, |it| it / attempt.work[0]);
                    let progress = computed.min(self.attempts.progress_of(id, false, self.vms, self.hardware, now));
                    let whole_s = attempt.assignment.map_or(attempt.given.runtime_s, |_| self.tasks[task].runtime_s);
                    whole_s * (1.0 - attempt.unsaved * (1.0 - progress))
                }
                (Stage::Reading | Stage::Interrupted, _) => saved_s,
                (_, Some(computed_s)) => saved_s + computed_s,
                _ => attempt.given.runtime_s,
            };
            self.tasks.count_work(0.0, done_s * attempt.given.cores);
        }
    }

    /// Cuts off all that are under way, at the end of the run.
    pub(crate) fn close(&mut self, reason: Reason) {
        self.vms.guest_ids().for_each(|guest| self.count_progress(guest));
        self.attempts.live.live_ids().for_each(|id| self.stop(id, Status::Unfinished(reason)));
    }

    /// Ends the attempt on a job's VM, so that the job can go on elsewhere from its last checkpoint. Gives the share
    /// of the work that is left, if there was an attempt. The checkpoints of one that was going to fail are lost.
    pub(crate) fn withdraw(&mut self, vm: VmId, reason: Reason) -> Option<f64> {
        let id = *self.attempts.on_guest(self.vms.guest_id(vm)).first()?;
        self.set_back(id, reason);
        let attempt = &mut self.attempts.live[id];
        let (left, lost_core_s) =
            if attempt.draw.fails.is_some() { (1.0, attempt.saved_core_s) } else { (attempt.unsaved, 0.0) };
        attempt.saved_core_s = lost_core_s;
        let AttemptRecord { task, number, .. } = self.remove(id, Status::Failed(reason));
        self.take_up_later(task, number);
        Some(left)
    }

    /// Stops the attempts of a guest that has lost its host, and sets each back to its last checkpoint.
    pub(crate) fn interrupt_all(&mut self, guest: GuestId) {
        for id in self.attempts.on_guest(guest) {
            self.set_back(id, Reason::HostDown);
            if self.attempts.live[id].setbacks == MOST_SETBACKS {
                self.conclude(id, Ending::FailedForGood(Reason::HostDown));
            }
        }
    }

    fn set_back(&mut self, id: AttemptId, reason: Reason) {
        let (attempt, now) = (&self.attempts.live[id], self.clock.now());
        let (&Attempt { vm, stage, given, work: [work_s, ..], draw, .. }, checkpoint) =
            (attempt, self.vms.records().profile(attempt.vm).options.checkpoint);
        let gross_s = gross_work_s(checkpoint, work_s);
        let left_s = self.hardware.resources().work_left(self.vms.guest_of(vm).cpu, Activity::Attempt(id), now);
        let done_s = match stage {
            Stage::Interrupted => return,
            Stage::Reading => 0.0,
            _ => (gross_s - left_s.map_or(0.0, |left_s| attempt.width.work(left_s)) / draw.stretch[0]).max(0.0),
        };
        // A checkpoint holds no more than the most backward part has done.
        let progress =
            if attempt.has_side_work() { self.attempts.progress(id, self.vms, self.hardware, now) } else { 1.0 };
        let (saved_s, spent_s) = saved_s(checkpoint, work_s, done_s.min(progress * gross_s));
        self.halt(id);
        self.attempts.count_lost((done_s - spent_s).max(0.0) * given.cores);
        if let Some(data) = given.data.filter(|_| stage == Stage::Writing) {
            self.hardware.free_storage(data.store, data.output_mb, now);
        }
        let attempt = &mut self.attempts.live[id];
        attempt.setbacks = if saved_s > 0.0 { 0 } else { attempt.setbacks + 1 };
        if saved_s > 0.0 {
            let left = 1.0 - saved_s / work_s;
            attempt.work = [work_s - saved_s, attempt.work[1] * left, attempt.work[2] * left];
            attempt.unsaved *= left;
            attempt.saved_core_s += spent_s * given.cores;
        }
        let record = &mut self.attempts.log[attempt.row];
        (record.end_s, record.status) = (now, Status::Failed(reason));
        if given.is_part {
            self.attempts.shared_draws.entry((record.task, record.number)).and_modify(|shared| shared.1 -= 1);
        }
    }

    /// Starts the interrupted attempts of a guest again, each as a new row under the same number.
    pub(crate) fn resume_all(&mut self, guest: GuestId) {
        for id in self.attempts.on_guest(guest) {
            let Attempts { live, log, .. } = &mut *self.attempts;
            if live[id].stage == Stage::Interrupted {
                let before = log[std::mem::replace(&mut live[id].row, log.len())];
                let (start_s, status) = (self.clock.now(), Status::Running);
                log.push(AttemptRecord { start_s, end_s: NEVER, status, is_resumed: true, ..before });
                self.draw_again(id, before.number);
                self.begin(id);
            }
        }
    }

    /// An attempt that goes on in another datacenter has that one's noise and chance of failing. If it will then end
    /// otherwise, it begins afresh.
    fn draw_again(&mut self, id: AttemptId, number: u32) {
        let Attempt { row, vm, given, .. } = self.attempts.live[id];
        let draw = self.draw(self.attempts.log[row].task, vm, given, number);
        let Attempts { live, lost_core_s, .. } = &mut *self.attempts;
        let attempt = &mut live[id];
        let old = std::mem::replace(&mut attempt.draw, draw);
        if (old.length, old.fails.is_some()) != (draw.length, draw.fails.is_some()) {
            *lost_core_s += std::mem::take(&mut attempt.saved_core_s);
            (attempt.work, attempt.unsaved) =
                (Attempt::whole_work(attempt.given, attempt.channels_mb, draw.length), 1.0);
        }
    }
}
