//! The controllers that send hosts to sleep and wake them.

use std::ops::Range;

use crate::scenario::spec::{self, Spec};
use crate::sim::clock::{Background, Clock, Event};
use crate::sim::hardware::{Hardware, Hosts, Inventory};
use crate::sim::kernel::{Arena, Id, NEVER, end_of_instant};
use crate::sim::policies::host_control::{self, HostControl, Situation};
use crate::sim::policies::user::UserPolicies;
use crate::sim::types::{ControllerId, HostId, HostTarget};

#[derive(Clone)]
pub(crate) struct HostControllers {
    /// In order of their hosts.
    all: Arena<ControllerId, Controller>,
    /// Those that will decide at the end of this instant, the first last.
    due: Vec<ControllerId>,
}

/// A policy over a datacenter's hosts, or over those of one rack if racks are managed apart.
#[derive(Clone)]
struct Controller {
    hosts: Range<usize>,
    policy: Box<dyn HostControl>,
    changed: Vec<HostId>,
    /// When it has asked to decide again.
    alarm_s: f64,
}

impl Controller {
    fn new(spec: &spec::HostControl, hosts: Range<usize>, inventory: &Inventory) -> Option<Self> {
        let policy = host_control::build(spec, hosts.clone(), inventory)?;
        Some(Self { policy, hosts, changed: Vec::new(), alarm_s: NEVER })
    }

    fn set_alarm(&mut self, id: ControllerId, alarm_s: f64, clock: &mut Clock) {
        if alarm_s < self.alarm_s {
            self.alarm_s = alarm_s;
            if self.policy.may_recur_for_ever() {
                clock.schedule_background(alarm_s, Background::Controller(id));
            } else {
                clock.schedule(alarm_s, Event::Controller(id));
            }
        }
    }
}

impl HostControllers {
    pub(crate) fn new(spec: &Spec, inventory: &Inventory) -> Self {
        let mut all = Vec::new();
        for (site, hosts) in spec.datacenters.iter().zip(inventory.datacenters().map(|id| inventory.hosts_in(id))) {
            if site.rack_choice.is_none() && site.racks.iter().all(|racks| racks.host_control.is_none()) {
                all.extend(Controller::new(&site.host_control, hosts, inventory));
            } else {
                all.extend(site.each_rack(hosts.start).filter_map(|(hosts, rack)| {
                    Controller::new(rack.host_control.as_ref().unwrap_or(&site.host_control), hosts, inventory)
                }));
            }
        }
        Self { all: all.into_iter().collect(), due: Vec::new() }
    }

    /// The state in which hosts begin, if one controller has them all.
    pub(crate) fn initial(&self, hosts: Range<usize>) -> HostTarget {
        self.all.iter().find(|one| one.hosts == hosts).map_or(HostTarget::On, |one| one.policy.initial())
    }

    /// Puts the hosts in their first states, at no cost.
    pub(crate) fn start(&mut self, hosts: &mut Hosts, clock: &mut Clock, user: &mut UserPolicies) {
        for (id, controller) in self.all.ids().zip(self.all.iter_mut()) {
            let (initial, mut orders) = (controller.policy.initial(), Vec::new());
            let alarm_s = controller.policy.decide(Situation { hosts, changed: &[], now: 0.0, user }, &mut orders);
            if controller.policy.may_recur_for_ever() {
                controller.set_alarm(id, alarm_s, clock);
            }
            let all = controller.hosts.clone().map(|host| (HostId::new(host), initial));
            all.chain(orders).for_each(|(host, target)| hosts.start_in(host, target));
        }
    }

    #[inline]
    fn hear_changes(&mut self, hosts: &mut Hosts) {
        hosts.take_changes(|host| {
            let all = self.all.iter_mut().into_slice();
            let position = all.partition_point(|controller| controller.hosts.end <= host.index());
            if let Some(controller) = all.get_mut(position).filter(|found| found.hosts.contains(&host.index())) {
                if controller.changed.is_empty() {
                    self.due.push(ControllerId::new(position));
                }
                controller.changed.push(host);
            }
        });
    }

    pub(crate) fn on_alarm(&mut self, id: ControllerId, hosts: &mut Hosts, now: f64) {
        self.hear_changes(hosts);
        if self.all[id].alarm_s <= end_of_instant(now) {
            self.all[id].alarm_s = NEVER;
            self.due.push(id);
        }
    }

    /// Lets the controllers act on all that happened at this instant, and gives whether any did.
    #[inline]
    pub(crate) fn act(&mut self, hardware: &mut Hardware, clock: &mut Clock, user: &mut UserPolicies) -> bool {
        self.all.len() > 0 && self.decide(hardware, clock, user)
    }

    #[inline(never)]
    fn decide(&mut self, hardware: &mut Hardware, clock: &mut Clock, user: &mut UserPolicies) -> bool {
        self.hear_changes(hardware.hosts_mut());
        let any = !self.due.is_empty();
        while let Some(id) = self.due.pop() {
            let (controller, mut orders) = (&mut self.all[id], Vec::new());
            let situation = Situation { hosts: hardware.hosts(), changed: &controller.changed, now: clock.now(), user };
            let alarm_s = controller.policy.decide(situation, &mut orders);
            controller.changed.clear();
            controller.set_alarm(id, alarm_s, clock);
            orders.into_iter().for_each(|(host, target)| hardware.order_host(host, target, clock));
        }
        any
    }
}
