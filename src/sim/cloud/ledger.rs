//! What is reserved on each host.

use std::ops::Range;

use super::journal::Journal;
use super::room::{Bounds, Room};
use super::{Bookmark, DatacenterId, HostId, HostKind, KindId, Need, Size};
use crate::scenario::spec;
use crate::sim::kernel::{Arena, Id};

/// The hosts and their unreserved capacity. Hosts are numbered across all datacenters.
#[derive(Debug)]
pub(crate) struct Ledger {
    pub kinds: Arena<KindId, HostKind>,
    entries: Arena<HostId, Entry>,
    sites: Arena<DatacenterId, Site>,
}

#[derive(Debug)]
struct Entry {
    kind: KindId,
    free: Size,
}

/// One datacenter's part of the ledger.
#[derive(Debug)]
struct Site {
    hosts: Range<usize>,
    kinds: Range<usize>,
    fastest_mips: f64,
    free_cpu: i128,
    room: Room,
    journal: Journal,
}

impl Ledger {
    pub(super) fn new(datacenters: &[spec::Datacenter]) -> Self {
        let mut ledger = Self { kinds: Arena::default(), entries: Arena::default(), sites: Arena::default() };
        for datacenter in datacenters {
            let (first_host, first_kind) = (ledger.entries.len(), ledger.kinds.len());
            for group in &datacenter.hosts {
                let id = ledger.kinds.push(HostKind::new(group, ledger.sites.next_id(), ledger.entries.len()));
                let kind = &ledger.kinds[id];
                ledger.entries.reserve(kind.hosts.len());
                for _ in kind.hosts.clone() {
                    ledger.entries.push(Entry { kind: id, free: kind.limit });
                }
            }
            let hosts = first_host..ledger.entries.len();
            let kinds = || ledger.kinds.iter().skip(first_kind);
            ledger.sites.push(Site {
                kinds: first_kind..ledger.kinds.len(),
                fastest_mips: kinds().map(|kind| kind.mips).fold(0.0, f64::max),
                free_cpu: kinds().map(|kind| i128::from(kind.limit.cpu) * kind.hosts.len() as i128).sum(),
                room: Room::new(hosts.clone().map(|host| ledger.bounds(HostId::new(host)))),
                journal: Journal::new(hosts.len()),
                hosts,
            });
        }
        ledger
    }

    pub(crate) fn host_count(&self) -> usize {
        self.entries.len()
    }

    pub(crate) fn kind_id(&self, host: HostId) -> KindId {
        self.entries[host].kind
    }

    pub(crate) fn kind(&self, host: HostId) -> &HostKind {
        &self.kinds[self.entries[host].kind]
    }

    pub(super) fn kinds_in(&self, datacenter: DatacenterId) -> impl Iterator<Item = &HostKind> {
        self.sites[datacenter].kinds.clone().map(|kind| &self.kinds[KindId::new(kind)])
    }

    pub(crate) fn name(&self, host: HostId) -> String {
        let kind = self.kind(host);
        match &kind.name {
            None => format!("host-{}", host.index()),
            Some(name) if kind.hosts.len() == 1 => name.clone(),
            Some(name) => format!("{name}-{}", host.index() - kind.hosts.start),
        }
    }

    pub(super) fn reserve(&mut self, host: HostId, need: Need) {
        let claim = self.kind(host).claim(need);
        self.entries[host].free.take(claim);
        self.post(host, -claim.cpu);
    }

    pub(super) fn release(&mut self, host: HostId, need: Need) {
        let claim = self.kind(host).claim(need);
        self.entries[host].free.give_back(claim);
        self.post(host, claim.cpu);
    }

    fn post(&mut self, host: HostId, freed_cpu: i64) {
        let bounds = self.bounds(host);
        let site = &mut self.sites[self.kinds[self.entries[host].kind].datacenter];
        site.free_cpu += i128::from(freed_cpu);
        site.room.set(host.index() - site.hosts.start, bounds);
        site.journal.note(host);
    }

    /// Free cores, free MIPS, free memory and core speed: see [`Offer::first_from`].
    fn bounds(&self, host: HostId) -> Bounds {
        let (free, mips) = (self.entries[host].free, self.kind(host).mips);
        // Claims are rounded down, so up to one more unit of CPU may fit than is free.
        [free.cpu as f32, ((free.cpu as f64 + 1.0) * mips) as f32, free.memory as f32, mips as f32]
    }

    pub(crate) fn offer(&self, datacenter: DatacenterId, need: Need) -> Offer<'_> {
        Offer { ledger: self, site: &self.sites[datacenter], need }
    }
}

/// A policy's read-only view of one datacenter's hosts, with one VM to place.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Offer<'a> {
    ledger: &'a Ledger,
    site: &'a Site,
    need: Need,
}

impl<'a> Offer<'a> {
    /// The numbers of the hosts.
    pub(crate) fn hosts(&self) -> Range<usize> {
        self.site.hosts.clone()
    }

    pub(crate) fn fits(&self, host: HostId) -> bool {
        self.ledger.kind(host).fits(self.need, self.free(host))
    }

    pub(crate) fn free(&self, host: HostId) -> Size {
        self.ledger.entries[host].free
    }

    /// The least CPU that the VM would reserve on any host.
    pub(crate) fn least_claim(&self) -> i64 {
        self.need.size.cpu.min(self.need.cpu_at(self.site.fastest_mips))
    }

    /// The CPU that is unreserved in the whole datacenter.
    pub(super) fn free_cpu(&self) -> i128 {
        self.site.free_cpu
    }

    /// The first host with room whose number is `start` or more.
    pub(crate) fn first_from(&self, start: usize) -> Option<HostId> {
        let Need { size, mips } = self.need;
        let cores = if mips == 0.0 { size.cpu } else { 0 };
        let need = [cores as f32, (size.cpu as f64 * mips) as f32, size.memory as f32, mips as f32];
        let first = self.site.hosts.start;
        let leaf =
            self.site.room.find(start.saturating_sub(first), need, |leaf| self.fits(HostId::new(first + leaf)))?;
        Some(HostId::new(first + leaf))
    }

    /// The hosts with room, by number.
    pub(crate) fn fitting(self) -> impl Iterator<Item = HostId> + 'a {
        std::iter::successors(self.first_from(0), move |host| self.first_from(host.index() + 1))
    }

    /// The hosts that changed since the bookmark, or `None` if any may have.
    pub(crate) fn changed(&self, bookmark: &mut Bookmark) -> Option<&'a [HostId]> {
        self.site.journal.read(bookmark)
    }
}
