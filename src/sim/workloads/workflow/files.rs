//! Under local storage, the files that have gone from one VM to another.

use std::collections::BTreeMap;

use super::dag::Input;
use super::{NodeId, Workflows};
use crate::sim::cloud::Cloud;
use crate::sim::kernel::Id;

#[derive(Clone, Default)]
pub(super) struct Deliveries {
    /// By the node that wrote the file, the file, and the VM that gets it.
    numbers: BTreeMap<(NodeId, u32, usize), u32>,
    /// For each, its VM and the nodes that wait for it, until it is there.
    under_way: Vec<Option<(usize, Vec<NodeId>)>>,
}

impl Deliveries {
    pub(super) fn any_under_way(&self) -> bool {
        self.under_way.iter().any(Option::is_some)
    }

    pub(super) fn arrive(&mut self, number: u32) -> (usize, Vec<NodeId>) {
        self.under_way[number as usize].take().expect("a file arrives once")
    }

    /// Forgets a file that will not arrive, and gives its VM and those who waited for it.
    pub(super) fn lose(&mut self, number: u32) -> (usize, Vec<NodeId>) {
        self.numbers.retain(|_, other| *other != number);
        self.arrive(number)
    }

    /// Forgets the files that a VM has been sent.
    pub(super) fn wipe(&mut self, worker: usize) {
        self.numbers.retain(|key, _| key.2 != worker);
    }

    /// Whether a VM has a file, or will have.
    pub(super) fn has(&self, writer: NodeId, file: u32, worker: usize) -> bool {
        self.numbers.contains_key(&(writer, file, worker))
    }

    /// Keeps only some of the nodes that wait, each of which is given with the VM where it does.
    pub(super) fn retain_waiting(&mut self, keep: impl Fn(usize, NodeId) -> bool) {
        self.under_way.iter_mut().flatten().for_each(|(worker, waiting)| waiting.retain(|&node| keep(*worker, node)));
    }
}

impl Workflows {
    /// Brings to a VM what a node needs from one parent, or from all. Gives how many files it must wait for.
    pub(super) fn fetch(&mut self, cloud: &mut Cloud, node: NodeId, parent: Option<NodeId>, to: usize) -> u32 {
        let instance = &self.instances[self.nodes[node].instance as usize];
        let (first, dag) = (instance.first, &instance.dag);
        let Some(all) = dag.needs.get(node.index() - first) else { return 0 };
        let inputs = parent.map_or(&all[..], |parent| dag.inputs(parent.index() - first, node.index() - first));
        // The wait is counted anew when the VM is back.
        if self.recovery.is_wiped(to) {
            return inputs.len() as u32;
        }
        let mut awaited = 0;
        for &Input { parent, file, size_mb } in inputs {
            let writer = NodeId::new(first + parent as usize);
            let from = self.nodes[writer].worker as usize;
            if from == to {
                continue;
            }
            let Deliveries { numbers, under_way } = &mut self.deliveries;
            let number = *numbers.entry((writer, file, to)).or_insert_with(|| {
                let (vms, number) = ((self.slots.workers[from].vm, self.slots.workers[to].vm), under_way.len() as u32);
                cloud.deliver(vms, size_mb, self.flow_mb_per_s, number);
                under_way.push(Some((to, Vec::new())));
                number
            });
            if let Some((_, waiting)) = &mut under_way[number as usize] {
                // A task that was taken back from this VM may be waiting for the file already.
                waiting.retain(|&other| other != node);
                waiting.push(node);
                awaited += 1;
            }
        }
        awaited
    }
}
