//! Repeated-measures analysis of variance. Each subject, such as a seed or a day, is measured in every cell, and each
//! effect is tested against how much it varies from subject to subject.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::Serialize;
use statrs::distribution::{ContinuousCDF, FisherSnedecor};

use super::Group;
use super::anova::{Term, varied};
use super::describe::mean;
use crate::budget;
use crate::math::{dot, square};

#[derive(Debug, Serialize, JsonSchema)]
pub(super) struct RepeatedTerm {
    #[serde(flatten)]
    pub test: Term,
    /// Greenhouse and Geisser's measure of sphericity, which `p` assumes. It is 1 where that holds.
    pub epsilon: Option<f64>,
    /// With both degrees of freedom multiplied by `epsilon`.
    pub p_corrected: Option<f64>,
}

/// A factor: its name, and for each cell the number of its level, from 0.
struct Axis<'a> {
    name: &'a str,
    levels: Vec<usize>,
    count: usize,
}

pub(super) fn terms(factors: &[String], cells: &[&Group], notes: &mut Vec<String>) -> Vec<RepeatedTerm> {
    let subjects = if cells.len() < 2 { Vec::new() } else { subjects(cells, notes) };
    if subjects.len() < 2 {
        notes.push("The repeated-measures ANOVA needs two cells, and two subjects with a value in every cell.".into());
        return Vec::new();
    }
    let axes = axes(factors, cells, notes);
    let mut effects: Vec<_> = (1..1usize << axes.len()).collect();
    effects.sort_by_key(|effect| effect.count_ones());
    let terms: Vec<_> = effects.into_iter().map(|effect| term(&axes, effect, &subjects)).collect();
    if let Some(term) = terms.iter().find(|term| term.test.f.is_none()) {
        notes.push(format!(
            "The effect of `{}` is the same in every subject, so it has no repeated-measures F-test.",
            term.test.term
        ));
    }
    terms
}

/// For each subject that every cell has, its value in each.
fn subjects(cells: &[&Group], notes: &mut Vec<String>) -> Vec<Vec<f64>> {
    let (mut subjects, mut is_averaged) = (BTreeMap::<&str, Vec<f64>>::new(), false);
    for cell in cells {
        let mut own = BTreeMap::<&str, Vec<f64>>::new();
        for (key, &value) in cell.pairs.iter().zip(&cell.values) {
            budget::step();
            key.iter().for_each(|key| own.entry(key).or_default().push(value));
        }
        for (key, values) in own {
            budget::step();
            is_averaged |= values.len() > 1;
            subjects.entry(key).or_default().push(mean(&values));
        }
    }
    let all = subjects.len();
    let complete: Vec<_> = subjects.into_values().filter(|values| values.len() == cells.len()).collect();
    if complete.len() < all {
        let lacking = all - complete.len();
        notes.push(format!(
            "The repeated-measures ANOVA leaves out {lacking} of {all} subjects, which have no value in some cell."
        ));
    }
    if let unnamed @ 1.. = cells.iter().flat_map(|cell| &cell.pairs).filter(|key| key.is_none()).count() {
        notes.push(format!("The repeated-measures ANOVA leaves out {unnamed} of the values, which have no subject."));
    }
    if is_averaged {
        notes
            .push("Where a subject has several values in a cell, the repeated-measures ANOVA takes their mean.".into());
    }
    complete
}

/// The factors that vary, or the cells as one factor if some combination of levels is missing.
fn axes<'a>(factors: &'a [String], cells: &[&Group], notes: &mut Vec<String>) -> Vec<Axis<'a>> {
    let axis = |factor: usize| {
        let known: Vec<_> = BTreeSet::from_iter(cells.iter().map(|cell| &cell.levels[factor])).into_iter().collect();
        let levels = cells.iter().map(|cell| known.partition_point(|&level| *level < cell.levels[factor])).collect();
        Axis { name: &factors[factor], levels, count: known.len() }
    };
    let axes: Vec<_> = varied(factors, cells).into_iter().map(axis).collect();
    if axes.iter().map(|axis| axis.count).fold(1, usize::saturating_mul) == cells.len() {
        return axes;
    }
    notes.push(
        "Some combinations of levels have no values, so the repeated-measures ANOVA is one-way over the cells.".into(),
    );
    vec![Axis { name: "cell", levels: (0..cells.len()).collect(), count: cells.len() }]
}

/// `effect` has a bit for each axis that takes part in it.
fn term(axes: &[Axis<'_>], effect: usize, subjects: &[Vec<f64>]) -> RepeatedTerm {
    let axes: Vec<_> = axes.iter().enumerate().filter(|(bit, _)| effect >> bit & 1 == 1).map(|found| found.1).collect();
    let mut rows = effects(&axes, subjects);
    let (n, width) = (rows.len(), rows[0].len());
    let common: Vec<_> = (0..width).map(|place| mean(&Vec::from_iter(rows.iter().map(|row| row[place])))).collect();
    rows.iter_mut().for_each(|row| row.iter_mut().zip(&common).for_each(|(value, common)| *value -= common));

    let cells_per_place = (subjects[0].len() / width) as f64;
    let scale = subjects.iter().flatten().fold(0.0, |most, value| value.abs().max(most));
    let left: f64 = rows.iter().map(|row| dot(row, row)).sum();
    let left = if (left / (n * width) as f64).sqrt() <= 1e-14 * scale { 0.0 } else { left };
    let df: usize = axes.iter().map(|axis| axis.count - 1).product();
    let name = axes.iter().map(|axis| axis.name).collect::<Vec<_>>().join(":");
    let sum_sq = cells_per_place * n as f64 * dot(&common, &common);
    let test = Term::new(name, (sum_sq, df), (cells_per_place * left, df * (n - 1)));

    let epsilon = test.f.map(|_| (1.0 / (df as f64 * concentration(rows, left))).min(1.0));
    let p_corrected = test.f.zip(epsilon).and_then(|(f, epsilon)| {
        Some(FisherSnedecor::new(epsilon * df as f64, epsilon * test.residual_df as f64).ok()?.sf(f))
    });
    RepeatedTerm { test, epsilon, p_corrected }
}

/// Each subject's own estimate of an effect, at each combination of the axes' levels: its means over the other
/// factors, centred along each axis.
fn effects(axes: &[&Axis<'_>], subjects: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let (cells, width) = (subjects[0].len(), axes.iter().map(|axis| axis.count).product::<usize>());
    let places: Vec<_> =
        (0..cells).map(|cell| axes.iter().rfold(0, |place, axis| place * axis.count + axis.levels[cell])).collect();
    let effect = |values: &Vec<f64>| {
        budget::steps(cells);
        let (mut row, mut stride) = (vec![0.0; width], 1);
        for (&place, value) in places.iter().zip(values) {
            row[place] += (value - values[0]) / (cells / width) as f64;
        }
        for axis in axes {
            for block in row.chunks_mut(stride * axis.count) {
                for start in 0..stride {
                    let centre = block[start..].iter().step_by(stride).sum::<f64>() / axis.count as f64;
                    block[start..].iter_mut().step_by(stride).for_each(|value| *value -= centre);
                }
            }
            stride *= axis.count;
        }
        row
    };
    subjects.iter().map(effect).collect()
}

/// tr(S²) / tr(S)², where S = RᵀR for the residuals R and `trace` is tr(S). RRᵀ has the same traces, so the smaller
/// of the two is used.
fn concentration(mut rows: Vec<Vec<f64>>, trace: f64) -> f64 {
    if rows.len() > rows[0].len() {
        budget::reserve::<f64>(rows.len() * rows[0].len());
        rows = (0..rows[0].len()).map(|place| rows.iter().map(|row| row[place]).collect()).collect();
    }
    let pairs = rows.iter().flat_map(|a| rows.iter().map(move |b| (a, b)));
    pairs.map(|(a, b)| square(dot(a, b) / trace)).sum()
}
