//! The life of a VM, and the record that it leaves.

use super::{
    Census, Cloud, DatacenterId, GuestId, HostId, Need, Notice, ProfileId, Reason, Size, Status, TaskId, VmId,
    WorkloadId,
};
use crate::sim::kernel::{Arena, NEVER, Slab};
use crate::sim::sharing::{ConsumerId, Terms};

/// What the VMs of one workload, or of one group in a pool, have in common.
#[derive(Debug, Clone)]
pub(crate) struct Profile {
    pub workload: WorkloadId,
    /// The only datacenter that may hold them.
    pub datacenter: Option<DatacenterId>,
    /// The speed of each core, or `None` for the host's own.
    pub mips: Option<f64>,
    /// The speed at which a second of their tasks' work takes a second.
    pub reference_mips: f64,
    /// Whether each VM exists for one task, and so shares its fate.
    pub per_task: bool,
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
    pub host: Option<HostId>,
    pub status: Status,
    guest: Option<GuestId>,
}

/// The part of a VM that exists only while it is on a host.
#[derive(Debug)]
pub(super) struct Guest {
    vm: VmId,
    host: HostId,
    cpu: ConsumerId,
    /// The MIPS that it is using.
    rate: f64,
}

#[derive(Debug, Default)]
pub(crate) struct Vms {
    pub profiles: Arena<ProfileId, Profile>,
    pub records: Arena<VmId, Vm>,
    pub census: Census,
    guests: Slab<GuestId, Guest>,
}

impl Vms {
    /// Plans a VM. Nothing happens to it until it is requested.
    pub(crate) fn plan(&mut self, profile: ProfileId, size: Size, tag: u32) -> VmId {
        let (request_s, start_s, end_s) = (NEVER, NEVER, NEVER);
        self.records.push(Vm {
            profile,
            tag,
            size,
            request_s,
            start_s,
            end_s,
            host: None,
            status: Status::Planned,
            guest: None,
        })
    }

    pub(crate) fn profile(&self, vm: VmId) -> &Profile {
        &self.profiles[self.records[vm].profile]
    }

    pub(super) fn need(&self, vm: VmId) -> Need {
        Need::new(self.records[vm].size, self.profile(vm).mips)
    }

    pub(super) fn set_status(&mut self, vm: VmId, status: Status) {
        self.census.shift(&mut self.records[vm].status, status);
    }

    pub(super) fn close(&mut self, reason: Reason, now: f64) {
        if self.census.over == self.records.len() as u64 {
            return;
        }
        for vm in self.records.iter_mut() {
            if vm.status == Status::Running {
                vm.end_s = now;
            }
            vm.status = vm.status.closed(reason);
        }
    }
}

impl Cloud {
    /// Starts a VM on the host where its room is reserved.
    pub(super) fn start_vm(&mut self, vm: VmId, host: HostId) {
        let kind = self.ledger.kind(host);
        let state = self.hosts.add_vm(&self.ledger, host, self.now);
        let host_cpu = *state.cpu.get_or_insert_with(|| self.sharing.add_resource(kind.capacity()));
        let profile = self.vms.profile(vm);
        let terms = Terms {
            unit_limit: profile.mips.unwrap_or(kind.mips),
            max_width: self.vms.records[vm].size.cores(),
            cost: profile.reference_mips,
        };
        let guest = self.vms.guests.next_id();
        let cpu = self.sharing.add_consumer(guest, &[host_cpu], terms);
        self.vms.guests.insert(Guest { vm, host, cpu, rate: 0.0 });
        let record = &mut self.vms.records[vm];
        (record.start_s, record.host, record.guest) = (self.now, Some(host), Some(guest));
        self.vms.set_status(vm, Status::Running);
        self.notify(vm, Notice::VmStarted(vm));
    }

    /// Ends a VM that its workload no longer needs, whether or not it has started.
    pub(crate) fn end_vm(&mut self, vm: VmId) {
        let Some(id) = self.vms.records[vm].guest.take() else {
            if self.vms.records[vm].status == Status::Waiting {
                self.datacenters.iter_mut().for_each(|datacenter| datacenter.blocked = false);
            }
            return self.vms.set_status(vm, Status::Unused);
        };
        let Guest { host, cpu, rate, .. } = self.vms.guests[id];
        self.vms.guests.free(id);
        self.sharing.remove_consumer(cpu);
        self.hosts.remove_vm(&self.ledger, host, rate, self.now);
        self.ledger.release(host, self.vms.need(vm));
        self.datacenters[self.ledger.kind(host).datacenter].blocked = false;
        self.vms.records[vm].end_s = self.now;
        self.vms.set_status(vm, Status::Finished);
    }

    pub(crate) fn reject_vm(&mut self, vm: VmId, reason: Reason) {
        self.vms.set_status(vm, Status::Rejected(reason));
        self.notify(vm, Notice::VmRejected(vm, reason));
    }

    /// Keeps `cores` of a running VM busy for `runtime_s` at the reference speed.
    pub(crate) fn run(&mut self, task: TaskId, vm: VmId, runtime_s: f64, cores: f64) {
        let guest = self.vms.records[vm].guest.expect("workloads run tasks on started VMs only");
        self.sharing.start(self.vms.guests[guest].cpu, task, runtime_s, cores, self.now);
        self.tasks.start(task, vm, self.now);
    }

    pub(super) fn on_work_done(&mut self, guest: GuestId, task: TaskId) {
        let Guest { vm, cpu, .. } = self.vms.guests[guest];
        if let Some(next) = self.sharing.upcoming(cpu) {
            self.tasks.records.prefetch(next);
        }
        self.notify(vm, Notice::WorkDone(vm, task));
    }

    pub(super) fn on_rate_change(&mut self, guest: GuestId, rate: f64) {
        let guest = &mut self.vms.guests[guest];
        let old = std::mem::replace(&mut guest.rate, rate);
        self.hosts.shift_load(&self.ledger, guest.host, (old, rate), self.now);
    }

    fn notify(&mut self, vm: VmId, notice: Notice) {
        self.notices.push_back((self.vms.profile(vm).workload, notice));
    }
}
