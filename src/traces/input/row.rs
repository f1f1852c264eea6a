//! One row of a table, from text or from Parquet. Columns go by their place in the format's list.

use std::borrow::Cow;
use std::cell::Cell;
use std::ops::{Range, RangeInclusive};

use super::field::{Field, NO_VALUE, Place};
use super::names::quoted;
use super::parquet::Values;
use super::units::Quantity;
use super::{time, words};
use crate::text::lenient;
use crate::traces::notes::Notes;

pub(in crate::traces) struct Row<'a> {
    /// Its line in text, or its row in Parquet, from 1.
    pub line: u64,
    fields: &'a [Field],
    cells: Cells<'a>,
    /// The last column that did not give what was asked of it.
    fault: Cell<Option<(usize, Fault)>>,
}

pub(super) enum Cells<'a> {
    Text { text: &'a [u8], cells: &'a [Range<usize>] },
    Parquet { columns: &'a [Values], index: usize },
}

#[derive(Clone, Copy)]
enum Fault {
    Empty,
    Unreadable,
    OutOfRange,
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
    /// In seconds.
    Duration(f64),
    Text(&'a [u8]),
}

impl<'a> Row<'a> {
    #[inline]
    pub(super) fn new(line: u64, fields: &'a [Field], cells: Cells<'a>) -> Self {
        Self { line, fields, cells, fault: Cell::new(None) }
    }

    /// Counts the row as a record and gives it to `each`, which answers `None` if it cannot parse it.
    #[inline]
    pub(super) fn offer(&self, notes: &mut Notes, each: &mut impl FnMut(&Row<'_>, &mut Notes) -> Option<()>) -> bool {
        crate::budget::step();
        notes.records += 1;
        let is_parsed = each(self, notes).is_some();
        if !is_parsed {
            notes.skip("malformed", self.line);
        }
        notes.explain(self.line, || self.explanation(self.fault.get().filter(|_| !is_parsed)));
        is_parsed
    }

    #[cold]
    fn explanation(&self, fault: Option<(usize, Fault)>) -> String {
        let describe = |column: usize| {
            let name = &self.fields[column].name;
            let name = if name.parse::<u32>().is_ok() { format!("column {name}") } else { quoted(name) };
            match &*self.display(column) {
                "" => format!("{name} is empty"),
                text => format!("{name} is {}", quoted(text)),
            }
        };
        match fault {
            Some((column, Fault::Empty)) => describe(column),
            Some((column, Fault::OutOfRange)) => format!("{}, which is out of range", describe(column)),
            Some((column, Fault::Unreadable)) => {
                format!("{}, which is not {}", describe(column), self.fields[column].quantity.in_words())
            }
            None => {
                let present = (0..self.fields.len()).filter(|&column| self.has(column));
                present.map(describe).collect::<Vec<_>>().join(", ")
            }
        }
    }

    #[inline]
    fn blame<T>(&self, column: usize, fault: Fault) -> Option<T> {
        self.fault.set(Some((column, fault)));
        None
    }

    /// Whether the table has the column at all.
    #[inline]
    pub(in crate::traces) fn has(&self, column: usize) -> bool {
        !matches!(self.fields[column].place, Place::Absent)
    }

    /// The column's name in the header.
    pub(in crate::traces) fn name(&self, column: usize) -> &str {
        &self.fields[column].name
    }

    /// The unit that the column's name or its mapping gives.
    pub(in crate::traces) fn unit(&self, column: usize) -> Option<&'static str> {
        self.fields[column].stated.map(|unit| unit.name)
    }

    #[inline(always)]
    fn value(&self, column: usize) -> Value<'_> {
        let text = match (&self.fields[column].place, &self.cells) {
            (Place::At(position), Cells::Text { text, cells }) => {
                cells.get(*position).map_or(&[][..], |cell| text[cell.clone()].trim_ascii())
            }
            (Place::At(_), Cells::Parquet { columns, index }) => {
                return columns[column].first_of_row(*index);
            }
            (Place::Constant(text), _) => text.as_bytes(),
            (Place::Absent, _) => &[],
        };
        if text.is_empty() { Value::Empty } else { Value::Text(text) }
    }

    pub(in crate::traces) fn text(&self, column: usize) -> &[u8] {
        match self.value(column) {
            Value::Text(text) => text,
            _ => &[],
        }
    }

    /// The name in a cell, unless it is empty or a word such as `NA`.
    #[inline]
    pub(in crate::traces) fn label(&self, column: usize) -> Option<Cow<'_, str>> {
        let text = self.has(column).then(|| self.display(column))?;
        (!NO_VALUE.iter().any(|word| text.eq_ignore_ascii_case(word))).then_some(text)
    }

    /// Any cell as text, which reads back as the same value.
    pub(super) fn display(&self, column: usize) -> Cow<'_, str> {
        match self.value(column) {
            Value::Empty => "".into(),
            Value::Integer(number) => number.to_string().into(),
            Value::Float(number) => number.to_string().into(),
            Value::Timestamp(seconds) => time::date_text(seconds).into(),
            Value::Duration(seconds) => format!("{seconds} s").into(),
            Value::Text(text) if matches!(self.cells, Cells::Text { .. }) && text.contains(&b'"') => {
                lenient(text).replace("\"\"", "\"").into()
            }
            Value::Text(text) => lenient(text),
        }
    }

    /// The number in a cell, in the first unit of the column's quantity. It is finite.
    #[inline]
    pub(in crate::traces) fn number(&self, column: usize) -> Option<f64> {
        self.parse(column)?.or_else(|| self.blame(column, Fault::Empty))
    }

    /// The number in a cell that may be empty. The outer `None` is for a cell that is no number.
    #[inline(always)]
    pub(in crate::traces) fn maybe(&self, column: usize) -> Option<Option<f64>> {
        if !self.has(column) {
            return Some(None);
        }
        let number = self.parse(column)?;
        if number.is_none() {
            self.fields[column].empty_cells.update(|count| count + 1);
        }
        Some(number)
    }

    fn parse(&self, column: usize) -> Option<Option<f64>> {
        self.fields[column].read(self.line, self.value(column)).or_else(|| self.blame(column, Fault::Unreadable))
    }

    #[inline]
    fn within(&self, column: usize, value: f64, most: f64) -> Option<f64> {
        if (0.0..=most).contains(&value) { Some(value) } else { self.blame(column, Fault::OutOfRange) }
    }

    pub(in crate::traces) fn between(&self, column: usize, range: RangeInclusive<f64>) -> Option<f64> {
        let value = self.number(column)?;
        if range.contains(&value) { Some(value) } else { self.blame(column, Fault::OutOfRange) }
    }

    /// A quantity from 0 to 10^15.
    #[inline]
    pub(in crate::traces) fn amount(&self, column: usize) -> Option<f64> {
        self.within(column, self.number(column)?, 1e15)
    }

    /// The same, or `None` inside if the cell is empty.
    #[inline]
    pub(in crate::traces) fn maybe_amount(&self, column: usize) -> Option<Option<f64>> {
        self.maybe(column)?.map_or(Some(None), |value| self.within(column, value, 1e15).map(Some))
    }

    /// A whole number, with all its 64 bits.
    pub(in crate::traces) fn integer(&self, column: usize) -> Option<i64> {
        match self.key(column)? {
            Key::Number(value) => Some(value),
            Key::Text(_) if self.fields[column].quantity == Quantity::Label => None,
            Key::Text(_) => self.number(column).filter(|value| value.fract() == 0.0).map(|value| value as i64),
        }
    }

    #[inline]
    pub(in crate::traces) fn key(&self, column: usize) -> Option<Key> {
        key(self.value(column)).or_else(|| self.blame(column, Fault::Empty))
    }

    /// The ids in a Parquet list, or between the blanks of a text cell.
    pub(in crate::traces) fn keys(&self, column: usize) -> Vec<Key> {
        match (&self.cells, &self.fields[column].place) {
            (Cells::Parquet { columns, index }, Place::At(_)) => {
                columns[column].of_row(*index).filter_map(key).collect()
            }
            _ => words(self.text(column)).filter_map(|word| key(Value::Text(word))).collect(),
        }
    }

    /// Seconds since 1970, from a timestamp or a date whose year comes first. A time without a zone is UTC.
    pub(in crate::traces) fn date(&self, column: usize) -> Option<f64> {
        let date = match self.value(column) {
            Value::Timestamp(seconds) => Some(seconds),
            Value::Text(text) if text.get(4).is_some_and(|mark| !mark.is_ascii_digit()) => {
                time::unix_seconds(str::from_utf8(text).ok()?)
            }
            _ => None,
        };
        date.inspect(|_| self.fault.set(None))
    }

    /// Seconds since 1970, if one column has a time of day and another its date.
    #[inline(always)]
    pub(in crate::traces) fn time_on_day(&self, clock: usize, day: usize) -> Option<f64> {
        let time_s = self.has(day).then(|| self.fields[clock].on_day(self.value(clock), self.value(day)))?;
        self.fields[day].is_passed_over.update(|is| is || time_s.is_none());
        time_s
    }

    /// Seconds, from a date or from a number, which may be Unix time in any unit.
    pub(in crate::traces) fn time(&self, column: usize) -> Option<f64> {
        let seconds = match self.fields[column].quantity {
            Quantity::Instant => self.number(column)?,
            _ => match self.date(column) {
                Some(date) => return Some(date),
                // Any more seconds would lie past the year 5000.
                None => self.number(column).map(|time| {
                    [1.0, 1e3, 1e6, 1e9]
                        .map(|ticks| time / ticks)
                        .into_iter()
                        .find(|&time| time <= 1e11)
                        .unwrap_or(time)
                })?,
            },
        };
        self.within(column, seconds, 1e12)
    }
}

/// Up to 18 digits, as most ids are.
#[inline]
fn short_count(text: &[u8]) -> Option<i64> {
    let mut count = 0;
    for &byte in text {
        if !byte.is_ascii_digit() || text.len() > 18 {
            return None;
        }
        count = 10 * count + i64::from(byte - b'0');
    }
    (!text.is_empty()).then_some(count)
}

fn key(value: Value<'_>) -> Option<Key> {
    match value {
        Value::Integer(value) => Some(Key::Number(value)),
        Value::Float(value) if value.fract() == 0.0 => Some(Key::Number(value as i64)),
        Value::Text(text) => {
            if let Some(number) = short_count(text) {
                return Some(Key::Number(number));
            }
            let text = lenient(text);
            let number = text.strip_suffix(".0").unwrap_or(&text).parse();
            Some(number.map_or_else(|_| Key::Text(text.into_owned()), Key::Number))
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
