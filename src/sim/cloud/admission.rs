//! From a request for VMs to their place on hosts.

use std::cmp::Reverse;

use super::size::CORE;
use super::{Cloud, DatacenterId, Event, HostId, Need, ProfileId, Reason, Size, Status, VmId};
use crate::sim::RunError;
use crate::sim::kernel::Id;
use crate::sim::policies::queue::Patience;

/// VMs with consecutive ids that are placed in one datacenter, all or nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Request {
    pub first: VmId,
    pub count: u32,
}

impl Request {
    pub(crate) fn vms(self) -> impl Iterator<Item = VmId> {
        (self.first.index()..self.first.index() + self.count as usize).map(VmId::new)
    }
}

impl Cloud {
    pub(super) fn allowed(&self, profile: ProfileId) -> impl Iterator<Item = DatacenterId> + use<> {
        let pinned = self.vms.profiles[profile].datacenter.map(Id::index);
        pinned.map_or(0..self.sites.len(), |only| only..only + 1).map(DatacenterId::new)
    }

    /// Those, and the peers to which they shed.
    fn reachable(&self, profile: ProfileId) -> impl Iterator<Item = DatacenterId> {
        let peers = self.vms.profiles[profile].datacenter.map_or(&[][..], |home| self.peers(home));
        self.allowed(profile).chain(peers.iter().copied())
    }

    /// Whether a datacenter could place a request if it were empty.
    pub(super) fn could_hold(&self, datacenter: DatacenterId, request: Request) -> bool {
        // The parts of a wide job differ in size, and the last is the smallest.
        let last = VmId::new(request.first.index() + request.count as usize - 1);
        self.holds(datacenter, self.vms.need(request.first), 1).is_ok()
            && self.holds(datacenter, self.vms.need(last), request.count).is_ok()
    }

    pub(super) fn holds(&self, datacenter: DatacenterId, need: Need, count: u32) -> Result<(), Reason> {
        if count == 1 && self.ledger.kinds_in(datacenter).any(|kind| kind.fits(need, kind.limit) && !kind.has_left) {
            return Ok(());
        }
        // The reasons are in order of how nearly a host would do.
        let (mut room, mut nearest) = (0u64, Reason::TooManyCores);
        for kind in self.ledger.kinds_in(datacenter) {
            let own =
                kind.room_for(need).and_then(|room| if kind.has_left { Err(Reason::HostsLeft) } else { Ok(room) });
            room = room.saturating_add(own.unwrap_or(0));
            nearest = nearest.max(own.err().unwrap_or(Reason::GroupTooLarge));
        }
        if room >= count.into() { Ok(()) } else { Err(nearest) }
    }

    /// Whether `count` VMs of one size could be placed together if the cloud were empty.
    pub(crate) fn can_ever_hold(&self, profile: ProfileId, size: Size, count: u32) -> Result<(), Reason> {
        let need = self.vms.profiles[profile].need(size);
        let mut nearest = Reason::TooManyCores;
        for datacenter in self.reachable(profile) {
            match self.holds(datacenter, need, count) {
                Ok(()) => return Ok(()),
                Err(reason) => nearest = nearest.max(reason),
            }
        }
        Err(nearest)
    }

    /// Cuts a job that is wider than every host into as few VMs as an empty datacenter allows,
    /// widest first. Memory is divided in proportion to cores.
    pub(crate) fn split(&self, profile: ProfileId, whole: Size) -> Result<(DatacenterId, Vec<Size>), Reason> {
        let part = |cpu: i64| Size { cpu, memory: (whole.memory as i128 * cpu as i128 / whole.cpu as i128) as i64 };
        let (mut reason, disk) = (Reason::TooManyCores, self.vms.profiles[profile].need(whole).disk);
        for datacenter in self.reachable(profile) {
            let (mut widths, mut cpu_in_all) = (Vec::new(), 0);
            for kind in self.ledger.kinds_in(datacenter).filter(|kind| kind.limit.disk >= disk && !kind.has_left) {
                let cpu = kind.widest.min(kind.limit.size.cpu);
                let by_memory = kind.limit.size.memory as i128 * whole.cpu as i128 / whole.memory.max(1) as i128;
                let width = if by_memory < cpu.into() { by_memory as i64 / CORE * CORE } else { cpu };
                widths.push((width, kind.count));
                cpu_in_all += cpu as i128 * kind.count as i128;
            }
            if widths.iter().map(|&(width, hosts)| width as i128 * hosts as i128).sum::<i128>() >= whole.cpu.into() {
                widths.sort_by_key(|&(width, _)| Reverse(width));
                let mut left = whole.cpu;
                let parts = widths.into_iter().flat_map(|(width, hosts)| std::iter::repeat_n(width, hosts)).map_while(
                    |width| {
                        let cpu = width.min(left);
                        left -= cpu;
                        (cpu > 0).then(|| part(cpu))
                    },
                );
                return Ok((datacenter, parts.collect()));
            }
            if cpu_in_all >= whole.cpu.into() {
                reason = Reason::TooMuchMemory;
            }
        }
        Err(reason)
    }

    /// Asks for planned VMs that the cloud can hold. The parts of a wide job name the datacenter that they were cut for.
    /// Their workload hears of each when it starts or is rejected.
    pub(crate) fn request(&mut self, request: Request, cut_for: Option<DatacenterId>) -> Result<(), RunError> {
        self.guard.check_count(self.vms.records.len() as u64, "VMs")?;
        let mut total = Size::default();
        for vm in request.vms() {
            let record = &mut self.vms.records[vm];
            if record.status == Status::Planned {
                record.request_s = self.now;
                total.cpu = total.cpu.saturating_add(record.size.cpu);
                total.memory = total.memory.saturating_add(record.size.memory);
                self.vms.set_status(vm, Status::Waiting);
            }
        }
        let datacenter = match self.vms.profile(request.first).datacenter {
            None if self.sites.len() > 1 => self.choose_site(request, cut_for),
            known => known.or(Some(DatacenterId::new(0))),
        };
        if let Some(datacenter) = datacenter {
            let site = &mut self.sites[datacenter];
            site.queue.push(request, total);
            site.blocked &= site.queue.first() != Some(request) && site.coordinator.is_none();
        }
        Ok(())
    }

    /// Places what can be placed from every queue.
    #[inline]
    pub(crate) fn place(&mut self) {
        if std::mem::take(&mut self.room_appeared) && self.resuming.len() + self.displaced.len() > 0 {
            self.retry_resuming();
            self.rehouse();
        }
        self.sites.ids().for_each(|datacenter| self.drain(datacenter));
    }

    /// Whether [`Self::place`] has anything new to try.
    pub(crate) fn can_place(&self) -> bool {
        self.sites.iter().any(|site| !site.blocked && site.queue.len() > 0)
            || self.room_appeared && self.resuming.len() + self.displaced.len() > 0
    }

    pub(super) fn drain(&mut self, id: DatacenterId) {
        while !self.sites[id].blocked && !self.guard.is_cancelled() {
            let Some(request) = self.sites[id].queue.first() else { return };
            let waiting = if self.sites.len() > 1 { self.sites[id].queue.len() } else { 0 };
            if !self.place_or_shed(id, request, waiting)
                && !self.place_elsewhere(id, request)
                && !self.turn_away(id, request)
            {
                let Patience::Tries { times, delay_s } = self.sites[id].patience else {
                    return self.sites[id].blocked = true;
                };
                let tries = &mut self.vms.records[request.first].tries;
                *tries = tries.saturating_add(1);
                if *tries < times {
                    self.timers.set(self.now + delay_s, Event::Retry(id, request));
                } else {
                    self.reject_queued(request, Reason::NoRoom);
                }
            }
            self.sites[id].queue.pop();
        }
    }

    /// Passes on or rejects a request whose datacenter no longer has the hosts for it.
    #[inline]
    fn turn_away(&mut self, id: DatacenterId, request: Request) -> bool {
        let can_go = |cloud: &Self, id| cloud.could_hold(id, request);
        if !self.is_unstable || can_go(self, id) || self.peers(id).iter().any(|&peer| can_go(self, peer)) {
            return false;
        }
        match self.allowed(self.vms.records[request.first].profile).find(|&other| can_go(self, other)) {
            Some(other) => self.timers.set(self.now, Event::Retry(other, request)),
            None => self.reject_queued(request, Reason::HostsLeft),
        }
        true
    }

    fn reject_queued(&mut self, request: Request, reason: Reason) {
        let queued: Vec<_> = request.vms().filter(|&vm| self.vms.is_queued(vm)).collect();
        queued.into_iter().for_each(|vm| self.reject_vm(vm, reason));
    }

    /// Starts all the VMs of a request that are still wanted, or none.
    pub(super) fn try_place(&mut self, datacenter: DatacenterId, request: Request) -> bool {
        let wanted = || request.vms().filter(|&vm| self.vms.is_queued(vm));
        if request.count > 1 {
            let least_cpu: i128 =
                wanted().map(|vm| i128::from(self.ledger.least_claim(datacenter, self.vms.need(vm)))).sum();
            if least_cpu > self.ledger.free_cpu(datacenter) {
                return false;
            }
        }
        let (selector, mut chosen) =
            (&mut self.sites[datacenter].selector, smallvec::SmallVec::<[(VmId, HostId, Need); 1]>::new());
        for vm in wanted() {
            let need = self.vms.need(vm);
            let Some(host) = selector.choose(&self.ledger, &self.hosts, need, None) else {
                chosen.iter().for_each(|&(_, host, need)| self.ledger.release(host, need));
                selector.conclude(false);
                return false;
            };
            self.ledger.reserve(host, need);
            chosen.push((vm, host, need));
        }
        selector.conclude(true);
        chosen.iter().for_each(|&(vm, host, need)| self.admit(vm, host, need, request.count == 1));
        true
    }
}
