//! The stores, and the links that many hosts share.

use super::devices::{DeviceKind, Devices};
use super::inventory::Inventory;
use super::wide_network::WideRoutes;
use crate::Traces;
use crate::scenario::Named;
use crate::scenario::spec::{Link, Spec};
use crate::sim::error::RunError;
use crate::sim::kernel::{Arena, Id, NEVER};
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
}

#[derive(Debug, Clone)]
pub(crate) struct Store {
    pub name: String,
    pub datacenter: DatacenterId,
    pub kind: DeviceKind,
    pub devices: Devices,
    capacity_mb: f64,
    pub used_mb: f64,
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
    pub(super) fn new(spec: &Spec, traces: &Traces) -> Result<Self, RunError> {
        let uplink = |link: Option<Link>| Uplink { link: link.unwrap_or_default(), ..Uplink::default() };
        let mut network = Self { wide: WideRoutes::new(spec, traces)?, ..Self::default() };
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
                    capacity_mb: store.disk.capacity_mb.unwrap_or(NEVER),
                    used_mb: images
                        .filter(|image| image.storage == store.name)
                        .fold(0.0, |sum, image| sum + image.size_mb),
                });
            }
        }
        Ok(network)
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

    /// Takes room on a store, and gives whether there was enough.
    pub(crate) fn take_storage(&mut self, id: StorageId, size_mb: f64) -> bool {
        let store = &mut self.stores[id];
        let fits = store.used_mb + size_mb <= store.capacity_mb * (1.0 + 1e-12);
        store.used_mb += if fits { size_mb } else { 0.0 };
        fits
    }

    pub(crate) fn free_storage(&mut self, id: StorageId, size_mb: f64) {
        self.stores[id].used_mb -= size_mb;
    }
}
