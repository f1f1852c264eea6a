//! What a datacenter's coordinator would shed to its peers.

use crate::scenario::spec::{self, Sensor, Spec};
use crate::sim::hardware::{Hardware, Standing};
use crate::sim::kernel::Id;
use crate::sim::types::{DatacenterId, GuestId, HostId};
use crate::sim::vms::Vms;

#[derive(Clone)]
pub(super) struct Coordinator {
    pub sensor: Sensor,
    pub peers: Vec<DatacenterId>,
}

impl Coordinator {
    pub(super) fn new(own: &spec::Datacenter, spec: &Spec) -> Option<Self> {
        let spec::Coordinator { sensor, peers } = own.coordinator.as_ref()?;
        let is_peer = |name: &String| *name != own.name && peers.as_ref().is_none_or(|peers| peers.contains(name));
        let peers = (0..spec.datacenters.len()).filter(|&other| is_peer(&spec.datacenters[other].name));
        Some(Self { sensor: sensor.clone(), peers: peers.map(DatacenterId::new).collect() })
    }
}

/// Whether a datacenter is past the threshold of a sensor that has one on its load, its power or its shortfall.
pub(super) fn is_tripped(sensor: &Sensor, id: DatacenterId, hardware: &Hardware) -> bool {
    match *sensor {
        Sensor::Utilisation { threshold, .. } => hardware.inventory().datacenter_load(id) >= threshold,
        Sensor::Power { threshold_w, .. } => hardware.power_w(id) > threshold_w * (1.0 + 1e-12),
        Sensor::Sla { threshold, .. } => hardware.hosts().shortfall_share(id) > threshold * (1.0 + 1e-12),
        Sensor::NoRoom | Sensor::QueueLength { .. } | Sensor::Script(_) => false,
    }
}

/// The guests of a datacenter's working hosts, the oldest VM first.
pub(super) fn guests_in(id: DatacenterId, vms: &Vms, hardware: &Hardware) -> Vec<GuestId> {
    let inventory = hardware.inventory();
    let working = inventory.hosts_in(id).map(HostId::new).filter(|&host| inventory.standing(host) != Standing::Barred);
    let mut guests: Vec<_> = working.flat_map(|host| hardware.guests_on(host)).collect();
    guests.sort_by_key(|&id| (vms.guest(id).vm, id));
    guests
}

/// The CPU by which a datacenter is too full, and the VMs that could leave it with theirs, the newest first.
pub(super) fn excess(
    id: DatacenterId,
    threshold: f64,
    vms: &Vms,
    hardware: &Hardware,
    now: f64,
) -> (f64, Vec<(GuestId, f64)>) {
    let (inventory, load) = (hardware.inventory(), hardware.inventory().datacenter_load(id));
    if load <= threshold {
        return (0.0, Vec::new());
    }
    let guests = guests_in(id, vms, hardware);
    let cpu = |&id: &GuestId| inventory.kind(vms.guest(id).host).claim(vms.guest(id).need).size.cpu as f64;
    // A VM that is on its way out still holds its room.
    let leaving: f64 = guests.iter().filter(|&&id| vms.guest(id).migration().is_some()).map(cpu).sum();
    let movable = guests.iter().rev().filter(|&&id| vms.guest(id).is_settled() && vms.guest(id).placed_s < now);
    (
        guests.iter().map(cpu).sum::<f64>() * (1.0 - threshold / load) - leaving,
        movable.map(|id| (*id, cpu(id))).collect(),
    )
}
