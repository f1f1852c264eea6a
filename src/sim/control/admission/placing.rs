//! Finding hosts for new VMs: through the broker, the queues and the coordinators.

use std::cell::Cell;
use std::cmp::Reverse;

use smallvec::SmallVec;

use super::power::frugal_limits_w;
use super::queues::{Admission, Site};
use crate::sim::clock::Event;
use crate::sim::guard::Guard;
use crate::sim::hardware::Inventory;
use crate::sim::hardware::capacity::split;
use crate::sim::kernel::{Id, NEVER};
use crate::sim::policies::placement::Filter;
use crate::sim::policies::queue::{Batch, Holder, OnNoRoom, seniority};
use crate::sim::policies::user::UserPolicies;
use crate::sim::policies::views::vm_view;
use crate::sim::types::{DatacenterId, HostId, Need, Reason, Request, Seat, VmId};
use crate::sim::vms::{LifeCycle, VmRecords};

/// Places VMs, with the parts that this touches.
pub(crate) struct Placing<'a> {
    pub admission: &'a mut Admission,
    pub life: LifeCycle<'a>,
    pub user: &'a mut UserPolicies,
    pub guard: &'a Guard,
}

/// Hosts, each with what has been reserved there.
pub(super) type Room = SmallVec<[(HostId, Need); 1]>;

impl Placing<'_> {
    #[inline]
    pub(super) fn records(&self) -> &VmRecords {
        self.life.vms.records()
    }

    #[inline]
    pub(super) fn inventory(&self) -> &Inventory {
        self.life.hardware.inventory()
    }

    pub(super) fn queue_length(&self, id: DatacenterId) -> usize {
        self.admission.sites[id].queue.len()
    }

    pub(super) fn could_hold(&self, id: DatacenterId, Request { first, count }: Request) -> bool {
        let (profile, need) = (self.records().profile(first), self.records().need(first));
        self.admission.could_hold(id, profile, (need, count), self.inventory(), self.life.clock.now())
    }

    /// The datacenters that a request may be asked of and that could hold it. Those with no working host count only
    /// if it can wait nowhere else.
    pub(super) fn able(&self, request: Request) -> SmallVec<[DatacenterId; 4]> {
        let asked = self.records().profile(request.first).datacenters(self.inventory());
        let mut able: SmallVec<_> = asked.filter(|&id| self.could_hold(id, request)).collect();
        let is_working = |id: DatacenterId| self.inventory().datacenter_load(id) < NEVER;
        let patience = |id: DatacenterId| self.admission.sites[id].on_no_room.patience();
        let most = able.iter().copied().filter(|&id| is_working(id)).map(patience).max();
        able.retain(|id| is_working(*id) || Some(patience(*id)) > most);
        able
    }

    pub(super) fn by_broker(&mut self, datacenters: &[DatacenterId], vm: VmId, need: Need) -> Vec<DatacenterId> {
        let LifeCycle { vms, hardware, bills, clock } = &self.life;
        self.user.set_subject(|| vm_view(vm, need, vms.records()));
        self.admission.by_broker(
            datacenters.iter().copied(),
            (vms.records().profile(vm), need),
            hardware,
            bills,
            clock.now(),
            Some(self.user),
        )
    }

    /// Places what can be placed, of the requests that have just come and from every queue.
    #[inline]
    pub(crate) fn place_all(&mut self) {
        if self.life.vms.any_await_room() || !self.admission.kept.is_empty() {
            self.review_kept_hosts();
        }
        if self.admission.sites.len() == 1 {
            let only = DatacenterId::new(0);
            for index in 0..self.admission.arrivals.len() {
                self.join_queue(only, self.admission.arrivals[index], false);
            }
            self.admission.arrivals.clear();
            while self.try_first(only) {}
            return;
        }
        self.route_arrivals();
        self.drain(None);
    }

    /// Tries the first of each queue, the oldest first, until all are blocked. With `among`, only those that might
    /// take room in these datacenters.
    fn drain(&mut self, among: Option<&[DatacenterId]>) {
        while !self.guard.is_cancelled() {
            let (sites, changes) = (&self.admission.sites, Some(self.life.hardware.hosts().room_changes()));
            let firsts = sites.ids().filter(|&id| sites[id].blocked_at != changes).filter_map(|id| {
                let first = sites[id].queue.first()?;
                let is_free = self.records().profile(first.first).datacenter.is_none();
                among.is_none_or(|among| is_free || among.contains(&id)).then(|| (seniority(first, self.records()), id))
            });
            let Some((_, id)) = firsts.min() else { return };
            if self.try_first(id) {
                self.admission.on_advanced(id, self.life.vms.records());
            }
        }
    }

    /// Requests that come together are taken in the order in which their queues would take them, if those agree.
    #[inline(never)]
    fn route_arrivals(&mut self) {
        let arrivals = std::mem::take(&mut self.admission.arrivals).into_iter().map(|request| {
            let (able, pinned) = (self.able(request), self.records().profile(request.first).datacenter);
            // If every host that would do has left, it is rejected wherever it goes.
            let home = pinned.or(able.first().copied()).unwrap_or(DatacenterId::new(0));
            let now = self.life.clock.now();
            let rank = |id: DatacenterId| self.admission.sites[id].queue.rank_on_arrival(request, self.records(), now);
            let is_agreed = able.iter().all(|&id| rank(id) == rank(home));
            (if is_agreed { rank(home) } else { Default::default() }, request, home, able)
        });
        let mut arrivals: Vec<_> = arrivals.collect();
        arrivals.sort_by_key(|arrival| arrival.0);
        for (_, request, home, able) in arrivals {
            if let Some(id) = if able.len() > 1 { self.choose_datacenter(request, &able) } else { Some(home) } {
                self.join_queue(id, request, self.records()[request.first].request_s < self.life.clock.now());
            }
        }
    }

    #[inline]
    fn join_queue(&mut self, id: DatacenterId, request: Request, has_waited: bool) {
        if !(self.may_have_shrunk() && self.turn_away(id, request)) {
            self.admission.join(id, request, has_waited, self.life.vms.records(), self.life.hardware.inventory());
        }
    }

    /// Places a request in the first datacenter that has room and no queue. Failing that, gives the one
    /// where it should wait: that with the shortest queue, of those that let it wait longest.
    fn choose_datacenter(&mut self, request: Request, able: &[DatacenterId]) -> Option<DatacenterId> {
        self.drain(Some(able));
        let able = self.by_broker(able, request.first, self.records().need(request.first));
        if able.iter().any(|&id| {
            self.queue_length(id) == 0
                && self.ask_queue_script(id, request, true).unwrap_or_else(|| self.offer(id, request))
        }) {
            return None;
        }
        able.into_iter()
            .min_by_key(|&id| (Reverse(self.admission.sites[id].on_no_room.patience()), self.queue_length(id)))
    }

    /// Gives whether the first of a queue has left it. Otherwise the queue is empty or blocked.
    #[inline]
    fn try_first(&mut self, id: DatacenterId) -> bool {
        if self.admission.sites[id].batch.is_some() { self.pass_over_batch(id) } else { self.let_first_go(id, true) }
    }

    /// The same, where the first `may_start` at home or can only leave in other ways.
    #[inline(always)]
    pub(super) fn let_first_go(&mut self, id: DatacenterId, may_start: bool) -> bool {
        let Some(request) = self.admission.sites[id].queue.first().filter(|_| !self.guard.is_cancelled()) else {
            return false;
        };
        let has_left = self.has_new_room(request.first, self.admission.sites[id].blocked_at)
            && (may_start && self.offer_first(id, request)
                || !self.can_only_wait(id) && self.leave_otherwise(id, request));
        let site = &mut self.admission.sites[id];
        site.blocked_at = (!has_left).then(|| self.life.hardware.hosts().room_changes());
        if has_left {
            site.queue.pop();
        }
        has_left
    }

    #[inline(always)]
    fn offer_first(&mut self, id: DatacenterId, request: Request) -> bool {
        self.admission.sites[id].lacked_power = false;
        let (is_placed, site) = (self.offer(id, request), &mut self.admission.sites[id]);
        site.first_lacks_power = site.lacked_power;
        is_placed
    }

    #[inline]
    fn can_only_wait(&self, id: DatacenterId) -> bool {
        let sites = &self.admission.sites;
        sites.len() == 1 && matches!(sites[id].on_no_room, OnNoRoom::Waits) && !self.may_have_shrunk()
    }

    /// Whether a request that the hosts could hold at time 0 may now lack the hosts or the power for good.
    #[inline]
    fn may_have_shrunk(&self) -> bool {
        self.inventory().any_left() || self.admission.any_headroom
    }

    /// The ways out of a queue for a first in line that has found no room there.
    #[inline(never)]
    fn leave_otherwise(&mut self, id: DatacenterId, request: Request) -> bool {
        self.place_elsewhere(id, request)
            || self.shed_for_lack_of_room(id, request)
            || self.turn_away(id, request)
            || self.put_off(id, request)
    }

    /// Under a queue in which nothing waits, has a request tried again later or rejects it.
    fn put_off(&mut self, id: DatacenterId, request: Request) -> bool {
        let OnNoRoom::Tries { times, delay_s } = self.admission.sites[id].on_no_room else { return false };
        if self.life.vms.records_mut().count_try(request.first) < times {
            self.life.clock.schedule(self.life.clock.now() + delay_s, Event::Retry(id, request));
        } else {
            self.reject(request, Reason::NoRoom);
        }
        true
    }

    /// A policy that has declined is not asked again for what happens out of a VM's reach.
    #[inline]
    pub(super) fn has_new_room(&self, vm: VmId, seen: Option<u64>) -> bool {
        seen.is_none_or(|seen| match self.admission.sites.len() {
            1 => self.life.hardware.hosts().room_changes() > seen,
            _ => self.admission.has_new_room(self.records().profile(vm), seen, self.life.hardware),
        })
    }

    /// Places a request in a datacenter, or with a peer if its coordinator wants that.
    #[inline]
    pub(super) fn offer(&mut self, id: DatacenterId, request: Request) -> bool {
        self.admission.sensor(id).is_some() && self.shed_by_sensor(id, request) || self.place(id, request)
    }

    /// Whether a VM would be divided if it were placed in a datacenter now.
    #[inline(always)]
    pub(super) fn is_divided_in(&self, id: DatacenterId, vm: VmId, need: Need) -> bool {
        self.admission.is_wide(&need) && self.is_wide_one_divided(id, vm, &need)
    }

    #[inline(never)]
    fn is_wide_one_divided(&self, id: DatacenterId, vm: VmId, &need: &Need) -> bool {
        let (inventory, now) = (self.inventory(), self.life.clock.now());
        self.admission.may_divide(self.records().profile(vm), need, inventory, now)
            && split(inventory, id, need, now).is_ok()
    }

    /// Lets a broker take the first in line at `id` to a datacenter that has room, and where it would be first too.
    #[inline]
    fn place_elsewhere(&mut self, id: DatacenterId, request: Request) -> bool {
        let is_open = |other: &DatacenterId| *other != id && self.admission.would_lead(*other, request, self.records());
        if self.records().profile(request.first).datacenter.is_some()
            || !self.admission.sites.ids().any(|id| is_open(&id))
        {
            return false;
        }
        let open: Vec<_> = self.able(request).into_iter().filter(is_open).collect();
        self.by_broker(&open, request.first, self.records().need(request.first))
            .into_iter()
            .any(|other| self.place_from_outside(other, request))
    }

    /// For a request that waits in another datacenter's queue.
    pub(super) fn place_from_outside(&mut self, id: DatacenterId, request: Request) -> bool {
        self.admission.sites[id].placers.is_from_outside = true;
        let is_placed = self.ask_queue_script(id, request, false).unwrap_or_else(|| self.place(id, request));
        self.admission.sites[id].placers.is_from_outside = false;
        is_placed
    }

    /// Passes on or rejects a request whose datacenter no longer has the hosts or the power for it.
    #[inline]
    fn turn_away(&mut self, id: DatacenterId, request: Request) -> bool {
        let can_go = |&id: &DatacenterId| self.could_hold(id, request);
        let is_possible = self.may_have_shrunk() || self.admission.sites.len() > 1;
        if !is_possible || can_go(&id) || self.admission.peers(id).iter().any(can_go) {
            return false;
        }
        if self.able(request).is_empty() {
            let (profile, vms) =
                (self.records().profile(request.first), (self.records().need(request.first), request.count));
            let has_hosts =
                |id| self.admission.has_hosts_for(id, profile, vms, self.inventory(), self.life.clock.now());
            let lacks_power = self.admission.reachable(profile, self.inventory()).any(has_hosts);
            self.reject(request, if lacks_power { Reason::TooMuchPower } else { Reason::HostsLeft });
        } else {
            self.admission.arrivals.push(request);
        }
        true
    }

    fn reject(&mut self, request: Request, reason: Reason) {
        for vm in request.vms() {
            if self.records().is_queued(vm) {
                self.life.reject(vm, reason);
            }
        }
    }

    /// Starts all the VMs of a request that are still wanted, or none.
    pub(super) fn place(&mut self, id: DatacenterId, request: Request) -> bool {
        let vm = request.first;
        if request.count > 1 || !self.records().is_queued(vm) {
            return self.frugally(id, |placing| placing.place_group(id, request));
        }
        let need = self.records().need(vm);
        if self.records().profile(vm).is_anywhere && need.slices() > 1 {
            return self.frugally(id, |placing| placing.place_anywhere(id, vm));
        }
        if self.is_divided_in(id, vm, need) {
            return self.frugally(id, |placing| placing.place_parts(id, vm));
        }
        let Some(room) = self.reserve(id, vm, need, None) else { return self.conclude(id, false) };
        self.admit(id, vm, room, true);
        self.conclude(id, true)
    }

    #[inline(always)]
    pub(super) fn admit(&mut self, id: DatacenterId, vm: VmId, (host, need): (HostId, Need), alone: bool) {
        self.admission.sites[id].vms_placed += 1;
        self.spend_on_start(id);
        if let Some(batch) = &mut self.admission.sites[id].batch {
            let (records, now) = (self.life.vms.records(), self.life.clock.now());
            batch.add_holder(Holder::new(vm, now + Batch::hold_s(vm, records), records, now), records, now);
        }
        self.life.admit(vm, host, need, alone);
    }

    #[inline]
    pub(super) fn spend_on_start(&mut self, id: DatacenterId) {
        if self.admission.sites[id].control_j_per_vm > 0.0 {
            self.life.hardware.energy_mut().spend(id, self.admission.sites[id].control_j_per_vm, self.life.clock.now());
        }
    }

    /// Asks a datacenter's placement for a host. Every VM that gets one comes this way, but for those that consolidation moves or
    /// that an action sends to a named one.
    #[inline(always)]
    pub(super) fn choose(
        &mut self,
        id: DatacenterId,
        vm: VmId,
        need: Need,
        filter: Filter<'_>,
    ) -> Option<(HostId, Seat)> {
        let (Admission { sites, kept, .. }, hosts) = (&mut *self.admission, self.life.hardware.hosts());
        if !hosts.inventory().may_have_cpu(id, need, 1) && !sites[id].placers.counts_failures() {
            return None;
        }
        let records = self.life.vms.records();
        let record = &records[vm];
        self.user.set_subject(move || vm_view(vm, need, records));
        if kept.is_empty() && !record.lapsed && sites[id].limiter().is_none() && sites[id].headroom.is_none() {
            sites[id].placers.choose(hosts, need, filter, record.guest.is_none(), self.user)
        } else {
            self.choose_with_care(id, vm, need, filter)
        }
    }

    #[inline(always)]
    pub(super) fn reserve(
        &mut self,
        id: DatacenterId,
        vm: VmId,
        need: Need,
        filter: Filter<'_>,
    ) -> Option<(HostId, Need)> {
        let (host, seat) = self.choose(id, vm, need, filter)?;
        Some(self.reserve_on(id, host, Need { seat, ..need }))
    }

    #[inline(always)]
    pub(super) fn reserve_on(&mut self, id: DatacenterId, host: HostId, need: Need) -> (HostId, Need) {
        let need = self.life.hardware.hosts_mut().reserve(host, need);
        if let Some(batch) = self.admission.sites[id].batch.as_mut().filter(|batch| batch.limit.is_some()) {
            batch.take(host, need, self.life.hardware.inventory());
        }
        (host, need)
    }

    /// Leaves the kept hosts and a batch queue's reservations alone, stays within a cap on power, and for a VM whose reservation has lapsed tries the running hosts first.
    #[inline(never)]
    fn choose_with_care(
        &mut self,
        id: DatacenterId,
        vm: VmId,
        need: Need,
        filter: Filter<'_>,
    ) -> Option<(HostId, Seat)> {
        let (Admission { sites, kept, .. }, hosts, vms) =
            (&mut *self.admission, self.life.hardware.hosts(), &*self.life.vms);
        let is_new = vms.records()[vm].guest.is_none();
        let must_yield = is_new && vms.records().profile(vm).per_task;
        if must_yield && kept.has_all_of(id, hosts.inventory()) {
            return None;
        }
        let Site { placers, batch, lacked_power, is_frugal, .. } = &mut sites[id];
        if !self.life.hardware.may_have_power_for(id, need) {
            *lacked_power = true;
            return None;
        }
        let lacked_power = Cell::from_mut(lacked_power);
        let has_power = |host| {
            let has_power = self.life.hardware.has_power_for(host, Need::default(), need);
            lacked_power.set(lacked_power.get() || !has_power);
            has_power
        };
        let batch = batch.as_ref().filter(|batch| batch.limit.is_some());
        let mut choose = |must_run: bool, most_w: f64| {
            let is_open = |host, user: &mut UserPolicies| {
                !(must_yield && kept.has(host, hosts.inventory()))
                    && (!must_run || hosts.get(host).is_on())
                    && batch.is_none_or(|batch| batch.allows(host, need, hosts.inventory()))
                    && filter.is_none_or(|accepts| accepts(host, user))
                    && (most_w == NEVER || hosts.inventory().kind(host).watts_per_core() <= most_w)
                    && has_power(host)
            };
            // A limit has been tested with the usual GPU.
            placers
                .choose(hosts, need, Some(&is_open), is_new, self.user)
                .map(|(host, seat)| (host, if batch.is_some() { Seat::default() } else { seat }))
        };
        let has_waited = vms.records()[vm].lapsed && !vms.is_running(vm);
        let limits_w = if *is_frugal { frugal_limits_w(hosts.inventory(), id) } else { Vec::new() };
        let mut under = |most_w| has_waited.then(|| choose(true, most_w)).flatten().or_else(|| choose(false, most_w));
        limits_w.into_iter().chain([NEVER]).find_map(&mut under)
    }

    /// For a VM that has had a host. It does not go to any of `taken`, which is sorted.
    pub(super) fn reserve_another(
        &mut self,
        id: DatacenterId,
        vm: VmId,
        need: Need,
        taken: &[HostId],
    ) -> Option<(HostId, Need)> {
        let is_free = |host, _: &mut UserPolicies| taken.binary_search(&host).is_err();
        let room = self.reserve(id, vm, need, if taken.is_empty() { None } else { Some(&is_free) });
        self.conclude(id, room.is_some());
        room
    }

    pub(super) fn cancel(&mut self, room: &Room) {
        room.iter().for_each(|&(host, need)| self.life.hardware.hosts_mut().cancel_reservation(host, need));
    }

    #[inline]
    pub(super) fn conclude(&mut self, id: DatacenterId, carried_out: bool) -> bool {
        self.admission.sites[id].placers.conclude(carried_out);
        carried_out
    }
}
