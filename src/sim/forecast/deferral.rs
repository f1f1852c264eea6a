//! When work meets the cleanest electricity.

use super::job::{Job, total_s};
use crate::sim::hardware::Hardware;
use crate::sim::kernel::NEVER;
use crate::sim::meters::{Stage, cleaner};
use crate::sim::types::DatacenterId;

/// Where a broker would send a VM that finds room everywhere.
pub(crate) struct Preference {
    /// The datacenters that could hold it, the best first.
    pub order: Vec<DatacenterId>,
    /// Whether that order only breaks ties between carbon intensities.
    pub follows_carbon: bool,
}

impl Preference {
    /// Its choice for a job at a time, or the first if none has a host for it then.
    pub(crate) fn choice(&self, job: Job<'_>, time_s: f64, hardware: &Hardware, now: f64) -> Option<DatacenterId> {
        let intensity = |id| {
            hardware.energy().supplies()[id].carbon().filter(|_| self.follows_carbon).map_or(0.0, |it| it.at(time_s))
        };
        let may_divide = job.may_divide(&self.order, time_s, hardware.inventory());
        let able =
            self.order.iter().copied().filter(|&id| job.has_host(id, time_s, may_divide, hardware.inventory(), now));
        able.min_by(|&a, &b| intensity(a).total_cmp(&intensity(b))).or(self.order.first().copied())
    }
}

/// When a job should ask for its VM, so that it meets the cleanest electricity where it will then be sent, and is
/// done by `due_s`.
pub(crate) fn cleanest_start(job: Job<'_>, preference: &Preference, due_s: f64, hardware: &Hardware, now: f64) -> f64 {
    // The forecast goes by the present latencies, so a job with flows is not held back into others.
    let has_flows = job.work.data.is_some() || job.profile.image.is_some() || job.profile.user.is_some();
    let due_s = if has_flows { due_s.min(hardware.network().next_change_s()) } else { due_s };
    let (supplies, kinds) = (hardware.energy().supplies(), |id| hardware.inventory().kinds_in(id));
    let sites = || preference.order.iter().copied();

    // Between two of these times the broker's choice and the hosts stay the same.
    let mut turns: Vec<_> = sites().flat_map(kinds).flat_map(|kind| [kind.join_s, kind.leave_s]).collect();
    if preference.follows_carbon && preference.order.len() > 1 {
        turns.extend(sites().filter_map(|id| supplies[id].carbon()).flat_map(|carbon| carbon.changes(now, due_s)));
    }
    turns.retain(|&time_s| now < time_s && time_s <= due_s);
    turns.extend([now, NEVER]);
    turns.sort_by(f64::total_cmp);
    turns.dedup();

    let course = |turn: &[f64]| {
        let id = preference.choice(job, turn[0], hardware, now)?;
        Some(([turn[0], turn[1]], id, job.course(id, turn[0], hardware)?))
    };
    let courses: Vec<_> = turns.windows(2).filter_map(course).collect();
    // Where the job makes no difference to the power, or none that is known, every second of it weighs the same.
    let is_weighed =
        courses.iter().all(|(.., (stages, _))| stages.iter().any(|stage| stage.watts * stage.length_s > 0.0));

    let starts = courses.into_iter().filter_map(|(turn, id, (stages, leave_s))| {
        let length_s = total_s(&stages);
        // Devices and stores work while the job does not compute, so no stage weighs nothing.
        let least_w = 1e-4 * stages.iter().map(|stage| stage.watts).fold(0.0, f64::max);
        let weight = |stage: &Stage| if is_weighed { stage.watts.max(least_w) } else { 1.0 };
        let weighed = |stage: &Stage| Stage { watts: weight(stage), ..*stage };
        let stages: Vec<_> = stages.iter().filter(|stage| stage.length_s > 0.0).map(weighed).collect();
        // A start within rounding of the next turn would count as at that turn.
        let last_s = (leave_s.min(due_s) - length_s).min((turn[1] * (1.0 - 1e-12)).max(turn[0]));
        let resting_w = is_weighed.then_some(|| hardware.resting_w(id, now));
        (turn[0] <= last_s).then(|| supplies[id].cleanest((turn[0], last_s), &stages, resting_w))
    });
    starts.reduce(cleaner).map_or(now, |best| best.0)
}
