//! Tables in text: cells between commas, semicolons, tabs, bars or blanks.
//!
//! They are split here, not by the `csv` crate, because a trace's lines must keep their numbers, a
//! title may stand above the header, and a stray quote must not swallow the rest of the file.

use std::ops::Range;

use super::columns::{self, Column, same_name};
use super::number::Decimals;
use super::row::{Cells, Row};
use super::{File, Head, is_title, plain_number};
use crate::text::excerpt;
use crate::traces::TraceError;
use crate::traces::error::Result;
use crate::traces::notes::Notes;

/// A space stands for any run of blanks.
const DELIMITERS: [u8; 5] = [b',', b';', b'\t', b'|', b' '];
const LINES_SEARCHED: usize = 40;
const LONGEST_QUOTE: usize = 1 << 16;

pub(super) struct Layout {
    delimiter: u8,
    /// The line that names the columns, and those names.
    header: Option<(Vec<u8>, Vec<String>)>,
    /// Where each of the format's columns is.
    positions: Vec<Option<usize>>,
    width: usize,
}

fn is_comment(line: &[u8]) -> bool {
    line.starts_with(b"#")
}

fn lines(head: &Head) -> impl Iterator<Item = &[u8]> {
    head.text().split(|&byte| byte == b'\n' || byte == b'\r').filter(|line| !line.trim_ascii().is_empty())
}

/// The first of the lines, less any `#`, split in each way that gives more than one cell.
fn trials<'a>(lines: impl Iterator<Item = &'a [u8]>) -> impl Iterator<Item = (&'a [u8], u8, Vec<Range<usize>>)> {
    let splits = lines.take(LINES_SEARCHED).flat_map(|line| {
        DELIMITERS.into_iter().filter(|delimiter| line.contains(delimiter)).map(move |delimiter| {
            let (mark, mut cells) = (line.iter().take_while(|&&byte| byte == b'#').count(), Vec::new());
            split(&line[mark..], delimiter, &mut cells);
            cells.iter_mut().for_each(|cell| *cell = cell.start + mark..cell.end + mark);
            (line, delimiter, cells)
        })
    });
    splits.filter(|trial| trial.2.len() > 1)
}

impl Layout {
    /// If no other line names the columns, a comment may: the nearest above the data.
    pub(super) fn with_header(head: &Head, columns: &[Column]) -> Option<Self> {
        let opening = lines(head).take_while(|line| is_comment(line) || is_title(line));
        let comments: Vec<_> = opening.filter(|line| is_comment(line)).collect();
        let candidates = trials(lines(head).filter(|line| !is_comment(line))).chain(trials(comments.into_iter().rev()));
        candidates.filter(|trial| is_title(trial.0)).find_map(|(line, delimiter, cells)| {
            let names: Vec<_> = cells
                .iter()
                .map(|cell| String::from_utf8_lossy(line[cell.clone()].trim_ascii()).into_owned())
                .collect();
            let positions = columns::locate(&names, columns)?;
            Some(Self { delimiter, width: names.len(), header: Some((line.into(), names)), positions })
        })
    }

    pub(super) fn without_header(head: &Head, width: usize, accept: &dyn Fn(&Row<'_>) -> bool) -> Option<Self> {
        trials(lines(head).filter(|line| !is_comment(line))).find_map(|(line, delimiter, cells)| {
            let layout = Self { delimiter, header: None, positions: (0..width).map(Some).collect(), width };
            (layout.fits(line, &cells) && accept(&layout.row(0, line, &cells, &Decimals::new(delimiter))))
                .then_some(layout)
        })
    }

    /// Spreadsheets add empty cells at the end of a row. Under a header they may be left off too.
    fn fits(&self, text: &[u8], cells: &[Range<usize>]) -> bool {
        match cells.get(self.width..) {
            Some(extra) => extra.iter().all(|cell| text[cell.clone()].trim_ascii().is_empty()),
            None => self.header.is_some(),
        }
    }

    /// Whether a line has the table's width and some numbers. It may still be mostly words, as a title is.
    fn is_record(&self, text: &[u8]) -> bool {
        let mut cells = Vec::new();
        split(text, self.delimiter, &mut cells);
        let numbers = cells.iter().filter_map(|cell| plain_number(text[cell.start..cell.end].trim_ascii()));
        self.fits(text, &cells) && numbers.count() > 1
    }

    fn row<'a>(&'a self, line: u64, text: &'a [u8], cells: &'a [Range<usize>], decimals: &'a Decimals) -> Row<'a> {
        Row { line, positions: &self.positions, cells: Cells::Text { text, cells, decimals } }
    }

    /// Refuses a column that is given twice, and warns of those that the format does not use.
    fn check_header(&self, line: u64, names: &[String], notes: &mut Notes) -> Result {
        for used in self.positions.iter().flatten().map(|&position| &names[position]) {
            if columns::unused(names, &self.positions).any(|name| same_name(name, used)) {
                return Err(TraceError::at_line(line, format_args!("the column `{}` is given twice", excerpt(used))));
            }
        }
        columns::warn_of_unused(names, &self.positions, notes);
        Ok(())
    }
}

pub(super) fn read(
    file: &File<'_>,
    layout: &Layout,
    notes: &mut Notes,
    mut each: impl FnMut(&Row<'_>, &mut Notes) -> Option<()>,
) -> Result {
    let decimals = Decimals::new(layout.delimiter);
    let (mut cells, mut started) = (Vec::new(), false);
    // A row whose quoted cell runs on past the end of its line.
    let (mut open, mut joined) = (None, Vec::new());
    let unclosed = |line| TraceError::at_line(line, "a quote opens here and is never closed");
    file.lines(notes, |number, text, notes| {
        match &layout.header {
            Some((header, names)) if text == header => {
                return layout.check_header(number, names, notes).map(|()| started = true);
            }
            Some(_) if !started => return Ok(()),
            None if !started && is_title(text) && !layout.is_record(text) => return Ok(()),
            _ => started = true,
        }
        let (line, text) = match open.take() {
            Some(line) if joined.len() > LONGEST_QUOTE => return Err(unclosed(line)),
            Some(line) => {
                joined.extend([b" ", text].concat());
                (line, &joined[..])
            }
            None if is_comment(text) => return Ok(()),
            None => (number, text),
        };
        if !split(text, layout.delimiter, &mut cells) {
            (open, joined) = (Some(line), text.to_vec());
        } else if cells.iter().any(|cell| !text[cell.clone()].trim_ascii().is_empty()) {
            notes.records += 1;
            if !layout.fits(text, &cells) || each(&layout.row(line, text, &cells, &decimals), notes).is_none() {
                notes.skip("malformed", line);
            }
        }
        Ok(())
    })?;
    open.map_or_else(|| decimals.verdict(), |line| Err(unclosed(line)))
}

/// Finds the cells of a row, without their quotes. Gives `false` if the last quote is still open.
#[inline]
fn split(text: &[u8], delimiter: u8, cells: &mut Vec<Range<usize>>) -> bool {
    let is_delimiter = |&byte: &u8| byte == delimiter || delimiter == b' ' && byte == b'\t';
    cells.clear();
    let mut start = 0;
    // Most rows have no quote and no padding.
    let is_plain = text.iter().enumerate().all(|(at, &byte)| {
        if byte == delimiter {
            cells.push(std::mem::replace(&mut start, at + 1)..at);
        }
        byte > b'"'
    });
    if is_plain {
        cells.push(start..text.len());
        return true;
    }
    cells.clear();
    start = 0;
    loop {
        start += text[start..].iter().take_while(|&&byte| byte == b' ' || delimiter == b' ' && byte == b'\t').count();
        let mut closed = None;
        if text.get(start) == Some(&b'"') {
            let mut position = start + 1;
            closed = loop {
                let Some(offset) = memchr::memchr(b'"', &text[position..]) else { return false };
                position += offset + 2;
                if text.get(position - 1) != Some(&b'"') {
                    break Some(position - 2);
                }
            };
        }
        let from = closed.unwrap_or(start);
        let end = from + text[from..].iter().position(is_delimiter).unwrap_or(text.len() - from);
        cells.push(match closed {
            Some(quote) if text[quote + 1..end].trim_ascii().is_empty() => start + 1..quote,
            _ => start..end,
        });
        if end == text.len() {
            return true;
        }
        start = end + 1;
    }
}
