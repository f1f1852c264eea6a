//! What each datacenter draws beside its hosts, and the supply that gives it all.

use super::supply::{PowerFlows, Supply};
use crate::Traces;
use crate::math::greater;
use crate::scenario::spec::Spec;
use crate::sim::clock::{Background, Clock};
use crate::sim::error::RunError;
use crate::sim::kernel::{Arena, Id, NEVER, Tally};
use crate::sim::types::DatacenterId;

/// What the hosts of each datacenter draw.
pub(crate) type HostPower = Arena<DatacenterId, Tally>;

#[derive(Debug, Clone)]
pub(crate) struct Energy {
    sites: Arena<DatacenterId, Site>,
    supplies: Arena<DatacenterId, Supply>,
    is_metered: bool,
    has_batteries: bool,
    spent: [f64; 3],
    /// Kept only for the table of events.
    pub history: Option<BatteryHistory>,
}

#[derive(Debug, Clone)]
struct Site {
    pue: f64,
    /// What its control services and its stores draw.
    services_w: f64,
}

/// Each state of a battery that lasted for any time, with its start.
#[derive(Debug, Clone, Default)]
pub(crate) struct BatteryHistory {
    pub changes: Vec<(f64, DatacenterId, &'static str)>,
    last: Vec<&'static str>,
}

impl Site {
    #[inline]
    fn power_w(&self, hosts_w: &Tally) -> f64 {
        self.pue * (greater(0.0, hosts_w.value()) + self.services_w)
    }
}

impl Energy {
    pub(crate) fn new(spec: &Spec, traces: &Traces) -> Result<Self, RunError> {
        let supplies = spec.datacenters.iter().enumerate().map(|(position, site)| Supply::new(site, traces, position));
        let supplies: Arena<DatacenterId, _> = supplies.collect::<Result<_, _>>()?;
        let sites = spec.datacenters.iter().zip(supplies.iter()).map(|(site, supply)| Site {
            pue: supply.pue().value(),
            services_w: if site.stay.join_s > 0.0 { 0.0 } else { site.control_w },
        });
        Ok(Self {
            sites: sites.collect(),
            is_metered: supplies.iter().any(Supply::is_metered),
            has_batteries: supplies.iter().any(|supply| supply.battery().is_some()),
            supplies,
            spent: [0.0; 3],
            history: None,
        })
    }

    /// What all the datacenters draw, cooling included.
    #[inline]
    pub(crate) fn power_w(&self, hosts_w: &HostPower) -> f64 {
        self.sites.iter().zip(hosts_w.iter()).map(|(site, hosts_w)| site.power_w(hosts_w)).sum()
    }

    pub(crate) fn datacenter_power_w(&self, id: DatacenterId, hosts_w: &HostPower) -> f64 {
        self.sites[id].power_w(&hosts_w[id])
    }

    /// The flows of each datacenter, unless none has more than a fixed PUE.
    #[inline]
    pub(crate) fn flows(&self, hosts_w: &HostPower) -> Option<impl Iterator<Item = PowerFlows>> {
        self.is_metered
            .then(|| self.sites.ids().map(|id| self.supplies[id].flows(self.datacenter_power_w(id, hosts_w))))
    }

    /// The joules that were spent at instants and not over time, cooling included, with their grams and their cost.
    #[inline]
    pub(crate) fn spent(&self) -> [f64; 3] {
        self.spent
    }

    pub(crate) fn supplies(&self) -> &Arena<DatacenterId, Supply> {
        &self.supplies
    }

    pub(crate) fn services_w(&self, id: DatacenterId) -> f64 {
        self.sites[id].services_w
    }

    /// What a datacenter's cap leaves for its hosts.
    pub(crate) fn hosts_cap_w(&self, id: DatacenterId) -> f64 {
        self.supplies[id].cap_w() / self.sites[id].pue - self.sites[id].services_w
    }

    pub(crate) fn add_services_w(&mut self, id: DatacenterId, watts: f64) {
        self.sites[id].services_w += watts;
    }

    /// Sets the most that a battery takes from the grid or, if negative, gives.
    pub(crate) fn order_battery(&mut self, id: DatacenterId, watts: f64) {
        self.supplies[id].order_battery(watts);
    }

    /// Counts energy that a datacenter spends at one instant, with its cooling.
    pub(crate) fn spend(&mut self, id: DatacenterId, joules: f64, now: f64) {
        let more = self.supplies[id].spend(joules, now);
        self.spent.iter_mut().zip(more).for_each(|(total, more)| *total += more);
    }

    /// When a battery next becomes full or empty at the present power.
    #[inline]
    pub(crate) fn next_limit_s(&self, hosts_w: &HostPower, now: f64) -> f64 {
        if self.has_batteries { self.first_limit_s(hosts_w, now) } else { NEVER }
    }

    #[inline(never)]
    fn first_limit_s(&self, hosts_w: &HostPower, now: f64) -> f64 {
        let limits =
            self.sites.ids().map(|id| self.supplies[id].next_limit_s(self.datacenter_power_w(id, hosts_w), now));
        limits.fold(NEVER, f64::min)
    }

    /// Lets time pass at the present power.
    #[inline]
    pub(crate) fn elapse(&mut self, from: f64, to: f64, hosts_w: &HostPower) {
        if self.is_metered && from < to {
            self.meter(from, to, hosts_w);
        }
    }

    #[inline(never)]
    fn meter(&mut self, from: f64, to: f64, hosts_w: &HostPower) {
        for id in self.sites.ids() {
            let (load_w, supply) = (self.sites[id].power_w(&hosts_w[id]), &mut self.supplies[id]);
            self.history.iter_mut().for_each(|history| history.observe(id, supply, load_w, from));
            supply.elapse(load_w, from, to);
        }
    }

    pub(crate) fn schedule_reading(&self, id: DatacenterId, clock: &mut Clock) {
        let next_s = self.supplies[id].next_reading_s();
        if next_s < NEVER {
            clock.schedule_background(next_s, Background::Reading(id));
        }
    }

    pub(crate) fn on_reading(&mut self, id: DatacenterId, clock: &mut Clock) {
        self.supplies[id].follow(clock.now());
        self.sites[id].pue = self.supplies[id].pue().value();
        self.schedule_reading(id, clock);
    }
}

impl BatteryHistory {
    fn observe(&mut self, id: DatacenterId, supply: &Supply, load_w: f64, now: f64) {
        let Some(battery) = supply.battery() else { return };
        let state = match supply.flows(load_w).gain_w {
            gain_w if gain_w > 0.0 => "battery_charging",
            gain_w if gain_w < 0.0 => "battery_discharging",
            _ if battery.is_full() => "battery_full",
            _ if battery.is_empty() => "battery_empty",
            _ => "battery_idle",
        };
        self.last.resize(self.last.len().max(id.index() + 1), "");
        if std::mem::replace(&mut self.last[id.index()], state) != state {
            self.changes.push((now, id, state));
        }
    }
}
