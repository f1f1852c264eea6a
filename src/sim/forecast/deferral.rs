//! When work meets the cleanest electricity.

use super::job::Job;
use crate::sim::hardware::Hardware;
use crate::sim::kernel::NEVER;
use crate::sim::meters::cleaner;
use crate::sim::types::DatacenterId;

/// Where a broker would send a VM that finds room everywhere.
pub(crate) struct Preference {
    /// The datacenters that could hold it, the best first.
    pub order: Vec<DatacenterId>,
    /// Whether that order only breaks ties between carbon intensities.
    pub follows_carbon: bool,
}

/// When a job should ask for its VM, so that it meets the cleanest electricity where it will then be sent, and is
/// done by `due_s`.
pub(crate) fn cleanest_start(job: Job<'_>, preference: &Preference, due_s: f64, hardware: &Hardware, now: f64) -> f64 {
    let sites = preference.order.iter().filter_map(|&id| {
        let kinds = || hardware.inventory().kinds_in(id);
        let join_s = kinds().map(|kind| kind.join_s).fold(NEVER, f64::min);
        let leave_s = kinds().map(|kind| kind.leave_s).fold(0.0, f64::max);
        Some((join_s..leave_s, hardware.energy().grid(id), job.length_s(id, hardware)?))
    });
    let sites: Vec<_> = sites.collect();
    let follows_carbon = preference.follows_carbon && sites.len() > 1;

    // Between two of these times the broker's choice stays the same.
    let mut turns: Vec<_> = sites.iter().flat_map(|site| [site.0.start, site.0.end]).collect();
    turns.extend(
        sites.iter().filter(|_| follows_carbon).filter_map(|site| site.1).flat_map(|grid| grid.changes(now, due_s)),
    );
    turns.retain(|&time_s| now < time_s && time_s <= due_s);
    turns.extend([now, NEVER]);
    turns.sort_by(f64::total_cmp);
    turns.dedup();

    let starts = turns.windows(2).filter_map(|turn| {
        let present = sites.iter().filter(|site| site.0.contains(&turn[0]));
        let ranked = present
            .map(|site| (site.1.filter(|_| follows_carbon).map_or(0.0, |grid| grid.g_per_kwh_at(turn[0])), site));
        let (_, (stay, grid, length_s)) = ranked.min_by(|a, b| a.0.total_cmp(&b.0))?;
        // A start within rounding of the next turn would count as at that turn.
        let last_s = (stay.end.min(due_s) - length_s).min((turn[1] * (1.0 - 1e-12)).max(turn[0]));
        (turn[0] <= last_s).then(|| grid.map_or((turn[0], 0.0), |grid| grid.cleanest(turn[0], last_s, *length_s)))
    });
    starts.reduce(cleaner).map_or(now, |best| best.0)
}
