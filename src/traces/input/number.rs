//! Numbers, and the doubt over what a comma or a point in one means.

use std::cell::{Cell, OnceCell};

use super::names::quoted;
use crate::text::narrow;
use crate::traces::TraceError;
use crate::traces::error::Result;

/// The finite number that `text` opens with, which must run to a blank or to the end.
#[inline(always)]
pub(in crate::traces) fn leading_number(text: &[u8]) -> Option<f64> {
    match text.first_chunk::<8>() {
        Some([b'-', b'1', 0..=b' ', ..]) => Some(-1.0),
        bytes => bytes.and_then(small_count).or_else(|| any_leading_number(text)),
    }
}

/// Up to seven digits and then a blank, read all at once. Most fields of a log are such, or -1.
#[inline(always)]
fn small_count(bytes: &[u8; 8]) -> Option<f64> {
    const EACH: u64 = 0x0101_0101_0101_0101;
    let digits = u64::from_le_bytes(*bytes) ^ (0x30 * EACH);
    let length = ((digits | digits.wrapping_add(0x76 * EACH)) & (0x80 * EACH)).trailing_zeros() / 8;
    if length == 0 || *bytes.get(length as usize)? > b' ' {
        return None;
    }
    let pairs = (digits << (64 - 8 * length)).wrapping_mul(10 << 8 | 1) >> 8 & 0x00ff_00ff_00ff_00ff;
    let fours = pairs.wrapping_mul(100 << 16 | 1) >> 16 & 0x0000_ffff_0000_ffff;
    Some(f64::from((fours.wrapping_mul(10_000 << 32 | 1) >> 32) as u32))
}

#[inline(never)]
fn any_leading_number(text: &[u8]) -> Option<f64> {
    let ends_at = |length: usize| text.get(length).is_none_or(|&byte| byte <= b' ');
    let short = short_number(text).map(|short| (short.0, short.1));
    let (value, length) = short.filter(|short| ends_at(short.1)).or_else(|| any_number(text))?;
    ends_at(length).then_some(value)
}

/// The finite number that is all of `text`, written with a decimal point.
#[inline]
pub(in crate::traces) fn plain_number(text: &[u8]) -> Option<f64> {
    marked_number(text).map(|number| number.0)
}

/// The same, and whether it may have a point.
#[inline(always)]
fn marked_number(text: &[u8]) -> Option<(f64, bool)> {
    match short_number(text) {
        Some((value, length, has_point)) if length == text.len() => Some((value, has_point)),
        _ => any_number(text).filter(|number| number.1 == text.len()).map(|number| (number.0, true)),
    }
}

/// A leading number of up to 15 digits and no exponent, with its length and whether it has a point. Its digits and
/// their scale are both exact, so the division rounds correctly.
#[inline(always)]
fn short_number(text: &[u8]) -> Option<(f64, usize, bool)> {
    const SCALES: [f64; 16] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
    let read_digits = |mut digits: i64, mut at: usize| {
        while let Some(digit @ 0..=9) = text.get(at).map(|byte| byte.wrapping_sub(b'0')) {
            (digits, at) = (digits.wrapping_mul(10).wrapping_add(digit.into()), at + 1);
        }
        (digits, at)
    };
    let sign = usize::from(text.first() == Some(&b'-'));
    let signed = |digits: i64| if sign == 1 { -digits } else { digits } as f64;
    let (whole, point) = read_digits(0, sign);
    if text.get(point) != Some(&b'.') {
        return (sign < point && point <= 15).then(|| (signed(whole), point, false));
    }
    let (digits, end) = read_digits(whole, point + 1);
    (sign < point && end <= 16).then(|| (signed(digits) / SCALES[(end - point - 1) % 16], end, true))
}

#[inline(never)]
fn any_number(text: &[u8]) -> Option<(f64, usize)> {
    // Adding 0 turns -0 into 0.
    fast_float2::parse_partial::<f64, _>(text)
        .ok()
        .filter(|number| number.0.is_finite())
        .map(|(value, length)| (value + 0.0, length))
}

/// Reads the numbers of one column, whose decimal mark may be a point or a comma.
///
/// `1,234` could be either of two numbers. It is read as a decimal, and the table is refused
/// unless its delimiter or other numbers in it bear that out.
pub(super) struct Decimals {
    /// The mark that goes with the table's delimiter.
    usual: u8,
    point: Evidence,
    comma: Evidence,
    grouped: OnceCell<(u64, String)>,
    local_date: OnceCell<(u64, String)>,
}

#[derive(Default)]
struct Evidence {
    first: OnceCell<(u64, String)>,
    /// Whether the mark has stood where it cannot be grouping thousands.
    certain: Cell<bool>,
}

impl Evidence {
    #[inline(never)]
    fn note(&self, line: u64, text: &[u8], mark: u8) {
        let Some(at) = text.iter().position(|&byte| byte == mark) else { return };
        self.first.get_or_init(|| (line, quoted(&String::from_utf8_lossy(text))));
        let (whole, rest) = (text[..at].strip_prefix(b"-").unwrap_or(&text[..at]), &text[at + 1..]);
        let is_group = rest.len() == 3 && rest.iter().all(u8::is_ascii_digit);
        self.certain.set(self.certain.get() || !(is_group && (1..=3).contains(&whole.len()) && whole[0] != b'0'));
    }
}

impl Decimals {
    pub(super) fn new(delimiter: u8) -> Self {
        let usual = if delimiter == b';' { b',' } else { b'.' };
        Self {
            usual,
            point: Evidence::default(),
            comma: Evidence::default(),
            grouped: OnceCell::new(),
            local_date: OnceCell::new(),
        }
    }

    /// A number as programs write it.
    #[inline(always)]
    pub(super) fn plain(&self, line: u64, text: &[u8]) -> Option<f64> {
        let (value, has_point) = marked_number(text)?;
        if has_point && !self.point.certain.get() {
            self.point.note(line, text, b'.');
        }
        Some(value)
    }

    /// A number with either mark.
    pub(super) fn parse(&self, line: u64, text: &str) -> Option<f64> {
        let text: String = text.chars().map(|letter| if letter == '\u{2212}' { '-' } else { narrow(letter) }).collect();
        let value = self.plain(line, text.as_bytes()).or_else(|| plain_number(text.replace(',', ".").as_bytes()));
        if value.is_some() {
            self.comma.note(line, text.as_bytes(), b',');
        } else if is_local_date(&text) {
            self.local_date.get_or_init(|| (line, quoted(&text)));
        } else {
            let groups: Vec<_> =
                text.trim_start_matches('-').split([',', '.', ' ', '\'', '\u{2019}', '\u{a0}', '\u{202f}']).collect();
            let all_digits =
                groups.iter().all(|group| !group.is_empty() && group.bytes().all(|byte| byte.is_ascii_digit()));
            if all_digits && groups.get(1).is_some_and(|group| group.len() <= 3) && groups[0].len() <= 3 {
                self.grouped.get_or_init(|| (line, quoted(&text)));
            }
        }
        value
    }

    /// A warning, if only other columns can tell that its unusual mark is a decimal one.
    pub(super) fn doubt(&self) -> Option<String> {
        let unusual = if self.usual == b'.' { &self.comma } else { &self.point };
        let (line, text) = unusual.first.get().filter(|_| !unusual.certain.get())?;
        Some(format!("{text} on line {line} is read as a decimal, as in the other columns, and not as thousands."))
    }

    /// `table` has the columns whose numbers bear on this one's.
    pub(super) fn verdict<'a>(&self, mut table: impl Iterator<Item = &'a Self> + Clone) -> Result {
        const MEND: &str =
            "save the numbers without thousands separators, with commas between cells and a decimal point";
        if let Some((line, text)) = self.local_date.get() {
            let message = format!("the date {text} is ambiguous; write it as in 2024-02-01T13:00:00Z");
            return Err(TraceError::at_line(*line, message));
        }
        if let Some((line, text)) = self.grouped.get() {
            return Err(TraceError::at_line(*line, format_args!("{text} has its digits in groups; {MEND}")));
        }
        let mixed = |point: &(u64, String), comma: &(u64, String)| {
            let message =
                format!("{} has a decimal comma, but {} on line {} has a point; {MEND}", comma.1, point.1, point.0);
            Err(TraceError::at_line(comma.0, message))
        };
        let (mark, name, first) = match (self.point.first.get(), self.comma.first.get()) {
            (Some(point), Some(comma)) => return mixed(point, comma),
            (Some(point), None) => (b'.', "point", point),
            (None, Some(comma)) => (b',', "comma", comma),
            (None, None) => return Ok(()),
        };
        let is_certain = |column: &Self| if mark == b'.' { &column.point } else { &column.comma }.certain.get();
        let other = |column: &'a Self| if mark == b'.' { &column.comma } else { &column.point }.first.get();
        match table.clone().find_map(other) {
            _ if is_certain(self) => Ok(()),
            Some(comma) if mark == b'.' => mixed(first, comma),
            Some(point) => mixed(point, first),
            None if mark == self.usual || table.any(is_certain) => Ok(()),
            None => Err(TraceError::at_line(
                first.0,
                format_args!("{} is ambiguous: its {name} may mark decimals or thousands; {MEND}", first.1),
            )),
        }
    }
}

/// Whether text opens with a date whose year is not first, such as `01/02/2024` or `1.2.2024`.
fn is_local_date(text: &str) -> bool {
    let date = text.split(' ').next().unwrap_or(text);
    let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit()).then_some(part.len());
    let lengths = |mark| date.split(mark).map(digits).collect::<Option<Vec<_>>>();
    ['/', '.', '-'].into_iter().any(|mark| matches!(lengths(mark).as_deref(), Some([1 | 2, 1 | 2, 2 | 4])))
}
