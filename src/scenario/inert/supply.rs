//! A datacenter's battery.

use super::facts::Scope;
use super::{At, Found, Rule, rules};
use crate::scenario::spec::{Battery, BatteryPolicy, Datacenter, Parameter};

const SUPPLY: &[Rule<Datacenter>] = rules! {
    inert "/battery" "it has no capacity"
        => |it, _| has(it, |battery| battery.capacity_kwh == 0.0);
    limited "/battery" "stays empty, because it has no solar or wind power to store; give it a `policy` that charges from the grid"
        => |it, _| has(it, |battery| matches!(battery.policy, BatteryPolicy::Surplus) && battery.initial_share == 0.0)
            && it.solar_w.is_none()
            && it.wind_w.is_none();
    limited "/battery" "stays empty, because its `charge_w` is 0"
        => |it, _| has(it, |battery| battery.charge_w == 0.0 && battery.initial_share == 0.0);
    limited "/battery/policy" "always makes the same decision, because the carbon intensity never changes"
        => |it, _| has(it, |battery| matches!(battery.policy, BatteryPolicy::CarbonThreshold { .. })) && !it.changes(Parameter::Carbon);
    limited "/battery/policy" "always makes the same decision, because the price never changes"
        => |it, _| has(it, |battery| matches!(battery.policy, BatteryPolicy::PriceThreshold { .. })) && !it.changes(Parameter::Price);
};

fn has(site: &Datacenter, is_such: impl FnOnce(&Battery) -> bool) -> bool {
    site.battery.as_ref().is_some_and(is_such)
}

pub(super) fn check(at: At<'_>, site: &Datacenter, scope: &Scope<'_>, found: &mut Found) {
    found.check(at, site, scope, SUPPLY);
}
