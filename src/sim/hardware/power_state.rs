//! The power states of a host.

use super::devices::{DeviceKind, Port};
use super::host_kind::HostKind;
use crate::scenario::spec::{HostGroup, PowerStep, SleepState};
use crate::sim::types::{HostTarget, Sleep};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum PowerState {
    #[default]
    Running,
    Entering(Sleep),
    Asleep(Sleep),
    Leaving(Sleep),
    /// Failed or absent.
    Down,
}

/// What one kind of host draws in a sleep, and its steps there and back.
#[derive(Debug, Clone)]
pub(crate) struct Course {
    pub sleep: Sleep,
    pub watts: f64,
    enter: Vec<PowerStep>,
    leave: Vec<PowerStep>,
}

impl Course {
    /// All those of a group. `names` are the scenario's states.
    pub(super) fn all(group: &HostGroup, devices: &DeviceKind, names: &[&str]) -> Vec<Self> {
        let states = group.power_states.clone().unwrap_or_default();
        let own = |SleepState { name, power_w, mut enter, mut leave, to_disk }| {
            if to_disk {
                let copy = |port| PowerStep {
                    duration_s: group.memory_mb.unwrap_or(0.0) / devices.bandwidth(port),
                    power_w: None,
                    energy_j: 0.0,
                };
                enter.insert(0, copy(Port::Write));
                leave.push(copy(Port::Read));
            }
            let position = names[2..].binary_search(&String::as_str(&name)).expect("the state is the scenario's");
            Self { sleep: Sleep(position as u32 + 2), watts: power_w, enter, leave }
        };
        let off = Self { sleep: Sleep::OFF, watts: states.off_w, enter: states.switch_off, leave: states.switch_on };
        let suspended =
            Self { sleep: Sleep::SUSPENDED, watts: states.suspended_w, enter: states.suspend, leave: states.resume };
        [off, suspended].into_iter().chain(states.own.into_iter().map(own)).collect()
    }

    pub(super) fn wake_s(&self) -> f64 {
        self.leave.iter().fold(0.0, |sum, step| sum + step.duration_s)
    }
}

/// Where a host is on its way between states.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Switch {
    pub state: PowerState,
    /// The step of the change under way.
    pub(super) step: u8,
    /// The state in which it should sleep, or `None` if it should be on.
    pub(super) sleep: Option<Sleep>,
    /// How often it has begun to wake, and to go to sleep.
    pub wakes: u32,
    pub sleeps: u32,
}

impl PowerState {
    pub(super) fn resting(sleep: Option<Sleep>) -> Self {
        sleep.map_or(Self::Running, Self::Asleep)
    }

    /// `sleeps` are the names of the scenario's states.
    pub(crate) fn name(self, sleeps: &[String]) -> String {
        let name = |sleep: Sleep| &sleeps[sleep.0 as usize];
        match self {
            Self::Running => "running".into(),
            Self::Down => "down".into(),
            Self::Entering(Sleep::OFF) => "switching_off".into(),
            Self::Leaving(Sleep::OFF) => "switching_on".into(),
            Self::Entering(Sleep::SUSPENDED) => "suspending".into(),
            Self::Leaving(Sleep::SUSPENDED) => "resuming".into(),
            Self::Entering(sleep) => format!("entering_{}", name(sleep)),
            Self::Leaving(sleep) => format!("leaving_{}", name(sleep)),
            Self::Asleep(sleep) => name(sleep).clone(),
        }
    }

    /// For a change of state, its steps and where it ends.
    pub(super) fn course(self, kind: &HostKind) -> Option<(&[PowerStep], Self)> {
        match self {
            Self::Entering(sleep) => Some((&kind.course(sleep)?.enter, Self::Asleep(sleep))),
            Self::Leaving(sleep) => Some((&kind.course(sleep)?.leave, Self::Running)),
            Self::Running | Self::Asleep(_) | Self::Down => None,
        }
    }
}

impl Switch {
    pub(super) fn at(target: HostTarget) -> Self {
        Self { state: PowerState::resting(target.sleep()), sleep: target.sleep(), ..Self::default() }
    }

    /// What a host will draw in the sleep to which it has been sent.
    pub(crate) fn sleeping_w(&self, kind: &HostKind) -> f64 {
        kind.course(self.sleep.unwrap_or(Sleep::OFF)).map_or(0.0, |course| course.watts)
    }

    /// What a host draws that is not running.
    pub(super) fn power_w(&self, kind: &HostKind) -> f64 {
        match (self.state, self.state.course(kind)) {
            (_, Some((steps, _))) => {
                steps.get(usize::from(self.step)).and_then(|step| step.power_w).unwrap_or(kind.idle_w())
            }
            (PowerState::Asleep(sleep), _) => kind.course(sleep).map_or(0.0, |course| course.watts),
            _ => 0.0,
        }
    }
}
