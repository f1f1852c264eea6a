//! The VMs for which a cap that holds work back will never leave the power.

use crate::scenario::spec::{Datacenter, PowerCap};
use crate::sim::hardware::capacity::split;
use crate::sim::hardware::{HostKind, Inventory};
use crate::sim::kernel::NEVER;
use crate::sim::meters::{POWER_ROUNDING, Supply};
use crate::sim::types::{DatacenterId, Need};

/// What a datacenter with no VMs can spare at best.
#[derive(Clone, Copy)]
pub(super) struct Headroom {
    spare_w: f64,
    /// The hosts that `standby` keeps on, which `spare_w` takes to be asleep.
    awake: usize,
    /// When the datacenter joins and leaves.
    stay_s: (f64, f64),
}

fn rise_w(kind: &HostKind, need: Need) -> f64 {
    kind.busy_w(kind.claim(need).size.cpu, need.gpus.parts) - kind.idle_w()
}

fn least<'a>(kinds: impl Iterator<Item = &'a HostKind>, watts: impl Fn(&HostKind) -> f64) -> f64 {
    kinds.map(watts).fold(NEVER, f64::min)
}

impl Headroom {
    pub(super) fn new(site: &Datacenter, id: DatacenterId, supply: &Supply, inventory: &Inventory) -> Option<Self> {
        let PowerCap::Hold(cap) = site.power_cap? else { return None };
        let mut own = Self { spare_w: 0.0, awake: 0, stay_s: (site.stay.join_s, site.stay.leaves_s()) };
        let lasting = inventory.kinds_in(id).filter(|kind| own.is_lasting(kind));
        let resting_w = site.control_w + lasting.map(|kind| kind.count as f64 * kind.resting_w()).sum::<f64>();
        own.spare_w = cap.limit_w / supply.pue().least() * (1.0 + POWER_ROUNDING) - resting_w;
        if site.racks.is_empty() && inventory.kinds_in(id).all(|kind| own.is_lasting(kind)) {
            own.awake = site.host_control.spare_hosts(inventory.hosts_in(id).len()).min(inventory.hosts_in(id).len());
        }
        Some(own)
    }

    fn is_lasting(self, kind: &HostKind) -> bool {
        (kind.join_s, kind.leave_s) == self.stay_s
    }

    /// What it takes to have such a host on. One that comes or goes counts in full.
    fn wake_w(self, kind: &HostKind) -> f64 {
        kind.idle_w() - if self.is_lasting(kind) { kind.resting_w() } else { 0.0 }
    }

    /// Whether it might be enough for `count` VMs, or for the parts or slices of one.
    pub(super) fn may_cover(
        self,
        id: DatacenterId,
        (need, count): (Need, u32),
        is_anywhere: bool,
        inventory: &Inventory,
    ) -> bool {
        let able = |need| inventory.kinds_in(id).filter(move |kind| kind.fits(need, kind.limit));
        let with_hosts = |rise_w: f64, hosts: usize| {
            let wake_w = least(inventory.kinds_in(id), |kind| self.wake_w(kind));
            rise_w <= 0.0 && hosts <= self.awake
                || rise_w + hosts.max(self.awake) as f64 * wake_w <= self.spare_w.max(0.0)
        };
        let (unit, units) =
            if is_anywhere && need.slices() > 1 { (need.slice(1), need.slices()) } else { (need, count) };
        if units > 1 {
            // They may share hosts in any way.
            let each_w = |kind: &HostKind| {
                let load = kind.claim(unit).size.cpu as f64 / kind.widest.max(kind.limit.size.cpu) as f64;
                kind.least_busy_slope() * load + kind.gpus.rise_w(unit.gpus.count().floor())
            };
            let per_host = able(unit).map(|kind| kind.limit.times(kind.claim(unit))).max().unwrap_or(1).max(1);
            return with_hosts(
                f64::from(units) * least(able(unit), each_w),
                u64::from(units).div_ceil(per_host as u64) as usize,
            );
        }
        let apart = match able(need).next() {
            Some(_) => vec![need],
            None => split(inventory, id, need, NEVER).into_iter().flatten().map(|size| need.part(size)).collect(),
        };
        let sum = |watts: &dyn Fn(&HostKind, Need) -> f64| {
            apart.iter().map(|&part| least(able(part), |kind| watts(kind, part))).sum::<f64>()
        };
        if self.awake > 0 {
            with_hosts(sum(&rise_w), apart.len())
        } else {
            sum(&|kind, part| self.wake_w(kind) + rise_w(kind, part)) <= self.spare_w.max(0.0)
        }
    }
}
