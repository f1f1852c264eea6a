//! Fetching from memory what the next finishes will need. None of it changes a result.
//!
//! Records are written when their work begins, and in a large run they have left the cache by its end. A finish
//! then waits for memory a dozen times in a row. Fetching each link of that chain for a whole batch of finishes
//! lets the waits overlap.

use super::Cloud;
use super::parts::Model;
use crate::sim::hardware::{Activity, Owner};
use crate::sim::kernel::prefetch;
use crate::sim::types::GuestId;
use crate::sim::types::VmId;

impl Cloud {
    /// Ahead of a change to a VM's demand.
    #[inline]
    pub(crate) fn prefetch_guest(&self, vm: VmId) {
        self.model.vms.records()[vm].guest.inspect(|&guest| prefetch(self.model.vms.guest(guest)));
    }
}

/// In a run of many VMs.
#[inline(never)]
pub(super) fn batch(Model { hardware, vms, tasks, .. }: &mut Model) {
    let mut batch = smallvec::SmallVec::<[GuestId; 128]>::new();
    hardware.resources_mut().prefetch_batch(|owner, activity| {
        if let Owner::Cpu(guest) = owner {
            prefetch(vms.guest(guest));
            batch.push(guest);
        }
        if let Some(Activity::Task(task)) = activity {
            prefetch(&tasks[task]);
        }
    });
    for guest in batch.iter().map(|&id| vms.guest(id)) {
        prefetch(&vms.records()[guest.vm]);
        hardware.inventory().prefetch(guest.host);
    }
    batch.iter().for_each(|&id| prefetch(hardware.hosts().get(vms.guest(id).host)));
}

/// After a finish on `guest`, which may have many more tasks.
#[inline]
pub(super) fn next(guest: GuestId, Model { hardware, vms, tasks, .. }: &Model) {
    if let Some(Activity::Task(later)) = hardware.resources().upcoming(vms.guest(guest).cpu) {
        prefetch(&tasks[later]);
    } else if let Some((Owner::Cpu(other), Activity::Task(next))) = hardware.resources().next_up() {
        prefetch(&tasks[next]);
        prefetch(&vms.records()[vms.guest(other).vm]);
    }
}
