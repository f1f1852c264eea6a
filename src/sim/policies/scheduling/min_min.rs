//! Min-min and max-min, over the tasks whose parents have been planned.

use super::timetable::Timetable;
use super::{Estimates, Planner, RunError};
use crate::sim::kernel::is_before;

#[derive(Clone)]
pub(super) struct MinMin {
    takes_latest: bool,
    timetable: Timetable,
}

impl MinMin {
    pub(super) fn new(takes_latest: bool) -> Self {
        Self { takes_latest, timetable: Timetable::default() }
    }
}

impl Planner for MinMin {
    fn plan(&mut self, estimates: &dyn Estimates) -> Result<Vec<(usize, usize)>, RunError> {
        let (graph, timetable) = (estimates.graph(), &mut self.timetable);
        let is_better = |a_s, b_s| if self.takes_latest { is_before(b_s, a_s) } else { is_before(a_s, b_s) };
        timetable.open(estimates);
        let mut waits: Vec<_> = (0..graph.order().len()).map(|task| graph.parents(task).len()).collect();
        let roots = (0..waits.len()).filter(|&task| waits[task] == 0);
        let mut open: Vec<_> = roots.map(|task| (task, timetable.soonest(estimates, task))).collect();
        while let Some(best) =
            (0..open.len()).reduce(|a, b| if is_better(open[b].1.end_s, open[a].1.end_s) { b } else { a })
        {
            let (task, booked) = open.remove(best);
            timetable.book(task, booked);
            for (other, booking) in open.iter_mut().filter(|other| other.1.slot.0 == booked.slot.0) {
                *booking = timetable.soonest(estimates, *other);
            }
            for child in graph.children(task).iter().map(|&child| child as usize) {
                waits[child] -= 1;
                if waits[child] == 0 {
                    open.push((child, timetable.soonest(estimates, child)));
                }
            }
            estimates.check()?;
        }
        Ok(timetable.plan())
    }
}
