//! How hosts are put before a placement policy.

use std::ops::{Range, RangeInclusive};

use super::room::{Bounds, NO_ROOM, Room};
use super::{Bookmark, HostId, HostKind, Hosts, KindId, Ledger, Need, Portraits, Size, Standing};
use crate::scenario::spec;
use crate::sim::kernel::{Id, NEVER, Streams};
use crate::sim::policies::own::OwnPolicies;
use crate::sim::policies::placement::{self, Placement};

/// A placement policy over a range of hosts, which it is offered in stages.
pub(crate) struct Selector {
    stages: Vec<Stage>,
}

struct Stage {
    scope: Scope,
    policy: Box<dyn Placement>,
    room: Room,
    /// `None` if the policy keeps an index of its own.
    bookmark: Option<Bookmark>,
}

#[derive(Debug)]
struct Scope {
    hosts: Range<usize>,
    standings: RangeInclusive<Standing>,
    /// A load that no host with VMs will be allowed to pass. It only narrows the search.
    ceiling: f64,
}

/// A further test that a host must pass.
pub(crate) type Filter<'a> = Option<&'a dyn Fn(HostId) -> bool>;

/// The stages of placement, by their number. `sleeps` says whether any host can be asleep.
pub(super) fn stages(count: u8, sleeps: bool) -> Vec<RangeInclusive<Standing>> {
    use Standing::{Asleep, Busy, Idle};
    match count {
        3 => vec![Busy..=Busy, Idle..=Idle, Asleep..=Asleep],
        2 if sleeps => vec![Busy..=Idle, Asleep..=Asleep],
        _ => vec![Busy..=Asleep],
    }
}

impl Selector {
    pub(super) fn new(
        policy: &spec::Placement,
        own: &OwnPolicies,
        hosts: Range<usize>,
        stages: Vec<RangeInclusive<Standing>>,
        ceiling: f64,
        streams: Streams,
    ) -> Self {
        let stages = stages.into_iter().enumerate().map(|(stage, standings)| {
            let policy = placement::build(policy, own, streams.within(&stage.to_string()));
            let bookmark = policy.uses_index().then(Bookmark::default);
            Stage { scope: Scope { hosts: hosts.clone(), standings, ceiling }, policy, room: Room::default(), bookmark }
        });
        Self { stages: stages.collect() }
    }

    #[inline]
    pub(super) fn choose(&mut self, ledger: &Ledger, hosts: &Hosts, need: Need, filter: Filter<'_>) -> Option<HostId> {
        self.stages.iter_mut().find_map(|Stage { scope, policy, room, bookmark }| {
            let bounds = |host| if scope.includes(ledger, host) { scope.bounds(ledger, host) } else { NO_ROOM };
            match bookmark.as_mut().map(|bookmark| scope.changed(ledger, bookmark)) {
                Some(Some(changed)) => {
                    changed.for_each(|host| room.set(host.index() - scope.hosts.start, bounds(host)))
                }
                Some(None) => *room = Room::new(scope.hosts.clone().map(HostId::new).map(bounds)),
                None => {}
            }
            policy.choose(&Offer { ledger, states: hosts, scope, room, need, filter })
        })
    }

    pub(super) fn conclude(&mut self, carried_out: bool) {
        self.stages.iter_mut().for_each(|stage| stage.policy.conclude(carried_out));
    }
}

impl Scope {
    #[inline]
    fn includes(&self, ledger: &Ledger, host: HostId) -> bool {
        (*self.standings.start()..=*self.standings.end()).contains(&ledger.standing(host))
    }

    #[inline]
    fn changed<'a>(
        &'a self,
        ledger: &'a Ledger,
        bookmark: &mut Bookmark,
    ) -> Option<impl Iterator<Item = HostId> + use<'a>> {
        let changed = ledger.changed(bookmark).filter(|changed| changed.len() <= 2 * self.hosts.len())?;
        Some(changed.iter().copied().filter(|host| self.hosts.contains(&host.index())))
    }

    /// The CPU that VMs may still take of a host.
    #[inline]
    fn free_cpu(&self, ledger: &Ledger, host: HostId) -> f64 {
        let (free, kind) = (ledger.free(host).size.cpu, ledger.kind(host));
        let (taken, holders) = (kind.limit.size.cpu - free, ledger.holders(host));
        if self.ceiling == NEVER || taken <= holders.into() || !kind.shares_time() {
            return free as f64;
        }
        (self.ceiling * kind.widest as f64 - taken as f64 + 1.0).min(free as f64)
    }

    /// Free cores, free MIPS, free memory and core speed: see [`Offer::room_needed`].
    #[inline]
    fn bounds(&self, ledger: &Ledger, host: HostId) -> Bounds {
        let (cpu, mips) = (self.free_cpu(ledger, host), ledger.kind(host).mips);
        // Claims are rounded down, so up to one more unit of CPU may fit than is free.
        [cpu.max(0.0) as f32, ((cpu + 1.0) * mips) as f32, ledger.free(host).size.memory as f32, mips as f32]
    }
}

/// A policy's read-only view of some hosts, with one VM to place.
pub(crate) struct Offer<'a> {
    ledger: &'a Ledger,
    states: &'a Hosts,
    scope: &'a Scope,
    room: &'a Room,
    need: Need,
    filter: Filter<'a>,
}

impl Offer<'_> {
    /// The numbers of the hosts, not all of which need be on offer.
    pub(crate) fn hosts(&self) -> Range<usize> {
        self.scope.hosts.clone()
    }

    /// Whether a host is on offer, to this VM or any other.
    pub(crate) fn includes(&self, host: HostId) -> bool {
        self.scope.includes(self.ledger, host)
    }

    #[inline]
    pub(crate) fn fits(&self, host: HostId) -> bool {
        self.includes(host) && self.has_room(host) && self.filter.is_none_or(|accepts| accepts(host))
    }

    /// The most CPU that any host can have free.
    pub(crate) fn most_cpu(&self) -> i64 {
        self.ledger.kinds.iter().map(|kind| kind.limit.size.cpu).max().unwrap_or(0)
    }

    pub(crate) fn free(&self, host: HostId) -> Size {
        self.ledger.free(host).size
    }

    /// Whether the VM would fit on a host, on offer or not.
    #[inline]
    pub(crate) fn has_room(&self, host: HostId) -> bool {
        self.ledger.fits(host, self.need)
    }

    /// The VMs that have room on a host, counting those planned and any transfers.
    pub(crate) fn vms_on(&self, host: HostId) -> u32 {
        self.ledger.holders(host)
    }

    pub(crate) fn kind_id(&self, host: HostId) -> KindId {
        self.ledger.kind_id(host)
    }

    pub(crate) fn portray(&self, portraits: &mut Portraits, host: HostId) -> crate::policy::Host {
        portraits.host(self.ledger, self.states, host, Some(self.need))
    }

    pub(crate) fn need(&self) -> Need {
        self.need
    }

    pub(crate) fn kind(&self, host: HostId) -> &HostKind {
        self.ledger.kind(host)
    }

    /// The share of a host's CPU that is reserved.
    pub(crate) fn load(&self, host: HostId) -> f64 {
        self.ledger.load(host)
    }

    /// The shares of its CPU, and of its memory and bandwidth if they are limited, that a host would
    /// have reserved with the VM on it.
    pub(crate) fn shares_with_vm(&self, host: HostId) -> smallvec::SmallVec<[f64; 3]> {
        let (kind, free) = (self.kind(host), self.ledger.free(host));
        let [_, memory_mb, bandwidth] = kind.capacities();
        let others = [
            (kind.limit.size.memory - free.size.memory, self.need.size.memory, memory_mb),
            (kind.limit.network - free.network, self.need.network, bandwidth),
        ];
        let limited = others
            .into_iter()
            .filter(|other| other.2 < NEVER)
            .map(|(taken, more, size)| (taken + more) as f64 / (1e6 * size));
        std::iter::once(self.load(host) + self.added_load(host)).chain(limited).collect()
    }

    /// The share that the VM would add.
    pub(crate) fn added_load(&self, host: HostId) -> f64 {
        self.kind(host).share(self.need)
    }

    /// The most that any VM could add.
    pub(crate) fn load_left(&self, host: HostId) -> f64 {
        (self.scope.free_cpu(self.ledger, host).max(0.0) + 1.0) / self.kind(host).widest as f64
    }

    /// The share that its VMs are using.
    pub(crate) fn measured_load(&self, host: HostId) -> f64 {
        self.states.get(host).load() / self.kind(host).capacity()
    }

    /// What a host draws asleep, if it is.
    pub(crate) fn sleeping_w(&self, host: HostId) -> Option<f64> {
        (self.ledger.standing(host) == Standing::Asleep)
            .then(|| self.states.get(host).switch.sleeping_w(self.kind(host)))
    }

    /// Upper bounds on a host's room. A host can fit the VM only if each covers [`Self::room_needed`].
    pub(crate) fn room(&self, host: HostId) -> Bounds {
        self.scope.bounds(self.ledger, host)
    }

    #[inline]
    pub(crate) fn room_needed(&self) -> Bounds {
        let Need { size, mips, .. } = self.need;
        let cores = if mips == 0.0 { size.cpu } else { 0 };
        [cores as f32, (size.cpu as f64 * mips) as f32, size.memory as f32, mips as f32]
    }

    /// The least CPU that the VM would reserve on any host.
    pub(crate) fn least_claim(&self) -> i64 {
        self.ledger.least_claim(self.ledger.kind(HostId::new(self.scope.hosts.start)).datacenter, self.need)
    }

    /// The first host with room whose number is `start` or more.
    #[inline]
    pub(crate) fn first_from(&self, start: usize) -> Option<HostId> {
        let first = self.scope.hosts.start;
        let leaf = self
            .room
            .find(start.saturating_sub(first), self.room_needed(), |leaf| self.fits(HostId::new(first + leaf)))?;
        Some(HostId::new(first + leaf))
    }

    /// The hosts with room, by number.
    pub(crate) fn fitting(&self) -> impl Iterator<Item = HostId> {
        let mut start = 0;
        std::iter::from_fn(move || self.first_from(start).inspect(|host| start = host.index() + 1))
    }

    /// The hosts that changed since the bookmark, or `None` if any may have.
    pub(crate) fn changed<'s>(&'s self, bookmark: &mut Bookmark) -> Option<impl Iterator<Item = HostId> + use<'s>> {
        self.scope.changed(self.ledger, bookmark)
    }
}
