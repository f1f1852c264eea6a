//! Which format a file has, and what to say of one that has none.

use super::{FORMATS, Format, find, supply};
use crate::text::{closest, excerpt};
use crate::traces::error::Result;
use crate::traces::input::{Bundle, File, Head, Located};
use crate::traces::mapping::Mapping;
use crate::traces::{TraceError, input};

impl Format {
    fn takes(&self, mapping: &Mapping) -> bool {
        mapping.fields().all(|field| self.columns.iter().any(|column| column.field() == field))
    }

    /// A format with no header claims a file that has one only if the header is what people give that format, or
    /// merely numbers the columns.
    fn claims(&self, head: &Head) -> bool {
        let is_own = |names: Vec<String>| {
            let is_numbered = (0..2).any(|first| {
                names.iter().zip(first..).all(|(name, number): (_, u32)| {
                    name.trim_start_matches(|letter: char| !letter.is_ascii_digit()).parse() == Ok(number)
                })
            });
            let has = |&(column, words): &(usize, &[&str])| {
                names.get(column).is_some_and(|name| words.iter().any(|word| name.to_lowercase().contains(word)))
            };
            is_numbered || self.own_header.is_some_and(|own| own.iter().all(has))
        };
        (self.detect)(head) && (self.own_header.is_none() || head.header().is_none_or(is_own))
    }
}

/// The formats that take a mapping.
pub(super) fn plain_tables() -> impl Iterator<Item = &'static Format> + Clone {
    FORMATS.iter().filter(|format| !format.columns.is_empty())
}

/// A file's format, and whether only a mapping or the usual names of its columns tell it. Those are tried last, so that
/// they take no file from a published format.
pub(super) fn format_of(
    file: &File<'_>,
    head: &Head,
    forced: Option<&'static Format>,
    mapping: &Mapping,
) -> Option<(&'static Format, bool)> {
    let has_columns = |format: &&Format| {
        !format.columns.is_empty() && format.takes(mapping) && file.table_with(head, format.columns).is_some()
    };
    let (sure, loose) = (|format| (format, false), |format| (format, true));
    let by_content = || FORMATS.iter().find(|format| mapping.is_empty() && format.claims(head));
    let as_forced = forced.filter(|format| mapping.is_empty() && (format.detect)(head)).map(sure);
    let as_forced = as_forced.or_else(|| forced.filter(has_columns).map(loose));
    as_forced.or_else(|| by_content().map(sure)).or_else(|| plain_tables().find(has_columns).map(loose))
}

/// The format of each file. Beside a trace, a table that merely has some usual names is more likely a note on it.
pub(super) fn formats_of<'a>(
    bundle: &'a Bundle<'_>,
    forced: Option<&'static Format>,
    mapping: &Mapping,
) -> Result<Vec<(File<'a>, Option<&'static str>)>> {
    let found = bundle.files().map(|file| Ok((file, format_of(&file, &file.head()?, forced, mapping))));
    let found = found.collect::<Result<Vec<_>>>()?;
    let is_sure = |(format, is_loose): (&Format, bool)| !is_loose && forced.is_none_or(|own| own.name == format.name);
    let any_is_sure = found.iter().any(|file| file.1.is_some_and(is_sure));
    let kept = |found: Option<(&Format, bool)>| Some(found.filter(|found| !(found.1 && any_is_sure))?.0.name);
    Ok(found.into_iter().map(|(file, found)| (file, kept(found))).collect())
}

pub(in crate::traces) fn check_mapping(mapping: &Mapping, format: Option<&str>) -> std::result::Result<(), String> {
    let forced = format.map(find).transpose().map_err(|error| error.to_string())?;
    let possible = plain_tables().filter(|format| forced.is_none_or(|forced| forced.name == format.name));
    let fields = || possible.clone().flat_map(|format| format.columns).map(input::Column::field);
    if let Some(field) = mapping.fields().find(|field| fields().all(|known| known != *field)) {
        let mut known = Vec::new();
        fields().for_each(|field| known.extend((!known.contains(&field)).then_some(field)));
        return Err(match (closest(field, fields()), forced) {
            (_, Some(format)) if known.is_empty() => {
                format!("the columns of `{}` are fixed, and cannot be mapped", format.name)
            }
            (Some(meant), _) => format!("unknown field `{}`; did you mean `{meant}`?", excerpt(field)),
            (None, _) => format!("unknown field `{}`; expected one of `{}`", excerpt(field), known.join("`, `")),
        });
    }
    let check = |format: &Format| {
        let mut mapped = format.columns.iter().filter_map(|column| Some((column, mapping.get(column.field())?)));
        mapped.try_for_each(|(column, source)| Mapping::check_source(column.field(), source, column.quantity))
    };
    let verdicts = possible.filter(|format| format.takes(mapping)).map(check);
    verdicts.reduce(|first, next| first.or_else(|error| next.or(Err(error)))).unwrap_or_else(|| {
        match mapping.is_empty() {
            true => Ok(()),
            false => {
                Err(format!("no single format has all of `{}`", mapping.fields().collect::<Vec<_>>().join("`, `")))
            }
        }
    })
}

pub(super) fn choose(detected: &[(File<'_>, Option<&'static str>)], mapping: &Mapping) -> Result<&'static Format> {
    let mut found: Vec<_> =
        FORMATS.iter().filter(|format| detected.iter().any(|file| file.1 == Some(format.name))).collect();
    // Beside another trace, a table of power is more likely what was measured while that ran.
    if found.len() > 1 {
        found.retain(|format| format.name != supply::OTHERS.name);
    }
    let leading: Vec<_> =
        found.iter().filter(|format| found.iter().all(|other| other.companion != Some(format.name))).collect();
    match (&leading[..], detected.first()) {
        ([only], _) => Ok(only),
        (_, None) => Err(TraceError::new("the folder or archive holds no files")),
        ([], Some((file, _))) => Err(TraceError::new(unrecognised(file, &file.head()?, mapping)).in_file(file.name())),
        _ => {
            let example = |name| detected.iter().find(|file| file.1 == Some(name)).map_or("", |file| file.0.name());
            let kinds: Vec<_> =
                leading.iter().map(|format| format!("{} (`{}`)", format.name, excerpt(example(format.name)))).collect();
            Err(TraceError::new(format_args!(
                "the files have different formats: {}; name one as the `format`",
                kinds.join(", ")
            )))
        }
    }
}

/// Why a file is no table at all, if it is none.
pub(super) fn no_table(head: &Head) -> Option<String> {
    let text = matches!(head, Head::Text(_)).then(|| head.text())?;
    let what = match head.lines().next() {
        None => Some("the file is empty"),
        Some(_) if text.contains(&0) => Some("the format of this binary file is not recognised"),
        Some([b'{', ..] | [b'[', b'{'] | [b'[', b'{', b'"', ..] | [b'[']) => {
            Some("the format of this JSON is not recognised; only workflows are read from JSON, so save a table as CSV")
        }
        Some([b'<', b'?', ..]) => {
            Some("the format of this XML is not recognised; only DAX workflows are read from XML")
        }
        Some(_) => None,
    };
    crate::foreign::refusal(text)
        .map(|refusal| format!("the format is not recognised: {refusal}"))
        .or(what.map(String::from))
}

fn unrecognised(file: &File<'_>, head: &Head, mapping: &Mapping) -> String {
    if let Some(message) = no_table(head) {
        return message;
    }
    let table = file.any_table(head);
    let names = table.as_ref().map_or(&[][..], |table| &table.names);
    let located = plain_tables()
        .filter(|format| format.takes(mapping))
        .map(|format| Located::new(names, format.columns, mapping));
    if let Some(nearest) = located.min_by_key(|located| usize::MAX - located.count()).filter(|_| !mapping.is_empty()) {
        return nearest.lack(names);
    }
    let (found, example) = match table.filter(|table| table.has_header()) {
        Some(table) => (format!("a table with the columns {}", table.listed()), "COLUMN"),
        None => {
            let line = crate::text::lenient(head.lines().next().unwrap_or_default());
            (format!("a file that opens with `{}`", excerpt(&line).escape_debug()), "1")
        }
    };
    format!(
        "the format of {found} is not recognised; a table of jobs needs the fields `submit_s` and `runtime_s`, one \
         of utilisation `time_s` and `cpu`, and one of the power supply `time_s` and a field such as \
         `electricity_per_kwh` or `solar_w`. Map columns to them as in `submit_s={example}:ms` (`--column`, or \
         `column` in an upload), or name a `format`. A table to calibrate against has the format `measurements`"
    )
}
