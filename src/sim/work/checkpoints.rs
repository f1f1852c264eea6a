//! What checkpoints cost, and what they save.

use crate::scenario::spec::Checkpoint;

/// How many checkpoints a run of `work_s` makes. None is made at its very end.
fn count(checkpoint: Checkpoint, work_s: f64) -> f64 {
    ((work_s / checkpoint.interval_s * (1.0 - 1e-12)).ceil() - 1.0).max(0.0)
}

/// CPU work with the cost of its checkpoints.
pub(crate) fn gross_work_s(checkpoint: Option<Checkpoint>, work_s: f64) -> f64 {
    work_s + checkpoint.map_or(0.0, |checkpoint| checkpoint.cost_s * count(checkpoint, work_s))
}

/// The work within so much gross work.
pub(super) fn net_work_s(checkpoint: Option<Checkpoint>, gross_s: f64) -> f64 {
    checkpoint.map_or(gross_s, |Checkpoint { interval_s, cost_s }| {
        let cycles = (gross_s / (interval_s + cost_s)).floor();
        cycles * interval_s + (gross_s - cycles * (interval_s + cost_s)).min(interval_s)
    })
}

/// Once `done_s` of the gross work is done: the work that has been saved, and the gross work up to there.
pub(super) fn saved_s(checkpoint: Option<Checkpoint>, work_s: f64, done_s: f64) -> (f64, f64) {
    checkpoint.map_or((0.0, 0.0), |checkpoint| {
        let cycle_s = checkpoint.interval_s + checkpoint.cost_s;
        let made = (done_s / cycle_s * (1.0 + 1e-12)).floor().min(count(checkpoint, work_s));
        (made * checkpoint.interval_s, made * cycle_s)
    })
}
