//! How the errors change with each number, near one candidate.

use super::trials::{Errors, Halt, Trials};
use super::{FINE, with};
use crate::math::{dot, square};

/// The errors as a linear function of the numbers. Rows that have no value at its origin count as 0 throughout.
pub(super) struct Slopes {
    origin: Vec<f64>,
    errors: Vec<f64>,
    /// For each number, the change of each row's error as it grows by 1.
    pub columns: Vec<Vec<f64>>,
}

/// The errors on the rows that `base` has, and 0 on the others. Gives `None` if one of the former is missing.
pub(super) fn on_rows_of(base: &[f64], errors: &[f64]) -> Option<Vec<f64>> {
    base.iter()
        .zip(errors)
        .map(|(base, &error)| if base.is_nan() { Some(0.0) } else { Some(error).filter(|it| !it.is_nan()) })
        .collect()
}

impl Slopes {
    /// Steps each of the `free` numbers by a `share` of its size. Where that fails or changes nothing, it steps the other
    /// way, and then further.
    pub(super) fn take(
        trials: &mut Trials<'_>,
        origin: &[f64],
        base: &Errors,
        free: &[usize],
        share: f64,
    ) -> Result<Self, Halt> {
        let (unknowns, errors) = (trials.unknowns, on_rows_of(base, base).unwrap_or_default());
        let (mut columns, mut lacking) = (vec![vec![0.0; errors.len()]; unknowns.len()], free.to_vec());
        let further = (30.0 * share).min(0.5);
        for share in [share, -share, further, -further] {
            let moved =
                |&index: &usize| unknowns[index].moved(origin[index], share * unknowns[index].size(origin[index]));
            let candidates: Vec<_> = lacking.iter().map(|index| with(origin, *index, moved(index))).collect();
            for ((&index, values), found) in lacking.iter().zip(&candidates).zip(trials.errors(&candidates)?) {
                let step = values[index] - origin[index];
                if let Some(found) = found.filter(|_| step != 0.0).and_then(|found| on_rows_of(base, &found)) {
                    columns[index] = found.iter().zip(&errors).map(|(after, before)| (after - before) / step).collect();
                }
            }
            // A change in the last bits is no slope.
            let is_flat = |index: usize| {
                let size = unknowns[index].size(origin[index]);
                dot(&columns[index], &columns[index]) * square(size) <= 1e-4 * trials.negligible
            };
            lacking.retain(|&index| is_flat(index));
            lacking.iter().for_each(|&index| columns[index].fill(0.0));
        }
        Ok(Self { origin: origin.to_vec(), errors, columns })
    }

    fn predict(&self, values: &[f64]) -> Vec<f64> {
        let mut errors = self.errors.clone();
        for (column, (value, origin)) in self.columns.iter().zip(values.iter().zip(&self.origin)) {
            errors.iter_mut().zip(column).for_each(|(error, slope)| *error += slope * (value - origin));
        }
        errors
    }

    /// Whether they foretold the errors of another candidate, and so hold there too.
    pub(super) fn hold_at(&self, values: &[f64], errors: &[f64]) -> bool {
        let distance = |other: &[f64]| other.iter().zip(errors).map(|(a, b)| square(a - b)).sum::<f64>();
        distance(&self.predict(values)) < 1e-12 * distance(&self.errors)
    }
}

/// Whether the best candidate is surely the best of all: the slopes there foretell the score of every candidate of a
/// `survey`, and none of them leads further down.
pub(super) fn explain_all(trials: &mut Trials<'_>, survey: &[Vec<f64>]) -> Result<bool, Halt> {
    let (unknowns, best, score) = (trials.unknowns, trials.best(), trials.best_score());
    let surveyed: Vec<_> =
        trials.scores(survey)?.into_iter().zip(survey).filter_map(|(found, at)| Some((found?, at))).collect();
    let Some(base) = trials.errors_of(&best)?.filter(|_| surveyed.len() >= 3) else { return Ok(false) };
    let slopes = Slopes::take(trials, &best, &base, &Vec::from_iter(0..best.len()), FINE)?;
    let foretold = |values: &[f64]| slopes.predict(values).into_iter().map(square).sum::<f64>();
    let is_foretold = surveyed.iter().all(|(found, values)| {
        found.missing == score.missing && (foretold(values) - found.squares).abs() <= 1e-4 * found.squares
    });
    if !is_foretold {
        return Ok(false);
    }
    for (index, (column, unknown)) in slopes.columns.iter().zip(unknowns).enumerate() {
        let step = -dot(column, &slopes.errors) / dot(column, column);
        let is_lowest = if step.is_finite() {
            let lowest = (best[index] + step).clamp(unknown.least, unknown.most);
            !unknown.is_whole && foretold(&with(&best, index, lowest)) >= (1.0 - 1e-5) * score.squares
        } else {
            // A number without a slope may still matter near a bound, where the survey has not been.
            let at_bounds = trials.scores(&[unknown.least, unknown.most].map(|bound| with(&best, index, bound)))?;
            at_bounds.iter().all(|found| found.is_some_and(|it| !it.is_well_below(&score) && !score.is_well_below(&it)))
        };
        if !is_lowest {
            return Ok(false);
        }
    }
    Ok(true)
}
