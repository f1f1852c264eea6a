//! The user's own schedulers and planners: what they are shown, and the checks on what they decide.

use std::rc::Rc;

use super::dag::Speeds;
use super::estimates::{mean_link, speeds};
use super::{NodeId, Workflows};
use crate::policy::{Running, Task, Worker};
use crate::scenario::spec::PolicyId;
use crate::sim::cloud::Cloud;
use crate::sim::hardware::Link;
use crate::sim::kernel::Id;
use crate::sim::policies::user::{ask, offer};
use crate::sim::policies::views::megabytes;
use crate::sim::types::GPU;

impl Workflows {
    /// Makes the views of a workflow's tasks. Workflows begin in order, so a view's position is its node.
    pub(super) fn add_task_views(&mut self, instance: usize) {
        let (first, dag) = (self.instances[instance].first, &self.instances[instance].dag);
        let ids = |indices: &[u32]| indices.iter().map(|&index| first + index as usize).collect();
        self.task_views.extend(dag.nodes.iter().enumerate().map(|(index, node)| {
            let from_mb =
                |&parent: &u32| dag.inputs(parent as usize, index).iter().fold(0.0, |sum, input| sum + input.size_mb);
            let shared = dag.clone();
            Task {
                id: first + index,
                name: dag.names.get(index).unwrap_or_default().into(),
                workflow: instance,
                cores: node.cores,
                runtime_s: node.mean_runtime_s(),
                memory_mb: megabytes(node.memory),
                gpus: node.gpus.count(),
                input_mb: node.input_mb,
                output_mb: node.output_mb,
                parents: ids(dag.graph.parents(index)),
                children: ids(dag.graph.children(index)),
                from_parents_mb: dag.graph.parents(index).iter().map(from_mb).collect(),
                estimate: Rc::new(move |vm| {
                    let store_links =
                        vm.store_links.map(|links| links.map(|(latency_s, mb_per_s)| Link { latency_s, mb_per_s }));
                    let pace_by_width = vm.pace_by_width.clone();
                    let speeds = Speeds {
                        cores: vm.cores,
                        paces: vm.paces,
                        pace_by_width,
                        gpu_speed: vm.gpu_speed,
                        store_links,
                    };
                    shared.estimator(index, [1.0; 3])(vm.id, &speeds)
                }),
            }
        }));
    }

    fn worker_views(&self, cloud: &Cloud, workers: impl Iterator<Item = usize>) -> Vec<Worker> {
        let link_mb_per_s = mean_link(cloud, &self.slots, self.flow_mb_per_s).1.recip();
        let view = |id: usize| {
            let state = &self.slots.workers[id];
            let Speeds { cores, paces, pace_by_width, gpu_speed, store_links } = speeds(cloud, state, self.store);
            Worker {
                id,
                cores,
                slots: state.slots as usize,
                free_slots: state.free() as usize,
                memory_mb: megabytes(state.memory),
                free_memory_mb: megabytes(state.free_memory()),
                gpus: f64::from(state.gpu_parts) / f64::from(GPU),
                free_gpus: f64::from(state.free_gpus.largest()) / f64::from(GPU),
                gpu_speed,
                speed: paces[0].recip(),
                tasks_done: state.done,
                link_mb_per_s,
                paces,
                pace_by_width,
                store_links: store_links.map(|links| links.map(|link| (link.latency_s, link.mb_per_s))),
                by_width: state.by_width,
            }
        };
        workers.map(view).collect()
    }

    /// Every task of a workflow, by its index there, with its VM.
    pub(super) fn user_plan(&self, id: PolicyId, cloud: &mut Cloud, instance: usize) -> Option<Vec<(usize, usize)>> {
        let (first, dag) = (self.instances[instance].first, &self.instances[instance].dag);
        let tasks: Vec<_> =
            dag.graph.order().iter().map(|&index| self.task_views[first + index as usize].clone()).collect();
        let is_running = |vm: &usize| self.slots.workers.get(*vm).is_some_and(|state| state.is_running);
        let vms = self.worker_views(cloud, (0..self.slots.workers.len()).filter(is_running));
        let plan = ask!(cloud.user_mut(), id, Planner, |policy| policy.plan(&tasks, &vms))?;

        let has_room = |task: usize, vm: usize| self.slots.workers[vm].room().holds(dag.nodes[task - first].room());
        let mut is_planned = vec![false; tasks.len()];
        for &(task, vm) in &plan {
            match is_planned.get_mut(task.wrapping_sub(first)) {
                None => {
                    return cloud
                        .user_mut()
                        .refuse(id, &format!("its plan has task {task}, which is not one of the workflow's"));
                }
                Some(true) => return cloud.user_mut().refuse(id, &format!("its plan has task {task} twice")),
                Some(_) if !is_running(&vm) => {
                    return cloud.user_mut().refuse(id, &format!("its plan has VM {vm}, which is not running"));
                }
                Some(_) if !has_room(task, vm) && vms.iter().any(|other| has_room(task, other.id)) => {
                    return cloud.user_mut().refuse(
                        id,
                        &format!("its plan has task {task} on VM {vm}, which lacks the memory or the GPUs"),
                    );
                }
                Some(is_planned) => *is_planned = true,
            }
        }
        match is_planned.iter().position(|&is_planned| !is_planned) {
            Some(index) => cloud.user_mut().refuse(id, &format!("its plan leaves out task {}", first + index)),
            None => Some(plan.into_iter().map(|(task, vm)| (task - first, vm)).collect()),
        }
    }

    /// Fills one slot, and gives `None` if there is nothing more to do for now.
    pub(super) fn follow_user(&mut self, id: PolicyId, cloud: &mut Cloud) -> Option<()> {
        let mut is_listed = vec![false; self.slots.workers.len()];
        let idle = self
            .slots
            .idle
            .iter()
            .map(|idle| idle.0)
            .filter(|&worker| !std::mem::replace(&mut is_listed[worker], true));
        let makes_copies = ask!(cloud.user_mut(), id, Scheduler, |policy| Ok(policy.makes_copies()))?;
        if self.slots.idle.is_empty() || self.queue.is_empty() && !makes_copies {
            return None;
        }
        let vms = self.worker_views(cloud, idle);
        for vm in vms.iter().take_while(|_| makes_copies) {
            if let Some((node, twin)) = self.user_copy(id, cloud, vm) {
                self.start(cloud, vm.id, node, Some(twin));
                return Some(());
            }
        }

        let tasks: Vec<_> = self.queue.iter().map(|node| self.task_views[node.index()].clone()).collect();
        tasks.first()?;
        let (task, vm) = offer!(cloud.user_mut(), id, Scheduler, |policy| policy.schedule(&tasks, &vms))?;
        let Some(position) = tasks.iter().position(|ready| ready.id == task) else {
            return cloud.user_mut().refuse(id, &format!("it chose task {task}, which is not ready"));
        };
        if vms.iter().all(|idle| idle.id != vm) || !self.fits(vm, NodeId::new(task)) {
            return cloud.user_mut().refuse(id, &format!("it chose VM {vm}, which has no room for task {task}"));
        }
        self.queue.remove(position);
        self.start(cloud, vm, NodeId::new(task), None);
        Some(())
    }

    fn user_copy(&mut self, id: PolicyId, cloud: &mut Cloud, vm: &Worker) -> Option<(NodeId, usize)> {
        self.measure_progress(cloud);
        let all = self.progress.originals.iter().zip(&self.progress.nodes);
        let running =
            all.filter(|&(original, &node)| original.vm != vm.id && self.fits(vm.id, node)).map(|(original, node)| {
                Running {
                    id: node.index(),
                    vm: original.vm,
                    elapsed_s: original.elapsed_s,
                    progress: original.progress,
                }
            });
        let running: Vec<_> = running.collect();
        running.first()?;
        let task = ask!(cloud.user_mut(), id, Scheduler, |policy| policy.copy(vm, &running, self.queue.len()))??;
        match running.iter().find(|original| original.id == task) {
            Some(original) => Some((NodeId::new(task), original.vm)),
            None => {
                cloud.user_mut().refuse(id, &format!("it chose to copy task {task}, which is not one of those offered"))
            }
        }
    }
}
