//! The state of all VMs, and what may be read of it.

use std::collections::{BTreeSet, VecDeque};

use super::guest::{Guest, Phase};
use super::guests::{Guests, SlaTotals};
use super::instability::Instability;
use super::penalty::Grants;
use super::records::VmRecords;
use crate::scenario::spec::{self, Spec};
use crate::sim::clock::Clock;
use crate::sim::hardware::{CpuUse, Hardware};
use crate::sim::kernel::{Arena, NEVER};
use crate::sim::meters::Bills;
use crate::sim::types::{DatacenterId, GuestId, HostId, Reason, VmId, WorkloadId};

#[derive(Debug, Clone)]
pub(crate) struct Vms {
    pub(super) records: VmRecords,
    pub(super) guests: Guests,
    pub(super) sites: Arena<DatacenterId, SiteRules>,
    pub(super) is_billed: bool,
    /// Whether any datacenter follows the demand of running VMs.
    pub(super) follows_use: bool,
    /// The hosts whose demand has changed, in the datacenters that watch it.
    pub(super) demand_changes: Vec<HostId>,
    /// There too, the guests whose tasks have changed their use, each with its host and its use before.
    pub(super) use_changes: Vec<(GuestId, HostId, CpuUse)>,
    /// The VMs that have begun to run, moved or changed their size, where reservations follow use.
    pub(super) reservations_due: Vec<VmId>,
    /// The workloads that have yet to start this instant's tasks. Until then their VMs' reservations do not shrink.
    pub(super) between_tasks: Vec<WorkloadId>,
    /// The parts of jobs that have done their share, and are only held to the end.
    pub(super) spent: BTreeSet<VmId>,
    /// The VMs that have stopped, gone on or moved, which their tasks' flows must follow.
    pub(super) disturbed: Vec<VmId>,
    /// The VMs whose room, or its expected end, has changed since they were placed. `None` if no queue plans with that.
    rearranged: Option<Vec<VmId>>,
    /// The VMs whose reservations have run out at this instant.
    pub(super) lapsing: VecDeque<VmId>,
    /// The suspended VMs that wait for room, and those that have lost their hosts.
    pub(super) resuming: Vec<GuestId>,
    pub(super) lost: Vec<GuestId>,
    /// The hosts' count of changes of room when those last looked for some.
    pub(super) room_seen: Option<u64>,
    pub(super) restarts: u64,
    pub(super) paused: i64,
    pub(super) grants: Grants,
}

/// How a datacenter treats its VMs.
#[derive(Debug, Clone)]
pub(super) struct SiteRules {
    pub reservation_timeout_s: Option<f64>,
    /// Whether reservations follow use, and whether they drop their memory once a VM runs.
    pub by_use: bool,
    pub forgets_memory: bool,
    /// Whether its consolidation hears of every change of demand.
    pub watches_demand: bool,
    /// Whether a host that goes down takes its disk with it.
    pub loses_data: bool,
    pub instability: Option<Instability>,
}

impl Vms {
    pub(crate) fn new(spec: &Spec, is_billed: bool) -> Self {
        let rules = |site: &spec::Datacenter| SiteRules {
            reservation_timeout_s: site.reservation_timeout_s,
            by_use: site.placement_by == spec::PlacementBy::Use,
            forgets_memory: site.ignore_memory_after_placement,
            watches_demand: site.consolidation.as_ref().is_some_and(|rounds| rounds.auto_migration),
            loses_data: site.lose_data,
            instability: site.instability.as_ref().map(Instability::new),
        };
        let sites: Arena<_, _> = spec.datacenters.iter().map(rules).collect();
        Self {
            records: VmRecords::default(),
            guests: Guests::new(
                spec.workloads.iter().any(|it| it.vm().is_some_and(|options| options.sla_tolerance > 0.0)),
            ),
            follows_use: sites.iter().any(|site| site.by_use || site.forgets_memory || site.watches_demand),
            sites,
            is_billed,
            demand_changes: Vec::new(),
            use_changes: Vec::new(),
            reservations_due: Vec::new(),
            between_tasks: Vec::new(),
            spent: BTreeSet::new(),
            disturbed: Vec::new(),
            rearranged: spec.datacenters.iter().any(|site| site.queue.knows_holders()).then(Vec::new),
            lapsing: VecDeque::new(),
            resuming: Vec::new(),
            lost: Vec::new(),
            room_seen: None,
            restarts: 0,
            paused: 0,
            grants: Grants::default(),
        }
    }

    #[inline]
    pub(crate) fn records(&self) -> &VmRecords {
        &self.records
    }

    #[inline]
    pub(crate) fn records_mut(&mut self) -> &mut VmRecords {
        &mut self.records
    }

    #[inline]
    pub(crate) fn guest(&self, id: GuestId) -> &Guest {
        &self.guests[id]
    }

    pub(crate) fn guest_ids(&self) -> impl Iterator<Item = GuestId> + use<> {
        self.guests.ids()
    }

    /// For a VM that has a place on a host.
    #[inline]
    pub(crate) fn guest_id(&self, vm: VmId) -> GuestId {
        self.records[vm].guest.expect("a VM outlives its tasks")
    }

    #[inline]
    pub(crate) fn guest_of(&self, vm: VmId) -> &Guest {
        &self.guests[self.guest_id(vm)]
    }

    /// The guests of some VMs, if all are running and staying where they are.
    pub(crate) fn settled_guests(&self, vms: &[VmId]) -> Result<Vec<GuestId>, Reason> {
        let settled = |&vm: &VmId| self.records[vm].guest.filter(|&id| self.guests[id].is_settled());
        vms.iter().map(settled).collect::<Option<_>>().ok_or(Reason::NotRunning)
    }

    /// The guests of a host, in order of their VMs.
    pub(crate) fn guests_in_order(&self, host: HostId, hardware: &Hardware) -> Vec<GuestId> {
        let mut guests: Vec<_> = hardware.guests_on(host).collect();
        guests.sort_by_key(|&id| self.guests[id].vm);
        guests
    }

    /// The VMs with a place on a host that a workload knows by `tag`.
    pub(crate) fn find(&self, workload: WorkloadId, tag: u32) -> Vec<VmId> {
        let guests = self.guests.ids().map(|id| &self.guests[id]).filter(|guest| guest.phase != Phase::Inbound);
        let is_it = |&vm: &VmId| self.records[vm].tag == tag && self.records.profile(vm).workload == workload;
        let mut vms: Vec<_> = guests.map(|guest| guest.vm).filter(is_it).collect();
        vms.sort();
        vms
    }

    /// Whether a VM has lost its host and has no other yet.
    pub(crate) fn is_lost(&self, vm: VmId) -> bool {
        self.records[vm].guest.is_some_and(|id| self.guests[id].phase == Phase::Lost)
    }

    /// The VMs that wait to restart on another host.
    pub(crate) fn lost(&self) -> impl Iterator<Item = VmId> {
        self.lost.iter().map(|&id| self.guests[id].vm)
    }

    /// Whether a VM is up, and neither suspended nor lost.
    #[inline]
    pub(crate) fn is_running(&self, vm: VmId) -> bool {
        self.records[vm].guest.is_some_and(|id| self.guests[id].phase == Phase::Running)
    }

    /// A VM that has stopped, gone on or moved since this was last asked.
    #[inline]
    pub(crate) fn pop_disturbed(&mut self) -> Option<VmId> {
        self.disturbed.pop()
    }

    pub(super) fn note_rearranged(&mut self, vm: VmId) {
        self.rearranged.iter_mut().for_each(|vms| vms.push(vm));
    }

    #[inline]
    pub(crate) fn pop_rearranged(&mut self) -> Option<VmId> {
        self.rearranged.as_mut()?.pop()
    }

    /// Counts the violations that have begun at this instant. Call it when time is about to pass.
    #[inline]
    pub(crate) fn count_violations(&mut self, hardware: &mut Hardware, now: f64) {
        self.guests.count_violations(&mut self.records, hardware, now);
    }

    pub(crate) fn loses_data(&self, datacenter: DatacenterId) -> bool {
        self.sites[datacenter].loses_data
    }

    /// Whether a VM has lost its host so often that it looks for no other.
    pub(crate) fn is_given_up(&self, vm: VmId) -> bool {
        self.is_lost(vm) && self.guest_of(vm).false_starts == super::MOST_FALSE_STARTS
    }

    /// The suspended VMs that wait for room on their hosts.
    pub(crate) fn resuming(&self) -> impl Iterator<Item = VmId> {
        self.resuming.iter().map(|&id| self.guests[id].vm)
    }

    pub(crate) fn set_spent(&mut self, vm: VmId, is_spent: bool) {
        _ = if is_spent { self.spent.insert(vm) } else { self.spent.remove(&vm) };
    }

    pub(crate) fn is_spent(&self, vm: VmId) -> bool {
        self.spent.contains(&vm)
    }

    #[inline]
    pub(crate) fn any_lapsing(&self) -> bool {
        !self.lapsing.is_empty()
    }

    #[inline]
    pub(crate) fn any_await_room(&self) -> bool {
        self.resuming.len() + self.lost.len() > 0
    }

    /// For a part of a divided job, the hosts that its other parts have or are moving to, in order.
    pub(crate) fn hosts_of_other_parts(&self, vm: VmId) -> Vec<HostId> {
        let guests = self.records.other_parts(vm).filter_map(|part| self.records[part].guest);
        let guests = guests.map(|id| &self.guests[id]).filter(|guest| !guest.is_lost());
        let targets = |guest: &Guest| guest.target().map(|target| self.guests[target].host);
        let mut hosts: Vec<_> = guests.flat_map(|guest| targets(guest).into_iter().chain([guest.host])).collect();
        hosts.sort_unstable();
        hosts
    }

    /// Whether a lost or a resuming VM waits for room, and some may have appeared.
    #[inline]
    pub(crate) fn may_find_room(&self, hardware: &Hardware) -> bool {
        self.any_await_room() && self.room_seen != Some(hardware.hosts().room_changes())
    }

    /// How many VMs are paused.
    #[inline]
    pub(crate) fn paused(&self) -> i64 {
        self.paused
    }

    /// Whether a VM that stopped at a time has lost its host since, and its work with it.
    pub(crate) fn has_begun_again(&self, vm: VmId, stopped_s: f64) -> bool {
        self.guest_of(vm).placed_s >= stopped_s && !self.guest_of(vm).was_moved
    }

    /// How often a VM was given a new host because its own went down.
    pub(crate) fn restarts(&self) -> u64 {
        self.restarts
    }

    #[inline]
    pub(crate) fn sla(&self) -> &SlaTotals {
        self.guests.sla()
    }

    #[inline]
    pub(crate) fn has_demand_changes(&self) -> bool {
        !(self.demand_changes.is_empty() && self.use_changes.is_empty())
    }

    /// Hands over the hosts whose demand has changed, in order. A change that has been undone does not count.
    pub(crate) fn take_demand_changes(&mut self) -> Vec<HostId> {
        let mut hosts = std::mem::take(&mut self.demand_changes);
        self.use_changes.sort_by_key(|&(guest, host, _)| (guest, host));
        self.use_changes.dedup_by_key(|&mut (guest, host, _)| (guest, host));
        let lasting = self.use_changes.drain(..).filter(|&(guest, _, before)| self.guests[guest].cpu_use != before);
        hosts.extend(lasting.map(|change| change.1));
        hosts.sort_unstable();
        hosts.dedup();
        hosts
    }

    /// Reads the meters of the VMs that are still on hosts, and gives those that are not over their final state.
    /// A run that ends with its last task is billed for the shutdowns that follow.
    pub(crate) fn close(&mut self, reason: Reason, hardware: &mut Hardware, bills: &mut Bills, clock: &Clock) {
        let (now, ends_with_work) = (clock.now(), reason == Reason::RunEnded && clock.end_s() == NEVER);
        for id in self.guests.ids() {
            self.guests.meter(id, &mut self.records, hardware, now);
            let is_leaving = ends_with_work && self.guests[id].phase == Phase::ShuttingDown;
            let leave_s = hardware.inventory().kind(self.guests[id].host).leave_s.max(now);
            let billed_until_s = if is_leaving { self.records[self.guests[id].vm].end_s.min(leave_s) } else { now };
            self.guests.close_bill(id, &mut self.records, hardware, bills, billed_until_s);
            let record = self.records.edit(self.guests[id].vm);
            if record.start_s < NEVER {
                record.end_s = now;
            }
        }
        self.records.close(reason);
    }
}
