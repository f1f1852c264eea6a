//! One column as it is read: its cells become numbers in one unit, and what was assumed on the way is told.

use std::cell::{Cell, OnceCell};

use super::columns::{Column, Evidence, Found};
use super::names::quoted;
use super::number::Decimals;
use super::row::Value;
use super::time::{self, Length};
use super::units::{COMPACT, ONE, PERCENT, Quantity, SECOND, SPREADSHEET, UNIX_FRACTIONS, Unit};
use crate::traces::TraceError;
use crate::traces::error::Result;
use crate::traces::info::ColumnUse;

pub(super) const NO_VALUE: [&str; 10] = ["", "NA", "N/A", "NaN", "null", "None", "-", "NaT", "<NA>", "\\N"];
/// Unix seconds from 1973 to 2103.
const LIKELY_DATES: std::ops::Range<f64> = 1e8..4.2e9;
/// A spreadsheet's days from 1990 to 2060.
const LIKELY_DAYS: std::ops::Range<f64> = 32_874.0..58_441.0;

pub(super) enum Place {
    Absent,
    At(usize),
    /// The value that a partition's folder gives.
    Constant(String),
}

pub(super) struct Field {
    pub place: Place,
    /// Its name in the header, or else its number.
    pub name: String,
    pub quantity: Quantity,
    /// The unit that the mapping or the name gives.
    pub stated: Option<&'static Unit>,
    is_unit_mapped: bool,
    to: &'static Unit,
    pub decimals: Decimals,
    /// Numbers below this need neither converting nor watching.
    plain_below: Cell<f64>,
    /// The unit of all further numbers, if they need only converting.
    settled: Cell<Option<&'static Unit>>,
    seen: Cell<Seen>,
    has_dates: Cell<bool>,
    pub empty_cells: Cell<u64>,
    /// Whether it holds days, and a time beside one was no time of day.
    pub is_passed_over: Cell<bool>,
    ambiguous_clock: OnceCell<(u64, String)>,
}

/// What the cells have been like so far.
#[derive(Clone, Copy, Default)]
struct Seen {
    bare_number: bool,
    /// The first bare time above 0.
    first_time: Option<f64>,
    unlike_spreadsheet_dates: bool,
    unlike_compact_dates: bool,
    seconds: bool,
    unix_fraction: Option<&'static Unit>,
    length: bool,
    percent_sign: bool,
    /// The last time of day, and whether one has come long before the one above it.
    clock_s: f64,
    past_midnight: bool,
    /// The bare durations that are whole seconds if they are days, and whether any has endless decimals.
    like_days: u8,
    endless_decimals: bool,
}

impl Field {
    pub(super) fn new(place: Place, name: String, delimiter: u8) -> Self {
        Self {
            place,
            name,
            quantity: Quantity::Fixed,
            stated: None,
            is_unit_mapped: false,
            to: ONE,
            decimals: Decimals::new(delimiter),
            plain_below: Cell::new(f64::INFINITY),
            settled: Cell::new(None),
            seen: Cell::default(),
            has_dates: Cell::new(false),
            empty_cells: Cell::new(0),
            is_passed_over: Cell::new(false),
            ambiguous_clock: OnceCell::new(),
        }
    }

    /// The same, with its values in the unit `to`.
    pub(super) fn measuring(self, quantity: Quantity, found: Found, to: &'static Unit) -> Self {
        let is_unit_mapped = found.by == Evidence::Mapping { with_unit: true };
        Self { quantity, stated: found.unit, is_unit_mapped, to, plain_below: Cell::new(f64::NEG_INFINITY), ..self }
    }

    /// The same, for a format's column.
    pub(super) fn holding(self, column: &Column, found: Found) -> Self {
        let fixed = |quantity: Quantity| Some((quantity, quantity.unit(column.fixed_unit?)?));
        match column.quantity {
            Quantity::Fixed => match fixed(Quantity::Duration).or_else(|| fixed(Quantity::Share)) {
                Some((quantity, unit)) => self.measuring(quantity, Found { unit: Some(unit), ..found }, unit),
                None => self,
            },
            quantity => self.measuring(quantity, found, quantity.own_unit()),
        }
    }

    fn see(&self, change: impl FnOnce(&mut Seen)) {
        let mut seen = self.seen.get();
        change(&mut seen);
        self.seen.set(seen);
    }

    /// The finite number in a cell, or `None` inside if it is empty. The outer `None` is for a cell that is neither.
    #[inline(always)]
    pub(super) fn read(&self, line: u64, value: Value<'_>) -> Option<Option<f64>> {
        let number = match value {
            Value::Text(text) => match self.decimals.plain(line, text) {
                Some(number) => number,
                None => return self.read_words(line, text),
            },
            Value::Empty => return Some(None),
            Value::Integer(number) => number as f64,
            Value::Float(number) if number.is_finite() => number,
            Value::Float(number) => return number.is_nan().then_some(None),
            Value::Timestamp(seconds) => return self.date(seconds).map(Some),
            Value::Duration(seconds) => return self.length(seconds).map(Some),
        };
        if number < self.plain_below.get() { Some(Some(number)) } else { self.convert(number).map(Some) }
    }

    #[inline(never)]
    fn convert(&self, number: f64) -> Option<f64> {
        if let Some(from) = self.settled.get() {
            return Some(from.convert(number, self.to)).filter(|number| number.is_finite());
        }
        self.see(|seen| seen.bare_number = true);
        let from = self.stated.unwrap_or(self.to);
        let converted = match self.quantity {
            Quantity::Instant if from == SPREADSHEET => return self.date(time::spreadsheet_date(number)),
            Quantity::Instant if from == COMPACT => return self.date(time::compact_date(number)?),
            Quantity::Instant if !self.is_unit_mapped && from == SECOND => self.bare_time(number),
            Quantity::Duration if !self.is_unit_mapped && self.may_be_days(number) => from.convert(number, self.to),
            _ if from == self.to => {
                self.plain_below.set(f64::INFINITY);
                number
            }
            _ => {
                self.settled.set(Some(from));
                from.convert(number, self.to)
            }
        };
        converted.is_finite().then_some(converted)
    }

    /// Watches the first durations, since a spreadsheet keeps them as fractions of a day.
    fn may_be_days(&self, number: f64) -> bool {
        const WATCHED: u8 = 20;
        let is_whole = |scaled: f64| (scaled - scaled.round()).abs() < 1e-3;
        self.see(|seen| match seen.like_days {
            WATCHED => {}
            _ if !is_whole(86_400.0 * number) => (seen.like_days, seen.endless_decimals) = (WATCHED, false),
            _ => {
                seen.like_days += 1;
                seen.endless_decimals |= !is_whole(1e6 * number);
            }
        });
        self.seen.get().like_days < WATCHED
    }

    /// Times are seconds, unless they begin far from 0 and are dates only as Unix time in a finer unit.
    fn bare_time(&self, number: f64) -> f64 {
        if number <= 0.0 {
            return number;
        }
        let mut seen = self.seen.get();
        let is_relative = *seen.first_time.get_or_insert(number) < LIKELY_DATES.start;
        seen.unlike_spreadsheet_dates |= !LIKELY_DAYS.contains(&number);
        seen.unlike_compact_dates = seen.unlike_compact_dates || time::compact_date(number).is_none();
        let is_date_in = |unit: &&Unit| !is_relative && LIKELY_DATES.contains(&unit.convert(number, SECOND));
        let fraction = UNIX_FRACTIONS.into_iter().find(is_date_in);
        (seen.seconds, seen.unix_fraction) = (seen.seconds || fraction.is_none(), seen.unix_fraction.or(fraction));
        if seen.seconds && seen.unlike_spreadsheet_dates && seen.unlike_compact_dates {
            self.plain_below.set(if is_relative { f64::INFINITY } else { 1e3 * LIKELY_DATES.start });
        }
        self.seen.set(seen);
        fraction.map_or(number, |unit| unit.convert(number, SECOND))
    }

    fn date(&self, unix_s: f64) -> Option<f64> {
        let takes_dates = matches!(self.quantity, Quantity::Instant | Quantity::Unknown);
        self.has_dates.set(takes_dates);
        takes_dates.then_some(unix_s)
    }

    fn length(&self, seconds: f64) -> Option<f64> {
        self.takes_lengths().then_some(())?;
        self.see(|seen| {
            seen.past_midnight |= seen.clock_s < 86_400.0 && seen.clock_s - seconds > 43_200.0;
            (seen.length, seen.clock_s) = (true, seconds);
        });
        Some(SECOND.convert(seconds, self.to)).filter(|length| length.is_finite())
    }

    /// Seconds since 1970, if the cell is a time of day and `day` is its date.
    pub(super) fn on_day(&self, clock: Value<'_>, day: Value<'_>) -> Option<f64> {
        let clock_s = match clock {
            Value::Duration(seconds) => seconds,
            Value::Text(text) => time::time_of_day(str::from_utf8(text).ok()?)?,
            _ => return None,
        };
        let day_s = match day {
            Value::Timestamp(seconds) => seconds,
            Value::Text(text) => time::unix_seconds(str::from_utf8(text).ok()?)?,
            _ => return None,
        };
        self.date(day_s + clock_s)
    }

    fn takes_lengths(&self) -> bool {
        matches!(self.quantity, Quantity::Instant | Quantity::Duration | Quantity::Unknown)
    }

    /// A cell that is more than digits and a point.
    #[inline(never)]
    fn read_words(&self, line: u64, text: &[u8]) -> Option<Option<f64>> {
        let text = crate::text::lenient(text);
        let text = text.trim();
        if let Some(date) = time::unix_seconds(text) {
            return self.date(date).map(Some);
        }
        if NO_VALUE.iter().any(|word| text.eq_ignore_ascii_case(word)) {
            return Some(None);
        }
        if let Some(number) = self.decimals.parse(line, text) {
            return self.convert(number).map(Some);
        }
        let digits = text.trim_end_matches(|letter: char| letter.is_alphabetic() || letter == '%');
        if let Some(unit) = self.unit_in_cell(&text[digits.len()..])
            && let Some(number) = self.decimals.parse(line, digits.trim_end())
        {
            self.see(|seen| seen.percent_sign |= unit == PERCENT);
            self.see(|seen| seen.length |= Quantity::Duration.units().contains(unit));
            return Some(Some(unit.convert(number, self.to))).filter(|value| value.is_some_and(f64::is_finite));
        }
        match self.takes_lengths().then(|| time::duration(text, self.stated))?? {
            Length::Seconds(seconds) => self.length(seconds).map(Some),
            Length::Ambiguous => {
                self.ambiguous_clock.get_or_init(|| (line, quoted(text)));
                None
            }
        }
    }

    fn unit_in_cell(&self, ending: &str) -> Option<&'static Unit> {
        match (self.quantity, ending) {
            (Quantity::Unknown, "%") => Some(PERCENT),
            // As in Kubernetes.
            (Quantity::Count, "m") => Quantity::Count.unit("millicores"),
            (Quantity::Instant | Quantity::Unknown, _) => Quantity::Duration.unit(ending),
            (quantity, _) => quantity.unit(ending),
        }
    }

    /// Refuses a column that could be read in two ways. The table's other columns may settle its decimal mark.
    pub(super) fn verdict<'a>(&self, table: impl Iterator<Item = &'a Self> + Clone) -> Result {
        if let Some((line, text)) = self.ambiguous_clock.get() {
            let message = format!(
                "{text} in {} is ambiguous: it may be hours and minutes, or minutes and seconds; \
                 write it as in 0:01:30, or give the column the unit `h` or `min`",
                quoted(&self.name)
            );
            return Err(TraceError::at_line(*line, message));
        }
        self.decimals.verdict(table.map(|field| &field.decimals))
    }

    /// Whether its times are dates, rather than times from some start.
    pub(super) fn is_dated(&self) -> bool {
        let seen = self.seen.get();
        self.has_dates.get() || seen.first_time.is_some_and(|time| time >= LIKELY_DATES.start)
    }

    /// What was assumed of the cells. `field` is the name under which the column can be mapped.
    pub(super) fn doubts(&self, field: &str) -> Vec<String> {
        let (seen, name, mut doubts) = (self.seen.get(), quoted(&self.name), Vec::new());
        let mend = |unit: &str| format!("map it as in {}", quoted(&format!("{field}={}:{unit}", self.name)));
        if self.is_passed_over.get() {
            doubts.push(format!(
                "The column {name} is used only where it has a date beside a time of day, such as 10:05:00."
            ));
        }
        if let Some(unit) = seen.unix_fraction {
            let others = if seen.seconds { ", and its smaller numbers as seconds" } else { "" };
            doubts.push(format!("The column {name} is read as Unix time in {}{others}.", unit.in_words()));
        }
        let looks_like = [(SPREADSHEET, seen.unlike_spreadsheet_dates), (COMPACT, seen.unlike_compact_dates)];
        if let Some(((unit, _), first)) = looks_like.into_iter().find(|like| !like.1).zip(seen.first_time) {
            let (kind, mend) = (unit.in_words(), mend(unit.name));
            doubts.push(format!(
                "The numbers in {name}, such as {first}, look like {kind}, but are not read as such. If they are, {mend}."
            ));
        }
        if seen.endless_decimals && self.stated.is_none_or(|unit| unit == SECOND) {
            let mend = mend("d");
            doubts.push(format!("The numbers in {name} look like a spreadsheet's days, but are read as seconds. If they are days, {mend}."));
        }
        if self.quantity == Quantity::Instant && seen.past_midnight {
            doubts.push(format!(
                "The times in {name} seem to pass midnight, but are all read as on one day. Give their dates."
            ));
        }
        let other_unit = match self.quantity {
            Quantity::Instant if seen.first_time.is_some() && !self.is_dated() => Some("ms"),
            Quantity::Duration => Some("min"),
            Quantity::Memory => Some("GiB"),
            Quantity::Generation => Some("kW"),
            _ => None,
        };
        if let Some(other) = other_unit.filter(|_| seen.bare_number && self.stated.is_none() && doubts.is_empty()) {
            let (unit, mend) = (self.to.in_words(), mend(other));
            doubts.push(format!("The column {name} names no unit, and is read as {unit}. If it has another, {mend}."));
        }
        doubts.extend(self.decimals.doubt());
        if self.quantity == Quantity::Instant
            && self.has_dates.get()
            && (seen.length || seen.first_time < Some(1e8) && seen.seconds)
        {
            doubts.push(format!("The column {name} mixes dates with times from a start, which count from 1970."));
        }
        if seen.percent_sign && seen.bare_number && self.stated != Some(PERCENT) {
            doubts.push(format!("Only some cells of {name} have a per cent sign. The others are read as fractions."));
        } else if self.quantity == Quantity::Unknown && (seen.percent_sign || seen.length) {
            let reading = if seen.length { "durations in it are read as seconds" } else { "25% in it is read as 0.25" };
            doubts.push(format!("The column {name} names no unit, so {reading}."));
        }
        doubts
    }

    pub(super) fn report(&self, column: &Column) -> ColumnUse {
        let seen = self.seen.get();
        let unit = match self.stated {
            _ if matches!(self.place, Place::Absent) || matches!(self.quantity, Quantity::Label | Quantity::Number) => {
                None
            }
            None if self.quantity == Quantity::Price => None,
            _ if column.quantity == Quantity::Fixed => column.fixed_unit,
            _ if !seen.bare_number && self.has_dates.get() => Some("date"),
            _ if !seen.bare_number && seen.length => Some("duration"),
            _ if !seen.bare_number && seen.percent_sign => Some(PERCENT.name),
            stated => Some(seen.unix_fraction.or(stated).unwrap_or(self.to).name),
        };
        ColumnUse {
            field: column.field().into(),
            column: (!matches!(self.place, Place::Absent)).then(|| crate::text::excerpt(&self.name)),
            unit: unit.map(String::from),
            default: column.default.map(String::from),
            empty_cells: self.empty_cells.get(),
        }
    }
}
