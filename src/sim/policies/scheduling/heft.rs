//! Heterogeneous Earliest Finish Time, by Topcuoglu, Hariri and Wu.

use super::timetable::Timetable;
use super::{Estimates, Planner, RunError};
use crate::math::{greater, rounded};

#[derive(Clone, Default)]
pub(super) struct Heft {
    timetable: Timetable,
}

impl Planner for Heft {
    fn plan(&mut self, estimates: &dyn Estimates) -> Result<Vec<(usize, usize)>, RunError> {
        let (graph, vms) = (estimates.graph(), estimates.running_vms());
        let (mut ranks, mut runs_s) = (vec![0.0; graph.order().len()], Vec::new());
        let has_transfers = (0..ranks.len()).any(|task| estimates.has_transfers(task));
        for task in graph.order().iter().rev().map(|&task| task as usize) {
            let transfer_s = |child: usize| if has_transfers { estimates.transfer_s(task, child, None) } else { 0.0 };
            let onwards = |&child: &u32| transfer_s(child as usize) + ranks[child as usize];
            estimates.runs_s(task, &mut runs_s);
            let mean_s = vms.iter().map(|&vm| runs_s[vm]).sum::<f64>() / vms.len() as f64;
            ranks[task] = mean_s + graph.children(task).iter().map(onwards).fold(0.0, greater);
            estimates.check()?;
        }
        // Ranks that differ only by rounding are ties, and a tie leaves parents before their children.
        let key = |(&task, position): (&u32, u32)| {
            u128::from(!rounded(ranks[task as usize]).to_bits()) << 64 | u128::from(position)
        };
        let mut tasks: Vec<_> = graph.order().iter().zip(0..).map(key).collect();
        tasks.sort_unstable();
        self.timetable.open(estimates);
        for task in tasks.into_iter().map(|ranked| graph.order()[ranked as u32 as usize] as usize) {
            let booking = self.timetable.soonest(estimates, task);
            self.timetable.book(task, booking);
            estimates.check()?;
        }
        Ok(self.timetable.plan())
    }
}
