//! The host with the lowest number.

use super::{HostId, Offer, Placement};

pub(super) struct FirstFit;

impl Placement for FirstFit {
    fn choose(&mut self, offer: &Offer<'_>) -> Option<HostId> {
        offer.first_from(0)
    }
}
