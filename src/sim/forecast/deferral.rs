//! When work meets the cleanest electricity.

use crate::sim::hardware::Hardware;
use crate::sim::kernel::NEVER;
use crate::sim::meters::cleaner;
use crate::sim::vms::Profile;

/// When a VM should be asked for, so that `work_s` meets the cleanest electricity that it may use and
/// is done by `due_s` even on the slowest host there.
pub(crate) fn cleanest_start(profile: &Profile, work_s: f64, due_s: f64, hardware: &Hardware, now: f64) -> f64 {
    let best = profile.datacenters(hardware.inventory()).filter_map(|id| {
        let kinds = || hardware.inventory().kinds_in(id);
        let slowest = kinds().map(|kind| kind.vm_mips(profile.options.compute_units)).fold(NEVER, f64::min);
        let mips = if profile.mips > 0.0 { profile.mips } else { slowest };
        let length_s = profile.options.delay_s + (profile.options.boot_s + work_s) * profile.reference_mips / mips;
        let first_s = kinds().map(|kind| kind.join_s).fold(NEVER, f64::min).max(now);
        let last_s = kinds().map(|kind| kind.leave_s).fold(0.0, f64::max).min(due_s) - length_s;
        hardware.energy().grid(id).filter(|_| first_s <= last_s).map(|grid| grid.cleanest(first_s, last_s, length_s))
    });
    best.reduce(cleaner).map_or(now, |best| best.0)
}
