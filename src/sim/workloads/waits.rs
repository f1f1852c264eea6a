//! Tasks that wait for their parents.

use std::collections::{BTreeMap, VecDeque};

use crate::sim::cloud::Cloud;
use crate::sim::types::{Reason, TaskId};
use crate::traces::content::Graph;

/// A submitted task, and where it is in its workload.
#[derive(Debug, Clone, Copy)]
pub(super) struct Arrival {
    pub task: TaskId,
    pub position: u32,
}

/// Tasks are known by their nodes in a graph, which the caller keeps.
#[derive(Clone)]
pub(super) struct Waits {
    /// For each node, its parents that have not finished; `None` if one of them never will.
    parents_left: Vec<Option<usize>>,
    held: BTreeMap<usize, Arrival>,
    released: VecDeque<Arrival>,
}

impl Waits {
    pub(super) fn new(graph: &Graph) -> Self {
        let parents_left = (0..graph.order().len()).map(|node| Some(graph.parents(node).len())).collect();
        Self { parents_left, held: BTreeMap::new(), released: VecDeque::new() }
    }

    pub(super) fn is_orphan(&self, node: usize) -> bool {
        self.parents_left[node].is_none()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.held.is_empty() && self.released.is_empty()
    }

    /// Keeps a task that has arrived if it must wait, and gives whether it must.
    pub(super) fn hold(&mut self, node: usize, arrival: Arrival) -> bool {
        self.parents_left[node] != Some(0) && self.held.insert(node, arrival).is_none()
    }

    /// A task that was held, and whose last parent has finished.
    pub(super) fn pop_released(&mut self) -> Option<Arrival> {
        self.released.pop_front()
    }

    pub(super) fn on_finished(&mut self, node: usize, graph: &Graph) {
        for child in graph.children(node).iter().map(|&child| child as usize) {
            let left = &mut self.parents_left[child];
            *left = left.map(|left| left - 1);
            if *left == Some(0) {
                self.released.extend(self.held.remove(&child));
            }
        }
    }

    /// Ends the held tasks that wait for one that will never finish. Those still to come are orphans.
    pub(super) fn on_lost(&mut self, node: usize, graph: &Graph, cloud: &mut Cloud) {
        let mut lost = vec![node];
        while let Some(parent) = lost.pop() {
            for child in graph.children(parent).iter().map(|&child| child as usize) {
                if self.parents_left[child].take().is_some() {
                    self.held.remove(&child).iter().for_each(|held| cloud.abandon_task(held.task, Reason::ParentLost));
                    lost.push(child);
                }
            }
        }
    }
}
