//! Two cells against each other.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;

use super::Group;
use super::describe::{interval, mean, squares, squares_at, two_sided_p};
use super::tukey::{Honest, Tukey};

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
    /// The difference, if there are several values and it is the same for all.
    #[serde(skip)]
    pub constant: Option<f64>,
}

#[derive(Debug, Clone, Copy, Serialize, JsonSchema)]
pub(super) struct TTest {
    pub difference: f64,
    /// For this difference alone, with no correction.
    pub ci95: [f64; 2],
    pub t: f64,
    pub df: f64,
    pub p: f64,
    /// Corrected by Holm's method, over all the comparisons that have this test.
    pub p_holm: f64,
    /// Cohen's d: the difference over the deviation of the pairs' differences, the pooled deviation, or
    /// the root of the mean variance.
    pub effect_size: f64,
}

impl TTest {
    fn new(difference: f64, se: f64, df: f64, sd: f64) -> Option<Self> {
        (se > 0.0 && df > 0.0 && df.is_finite()).then(|| {
            let (t, p) = (difference / se, two_sided_p(difference / se, df));
            Self { difference, ci95: interval(difference, se, df), t, df, p, p_holm: p, effect_size: difference / sd }
        })
    }
}

impl Comparison {
    /// The test that suits the data best, with its name.
    pub(super) fn lead(&self) -> Option<(&'static str, TTest)> {
        self.paired.map(|test| ("paired", test)).or(self.welch.map(|test| ("Welch", test)))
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
        let df = 1.0 / ((va / (va + vb)).powi(2) / (na - 1.0) + (vb / (va + vb)).powi(2) / (nb - 1.0));
        TTest::new(difference, (va + vb).sqrt(), df, ((sa * sa + sb * sb) / 2.0).sqrt())
    });
    let are_flat = a.figures.sd == Some(0.0) && b.figures.sd == Some(0.0);
    Comparison {
        a: a.label.clone(),
        b: b.label.clone(),
        difference,
        pairs: gaps.len(),
        paired: gap_sd.and_then(|sd| TTest::new(mean(&gaps), sd / pairs.sqrt(), pairs - 1.0, sd)),
        pooled: TTest::new(difference, pooled_sd * (1.0 / na + 1.0 / nb).sqrt(), na + nb - 2.0, pooled_sd),
        welch,
        tukey: tukey.map(|tukey| tukey.compare(difference, na, nb)),
        constant: if gap_sd == Some(0.0) { Some(mean(&gaps)) } else { are_flat.then_some(difference) },
    }
}

fn correct(mut tests: Vec<&mut TTest>) {
    tests.sort_by(|a, b| a.p.total_cmp(&b.p));
    let (count, mut floor) = (tests.len(), 0.0f64);
    for (rank, test) in tests.into_iter().enumerate() {
        floor = floor.max((test.p * (count - rank) as f64).min(1.0));
        test.p_holm = floor;
    }
}

/// `samples` are those of all the cells, which Tukey's test pools.
pub(super) fn compare(pairs: &[(&Group, &Group)], samples: &[&[f64]], notes: &mut Vec<String>) -> Vec<Comparison> {
    let tukey = Tukey::new(samples);
    let mut all: Vec<_> = pairs.iter().map(|(a, b)| compare_two(a, b, tukey.as_ref())).collect();
    correct(all.iter_mut().filter_map(|comparison| comparison.paired.as_mut()).collect());
    correct(all.iter_mut().filter_map(|comparison| comparison.pooled.as_mut()).collect());
    correct(all.iter_mut().filter_map(|comparison| comparison.welch.as_mut()).collect());

    let is_keyed = pairs.iter().any(|pair| pair.0.pairs.iter().any(Option::is_some));
    let partial =
        all.iter().zip(pairs).filter(|(found, (a, b))| found.pairs < a.values.len().max(b.values.len())).count();
    if is_keyed && partial > 0 {
        notes.push(format!(
            "In {partial} of the comparisons not every value has exactly one partner; a paired test uses only those that do."
        ));
    }
    if let constant @ 1.. = all.iter().filter(|comparison| comparison.constant.is_some()).count() {
        notes
            .push(format!("In {constant} of the comparisons the difference never varies, so there is no paired test."));
    }
    all
}
