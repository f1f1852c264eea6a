//! An xlsx workbook (ECMA-376), whose sheets are written out as CSV and then read like any other table.
//!
//! A spreadsheet keeps dates, durations and percentages as plain numbers, which only a cell's style tells apart.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, BufReader, Read, Write};

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion, escape};
use zip::ZipArchive;

use super::meter::Meter;
use super::unpack::Seekable;
use super::{plain_number, time};
use crate::text::{MESSAGE_CHARS, clip};
use crate::traces::TraceError;
use crate::traces::error::Result;

const MOST_ROWS: usize = 1 << 20;
const MOST_COLUMNS: usize = 1 << 14;
/// Far more than the 32,767 characters that a cell may have.
const LONGEST_NODE: u64 = 1 << 22;

type Archive<'a> = ZipArchive<&'a mut dyn Seekable>;

pub(super) struct Workbook<'a> {
    archive: Archive<'a>,
    /// The name and the part of each sheet that is not hidden.
    pub sheets: Vec<(String, String)>,
    /// The shared strings end to end, and where each ends.
    strings: (String, Vec<usize>),
    styles: Vec<Style>,
    /// The days that its dates lack, if they count from 1904.
    epoch_days: f64,
}

#[derive(Clone, Copy)]
enum Style {
    Number,
    Percent,
    Date,
    Duration,
}

impl Style {
    fn built_in(id: &str) -> Self {
        match id.parse().unwrap_or(0) {
            9 | 10 => Self::Percent,
            14..=17 | 22 | 27..=31 | 36 | 50..=54 | 57 | 58 => Self::Date,
            18..=21 | 32..=35 | 45..=47 | 55 | 56 => Self::Duration,
            _ => Self::Number,
        }
    }

    /// From a code such as `yyyy-mm-dd`, `[h]:mm` or `0.0 "days"`.
    fn of_code(code: &str) -> Self {
        let (code, mut marks) = (code.to_lowercase().replace("general", ""), String::new());
        let mut letters = code.chars();
        while let Some(letter) = letters.next() {
            match letter {
                '"' => _ = letters.find(|&letter| letter == '"'),
                '\\' | '_' | '*' => _ = letters.next(),
                '[' => {
                    let inside: String = letters.by_ref().take_while(|&letter| letter != ']').collect();
                    if !inside.is_empty() && inside.chars().all(|letter| "hms".contains(letter)) {
                        return Self::Duration;
                    }
                }
                letter => marks.push(letter),
            }
        }
        let has = |letters: &[char]| marks.contains(letters);
        match () {
            () if has(&['y', 'd']) => Self::Date,
            () if has(&['h', 's']) => Self::Duration,
            () if has(&['m']) => Self::Date,
            () if has(&['%']) => Self::Percent,
            () => Self::Number,
        }
    }
}

enum Node<'a> {
    Open(&'a str, &'a BytesStart<'a>),
    /// With the text since the last tag.
    Close(&'a str, &'a str),
}

fn damaged(cause: impl std::fmt::Display) -> TraceError {
    let cause = cause.to_string();
    TraceError::new(format_args!("the workbook is cut short (truncated) or damaged: {}", clip(&cause, MESSAGE_CHARS)))
}

fn attribute(tag: &BytesStart<'_>, name: &str) -> Option<String> {
    let found = tag
        .attributes()
        .with_checks(false)
        .map_while(|found| found.ok())
        .find(|found| found.key.local_name().into_inner() == name)?;
    Some(found.normalized_value(XmlVersion::Implicit1_0).ok()?.into_owned())
}

/// Calls `each` with the tags of a part, but for those of phonetic guides.
fn walk(archive: &mut Archive<'_>, part: &str, each: &mut dyn FnMut(Node<'_>) -> Result) -> Result {
    let entry = archive.by_name(part).map_err(|error| damaged(format_args!("{part}: {error}")))?;
    // The sizes that the archive declares have been held against the limit.
    let declared = entry.size();
    let mut reader = Reader::from_reader(BufReader::new(entry.take(declared.saturating_add(1))).take(0));
    reader.config_mut().expand_empty_elements = true;
    let (mut buffer, mut text, mut depth, mut is_guide) = (Vec::new(), String::new(), 0u32, false);
    loop {
        crate::budget::step();
        buffer.clear();
        reader.get_mut().set_limit(LONGEST_NODE);
        match reader.read_event_into(&mut buffer).map_err(damaged)? {
            _ if depth > 64 || text.len() as u64 > LONGEST_NODE => {
                return Err(damaged("a part is too deep or too long"));
            }
            Event::Start(tag) => {
                let name = tag.local_name().into_inner();
                (depth, is_guide) = (depth + 1, is_guide || name == "rPh");
                text.clear();
                each(Node::Open(name, &tag))?;
            }
            Event::End(tag) => {
                let name = tag.local_name().into_inner();
                each(Node::Close(name, if is_guide { "" } else { &text }))?;
                (depth, is_guide) = (depth.saturating_sub(1), is_guide && name != "rPh");
                text.clear();
            }
            Event::Text(more) => text.push_str(&more),
            Event::CData(more) => text.push_str(&more),
            Event::GeneralRef(name) => match name.resolve_char_ref().map_err(damaged)? {
                Some(letter) => text.push(letter),
                None => text.push_str(escape::resolve_predefined_entity(&name).unwrap_or("?")),
            },
            Event::Eof if depth > 0 => return Err(damaged(format_args!("{part} ends early"))),
            Event::Eof => return Ok(()),
            _ => {}
        }
    }
}

/// Whether a stream holds `word`. Looking for it costs far less than parsing XML.
fn contains(mut source: impl Read, word: &[u8]) -> io::Result<bool> {
    const BLOCK_BYTES: u64 = 1 << 16;
    let mut block = Vec::new();
    while source.by_ref().take(BLOCK_BYTES).read_to_end(&mut block)? > 0 {
        crate::budget::step();
        if memchr::memmem::find(&block, word).is_some() {
            return Ok(true);
        }
        // The word may lie across two blocks.
        block.drain(..block.len().saturating_sub(word.len()));
    }
    Ok(false)
}

impl<'a> Workbook<'a> {
    pub(super) fn open(mut archive: Archive<'a>) -> Result<Self> {
        // The kind and the part of each relationship, by its id.
        let mut parts = HashMap::new();
        walk(&mut archive, "xl/_rels/workbook.xml.rels", &mut |node| {
            if let Node::Open("Relationship", tag) = node {
                let [id, kind, target] = ["Id", "Type", "Target"].map(|name| attribute(tag, name).unwrap_or_default());
                parts.insert(id, (kind, target.strip_prefix('/').map_or_else(|| format!("xl/{target}"), String::from)));
            }
            Ok(())
        })?;
        let part_of = |kind| parts.values().filter(|part| part.0.ends_with(kind)).map(|part| part.1.clone()).min();
        let (strings, styles) = (part_of("/sharedStrings"), part_of("/styles"));
        let (mut sheets, mut epoch_days) = (Vec::<(String, String)>::new(), 0.0);
        walk(&mut archive, "xl/workbook.xml", &mut |node| {
            match node {
                Node::Open("workbookPr", tag)
                    if matches!(attribute(tag, "date1904").as_deref(), Some("1" | "true")) =>
                {
                    epoch_days = 1462.0;
                }
                Node::Open("sheet", tag) if attribute(tag, "state").is_none_or(|state| state == "visible") => {
                    let part = attribute(tag, "id").and_then(|id| parts.remove(&id));
                    let (kind, part) = part.ok_or_else(|| damaged("a sheet is missing"))?;
                    sheets.extend(
                        kind.ends_with("/worksheet").then(|| (attribute(tag, "name").unwrap_or_default(), part)),
                    );
                }
                _ => {}
            }
            Ok(())
        })?;
        if sheets.iter().map(|sheet| &sheet.1).collect::<std::collections::HashSet<_>>().len() < sheets.len() {
            return Err(damaged("two sheets are one part"));
        }
        let mut workbook = Self { archive, sheets, strings: Default::default(), styles: Vec::new(), epoch_days };
        strings.map_or(Ok(()), |part| workbook.read_strings(&part))?;
        styles.map_or(Ok(()), |part| workbook.read_styles(&part))?;
        Ok(workbook)
    }

    fn read_strings(&mut self, part: &str) -> Result {
        let (all, ends) = &mut self.strings;
        walk(&mut self.archive, part, &mut |node| {
            match node {
                Node::Close("t", text) => all.push_str(text),
                Node::Close("si", _) => ends.push(all.len()),
                _ => {}
            }
            Ok(())
        })
    }

    fn read_styles(&mut self, part: &str) -> Result {
        let (mut custom, mut is_for_cells) = (HashMap::new(), false);
        walk(&mut self.archive, part, &mut |node| {
            let id = |tag| attribute(tag, "numFmtId").unwrap_or_default();
            match node {
                Node::Open("numFmt", tag) => {
                    custom.insert(id(tag), Style::of_code(&attribute(tag, "formatCode").unwrap_or_default()));
                }
                Node::Open("cellXfs", _) => is_for_cells = true,
                Node::Close("cellXfs", _) => is_for_cells = false,
                Node::Open("xf", tag) if is_for_cells => {
                    self.styles.push(custom.get(&id(tag)).copied().unwrap_or_else(|| Style::built_in(&id(tag))));
                }
                _ => {}
            }
            Ok(())
        })
    }

    /// The last row of each cell that is merged with those below it, by its row and its column.
    fn merged_down(&mut self, part: &str) -> Result<HashMap<(usize, usize), usize>> {
        let mut merged = HashMap::new();
        // They are listed after the cells, so they need a pass of their own. Most sheets have none.
        let has_none = self.archive.by_name(part).is_ok_and(|entry| {
            let declared = entry.size();
            matches!(contains(entry.take(declared.saturating_add(1)), b"mergeCell"), Ok(false))
        });
        if has_none {
            return Ok(merged);
        }
        walk(&mut self.archive, part, &mut |node| {
            if let Node::Open("mergeCell", tag) = node
                && let Some((first, last)) = attribute(tag, "ref").unwrap_or_default().split_once(':')
                && let (Some(row), Some(last_row)) = (row_number(first), row_number(last))
                && row < last_row
            {
                merged.insert((row, column_number(first)), last_row);
            }
            Ok(())
        })?;
        Ok(merged)
    }

    /// Each row goes on the line of its number. A cell that is merged downwards stands in each of its rows.
    pub(super) fn write_csv(&mut self, part: &str, out: &mut dyn Write, written: &Meter) -> Result {
        let merged = self.merged_down(part)?;
        let Self { archive, strings: (strings, ends), styles, epoch_days, .. } = self;
        let mut csv = Csv { out, written, line: 1, place: 1, width: 1, is_filled: false, carried: BTreeMap::new() };
        let (mut cell, mut row, mut column) = (Cell::default(), 0, 0);
        walk(archive, part, &mut |node| {
            match node {
                Node::Open("row", tag) => {
                    (row, column) = (attribute(tag, "r").and_then(|row| row.parse().ok()).unwrap_or(row + 1), 0);
                    if !(csv.line..=MOST_ROWS).contains(&row) || csv.is_filled {
                        return Err(damaged("its rows are out of order"));
                    }
                }
                Node::Open("c", tag) => {
                    let after = column;
                    column = attribute(tag, "r").map_or(after + 1, |name| column_number(&name));
                    if !(after + 1..=MOST_COLUMNS).contains(&column) || row < csv.line {
                        return Err(damaged("its cells are out of order"));
                    }
                    let style = attribute(tag, "s").and_then(|style| styles.get(style.parse::<usize>().ok()?).copied());
                    cell = Cell { kind: attribute(tag, "t").unwrap_or_default(), style, ..Cell::default() };
                }
                Node::Close("v" | "t", text) if cell.value.len() as u64 <= LONGEST_NODE => cell.value.push_str(text),
                Node::Close("f", _) => cell.has_formula = true,
                Node::Close("c", _) => {
                    if cell.kind == "s" && !cell.value.is_empty() {
                        let index = cell.value.trim().parse().ok().filter(|&index: &usize| index < ends.len());
                        let index = index.ok_or_else(|| damaged("a cell's text is missing"))?;
                        cell.value = strings[index.checked_sub(1).map_or(0, |before| ends[before])..ends[index]].into();
                    }
                    let text = std::mem::take(&mut cell).into_csv(*epoch_days);
                    if !text.is_empty() {
                        csv.carry_down(row, column)?;
                        csv.put_cell(row, column, &text)?;
                        csv.carried.extend(merged.get(&(row, column)).map(|&last_row| (column, (last_row, text))));
                    }
                }
                Node::Close("row", _) if csv.is_filled => {
                    csv.carry_down(row, usize::MAX)?;
                    csv.end_row()?;
                }
                _ => {}
            }
            Ok(())
        })
    }
}

/// A sheet as it is being written out.
struct Csv<'a> {
    out: &'a mut dyn Write,
    written: &'a Meter,
    /// Where the text has got to, both from 1, and the most columns of any row so far.
    line: usize,
    place: usize,
    width: usize,
    /// Whether the line has a cell.
    is_filled: bool,
    /// The last row and the text of the merged cells above, by column.
    carried: BTreeMap<usize, (usize, String)>,
}

impl Csv<'_> {
    fn put(&mut self, text: &str) -> Result {
        self.written.charge(text.len() as u64).and_then(|()| Ok(self.out.write_all(text.as_bytes())?))
    }

    fn put_cell(&mut self, row: usize, column: usize, text: &str) -> Result {
        let gap = "\n".repeat(row.saturating_sub(self.line)) + &",".repeat(column.saturating_sub(self.place));
        (self.line, self.place, self.width, self.is_filled) =
            (row.max(self.line), column, self.width.max(column), true);
        self.put(&(gap + text))
    }

    /// Writes the merged cells that reach into a row, up to a column.
    fn carry_down(&mut self, row: usize, before: usize) -> Result {
        let from = (self.place + usize::from(self.is_filled)).min(before);
        let due: Vec<_> = self.carried.extract_if(from..before, |_, _| true).filter(|due| row <= due.1.0).collect();
        for (column, (last_row, text)) in due {
            self.put_cell(row, column, &text)?;
            self.carried.insert(column, (last_row, text));
        }
        Ok(())
    }

    fn end_row(&mut self) -> Result {
        let rest = ",".repeat(self.width - self.place) + "\n";
        (self.line, self.place, self.is_filled) = (self.line + 1, 1, false);
        self.put(&rest)
    }
}

/// 7 for `A7`.
fn row_number(name: &str) -> Option<usize> {
    name.trim_start_matches(|letter: char| letter.is_ascii_uppercase()).parse().ok()
}

/// 1 for `A7`, and 27 for `AA7`.
fn column_number(name: &str) -> usize {
    let letters = name.bytes().take_while(u8::is_ascii_uppercase).take(4);
    letters.fold(0, |number, letter| 26 * number + usize::from(letter - b'A') + 1)
}

#[derive(Default)]
struct Cell {
    kind: String,
    style: Option<Style>,
    value: String,
    has_formula: bool,
}

impl Cell {
    fn into_csv(self, epoch_days: f64) -> String {
        let number = plain_number(self.value.trim().as_bytes()).filter(|_| matches!(&*self.kind, "" | "n"));
        match (number, self.style) {
            // A program that writes formulas does not work them out.
            _ if self.has_formula && self.value.is_empty() && self.kind != "str" => "#UNCALCULATED!".into(),
            (Some(days), Some(Style::Date)) => time::date_text(time::spreadsheet_date(days + epoch_days)),
            (Some(days), Some(Style::Duration)) => format!("{} s", (days * 864e5).round() / 1e3),
            (Some(share), Some(Style::Percent)) => format!("{}%", (share * 1e14).round() / 1e12),
            _ if self.kind == "b" => (self.value.trim() == "1").to_string(),
            _ if self.value.contains([',', '"', '\n', '\r']) => {
                format!("\"{}\"", self.value.replace('"', "\"\"").replace(['\n', '\r'], " "))
            }
            _ => self.value,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::contains;

    #[test]
    fn a_word_is_found_across_the_edge_of_a_block() {
        for before in 65_525..=65_537 {
            let text = " ".repeat(before) + "mergeCell ";
            assert!(contains(text.as_bytes(), b"mergeCell").unwrap());
            assert!(!contains(text.as_bytes(), b"mergeCells").unwrap());
        }
    }
}
