//! The tasks of a workflow that need more memory or GPUs than its VMs have.

use super::{NodeId, Workflows};
use crate::sim::cloud::Cloud;
use crate::sim::kernel::Id;
use crate::sim::types::VmId;
use crate::sim::workloads::pool::{Pool, Room};

impl Workflows {
    /// Rejects the tasks of the next workflow that no VM could take, and gives whether it can begin. A plan waits until
    /// some running VM has the room for each of the others.
    pub(super) fn admit_by_room(&mut self, cloud: &mut Cloud) -> bool {
        let rooms = self.slots.running_rooms();
        let is_held = |task: Room| task == Room::default() || rooms.iter().any(|room| room.holds(task));
        let (first, dag) = (self.instances[self.begun].first, self.instances[self.begun].dag.clone());
        let mut awaited = Vec::new();
        for (node, work) in (first..).map(NodeId::new).zip(&dag.nodes).filter(|node| !is_held(node.1.room())) {
            match self.pool.can_ever_run(work.room()) {
                Ok(()) => awaited.push(self.nodes[node].task),
                Err(reason) => self.abandon(cloud, node, reason),
            }
        }
        self.left > 0 && (!self.is_planned() || awaited.into_iter().all(|task| cloud.tasks()[task].status.is_over()))
    }

    /// Once a VM has less memory than was counted on, ends the tasks that no VM can take.
    pub(super) fn reject_too_large(&mut self, cloud: &mut Cloud) {
        let (begun, needs_room, left) = (self.begun_nodes(), self.needs_room, self.left);
        for node in (0..begun).map(NodeId::new).take_while(|_| needs_room) {
            let room = self.work(node).room();
            if let Some(reason) = self.pool.can_ever_run(room).err().filter(|_| room != Room::default()) {
                self.abandon(cloud, node, reason);
            }
        }
        let mut queue = std::mem::take(&mut self.queue);
        queue.retain(|&node| self.is_wanted(cloud, node));
        self.queue = queue;
        self.has_news |= self.left < left;
    }

    pub(super) fn begun_nodes(&self) -> usize {
        self.instances.get(self.begun).map_or(self.nodes.len(), |next| next.first)
    }

    /// What the running tasks of a VM hold, or the largest that is planned for it if that is more.
    pub(super) fn memory_bound_to(&self, cloud: &Cloud, vm: VmId) -> i64 {
        let (worker, begun) = (Pool::member(cloud, vm).index(), self.begun_nodes());
        let is_bound = |&node: &NodeId| {
            self.nodes[node].worker as usize == worker && !cloud.tasks()[self.nodes[node].task].status.is_over()
        };
        let planned = (0..begun).map(NodeId::new).take_while(|_| self.is_planned()).filter(is_bound);
        let largest = planned.map(|node| self.work(node).memory).max();
        self.slots.workers[worker].memory_held.max(largest.unwrap_or(0))
    }
}
