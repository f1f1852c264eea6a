//! How hosts are put before a placement policy.

use std::ops::{Range, RangeInclusive};

use super::room::{Bounds, NO_ROOM, Room};
use super::{Bookmark, HostId, Ledger, Need, Size, Standing};
use crate::scenario::spec;
use crate::sim::kernel::{Id, Streams};
use crate::sim::policies::placement::{self, Placement};

/// A placement policy over a range of hosts, which it is offered in stages.
pub(crate) struct Selector {
    stages: Vec<Stage>,
}

struct Stage {
    scope: Scope,
    policy: Box<dyn Placement>,
    room: Room,
    bookmark: Bookmark,
}

#[derive(Debug)]
struct Scope {
    hosts: Range<usize>,
    standings: RangeInclusive<Standing>,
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
        hosts: Range<usize>,
        stages: Vec<RangeInclusive<Standing>>,
        streams: Streams,
    ) -> Self {
        let stages = stages.into_iter().enumerate().map(|(stage, standings)| Stage {
            scope: Scope { hosts: hosts.clone(), standings },
            policy: placement::build(policy, streams.within(&stage.to_string())),
            room: Room::default(),
            bookmark: Bookmark::default(),
        });
        Self { stages: stages.collect() }
    }

    #[inline]
    pub(super) fn choose(&mut self, ledger: &Ledger, need: Need, filter: Filter<'_>) -> Option<HostId> {
        self.stages.iter_mut().find_map(|Stage { scope, policy, room, bookmark }| {
            let bounds = |host| if scope.includes(ledger, host) { bounds(ledger, host) } else { NO_ROOM };
            match scope.changed(ledger, bookmark) {
                Some(changed) => changed.for_each(|host| room.set(host.index() - scope.hosts.start, bounds(host))),
                None => *room = Room::new(scope.hosts.clone().map(HostId::new).map(bounds)),
            }
            policy.choose(&Offer { ledger, scope, room, need, filter })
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
}

/// Free cores, free MIPS, free memory and core speed: see [`Offer::first_from`].
#[inline]
fn bounds(ledger: &Ledger, host: HostId) -> Bounds {
    let (free, mips) = (ledger.free(host).size, ledger.kind(host).mips);
    // Claims are rounded down, so up to one more unit of CPU may fit than is free.
    [free.cpu as f32, ((free.cpu as f64 + 1.0) * mips) as f32, free.memory as f32, mips as f32]
}

/// A policy's read-only view of some hosts, with one VM to place.
pub(crate) struct Offer<'a> {
    ledger: &'a Ledger,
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
        self.includes(host) && self.ledger.fits(host, self.need) && self.filter.is_none_or(|accepts| accepts(host))
    }

    pub(crate) fn free(&self, host: HostId) -> Size {
        self.ledger.free(host).size
    }

    /// The least CPU that the VM would reserve on any host.
    pub(crate) fn least_claim(&self) -> i64 {
        self.ledger.least_claim(self.ledger.kind(HostId::new(self.scope.hosts.start)).datacenter, self.need)
    }

    /// The first host with room whose number is `start` or more.
    #[inline]
    pub(crate) fn first_from(&self, start: usize) -> Option<HostId> {
        let Need { size, mips, .. } = self.need;
        let cores = if mips == 0.0 { size.cpu } else { 0 };
        let need = [cores as f32, (size.cpu as f64 * mips) as f32, size.memory as f32, mips as f32];
        let first = self.scope.hosts.start;
        let leaf = self.room.find(start.saturating_sub(first), need, |leaf| self.fits(HostId::new(first + leaf)))?;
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
