//! What a scheduler knows of its VMs and the links between them.

use std::sync::Arc;

use crate::policy::PaceByWidth;
use crate::sim::hardware::{End, Hardware, HostKind, Inventory, Link};
use crate::sim::types::{PerResource, VmId};
use crate::sim::vms::Vms;

/// What each of `busy` cores of a VM gets on a host that has nothing else to do, at the governor's frequency. Without a
/// speed of its own, the VM takes what faster cores give.
pub(super) fn lone_mips(kind: &HostKind, speed: (f64, bool), busy: f64) -> f64 {
    lone_run(kind, speed, busy).0
}

/// What that adds to the host's power.
pub(super) fn lone_rise_w(kind: &HostKind, speed: (f64, bool), busy: f64) -> f64 {
    let (mips, frequency) = lone_run(kind, speed, busy);
    kind.power.watts((busy * mips / kind.capacity()).min(1.0), frequency) - kind.power.watts(0.0, frequency)
}

/// Those MIPS, and the frequency.
fn lone_run(kind: &HostKind, (mips, is_own): (f64, bool), busy: f64) -> (f64, f64) {
    let boost = kind.boost(busy * mips / kind.mips);
    let mips = if is_own { mips } else { mips * boost };
    let frequency = kind.power.frequency(busy * mips / kind.capacity(), || mips / kind.mips);
    let mips = mips.min(kind.mips * frequency * boost);
    (if kind.has_unequal_cores() { mips.min(kind.capacity() * frequency / busy) } else { mips }, frequency)
}

fn speed(vm: VmId, vms: &Vms, inventory: &Inventory) -> (f64, bool) {
    let guest = vms.guest_of(vm);
    (guest.speed(vms.records(), inventory), guest.full_need(vms.records()).mips > 0.0)
}

/// The speeds of a running VM without baseline or noise: each core's over the reference, and its I/O and external
/// bandwidths.
pub(crate) fn known_speeds(vm: VmId, vms: &Vms, inventory: &Inventory) -> PerResource {
    let (guest, profile) = (vms.guest_of(vm), vms.records().profile(vm));
    let ([io, external], lasting) = (profile.channels_on(inventory.kind(guest.host)), guest.lasting_factors());
    [
        lone_mips(inventory.kind(guest.host), speed(vm, vms, inventory), 1.0) / profile.reference_mips * lasting[0],
        io * lasting[1],
        external * lasting[2],
    ]
}

/// Where a governor or unequal cores answer the load of a VM: the factor on the time that its work takes with so many cores
/// busy, against one.
pub(crate) fn pace_by_width(vm: VmId, vms: &Vms, inventory: &Inventory) -> Option<PaceByWidth> {
    let guest = vms.guest_of(vm);
    let kind =
        Some(inventory.kind(guest.host)).filter(|kind| kind.power.is_governed() || kind.has_unequal_cores())?.clone();
    let mips = speed(vm, vms, inventory);
    Some(Arc::new(move |busy| lone_mips(&kind, mips, 1.0) / lone_mips(&kind, mips, busy)))
}

/// For two VMs that have hosts.
pub(crate) fn link_between(from: VmId, to: VmId, vms: &Vms, hardware: &Hardware) -> Link {
    hardware.link(End::Host(vms.guest_of(from).host), End::Host(vms.guest_of(to).host))
}
