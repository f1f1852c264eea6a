//! Candidates from all over the bounds.

use rand::RngExt;
use rand_pcg::Pcg64Mcg;

use crate::calibration::unknown::Unknown;

/// All that there are, if the numbers are whole and there are no more than `most`.
pub(super) fn every_candidate(unknowns: &[Unknown], most: usize) -> Option<Vec<Vec<f64>>> {
    let count: f64 = unknowns.iter().map(|it| if it.is_whole { it.span() + 1.0 } else { f64::INFINITY }).product();
    let extend = |all: Vec<Vec<f64>>, unknown: &Unknown| {
        let values = || (0..=unknown.span() as usize).map(|step| unknown.least + step as f64);
        all.iter().flat_map(|start| values().map(move |value| [&start[..], &[value]].concat())).collect()
    };
    (count <= most as f64).then(|| unknowns.iter().fold(vec![Vec::new()], extend))
}

/// Half of them are spread evenly. The others are spread by ratio, since a value is often far below its upper bound.
pub(super) fn spread(unknowns: &[Unknown], count: usize, random: &mut Pcg64Mcg) -> Vec<Vec<f64>> {
    [hypercube(unknowns, count - count / 2, Unknown::at, random), hypercube(unknowns, count / 2, by_ratio, random)]
        .concat()
}

fn by_ratio(unknown: &Unknown, share: f64) -> f64 {
    let least = if unknown.least > 0.0 { unknown.least } else { 1e-4 * unknown.most };
    if unknown.least < 0.0 {
        unknown.at(share)
    } else {
        unknown.nearest(least * libm::pow(unknown.most / least, share))
    }
}

/// A Latin hypercube: each number has one candidate in each of `count` slices of its range.
fn hypercube(unknowns: &[Unknown], count: usize, at: fn(&Unknown, f64) -> f64, random: &mut Pcg64Mcg) -> Vec<Vec<f64>> {
    let mut candidates = vec![Vec::new(); count];
    for unknown in unknowns {
        let mut slices: Vec<_> = (0..count).map(|slice| (random.random::<u64>(), slice)).collect();
        slices.sort_unstable();
        for (candidate, (_, slice)) in candidates.iter_mut().zip(slices) {
            candidate.push(at(unknown, (slice as f64 + random.random::<f64>()) / count as f64));
        }
    }
    candidates
}
