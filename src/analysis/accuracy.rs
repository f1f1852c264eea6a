//! Simulated values against measured ones.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;

use super::Sheet;
use super::describe::{mean, squares};
use crate::math::elapsed;
use crate::traces::Numbers;

/// The columns of the series that are running totals, beside those in kWh.
const TOTALS: [&str; 4] = ["migrations", "host_shutdowns", "sla_violations", "penalty_added_s"];

/// How close a simulation is to measurements. A figure that the data cannot give is null, with a note.
#[derive(Debug, Serialize, JsonSchema)]
pub(crate) struct Accuracy {
    /// The measurements that met a simulated value.
    pub n: usize,
    /// The mean of |simulated - measured| / |measured|.
    pub relative_error: Option<f64>,
    /// The mean of simulated - measured.
    pub bias: f64,
    pub rmse: f64,
    /// Pearson's.
    correlation: Option<f64>,
    /// One less the squared errors over the measurements' own squared deviations. It can be negative.
    pub r_squared: Option<f64>,
    /// The least-squares slopes against `x`.
    slope_simulated: Option<f64>,
    slope_measured: Option<f64>,
    /// |1 - simulated slope / measured slope|, Zakarya and Gillam's Eq. 3 as a fraction.
    slope_error: Option<f64>,
    notes: Vec<String>,
}

/// The sum of the products of two samples' deviations.
fn products(a: &[f64], b: &[f64]) -> f64 {
    let (mean_a, mean_b) = (mean(a), mean(b));
    a.iter().zip(b).map(|(a, b)| (a - mean_a) * (b - mean_b)).sum()
}

/// Simulated values by a number, such as their time.
pub(crate) struct Curve {
    /// In order, and one for each place.
    points: Vec<(f64, f64)>,
    /// Whether a value stands for all places since the one before. If not, it is interpolated.
    holds: bool,
}

impl Curve {
    /// Values with the same place are averaged. `x` and `y` are the names of the two columns.
    pub(crate) fn new(mut all: Vec<(f64, f64)>, x: &str, y: &str) -> Self {
        crate::budget::sort_by(&mut all, |a, b| a.0.total_cmp(&b.0));
        let points = all
            .chunk_by(|a, b| a.0 == b.0)
            .map(|same| (same[0].0, same.iter().map(|point| point.1).sum::<f64>() / same.len() as f64))
            .collect();
        // A row of a series is the mean of the interval that it ends, unless it is a running total or a level.
        let is_total = y.ends_with("_kwh") || TOTALS.contains(&y);
        Self { points, holds: x == "time_s" && !is_total }
    }

    pub(crate) fn points(&self) -> usize {
        self.points.len()
    }

    pub(crate) fn at(&self, x: f64) -> Option<f64> {
        // The third interval of 0.3 s ends at 0.8999999999999999 s, and a reading at 0.9 s belongs to it.
        let slack = 4.0 * f64::EPSILON * x.abs();
        let position = self.points.partition_point(|point| point.0 < x - slack);
        let after = *self.points.get(position)?;
        if after.0 <= x + slack {
            return Some(after.1);
        }
        let before = self.points[position.checked_sub(1)?];
        Some(if self.holds { after.1 } else { before.1 + (after.1 - before.1) * (x - before.0) / (after.0 - before.0) })
    }
}

/// Each measurement with the simulated value for it, and the `x` of each if those are numbers.
type Matched = (Vec<Option<(f64, f64)>>, Option<Vec<Option<f64>>>);

/// Takes the run's start from dated measurements.
pub(super) fn align(measured: &mut Numbers, simulated: &Numbers, start_s: Option<f64>, x: &str) -> Result<(), String> {
    let is_dated = |numbers: &Numbers| numbers.is_dated || numbers.values.iter().flatten().all(|&value| value >= 1e8);
    let last = simulated.values.iter().flatten().copied().fold(0.0, f64::max);
    match start_s {
        Some(_) if !is_dated(measured) => Err(format!("a start is given, but the measurements' `{x}` holds no dates")),
        Some(_) if simulated.is_dated => Err(format!("a start is given, but the simulated `{x}` holds dates already")),
        Some(start_s) => {
            measured.values.iter_mut().flatten().for_each(|time_s| *time_s = elapsed(start_s, *time_s));
            Ok(())
        }
        None if measured.is_dated && !simulated.is_dated && measured.values.iter().flatten().all(|&time| time > last) => {
            Err("the measurements are dated; give the date of the run's time 0 as `start` (`--start 2024-03-04T10:00:00Z`)".into())
        }
        None => Ok(()),
    }
}

fn matched(measured: &Sheet, simulated: &Sheet, x: &str, y: &str, notes: &mut Vec<String>) -> Result<Matched, String> {
    let (ours, theirs) =
        (|error| format!("the simulated table: {error}"), |error| format!("the measurements: {error}"));
    let (start_s, measured, simulated) = (measured.start_s, &measured.grid, &simulated.grid);
    let (values, real) = (simulated.numbers(y).map_err(ours)?, measured.numbers(y).map_err(theirs)?);
    notes.extend([&measured.notes[..], &real.notes, &simulated.notes, &values.notes].concat());
    let (values, real) = (values.values, real.values);
    let places = simulated.numbers(x).map_err(ours);
    let Ok(places) = places else {
        if start_s.is_some() {
            places?;
        }
        let mut by_key = BTreeMap::<_, Vec<_>>::new();
        for (key, value) in simulated.texts(x).map_err(ours)?.into_iter().zip(values) {
            crate::budget::step();
            by_key.entry(key).or_default().extend(value);
        }
        let partner =
            |(key, real): (&str, Option<f64>)| Some((real?, mean(by_key.get(key).filter(|found| !found.is_empty())?)));
        return Ok((measured.texts(x).map_err(theirs)?.into_iter().zip(real).map(partner).collect(), None));
    };
    let mut wanted = measured.numbers(x).map_err(theirs)?;
    align(&mut wanted, &places, start_s, x).map_err(|error| [&[error], &wanted.notes[..]].concat().join(". "))?;
    notes.extend(wanted.notes);
    let all = places.values.into_iter().zip(values).filter_map(|(place, value)| place.zip(value));
    let curve = Curve::new(all.collect(), x, y);
    let places = wanted.values;
    Ok((places.iter().zip(real).map(|(&place, real)| Some((real?, curve.at(place?)?))).collect(), Some(places)))
}

/// Compares the columns `y` of two tables, whose rows are matched by their columns `x`.
pub(crate) fn accuracy(measured: &Sheet, simulated: &Sheet, x: &str, y: &str) -> Result<Accuracy, String> {
    let mut of_reading = Vec::new();
    match Accuracy::of(matched(measured, simulated, x, y, &mut of_reading)?, x) {
        Some(mut accuracy) => {
            accuracy.notes.extend(of_reading);
            Ok(accuracy)
        }
        None => {
            of_reading.insert(0, format!("no measurement has a `{x}` for which there is a simulated `{y}`"));
            Err(of_reading.join(". "))
        }
    }
}

impl Accuracy {
    /// Gives `None` if no measurement has a simulated value.
    pub(crate) fn of((rows, places): Matched, x: &str) -> Option<Self> {
        let places: Option<Vec<f64>> =
            places.map(|places| places.iter().zip(&rows).filter_map(|(place, row)| row.and(*place)).collect());
        let (real, ours): (Vec<_>, Vec<_>) = rows.iter().flatten().copied().unzip();
        if real.is_empty() {
            return None;
        }
        let errors: Vec<_> = ours.iter().zip(&real).map(|(ours, real)| ours - real).collect();
        let relative: Vec<_> =
            errors.iter().zip(&real).filter(|pair| *pair.1 != 0.0).map(|(error, real)| (error / real).abs()).collect();
        let squared: f64 = errors.iter().map(|error| error * error).sum();
        let ratio = |part: f64, whole: f64| Some(part / whole).filter(|ratio| ratio.is_finite());
        let slope =
            |values: &[f64]| places.as_ref().and_then(|places| ratio(products(places, values), squares(places)));
        let (slope_simulated, slope_measured) = (slope(&ours), slope(&real));
        let slope_error = slope_simulated
            .zip(slope_measured)
            .and_then(|(ours, real)| ratio(ours, real))
            .map(|ratio| (1.0 - ratio).abs());
        let correlation =
            ratio(products(&real, &ours), squares(&real).sqrt() * squares(&ours).sqrt()).map(|r| r.clamp(-1.0, 1.0));
        let notes = [
            (
                rows.len() > real.len(),
                format!(
                    "Measurements that are empty or match no simulated value are left out: {}.",
                    rows.len() - real.len()
                ),
            ),
            (
                relative.len() < real.len(),
                format!("{} measurements are 0, and are left out of the relative error.", real.len() - relative.len()),
            ),
            (
                correlation.is_none(),
                "The measured or the simulated values are constant, so there is no correlation. If the measured ones are, there is no R squared either.".into(),
            ),
            (
                slope_error.is_none(),
                format!(
                    "The slope error needs several numbers in `{x}`, and measurements that rise or fall with them."
                ),
            ),
        ];
        Some(Self {
            n: real.len(),
            relative_error: (!relative.is_empty()).then(|| mean(&relative)),
            bias: mean(&errors),
            rmse: (squared / real.len() as f64).sqrt(),
            correlation,
            r_squared: ratio(squared, squares(&real)).map(|share| 1.0 - share),
            slope_simulated,
            slope_measured,
            slope_error,
            notes: notes.into_iter().filter(|note| note.0).map(|note| note.1).collect(),
        })
    }
}
