//! Two cells against each other.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;

use super::describe::{interval, mean, squares, squares_at, two_sided_p, upper_p};
use super::tukey::{Honest, Tukey};
use super::{Group, TTestKind, Tail};
use crate::math::{powi, square};

/// Every difference is `a` less `b`.
#[derive(Debug, Serialize, JsonSchema)]
pub(super) struct Comparison {
    pub a: String,
    pub b: String,
    pub difference: f64,
    /// How many observations of the two share a seed, or whatever pairs them.
    pub pairs: usize,
    pub paired: Option<TTest>,
    pub pooled: Option<TTest>,
    pub welch: Option<TTest>,
    pub tukey: Option<Honest>,
    /// Whether the two agree on every seed. There is then no test and no interval.
    pub identical: bool,
    /// The difference, if there are several values and it is the same for all.
    pub constant_difference: Option<f64>,
    /// Counts can differ by the same amount a few times by chance.
    #[serde(skip)]
    may_be_coincidence: bool,
}

#[derive(Debug, Clone, Copy, Serialize, JsonSchema)]
pub(super) struct TTest {
    pub difference: f64,
    /// For this difference alone, with no correction.
    pub ci95: [f64; 2],
    pub t: f64,
    pub df: f64,
    pub p: f64,
    /// Corrected by Holm's method, over all the pairs of cells, listed or not.
    pub p_holm: f64,
    /// Cohen's d: the difference over the deviation of the pairs' differences, the pooled deviation, or
    /// the root of the mean variance.
    pub effect_size: f64,
    /// It is there only if asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub one_tailed: Option<OneTailed>,
}

/// The same t against one direction alone.
#[derive(Debug, Clone, Copy, Serialize, JsonSchema)]
pub(super) struct OneTailed {
    pub p: f64,
    pub p_holm: f64,
}

impl TTest {
    fn new(difference: f64, se: f64, df: f64, sd: f64) -> Option<Self> {
        (se > 0.0 && df > 0.0 && df.is_finite()).then(|| {
            let (t, p) = (difference / se, two_sided_p(difference / se, df));
            let ci95 = interval(difference, se, df);
            Self { difference, ci95, t, df, p, p_holm: p, effect_size: difference / sd, one_tailed: None }
        })
    }

    fn towards(&self, tail: Tail) -> OneTailed {
        let p = upper_p(if tail == Tail::Greater { self.t } else { -self.t }, self.df);
        OneTailed { p, p_holm: p }
    }
}

impl Comparison {
    /// The test that suits the data best, with its name.
    pub(super) fn lead(&self) -> Option<(&'static str, TTest)> {
        self.test(TTestKind::Paired).or(self.test(TTestKind::Welch).filter(|_| self.constant_difference.is_none()))
    }

    pub(super) fn test(&self, kind: TTestKind) -> Option<(&'static str, TTest)> {
        match kind {
            TTestKind::Paired => Some(("paired", self.paired?)),
            TTestKind::Pooled => Some(("pooled", self.pooled?)),
            TTestKind::Welch => Some(("Welch", self.welch?)),
        }
    }

    pub(super) fn is_untested(&self) -> bool {
        self.constant_difference.is_none() && self.lead().is_none()
    }

    /// The difference, if chance does not explain it.
    pub(super) fn clear_difference(&self) -> Option<f64> {
        match self.constant_difference {
            Some(_) if self.may_be_coincidence => None,
            None => self.lead().filter(|test| test.1.p_holm < 0.05).map(|test| test.1.difference),
            constant => constant,
        }
    }
}

/// A cell's values by what pairs them, unless two have the same.
fn keyed(cell: &Group) -> Option<BTreeMap<&str, f64>> {
    let keyed: Vec<_> =
        cell.pairs.iter().zip(&cell.values).filter_map(|(key, &value)| Some((key.as_deref()?, value))).collect();
    let map: BTreeMap<_, _> = keyed.iter().copied().collect();
    (map.len() == keyed.len()).then_some(map)
}

fn compare_two(a: &Group, b: &Group, tukey: Option<&Tukey>) -> Comparison {
    let difference = a.mean() - b.mean();
    let shared = |(a, b): (BTreeMap<_, f64>, BTreeMap<_, f64>)| {
        a.iter().filter_map(|(key, value)| Some(value - b.get(key)?)).collect()
    };
    let gaps: Vec<f64> = keyed(a).zip(keyed(b)).map_or(Vec::new(), shared);
    let (pairs, [na, nb]) = (gaps.len() as f64, [a, b].map(|cell| cell.values.len() as f64));
    let gap_sd = (pairs > 1.0).then(|| (squares_at(&gaps, a.mean().abs().max(b.mean().abs())) / (pairs - 1.0)).sqrt());
    let pooled_sd = ((squares(&a.values) + squares(&b.values)) / (na + nb - 2.0)).sqrt();
    let welch = a.figures.sd.zip(b.figures.sd).and_then(|(sa, sb)| {
        let (va, vb) = (sa * sa / na, sb * sb / nb);
        let df = 1.0 / (square(va / (va + vb)) / (na - 1.0) + square(vb / (va + vb)) / (nb - 1.0));
        TTest::new(difference, (va + vb).sqrt(), df, ((sa * sa + sb * sb) / 2.0).sqrt())
    });
    let are_flat = a.figures.sd == Some(0.0) && b.figures.sd == Some(0.0);
    let constant = if gap_sd == Some(0.0) { Some(mean(&gaps)) } else { are_flat.then_some(difference) };
    let is_rounding = |gap: f64| gap.abs() <= 1e-14 * a.mean().abs().max(b.mean().abs());
    let identical = constant.or((na + nb == 2.0).then_some(difference)).is_some_and(is_rounding);
    let pooled = TTest::new(difference, pooled_sd * (1.0 / na + 1.0 / nb).sqrt(), na + nb - 2.0, pooled_sd);
    Comparison {
        a: a.label.clone(),
        b: b.label.clone(),
        difference,
        pairs: gaps.len(),
        paired: gap_sd.and_then(|sd| TTest::new(mean(&gaps), sd / pairs.sqrt(), pairs - 1.0, sd)),
        pooled: pooled.filter(|_| !identical),
        welch: welch.filter(|_| !identical),
        tukey: tukey.filter(|_| !identical).map(|tukey| tukey.compare(difference, na, nb)),
        identical,
        constant_difference: constant.map(|gap| if identical { 0.0 } else { gap }),
        may_be_coincidence: false,
    }
}

/// The `unlisted` pairs count too: the leader was picked by these same data, so any of them could have been listed.
/// Taking their p-values as the largest can only raise the corrected ones.
fn correct(mut values: Vec<&mut f64>, unlisted: usize) {
    values.sort_by(|a, b| a.total_cmp(b));
    let (count, mut floor) = (values.len() + unlisted, 0.0f64);
    for (rank, p) in values.into_iter().enumerate() {
        floor = floor.max((*p * (count - rank) as f64).min(1.0));
        *p = floor;
    }
}

/// Adds what depends on the whole family of tests of one kind.
fn complete(mut tests: Vec<&mut TTest>, tail: Option<Tail>, unlisted: usize) {
    tests.iter_mut().for_each(|test| test.one_tailed = tail.map(|tail| test.towards(tail)));
    correct(tests.iter_mut().map(|test| &mut test.p_holm).collect(), unlisted);
    correct(tests.iter_mut().filter_map(|test| Some(&mut test.one_tailed.as_mut()?.p_holm)).collect(), unlisted);
}

/// `samples` are those of all the cells, which Tukey's test pools.
pub(super) fn compare(
    pairs: &[(&Group, &Group)],
    samples: &[&[f64]],
    tail: Option<Tail>,
    notes: &mut Vec<String>,
) -> Vec<Comparison> {
    let tukey = Tukey::new(samples);
    let mut all: Vec<_> = pairs.iter().map(|(a, b)| compare_two(a, b, tukey.as_ref())).collect();
    let every_pair = samples.len() * samples.len().saturating_sub(1) / 2;
    let unlisted = every_pair - pairs.len();
    // Where other differences vary, a constant one between counts must pass the sign test or Tukey's.
    let is_whole = samples.iter().all(|sample| sample.iter().all(|value| value.fract() == 0.0));
    if is_whole && all.iter().any(|comparison| comparison.lead().is_some()) {
        for comparison in &mut all {
            let sign_p = 2.0 * powi(0.5, comparison.pairs as u32) * every_pair as f64;
            comparison.may_be_coincidence = sign_p >= 0.05 && comparison.tukey.is_some_and(|test| test.p >= 0.05);
        }
    }
    complete(all.iter_mut().filter_map(|comparison| comparison.paired.as_mut()).collect(), tail, unlisted);
    complete(all.iter_mut().filter_map(|comparison| comparison.pooled.as_mut()).collect(), tail, unlisted);
    complete(all.iter_mut().filter_map(|comparison| comparison.welch.as_mut()).collect(), tail, unlisted);

    let is_keyed = pairs.iter().any(|pair| pair.0.pairs.iter().any(Option::is_some));
    let partial =
        all.iter().zip(pairs).filter(|(found, (a, b))| found.pairs < a.values.len().max(b.values.len())).count();
    if is_keyed && partial > 0 {
        notes.push(format!(
            "In {partial} of the comparisons not every value has exactly one partner; a paired test uses only those that do."
        ));
    }
    if let identical @ 1.. = all.iter().filter(|comparison| comparison.identical).count() {
        notes.push(format!("In {identical} of the comparisons the cells are identical, so there is no test."));
    }
    if let constant @ 1.. = all.iter().filter(|found| found.constant_difference.is_some() && !found.identical).count() {
        notes
            .push(format!("In {constant} of the comparisons the difference never varies, so there is no paired test."));
    }
    all
}
