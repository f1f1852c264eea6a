//! Best resource selection: the host with the greatest share of its CPU reserved.

use super::ranking::Ranking;
use super::{HostId, Offer, Placement};

#[derive(Default)]
pub(super) struct Brs(Ranking<i64>);

impl Placement for Brs {
    fn choose(&mut self, offer: &Offer<'_>) -> Option<HostId> {
        self.0.first_fitting(offer, i64::MIN, |host| -((offer.load(host) * 1e12) as i64))
    }
}
