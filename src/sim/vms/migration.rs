//! Moving a VM from one host to another.

use std::collections::BTreeSet;

use smallvec::SmallVec;

use super::guest::{Guest, Outbound, Phase};
use super::state::Vms;
use crate::scenario::spec::{Migration as Method, MigrationEnergy, Spec};
use crate::sim::clock::{Clock, Notice};
use crate::sim::hardware::{Activity, End, FlowSpec, Hardware, Inventory, Waiter};
use crate::sim::kernel::{Arena, NEVER};
use crate::sim::meters::Bills;
use crate::sim::types::{DatacenterId, FlowId, GuestId, HostId, MigrationId, Need, Reason, Status, VmId};

/// Pre-copy stops the VM for the first round that is smaller than this, 256 KiB.
const SMALL_ROUND_MB: f64 = 0.262_144;
const MOST_ROUNDS: u8 = 7;

/// All moves, under way or over.
#[derive(Debug, Clone)]
pub(crate) struct Migrations {
    records: Arena<MigrationId, Migration>,
    under_way: i64,
    /// The VMs that have lost a host since the first move, with the bits of the times.
    losses: BTreeSet<(VmId, u64)>,
    sites: Arena<DatacenterId, MigrationRules>,
}

/// How VMs leave a datacenter's hosts.
#[derive(Debug, Clone, Copy)]
pub(crate) struct MigrationRules {
    method: Method,
    energy: Option<MigrationEnergy>,
    /// Whether a host counts as overloaded while a VM comes to it.
    overloads: bool,
}

#[derive(Debug, Clone)]
pub(crate) struct Migration {
    pub vm: VmId,
    pub from: HostId,
    pub to: HostId,
    pub cause: Cause,
    /// The VM's guests there, while it is under way.
    pub source: GuestId,
    pub target: GuestId,
    pub status: Status,
    pub start_s: f64,
    pub end_s: f64,
    pub rounds: u8,
    pub sent_mb: f64,
    /// When the VM was stopped, or [`NEVER`].
    frozen_s: f64,
    /// Millions of instructions that the VM asked for and did not get meanwhile, once it is over.
    pub lost_mi: f64,
    pub power: PowerShares,
    pub energy_j: f64,
    method: Method,
    round_start_s: f64,
    /// The speed of a simple migration, once it has begun to copy.
    simple_mb_per_s: f64,
    flows: SmallVec<[FlowId; 2]>,
}

/// Who wanted a move.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Cause {
    Action,
    Overload,
    AutoMigration,
    Underload,
    Planner,
    Coordinator,
}

impl Cause {
    pub(crate) fn name(self) -> &'static str {
        ["action", "overload", "auto_migration", "underload", "planner", "coordinator"][self as usize]
    }
}

/// What a VM draws on its source and would draw on its target, by Zakarya and Gillam's model.
#[derive(Debug, Clone, Copy)]
pub(crate) struct PowerShares {
    source_w: f64,
    target_w: f64,
}

impl PowerShares {
    /// For a VM whose room is reserved on both hosts.
    pub(crate) fn new(guest: &Guest, to: (HostId, Need), inventory: &Inventory) -> Self {
        let watts = |(host, need): (HostId, Need)| {
            let kind = inventory.kind(host);
            kind.vm_watts(inventory.holders(host), inventory.load(host), kind.share(need))
                + kind.gpus.rise_w(need.gpus.count())
        };
        Self { source_w: watts((guest.host, guest.need)), target_w: watts(to) }
    }

    pub(crate) fn saving_w(self) -> f64 {
        self.source_w - self.target_w
    }
}

/// The round that follows a live one in which a VM was busy for `busy_s`, and whether the VM is stopped for it.
fn next_round(guest: &Guest, vms: &Vms, busy_s: f64, rounds: u8) -> (f64, bool) {
    let dirty_per_s = vms.records.profile(guest.vm).options.dirty_share_per_s * guest.dirty_ratio;
    let dirty_mb = vms.records[guest.vm].size.memory_mb() * (dirty_per_s * busy_s).min(1.0);
    (dirty_mb, dirty_mb < SMALL_ROUND_MB || rounds + 1 == MOST_ROUNDS)
}

/// Reads how long a guest that is being moved has been busy, and starts that count again.
fn take_busy_s(source: GuestId, vms: &mut Vms, hardware: &mut Hardware, now: f64) -> f64 {
    vms.guests.meter(source, &mut vms.records, hardware, now);
    vms.guests[source].outbound.as_mut().map_or(0.0, |outbound| std::mem::take(&mut outbound.busy_s))
}

impl MigrationRules {
    fn method_for(&self, need: Need) -> Method {
        match self.method {
            Method::Live if need.disk > 0 => Method::StopAndCopy,
            method => method,
        }
    }

    /// The share of the bandwidth that a move gets when it has the network to itself.
    pub(crate) fn link_share(&self) -> f64 {
        if let Method::Simple { bandwidth_share, .. } = self.method { bandwidth_share } else { 1.0 }
    }

    /// How long a move would take that had the network to itself, and what it would send.
    pub(crate) fn forecast(&self, guest: &Guest, to: HostId, vms: &Vms, hardware: &Hardware) -> (f64, f64) {
        let (memory_mb, link) =
            (vms.records[guest.vm].size.memory_mb(), hardware.link(End::Host(guest.host), End::Host(to)));
        match self.method_for(guest.need) {
            Method::Simple { bandwidth_share, .. } => (memory_mb / (bandwidth_share * link.mb_per_s), memory_mb),
            Method::StopAndCopy => {
                let disk_mb = vms.records.profile(guest.vm).options.local_mb();
                let disk_s = hardware.link(End::Disk(guest.host), End::Disk(to)).time_s(disk_mb);
                (link.time_s(memory_mb + disk_mb).max(disk_s), memory_mb + disk_mb)
            }
            Method::Live => {
                let (mut round, mut total) = ((memory_mb, false), (0.0, 0.0));
                for rounds in 1.. {
                    total = (total.0 + link.time_s(round.0), total.1 + round.0);
                    let busy_s = if guest.demand() > 0.0 { link.time_s(round.0) } else { 0.0 };
                    let next = next_round(guest, vms, busy_s, rounds);
                    if std::mem::replace(&mut round, next).1 || next.0 == 0.0 {
                        break;
                    }
                }
                total
            }
        }
    }

    pub(crate) fn energy_j(&self, sent_mb: f64, seconds: f64, power: PowerShares) -> f64 {
        match self.energy {
            None => 0.0,
            Some(MigrationEnergy::ByData { j_per_mb, fixed_j }) => j_per_mb * sent_mb + fixed_j,
            Some(MigrationEnergy::SecondCopy) => seconds * power.source_w.max(power.target_w),
        }
    }
}

impl Migration {
    pub(crate) fn downtime_s(&self) -> f64 {
        (self.end_s - self.frozen_s).max(0.0)
    }

    /// Stops the copying, and counts what was sent and spent until now.
    fn stop(&mut self, status: Status, rules: &MigrationRules, lost_mi: f64, hardware: &mut Hardware, now: f64) {
        if status != Status::Finished && self.simple_mb_per_s > 0.0 {
            self.sent_mb = self.sent_mb.min(self.simple_mb_per_s * (now - self.round_start_s));
        }
        self.flows.drain(..).for_each(|flow| self.sent_mb = (self.sent_mb - hardware.cancel_flow(flow, now)).max(0.0));
        (self.status, self.end_s, self.lost_mi) = (status, now, lost_mi);
        self.energy_j = rules.energy_j(self.sent_mb, now - self.start_s, self.power);
        hardware.spend(self.from, self.energy_j, now);
    }

    fn send(&mut self, id: MigrationId, flow: FlowSpec, hardware: &mut Hardware, clock: &mut Clock) {
        self.flows.push(hardware.start_flow(flow, Waiter::Migration(id), clock));
        self.sent_mb += flow.size_mb;
    }

    fn send_round(&mut self, id: MigrationId, size_mb: f64, hardware: &mut Hardware, clock: &mut Clock) {
        (self.rounds, self.round_start_s) = (self.rounds + 1, clock.now());
        self.send(id, FlowSpec::new(End::Host(self.from), End::Host(self.to), size_mb, None), hardware, clock);
    }

    fn freeze(&mut self, vms: &mut Vms, hardware: &mut Hardware, now: f64) {
        self.frozen_s = now;
        vms.disturbed.push(self.vm);
        let guest = &mut vms.guests[self.source];
        guest.outbound.iter_mut().for_each(|outbound| outbound.frozen = true);
        guest.update_demands(&vms.records, hardware, now);
        vms.guests.update_gpu_use(self.source, &mut vms.records, hardware, now);
    }
}

impl Migrations {
    pub(crate) fn new(spec: &Spec) -> Self {
        let sites = spec.datacenters.iter().map(|site| MigrationRules {
            method: site.migration,
            energy: site.migration_energy,
            overloads: site.count_migration_as_overload,
        });
        Self { records: Arena::default(), under_way: 0, losses: BTreeSet::new(), sites: sites.collect() }
    }

    #[inline]
    pub(crate) fn all(&self) -> &Arena<MigrationId, Migration> {
        &self.records
    }

    #[inline]
    pub(crate) fn under_way(&self) -> i64 {
        self.under_way
    }

    pub(crate) fn on_host_lost(&mut self, vm: VmId, now: f64) {
        if self.records.len() > 0 {
            self.losses.insert((vm, now.to_bits()));
        }
    }

    /// When a VM that has been moved next lost its host, or [`NEVER`].
    pub(crate) fn lost_s(&self, Migration { vm, end_s, .. }: &Migration) -> f64 {
        let mut later = self.losses.range((*vm, end_s.to_bits())..=(*vm, u64::MAX));
        later.next().map_or(NEVER, |loss| f64::from_bits(loss.1))
    }

    /// Those of a host's datacenter.
    pub(crate) fn rules(&self, host: HostId, inventory: &Inventory) -> &MigrationRules {
        &self.sites[inventory.datacenter(host)]
    }

    /// Moves a settled guest to a host where what it needs has just been reserved.
    pub(crate) fn start(
        &mut self,
        source: GuestId,
        (to, need): (HostId, Need),
        cause: Cause,
        vms: &mut Vms,
        hardware: &mut Hardware,
        clock: &mut Clock,
    ) {
        let (Vms { guests, records, .. }, now) = (&mut *vms, clock.now());
        guests.meter(source, records, hardware, now);
        let Guest { vm, host: from, memory_share, .. } = guests[source];
        let power = PowerShares::new(&guests[source], (to, need), hardware.inventory());
        let target = guests.add(vm, (to, need), Phase::Inbound, records, hardware, now);
        hardware.take_host(to, clock);
        let method = self.rules(from, hardware.inventory()).method_for(need);
        let migration = self.records.push(Migration {
            vm,
            from,
            to,
            cause,
            source,
            target,
            status: Status::Running,
            start_s: now,
            end_s: NEVER,
            rounds: 0,
            sent_mb: 0.0,
            frozen_s: NEVER,
            lost_mi: 0.0,
            power,
            energy_j: 0.0,
            method,
            round_start_s: now,
            simple_mb_per_s: 0.0,
            flows: SmallVec::new(),
        });
        self.under_way += 1;
        let target_load = if let Method::Simple { target_load, .. } = method { Some(target_load) } else { None };
        guests[source].outbound = Some(Box::new(Outbound {
            migration,
            target,
            frozen: false,
            slowdown: 0.0,
            slowed_mips: 0.0,
            target_load,
            lost_mi: 0.0,
            busy_s: 0.0,
        }));
        guests[target].memory_share = memory_share;
        guests[target].update_memory(records, hardware, now);
        vms.note_rearranged(vm);
        self.count_as_overloaded(to, 1, hardware, now);
        if hardware.hosts().get(to).is_on() {
            self.on_target_on(migration, vms, hardware, clock);
        }
    }

    fn count_as_overloaded(&self, target: HostId, step: i32, hardware: &mut Hardware, now: f64) {
        if self.rules(target, hardware.inventory()).overloads {
            hardware.hosts_mut().add_overload(target, step, now);
        }
    }

    /// Begins to copy.
    pub(crate) fn on_target_on(&mut self, id: MigrationId, vms: &mut Vms, hardware: &mut Hardware, clock: &mut Clock) {
        let (migration, now) = (&mut self.records[id], clock.now());
        let Migration { vm, from, to, source, target, .. } = *migration;
        let (size, disk_mb) = (vms.records[vm].size, vms.records.profile(vm).options.local_mb());
        match migration.method {
            Method::Live => {
                take_busy_s(source, vms, hardware, now);
                migration.send_round(id, size.memory_mb(), hardware, clock);
            }
            Method::StopAndCopy => {
                migration.freeze(vms, hardware, now);
                migration.send_round(id, size.memory_mb(), hardware, clock);
                if disk_mb > 0.0 {
                    migration.send(id, FlowSpec::new(End::Disk(from), End::Disk(to), disk_mb, None), hardware, clock);
                }
            }
            Method::Simple { bandwidth_share, slowdown, target_load } => {
                vms.guests.meter(source, &mut vms.records, hardware, now);
                let mb_per_s = bandwidth_share * hardware.link(End::Host(from), End::Host(to)).mb_per_s;
                migration.flows.push(hardware.start_wait(size.memory_mb() / mb_per_s, Waiter::Migration(id), clock));
                (migration.rounds, migration.sent_mb, migration.round_start_s) = (1, size.memory_mb(), now);
                migration.simple_mb_per_s = mb_per_s;
                vms.guests.set_slowdown(source, Some(slowdown), hardware);
                vms.guests[source].update_terms(&vms.records, hardware);
                if target_load > 0.0 {
                    hardware.resources_mut().start(vms.guests[target].cpu, Activity::Load, NEVER, size.cores(), now);
                    vms.load_target(source, hardware);
                }
            }
        }
    }

    /// Sends another round, or ends the move.
    pub(crate) fn on_flow_end(
        &mut self,
        id: MigrationId,
        flow: FlowId,
        vms: &mut Vms,
        hardware: &mut Hardware,
        bills: &mut Bills,
        clock: &mut Clock,
    ) {
        let migration = &mut self.records[id];
        migration.flows.retain(|other| *other != flow);
        if !migration.flows.is_empty() {
            return;
        }
        let busy_s = take_busy_s(migration.source, vms, hardware, clock.now());
        let (dirty_mb, is_last) = next_round(&vms.guests[migration.source], vms, busy_s, migration.rounds);
        if !(matches!(migration.method, Method::Live) && migration.frozen_s == NEVER && dirty_mb > 0.0) {
            return self.end(id, Status::Finished, vms, hardware, bills, clock);
        }
        if is_last {
            migration.freeze(vms, hardware, clock.now());
        }
        migration.send_round(id, dirty_mb, hardware, clock);
    }

    /// Ends a move. Unless it has finished, the VM stays on the source.
    pub(crate) fn end(
        &mut self,
        id: MigrationId,
        status: Status,
        vms: &mut Vms,
        hardware: &mut Hardware,
        bills: &mut Bills,
        clock: &mut Clock,
    ) {
        vms.note_rearranged(self.records[id].vm);
        let Vms { guests, records, disturbed, follows_use, reservations_due, .. } = vms;
        let (rules, now) = (*self.rules(self.records[id].from, hardware.inventory()), clock.now());
        let migration = &mut self.records[id];
        let Migration { vm, to, source, target, .. } = *migration;
        guests.meter(source, records, hardware, now);
        guests.set_slowdown(source, Some(0.0), hardware);
        let lost_mi = guests[source].outbound.take().map_or(0.0, |outbound| outbound.lost_mi);
        migration.stop(status, &rules, lost_mi, hardware, now);
        self.under_way -= 1;
        self.count_as_overloaded(to, -1, hardware, now);
        if status == Status::Finished {
            guests.relocate(source, target, records, hardware, bills, clock);
            records.meters_mut(vm).migrations += 1;
            reservations_due.extend(follows_use.then_some(vm));
            clock.notify(records.profile(vm).workload, Notice::VmMoved);
        } else {
            guests.remove(target, records, hardware, bills, clock);
        }
        guests[source].update_demands(records, hardware, now);
        guests.update_gpu_use(source, records, hardware, now);
        disturbed.push(vm);
    }

    /// Cuts off the moves under way.
    pub(crate) fn close(&mut self, reason: Reason, vms: &mut Vms, hardware: &mut Hardware, now: f64) {
        for migration in self.records.iter_mut().filter(|migration| !migration.status.is_over()) {
            vms.guests.meter(migration.source, &mut vms.records, hardware, now);
            let lost_mi = vms.guests[migration.source].outbound.as_ref().map_or(0.0, |outbound| outbound.lost_mi);
            let rules = &self.sites[hardware.inventory().datacenter(migration.from)];
            migration.stop(Status::Unfinished(reason), rules, lost_mi, hardware, now);
        }
    }
}
