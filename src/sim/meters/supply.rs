//! One datacenter's supply of power: sun and wind come first, then the battery, and then the grid.

use super::JOULES_PER_KWH;
use super::battery::{Battery, Exchange};
use super::timeline::Timeline;
use crate::scenario::spec::{Datacenter, Parameter, PowerCap};
use crate::sim::error::RunError;
use crate::sim::kernel::{NEVER, end_of_instant, is_before};
use crate::{ScenarioErrors, Traces};

/// By how much a power may pass another through rounding alone.
pub(crate) const POWER_ROUNDING: f64 = 1e-11;

#[derive(Debug, Clone)]
pub(crate) struct Supply {
    /// By [`Parameter`]. That of the PUE is always there.
    timelines: [Option<Timeline>; Parameter::ALL.len()],
    battery: Option<Battery>,
    cap_w: f64,
    books: Books,
}

/// Where the power comes from and goes to, in watts.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct PowerFlows {
    pub load_w: f64,
    pub grid_w: f64,
    pub solar_w: f64,
    pub wind_w: f64,
    pub spilled_w: f64,
    pub charge_w: f64,
    pub discharge_w: f64,
    /// How fast the battery's store grows.
    pub gain_w: f64,
    /// Grams and money a second.
    pub emission: f64,
    pub cost: f64,
}

/// The integrals of those.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Books {
    pub cooling_j: f64,
    pub grid_j: f64,
    pub solar_j: f64,
    pub wind_j: f64,
    pub spilled_j: f64,
    pub charged_j: f64,
    pub discharged_j: f64,
    pub emitted_g: f64,
    pub cost: f64,
    pub over_cap_s: f64,
}

impl Supply {
    /// `position` is the datacenter's, for errors.
    pub(super) fn new(site: &Datacenter, traces: &Traces, position: usize) -> Result<Self, RunError> {
        let mut timelines = [const { None }; Parameter::ALL.len()];
        for (timeline, parameter) in timelines.iter_mut().zip(Parameter::ALL) {
            let made = site.values(parameter).map(|values| Timeline::new(parameter, values, traces)).transpose();
            let refuse = |fault| ScenarioErrors::one(format!("/datacenters/{position}/{}", parameter.field()), fault);
            *timeline = made.map_err(refuse)?;
        }
        let (battery, cap_w) =
            (site.battery.as_ref().and_then(Battery::new), site.power_cap.map_or(NEVER, PowerCap::limit_w));
        let mut supply = Self { timelines, battery, cap_w, books: Books::default() };
        supply.follow(0.0);
        Ok(supply)
    }

    #[inline]
    pub(crate) fn timeline(&self, parameter: Parameter) -> Option<&Timeline> {
        self.timelines[parameter as usize].as_ref()
    }

    /// The present value, or 0 if the datacenter has none.
    #[inline]
    pub(crate) fn value(&self, parameter: Parameter) -> f64 {
        self.timeline(parameter).map_or(0.0, Timeline::value)
    }

    pub(crate) fn carbon(&self) -> Option<&Timeline> {
        self.timeline(Parameter::Carbon)
    }

    pub(crate) fn pue(&self) -> &Timeline {
        self.timeline(Parameter::Pue).expect("every datacenter has a PUE")
    }

    pub(super) fn sun_and_wind(&self) -> impl Iterator<Item = &Timeline> {
        [Parameter::Solar, Parameter::Wind].into_iter().filter_map(|source| self.timeline(source))
    }

    pub(super) fn has_sun_or_wind(&self) -> bool {
        self.sun_and_wind().next().is_some()
    }

    /// Whether the grid may give another power than the datacenter draws.
    pub(crate) fn has_own(&self) -> bool {
        self.has_sun_or_wind() || self.battery.is_some()
    }

    /// Whether it has anything to meter but a fixed share of cooling.
    pub(super) fn is_metered(&self) -> bool {
        self.timelines.iter().flatten().count() > 1 || !self.pue().is_fixed() || self.has_own() || self.cap_w < NEVER
    }

    pub(crate) fn battery(&self) -> Option<&Battery> {
        self.battery.as_ref()
    }

    pub(super) fn order_battery(&mut self, watts: f64) {
        self.battery.iter_mut().for_each(|battery| battery.order(watts));
    }

    /// The most that the datacenter may draw, or [`NEVER`].
    pub(crate) fn cap_w(&self) -> f64 {
        self.cap_w
    }

    pub(crate) fn books(&self) -> &Books {
        &self.books
    }

    pub(super) fn next_reading_s(&self) -> f64 {
        self.timelines.iter().flatten().map(Timeline::next_change_s).fold(NEVER, f64::min)
    }

    /// Takes the readings of this instant.
    pub(super) fn follow(&mut self, now: f64) {
        self.timelines.iter_mut().flatten().for_each(|timeline| timeline.follow(now));
        let value = |parameter: Parameter| self.timelines[parameter as usize].as_ref().map_or(0.0, Timeline::value);
        self.battery.iter_mut().for_each(|battery| battery.follow(value));
    }

    /// For a datacenter that draws `load_w`, cooling included.
    #[inline]
    pub(super) fn flows(&self, load_w: f64) -> PowerFlows {
        let (solar_w, wind_w) = (self.value(Parameter::Solar), self.value(Parameter::Wind));
        let rest_w =
            Some(load_w - (solar_w + wind_w)).filter(|rest_w| rest_w.abs() > POWER_ROUNDING * load_w).unwrap_or(0.0);
        let (surplus_w, lack_w) = if rest_w < 0.0 { (-rest_w, 0.0) } else { (0.0, rest_w) };
        let Exchange { from_surplus_w, from_grid_w, given_w } = self
            .battery
            .as_ref()
            .map_or_else(Exchange::default, |it| it.exchange(surplus_w, lack_w, self.cap_w - lack_w));
        let (grid_w, charge_w) = (lack_w - given_w + from_grid_w, from_surplus_w + from_grid_w);
        PowerFlows {
            load_w,
            grid_w,
            solar_w,
            wind_w,
            spilled_w: surplus_w - from_surplus_w,
            charge_w,
            discharge_w: given_w,
            gain_w: self.battery.as_ref().map_or(0.0, |battery| battery.gain_w(charge_w, given_w)),
            emission: self.value(Parameter::Carbon) / JOULES_PER_KWH * grid_w,
            cost: self.value(Parameter::Price) / JOULES_PER_KWH * grid_w,
        }
    }

    /// When the battery becomes full or empty. That is never within this instant.
    pub(super) fn next_limit_s(&self, load_w: f64, now: f64) -> f64 {
        let lasts_s = self.battery.as_ref().map_or(NEVER, |battery| battery.lasts_s(self.flows(load_w).gain_w));
        (now + lasts_s).max(end_of_instant(now).next_up())
    }

    pub(super) fn elapse(&mut self, load_w: f64, from: f64, to: f64) {
        let flows = self.flows(load_w);
        let Some(battery) = &mut self.battery else { return self.book(flows, to - from) };
        let lasts_s = battery.lasts_s(flows.gain_w);
        if from + lasts_s > end_of_instant(to) {
            battery.run(flows.gain_w, to - from);
            return self.book(flows, to - from);
        }
        battery.run(flows.gain_w, NEVER);
        self.book(flows, lasts_s);
        if is_before(from + lasts_s, to) {
            self.book(self.flows(load_w), to - from - lasts_s);
        }
    }

    fn book(&mut self, flows: PowerFlows, seconds: f64) {
        let (pue, carbon) = (self.pue().value(), self.value(Parameter::Carbon));
        let books = &mut self.books;
        books.cooling_j += flows.load_w * seconds * (1.0 - pue.recip());
        books.grid_j += flows.grid_w * seconds;
        books.solar_j += flows.solar_w * seconds;
        books.wind_j += flows.wind_w * seconds;
        books.spilled_j += flows.spilled_w * seconds;
        books.charged_j += flows.charge_w * seconds;
        books.discharged_j += flows.discharge_w * seconds;
        books.emitted_g += flows.grid_w * seconds * (carbon / JOULES_PER_KWH);
        books.cost += flows.cost * seconds;
        books.over_cap_s += if flows.load_w > self.cap_w * (1.0 + 10.0 * POWER_ROUNDING) { seconds } else { 0.0 };
    }

    /// Books energy that is spent at one instant. No source has the power for that, so it comes from the grid. Gives
    /// the joules with their cooling, the grams and the cost.
    pub(super) fn spend(&mut self, joules: f64, now: f64) -> [f64; 3] {
        // This instant's readings may not have been taken yet.
        let value = |parameter| self.timeline(parameter).map_or(0.0, |timeline| timeline.at(end_of_instant(now)));
        let all_j = joules * value(Parameter::Pue);
        let [grams, cost] = [Parameter::Carbon, Parameter::Price].map(|it| all_j * (value(it) / JOULES_PER_KWH));
        self.books.cooling_j += all_j - joules;
        self.books.grid_j += all_j;
        self.books.emitted_g += grams;
        self.books.cost += cost;
        [all_j, grams, cost]
    }

    /// What a reader of a run that ended at `end_s` should know. `name` is the datacenter's.
    pub(crate) fn warnings(&self, name: &str, end_s: f64) -> impl Iterator<Item = String> {
        let nouns = ["carbon", "price", "PUE", "solar", "wind"];
        let outlasted = self.timelines.iter().zip(nouns).filter_map(move |(timeline, noun)| {
            let covered_s = Some(timeline.as_ref()?.covered_s()).filter(|&covered_s| covered_s < end_s)?;
            Some(format!(
                "The {noun} trace of `{name}` ends {covered_s} s into a run of {end_s} s; its last value stands for the rest."
            ))
        });
        let drained = self.battery.iter().filter(|it| it.stored_j < it.initial_j).map(move |it| {
            let kwh = (it.initial_j - it.stored_j) / JOULES_PER_KWH;
            format!("The battery of `{name}` ends with {kwh:.3} kWh less than it began with. That energy has no carbon and no price.")
        });
        let over = (self.books.over_cap_s > 0.0)
            .then(|| format!("`{name}` drew more than its `power_cap` for a time; see `over_cap_s`."));
        outlasted.chain(drained).chain(over)
    }
}
