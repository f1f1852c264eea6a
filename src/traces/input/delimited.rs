//! Tables in text: cells between commas, semicolons, tabs, bars or blanks.
//!
//! They are split here, not by the `csv` crate, because a trace's lines must keep their numbers, a
//! title may stand above the header, and a stray quote must not swallow the rest of the file.

use std::ops::Range;

use super::field::{Field, Place};
use super::layout::{Layout, is_comment, is_rule, is_value};
use super::names::quoted;
use super::row::{Cells, Row};
use super::summary::Summary;
use super::{File, is_title};
use crate::text::lenient;
use crate::traces::TraceError;
use crate::traces::error::Result;
use crate::traces::notes::Notes;

const LONGEST_QUOTE: usize = 1 << 16;

pub(super) fn read(
    file: &File<'_>,
    layout: &Layout,
    fields: &[Field],
    notes: &mut Notes,
    mut each: impl FnMut(&Row<'_>, &mut Notes) -> Option<()>,
) -> Result {
    let mut take = |line: u64, text: &[u8], cells: &[Range<usize>], notes: &mut Notes| {
        if !layout.fits(text, cells) {
            notes.records += 1;
            notes.skip("malformed", line);
            let whole = if layout.header.is_some() { "header" } else { "format" };
            notes.explain(line, || format!("it has {} fields, but the {whole} has {}", cells.len(), layout.width));
        } else if Row::new(line, fields, Cells::Text { text, cells }).offer(notes, &mut each) {
            return Ok(());
        }
        check_is_no_header(line, text, cells, fields)
    };
    let (header, mut header_left, mut started) = (layout.header_lines(), 0, false);
    let (mut cells, mut commented_out, mut has_rows) = (Vec::new(), (0u64, 0), false);
    // Rows such as `Total` are held back, and are ordinary ones if the table goes on below them.
    let (mut held, mut may_have_summary) = (Vec::<(u64, Summary, Vec<u8>, Vec<Range<usize>>)>::new(), header.is_some());
    // A row whose quoted cell runs on past the end of its line.
    let (mut open, mut joined, mut swallowed) = (None, Vec::new(), (0u64, 0));
    let unclosed = |line| TraceError::at_line(line, "a quote opens here and is never closed");
    file.lines(notes, |number, text, notes| {
        match header {
            _ if header_left > 0 => {
                header_left -= 1;
                return Ok(());
            }
            Some((first, more)) if text == first => {
                (started, header_left) = (true, more);
                return Ok(());
            }
            Some(_) if !started => return Ok(()),
            None if !started && is_title(text) && !layout.is_record(text, 2) => return Ok(()),
            _ => started = true,
        }
        let (line, text) = match (open.take(), text[0]) {
            (Some(line), _) if joined.len() > LONGEST_QUOTE => return Err(unclosed(line)),
            (Some(line), _) => {
                if layout.is_record(&text.iter().copied().filter(|&byte| byte != b'"').collect::<Vec<_>>(), 1) {
                    swallowed = (swallowed.0 + 1, if swallowed.0 == 0 { line } else { swallowed.1 });
                }
                joined.extend([b" ", text].concat());
                (line, &joined[..])
            }
            (None, b'#') if is_comment(text) && (!layout.has_hash_ids || text.starts_with(b"# ")) => {
                if layout.is_record(&text[1..], 1) {
                    commented_out = (commented_out.0 + 1, if commented_out.0 == 0 { number } else { commented_out.1 });
                }
                return Ok(());
            }
            (None, b'-' | b'=' | b'+' | b'|' | b':' | b'`') if is_rule(text) => return Ok(()),
            (None, _) => (number, text),
        };
        if !split(text, layout.delimiter, &mut cells) {
            (open, joined) = (Some(line), text.to_vec());
            return Ok(());
        }
        if cells.iter().all(|cell| text[cell.clone()].trim_ascii().is_empty()) {
            return Ok(());
        }
        if layout.delimiter == b' ' && !layout.cut_by_rule(text, &mut cells) {
            layout.restore_gaps(&mut cells);
        }
        match if may_have_summary { Summary::of(&text[cells[0].clone()]) } else { None } {
            Some(word) if has_rows && held.iter().all(|row| row.1 != word) => {
                held.push((line, word, text.to_vec(), cells.clone()));
                return Ok(());
            }
            None | Some(Summary::Statistic(_)) if held.is_empty() => has_rows = true,
            _ => {
                may_have_summary = false;
                held.drain(..).try_for_each(|(line, _, text, cells)| take(line, &text, &cells, notes))?;
            }
        }
        take(line, text, &cells, notes)
    })?;
    if !held.iter().any(|row| row.1.is_total()) {
        held.drain(..).try_for_each(|(line, _, text, cells)| take(line, &text, &cells, notes))?;
    }
    for (line, _, text, _) in held {
        notes.records += 1;
        notes.skip("summary_row", line);
        notes.explain(line, || format!("it reads {}", quoted(&lenient(&text))));
    }
    if let (count @ 1.., line) = commented_out {
        notes.warn(format!("Rows that open with `#` are taken for comments: {count}, first at line {line}."));
    }
    if let (count @ 1.., line) = swallowed {
        notes.warn(format!(
            "Lines that look like rows are read as part of a quoted cell: {count}, first under the quote at line {line}. \
             If that is a stray quote, remove it."
        ));
    }
    open.map_or(Ok(()), |line| Err(unclosed(line)))
}

/// Refuses a second header that moves a column, as where two tables were joined end to end.
#[cold]
fn check_is_no_header(line: u64, text: &[u8], cells: &[Range<usize>], fields: &[Field]) -> Result {
    let cells = cells.iter().map(|cell| text[cell.clone()].trim_ascii());
    let has_moved = |field: &&Field| {
        let found = cells.clone().position(|cell| !cell.is_empty() && lenient(cell) == field.name);
        matches!((&field.place, found), (Place::At(position), Some(found)) if *position != found)
    };
    let is_words = cells.len() > 1 && !cells.clone().any(is_value);
    is_words.then(|| fields.iter().find(has_moved)).flatten().map_or(Ok(()), |field| {
        let name = quoted(&field.name);
        Err(TraceError::at_line(
            line,
            format_args!("a second header moves the column {name}; put each table in its own file"),
        ))
    })
}

/// Finds the cells of a row, without their quotes. Gives `false` if the last quote is still open.
#[inline]
pub(super) fn split(text: &[u8], delimiter: u8, cells: &mut Vec<Range<usize>>) -> bool {
    let is_delimiter = |&byte: &u8| byte == delimiter || delimiter == b' ' && byte == b'\t';
    cells.clear();
    let mut start = 0;
    // Most rows have no quote, and padding is trimmed where a cell is read.
    if delimiter != b' ' {
        let mut at = 0;
        while at < text.len() && text[at] != b'"' {
            if text[at] == delimiter {
                cells.push(start..at);
                start = at + 1;
            }
            at += 1;
        }
        if at == text.len() {
            cells.push(start..at);
            return true;
        }
    }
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
