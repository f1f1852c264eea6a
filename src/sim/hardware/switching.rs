//! Taking a host from one power state to another, step by step.

use super::hosts::Hosts;
use super::power_state::{PowerState, Switch};

use crate::sim::clock::{Clock, Event};
use crate::sim::meters::Energy;
use crate::sim::types::{HostId, HostTarget};

/// What switching touches. Each method gives whether the host has come on.
pub(super) struct Switching<'a> {
    pub hosts: &'a mut Hosts,
    pub energy: &'a mut Energy,
    pub clock: &'a mut Clock,
}

/// Charges a host and its datacenter with energy that is spent at one instant.
pub(super) fn spend(hosts: &mut Hosts, energy: &mut Energy, host: HostId, joules: f64, now: f64) {
    if joules > 0.0 {
        hosts.spend(host, joules, now);
        energy.spend(hosts.inventory().datacenter(host), joules, now);
    }
}

impl Switching<'_> {
    pub(super) fn order(&mut self, host: HostId, target: HostTarget) -> bool {
        self.hosts.set_target(host, target, self.clock.now());
        self.steer(host)
    }

    /// Starts the change that takes a resting host towards its target. One with VMs stays on.
    pub(super) fn steer(&mut self, host: HostId) -> bool {
        use PowerState::{Asleep, Entering, Leaving, Running};
        let (state, inventory) = (self.hosts.get(host), self.hosts.inventory());
        let is_needed =
            state.vms > 0 || state.is_on() && (inventory.holders(host) > 0 || inventory.has_transfers(host));
        let change = match (state.switch.state, state.switch.sleep.filter(|_| !is_needed)) {
            (Running, Some(sleep)) => Entering(sleep),
            (Asleep(sleep), wanted) if wanted != Some(sleep) => Leaving(sleep),
            _ => return false,
        };
        self.hosts.edit_switch(host, self.clock.now(), |switch| {
            *(if matches!(change, Leaving(_)) { &mut switch.wakes } else { &mut switch.sleeps }) += 1;
            switch.state = change;
        });
        self.take_step(host, 0)
    }

    /// The change may have been cut short by a failure.
    pub(super) fn on_step(&mut self, host: HostId, change: u32) -> bool {
        let switch = self.hosts.get(host).switch;
        change == switch.wakes + switch.sleeps && self.take_step(host, switch.step + 1)
    }

    fn take_step(&mut self, host: HostId, index: u8) -> bool {
        let (Switch { state, wakes, sleeps, .. }, now) = (self.hosts.get(host).switch, self.clock.now());
        let Some((steps, end)) = state.course(self.hosts.inventory().kind(host)) else { return false };
        let Some(&step) = steps.get(usize::from(index)) else {
            self.hosts.edit_switch(host, now, |switch| switch.state = end);
            self.steer(host);
            return self.hosts.get(host).is_on();
        };
        self.hosts.edit_switch(host, now, |switch| switch.step = index);
        spend(self.hosts, self.energy, host, step.energy_j, now);
        self.hosts.count_switching(host, step.energy_j, now);
        if step.duration_s > 0.0 {
            self.clock.schedule(now + step.duration_s, Event::HostStep(host, wakes + sleeps));
            return false;
        }
        self.take_step(host, index + 1)
    }
}
