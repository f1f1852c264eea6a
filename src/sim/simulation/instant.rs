//! The order of an instant, and when the next one comes.

use super::actions::Actions;
use crate::budget;
use crate::math::{greater, lesser};
use crate::scenario::spec::Spec;
use crate::sim::cloud::Cloud;
use crate::sim::error::RunError;
use crate::sim::kernel::{Id, NEVER, end_of_instant};
use crate::sim::types::WorkloadId;
use crate::sim::workloads::{Departed, Workload};

/// Hosts fail for ever, so a run in which nothing else has happened over this many repairs has stalled.
const MOST_IDLE_REPAIRS: u64 = 100_000;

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
    /// The count of repairs when the run last had more to go on than the hope of one.
    repairs_seen: u64,
}

impl Input {
    pub(super) fn new(spec: &Spec, workloads: Vec<Box<dyn Workload>>, actions: Actions) -> Self {
        let leave_s = |(index, workload)| Some((spec.users[spec.user_of(workload)?].stay.leave_s?, Id::new(index)));
        let mut departures: Vec<_> = spec.workloads.iter().enumerate().filter_map(leave_s).collect();
        departures.sort_by(|a, b| b.0.total_cmp(&a.0));
        let tasks_total = workloads.iter().map(|workload| workload.task_count()).sum();
        Self { workloads, actions, tasks_total, departures, repairs_seen: 0 }
    }
}

impl World {
    /// All that happens at one time, in order.
    ///
    /// When a step leaves more to happen at that time, the list is taken again from the top. So each step sees the
    /// world as those above it have left it for good, and what takes no time changes no decision.
    ///
    /// A step that has nothing new to do does nothing, so a run can stop anywhere in the list and go on from its top.
    /// With `pause` it stops when it has run out of actions, so that the caller may add some, and gives `true`.
    #[inline(always)]
    pub(super) fn run_instant(&mut self, pause: bool) -> Result<bool, RunError> {
        // At the run's last instant work finishes, and nothing starts.
        let can_start = !self.cloud.model().clock.is_at_end();
        loop {
            // Work finishes, timers ring, hosts fail, join and leave, and readings change.
            self.fire_events()?;
            if can_start {
                // Users leave with their work, and then tasks arrive and ask for VMs.
                if self.input.departures.last().is_some_and(|next| next.0 <= self.cloud.now()) {
                    self.remove_departed();
                }
                self.input.workloads.iter_mut().try_for_each(|workload| workload.arrive(&mut self.cloud))?;
                // VMs get hosts, and then tasks get VMs.
                if self.cloud.can_place() && self.place()? {
                    continue;
                }
                self.input.workloads.iter_mut().try_for_each(|workload| workload.dispatch(&mut self.cloud))?;
            }
            // The rates are worked out.
            self.cloud.settle_finally();
            self.cloud.check()?;
            if self.cloud.has_news() || can_start && self.cloud.can_place() {
                continue;
            }
            // The next action that is due is done.
            if can_start && self.input.actions.take_one(&mut self.cloud, &self.input.workloads) {
                continue;
            }
            if !can_start || self.is_over() || pause {
                return Ok(can_start && !self.is_over());
            }
            // Autoscalers and penalties look at their workloads, and jobs pause for a dirty grid.
            if self.review()? {
                continue;
            }
            // Coordinators and consolidation move VMs.
            if self.cloud.move_vms() && (self.cloud.has_news() || self.cloud.can_place()) {
                continue;
            }
            // Controllers switch hosts. They come late, so that no host is put to sleep between one VM and the next.
            if self.cloud.control_hosts() {
                continue;
            }
            // The policies of batteries see the power that will last.
            self.cloud.control_batteries();
            return Ok(false);
        }
    }

    /// Workloads hear of each event before the next.
    #[inline(always)]
    fn fire_events(&mut self) -> Result<(), RunError> {
        self.deliver_notices()?;
        while self.cloud.fire() {
            self.deliver_notices()?;
        }
        Ok(())
    }

    #[cold]
    fn remove_departed(&mut self) {
        let mut gone = Vec::new();
        while let Some((_, id)) = self.input.departures.pop_if(|next| next.0 <= self.cloud.now()) {
            std::mem::replace(&mut self.input.workloads[id.index()], Box::new(Departed)).close(&mut self.cloud);
            gone.push(id);
        }
        self.cloud.remove_workloads(&gone);
    }

    /// Tasks that wait for no VM start first, so that placement sees the true loads. Gives whether more is to happen
    /// before tasks get VMs.
    #[inline(always)]
    fn place(&mut self) -> Result<bool, RunError> {
        for workload in self.input.workloads.iter_mut().filter(|workload| workload.may_dispatch_early()) {
            workload.dispatch(&mut self.cloud)?;
        }
        let waiting = self.input.workloads.iter().enumerate().filter(|workload| workload.1.holds_tasks_back());
        self.cloud.settle_before_tasks_of(waiting.map(|workload| Id::new(workload.0)));
        if self.cloud.has_news() {
            return Ok(true);
        }
        self.cloud.place();
        self.deliver_notices()?;
        Ok(self.cloud.has_news() || self.cloud.can_place() && self.cloud.check().map(|()| true)?)
    }

    /// Gives whether any workload has changed something.
    #[inline]
    fn review(&mut self) -> Result<bool, RunError> {
        self.input.workloads.iter_mut().try_fold(false, |any, workload| Ok(workload.review(&mut self.cloud)? || any))
    }

    #[inline(always)]
    fn deliver_notices(&mut self) -> Result<(), RunError> {
        while let Some((workload, notice)) = self.cloud.pop_notice() {
            budget::step();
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
    #[inline(always)]
    pub(super) fn next_instant(&mut self) -> f64 {
        let Input { workloads, actions, departures, repairs_seen, .. } = &mut self.input;
        let mut given = lesser(self.cloud.end_s(), actions.next_time());
        given = lesser(given, departures.last().map_or(NEVER, |next| next.0));
        for workload in workloads.iter() {
            given = lesser(given, workload.next_arrival());
        }
        let computed = self.cloud.next_event_s();
        let (repairs, has_work) = (self.cloud.model().outages.repairs(), lesser(given, computed) < NEVER);
        if has_work {
            *repairs_seen = repairs;
        }
        let may_join = |cloud: &Cloud| {
            cloud.inventory().kinds().iter().any(|kind| (cloud.now()..kind.leave_s).contains(&kind.join_s))
        };
        let goes_on = has_work
            || (repairs - *repairs_seen < MOST_IDLE_REPAIRS || may_join(&self.cloud)) && self.cloud.awaits_host();
        let background = self.cloud.next_background_s();
        let given = if goes_on { if given <= end_of_instant(background) { given } else { background } } else { NEVER };
        if given <= end_of_instant(computed) { given } else { greater(computed, self.cloud.now()) }
    }
}
