//! A battery: what it holds, and how fast that changes.

use super::JOULES_PER_KWH;
use crate::scenario::spec::{self, BatteryPolicy, Parameter};
use crate::sim::kernel::NEVER;

#[derive(Debug, Clone)]
pub(crate) struct Battery {
    pub capacity_j: f64,
    pub stored_j: f64,
    pub initial_j: f64,
    pub most_charge_w: f64,
    pub most_discharge_w: f64,
    charge_efficiency: f64,
    discharge_efficiency: f64,
    /// The number that it goes by, the value below which it charges, and that from which it carries the load.
    thresholds: Option<(Parameter, f64, f64)>,
    /// The most that it is to take from the grid or, if negative, to give.
    order_w: f64,
}

/// What goes into a battery and comes out of it.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Exchange {
    pub from_surplus_w: f64,
    pub from_grid_w: f64,
    pub given_w: f64,
}

impl Battery {
    /// One that holds nothing is no battery.
    pub(super) fn new(spec: &spec::Battery) -> Option<Self> {
        let capacity_j = Some(spec.capacity_kwh * JOULES_PER_KWH).filter(|&joules| joules > 0.0)?;
        let thresholds = match spec.policy {
            BatteryPolicy::CarbonThreshold { g_per_kwh: from, charge_below_g_per_kwh: below } => {
                Some((Parameter::Carbon, below.unwrap_or(from), from))
            }
            BatteryPolicy::PriceThreshold { per_kwh: from, charge_below_per_kwh: below } => {
                Some((Parameter::Price, below.unwrap_or(from), from))
            }
            BatteryPolicy::Surplus | BatteryPolicy::Script(_) => None,
        };
        Some(Self {
            capacity_j,
            stored_j: spec.initial_share * capacity_j,
            initial_j: spec.initial_share * capacity_j,
            most_charge_w: spec.charge_w,
            most_discharge_w: spec.discharge_w.unwrap_or(NEVER),
            charge_efficiency: spec.charge_efficiency,
            discharge_efficiency: spec.discharge_efficiency,
            thresholds,
            order_w: if matches!(spec.policy, BatteryPolicy::Surplus) { -NEVER } else { 0.0 },
        })
    }

    pub(crate) fn is_full(&self) -> bool {
        self.stored_j == self.capacity_j
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.stored_j == 0.0
    }

    pub(super) fn order(&mut self, watts: f64) {
        self.order_w = watts;
    }

    /// Lets a policy with thresholds answer new readings.
    pub(super) fn follow(&mut self, value: impl FnOnce(Parameter) -> f64) {
        if let Some((parameter, below, from)) = self.thresholds {
            self.order_w = match value(parameter) {
                value if value >= from => -NEVER,
                value if value < below => NEVER,
                _ => 0.0,
            };
        }
    }

    /// Sun and wind leave a surplus or a lack. The grid may give `spare_w` on top of the lack.
    pub(super) fn exchange(&self, surplus_w: f64, lack_w: f64, spare_w: f64) -> Exchange {
        let most_w = if self.is_full() { 0.0 } else { self.most_charge_w };
        let from_surplus_w = surplus_w.min(most_w);
        Exchange {
            from_surplus_w,
            from_grid_w: self.order_w.min(most_w - from_surplus_w).min(spare_w).max(0.0),
            given_w: if self.is_empty() {
                0.0
            } else {
                (-self.order_w).min(self.most_discharge_w).min(lack_w).max(0.0)
            },
        }
    }

    /// How fast its store grows.
    pub(super) fn gain_w(&self, taken_w: f64, given_w: f64) -> f64 {
        taken_w * self.charge_efficiency - given_w / self.discharge_efficiency
    }

    /// What it loses of so much power or energy.
    pub(crate) fn loss(&self, taken: f64, given: f64) -> f64 {
        taken * (1.0 - self.charge_efficiency) + given * (self.discharge_efficiency.recip() - 1.0)
    }

    /// How long until it is full or empty.
    pub(super) fn lasts_s(&self, gain_w: f64) -> f64 {
        let left_j = if gain_w > 0.0 { self.capacity_j - self.stored_j } else { self.stored_j };
        if gain_w == 0.0 { NEVER } else { left_j / gain_w.abs() }
    }

    /// [`NEVER`] takes it exactly to its limit.
    pub(super) fn run(&mut self, gain_w: f64, seconds: f64) {
        self.stored_j = (self.stored_j + gain_w * seconds).clamp(0.0, self.capacity_j);
    }
}
