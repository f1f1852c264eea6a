//! Tasks dealt to the VMs in turn, by depth.

use super::{Estimates, Planner, RunError};

#[derive(Clone, Default)]
pub(super) struct RoundRobin {
    dealt: usize,
}

impl Planner for RoundRobin {
    fn plan(&mut self, estimates: &dyn Estimates) -> Result<Vec<(usize, usize)>, RunError> {
        let (depths, vms) = (estimates.graph().longest_chains(|_| 1.0), estimates.running_vms());
        let mut tasks: Vec<_> = (0..depths.len()).collect();
        tasks.sort_by_key(|&task| depths[task].to_bits());
        let mut deal = |task| loop {
            let vm = vms[self.dealt % vms.len()];
            self.dealt += 1;
            if estimates.may_take(task, vm) {
                return (task, vm);
            }
        };
        Ok(tasks.into_iter().map(&mut deal).collect())
    }
}
