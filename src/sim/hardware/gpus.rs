//! The GPUs of each kind of host, and what is reserved of those of each host.

use std::sync::Arc;

use smallvec::SmallVec;

use super::fragmentation::{Classes, Typical};
use super::host_kind::HostKind;
use super::power::PowerModel;
use crate::scenario::spec::HostGpus;
use crate::sim::kernel::Id;
use crate::sim::types::{DatacenterId, GPU, GpuRoom, Gpus, HostId, Seat};

#[derive(Debug, Clone)]
pub(crate) struct GpuKind {
    pub count: u32,
    pub model: Option<String>,
    /// Its model's position among the scenario's.
    pub position: u32,
    pub speed: f64,
    pub price_per_hour: f64,
    /// What all of them draw when they are idle.
    pub idle_w: f64,
    power: PowerModel,
}

impl GpuKind {
    pub(super) fn new(spec: Option<&HostGpus>, models: &[Option<&str>]) -> Self {
        let HostGpus { count, model, speed, power, price_per_hour } =
            spec.cloned().unwrap_or(HostGpus { count: 0, ..HostGpus::default() });
        let (position, power) =
            (models.binary_search(&model.as_deref()).unwrap_or(0) as u32, PowerModel::new(power.as_ref(), None, 1.0));
        Self { count, model, position, speed, price_per_hour, idle_w: f64::from(count) * power.watts(0.0, 1.0), power }
    }

    #[inline]
    pub(crate) fn holds(&self, gpus: Gpus) -> bool {
        gpus.parts == 0 || gpus.parts <= self.count * GPU && self.suits(gpus)
    }

    pub(crate) fn suits(&self, gpus: Gpus) -> bool {
        gpus.barred >> self.position & 1 == 0
    }

    /// What they draw above idle when so many are busy.
    pub(crate) fn rise_w(&self, busy: f64) -> f64 {
        let rise_w = |load| self.power.watts(load, 1.0) - self.power.watts(0.0, 1.0);
        busy.floor() * rise_w(1.0) + rise_w(busy.fract())
    }
}

/// All the hosts' GPUs. It is empty if there are none.
#[derive(Debug, Clone, Default)]
pub(crate) struct GpuBank {
    hosts: Vec<HostGpuState>,
    models: Vec<Option<String>>,
    /// For each datacenter, its commonest work and the sum of its hosts' fragments.
    sites: Vec<(Arc<Typical>, i128)>,
    /// In parts.
    all: i64,
    reserved: i64,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct HostGpuState {
    pub room: GpuRoom,
    /// For each of its VMs that has any GPUs, how many whole ones.
    pub tenants: SmallVec<[u16; 8]>,
    /// As [`Typical::fragments`] counts them.
    pub fragments: i64,
}

impl GpuBank {
    pub(super) fn new(counts: impl Iterator<Item = u32>, models: &[Option<&str>], datacenters: usize) -> Self {
        let hosts = counts
            .take_while(|_| !models.is_empty())
            .map(|count| HostGpuState { room: GpuRoom::new(count * GPU), ..HostGpuState::default() });
        let hosts: Vec<_> = hosts.inspect(|_| crate::budget::step()).collect();
        let (all, models) = (
            hosts.iter().map(|host| i64::from(host.room.free_parts())).sum(),
            models.iter().map(|model| model.map(String::from)),
        );
        Self { hosts, models: models.collect(), all, sites: vec![Default::default(); datacenters], reserved: 0 }
    }

    #[inline]
    pub(crate) fn any(&self) -> bool {
        self.all > 0
    }

    #[inline]
    pub(crate) fn of(&self, host: HostId) -> Option<&HostGpuState> {
        self.hosts.get(host.index())
    }

    pub(crate) fn typical(&self, datacenter: DatacenterId) -> &Typical {
        &self.sites[datacenter.index()].0
    }

    /// The bits of the models that are not among these, or none if none is named.
    pub(crate) fn barred_but(&self, allowed: &[String]) -> u32 {
        let barred =
            self.models.iter().zip(0..).filter(|(model, _)| {
                !allowed.is_empty() && !model.as_ref().is_some_and(|model| allowed.contains(model))
            });
        barred.fold(0, |bits, (_, position)| bits | 1 << position)
    }

    /// The shares of all the GPUs that are reserved, and that are free but of no use to the commonest jobs.
    pub(crate) fn shares(&self) -> [f64; 2] {
        let fragments = self.sites.iter().fold(0.0, |sum, (typical, own)| sum + typical.parts(*own as f64));
        [self.reserved as f64, fragments].map(|parts| parts / self.all.max(1) as f64)
    }

    /// It is called once, for all the datacenters, before any GPU is taken.
    pub(super) fn set_typical(&mut self, classes: impl Iterator<Item = Classes>) {
        self.sites = classes.map(|classes| (Typical::new(classes, self.models.len()).into(), 0)).collect();
    }

    pub(super) fn take(&mut self, host: HostId, gpus: Gpus, seat: Seat) -> Seat {
        let state = &mut self.hosts[host.index()];
        self.reserved += i64::from(gpus.parts);
        state.tenants.extend((gpus.parts > 0).then_some(gpus.whole() as u16));
        state.room.take(gpus.parts, seat)
    }

    pub(super) fn give_back(&mut self, host: HostId, gpus: Gpus, seat: Seat) {
        let state = &mut self.hosts[host.index()];
        self.reserved -= i64::from(gpus.parts);
        if let Some(position) =
            state.tenants.iter().position(|&whole| gpus.parts > 0 && u32::from(whole) == gpus.whole())
        {
            state.tenants.swap_remove(position);
        }
        state.room.give_back(gpus.parts, seat);
    }

    /// Follows a change in what is free on a host.
    pub(super) fn review(&mut self, host: HostId, kind: &HostKind, free_cpu: i64) {
        let (typical, sum) = &mut self.sites[kind.datacenter.index()];
        let state = &mut self.hosts[host.index()];
        let new = typical.fragments(&kind.gpus, free_cpu, &state.room);
        *sum += i128::from(new - std::mem::replace(&mut state.fragments, new));
    }
}
