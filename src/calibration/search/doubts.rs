//! What a reader of the fitted values should know: those at a bound, and those that the measurements leave open.

use super::slopes::Slopes;
use super::trials::{Halt, Score, Trials};
use super::{FINE, with};
use crate::calibration::unknown::Unknown;
use crate::math::{dot, square};

/// A value is open if it can change by this share of its size and fit about as well.
const REACH: f64 = 0.1;
/// Slopes come from short steps, so those of two numbers that do the same differ by about this share.
const SLOPE_ERROR: f64 = 3.0 * FINE;
/// Keeps the inverse finite where numbers do exactly the same.
const RIDGE: f64 = 1e-10;

pub(super) fn of_search(trials: &Trials<'_>) -> Vec<String> {
    let (best, mut warnings) = (trials.best_score(), Vec::new());
    let mean = |score: &Score| score.squares / (trials.rows - score.missing) as f64;
    // A candidate that lacks most rows can be close on the few that it has by chance.
    let is_closer = |score: &Score| score.missing <= best.missing + trials.rows / 2 && 4.0 * mean(score) < mean(&best);
    if !trials.is_exact() && trials.all_scores().any(|score| score.missing > best.missing && is_closer(&score)) {
        warnings.push(
            "Other values fit some rows much better, but were skipped because their runs have no value for the other rows. Check that the run should cover every row.".into(),
        );
    }
    warnings.extend(trials.first_failure().map(|cause| {
        let (failures, count) = (trials.failures(), trials.count());
        format!("{failures} of {count} candidates were not valid or failed, and were skipped. The first: {cause}")
    }));
    warnings
}

/// Gives the best values, and the doubts about them.
pub(super) fn of_values(trials: &mut Trials<'_>) -> Result<(Vec<f64>, Vec<String>), Halt> {
    let (unknowns, best, score) = (trials.unknowns, trials.best(), trials.best_score());
    // Four times the variance of a row's error bounds a 95% interval if the rows are independent. Those of a series
    // are not, so however many there are, a rise of 1% in the squares counts as none.
    let freedom = (trials.rows - score.missing).saturating_sub(best.len()).max(1);
    let allowance = score.squares * (4.0 / freedom as f64).max(0.01) + trials.negligible;
    let rounding = 1e-9 * score.squares + 1e-4 * trials.negligible;
    let (mut warnings, mut is_open) = (Vec::new(), Vec::new());

    let probes: Vec<_> = (0..best.len()).map(|index| probes(&unknowns[index], best[index])).collect();
    let changed =
        |index: usize, values: &[f64]| values.iter().map(|&value| with(&best, index, value)).collect::<Vec<_>>();
    trials.scores(&probes.iter().enumerate().flat_map(|(index, values)| changed(index, values)).collect::<Vec<_>>())?;
    for (index, unknown) in unknowns.iter().enumerate() {
        let Unknown { pointer, least, most, .. } = unknown;
        let (value, near) = (best[index], trials.scores(&changed(index, &probes[index]))?);
        let is_within = |found: &Option<Score>, by: f64| {
            found.is_some_and(|found| found.missing == score.missing && (found.squares - score.squares).abs() <= by)
        };
        let as_good = near.iter().position(|found| is_within(found, allowance)).map(|position| probes[index][position]);
        let is_same = |found: &Option<Score>| found.is_none() || is_within(found, rounding);
        let is_idle = as_good.is_some()
            && near.iter().all(is_same)
            && trials.scores(&changed(index, &[*least, *most]))?.iter().all(is_same);
        if is_idle {
            warnings.push(format!(
                "`{pointer}` is not determined by the measurements: it has no effect on the fitted rows."
            ));
        } else if let Some(other) = as_good {
            warnings.push(format!(
                "`{pointer}` is not determined by the measurements: {other} fits about as well as {value}."
            ));
        }
        if !is_idle && (value == *least || value == *most) {
            let side = if value == *least { "lower" } else { "upper" };
            warnings.push(format!(
                "`{pointer}` is at its {side} bound, {value}. The best value may lie beyond it, or the model may lack something."
            ));
        }
        is_open.push(as_good.is_some());
    }

    let firm: Vec<_> = (0..best.len()).filter(|&index| !is_open[index]).collect();
    if let Some(base) = trials.errors_of(&best)?.filter(|_| best.len() > 1 && !firm.is_empty()) {
        let slopes = Slopes::take(trials, &best, &base, &Vec::from_iter(0..best.len()), FINE)?;
        let reach = |index: usize| reach(&unknowns[index], best[index]);
        for group in trades(&slopes.columns, &firm, reach, allowance) {
            let names: Vec<_> = group.iter().map(|&index| format!("`{}`", unknowns[index].pointer)).collect();
            warnings.push(format!(
                "{} are not determined by the measurements: a change in one can be traded for a change in another. Fix one of them, or measure under more varied conditions.",
                names.join(" and ")
            ));
        }
    }
    Ok((best, warnings))
}

fn reach(unknown: &Unknown, value: f64) -> f64 {
    let size = if unknown.size(value) == unknown.span() { value.abs() } else { unknown.size(value) };
    (REACH * size).min(unknown.span() / 2.0).max(if unknown.is_whole { 1.0 } else { 0.0 })
}

/// A value to each side, unless a bound is in the way.
fn probes(unknown: &Unknown, value: f64) -> Vec<f64> {
    let reach = reach(unknown, value);
    let sides = [-reach, reach].map(|step| unknown.rounded(unknown.moved(value, step), 3));
    sides.into_iter().filter(|other| (other - value).abs() >= reach / 2.0).collect()
}

/// The groups of numbers that can make up for one of the `firm` ones, when that changes by its `reach`.
fn trades(columns: &[Vec<f64>], firm: &[usize], reach: impl Fn(usize) -> f64, allowance: f64) -> Vec<Vec<usize>> {
    let lengths: Vec<_> = columns.iter().map(|column| dot(column, column).sqrt()).collect();
    let cosine = |a: usize, b: usize| match lengths[a] * lengths[b] {
        _ if a == b => 1.0 + RIDGE,
        0.0 => 0.0,
        product => dot(&columns[a], &columns[b]) / product,
    };
    let all = || 0..columns.len();
    let inverse = inverse(all().map(|a| all().map(|b| cosine(a, b)).collect()).collect());
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for &index in firm {
        // As in a regression of its slopes on the others': the share of them that is left, and who takes part.
        let (row, left) = (&inverse[index], 1.0 / inverse[index][index]);
        let mut group: Vec<_> = all().filter(|&other| (row[other] * left).abs() > 0.05).collect();
        if group.len() > 1 && (left <= square(SLOPE_ERROR) || left * square(lengths[index] * reach(index)) <= allowance)
        {
            let joined: Vec<_> =
                groups.extract_if(.., |known| known.iter().any(|it| group.contains(it))).flatten().collect();
            group.extend(joined);
            group.sort_unstable();
            group.dedup();
            groups.push(group);
        }
    }
    groups
}

/// By Gauss and Jordan, in place. The matrix is positive definite, so no pivot is 0.
fn inverse(mut matrix: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
    for pivot in 0..matrix.len() {
        let divisor = std::mem::replace(&mut matrix[pivot][pivot], 1.0);
        matrix[pivot].iter_mut().for_each(|cell| *cell /= divisor);
        let own = matrix[pivot].clone();
        for (_, row) in matrix.iter_mut().enumerate().filter(|row| row.0 != pivot) {
            let factor = std::mem::replace(&mut row[pivot], 0.0);
            row.iter_mut().zip(&own).for_each(|(cell, own)| *cell -= factor * own);
        }
    }
    matrix
}
