//! The order of an instant, and when the next one comes.

use super::actions::Actions;
use crate::scenario::spec::Spec;
use crate::sim::cloud::Cloud;
use crate::sim::error::RunError;
use crate::sim::kernel::{Id, NEVER, end_of_instant};
use crate::sim::types::WorkloadId;
use crate::sim::workloads::{Departed, Workload};

/// All that happens at one time, in order.
///
/// A step keeps nothing on the stack for the next, so a run can stop before any of them, be copied there, and go on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Step {
    /// Work finishes, timers ring, and hosts fail, join and leave. Workloads hear of each event before the next.
    Events,
    /// Users leave, with their work.
    Departures,
    /// Tasks arrive, and ask for VMs.
    Arrivals,
    /// VMs get hosts and tasks get VMs, until no more can.
    Placement,
    /// Actions are done, each followed by placement.
    Actions,
    /// The rates are worked out that hold from now on.
    Rates,
    /// Consolidation moves VMs, and then the controllers switch hosts. Both wait until nothing else is due at this
    /// time, so that a host is not put to sleep between one VM and the next.
    Management,
}

/// Hosts fail for ever, so a run in which nothing else has happened for this many instants has stalled.
const MOST_WAITS: u32 = 100_000;

/// The cloud, and what comes to it from outside.
pub(super) struct World {
    pub cloud: Cloud,
    pub input: Input,
}

#[derive(Clone)]
pub(super) struct Input {
    pub workloads: Vec<Box<dyn Workload>>,
    pub actions: Actions,
    pub tasks_total: u64,
    /// The workloads whose users will leave, with the times, the next last.
    departures: Vec<(f64, WorkloadId)>,
    /// How many instants in a row only the hope of a repair has kept the run going.
    waits: u32,
}

impl Input {
    pub(super) fn new(spec: &Spec, workloads: Vec<Box<dyn Workload>>, actions: Actions) -> Self {
        let leave_s = |(index, workload)| Some((spec.users[spec.user_of(workload)?].stay.leave_s?, Id::new(index)));
        let mut departures: Vec<_> = spec.workloads.iter().enumerate().filter_map(leave_s).collect();
        departures.sort_by(|a, b| b.0.total_cmp(&a.0));
        let tasks_total = workloads.iter().map(|workload| workload.task_count()).sum();
        Self { workloads, actions, tasks_total, departures, waits: 0 }
    }
}

impl World {
    /// Takes the instant's steps from `first` on. With `pause`, it stops before management, where the caller may
    /// add actions, and gives that step.
    #[inline]
    pub(super) fn run_instant(&mut self, first: Step, pause: bool) -> Result<Option<Step>, RunError> {
        // At the run's last instant work finishes, and nothing starts.
        let can_start = !self.cloud.model().clock.is_at_end();
        if first <= Step::Events {
            self.fire_events()?;
        }
        if first <= Step::Departures && can_start {
            self.remove_departed();
        }
        if first <= Step::Arrivals && can_start {
            self.input.workloads.iter_mut().try_for_each(|workload| workload.arrive(&mut self.cloud))?;
        }
        if first <= Step::Placement && can_start {
            self.place()?;
        }
        while first <= Step::Actions && can_start && self.input.actions.take_one(&mut self.cloud) {
            self.place()?;
        }
        if first <= Step::Rates {
            self.cloud.settle();
        }
        if self.cloud.next_event_s() > end_of_instant(self.cloud.now()) && !self.is_over() {
            if pause {
                return Ok(Some(Step::Management));
            }
            self.cloud.consolidate();
            self.cloud.control_hosts();
        }
        Ok(None)
    }

    #[inline]
    fn fire_events(&mut self) -> Result<(), RunError> {
        self.deliver_notices()?;
        while self.cloud.fire() {
            self.deliver_notices()?;
        }
        Ok(())
    }

    #[inline]
    fn remove_departed(&mut self) {
        while let Some((_, id)) = self.input.departures.pop_if(|next| next.0 <= self.cloud.now()) {
            std::mem::replace(&mut self.input.workloads[id.index()], Box::new(Departed)).close(&mut self.cloud);
            self.cloud.remove_workload(id);
        }
    }

    /// Dispatching can end an idle VM, whose room lets another start.
    #[inline]
    fn place(&mut self) -> Result<(), RunError> {
        loop {
            self.cloud.place();
            self.cloud.check()?;
            self.deliver_notices()?;
            self.input.workloads.iter_mut().try_for_each(|workload| workload.dispatch(&mut self.cloud))?;
            if !self.cloud.can_place() {
                return Ok(());
            }
        }
    }

    fn deliver_notices(&mut self) -> Result<(), RunError> {
        while let Some((workload, notice)) = self.cloud.pop_notice() {
            self.input.workloads[workload.index()].hear(&mut self.cloud, notice)?;
        }
        Ok(())
    }

    #[inline]
    pub(super) fn is_over(&self) -> bool {
        match self.cloud.end_s() {
            NEVER => self.cloud.tasks().counts().over == self.input.tasks_total,
            end_s => self.cloud.now() >= end_s && self.cloud.next_event_s() > end_of_instant(end_s),
        }
    }

    /// [`NEVER`] if the run has stalled. A time that the user gave wins over a computed one that differs from it only
    /// by rounding.
    #[inline]
    pub(super) fn next_instant(&mut self) -> f64 {
        let Input { workloads, actions, departures, waits, .. } = &mut self.input;
        let given = workloads
            .iter()
            .map(|workload| workload.next_arrival())
            .fold(self.cloud.end_s().min(actions.next_time()), f64::min)
            .min(departures.last().map_or(NEVER, |next| next.0));
        let computed = self.cloud.next_event_s();
        *waits = if given.min(computed) < NEVER { 0 } else { *waits + 1 };
        let goes_on = *waits == 0 || *waits < MOST_WAITS && self.cloud.awaits_host();
        let given = if goes_on { given.min(self.cloud.next_background_s()) } else { NEVER };
        if given <= end_of_instant(computed) { given } else { computed.max(self.cloud.now()) }
    }
}
