//! How a table in text is laid out: its delimiter, its width and its header.

use std::ops::Range;

use super::delimited::split;
use super::field::{Field, Place};
use super::row::{Cells, Row};
use super::{Head, is_title, plain_number, words};
use crate::text::lenient;

/// A space stands for any run of blanks.
pub(super) const DELIMITERS: [u8; 5] = [b',', b';', b'\t', b'|', b' '];
pub(super) const LINES_SEARCHED: usize = 40;

pub(super) struct Layout {
    pub delimiter: u8,
    /// The line that names the columns.
    pub header: Option<Vec<u8>>,
    /// Without a header, they are numbers from 1.
    pub names: Vec<String>,
    pub width: usize,
    /// Whether each row opens with a name that the header has no cell for, as R writes them.
    pub has_row_names: bool,
    /// Whether every row opens with `#`, which then marks no comment.
    pub has_hash_ids: bool,
    /// Whether the last column is free text, which may hold the delimiter.
    pub ends_in_text: bool,
    /// Where the columns are, if a run of dashes stands under each name.
    underlined: Vec<Range<usize>>,
}

/// A line that opens with `#`, unless that is a spreadsheet's error, such as `#N/A` or `#REF!`.
pub(super) fn is_comment(line: &[u8]) -> bool {
    let Some(rest) = line.strip_prefix(b"#") else { return false };
    let Some(end) = rest.iter().position(|byte| DELIMITERS.contains(byte)) else { return true };
    let is_error = match &rest[..end] {
        b"N/A" | b"N/D" | b"N/B" | b"NV" => true,
        [word @ .., b'!' | b'?'] => word.len() > 2 && !word.iter().any(u8::is_ascii_lowercase),
        // A cell that was too narrow for its number.
        word => word.len() > 2 && word.iter().all(|&byte| byte == b'#') && rest[end] != b' ',
    };
    !is_error
}

/// A line that is drawn under a header or around a table.
pub(super) fn is_rule(line: &[u8]) -> bool {
    let is_drawn = || line.windows(3).any(|run| run == b"---" || run == b"===");
    line.starts_with(b"```") || line.iter().all(|byte| b"-=+|: \t".contains(byte)) && is_drawn()
}

/// Whether a cell looks like a number or a time, which the name of a column hardly does.
pub(super) fn is_value(cell: &[u8]) -> bool {
    matches!(cell, [b'0'..=b'9', ..] | [b'-' | b'+' | b'.', b'0'..=b'9', ..])
        && 2 * cell.iter().filter(|byte| byte.is_ascii_alphabetic()).count() < cell.len()
}

/// Whether words between blanks are prose, rather than the names of columns.
pub(super) fn is_sentence(line: &[u8]) -> bool {
    const FILLERS: [&[u8]; 9] = [b"of", b"the", b"and", b"for", b"from", b"by", b"are", b"is", b"with"];
    !line.contains(&b'"') && words(line).any(|word| FILLERS.contains(&word) || matches!(word, [.., b',' | b':']))
}

fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

/// The length of the row that `text` opens with. It is one line, unless a quoted cell runs on and is closed soon.
fn row_length(text: &[u8]) -> usize {
    let first = &text[..memchr::memchr2(b'\n', b'\r', text).unwrap_or(text.len())];
    let has_odd_quotes = |line: &[u8]| memchr::memchr_iter(b'"', line).count() % 2 == 1;
    if !has_odd_quotes(first) || is_comment(first) || b",;\t".iter().all(|&mark| split(first, mark, &mut Vec::new())) {
        return first.len();
    }
    let (mut end, mut is_open) = (first.len(), true);
    for line in text[first.len()..].split(is_line_end).skip(1).take(LINES_SEARCHED) {
        (end, is_open) = (end + 1 + line.len(), is_open != has_odd_quotes(line));
        if !is_open {
            return end;
        }
    }
    first.len()
}

pub(super) fn lines(head: &Head) -> impl Iterator<Item = &[u8]> + Clone {
    let mut rest = Some(head.text());
    let all = std::iter::from_fn(move || {
        let (row, after) = rest?.split_at(row_length(rest?));
        rest = after.get(1..);
        Some(row)
    });
    all.filter(|line| !line.trim_ascii().is_empty() && !is_rule(line))
}

/// The comments above the first record, the nearest first.
pub(super) fn opening_comments(head: &Head) -> Vec<&[u8]> {
    let opening = lines(head).take_while(|line| is_comment(line) || is_title(line));
    let mut comments: Vec<_> = opening.filter(|line| is_comment(line)).collect();
    comments.reverse();
    comments.truncate(LINES_SEARCHED);
    comments
}

pub(super) fn cells(line: &[u8], delimiter: u8) -> Vec<&[u8]> {
    let (line, mut ranges) = (if delimiter == b' ' { line.trim_ascii() } else { line }, Vec::new());
    split(line, delimiter, &mut ranges);
    ranges.into_iter().map(|cell| line[cell].trim_ascii()).collect()
}

pub(super) fn names(line: &[u8], delimiter: u8) -> Vec<String> {
    let unmarked = &line[line.iter().take_while(|&&byte| byte == b'#').count()..];
    cells(unmarked, delimiter)
        .into_iter()
        .map(|cell| lenient(cell).replace("\"\"", "\"").replace(['\n', '\r'], " "))
        .collect()
}

impl Layout {
    fn bare(delimiter: u8, width: usize) -> Self {
        let names = (1..=width).map(|number| number.to_string()).collect();
        Self {
            delimiter,
            header: None,
            names,
            width,
            has_row_names: false,
            has_hash_ids: false,
            ends_in_text: false,
            underlined: Vec::new(),
        }
    }

    /// The lines under the header, or from the top if there is none.
    fn body<'a>(&self, head: &'a Head) -> impl Iterator<Item = &'a [u8]> + Clone {
        let header = self.header.as_deref();
        let below = lines(head).skip_while(move |line| header.is_some_and(|header| header != *line));
        below.filter(move |line| Some(*line) != header && !line.starts_with(b"# "))
    }

    fn first_rows<'a>(&self, head: &'a Head) -> impl Iterator<Item = &'a [u8]> + Clone {
        let rows = self.body(head).filter(|line| self.has_hash_ids || !is_comment(line));
        rows.skip_while(|line| self.header.is_none() && is_title(line) && !self.is_record(line, 1)).take(LINES_SEARCHED)
    }

    /// The cells of the first rows.
    pub(super) fn sample(&self, head: &Head) -> Vec<Vec<String>> {
        let texts = |line| cells(line, self.delimiter).into_iter().map(|cell| lenient(cell).into_owned()).collect();
        self.first_rows(head).map(texts).collect()
    }

    /// The same, with what its first rows show.
    fn checked(mut self, head: &Head) -> Self {
        self.has_hash_ids =
            self.body(head).all(|line| line.starts_with(b"#")) && self.body(head).any(|line| self.is_record(line, 1));
        self.has_row_names = self.header.as_ref().is_some_and(|header| {
            let mut rows = self.first_rows(head).map(|line| cells(line, self.delimiter));
            let is_quoted = || header.starts_with(b"\"") && self.first_rows(head).all(|line| line.starts_with(b"\""));
            let counts_up = |rows: Vec<Vec<&[u8]>>| {
                // As pandas prints a table, its rows count from 0.
                let is_printed = self.delimiter == b' ' && rows.first().is_some_and(|row| row[0] == b"0");
                rows.len() > 1
                    && rows
                        .iter()
                        .zip(u32::from(!is_printed)..)
                        .all(|(row, number): (_, u32)| row.first() == Some(&number.to_string().as_bytes()))
            };
            rows.clone().all(|row| row.len() == self.width + 1)
                && (counts_up(rows.clone().collect()) || is_quoted())
                && rows.any(|row| !row[self.width].is_empty())
        });
        if self.has_row_names {
            self.names.insert(0, String::new());
            self.width += 1;
        }
        self
    }

    pub(super) fn under(head: &Head, header: &[u8], delimiter: u8, names: Vec<String>) -> Self {
        let mut underlined = Vec::new();
        if delimiter == b' ' {
            let mut below = head.text().split(is_line_end).skip_while(|line| *line != header).skip(1);
            let rule = below.find(|line| !line.is_empty()).filter(|line| line.iter().all(|byte| b"- ".contains(byte)));
            split(rule.unwrap_or_default().trim_ascii_end(), b' ', &mut underlined);
            if underlined.len() != names.len() {
                underlined.clear();
            }
        }
        Self { header: Some(header.into()), width: names.len(), names, underlined, ..Self::bare(delimiter, 0) }
            .checked(head)
    }

    /// Takes a row's cells from under the dashes, if all its text is there. They may then be empty or hold blanks.
    pub(super) fn cut_by_rule(&self, text: &[u8], cells: &mut Vec<Range<usize>>) -> bool {
        let is_under = |cell: &Range<usize>| {
            cell.is_empty() || self.underlined.iter().any(|run| run.start <= cell.start && cell.end <= run.end)
        };
        let fits = self.underlined.len() == self.width && !text.contains(&b'"') && cells.iter().all(is_under);
        if fits {
            cells.clear();
            cells.extend(self.underlined.iter().map(|run| run.start.min(text.len())..run.end.min(text.len())));
        }
        fits
    }

    /// The layout of a table of `width` columns in which `accept` takes one of the first rows.
    pub(super) fn without_header(head: &Head, width: usize, accept: &dyn Fn(&Row<'_>) -> bool) -> Option<Self> {
        let searched = lines(head).filter(|line| !is_comment(line)).take(LINES_SEARCHED);
        let trials = searched.flat_map(|line| DELIMITERS.map(|delimiter| (line, delimiter)));
        let (mut ranges, mut fields) = (Vec::new(), None);
        trials.filter(|(line, delimiter)| line.contains(delimiter)).find_map(|(text, delimiter)| {
            split(text, delimiter, &mut ranges);
            if !ranges.get(width..)?.iter().all(|cell| text[cell.clone()].trim_ascii().is_empty()) {
                return None;
            }
            let fields = fields.get_or_insert_with(|| Self::bare(delimiter, width).fields());
            accept(&Row::new(0, fields, Cells::Text { text, cells: &ranges })).then(|| Self::bare(delimiter, width))
        })
    }

    /// The layout of a table whose columns are not known: the delimiter that gives most lines one width, and the first
    /// line of that width as the header if it holds no value.
    pub(super) fn guess(head: &Head) -> Option<Self> {
        let is_remark = |line: &[u8]| line.starts_with(b"; ") || line.starts_with(b";") && !line[1..].contains(&b';');
        let plain: Vec<_> =
            lines(head).filter(|line| !is_comment(line) && !is_remark(line)).take(LINES_SEARCHED).collect();
        let agreement = |delimiter: u8| {
            let widths: Vec<_> = plain.iter().map(|line| cells(line, delimiter).len()).collect();
            let count = |width: usize| widths.iter().filter(|&&other| other == width).count();
            let width = widths.iter().copied().filter(|&width| width > 1).max_by_key(|&width| count(width))?;
            Some((count(width), delimiter, width)).filter(|found| 3 * found.0 >= widths.len())
        };
        // The later wins a tie, as where `;` parts numbers with decimal commas.
        let best = [b' ', b',', b'|', b'\t', b';'].into_iter().filter_map(agreement).max_by_key(|found| found.0);
        let is_one_column = plain.iter().skip(1).all(|line| plain_number(line.trim_ascii()).is_some());
        let (delimiter, width) = match best.filter(|_| !is_one_column || plain.len() == 1) {
            Some((_, delimiter, width)) => (delimiter, width),
            None => plain.first().map(|_| (b',', 1))?,
        };
        let as_header = |line: &[u8]| {
            let names = names(line, delimiter);
            let filled = names.iter().filter(|name| !name.is_empty()).count();
            let is_prose = match delimiter {
                _ if width == 1 => words(line).count() > 1,
                delimiter => delimiter == b' ' && is_sentence(line),
            };
            let is_names = 2 * filled > names.len() && !is_prose && !names.iter().any(|name| is_value(name.as_bytes()));
            let layout = is_names.then(|| Self::under(head, line, delimiter, names))?;
            (layout.width == width).then_some(layout)
        };
        let bare = Self::bare(delimiter, width).checked(head);
        let above = plain.iter().copied().take_while(|line| is_title(line) && !bare.is_record(line, 1));
        let comments = opening_comments(head).into_iter().take(if width > 1 { 2 } else { 0 });
        Some(above.chain(comments).find_map(as_header).unwrap_or(bare))
    }

    /// The header's first line, and how many more it has.
    pub(super) fn header_lines(&self) -> Option<(&[u8], usize)> {
        let mut lines = self.header.as_ref()?.split(is_line_end).filter(|line| !line.trim_ascii().is_empty());
        Some((lines.next()?, lines.count()))
    }

    /// A field for each column, which converts nothing.
    pub(super) fn fields(&self) -> Vec<Field> {
        let numbered = self.names.iter().enumerate();
        numbered.map(|(position, name)| Field::new(Place::At(position), name.clone(), self.delimiter)).collect()
    }

    /// Between blanks an empty cell leaves no trace, so a short row is spread out if each cell stands under one name.
    #[inline]
    pub(super) fn restore_gaps(&self, cells: &mut Vec<Range<usize>>) {
        let filled = cells.len() - usize::from(cells.last().is_some_and(Range::is_empty));
        let Some(header) = self.header.as_ref().filter(|_| filled < self.width && !self.has_row_names) else { return };
        let mut names = Vec::new();
        split(header, b' ', &mut names);
        names.retain(|name| !header[name.clone()].iter().all(|&byte| byte == b'#'));
        let place = |cell: &Range<usize>| {
            let mut above = (0..names.len()).filter(|&at| names[at].start < cell.end && cell.start < names[at].end);
            above.next().filter(|_| above.next().is_none())
        };
        let places: Option<Vec<_>> = cells[..filled].iter().map(place).collect();
        if let Some(places) = places.filter(|places| names.len() == self.width && places.is_sorted_by(|a, b| a < b)) {
            let mut spread = vec![0..0; self.width];
            places.into_iter().zip(cells.iter()).for_each(|(place, cell)| spread[place] = cell.clone());
            *cells = spread;
        }
    }

    /// Spreadsheets add empty cells at the end of a row. Under a header they may be left off too.
    #[inline]
    pub(super) fn fits(&self, text: &[u8], cells: &[Range<usize>]) -> bool {
        match cells.get(self.width..) {
            Some(extra) => self.ends_in_text || extra.iter().all(|cell| text[cell.clone()].trim_ascii().is_empty()),
            None => self.header.is_some(),
        }
    }

    /// Whether a line has the table's width and that many values. It may still be mostly words, as a title is.
    pub(super) fn is_record(&self, text: &[u8], values: usize) -> bool {
        let cells = cells(text, self.delimiter);
        cells.get(self.width..).is_some_and(|extra| extra.iter().all(|cell| cell.is_empty()))
            && cells.into_iter().filter(|cell| is_value(cell)).count() >= values
            && !(self.delimiter == b' ' && is_sentence(text))
    }
}
