//! The host with the fewest unreserved cores.

use super::ranking::Ranking;
use super::{HostId, Offer, Placement};

#[derive(Clone, Default)]
pub(super) struct BestFit(Ranking);

impl Placement for BestFit {
    fn choose(&mut self, offer: &mut Offer<'_>) -> Option<HostId> {
        self.0.first_fitting(offer, offer.least_claim(), |offer, host| offer.free(host).cpu)
    }

    fn uses_index(&self) -> bool {
        false
    }
}
