//! The search for the values with the least squared error. It knows nothing of simulation.
//!
//! A survey of the bounds finds a place to begin, and a trust-region method descends from there. If the errors turn out
//! to be linear in the numbers, as those of power often are, that is the best fit. If not, there may be steps, flats and
//! other valleys, so a wider survey, more descents and a pattern search follow.
//!
//! Candidates are made in an order that depends only on the errors of earlier ones, never on the number of threads.

mod descent;
mod doubts;
mod pattern;
mod slopes;
mod survey;
#[cfg(test)]
mod tests;
mod trials;

use rand_pcg::Pcg64Mcg;

use super::Error;
use super::unknown::Unknown;
use descent::descend;
use trials::{Halt, Score, Trials, TryOut};

/// Simulated less measured for each row, or why the candidate could not be run. Not a number stands for a row that
/// its run has no value for.
pub(super) type Trial = Result<Vec<f64>, String>;

/// The steps over which slopes are taken, as shares of a value. The coarse one looks past small stairs.
const FINE: f64 = 1e-3;
const COARSE: f64 = 0.1;
/// So many descents that end at the best candidate are enough.
const AGREEING: usize = 3;

pub(super) struct Found {
    pub values: Vec<f64>,
    pub warnings: Vec<String>,
}

/// Gives `None` if no candidate has a value for any row.
pub(super) fn find(
    unknowns: &[Unknown],
    measured: &[f64],
    most_candidates: usize,
    workers: usize,
    try_out: TryOut<'_>,
) -> Result<Option<Found>, Error> {
    let mut trials = Trials::new(unknowns, measured, most_candidates, workers, try_out);
    let mut warnings = Vec::new();
    match search(&mut trials, most_candidates) {
        Ok(()) => {}
        Err(Halt::Spent) => warnings.push(format!(
            "The search reached its limit of {most_candidates} candidates before it was done, so there may be a better fit. Allow more, or narrow the bounds."
        )),
        Err(Halt::Failed(error)) => return Err(error),
    }
    if !trials.has_best() {
        return match trials.first_failure().filter(|_| trials.failures() == trials.count()) {
            Some(cause) => {
                Err(format!("no values within the bounds could be run. The first that failed: {cause}").into())
            }
            None => Ok(None),
        };
    }
    let of_search = doubts::of_search(&trials);
    trials.lift_limit();
    match tidy(&mut trials).and_then(|()| doubts::of_values(&mut trials)) {
        Ok((values, doubts)) => Ok(Some(Found { values, warnings: [warnings, doubts, of_search].concat() })),
        Err(Halt::Failed(error)) => Err(error),
        Err(Halt::Spent) => unreachable!("the limit is lifted"),
    }
}

fn search(trials: &mut Trials<'_>, most_candidates: usize) -> Result<(), Halt> {
    let (unknowns, mut random) = (trials.unknowns, Pcg64Mcg::new(1));
    trials.scores(&[unknowns.iter().map(Unknown::start).collect()])?;
    if let Some(all) = survey::every_candidate(unknowns, most_candidates / 4) {
        return trials.scores(&all).map(drop);
    }
    let first = survey::spread(unknowns, (4 + 2 * unknowns.len()).min(most_candidates / 3), &mut random);
    trials.scores(&first)?;
    if trials.has_best() {
        descend(trials, trials.best(), FINE)?;
        if trials.is_exact() || slopes::explain_all(trials, &first)? {
            return Ok(());
        }
    }

    let wider = survey::spread(unknowns, most_candidates / 8, &mut random);
    let scores = trials.scores(&wider)?;
    if !trials.has_best() {
        return Ok(());
    }
    descend_from_many(
        trials,
        scores.into_iter().zip(wider).filter_map(|(score, at)| Some((score?, at))).collect(),
        most_candidates,
    )?;
    loop {
        let before = trials.best_score();
        descent::refine(trials)?;
        descent::try_neighbours(trials)?;
        pattern::search(trials, &mut random)?;
        if trials.is_exact() || !trials.best_score().is_well_below(&before) {
            return Ok(());
        }
    }
}

/// Descends from the best of some candidates that are far apart, until several agree or half of the limit is used.
fn descend_from_many(
    trials: &mut Trials<'_>,
    mut ranked: Vec<(Score, Vec<f64>)>,
    most_candidates: usize,
) -> Result<(), Halt> {
    ranked.sort_by(|a, b| a.0.order(&b.0));
    // Candidates on one flat would all descend alike.
    ranked.dedup_by(|a, b| a.0 == b.0);
    let unknowns = trials.unknowns;
    let is_within = |a: &[f64], b: &[f64], distance: fn(&Unknown, f64) -> f64| {
        unknowns.iter().zip(a.iter().zip(b)).all(|(unknown, (&a, &b))| (a - b).abs() <= distance(unknown, b))
    };
    let (mut starts, mut ends) = (Vec::<Vec<f64>>::new(), Vec::new());
    for (_, start) in ranked {
        if starts.iter().any(|earlier| is_within(&start, earlier, |unknown, _| unknown.span() / 20.0)) {
            continue;
        }
        ends.push(descend(trials, start.clone(), [COARSE, FINE][starts.len() % 2])?);
        starts.push(start);
        let best = trials.best();
        let agreeing = ends.iter().filter(|end| is_within(end, &best, |unknown, value| unknown.size(value) / 50.0));
        if trials.is_exact() || agreeing.count() >= AGREEING || 2 * trials.count() > most_candidates {
            break;
        }
    }
    Ok(())
}

/// Moves each value to a plainer one that fits no worse: the one that it had, a bound that it is next to, or a round one.
fn tidy(trials: &mut Trials<'_>) -> Result<(), Halt> {
    let unknowns = trials.unknowns;
    if trials.is_exact() {
        trials.prefer(vec![unknowns.iter().zip(trials.best()).map(|(it, value)| it.rounded(value, 4)).collect()])?;
    }
    for (index, unknown) in unknowns.iter().enumerate() {
        let best = trials.best();
        let is_near = |bound: &f64| (best[index] - bound).abs() <= FINE * unknown.size(*bound);
        let plainer = [unknown.start()].into_iter().chain([unknown.least, unknown.most].into_iter().filter(is_near));
        trials.prefer(plainer.map(|value| with(&best, index, value)).collect())?;
    }
    Ok(())
}

fn with(values: &[f64], index: usize, value: f64) -> Vec<f64> {
    let mut changed = values.to_vec();
    changed[index] = value;
    changed
}
