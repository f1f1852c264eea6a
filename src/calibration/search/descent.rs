//! Descent to the nearest least squares, by the `basin` crate's trust-region reflective method.

use std::cell::RefCell;

use basin::{
    BoxBounds, ConstraintDescription, ConstraintSet, ConstraintSolveError, Constraints, DenseMatrix, Executor,
    Jacobian, Residual, TrustRegionReflective,
};

use super::slopes::{Slopes, on_rows_of};
use super::trials::{Errors, Halt, Trials};
use super::{FINE, with};
use crate::calibration::unknown::Unknown;
use crate::math::dot;

const MOST_STEPS: u64 = 25;
/// After so many steps in a row that lead nowhere, the slopes are of no more use.
const MOST_REFUSALS: usize = 6;

/// Whole numbers first move with the others, rounded for each run. Then the others are fitted to where those ended.
/// It gives the values at its end.
pub(super) fn descend(trials: &mut Trials<'_>, start: Vec<f64>, share: f64) -> Result<Vec<f64>, Halt> {
    let (all, reals) = (Vec::from_iter(0..start.len()), reals(trials.unknowns));
    let end = descend_in(trials, start, &all, share)?;
    if reals.len() < all.len() { descend_in(trials, end, &reals, share) } else { Ok(end) }
}

/// Descends from the best candidate over ever shorter steps, since errors that are rough on one scale may be smooth on another.
pub(super) fn refine(trials: &mut Trials<'_>) -> Result<(), Halt> {
    let reals = reals(trials.unknowns);
    for share in [30.0 * FINE, 10.0 * FINE, 3.0 * FINE, FINE] {
        if !trials.is_exact() {
            descend_in(trials, trials.best(), &reals, share)?;
        }
    }
    Ok(())
}

/// Moves each whole number by 1 and fits the others to that, since a valley may run across both kinds.
pub(super) fn try_neighbours(trials: &mut Trials<'_>) -> Result<(), Halt> {
    let (unknowns, reals) = (trials.unknowns, reals(trials.unknowns));
    for (index, unknown) in unknowns.iter().enumerate().filter(|(_, unknown)| unknown.is_whole) {
        for step in [-1.0, 1.0] {
            while !trials.is_exact() {
                let (best, before) = (trials.best(), trials.best_score());
                descend_in(trials, with(&best, index, unknown.moved(best[index], step)), &reals, FINE)?;
                if !trials.best_score().is_well_below(&before) {
                    break;
                }
            }
        }
    }
    Ok(())
}

fn reals(unknowns: &[Unknown]) -> Vec<usize> {
    (0..unknowns.len()).filter(|&index| !unknowns[index].is_whole).collect()
}

/// Gives where it ended.
fn descend_in(trials: &mut Trials<'_>, start: Vec<f64>, free: &[usize], share: f64) -> Result<Vec<f64>, Halt> {
    let Some(base) = trials.errors_of(&start)? else { return Ok(start) };
    let errors = on_rows_of(&base, &base).unwrap_or_default();
    let (unknowns, scale) = (trials.unknowns, dot(&errors, &errors).sqrt());
    if free.is_empty() || scale == 0.0 {
        return Ok(start);
    }
    let shares = free.iter().map(|&index| (start[index] - unknowns[index].least) / unknowns[index].span()).collect();
    let (trials, slopes, bounds) =
        (RefCell::new(trials), RefCell::new(None), [0.0, 1.0].map(|end| vec![end; free.len()]));
    let problem = Problem { trials, unknowns, start, free, base, scale, share, slopes, bounds };
    let solver = TrustRegionReflective::new()
        .with_initial_radius(1.0)
        .with_max_inner_attempts(MOST_REFUSALS)
        .with_absolute_scaled_gradient_tolerance(1e-14)
        .with_relative_cost_change_tolerance(1e-7);
    match Executor::from_start(&problem, solver, shares).max_iter(MOST_STEPS).run() {
        Ok(end) => Ok(problem.values(end.param())),
        Err(ConstraintSolveError::Evaluation(halt)) => Err(halt),
        Err(_) => unreachable!("0 and 1 are valid bounds"),
    }
}

/// The solver's view: each free number runs from 0 to 1, and the errors have a length of 1 at the start.
struct Problem<'a, 'b> {
    trials: RefCell<&'a mut Trials<'b>>,
    unknowns: &'b [Unknown],
    start: Vec<f64>,
    free: &'a [usize],
    /// The errors at the start.
    base: Errors,
    scale: f64,
    share: f64,
    /// The last that were taken.
    slopes: RefCell<Option<Slopes>>,
    bounds: [Vec<f64>; 2],
}

impl Problem<'_, '_> {
    fn values(&self, shares: &[f64]) -> Vec<f64> {
        let mut values = self.start.clone();
        self.free.iter().zip(shares).for_each(|(&index, &share)| values[index] = self.unknowns[index].at(share));
        values
    }

    fn errors(&self, values: &[f64]) -> Result<Option<Vec<f64>>, Halt> {
        Ok(self.trials.borrow_mut().errors_of(values)?.and_then(|errors| on_rows_of(&self.base, &errors)))
    }
}

impl Constraints for &Problem<'_, '_> {
    type Set = ConstraintSet<BoxBounds<Vec<f64>>>;

    fn constraints(&self) -> <Self::Set as ConstraintDescription>::Borrowed<'_> {
        ConstraintSet::new().with_bounds(BoxBounds::new(Some(&self.bounds[0]), Some(&self.bounds[1])))
    }
}

impl Residual for &Problem<'_, '_> {
    type Param = Vec<f64>;
    type Output = Vec<f64>;
    type Error = Halt;

    /// The solver backs away from errors that are not finite.
    fn residual(&self, shares: &Vec<f64>) -> Result<Vec<f64>, Halt> {
        let errors = self.errors(&self.values(shares))?.unwrap_or_else(|| vec![f64::INFINITY; self.base.len()]);
        Ok(errors.into_iter().map(|error| error / self.scale).collect())
    }
}

impl Jacobian for &Problem<'_, '_> {
    type Jacobian = DenseMatrix;

    fn jacobian(&self, shares: &Vec<f64>) -> Result<DenseMatrix, Halt> {
        let (values, mut slopes) = (self.values(shares), self.slopes.borrow_mut());
        if let Some(errors) = self.errors(&values)?
            && !slopes.as_ref().is_some_and(|slopes| slopes.hold_at(&values, &errors))
        {
            let base =
                errors.iter().zip(&*self.base).map(|(&error, base)| if base.is_nan() { f64::NAN } else { error });
            *slopes =
                Some(Slopes::take(&mut self.trials.borrow_mut(), &values, &base.collect(), self.free, self.share)?);
        }
        Ok(DenseMatrix::from_fn(self.base.len(), self.free.len(), |row, column| {
            let index = self.free[column];
            slopes.as_ref().map_or(0.0, |slopes| slopes.columns[index][row] * self.unknowns[index].span() / self.scale)
        }))
    }
}
