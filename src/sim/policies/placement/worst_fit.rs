//! The host with the most unreserved cores.

use super::ranking::Ranking;
use super::{HostId, Offer, Placement};

#[derive(Clone, Default)]
pub(super) struct WorstFit(Ranking);

impl Placement for WorstFit {
    fn choose(&mut self, offer: &mut Offer<'_>) -> Option<HostId> {
        self.0.first_fitting(offer, i64::MIN, |offer, host| -offer.free(host).cpu)
    }

    fn uses_index(&self) -> bool {
        false
    }
}
