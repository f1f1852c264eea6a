//! One file of a trace, as text or lines.

use std::cell::OnceCell;
use std::io::Read;

use encoding_rs::UTF_8;

use super::header::Candidate;
use super::meter::Meter;
use super::names::quoted;
use super::unpack::{Bundle, Member};
use super::{lines, parquet};
use crate::budget::{self, Paced};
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
    pub(super) bundle: &'a Bundle<'a>,
    member: &'a Member,
}

/// The opening of a file, from which its format is told.
pub(in crate::traces) enum Head {
    Text(Opening),
    /// The names of the columns.
    Parquet(Vec<String>),
}

pub(in crate::traces) struct Opening {
    /// Whole lines, unless the first is longer than the head.
    text: Vec<u8>,
    /// Every format looks for its header among the same lines.
    pub(super) headers: OnceCell<Vec<Candidate>>,
}

impl Bundle<'_> {
    pub(in crate::traces) fn files(&self) -> impl Iterator<Item = File<'_>> {
        self.members.iter().map(|member| File { bundle: self, member })
    }
}

impl Head {
    pub(in crate::traces) fn text(&self) -> &[u8] {
        match self {
            Self::Text(opening) => &opening.text,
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
}

impl<'a> File<'a> {
    pub(in crate::traces) fn name(&self) -> &'a str {
        &self.member.name
    }

    /// Whether it is one of several sheets of a workbook.
    pub(in crate::traces) fn is_sheet(&self) -> bool {
        self.member.is_sheet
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
            Ok(Head::Text(Opening { text: head, headers: OnceCell::new() }))
        })
    }

    /// Gives all the text to `read`. Text that is not UTF-8 is taken as Latin-1.
    pub(in crate::traces) fn with_text<T>(&self, read: impl FnOnce(&str) -> Result<T>) -> Result<T> {
        self.named(|| {
            let bytes = self.whole(&self.bundle.bytes_read)?;
            // A parser may copy all of it as one word, into a string that doubles, and Latin-1 grows as UTF-8.
            budget::reserve::<[u8; 3]>(bytes.len());
            read(&text::lenient(&bytes))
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
                if !lines::is_blank(line) {
                    each(number, line, notes)?;
                    notes.check_jobs()?;
                    notes.explain(number, || format!("it reads {}", quoted(&text::lenient(line.trim_ascii()))));
                }
                Ok(())
            })
        })
    }

    /// The file is measured first, so that one past the limit is refused before it takes any memory.
    pub(super) fn whole(&self, meter: &Meter) -> Result<Vec<u8>> {
        let (mut source, mut length) = (meter.watch(self.bundle.bytes(self.member)?), 0);
        while let read @ 1.. = std::io::copy(&mut source.by_ref().take(1 << 22), &mut std::io::sink())? {
            length += read;
            budget::reserve::<u8>(length as usize);
        }
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(length as usize).map_err(|_| TraceError::new("the file does not fit in memory"))?;
        decoded(Paced(self.bundle.bytes(self.member)?.take(length)))?.read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    pub(super) fn enter(&self, notes: &mut Notes) {
        notes.file = (self.bundle.members.len() > 1).then(|| self.name().to_owned());
    }

    pub(super) fn named<T>(&self, read: impl FnOnce() -> Result<T>) -> Result<T> {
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
