//! The record of every VM.

use std::collections::BTreeMap;
use std::ops::Index;
use std::sync::Arc;

use super::runtimes::Runtimes;
use super::stages::{Change, Delay, Stage};
use crate::scenario::spec::VmOptions;
use crate::sim::hardware::{HostKind, Inventory};
use crate::sim::kernel::prefetch_ahead;
use crate::sim::kernel::{Arena, Id, NEVER, Streams};
use crate::sim::meters::Rental;
use crate::sim::types::{
    DatacenterId, Gpus, GuestId, HostId, KindId, Need, ProfileId, Reason, Request, Seat, Size, Status, StatusCounts,
    StorageId, VmId, WorkloadId, bytes,
};

/// What the VMs of one workload, or of one group in a pool, have in common.
#[derive(Debug, Clone)]
pub(crate) struct Profile {
    pub workload: WorkloadId,
    pub user: Option<u32>,
    /// The datacenter of which they are asked, if not the broker's choice.
    pub datacenter: Option<DatacenterId>,
    /// The speed of each core, or 0 for the host's own.
    pub mips: f64,
    /// The bandwidth that each reserves.
    pub network_mb_per_s: f64,
    /// The speeds of their I/O and of their links to the outside, or [`NEVER`], and whether they or any host have a limit.
    pub channels_mb_per_s: [f64; 2],
    pub has_channels: [bool; 2],
    /// Under an advance reservation, when they are to boot.
    pub not_before_s: f64,
    /// The store that their tasks use, and what the mean task reads and writes there.
    pub data: Option<(StorageId, [f64; 2])>,
    pub names: Names,
    pub is_choosy: bool,
    /// The speed at which a second of their tasks' work takes a second.
    pub reference_mips: f64,
    /// Whether each VM exists for one task, and so shares its fate.
    pub per_task: bool,
    /// Whether one that is wider than every host may be divided into several.
    pub is_divisible: bool,
    /// Whether one may be divided to fit the room that there is.
    pub is_anywhere: bool,
    pub gpus: Gpus,
    /// Their workload's streams for the instability of VMs and of attempts.
    pub instability_streams: [Streams; 2],
    /// The name of their instance type or their deployment.
    pub label: Option<String>,
    pub price_per_hour: Option<f64>,
    pub runtimes: Option<Arc<Runtimes>>,
    pub options: VmOptions,
    /// Where their image is, and its size.
    pub image: Option<(StorageId, f64)>,
}

/// What policies are told of the VMs of a workload.
#[derive(Debug, Clone)]
pub(crate) struct Names {
    pub workload: Arc<str>,
    pub user: Option<Arc<str>>,
    pub labels: Arc<[String]>,
}

/// What a scheduler knows of the job or the service of a VM. Times that it lacks are [`NEVER`].
#[derive(Debug, Clone)]
pub(crate) struct JobFacts {
    pub submit_s: f64,
    pub deadline_s: f64,
    pub estimate_s: f64,
    pub user: Option<Arc<str>>,
    pub is_job: bool,
    /// When it last came up after losing its host, or 0.
    pub restarted_s: f64,
}

/// Times that have not come are [`NEVER`].
#[derive(Debug, Clone)]
pub(crate) struct Vm {
    pub profile: ProfileId,
    /// A number by which its workload knows it.
    pub tag: u32,
    pub size: Size,
    pub request_s: f64,
    pub start_s: f64,
    pub end_s: f64,
    /// The last host that it was on.
    pub host: Option<HostId>,
    pub status: Status,
    /// Whether a reservation for it has lapsed.
    pub lapsed: bool,
    /// Whether its job has paid for a start already, on VMs that it had to leave.
    pub has_paid: bool,
    /// How often it has found no room, under a queue that counts.
    tries: u8,
    pub priority: u8,
    pub guest: Option<GuestId>,
}

/// What is measured of a VM. Most VMs of most runs have nothing to show, and take no room.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct VmMeters {
    pub energy_j: f64,
    /// Millions of instructions that it asked for and did not get.
    pub shortfall_mi: f64,
    /// From being placed to running.
    pub startup_s: f64,
    /// What the SLA penalty added to its life.
    pub penalty_s: f64,
    pub cost: f64,
    pub migrations: u32,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct VmRecords {
    profiles: Arena<ProfileId, Profile>,
    records: Arena<VmId, Vm>,
    counts: StatusCounts,
    meters: Vec<VmMeters>,
    /// For each part of a divided VM, the first part and the others. It stops at the last such VM.
    parts: Vec<Option<(VmId, Request)>>,
    /// Kept only for the queues and the policies that read them.
    jobs: Vec<Option<JobFacts>>,
    /// The profiles that differ from another only in their GPUs.
    variants: BTreeMap<(ProfileId, Gpus), ProfileId>,
    added_penalty_s: f64,
    /// In order of time.
    stages: Vec<Stage>,
    /// Kept only for the table of events.
    pub changes: Option<Vec<(f64, VmId, Change)>>,
}

impl Profile {
    /// How much more work than its `mips` say a VM's application gets done on a kind of host. Without the VM's draw,
    /// that of the slowest run.
    pub(crate) fn application_factor(
        &self,
        kind: KindId,
        mips: f64,
        z_score: Option<f64>,
        inventory: &Inventory,
    ) -> f64 {
        // A VM of a fixed speed keeps its ratio to the reference. One at its host's speed loses that.
        let speed_up = if mips == 0.0 { inventory.kinds()[kind].mips / self.reference_mips } else { 1.0 };
        let slowdown = self.runtimes.as_ref().and_then(|runtimes| runtimes.slowdown(kind, z_score.unwrap_or(NEVER)));
        slowdown.map_or(1.0, |slowdown| (slowdown * speed_up).recip())
    }

    /// Whether its VMs have no phase between getting a host that is on and running.
    #[inline]
    pub(super) fn starts_at_once(&self) -> bool {
        self.user.is_none()
            && self.image.is_none()
            && self.options.delay_s + self.options.boot_s + self.not_before_s == 0.0
    }

    /// The speeds of a VM's I/O and of its link to the outside, on a kind of host.
    pub(crate) fn channels_on(&self, kind: &HostKind) -> [f64; 2] {
        [0, 1].map(|index| self.channels_mb_per_s[index].min(kind.channels_mb_per_s[index]))
    }

    pub(crate) fn rental(&self, size: Size) -> Rental {
        Rental { size, disk_mb: self.options.local_mb(), price_per_hour: self.price_per_hour.unwrap_or(0.0) }
    }

    /// The same with the price of its GPUs on a kind of host.
    pub(crate) fn rental_on(&self, size: Size, gpus: Gpus, kind: &HostKind) -> Rental {
        let rental = self.rental(size);
        Rental { price_per_hour: rental.price_per_hour + gpus.count() * kind.gpus.price_per_hour, ..rental }
    }

    /// The datacenters of which its VMs may be asked.
    #[inline]
    pub(crate) fn datacenters(&self, inventory: &Inventory) -> impl Iterator<Item = DatacenterId> + use<> {
        let pinned = self.datacenter.map(Id::index);
        pinned.map_or(0..inventory.datacenters().len(), |only| only..only + 1).map(DatacenterId::new)
    }

    #[inline]
    pub(crate) fn need(&self, size: Size) -> Need {
        let units = self.options.compute_units.unwrap_or(0.0);
        Need {
            size,
            mips: self.mips,
            units,
            usage: 0.0,
            disk: bytes(self.options.local_mb()),
            network: bytes(self.network_mb_per_s),
            rules: self.is_choosy.then_some(self.workload),
            gpus: self.gpus,
            seat: Seat::default(),
        }
    }
}

impl VmRecords {
    #[inline]
    pub(crate) fn all(&self) -> &Arena<VmId, Vm> {
        &self.records
    }

    #[inline]
    pub(crate) fn profiles(&self) -> &Arena<ProfileId, Profile> {
        &self.profiles
    }

    #[inline]
    pub(crate) fn counts(&self) -> StatusCounts {
        self.counts
    }

    pub(crate) fn add_profile(&mut self, profile: Profile) -> ProfileId {
        self.profiles.push(profile)
    }

    pub(crate) fn profile_with(&mut self, profile: ProfileId, gpus: Gpus) -> ProfileId {
        if self.profiles[profile].gpus == gpus {
            return profile;
        }
        *self
            .variants
            .entry((profile, gpus))
            .or_insert_with(|| self.profiles.push(Profile { gpus, ..self.profiles[profile].clone() }))
    }

    pub(crate) fn reserve(&mut self, more: usize) {
        self.records.reserve(more);
    }

    /// Plans a VM. Nothing happens to it until it is requested.
    #[inline]
    pub(crate) fn plan(&mut self, profile: ProfileId, size: Size, tag: u32, priority: u8) -> VmId {
        let (request_s, start_s, end_s, status) = (NEVER, NEVER, NEVER, Status::Planned);
        self.records.push(Vm {
            profile,
            tag,
            size,
            request_s,
            start_s,
            end_s,
            host: None,
            status,
            lapsed: false,
            has_paid: false,
            tries: 0,
            priority,
            guest: None,
        })
    }

    /// Makes a queued VM the first of some parts, and gives the others, which are queued too.
    pub(crate) fn divide(&mut self, vm: VmId, parts: &[Need]) -> Request {
        let (Vm { profile, tag, request_s, priority, has_paid, .. }, first) =
            (self.records[vm].clone(), self.records.next_id());
        (self.records[vm].size, self.records[vm].profile) = (parts[0].size, self.profile_with(profile, parts[0].gpus));
        for need in &parts[1..] {
            let profile = self.profile_with(profile, need.gpus);
            let part = self.plan(profile, need.size, tag, priority);
            self.records[part].has_paid = has_paid;
            if let Some(job) = self.job(vm).cloned() {
                self.set_job(part, job);
            }
            self.request(part, request_s);
        }
        let others = Request { first, count: parts.len() as u32 - 1 };
        self.parts.resize(self.records.len(), None);
        others.vms().chain([vm]).for_each(|part| self.parts[part.index()] = Some((vm, others)));
        others
    }

    pub(crate) fn set_paid(&mut self, vm: VmId) {
        self.records[vm].has_paid = true;
    }

    /// For the newest VM.
    pub(crate) fn set_job(&mut self, vm: VmId, job: JobFacts) {
        self.jobs.resize(vm.index(), None);
        self.jobs.push(Some(job));
    }

    pub(super) fn note_restart(&mut self, vm: VmId, now: f64) {
        self.jobs.get_mut(vm.index()).into_iter().flatten().for_each(|job| job.restarted_s = now);
    }

    /// Only the VMs of jobs and services have one.
    #[inline]
    pub(crate) fn job(&self, vm: VmId) -> Option<&JobFacts> {
        self.jobs.get(vm.index())?.as_ref()
    }

    /// When a VM's job was submitted, or else when it was asked for.
    pub(crate) fn submit_s(&self, vm: VmId) -> f64 {
        self.job(vm).map_or(self.records[vm].request_s, |job| job.submit_s)
    }

    pub(crate) fn estimate_s(&self, vm: VmId) -> f64 {
        self.job(vm).map_or(NEVER, |job| job.estimate_s)
    }

    /// That of its job, or else of its workload.
    pub(crate) fn user(&self, vm: VmId) -> Option<&Arc<str>> {
        self.job(vm).and_then(|job| job.user.as_ref()).or(self.profile(vm).names.user.as_ref())
    }

    /// The first part of its job, or itself.
    pub(crate) fn first_part(&self, vm: VmId) -> VmId {
        self.parts.get(vm.index()).and_then(Option::as_ref).map_or(vm, |parts| parts.0)
    }

    pub(crate) fn other_parts(&self, vm: VmId) -> impl Iterator<Item = VmId> {
        let parts = self
            .parts
            .get(vm.index())
            .and_then(Option::as_ref)
            .into_iter()
            .flat_map(|&(first, others)| others.vms().chain([first]));
        parts.filter(move |&part| part != vm)
    }

    /// A number that tells a VM from the others of its workload, whatever else is in the run.
    pub(super) fn number_in_workload(&self, vm: VmId) -> u64 {
        let others = self.parts.get(vm.index()).and_then(Option::as_ref).filter(|parts| parts.0 != vm);
        let position = others.map_or(0, |parts| vm.index() + 1 - parts.1.first.index());
        (position as u64) << 32 | u64::from(self.records[vm].tag)
    }

    #[inline]
    pub(crate) fn profile(&self, vm: VmId) -> &Profile {
        &self.profiles[self.records[vm].profile]
    }

    pub(crate) fn meters(&self, vm: VmId) -> VmMeters {
        self.meters.get(vm.index()).copied().unwrap_or_default()
    }

    pub(crate) fn all_meters(&self) -> &[VmMeters] {
        &self.meters
    }

    pub(crate) fn stages(&self) -> &[Stage] {
        &self.stages
    }

    pub(super) fn enter(&mut self, vm: VmId, delay: Delay, since_s: f64) {
        self.stages.push(Stage { vm, delay, since_s });
    }

    pub(super) fn meters_mut(&mut self, vm: VmId) -> &mut VmMeters {
        if vm.index() >= self.meters.len() {
            self.meters.resize(vm.index() + 1, VmMeters::default());
        }
        &mut self.meters[vm.index()]
    }

    #[inline]
    pub(crate) fn need(&self, vm: VmId) -> Need {
        self.profile(vm).need(self.records[vm].size)
    }

    /// Whether it has a host and is not running yet.
    pub(crate) fn is_starting(&self, vm: VmId) -> bool {
        self.records[vm].status == Status::Waiting && self.records[vm].guest.is_some()
    }

    /// Whether it has been asked for and has no host yet.
    #[inline]
    pub(crate) fn is_queued(&self, vm: VmId) -> bool {
        self.records[vm].status == Status::Waiting && self.records[vm].guest.is_none()
    }

    /// Marks a VM as asked for, if it is still planned.
    #[inline]
    pub(crate) fn request(&mut self, vm: VmId, now: f64) {
        if self.records[vm].status == Status::Planned {
            self.records[vm].request_s = now;
            prefetch_ahead(&self.records[vm]);
            self.set_status(vm, Status::Waiting);
        }
    }

    /// What the VMs of a request come to that still want a host.
    #[inline]
    pub(crate) fn queued_size(&self, request: Request) -> Size {
        request.vms().filter(|&vm| self.is_queued(vm)).map(|vm| self.records[vm].size).fold(
            Size::default(),
            |sum, size| Size { cpu: sum.cpu.saturating_add(size.cpu), memory: sum.memory.saturating_add(size.memory) },
        )
    }

    pub(crate) fn queued_gpus(&self, request: Request) -> f64 {
        self.profile(request.first).gpus.count() * request.vms().filter(|&vm| self.is_queued(vm)).count() as f64
    }

    /// Counts a try that found no room, and gives their number.
    pub(crate) fn count_try(&mut self, vm: VmId) -> u8 {
        let tries = &mut self.records[vm].tries;
        *tries = tries.saturating_add(1);
        *tries
    }

    /// All that Dong's penalty has added to lives so far, lived or not.
    #[inline]
    pub(crate) fn added_penalty_s(&self) -> f64 {
        self.added_penalty_s
    }

    pub(crate) fn count_added_penalty(&mut self, seconds: f64) {
        self.added_penalty_s += seconds;
    }

    pub(crate) fn set_penalty(&mut self, vm: VmId, penalty_s: f64) {
        self.meters_mut(vm).penalty_s = penalty_s;
    }

    #[inline]
    pub(super) fn edit(&mut self, vm: VmId) -> &mut Vm {
        &mut self.records[vm]
    }

    #[inline]
    pub(super) fn set_status(&mut self, vm: VmId, status: Status) {
        self.counts.shift(&mut self.records[vm].status, status);
    }

    pub(super) fn close(&mut self, reason: Reason) {
        if self.counts.over < self.records.len() as u64 {
            self.records.iter_mut().for_each(|vm| vm.status = vm.status.closed(reason));
        }
    }
}

impl Index<VmId> for VmRecords {
    type Output = Vm;

    #[inline]
    fn index(&self, id: VmId) -> &Vm {
        &self.records[id]
    }
}
