//! Analysis of variance, and Levene's test, which rests on it.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;
use statrs::distribution::{ContinuousCDF, FisherSnedecor};

use super::describe::{mean, quantile, sorted, squares, squares_at};
use super::{Group, Test};
use crate::math::square;

#[derive(Debug, Serialize, JsonSchema)]
pub(super) struct Term {
    /// A factor, or several joined by colons for their interaction.
    pub term: String,
    pub df: usize,
    pub sum_sq: f64,
    pub residual_df: usize,
    pub f: Option<f64>,
    pub p: Option<f64>,
    /// Partial eta squared.
    pub effect_size: Option<f64>,
}

/// A sum of squares and its degrees of freedom.
type Spread = (f64, usize);

/// A cell: its level of each of two factors, its size and its mean.
type Mean = ([usize; 2], f64, f64);

fn f_test((sum, df): Spread, (residual, residual_df): Spread) -> Option<Test> {
    let distribution = FisherSnedecor::new(df as f64, residual_df as f64).ok().filter(|_| residual > 0.0)?;
    let statistic = (sum / df as f64) / (residual / residual_df as f64);
    Some(Test { statistic, p: distribution.sf(statistic) })
}

impl Term {
    pub(super) fn new(term: String, spread: Spread, residual: Spread) -> Self {
        let test = f_test(spread, residual);
        let (f, p, effect_size) = (
            test.map(|test| test.statistic),
            test.map(|test| test.p),
            test.map(|_| spread.0 / (spread.0 + residual.0)),
        );
        Self { term, df: spread.1, sum_sq: spread.0, residual_df: residual.1, f, p, effect_size }
    }
}

/// The factors that have several levels.
pub(super) fn varied(factors: &[String], cells: &[&Group]) -> Vec<usize> {
    (0..factors.len())
        .filter(|&factor| cells.iter().any(|cell| cell.levels[factor] != cells[0].levels[factor]))
        .collect()
}

fn between(samples: &[&[f64]]) -> Spread {
    let grand = mean(&samples.concat());
    (samples.iter().map(|sample| sample.len() as f64 * square(mean(sample) - grand)).sum(), samples.len() - 1)
}

fn within(samples: &[&[f64]], squares: impl Fn(&[f64]) -> f64) -> Spread {
    (samples.iter().map(|sample| squares(sample)).sum(), samples.iter().map(|sample| sample.len() - 1).sum())
}

pub(super) fn levene(samples: &[&[f64]]) -> Option<Test> {
    let deviations = samples.iter().map(|sample| {
        let median = quantile(&sorted(sample), 0.5);
        sample.iter().map(|value| (value - median).abs()).collect::<Vec<_>>()
    });
    let (deviations, scale): (Vec<_>, _) =
        (deviations.collect(), samples.iter().map(|sample| sample[0].abs()).reduce(f64::max)?);
    let deviations: Vec<_> = deviations.iter().map(Vec::as_slice).collect();
    f_test(between(&deviations), within(&deviations, |sample| squares_at(sample, scale)))
}

pub(super) fn terms(factors: &[String], cells: &[&Group], notes: &mut Vec<String>) -> Vec<Term> {
    if cells.len() < 2 {
        return Vec::new();
    }
    let samples: Vec<_> = cells.iter().map(|cell| &cell.values[..]).collect();
    let mut residual = within(&samples, squares);
    let mut spreads = match varied(factors, cells)[..] {
        [a] => vec![(factors[a].clone(), between(&samples))],
        [a, b] => [factors[a].clone(), factors[b].clone(), format!("{}:{}", factors[a], factors[b])]
            .into_iter()
            .zip(two_way(cells, [a, b]))
            .collect(),
        _ => {
            notes.push("With more than two factors, the ANOVA is one-way over the cells. Choose two factors to separate their effects.".into());
            vec![("cell".into(), between(&samples))]
        }
    };
    if let (0, 3) = (residual.1, spreads.len()) {
        notes.push("With one value in each cell, the ANOVA takes the interaction as its residual.".into());
        residual = spreads.remove(2).1;
    }
    let terms: Vec<_> = spreads.into_iter().map(|(term, spread)| Term::new(term, spread, residual)).collect();
    if residual.0 == 0.0 {
        notes.push("Nothing varies within the cells, so there is no F-test or Tukey test.".into());
    } else if let Some(term) = terms.iter().find(|term| term.df == 0) {
        notes.push(format!("Too many cells are empty to test `{}`.", term.term));
    }
    terms
}

/// Type II sums: what each factor adds to the other, and what the cells add to both.
fn two_way(cells: &[&Group], factors: [usize; 2]) -> [Spread; 3] {
    let (mut numbers, origin) = ([BTreeMap::new(), BTreeMap::new()], cells[0].mean());
    let means = cells.iter().map(|cell| {
        let levels = [0, 1].map(|side| {
            let next = numbers[side].len();
            *numbers[side].entry(&cell.levels[factors[side]]).or_insert(next)
        });
        (levels, cell.values.len() as f64, cell.mean() - origin)
    });
    let means: Vec<Mean> = means.collect();
    let (counts, parts) = (numbers.map(|levels| levels.len()), islands(&means));
    let [only_a, only_b, both] = [&[0][..], &[1], &[0, 1]].map(|sides| misfit(&means, counts, sides));
    [
        ((only_b - both).max(0.0), counts[0] - parts),
        ((only_a - both).max(0.0), counts[1] - parts),
        (both, means.len() + parts - counts[0] - counts[1]),
    ]
}

/// What an additive fit on some of the factors leaves of the cells' means. Sweeping out each factor in
/// turn converges on least squares, and does so in one round if the cells are balanced.
fn misfit(means: &[Mean], counts: [usize; 2], sides: &[usize]) -> f64 {
    let mut left: Vec<_> = means.iter().map(|cell| cell.2).collect();
    let scale = left.iter().fold(0.0, |most, value| value.abs().max(most));
    for _ in 0..100_000 {
        let mut largest_step = 0.0f64;
        for &side in sides {
            let mut sums = vec![(0.0, 0.0); counts[side]];
            for (&(levels, size, _), value) in means.iter().zip(&left) {
                sums[levels[side]] = (sums[levels[side]].0 + size * value, sums[levels[side]].1 + size);
            }
            for ((levels, ..), value) in means.iter().zip(&mut left) {
                let step = sums[levels[side]].0 / sums[levels[side]].1;
                (*value, largest_step) = (*value - step, largest_step.max(step.abs()));
            }
        }
        if largest_step <= 1e-13 * scale {
            break;
        }
    }
    means
        .iter()
        .zip(left)
        .filter(|cell| cell.1.abs() > 1e-12 * scale)
        .fold(0.0, |sum, (cell, value)| sum + cell.1 * value * value)
}

/// Into how many groups the cells fall that share no level with each other.
fn islands(means: &[Mean]) -> usize {
    let (mut left, mut count): (Vec<_>, _) = (means.iter().map(|cell| cell.0).collect(), 0);
    while let Some(first) = left.pop() {
        let mut frontier = vec![first];
        while let Some([a, b]) = frontier.pop() {
            frontier.extend(left.extract_if(.., |other| other[0] == a || other[1] == b));
        }
        count += 1;
    }
    count
}
