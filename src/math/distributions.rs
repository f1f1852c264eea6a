//! Distributions that are drawn by rejection. Their parameters are finite, and validation has checked them.
//!
//! They follow `rand_distr` 0.6 draw for draw. That crate calls the platform's functions as soon as any other
//! dependency turns on the `std` feature of `num-traits`, as Rhai and Parquet do.

use libm::{exp, log, pow};
use rand::distr::{Distribution, Open01};
use rand::{Rng, RngExt};

use super::{Exp1, StandardNormal};

/// By Marsaglia and Tsang's method.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Gamma {
    pub shape: f64,
    pub scale: f64,
}

impl Distribution<f64> for Gamma {
    fn sample<R: Rng + ?Sized>(&self, stream: &mut R) -> f64 {
        let Self { shape, scale } = *self;
        if shape == 1.0 {
            return stream.sample(Exp1) * scale;
        }
        // A shape below 1 is drawn as one that is greater by 1, and then shrunk.
        let shrinking = (shape < 1.0).then(|| pow(stream.sample(Open01), 1.0 / shape));
        let d = if shape < 1.0 { shape + 1.0 } else { shape } - 1.0 / 3.0;
        let c = 1.0 / (9.0 * d).sqrt();
        loop {
            let x = stream.sample(StandardNormal);
            let root = 1.0 + c * x;
            if root <= 0.0 {
                continue;
            }
            let (v, u, xx): (_, f64, _) = (root * root * root, stream.sample(Open01), x * x);
            if u < 1.0 - 0.0331 * xx * xx || log(u) < 0.5 * xx + d * (1.0 - v + log(v)) {
                return shrinking.map_or(v * (d * scale), |shrinking| v * shrinking * d * scale);
            }
        }
    }
}

/// By Cheng's algorithms BB and BC, in whose letters they are written.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Beta {
    pub alpha: f64,
    pub beta: f64,
}

impl Distribution<f64> for Beta {
    fn sample<R: Rng + ?Sized>(&self, stream: &mut R) -> f64 {
        let (least, most) = (self.alpha.min(self.beta), self.alpha.max(self.beta));
        let (w, b, is_mirrored) = if least > 1.0 {
            (cheng_bb(stream, least, most), most, self.alpha >= self.beta)
        } else {
            (cheng_bc(stream, most, least), least, self.alpha < self.beta)
        };
        match is_mirrored {
            true => b / (b + w),
            false if w == f64::INFINITY => 1.0,
            false => w / (b + w),
        }
    }
}

const LN_4: f64 = 2.0 * std::f64::consts::LN_2;
const LN_5: f64 = 1.609_437_912_434_100_3;

/// For 1 < `a` <= `b`.
fn cheng_bb<R: Rng + ?Sized>(stream: &mut R, a: f64, b: f64) -> f64 {
    let alpha = a + b;
    let beta = ((alpha - 2.0) / (2.0 * a * b - alpha)).sqrt();
    let gamma = a + 1.0 / beta;
    loop {
        let (u1, u2): (f64, f64) = (stream.sample(Open01), stream.sample(Open01));
        let v = beta * log(u1 / (1.0 - u1));
        let (w, z, r) = (a * exp(v), u1 * u1 * u2, gamma * v - LN_4);
        let s = a + r - w;
        if s + 1.0 + LN_5 >= 5.0 * z {
            return w;
        }
        let t = log(z);
        if s >= t {
            return w;
        }
        if r + alpha * log(alpha / (b + w)) < t {
            continue;
        }
        return w;
    }
}

/// For `b` <= 1 and `b` <= `a`.
fn cheng_bc<R: Rng + ?Sized>(stream: &mut R, a: f64, b: f64) -> f64 {
    let (alpha, beta, delta) = (a + b, 1.0 / b, 1.0 + a - b);
    let kappa1 = delta * (1.0 / 72.0 + 3.0 / 72.0 * b) / (a * beta - 14.0 / 18.0);
    let kappa2 = 0.25 + (0.5 + 0.25 / delta) * b;
    loop {
        let (u1, u2): (f64, f64) = (stream.sample(Open01), stream.sample(Open01));
        let (is_low, y) = (u1 < 0.5, u1 * u2);
        let z = u1 * y;
        let is_sure = !is_low && z <= 0.25;
        if is_low && 0.25 * u2 + z - y >= kappa1 || !is_low && !is_sure && z >= kappa2 {
            continue;
        }
        let v = beta * log(u1 / (1.0 - u1));
        let w = a * exp(v);
        if !is_sure && alpha * (log(alpha / (b + w)) + v) - LN_4 < log(z) {
            continue;
        }
        return w;
    }
}

/// Ranks from 1, by rejection from under a continuous curve.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Zipf {
    shape: f64,
    /// The area under that curve.
    area: f64,
}

impl Zipf {
    pub(crate) fn new(population: f64, shape: f64) -> Self {
        let rest = 1.0 - shape;
        Self {
            shape,
            area: if rest == 0.0 { 1.0 + log(population) } else { (pow(population, rest) - shape) * (1.0 / rest) },
        }
    }
}

impl Distribution<f64> for Zipf {
    fn sample<R: Rng + ?Sized>(&self, stream: &mut R) -> f64 {
        let (shape, rest) = (self.shape, 1.0 - self.shape);
        loop {
            let x = match stream.random::<f64>() * self.area {
                area if area <= 1.0 => area,
                area if rest == 0.0 => exp(area - 1.0),
                area => pow(area * rest + shape, 1.0 / rest),
            };
            let rank = (x + 1.0).floor();
            let chance = pow(rank, -shape) * if rank > 1.0 { pow(x, shape) } else { 1.0 };
            if stream.random::<f64>() < chance {
                return rank;
            }
        }
    }
}
