//! Longest Approximate Time to End, as DynamicCloudSim has it.

use rand::RngExt;

use super::{Copier, Original};
use crate::math::StandardNormal;
use crate::sim::kernel::{NEVER, Stream};

/// Figures within this factor differ only by rounding.
const TIE: f64 = 1.0 + 1e-9;

#[derive(Clone)]
pub(super) struct Late {
    pub slow_share: f64,
    pub slow_task_share: Option<f64>,
    pub distortion: f64,
    pub stream: Stream,
    pub scores: Vec<f64>,
}

impl Late {
    fn is_slow(&mut self, vm: usize, done: &[Option<f64>]) -> bool {
        self.scores.clear();
        self.scores.extend(done.iter().flatten());
        let index = (self.slow_share * self.scores.len() as f64 - 0.5) as usize;
        self.slow_share > 0.0 && done[vm] <= Some(TIE * *self.scores.select_nth_unstable_by(index, f64::total_cmp).1)
    }

    /// Its rate of progress and the time that it has left, as they seem.
    fn estimate(&mut self, Original { elapsed_s, mut progress, .. }: Original) -> (f64, f64) {
        if self.distortion > 0.0 {
            progress +=
                self.distortion * self.stream.sample::<f64, _>(StandardNormal) * (1.0 - (1.0 - 2.0 * progress).abs());
            progress = if (0.0..=1.0).contains(&progress) { progress } else { progress.clamp(0.01, 0.99) };
        }
        let rate = if elapsed_s > 0.0 { progress / elapsed_s } else { NEVER };
        (rate, if progress > 0.0 { elapsed_s * (1.0 - progress) / progress } else { NEVER })
    }
}

impl Copier for Late {
    fn overtakes(&self) -> bool {
        true
    }

    fn choose(&mut self, vm: usize, originals: &[Original], done: &[Option<f64>]) -> Option<usize> {
        if self.is_slow(vm, done) {
            return None;
        }
        if let Some(share) = self.slow_task_share {
            let estimates: Vec<_> = originals.iter().map(|&original| self.estimate(original)).collect();
            let mut rates: Vec<_> = estimates.iter().map(|estimate| estimate.0).collect();
            rates.sort_by(f64::total_cmp);
            let rank = share * rates.len().checked_sub(1)? as f64;
            // A rate is below the interpolated quantile exactly if it is below the next rate up.
            let threshold = rates[rank.ceil() as usize];
            let slow = (0..originals.len()).filter(|&at| originals[at].vm != vm && estimates[at].0 * TIE < threshold);
            return longest(slow.map(|position| (position, estimates[position].1)));
        }
        let others = originals.iter().enumerate().filter(|other| other.1.vm != vm);
        longest(others.map(|(position, &original)| (position, self.estimate(original).1)))
    }
}

/// The position with the most time left, or the last of those.
fn longest(times: impl Iterator<Item = (usize, f64)>) -> Option<usize> {
    times.reduce(|longest, next| if next.1 * TIE >= longest.1 { next } else { longest }).map(|longest| longest.0)
}
