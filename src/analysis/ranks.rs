//! The Kruskal-Wallis test.

use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::Test;

pub(super) fn kruskal_wallis(samples: &[&[f64]]) -> Option<Test> {
    let distribution = ChiSquared::new(samples.len() as f64 - 1.0).ok()?;
    let mut all: Vec<_> =
        samples.iter().enumerate().flat_map(|(cell, sample)| sample.iter().map(move |&value| (value, cell))).collect();
    crate::budget::sort_by(&mut all, |a, b| a.0.total_cmp(&b.0));
    // Ranks count from their mean, and ties share theirs.
    let (mut sums, mut squares, mut below) = (vec![0.0; samples.len()], 0.0, -(all.len() as f64) / 2.0);
    for ties in all.chunk_by(|a, b| a.0 == b.0) {
        let rank = below + ties.len() as f64 / 2.0;
        ties.iter().for_each(|tie| sums[tie.1] += rank);
        (squares, below) = (squares + ties.len() as f64 * rank * rank, below + ties.len() as f64);
    }
    let between: f64 = sums.iter().zip(samples).map(|(sum, sample)| sum * sum / sample.len() as f64).sum();
    let statistic = (all.len() - 1) as f64 * between / squares;
    (squares > 0.0).then(|| Test { statistic, p: distribution.sf(statistic) })
}
