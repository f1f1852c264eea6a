//! Tukey's honestly significant difference, in Kramer's form for cells of any size.

use libm::{exp, expm1};
use schemars::JsonSchema;
use serde::Serialize;
use statrs::function::erf::erfc;

use super::describe::{solve, squares};
use crate::math::powi;

pub(super) struct Tukey {
    cells: u32,
    df: f64,
    mean_square: f64,
    critical: f64,
}

/// Both figures allow for all the pairs of cells.
#[derive(Debug, Clone, Copy, Serialize, JsonSchema)]
pub(super) struct Honest {
    pub p: f64,
    pub ci95: [f64; 2],
}

impl Tukey {
    pub(super) fn new(samples: &[&[f64]]) -> Option<Self> {
        let (cells, df) = (samples.len() as u32, samples.iter().map(|sample| sample.len() as f64 - 1.0).sum::<f64>());
        let mean_square = samples.iter().map(|sample| squares(sample)).sum::<f64>() / df;
        (cells > 1 && mean_square > 0.0).then(|| Self {
            cells,
            df,
            mean_square,
            critical: solve(|q| tail(q, cells, df), 0.05, (2.0, 130.0)),
        })
    }

    pub(super) fn compare(&self, difference: f64, na: f64, nb: f64) -> Honest {
        let se = (self.mean_square / 2.0 * (1.0 / na + 1.0 / nb)).sqrt();
        Honest {
            p: tail(difference.abs() / se, self.cells, self.df),
            ci95: [difference - self.critical * se, difference + self.critical * se],
        }
    }
}

/// The chance that the studentised range of `cells` means passes `q`. Both integrands are smooth and
/// die away on either side, so equal steps converge fast.
fn tail(q: f64, cells: u32, df: f64) -> f64 {
    let below = |z: f64| erfc(-z / std::f64::consts::SQRT_2) / 2.0;
    let grid: Vec<_> = (-40..=40).map(|step| f64::from(step) / 5.0).map(|z| (z, exp(-z * z / 2.0), below(z))).collect();
    let range_tail = |width: f64| {
        let outside = |&(z, density, all): &(f64, f64, f64)| {
            density * (powi(all, cells - 1) - powi(all - below(z - width), cells - 1))
        };
        grid.iter().map(outside).sum::<f64>() * f64::from(cells) / 5.0 / std::f64::consts::TAU.sqrt()
    };
    // Over the logarithm of the deviation's estimate, whose density peaks at 0.
    let step = (0.5 / (2.0 * df).sqrt()).min(0.1);
    let weights = (-300..=40).map(|index| f64::from(index) * step).map(|u| (u, exp(df * (u - expm1(2.0 * u) / 2.0))));
    let (sum, total) = weights
        .filter(|weight| weight.1 > 1e-16)
        .fold((0.0, 0.0), |(sum, total), (u, weight)| (sum + weight * range_tail(q * exp(u)), total + weight));
    (sum / total).clamp(0.0, 1.0)
}
