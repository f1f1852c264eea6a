//! Whether moving a VM pays.

use crate::sim::hardware::Hardware;
use crate::sim::types::{GuestId, HostId};
use crate::sim::vms::{Migrations, PowerShares, Vms};

/// How long a VM would have to run on to make up for a move, the move included. Its room is reserved on both hosts.
pub(crate) fn payback_s(guest: GuestId, to: HostId, vms: &Vms, migrations: &Migrations, hardware: &Hardware) -> f64 {
    let (guest, inventory) = (vms.guest(guest), hardware.inventory());
    let (rules, power) =
        (migrations.rules(guest.host, inventory), PowerShares::new(guest, (to, guest.need), inventory));
    let (seconds, sent_mb) = rules.forecast(guest, to, vms, hardware);
    seconds + rules.energy_j(sent_mb, seconds, power) / power.saving_w()
}
