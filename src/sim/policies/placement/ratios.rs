//! Dong's two best fits, over the shares of CPU, memory and bandwidth that a host would have reserved.

use super::{HostId, Offer, Placement};
use crate::sim::kernel::Id;

/// The host with the least score.
#[derive(Clone)]
pub(super) struct ByRatios(fn(&[f64]) -> f64);

pub(super) const BALANCED_FIT: ByRatios = ByRatios(|shares| {
    shares.iter().copied().fold(0.0, f64::max) - shares.iter().copied().fold(f64::INFINITY, f64::min)
});
pub(super) const MAX_UTILIZATION: ByRatios = ByRatios(|shares| -shares.iter().sum::<f64>());

impl Placement for ByRatios {
    fn choose(&mut self, offer: &mut Offer<'_>) -> Option<HostId> {
        let mut start = 0;
        let scored = std::iter::from_fn(|| {
            let host = offer.first_from(start)?;
            start = host.index() + 1;
            Some((self.0(&offer.shares_with_vm(host)), host))
        });
        scored.reduce(|best, next| if next.0 < best.0 - 1e-12 { next } else { best }).map(|best| best.1)
    }
}
