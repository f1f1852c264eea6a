//! Cells as CSV.

use std::io::{self, Write};

use super::Cell;
use super::Table;

/// Writes rows as RFC 4180 CSV, with numbers in their shortest exact form.
///
/// Text that a spreadsheet would run as a formula gets an apostrophe in front.
pub(crate) struct CsvWriter<W: Write> {
    writer: csv::Writer<W>,
    scratch: Vec<u8>,
}

impl<W: Write> CsvWriter<W> {
    pub(crate) fn new(writer: W, names: impl IntoIterator<Item = impl AsRef<str>>) -> io::Result<Self> {
        let mut this = Self::without_header(writer);
        this.row(names.into_iter().map(|name| name.as_ref().to_owned().into()))?;
        Ok(this)
    }

    pub(crate) fn without_header(writer: W) -> Self {
        Self { writer: csv::Writer::from_writer(writer), scratch: Vec::new() }
    }

    pub(crate) fn row<'a>(&mut self, cells: impl IntoIterator<Item = Cell<'a>>) -> io::Result<()> {
        for cell in cells {
            self.scratch.clear();
            match cell {
                Cell::Null => {}
                Cell::Integer(value) => write!(self.scratch, "{value}")?,
                Cell::Number(value) => write!(self.scratch, "{value}")?,
                Cell::Text(text) if text.starts_with(['=', '+', '-', '@', '\t', '\r']) => {
                    write!(self.scratch, "'{text}")?
                }
                Cell::Text(text) => self.scratch.extend(text.as_bytes()),
            }
            self.writer.write_field(&self.scratch)?;
        }
        Ok(self.writer.write_record(None::<&[u8]>)?)
    }

    /// Flushes, and gives the writer back.
    pub(crate) fn finish(self) -> io::Result<W> {
        self.writer.into_inner().map_err(csv::IntoInnerError::into_error)
    }
}

impl Table<'_> {
    pub(crate) fn write_csv<W: Write>(&self, out: W) -> io::Result<W> {
        let mut writer = CsvWriter::new(out, self.columns().iter().map(|column| column.name))?;
        for row in 0..self.rows() {
            writer.row((0..self.columns().len()).map(|column| self.cell(row, column)))?;
        }
        writer.finish()
    }
}
