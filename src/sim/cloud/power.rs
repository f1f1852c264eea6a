//! What a running host draws.

use crate::scenario::spec::{Governor, LinearPower, Power};

/// Watts as a function of the share of the CPU in use.
#[derive(Debug, Clone)]
pub(crate) enum PowerModel {
    Linear {
        idle_w: f64,
        span_w: f64,
    },
    /// Loads with their watts, from 0 to 1.
    Table(Vec<(f64, f64)>),
    Polynomial(Vec<f64>),
    Dvfs {
        idle_w: f64,
        span_w: f64,
        frequencies: Vec<f64>,
        governor: Governor,
    },
}

impl PowerModel {
    pub(super) fn new(spec: Option<&Power>) -> Self {
        match spec.cloned().unwrap_or(Power::Constant { power_w: 0.0 }) {
            Power::Constant { power_w } => Self::Linear { idle_w: power_w, span_w: 0.0 },
            Power::Linear(LinearPower { idle_w, max_w }) => Self::Linear { idle_w, span_w: max_w - idle_w },
            Power::Table { watts, utilisation } => {
                let even = || (0..watts.len()).map(|point| point as f64 / (watts.len() - 1) as f64).collect();
                Self::Table(utilisation.unwrap_or_else(even).into_iter().zip(watts).collect())
            }
            Power::Polynomial { coefficients } => Self::Polynomial(coefficients),
            Power::Dvfs { line: LinearPower { idle_w, max_w }, frequencies, governor } => {
                Self::Dvfs { idle_w, span_w: max_w - idle_w, frequencies, governor }
            }
        }
    }

    /// The power at a `load`, which is a share of the CPU at its highest frequency.
    #[inline]
    pub(crate) fn watts(&self, load: f64, frequency: f64) -> f64 {
        match self {
            Self::Linear { idle_w, span_w } => idle_w + span_w * load,
            Self::Table(points) => {
                // Points are about evenly spaced, so the first guess is the segment or next to it.
                let mut below = ((load * (points.len() - 1) as f64) as usize).min(points.len() - 2);
                while below > 0 && points[below].0 > load {
                    below -= 1;
                }
                while below + 2 < points.len() && points[below + 1].0 < load {
                    below += 1;
                }
                let (low, high) = (points[below], points[below + 1]);
                low.1 + (high.1 - low.1) * (load - low.0) / (high.0 - low.0)
            }
            Self::Polynomial(coefficients) => {
                coefficients.iter().rev().fold(0.0, |sum, coefficient| sum * load + coefficient)
            }
            // C f³ u, with u = load / f.
            Self::Dvfs { idle_w, span_w, .. } => idle_w + span_w * frequency * frequency * load,
        }
    }

    /// The power at a load that is only planned, at the frequency that the governor would pick.
    #[inline]
    pub(crate) fn planned_watts(&self, load: f64) -> f64 {
        self.watts(load, self.frequency(load))
    }

    /// A lower bound on the rise in planned power for each unit of load, from `load` to any load up to `most`.
    pub(crate) fn least_slope(&self, load: f64, most: f64) -> f64 {
        match self {
            Self::Linear { span_w, .. } => *span_w,
            Self::Dvfs { span_w, .. } => span_w * self.frequency(load).powi(2),
            Self::Table(points) => {
                let (from_w, knots) =
                    (self.watts(load, 1.0), points.iter().filter(|point| load + 1e-9 < point.0 && point.0 < most));
                let end = most.max(load + 1e-6);
                knots
                    .chain([&(end, self.watts(end, 1.0))])
                    .map(|point| (point.1 - from_w) / (point.0 - load))
                    .fold(f64::INFINITY, f64::min)
            }
            Self::Polynomial(coefficients) => {
                // Expanded about `load`, only the terms that are negative can lower the slope.
                let mut terms = coefficients.clone();
                for done in 0..terms.len() {
                    (done + 1..terms.len()).rev().for_each(|term| terms[term - 1] += load * terms[term]);
                }
                terms
                    .iter()
                    .skip(1)
                    .zip(0..)
                    .map(|(term, power)| if power == 0 { *term } else { term.min(0.0) * (most - load).powi(power) })
                    .sum()
            }
        }
    }

    /// The frequency that the governor picks when this share of the CPU is asked for.
    pub(crate) fn frequency(&self, demand: f64) -> f64 {
        let Self::Dvfs { frequencies, governor, .. } = self else { return 1.0 };
        let is_enough = |frequency: &&f64| match governor {
            Governor::Performance => false,
            Governor::Powersave => true,
            Governor::OnDemand { threshold } => demand <= threshold * **frequency * (1.0 + 1e-12),
        };
        frequencies.iter().find(is_enough).or(frequencies.last()).copied().unwrap_or(1.0)
    }

    pub(super) fn is_governed(&self) -> bool {
        matches!(self, Self::Dvfs { governor: Governor::OnDemand { .. }, .. })
    }
}
