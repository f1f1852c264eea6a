//! Zakarya and Gillam's FILLUP: the host on which the VM itself would draw least.

use super::cheapest::Cost;
use super::{HostId, Offer};
use crate::sim::hardware::HostKind;

/// More watts than any VM draws, so that a sleeping host comes after every host that is on.
const ASLEEP: f64 = 1e6;

#[derive(Clone)]
pub(super) struct VmPower;

impl Cost for VmPower {
    /// The load that is reserved, and the VMs that the host would have. A sleeping host has only its rank.
    type Memo = (f64, u32, Option<f64>);

    fn survey(&self, offer: &Offer<'_>, host: HostId) -> (Self::Memo, f64) {
        let (kind, vms) = (offer.kind(host), offer.vms_on(host) + 1);
        let rank = offer.sleeping_w(host).map(|_| ASLEEP + 1e3 * kind.power.planned_watts(1.0) / kind.capacity());
        ((offer.load(host), vms, rank), rank.unwrap_or(kind.idle_w() / f64::from(vms)))
    }

    fn slope(&self, offer: &Offer<'_>, host: HostId, (load, _, rank): Self::Memo, (least, most): (f64, f64)) -> f64 {
        rank.map_or_else(|| offer.kind(host).power.least_mean_slope(load + least, load + most), |_| 0.0)
    }

    fn cost(&self, kind: &HostKind, (load, vms, rank): Self::Memo, share: f64) -> f64 {
        rank.unwrap_or_else(|| kind.vm_watts(vms, load + share, share))
    }
}
