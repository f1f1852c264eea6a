//! A search that needs no slopes, for errors that change in steps or end at an edge.

use rand::RngExt;
use rand_pcg::Pcg64Mcg;

use super::trials::{Halt, Trials};
use super::{FINE, with};
use crate::calibration::unknown::Unknown;

/// Tries a step from the best candidate in several directions, and shortens the step whenever none leads down.
pub(super) fn search(trials: &mut Trials<'_>, random: &mut Pcg64Mcg) -> Result<(), Halt> {
    let (unknowns, mut share) = (trials.unknowns, 0.25);
    while !trials.is_exact() {
        let (best, before) = (trials.best(), trials.best_score());
        let moved = |index: usize, by: f64| unknowns[index].moved(best[index], by * share * unknowns[index].span());
        let mut candidates = Vec::new();
        for index in 0..best.len() {
            candidates.extend([-1.0, 1.0].map(|by| with(&best, index, moved(index, by))));
            if index > 0 {
                let slant: Vec<_> = best.iter().map(|_| 2.0 * random.random::<f64>() - 1.0).collect();
                let along = |sign: f64| slant.iter().enumerate().map(|(index, by)| moved(index, sign * by)).collect();
                candidates.extend([-1.0, 1.0].map(along));
            }
        }
        trials.scores(&candidates)?;
        if !trials.best_score().is_well_below(&before) {
            let shortest = |unknown: &Unknown, value| if unknown.is_whole { 1.0 } else { FINE * unknown.size(value) };
            if unknowns.iter().zip(&best).all(|(unknown, &value)| share * unknown.span() <= shortest(unknown, value)) {
                break;
            }
            share /= 3.0;
        }
    }
    Ok(())
}
