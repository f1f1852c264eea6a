//! The VMs for which a cap that holds work back will never leave the power.

use crate::scenario::spec::{Datacenter, PowerCap};
use crate::sim::hardware::capacity::split;
use crate::sim::hardware::{HostKind, Inventory};
use crate::sim::kernel::{NEVER, end_of_instant};
use crate::sim::meters::{POWER_ROUNDING, Supply, Timeline};
use crate::sim::types::{DatacenterId, Need};

/// What decides the most that a datacenter with no VMs can spare.
#[derive(Clone)]
pub(super) struct Headroom {
    limit_w: f64,
    control_w: f64,
    /// At each time, the lowest PUE that is still to come.
    least_pue: Timeline,
    /// The hosts that `standby` keeps on.
    spares: usize,
    /// When the datacenter joins and leaves.
    stay_s: (f64, f64),
}

fn rise_w(kind: &HostKind, need: Need) -> f64 {
    kind.busy_w(kind.claim(need).size.cpu, need.gpus.parts) - kind.idle_w()
}

fn least<'a>(kinds: impl Iterator<Item = &'a HostKind>, watts: impl Fn(&HostKind) -> f64) -> f64 {
    kinds.map(watts).fold(NEVER, f64::min)
}

/// What a datacenter's hosts draw for a core, rising, without the highest.
pub(super) fn frugal_limits_w(inventory: &Inventory, id: DatacenterId) -> Vec<f64> {
    let mut limits_w: Vec<_> = inventory.kinds_in(id).map(HostKind::watts_per_core).collect();
    limits_w.sort_by(f64::total_cmp);
    limits_w.dedup();
    limits_w.pop();
    limits_w
}

impl Headroom {
    pub(super) fn new(
        site: &Datacenter,
        id: DatacenterId,
        supply: &Supply,
        inventory: &Inventory,
    ) -> Option<Box<Self>> {
        let PowerCap::Hold(cap) = site.power_cap? else { return None };
        let hosts = inventory.hosts_in(id).len();
        Some(Box::new(Self {
            limit_w: cap.limit_w,
            control_w: site.control_w,
            least_pue: supply.pue().least_to_come(),
            spares: if site.racks.is_empty() { site.host_control.spare_hosts(hosts).min(hosts) } else { 0 },
            stay_s: (site.stay.join_s, site.stay.leaves_s()),
        }))
    }

    /// Whether it might be enough, from `now` on, for `count` VMs, or for the parts or slices of one. Hosts are taken to
    /// stay as actions have switched them.
    pub(super) fn may_cover(
        &self,
        id: DatacenterId,
        (need, count): (Need, u32),
        is_anywhere: bool,
        inventory: &Inventory,
        now: f64,
    ) -> bool {
        let (now, kinds) =
            (end_of_instant(now.max(self.stay_s.0)), || inventory.kinds_in(id).filter(|kind| !kind.has_left));
        // Only the hosts that are there for good surely draw power.
        let is_lasting = |kind: &HostKind| kind.join_s <= now && kind.leave_s == self.stay_s.1 && !kind.comes_and_goes;
        let wake_w = |kind: &HostKind| kind.idle_w() - if is_lasting(kind) { kind.resting_w() } else { 0.0 };
        let resting_w: f64 = kinds()
            .filter(|kind| is_lasting(kind))
            .map(|kind| (kind.count - kind.switched_off) as f64 * kind.resting_w() + kind.switched_w)
            .sum();
        let spare_w =
            (self.limit_w / self.least_pue.at(now) * (1.0 + POWER_ROUNDING) - self.control_w - resting_w).max(0.0);
        let spares = if inventory.kinds_in(id).all(is_lasting) { self.spares } else { 0 };

        let able = |need| kinds().filter(move |kind| kind.fits(need, kind.limit) && kind.switched_off < kind.count);
        let with_hosts = |rise_w: f64, hosts: usize| {
            rise_w <= 0.0 && hosts <= spares || rise_w + hosts.max(spares) as f64 * least(kinds(), wake_w) <= spare_w
        };
        let (unit, units) =
            if is_anywhere && need.slices() > 1 { (need.slice(1), need.slices()) } else { (need, count) };
        // What waits for a host to be switched on does not lack power.
        if kinds().any(|kind| kind.fits(unit, kind.limit)) && able(unit).next().is_none() {
            return true;
        }
        if units > 1 {
            // They may share hosts in any way.
            let each_w = |kind: &HostKind| {
                let load = kind.claim(unit).size.cpu as f64 / kind.widest.max(kind.limit.size.cpu) as f64;
                kind.least_busy_slope() * load + kind.gpus.rise_w(unit.gpus.count().floor())
            };
            let per_host = able(unit).map(|kind| kind.limit.times(kind.claim(unit))).max().unwrap_or(1).max(1);
            let hosts = u64::from(units).div_ceil(per_host as u64) as usize;
            return with_hosts(f64::from(units) * least(able(unit), each_w), hosts);
        }
        let apart = match able(need).next() {
            Some(_) => vec![need],
            None => split(inventory, id, need, NEVER).into_iter().flatten().map(|size| need.part(size)).collect(),
        };
        let sum = |watts: &dyn Fn(&HostKind, Need) -> f64| {
            apart
                .iter()
                .map(|&part| least(able(part), |kind| watts(kind, part)))
                .filter(|&watts| watts < NEVER)
                .sum::<f64>()
        };
        if spares > 0 {
            with_hosts(sum(&rise_w), apart.len())
        } else {
            sum(&|kind, part| wake_w(kind) + rise_w(kind, part)) <= spare_w
        }
    }
}
