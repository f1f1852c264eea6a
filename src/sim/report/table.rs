//! Rows and columns, read straight from a run's records.

use std::borrow::Cow;

use serde::Serialize;

use super::records::Records;

/// One table of a report, or its series.
#[derive(Debug, Clone, Copy)]
pub struct Table<'a> {
    layout: &'static Layout,
    records: &'a Records,
}

/// What one column holds.
#[derive(Debug, Clone, Copy, Serialize)]
#[non_exhaustive]
pub struct Column {
    /// Its name in JSON and CSV.
    pub name: &'static str,
    /// Its unit; empty for ids and text.
    pub unit: &'static str,
    /// What it means.
    pub meaning: &'static str,
    #[serde(skip)]
    pub(super) read: fn(&Records, usize) -> Cell<'_>,
}

/// One value. It serialises to the plain JSON value.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Cell<'a> {
    /// Undefined, such as the start of a task that never started.
    Null,
    /// An id or a count.
    Integer(i64),
    /// A finite number.
    Number(f64),
    /// A name, a state or a reason.
    Text(Cow<'a, str>),
}

impl Cell<'_> {
    /// Its value, unless it is text or undefined.
    pub(crate) fn number(&self) -> Option<f64> {
        match *self {
            Self::Integer(whole) => Some(whole as f64),
            Self::Number(number) => Some(number),
            Self::Null | Self::Text(_) => None,
        }
    }
}

#[derive(Debug)]
pub(super) struct Layout {
    pub name: &'static str,
    pub rows: fn(&Records) -> usize,
    pub columns: &'static [Column],
}

/// Declares columns: `name ["unit"] "meaning" => |records, row| value;`
macro_rules! columns {
    ($($name:ident [$unit:literal] $meaning:literal => |$records:pat_param, $row:pat_param| $value:expr;)+) => {
        &[$($crate::sim::report::Column {
            name: stringify!($name),
            unit: $unit,
            meaning: $meaning,
            read: |$records, $row| $value.into(),
        }),+]
    };
}
pub(super) use columns;

impl<'a> Table<'a> {
    pub(super) fn new(layout: &'static Layout, records: &'a Records) -> Self {
        Self { layout, records }
    }

    /// Its name, such as `tasks`.
    pub fn name(&self) -> &'static str {
        self.layout.name
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        (self.layout.rows)(self.records)
    }

    /// Its columns. Later releases may add more, so find them by name.
    pub fn columns(&self) -> &[Column] {
        self.layout.columns
    }

    /// One value.
    ///
    /// # Panics
    /// If the row or the column is out of range.
    pub fn cell(&self, row: usize, column: usize) -> Cell<'a> {
        (self.layout.columns[column].read)(self.records, row)
    }
}

/// Times that never came are infinite, and what is computed from them is not finite either.
impl From<f64> for Cell<'_> {
    fn from(value: f64) -> Self {
        if value.is_finite() { Self::Number(value) } else { Self::Null }
    }
}

impl From<i64> for Cell<'_> {
    fn from(value: i64) -> Self {
        Self::Integer(value)
    }
}

impl From<usize> for Cell<'_> {
    fn from(value: usize) -> Self {
        Self::Integer(value as i64)
    }
}

impl<'a> From<&'a str> for Cell<'a> {
    fn from(text: &'a str) -> Self {
        Self::Text(text.into())
    }
}

impl From<String> for Cell<'_> {
    fn from(text: String) -> Self {
        Self::Text(text.into())
    }
}

impl<'a, T: Into<Cell<'a>>> From<Option<T>> for Cell<'a> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}
