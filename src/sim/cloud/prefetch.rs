//! Fetching from memory what the next finishes will need. None of it changes a result.
//!
//! Records are written when their work begins, and in a large run they have left the cache by its end. A finish
//! then waits for memory a dozen times in a row. Fetching each link of that chain for a whole batch of finishes
//! lets the waits overlap.

use super::{Cloud, GuestId, Owner, Work};
use crate::sim::kernel::prefetch;

impl Cloud {
    /// In a run of many VMs.
    #[inline(never)]
    pub(super) fn prefetch_batch(&mut self) {
        let mut batch = smallvec::SmallVec::<[GuestId; 128]>::new();
        self.sharing.prefetch_batch(|owner, work| {
            if let Owner::Cpu(guest) = owner {
                prefetch(&self.guests[guest]);
                batch.push(guest);
            }
            if let Some(Work::Task(task)) = work {
                prefetch(&self.tasks[task]);
            }
        });
        for guest in batch.iter().map(|&id| &self.guests[id]) {
            prefetch(&self.vms.records[guest.vm]);
            self.ledger.prefetch(guest.host);
        }
        batch.iter().for_each(|&id| prefetch(self.hosts.get(self.guests[id].host)));
    }

    /// After a finish on `guest`, which may have many more tasks.
    #[inline]
    pub(super) fn prefetch_next(&self, guest: GuestId) {
        if let Some(Work::Task(later)) = self.sharing.upcoming(self.guests[guest].cpu) {
            prefetch(&self.tasks[later]);
        } else if let Some((Owner::Cpu(other), Work::Task(next))) = self.sharing.next_up() {
            prefetch(&self.tasks[next]);
            prefetch(&self.vms.records[self.guests[other].vm]);
        }
    }
}
