//! Heterogeneous Earliest Finish Time, by Topcuoglu, Hariri and Wu.

use std::cmp::Reverse;

use super::timetable::Timetable;
use super::{Estimates, Planner, RunError};

#[derive(Clone, Default)]
pub(super) struct Heft {
    timetable: Timetable,
}

impl Planner for Heft {
    fn plan(&mut self, estimates: &dyn Estimates) -> Result<Vec<(usize, usize)>, RunError> {
        let (graph, vms) = (estimates.graph(), estimates.running_vms());
        let mut ranks = vec![0.0; graph.order().len()];
        for task in graph.order().iter().rev().map(|&task| task as usize) {
            let onwards = |&child: &u32| estimates.transfer_s(task, child as usize, None) + ranks[child as usize];
            let mean_s = vms.iter().map(|&vm| estimates.run_s(task, vm)).sum::<f64>() / vms.len() as f64;
            ranks[task] = mean_s + graph.children(task).iter().map(onwards).fold(0.0, f64::max);
            estimates.check()?;
        }
        // Ranks that differ only by rounding are ties, and a tie leaves parents before their children.
        let mut tasks = graph.order().to_vec();
        tasks.sort_by_key(|&task| Reverse((ranks[task as usize].to_bits() + 0x800) >> 12));

        self.timetable.open(estimates);
        for task in tasks.into_iter().map(|task| task as usize) {
            self.timetable.book(task, self.timetable.soonest(estimates, task));
            estimates.check()?;
        }
        Ok(self.timetable.plan())
    }
}
