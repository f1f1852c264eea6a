//! The words that all parts share: ids, sizes and states.

mod gpus;
mod size;
mod status;

use super::kernel::{Id, ids};

pub(crate) use gpus::{GPU, GpuRoom, Gpus, Seat};
pub(crate) use size::{CORE, Claim, Need, Size, bytes};
#[cfg(test)]
pub(crate) use status::REASONS;
pub(crate) use status::{Reason, Status, StatusCounts};

ids!(DatacenterId, RackId, KindId, HostId, StorageId, RouteId, FlowId, ControllerId);
ids!(WorkloadId, ProfileId, VmId, GuestId, MigrationId, TaskId, AttemptId);

/// One value each for CPU, I/O and external transfer.
pub(crate) type PerResource = [f64; 3];

/// A state in which a host sleeps, by its position in [`Spec::sleep_states`](crate::scenario::spec::Spec::sleep_states).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Sleep(pub u32);

impl Sleep {
    pub(crate) const OFF: Self = Self(0);
    pub(crate) const SUSPENDED: Self = Self(1);
}

/// A state in which a host can rest.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum HostTarget {
    On,
    Asleep(Sleep),
}

impl HostTarget {
    pub(crate) fn sleep(self) -> Option<Sleep> {
        if let Self::Asleep(sleep) = self { Some(sleep) } else { None }
    }
}

/// VMs with consecutive ids that are placed in one datacenter, all or nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Request {
    pub first: VmId,
    pub count: u32,
}

impl Request {
    pub(crate) fn one(vm: VmId) -> Self {
        Self { first: vm, count: 1 }
    }

    pub(crate) fn vms(self) -> impl DoubleEndedIterator<Item = VmId> {
        (self.first.index()..self.first.index() + self.count as usize).map(VmId::new)
    }
}
