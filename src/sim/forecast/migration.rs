//! Whether moving a VM pays.

use crate::scenario::spec::Migration;
use crate::sim::hardware::{Inventory, Port};
use crate::sim::types::{GuestId, HostId};
use crate::sim::vms::{Migrations, PowerShares, Vms};

/// How long a VM would have to run on to make up for a move, the move included. Its room is reserved on both hosts.
pub(crate) fn payback_s(guest: GuestId, to: HostId, vms: &Vms, migrations: &Migrations, inventory: &Inventory) -> f64 {
    let guest = vms.guest(guest);
    let (memory_mb, rules) = (vms.records()[guest.vm].size.memory_mb(), migrations.rules(guest.host, inventory));
    let bandwidth =
        inventory.kind(guest.host).devices.bandwidth(Port::Out).min(inventory.kind(to).devices.bandwidth(Port::In));
    let share = match rules.method {
        Migration::Simple { bandwidth_share, .. } => bandwidth_share,
        Migration::Live | Migration::StopAndCopy => 1.0,
    };
    let (seconds, power) = (memory_mb / (share * bandwidth), PowerShares::new(guest, to, inventory));
    seconds + rules.energy_j(memory_mb, seconds, power) / power.saving_w()
}
