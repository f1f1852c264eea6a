//! Tasks that run at less than their width, because they use less or because others are served first.
//!
//! At a share s of its width, a task's activity is s times as wide and has 1/s times the work. So all the tasks of a VM
//! still advance on one counter.

use super::execution::Execution;
use crate::sim::clock::Background;
use crate::sim::hardware::Activity;
use crate::sim::kernel::{NEVER, end_of_instant};
use crate::sim::sharing::{Claimant, Ration};
use crate::sim::types::{AttemptId, VmId};

/// How much of its width an attempt's CPU work has.
#[derive(Debug, Clone, Copy)]
pub(super) struct Width {
    /// The share that it would use, and that which it is given.
    wanted: f64,
    given: f64,
    /// The work that it has left, while it is given nothing.
    parked: f64,
    /// When it began to compute, its next step, and when that comes.
    since_s: f64,
    step: u32,
    pub next_step_s: f64,
}

impl Width {
    pub(super) const FULL: Self =
        Self { wanted: 1.0, given: 1.0, parked: 0.0, since_s: 0.0, step: 0, next_step_s: NEVER };

    /// The work at full width, for what its activity has left.
    #[inline]
    pub(super) fn work(&self, left: f64) -> f64 {
        if self.given > 0.0 { left * self.given } else { self.parked }
    }
}

impl Execution<'_> {
    /// For an attempt whose CPU work has just started at full width.
    #[inline]
    pub(super) fn begin_narrowing(&mut self, id: AttemptId) {
        if self.attempts.review_widths(self.attempts.live[id].vm, self.vms) {
            let now = self.clock.now();
            self.attempts.live[id].width = Width { since_s: now, next_step_s: now, ..Width::FULL };
            self.on_utilisation_step(id);
        }
    }

    pub(crate) fn on_utilisation_step(&mut self, id: AttemptId) {
        let attempt = &self.attempts.live[id];
        let (vm, mut width) = (attempt.vm, attempt.width);
        // The timer may be that of an attempt that is over.
        if width.next_step_s > end_of_instant(self.clock.now()) {
            return;
        }
        width.next_step_s = NEVER;
        if let Some(utilisation) = self.attempts.needs(vm, self.vms).and_then(|needs| needs.utilisation.as_ref()) {
            width.wanted = utilisation.share(attempt.given.position, width.step);
            width.step += 1;
            let next_s = width.since_s + f64::from(width.step) * utilisation.step_s;
            width.next_step_s = next_s.max(end_of_instant(self.clock.now()).next_up());
        }
        if width.next_step_s < NEVER {
            self.clock.schedule_background(width.next_step_s, Background::Utilisation(id));
        }
        self.attempts.live[id].width = width;
        self.attempts.review_widths(vm, self.vms);
    }

    /// Gives their widths to the tasks of the VMs on which something has changed.
    #[inline(never)]
    pub(crate) fn settle_widths(&mut self) {
        let mut vms = std::mem::take(&mut self.attempts.widths_due);
        vms.sort_unstable();
        vms.dedup();
        vms.into_iter().for_each(|vm| self.set_widths(vm));
    }

    fn set_widths(&mut self, vm: VmId) {
        let (Some(guest), Some(needs)) = (self.vms.records()[vm].guest, self.attempts.needs(vm, self.vms)) else {
            return;
        };
        let (cpu, now, serve) = (self.vms.guest(guest).cpu, self.clock.now(), needs.serve);
        let (live, log) = (&mut self.attempts.live, &self.attempts.log);
        let priority = |row: usize| self.tasks[log[row].task].priority;
        let claimants = self.hardware.resources().work_left_of_all(cpu, now).filter_map(|(activity, ..)| {
            let Activity::Attempt(id) = activity else { return None };
            crate::budget::step();
            Some(Claimant {
                priority: priority(live[id].row),
                width: live[id].given.cores,
                unit: live[id].width.wanted,
            })
        });
        let ration = Ration::new(serve, self.vms.records()[vm].size.cores(), claimants.collect());
        self.hardware.resources_mut().reshape(cpu, now, |activity, left| {
            let Activity::Attempt(id) = activity else { return None };
            let attempt = &mut live[id];
            let (work, given) =
                (attempt.width.work(left), attempt.width.wanted.min(ration.unit_limit(priority(attempt.row))));
            // What has nothing left to do ends, whoever is served.
            (given != attempt.width.given && work > 0.0).then(|| {
                (attempt.width.given, attempt.width.parked) = (given, work);
                (work / given, given * attempt.given.cores)
            })
        });
    }
}
