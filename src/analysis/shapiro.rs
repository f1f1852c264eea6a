//! The Shapiro-Wilk test, by Royston's approximations (Statistics and Computing 2, 1992).

use std::f64::consts::PI;

use libm::{asin, exp, log};
use statrs::distribution::{ContinuousCDF, Normal};

use super::Test;
use super::describe::{mean, sorted, squares};

/// The approximations hold up to this many values.
pub(super) const MOST: usize = 5000;

/// The corrections to the outermost two weights, in powers of one over the root of n.
const OUTER: [[f64; 6]; 2] = [
    [0.0, 0.221157, -0.147981, -2.07119, 4.434685, -2.706056],
    [0.0, 0.042981, -0.293762, -1.752461, 5.682633, -3.582633],
];

fn polynomial(coefficients: &[f64], x: f64) -> f64 {
    coefficients.iter().rev().fold(0.0, |sum, coefficient| sum * x + coefficient)
}

/// The weights of the upper half, from the outside in.
fn weights(n: usize) -> Vec<f64> {
    if n == 3 {
        return vec![0.5f64.sqrt()];
    }
    let scores: Vec<_> =
        (1..=n / 2).map(|rank| -Normal::standard().inverse_cdf((rank as f64 - 0.375) / (n as f64 + 0.25))).collect();
    let twice_squares = |values: &[f64]| 2.0 * values.iter().map(|value| value * value).sum::<f64>();
    let (corrected, norm) = (if n > 5 { 2 } else { 1 }, twice_squares(&scores).sqrt());
    let mut weights: Vec<_> =
        (0..corrected).map(|rank| scores[rank] / norm + polynomial(&OUTER[rank], (n as f64).sqrt().recip())).collect();
    let scale = ((1.0 - twice_squares(&weights)) / twice_squares(&scores[corrected..])).sqrt();
    weights.extend(scores[corrected..].iter().map(|score| score * scale));
    weights
}

pub(super) fn test(values: &[f64]) -> Option<Test> {
    if !(3..=MOST).contains(&values.len()) || squares(values) == 0.0 {
        return None;
    }
    let (n, centre) = (values.len() as f64, mean(values));
    let sorted: Vec<_> = sorted(values).iter().map(|value| value - centre).collect();
    let spans = sorted.iter().rev().zip(&sorted).map(|(high, low)| high - low);
    let slope: f64 = weights(values.len()).iter().zip(spans).map(|(weight, span)| weight * span).sum();
    let w = (slope * slope / squares(values)).min(1.0);
    let tail = |value: f64, mean: f64, log_sd: f64| Normal::standard().sf((value - mean) / exp(log_sd));
    let p = match values.len() {
        3 => 6.0 / PI * (asin(w.sqrt()) - PI / 3.0),
        _ if w == 1.0 => 1.0,
        4..=11 => match 0.459 * n - 2.273 - log(1.0 - w) {
            room if room > 0.0 => tail(
                -log(room),
                polynomial(&[0.544, -0.39978, 0.025054, -0.0006714], n),
                polynomial(&[1.3822, -0.77857, 0.062767, -0.0020322], n),
            ),
            _ => 0.0,
        },
        _ => tail(
            log(1.0 - w),
            polynomial(&[-1.5861, -0.31082, -0.083751, 0.0038915], log(n)),
            polynomial(&[-0.4803, -0.082676, 0.0030302], log(n)),
        ),
    };
    Some(Test { statistic: w, p: p.clamp(0.0, 1.0) })
}
