//! Which part hears of each event, and which hear of what follows from it.

use super::parts::{Cloud, Model};
use crate::math::lesser;
use crate::sim::clock::{Background, Event, Notice};
use crate::sim::control::ConsolidationParts;
use crate::sim::hardware::Hardware;
use crate::sim::hardware::{Activity, FlowEnd, Outage, Owner, Waiter};
use crate::sim::kernel::end_of_instant;
use crate::sim::types::{GuestId, HostId, Reason, Request, Status, WorkloadId};
use crate::sim::vms::Vms;
use crate::sim::vms::{Guest, Loss, MOST_FALSE_STARTS, Outcome, Phase};

impl Cloud {
    /// When something next happens that keeps the run going.
    #[inline]
    pub(crate) fn next_event_s(&self) -> f64 {
        lesser(self.model.hardware.resources().next_finish(), self.model.clock.next_event_s())
    }

    /// Whether the world has more to change at this instant.
    #[inline]
    pub(crate) fn has_news(&self) -> bool {
        let Model { clock, hardware, .. } = &self.model;
        let due_s = end_of_instant(clock.now());
        hardware.resources().next_finish() <= due_s || clock.has_due(due_s)
    }

    /// When the next round of consolidation or the next [`Background`] event is due, or a battery becomes full or empty.
    #[inline]
    pub(crate) fn next_background_s(&self) -> f64 {
        let Model { clock, hardware, .. } = &self.model;
        lesser(
            lesser(self.consolidation.next_round_s(), clock.next_background_s()),
            hardware.next_battery_limit_s(clock.now()),
        )
    }

    /// Whether something that waits might go on after a repair, a join or a change of power that is to come.
    pub(crate) fn awaits_host(&self) -> bool {
        let Model { vms, hardware, clock, outages, .. } = &self.model;
        self.admission.awaits_host(vms, hardware, outages, clock.now())
    }

    /// Takes note of the state that an instant has left, now that it will last.
    #[inline]
    pub(crate) fn end_instant(&mut self) {
        self.model.vms.count_violations(&mut self.model.hardware, self.model.clock.now());
    }

    /// Moves the clock on.
    #[inline]
    pub(crate) fn advance(&mut self, to: f64) {
        self.model.hardware.elapse(self.model.clock.now(), to);
        self.model.clock.advance(to);
        self.user.set_now(to);
    }

    #[inline]
    pub(crate) fn pop_notice(&mut self) -> Option<(WorkloadId, Notice)> {
        self.model.clock.pop_notice()
    }

    /// Handles one event that is due, if there is one: a finish, else a timer, else a lapse, else a background event.
    #[inline]
    pub(crate) fn fire(&mut self) -> bool {
        let due_s = end_of_instant(self.now());
        if let Some((owner, activity)) = self.model.hardware.resources_mut().pop_finished(due_s) {
            self.on_finish(owner, activity);
        } else if let Some(event) = self.model.clock.pop_event() {
            self.on_event(event);
        } else if self.model.vms.any_lapsing() {
            let outcome = self.model.life().lapse();
            self.on_outcome(outcome);
        } else if let Some(event) = self.model.clock.pop_background() {
            self.on_background(event);
        } else {
            return false;
        }
        self.start_begun_transfers();
        true
    }

    #[inline]
    fn on_finish(&mut self, owner: Owner, activity: Activity) {
        let model = &mut self.model;
        if model.hardware.resources_mut().has_batch() {
            super::prefetch::batch(model);
        }
        match (owner, activity) {
            (Owner::Cpu(guest), Activity::Task(task)) => {
                super::prefetch::next(guest, model);
                model.execution().on_steady_done(guest, task);
            }
            (Owner::Cpu(guest), Activity::Boot) => self.on_guest_step(guest),
            (Owner::Route(route), Activity::Flow(flow)) => {
                let end = model.hardware.on_flow_arrived(flow, route, &mut model.clock);
                self.on_flow_end(end);
            }
            (_, Activity::Attempt(attempt)) => model.execution().on_part_done(attempt),
            other => unreachable!("{other:?} cannot finish"),
        }
    }

    #[inline(never)]
    fn on_event(&mut self, event: Event) {
        let Model { clock, hardware, vms, .. } = &mut self.model;
        match event {
            Event::Alarm(workload, number) => clock.notify(workload, Notice::Alarm(number)),
            Event::Flow(flow) => hardware.on_flow_timer(flow, clock).into_iter().for_each(|end| self.on_flow_end(end)),
            Event::HostStep(host, change) => {
                if hardware.on_host_step(host, change, clock) {
                    self.on_host_on(host);
                }
            }
            Event::Controller(id) => self.controllers.on_alarm(id, hardware.hosts_mut(), clock.now()),
            Event::Retry(datacenter, request) => {
                self.admission.enqueue(datacenter, request, vms.records(), hardware.inventory())
            }
        }
    }

    #[inline(never)]
    fn on_background(&mut self, event: Background) {
        let Model { clock, hardware, vms, outages, .. } = &mut self.model;
        match event {
            Background::Baseline(vm) => vms.on_baseline(vm, hardware, clock),
            Background::Alarm(workload, number) => clock.notify(workload, Notice::Alarm(number)),
            Background::Reading(id) => {
                hardware.change_energy(id, |energy| energy.on_reading(id, clock));
                self.admission.on_reading(id, vms.records(), hardware.inventory(), clock.now());
            }
            Background::Services(id, watts) => hardware.change_energy(id, |energy| energy.add_services_w(id, watts)),
            // Its policy is asked last in the instant.
            Background::Battery => {}
            // What is over is not disturbed at its last instant.
            _ if clock.is_at_end() => {}
            Background::Utilisation(attempt) => self.model.execution().on_utilisation_step(attempt),
            Background::Sensor(datacenter) => self.admission.on_sensor(datacenter),
            Background::Reservation(datacenter) => self.admission.on_reservation(datacenter, clock.now()),
            Background::Controller(id) => self.controllers.on_alarm(id, hardware.hosts_mut(), clock.now()),
            Background::Outage(event) => {
                let changes = outages.on_event(event, hardware.hosts_mut(), clock);
                changes.into_iter().for_each(|(host, outage)| self.on_outage(host, outage));
            }
        }
    }

    fn on_flow_end(&mut self, FlowEnd { flow, waiter, .. }: FlowEnd) {
        let Model { clock, hardware, bills, vms, migrations, tasks, .. } = &mut self.model;
        match waiter {
            Waiter::Guest(guest) => self.on_guest_step(guest),
            Waiter::Migration(migration) => migrations.on_flow_end(migration, flow, vms, hardware, bills, clock),
            Waiter::Attempt(attempt) => self.model.execution().on_flow_end(attempt, flow),
            Waiter::Transfer(task) => clock.notify(tasks[task].workload, Notice::TransferDone(task)),
            Waiter::Delivery(workload, number) => clock.notify(workload, Notice::Delivered(number)),
        }
    }

    #[inline(always)]
    fn start_begun_transfers(&mut self) {
        while let Some(task) = self.model.hardware.pop_begun_transfer() {
            self.model.tasks.start(task, None, self.model.clock.now());
        }
    }

    fn on_guest_step(&mut self, guest: GuestId) {
        let outcome = self.model.life().on_step(guest);
        self.on_outcome(outcome);
    }

    fn on_outcome(&mut self, outcome: Outcome) {
        match outcome {
            Outcome::Nothing => {}
            Outcome::Restarted(guest) => self.model.execution().resume_all(guest),
            Outcome::Lapsed(vm, datacenter) => {
                self.admission.enqueue(
                    datacenter,
                    Request::one(vm),
                    self.model.vms.records(),
                    self.model.hardware.inventory(),
                );
            }
        }
    }

    /// Starts all that was waiting for a host.
    pub(super) fn on_host_on(&mut self, host: HostId) {
        for id in self.model.vms.guests_in_order(host, &self.model.hardware) {
            let Model { clock, hardware, vms, migrations, .. } = &mut self.model;
            match (vms.guest(id).phase, vms.guest_of(vms.guest(id).vm).migration()) {
                (Phase::Inbound, Some(migration)) => migrations.on_target_on(migration, vms, hardware, clock),
                (Phase::AwaitingHost, _) => {
                    let outcome = self.model.life().on_host_on(id);
                    self.on_outcome(outcome);
                }
                _ => {}
            }
        }
        self.model.hardware.retry_parked_transfers(&mut self.model.clock);
    }

    fn on_outage(&mut self, host: HostId, outage: Outage) {
        let has_gone_down = self.model.hardware.set_outage(host, outage, &mut self.model.clock);
        if !has_gone_down && !outage.absent {
            return;
        }
        let loses_data = self.model.vms.loses_data(self.inventory().datacenter(host));
        if loses_data {
            self.cut_flows_at(host);
        }
        for id in self.model.vms.guests_in_order(host, &self.model.hardware) {
            let Guest { vm, phase, .. } = *self.model.vms.guest(id);
            self.abort_migration(vm, Status::Failed(Reason::HostDown));
            if phase == Phase::Inbound {
                continue;
            }
            let loss = self.model.life().on_host_down(id);
            if loss != Loss::Harmless {
                self.model.execution().interrupt_all(id);
                self.model.migrations.on_host_lost(vm, self.now());
                if loses_data {
                    self.model.life().notify(vm, Notice::FilesLost(vm));
                }
            }
            if loss == Loss::GivenUp {
                self.warn(format!(
                    "A VM lost its host {MOST_FALSE_STARTS} times in a row before it was up, and was not started again."
                ));
            }
        }
    }

    fn cut_flows_at(&mut self, host: HostId) {
        let Model { clock, hardware, tasks, .. } = &mut self.model;
        for waiter in hardware.cut_flows_at(host, clock) {
            match waiter {
                Waiter::Transfer(task) => clock.notify(tasks[task].workload, Notice::TransferLost(task)),
                Waiter::Delivery(workload, number) => clock.notify(workload, Notice::DeliveryLost(number)),
                other => unreachable!("{other:?} follows its VM"),
            }
        }
    }

    /// Finds room for the VMs that resume or have lost their hosts, and then for those in the queues.
    #[inline]
    pub(crate) fn place(&mut self) {
        if self.model.vms.may_find_room(&self.model.hardware) {
            if self.placing().report_stranded() || self.placing().send_back_for_arrivals() {
                return;
            }
            let (lost, seen) = self.model.life().use_new_room();
            for guest in lost {
                let room = self.placing().reserve_for_restart(guest, seen);
                let outcome = self.model.life().restart(guest, room);
                self.on_outcome(outcome);
            }
            self.follow_rearranged();
        }
        self.placing().place_all();
    }

    #[inline(always)]
    fn follow_rearranged(&mut self) {
        let Model { clock, hardware, vms, migrations, .. } = &mut self.model;
        while let Some(vm) = vms.pop_rearranged() {
            self.admission.follow_vm(vm, vms, migrations, hardware, clock.now());
        }
    }

    /// Settles for placement. The VMs of some workloads are idle only until it is over, which frees no room.
    #[inline(always)]
    pub(crate) fn settle_before_tasks_of(&mut self, workloads: impl Iterator<Item = WorkloadId>) {
        self.model.vms.set_between_tasks(workloads);
        self.settle();
        self.model.vms.set_between_tasks(std::iter::empty());
    }

    /// Works out the rates and powers that hold until the next event.
    #[inline(always)]
    pub(crate) fn settle(&mut self) {
        self.start_begun_transfers();
        while let Some(vm) = self.model.vms.pop_disturbed() {
            self.model.execution().follow_vm(vm);
        }
        self.follow_rearranged();
        if self.model.attempts.has_widths_due() {
            self.model.execution().settle_widths();
        }
        if self.model.hardware.resources().is_stale() || self.model.hardware.hosts().has_divisions_due() {
            self.solve();
        }
        if self.caps.is_some() {
            self.meet_caps();
        }
    }

    /// A ceiling changes no demand, so one pass is enough.
    #[inline(never)]
    fn meet_caps(&mut self) {
        if self.caps.as_mut().is_some_and(|caps| caps.meet(&self.model.vms, &mut self.model.hardware)) {
            self.solve();
        }
    }

    #[inline(never)]
    fn solve(&mut self) {
        let (now, Model { hardware, vms, .. }) = (self.now(), &mut self.model);
        // A governor or a migration may answer new rates with new terms.
        loop {
            hardware.resources_mut().solve(now, &mut self.rate_changes);
            for &(owner, grant) in &self.rate_changes {
                if let Owner::Cpu(guest) = owner {
                    vms.on_cpu_rate(guest, grant, hardware, now);
                }
            }
            self.rate_changes.clear();
            if hardware.has_levels_to_follow() {
                follow_levels(vms, hardware, now);
            }
            if !hardware.resources().is_stale() && !hardware.hosts().has_divisions_due() {
                return;
            }
        }
    }

    /// The same, once every task that can has a VM. Reservations that follow use are then fitted to it.
    #[inline(always)]
    pub(crate) fn settle_finally(&mut self) {
        self.settle();
        self.model.vms.review_reservations(&mut self.model.hardware);
    }

    /// Lets coordinators shed running VMs, holds the rounds of consolidation that are due, and answers changes of
    /// demand. Gives whether any of that was due.
    #[inline]
    pub(crate) fn move_vms(&mut self) -> bool {
        let is_due = self.admission.has_sensors_due() || self.is_consolidation_due();
        if is_due {
            self.shed_and_consolidate();
        }
        is_due
    }

    #[inline]
    fn is_consolidation_due(&self) -> bool {
        self.consolidation.next_round_s() <= end_of_instant(self.now()) || self.model.vms.has_demand_changes()
    }

    #[inline(never)]
    fn shed_and_consolidate(&mut self) {
        let (mut placing, migrations) = self.placing_and_migrations();
        placing.shed_where_due(migrations);
        self.settle();
        if self.is_consolidation_due() {
            let Model { clock, hardware, vms, migrations, .. } = &mut self.model;
            self.consolidation.act(&mut ConsolidationParts { vms, migrations, hardware, clock, user: &mut self.user });
            self.settle();
            // Answering the changes that its own moves make could go on for ever.
            self.model.vms.take_demand_changes();
        }
    }

    /// Gives whether what the controllers have decided leaves more to happen at this instant. Under a cap, the power that a
    /// host no longer draws can go to others.
    #[inline(always)]
    pub(crate) fn control_hosts(&mut self) -> bool {
        self.controllers.act(&mut self.model.hardware, &mut self.model.clock, &mut self.user) && {
            self.meet_caps();
            self.has_news() || self.can_place()
        }
    }

    #[inline]
    pub(crate) fn control_batteries(&mut self) {
        self.batteries.act(&mut self.model.hardware, &mut self.model.clock, &mut self.user);
    }
}

#[inline(never)]
fn follow_levels(vms: &mut Vms, hardware: &mut Hardware, now: f64) {
    while let Some(host) = hardware.follow_usage(now) {
        vms.on_level(host, hardware);
    }
    while let Some(host) = hardware.govern(now) {
        vms.on_frequency(host, hardware);
    }
    for host in hardware.hosts_mut().take_divisions_due() {
        vms.divide_cpu(host, hardware, now);
    }
}
