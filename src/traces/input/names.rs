//! When two names of columns are the same. Case, blanks and punctuation do not count, so `Submit (s)` is `submit_s`.

use crate::text::{closest, excerpt};

fn letters(name: &str) -> impl Iterator<Item = char> {
    let kept = name.chars().filter(|letter| letter.is_alphanumeric() || *letter == '%');
    kept.flat_map(char::to_lowercase).map(|letter| if matches!(letter, 'µ' | 'μ') { 'u' } else { letter })
}

/// What is held against the names that formats know. Letters beyond ASCII are left out, since a wrong encoding
/// garbles them.
pub(super) fn reduced(name: &str) -> String {
    let ascii = |letter: char| match letter {
        'µ' | 'μ' => 'u',
        '¢' | '￠' => 'c',
        _ => letter.to_ascii_lowercase(),
    };
    // The unit goes last, also in `%CPU`.
    let (stem, unit) =
        name.strip_prefix('%').map(|stem| (stem, "%")).or_else(|| cased_unit(name)).unwrap_or((name, ""));
    stem.chars()
        .map(ascii)
        .filter(|letter| letter.is_ascii_alphanumeric() || *letter == '%')
        .chain(unit.chars())
        .collect()
}

/// A name without the unit that ends it, and that unit in a spelling that needs no case, if it is one that does.
fn cased_unit(name: &str) -> Option<(&str, &'static str)> {
    #[rustfmt::skip]
    const UNITS: [(&str, &str); 12] = [
        ("Kb/s", "kbits"), ("Kbps", "kbits"), ("kbps", "kbits"), ("Mb/s", "mbits"), ("Mbps", "mbits"), ("mbps", "mbits"),
        ("Gb/s", "gbits"), ("Gbps", "gbits"), ("gbps", "gbits"), ("MBps", "mbs"), ("MW", "megawatts"), ("mW", "milliwatts"),
    ];
    let name = Some(name.trim_end_matches([')', ']', ' '])).filter(|name| name.ends_with(['s', 'W']))?;
    let found = UNITS.into_iter().find_map(|(cased, unit)| Some((name.strip_suffix(cased)?, unit)));
    found.filter(|found| !found.0.ends_with(char::is_alphabetic))
}

/// What is left of a [`reduced`] name after a name that a format knows.
pub(super) fn after<'a>(reduced: &'a str, known: &str) -> Option<&'a str> {
    let mut length = 0;
    for &byte in known.as_bytes() {
        if byte.is_ascii_alphanumeric() || byte == b'%' {
            if length == reduced.len() || reduced.as_bytes()[length] != byte.to_ascii_lowercase() {
                return None;
            }
            length += 1;
        }
    }
    reduced.get(length..)
}

pub(super) fn same_name(a: &str, b: &str) -> bool {
    a == b || letters(a).next().is_some() && letters(a).eq(letters(b))
}

/// The columns that a user's name stands for: those spelled just so, or else those of the same name.
pub(super) fn positions(header: &[String], name: &str) -> Vec<usize> {
    let with = |is_it: fn(&str, &str) -> bool| (0..header.len()).filter(|&at| is_it(&header[at], name)).collect();
    Some(with(|a, b| a == b)).filter(|exact: &Vec<_>| !exact.is_empty()).unwrap_or_else(|| with(same_name))
}

/// The message for a column that a header lacks.
pub(super) fn no_column(name: &str, header: &[String]) -> String {
    let names = || header.iter().map(String::as_str);
    match closest(name, names()) {
        Some(meant) => format!("there is no column {}; did you mean {}?", quoted(name), quoted(meant)),
        None => format!("there is no column {} among {}", quoted(name), listed(names())),
    }
}

/// The first dozen names, quoted for a message.
pub(super) fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    let mut names = names.into_iter().filter(|name| !name.is_empty());
    let quoted: Vec<_> = names.by_ref().take(12).map(quoted).collect();
    match names.count() {
        0 => quoted.join(", "),
        more => format!("{} and {more} more", quoted.join(", ")),
    }
}

pub(super) fn quoted(text: &str) -> String {
    format!("`{}`", excerpt(text).replace('\t', " ").replace(char::is_control, "?"))
}
