//! The power states of a host.

use super::host_kind::HostKind;
use crate::scenario::spec::{HostTarget, PowerStep};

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
    pub(super) step: u8,
    /// The state in which it should sleep, or `None` if it should be on.
    pub(super) sleep: Option<PowerState>,
    /// How often it has begun to wake, and to go to sleep.
    pub wakes: u32,
    pub sleeps: u32,
}

impl PowerState {
    pub(crate) fn name(self) -> &'static str {
        ["off", "switching_on", "running", "switching_off", "suspending", "suspended", "resuming", "down"]
            [self as usize]
    }

    /// For a change of state, its steps and where it ends.
    pub(super) fn course(self, kind: &HostKind) -> Option<(&[PowerStep], Self)> {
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
    pub(crate) fn sleeping_w(&self, kind: &HostKind) -> f64 {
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

pub(super) fn sleep_of(target: HostTarget) -> Option<PowerState> {
    match target {
        HostTarget::On => None,
        HostTarget::Off => Some(PowerState::Off),
        HostTarget::Suspended => Some(PowerState::Suspended),
    }
}
