//! What a calibration gives: the fitted scenario, its errors, and the points behind them.

use std::collections::HashSet;
use std::io::{self, Write};
use std::ops::Range;

use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Map, Value};

use super::measurements::{Measurements, SERIES};
use super::runner::Simulated;
use super::search::Found;
use super::{Calibration, Error};
use crate::analysis::Accuracy;
use crate::sim::report::CsvWriter;
use crate::{Cell, Scenario};

const MOST_WARNINGS_OF_RUNS: usize = 10;

/// The fitted values, and how close they bring the scenario to the measurements.
#[derive(Serialize, JsonSchema)]
pub(crate) struct Outcome {
    /// The value of each number, by its JSON pointer.
    #[schemars(with = "std::collections::BTreeMap<String, f64>")]
    pub fitted: Map<String, Value>,
    /// On the rows that were fitted.
    pub fit: Accuracy,
    /// On the rows that were held out. This is the error to quote.
    pub held_out: Accuracy,
    pub before: Before,
    /// What the measurements were compared with.
    pub table: String,
    pub x: String,
    pub y: String,
    /// The `x` of the first row that is held out: a number or a text.
    #[schemars(with = "Value")]
    pub held_out_from: Cell<'static>,
    /// How many runs were simulated.
    pub runs: u64,
    pub warnings: Vec<String>,
    /// The fitted scenario, with every default written out.
    #[schemars(with = "Map<String, Value>")]
    pub scenario: Scenario,
}

/// The scenario as it was given. An error is null if its run has no value for any of those rows.
#[derive(Serialize, JsonSchema)]
pub(crate) struct Before {
    /// Null for a number that it leaves out.
    #[schemars(with = "std::collections::BTreeMap<String, Option<f64>>")]
    pub values: Map<String, Value>,
    pub fit: Option<Accuracy>,
    pub held_out: Option<Accuracy>,
}

pub(crate) struct Fitted {
    pub outcome: Outcome,
    points: Vec<(Cell<'static>, [f64; 3])>,
    split: usize,
}

impl Fitted {
    /// The name and the meaning of each column of the points.
    pub(crate) const COLUMNS: [(&str, &str); 5] = [
        ("x", "The value of the column by which the rows are matched and ordered."),
        ("measured", "The measurement."),
        ("simulated", "What the fitted scenario gives for it."),
        ("before", "What the scenario gave before it was fitted."),
        ("part", "`fit` or `held_out`."),
    ];

    pub(super) fn new(
        calibration: &Calibration,
        scenario: Scenario,
        found: Found,
        before: Simulated,
        after: Simulated,
        runs: u64,
    ) -> Result<Self, Error> {
        let Calibration { measurements, unknowns, .. } = calibration;
        let Measurements { table, x, y, rows, split, .. } = measurements;
        let parts = [("fitted", 0..*split), ("held-out", *split..rows.len())];
        let [fit, held_out] = parts.clone().map(|(name, part)| {
            accuracy(measurements, &after, part.clone()).ok_or_else(|| nothing_matches(measurements, name, part))
        });
        let (fit, held_out) = (fit?, held_out?);
        let [fit_before, held_out_before] = parts.clone().map(|part| accuracy(measurements, &before, part.1));

        let mut warnings = found.warnings;
        for (name, part) in parts {
            if let missing @ 1.. = after.values[part.clone()].iter().filter(|value| value.is_nan()).count() {
                warnings.push(format!(
                    "The fitted scenario has no `{y}` for {missing} of the {} {name} rows, so their error leaves those out.{}",
                    part.len(),
                    if table == SERIES { " If its run ends before the measurements do, give it a `duration_s`." } else { "" }
                ));
            }
        }
        if held_out_before.as_ref().is_some_and(|before| before.n == held_out.n && before.rmse * 1.001 < held_out.rmse)
        {
            warnings.push("On the held-out rows the fitted scenario has a larger error than the original one.".into());
        }
        if after.has_means {
            warnings.push(format!(
                "Some rows of `{table}` have the same `{x}`. A measurement is compared with their mean."
            ));
        }
        warnings.extend(calibration.warnings.iter().chain(&measurements.notes).cloned());
        warnings.extend(unlike(&after.warnings).map(|warning| format!("The fitted scenario's run says: {warning}")));

        let fitted = unknowns.iter().zip(found.values).map(|(it, value)| (it.pointer.clone(), it.json(value)));
        let given = unknowns.iter().map(|it| (it.pointer.clone(), it.given.map(|value| it.json(value)).into()));
        let outcome = Outcome {
            fitted: fitted.collect(),
            fit,
            held_out,
            before: Before { values: given.collect(), fit: fit_before, held_out: held_out_before },
            table: table.clone(),
            x: x.clone(),
            y: y.clone(),
            held_out_from: rows[*split].x(),
            runs,
            warnings,
            scenario,
        };
        let simulated = after.values.into_iter().zip(before.values);
        let points = rows.iter().zip(simulated).map(|(row, (after, before))| (row.x(), [row.value, after, before]));
        Ok(Self { outcome, points: points.collect(), split: *split })
    }

    /// Those of the columns, from a run of the fitted scenario.
    #[cfg(feature = "service")]
    pub(crate) fn units(&self, report: &crate::Report) -> [&'static str; 5] {
        let Outcome { table, x, y, .. } = &self.outcome;
        let [x, y] = [x, y].map(|name| super::matching::unit(report, table, name).unwrap_or_default());
        [x, y, y, y, ""]
    }

    pub(crate) fn rows(&self) -> usize {
        self.points.len()
    }

    pub(crate) fn cell(&self, row: usize, column: usize) -> Cell<'static> {
        let (x, values) = &self.points[row];
        match column {
            0 => x.clone(),
            1..=3 => values[column - 1].into(),
            _ => if row < self.split { "fit" } else { "held_out" }.into(),
        }
    }

    pub(crate) fn write_csv<W: Write>(&self, out: W) -> io::Result<W> {
        let mut writer = CsvWriter::new(out, Self::COLUMNS.map(|column| column.0))?;
        for row in 0..self.rows() {
            writer.row((0..Self::COLUMNS.len()).map(|column| self.cell(row, column)))?;
        }
        writer.finish()
    }
}

fn accuracy(measurements: &Measurements, simulated: &Simulated, part: Range<usize>) -> Option<Accuracy> {
    let rows = &measurements.rows[part.clone()];
    let pairs =
        rows.iter().zip(&simulated.values[part]).map(|(row, &ours)| (!ours.is_nan()).then_some((row.value, ours)));
    let places = measurements.not_numbers.is_none().then(|| rows.iter().map(|row| row.place).collect());
    Accuracy::of((pairs.collect(), places), &measurements.x)
}

pub(super) fn nothing_matches(measurements: &Measurements, name: &str, part: Range<usize>) -> String {
    let Measurements { table, x, y, rows, .. } = measurements;
    let [first, last] =
        [part.start, part.end - 1].map(|row| crate::text::excerpt(&serde_json::json!(rows[row].x()).to_string()));
    let mend = match &**table {
        SERIES => {
            "the run may end before then (set `duration_s`), the scenario may not model that quantity, or the measurements may need a `start`"
        }
        _ => "check that the run has such rows, and a value in them",
    };
    format!(
        "the run's `{table}` has no `{y}` for any of the {name} rows, whose `{x}` goes from {first} to {last}; {mend}"
    )
}

/// One warning of each kind. Those that differ only in their numbers are of one kind.
fn unlike(warnings: &[String]) -> impl Iterator<Item = &String> {
    let mut kinds = HashSet::new();
    let is_new = move |warning: &&String| kinds.insert(warning.replace(|letter: char| !letter.is_alphabetic(), ""));
    warnings.iter().filter(is_new).take(MOST_WARNINGS_OF_RUNS)
}
