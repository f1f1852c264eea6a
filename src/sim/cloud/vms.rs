//! The record of every VM.

use super::size::bytes;
use super::{
    Census, DatacenterId, GuestId, HostId, Need, ProfileId, Reason, Size, Status, StorageId, VmId, WorkloadId,
};
use crate::scenario::spec::VmOptions;
use crate::sim::kernel::{Arena, Id, NEVER};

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
    /// The speeds of their I/O and of their links to the outside, or [`NEVER`].
    pub lanes_mb_per_s: [f64; 2],
    /// The speed at which a second of their tasks' work takes a second.
    pub reference_mips: f64,
    /// Whether each VM exists for one task, and so shares its fate.
    pub per_task: bool,
    /// The name of their instance type or their deployment.
    pub label: Option<String>,
    pub price_per_hour: Option<f64>,
    pub runtimes: Option<std::sync::Arc<super::Runtimes>>,
    pub options: VmOptions,
    /// Where their image is, and its size.
    pub image: Option<(StorageId, f64)>,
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
    /// How often it has found no room, under a queue that counts.
    pub(super) tries: u8,
    pub(super) guest: Option<GuestId>,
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

#[derive(Debug, Default)]
pub(crate) struct Vms {
    pub profiles: Arena<ProfileId, Profile>,
    pub records: Arena<VmId, Vm>,
    pub census: Census,
    meters: Vec<VmMeters>,
}

impl Profile {
    #[inline]
    pub(super) fn need(&self, size: Size) -> Need {
        Need { size, mips: self.mips, disk: bytes(self.options.local_mb()), network: bytes(self.network_mb_per_s) }
    }
}

impl Vms {
    /// Plans a VM. Nothing happens to it until it is requested.
    pub(crate) fn plan(&mut self, profile: ProfileId, size: Size, tag: u32) -> VmId {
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
            tries: 0,
            guest: None,
        })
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

    pub(crate) fn meters_mut(&mut self, vm: VmId) -> &mut VmMeters {
        if vm.index() >= self.meters.len() {
            self.meters.resize(vm.index() + 1, VmMeters::default());
        }
        &mut self.meters[vm.index()]
    }

    #[inline]
    pub(super) fn need(&self, vm: VmId) -> Need {
        self.profile(vm).need(self.records[vm].size)
    }

    /// Whether it has a host and is not running yet.
    pub(crate) fn is_starting(&self, vm: VmId) -> bool {
        self.records[vm].status == Status::Waiting && self.records[vm].guest.is_some()
    }

    /// Whether it has been asked for and has no host yet.
    #[inline]
    pub(super) fn is_queued(&self, vm: VmId) -> bool {
        self.records[vm].status == Status::Waiting && self.records[vm].guest.is_none()
    }

    #[inline]
    pub(super) fn set_status(&mut self, vm: VmId, status: Status) {
        self.census.shift(&mut self.records[vm].status, status);
    }

    pub(super) fn close(&mut self, reason: Reason) {
        if self.census.over < self.records.len() as u64 {
            self.records.iter_mut().for_each(|vm| vm.status = vm.status.closed(reason));
        }
    }
}
