//! Routes between hosts and stores, and what they cross.

use smallvec::SmallVec;

use super::devices::{DeviceKind, Devices, Port};
use super::wide_network::Spans;
use super::{Cloud, DatacenterId, HostId, RackId, StorageId, VmId};
use crate::Traces;
use crate::scenario::Named;
use crate::scenario::spec::{Link, Spec};
use crate::sim::RunError;
use crate::sim::kernel::{Arena, Id, NEVER};
use crate::sim::sharing::ResourceId;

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

/// The links that are shared by many nodes, and the stores.
#[derive(Debug, Default)]
pub(crate) struct Network {
    pub stores: Arena<StorageId, Store>,
    pub spans: Spans,
    racks: Arena<RackId, Uplink>,
    /// Each datacenter's uplink, and the latency within it.
    sites: Arena<DatacenterId, (Uplink, f64)>,
}

#[derive(Debug)]
pub(crate) struct Store {
    pub name: String,
    pub datacenter: DatacenterId,
    pub kind: DeviceKind,
    pub devices: Devices,
    pub capacity_mb: f64,
    pub used_mb: f64,
}

#[derive(Debug, Default)]
struct Uplink {
    link: Link,
    /// Inbound and outbound.
    resources: [Option<ResourceId>; 2],
}

/// What a flow crosses.
#[derive(Debug, Default)]
pub(super) struct Way {
    pub resources: SmallVec<[ResourceId; 6]>,
    /// The ports of hosts and stores, limited or not.
    pub ports: SmallVec<[(End, Port); 4]>,
    pub latency_s: f64,
    pub narrowest: f64,
}

impl End {
    pub(super) fn host(self) -> Option<HostId> {
        match self {
            Self::Host(host) | Self::Disk(host) => Some(host),
            Self::Store(_) | Self::User(_) => None,
        }
    }
}

impl Network {
    pub(super) fn new(spec: &Spec, traces: &Traces) -> Result<Self, RunError> {
        let uplink = |link: Option<Link>| Uplink { link: link.unwrap_or_default(), ..Uplink::default() };
        let mut network = Self { spans: Spans::new(spec, traces)?, ..Self::default() };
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
}

impl Cloud {
    pub(crate) fn end_named(&self, named: Named) -> End {
        match named {
            Named::InGroup { group, position } => End::Host(self.ledger.host_in(Id::new(group), position)),
            Named::Host(number) => End::Host(HostId::new(number)),
            Named::Storage(number) => End::Store(StorageId::new(number)),
        }
    }

    /// The datacenter and the rack of an end that is not a user.
    pub(super) fn whereabouts(&self, end: End) -> Option<(DatacenterId, Option<RackId>)> {
        match end {
            End::Host(host) | End::Disk(host) => Some((self.ledger.kind(host).datacenter, self.ledger.rack(host))),
            End::Store(store) => Some((self.network.stores[store].datacenter, None)),
            End::User(_) => None,
        }
    }

    /// Changes the devices at one end, and keeps the meters of power in step.
    pub(super) fn edit_devices<T>(&mut self, end: End, change: impl FnOnce(&mut Devices, &DeviceKind) -> T) -> T {
        match end {
            End::Host(host) | End::Disk(host) => self.hosts.edit(&self.ledger, host, self.now, |state, kind| {
                change(state.devices.get_or_insert_default(), &kind.devices)
            }),
            End::Store(store) => {
                let store = &mut self.network.stores[store];
                let before_w = store.devices.rise_w();
                let result = change(&mut store.devices, &store.kind);
                self.sites[store.datacenter].services_w += store.devices.rise_w() - before_w;
                result
            }
            End::User(_) => unreachable!("no way has a port at a user"),
        }
    }

    /// The way from one end to another. Within one host it crosses nothing but the disk.
    pub(super) fn way(&mut self, from: End, to: End) -> Way {
        let mut way = Way { narrowest: NEVER, ..Way::default() };
        let is_local = from.host().is_some() && from.host() == to.host();
        for (end, disk_port, link_port) in [(from, Port::Read, Port::Out), (to, Port::Write, Port::In)] {
            if matches!(end, End::User(_)) {
                continue;
            }
            if !matches!(end, End::Host(_)) {
                self.cross_port(end, disk_port, &mut way);
            }
            if !is_local {
                way.latency_s += self.cross_port(end, link_port, &mut way);
            }
        }
        let (source, target) = (self.whereabouts(from), self.whereabouts(to));
        let Some((there, _)) = target else { return way };
        let here = if let End::User(user) = from {
            self.network.spans.of_user(user)
        } else {
            source.map_or(0, |source| source.0.index())
        };
        let leaves = here != there.index();
        if !leaves && !is_local {
            way.latency_s += self.network.sites[there].1;
        }
        if let Some(span) = self.network.spans.get_mut(here, there) {
            (way.latency_s, way.narrowest) = (way.latency_s + span.latency_s, way.narrowest.min(span.mb_per_s));
            if span.mb_per_s < NEVER {
                way.resources.push(*span.resource.get_or_insert_with(|| self.sharing.add_resource(span.mb_per_s)));
            }
        }
        for (end, port) in [(source, Port::Out), (target, Port::In)] {
            let Some((site, rack)) = end else { continue };
            let Network { racks, sites, .. } = &mut self.network;
            let rack = rack.filter(|_| source != target).map(|rack| &mut racks[rack]);
            for uplink in rack.into_iter().chain(leaves.then(|| &mut sites[site].0)) {
                way.latency_s += uplink.link.latency_s;
                if let Some(bandwidth) =
                    if port == Port::In { uplink.link.in_mb_per_s } else { uplink.link.out_mb_per_s }
                {
                    way.resources.push(
                        *uplink.resources[port as usize].get_or_insert_with(|| self.sharing.add_resource(bandwidth)),
                    );
                    way.narrowest = way.narrowest.min(bandwidth);
                }
            }
        }
        way
    }

    /// The latency and the bandwidth between two VMs that have hosts, leaving out the uplinks.
    pub(crate) fn link_between(&self, from: VmId, to: VmId) -> (f64, f64) {
        let hosts = [from, to].map(|vm| self.host_of(vm));
        if hosts[0] == hosts[1] {
            return (0.0, NEVER);
        }
        let [from, to] = hosts.map(|host| self.ledger.kind(host));
        let within_s = if from.datacenter == to.datacenter { self.network.sites[from.datacenter].1 } else { 0.0 };
        let (span_s, span_mb_per_s) = self
            .network
            .spans
            .get(from.datacenter.index(), to.datacenter)
            .map_or((0.0, NEVER), |span| (span.latency_s, span.mb_per_s));
        let mb_per_s = from.devices.bandwidth(Port::Out).min(to.devices.bandwidth(Port::In)).min(span_mb_per_s);
        (within_s + span_s + from.devices.latency_s + to.devices.latency_s, mb_per_s)
    }

    /// Both directions of a host's link, for traffic with the world outside.
    pub(super) fn way_outside(&mut self, host: HostId) -> Way {
        let mut way = Way { narrowest: NEVER, ..Way::default() };
        [Port::In, Port::Out].into_iter().for_each(|port| _ = self.cross_port(End::Host(host), port, &mut way));
        way
    }

    /// Adds a port to a way, and gives the latency of its node's link.
    fn cross_port(&mut self, end: End, port: Port, way: &mut Way) -> f64 {
        let (known, kind) = self.edit_devices(end, |devices, kind| (devices.resources[port as usize], *kind));
        way.ports.push((end, port));
        if kind.bandwidth(port) < NEVER {
            let resource = known.unwrap_or_else(|| self.sharing.add_resource(kind.bandwidth(port)));
            if known.is_none() {
                self.edit_devices(end, |devices, _| devices.resources[port as usize] = Some(resource));
            }
            way.resources.push(resource);
            way.narrowest = way.narrowest.min(kind.bandwidth(port));
        }
        kind.latency_s
    }
}
