//! The power states of hosts, and the controllers that choose them.

use std::ops::Range;

use super::{Cloud, Event, HostId, HostKind, Routine, Standing};
use crate::scenario::spec::{self, HostTarget, PowerStep};
use crate::sim::kernel::{Id, NEVER, end_of_instant};
use crate::sim::policies::host_control::{self, HostControl, Situation};
use crate::sim::policies::own::OwnPolicies;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum PowerState {
    Off,
    SwitchingOn,
    #[default]
    Running,
    SwitchingOff,
    Suspending,
    Suspended,
    Resuming,
    /// Failed or absent.
    Down,
}

/// Where a host is on its way between states.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Switch {
    pub state: PowerState,
    /// The step of the change under way.
    step: u8,
    /// The state in which it should sleep, or `None` if it should be on.
    sleep: Option<PowerState>,
    /// How often it has begun to wake, and to go to sleep.
    pub wakes: u32,
    pub sleeps: u32,
}

/// A controller, and the hosts that it governs.
pub(super) struct Zone {
    pub hosts: Range<usize>,
    pub control: Box<dyn HostControl>,
    pub changed: Vec<HostId>,
    /// When it has asked to decide again.
    pub alarm_s: f64,
}

/// A datacenter's zones: itself, or each of its racks if they are managed apart.
pub(super) fn zones(site: &spec::Datacenter, own: &OwnPolicies, hosts: Range<usize>) -> Vec<Zone> {
    let zone = |control, hosts: Range<usize>| {
        Some(Zone {
            control: host_control::build(control, own, hosts.clone())?,
            hosts,
            changed: Vec::new(),
            alarm_s: NEVER,
        })
    };
    if site.rack_choice.is_none() && site.racks.iter().all(|racks| racks.host_control.is_none()) {
        return zone(&site.host_control, hosts).into_iter().collect();
    }
    site.each_rack(hosts.start)
        .filter_map(|(hosts, rack)| zone(rack.host_control.as_ref().unwrap_or(&site.host_control), hosts))
        .collect()
}

impl PowerState {
    pub(crate) fn name(self) -> &'static str {
        ["off", "switching_on", "running", "switching_off", "suspending", "suspended", "resuming", "down"]
            [self as usize]
    }

    /// For a change of state, its steps and where it ends.
    fn course(self, kind: &HostKind) -> Option<(&[PowerStep], Self)> {
        match self {
            Self::SwitchingOn => Some((&kind.states.switch_on, Self::Running)),
            Self::SwitchingOff => Some((&kind.states.switch_off, Self::Off)),
            Self::Suspending => Some((&kind.states.suspend, Self::Suspended)),
            Self::Resuming => Some((&kind.states.resume, Self::Running)),
            Self::Off | Self::Running | Self::Suspended | Self::Down => None,
        }
    }
}

impl Switch {
    pub(super) fn at(target: HostTarget) -> Self {
        let sleep = sleep_of(target);
        Self { state: sleep.unwrap_or(PowerState::Running), sleep, ..Self::default() }
    }

    /// What a host will draw in the sleep to which it has been sent.
    pub(super) fn sleeping_w(&self, kind: &HostKind) -> f64 {
        if self.sleep == Some(PowerState::Suspended) { kind.states.suspended_w } else { kind.states.off_w }
    }

    /// What a host draws that is not running.
    pub(super) fn power_w(&self, kind: &HostKind) -> f64 {
        match (self.state, self.state.course(kind)) {
            (_, Some((steps, _))) => {
                steps.get(usize::from(self.step)).and_then(|step| step.power_w).unwrap_or(kind.idle_w())
            }
            (PowerState::Down, _) => 0.0,
            (PowerState::Suspended, _) => kind.states.suspended_w,
            _ => kind.states.off_w,
        }
    }
}

fn sleep_of(target: HostTarget) -> Option<PowerState> {
    match target {
        HostTarget::On => None,
        HostTarget::Off => Some(PowerState::Off),
        HostTarget::Suspended => Some(PowerState::Suspended),
    }
}

impl Cloud {
    pub(super) fn is_on(&self, host: HostId) -> bool {
        self.hosts.get(host).switch.state == PowerState::Running
    }

    /// Puts the hosts of every zone in their first states, at no cost.
    pub(super) fn open_zones(&mut self) {
        for zone in 0..self.zones.len() {
            let Zone { hosts, control, .. } = &mut self.zones[zone];
            let (hosts, initial, mut orders) = (hosts.clone(), control.initial(), Vec::new());
            let situation = Situation { ledger: &self.ledger, hosts: &self.hosts, changed: &[], now: 0.0 };
            let alarm_s = control.decide(situation, &mut orders);
            if control.may_recur_for_ever() {
                self.set_zone_alarm(zone as u32, alarm_s);
            }
            for (host, target) in hosts.map(|host| (HostId::new(host), initial)).chain(orders) {
                self.ledger.set_awake(host, target == HostTarget::On);
                if self.hosts.get(host).switch.sleep != sleep_of(target) {
                    self.hosts.edit(&self.ledger, host, 0.0, |state, _| state.switch = Switch::at(target));
                }
            }
        }
    }

    /// Wakes a host on which something has just been reserved.
    #[inline]
    pub(super) fn on_host_taken(&mut self, host: HostId) {
        if !self.zones.is_empty() && self.ledger.standing(host) == Standing::Busy {
            self.tell_zone(host);
            if self.hosts.get(host).switch.sleep.is_some() {
                self.order_host(host, HostTarget::On);
            }
        }
    }

    /// Follows a reservation's release.
    #[inline]
    pub(super) fn on_host_left(&mut self, host: HostId) {
        self.unblock();
        match self.ledger.standing(host) {
            Standing::Idle if !self.zones.is_empty() => self.tell_zone(host),
            Standing::Barred => self.steer(host),
            _ => {}
        }
    }

    /// Switches a host by hand. One that is told to sleep is barred until it is told to wake.
    pub(crate) fn switch_host(&mut self, host: HostId, target: HostTarget) {
        self.ledger.set_barred(host, target != HostTarget::On);
        self.order_host(host, target);
        self.tell_zone(host);
        self.unblock();
    }

    /// Cuts a host's power, or gives it back in the state to which it was last sent, at no cost.
    pub(super) fn set_down(&mut self, host: HostId, is_down: bool) {
        self.ledger.set_down(host, is_down);
        self.hosts.edit(&self.ledger, host, self.now, |state, _| {
            let resting = state.switch.sleep.filter(|_| state.vms == 0).unwrap_or(PowerState::Running);
            state.switch.state = if is_down { PowerState::Down } else { resting };
        });
        self.tell_zone(host);
        if !is_down {
            self.retry_parked_transfers();
        }
    }

    fn tell_zone(&mut self, host: HostId) {
        let position = self.zones.partition_point(|zone| zone.hosts.end <= host.index());
        if let Some(zone) = self.zones.get_mut(position).filter(|zone| zone.hosts.contains(&host.index())) {
            if zone.changed.is_empty() {
                self.stirred_zones.push(position as u32);
            }
            zone.changed.push(host);
        }
    }

    fn set_zone_alarm(&mut self, position: u32, alarm_s: f64) {
        let zone = &mut self.zones[position as usize];
        if alarm_s < zone.alarm_s {
            zone.alarm_s = alarm_s;
            if zone.control.may_recur_for_ever() {
                self.routines.set(alarm_s, Routine::Zone(position));
            } else {
                self.timers.set(alarm_s, Event::Zone(position));
            }
        }
    }

    pub(super) fn on_zone_alarm(&mut self, zone: u32) {
        if self.zones[zone as usize].alarm_s <= end_of_instant(self.now) {
            self.zones[zone as usize].alarm_s = NEVER;
            self.stirred_zones.push(zone);
        }
    }

    /// Lets the controllers act on all that happened at this instant.
    #[inline]
    pub(super) fn control_hosts(&mut self) {
        while let Some(position) = self.stirred_zones.pop() {
            let (zone, mut orders) = (&mut self.zones[position as usize], Vec::new());
            let situation =
                Situation { ledger: &self.ledger, hosts: &self.hosts, changed: &zone.changed, now: self.now };
            let alarm_s = zone.control.decide(situation, &mut orders);
            zone.changed.clear();
            self.set_zone_alarm(position, alarm_s);
            for (host, target) in orders {
                if matches!(self.ledger.standing(host), Standing::Idle | Standing::Asleep) {
                    self.order_host(host, target);
                }
            }
        }
    }

    fn order_host(&mut self, host: HostId, target: HostTarget) {
        self.ledger.set_awake(host, target == HostTarget::On);
        self.hosts.edit(&self.ledger, host, self.now, |state, _| state.switch.sleep = sleep_of(target));
        self.steer(host);
    }

    /// Starts the change that takes a resting host towards its target. One with VMs stays on.
    fn steer(&mut self, host: HostId) {
        use PowerState::{Off, Resuming, Running, Suspended, Suspending, SwitchingOff, SwitchingOn};
        let state = self.hosts.get(host);
        let is_needed = state.vms > 0 || state.switch.state == Running && self.ledger.holders(host) > 0;
        let change = match (state.switch.state, state.switch.sleep.filter(|_| !is_needed)) {
            (Running, Some(Off)) => SwitchingOff,
            (Running, Some(_)) => Suspending,
            (Off, None | Some(Suspended)) => SwitchingOn,
            (Suspended, None | Some(Off)) => Resuming,
            _ => return,
        };
        self.hosts.edit(&self.ledger, host, self.now, |state, _| {
            let is_waking = matches!(change, SwitchingOn | Resuming);
            *(if is_waking { &mut state.switch.wakes } else { &mut state.switch.sleeps }) += 1;
            state.switch.state = change;
        });
        self.counts.shutdowns += u32::from(matches!(change, SwitchingOff | Suspending));
        self.take_step(host, 0);
    }

    /// The change may have been cut short by a failure.
    pub(super) fn on_host_step(&mut self, host: HostId, change: u32) {
        let switch = self.hosts.get(host).switch;
        if change == switch.wakes + switch.sleeps {
            self.take_step(host, switch.step + 1);
        }
    }

    fn take_step(&mut self, host: HostId, index: u8) {
        let Some((steps, end)) = self.hosts.get(host).switch.state.course(self.ledger.kind(host)) else { return };
        let step = steps.get(usize::from(index)).copied();
        self.hosts.edit(&self.ledger, host, self.now, |state, _| match step {
            Some(_) => state.switch.step = index,
            None => state.switch.state = end,
        });
        let Some(step) = step else {
            if end == PowerState::Running {
                self.on_host_on(host);
            }
            return self.steer(host);
        };
        self.spend(host, step.energy_j);
        if step.duration_s > 0.0 {
            let Switch { wakes, sleeps, .. } = self.hosts.get(host).switch;
            self.timers.set(self.now + step.duration_s, Event::HostStep(host, wakes + sleeps));
        } else {
            self.take_step(host, index + 1);
        }
    }
}
