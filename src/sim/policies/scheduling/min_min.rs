//! Min-min and max-min, over the tasks whose parents have been planned.
//!
//! Booking a VM can only delay the other tasks, and only those whose best booking was there. Such a task is priced
//! again only when it might be the next to be chosen. A tie goes to the task that was open first.

use super::timetable::{Booking, Timetable};
use super::{Estimates, Planner, RunError};
use crate::math::{greater, lesser};
use crate::sim::kernel::{NEVER, end_of_instant, is_before};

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
        let tasks = estimates.graph().order().len();
        if self.takes_latest {
            plan(Latest::default(), &mut self.timetable, estimates)
        } else {
            plan(Earliest::new(tasks), &mut self.timetable, estimates)
        }
    }
}

fn plan(
    mut open: impl Open,
    timetable: &mut Timetable,
    estimates: &dyn Estimates,
) -> Result<Vec<(usize, usize)>, RunError> {
    let graph = estimates.graph();
    timetable.open(estimates);
    let mut waits: Vec<_> = (0..graph.order().len()).map(|task| graph.parents(task).len()).collect();
    for task in (0..waits.len()).filter(|&task| waits[task] == 0) {
        open.add(task, timetable, estimates);
        estimates.check()?;
    }
    while let Some((task, booking)) = open.take(timetable, estimates) {
        timetable.book(task, booking);
        for child in graph.children(task).iter().map(|&child| child as usize) {
            waits[child] -= 1;
            if waits[child] == 0 {
                open.add(child, timetable, estimates);
            }
        }
        estimates.check()?;
    }
    Ok(timetable.plan())
}

/// The tasks that can be planned next.
trait Open {
    fn add(&mut self, task: usize, timetable: &mut Timetable, estimates: &dyn Estimates);
    fn take(&mut self, timetable: &mut Timetable, estimates: &dyn Estimates) -> Option<(usize, Booking)>;
}

/// A booking that is out of date ends no later than the right one, so only the earliest need be looked at.
struct Earliest {
    tasks: Vec<(usize, Booking)>,
    /// A binary tree of the least ends. Node 1 is the root, and the tasks are the second half.
    ends_s: Vec<f64>,
}

impl Earliest {
    fn new(tasks: usize) -> Self {
        Self { tasks: Vec::new(), ends_s: vec![NEVER; 2 * tasks.next_power_of_two()] }
    }

    fn set(&mut self, position: usize, end_s: f64) {
        let mut node = self.ends_s.len() / 2 + position;
        self.ends_s[node] = end_s;
        while node > 1 {
            node /= 2;
            self.ends_s[node] = lesser(self.ends_s[2 * node], self.ends_s[2 * node + 1]);
        }
    }

    /// The position of the first task that ends by a time. There must be one.
    fn first_by(&self, time_s: f64) -> usize {
        let (mut node, width) = (1, self.ends_s.len() / 2);
        while node < width {
            node = 2 * node + usize::from(self.ends_s[2 * node] > time_s);
        }
        node - width
    }
}

impl Open for Earliest {
    fn add(&mut self, task: usize, timetable: &mut Timetable, estimates: &dyn Estimates) {
        let booking = timetable.soonest(estimates, task);
        self.set(self.tasks.len(), lesser(f64::MAX, booking.end_s));
        self.tasks.push((task, booking));
    }

    fn take(&mut self, timetable: &mut Timetable, estimates: &dyn Estimates) -> Option<(usize, Booking)> {
        loop {
            let least_s = Some(self.ends_s[1]).filter(|&least_s| least_s < NEVER)?;
            let [least, first] =
                [least_s, lesser(f64::MAX, end_of_instant(least_s))].map(|time_s| self.first_by(time_s));
            let Some(old) = [least, first].into_iter().find(|&it| !timetable.is_current(self.tasks[it].1)) else {
                self.set(first, NEVER);
                return Some(self.tasks[first]);
            };
            self.tasks[old].1 = timetable.soonest(estimates, self.tasks[old].0);
            self.set(old, lesser(f64::MAX, self.tasks[old].1.end_s));
        }
    }
}

/// A task ends no later than it would on any one VM, which rules out most at little cost.
#[derive(Default)]
struct Latest {
    /// Each with its booking, and the time by which its files can be on any VM.
    tasks: Vec<(usize, Booking, f64)>,
    most_ends_s: Vec<f64>,
}

impl Open for Latest {
    fn add(&mut self, task: usize, timetable: &mut Timetable, estimates: &dyn Estimates) {
        self.tasks.push((task, timetable.soonest(estimates, task), timetable.ready_anywhere_s(estimates, task)));
    }

    fn take(&mut self, timetable: &mut Timetable, estimates: &dyn Estimates) -> Option<(usize, Booking)> {
        let (vm, free_s) = timetable.first_free();
        self.most_ends_s.clear();
        self.most_ends_s.extend(self.tasks.iter().map(|&(task, booking, ready_s)| {
            if timetable.is_current(booking) {
                booking.end_s
            } else if estimates.may_take(task, vm) && estimates.slots_for(task, vm) == 1 {
                end_of_instant(greater(free_s, ready_s) + estimates.run_s(task, vm))
            } else {
                NEVER
            }
        }));
        let most_ends_s = &self.most_ends_s;
        let mut end_s = |position: usize| {
            let (task, booking, _) = &mut self.tasks[position];
            if !timetable.is_current(*booking) {
                *booking = timetable.soonest(estimates, *task);
            }
            booking.end_s
        };
        let likeliest = (0..most_ends_s.len()).reduce(|a, b| if most_ends_s[b] > most_ends_s[a] { b } else { a })?;
        let (least_s, mut best) = (end_s(likeliest), None::<(usize, f64)>);
        for (position, &most_s) in most_ends_s.iter().enumerate().filter(|most| !is_before(*most.1, least_s)) {
            let is_later = |time_s| best.is_none_or(|best| is_before(best.1, time_s));
            if is_later(most_s) && is_later(end_s(position)) {
                best = Some((position, end_s(position)));
            }
        }
        let (task, booking, _) = self.tasks.remove(best.map_or(likeliest, |best| best.0));
        Some((task, booking))
    }
}
