//! Submit times that follow from the run: a job comes a think time after the job before it has ended.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::sim::kernel::NEVER;
use crate::traces::content::Sequel;

/// The timetable of a workload's jobs, which go by their positions.
#[derive(Clone)]
pub(super) struct Feedback {
    /// In the order of their preceding jobs.
    sequels: Arc<[Sequel]>,
    /// [`NEVER`] until the preceding job has ended.
    submits_s: Vec<f64>,
    /// The jobs that are still to come. Times are not negative, so their bits are in their order.
    coming: BTreeSet<(u64, usize)>,
}

impl Feedback {
    /// Takes the recorded submit times, on the run's clock.
    pub(super) fn new(mut submits_s: Vec<f64>, sequels: &[Sequel]) -> Self {
        let mut sequels = sequels.to_vec();
        sequels.sort_by_key(|sequel| sequel.preceding);
        sequels.iter().for_each(|sequel| submits_s[sequel.job] = NEVER);
        let coming = submits_s.iter().map(|time_s| time_s.to_bits()).zip(0..).collect();
        Self { sequels: sequels.into(), submits_s, coming }
    }

    pub(super) fn submit_s(&self, job: usize) -> f64 {
        self.submits_s[job]
    }

    /// The earliest that is still to come. Those that have no time yet are last.
    pub(super) fn next(&self) -> Option<usize> {
        self.coming.first().map(|next| next.1)
    }

    pub(super) fn pass_next(&mut self) {
        self.coming.pop_first();
    }

    /// Gives their times to the jobs that follow one, however it ended. One may be rejected before it is due.
    pub(super) fn on_ended(&mut self, job: usize, now: f64) {
        let (ended_s, first) = (now.max(self.submits_s[job]), self.sequels.partition_point(|it| it.preceding < job));
        for sequel in self.sequels[first..].iter().take_while(|sequel| sequel.preceding == job) {
            if self.coming.remove(&(NEVER.to_bits(), sequel.job)) {
                self.submits_s[sequel.job] = ended_s + sequel.think_s;
                self.coming.insert((self.submits_s[sequel.job].to_bits(), sequel.job));
            }
        }
    }
}
