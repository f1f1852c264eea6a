//! From a request for VMs to their place on hosts.

use std::cmp::Reverse;

use super::size::CORE;
use super::{Cloud, DatacenterId, HostId, Need, ProfileId, Reason, Size, Status, VmId};
use crate::scenario::spec;
use crate::sim::RunError;
use crate::sim::kernel::{Id, Streams};
use crate::sim::policies::{placement, queue};

/// The policies of one datacenter, and the requests that wait there.
pub(super) struct Datacenter {
    placement: Box<dyn placement::Placement>,
    queue: Box<dyn queue::Queue>,
    /// Whether the first in line found no room, and none has appeared since.
    pub blocked: bool,
}

impl Datacenter {
    pub(super) fn new(spec: &spec::Datacenter, streams: Streams) -> Self {
        Self { placement: placement::build(&spec.placement, streams), queue: queue::build(&spec.queue), blocked: false }
    }
}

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
    fn allowed(&self, profile: ProfileId) -> impl Iterator<Item = DatacenterId> + use<> {
        let pinned = self.vms.profiles[profile].datacenter.map(Id::index);
        pinned.map_or(0..self.datacenters.len(), |only| only..only + 1).map(DatacenterId::new)
    }

    fn holds(&self, datacenter: DatacenterId, need: Need, count: u32) -> Result<(), Reason> {
        if count == 1 && self.ledger.kinds_in(datacenter).any(|kind| kind.fits(need, kind.limit)) {
            return Ok(());
        }
        // The reasons are in order of how nearly a host would do.
        let (mut room, mut nearest) = (0u64, Reason::TooManyCores);
        for kind in self.ledger.kinds_in(datacenter) {
            room = room.saturating_add(kind.room_for(need).unwrap_or(0));
            nearest = nearest.max(kind.room_for(need).err().unwrap_or(Reason::GroupTooLarge));
        }
        if room >= count.into() { Ok(()) } else { Err(nearest) }
    }

    /// Whether `count` VMs of one size could be placed together if the cloud were empty.
    pub(crate) fn can_ever_hold(&self, profile: ProfileId, size: Size, count: u32) -> Result<(), Reason> {
        let need = Need::new(size, self.vms.profiles[profile].mips);
        let mut nearest = Reason::TooManyCores;
        for datacenter in self.allowed(profile) {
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
        let mut reason = Reason::TooManyCores;
        for datacenter in self.allowed(profile) {
            let (mut widths, mut cpu_in_all) = (Vec::new(), 0);
            for kind in self.ledger.kinds_in(datacenter) {
                let cpu = kind.widest.min(kind.limit.cpu);
                let by_memory = kind.limit.memory as i128 * whole.cpu as i128 / whole.memory.max(1) as i128;
                let width = if by_memory < cpu.into() { by_memory as i64 / CORE * CORE } else { cpu };
                widths.push((width, kind.hosts.len()));
                cpu_in_all += cpu as i128 * kind.hosts.len() as i128;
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

    /// Asks for planned VMs that the cloud can hold, in `datacenter` or wherever they are allowed.
    /// Their workload hears of each when it starts or is rejected.
    pub(crate) fn request(&mut self, request: Request, datacenter: Option<DatacenterId>) -> Result<(), RunError> {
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
        let datacenter = match datacenter.or(self.vms.profile(request.first).datacenter) {
            None if self.datacenters.len() > 1 => self.route(request),
            known => known.or(Some(DatacenterId::new(0))),
        };
        if let Some(datacenter) = datacenter {
            let datacenter = &mut self.datacenters[datacenter];
            datacenter.queue.push(request, total);
            datacenter.blocked &= datacenter.queue.first() != Some(request);
        }
        Ok(())
    }

    /// Places a request in the first datacenter that has room and no queue. Failing that, gives the
    /// datacenter where it should wait: the one with the shortest queue, of those that keep one.
    fn route(&mut self, request: Request) -> Option<DatacenterId> {
        let need = self.vms.need(request.first);
        let able: Vec<_> = self.datacenters.ids().filter(|&id| self.holds(id, need, request.count).is_ok()).collect();
        for &id in &able {
            self.drain(id);
            if self.datacenters[id].queue.len() == 0 && self.try_place(id, request) {
                return None;
            }
        }
        able.into_iter().min_by_key(|&id| (!self.datacenters[id].queue.waits(), self.datacenters[id].queue.len()))
    }

    /// Places what can be placed from every queue.
    pub(crate) fn place(&mut self) {
        self.datacenters.ids().for_each(|datacenter| self.drain(datacenter));
    }

    /// Whether [`Self::place`] has anything new to try.
    pub(crate) fn can_place(&self) -> bool {
        self.datacenters.iter().any(|datacenter| !datacenter.blocked && datacenter.queue.len() > 0)
    }

    fn drain(&mut self, id: DatacenterId) {
        while !self.datacenters[id].blocked && !self.guard.is_cancelled() {
            let Some(request) = self.datacenters[id].queue.first() else { return };
            if !self.try_place(id, request) {
                if self.datacenters[id].queue.waits() {
                    self.datacenters[id].blocked = true;
                    return;
                }
                for vm in request.vms() {
                    if self.vms.records[vm].status == Status::Waiting {
                        self.reject_vm(vm, Reason::NoRoom);
                    }
                }
            }
            self.datacenters[id].queue.pop();
        }
    }

    /// Starts all the VMs of a request that are still wanted, or none.
    fn try_place(&mut self, datacenter: DatacenterId, request: Request) -> bool {
        let wanted = || request.vms().filter(|&vm| self.vms.records[vm].status == Status::Waiting);
        if request.count > 1 {
            let offer = |vm| self.ledger.offer(datacenter, self.vms.need(vm));
            if wanted().map(|vm| i128::from(offer(vm).least_claim())).sum::<i128>() > offer(request.first).free_cpu() {
                return false;
            }
        }
        let mut chosen = smallvec::SmallVec::<[(VmId, HostId); 2]>::new();
        for vm in wanted() {
            let need = self.vms.need(vm);
            let Some(host) = self.datacenters[datacenter].placement.choose(self.ledger.offer(datacenter, need)) else {
                chosen.into_iter().for_each(|(vm, host)| self.ledger.release(host, self.vms.need(vm)));
                self.datacenters[datacenter].placement.conclude(false);
                return false;
            };
            self.ledger.reserve(host, need);
            chosen.push((vm, host));
        }
        self.datacenters[datacenter].placement.conclude(true);
        chosen.iter().for_each(|&(vm, host)| self.start_vm(vm, host));
        true
    }
}
