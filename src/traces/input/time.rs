//! Dates and lengths of time, as people and programs write them.

use jiff::tz::Offset;

use super::number::plain_number;
use super::units::{HOUR, MINUTE, Quantity, SECOND, Unit};

/// Text that is taken from its front.
struct Rest<'a>(&'a str);

impl<'a> Rest<'a> {
    fn take_while(&mut self, keep: impl Fn(u8) -> bool) -> &'a str {
        let (taken, rest) = self.0.split_at(self.0.bytes().take_while(|&byte| byte.is_ascii() && keep(byte)).count());
        self.0 = rest;
        taken
    }

    fn digits(&mut self, lengths: std::ops::RangeInclusive<usize>) -> Option<i16> {
        let digits = self.take_while(|byte| byte.is_ascii_digit());
        lengths.contains(&digits.len()).then(|| digits.bytes().fold(0, |sum, digit| 10 * sum + i16::from(digit - b'0')))
    }

    fn skip(&mut self, marks: &[char]) -> bool {
        self.0.strip_prefix(marks).map(|rest| self.0 = rest).is_some()
    }

    fn skip_word(&mut self, word: &str) -> bool {
        let split = self.0.trim_start().split_at_checked(word.len());
        split.filter(|split| split.0.eq_ignore_ascii_case(word)).map(|split| self.0 = split.1).is_some()
    }
}

/// Seconds since 1970 of a date or a time whose year comes first. One without a zone is UTC.
pub(crate) fn unix_seconds(text: &str) -> Option<f64> {
    let rarer_iso = || {
        let in_utc = || Offset::UTC.to_timestamp(text.parse().ok()?).ok();
        Some(text.parse::<jiff::Timestamp>().ok().or_else(in_utc)?.as_duration().as_secs_f64())
    };
    text.as_bytes().first_chunk::<4>().filter(|year| year.iter().all(u8::is_ascii_digit))?;
    usual_iso(text.as_bytes()).or_else(|| year_first(text)).or_else(|| text.contains(['T', '[']).then(rarer_iso)?)
}

/// The form that most programs write: `2024-03-04 10:00:00`, perhaps with its `T` and `Z`.
#[inline]
fn usual_iso(text: &[u8]) -> Option<f64> {
    let [_, _, _, _, b'-', _, _, b'-', _, _, b' ' | b'T', _, _, b':', _, _, b':', _, _, ref zone @ ..] = *text else {
        return None;
    };
    let pair = |at: usize| match (text[at], text[at + 1]) {
        (tens @ b'0'..=b'9', ones @ b'0'..=b'9') => Some(i16::from(10 * (tens - b'0') + (ones - b'0'))),
        _ => None,
    };
    let seconds = civil_seconds([100 * pair(0)? + pair(2)?, pair(5)?, pair(8)?, pair(11)?, pair(14)?, pair(17)?])?;
    matches!(zone, [] | [b'Z']).then_some(seconds as f64)
}

fn year_first(text: &str) -> Option<f64> {
    let mut rest = Rest(text);
    let year = rest.digits(4..=4)?;
    let month = rest.skip(&['-', '/', '.', '年']).then(|| rest.digits(1..=2))??;
    let day = rest.skip(&['-', '/', '.', '月']).then(|| rest.digits(1..=2))??;
    rest.skip(&['日', '.', ',']);
    rest.skip(&['T', 't', '_']);
    rest.0 = rest.0.trim_start();
    let (mut clock, mut nanoseconds) = ([0; 3], 0);
    if rest.0.starts_with(|letter: char| letter.is_ascii_digit()) {
        for part in &mut clock {
            *part = rest.digits(1..=2)?;
            if !rest.skip(&[':']) {
                break;
            }
        }
        if text.bytes().filter(|&byte| byte == b':').count() > 1 && rest.skip(&['.', ',']) {
            let digits = rest.take_while(|byte| byte.is_ascii_digit()).bytes().chain([b'0'; 9]).take(9);
            nanoseconds = digits.fold(0, |sum, digit| 10 * sum + i32::from(digit - b'0'));
        }
        if let Some(half) = ["AM", "PM"].into_iter().position(|word| rest.skip_word(word)) {
            clock[0] = (clock[0] <= 12).then(|| clock[0] % 12 + 12 * half as i16)?;
        }
    }
    let seconds = civil_seconds([year, month, day, clock[0], clock[1], clock[2]])? - zone_seconds(rest)?;
    Some(seconds as f64 + f64::from(nanoseconds) / 1e9)
}

/// How far ahead of UTC the zone is that ends a time.
fn zone_seconds(mut rest: Rest<'_>) -> Option<i64> {
    // Names such as CST, BST and IST stand for several zones.
    #[rustfmt::skip]
    const NAMED: [(&str, i64); 12] = [
        ("WET", 0), ("WEST", 1), ("CET", 1), ("CEST", 2), ("EET", 2), ("EEST", 3), ("JST", 9), ("EDT", -4), ("EST", -5),
        ("MDT", -6), ("PDT", -7), ("PST", -8),
    ];
    if let Some((_, hours)) = NAMED.into_iter().find(|zone| zone.0 == rest.0.trim_start()) {
        return Some(3600 * hours);
    }
    _ = ["Z", "UTC", "GMT"].into_iter().any(|word| rest.skip_word(word));
    if rest.0.is_empty() {
        return Some(0);
    }
    let sign = if rest.skip_word("-") { -1 } else { rest.skip_word("+").then_some(1)? };
    let length = rest.0.len();
    let (hours, minutes) = match rest.digits(1..=4)? {
        both if length - rest.0.len() > 2 => (both / 100, both % 100),
        hours => (hours, if rest.skip(&[':']) { rest.digits(2..=2)? } else { 0 }),
    };
    rest.skip_word("UTC");
    (rest.0.is_empty() && hours < 24 && minutes < 60).then(|| sign * 60 * i64::from(60 * hours + minutes))
}

/// A leap second is read as the one before it, and 24:00 as the end of the day.
fn civil_seconds([year, month, day, hour, minute, second]: [i16; 6]) -> Option<i64> {
    let (year, month, day) = (i64::from(year), i64::from(month), i64::from(day));
    let last_day = match month {
        2 => 28 + i64::from(year % 4 == 0 && (year % 100 != 0 || year % 400 == 0)),
        4 | 6 | 9 | 11 => 30,
        1..=12 => 31,
        _ => return None,
    };
    // With years that begin in March, a leap day comes last. 1970 is day 719,468.
    let (year, month) = if month > 2 { (year, month - 3) } else { (year - 1, month + 9) };
    let days = 365 * year + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + day - 1 - 719_468;
    let clock_s = 3600 * i64::from(hour) + 60 * i64::from(minute) + i64::from(second.min(59));
    ((1..=last_day).contains(&day) && minute < 60 && second <= 60 && clock_s <= 86_400)
        .then_some(86_400 * days + clock_s)
}

/// Seconds since 1970 of digits such as 20240304, which may go on with the hour, the minute and the second.
pub(super) fn compact_date(number: f64) -> Option<f64> {
    let scale = [1e6, 1e4, 1e2, 1.0].into_iter().find(|scale| (1970e10..2100e10).contains(&(number * scale)))?;
    let digits = (number.fract() == 0.0).then_some((number * scale) as i64)?;
    let pair = |place: u32| (digits / 100i64.pow(place) % 100) as i16;
    civil_seconds([100 * pair(6) + pair(5), pair(4), pair(3), pair(2), pair(1), pair(0)]).map(|seconds| seconds as f64)
}

/// Seconds since 1970 of a spreadsheet's count of days, which is good to a millisecond.
pub(super) fn spreadsheet_date(days: f64) -> f64 {
    ((days - 25_569.0) * 864e5).round() / 1e3
}

/// ISO 8601 text that [`unix_seconds`] reads back.
pub(super) fn date_text(unix_s: f64) -> String {
    let time = jiff::Timestamp::from_microsecond((unix_s * 1e6).round() as i64);
    time.map_or_else(|_| unix_s.to_string(), |time| time.to_string())
}

pub(super) enum Length {
    Seconds(f64),
    /// A clock of two parts, such as `1:30`, which may be hours and minutes or minutes and seconds.
    Ambiguous,
}

/// A length of time: `1:00:00`, Slurm's `1-02:00:00`, pandas' `1 days 02:00:00`, `1h30m`, or ISO's `PT90M`.
/// `unit` is the one that the column is said to have.
pub(super) fn duration(text: &str, unit: Option<&Unit>) -> Option<Length> {
    let (sign, text) = text.strip_prefix('-').map_or((1.0, text), |text| (-1.0, text));
    let iso = text.strip_prefix('P');
    let (mut rest, mut seconds, mut has_days) = (Rest(iso.unwrap_or(text)), None, false);
    // Before ISO's `T`, an `M` is a month, which has no fixed length.
    let mut has_minutes = iso.is_none();
    while !rest.0.is_empty() {
        has_minutes |= iso.is_some() && rest.skip(&['T']);
        let start = rest.0;
        let count = decimal(rest.take_while(|byte| byte.is_ascii_digit() || byte == b'.'))?;
        let so_far = seconds.unwrap_or(0.0);
        if rest.0.starts_with(':') {
            let Length::Seconds(clock_s) = clock(start, if has_days { Some(HOUR) } else { unit })? else {
                return Some(Length::Ambiguous);
            };
            // Python writes a minute before 0 as `-1 days +23:59:00`.
            let sign_of_clock = if has_days && text.contains("day") { 1.0 } else { sign };
            return Some(Length::Seconds(sign * so_far + sign_of_clock * clock_s));
        }
        rest.skip(&[' ']);
        let part = match rest.take_while(|byte| byte.is_ascii_alphabetic() && (iso.is_none() || byte != b'T')) {
            "" if seconds.is_none() && rest.0.contains(':') && rest.skip(&['-']) => Quantity::Duration.unit("d")?,
            "m" | "M" => has_minutes.then_some(MINUTE)?,
            word => Quantity::Duration.unit(word)?,
        };
        (seconds, has_days) = (Some(so_far + part.convert(count, SECOND)), part.name == "d");
        rest.take_while(|byte| b" ,+".contains(&byte));
    }
    seconds.map(|seconds| Length::Seconds(sign * seconds))
}

/// The seconds since midnight of `10:05`, `10:05:00 PM` or `36300 s`.
pub(super) fn time_of_day(text: &str) -> Option<f64> {
    match text.strip_suffix(" s") {
        Some(seconds) => decimal(seconds),
        None => (text.find(':')? <= 2).then(|| year_first(&format!("1970-01-01 {text}")))?,
    }
}

fn decimal(text: &str) -> Option<f64> {
    text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.').then(|| plain_number(text.as_bytes()))?
}

fn clock(text: &str, unit: Option<&Unit>) -> Option<Length> {
    let mut parts = text.split(':').map(|part| decimal(&part.replace(',', ".")));
    let (first, second) = (parts.next()??, parts.next()?.filter(|&part| part < 60.0)?);
    Some(Length::Seconds(match (parts.next(), parts.next()) {
        (Some(third), None) => 3600.0 * first + 60.0 * second + third.filter(|&part| part < 60.0)?,
        (None, _) if unit == Some(HOUR) => 3600.0 * first + 60.0 * second,
        // Only seconds have a fraction.
        (None, _) if unit == Some(MINUTE) || text.contains(['.', ',']) => 60.0 * first + second,
        (None, _) => return Some(Length::Ambiguous),
        _ => return None,
    }))
}
