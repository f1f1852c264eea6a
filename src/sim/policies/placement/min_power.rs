//! The host whose power rises least: the rule of Beloglazov and Buyya's PABFD.

use super::cheapest::Cost;
use super::{HostId, Offer};
use crate::sim::hardware::HostKind;

#[derive(Clone)]
pub(super) struct PowerRise {
    pub ignore_wake_power: bool,
    pub price_from_measured_load: bool,
}

impl Cost for PowerRise {
    /// The load that is reserved, and the power from which the rise is counted.
    type Memo = (f64, f64);

    #[inline]
    fn survey(&self, offer: &Offer<'_>, host: HostId) -> (Self::Memo, f64) {
        let (kind, load) = (offer.kind(host), offer.load(host));
        let now_w = kind.power.planned_watts(load);
        let base_w = match offer.sleeping_w(host) {
            Some(sleeping_w) if !self.ignore_wake_power => sleeping_w - kind.idle_beside_cpu_w(),
            _ if self.price_from_measured_load => kind.power.planned_watts(offer.measured_load(host)),
            _ => now_w,
        };
        ((load, base_w), now_w - base_w)
    }

    fn slope(&self, offer: &Offer<'_>, host: HostId, (load, _): Self::Memo, (least, most): (f64, f64)) -> f64 {
        offer.kind(host).power.least_slope(load, load + least, load + most)
    }

    #[inline(always)]
    fn cost(&self, kind: &HostKind, (load, base_w): Self::Memo, share: f64) -> f64 {
        kind.power.planned_watts(load + share) - base_w
    }
}
