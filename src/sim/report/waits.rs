//! The spread of the waits, beside those that a log recorded.

use crate::sim::kernel::{NEVER, Tally};
use crate::sim::work::Tasks;

const PERCENTILES: [f64; 3] = [0.5, 0.95, 0.99];

/// Over the tasks that started.
#[derive(Default)]
pub(super) struct Waits {
    pub percentiles_s: [Option<f64>; 3],
    /// The same over those of them that have a recorded wait.
    pub recorded_percentiles_s: [Option<f64>; 3],
    pub mean_recorded_s: Option<f64>,
    pub mean_error_s: Option<f64>,
}

impl Waits {
    /// `positive_s` has the waits above 0, of `count` in all.
    pub(super) fn new(tasks: &Tasks, positive_s: Vec<f64>, count: usize) -> Self {
        let (mut recorded_s, mut error_s) = (Vec::new(), Tally::default());
        let started = tasks.all().ids().take(if tasks.any_recorded_waits() { usize::MAX } else { 0 });
        for id in started.filter(|&id| tasks[id].start_s < NEVER) {
            if let Some(wait_s) = tasks.job(id).and_then(|job| job.recorded_wait_s) {
                recorded_s.push(wait_s);
                error_s.add((tasks[id].start_s - tasks[id].submit_s - wait_s).abs());
            }
        }
        let known = recorded_s.len();
        let mean = |sum: Tally| (known > 0).then(|| sum.value() / known as f64);
        Self {
            percentiles_s: percentiles(positive_s, count),
            mean_recorded_s: mean(recorded_s.iter().copied().collect()),
            mean_error_s: mean(error_s),
            recorded_percentiles_s: percentiles(recorded_s, known),
        }
    }
}

/// Of some values that are not negative, and of as many zeros as make up `count`. Between two ranks it interpolates, as NumPy and
/// R do.
fn percentiles(values: Vec<f64>, count: usize) -> [Option<f64>; 3] {
    let mut bits: Vec<_> = values.into_iter().map(|value| (value + 0.0).to_bits()).collect();
    // All before `first` are known to be no greater than the rest.
    let (zeros, mut first) = (count - bits.len(), 0);
    PERCENTILES.map(|share| {
        let rank = share * count.checked_sub(1)? as f64;
        let low = (rank as usize).checked_sub(zeros).map_or(0, |index| {
            let skipped = std::mem::replace(&mut first, index);
            *bits[skipped..].select_nth_unstable(index - skipped).1
        });
        let high = (rank as usize + 1)
            .checked_sub(zeros)
            .filter(|_| rank.fract() > 0.0)
            .map(|next| bits[next..].iter().fold(u64::MAX, |least, &bits| least.min(bits)));
        let [low, high] = [low, high.unwrap_or(low)].map(f64::from_bits);
        Some(low + rank.fract() * (high - low))
    })
}
