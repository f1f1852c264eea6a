//! The simulated value for each measured row.

use std::collections::HashMap;

use super::measurements::{Measurements, Row, SUMMARY};
use crate::analysis::Curve;
use crate::text::{closest, excerpt};
use crate::{Cell, Report, Table, budget};

/// What a run says of some rows.
pub(super) struct Matched {
    /// Not a number where it says nothing.
    pub values: Vec<f64>,
    /// Whether several of its rows have the same `x`, and so stand for their mean.
    pub has_means: bool,
}

/// An error means that the report has no such table or column.
pub(super) fn matched(report: &Report, measurements: &Measurements, rows: &[&Row]) -> Result<Matched, String> {
    let Measurements { table, x, y, not_numbers, .. } = measurements;
    if table == SUMMARY {
        return Ok(Matched { values: vec![report.summary().get(y).unwrap_or(f64::NAN); rows.len()], has_means: false });
    }
    let table = tables(report).find(|found| found.name() == table).ok_or_else(|| {
        let names: Vec<_> = tables(report).map(|table| table.name()).collect();
        format!("the run has no table `{}`; it has `{SUMMARY}`, `{}`", excerpt(table), names.join("`, `"))
    })?;
    let (at_x, at_y) = (position(report, table, x)?, position(report, table, y)?);
    // A simulated row without a value stays, so that its neighbours do not stand in for it.
    let value = |row| match table.cell(row, at_y) {
        Cell::Text(_) => Err(format!("`{y}` of the table `{}` holds text, and `y` must hold numbers", table.name())),
        cell => Ok(cell.number().unwrap_or(f64::NAN)),
    };
    let all = (0..table.rows()).inspect(|_| budget::step());
    // Ids and names have no unit, and nothing lies between two of them.
    if table.columns()[at_x].unit.is_empty() {
        let mut sums = HashMap::<_, (f64, f64)>::new();
        for row in all {
            let sum = sums.entry(key_of(&table.cell(row, at_x))).or_default();
            *sum = (sum.0 + value(row)?, sum.1 + 1.0);
        }
        let found: Vec<_> = rows.iter().map(|row| sums.get(&key(&row.label))).collect();
        return Ok(Matched {
            values: found.iter().map(|sum| sum.map_or(f64::NAN, |(sum, count)| sum / count)).collect(),
            has_means: found.iter().flatten().any(|sum| sum.1 > 1.0),
        });
    }
    if let Some(cause) = not_numbers {
        return Err(format!("the measurements: {cause}"));
    }
    let points = all.filter_map(|row| table.cell(row, at_x).number().map(|place| Ok((place, value(row)?))));
    let points: Vec<_> = points.collect::<Result<_, String>>()?;
    let (count, curve) = (points.len(), Curve::new(points, x, y));
    let values = rows.iter().map(|row| row.place.and_then(|place| curve.at(place)).unwrap_or(f64::NAN)).collect();
    Ok(Matched { values, has_means: curve.points() < count })
}

#[cfg(feature = "service")]
pub(super) fn unit(report: &Report, table: &str, name: &str) -> Option<&'static str> {
    match tables(report).find(|found| found.name() == table) {
        Some(table) => table.columns().iter().find(|column| column.name == name).map(|column| column.unit),
        None => crate::sim::report::METRICS.iter().find(|metric| metric.name == name).map(|metric| metric.unit),
    }
}

fn tables(report: &Report) -> impl Iterator<Item = Table<'_>> {
    std::iter::once(report.series()).chain(report.tables())
}

fn position(report: &Report, table: Table<'_>, name: &str) -> Result<usize, String> {
    let find = |table: &Table<'_>| table.columns().iter().position(|column| column.name == name);
    find(&table).ok_or_else(|| {
        let in_summary = report.summary().iter().any(|figure| figure.0 == name).then_some(SUMMARY);
        let owner = in_summary.or_else(|| tables(report).find(|table| find(table).is_some()).map(|table| table.name()));
        let mend = match (owner, closest(name, table.columns().iter().map(|column| column.name))) {
            (Some(owner), _) => format!("it is in the table `{owner}`, so set `table` to that"),
            (None, Some(meant)) => format!("use the name `{meant}`, and map your own column to it"),
            (None, None) => "use one of that table's column names, and map your own column to it".into(),
        };
        format!("the run's table `{}` has no column `{}`; {mend}", table.name(), excerpt(name))
    })
}

fn key_of(cell: &Cell<'_>) -> String {
    match cell {
        Cell::Null => String::new(),
        Cell::Integer(value) => value.to_string(),
        Cell::Number(value) => value.to_string(),
        Cell::Text(text) => key(text),
    }
}

/// Programs write the id 7 as `7.0` too.
fn key(text: &str) -> String {
    text.strip_suffix(".0").filter(|whole| whole.parse::<i64>().is_ok()).unwrap_or(text).into()
}
