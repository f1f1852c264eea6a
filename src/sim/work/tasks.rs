//! The record of every task.

use std::collections::BTreeMap;
use std::ops::Index;
use std::sync::Arc;

use super::totals::TaskTotals;
use super::workflow_log::WorkflowRecord;
use crate::math::greater;
use crate::sim::kernel::prefetch_ahead;
use crate::sim::kernel::{Arena, Id, NEVER, end_of_instant};
use crate::sim::types::{Reason, Status, StatusCounts, TaskId, VmId, WorkloadId};
use crate::sim::vms::Delay;
use crate::traces::content::{Job, JobList};

/// A job that runs for less counts as running this long in its bounded slowdown.
const SHORTEST_RUN_S: f64 = 10.0;

/// Times that have not come are [`NEVER`].
#[derive(Debug, Clone)]
pub(crate) struct Task {
    /// Its number in its source.
    pub id: i64,
    pub submit_s: f64,
    pub start_s: f64,
    pub finish_s: f64,
    /// Its work for each core, at the reference speed. A service or a transfer has none.
    pub runtime_s: f64,
    pub cores: f64,
    pub priority: u8,
    pub workload: WorkloadId,
    /// Where it is in its workload's list of jobs, if that has one.
    pub position: u32,
    /// Where it runs; the first VM, if it has several.
    pub vm: Option<VmId>,
    pub status: Status,
}

/// What a task has waited for until some time, since its last such note or its submit time.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Hold {
    For(Delay),
    /// Whatever held up that VM.
    On(VmId),
    /// The same, and this while the VM was running.
    Between(Delay, VmId),
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Tasks {
    records: Arena<TaskId, Task>,
    counts: StatusCounts,
    /// In order of their tasks.
    workflows: Vec<WorkflowRecord>,
    /// When each is due, which is [`NEVER`] for one that has no submit time yet. It stops at the last that has a deadline.
    deadlines_s: Vec<Option<f64>>,
    /// The GPUs that each asks for, up to the last that asks for any.
    gpus: Vec<f64>,
    /// By workload, up to the last that has one.
    lists: Vec<Option<Arc<JobList>>>,
    /// When those that have failed did so, and for how long jobs have been stopped since their start.
    failed_s: BTreeMap<TaskId, f64>,
    stopped_s: BTreeMap<TaskId, f64>,
    preemptions: u64,
    has_stalled: bool,
    any_rejected: bool,
    /// Core seconds that were asked for and done, beside those of whole tasks.
    extra_core_s: [f64; 2],
    /// Kept only on request.
    totals: Option<Box<TaskTotals>>,
    /// In order of time. After its last, a task has waited on the VM that ran it.
    holds: Vec<(TaskId, f64, Hold)>,
    /// When tasks were rejected, or left by their users. It is kept only for the table of events.
    pub dropped_s: Option<BTreeMap<TaskId, f64>>,
}

impl Tasks {
    #[inline]
    pub(crate) fn all(&self) -> &Arena<TaskId, Task> {
        &self.records
    }

    #[inline]
    pub(crate) fn counts(&self) -> StatusCounts {
        self.counts
    }

    #[inline]
    pub(crate) fn any_rejected(&self) -> bool {
        self.any_rejected
    }

    pub(crate) fn workflows(&self) -> &[WorkflowRecord] {
        &self.workflows
    }

    pub(crate) fn reserve(&mut self, more: usize) {
        self.records.reserve(more);
    }

    /// Adds a workflow whose tasks are the newest, and gives its row.
    pub(crate) fn add_workflow(&mut self, workflow: WorkflowRecord) -> usize {
        self.workflows.push(workflow);
        self.workflows.len() - 1
    }

    #[inline]
    pub(crate) fn add(&mut self, (workload, position): (WorkloadId, u32), job: &Job, status: Status) -> TaskId {
        let (&Job { id, submit_s, runtime_s, cores, priority, .. }, start_s, finish_s) = (job, NEVER, NEVER);
        let mut task = Task {
            id,
            submit_s,
            start_s,
            finish_s,
            runtime_s,
            cores,
            priority,
            workload,
            position,
            vm: None,
            status: Status::Planned,
        };

        self.counts.shift(&mut task.status, status);
        let id = self.records.push(task);
        prefetch_ahead(&self.records[id]);
        if job.gpus > 0.0 {
            self.gpus.resize(id.index(), 0.0);
            self.gpus.push(job.gpus);
        }
        id
    }

    pub(crate) fn set_list(&mut self, workload: WorkloadId, jobs: Arc<JobList>) {
        self.lists.resize(workload.index(), None);
        self.lists.push(Some(jobs));
    }

    #[inline]
    pub(crate) fn list(&self, workload: WorkloadId) -> Option<&JobList> {
        self.lists.get(workload.index())?.as_deref()
    }

    /// A job or an independent task, as its workload lists it.
    #[inline]
    pub(crate) fn job(&self, id: TaskId) -> Option<Job> {
        self.list(self[id].workload)?.get(self[id].position as usize)
    }

    /// The user that it names itself.
    pub(crate) fn user(&self, id: TaskId) -> Option<&Arc<str>> {
        let list = self.list(self[id].workload)?;
        list.names.users.get(list.user(self[id].position as usize)?)
    }

    pub(crate) fn gpus(&self, id: TaskId) -> f64 {
        self.gpus.get(id.index()).copied().unwrap_or(0.0)
    }

    pub(crate) fn any_recorded_waits(&self) -> bool {
        self.lists.iter().flatten().any(|list| list.has_recorded_waits())
    }

    pub(crate) fn count_stopped(&mut self, id: TaskId, seconds: f64) {
        *self.stopped_s.entry(id).or_default() += seconds;
    }

    pub(crate) fn holds(&self) -> &[(TaskId, f64, Hold)] {
        &self.holds
    }

    /// It counts only for a task that has not started, or starts now.
    pub(crate) fn note_hold(&mut self, id: TaskId, hold: Hold, now: f64) {
        if self[id].submit_s < now && now <= self[id].start_s {
            self.holds.push((id, now, hold));
        }
    }

    pub(crate) fn count_preemption(&mut self) {
        self.preemptions += 1;
    }

    pub(crate) fn preemptions(&self) -> u64 {
        self.preemptions
    }

    /// When it finished or failed, or [`NEVER`].
    #[inline]
    pub(crate) fn end_s(&self, id: TaskId) -> f64 {
        if matches!(self[id].status, Status::Failed(_)) { self.failed_s[&id] } else { self[id].finish_s }
    }

    /// When it finished or was killed at its estimate, or [`NEVER`].
    #[inline]
    pub(crate) fn finish_or_kill_s(&self, id: TaskId) -> f64 {
        if self[id].status == Status::Failed(Reason::OverEstimate) { self.end_s(id) } else { self[id].finish_s }
    }

    /// For one that has started and ended: how long it ran, and its bounded slowdown.
    #[inline]
    pub(crate) fn run_s_and_slowdown(&self, id: TaskId) -> Option<(f64, f64)> {
        let end_s = Some(self.end_s(id)).filter(|&end_s| end_s < NEVER)?;
        let run_s = greater(0.0, end_s - self[id].start_s - self.stopped_s.get(&id).unwrap_or(&0.0));
        Some((run_s, greater(1.0, (end_s - self[id].submit_s) / greater(run_s, SHORTEST_RUN_S))))
    }

    /// Submits a task that was planned.
    pub(crate) fn submit(&mut self, id: TaskId, now: f64) {
        let task = &mut self.records[id];
        task.submit_s = now;

        self.counts.shift(&mut task.status, Status::Waiting);
    }

    /// A task's workflow, and its position there.
    fn in_workflow(&self, id: TaskId) -> Option<(&WorkflowRecord, usize)> {
        let workflow = self.workflows[..self.workflows.partition_point(|workflow| workflow.first <= id)].last()?;
        Some((workflow, id.index() - workflow.first.index())).filter(|found| found.1 < workflow.names.len())
    }

    /// A task's name in its workflow.
    pub(crate) fn name(&self, id: TaskId) -> Option<&str> {
        self.in_workflow(id).and_then(|(workflow, index)| workflow.names.get(index))
    }

    /// The ids of the tasks that it waits for there.
    pub(crate) fn parents(&self, id: TaskId) -> Option<impl Iterator<Item = i64>> {
        let (workflow, index) = self.in_workflow(id)?;
        Some(workflow.graph.parents(index).iter().map(|&parent| self[workflow.first].id + i64::from(parent)))
    }

    pub(crate) fn set_deadline(&mut self, id: TaskId, due_s: f64) {
        self.deadlines_s.resize(id.index(), None);
        self.deadlines_s.push(Some(due_s));
    }

    pub(crate) fn deadline_s(&self, id: TaskId) -> f64 {
        self.deadlines_s.get(id.index()).copied().flatten().unwrap_or(NEVER)
    }

    /// Counts the core seconds of a service, or those that a task had done when it was cut off.
    pub(crate) fn count_work(&mut self, asked_core_s: f64, done_core_s: f64) {
        self.extra_core_s = [self.extra_core_s[0] + asked_core_s, self.extra_core_s[1] + done_core_s];
    }

    /// The share of the core seconds that were asked for and not done, if any were asked for.
    pub(crate) fn undone_share(&self) -> Option<f64> {
        let [asked, done] = self.records.iter().fold(self.extra_core_s, |[asked, done], task| {
            let core_s = task.runtime_s * task.cores;
            [asked + core_s, done + if task.status == Status::Finished { core_s } else { 0.0 }]
        });
        (asked > 0.0).then(|| ((asked - done) / asked).clamp(0.0, 1.0))
    }

    /// How many tasks were not finished when they were due, if any had a deadline.
    pub(crate) fn deadlines_missed(&self, end_s: f64) -> Option<usize> {
        let is_missed = |&(task, due_s): &(&Task, &Option<f64>)| {
            due_s.is_some_and(|due_s| match task.status {
                Status::Unfinished(Reason::Stalled | Reason::UserLeft) => true,
                // It follows a job that has not ended.
                Status::Unfinished(_) if due_s == NEVER => self.has_stalled,
                Status::Unfinished(_) => due_s <= end_s,
                _ => task.finish_s > end_of_instant(due_s),
            })
        };
        (!self.deadlines_s.is_empty()).then(|| self.records.iter().zip(&self.deadlines_s).filter(is_missed).count())
    }

    #[inline]
    pub(crate) fn start(&mut self, id: TaskId, vm: Option<VmId>, now: f64) {
        let task = &mut self.records[id];
        prefetch_ahead(task);
        if task.status == Status::Waiting {
            (task.start_s, task.vm) = (now, vm);
            self.counts.shift(&mut task.status, Status::Running);
            self.totals.iter_mut().for_each(|totals| totals.wait_s.add(now - task.submit_s));
        }
    }

    #[inline]
    pub(crate) fn finish(&mut self, id: TaskId, now: f64) {
        let task = &mut self.records[id];
        task.finish_s = now;
        self.counts.shift(&mut task.status, Status::Finished);
        if self.totals.is_some() {
            self.count_end(id);
        }
    }

    /// Finishes a task of the workflow in `row`. Its attempt on `vm` took `took_s`, at the end of a chain of `chain_s`.
    pub(crate) fn finish_in_workflow(&mut self, id: TaskId, row: usize, vm: VmId, took_s: f64, chain_s: f64, now: f64) {
        self.finish(id, now);
        if let Some(first) = self.records[id].vm.replace(vm).filter(|&first| first != vm) {
            self.note_hold(id, Hold::On(first), self[id].start_s);
        }
        self.workflows[row].count_finish(now, took_s, chain_s);
    }

    /// Ends a task that will never finish. It is rejected if it has not started, and has failed if it has.
    pub(crate) fn abandon(&mut self, id: TaskId, reason: Reason, now: f64) {
        let task = &mut self.records[id];
        let status = if task.start_s < NEVER { Status::Failed(reason) } else { Status::Rejected(reason) };
        self.any_rejected |= task.start_s == NEVER;
        self.dropped_s.iter_mut().for_each(|times_s| times_s.extend((task.start_s == NEVER).then_some((id, now))));
        self.failed_s.extend((task.start_s < NEVER).then_some((id, now)));
        self.counts.shift(&mut task.status, status);
        self.count_end(id);
    }

    pub(crate) fn keep_totals(&mut self) {
        self.totals = Some(Box::default());
    }

    pub(crate) fn totals(&self) -> Option<&TaskTotals> {
        self.totals.as_deref()
    }

    #[inline(never)]
    fn count_end(&mut self, id: TaskId) {
        let Some(mut totals) = self.totals.take() else { return };
        let (task, end_s) = (&self[id], self.finish_or_kill_s(id));
        if let Some((_, slowdown)) = self.run_s_and_slowdown(id).filter(|_| task.start_s < NEVER) {
            totals.slowdown.add(slowdown);
        }
        if end_s < NEVER {
            totals.end_s.add(end_s);
        }
        if task.status == Status::Finished {
            totals.turnaround_s.add(end_s - task.submit_s);
        }
        self.totals = Some(totals);
    }

    pub(crate) fn remove_workload(&mut self, workload: WorkloadId, now: f64) {
        let tasks = self.records.ids().zip(self.records.iter_mut());
        for (id, task) in tasks.filter(|(_, task)| task.workload == workload && !task.status.is_over()) {
            self.dropped_s
                .iter_mut()
                .for_each(|times_s| times_s.extend((task.status != Status::Planned).then_some((id, now))));
            self.counts.shift(&mut task.status, Status::Unfinished(Reason::UserLeft));
        }
    }

    pub(crate) fn close(&mut self, reason: Reason, now: f64) {
        self.has_stalled = reason == Reason::Stalled;
        if reason == Reason::UnderWay {
            // Tasks that can never run are rejected ahead of their time.
            let to_come = self.records.iter_mut().filter(|task| now < task.submit_s && task.submit_s < NEVER);
            to_come
                .filter(|task| matches!(task.status, Status::Rejected(_)))
                .for_each(|task| task.status = Status::Unfinished(reason));
        }
        if self.counts.over < self.records.len() as u64 {
            self.records.iter_mut().for_each(|task| task.status = task.status.closed(reason));
        }
    }
}

impl Index<TaskId> for Tasks {
    type Output = Task;

    fn index(&self, id: TaskId) -> &Task {
        &self.records[id]
    }
}
