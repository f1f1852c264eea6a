//! The rules on the supply of power.

use super::Rules;
use crate::scenario::spec::{BatteryPolicy, Datacenter, Parameter, Power, PowerCap, Values};

impl Rules<'_> {
    pub(super) fn supply(&mut self, at: &str, site: &Datacenter) {
        for parameter in Parameter::ALL {
            site.values(parameter).into_iter().for_each(|values| self.values(at, parameter, values));
        }
        match site.battery.as_ref().map(|battery| &battery.policy) {
            Some(&BatteryPolicy::CarbonThreshold { g_per_kwh, charge_below_g_per_kwh: below }) => {
                self.thresholds(at, site, Parameter::Carbon, ("g_per_kwh", g_per_kwh), below);
            }
            Some(&BatteryPolicy::PriceThreshold { per_kwh, charge_below_per_kwh: below }) => {
                self.thresholds(at, site, Parameter::Price, ("per_kwh", per_kwh), below);
            }
            _ => {}
        }
        let can_slow = site.hosts.iter().any(|group| matches!(group.power, Some(Power::Dvfs { .. })));
        if matches!(site.power_cap, Some(PowerCap::Frequency(_))) && !can_slow {
            let message =
                "no host can change its frequency; give hosts a `power` of type `dvfs`, or use a cap of type `hold`";
            self.blame(at, "power_cap", &["hosts"], message);
        }
    }

    fn values(&mut self, at: &str, parameter: Parameter, values: Values<'_>) {
        let field = parameter.field();
        let fault = match values {
            Values::Fixed(value) => parameter.fault(value).map(|fault| (field.to_owned(), fault)),
            Values::Steps(steps) => (steps.values.iter().enumerate())
                .find_map(|(step, &value)| Some((step, parameter.fault(value)?)))
                .map(|(step, fault)| (format!("{field}/values/{step}"), fault)),
            Values::Trace(readings, _) => {
                let starts =
                    [("offset_s", readings.offset_s.is_some()), ("unix_time_s", readings.unix_time_s.is_some())];
                return self.exactly_one(&format!("{at}/{field}"), &starts);
            }
        };
        fault.into_iter().for_each(|(place, fault)| self.blame(at, &place, &[&place], fault));
    }

    fn thresholds(&mut self, at: &str, site: &Datacenter, by: Parameter, from: (&str, f64), below: Option<f64>) {
        if site.values(by).is_none() {
            self.blame(at, "battery/policy", &[by.field()], format!("it needs the datacenter's `{}`", by.field()));
        }
        if let Some(below) = below {
            self.ordered(&format!("{at}/battery/policy"), (&format!("charge_below_{}", from.0), below), from);
        }
    }
}
