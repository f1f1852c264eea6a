//! The batteries whose policies are the user's own.

use crate::policy;
use crate::scenario::spec::{BatteryPolicy, Parameter, PolicyId, Spec};
use crate::sim::clock::{Background, Clock};
use crate::sim::hardware::Hardware;
use crate::sim::kernel::{Id, NEVER, end_of_instant};
use crate::sim::meters::{JOULES_PER_KWH, POWER_ROUNDING};
use crate::sim::policies::user::{UserPolicies, ask};
use crate::sim::types::DatacenterId;

const LEAST_PAUSE_S: f64 = 1e-3;

#[derive(Clone)]
pub(crate) struct Batteries(Vec<Scripted>);

#[derive(Clone)]
struct Scripted {
    datacenter: DatacenterId,
    policy: PolicyId,
    /// The powers and the readings that it was last shown.
    seen: Option<[f64; 5]>,
    /// Whether the battery was full or empty at the last instant.
    was_at: [bool; 2],
    /// When it has asked to decide again.
    alarm_s: f64,
}

impl Batteries {
    pub(crate) fn new(spec: &Spec) -> Self {
        let scripted = spec.datacenters.iter().enumerate().filter_map(|(position, site)| {
            let BatteryPolicy::Script(script) = &site.battery.as_ref()?.policy else { return None };
            Some(Scripted {
                datacenter: DatacenterId::new(position),
                policy: script.id,
                seen: None,
                was_at: [false; 2],
                alarm_s: NEVER,
            })
        });
        Self(scripted.collect())
    }

    /// Asks those that have news. It changes nothing but where the power comes from.
    #[inline]
    pub(crate) fn act(&mut self, hardware: &mut Hardware, clock: &mut Clock, user: &mut UserPolicies) {
        self.0.iter_mut().for_each(|battery| _ = battery.act(hardware, clock, user));
    }
}

impl Scripted {
    #[inline(never)]
    fn act(&mut self, hardware: &mut Hardware, clock: &mut Clock, user: &mut UserPolicies) -> Option<()> {
        let supply = &hardware.energy().supplies()[self.datacenter];
        let battery = supply.battery()?;
        let view = policy::Supply {
            power_w: hardware.power_w(self.datacenter),
            solar_w: supply.value(Parameter::Solar),
            wind_w: supply.value(Parameter::Wind),
            carbon_g_per_kwh: supply.value(Parameter::Carbon),
            electricity_per_kwh: supply.value(Parameter::Price),
            stored_kwh: battery.stored_j / JOULES_PER_KWH,
            capacity_kwh: battery.capacity_j / JOULES_PER_KWH,
            is_full: battery.is_full(),
            is_empty: battery.is_empty(),
            charge_w: battery.most_charge_w,
            discharge_w: battery.most_discharge_w,
        };
        let facts = [view.power_w, view.solar_w, view.wind_w, view.carbon_g_per_kwh, view.electricity_per_kwh];
        let is_known =
            |seen: [f64; 5]| seen.iter().zip(facts).all(|(old, new)| (old - new).abs() <= POWER_ROUNDING * new.abs());
        // Leaving a limit happens at no instant, so it is no news.
        let [was_full, was_empty] = std::mem::replace(&mut self.was_at, [view.is_full, view.is_empty]);
        let has_reached_limit = view.is_full && !was_full || view.is_empty && !was_empty;
        if self.alarm_s <= end_of_instant(clock.now()) {
            self.alarm_s = NEVER;
        } else if self.seen.is_some_and(is_known) && !has_reached_limit {
            return None;
        }
        self.seen = Some(facts);
        let order = ask!(user, self.policy, Battery, |policy| policy.battery(&view))?;
        if !(order.charge_w >= 0.0 && order.discharge_w >= 0.0) {
            return user.refuse(self.policy, "`charge_w` and `discharge_w` must be 0 or more");
        } else if order.charge_w > 0.0 && order.discharge_w > 0.0 {
            return user
                .refuse(self.policy, "it gave both `charge_w` and `discharge_w`; a battery does one or the other");
        } else if !order.again_s.is_none_or(|again_s| again_s >= LEAST_PAUSE_S) {
            return user.refuse(self.policy, "`again_s` must be at least a millisecond");
        }
        hardware.energy_mut().order_battery(self.datacenter, order.charge_w - order.discharge_w);
        let alarm_s = (clock.now() + order.again_s.unwrap_or(NEVER)).max(end_of_instant(clock.now()).next_up());
        if alarm_s < self.alarm_s {
            self.alarm_s = alarm_s;
            clock.schedule_background(alarm_s, Background::Battery);
        }
        Some(())
    }
}
