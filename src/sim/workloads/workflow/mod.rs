//! Graphs of tasks on a pool of VMs.

mod dag;
mod dispatch;
mod estimates;
mod files;
mod recovery;
mod room;
mod slots;
mod sources;
mod user;

use std::collections::VecDeque;
use std::sync::Arc;

use super::pool::{MemberId, Pool, Room};
use super::{Context, Workload};
use crate::math::greater;
use crate::scenario::spec::{self, Location, VmOptions};
use crate::sim::clock::{Ending, Notice};
use crate::sim::cloud::Cloud;
use crate::sim::error::RunError;
use crate::sim::hardware::Classes;
use crate::sim::kernel::{Arena, Id, NEVER, Sampler, Stream, end_of_instant, ids};
use crate::sim::policies::scheduling::{self, Scheduler};
use crate::sim::types::{Reason, Status, StorageId, TaskId, VmId, WorkloadId};
use crate::sim::vms::Profile;
use crate::sim::work::WorkflowRecord;
use crate::traces::content::Job;
use dag::{Dag, Recipe};
use slots::Slots;
use sources::Member;

ids!(
    /// A task's position among those of all the workload's workflows.
    NodeId
);

#[derive(Clone)]
pub(super) struct Workflows {
    id: WorkloadId,
    pool: Pool,
    /// Alarms below this number are the pool's, and the rest release nodes.
    pool_alarms: usize,
    slots: Slots,
    scheduler: Scheduler,
    estimate_errors: Stream,
    store: Option<StorageId>,
    flow_mb_per_s: f64,
    /// In order of arrival. Those up to `arrived` have come, and those up to `begun` have their plans.
    instances: Vec<Instance>,
    arrived: usize,
    begun: usize,
    nodes: Arena<NodeId, Node>,
    /// How many nodes are not over.
    left: usize,
    queue: VecDeque<NodeId>,
    /// The nodes that have been planned, in order.
    plan: Vec<NodeId>,
    copies: u32,
    deliveries: files::Deliveries,
    recovery: recovery::Recovery,
    progress: dispatch::Progress,
    /// By node, for a scheduler of the user's own.
    task_views: Vec<crate::policy::Task>,
    /// Whether anything has happened that a scheduler should answer.
    has_news: bool,
    /// Whether any task needs memory or GPUs.
    needs_room: bool,
}

#[derive(Clone)]
struct Instance {
    dag: Arc<Dag>,
    arrival_s: f64,
    /// Its first node, and its row in the cloud's list of workflows.
    first: usize,
    row: usize,
}

#[derive(Clone)]
struct Node {
    task: TaskId,
    instance: u32,
    /// Its release, its parents and, under a plan, the files on their way to it.
    waits: u32,
    /// Where it is planned or has finished, and its place in the plan.
    worker: u32,
    place: u32,
    attempts: u32,
    failures: u32,
    /// Whether its own time has come.
    is_released: bool,
    outputs: recovery::Outputs,
    /// How often it has had to begin again because files were lost.
    losses: u8,
    /// The longest chain of successful attempts that leads to it.
    chain_s: f64,
}

impl Workflows {
    pub(super) fn new(spec: &spec::Workflow, context: &Context<'_>, cloud: &mut Cloud) -> Result<Self, RunError> {
        let options = VmOptions {
            io_mb_per_s: spec.io_mb_per_s.or(spec.vm.io_mb_per_s),
            external_mb_per_s: spec.external_mb_per_s.or(spec.vm.external_mb_per_s),
            ..spec.vm.clone()
        };
        let profile = context.profile(cloud, &options, spec.reference_mips);
        let is_staged = profile
            .datacenters(cloud.inventory())
            .flat_map(|id| cloud.inventory().kinds_in(id))
            .any(|kind| profile.channels_on(kind)[1] < NEVER);
        let members = sources::arrivals(spec, Recipe::new(spec, is_staged), context, cloud)?;
        let (store, flow_mb_per_s) = match &spec.data {
            Location::Shared { storage } => (storage.as_ref().and_then(|name| context.store(cloud, name)), None),
            Location::Local { max_mb_per_s } => (None, *max_mb_per_s),
        };
        let data = store.map(|store| (store, members[0][0].dag.mean_files_mb()));
        let pool = Pool::new(&spec.vms, &Profile { data, ..profile }, context, cloud);
        let mut workflows = Self {
            id: context.id,
            pool_alarms: pool.alarms(),
            slots: Slots::new(spec, &pool),
            pool,
            scheduler: scheduling::build(&spec.scheduler, cloud.user(), context.streams),
            estimate_errors: context.streams.named("estimates"),
            store,
            flow_mb_per_s: flow_mb_per_s.unwrap_or(NEVER),
            instances: Vec::new(),
            arrived: 0,
            begun: 0,
            nodes: Arena::default(),
            left: 0,
            queue: VecDeque::new(),
            plan: Vec::new(),
            copies: 0,
            deliveries: files::Deliveries::default(),
            recovery: recovery::Recovery::default(),
            progress: dispatch::Progress::default(),
            task_views: Vec::new(),
            has_news: false,
            needs_room: false,
        };
        let (gaps, mut stream, mut arrival_s) =
            (Sampler::new(&spec.interarrival_s), context.streams.named("arrivals"), context.start_s);
        let mut arrivals = Vec::new();
        for together in members.iter().cycle().take(spec.count as usize) {
            crate::budget::steps(together.len());
            arrivals.extend(together.iter().map(|member| (arrival_s + member.start_s, member)));
            arrival_s += gaps.draw(&mut stream);
        }
        arrivals.sort_by(|a, b| a.0.total_cmp(&b.0));
        arrivals.into_iter().for_each(|(arrival_s, member)| workflows.add(cloud, member.clone(), arrival_s));
        Ok(workflows)
    }

    fn add(&mut self, cloud: &mut Cloud, Member { dag, trace, .. }: Member, arrival_s: f64) {
        let (first, instance) = (self.nodes.len(), self.instances.len() as u32);
        let record = WorkflowRecord::new(
            self.id,
            instance,
            cloud.tasks().all().next_id(),
            (dag.names.clone(), dag.graph.clone()),
            trace,
            arrival_s,
        );
        cloud.tasks_mut().reserve(dag.nodes.len());
        cloud.execution().attempts.reserve(dag.nodes.len());
        self.nodes.reserve(dag.nodes.len());
        for (index, work) in dag.nodes.iter().enumerate() {
            let (id, runtime_s) = ((first + index) as i64, work.mean_runtime_s());
            let job =
                Job { id, submit_s: NEVER, runtime_s, cores: work.cores, gpus: work.gpus.count(), ..Job::default() };
            let (task, waits) =
                (cloud.tasks_mut().add((self.id, 0), &job, Status::Planned), dag.graph.parents(index).len() as u32 + 1);
            self.slots.all_tasks_width = self.slots.all_tasks_width.saturating_add(work.cores.ceil() as u32);
            self.needs_room |= work.room() != Room::default();
            self.nodes.push(Node {
                task,
                instance,
                waits,
                worker: 0,
                place: 0,
                attempts: 0,
                failures: 0,
                is_released: false,
                outputs: recovery::Outputs::Kept,
                losses: 0,
                chain_s: 0.0,
            });
        }
        self.left += dag.nodes.len();
        self.instances.push(Instance { dag, arrival_s, first, row: cloud.tasks_mut().add_workflow(record) });
    }

    fn on_attempt_over(&mut self, cloud: &mut Cloud, worker: usize, node: NodeId, ending: Ending, start_s: f64) {
        let run = self.slots.vacate(cloud, worker, node);
        self.slots.workers[worker].done += 1.0;
        self.copies -= u32::from(run.twin.is_some());
        let setback = match ending {
            Ending::Failed { retries } => Some((retries, Reason::OutOfRetries)),
            Ending::FailedForGood(Reason::HostDown) => Some((0, Reason::HostDown)),
            _ => None,
        };
        if let Some((retries, reason)) = setback {
            self.nodes[node].failures += 1;
            self.recovery.on_setback();
            return match run.twin.and_then(|twin| self.slots.run_mut(twin, node)) {
                Some(survivor) => (survivor.twin, survivor.is_last) = (None, self.nodes[node].failures > retries),
                None if self.nodes[node].failures <= retries => self.enqueue(node),
                None => self.abandon(cloud, node, reason),
            };
        }
        if let Some((twin, attempt)) =
            run.twin.and_then(|twin| Some((twin, self.slots.vacate(cloud, twin, node).attempt?)))
        {
            self.slots.workers[twin].done += cloud.progress(attempt);
            cloud.execution().stop(attempt, Status::Unused);
        }
        match ending {
            Ending::FailedForGood(reason) => self.abandon(cloud, node, reason),
            _ => self.finish(cloud, node, worker, cloud.now() - start_s),
        }
    }

    fn finish(&mut self, cloud: &mut Cloud, node: NodeId, worker: usize, took_s: f64) {
        let state = &mut self.nodes[node];
        let (instance, chain_s) = (&self.instances[state.instance as usize], state.chain_s + took_s);
        state.worker = worker as u32;
        let (vm, now) = (self.slots.workers[worker].vm, cloud.now());
        if state.outputs != recovery::Outputs::Kept {
            return self.on_made_again(cloud, node);
        }
        cloud.tasks_mut().finish_in_workflow(state.task, instance.row, vm, took_s, chain_s, now);
        let (at, first) = (state.instance as usize, instance.first);
        let sends_files = !instance.dag.needs.is_empty() && self.is_planned();
        for position in 0.. {
            let Some(&child) = self.instances[at].dag.graph.children(node.index() - first).get(position) else { break };
            let child = NodeId::new(first + child as usize);
            self.nodes[child].chain_s = greater(self.nodes[child].chain_s, chain_s);
            if sends_files && !cloud.tasks()[self.nodes[child].task].status.is_over() {
                self.nodes[child].waits += self.fetch(cloud, child, Some(node), self.nodes[child].worker as usize);
            }
            self.count_down(cloud, child);
        }
        self.count_end(cloud);
    }

    /// Ends a task that will never finish, and all that wait for it.
    fn abandon(&mut self, cloud: &mut Cloud, node: NodeId, reason: Reason) {
        let instance = &self.instances[self.nodes[node].instance as usize];
        let (first, dag) = (instance.first, instance.dag.clone());
        let mut lost = vec![(node.index() - first, reason)];
        while let Some((index, reason)) = lost.pop() {
            let task = self.nodes[NodeId::new(first + index)].task;
            let waiting = self.recovery.give_up(NodeId::new(first + index));
            lost.extend(waiting.into_iter().map(|child| (child.index() - first, Reason::ParentLost)));
            if !cloud.tasks()[task].status.is_over() {
                cloud.abandon_task(task, reason);
                self.count_end(cloud);
                lost.extend(dag.graph.children(index).iter().map(|&child| (child as usize, Reason::ParentLost)));
            }
        }
    }

    fn count_end(&mut self, cloud: &mut Cloud) {
        self.left -= 1;
        if self.left == 0 {
            self.stop_making_again(cloud);
            if self.deliveries.any_under_way() {
                cloud.cancel_flows_of(self.id);
            }
            (0..self.pool.len()).for_each(|member| self.pool.end_if_idle(cloud, MemberId::new(member)));
        }
    }

    fn on_delivered(&mut self, cloud: &mut Cloud, number: u32) {
        let (worker, waiting) = self.deliveries.arrive(number);
        for node in waiting {
            if self.is_planned() {
                self.count_down(cloud, node);
            } else if let Some(run) = self.slots.run_mut(worker, node).filter(|run| run.awaited > 0) {
                run.awaited -= 1;
                if run.awaited == 0 {
                    self.launch(cloud, worker, node);
                }
            }
        }
    }

    fn on_vm_rejected(&mut self, cloud: &mut Cloud, member: MemberId) {
        if self.pool.on_rejected(member) && self.pool.is_all_rejected() {
            let left = self.nodes.iter().map(|node| node.task).filter(|&task| !cloud.tasks()[task].status.is_over());
            left.collect::<Vec<_>>().into_iter().for_each(|task| cloud.abandon_task(task, Reason::NoVm));
            (self.left, self.arrived) = (0, self.instances.len());
        }
        self.reject_too_large(cloud);
    }

    fn can_plan(&self, cloud: &Cloud) -> bool {
        self.slots.are_settled(cloud) && !self.pool.has_resize_due(cloud.now())
    }

    fn set_running(&mut self, cloud: &mut Cloud, member: MemberId, is_running: bool) {
        self.pool.set_running(member, is_running);
        self.slots.set_running(member.index(), is_running);
        if is_running {
            self.recovery.on_running(member.index());
        }
        let runs = self.slots.workers[member.index()].runs.iter();
        let waiting: Vec<_> =
            runs.filter(|run| run.attempt.is_none() && run.awaited == 0).map(|run| run.node).collect();
        waiting.into_iter().for_each(|node| self.launch(cloud, member.index(), node));
    }
}

impl Workload for Workflows {
    fn task_count(&self) -> u64 {
        self.nodes.len() as u64
    }

    fn next_arrival(&self) -> f64 {
        self.instances.get(self.arrived).map_or(NEVER, |instance| instance.arrival_s)
    }

    fn arrive(&mut self, cloud: &mut Cloud) -> Result<(), RunError> {
        while self.next_arrival() <= end_of_instant(cloud.now()) {
            self.arrived += 1;
        }
        Ok(())
    }

    fn hear(&mut self, cloud: &mut Cloud, notice: Notice) -> Result<(), RunError> {
        // Only a user's scheduler can wait for a VM to move.
        self.has_news |= !matches!(notice, Notice::VmMoved) || matches!(self.scheduler, Scheduler::UserChoice(_));
        let worker = |vm| Pool::member(cloud, vm).index();
        match notice {
            Notice::Alarm(number) => match (number as usize).checked_sub(self.pool_alarms) {
                Some(node) => self.release(cloud, NodeId::new(node)),
                None if self.left > 0 => self.pool.on_alarm(cloud, number as usize)?,
                None => {}
            },
            Notice::VmStarted(vm) | Notice::VmResumed(vm) => self.set_running(cloud, Pool::member(cloud, vm), true),
            Notice::VmSuspended(vm) => self.set_running(cloud, Pool::member(cloud, vm), false),
            Notice::VmRejected(vm, _) => self.on_vm_rejected(cloud, Pool::member(cloud, vm)),
            Notice::VmResized(vm) => {
                let (member, size) = (Pool::member(cloud, vm), cloud.vms()[vm].size);
                self.pool.on_resized(member, size);
                self.slots.on_resized(member.index(), size.cores(), self.pool.room(member).size.memory);
                if self.is_planned() {
                    self.slots.offer(member.index(), 1);
                }
                self.reject_too_large(cloud);
            }
            Notice::AttemptOver(vm, task, ending, start_s) => {
                let (worker, node) = (worker(vm), NodeId::new(cloud.tasks()[task].id as usize));
                self.on_attempt_over(cloud, worker, node, ending, start_s);
            }
            Notice::Delivered(number) => self.on_delivered(cloud, number),
            Notice::DeliveryLost(number) => self.on_delivery_lost(cloud, number),
            Notice::FilesLost(vm) => self.on_files_lost(cloud, Pool::member(cloud, vm).index()),
            _ => {}
        }
        Ok(())
    }

    fn dispatch(&mut self, cloud: &mut Cloud) -> Result<(), RunError> {
        while self.left > 0 && self.begun < self.arrived && (!self.is_planned() || self.can_plan(cloud)) {
            if self.needs_room && !self.admit_by_room(cloud) {
                break;
            }
            self.begin(cloud, self.begun)?;
            (self.begun, self.has_news) = (self.begun + 1, true);
        }
        if self.recovery.is_due() {
            self.recover(cloud);
        }
        if std::mem::take(&mut self.has_news) && self.left > 0 {
            self.forget_progress();
            if self.is_planned() { self.follow_plan(cloud) } else { self.follow_queue(cloud) }
        }
        Ok(())
    }

    fn may_dispatch_early(&self) -> bool {
        !self.pool.expects_vms()
    }

    fn holds_tasks_back(&self) -> bool {
        self.pool.expects_vms() && self.left > 0
    }

    fn review(&mut self, cloud: &mut Cloud) -> Result<bool, RunError> {
        let is_resized = self.pool.expects_resizes() && !self.pool.forget_resizes(cloud.now()).is_empty();
        if is_resized {
            self.reject_too_large(cloud);
        }
        Ok(self.is_planned() && self.pool.expects_vms() && self.give_up_on_vms(cloud) || is_resized)
    }

    fn memory_in_use(&self, cloud: &Cloud, vm: VmId) -> i64 {
        self.memory_bound_to(cloud, vm)
    }

    fn count_classes(&self, cloud: &Cloud, classes: &mut Classes) {
        self.pool.count_classes(classes, cloud);
    }

    fn close(&mut self, _: &mut Cloud) {}
}
