//! Moving a VM from one host to another.

use smallvec::SmallVec;

use super::flows::Purpose;
use super::guests::Phase;
use super::move_cost::Draws;
use super::{Cloud, End, FlowId, GuestId, HostId, MigrationId, Reason, Shipment, Standing, Status, VmId, Work};
use crate::scenario::spec::Migration as Method;
use crate::sim::kernel::NEVER;

/// Pre-copy stops the VM for the first round that is smaller than this, 256 KiB.
const SMALL_ROUND_MB: f64 = 0.262_144;
const MOST_ROUNDS: u8 = 7;

/// One move, under way or over.
#[derive(Debug)]
pub(crate) struct Migration {
    pub vm: VmId,
    pub from: HostId,
    pub to: HostId,
    pub status: Status,
    pub start_s: f64,
    pub end_s: f64,
    pub rounds: u8,
    pub sent_mb: f64,
    /// When the VM was stopped, or [`NEVER`].
    frozen_s: f64,
    /// Millions of instructions that the VM asked for and did not get meanwhile.
    pub lost_mi: f64,
    pub draws: Draws,
    pub energy_j: f64,
    method: Method,
    /// The VM's guests on the source and on the target.
    guests: (GuestId, GuestId),
    round_start_s: f64,
    flows: SmallVec<[FlowId; 2]>,
}

impl Migration {
    pub(crate) fn downtime_s(&self) -> f64 {
        (self.end_s - self.frozen_s).max(0.0)
    }

    pub(super) fn source(&self) -> GuestId {
        self.guests.0
    }

    pub(super) fn target(&self) -> GuestId {
        self.guests.1
    }

    /// The share of what the VM is given that is lost to the move.
    pub(super) fn slowdown(&self) -> f64 {
        match self.method {
            Method::Simple { slowdown, .. } if self.rounds > 0 => slowdown,
            _ => 0.0,
        }
    }
}

impl Cloud {
    /// Starts to move a VM to a host, or to the one that its datacenter's placement chooses.
    pub(crate) fn migrate(&mut self, vm: VmId, to: Option<HostId>) -> Result<(), Reason> {
        let guest = &self.guests[self.settled_guest(vm)?];
        let (from, need) = (guest.host, guest.need);
        let to = match to {
            Some(to) if to == from => return Err(Reason::SameHost),
            Some(to) => {
                Some(to).filter(|&to| self.ledger.standing(to) != Standing::Barred && self.ledger.fits(to, need))
            }
            None => {
                let selector = &mut self.sites[self.ledger.kind(from).datacenter].selector;
                selector
                    .choose(&self.ledger, &self.hosts, need, Some(&|host| host != from))
                    .inspect(|_| selector.conclude(true))
            }
        };
        let to = to.ok_or(Reason::HostFull)?;
        self.ledger.reserve(to, need);
        self.start_migration(self.settled_guest(vm)?, to);
        Ok(())
    }

    /// Moves a settled guest to a host where what it needs has just been reserved.
    pub(super) fn start_migration(&mut self, source: GuestId, to: HostId) {
        self.on_host_taken(to);
        self.meter_guest(source);
        let (vm, from) = (self.guests[source].vm, self.guests[source].host);
        let draws = self.draws(source, to);
        let target = self.add_guest(vm, to, self.guests[source].need, Phase::Inbound);
        let method = match self.sites[self.ledger.kind(from).datacenter].migration {
            Method::Live if self.guests[source].need.disk > 0 => Method::StopAndCopy,
            method => method,
        };
        self.guests[source].migration = Some(self.migrations.push(Migration {
            vm,
            from,
            to,
            status: Status::Running,
            start_s: self.now,
            end_s: NEVER,
            rounds: 0,
            sent_mb: 0.0,
            frozen_s: NEVER,
            lost_mi: 0.0,
            draws,
            energy_j: 0.0,
            method,
            guests: (source, target),
            round_start_s: self.now,
            flows: SmallVec::new(),
        }));
        self.migrating += 1;
        self.guests[target].memory_share = self.guests[source].memory_share;
        self.update_memory(target);
        self.count_as_overloaded(to, 1);
        if self.is_on(to) {
            self.on_target_on(vm);
        }
    }

    fn count_as_overloaded(&mut self, target: HostId, step: i32) {
        if self.sites[self.ledger.kind(target).datacenter].migration_overloads {
            self.hosts.edit(&self.ledger, target, self.now, |state, _| {
                state.short_vms = state.short_vms.saturating_add_signed(step)
            });
        }
    }

    pub(super) fn on_target_on(&mut self, vm: VmId) {
        let Some(id) = self.vms.records[vm].guest.and_then(|guest| self.guests[guest].migration) else { return };
        let Migration { from, to, method, guests: (source, target), .. } = self.migrations[id];
        let (memory_mb, disk_mb) = (self.vms.records[vm].size.memory_mb(), self.vms.profile(vm).options.local_mb());
        match method {
            Method::Live => self.send_round(id, memory_mb, false),
            Method::StopAndCopy => {
                self.send_round(id, memory_mb, true);
                if disk_mb > 0.0 {
                    self.send(id, Shipment { from: End::Disk(from), to: End::Disk(to), size_mb: disk_mb });
                }
            }
            Method::Simple { bandwidth_share, slowdown, target_load } => {
                self.meter_guest(source);
                let seconds = memory_mb / (bandwidth_share * self.way(End::Host(from), End::Host(to)).narrowest);
                let wait = self.wait(seconds, Purpose::Migration(id));
                let migration = &mut self.migrations[id];
                (migration.rounds, migration.sent_mb) = (1, memory_mb);
                migration.flows.push(wait);
                self.guests[source].efficiency = 1.0 - slowdown;
                self.update_terms(source);
                if target_load > 0.0 {
                    self.sharing.start(
                        self.guests[target].cpu,
                        Work::Load,
                        NEVER,
                        self.vms.records[vm].size.cores(),
                        self.now,
                    );
                    self.load_target(id);
                }
            }
        }
    }

    /// Keeps the load on the target of a simple migration in step with the VM's demand.
    pub(super) fn load_target(&mut self, id: MigrationId) {
        let Migration { vm, method: Method::Simple { target_load, .. }, guests: (source, target), .. } =
            self.migrations[id]
        else {
            return;
        };
        let mips = self.guests[source].demand() / self.vms.records[vm].size.cores();
        (self.guests[target].mips, self.guests[target].usage) = (1.0, target_load * mips);
        self.update_terms(target);
    }

    fn send(&mut self, id: MigrationId, shipment: Shipment) {
        let flow = self.ship(shipment, Purpose::Migration(id));
        self.migrations[id].flows.push(flow);
        self.migrations[id].sent_mb += shipment.size_mb;
    }

    fn send_round(&mut self, id: MigrationId, size_mb: f64, is_last: bool) {
        let migration = &mut self.migrations[id];
        (migration.rounds, migration.round_start_s) = (migration.rounds + 1, self.now);
        let Migration { from, to, guests: (source, _), .. } = *migration;
        if is_last {
            (migration.frozen_s, self.guests[source].frozen) = (self.now, true);
            self.update_terms(source);
        }
        self.send(id, Shipment { from: End::Host(from), to: End::Host(to), size_mb });
    }

    pub(super) fn on_migration_flow(&mut self, id: MigrationId, flow: FlowId) {
        let migration = &mut self.migrations[id];
        migration.flows.retain(|other| *other != flow);
        if !migration.flows.is_empty() {
            return;
        }
        let Migration { vm, rounds, guests: (source, _), .. } = *migration;
        let is_busy = !self.guests[source].frozen && self.guests[source].demand() > 0.0;
        let dirty_share = self.vms.profile(vm).options.dirty_share_per_s
            * self.guests[source].dirty_ratio
            * (self.now - migration.round_start_s);
        let dirty_mb = self.vms.records[vm].size.memory_mb() * dirty_share.min(1.0);
        if matches!(migration.method, Method::Live) && is_busy && dirty_mb > 0.0 {
            self.send_round(id, dirty_mb, dirty_mb < SMALL_ROUND_MB || rounds + 1 == MOST_ROUNDS);
        } else {
            self.end_migration(id, Status::Finished);
        }
    }

    /// Ends a move. Unless it has finished, the VM stays on the source.
    pub(super) fn end_migration(&mut self, id: MigrationId, status: Status) {
        let Migration { vm, to, guests: (source, target), .. } = self.migrations[id];
        self.meter_guest(source);
        std::mem::take(&mut self.migrations[id].flows).into_iter().for_each(|flow| self.cancel_flow(flow));
        (self.migrations[id].status, self.migrations[id].end_s) = (status, self.now);
        let Migration { from, sent_mb, start_s, draws, .. } = self.migrations[id];
        self.migrations[id].energy_j = self.move_energy_j(from, sent_mb, self.now - start_s, draws);
        self.spend(from, self.migrations[id].energy_j);
        let guest = &mut self.guests[source];
        (guest.migration, guest.frozen, guest.efficiency) = (None, false, 1.0);
        self.migrating -= 1;
        self.count_as_overloaded(to, -1);
        if status == Status::Finished {
            self.replace_guest(source, target);
            self.vms.records[vm].host = Some(to);
            self.vms.meters_mut(vm).migrations += 1;
        } else {
            self.remove_guest(target);
        }
        self.update_terms(source);
    }

    pub(super) fn close_migrations(&mut self, reason: Reason) {
        for migration in self.migrations.iter_mut().filter(|migration| !migration.status.is_over()) {
            (migration.status, migration.end_s) = (Status::Unfinished(reason), self.now);
        }
    }
}
