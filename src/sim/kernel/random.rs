//! Named random streams, and draws from a scenario's distributions.

use rand::distr::Distribution as _;
use rand::distr::weighted::WeightedIndex;
use rand::{RngExt, SeedableRng};

use crate::math::{Beta, Exp1, Gamma, StandardNormal, Zipf, square};
use crate::scenario::spec::{Distribution, HUGE, Quantity};

/// A source of random numbers whose output is the same in every release.
pub(crate) type Stream = rand_pcg::Pcg64Dxsm;

/// Makes a stream for each source of randomness in a run.
///
/// A stream depends on the seed and its name alone, so drawing more from one changes no other.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Streams {
    key: u64,
}

impl Streams {
    pub(crate) fn new(seed: u64) -> Self {
        Self { key: mix(seed) }
    }

    /// The streams of one part of the run, such as a workload.
    pub(crate) fn within(self, name: &str) -> Self {
        let key = name.bytes().fold(self.key, |key, byte| mix(key ^ u64::from(byte)));
        Self { key: mix(key ^ 0x100) }
    }

    /// The stream of one of many things alike, such as a VM.
    pub(crate) fn numbered(self, number: u64) -> Stream {
        Stream::seed_from_u64(mix(self.key ^ mix(number)))
    }

    pub(crate) fn named(self, name: &str) -> Stream {
        Stream::seed_from_u64(self.within(name).key)
    }
}

/// One step of SplitMix64.
fn mix(value: u64) -> u64 {
    let value = value.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}

/// The mean and deviation of the logarithm, from those of the value.
pub(crate) fn log_normal_parameters(mean: f64, sd: f64) -> (f64, f64) {
    let variance = libm::log1p(square(sd / mean));
    (libm::log(mean) - variance / 2.0, variance.sqrt())
}

/// A [`Quantity`] that is ready to draw from. Draws lie between 0 and [`HUGE`].
#[derive(Debug, Clone)]
pub(crate) enum Sampler {
    Fixed(f64),
    Uniform { min: f64, width: f64 },
    Normal { mean: f64, sd: f64 },
    LogNormal { mu: f64, sigma: f64 },
    Exponential { mean: f64 },
    Gamma(Gamma),
    Beta(Beta),
    Weibull { shape: f64, scale: f64 },
    Pareto { shape: f64, scale: f64 },
    Lomax { shape: f64, scale: f64 },
    Zipf { ranks: Zipf, scale: f64 },
    Choice { values: Vec<f64>, weights: WeightedIndex<f64> },
}

impl Sampler {
    pub(crate) fn new(quantity: &Quantity) -> Self {
        const CHECKED: &str = "validation checked the parameters";
        let distribution = match quantity {
            Quantity::Fixed(value) => return Self::Fixed(*value),
            Quantity::Drawn(distribution) => distribution,
        };
        match *distribution {
            Distribution::Constant { value } => Self::Fixed(value),
            Distribution::Uniform { min, max } => Self::Uniform { min, width: max - min },
            Distribution::Normal { mean, sd } => Self::Normal { mean, sd },
            Distribution::Exponential { mean } => Self::Exponential { mean },
            Distribution::LogNormal { mean, sd } => {
                let (mu, sigma) = log_normal_parameters(mean, sd);
                Self::LogNormal { mu, sigma }
            }
            Distribution::Gamma { shape, scale } => Self::Gamma(Gamma { shape, scale }),
            Distribution::Beta { alpha, beta } => Self::Beta(Beta { alpha, beta }),
            Distribution::Weibull { shape, scale } => Self::Weibull { shape, scale },
            Distribution::Pareto { shape, scale } => Self::Pareto { shape, scale },
            Distribution::Lomax { shape, scale } => Self::Lomax { shape, scale },
            Distribution::Zipf { shape, population, scale } => {
                Self::Zipf { ranks: Zipf::new(population.into(), shape), scale }
            }
            Distribution::Choice { ref values, ref weights } => {
                let weights = weights.clone().unwrap_or_else(|| vec![1.0; values.len()]);
                Self::Choice { values: values.clone(), weights: WeightedIndex::new(weights).expect(CHECKED) }
            }
        }
    }

    pub(crate) fn draw(&self, stream: &mut Stream) -> f64 {
        let value = match *self {
            Self::Fixed(value) => value,
            Self::Uniform { min, width } => min + width * stream.random::<f64>(),
            Self::Normal { mean, sd } => loop {
                let value = mean + sd * stream.sample::<f64, _>(StandardNormal);
                if value > 0.0 {
                    break value;
                }
            },
            Self::LogNormal { mu, sigma } => libm::exp(mu + sigma * stream.sample(StandardNormal)),
            Self::Exponential { mean } => mean * stream.sample::<f64, _>(Exp1),
            Self::Beta(beta) => beta.sample(stream),
            Self::Gamma(gamma) => gamma.sample(stream),
            Self::Weibull { shape, scale } => scale * libm::pow(stream.sample(Exp1), shape.recip()),
            Self::Pareto { shape, scale } => scale * libm::exp(stream.sample(Exp1) / shape),
            Self::Lomax { shape, scale } => scale * libm::expm1(stream.sample(Exp1) / shape),
            Self::Zipf { ranks, scale } => scale * ranks.sample(stream),
            Self::Choice { ref values, ref weights } => values[weights.sample(stream)],
        };
        value.min(HUGE)
    }
}
