//! What a flow crosses on its way from one end to another.

use smallvec::SmallVec;

use super::activity::Resources;
use super::devices::{DeviceKind, Devices, Port};
use super::hosts::Hosts;
use super::network::{End, Network};
use crate::sim::kernel::{Id, NEVER};
use crate::sim::meters::Energy;
use crate::sim::sharing::ResourceId;
use crate::sim::types::HostId;

#[derive(Debug, Clone)]
pub(super) struct Path {
    pub resources: SmallVec<[ResourceId; 6]>,
    /// The ports of hosts and stores, limited or not.
    pub ports: SmallVec<[(End, Port); 4]>,
    pub latency_s: f64,
    /// The least bandwidth on it.
    pub narrowest: f64,
}

impl Path {
    fn new() -> Self {
        Self { resources: SmallVec::new(), ports: SmallVec::new(), latency_s: 0.0, narrowest: NEVER }
    }

    /// A link becomes a resource when it is first crossed.
    fn cross(&mut self, resource: &mut Option<ResourceId>, mb_per_s: f64, resources: &mut Resources) {
        if mb_per_s < NEVER {
            self.resources.push(*resource.get_or_insert_with(|| resources.add_resource(mb_per_s)));
            self.narrowest = self.narrowest.min(mb_per_s);
        }
    }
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

    /// Within one host a path crosses nothing but the disk.
    pub(super) fn path(&mut self, from: End, to: End) -> Path {
        let (mut path, is_local) = (Path::new(), from.host().is_some() && from.host() == to.host());
        for (end, disk_port, link_port) in [(from, Port::Read, Port::Out), (to, Port::Write, Port::In)] {
            if matches!(end, End::User(_)) {
                continue;
            }
            if !matches!(end, End::Host(_)) {
                self.cross_port(end, disk_port, &mut path);
            }
            if !is_local {
                path.latency_s += self.cross_port(end, link_port, &mut path);
            }
        }
        let [source, target] = [from, to].map(|end| self.network.location(end, self.hosts.inventory()));
        let Some((there, _)) = target else { return path };
        let Network { wide, racks, sites, .. } = &mut *self.network;
        let here = if let End::User(user) = from { wide.of_user(user) } else { source.map_or(0, |at| at.0.index()) };
        let leaves = here != there.index();
        if !leaves && !is_local {
            path.latency_s += sites[there].1;
        }
        if let Some(route) = wide.get_mut(here, there) {
            path.latency_s += route.latency_s;
            path.cross(&mut route.resource, route.mb_per_s, self.resources);
        }
        for (end, port) in [(source, Port::Out), (target, Port::In)] {
            let Some((site, rack)) = end else { continue };
            let rack = rack.filter(|_| source != target).map(|rack| &mut racks[rack]);
            for uplink in rack.into_iter().chain(leaves.then(|| &mut sites[site].0)) {
                let mb_per_s = if port == Port::In { uplink.link.in_mb_per_s } else { uplink.link.out_mb_per_s };
                path.latency_s += uplink.link.latency_s;
                path.cross(&mut uplink.resources[port as usize], mb_per_s.unwrap_or(NEVER), self.resources);
            }
        }
        path
    }

    /// Both directions of a host's link, for traffic with the world outside.
    pub(super) fn path_outside(&mut self, host: HostId) -> Path {
        let mut path = Path::new();
        [Port::In, Port::Out].into_iter().for_each(|port| _ = self.cross_port(End::Host(host), port, &mut path));
        path
    }

    /// Adds a port to a path, and gives the latency of its node's link.
    fn cross_port(&mut self, end: End, port: Port, path: &mut Path) -> f64 {
        path.ports.push((end, port));
        self.edit_devices(end, |devices, kind, resources| {
            path.cross(&mut devices.resources[port as usize], kind.bandwidth(port), resources);
            kind.latency_s
        })
    }
}
