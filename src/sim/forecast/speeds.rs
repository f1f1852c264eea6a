//! What a scheduler knows of its VMs and the links between them.

use std::sync::Arc;

use crate::policy::PaceByWidth;
use crate::sim::hardware::{End, Hardware, HostKind, Inventory, Link};
use crate::sim::types::{PerResource, VmId};
use crate::sim::vms::Vms;

/// What each of `busy` cores of `mips` gets on a host that has nothing else to do, at the governor's frequency.
pub(super) fn lone_mips(kind: &HostKind, mips: f64, busy: f64) -> f64 {
    let frequency = kind.power.frequency(busy * mips / kind.capacity(), || mips / kind.mips);
    mips.min(kind.mips * frequency)
}

/// The speeds of a running VM without baseline or noise: each core's over the reference, and its I/O and external
/// bandwidths.
pub(crate) fn known_speeds(vm: VmId, vms: &Vms, inventory: &Inventory) -> PerResource {
    let (guest, profile) = (vms.guest_of(vm), vms.records().profile(vm));
    let ([io, external], lasting) = (profile.channels_mb_per_s, guest.lasting_factors());
    [
        lone_mips(inventory.kind(guest.host), guest.speed(vms.records(), inventory), 1.0) / profile.reference_mips
            * lasting[0],
        io * lasting[1],
        external * lasting[2],
    ]
}

/// Where a governor answers the load of a running VM: the factor on the time that its work takes with so many cores
/// busy, against one.
pub(crate) fn pace_by_width(vm: VmId, vms: &Vms, inventory: &Inventory) -> Option<PaceByWidth> {
    let guest = vms.guest_of(vm);
    let kind = Some(inventory.kind(guest.host)).filter(|kind| kind.power.is_governed())?.clone();
    let mips = guest.speed(vms.records(), inventory);
    Some(Arc::new(move |busy| lone_mips(&kind, mips, 1.0) / lone_mips(&kind, mips, busy)))
}

/// For two VMs that have hosts.
pub(crate) fn link_between(from: VmId, to: VmId, vms: &Vms, hardware: &Hardware) -> Link {
    hardware.link(End::Host(vms.guest_of(from).host), End::Host(vms.guest_of(to).host))
}
