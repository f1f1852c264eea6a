//! What a placement policy sees.

use std::ops::{Range, RangeInclusive};

use super::capacity_index::{Bounds, CapacityIndex};
use crate::math::greater;
use crate::sim::hardware::{Bookmark, HostKind, Hosts, Inventory, Standing};
use crate::sim::kernel::{Id, NEVER};
use crate::sim::policies::user::UserPolicies;
use crate::sim::types::{DatacenterId, HostId, KindId, Need, Seat, Size};

/// Looking at this many hosts costs less than keeping an index of them.
pub(super) const MOST_SCANNED: usize = 32;

/// The hosts that one stage of placement offers.
#[derive(Debug, Clone)]
pub(super) struct Scope {
    pub hosts: Range<usize>,
    pub standings: RangeInclusive<Standing>,
    pub ceiling: f64,
}

/// Of a host's CPU, and of its memory and its bandwidth if they are limited.
pub(super) type Shares = (f64, [Option<f64>; 2]);

fn other_shares(kind: &HostKind, bytes: [i64; 2]) -> [Option<f64>; 2] {
    let [_, sizes @ ..] = kind.capacities();
    std::array::from_fn(|index| (sizes[index] < NEVER).then(|| bytes[index] as f64 / (1e6 * sizes[index])))
}

/// A further test that a host must pass. It may be the user's own.
pub(crate) type Filter<'a> = Option<&'a dyn Fn(HostId, &mut UserPolicies) -> bool>;

impl Scope {
    #[inline]
    pub(super) fn includes(&self, inventory: &Inventory, host: HostId) -> bool {
        (*self.standings.start()..=*self.standings.end()).contains(&inventory.standing_by_vms(host))
    }

    #[inline]
    pub(super) fn changed<'a>(
        &'a self,
        inventory: &'a Inventory,
        bookmark: &mut Bookmark,
    ) -> Option<impl Iterator<Item = HostId> + use<'a>> {
        let changed = inventory.changed(bookmark).filter(|changed| changed.len() <= 2 * self.hosts.len())?;
        Some(changed.iter().copied().filter(|host| self.hosts.contains(&host.index())))
    }

    /// The CPU that VMs may still take of a host.
    #[inline]
    fn free_cpu(&self, inventory: &Inventory, host: HostId) -> f64 {
        let (free, kind) = (inventory.free(host).size.cpu, inventory.kind(host));
        let (taken, holders) = (inventory.cpu_limit(host) - free, inventory.holders(host));
        if self.ceiling == NEVER || taken <= holders.into() || !kind.shares_time() {
            return free as f64;
        }
        (self.ceiling * kind.widest as f64 - taken as f64 + 1.0).min(free as f64)
    }

    /// Free cores, free MIPS, free memory and core speed: see [`Offer::room_needed`].
    #[inline]
    pub(super) fn bounds(&self, inventory: &Inventory, host: HostId) -> Bounds {
        let (cpu, mips) = (self.free_cpu(inventory, host), inventory.kind(host).mips);
        // Claims are rounded down, so up to one more unit of CPU may fit than is free.
        [greater(0.0, cpu) as f32, ((cpu + 1.0) * mips) as f32, inventory.free(host).size.memory as f32, mips as f32]
    }
}

/// A policy's read-only view of some hosts, with one VM to place.
pub(crate) struct Offer<'a> {
    inventory: &'a Inventory,
    states: &'a Hosts,
    scope: &'a Scope,
    index: &'a CapacityIndex,
    need: Need,
    filter: Filter<'a>,
    user: &'a mut UserPolicies,
    /// A policy may choose the GPU for a share.
    pub(super) seat: Seat,
}

impl<'a> Offer<'a> {
    #[inline]
    pub(super) fn new(
        states: &'a Hosts,
        scope: &'a Scope,
        index: &'a CapacityIndex,
        need: Need,
        filter: Filter<'a>,
        user: &'a mut UserPolicies,
    ) -> Self {
        Self { inventory: states.inventory(), states, scope, index, need, filter, user, seat: Seat::default() }
    }

    /// The numbers of the hosts, not all of which need be on offer.
    pub(crate) fn hosts(&self) -> Range<usize> {
        self.scope.hosts.clone()
    }

    /// Whether a host is on offer, to this VM or any other.
    pub(crate) fn includes(&self, host: HostId) -> bool {
        self.scope.includes(self.inventory, host)
    }

    #[inline]
    pub(crate) fn fits(&mut self, host: HostId) -> bool {
        self.includes(host)
            && self.has_room(host)
            && self.stays_under_ceiling(host)
            && self.filter.is_none_or(|accepts| accepts(host, self.user))
    }

    /// [`Self::fits`] for each of its hosts, by number. What holds for a whole group is worked out once.
    pub(super) fn mark_fitting(&mut self, marks: &mut [bool]) {
        let (inventory, need, hosts) = (self.inventory, self.need, self.hosts());
        if self.filter.is_some() || self.scope.ceiling < NEVER || need.rules.is_some() || need.gpus.parts > 0 {
            return hosts.for_each(|host| marks[host] = self.fits(HostId::new(host)));
        }
        let mut start = hosts.start;
        while start < hosts.end {
            let (kind, end) =
                (self.kind(HostId::new(start)), inventory.after_run_of_kind(HostId::new(start)).min(hosts.end));
            let claim = kind.claim(need);
            let suits = kind.fits(need, claim);
            for (mark, host) in marks[start..end].iter_mut().zip((start..end).map(HostId::new)) {
                *mark = suits & inventory.free(host).holds(claim) & self.includes(host);
                debug_assert_eq!(*mark, self.fits(host));
            }
            start = end;
        }
    }

    #[inline]
    fn stays_under_ceiling(&self, host: HostId) -> bool {
        self.scope.ceiling == NEVER
            || self.kind(host).claim(self.need).size.cpu as f64 <= self.scope.free_cpu(self.inventory, host)
    }

    /// The most CPU that any host of the datacenter can have free.
    pub(crate) fn most_cpu(&self) -> i64 {
        self.inventory.kinds_in(self.datacenter()).map(|kind| kind.limit.size.cpu).max().unwrap_or(0)
    }

    pub(crate) fn free(&self, host: HostId) -> Size {
        self.inventory.free(host).size
    }

    /// Whether the VM would fit on a host, on offer or not.
    #[inline]
    pub(crate) fn has_room(&self, host: HostId) -> bool {
        self.inventory.fits(host, self.need)
    }

    /// The VMs that have room on a host, counting those planned.
    pub(crate) fn vms_on(&self, host: HostId) -> u32 {
        self.inventory.holders(host)
    }

    /// Whether a host is like any other of its group that has no VMs.
    pub(super) fn is_vacant(&self, host: HostId) -> bool {
        self.vms_on(host) + self.inventory.cores_off(host) == 0
    }

    pub(crate) fn kind_id(&self, host: HostId) -> KindId {
        self.inventory.kind_id(host)
    }

    /// The numbers of the kinds of host in its datacenter.
    pub(super) fn kind_ids(&self) -> Range<usize> {
        self.inventory.kind_ids_in(self.datacenter())
    }

    pub(super) fn states(&self) -> &'a Hosts {
        self.states
    }

    pub(super) fn user(&mut self) -> &mut UserPolicies {
        self.user
    }

    pub(crate) fn need(&self) -> Need {
        self.need
    }

    pub(crate) fn kind(&self, host: HostId) -> &HostKind {
        self.inventory.kind(host)
    }

    /// The share of a host's CPU that is reserved.
    pub(crate) fn load(&self, host: HostId) -> f64 {
        self.inventory.load(host)
    }

    /// The shares that a host would have reserved with one more VM on it.
    pub(super) fn shares(&self, host: HostId, more: Need) -> Shares {
        let (kind, free) = (self.kind(host), self.inventory.free(host));
        let memory = kind.limit.size.memory - free.size.memory + more.size.memory;
        (
            self.load(host) + kind.share(more),
            other_shares(kind, [memory, kind.limit.network - free.network + more.network]),
        )
    }

    /// The most that they can be. A VM's share of the CPU is rounded down when it is reserved.
    pub(super) fn most_shares(&self, host: HostId) -> Shares {
        let kind = self.kind(host);
        let cpu = (kind.limit.size.cpu as f64 + 2.0) / kind.widest as f64;
        (cpu, other_shares(kind, [kind.limit.size.memory, kind.limit.network]))
    }

    /// The most that any VM could add.
    pub(crate) fn load_left(&self, host: HostId) -> f64 {
        (self.scope.free_cpu(self.inventory, host).max(0.0) + 1.0) / self.kind(host).widest as f64
    }

    /// The share that its VMs are using.
    pub(crate) fn measured_load(&self, host: HostId) -> f64 {
        self.states.get(host).load() / self.kind(host).capacity()
    }

    /// What a host draws asleep, if it is.
    pub(crate) fn sleeping_w(&self, host: HostId) -> Option<f64> {
        (self.inventory.standing(host) == Standing::Asleep)
            .then(|| self.states.get(host).switch.sleeping_w(self.kind(host)))
    }

    /// Upper bounds on a host's room. A host can fit the VM only if each covers [`Self::room_needed`].
    pub(crate) fn room(&self, host: HostId) -> Bounds {
        self.scope.bounds(self.inventory, host)
    }

    #[inline]
    pub(crate) fn room_needed(&self) -> Bounds {
        let Need { size, mips, .. } = self.need;
        let cores = if mips == 0.0 { self.least_cpu_at_host_speed() } else { 0 };
        [cores as f32, (size.cpu as f64 * mips) as f32, size.memory as f32, mips as f32]
    }

    /// For a VM with no speed of its own. Compute units and `placement_by: use` make it take less than its cores.
    #[inline]
    pub(crate) fn least_cpu_at_host_speed(&self) -> i64 {
        if self.need.scales_with_host() { self.least_claim() } else { self.need.size.cpu }
    }

    /// The least CPU that the VM would reserve on any host.
    #[inline(always)]
    pub(crate) fn least_claim(&self) -> i64 {
        self.inventory.least_claim(self.datacenter(), self.need)
    }

    fn datacenter(&self) -> DatacenterId {
        self.inventory.datacenter(HostId::new(self.scope.hosts.start))
    }

    /// The first host with room whose number is `start` or more.
    #[inline]
    pub(crate) fn first_from(&mut self, start: usize) -> Option<HostId> {
        let (first, inventory) = (self.scope.hosts.start, self.inventory);
        if self.scope.hosts.len() <= MOST_SCANNED {
            let (least, mut start) = (Size { cpu: self.least_claim(), ..self.need.size }, start.max(first));
            loop {
                let host = inventory.first_with(least, start..self.scope.hosts.end)?;
                if self.fits(host) {
                    return Some(host);
                }
                start = host.index() + 1;
            }
        }
        let mut start = start.saturating_sub(first);
        loop {
            // A group that lacks a label is passed over whole.
            let lacks_label = |need, leaf| !inventory.kind(HostId::new(first + leaf)).has_labels_for(need);
            let leaf = self.index.find(start, self.room_needed(), |leaf| {
                self.fits(HostId::new(first + leaf)) || lacks_label(self.need, leaf)
            })?;
            if !lacks_label(self.need, leaf) {
                return Some(HostId::new(first + leaf));
            }
            start = Some(inventory.after_run_of_kind(HostId::new(first + leaf)) - first)
                .filter(|&next| next < self.scope.hosts.len())?;
        }
    }

    /// The hosts with room, by number.
    pub(crate) fn fitting(&mut self) -> impl Iterator<Item = HostId> {
        let mut start = 0;
        std::iter::from_fn(move || self.first_from(start).inspect(|host| start = host.index() + 1))
    }

    /// The hosts that changed since the bookmark, or `None` if any may have.
    pub(crate) fn changed<'s>(&'s self, bookmark: &mut Bookmark) -> Option<impl Iterator<Item = HostId> + use<'s>> {
        self.scope.changed(self.inventory, bookmark)
    }
}
