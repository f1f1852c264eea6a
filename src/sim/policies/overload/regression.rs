//! LR and LRR: local regression, after Cleveland's Loess.

use super::{FALLBACK, HostLoad, Overload, median};
use crate::math::{powi, square};
use crate::scenario::spec;

const ROUNDS: usize = 10;
type Values = [f64; ROUNDS];

#[derive(Clone)]
pub(super) struct Regression {
    safety: f64,
    robust: bool,
    /// By age: the newest round is first.
    weights: Values,
    fit: Fit,
}

/// What each round adds to the level of the line now, and to its slope with age.
#[derive(Clone)]
struct Fit {
    level: Values,
    slope: Values,
}

impl Fit {
    fn new(weights: &Values) -> Option<Self> {
        let sum = |term: &dyn Fn(f64) -> f64| {
            weights.iter().zip(0u8..).map(|(weight, age)| weight * term(age.into())).sum::<f64>()
        };
        let (total, mean_age) = (sum(&|_| 1.0), sum(&|age| age) / sum(&|_| 1.0));
        let spread = Some(sum(&|age| square(age - mean_age))).filter(|&spread| spread > 1e-9)?;
        let slope: Values = std::array::from_fn(|age| weights[age] * (age as f64 - mean_age) / spread);
        Some(Self { level: std::array::from_fn(|age| weights[age] / total - mean_age * slope[age]), slope })
    }

    #[inline]
    fn line(&self, history: &Values) -> (f64, f64) {
        let dot = |factors: &Values| factors.iter().zip(history).map(|(factor, value)| factor * value).sum();
        (dot(&self.level), dot(&self.slope))
    }
}

impl Regression {
    pub(super) fn new(spec::Regression { safety, unweighted }: spec::Regression, robust: bool) -> Self {
        let tricube = |age: usize| powi(1.0 - powi(age as f64 / (ROUNDS - 1) as f64, 3), 3);
        let weights = std::array::from_fn(|age| if unweighted { 1.0 } else { tricube(age) });
        Self {
            safety,
            robust: robust && !unweighted,
            fit: Fit::new(&weights).expect("nine rounds have weight"),
            weights,
        }
    }

    /// Fits again with bisquare weights on the residuals. A history that lies on the line needs no refit.
    fn refit(&self, history: &Values, (level, slope): (f64, f64)) -> Option<(f64, f64)> {
        let misses: Values = std::array::from_fn(|age| (history[age] - level - slope * age as f64).abs());
        let scale = Some(6.0 * median(&mut misses.clone())).filter(|&scale| scale > 1e-12)?;
        let weights =
            std::array::from_fn(|age| self.weights[age] * square((1.0 - square(misses[age] / scale)).max(0.0)));
        Some(Fit::new(&weights)?.line(history))
    }
}

impl Overload for Regression {
    fn is_overloaded(&self, load: HostLoad<'_>) -> bool {
        let Some(history) = load.history.first_chunk() else { return load.demand > FALLBACK };
        let line = self.fit.line(history);
        let (level, slope) = self.robust.then(|| self.refit(history, line)).flatten().unwrap_or(line);
        self.safety * (level - slope * load.look_ahead) >= 1.0
    }

    fn rounds(&self) -> usize {
        ROUNDS
    }
}
