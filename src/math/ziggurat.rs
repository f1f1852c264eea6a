//! Normal and exponential draws by Marsaglia and Tsang's ziggurat.
//!
//! They follow `rand_distr` 0.6 draw for draw. That crate calls the platform's `exp` and `ln` in the tails.

use libm::{exp, log};
use rand::distr::{Distribution, Open01};
use rand::{Rng, RngExt};

use super::layers::{EXPONENTIAL, NORMAL};

/// The normal distribution with mean 0 and deviation 1.
#[derive(Debug, Clone, Copy)]
pub(crate) struct StandardNormal;

/// The exponential distribution with mean 1.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Exp1;

impl Distribution<f64> for StandardNormal {
    fn sample<R: Rng + ?Sized>(&self, stream: &mut R) -> f64 {
        let tail = |stream: &mut R, side: f64| loop {
            let (x, y) = (log(stream.sample(Open01)) / NORMAL[1], log(stream.sample(Open01)));
            if -2.0 * y >= x * x {
                break (NORMAL[1] - x).copysign(side);
            }
        };
        ziggurat(stream, &NORMAL, |one_to_two| 2.0 * one_to_two - 3.0, |x| exp(-x * x / 2.0), tail)
    }
}

impl Distribution<f64> for Exp1 {
    fn sample<R: Rng + ?Sized>(&self, stream: &mut R) -> f64 {
        let tail = |stream: &mut R, _| EXPONENTIAL[1] - log(stream.random());
        ziggurat(stream, &EXPONENTIAL, |one_to_two| one_to_two - (1.0 - f64::EPSILON / 2.0), |x| exp(-x), tail)
    }
}

/// `across` turns a uniform draw from 1 to 2 into a share of a layer's width.
#[inline]
fn ziggurat<R: Rng + ?Sized>(
    stream: &mut R,
    edges: &[f64; 257],
    across: impl Fn(f64) -> f64,
    density: impl Fn(f64) -> f64,
    tail: impl Fn(&mut R, f64) -> f64,
) -> f64 {
    loop {
        // The low bits choose the layer, and the high ones the place in it.
        let bits = stream.next_u64();
        let layer = usize::from(bits as u8);
        let x = across(f64::from_bits(1f64.to_bits() | bits >> 12)) * edges[layer];
        if x.abs() < edges[layer + 1] {
            return x;
        }
        if layer == 0 {
            return tail(stream, x);
        }
        let (floor, ceiling) = (density(edges[layer]), density(edges[layer + 1]));
        if ceiling + (floor - ceiling) * stream.random::<f64>() < density(x) {
            return x;
        }
    }
}
