//! The next host after the one last chosen.

use super::{HostId, Offer, Placement};
use crate::sim::kernel::Id;

#[derive(Clone, Default)]
pub(super) struct RoundRobin {
    next: usize,
    /// What `next` was after the last choice that was carried out.
    settled: usize,
}

impl Placement for RoundRobin {
    fn choose(&mut self, offer: &mut Offer<'_>) -> Option<HostId> {
        let host = offer.first_from(self.next).or_else(|| offer.first_from(0))?;
        self.next = host.index() + 1;
        Some(host)
    }

    fn conclude(&mut self, carried_out: bool) {
        if carried_out {
            self.settled = self.next;
        }
        self.next = self.settled;
    }
}
