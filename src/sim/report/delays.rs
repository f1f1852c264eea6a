//! Each task's wait, divided by cause.

use std::sync::OnceLock;

use crate::sim::cloud::Model;
use crate::sim::kernel::NEVER;
use crate::sim::types::{TaskId, VmId};
use crate::sim::vms::{DELAYS, Delay, Stage};
use crate::sim::work::Hold;

/// The stages by VM and the holds by task, sorted when a table first needs them.
#[derive(Debug, Default)]
pub(super) struct Delays(OnceLock<(Vec<Stage>, Holds)>);

type Holds = Vec<(TaskId, f64, Hold)>;
type Parts = [f64; DELAYS];

impl Delays {
    /// `None` for a task that has not started.
    pub(super) fn of(&self, id: TaskId, model: &Model) -> Option<Parts> {
        let (task, mut parts) = (Some(&model.tasks[id]).filter(|task| task.start_s < NEVER)?, Parts::default());
        if task.start_s <= task.submit_s {
            return Some(parts);
        }
        let (stages, holds) = self.0.get_or_init(|| {
            let (mut stages, mut holds) = (model.vms.records().stages().to_vec(), model.tasks.holds().to_vec());
            stages.sort_by_key(|stage| stage.vm);
            holds.sort_by_key(|hold| hold.0);
            (stages, holds)
        });
        let own = holds[holds.partition_point(|hold| hold.0 < id)..].iter().take_while(|hold| hold.0 == id);
        // Only a transfer has no VM.
        let last = (task.start_s, task.vm.map_or(Hold::For(Delay::Host), Hold::On));
        let mut from_s = task.submit_s;
        for (until_s, hold) in own.map(|&(_, until_s, hold)| (until_s.min(task.start_s), hold)).chain([last]) {
            match hold {
                _ if until_s <= from_s => continue,
                Hold::For(delay) => parts[delay as usize] += until_s - from_s,
                Hold::On(vm) => divide(
                    (last_part(vm, until_s, stages, model), Delay::Queue),
                    (from_s, until_s),
                    stages,
                    model,
                    &mut parts,
                ),
                Hold::Between(delay, vm) => divide((vm, delay), (from_s, until_s), stages, model, &mut parts),
            }
            from_s = until_s;
        }
        Some(parts)
    }
}

fn stages_of(vm: VmId, stages: &[Stage]) -> impl Iterator<Item = &Stage> {
    stages[stages.partition_point(|stage| stage.vm < vm)..].iter().take_while(move |stage| stage.vm == vm)
}

/// The parts of a job start together, so it has waited for the one that was held up longest.
fn last_part(vm: VmId, until_s: f64, stages: &[Stage], model: &Model) -> VmId {
    let held_until = |&part: &VmId| {
        let last = stages_of(part, stages).take_while(|stage| stage.since_s <= until_s).last();
        last.map_or(0.0, |stage| if stage.delay == Delay::Queue { stage.since_s } else { until_s }).to_bits()
    };
    model.vms.records().other_parts(vm).chain([vm]).max_by_key(held_until).unwrap_or(vm)
}

/// While the VM holds nothing up, the wait is for `otherwise`.
fn divide(
    (vm, otherwise): (VmId, Delay),
    (mut from_s, until_s): (f64, f64),
    stages: &[Stage],
    model: &Model,
    parts: &mut Parts,
) {
    let (mut delay, not_before_s) = (Delay::Queue, model.vms.records().profile(vm).not_before_s);
    for (end_s, next) in stages_of(vm, stages).map(|stage| (stage.since_s, stage.delay)).chain([(until_s, delay)]) {
        let end_s = end_s.clamp(from_s, until_s);
        // Under an advance reservation it does not boot before its time.
        let booting_s = if delay == Delay::Boot { not_before_s.clamp(from_s, end_s) } else { from_s };
        parts[Delay::Deferral as usize] += booting_s - from_s;
        parts[if delay == Delay::Queue { otherwise } else { delay } as usize] += end_s - booting_s;
        (from_s, delay) = (end_s, next);
        if from_s == until_s {
            return;
        }
    }
}
