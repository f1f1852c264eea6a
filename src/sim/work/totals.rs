//! Sums over the tasks that have started or ended, for a caller that reads them at every instant.

use crate::sim::kernel::Tally;

/// The count, mean and greatest of some values that are not negative.
#[derive(Debug, Clone, Default)]
pub(crate) struct Spread {
    pub count: u64,
    sum: Tally,
    max: f64,
}

impl Spread {
    pub(crate) fn add(&mut self, value: f64) {
        self.count += 1;
        self.sum.add(value);
        self.max = self.max.max(value);
    }

    pub(crate) fn mean(&self) -> Option<f64> {
        (self.count > 0).then(|| self.sum.value() / self.count as f64)
    }

    pub(crate) fn max(&self) -> Option<f64> {
        (self.count > 0).then_some(self.max)
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct TaskTotals {
    pub wait_s: Spread,
    pub turnaround_s: Spread,
    pub slowdown: Spread,
    /// When tasks finished, or were killed at their estimates.
    pub end_s: Spread,
}
