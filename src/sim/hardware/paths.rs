//! What a flow crosses on its way from one end to another.

use smallvec::SmallVec;

use super::activity::{Meter, Resources};
use super::devices::{DeviceKind, Devices, Port};
use super::hosts::Hosts;
use super::inventory::Inventory;
use super::network::{End, Network};
use crate::sim::kernel::{Id, NEVER};
use crate::sim::meters::Energy;
use crate::sim::sharing::ResourceId;
use crate::sim::types::{DatacenterId, HostId, RackId};

#[derive(Debug, Clone, Default)]
pub(super) struct Path {
    pub resources: SmallVec<[ResourceId; 6]>,
    /// The ports of hosts and stores, limited or not.
    pub ports: SmallVec<[(End, Port); 4]>,
    pub latency_s: f64,
}

/// What a flow would meet that had its path to itself.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Link {
    pub latency_s: f64,
    /// The least bandwidth on the way.
    pub mb_per_s: f64,
}

impl Link {
    /// How long a flow of that size takes.
    pub(crate) fn time_s(self, size_mb: f64) -> f64 {
        self.latency_s + size_mb / self.mb_per_s
    }

    /// For each of `count` flows at once, to as many hosts like `to`.
    pub(super) fn between(from: End, to: End, count: f64, network: &Network, inventory: &Inventory) -> Self {
        let (hops, latency_s) = hops(from, to, network, inventory);
        let share = |&(hop, mb_per_s): &(Hop, f64)| match hop {
            Hop::Port(end, _) if end == to => mb_per_s,
            Hop::Rack(rack, Port::In) => mb_per_s / count.min(inventory.rack_size(rack) as f64),
            _ => mb_per_s / count,
        };
        Self { latency_s, mb_per_s: hops.iter().map(share).fold(NEVER, f64::min) }
    }
}

/// One direction of something that flows share.
#[derive(Debug, Clone, Copy)]
enum Hop {
    Port(End, Port),
    Wide(usize, usize),
    Rack(RackId, Port),
    Site(DatacenterId, Port),
}

/// What lies between two ends, each with its bandwidth, and the latency of it all. Within one host that is nothing
/// but the disk.
fn hops(from: End, to: End, network: &Network, inventory: &Inventory) -> (SmallVec<[(Hop, f64); 9]>, f64) {
    let (mut hops, mut latency_s) = (SmallVec::new(), 0.0);
    let is_local = from.host().is_some() && from.host() == to.host();
    for (end, disk_port, link_port) in [(from, Port::Read, Port::Out), (to, Port::Write, Port::In)] {
        let devices = match end {
            End::Host(host) | End::Disk(host) => &inventory.kind(host).devices,
            End::Store(store) => &network.stores[store].kind,
            End::User(_) => continue,
        };
        if !matches!(end, End::Host(_)) {
            hops.push((Hop::Port(end, disk_port), devices.bandwidth(disk_port)));
        }
        if !is_local {
            hops.push((Hop::Port(end, link_port), devices.bandwidth(link_port)));
            latency_s += devices.latency_s;
        }
    }
    let [source, target] = [from, to].map(|end| network.location(end, inventory));
    let Some((there, _)) = target else { return (hops, latency_s) };
    let Network { wide, racks, sites, .. } = network;
    let here = if let End::User(user) = from { wide.of_user(user) } else { source.map_or(0, |at| at.0.index()) };
    let leaves = here != there.index();
    if !leaves && !is_local {
        latency_s += sites[there].1;
    }
    let [here, yonder] = [(from, here), (to, there.index())]
        .map(|(end, site)| end.host().and_then(|host| wide.of_host(host)).unwrap_or(site));
    if let Some(route) = wide.get(here, yonder) {
        latency_s += route.latency_s;
        hops.push((Hop::Wide(here, yonder), route.mb_per_s));
    }
    for (end, port) in [(source, Port::Out), (target, Port::In)] {
        let Some((site, rack)) = end else { continue };
        let rack = rack.filter(|_| source != target).map(|rack| (Hop::Rack(rack, port), racks[rack].link));
        for (hop, link) in rack.into_iter().chain(leaves.then(|| (Hop::Site(site, port), sites[site].0.link))) {
            latency_s += link.latency_s;
            hops.push((hop, if port == Port::In { link.in_mb_per_s } else { link.out_mb_per_s }.unwrap_or(NEVER)));
        }
    }
    (hops, latency_s)
}

/// The links and devices that flows cross, with their meters.
pub(super) struct Fabric<'a> {
    pub network: &'a mut Network,
    pub hosts: &'a mut Hosts,
    pub energy: &'a mut Energy,
    pub resources: &'a mut Resources,
    pub now: f64,
}

impl Fabric<'_> {
    pub(super) fn latency_s(&self, from: End, to: End) -> f64 {
        hops(from, to, self.network, self.hosts.inventory()).1
    }

    /// Changes the devices at one end, and keeps the meters of power in step.
    #[inline]
    pub(super) fn edit_devices<T>(
        &mut self,
        end: End,
        change: impl FnOnce(&mut Devices, &DeviceKind, &mut Resources) -> T,
    ) -> T {
        match end {
            End::Host(host) | End::Disk(host) => {
                self.hosts.edit_devices(host, self.now, |devices, kind| change(devices, kind, self.resources))
            }
            End::Store(store) => {
                let store = &mut self.network.stores[store];
                let before_w = store.devices.rise_w();
                let result = change(&mut store.devices, &store.kind, self.resources);
                self.energy.add_services_w(store.datacenter, store.devices.rise_w() - before_w);
                result
            }
            End::User(_) => unreachable!("no path has a port at a user"),
        }
    }

    /// For a port of a path that has been made.
    #[inline]
    pub(super) fn count_moved(&mut self, end: End, port: Port, moved_mb: f64) {
        let devices = match end {
            End::Host(host) | End::Disk(host) => self.hosts.devices_in_use(host),
            End::Store(store) => Some(&mut self.network.stores[store].devices),
            End::User(_) => None,
        };
        devices.expect("making the path set them up").moved_mb[port as usize] += moved_mb;
    }

    pub(super) fn path(&mut self, from: End, to: End) -> Path {
        let (hops, latency_s) = hops(from, to, self.network, self.hosts.inventory());
        let mut path = Path { latency_s, ..Path::default() };
        hops.into_iter().for_each(|(hop, mb_per_s)| self.cross(hop, mb_per_s, &mut path));
        path
    }

    /// Both directions of a host's link, for traffic with the world outside.
    pub(super) fn path_outside(&mut self, host: HostId) -> Path {
        let (mut path, devices) = (Path::default(), self.hosts.inventory().kind(host).devices);
        for port in [Port::In, Port::Out] {
            self.cross(Hop::Port(End::Host(host), port), devices.bandwidth(port), &mut path);
        }
        path
    }

    /// Adds a hop to a path. One with a limit becomes a resource when it is first crossed.
    fn cross(&mut self, hop: Hop, mb_per_s: f64, path: &mut Path) {
        let resource = |known: &mut Option<ResourceId>, resources: &mut Resources| {
            (mb_per_s < NEVER).then(|| *known.get_or_insert_with(|| resources.add_resource(mb_per_s, None)))
        };
        let Network { wide, racks, sites, .. } = &mut *self.network;
        path.resources.extend(match hop {
            Hop::Wide(from, to) => {
                wide.get_mut(from, to).and_then(|route| resource(&mut route.resource, self.resources))
            }
            Hop::Rack(rack, port) => resource(&mut racks[rack].resources[port as usize], self.resources),
            Hop::Site(site, port) => resource(&mut sites[site].0.resources[port as usize], self.resources),
            Hop::Port(end, port) => {
                path.ports.push((end, port));
                self.edit_devices(end, |devices, kind, resources| {
                    let known = &mut devices.resources[port as usize];
                    if kind.power_rises(port) && mb_per_s < NEVER {
                        known.get_or_insert_with(|| resources.add_watched(mb_per_s, Meter::Port(end, port)));
                    }
                    resource(known, resources)
                })
            }
        });
    }
}
