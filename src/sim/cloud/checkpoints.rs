//! Attempts that are cut short by their host's failure, and take up their work again.

use super::attempts::Stage;
use super::{AttemptId, AttemptRecord, Cloud, Ending, Reason, Status, Work};
use crate::scenario::spec::Checkpoint;
use crate::sim::kernel::NEVER;

/// A task that loses its work this often in a row, with no checkpoint between, fails.
const MOST_SETBACKS: u8 = 100;

/// How many checkpoints a run of `work_s` makes. None is made at its very end.
fn count(checkpoint: Checkpoint, work_s: f64) -> f64 {
    ((work_s / checkpoint.interval_s * (1.0 - 1e-12)).ceil() - 1.0).max(0.0)
}

impl Cloud {
    fn checkpoint_of(&self, id: AttemptId) -> Option<Checkpoint> {
        self.vms.profile(self.vm_of(id)).options.checkpoint
    }

    /// An attempt's CPU work with the cost of its checkpoints.
    pub(super) fn gross_work_s(&self, id: AttemptId) -> f64 {
        let work_s = self.attempts[id].work[0];
        work_s + self.checkpoint_of(id).map_or(0.0, |checkpoint| checkpoint.cost_s * count(checkpoint, work_s))
    }

    /// Stops an attempt, and sets it back to its last checkpoint.
    pub(super) fn interrupt(&mut self, id: AttemptId) {
        let (stage, work_s, cpu) =
            (self.attempts[id].stage, self.attempts[id].work[0], self.guests[self.guest_of(self.vm_of(id))].cpu);
        let done_s = match stage {
            Stage::Interrupted => return,
            Stage::Reading => 0.0,
            _ => (self.gross_work_s(id) - self.sharing.work_left(cpu, Work::Attempt(id), self.now).unwrap_or(0.0))
                .max(0.0),
        };
        let (saved_s, spent_s) = self.checkpoint_of(id).map_or((0.0, 0.0), |checkpoint| {
            let cycle_s = checkpoint.interval_s + checkpoint.cost_s;
            let made = (done_s / cycle_s * (1.0 + 1e-12)).floor().min(count(checkpoint, work_s));
            (made * checkpoint.interval_s, made * cycle_s)
        });
        self.halt(id);
        let attempt = &mut self.attempts[id];
        self.counts.lost_core_s += (done_s - spent_s).max(0.0) * attempt.order.cores;
        if let Some(data) = attempt.order.data.filter(|_| stage == Stage::Writing) {
            self.network.stores[data.store].used_mb -= data.output_mb;
        }
        attempt.setbacks = if saved_s > 0.0 { 0 } else { attempt.setbacks + 1 };
        if attempt.setbacks == MOST_SETBACKS {
            return self.conclude(id, Ending::Hopeless(Reason::HostDown));
        }
        if saved_s > 0.0 {
            let [_, io_mb, external_mb] = attempt.work.map(|work| work * (1.0 - saved_s / work_s));
            attempt.work = [work_s - saved_s, io_mb, external_mb];
        }
        (attempt.stage, attempt.pending) = (Stage::Interrupted, 0);
        let record = &mut self.tasks.attempts[attempt.row];
        (record.end_s, record.status) = (self.now, Status::Failed(Reason::HostDown));
    }

    /// Starts an interrupted attempt again, as a new row under the same number.
    pub(super) fn resume_attempt(&mut self, id: AttemptId) {
        let attempt = &mut self.attempts[id];
        if attempt.stage == Stage::Interrupted {
            let before = self.tasks.attempts[std::mem::replace(&mut attempt.row, self.tasks.attempts.len())];
            self.tasks.attempts.push(AttemptRecord {
                start_s: self.now,
                end_s: NEVER,
                status: Status::Running,
                ..before
            });
            self.begin(id);
        }
    }
}
