//! Finding a table's columns by name.

use crate::text::excerpt;
use crate::traces::notes::Notes;

/// A column that a format looks for.
#[derive(Debug, Clone, Copy)]
pub(in crate::traces) struct Column {
    /// Its usual name, then any others. An earlier name wins over a later one.
    names: &'static [&'static str],
    required: bool,
}

pub(in crate::traces) const fn required(names: &'static [&'static str]) -> Column {
    Column { names, required: true }
}

pub(in crate::traces) const fn optional(names: &'static [&'static str]) -> Column {
    Column { names, required: false }
}

/// Case, blanks and punctuation do not count, so `Submit (s)` is `submit_s`.
pub(super) fn same_name(a: &str, b: &str) -> bool {
    fn letters(name: &str) -> impl Iterator<Item = u8> {
        name.bytes().filter(|byte| byte.is_ascii_alphanumeric() || *byte == b'%').map(|byte| byte.to_ascii_lowercase())
    }
    letters(a).eq(letters(b))
}

/// Where each column is in a header, or `None` if a required one is missing.
pub(super) fn locate(header: &[String], columns: &[Column]) -> Option<Vec<Option<usize>>> {
    let located = columns.iter().map(|column| {
        let position = column.names.iter().find_map(|name| header.iter().position(|found| same_name(found, name)));
        (position.is_some() || !column.required).then_some(position)
    });
    located.collect()
}

/// The names in a header that are at none of the `positions`.
pub(super) fn unused<'a>(header: &'a [String], positions: &'a [Option<usize>]) -> impl Iterator<Item = &'a str> {
    let named =
        header.iter().enumerate().filter(|(position, name)| !positions.contains(&Some(*position)) && !name.is_empty());
    named.map(|(_, name)| name.as_str())
}

pub(super) fn warn_of_unused(header: &[String], positions: &[Option<usize>], notes: &mut Notes) {
    let names: Vec<_> = unused(header, positions).take(12).map(excerpt).collect();
    if !names.is_empty() {
        notes.warn(format!("These columns are not used: `{}`.", names.join("`, `")));
    }
}

pub(super) fn required_names(columns: &[Column]) -> String {
    let names = columns.iter().filter(|column| column.required).map(|column| format!("`{}`", column.names[0]));
    names.collect::<Vec<_>>().join(", ")
}
