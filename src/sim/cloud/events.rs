//! The steps of an instant: what is due, who handles it, and the rates that follow.

use super::{Cloud, Event, Notice, Owner, Routine, Size, Work, WorkloadId};
use crate::sim::kernel::end_of_instant;
use crate::sim::sharing::Change;

impl Cloud {
    /// When something next happens in the cloud itself.
    #[inline]
    pub(crate) fn next_event(&self) -> f64 {
        // New rates can free room, where reservations follow use.
        let has_work_left = self.follows_use && self.now < self.end_s && self.can_place();
        if has_work_left { self.now } else { self.sharing.next_finish().min(self.timers.next_time()) }
    }

    /// When the next round of consolidation or the next [`Routine`] is due.
    #[inline]
    pub(crate) fn next_routine(&self) -> f64 {
        self.next_round_s.min(self.routines.next_time())
    }

    /// Handles one event that is due, if there is one. Finishes come before timers.
    #[inline]
    pub(crate) fn fire(&mut self) -> bool {
        let due = end_of_instant(self.now);
        if let Some(finished) = self.sharing.pop_finished(due) {
            if self.sharing.has_batch() {
                self.prefetch_batch();
            }
            match finished {
                (Owner::Cpu(guest), Work::Task(task)) => self.on_task_done(guest, task),
                (Owner::Cpu(guest), Work::Boot) => self.on_guest_step(guest),
                (Owner::Route(route), Work::Flow(flow)) => self.on_flow_done(flow, route),
                (_, Work::Attempt(attempt)) => self.on_part_done(attempt),
                other => unreachable!("{other:?} cannot finish"),
            }
            return true;
        }
        match self.timers.pop_due(due) {
            Some(Event::Alarm(workload, number)) => self.notices.push_back((workload, Notice::Alarm(number))),
            Some(Event::Flow(flow)) => self.on_flow_timer(flow),
            Some(Event::HostStep(host, change)) => self.on_host_step(host, change),
            Some(Event::Zone(zone)) => self.on_zone_alarm(zone),
            Some(Event::Retry(datacenter, request)) => self.sites[datacenter].queue.push(request, Size::default()),
            None => return self.routines.pop_due(due).map(|routine| self.on_routine(routine)).is_some(),
        }
        true
    }

    fn on_routine(&mut self, routine: Routine) {
        match routine {
            Routine::Drift(vm) => self.on_drift(vm),
            Routine::Carbon(datacenter) => self.follow_grid(datacenter, true),
            Routine::Control(datacenter, watts) => self.sites[datacenter].services_w += watts,
            // What is over is not disturbed at its last instant.
            _ if self.now >= self.end_s => {}
            Routine::Sense(datacenter) => self.shed_running(datacenter),
            Routine::Zone(zone) => self.on_zone_alarm(zone),
            Routine::Fail(host) => self.on_random_failure(host),
            Routine::FailSome(datacenter) => self.on_traced_failure(datacenter),
            Routine::Repair(host) => self.on_repair(host),
            Routine::Join(kind) => self.on_join(kind),
            Routine::Leave(kind) => self.on_leave(kind),
        }
    }

    #[inline]
    pub(crate) fn next_notice(&mut self) -> Option<(WorkloadId, Notice)> {
        self.notices.pop_front()
    }

    /// Works out the rates and powers that hold until the next event.
    #[inline]
    pub(crate) fn settle(&mut self) {
        // A governor or a migration may answer new rates with new terms.
        while self.sharing.is_stale() {
            let mut changes = std::mem::take(&mut self.changes);
            self.sharing.solve(self.now, &mut changes);
            for Change { owner, rate, wanted } in changes.drain(..) {
                match owner {
                    Owner::Cpu(guest) => self.on_cpu_rate(guest, rate, wanted),
                    Owner::Route(route) => self.on_route_rate(route, rate),
                    Owner::Lane => {}
                }
            }
            self.changes = changes;
            while let Some(host) = self.ungoverned.pop() {
                self.govern(host);
            }
        }
    }

    /// Lets the consolidators and then the host controllers act. They wait until all else at this
    /// instant is over, so that a host is not put to sleep between one VM and the next.
    #[inline]
    pub(crate) fn manage(&mut self) {
        if self.next_round_s <= end_of_instant(self.now) || !self.strained.is_empty() {
            self.consolidate();
            self.settle();
            self.strained.clear();
        }
        self.control_hosts();
    }
}
