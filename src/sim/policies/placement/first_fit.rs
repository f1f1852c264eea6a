//! The host with the lowest number.

use super::{HostId, Offer, Placement};

#[derive(Clone)]
pub(super) struct FirstFit;

impl Placement for FirstFit {
    fn choose(&mut self, offer: &mut Offer<'_>) -> Option<HostId> {
        offer.first_from(0)
    }
}
