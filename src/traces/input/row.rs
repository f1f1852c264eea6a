//! One row of a table, from text or from Parquet. Columns go by their place in the format's list.

use std::ops::Range;

use super::number::Decimals;
use super::parquet::Values;
use super::words;

pub(in crate::traces) struct Row<'a> {
    /// Its line in text, or its row in Parquet, from 1.
    pub line: u64,
    pub(super) positions: &'a [Option<usize>],
    pub(super) cells: Cells<'a>,
}

pub(super) enum Cells<'a> {
    Text { text: &'a [u8], cells: &'a [Range<usize>], decimals: &'a Decimals },
    Parquet { columns: &'a [Values], index: usize },
}

/// An id. The number 7 and the text `7` are the same id.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(in crate::traces) enum Key {
    Number(i64),
    Text(String),
}

/// What a cell holds.
#[derive(Clone, Copy)]
pub(super) enum Value<'a> {
    Empty,
    Integer(i64),
    Float(f64),
    /// Seconds since 1970.
    Timestamp(f64),
    Text(&'a [u8]),
}

/// Unix times above this are milliseconds: as seconds they would lie past the year 5000.
const MOST_UNIX_SECONDS: f64 = 1e11;

impl Row<'_> {
    /// Whether the table has the column at all.
    pub(in crate::traces) fn has(&self, column: usize) -> bool {
        self.positions[column].is_some()
    }

    /// Whether its cells are set apart by something other than blanks, as no title's words are.
    pub(in crate::traces) fn is_delimited(&self) -> bool {
        matches!(self.cells, Cells::Text { text, .. } if text.iter().any(|byte| b",;\t|".contains(byte)))
    }

    #[inline(always)]
    fn value(&self, column: usize) -> Value<'_> {
        let Some(position) = self.positions[column] else { return Value::Empty };
        match self.cells {
            Cells::Text { text, cells, .. } => match cells.get(position).map(|cell| text[cell.clone()].trim_ascii()) {
                None | Some([]) => Value::Empty,
                Some(cell) => Value::Text(cell),
            },
            Cells::Parquet { columns, index } => columns[column].of_row(index).next().unwrap_or(Value::Empty),
        }
    }

    pub(in crate::traces) fn text(&self, column: usize) -> &[u8] {
        match self.value(column) {
            Value::Text(text) => text,
            _ => &[],
        }
    }

    /// The number in a cell. It is finite.
    #[inline]
    pub(in crate::traces) fn number(&self, column: usize) -> Option<f64> {
        self.maybe(column)?
    }

    /// The number in a cell that may be empty. The outer `None` is for a cell that is no number.
    #[inline(always)]
    pub(in crate::traces) fn maybe(&self, column: usize) -> Option<Option<f64>> {
        if self.has(column) { self.parse(column) } else { Some(None) }
    }

    fn parse(&self, column: usize) -> Option<Option<f64>> {
        match (self.value(column), &self.cells) {
            (Value::Empty, _) => Some(None),
            (Value::Integer(value), _) => Some(Some(value as f64)),
            (Value::Float(value), _) => Some((!value.is_nan()).then_some(value)).filter(|_| !value.is_infinite()),
            (Value::Timestamp(_), _) => None,
            (Value::Text(text), Cells::Text { decimals, .. }) => match decimals.parse(self.line, text) {
                None if [&b"NA"[..], b"N/A", b"NaN", b"null"].iter().any(|word| text.eq_ignore_ascii_case(word)) => {
                    Some(None)
                }
                value => value.map(Some),
            },
            (Value::Text(text), Cells::Parquet { .. }) => super::plain_number(text).map(Some),
        }
    }

    /// A quantity from 0 to 10^15.
    #[inline]
    pub(in crate::traces) fn amount(&self, column: usize) -> Option<f64> {
        self.number(column).filter(|value| (0.0..=1e15).contains(value))
    }

    /// The same, or `None` inside if the cell is empty.
    pub(in crate::traces) fn maybe_amount(&self, column: usize) -> Option<Option<f64>> {
        self.maybe(column).filter(|value| value.is_none_or(|value| (0.0..=1e15).contains(&value)))
    }

    /// A whole number, with all its 64 bits.
    pub(in crate::traces) fn integer(&self, column: usize) -> Option<i64> {
        match key(self.value(column))? {
            Key::Number(value) => Some(value),
            Key::Text(_) => self.number(column).filter(|value| value.fract() == 0.0).map(|value| value as i64),
        }
    }

    pub(in crate::traces) fn key(&self, column: usize) -> Option<Key> {
        key(self.value(column))
    }

    /// The ids in a Parquet list, or between the blanks of a text cell.
    pub(in crate::traces) fn keys(&self, column: usize) -> Vec<Key> {
        match self.cells {
            Cells::Parquet { columns, index } if self.has(column) => {
                columns[column].of_row(index).filter_map(key).collect()
            }
            _ => words(self.text(column)).filter_map(|word| key(Value::Text(word))).collect(),
        }
    }

    /// Seconds since 1970, from a timestamp or ISO 8601 text. A time without a zone is UTC.
    pub(in crate::traces) fn date(&self, column: usize) -> Option<f64> {
        match self.value(column) {
            Value::Timestamp(seconds) => Some(seconds),
            Value::Text(text) if text.get(4) == Some(&b'-') => crate::text::unix_seconds(str::from_utf8(text).ok()?),
            _ => None,
        }
    }

    /// The same, or from a Unix time in seconds or milliseconds.
    pub(in crate::traces) fn time(&self, column: usize) -> Option<f64> {
        self.date(column)
            .or_else(|| self.amount(column).map(|time| if time > MOST_UNIX_SECONDS { time / 1e3 } else { time }))
    }
}

fn key(value: Value<'_>) -> Option<Key> {
    match value {
        Value::Integer(value) => Some(Key::Number(value)),
        Value::Float(value) if value.fract() == 0.0 => Some(Key::Number(value as i64)),
        Value::Text(text) => {
            let text = str::from_utf8(text).map_or_else(|_| encoding_rs::WINDOWS_1252.decode(text).0, Into::into);
            Some(
                text.strip_suffix(".0")
                    .unwrap_or(&text)
                    .parse()
                    .map_or_else(|_| Key::Text(text.to_string()), Key::Number),
            )
        }
        _ => None,
    }
}

impl std::fmt::Display for Key {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}
