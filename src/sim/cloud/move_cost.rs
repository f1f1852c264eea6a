//! What moving a VM costs in energy, and what it saves.

use super::{Cloud, GuestId, HostId, Port};
use crate::scenario::spec::{Migration, MigrationEnergy};

/// What a VM draws on its source and would draw on its target, by Zakarya and Gillam's model.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Draws {
    pub source_w: f64,
    pub target_w: f64,
}

impl Draws {
    pub(crate) fn saving_w(self) -> f64 {
        self.source_w - self.target_w
    }
}

impl Cloud {
    /// For a VM whose room is reserved on both hosts.
    pub(super) fn draws(&self, guest: GuestId, to: HostId) -> Draws {
        let watts = |host| {
            let kind = self.ledger.kind(host);
            kind.vm_watts(self.ledger.holders(host), self.ledger.load(host), kind.share(self.guests[guest].need))
        };
        Draws { source_w: watts(self.guests[guest].host), target_w: watts(to) }
    }

    /// The energy of a move from `from`.
    pub(super) fn move_energy_j(&self, from: HostId, sent_mb: f64, seconds: f64, draws: Draws) -> f64 {
        match self.sites[self.ledger.kind(from).datacenter].migration_energy {
            None => 0.0,
            Some(MigrationEnergy::ByData { j_per_mb, fixed_j }) => j_per_mb * sent_mb + fixed_j,
            Some(MigrationEnergy::SecondCopy) => seconds * draws.source_w.max(draws.target_w),
        }
    }

    /// How long a VM would have to run on to make up for a move, the move included.
    pub(super) fn payback_s(&self, guest: GuestId, to: HostId, draws: Draws) -> f64 {
        let (from, memory_mb) = (self.guests[guest].host, self.vms.records[self.guests[guest].vm].size.memory_mb());
        let bandwidth =
            self.ledger.kind(from).devices.bandwidth(Port::Out).min(self.ledger.kind(to).devices.bandwidth(Port::In));
        let share = match self.sites[self.ledger.kind(from).datacenter].migration {
            Migration::Simple { bandwidth_share, .. } => bandwidth_share,
            Migration::Live | Migration::StopAndCopy => 1.0,
        };
        let seconds = memory_mb / (share * bandwidth);
        seconds + self.move_energy_j(from, memory_mb, seconds, draws) / draws.saving_w()
    }
}
