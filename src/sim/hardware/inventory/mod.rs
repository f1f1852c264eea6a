//! Where each host is, and what is reserved on it.

mod layout;

use std::ops::Range;

use super::affinity::Groups;
use super::change_log::{Bookmark, ChangeLog};
use super::fragmentation::Classes;
use super::gpus::GpuBank;
use super::host_kind::HostKind;
use crate::sim::kernel::{Arena, Id, NEVER, prefetch};
use crate::sim::types::{Claim, DatacenterId, HostId, HostTarget, KindId, Need, RackId, Seat, Size, Sleep};

/// The hosts and their unreserved capacity. Hosts are numbered across all datacenters.
#[derive(Debug, Clone)]
pub(crate) struct Inventory {
    kinds: Arena<KindId, HostKind>,
    /// The numbers of each rack's hosts, in order.
    racks: Arena<RackId, Range<usize>>,
    entries: Arena<HostId, Entry>,
    sites: Arena<DatacenterId, Site>,
    /// How many transfers each host has, up to the last that has had any.
    transfers: Vec<u32>,
    /// Likewise, how many of its cores are switched off.
    cores_off: Vec<u32>,
    groups: Groups,
    gpus: GpuBank,
    sleep_names: Vec<String>,
    changes: ChangeLog,
    any_left: bool,
}

#[derive(Debug, Clone)]
struct Entry {
    free: Claim,
    kind: KindId,
    /// Its position in its group.
    position: u32,
    /// The VMs that have room on it, and whether any transfer needs it awake.
    holders: u32,
    has_transfers: bool,
    /// Whether it is on, or has been told to come on.
    awake: bool,
    barred: bool,
    down: bool,
}

impl Entry {
    #[inline]
    fn is_working(&self) -> bool {
        !(self.barred | self.down)
    }
}

/// One datacenter's part of the inventory.
#[derive(Debug, Clone)]
struct Site {
    hosts: Range<usize>,
    kinds: Range<usize>,
    unlike_hosts: Vec<HostId>,
    fastest_mips: f64,
    /// The CPU that is not reserved.
    free_cpu: i128,
    /// The CPU that VMs may reserve on its working hosts, and that which is not reserved on the others.
    working_cpu: i128,
    barred_free_cpu: i128,
    /// Whether reservations follow use, so that one host may lack what another has free.
    may_overflow: bool,
}

/// Where a host stands, as policies see it. The order is that of the stages of placement.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Standing {
    Busy,
    Idle,
    Asleep,
    /// It takes no VMs.
    Barred,
}

impl Inventory {
    pub(crate) fn datacenters(&self) -> impl ExactSizeIterator<Item = DatacenterId> + use<> {
        self.sites.ids()
    }

    pub(crate) fn kinds(&self) -> &Arena<KindId, HostKind> {
        &self.kinds
    }

    #[inline]
    pub(crate) fn datacenter(&self, host: HostId) -> DatacenterId {
        self.kind(host).datacenter
    }

    pub(crate) fn cores(&self) -> f64 {
        self.kinds.iter().map(|kind| kind.cores * kind.count as f64).sum()
    }

    /// Whether some host has left for good.
    #[inline]
    pub(crate) fn any_left(&self) -> bool {
        self.any_left
    }

    pub(crate) fn host_count(&self) -> usize {
        self.entries.len()
    }

    /// The numbers of a datacenter's hosts.
    pub(crate) fn hosts_in(&self, datacenter: DatacenterId) -> Range<usize> {
        self.sites[datacenter].hosts.clone()
    }

    pub(crate) fn kind_ids_in(&self, datacenter: DatacenterId) -> Range<usize> {
        self.sites[datacenter].kinds.clone()
    }

    pub(crate) fn kinds_in(&self, datacenter: DatacenterId) -> impl Iterator<Item = &HostKind> {
        self.sites[datacenter].kinds.clone().map(|kind| &self.kinds[KindId::new(kind)])
    }

    pub(crate) fn kind_id(&self, host: HostId) -> KindId {
        self.entries[host].kind
    }

    #[inline]
    pub(crate) fn kind(&self, host: HostId) -> &HostKind {
        &self.kinds[self.entries[host].kind]
    }

    pub(crate) fn rack(&self, host: HostId) -> Option<RackId> {
        let racks = self.racks.iter().as_slice();
        let position = racks.partition_point(|rack| rack.end <= host.index());
        racks.get(position).filter(|rack| rack.contains(&host.index())).map(|_| RackId::new(position))
    }

    pub(super) fn rack_size(&self, rack: RackId) -> usize {
        self.racks[rack].len()
    }

    pub(crate) fn name(&self, host: HostId) -> String {
        let kind = self.kind(host);
        match &kind.name {
            None => format!("host-{}", host.index()),
            Some(name) if kind.count == 1 => name.clone(),
            Some(name) => format!("{name}-{}", self.entries[host].position),
        }
    }

    /// Some hosts of a datacenter. Each of the others is of the same group as one of these, and in a rack like its own.
    pub(crate) fn unlike_hosts(&self, datacenter: DatacenterId) -> impl Iterator<Item = HostId> {
        self.sites[datacenter].unlike_hosts.iter().copied()
    }

    /// The host at a position in a group.
    pub(crate) fn host_in(&self, kind: KindId, position: usize) -> HostId {
        let site = &self.sites[self.kinds[kind].datacenter];
        let before: usize = (site.kinds.start..kind.index()).map(|other| self.kinds[KindId::new(other)].count).sum();
        let if_grouped = site.hosts.start + before + position;
        let mut hosts = std::iter::once(if_grouped).chain(site.hosts.clone()).map(HostId::new);
        let is_it =
            |host: &HostId| (self.entries[*host].kind, self.entries[*host].position as usize) == (kind, position);
        hosts.find(is_it).expect("validation checked the name")
    }

    #[inline]
    pub(crate) fn free(&self, host: HostId) -> Claim {
        self.entries[host].free
    }

    /// The first of some hosts that has at least that CPU and memory free, or lacks only what rounding may take.
    #[inline]
    pub(crate) fn first_with(&self, least: Size, hosts: Range<usize>) -> Option<HostId> {
        // A VM that takes nothing fits on a host that is overfull.
        let [cpu, memory] = [least.cpu - 1, least.memory].map(|least| if least > 0 { least } else { i64::MIN });
        let start = hosts.start.min(hosts.end);
        let mut entries = self.entries.among(start..hosts.end).iter();
        entries.position(|entry| entry.free.size.holds(Size { cpu, memory })).map(|ahead| HostId::new(start + ahead))
    }

    /// What each of a datacenter's hosts has free, unless it takes no VMs.
    #[inline]
    pub(crate) fn free_in(&self, datacenter: DatacenterId) -> impl Iterator<Item = Option<Claim>> {
        self.entries.among(self.hosts_in(datacenter)).iter().map(|entry| entry.is_working().then_some(entry.free))
    }

    #[inline(always)]
    pub(crate) fn fits(&self, host: HostId, need: Need) -> bool {
        self.kind(host).fits(need, self.free(host))
            && self.has_gpus_for(host, need)
            && need.rules.is_none_or(|rules| self.groups.admit(rules, host))
    }

    #[inline]
    pub(crate) fn has_gpus_for(&self, host: HostId, need: Need) -> bool {
        need.gpus.parts == 0 || self.gpus.of(host).is_some_and(|state| state.room.holds(need.gpus.parts))
    }

    /// How many times over a host has the GPUs of a VM free.
    #[inline]
    pub(crate) fn gpus_times(&self, host: HostId, need: Need) -> i64 {
        self.gpus.of(host).map_or(i64::MAX, |state| state.room.times(need.gpus.parts))
    }

    #[inline]
    pub(crate) fn gpus(&self) -> &GpuBank {
        &self.gpus
    }

    /// Says what work is to come, by which the fragments of GPUs are counted.
    pub(super) fn set_typical(&mut self, classes: Vec<Classes>) {
        self.gpus.set_typical(classes.into_iter());
        self.entries.ids().for_each(|host| _ = self.exchange_gpus(host, Need::default(), Need::default()));
    }

    /// It follows the change to the host's CPU. A VM whose GPUs stay the same keeps its seat.
    #[inline(never)]
    fn exchange_gpus(&mut self, host: HostId, old: Need, new: Need) -> Seat {
        let seat = if old.gpus.parts == new.gpus.parts {
            old.seat
        } else {
            self.gpus.give_back(host, old.gpus, old.seat);
            self.gpus.take(host, new.gpus, new.seat)
        };
        self.gpus.review(host, &self.kinds[self.entries[host].kind], self.entries[host].free.size.cpu);
        seat
    }

    /// How many more such VMs a host has room for, up to `most`.
    pub(crate) fn room_for(&self, host: HostId, need: Need, most: usize) -> usize {
        let (mut free, claim) = (self.free(host), self.kind(host).claim(need));
        (0..most.min(self.gpus_times(host, need) as usize))
            .take_while(|_| free.holds(claim).then(|| free.take(claim)).is_some())
            .count()
    }

    pub(crate) fn groups(&self) -> &Groups {
        &self.groups
    }

    /// The number of the next host that may be of another group.
    pub(crate) fn after_run_of_kind(&self, host: HostId) -> usize {
        let Entry { kind, position, .. } = self.entries[host];
        let last = host.index() + self.kinds[kind].count - 1 - position as usize;
        // Where groups are mixed, the last of this one comes later than that.
        let is_last = |entry: &Entry| entry.kind == kind && entry.position as usize + 1 == self.kinds[kind].count;
        1 + if self.entries.iter().as_slice().get(last).is_some_and(is_last) { last } else { host.index() }
    }

    pub(crate) fn sleep_names(&self) -> &[String] {
        &self.sleep_names
    }

    /// The state of that name, if the scenario has one.
    pub(crate) fn target_named(&self, name: &str) -> Option<HostTarget> {
        let sleep = self
            .sleep_names
            .iter()
            .position(|known| known == name)
            .map(|position| HostTarget::Asleep(Sleep(position as u32)));
        sleep.or((name == "on").then_some(HostTarget::On))
    }

    #[inline]
    pub(crate) fn cores_off(&self, host: HostId) -> u32 {
        self.cores_off.get(host.index()).copied().unwrap_or(0)
    }

    /// The MIPS of a host's cores that are on.
    #[inline]
    pub(crate) fn capacity(&self, host: HostId) -> f64 {
        match (self.kind(host), self.cores_off(host)) {
            (kind, 0) => kind.capacity(),
            (kind, off) => kind.mips_of(kind.cores - f64::from(off)),
        }
    }

    /// Those, its memory and its bandwidth, each [`NEVER`] if it is unlimited.
    pub(crate) fn capacities(&self, host: HostId) -> [f64; 3] {
        let [_, memory_mb, mb_per_s] = self.kind(host).capacities();
        [self.capacity(host), memory_mb, mb_per_s]
    }

    /// The CPU that VMs may reserve on the cores of a host that are on.
    #[inline]
    pub(crate) fn cpu_limit(&self, host: HostId) -> i64 {
        match self.cores_off(host) {
            0 => self.kind(host).limit.size.cpu,
            off => self.cpu_limit_without(host, off),
        }
    }

    #[cold]
    fn cpu_limit_without(&self, host: HostId, cores: u32) -> i64 {
        let kind = self.kind(host);
        (kind.limit.size.cpu as f64 * (kind.cores - f64::from(cores)) / kind.cores).round() as i64
    }

    /// Gives whether that leaves the host's VMs their room. If not, nothing changes.
    pub(super) fn set_cores_off(&mut self, host: HostId, cores: u32) -> bool {
        let gain = self.cpu_limit_without(host, cores) - self.cpu_limit(host);
        if gain < 0 && self.free(host).size.cpu + gain < 0 {
            return false;
        }
        self.cores_off.resize(self.cores_off.len().max(host.index() + 1), 0);
        self.cores_off[host.index()] = cores;
        self.edit(host).0.free.size.cpu += gain;
        let datacenter = self.datacenter(host);
        self.add_free_cpu(host, datacenter, gain);
        if self.gpus.any() {
            self.exchange_gpus(host, Need::default(), Need::default());
        }
        self.sites[datacenter].working_cpu += if self.entries[host].is_working() { gain.into() } else { 0 };
        true
    }

    /// A transfer keeps a host busy.
    #[inline]
    pub(crate) fn standing(&self, host: HostId) -> Standing {
        match self.standing_by_vms(host) {
            Standing::Idle | Standing::Asleep if self.has_transfers(host) => Standing::Busy,
            standing => standing,
        }
    }

    #[inline]
    pub(crate) fn standing_by_vms(&self, host: HostId) -> Standing {
        match self.entries[host] {
            Entry { barred: true, .. } | Entry { down: true, .. } => Standing::Barred,
            Entry { holders: 1.., .. } => Standing::Busy,
            Entry { awake: true, .. } => Standing::Idle,
            _ => Standing::Asleep,
        }
    }

    /// The share of a host's CPU that is reserved.
    pub(crate) fn load(&self, host: HostId) -> f64 {
        (self.cpu_limit(host) - self.free(host).size.cpu) as f64 / self.kind(host).widest as f64
    }

    pub(crate) fn prefetch(&self, host: HostId) {
        prefetch(&self.entries[host]);
        self.changes.prefetch(host);
    }

    #[inline]
    pub(crate) fn has_transfers(&self, host: HostId) -> bool {
        self.entries[host].has_transfers
    }

    /// Counts one more transfer to or from a host, or one less.
    pub(super) fn add_transfer(&mut self, host: HostId, step: i32) {
        self.transfers.resize(self.transfers.len().max(host.index() + 1), 0);
        let count = &mut self.transfers[host.index()];
        *count = count.saturating_add_signed(step);
        self.entries[host].has_transfers = *count > 0;
    }

    pub(crate) fn holders(&self, host: HostId) -> u32 {
        self.entries[host].holders
    }

    /// The least CPU that a VM would reserve on any host of a datacenter.
    #[inline(always)]
    pub(crate) fn least_claim(&self, datacenter: DatacenterId, need: Need) -> i64 {
        if need.scales_with_host() {
            return self.least_scaled_claim(datacenter, &need);
        }
        need.size.cpu.min(need.cpu_at(self.sites[datacenter].fastest_mips))
    }

    #[inline(never)]
    fn least_scaled_claim(&self, datacenter: DatacenterId, need: &Need) -> i64 {
        self.kinds_in(datacenter).map(|kind| kind.claim(*need).size.cpu).min().unwrap_or(0)
    }

    /// Whether a datacenter's working hosts may have the CPU for so many such VMs. If not, no host need be looked at.
    #[inline]
    pub(crate) fn may_have_cpu(&self, datacenter: DatacenterId, need: Need, count: usize) -> bool {
        let site = &self.sites[datacenter];
        site.may_overflow
            || i128::from(self.least_claim(datacenter, need)) * count as i128 <= site.free_cpu - site.barred_free_cpu
    }

    /// The most CPU that VMs could still reserve in a datacenter.
    #[inline]
    pub(crate) fn most_free_cpu(&self, datacenter: DatacenterId) -> i64 {
        if self.sites[datacenter].may_overflow {
            i64::MAX
        } else {
            i64::try_from(self.working_free_cpu(datacenter)).unwrap_or(i64::MAX)
        }
    }

    /// The unreserved CPU of a datacenter's working hosts.
    pub(crate) fn working_free_cpu(&self, datacenter: DatacenterId) -> i128 {
        (self.sites[datacenter].free_cpu - self.sites[datacenter].barred_free_cpu).max(0)
    }

    /// The share of the CPU of a datacenter's working hosts that is reserved, or [`NEVER`] if none is working.
    pub(crate) fn datacenter_load(&self, datacenter: DatacenterId) -> f64 {
        self.datacenter_load_with(datacenter, 0)
    }

    /// That share with some more CPU reserved.
    pub(crate) fn datacenter_load_with(&self, datacenter: DatacenterId, cpu: i64) -> f64 {
        let Site { working_cpu, free_cpu, barred_free_cpu, .. } = self.sites[datacenter];
        let reserved = working_cpu - (free_cpu - barred_free_cpu);
        if working_cpu > 0 { (reserved + i128::from(cpu)) as f64 / working_cpu as f64 } else { NEVER }
    }

    /// The hosts that changed since the bookmark, or `None` if any may have.
    #[inline]
    pub(crate) fn changed(&self, bookmark: &mut Bookmark) -> Option<&[HostId]> {
        self.changes.read(bookmark)
    }

    #[inline]
    pub(super) fn reserve(&mut self, host: HostId, need: Need) -> Seat {
        let (entry, kind) = self.edit(host);
        let (claim, datacenter) = (kind.claim(need), kind.datacenter);
        entry.free.take(claim);
        entry.holders += 1;
        self.groups.count(need.rules, host, 1);
        self.add_free_cpu(host, datacenter, -claim.size.cpu);
        if self.gpus.any() { self.exchange_gpus(host, Need::default(), need) } else { Seat::default() }
    }

    #[inline]
    pub(super) fn release(&mut self, host: HostId, need: Need) {
        let (entry, kind) = self.edit(host);
        let (claim, datacenter) = (kind.claim(need), kind.datacenter);
        entry.free.give_back(claim);
        entry.holders -= 1;
        self.groups.count(need.rules, host, -1);
        self.add_free_cpu(host, datacenter, claim.size.cpu);
        if self.gpus.any() {
            self.exchange_gpus(host, need, Need::default());
        }
    }

    #[inline]
    pub(super) fn exchange(&mut self, host: HostId, old: Need, new: Need) -> (DatacenterId, Seat) {
        if old.rules != new.rules {
            self.groups.count(old.rules, host, -1);
            self.groups.count(new.rules, host, 1);
        }
        let (entry, kind) = self.edit(host);
        let (before, after, datacenter) = (kind.claim(old), kind.claim(new), kind.datacenter);
        entry.free.give_back(before);
        entry.free.take(after);
        self.add_free_cpu(host, datacenter, before.size.cpu - after.size.cpu);
        (datacenter, if self.gpus.any() { self.exchange_gpus(host, old, new) } else { Seat::default() })
    }

    #[inline]
    fn add_free_cpu(&mut self, host: HostId, datacenter: DatacenterId, cpu: i64) {
        let site = &mut self.sites[datacenter];
        site.free_cpu += i128::from(cpu);
        if !self.entries[host].is_working() {
            site.barred_free_cpu += i128::from(cpu);
        }
    }

    pub(super) fn set_awake(&mut self, host: HostId, awake: bool) {
        self.edit(host).0.awake = awake;
    }

    pub(super) fn set_down(&mut self, host: HostId, down: bool) {
        self.change_standing(host, |entry| entry.down = down);
    }

    fn change_standing(&mut self, host: HostId, change: impl FnOnce(&mut Entry)) {
        let cpu_limit = self.cpu_limit(host);
        let entry = self.edit(host).0;
        let was_working = entry.is_working();
        change(entry);
        let (gain, free_cpu, kind) =
            (i64::from(entry.is_working()) - i64::from(was_working), entry.free.size.cpu, entry.kind);
        let kind = &mut self.kinds[kind];
        let site = &mut self.sites[kind.datacenter];
        kind.working += gain;
        site.working_cpu += i128::from(gain * cpu_limit);
        site.barred_free_cpu -= i128::from(gain * free_cpu);
    }

    pub(super) fn set_left(&mut self, kind: KindId) {
        (self.kinds[kind].has_left, self.any_left) = (true, true);
    }

    /// One host of a group leaves for good. The last does so with its group.
    pub(super) fn retire(&mut self, kind: KindId) {
        (self.kinds[kind].staying, self.any_left) = ((self.kinds[kind].staying - 1).max(1), true);
    }

    pub(super) fn is_switched_off(&self, host: HostId) -> bool {
        self.entries[host].barred
    }

    pub(super) fn add_switched(&mut self, host: HostId, off: isize, watts: f64) {
        let kind = &mut self.kinds[self.entries[host].kind];
        (kind.switched_off, kind.switched_w) = (kind.switched_off.saturating_add_signed(off), kind.switched_w + watts);
    }

    pub(super) fn set_barred(&mut self, host: HostId, barred: bool) {
        self.change_standing(host, |entry| entry.barred = barred);
    }

    #[inline(always)]
    fn edit(&mut self, host: HostId) -> (&mut Entry, &HostKind) {
        self.changes.note(host);
        let entry = &mut self.entries[host];
        let kind = &self.kinds[entry.kind];
        (entry, kind)
    }
}
