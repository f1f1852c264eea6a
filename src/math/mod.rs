//! Arithmetic that gives the same bits on any machine.
//!
//! IEEE 754 fixes the four operations and the square root, but not `exp`, `ln` or powers. Those come from the
//! `libm` crate, and `clippy.toml` forbids the standard library's.

mod distributions;
mod layers;
#[cfg(test)]
mod tests;
mod ziggurat;

pub(crate) use distributions::{Beta, Gamma, Zipf};
pub(crate) use ziggurat::{Exp1, StandardNormal};

#[inline]
pub(crate) fn square(value: f64) -> f64 {
    value * value
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The value that lies a `fraction` of the way from `sorted[rank]` to the next one.
pub(crate) fn interpolate(sorted: &[f64], rank: usize, fraction: f64) -> f64 {
    let (below, above) = (sorted[rank], sorted[rank + usize::from(fraction > 0.0)]);
    below + (above - below) * fraction
}

/// As [`f64::min`] if `a` is a number, in one instruction and not six.
#[inline]
pub(crate) fn lesser(a: f64, b: f64) -> f64 {
    if b < a { b } else { a }
}

/// The same for [`f64::max`].
#[inline]
pub(crate) fn greater(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

/// A value cut to about ten digits, so that sums which are equal on paper compare as equal.
#[inline]
pub(crate) fn rounded(value: f64) -> f64 {
    f64::from_bits((value.to_bits() + (1 << 19)) >> 20 << 20)
}

/// The time from one reading of a trace's clock to a later one. A clock that is far from 0 holds its decimals only
/// roughly, so the difference is rounded to those that it can hold, if it is that close to them.
pub(crate) fn elapsed(from: f64, to: f64) -> f64 {
    let (rough, error) = (to - from, to.abs() * f64::EPSILON);
    let scales = std::iter::successors(Some(1.0), |scale| Some(scale * 10.0)).take(16);
    let scale = scales.take_while(|scale| 2.0 * error * scale <= 1.0).last().filter(|_| from != 0.0);
    let near = scale.map(|scale| (rough * scale).round() / scale);
    near.filter(|near| (near - rough).abs() <= error).unwrap_or(rough)
}

/// A whole power, by repeated squaring.
#[inline]
pub(crate) fn powi(mut base: f64, mut power: u32) -> f64 {
    let mut product = 1.0;
    while power > 0 {
        if power % 2 == 1 {
            product *= base;
        }
        (base, power) = (base * base, power / 2);
    }
    product
}
