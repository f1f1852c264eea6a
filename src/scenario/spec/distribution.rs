//! Quantities that are fixed or drawn at random.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{HUGE, TINY};

/// A fixed number, or a distribution to draw it from.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub(crate) enum Quantity {
    /// Always this value.
    Fixed(#[schemars(range(min = 0, max = HUGE))] f64),
    /// A fresh draw each time.
    Drawn(Distribution),
}

/// A distribution of values that are not negative, in the unit of the field that holds it.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Distribution {
    /// Always the same value. You can also write a plain number.
    Constant {
        /// The value.
        #[schemars(range(min = 0, max = HUGE))]
        value: f64,
    },
    /// The uniform distribution over a range.
    Uniform {
        /// The lower end.
        #[schemars(range(min = 0, max = HUGE))]
        min: f64,
        /// The upper end.
        #[schemars(range(min = 0, max = HUGE))]
        max: f64,
    },
    /// The normal distribution. A value of 0 or less is drawn again, which raises the mean if `sd` is large compared to
    /// `mean`.
    Normal {
        /// The mean.
        #[schemars(range(min = TINY, max = HUGE))]
        mean: f64,
        /// The standard deviation.
        #[schemars(range(min = 0, max = HUGE))]
        sd: f64,
    },
    /// The time between events of a Poisson process.
    Exponential {
        /// The mean.
        #[schemars(range(min = TINY, max = HUGE))]
        mean: f64,
    },
    /// A value whose logarithm is normal.
    LogNormal {
        /// The mean of the value itself, not of its logarithm.
        #[schemars(range(min = TINY, max = HUGE))]
        mean: f64,
        /// The standard deviation of the value itself.
        #[schemars(range(min = 0, max = HUGE))]
        sd: f64,
    },
    /// The gamma distribution, whose mean is `shape` times `scale`.
    Gamma {
        /// The shape, k.
        #[schemars(range(min = 0.001, max = 1e6))]
        shape: f64,
        /// The scale, θ.
        #[schemars(range(min = TINY, max = HUGE))]
        scale: f64,
    },
    /// The Weibull distribution: P(X > x) = exp(-(x / scale)^shape).
    Weibull {
        /// The shape, k.
        #[schemars(range(min = 0.001, max = 1e6))]
        shape: f64,
        /// The scale, λ.
        #[schemars(range(min = TINY, max = HUGE))]
        scale: f64,
    },
    /// A heavy tail from `scale` upwards: P(X > x) = (scale / x)^shape.
    Pareto {
        /// The tail index, α.
        #[schemars(range(min = 0.001, max = 1e6))]
        shape: f64,
        /// The least value.
        #[schemars(range(min = TINY, max = HUGE))]
        scale: f64,
    },
    /// A heavy tail from 0 upwards: P(X > x) = (1 + x / scale)^-shape.
    Lomax {
        /// The tail index, α.
        #[schemars(range(min = 0.001, max = 1e6))]
        shape: f64,
        /// The scale, λ.
        #[schemars(range(min = TINY, max = HUGE))]
        scale: f64,
    },
    /// A rank k from 1 to `population`, multiplied by `scale`. The probability of k is proportional to k^-shape.
    Zipf {
        /// The exponent.
        #[schemars(range(min = 0, max = 100))]
        shape: f64,
        /// The last rank.
        #[schemars(range(min = 1, max = 1e9))]
        population: u32,
        /// The value of rank 1.
        #[serde(default = "super::one::<f64>")]
        #[schemars(range(min = TINY, max = HUGE))]
        scale: f64,
    },
    /// The beta distribution, from 0 to 1, whose mean is alpha / (alpha + beta).
    Beta {
        /// The first shape, α.
        #[schemars(range(min = 0.001, max = 1e6))]
        alpha: f64,
        /// The second shape, β.
        #[schemars(range(min = 0.001, max = 1e6))]
        beta: f64,
    },
    /// One of a list of values.
    Choice {
        /// The values.
        #[schemars(length(min = 1, max = 100_000), inner(range(min = 0, max = HUGE)))]
        values: Vec<f64>,
        /// How likely each value is, relative to the others. If omitted, all are equally likely.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(inner(range(min = 0, max = HUGE)))]
        weights: Option<Vec<f64>>,
    },
}

impl Quantity {
    /// The value, the mean or the upper end, where the scenario states one.
    pub(crate) fn typical(&self) -> Option<f64> {
        use Distribution::{Exponential, LogNormal, Normal, Uniform};
        match self {
            Self::Drawn(
                Uniform { max: value, .. }
                | Normal { mean: value, .. }
                | Exponential { mean: value }
                | LogNormal { mean: value, .. },
            ) => Some(*value),
            other => other.fixed(),
        }
    }

    /// The value, if it is always the same.
    pub(crate) fn fixed(&self) -> Option<f64> {
        match self {
            Self::Fixed(value) | Self::Drawn(Distribution::Constant { value }) => Some(*value),
            Self::Drawn(_) => None,
        }
    }
}

impl From<u8> for Quantity {
    fn from(value: u8) -> Self {
        Self::Fixed(value.into())
    }
}

impl Default for Quantity {
    fn default() -> Self {
        Self::Fixed(0.0)
    }
}
