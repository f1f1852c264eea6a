//! What a running host draws.

use crate::math::{greater, lesser, powi, square};
use crate::scenario::spec::{Governor, LinearPower, Power};

/// Watts as a function of the share of the CPU in use.
#[derive(Debug, Clone)]
pub(crate) enum PowerModel {
    Linear {
        idle_w: f64,
        span_w: f64,
    },
    /// Straight pieces, by rising load. The last goes on past full load.
    Table(Vec<Piece>),
    Polynomial(Vec<f64>),
    Dvfs {
        idle_w: f64,
        span_w: f64,
        frequencies: Vec<f64>,
        governor: Governor,
        cores: f64,
    },
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Piece {
    from: f64,
    to: f64,
    from_w: f64,
    slope: f64,
}

impl PowerModel {
    /// `fit` is the degree of a polynomial that replaces a table.
    pub(super) fn new(spec: Option<&Power>, fit: Option<u8>, cores: f64) -> Self {
        match spec.cloned().unwrap_or(Power::Constant { power_w: 0.0 }) {
            Power::Constant { power_w } => Self::Linear { idle_w: power_w, span_w: 0.0 },
            Power::Linear(LinearPower { idle_w, max_w }) => Self::Linear { idle_w, span_w: max_w - idle_w },
            Power::Table { watts, utilisation } => {
                let even = || (0..watts.len()).map(|point| point as f64 / (watts.len() - 1) as f64).collect();
                let loads = utilisation.unwrap_or_else(even);
                if let Some(degree) = fit {
                    return Self::Polynomial(least_squares(&loads, &watts, degree.into()));
                }
                let pieces = loads.windows(2).zip(watts.windows(2)).map(|(load, watts)| Piece {
                    from: load[0],
                    to: if load[1] == 1.0 { f64::INFINITY } else { load[1] },
                    from_w: watts[0],
                    slope: (watts[1] - watts[0]) / (load[1] - load[0]),
                });
                Self::Table(pieces.collect())
            }
            Power::Polynomial { coefficients } => Self::Polynomial(coefficients),
            Power::Dvfs { line: LinearPower { idle_w, max_w }, frequencies, governor } => {
                Self::Dvfs { idle_w, span_w: max_w - idle_w, frequencies, governor, cores }
            }
        }
    }

    /// The power at a `load`, which is a share of the CPU at its highest frequency.
    #[inline(always)]
    pub(crate) fn watts(&self, load: f64, frequency: f64) -> f64 {
        match self {
            Self::Linear { idle_w, span_w } => idle_w + span_w * load,
            Self::Table(pieces) => table_w(pieces, load),
            Self::Polynomial(coefficients) => {
                coefficients.iter().rev().fold(0.0, |sum: f64, coefficient| sum * load + coefficient).max(0.0)
            }
            // C f³ u, with u = load / f.
            Self::Dvfs { idle_w, span_w, .. } => idle_w + span_w * frequency * frequency * load,
        }
    }

    /// The power at a load that is only planned, at the frequency that the governor would pick.
    #[inline(always)]
    pub(crate) fn planned_watts(&self, load: f64) -> f64 {
        if let Self::Table(pieces) = self {
            table_w(pieces, load)
        } else {
            self.watts(load, self.planned_frequency(load))
        }
    }

    pub(super) fn never_falls(&self) -> bool {
        match self {
            Self::Linear { span_w, .. } | Self::Dvfs { span_w, .. } => *span_w >= 0.0,
            Self::Table(pieces) => pieces.iter().all(|piece| piece.slope >= 0.0),
            Self::Polynomial(_) => false,
        }
    }

    /// A lower bound on the rise in planned power for each unit of load, from `load` to any load from `least` to `most`.
    pub(crate) fn least_slope(&self, load: f64, least: f64, most: f64) -> f64 {
        match self {
            Self::Linear { span_w, .. } => *span_w,
            Self::Dvfs { span_w, .. } => span_w * square(self.planned_frequency(load)),
            Self::Table(pieces) => {
                let (load_w, end) = (table_w(pieces, load), greater(most, load + 1e-6));
                let slope_to = |to: f64, to_w: f64| (to_w - load_w) / (to - load);
                let mut slope = slope_to(end, table_w(pieces, end));
                if least > load + 1e-6 {
                    slope = lesser(slope, slope_to(least, table_w(pieces, least)));
                }
                let knots = pieces[piece_at(pieces, least)..].iter().take_while(|piece| piece.from < most);
                knots
                    .filter(|piece| piece.from > least + 1e-9)
                    .fold(slope, |slope, piece| lesser(slope, slope_to(piece.from, piece.from_w)))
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
                    .map(|(term, power)| if power == 0 { *term } else { term.min(0.0) * powi(most - load, power) })
                    .sum()
            }
        }
    }

    /// A lower bound on the power above idle for each unit of load, at any load from `load` to `most`.
    pub(crate) fn least_mean_slope(&self, load: f64, most: f64) -> f64 {
        let Self::Table(pieces) = self else { return self.least_slope(0.0, 0.0, most) };
        let knots = pieces.iter().map(|piece| piece.from).filter(|&knot| load < knot && knot < most);
        knots
            .chain([load, most])
            .map(|load| load.max(1e-6))
            .map(|load| (self.watts(load, 1.0) - pieces[0].from_w) / load)
            .fold(f64::INFINITY, f64::min)
    }

    /// A lower bound on the rise in planned power for each unit of load, between any two loads.
    pub(super) fn flattest_slope(&self) -> f64 {
        match self {
            Self::Linear { span_w, .. } => *span_w,
            Self::Table(pieces) => pieces.iter().map(|piece| piece.slope).fold(f64::INFINITY, f64::min),
            Self::Polynomial(terms) if terms.iter().all(|&term| term >= 0.0) => terms.get(1).copied().unwrap_or(0.0),
            Self::Dvfs { span_w, .. } if self.planned_frequency(0.0) == 1.0 => *span_w,
            Self::Polynomial(_) | Self::Dvfs { .. } => f64::NEG_INFINITY,
        }
    }

    /// A planned load is taken to fill one core after another.
    pub(super) fn planned_frequency(&self, load: f64) -> f64 {
        let Self::Dvfs { cores, .. } = self else { return 1.0 };
        self.frequency(load, || (load * cores).min(1.0))
    }

    /// The frequency that the governor picks when `demand` of the CPU is asked for, and `busiest` of one core.
    pub(crate) fn frequency(&self, demand: f64, busiest: impl FnOnce() -> f64) -> f64 {
        let Self::Dvfs { frequencies, governor, .. } = self else { return 1.0 };
        let demand = if matches!(governor, Governor::BusiestCore { .. }) { demand.max(busiest()) } else { demand };
        let is_enough = |frequency: &&f64| match governor {
            Governor::Performance => false,
            Governor::Powersave => true,
            Governor::OnDemand { threshold } | Governor::BusiestCore { threshold } => {
                demand <= threshold * **frequency * (1.0 + 1e-12)
            }
        };
        frequencies.iter().find(is_enough).or(frequencies.last()).copied().unwrap_or(1.0)
    }

    /// Those that it can choose from, if any.
    pub(crate) fn frequencies(&self) -> &[f64] {
        if let Self::Dvfs { frequencies, .. } = self { frequencies } else { &[] }
    }

    /// The frequency at which it runs when its governor wants one and a cap allows another. It cannot go below its lowest.
    pub(crate) fn under(&self, ceiling: f64, wanted: f64) -> f64 {
        let allowed = self.frequencies().iter().rfind(|&&frequency| frequency <= ceiling.min(wanted));
        allowed.or(self.frequencies().first()).copied().unwrap_or(wanted)
    }

    pub(crate) fn is_governed(&self) -> bool {
        matches!(self, Self::Dvfs { governor: Governor::OnDemand { .. } | Governor::BusiestCore { .. }, .. })
    }
}

#[inline(always)]
fn table_w(pieces: &[Piece], load: f64) -> f64 {
    // Points are about evenly spaced, so the first guess is the piece or next to it.
    let guess = pieces.get((load * f64::from(pieces.len() as u32)) as u32 as usize);
    let piece = guess
        .filter(|piece| (piece.from <= load) & (load <= piece.to))
        .unwrap_or_else(|| &pieces[piece_at(pieces, load)]);
    piece.from_w + piece.slope * (load - piece.from)
}

#[inline(never)]
fn piece_at(pieces: &[Piece], load: f64) -> usize {
    pieces.partition_point(|piece| piece.to < load)
}

/// The coefficients of the best polynomial through points with different `xs`, more of them than its degree.
fn least_squares(xs: &[f64], ys: &[f64], degree: usize) -> Vec<f64> {
    let moment = |power: usize| xs.iter().map(|x| powi(*x, power as u32)).sum::<f64>();
    let target = |power: usize| xs.iter().zip(ys).map(|(x, y)| y * powi(*x, power as u32)).sum::<f64>();
    let mut rows: Vec<Vec<f64>> =
        (0..=degree).map(|row| (row..=row + degree).map(moment).chain([target(row)]).collect()).collect();
    // The normal equations are positive definite, so no row is swapped.
    for pivot in 0..=degree {
        let lead: Vec<_> = rows[pivot].iter().map(|value| value / rows[pivot][pivot]).collect();
        for row in &mut rows {
            let factor = row[pivot];
            row.iter_mut().zip(&lead).for_each(|(value, lead)| *value -= factor * lead);
        }
        rows[pivot] = lead;
    }
    // Points that all but coincide leave a term undetermined.
    rows.iter().map(|row| row[degree + 1]).map(|term| if term.is_finite() { term } else { 0.0 }).collect()
}
