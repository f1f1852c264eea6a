//! Filling a workflow's slots: from a plan, from the queue, or with copies.

use std::cmp::Reverse;

use super::estimates::PlannerView;
use super::slots::Run;
use super::{NodeId, Workflows, dag};
use crate::sim::cloud::Cloud;
use crate::sim::error::RunError;
use crate::sim::kernel::Id;
use crate::sim::policies::scheduling::{Original, Scheduler};
use crate::sim::types::{Reason, Seat, Status};
use crate::sim::vms::Delay;
use crate::sim::work::{Assignment, Data, Hold, TaskWork};

/// What a copier is shown, kept so that it is allocated once.
#[derive(Clone, Default)]
pub(super) struct Progress {
    pub originals: Vec<Original>,
    pub nodes: Vec<NodeId>,
    done: Vec<Option<f64>>,
}

impl Workflows {
    pub(super) fn is_planned(&self) -> bool {
        matches!(self.scheduler, Scheduler::Planning(..) | Scheduler::UserPlan(_))
    }

    /// Lets the tasks of a workflow that has arrived become ready, once they have their plan.
    pub(super) fn begin(&mut self, cloud: &mut Cloud, instance: usize) -> Result<(), RunError> {
        let (first, dag) = (self.instances[instance].first, self.instances[instance].dag.clone());
        if matches!(self.scheduler, Scheduler::UserChoice(_) | Scheduler::UserPlan(_)) {
            self.add_task_views(instance);
        }
        let plan = match &mut self.scheduler {
            Scheduler::Planning(planner, distortion) => {
                let (arrival_s, flow_mb_per_s) = (self.instances[instance].arrival_s, self.flow_mb_per_s);
                let mut view = PlannerView::new(cloud, &dag, arrival_s, &self.slots, self.store, flow_mb_per_s);
                view.distort(*distortion, &mut self.estimate_errors);
                planner.plan(&view)?
            }
            &mut Scheduler::UserPlan(id) => self.user_plan(id, cloud, instance).unwrap_or_default(),
            _ => Vec::new(),
        };
        cloud.check()?;
        for (task, worker) in plan {
            let node = &mut self.nodes[NodeId::new(first + task)];
            (node.worker, node.place) = (worker as u32, self.plan.len() as u32);
            self.plan.push(NodeId::new(first + task));
        }
        for (node, work) in (first..).map(NodeId::new).zip(&dag.nodes) {
            match self.instances[instance].arrival_s + work.release_s {
                release_s if release_s > cloud.now() => {
                    cloud.set_alarm(self.id, release_s, (self.pool_alarms + node.index()) as u32)
                }
                _ => self.release(cloud, node),
            }
        }
        Ok(())
    }

    /// Takes note that one of the things for which a node waits has come.
    pub(super) fn count_down(&mut self, cloud: &mut Cloud, node: NodeId) {
        self.nodes[node].waits -= 1;
        if self.nodes[node].waits == 0 && self.is_wanted(cloud, node) {
            self.make_ready(cloud, node);
        }
    }

    pub(super) fn release(&mut self, cloud: &mut Cloud, node: NodeId) {
        self.nodes[node].is_released = true;
        self.count_down(cloud, node);
    }

    /// Whether a node has yet to run, for the first time or to make its files again.
    #[inline]
    pub(super) fn is_wanted(&self, cloud: &Cloud, node: NodeId) -> bool {
        !cloud.tasks()[self.nodes[node].task].status.is_over() || self.recovery.makes_again(node)
    }

    #[inline]
    pub(super) fn make_ready(&mut self, cloud: &mut Cloud, node: NodeId) {
        if cloud.tasks()[self.nodes[node].task].status == Status::Planned {
            cloud.submit_task(self.nodes[node].task);
        }
        self.enqueue(node);
    }

    pub(super) fn enqueue(&mut self, node: NodeId) {
        if self.is_planned() {
            let state = &self.nodes[node];
            self.slots.workers[state.worker as usize].ready.push(Reverse(state.place));
            self.slots.offer(state.worker as usize, 1);
        } else {
            self.queue.push_back(node);
        }
    }

    /// Under a plan the list of idle slots only says which VMs to look at.
    pub(super) fn follow_plan(&mut self, cloud: &mut Cloud) {
        while let Some((worker, _)) = self.slots.idle.pop_front() {
            while let Some(node) = self.slots.workers[worker].ready.peek().map(|first| self.plan[first.0 as usize])
                && self.fits(worker, node)
            {
                self.slots.workers[worker].ready.pop();
                self.occupy(cloud, worker, node, None);
            }
        }
    }

    /// An idle slot takes a copy, or else the next task if its VM has slots enough, or stays in its place.
    pub(super) fn follow_queue(&mut self, cloud: &mut Cloud) {
        if self.queue.is_empty() && !self.slots.idle.is_empty() && self.slots.stopped > 0 {
            self.take_back_stranded(cloud);
            if self.recovery.is_due() {
                self.recover(cloud);
            }
        }
        if let Scheduler::UserChoice(id) = self.scheduler {
            while self.follow_user(id, cloud).is_some() && cloud.check().is_ok() {}
            return;
        }
        let mut passed = 0;
        while let Some(&(worker, _)) = self.slots.idle.get(passed) {
            if let Some((node, twin)) = self.choose_copy(cloud, worker).filter(|copy| self.fits(worker, copy.0)) {
                self.start(cloud, worker, node, Some(twin));
            } else if let Some(&node) = self.queue.front().filter(|&&node| self.fits(worker, node)) {
                self.queue.pop_front();
                self.start(cloud, worker, node, None);
            } else if self.may_copy() || !self.queue.is_empty() {
                passed += 1;
                continue;
            } else {
                return;
            }
            // The next task may be narrow enough for a slot that was passed over.
            passed = 0;
        }
    }

    /// Gives idle slots of a VM a task, or a copy of one that runs on `twin`.
    pub(super) fn start(&mut self, cloud: &mut Cloud, worker: usize, node: NodeId, twin: Option<usize>) {
        if let Some(twin) = twin {
            self.slots.run_mut(twin, node).into_iter().for_each(|run| run.twin = Some(worker));
            self.copies += 1;
        }
        self.slots.withdraw(worker, self.slots.workers[worker].slots_for(self.work(node).cores));
        self.occupy(cloud, worker, node, twin);
        self.forget_progress();
    }

    /// Queues again, from their beginning, the tasks of VMs that have lost their hosts and found no others.
    fn take_back_stranded(&mut self, cloud: &mut Cloud) {
        for worker in 0..self.slots.workers.len() {
            while let Some(&Run { node, .. }) = self.slots.workers[worker]
                .runs
                .iter()
                .find(|run| run.twin.is_none() && cloud.model().vms.is_lost(self.slots.workers[worker].vm))
            {
                self.take_back(cloud, worker, node);
                self.queue.push_back(node);
            }
        }
    }

    /// Takes a task off a VM whose host, or whose files, it has lost. A copy elsewhere goes on.
    pub(super) fn take_back(&mut self, cloud: &mut Cloud, worker: usize, node: NodeId) {
        let run = self.slots.vacate(cloud, worker, node);
        cloud.note_hold(self.nodes[node].task, Hold::Between(Delay::Data, self.slots.workers[worker].vm));
        run.attempt.inspect(|&attempt| cloud.execution().stop(attempt, Status::Failed(Reason::HostDown)));
        if let Some(survivor) = run.twin.and_then(|twin| self.slots.run_mut(twin, node)) {
            (survivor.twin, self.copies) = (None, self.copies - 1);
        }
        self.recovery.on_setback();
    }

    pub(super) fn work(&self, node: NodeId) -> &dag::Node {
        let instance = &self.instances[self.nodes[node].instance as usize];
        &instance.dag.nodes[node.index() - instance.first]
    }

    pub(super) fn fits(&self, worker: usize, node: NodeId) -> bool {
        let (state, work) = (&self.slots.workers[worker], self.work(node));
        state.is_running
            && state.slots_for(work.cores) <= state.free()
            && work.memory <= state.free_memory()
            && state.free_gpus.holds(work.gpus.parts)
    }

    fn may_copy(&self) -> bool {
        let Scheduler::Copying(copier, share) = &self.scheduler else { return false };
        f64::from(self.copies) < (share * self.slots.total as f64).round()
            && (self.queue.is_empty() || copier.overtakes())
    }

    /// A task to copy, with the VM where it runs.
    fn choose_copy(&mut self, cloud: &Cloud, worker: usize) -> Option<(NodeId, usize)> {
        self.may_copy().then(|| self.measure_progress(cloud))?;
        let (Scheduler::Copying(copier, _), Progress { originals, nodes, done }) =
            (&mut self.scheduler, &self.progress)
        else {
            return None;
        };
        copier.choose(worker, originals, done).map(|chosen| (nodes[chosen], originals[chosen].vm))
    }

    pub(super) fn measure_progress(&mut self, cloud: &Cloud) {
        let Progress { originals, nodes, done } = &mut self.progress;
        if done.is_empty() {
            originals.clear();
            nodes.clear();
            for (vm, state) in self.slots.workers.iter().enumerate() {
                let mut score = state.done;
                for run in state.runs.iter().filter(|run| run.twin.is_none() || !run.is_copy) {
                    let progress = run.attempt.map_or(0.0, |attempt| cloud.progress(attempt));
                    score += progress;
                    if run.twin.is_none() && !run.is_last {
                        let start_s =
                            run.attempt.map_or(run.start_s, |attempt| cloud.model().attempts.start_s(attempt));
                        originals.push(Original { vm, elapsed_s: cloud.now() - start_s, progress });
                        nodes.push(run.node);
                    }
                }
                done.push(state.is_running.then_some(score));
            }
        }
    }

    pub(super) fn forget_progress(&mut self) {
        self.progress.done.clear();
    }

    fn occupy(&mut self, cloud: &mut Cloud, worker: usize, node: NodeId, twin: Option<usize>) {
        let awaited = if self.is_planned() { 0 } else { self.fetch(cloud, node, None, worker) };
        let (slots, memory) = (self.slots.workers[worker].slots_for(self.work(node).cores), self.work(node).memory);
        let run = Run {
            node,
            slots,
            memory,
            gpu_parts: self.work(node).gpus.parts,
            seat: Seat::default(),
            is_copy: twin.is_some(),
            twin,
            is_last: false,
            attempt: None,
            awaited,
            start_s: cloud.now(),
        };
        if awaited > 0 {
            cloud.note_hold(self.nodes[node].task, Hold::On(self.slots.workers[worker].vm));
        }
        self.slots.occupy(worker, run);
        if awaited == 0 {
            self.launch(cloud, worker, node);
        }
    }

    /// Starts the attempt of a task that has its slot and its files, unless its VM has stopped meanwhile.
    pub(super) fn launch(&mut self, cloud: &mut Cloud, worker: usize, node: NodeId) {
        if !self.slots.workers[worker].is_running {
            return;
        }
        let (state, vm) = (&mut self.nodes[node], self.slots.workers[worker].vm);
        let instance = &self.instances[state.instance as usize];
        let work = &instance.dag.nodes[node.index() - instance.first];
        let data = self.store.map(|store| Data { store, input_mb: work.input_mb, output_mb: work.output_mb });
        let given = TaskWork {
            runtime_s: work.runtime_s(worker),
            cores: work.cores,
            data,
            position: node.index() as u32,
            followers: 0,
            is_part: false,
            uses_gpus: work.gpus.parts > 0,
        };
        let Some(run) = self.slots.run_mut(worker, node) else { return };
        if run.start_s < cloud.now() {
            cloud.note_hold(state.task, Hold::Between(Delay::Data, vm));
        }
        state.attempts += 1;
        let assignment = Assignment { channels_mb: work.channels_mb(), is_copy: run.is_copy };
        run.attempt = Some(cloud.execution().attempt(state.task, vm, state.attempts, given, Some(assignment)));
        if given.uses_gpus {
            self.slots.workers[worker].report_gpus(cloud);
        }
    }
}
