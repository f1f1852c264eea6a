//! The figures of one sample.

use schemars::JsonSchema;
use serde::Serialize;
use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::math::{interpolate, square};

#[derive(Debug, Default, Serialize, JsonSchema)]
pub(super) struct Description {
    pub n: usize,
    pub mean: Option<f64>,
    /// With n - 1.
    pub sd: Option<f64>,
    pub se: Option<f64>,
    /// For the mean, from Student's t.
    pub ci95: Option<[f64; 2]>,
    pub median: Option<f64>,
    /// By linear interpolation, at 0, 5, 25, 75, 95 and 100%.
    pub quantiles: Option<Quantiles>,
}

#[derive(Debug, Serialize, JsonSchema)]
pub(super) struct Quantiles {
    min: f64,
    p5: f64,
    p25: f64,
    p75: f64,
    p95: f64,
    max: f64,
}

impl Description {
    pub(super) fn of(values: &[f64]) -> Self {
        if values.is_empty() {
            return Self::default();
        }
        let (n, mean, sorted) = (values.len(), mean(values), sorted(values));
        let sd = (n > 1).then(|| (squares(values) / (n - 1) as f64).sqrt());
        let se = sd.map(|sd| sd / (n as f64).sqrt());
        let [min, p5, p25, median, p75, p95, max] =
            [0.0, 0.05, 0.25, 0.5, 0.75, 0.95, 1.0].map(|share| quantile(&sorted, share));
        let (ci95, quantiles) =
            (se.map(|se| interval(mean, se, (n - 1) as f64)), Quantiles { min, p5, p25, p75, p95, max });
        Self { n, mean: Some(mean), sd, se, ci95, median: Some(median), quantiles: Some(quantiles) }
    }
}

/// Exact when all values are the same.
pub(super) fn mean(values: &[f64]) -> f64 {
    values[0] + values.iter().map(|value| value - values[0]).sum::<f64>() / values.len() as f64
}

/// The sum of squared deviations, which is 0 where it is no more than rounding error at the size `scale`.
pub(super) fn squares_at(values: &[f64], scale: f64) -> f64 {
    let mean = mean(values);
    let sum = values.iter().map(|value| square(value - mean)).sum::<f64>();
    if (sum / values.len() as f64).sqrt() <= 1e-14 * scale.abs() { 0.0 } else { sum }
}

pub(super) fn squares(values: &[f64]) -> f64 {
    squares_at(values, values[0])
}

pub(super) fn sorted(values: &[f64]) -> Vec<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted
}

pub(super) fn quantile(sorted: &[f64], share: f64) -> f64 {
    let place = share * (sorted.len() - 1) as f64;
    interpolate(sorted, place as usize, place.fract())
}

fn student(df: f64) -> StudentsT {
    StudentsT::new(0.0, 1.0, df).expect("the degrees of freedom are above 0")
}

pub(super) fn two_sided_p(t: f64, df: f64) -> f64 {
    2.0 * student(df).sf(t.abs())
}

/// The chance of a t above this one.
pub(super) fn upper_p(t: f64, df: f64) -> f64 {
    student(df).sf(t)
}

/// Where a falling function reaches `level`, between `low` and `high`.
pub(super) fn solve(function: impl Fn(f64) -> f64, level: f64, (mut low, mut high): (f64, f64)) -> f64 {
    while high - low > 1e-11 * high {
        let middle = (low + high) / 2.0;
        *(if function(middle) > level { &mut low } else { &mut high }) = middle;
    }
    low
}

pub(super) fn interval(centre: f64, se: f64, df: f64) -> [f64; 2] {
    let t = solve(|t| two_sided_p(t, df), 0.05, (1.9, 13.0));
    [centre - t * se, centre + t * se]
}
