//! Best resource selection: the host with the greatest share of its CPU reserved.

use super::ranking::Ranking;
use super::{HostId, Offer, Placement};

#[derive(Clone, Default)]
pub(super) struct Brs(Ranking);

impl Placement for Brs {
    fn choose(&mut self, offer: &mut Offer<'_>) -> Option<HostId> {
        self.0.first_fitting(offer, i64::MIN, |offer, host| -((offer.load(host) * 1e12) as i64))
    }

    fn uses_index(&self) -> bool {
        false
    }
}
