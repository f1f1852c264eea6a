//! Tables in Parquet, read a batch of rows at a time.

use std::fmt::Display;

use parquet::basic::{Compression, ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::{ByteArray, DataType};
use parquet::file::metadata::ParquetMetaData;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::ColumnDescriptor;

use super::arrow;
use super::field::{Field, Place};
use super::pages::Pages;
use super::row::{Cells, Row, Value};
use crate::panics;
use crate::traces::TraceError;
use crate::traces::error::Result;

const BATCH_ROWS: usize = 8192;

/// One column of a batch.
#[derive(Default)]
pub(super) struct Values {
    data: Data,
    /// Where each row's values end. A row has none if it is null, and several if it is a list.
    ends: Vec<usize>,
}

enum Data {
    Integers(Vec<i64>),
    Floats(Vec<f64>),
    Timestamps(Vec<f64>),
    Durations(Vec<f64>),
    Texts(Vec<ByteArray>),
}

impl Default for Data {
    fn default() -> Self {
        Self::Integers(Vec::new())
    }
}

impl Values {
    pub(super) fn of_row(&self, row: usize) -> impl Iterator<Item = Value<'_>> {
        self.places(row).map(|index| self.value(index))
    }

    #[inline(always)]
    pub(super) fn first_of_row(&self, row: usize) -> Value<'_> {
        let places = self.places(row);
        if places.is_empty() { Value::Empty } else { self.value(places.start) }
    }

    #[inline(always)]
    fn places(&self, row: usize) -> std::ops::Range<usize> {
        row.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[row]
    }

    #[inline(always)]
    fn value(&self, index: usize) -> Value<'_> {
        match &self.data {
            Data::Integers(values) => Value::Integer(values[index]),
            Data::Floats(values) => Value::Float(values[index]),
            Data::Timestamps(values) => Value::Timestamp(values[index]),
            Data::Durations(values) => Value::Duration(values[index]),
            Data::Texts(values) => Value::Text(values[index].data()),
        }
    }
}

fn damaged(cause: impl Display) -> TraceError {
    TraceError::new(format_args!("the Parquet file is cut short (truncated) or damaged: {cause}"))
}

/// The `parquet` crate asserts things that a damaged file can make false.
fn guarded<T>(read: impl FnOnce() -> parquet::errors::Result<T>) -> Result<T> {
    panics::contain(read).ok_or_else(|| damaged("its parts do not agree"))?.map_err(damaged)
}

/// Refuses a sound file that would be taken for a damaged one.
fn check_readable(metadata: &ParquetMetaData) -> Result {
    let mut chunks = metadata.row_groups().iter().flat_map(|group| group.columns());
    if chunks.any(|chunk| matches!(chunk.compression(), Compression::BROTLI(_) | Compression::LZO)) {
        return Err(TraceError::new("Brotli and LZO are not read; save the Parquet file with Snappy or Zstandard"));
    }
    Ok(())
}

/// The columns that hold durations, each with its ticks in a second.
fn durations(metadata: &ParquetMetaData) -> Vec<(String, i64)> {
    let mut pairs = metadata.file_metadata().key_value_metadata().into_iter().flatten();
    let schema = pairs.find(|pair| pair.key == "ARROW:schema").and_then(|pair| pair.value.as_deref());
    schema.and_then(arrow::duration_columns).unwrap_or_default()
}

fn open(bytes: Vec<u8>) -> Result<SerializedFileReader<bytes::Bytes>> {
    guarded(|| SerializedFileReader::new(bytes.into()))
}

pub(super) fn column_names(bytes: Vec<u8>) -> Result<Vec<String>> {
    let file = open(bytes)?;
    let columns = file.metadata().file_metadata().schema_descr().columns().iter();
    Ok(columns.map(|column| column.path().parts().first().cloned().unwrap_or_default()).collect())
}

/// Calls `each` with every row, while it asks for more. `charge` hears of rows and bytes before they are read.
pub(super) fn read(
    bytes: Vec<u8>,
    fields: &[Field],
    charge: impl Fn(u64, u64) -> Result,
    mut each: impl FnMut(&Row<'_>) -> bool,
) -> Result {
    let file = open(bytes)?;
    check_readable(file.metadata())?;
    let durations = durations(file.metadata());
    let schema = file.metadata().file_metadata().schema_descr();
    for group in file.metadata().row_groups() {
        let count = |value: i64| u64::try_from(value).map_err(damaged);
        charge(count(group.num_rows())?, count(group.total_byte_size())?)?;
    }
    let mut line = 0;
    for (index, metadata) in file.metadata().row_groups().iter().enumerate() {
        let group = guarded(|| file.get_row_group(index))?;
        let open_column = |position: usize| {
            let pages =
                Pages { inner: guarded(|| group.get_column_page_reader(position))?, column: schema.column(position) };
            let column = schema.column(position);
            Ok((get_column_reader(column.clone(), Box::new(pages)), Meaning::of(&column, &durations), column))
        };
        let readers = fields.iter().map(|field| match field.place {
            Place::At(position) => open_column(position).map(Some),
            _ => Ok(None),
        });
        let mut readers = readers.collect::<Result<Vec<_>>>()?;
        let mut left = metadata.num_rows() as usize;
        while left > 0 {
            let rows = left.min(BATCH_ROWS);
            let batches = readers.iter_mut().map(|reader| {
                reader
                    .as_mut()
                    .map_or(Ok(Values::default()), |(reader, meaning, column)| batch(reader, *meaning, column, rows))
            });
            let columns = batches.collect::<Result<Vec<_>>>()?;
            for index in 0..rows {
                line += 1;
                if !each(&Row::new(line, fields, Cells::Parquet { columns: &columns, index })) {
                    return Ok(());
                }
            }
            left -= rows;
        }
    }
    Ok(())
}

/// What a column's integers or bytes stand for.
#[derive(Clone, Copy)]
enum Meaning {
    Plain,
    /// With the ticks in a second.
    Timestamp(i64),
    Duration(i64),
    Days,
    /// With what the digits are divided by.
    Decimal(f64),
    /// Months, days and milliseconds.
    Interval,
    Float16,
}

impl Meaning {
    fn of(column: &ColumnDescriptor, durations: &[(String, i64)]) -> Self {
        let ticks = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1000,
            TimeUnit::MICROS => 1_000_000,
            TimeUnit::NANOS => 1_000_000_000,
        };
        match (column.logical_type_ref(), column.converted_type()) {
            (_, ConvertedType::TIMESTAMP_MILLIS) => Self::Timestamp(1000),
            (_, ConvertedType::TIMESTAMP_MICROS) => Self::Timestamp(1_000_000),
            (Some(LogicalType::Timestamp(time)), _) => Self::Timestamp(ticks(&time.unit)),
            (_, ConvertedType::TIME_MILLIS) => Self::Duration(1000),
            (_, ConvertedType::TIME_MICROS) => Self::Duration(1_000_000),
            (Some(LogicalType::Time(time)), _) => Self::Duration(ticks(&time.unit)),
            (_, ConvertedType::DATE) => Self::Days,
            (_, ConvertedType::DECIMAL) => Self::Decimal(libm::pow(10.0, column.type_scale().into())),
            (_, ConvertedType::INTERVAL) => Self::Interval,
            (Some(LogicalType::Float16), _) => Self::Float16,
            _ => durations
                .iter()
                .find(|found| found.0 == column.name())
                .map_or(Self::Plain, |found| Self::Duration(found.1)),
        }
    }

    fn of_integers(self, values: Vec<i64>) -> Data {
        let seconds = |ticks: i64| move |time: i64| (time / ticks) as f64 + (time % ticks) as f64 / ticks as f64;
        match self {
            Self::Timestamp(ticks) => Data::Timestamps(convert(values, seconds(ticks))),
            Self::Duration(ticks) => Data::Durations(convert(values, |length| length as f64 / ticks as f64)),
            Self::Days => Data::Timestamps(convert(values, |days| 86_400.0 * days as f64)),
            Self::Decimal(scale) if scale != 1.0 => Data::Floats(convert(values, |digits| digits as f64 / scale)),
            _ => Data::Integers(values),
        }
    }

    fn of_bytes(self, values: Vec<ByteArray>) -> Data {
        match self {
            Self::Decimal(scale) => Data::Floats(convert(values, |bytes| signed(bytes.data()) / scale)),
            Self::Float16 => Data::Floats(convert(values, |bytes| half_float(bytes.data()))),
            Self::Interval => Data::Durations(convert(values, |bytes| match *bytes.data().as_chunks().0 {
                // A month has no fixed length.
                [[0, 0, 0, 0], days, milliseconds] => {
                    86_400.0 * f64::from(u32::from_le_bytes(days)) + f64::from(u32::from_le_bytes(milliseconds)) / 1e3
                }
                _ => f64::INFINITY,
            })),
            _ => Data::Texts(values),
        }
    }
}

/// A two's complement integer of any length, its highest byte first.
fn signed(bytes: &[u8]) -> f64 {
    let (high, low) = bytes.split_at(bytes.len().min(16));
    let sign = if bytes.first() >= Some(&0x80) { -1 } else { 0 };
    let high = high.iter().fold(sign, |sum: i128, &byte| sum << 8 | i128::from(byte));
    low.iter().fold(high as f64, |sum, &byte| 256.0 * sum + f64::from(byte))
}

fn half_float(bytes: &[u8]) -> f64 {
    let bits = bytes.first_chunk().map_or(u16::MAX, |pair| u16::from_le_bytes(*pair));
    let (sign, fraction) = (if bits >> 15 == 1 { -1.0 } else { 1.0 }, f64::from(bits & 0x3ff));
    sign * match bits >> 10 & 0x1f {
        0 => libm::scalbn(fraction, -24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => libm::scalbn(1024.0 + fraction, i32::from(exponent) - 25),
    }
}

fn batch(reader: &mut ColumnReader, meaning: Meaning, column: &ColumnDescriptor, rows: usize) -> Result<Values> {
    match reader {
        ColumnReader::Int32ColumnReader(reader) => take(reader, column, rows, |values| {
            meaning.of_integers(match column.converted_type() {
                ConvertedType::UINT_32 => convert(values, |value| value.cast_unsigned().into()),
                _ => convert(values, i64::from),
            })
        }),
        ColumnReader::Int64ColumnReader(reader) => take(reader, column, rows, |values| meaning.of_integers(values)),
        ColumnReader::Int96ColumnReader(reader) => {
            take(reader, column, rows, |values| Data::Timestamps(convert(values, |time| time.to_millis() as f64 / 1e3)))
        }
        ColumnReader::FloatColumnReader(reader) => {
            take(reader, column, rows, |values| Data::Floats(convert(values, f64::from)))
        }
        ColumnReader::DoubleColumnReader(reader) => take(reader, column, rows, Data::Floats),
        ColumnReader::BoolColumnReader(reader) => take(reader, column, rows, |values| {
            Data::Texts(convert(values, |value| if value { "true" } else { "false" }.into()))
        }),
        ColumnReader::ByteArrayColumnReader(reader) => take(reader, column, rows, |values| meaning.of_bytes(values)),
        ColumnReader::FixedLenByteArrayColumnReader(reader) => take(reader, column, rows, |values| match meaning {
            // Such as a UUID.
            Meaning::Plain => Data::Texts(convert(values, |bytes| hex::encode(bytes.data()).into_bytes().into())),
            _ => meaning.of_bytes(convert(values, ByteArray::from)),
        }),
    }
}

fn convert<A, B>(values: Vec<A>, each: impl Fn(A) -> B) -> Vec<B> {
    values.into_iter().map(each).collect()
}

fn take<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    column: &ColumnDescriptor,
    rows: usize,
    wrap: impl FnOnce(Vec<T::T>) -> Data,
) -> Result<Values> {
    let (mut defined, mut repeated, mut values) = (Vec::new(), Vec::new(), Vec::new());
    let (_, _, levels) = guarded(|| reader.read_records(rows, Some(&mut defined), Some(&mut repeated), &mut values))?;
    let (mut ends, mut end) = (Vec::with_capacity(rows), 0);
    for level in 0..levels {
        end += usize::from(defined.get(level).is_none_or(|&depth| depth == column.max_def_level()));
        if repeated.get(level).is_some_and(|&depth| depth > 0) {
            ends.pop();
        }
        ends.push(end);
    }
    if ends.len() != rows || end != values.len() {
        return Err(damaged(format_args!("the column `{}` has the wrong number of values", column.name())));
    }
    Ok(Values { data: wrap(values), ends })
}
