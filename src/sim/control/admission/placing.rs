//! Finding hosts for VMs: for those in the queues, those that have lost theirs, and those that are shed.

use smallvec::SmallVec;

use super::broker::Bid;
use super::capacity::{holds, holds_request};
use super::coordinator::{Coordinator, excess};
use super::queues::{Admission, room_changes};
use crate::scenario::spec::Sensor;
use crate::sim::clock::{Background, Event};
use crate::sim::guard::Guard;
use crate::sim::hardware::{Inventory, Outages, Standing};
use crate::sim::kernel::{Id, NEVER};
use crate::sim::policies::placement::Filter;
use crate::sim::policies::queue::OnNoRoom;
use crate::sim::policies::user::UserPolicies;
use crate::sim::types::{DatacenterId, GuestId, HostId, Need, Reason, Request, Size, VmId};
use crate::sim::vms::{LifeCycle, Migrations, VmRecords};

/// Places VMs, with the parts that this touches.
pub(crate) struct Placing<'a> {
    pub admission: &'a mut Admission,
    pub life: LifeCycle<'a>,
    pub user: &'a mut UserPolicies,
    pub guard: &'a Guard,
}

impl Placing<'_> {
    #[inline]
    fn records(&self) -> &VmRecords {
        self.life.vms.records()
    }

    #[inline]
    fn inventory(&self) -> &Inventory {
        self.life.hardware.inventory()
    }

    fn queue_length(&self, id: DatacenterId) -> usize {
        self.admission.sites[id].queue.len()
    }

    fn could_hold(&self, id: DatacenterId, request: Request) -> bool {
        holds_request(self.inventory(), id, request, self.records())
    }

    /// Asks for planned VMs that the cloud can hold. The parts of a wide job name the datacenter that they were cut
    /// for. Their workload hears of each when it starts or is rejected.
    #[inline]
    pub(crate) fn request(&mut self, request: Request, cut_for: Option<DatacenterId>) {
        let mut total = Size::default();
        for vm in request.vms() {
            let Size { cpu, memory } = self.life.vms.records_mut().request(vm, self.life.clock.now());
            total = Size { cpu: total.cpu.saturating_add(cpu), memory: total.memory.saturating_add(memory) };
        }
        let datacenter = match self.records().profile(request.first).datacenter {
            None if self.admission.sites.len() > 1 => self.choose_datacenter(request, cut_for),
            known => known.or(Some(DatacenterId::new(0))),
        };
        if let Some(site) = datacenter.map(|id| &mut self.admission.sites[id]) {
            site.queue.push(request, total);
            site.blocked_at.take_if(|_| site.queue.first() == Some(request) || site.coordinator.is_some());
        }
    }

    /// Places a request in the first datacenter that has room and no queue. Failing that, gives the one
    /// where it should wait: that with the shortest queue, of those that are working and keep one.
    fn choose_datacenter(&mut self, request: Request, cut_for: Option<DatacenterId>) -> Option<DatacenterId> {
        let able = self.by_broker(request, cut_for);
        for &id in &able {
            self.drain(id);
            if self.queue_length(id) == 0 && self.place_or_shed(id, request, 0) {
                return None;
            }
        }
        let rank = |&id: &DatacenterId| {
            let keeps_queue = self.admission.sites[id].on_no_room == OnNoRoom::Waits;
            (self.inventory().datacenter_load(id) == NEVER, !keeps_queue, self.queue_length(id))
        };
        // If every host that would do has left, any queue rejects it.
        able.into_iter().min_by_key(rank).or(Some(DatacenterId::new(0)))
    }

    /// The datacenters that could hold a request, in the order of its broker.
    fn by_broker(&mut self, request: Request, cut_for: Option<DatacenterId>) -> Vec<DatacenterId> {
        let (vms, hardware, bills) = (self.life.vms.records(), &*self.life.hardware, &*self.life.bills);
        let (vm, need, sites) = (request.first, vms.need(request.first), &self.admission.sites);
        let able = sites
            .ids()
            .filter(|&id| Some(id) == cut_for || holds(hardware.inventory(), id, need, request.count).is_ok());
        let bids = able.map(|datacenter| {
            let site = &sites[datacenter];
            Bid { vm, datacenter, name: &site.name, queue_length: site.queue.len(), vms, hardware, bills }
        });
        self.admission.brokers[vms.profile(vm).user.map_or(0, |user| user as usize + 1)].rank(bids, self.user)
    }

    /// Places what can be placed from every queue.
    #[inline]
    pub(crate) fn drain_all(&mut self) {
        self.admission.sites.ids().for_each(|id| self.drain(id));
    }

    fn drain(&mut self, id: DatacenterId) {
        let changes = |life: &LifeCycle<'_>| Some(room_changes(life.vms, life.hardware));
        while self.admission.sites[id].blocked_at != changes(&self.life) && !self.guard.is_cancelled() {
            let Some(request) = self.admission.sites[id].queue.first() else { return };
            let waiting = if self.admission.sites.len() > 1 { self.queue_length(id) } else { 0 };
            if !self.place_or_shed(id, request, waiting)
                && !self.place_elsewhere(id, request)
                && !self.turn_away(id, request)
            {
                let OnNoRoom::Tries { times, delay_s } = self.admission.sites[id].on_no_room else {
                    return self.admission.sites[id].blocked_at = changes(&self.life);
                };
                if self.life.vms.records_mut().count_try(request.first) < times {
                    self.life.clock.schedule(self.life.clock.now() + delay_s, Event::Retry(id, request));
                } else {
                    self.reject(request, Reason::NoRoom);
                }
            }
            self.admission.sites[id].queue.pop();
        }
    }

    /// Places a request in a datacenter where `waiting` requests are in line, or with a peer if its coordinator says so.
    #[inline]
    fn place_or_shed(&mut self, id: DatacenterId, request: Request, waiting: usize) -> bool {
        let Some(Coordinator { sensor, .. }) = self.admission.sites[id].coordinator else {
            return self.place(id, request);
        };
        match sensor {
            Sensor::Utilisation { threshold, .. } if self.inventory().datacenter_load(id) >= threshold => {
                self.shed(id, request) || self.place(id, request)
            }
            Sensor::QueueLength { threshold } if waiting <= threshold as usize && self.could_hold(id, request) => {
                self.place(id, request)
            }
            _ => self.place(id, request) || self.shed(id, request),
        }
    }

    fn shed(&mut self, id: DatacenterId, request: Request) -> bool {
        let wanted = request.vms().filter(|&vm| self.records().is_queued(vm)).count() as u64;
        let mut peers = self.admission.peers_by_load(id, self.inventory()).into_iter();
        let is_shed = peers.any(|peer| self.queue_length(peer) == 0 && self.place(peer, request));
        self.admission.shed += if is_shed { wanted } else { 0 };
        is_shed
    }

    /// Lets a broker take the first in line at `id` to a datacenter that now has room and no queue.
    #[inline]
    fn place_elsewhere(&mut self, id: DatacenterId, request: Request) -> bool {
        let is_open = |this: &Self, other| other != id && this.queue_length(other) == 0;
        self.records().profile(request.first).datacenter.is_none()
            && self.admission.sites.ids().any(|other| is_open(self, other))
            && self.by_broker(request, None).into_iter().any(|other| is_open(self, other) && self.place(other, request))
    }

    /// Passes on or rejects a request whose datacenter no longer has the hosts for it.
    #[inline]
    fn turn_away(&mut self, id: DatacenterId, request: Request) -> bool {
        let can_go = |&id: &DatacenterId| self.could_hold(id, request);
        if !self.admission.is_unstable || can_go(&id) || self.admission.peers(id).iter().any(can_go) {
            return false;
        }
        match self.records().profile(request.first).datacenters(self.inventory()).find(can_go) {
            Some(other) => self.life.clock.schedule(self.life.clock.now(), Event::Retry(other, request)),
            None => self.reject(request, Reason::HostsLeft),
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
    fn place(&mut self, id: DatacenterId, request: Request) -> bool {
        let (records, hosts) = (self.life.vms.records(), self.life.hardware.hosts_mut());
        let wanted = || request.vms().filter(|&vm| records.is_queued(vm));
        if request.count > 1 {
            let least_cpu: i128 =
                wanted().map(|vm| i128::from(hosts.inventory().least_claim(id, records.need(vm)))).sum();
            if least_cpu > hosts.inventory().free_cpu(id) {
                return false;
            }
        }
        let (site, mut chosen) = (&mut self.admission.sites[id], SmallVec::<[(VmId, HostId, Need); 1]>::new());
        for vm in wanted() {
            let need = records.need(vm);
            let Some(host) = site.placers.choose(hosts, need, None, self.user) else {
                chosen.iter().for_each(|&(_, host, need)| hosts.cancel_reservation(host, need));
                site.placers.conclude(false);
                return false;
            };
            hosts.reserve(host, need);
            chosen.push((vm, host, need));
        }
        site.placers.conclude(true);
        for &(vm, host, need) in &chosen {
            site.vms_placed += 1;
            if site.control_j_per_vm > 0.0 {
                self.life.hardware.energy_mut().spend(id, site.control_j_per_vm);
            }
            self.life.admit(vm, host, need, request.count == 1);
        }
        true
    }

    /// Chooses and reserves a host in the first of some datacenters that has room.
    fn reserve_among(&mut self, datacenters: &[DatacenterId], need: Need, filter: Filter<'_>) -> Option<HostId> {
        let hosts = self.life.hardware.hosts_mut();
        let host = datacenters.iter().find_map(|&id| {
            let placers = &mut self.admission.sites[id].placers;
            placers.choose(hosts, need, filter, self.user).inspect(|_| placers.conclude(true))
        })?;
        hosts.reserve(host, need);
        Some(host)
    }

    /// Where a VM that has lost its host may go, in order.
    fn restart_datacenters(&mut self, vm: VmId) -> Vec<DatacenterId> {
        match self.records().profile(vm).datacenter {
            Some(home) => [vec![home], self.admission.peers_by_load(home, self.inventory())].concat(),
            None => self.by_broker(Request::one(vm), None),
        }
    }

    /// Reserves a new host for a guest that has lost its own.
    pub(crate) fn reserve_for_restart(&mut self, id: GuestId) -> Option<(HostId, Need)> {
        let guest = self.life.vms.guest(id);
        let need = guest.full_need(self.records());
        let datacenters = self.restart_datacenters(guest.vm);
        Some((self.reserve_among(&datacenters, need, None)?, need))
    }

    /// Starts to move a VM to a host, or to the one that its datacenter's placement chooses.
    pub(crate) fn migrate(&mut self, vm: VmId, to: Option<HostId>, migrations: &mut Migrations) -> Result<(), Reason> {
        let id = self.life.vms.settled_guest(vm)?;
        let (from, need, inventory) = (self.life.vms.guest(id).host, self.life.vms.guest(id).need, self.inventory());
        let to = match to {
            Some(to) if to == from => return Err(Reason::SameHost),
            Some(to) if inventory.standing(to) == Standing::Barred || !inventory.fits(to, need) => None,
            Some(to) => Some(to).inspect(|&to| self.life.hardware.hosts_mut().reserve(to, need)),
            None => self.reserve_among(&[inventory.datacenter(from)], need, Some(&|host, _| host != from)),
        };
        migrations.start(id, to.ok_or(Reason::HostFull)?, self.life.vms, self.life.hardware, self.life.clock);
        Ok(())
    }

    /// Migrates a datacenter's newest VMs while it is too full, and schedules the next look.
    pub(crate) fn shed_running(&mut self, id: DatacenterId, migrations: &mut Migrations) {
        let sensor = self.admission.sites[id].coordinator.as_ref().map(|coordinator| coordinator.sensor);
        let Some(Sensor::Utilisation { threshold, migrate_every_s: Some(every_s) }) = sensor else { return };
        let now = self.life.clock.now();
        self.life.clock.schedule_background(now + every_s, Background::Sensor(id));
        let (mut excess, movable) = excess(id, threshold, self.life.vms, self.life.hardware, now);
        for (guest, cpu) in movable {
            if excess < 1.0 {
                return;
            }
            let mut peers = self.admission.peers_by_load(id, self.inventory());
            peers.retain(|&peer| self.inventory().datacenter_load(peer) < threshold && self.queue_length(peer) == 0);
            if let Some(to) = self.reserve_among(&peers, self.life.vms.guest(guest).need, None) {
                excess -= cpu;
                self.admission.shed += 1;
                migrations.start(guest, to, self.life.vms, self.life.hardware, self.life.clock);
            }
        }
    }

    /// Whether something that waits might go on after a repair or a join that is to come.
    pub(crate) fn awaits_host(&mut self, outages: &Outages) -> bool {
        let (sites, expects) = (&self.admission.sites, |&id: &DatacenterId| outages.expects_host(id));
        let expects_any = sites.ids().any(|id| expects(&id));
        let helps_queue = |id: DatacenterId| {
            sites[id].queue.first().is_some_and(|request| {
                let is_brokered = self.records().profile(request.first).datacenter.is_none();
                expects(&id) || self.admission.peers(id).iter().any(expects) || is_brokered && expects_any
            })
        };
        let lost: Vec<_> = self.life.vms.lost().collect();
        sites.ids().any(helps_queue)
            || lost.into_iter().any(|vm| self.restart_datacenters(vm).iter().any(expects))
            || (self.life.hardware.flows().any_parked() || self.life.vms.any_resuming()) && expects_any
    }
}
