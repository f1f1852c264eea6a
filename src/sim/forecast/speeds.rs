//! What a scheduler knows of its VMs and the links between them.

use crate::sim::hardware::{Hardware, Inventory, Port};
use crate::sim::kernel::{Id, NEVER};
use crate::sim::types::{PerResource, VmId};
use crate::sim::vms::Vms;

/// The speeds of a running VM without baseline or noise: each core's over the reference, and its I/O and external
/// bandwidths.
pub(crate) fn known_speeds(vm: VmId, vms: &Vms, inventory: &Inventory) -> PerResource {
    let (guest, profile) = (vms.guest_of(vm), vms.records().profile(vm));
    let ([io, external], lasting) = (profile.channels_mb_per_s, guest.lasting_factors());
    [
        guest.speed(vms.records(), inventory) / profile.reference_mips * lasting[0],
        io * lasting[1],
        external * lasting[2],
    ]
}

/// The latency and the bandwidth between two VMs that have hosts, leaving out the uplinks.
pub(crate) fn link_between(from: VmId, to: VmId, vms: &Vms, hardware: &Hardware) -> (f64, f64) {
    let (hosts, network) = ([from, to].map(|vm| vms.guest_of(vm).host), hardware.network());
    if hosts[0] == hosts[1] {
        return (0.0, NEVER);
    }
    let [from, to] = hosts.map(|host| hardware.inventory().kind(host));
    let within_s = if from.datacenter == to.datacenter { network.latency_within_s(from.datacenter) } else { 0.0 };
    let route = network.wide().get(from.datacenter.index(), to.datacenter);
    let (route_s, route_mb_per_s) = route.map_or((0.0, NEVER), |route| (route.latency_s, route.mb_per_s));
    let mb_per_s = from.devices.bandwidth(Port::Out).min(to.devices.bandwidth(Port::In)).min(route_mb_per_s);
    (within_s + route_s + from.devices.latency_s + to.devices.latency_s, mb_per_s)
}
