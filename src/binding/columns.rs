//! A report, column by column.

use std::collections::HashMap;

use serde_json::{Value, json};

use super::Result;
use crate::cli::input::{Input, Unbound};
use crate::{Cell, Column, Report, Scenario, Table, Traces};

/// A report, with what its reader should know of the run.
pub struct Outcome(pub(super) Report, pub(super) Origin);

#[derive(Clone)]
pub(super) struct Origin {
    pub scenario: Scenario,
    /// That of an export from another version.
    warning: Option<String>,
    readings: Value,
}

impl Origin {
    pub(super) fn read(input: &mut Input) -> Result<(Self, Traces)> {
        let (scenario, traces, warning) = input.scenario(input.parse()?, Unbound::Error)?;
        Ok((Self { scenario, warning, readings: input.readings(&traces)? }, traces))
    }
}

/// The cells of one column.
pub enum ColumnData {
    /// It has cells, and all are integers.
    Whole(Vec<i64>),
    /// One that is undefined is not a number.
    Number(Vec<f64>),
    /// Positions among the texts. One that is undefined is -1.
    Text(Vec<i64>, Vec<String>),
}

impl Outcome {
    /// The `summary`, `warnings`, `scenario`, the `readings` of its traces, and the names of the `tables`.
    pub fn head(&self) -> String {
        let Self(report, Origin { scenario, warning, readings }) = self;
        let warnings: Vec<_> = warning.iter().chain(report.warnings()).collect();
        let tables: Vec<_> = report.tables().map(|table| table.name()).collect();
        json!({ "summary": report.summary(), "warnings": warnings, "scenario": scenario, "tables": tables, "readings": readings }).to_string()
    }

    /// A table, or the `series`.
    pub fn table(&self, name: &str) -> Result<Vec<(Column, ColumnData)>> {
        let table = self.0.tables().chain([self.0.series()]).find(|table| table.name() == name);
        let table = table.ok_or_else(|| format!("this run has no table `{name}`"))?;
        Ok(table.columns().iter().enumerate().map(|(index, &column)| (column, read(table, index))).collect())
    }
}

fn read(table: Table<'_>, column: usize) -> ColumnData {
    let cells = || (0..table.rows()).map(|row| table.cell(row, column));
    let whole = |cell| if let Cell::Integer(whole) = cell { Some(whole) } else { None };
    if let Some(wholes) = cells().map(whole).collect::<Option<Vec<_>>>().filter(|wholes| !wholes.is_empty()) {
        return ColumnData::Whole(wholes);
    }
    let number = |cell| match cell {
        Cell::Null => Some(f64::NAN),
        Cell::Integer(whole) => Some(whole as f64),
        Cell::Number(number) => Some(number),
        Cell::Text(_) => None,
    };
    if let Some(numbers) = cells().map(number).collect() {
        return ColumnData::Number(numbers);
    }
    let (mut texts, mut positions) = (Vec::<String>::new(), HashMap::new());
    let position = |cell| {
        let text = match cell {
            Cell::Null => return -1,
            Cell::Text(text) => text,
            other => json!(other).to_string().into(),
        };
        *positions.entry(text).or_insert_with_key(|text| {
            texts.push(text.to_string());
            texts.len() as i64 - 1
        })
    };
    ColumnData::Text(cells().map(position).collect(), texts)
}
