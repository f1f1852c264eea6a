//! A copy of a report's numbers that can be edited and compared. The summary is a table of one row.

use std::borrow::Cow;
use std::collections::BTreeMap;

use nephos::{Cell, Report};

use super::case::{Verdict, agree, ensure};
use crate::support::all_tables;

#[derive(Clone)]
pub struct Sheet(BTreeMap<&'static str, Grid>);

#[derive(Clone)]
struct Grid {
    columns: Vec<Cow<'static, str>>,
    rows: Vec<Vec<Entry>>,
}

#[derive(Debug, Clone, PartialEq)]
enum Entry {
    /// NaN if it is undefined.
    Number(f64),
    Text(String),
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    columns: &'a [Cow<'static, str>],
    entries: &'a [Entry],
}

impl<'a> Row<'a> {
    fn get(self, column: &str) -> Option<&'a Entry> {
        self.columns.iter().position(|name| name == column).map(|index| &self.entries[index])
    }

    pub fn number(self, column: &str) -> f64 {
        let Some(Entry::Number(number)) = self.get(column) else { panic!("no numbers in {column}") };
        *number
    }

    pub fn differs(self, other: Self, column: &str) -> bool {
        self.get(column) != other.get(column)
    }

    /// Empty if it is undefined, or the table has no such column.
    pub fn text(self, column: &str) -> &'a str {
        if let Some(Entry::Text(text)) = self.get(column) { text } else { "" }
    }
}

impl Sheet {
    pub fn new(report: &Report) -> Self {
        let entry = |cell| match cell {
            Cell::Null => Entry::Number(f64::NAN),
            Cell::Integer(number) => Entry::Number(number as f64),
            Cell::Number(number) => Entry::Number(number),
            Cell::Text(text) => Entry::Text(text.into_owned()),
        };
        let grids = all_tables(report).map(|table| {
            let row = |row| (0..table.columns().len()).map(|column| entry(table.cell(row, column))).collect();
            let columns = table.columns().iter().map(|column| column.name.into()).collect();
            (table.name(), Grid { columns, rows: (0..table.rows()).map(row).collect() })
        });
        let figures = report.summary().iter();
        let (columns, figures) =
            figures.map(|(name, figure)| (name.to_owned().into(), Entry::Number(figure.unwrap_or(f64::NAN)))).unzip();
        Self(grids.chain([("summary", Grid { columns, rows: vec![figures] })]).collect())
    }

    pub fn rows(&self, table: &str) -> impl DoubleEndedIterator<Item = Row<'_>> + use<'_> {
        let grid = self.0.get(table).into_iter();
        grid.flat_map(|grid| grid.rows.iter().map(|entries| Row { columns: &grid.columns, entries }))
    }

    /// The sum of a column, in which what is undefined counts as 0.
    pub fn sum(&self, table: &str, column: &str) -> f64 {
        self.rows(table).map(|row| row.number(column)).filter(|number| !number.is_nan()).sum()
    }

    /// A figure of the summary, or 0 if it is undefined.
    pub fn total(&self, name: &str) -> f64 {
        self.sum("summary", name)
    }

    /// The integral over time of a series of means.
    pub fn integral(&self, column: &str) -> f64 {
        let spans = self.rows("series").zip(self.rows("series").skip(1));
        let areas = spans.map(|(last, row)| (row.number("time_s") - last.number("time_s")) * row.number(column));
        areas.filter(|area| !area.is_nan()).sum()
    }

    /// The millions of instructions that all hosts did.
    pub fn done_mi(&self) -> f64 {
        self.rows("hosts").map(|host| host.number("core_seconds") * host.number("mips")).sum()
    }

    pub fn has_stalled(&self) -> bool {
        self.rows("tasks").chain(self.rows("vms")).any(|row| row.text("reason") == "stalled")
    }

    pub fn keep_tables(&mut self, tables: &[&str]) {
        self.0.retain(|name, _| tables.contains(name));
    }

    /// Leaves out the tables and the columns of these names.
    pub fn omit(&mut self, names: &[&str]) {
        self.0.retain(|name, _| !names.contains(name));
        self.map_numbers(|column| names.contains(&column), |_| 0.0);
    }

    pub fn keep_rows(&mut self, is_kept: impl Fn(&str, Row<'_>) -> bool) {
        for (table, Grid { columns, rows }) in &mut self.0 {
            rows.retain(|entries| is_kept(table, Row { columns, entries }));
        }
    }

    /// Puts the rows of a table in the order of a key. Equal ones stay as they are.
    pub fn sort(&mut self, table: &str, key: impl Fn(Row<'_>) -> String) {
        let Some(Grid { columns, rows }) = self.0.get_mut(table) else { return };
        rows.sort_by_cached_key(|entries| key(Row { columns, entries }));
    }

    pub fn map_numbers(&mut self, is_meant: impl Fn(&str) -> bool, change: impl Fn(f64) -> f64) {
        for Grid { columns, rows } in self.0.values_mut() {
            for index in (0..columns.len()).filter(|&index| is_meant(&columns[index])) {
                for row in rows.iter_mut() {
                    let Entry::Number(number) = &mut row[index] else { continue };
                    *number = change(*number);
                }
            }
        }
    }

    pub fn map_texts(&mut self, change: impl Fn(&mut String)) {
        for entry in self.0.values_mut().flat_map(|grid| &mut grid.rows).flatten() {
            let Entry::Text(text) = entry else { continue };
            change(text);
        }
    }

    /// Takes what is undefined in these columns for 0.
    pub fn zero_undefined(&mut self, columns: &[&str]) {
        self.map_numbers(|column| columns.contains(&column), |number| if number.is_nan() { 0.0 } else { number });
    }

    /// A rounding error can add a row to `watched`, so that is left out.
    pub fn agrees_with(&self, other: &Self) -> Verdict {
        self.compare(other, agree, "watched")
    }

    pub fn has_the_bits_of(&self, other: &Self) -> Verdict {
        self.compare(other, |a, b| a.to_bits() == b.to_bits(), "")
    }

    fn compare(&self, other: &Self, is_same: fn(f64, f64) -> bool, but: &str) -> Verdict {
        // A difference says most where it is a task's, and least where it is a point of a series.
        let mut tables: Vec<_> = self.0.keys().chain(other.0.keys()).copied().filter(|&table| table != but).collect();
        tables.sort_by_key(|&table| (table != "tasks", table != "summary", table == "series", table));
        tables.dedup();
        for table in tables {
            let (ours, theirs) = (self.rows(table).count(), other.rows(table).count());
            ensure(ours == theirs, table, || format!("{ours} rows against {theirs}"))?;
            for (row, (ours, theirs)) in self.rows(table).zip(other.rows(table)).enumerate() {
                for (column, pair) in ours.columns.iter().zip(ours.entries.iter().zip(theirs.entries)) {
                    match pair {
                        (Entry::Number(a), Entry::Number(b)) if is_same(*a, *b) => {}
                        (Entry::Text(a), Entry::Text(b)) if a == b => {}
                        (a, b) => {
                            ensure(false, &format!("{table}.{column}"), || format!("{a:?} against {b:?} in row {row}"))?
                        }
                    }
                }
            }
        }
        Ok(())
    }
}
