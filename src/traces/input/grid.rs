//! A table of results or measurements, held whole. It is read by the same rules as a trace.

use std::io::Read;
use std::path::Path;

use super::columns::{Evidence, Found};
use super::field::{Field, Place};
use super::names::{self, after, listed, quoted, reduced, same_name};
use super::row::Value;
use super::summary::Summary;
use super::table::Table;
use super::units::{ONE, Quantity, SECOND, Unit};
use super::{Bundle, File, plain_number};
use crate::traces::mapping::{Mapping, Source};
use crate::traces::notes::Notes;
use crate::traces::{ReadOptions, TraceError};

const MOST_ROWS: u64 = 20_000_000;
const MOST_COLUMNS: usize = 1 << 14;
/// What people call the column `time_s`.
const TIMES: [&str; 8] = ["time", "timestamp", "datetime", "datetime_utc", "time_utc", "ts", "date", "t"];

pub(crate) enum Origin<'a> {
    Path(&'a Path),
    Stream(&'a mut dyn Read),
}

#[derive(Default)]
pub(crate) struct Grid {
    header: Vec<String>,
    /// The cells end to end, row by row, and where each ends.
    text: String,
    ends: Vec<u32>,
    lines: Vec<u64>,
    /// The name, the delimiter and the first row of each file.
    files: Vec<(String, u8, usize)>,
    mapping: Mapping,
    /// What was assumed or left out.
    pub notes: Vec<String>,
}

/// A column as numbers, with `None` for an empty cell.
pub(crate) struct Numbers {
    pub values: Vec<Option<f64>>,
    /// Whether they are seconds since 1970.
    pub is_dated: bool,
    /// What was assumed or converted.
    pub notes: Vec<String>,
}

/// What a name says of its column: its quantity, its stem and its unit.
fn meaning(name: &str) -> (Quantity, &str, &'static Unit) {
    let is_time = |stem: &str| TIMES.iter().any(|time| same_name(time, stem));
    match Quantity::of_name(name) {
        Some((Quantity::Duration, stem, unit)) if unit == SECOND && is_time(stem) => (Quantity::Instant, stem, unit),
        found => found.unwrap_or((Quantity::Unknown, name, ONE)),
    }
}

/// The column of that name, or else the same quantity in another unit.
fn find(header: &[String], name: &str, mapping: &Mapping) -> Result<Found, String> {
    let ((quantity, stem, to), source) = (meaning(name), mapping.get(name));
    let wanted = source.map_or(name, |source| &source.column);
    let named = |stem: &str| {
        let stem = reduced(stem);
        let unit = |own: &str| match after(&reduced(own), &stem)? {
            "" => (quantity == Quantity::Instant).then_some(None),
            ending => quantity.unit_of_reduced(ending).map(Some),
        };
        let mut found = header.iter().enumerate().filter_map(|(position, own)| Some((position, unit(own)?)));
        found.next().filter(|_| !stem.is_empty())
    };
    let stems = [stem].into_iter().chain(TIMES.into_iter().filter(|_| quantity == Quantity::Instant));
    match (&names::positions(header, wanted)[..], source) {
        (&[position], None) => Ok(Found { position, unit: Some(to), by: Evidence::OwnName }),
        (&[position], Some(Source { unit, .. })) => {
            let unknown = |unit: &String| format!("{} cannot be given in {}", quoted(name), quoted(unit));
            let given = unit.as_ref().map(|unit| quantity.unit(unit).ok_or_else(|| unknown(unit))).transpose()?;
            let unit = given.or_else(|| Some(quantity.split_name(&header[position])?.1));
            Ok(Found { position, unit, by: Evidence::Mapping { with_unit: given.is_some() } })
        }
        ([], _) => match stems.filter(|_| source.is_none()).find_map(named) {
            Some((position, unit)) => Ok(Found { position, unit, by: Evidence::UsualName }),
            None => Err(names::no_column(wanted, header)),
        },
        _ => Err(format!("two columns are named {}", quoted(wanted))),
    }
}

impl Grid {
    #[cfg(feature = "service")]
    pub(crate) fn new(header: Vec<String>, rows: Vec<Vec<String>>) -> Self {
        let mut grid = Self { header, files: vec![(String::new(), b',', 0)], ..Self::default() };
        for (line, row) in (2..).zip(rows) {
            grid.lines.push(line);
            row.iter().for_each(|cell| grid.push(cell));
        }
        grid
    }

    /// Reads every file that has the `wanted` columns. The mapping's fields are among those.
    pub(crate) fn read(
        origin: Origin<'_>,
        wanted: &[&str],
        mapping: &Mapping,
        most_bytes: u32,
    ) -> Result<Self, String> {
        if let Some(field) = mapping.fields().find(|field| !wanted.contains(field)) {
            return Err(format!("{} is mapped, but only {} are read", quoted(field), listed(wanted.iter().copied())));
        }
        let options =
            ReadOptions { max_unpacked_bytes: most_bytes.into(), max_lines: MOST_ROWS, ..ReadOptions::default() };
        let bundle = match origin {
            Origin::Path(path) => Bundle::open(path, &options),
            Origin::Stream(stream) => Bundle::of_stream(stream, &options),
        };
        let mut grid = Self { mapping: mapping.clone(), ..Self::default() };
        match bundle.and_then(|bundle| grid.fill(&bundle, wanted)) {
            Ok(()) => Ok(grid),
            Err(error) if error.is_past_limit() => Err(format!(
                "it is larger than the limit of {} MB or {MOST_ROWS} rows, or is packed in too many files or layers",
                most_bytes / 1_000_000
            )),
            Err(error) => Err(error.to_string()),
        }
    }

    fn fill(&mut self, bundle: &Bundle<'_>, wanted: &[&str]) -> Result<(), TraceError> {
        let (mut tables, mut left) = (Vec::new(), Vec::new());
        let count = |header: &[String]| wanted.iter().filter(|name| find(header, name, &self.mapping).is_ok()).count();
        for file in bundle.files() {
            let has_all = |header: &[String], _: &[String]| (count(header) == wanted.len()).then_some(0);
            match Table::find(&file.head()?, file.name(), true, &has_all) {
                Some(table) => tables.push((file, table)),
                None => left.push(file),
            }
        }
        let Some((_, first)) = tables.first() else {
            let file = left.first().ok_or_else(|| TraceError::new("the folder or archive holds no files"))?;
            let head = file.head()?;
            let nearest =
                Table::find(&head, file.name(), true, &|header, _| Some(count(header)).filter(|&count| count > 0));
            let lack = |table: Table| wanted.iter().find_map(|name| find(&table.names, name, &self.mapping).err());
            let message =
                crate::foreign::refusal(head.text()).or_else(|| lack(nearest.or_else(|| file.any_table(&head))?));
            let unreadable =
                if head.lines().next().is_none() { "it is empty" } else { "it is a binary file, not a table" };
            return Err(TraceError::new(message.as_deref().unwrap_or(unreadable)).in_file(file.name()));
        };
        if tables.iter().any(|table| table.1.names.len() > MOST_COLUMNS) {
            return Err(TraceError::new(format_args!("it has more than {MOST_COLUMNS} columns")));
        }
        self.header.clone_from(&first.names);
        let mut notes = Notes::default();
        if tables.len() > 1 {
            notes.warn(format!("These are read as one table: {}.", listed(tables.iter().map(|table| table.0.name()))));
        }
        if !left.is_empty() {
            notes.warn(format!("Left out, because they lack the columns: {}.", listed(left.iter().map(File::name))));
        }
        tables.iter().try_for_each(|(file, table)| self.append(file, table, wanted, &mut notes))?;
        if let Some(example) = notes.examples("summary_row").first() {
            notes.warn(format!("The summary below the table is left out ({example})."));
        }
        self.drop_summaries(wanted, &mut notes);
        self.notes = notes.into_warnings();
        if self.lines.is_empty() { Err(TraceError::new("it has no rows below its header")) } else { Ok(()) }
    }

    fn append(&mut self, file: &File<'_>, table: &Table, wanted: &[&str], notes: &mut Notes) -> Result<(), TraceError> {
        let is_same = table.names == self.header;
        let position = |column: usize| match is_same {
            true => Some(column),
            false => names::positions(&table.names, &self.header[column]).first().copied(),
        };
        let used = wanted.iter().filter_map(|name| find(&self.header, name, &self.mapping).ok());
        if let Some(lacking) = used.map(|found| found.position).find(|&column| position(column).is_none()) {
            let name = quoted(&self.header[lacking]);
            return Err(TraceError::new(format_args!("it lacks the first file's column {name}")).in_file(file.name()));
        }
        let fields: Vec<_> = (0..self.header.len()).map(|column| table.field(position(column))).collect();
        self.files.push((file.name().into(), table.delimiter(), self.lines.len()));
        // Short rows and Parquet's dictionaries make more cells and text than the file has bytes.
        let (most, mut is_full) = (file.bundle.options.max_unpacked_bytes as usize, false);
        file.scan(table, &fields, notes, |row, _| {
            for column in 0..if is_full { 0 } else { fields.len() } {
                is_full |= self.text.len().max(self.ends.len()) > most;
                if !is_full {
                    self.push(&row.display(column));
                }
            }
            self.lines.push(row.line);
            Some(())
        })?;
        if is_full {
            return Err(TraceError::past_limit("it is too large", ""));
        }
        notes.examples("malformed").first().map_or(Ok(()), |example| Err(TraceError::new(example).in_file(file.name())))
    }

    /// Leaves out the rows that have a word such as `mean` in a column that only numbers the others, as `seed` does.
    fn drop_summaries(&mut self, wanted: &[&str], notes: &mut Notes) {
        let used: Vec<_> =
            wanted.iter().filter_map(|name| Some(find(&self.header, name, &self.mapping).ok()?.position)).collect();
        let mut columns =
            (0..self.header.len()).filter(|column| !used.contains(column) || self.header[*column] == "seed");
        let rows = 0..self.lines.len();
        let summary = |row, column| Summary::of(self.cell(row, column).as_bytes());
        let is_number = |row, column| plain_number(self.cell(row, column).as_bytes()).is_some();
        let Some(column) = columns.find(|&column| {
            rows.clone().all(|row| is_number(row, column) || summary(row, column).is_some())
                && rows.clone().any(|row| summary(row, column).is_some_and(Summary::is_total))
                && rows.clone().any(|row| is_number(row, column))
        }) else {
            return;
        };
        let (kept, dropped): (Vec<_>, Vec<_>) = rows.partition(|&row| is_number(row, column));
        let (word, name) = (quoted(self.cell(dropped[0], column)), quoted(&self.header[column]));
        notes.warn(format!("Rows with a summary such as {word} in {name} are left out: {}.", dropped.len()));
        let mut rest = Self { lines: kept.iter().map(|&row| self.lines[row]).collect(), ..Self::default() };
        kept.iter().for_each(|&row| (0..self.header.len()).for_each(|column| rest.push(self.cell(row, column))));
        self.files.iter_mut().for_each(|file| file.2 = kept.partition_point(|&row| row < file.2));
        (self.text, self.ends, self.lines) = (rest.text, rest.ends, rest.lines);
    }

    fn push(&mut self, cell: &str) {
        crate::budget::steps(1 + cell.len() / 64);
        self.text.push_str(cell.trim());
        self.ends.push(self.text.len() as u32);
    }

    fn cell(&self, row: usize, column: usize) -> &str {
        let index = row * self.header.len() + column;
        &self.text[index.checked_sub(1).map_or(0, |before| self.ends[before]) as usize..self.ends[index] as usize]
    }

    pub(crate) fn rows(&self) -> usize {
        self.lines.len()
    }

    /// Where a row is in its file.
    pub(crate) fn line(&self, row: usize) -> u64 {
        self.lines[row]
    }

    /// The names of the columns that the mapping does not give another.
    pub(crate) fn unmapped_names(&self) -> impl Iterator<Item = &str> {
        let is_mapped = |name: &str| self.mapping.sources().any(|source| same_name(&source.column, name));
        self.header.iter().map(String::as_str).filter(move |name| !is_mapped(name))
    }

    /// Whether a column has that very name.
    pub(crate) fn has(&self, name: &str) -> bool {
        !names::positions(&self.header, name).is_empty()
    }

    pub(crate) fn texts(&self, name: &str) -> Result<Vec<&str>, String> {
        let column = find(&self.header, name, &self.mapping)?.position;
        crate::budget::reserve::<&str>(self.lines.len());
        Ok((0..self.lines.len()).map(|row| self.cell(row, column)).collect())
    }

    /// The values are in the unit that `name` ends in, if it ends in one.
    pub(crate) fn numbers(&self, name: &str) -> Result<Numbers, String> {
        let (found, (quantity, _, to)) = (find(&self.header, name, &self.mapping)?, meaning(name));
        let own = &self.header[found.position];
        let day = names::positions(&self.header, "date").first().copied().filter(|_| quantity == Quantity::Instant);
        let mut numbers = Numbers { values: Vec::new(), is_dated: false, notes: Vec::new() };
        if found.by == Evidence::UsualName {
            numbers.notes.push(format!("The column {} is read as {}.", quoted(own), quoted(name)));
        }
        for (index, (file, delimiter, start)) in self.files.iter().enumerate() {
            let rows = *start..self.files.get(index + 1).map_or(self.lines.len(), |next| next.2);
            let plain = || Field::new(Place::Absent, own.clone(), *delimiter);
            let read = |field: &Field, row: usize, column| {
                field.read(self.lines[row], Value::Text(self.cell(row, column).as_bytes()))
            };
            let (field, mut unread) = (plain().measuring(quantity, found, to), None);
            for row in rows.clone() {
                crate::budget::step();
                let cell = |column| Value::Text(self.cell(row, column).as_bytes());
                if let Some(time_s) = day.and_then(|day| field.on_day(cell(found.position), cell(day))) {
                    numbers.values.push(Some(time_s));
                    continue;
                }
                let value =
                    read(&field, row, found.position).filter(|value| value.is_none_or(|value| value.abs() <= 1e100));
                unread = unread.or(value.is_none().then_some(row));
                numbers.values.push(value.flatten());
            }
            let witness = |column| {
                let field = plain();
                rows.clone().take(1000).all(|row| read(&field, row, column).is_some()).then_some(field)
            };
            let with_others = |_| field.verdict((0..self.header.len()).filter_map(witness).collect::<Vec<_>>().iter());
            let refusal = field.verdict([].iter()).or_else(with_others).err().or(unread.map(|row| {
                let (text, name) = (quoted(self.cell(row, found.position)), quoted(own));
                let wanted = match quantity {
                    Quantity::Instant => "a time; write it in seconds, or as in 2024-03-04T10:00:00Z",
                    _ => "a number; write it as in 1234.5",
                };
                TraceError::at_line(self.lines[row], format_args!("{text} in {name} is not clearly {wanted}"))
            }));
            if let Some(error) = refusal {
                return Err(error.in_file(file).to_string());
            }
            numbers.is_dated |= field.is_dated();
            numbers.notes.extend(field.doubts(name));
        }
        numbers.notes.dedup();
        Ok(numbers)
    }
}
