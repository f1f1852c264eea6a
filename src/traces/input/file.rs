//! One file of a trace, as text, lines or rows.

use std::io::Read;

use encoding_rs::{UTF_8, WINDOWS_1252};

use super::columns::{self, Column};
use super::delimited::{self, Layout};
use super::meter::Meter;
use super::unpack::{Bundle, Member};
use super::{Row, lines, parquet};
use crate::text;
use crate::traces::TraceError;
use crate::traces::error::Result;
use crate::traces::notes::Notes;

const HEAD_BYTES: u64 = 1 << 16;
/// How far a head goes to get past comments.
const LONG_HEAD_BYTES: u64 = 1 << 20;

/// A file whose errors and skipped records are reported under its name.
#[derive(Clone, Copy)]
pub(in crate::traces) struct File<'a> {
    bundle: &'a Bundle<'a>,
    member: &'a Member,
}

/// The opening of a file, from which its format is told.
pub(in crate::traces) enum Head {
    /// Whole lines, unless the first is longer than the head.
    Text(Vec<u8>),
    /// The names of the columns.
    Parquet(Vec<String>),
}

impl Bundle<'_> {
    pub(in crate::traces) fn files(&self) -> impl Iterator<Item = File<'_>> {
        self.members.iter().map(|member| File { bundle: self, member })
    }
}

impl Head {
    pub(in crate::traces) fn text(&self) -> &[u8] {
        match self {
            Self::Text(text) => text,
            Self::Parquet(_) => &[],
        }
    }

    /// The lines that are not blank.
    pub(in crate::traces) fn lines(&self) -> impl Iterator<Item = &[u8]> {
        self.text()
            .split(|&byte| byte == b'\n' || byte == b'\r')
            .map(<[u8]>::trim_ascii)
            .filter(|line| !line.is_empty())
    }

    pub(in crate::traces) fn contains(&self, words: &str) -> bool {
        memchr::memmem::find(self.text(), words.as_bytes()).is_some()
    }

    /// Whether the file is a table that has all the required columns.
    pub(in crate::traces) fn has_columns(&self, columns: &[Column]) -> bool {
        match self {
            Self::Text(_) => Layout::with_header(self, columns).is_some(),
            Self::Parquet(names) => columns::locate(names, columns).is_some(),
        }
    }

    /// Whether the file is a table without a header in which `accept` takes one of the first rows.
    pub(in crate::traces) fn has_rows(&self, width: usize, accept: impl Fn(&Row<'_>) -> bool) -> bool {
        Layout::without_header(self, width, &accept).is_some()
    }
}

impl<'a> File<'a> {
    pub(in crate::traces) fn name(&self) -> &'a str {
        &self.member.name
    }

    pub(in crate::traces) fn head(&self) -> Result<Head> {
        self.named(|| {
            let (mut head, mut source) = (Vec::new(), decoded(self.bundle.bytes(self.member)?)?.take(HEAD_BYTES));
            source.read_to_end(&mut head)?;
            if head.starts_with(b"PAR1") {
                return parquet::column_names(self.whole(&self.bundle.bytes_read.clone())?).map(Head::Parquet);
            }
            let mut records = head
                .split(|&byte| byte == b'\n' || byte == b'\r')
                .filter(|line| !matches!(line.trim_ascii_start(), [] | [b'#' | b';', ..]));
            if source.limit() == 0 && records.nth(20).is_none() {
                source.set_limit(LONG_HEAD_BYTES - HEAD_BYTES);
                source.read_to_end(&mut head)?;
            }
            if let Some(end) =
                memchr::memrchr2(b'\n', b'\r', &head).filter(|&end| source.limit() == 0 && end > head.len() / 2)
            {
                head.truncate(end);
            }
            Ok(Head::Text(head))
        })
    }

    /// Gives all the text to `read`. Text that is not UTF-8 is taken as Latin-1.
    pub(in crate::traces) fn with_text<T>(&self, read: impl FnOnce(&str) -> Result<T>) -> Result<T> {
        self.named(|| {
            let bytes = self.whole(&self.bundle.bytes_read)?;
            read(&std::str::from_utf8(&bytes).map_or_else(|_| WINDOWS_1252.decode(&bytes).0, Into::into))
        })
    }

    /// Calls `each` with every line that is not blank, and its number.
    pub(in crate::traces) fn lines(
        &self,
        notes: &mut Notes,
        mut each: impl FnMut(u64, &[u8], &mut Notes) -> Result,
    ) -> Result {
        self.enter(notes);
        self.named(|| {
            let source = self.bundle.bytes_read.watch(self.bundle.bytes(self.member)?);
            lines::for_each(&mut decoded(source)?, |number, line| {
                self.bundle.lines_read.charge(1)?;
                if lines::is_blank(line) { Ok(()) } else { each(number, line, notes) }
            })
        })
    }

    /// Calls `each` with every row of a CSV or Parquet table. It answers `None` to a row that it
    /// cannot parse. Rows are counted as records.
    pub(in crate::traces) fn rows(
        &self,
        columns: &[Column],
        notes: &mut Notes,
        mut each: impl FnMut(&Row<'_>, &mut Notes) -> Option<()>,
    ) -> Result {
        self.enter(notes);
        let head = self.head()?;
        let missing =
            || TraceError::new(format_args!("expected a table with the columns {}", columns::required_names(columns)));
        self.named(|| match &head {
            Head::Text(_) => {
                delimited::read(self, &Layout::with_header(&head, columns).ok_or_else(missing)?, notes, each)
            }
            Head::Parquet(names) => {
                let positions = columns::locate(names, columns).ok_or_else(missing)?;
                columns::warn_of_unused(names, &positions, notes);
                let charge =
                    |rows, bytes| self.bundle.lines_read.charge(rows).and(self.bundle.bytes_read.charge(bytes));
                parquet::read(self.whole(&self.bundle.bytes_read.clone())?, &positions, charge, |row| {
                    notes.records += 1;
                    if each(row, notes).is_none() {
                        notes.skip("malformed", row.line);
                    }
                })
            }
        })
    }

    /// The same for a table of `width` columns that has no header. `accept` tells its rows.
    pub(in crate::traces) fn bare_rows(
        &self,
        (width, accept): (usize, fn(&Row<'_>) -> bool),
        notes: &mut Notes,
        each: impl FnMut(&Row<'_>, &mut Notes) -> Option<()>,
    ) -> Result {
        let head = self.head()?;
        let layout =
            Layout::without_header(&head, width, &accept).or_else(|| Layout::without_header(&head, width, &|_| true));
        let missing = || TraceError::new(format_args!("expected a table of {width} columns"));
        self.named(|| delimited::read(self, &layout.ok_or_else(missing)?, notes, each))
    }

    /// The file is measured first, so that one past the limit is refused before it takes any memory.
    fn whole(&self, meter: &Meter) -> Result<Vec<u8>> {
        let length = std::io::copy(&mut meter.watch(self.bundle.bytes(self.member)?), &mut std::io::sink())?;
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(length as usize).map_err(|_| TraceError::new("the file does not fit in memory"))?;
        decoded(self.bundle.bytes(self.member)?.take(length))?.read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    fn enter(&self, notes: &mut Notes) {
        notes.file = (self.bundle.members.len() > 1).then(|| self.name().to_owned());
    }

    fn named<T>(&self, read: impl FnOnce() -> Result<T>) -> Result<T> {
        read().map_err(|error| error.in_file(self.name()))
    }
}

/// A stream without its byte-order mark, and as UTF-8 if it was UTF-16.
fn decoded<'a>(mut source: impl Read + 'a) -> std::io::Result<Box<dyn Read + 'a>> {
    let mut opening = Vec::new();
    source.by_ref().take(4).read_to_end(&mut opening)?;
    let (encoding, mark) = text::sniff(&opening);
    let bytes = std::io::Cursor::new(opening.split_off(mark)).chain(source);
    Ok(if encoding == UTF_8 {
        Box::new(bytes)
    } else {
        Box::new(encoding_rs_io::DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(bytes))
    })
}
