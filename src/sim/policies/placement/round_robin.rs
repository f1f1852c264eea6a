//! The next host after the one last chosen.

use super::{HostId, Offer, Placement};
use crate::sim::kernel::Id;

#[derive(Default)]
pub(super) struct RoundRobin {
    next: usize,
}

impl Placement for RoundRobin {
    fn choose(&mut self, offer: Offer<'_>) -> Option<HostId> {
        let host = offer.first_from(self.next).or_else(|| offer.first_from(0))?;
        self.next = host.index() + 1;
        Some(host)
    }
}
