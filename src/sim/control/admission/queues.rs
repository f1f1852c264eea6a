//! The state of admission: each datacenter's queue and policies, and what may be read of them.

use std::rc::Rc;

use super::broker::{Bid, Broker};
use super::coordinator::Coordinator;
use super::kept::KeptHosts;
use super::power::Headroom;
use super::racks::Placers;
use crate::scenario::spec::{Sensor, Spec};
use crate::sim::forecast::Preference;
use crate::sim::hardware::capacity::{holds, holds_slices, parts, split, split_later, why_not_split};
use crate::sim::hardware::{Hardware, HostKind, Inventory, Outages};
use crate::sim::kernel::{Arena, NEVER, Streams, end_of_instant};
use crate::sim::meters::Bills;
use crate::sim::policies::queue::{Batch, OnNoRoom, Queue, Waiting, seniority};
use crate::sim::policies::user::UserPolicies;
use crate::sim::types::{CORE, DatacenterId, Need, Reason, Request, Size, VmId};
use crate::sim::vms::{Guest, Profile, VmRecords, Vms};

#[derive(Clone)]
pub(crate) struct Admission {
    pub(super) sites: Arena<DatacenterId, Site>,
    pub(super) brokers: Vec<Broker>,
    /// The requests that have come since the last placement. They join a queue after those that return to it.
    pub(super) arrivals: Vec<Request>,
    pub(super) kept: KeptHosts,
    /// No VM of up to this much CPU is wider than any host.
    narrowest: i64,
    /// The coordinators that will look at their load at the end of this instant.
    pub(super) sensors_due: Vec<DatacenterId>,
    pub(super) shed: u64,
    /// Whether any cap holds work back.
    pub(super) any_headroom: bool,
}

#[derive(Clone)]
pub(super) struct Site {
    pub name: String,
    pub labels: Rc<[String]>,
    pub queue: Queue,
    pub on_no_room: OnNoRoom,
    pub batch: Option<Box<Batch>>,
    /// The hosts' count of changes of room at which the first in line found no room.
    pub blocked_at: Option<u64>,
    pub placers: Placers,
    pub coordinator: Option<Coordinator>,
    pub control_j_per_vm: f64,
    /// If its cap holds work back.
    pub headroom: Option<Box<Headroom>>,
    /// Whether the cap has barred a host since this was last cleared, and whether it did so to the first in line.
    pub lacked_power: bool,
    pub first_lacks_power: bool,
    /// While it is set, the hosts that draw least are offered first.
    pub is_frugal: bool,
    pub vms_placed: u64,
    pub vms_restarted: u64,
}

impl Site {
    /// Its batch queue, while that limits where a request may go.
    #[inline]
    pub(super) fn limiter(&self) -> Option<&Batch> {
        self.batch.as_deref().filter(|batch| batch.limit.is_some())
    }
}

/// Whether such VMs fit as soon as a datacenter has their CPU free in all.
pub(super) fn is_fluid(need: Need, profile: &Profile, id: DatacenterId, inventory: &Inventory) -> bool {
    let is_alone = inventory.hosts_in(id).len() == 1;
    let takes_only_cores = |kind: &HostKind| {
        let (claim, limit) = (kind.claim(need), kind.limit);
        let others = [(claim.size.memory, limit.size.memory), (claim.disk, limit.disk), (claim.network, limit.network)];
        others.iter().all(|&(claim, limit)| claim == 0 || limit == Size::UNLIMITED)
            && claim.size.cpu == need.size.cpu
            && need.mips <= kind.mips
            && (is_alone || limit.size.cpu <= kind.widest)
    };
    (is_alone || need.size.cpu == CORE || profile.is_anywhere && need.size.cpu % CORE == 0)
        && need.rules.is_none()
        && need.gpus.parts == 0
        && inventory.kinds_in(id).all(takes_only_cores)
}

impl Admission {
    pub(crate) fn new(spec: &Spec, hardware: &Hardware, streams: Streams) -> Self {
        let inventory = hardware.inventory();
        let sites = inventory.datacenters().zip(&spec.datacenters).map(|(id, site)| Site {
            name: site.name.clone(),
            labels: site.labels.as_slice().into(),
            queue: Queue::new(&site.queue),
            on_no_room: OnNoRoom::new(&site.queue),
            batch: Batch::new(&site.queue),
            blocked_at: None,
            placers: Placers::new(site, inventory.hosts_in(id), streams.within(&site.name)),
            coordinator: Coordinator::new(site, spec),
            control_j_per_vm: site.control_j_per_vm,
            headroom: Headroom::new(site, id, &hardware.energy().supplies()[id], inventory),
            lacked_power: false,
            first_lacks_power: false,
            is_frugal: false,
            vms_placed: 0,
            vms_restarted: 0,
        });
        Self {
            sites: sites.collect(),
            brokers: Broker::all(spec),
            arrivals: Vec::new(),
            kept: KeptHosts::default(),
            narrowest: inventory.kinds().iter().map(HostKind::widest_vm).min().unwrap_or(0),
            sensors_due: Vec::new(),
            shed: 0,
            any_headroom: inventory.datacenters().any(|id| hardware.hosts().has_budget(id)),
        }
    }

    /// The VMs that coordinators have sent to their peers.
    pub(crate) fn shed(&self) -> u64 {
        self.shed
    }

    /// The VMs that were given a first host in a datacenter.
    pub(crate) fn vms_placed(&self, id: DatacenterId) -> u64 {
        self.sites[id].vms_placed
    }

    /// What its control services have spent on starting VMs, lost ones included.
    pub(crate) fn control_j(&self, id: DatacenterId) -> f64 {
        self.sites[id].control_j_per_vm * (self.sites[id].vms_placed + self.sites[id].vms_restarted) as f64
    }

    #[inline]
    pub(crate) fn has_sensors_due(&self) -> bool {
        !self.sensors_due.is_empty()
    }

    pub(crate) fn on_sensor(&mut self, id: DatacenterId) {
        self.sensors_due.push(id);
    }

    /// The requests of each queue, the next to be tried first.
    pub(crate) fn queued(&self) -> impl Iterator<Item = (DatacenterId, Request)> {
        self.sites.ids().flat_map(|id| self.sites[id].queue.in_order().into_iter().map(move |request| (id, request)))
    }

    /// Whether some queue has anything new to try.
    #[inline]
    pub(crate) fn can_place(&self, hardware: &Hardware) -> bool {
        let changes = Some(hardware.hosts().room_changes());
        !self.arrivals.is_empty() || self.sites.iter().any(|site| site.queue.len() > 0 && site.blocked_at != changes)
    }

    /// Asks for planned VMs that the cloud can hold. Their workload hears of each when it starts or is rejected.
    #[inline]
    pub(crate) fn request(&mut self, request: Request, vms: &mut VmRecords, now: f64) {
        request.vms().for_each(|vm| vms.request(vm, now));
        self.arrivals.push(request);
    }

    #[inline]
    pub(crate) fn enqueue(&mut self, id: DatacenterId, request: Request, vms: &VmRecords, inventory: &Inventory) {
        self.join(id, request, false, vms, inventory);
    }

    /// A request that `has_waited` in another queue keeps its age.
    #[inline]
    pub(super) fn join(
        &mut self,
        id: DatacenterId,
        request: Request,
        has_waited: bool,
        vms: &VmRecords,
        inventory: &Inventory,
    ) {
        let Site { queue, batch, blocked_at, coordinator, .. } = &mut self.sites[id];
        queue.push(request, has_waited, vms, |rank| {
            let (vm, need) = (request.first, vms.need(request.first));
            let count = request.vms().filter(|&vm| vms.is_queued(vm)).count() as i64;
            let (cpu, is_fluid) =
                (inventory.least_claim(id, need).saturating_mul(count), is_fluid(need, vms.profile(vm), id, inventory));
            let account = batch.as_mut().map_or(0, |batch| batch.account(vm, vms));
            Waiting { request, rank, cpu, hold_s: Batch::hold_s(vm, vms), account, is_fluid, slot: None }
        });
        if let Some(batch) = batch {
            (batch.is_due, *blocked_at) = (true, None);
            batch.is_stale |= has_waited;
        }
        blocked_at.take_if(|_| queue.first() == Some(request) || coordinator.is_some());
    }

    /// The alarm may be one that an earlier has replaced.
    pub(crate) fn on_reservation(&mut self, id: DatacenterId, now: f64) {
        let Site { batch: Some(batch), blocked_at, .. } = &mut self.sites[id] else { return };
        if batch.alarm_s <= end_of_instant(now) {
            (batch.alarm_s, batch.is_due, *blocked_at) = (NEVER, true, None);
        }
    }

    /// A PUE that has risen for good may leave too little power for the first in line, which must then block nobody.
    pub(crate) fn on_reading(&mut self, id: DatacenterId, vms: &VmRecords, inventory: &Inventory, now: f64) {
        let Some(Request { first, count }) = self.sites[id].queue.first() else { return };
        if !self.may_power(id, vms.profile(first), (vms.need(first), count), inventory, now) {
            self.sites[id].blocked_at = None;
        }
    }

    /// Whether a request of another datacenter would be first in this one's queue.
    pub(super) fn would_lead(&self, id: DatacenterId, request: Request, vms: &VmRecords) -> bool {
        let queue = &self.sites[id].queue;
        let place = |request| (queue.rank(request, vms), seniority(request, vms));
        queue.first().is_none_or(|first| place(request) < place(first))
    }

    /// Has the other queues look again whose first may go to `id`, now that the first there has gone.
    pub(super) fn on_advanced(&mut self, id: DatacenterId, vms: &VmRecords) {
        for other in self.sites.ids() {
            let may_go = |first: Request| match vms.profile(first.first).datacenter {
                None => self.would_lead(id, first, vms),
                Some(home) => self.sites[id].queue.len() == 0 && self.peers(home).contains(&id),
            };
            if self.sites[other].queue.first().is_some_and(may_go) {
                self.sites[other].blocked_at = None;
            }
        }
    }

    /// Whether room may have appeared within reach of such a VM since the hosts' count of changes was `seen`.
    #[inline]
    pub(crate) fn has_new_room(&self, profile: &Profile, seen: u64, hardware: &Hardware) -> bool {
        self.reachable(profile, hardware.inventory()).any(|id| hardware.hosts().has_new_room(id, seen))
    }

    /// Whether something that waits might go on after a repair, a join or a change of power that is to come.
    pub(crate) fn awaits_host(&self, vms: &Vms, hardware: &Hardware, outages: &Outages, now: f64) -> bool {
        let (records, inventory) = (vms.records(), hardware.inventory());
        let may_gain_power = |id| {
            let will_leave = inventory.kinds_in(id).any(|kind| !kind.has_left && kind.leave_s < NEVER);
            hardware.hosts().has_budget(id)
                && (will_leave || hardware.energy().supplies()[id].pue().next_change_s() < NEVER)
        };
        let is_helped = |vm: VmId, need: Need, count| {
            let could_hold = |id| self.could_hold(id, records.profile(vm), (need, count), inventory, now);
            let may_help = |id| outages.expects_host(id) || may_gain_power(id);
            self.reachable(records.profile(vm), inventory).any(|id| may_help(id) && could_hold(id))
        };
        let will_come_up = |host| {
            let kind = inventory.kind(host);
            hardware.hosts().get(host).outage.is_down()
                && !kind.has_left
                && kind.join_s < kind.leave_s
                && outages.expects_host(kind.datacenter)
        };
        let mut firsts = self.sites.iter().filter_map(|site| site.queue.first());
        firsts.any(|request| is_helped(request.first, records.need(request.first), request.count))
            || vms.lost().any(|vm| is_helped(vm, vms.guest_of(vm).full_need(records), 1))
            || vms.resuming().any(|vm| may_gain_power(inventory.datacenter(vms.guest_of(vm).host)))
            || vms.resuming().map(|vm| vms.guest_of(vm).host).chain(hardware.flows().awaited_hosts()).any(will_come_up)
    }

    /// Whether a lost VM can hope for a host that is repaired or joins, or for room that another workload leaves. One that
    /// has lost VMs too may be waiting for the same.
    pub(crate) fn may_restart(&self, vm: VmId, vms: &Vms, hardware: &Hardware, outages: &Outages) -> bool {
        let (records, inventory) = (vms.records(), hardware.inventory());
        let need = vms.guest_of(vm).full_need(records);
        let reach: Vec<_> = self
            .reachable(records.profile(vm), inventory)
            .filter(|&id| holds(inventory, id, need, 1).is_ok())
            .collect();
        let may_leave_room = |guest: &Guest| {
            let (kind, workload) = (inventory.kind(guest.host), records.profile(guest.vm).workload);
            reach.contains(&kind.datacenter)
                && !kind.has_left
                && kind.fits(need, kind.limit)
                && vms.lost().all(|lost| records.profile(lost).workload != workload)
        };
        reach.iter().any(|&id| outages.expects_host(id)) || vms.guest_ids().any(|id| may_leave_room(vms.guest(id)))
    }

    #[inline]
    pub(super) fn peers(&self, id: DatacenterId) -> &[DatacenterId] {
        self.sites[id].coordinator.as_ref().map_or(&[], |coordinator| &coordinator.peers)
    }

    #[inline]
    pub(super) fn sensor(&self, id: DatacenterId) -> Option<&Sensor> {
        self.sites[id].coordinator.as_ref().map(|coordinator| &coordinator.sensor)
    }

    pub(super) fn peers_by_load(&self, id: DatacenterId, inventory: &Inventory) -> Vec<DatacenterId> {
        let mut peers = self.peers(id).to_vec();
        peers.sort_by_cached_key(|&peer| inventory.datacenter_load(peer).to_bits());
        peers
    }

    /// The datacenters that such a VM may be asked of, and the peers to which they shed.
    #[inline]
    pub(super) fn reachable(
        &self,
        profile: &Profile,
        inventory: &Inventory,
    ) -> impl Iterator<Item = DatacenterId> + use<'_> {
        let peers = profile.datacenter.map_or(&[][..], |home| self.peers(home));
        profile.datacenters(inventory).chain(peers.iter().copied())
    }

    /// Whether `count` VMs of one size could be placed together if the cloud were empty. If not, the reason of the
    /// datacenter that came nearest.
    #[inline]
    pub(crate) fn can_ever_hold(
        &self,
        profile: &Profile,
        size: Size,
        count: u32,
        inventory: &Inventory,
    ) -> Result<(), Reason> {
        let (need, mut nearest) = (profile.need(size), Reason::MissingLabel);
        for datacenter in self.reachable(profile, inventory) {
            let Err(reason) = holds(inventory, datacenter, need, count) else { return Ok(()) };
            nearest = nearest.max(reason);
        }
        for datacenter in self.reachable(profile, inventory).filter(|_| profile.is_divisible) {
            if split(inventory, datacenter, need, NEVER).is_ok()
                || profile.is_anywhere && holds_slices(inventory, datacenter, need)
            {
                return Ok(());
            }
            nearest = nearest.max(why_not_split(inventory, datacenter, need));
        }
        Err(nearest)
    }

    /// Whether a VM may be divided, because no host within its reach that is present could hold it whole.
    #[inline(always)]
    pub(super) fn may_divide(&self, profile: &Profile, need: Need, inventory: &Inventory, now: f64) -> bool {
        self.is_wide(&need) && profile.is_divisible && !self.holds_whole(profile, need, inventory, now)
    }

    /// Whether some host may be too narrow for it.
    #[inline(always)]
    pub(super) fn is_wide(&self, need: &Need) -> bool {
        need.size.cpu > self.narrowest || need.gpus.whole() > 1
    }

    fn holds_whole(&self, profile: &Profile, need: Need, inventory: &Inventory, now: f64) -> bool {
        self.reachable(profile, inventory).any(|id| {
            inventory.kinds_in(id).any(|kind| kind.is_present(now) && kind.fits(need, kind.limit))
                && self.may_power(id, profile, (need, 1), inventory, now)
        })
    }

    /// Whether a datacenter could hold `count` such VMs if it were empty, or the parts of one.
    pub(super) fn could_hold(
        &self,
        id: DatacenterId,
        profile: &Profile,
        (need, count): (Need, u32),
        inventory: &Inventory,
        now: f64,
    ) -> bool {
        self.has_hosts_for(id, profile, (need, count), inventory, now)
            && self.may_power(id, profile, (need, count), inventory, now)
    }

    /// The same, whatever its cap.
    pub(super) fn has_hosts_for(
        &self,
        id: DatacenterId,
        profile: &Profile,
        (need, count): (Need, u32),
        inventory: &Inventory,
        now: f64,
    ) -> bool {
        holds(inventory, id, need, count).is_ok()
            || profile.is_anywhere && holds_slices(inventory, id, need)
            || self.may_divide(profile, need, inventory, now) && parts(inventory, id, need, now).is_some()
    }

    /// Whether its cap might still leave the power for them.
    #[inline]
    pub(super) fn may_power(
        &self,
        id: DatacenterId,
        profile: &Profile,
        vms: (Need, u32),
        inventory: &Inventory,
        now: f64,
    ) -> bool {
        self.sites[id].headroom.as_ref().is_none_or(|it| it.may_cover(id, vms, profile.is_anywhere, inventory, now))
    }

    /// Some datacenters, as places for a VM.
    pub(super) fn bids<'a>(
        &'a self,
        datacenters: impl Iterator<Item = DatacenterId>,
        (profile, need): (&'a Profile, Need),
        hardware: &'a Hardware,
        bills: &'a Bills,
        now: f64,
    ) -> impl Iterator<Item = Bid<'a>> {
        let is_divided = self.may_divide(profile, need, hardware.inventory(), now);
        datacenters.map(move |datacenter| {
            let Site { name, labels, queue, .. } = &self.sites[datacenter];
            let parts = is_divided.then(|| parts(hardware.inventory(), datacenter, need, now)).flatten();
            Bid { profile, need, parts, datacenter, name, labels, queue_length: queue.len(), hardware, bills }
        })
    }

    /// The same, in the order of the VM's broker.
    pub(super) fn by_broker(
        &self,
        datacenters: impl Iterator<Item = DatacenterId>,
        vm: (&Profile, Need),
        hardware: &Hardware,
        bills: &Bills,
        now: f64,
        user: Option<&mut UserPolicies>,
    ) -> Vec<DatacenterId> {
        self.broker(vm.0).rank(self.bids(datacenters, vm, hardware, bills, now), user)
    }

    fn broker(&self, profile: &Profile) -> Broker {
        self.brokers[profile.user.map_or(0, |user| user as usize + 1)]
    }

    /// Where such a VM would go if nothing else were running, as far as that can be known without asking a script. It
    /// includes the datacenters that could have it in parts once hosts have left, by `until_s`.
    pub(crate) fn preference(
        &self,
        profile: &Profile,
        size: Size,
        hardware: &Hardware,
        bills: &Bills,
        (now, until_s): (f64, f64),
    ) -> Preference {
        let (need, inventory) = (profile.need(size), hardware.inventory());
        let leaves = inventory.kinds().iter().filter(|kind| kind.fits(need, kind.limit)).map(|kind| kind.leave_s);
        let leaves = leaves.filter(|&at_s| profile.is_divisible && now < at_s && at_s <= until_s);
        let able = self.reachable(profile, inventory).filter(|&id| {
            self.could_hold(id, profile, (need, 1), inventory, now)
                || leaves.clone().any(|at_s| split_later(inventory, id, need, at_s).is_some())
        });
        let follows_carbon = profile.datacenter.is_none() && matches!(self.broker(profile), Broker::Carbon);
        let is_ranked = profile.datacenter.is_none() && !follows_carbon;
        let order =
            if is_ranked { self.by_broker(able, (profile, need), hardware, bills, now, None) } else { able.collect() };
        Preference { order, follows_carbon }
    }
}
