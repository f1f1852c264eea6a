//! Tables in Parquet, read a batch of rows at a time.

use std::fmt::Display;

use parquet::basic::{Compression, ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::{ByteArray, DataType};
use parquet::file::metadata::ParquetMetaData;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::ColumnDescriptor;

use super::arrow;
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
    Texts(Vec<ByteArray>),
}

impl Default for Data {
    fn default() -> Self {
        Self::Integers(Vec::new())
    }
}

impl Values {
    pub(super) fn of_row(&self, row: usize) -> impl Iterator<Item = Value<'_>> {
        let start = row.checked_sub(1).map_or(0, |before| self.ends[before]);
        (start..self.ends[row]).map(|index| match &self.data {
            Data::Integers(values) => Value::Integer(values[index]),
            Data::Floats(values) => Value::Float(values[index]),
            Data::Timestamps(values) => Value::Timestamp(values[index]),
            Data::Texts(values) => Value::Text(values[index].data()),
        })
    }
}

fn damaged(cause: impl Display) -> TraceError {
    TraceError::new(format_args!("the Parquet file is cut short (truncated) or damaged: {cause}"))
}

/// The `parquet` crate asserts things that a damaged file can make false.
fn guarded<T>(read: impl FnOnce() -> parquet::errors::Result<T>) -> Result<T> {
    panics::contain(read).ok_or_else(|| damaged("its parts do not agree"))?.map_err(damaged)
}

/// Refuses a sound file that would be misread, or taken for a damaged one.
fn check_readable(metadata: &ParquetMetaData, positions: &[Option<usize>]) -> Result {
    let mut chunks = metadata.row_groups().iter().flat_map(|group| group.columns());
    if chunks.any(|chunk| matches!(chunk.compression(), Compression::BROTLI(_) | Compression::LZO)) {
        return Err(TraceError::new("Brotli and LZO are not read; save the Parquet file with Snappy or Zstandard"));
    }
    let mut pairs = metadata.file_metadata().key_value_metadata().into_iter().flatten();
    let schema = pairs.find(|pair| pair.key == "ARROW:schema").and_then(|pair| pair.value.as_deref());
    let durations = schema.and_then(arrow::duration_columns).unwrap_or_default();
    for column in positions.iter().flatten().map(|&position| metadata.file_metadata().schema_descr().column(position)) {
        let is_time = matches!(column.logical_type_ref(), Some(LogicalType::Time(_)));
        if is_time || durations.iter().any(|name| name == column.name()) {
            return Err(TraceError::new(format_args!(
                "the column `{}` holds durations or times of day; save it as plain numbers in the column's unit",
                column.name()
            )));
        }
    }
    Ok(())
}

fn open(bytes: Vec<u8>) -> Result<SerializedFileReader<bytes::Bytes>> {
    guarded(|| SerializedFileReader::new(bytes.into()))
}

pub(super) fn column_names(bytes: Vec<u8>) -> Result<Vec<String>> {
    let file = open(bytes)?;
    let columns = file.metadata().file_metadata().schema_descr().columns().iter();
    Ok(columns.map(|column| column.path().parts().first().cloned().unwrap_or_default()).collect())
}

/// Calls `each` with every row. `charge` hears of rows and bytes before they are read.
pub(super) fn read(
    bytes: Vec<u8>,
    positions: &[Option<usize>],
    charge: impl Fn(u64, u64) -> Result,
    mut each: impl FnMut(&Row<'_>),
) -> Result {
    let file = open(bytes)?;
    check_readable(file.metadata(), positions)?;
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
            Ok((get_column_reader(schema.column(position), Box::new(pages)), schema.column(position)))
        };
        let mut readers =
            positions.iter().map(|position| position.map(open_column).transpose()).collect::<Result<Vec<_>>>()?;
        let mut left = metadata.num_rows() as usize;
        while left > 0 {
            let rows = left.min(BATCH_ROWS);
            let batches = readers.iter_mut().map(|reader| {
                reader.as_mut().map_or(Ok(Values::default()), |(reader, column)| batch(reader, column, rows))
            });
            let columns = batches.collect::<Result<Vec<_>>>()?;
            for index in 0..rows {
                line += 1;
                each(&Row { line, positions, cells: Cells::Parquet { columns: &columns, index } });
            }
            left -= rows;
        }
    }
    Ok(())
}

fn batch(reader: &mut ColumnReader, column: &ColumnDescriptor, rows: usize) -> Result<Values> {
    let per_second = match (column.logical_type_ref(), column.converted_type()) {
        (_, ConvertedType::TIMESTAMP_MILLIS) => Some(1e3),
        (_, ConvertedType::TIMESTAMP_MICROS) => Some(1e6),
        (Some(LogicalType::Timestamp(time)), _) => Some(match time.unit {
            TimeUnit::MILLIS => 1e3,
            TimeUnit::MICROS => 1e6,
            TimeUnit::NANOS => 1e9,
        }),
        (_, ConvertedType::DECIMAL) => return Err(unreadable(column)),
        _ => None,
    };
    match reader {
        ColumnReader::Int32ColumnReader(reader) => take(reader, column, rows, |values| match column.converted_type() {
            ConvertedType::DATE => Data::Timestamps(convert(values, |days| 86_400.0 * f64::from(days))),
            ConvertedType::UINT_32 => Data::Integers(convert(values, |value| value.cast_unsigned().into())),
            _ => Data::Integers(convert(values, i64::from)),
        }),
        ColumnReader::Int64ColumnReader(reader) => take(reader, column, rows, |values| match per_second {
            Some(ticks) => Data::Timestamps(convert(values, |time| {
                (time / ticks as i64) as f64 + (time % ticks as i64) as f64 / ticks
            })),
            None => Data::Integers(values),
        }),
        ColumnReader::Int96ColumnReader(reader) => {
            take(reader, column, rows, |values| Data::Timestamps(convert(values, |time| time.to_millis() as f64 / 1e3)))
        }
        ColumnReader::FloatColumnReader(reader) => {
            take(reader, column, rows, |values| Data::Floats(convert(values, f64::from)))
        }
        ColumnReader::DoubleColumnReader(reader) => take(reader, column, rows, Data::Floats),
        ColumnReader::ByteArrayColumnReader(reader) => take(reader, column, rows, Data::Texts),
        _ => Err(unreadable(column)),
    }
}

fn unreadable(column: &ColumnDescriptor) -> TraceError {
    TraceError::new(format_args!("the column `{}` must hold integers, floats, timestamps or text", column.name()))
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
