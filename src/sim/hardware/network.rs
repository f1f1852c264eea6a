//! The stores, and the links that many hosts share.

use super::devices::{DeviceKind, Devices};
use super::inventory::Inventory;
use super::wide_network::WideRoutes;
use crate::Traces;
use crate::scenario::Named;
use crate::scenario::spec::{Drives, Link, Spec};
use crate::sim::error::RunError;
use crate::sim::kernel::{Arena, Id, NEVER, end_of_instant};
use crate::sim::sharing::ResourceId;
use crate::sim::types::{DatacenterId, HostId, RackId, StorageId};

/// One end of a flow.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum End {
    /// The memory of a host.
    Host(HostId),
    /// The disk of a host.
    Disk(HostId),
    Store(StorageId),
    /// A user, who only sends.
    User(u32),
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Network {
    pub(super) stores: Arena<StorageId, Store>,
    pub(super) wide: WideRoutes,
    pub(super) racks: Arena<RackId, Uplink>,
    /// Each datacenter's uplink, and the latency within it.
    pub(super) sites: Arena<DatacenterId, (Uplink, f64)>,
    /// The changes of latency that are to come, the next last: when, between which places, and to what.
    changes: Vec<(f64, [usize; 2], f64)>,
    pub(super) has_changed: bool,
}

#[derive(Debug, Clone)]
pub(crate) struct Store {
    pub name: String,
    pub datacenter: DatacenterId,
    pub kind: DeviceKind,
    pub devices: Devices,
    capacity_mb: f64,
    pub used_mb: f64,
    drives: Option<Drives>,
    /// What they have drawn, and up to when.
    drives_j: f64,
    since: f64,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Uplink {
    pub link: Link,
    /// Inbound and outbound.
    pub resources: [Option<ResourceId>; 2],
}

impl End {
    pub(crate) fn named(named: Named, inventory: &Inventory) -> Self {
        match named {
            Named::InGroup { group, position } => Self::Host(inventory.host_in(Id::new(group), position)),
            Named::Host(number) => Self::Host(HostId::new(number)),
            Named::Storage(number) => Self::Store(StorageId::new(number)),
        }
    }

    pub(crate) fn host(self) -> Option<HostId> {
        match self {
            Self::Host(host) | Self::Disk(host) => Some(host),
            Self::Store(_) | Self::User(_) => None,
        }
    }
}

impl Network {
    pub(super) fn new(spec: &Spec, traces: &Traces, inventory: &Inventory) -> Result<Self, RunError> {
        let uplink = |link: Option<Link>| Uplink { link: link.unwrap_or_default(), ..Uplink::default() };
        let mut network = Self { wide: WideRoutes::new(spec, traces, inventory)?, ..Self::default() };
        for site in &spec.datacenters {
            let datacenter = network.sites.push((uplink(site.uplink), site.latency_s));
            for racks in &site.racks {
                (0..racks.count).for_each(|_| _ = network.racks.push(uplink(racks.uplink)));
            }
            for store in &site.storage {
                let images = spec.workloads.iter().filter_map(|workload| workload.vm()?.image.as_ref());
                network.stores.push(Store {
                    name: store.name.clone(),
                    datacenter,
                    kind: DeviceKind::new(store.network.unwrap_or_default(), store.disk),
                    devices: Devices::default(),
                    drives: store.drives,
                    drives_j: 0.0,
                    since: 0.0,
                    capacity_mb: store.disk.capacity_mb.unwrap_or(NEVER),
                    used_mb: images
                        .filter(|image| image.storage == store.name)
                        .fold(0.0, |sum, image| sum + image.size_mb),
                });
            }
        }
        let names = network.wide.names().iter().map(String::as_str).zip(0..);
        let places: std::collections::HashMap<_, _> = names.take_while(|_| !spec.latency_changes.is_empty()).collect();
        let changes =
            spec.latency_changes.iter().rev().map(|it| (it.at_s, [places[&*it.from], places[&*it.to]], it.latency_s));
        network.changes = changes.collect();
        network.changes.sort_by(|a, b| b.0.total_cmp(&a.0));
        network.advance(0.0);
        Ok(network)
    }

    /// Makes the changes of latency that are due. Only a flow that starts reads a latency, so they need no events.
    #[inline]
    pub(super) fn advance(&mut self, now: f64) {
        while let Some((_, [from, to], latency_s)) = self.changes.pop_if(|next| next.0 <= end_of_instant(now)) {
            self.has_changed = true;
            match self.wide.get_mut(from, to) {
                Some(route) if from != to => route.latency_s = latency_s,
                _ => self.sites[DatacenterId::new(from)].1 = latency_s,
            }
        }
    }

    pub(crate) fn next_change_s(&self) -> f64 {
        self.changes.last().map_or(NEVER, |next| next.0)
    }

    pub(crate) fn stores(&self) -> &Arena<StorageId, Store> {
        &self.stores
    }

    #[inline]
    pub(crate) fn wide(&self) -> &WideRoutes {
        &self.wide
    }

    /// The datacenter and the rack of an end that is not a user.
    pub(crate) fn location(&self, end: End, inventory: &Inventory) -> Option<(DatacenterId, Option<RackId>)> {
        match end {
            End::Host(host) | End::Disk(host) => Some((inventory.datacenter(host), inventory.rack(host))),
            End::Store(store) => Some((self.stores[store].datacenter, None)),
            End::User(_) => None,
        }
    }
}

impl Store {
    pub(super) fn has_room(&self, size_mb: f64) -> bool {
        self.used_mb + size_mb <= self.capacity_mb * (1.0 + 1e-12)
    }

    /// What the drives that hold anything draw.
    pub(super) fn drives_w(&self) -> f64 {
        self.drives.map_or(0.0, |Drives { size_mb, power_w }| (self.used_mb / size_mb - 1e-9).ceil().max(0.0) * power_w)
    }

    pub(crate) fn drives_j(&self, now: f64) -> f64 {
        self.drives_j + self.drives_w() * (now - self.since)
    }

    /// Stores more, or less, and gives by how much its power rises.
    pub(super) fn add(&mut self, size_mb: f64, now: f64) -> f64 {
        let before_w = self.drives_w();
        (self.drives_j, self.since) = (self.drives_j(now), now);
        self.used_mb += size_mb;
        self.drives_w() - before_w
    }
}
