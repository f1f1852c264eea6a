//! Choosing among datacenters: brokers for new VMs, and coordinators that shed them.

use super::guests::Phase;
use super::{Cloud, DatacenterId, HostId, Need, Request, Routine, VmId};
use crate::scenario::spec::{self, Sensor, Spec};
use crate::sim::kernel::{Id, NEVER};
use crate::sim::policies::queue::Patience;

pub(super) struct Coordinator {
    sensor: Sensor,
    peers: Vec<DatacenterId>,
}

impl Coordinator {
    pub(super) fn new(own: &spec::Datacenter, spec: &Spec) -> Option<Self> {
        let spec::Coordinator { sensor, peers } = own.coordinator.as_ref()?;
        let is_peer = |name: &String| *name != own.name && peers.as_ref().is_none_or(|peers| peers.contains(name));
        let peers = (0..spec.datacenters.len()).filter(|&other| is_peer(&spec.datacenters[other].name));
        Some(Self { sensor: *sensor, peers: peers.map(DatacenterId::new).collect() })
    }
}

impl Cloud {
    /// The share of the CPU of a datacenter's working hosts that is reserved.
    pub(super) fn site_load(&self, id: DatacenterId) -> f64 {
        let all: i128 = self.ledger.kinds_in(id).map(|kind| i128::from(kind.limit.size.cpu) * kind.count as i128).sum();
        let working = all - self.sites[id].down_cpu;
        if working > 0 { (all - self.ledger.free_cpu(id)) as f64 / working as f64 } else { NEVER }
    }

    /// Places a request in the first datacenter that has room and no queue. Failing that, gives the one
    /// where it should wait: that with the shortest queue, of those that are working and keep one.
    pub(super) fn choose_site(&mut self, request: Request, cut_for: Option<DatacenterId>) -> Option<DatacenterId> {
        let able = self.by_broker(request, cut_for);
        for &id in &able {
            self.drain(id);
            if self.sites[id].queue.len() == 0 && self.place_or_shed(id, request, 0) {
                return None;
            }
        }
        let rank = |&id: &DatacenterId| {
            (self.site_load(id) == NEVER, self.sites[id].patience != Patience::Waits, self.sites[id].queue.len())
        };
        // If every host that would do has left, any queue rejects it.
        able.into_iter().min_by_key(rank).or(Some(DatacenterId::new(0)))
    }

    /// Lets a broker take the first in line at `id` to a datacenter that now has room and no queue.
    #[inline]
    pub(super) fn place_elsewhere(&mut self, id: DatacenterId, request: Request) -> bool {
        let is_open = |cloud: &Self, other| other != id && cloud.sites[other].queue.len() == 0;
        self.vms.profile(request.first).datacenter.is_none()
            && self.sites.ids().any(|other| is_open(self, other))
            && self
                .by_broker(request, None)
                .into_iter()
                .any(|other| is_open(self, other) && self.try_place(other, request))
    }

    fn peers_by_load(&self, id: DatacenterId) -> Vec<DatacenterId> {
        let mut peers = self.peers(id).to_vec();
        peers.sort_by_cached_key(|&peer| self.site_load(peer).to_bits());
        peers
    }

    pub(super) fn peers(&self, id: DatacenterId) -> &[DatacenterId] {
        self.sites[id].coordinator.as_ref().map_or(&[], |coordinator| &coordinator.peers)
    }

    /// Places a request in a datacenter where `waiting` requests are in line, or with a peer if its coordinator says so.
    #[inline]
    pub(super) fn place_or_shed(&mut self, id: DatacenterId, request: Request, waiting: usize) -> bool {
        let Some(Coordinator { sensor, .. }) = self.sites[id].coordinator else { return self.try_place(id, request) };
        match sensor {
            Sensor::Utilisation { threshold, .. } if self.site_load(id) >= threshold => {
                self.shed(id, request) || self.try_place(id, request)
            }
            Sensor::QueueLength { threshold } if waiting <= threshold as usize && self.could_hold(id, request) => {
                self.try_place(id, request)
            }
            _ => self.try_place(id, request) || self.shed(id, request),
        }
    }

    fn shed(&mut self, id: DatacenterId, request: Request) -> bool {
        let wanted = request.vms().filter(|&vm| self.vms.is_queued(vm)).count() as u64;
        let is_shed = self
            .peers_by_load(id)
            .into_iter()
            .any(|peer| self.sites[peer].queue.len() == 0 && self.try_place(peer, request));
        self.counts.shed += if is_shed { wanted } else { 0 };
        is_shed
    }

    /// Chooses and reserves a host in the first of some datacenters that has room.
    pub(super) fn reserve_among(&mut self, sites: &[DatacenterId], need: Need) -> Option<HostId> {
        let host = sites.iter().find_map(|&id| {
            let selector = &mut self.sites[id].selector;
            selector.choose(&self.ledger, &self.hosts, need, None).inspect(|_| selector.conclude(true))
        })?;
        self.ledger.reserve(host, need);
        Some(host)
    }

    /// Where a VM that has lost its host may go, in order.
    pub(super) fn refuges(&self, vm: VmId) -> Vec<DatacenterId> {
        match self.vms.profile(vm).datacenter {
            Some(home) => [vec![home], self.peers_by_load(home)].concat(),
            None => self.by_broker(Request { first: vm, count: 1 }, None),
        }
    }

    /// Migrates a datacenter's newest VMs while it is too full, and books the next look.
    pub(super) fn shed_running(&mut self, id: DatacenterId) {
        let Some(Coordinator { sensor: Sensor::Utilisation { threshold, migrate_every_s: Some(every_s) }, .. }) =
            self.sites[id].coordinator
        else {
            return;
        };
        self.routines.set(self.now + every_s, Routine::Sense(id));
        let (load, reserved) =
            (self.site_load(id), |cloud: &Self, host, need| cloud.ledger.kind(host).claim(need).size.cpu as f64);
        if load <= threshold {
            return;
        }
        let mut guests: Vec<_> = self
            .ledger
            .hosts_in(id)
            .flat_map(|host| self.guests_on(HostId::new(host)))
            .map(|guest| (self.guests[guest].vm, guest))
            .collect();
        guests.sort();
        let cpu_of = |cloud: &Self, guest| reserved(cloud, cloud.guests[guest].host, cloud.guests[guest].need);
        // A VM that is on its way out still holds its room.
        let leaving: f64 = guests
            .iter()
            .filter(|guest| self.guests[guest.1].migration.is_some())
            .map(|guest| cpu_of(self, guest.1))
            .sum();
        let mut excess =
            guests.iter().map(|guest| cpu_of(self, guest.1)).sum::<f64>() * (1.0 - threshold / load) - leaving;
        for (_, guest) in guests.into_iter().rev() {
            let state = &self.guests[guest];
            if excess < 1.0 || state.phase != Phase::Running || state.migration.is_some() || state.placed_s >= self.now
            {
                continue;
            }
            let (need, mut peers) = (state.need, self.peers_by_load(id));
            peers.retain(|&peer| self.site_load(peer) < threshold && self.sites[peer].queue.len() == 0);
            if let Some(to) = self.reserve_among(&peers, need) {
                excess -= cpu_of(self, guest);
                self.counts.shed += 1;
                self.start_migration(guest, to);
            }
        }
    }
}
