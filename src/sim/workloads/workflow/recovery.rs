//! Going on after a VM is gone for good, or local files are lost.
//!
//! Such events only take note. [`Workflows::recover`] then works out afresh what each task waits for.

use std::collections::{BTreeMap, BTreeSet};

use super::estimates::speeds;
use super::{NodeId, Workflows};
use crate::sim::cloud::Cloud;
use crate::sim::kernel::Id;
use crate::sim::types::{Reason, Status};

/// A task that has had to begin again this often for lost files fails, so that the run ends.
const MOST_LOSSES: u8 = 100;

/// What has become of the files of a task.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Outputs {
    Kept,
    Lost,
    /// They have been needed since, so its work counts as lost.
    Missed,
}

#[derive(Clone, Default)]
pub(super) struct Recovery {
    is_due: bool,
    has_lost_files: bool,
    /// The finished tasks that are to make their files again, each with those that wait for that.
    again: BTreeMap<NodeId, Vec<NodeId>>,
    /// The VMs that have lost their files and are not back, and those that will never be.
    wiped: BTreeSet<usize>,
    gone: BTreeSet<usize>,
}

impl Recovery {
    pub(super) fn is_due(&self) -> bool {
        self.is_due
    }

    #[inline]
    pub(super) fn makes_again(&self, node: NodeId) -> bool {
        self.again.contains_key(&node)
    }

    #[inline]
    pub(super) fn is_wiped(&self, worker: usize) -> bool {
        self.wiped.contains(&worker)
    }

    /// A task that has lost its slot may need files that are lost.
    pub(super) fn on_setback(&mut self) {
        self.is_due |= self.has_lost_files;
    }

    pub(super) fn on_running(&mut self, worker: usize) {
        self.is_due |= self.wiped.remove(&worker) || !self.gone.is_empty();
        self.gone.remove(&worker);
    }

    /// For a task that cannot run. Gives those that waited for it to make its files again.
    pub(super) fn give_up(&mut self, node: NodeId) -> Vec<NodeId> {
        self.on_setback();
        self.again.remove(&node).unwrap_or_default()
    }
}

impl Workflows {
    pub(super) fn on_files_lost(&mut self, cloud: &mut Cloud, worker: usize) {
        if self.instances[0].dag.needs.is_empty() {
            return;
        }
        (self.recovery.has_lost_files, self.recovery.is_due) = (true, true);
        self.recovery.wiped.insert(worker);
        self.deliveries.wipe(worker);
        for node in self.nodes.iter_mut().filter(|node| node.worker as usize == worker && node.outputs == Outputs::Kept)
        {
            if cloud.tasks()[node.task].status == Status::Finished {
                node.outputs = Outputs::Lost;
            }
        }
        let runs = self.slots.workers[worker].runs.iter().map(|run| run.node);
        let readers: Vec<_> = runs.filter(|&node| self.writers(node).next().is_some()).collect();
        readers.into_iter().for_each(|node| self.lose_slot(cloud, worker, node));
    }

    pub(super) fn on_delivery_lost(&mut self, cloud: &mut Cloud, number: u32) {
        self.recovery.is_due = true;
        let (worker, waiting) = self.deliveries.lose(number);
        waiting.into_iter().for_each(|node| self.lose_slot(cloud, worker, node));
    }

    fn lose_slot(&mut self, cloud: &mut Cloud, worker: usize, node: NodeId) {
        let Some(&mut run) = self.slots.run_mut(worker, node) else { return };
        self.take_back(cloud, worker, node);
        self.nodes[node].losses = self.nodes[node].losses.saturating_add(1);
        if self.nodes[node].losses >= MOST_LOSSES && run.twin.is_none() {
            self.abandon(cloud, node, Reason::HostDown);
        }
    }

    /// Takes their tasks from the VMs that will never have a host again. Gives whether there are any new such VMs.
    pub(super) fn give_up_on_vms(&mut self, cloud: &mut Cloud) -> bool {
        let before = self.recovery.gone.len();
        for worker in
            (0..self.slots.workers.len()).take_while(|_| self.slots.stopped > 0 && self.left > 0).collect::<Vec<_>>()
        {
            let state = &self.slots.workers[worker];
            if !state.is_running && !self.recovery.gone.contains(&worker) && cloud.is_gone(state.vm) {
                self.recovery.gone.insert(worker);
                self.recovery.is_due = true;
            }
        }
        self.recovery.gone.len() > before
    }

    /// The parents whose files a node reads, each with one such file.
    fn writers(&self, node: NodeId) -> impl Iterator<Item = (NodeId, u32)> {
        let instance = &self.instances[self.nodes[node].instance as usize];
        let inputs = instance.dag.needs.get(node.index() - instance.first).into_iter().flatten();
        inputs.map(|input| (NodeId::new(instance.first + input.parent as usize), input.file))
    }

    /// Works out what each task waits for that has no slot, and which finished ones must run again.
    #[cold]
    pub(super) fn recover(&mut self, cloud: &mut Cloud) {
        while std::mem::take(&mut self.recovery.is_due) && self.left > 0 {
            self.has_news = true;
            crate::budget::steps(self.begun_nodes());
            self.empty_gone_vms(cloud);
            let slots = self
                .slots
                .workers
                .iter()
                .enumerate()
                .flat_map(|(worker, state)| state.runs.iter().map(move |run| (run.node, worker)));
            let slots: BTreeSet<_> = slots.collect();
            self.deliveries.retain_waiting(|worker, node| slots.contains(&(node, worker)));
            let running: BTreeSet<_> = slots.iter().map(|slot| slot.0).collect();
            let waiting = self.find_waiting(cloud, &running);
            if self.recovery.is_due {
                continue;
            }
            self.forbid_copies(&slots);
            self.slots.workers.iter_mut().for_each(|state| state.ready.clear());
            // Those that were ready keep their order.
            let was_queued: BTreeMap<_, _> = std::mem::take(&mut self.queue).into_iter().zip(0..).collect();
            let mut ready: Vec<_> = waiting.into_iter().filter(|&node| self.count_waits(cloud, node) == 0).collect();
            ready.sort_by_key(|node| (was_queued.get(node).copied().unwrap_or(usize::MAX), *node));
            ready.into_iter().for_each(|node| self.make_ready(cloud, node));
        }
    }

    /// A VM keeps its tasks until there is another to take them.
    fn empty_gone_vms(&mut self, cloud: &mut Cloud) {
        for worker in self.recovery.gone.clone().into_iter().take_while(|_| self.slots.total > 0).collect::<Vec<_>>() {
            while let Some(node) = self.slots.workers[worker].runs.last().map(|run| run.node) {
                self.take_back(cloud, worker, node);
            }
        }
        self.recovery.is_due = false;
    }

    /// The nodes that have yet to run and have no slot. Each is on a VM that is not gone, if that can be done.
    fn find_waiting(&mut self, cloud: &mut Cloud, running: &BTreeSet<NodeId>) -> Vec<NodeId> {
        let before = std::mem::take(&mut self.recovery.again);
        self.recovery.again =
            before.keys().filter(|node| running.contains(node)).map(|&node| (node, Vec::new())).collect();
        let all = (0..self.begun_nodes()).map(NodeId::new);
        let mut waiting: Vec<_> = all.filter(|node| self.is_wanted(cloud, *node) && !running.contains(node)).collect();
        let mut done = 0;
        while done < waiting.len() {
            self.plan_again(cloud, &waiting[done..]);
            for position in std::mem::replace(&mut done, waiting.len())..done {
                let node = waiting[position];
                for writer in self.lacking(node, self.is_planned().then(|| self.nodes[node].worker as usize)) {
                    if !self.recovery.makes_again(writer) {
                        waiting.push(writer);
                    }
                    self.recovery.again.entry(writer).or_default().push(node);
                }
            }
        }
        for node in self.recovery.again.keys().copied().collect::<Vec<_>>() {
            let state = &mut self.nodes[node];
            if std::mem::replace(&mut state.outputs, Outputs::Missed) == Outputs::Lost {
                state.losses = state.losses.saturating_add(1);
                let task = &cloud.tasks()[state.task];
                let core_s = task.runtime_s * task.cores;
                cloud.execution().attempts.count_lost(core_s);
            }
            if state.losses >= MOST_LOSSES && !running.contains(&node) {
                self.abandon(cloud, node, Reason::HostDown);
            }
        }
        waiting
    }

    /// The parents whose files a node needs, and that are neither with their writer nor on the node's VM.
    fn lacking(&self, node: NodeId, worker: Option<usize>) -> BTreeSet<NodeId> {
        let is_lacking = |&(writer, file): &(NodeId, u32)| {
            self.nodes[writer].outputs != Outputs::Kept
                && !worker.is_some_and(|worker| self.deliveries.has(writer, file, worker))
        };
        self.writers(node).filter(is_lacking).map(|input| input.0).collect()
    }

    /// A copy could not get the files that are lost.
    fn forbid_copies(&mut self, slots: &BTreeSet<(NodeId, usize)>) {
        for &(node, worker) in slots {
            let is_lacking = !self.lacking(node, None).is_empty();
            self.slots.run_mut(worker, node).into_iter().for_each(|run| run.is_last |= is_lacking);
        }
    }

    /// Gives those of some tasks whose VMs are gone, in the order of the plan, to the running VM that would be through first
    /// with them and with all that is planned for it.
    fn plan_again(&mut self, cloud: &Cloud, nodes: &[NodeId]) {
        let mut stranded = nodes.to_vec();
        stranded.retain(|&node| self.recovery.gone.contains(&(self.nodes[node].worker as usize)));
        if stranded.is_empty() {
            return;
        }
        stranded.sort_by_key(|&node| self.nodes[node].place);
        let workers = &self.slots.workers;
        let speeds: Vec<_> = workers.iter().map(|state| speeds(cloud, state, self.store)).collect();
        // The time that a task takes on a VM, and the share of the VM's slots that it holds meanwhile.
        let takes = |node: NodeId, worker: usize| {
            let instance = &self.instances[self.nodes[node].instance as usize];
            let run_s = instance.dag.estimator(node.index() - instance.first, [1.0; 3])(worker, &speeds[worker]);
            (run_s, f64::from(workers[worker].slots_for(self.work(node).cores)) / f64::from(workers[worker].slots))
        };
        let mut busy_s = vec![0.0; workers.len()];
        for &node in self.plan.iter().filter(|&&node| self.is_wanted(cloud, node)) {
            let worker = self.nodes[node].worker as usize;
            let attempt = workers[worker].runs.iter().find(|run| run.node == node).and_then(|run| run.attempt);
            let (run_s, share) = takes(node, worker);
            busy_s[worker] += run_s * share * (1.0 - attempt.map_or(0.0, |attempt| cloud.progress(attempt)));
        }
        let mut moves = Vec::new();
        for node in stranded {
            crate::budget::steps(workers.len());
            let able = (0..workers.len())
                .filter(|&worker| workers[worker].is_running && workers[worker].room().holds(self.work(node).room()));
            let ends = able.map(|worker| (crate::math::rounded(busy_s[worker] + takes(node, worker).0), worker));
            if let Some((_, worker)) = ends.min_by(|a, b| a.0.total_cmp(&b.0)) {
                let (run_s, share) = takes(node, worker);
                busy_s[worker] += run_s * share;
                moves.push((node, worker));
            }
        }
        moves.into_iter().for_each(|(node, worker)| self.nodes[node].worker = worker as u32);
    }

    /// Sets and gives the count of what a node waits for. Under a plan, that sends for the files that can be had.
    fn count_waits(&mut self, cloud: &mut Cloud, node: NodeId) -> u32 {
        let instance = &self.instances[self.nodes[node].instance as usize];
        let (first, dag, worker) = (instance.first, instance.dag.clone(), self.nodes[node].worker as usize);
        let lacking = self.lacking(node, self.is_planned().then_some(worker));
        let mut waits = u32::from(!self.nodes[node].is_released);
        for parent in dag.graph.parents(node.index() - first).iter().map(|&parent| NodeId::new(first + parent as usize))
        {
            if cloud.tasks()[self.nodes[parent].task].status != Status::Finished || lacking.contains(&parent) {
                waits += 1;
            } else if self.is_planned() {
                waits += self.fetch(cloud, node, Some(parent), worker);
            }
        }
        self.nodes[node].waits = waits;
        waits
    }

    #[cold]
    pub(super) fn on_made_again(&mut self, cloud: &mut Cloud, node: NodeId) {
        self.nodes[node].outputs = Outputs::Kept;
        for child in self.recovery.again.remove(&node).unwrap_or_default() {
            if self.is_planned() && self.is_wanted(cloud, child) {
                self.nodes[child].waits += self.fetch(cloud, child, Some(node), self.nodes[child].worker as usize);
            }
            self.count_down(cloud, child);
        }
    }

    /// Once no task is left, stops those that are making files that nobody needs any more.
    pub(super) fn stop_making_again(&mut self, cloud: &mut Cloud) {
        for worker in 0..if self.recovery.has_lost_files { self.slots.workers.len() } else { 0 } {
            while let Some(node) = self.slots.workers[worker].runs.last().map(|run| run.node) {
                let attempt = self.slots.vacate(cloud, worker, node).attempt;
                attempt.inspect(|&attempt| cloud.execution().stop(attempt, Status::Unfinished(Reason::VmEnded)));
            }
        }
    }
}
