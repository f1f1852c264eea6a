//! The first host with room, in the order of a key that depends on the host alone.

use wide::f32x4;

use super::host_tree::HostTree;
use super::{HostId, Offer};

#[derive(Clone, Default)]
pub(super) struct Ranking(HostTree<i64, f32x4>);

impl Ranking {
    /// No host with room may have a key below `least`. A tie goes to the lowest number.
    pub(super) fn first_fitting(
        &mut self,
        offer: &mut Offer<'_>,
        least: i64,
        key: impl Fn(&Offer<'_>, HostId) -> i64,
    ) -> Option<HostId> {
        self.0.refresh(offer, |host| (key(offer, host), offer.room(host).into()));
        self.first_in(self.0.root(), least, offer.room_needed().into(), offer)
    }

    fn first_in(&self, mut branch: Option<HostId>, least: i64, need: f32x4, offer: &mut Offer<'_>) -> Option<HostId> {
        loop {
            let host = branch.filter(|&top| self.0.node(top).branch.simd_ge(need).all())?;
            let node = self.0.node(host);
            if node.key >= Some(least) {
                let before = self.first_in(node.children[0], least, need, offer);
                if before.is_some() || node.own.simd_ge(need).all() && offer.fits(host) {
                    return before.or(Some(host));
                }
            }
            branch = node.children[1];
        }
    }
}
