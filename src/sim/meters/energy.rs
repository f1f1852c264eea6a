//! What each datacenter draws beside its hosts, and what all of it emits.

use super::JOULES_PER_KWH;
use super::carbon::Grid;
use crate::Traces;
use crate::math::greater;
use crate::scenario::spec::Spec;
use crate::sim::clock::{Background, Clock};
use crate::sim::error::RunError;
use crate::sim::kernel::{Arena, Tally, end_of_instant};
use crate::sim::types::DatacenterId;

/// What the hosts of each datacenter draw.
pub(crate) type HostPower = Arena<DatacenterId, Tally>;

#[derive(Debug, Clone)]
pub(crate) struct Energy {
    sites: Arena<DatacenterId, Site>,
    has_carbon: bool,
    spent_j: f64,
    spent_g: f64,
}

#[derive(Debug, Clone)]
struct Site {
    pue: f64,
    /// What its control services and its stores draw.
    services_w: f64,
    grid: Option<Grid>,
    emitted_g: f64,
}

impl Site {
    #[inline]
    fn power_w(&self, hosts_w: &Tally) -> f64 {
        self.pue * (greater(0.0, hosts_w.value()) + self.services_w)
    }
}

impl Energy {
    pub(crate) fn new(spec: &Spec, traces: &Traces) -> Result<Self, RunError> {
        let mut sites = Arena::<DatacenterId, Site>::default();
        for (position, site) in spec.datacenters.iter().enumerate() {
            sites.push(Site {
                pue: site.pue,
                services_w: if site.stay.join_s > 0.0 { 0.0 } else { site.control_w },
                grid: site.carbon.as_ref().map(|carbon| Grid::new(carbon, traces, position)).transpose()?,
                emitted_g: 0.0,
            });
        }
        Ok(Self { has_carbon: sites.iter().any(|site| site.grid.is_some()), sites, spent_j: 0.0, spent_g: 0.0 })
    }

    /// What all the datacenters draw, cooling included.
    #[inline]
    pub(crate) fn power_w(&self, hosts_w: &HostPower) -> f64 {
        self.sites.iter().zip(hosts_w.iter()).map(|(site, hosts_w)| site.power_w(hosts_w)).sum()
    }

    pub(crate) fn datacenter_power_w(&self, id: DatacenterId, hosts_w: &HostPower) -> f64 {
        self.sites[id].power_w(&hosts_w[id])
    }

    /// The grams a second that they emit.
    #[inline]
    pub(crate) fn emission_rate(&self, hosts_w: &HostPower) -> f64 {
        if !self.has_carbon {
            return 0.0;
        }
        let sites = self.sites.iter().zip(hosts_w.iter());
        sites.filter_map(|(site, hosts_w)| Some(site.grid.as_ref()?.g_per_joule() * site.power_w(hosts_w))).sum()
    }

    /// The joules that were spent at instants and not over time, cooling included, and the grams that they emitted.
    #[inline]
    pub(crate) fn spent(&self) -> [f64; 2] {
        [self.spent_j, self.spent_g]
    }

    pub(crate) fn pue(&self, id: DatacenterId) -> f64 {
        self.sites[id].pue
    }

    pub(crate) fn grid(&self, id: DatacenterId) -> Option<&Grid> {
        self.sites[id].grid.as_ref()
    }

    /// A datacenter's carbon intensity now, or 0 if it has none.
    pub(crate) fn g_per_joule(&self, id: DatacenterId) -> f64 {
        self.grid(id).map_or(0.0, Grid::g_per_joule)
    }

    /// The grams that each datacenter has emitted, if it has an intensity.
    pub(crate) fn emitted_g(&self) -> impl Iterator<Item = Option<f64>> {
        self.sites.iter().map(|site| site.grid.as_ref().map(|_| site.emitted_g))
    }

    pub(crate) fn add_services_w(&mut self, id: DatacenterId, watts: f64) {
        self.sites[id].services_w += watts;
    }

    /// Counts energy that a datacenter spends at one instant, with its cooling.
    pub(crate) fn spend(&mut self, id: DatacenterId, joules: f64, now: f64) {
        let site = &mut self.sites[id];
        self.spent_j += joules * site.pue;
        if let Some(grid) = &site.grid {
            // This instant's reading may not have been taken yet.
            let grams = joules * site.pue * (grid.g_per_kwh_at(end_of_instant(now)) / JOULES_PER_KWH);
            site.emitted_g += grams;
            self.spent_g += grams;
        }
    }

    /// Counts the emissions of `seconds` at the present power.
    #[inline]
    pub(crate) fn elapse(&mut self, seconds: f64, hosts_w: &HostPower) {
        if self.has_carbon {
            for (site, hosts_w) in self.sites.iter_mut().zip(hosts_w.iter()) {
                let joules = site.power_w(hosts_w) * seconds;
                site.emitted_g += site.grid.as_ref().map_or(0.0, |grid| joules * grid.g_per_joule());
            }
        }
    }

    pub(crate) fn schedule_reading(&self, id: DatacenterId, clock: &mut Clock) {
        if let Some(next_s) = self.grid(id).and_then(Grid::next_reading_s) {
            clock.schedule_background(next_s, Background::Carbon(id));
        }
    }

    pub(crate) fn on_reading(&mut self, id: DatacenterId, clock: &mut Clock) {
        self.sites[id].grid.iter_mut().for_each(Grid::take_next_reading);
        self.schedule_reading(id, clock);
    }
}
