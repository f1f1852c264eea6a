//! Min-min and max-min, over the tasks whose parents have been planned.

use super::timetable::Timetable;
use super::{Estimates, Planner, RunError};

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
        let (graph, timetable, sign) =
            (estimates.graph(), &mut self.timetable, if self.takes_latest { -1.0 } else { 1.0 });
        timetable.open(estimates);
        let mut waits: Vec<_> = (0..graph.order().len()).map(|task| graph.parents(task).len()).collect();
        let roots = (0..waits.len()).filter(|&task| waits[task] == 0);
        let mut open: Vec<_> = roots.map(|task| (task, timetable.soonest(estimates, task))).collect();
        while let Some(best) =
            (0..open.len()).min_by(|&a, &b| (sign * open[a].1.end_s).total_cmp(&(sign * open[b].1.end_s)))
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
