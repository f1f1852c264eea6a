//! The opening of a table, and the fields that its columns could be mapped to.

use std::path::Path;

use schemars::JsonSchema;
use serde::Serialize;

use super::detect::{format_of, no_table, plain_tables};
use super::{Format, find};
use crate::text::{clip, excerpt};
use crate::traces::error::Result;
use crate::traces::input::{Bundle, File, Head, Located};
use crate::traces::mapping::Mapping;
use crate::traces::{ReadOptions, TraceError};

const ROWS: usize = 10;
const COLUMNS: usize = 200;

/// The opening of a table, and what it could be read as.
#[derive(Debug, Serialize, JsonSchema)]
pub(crate) struct Preview {
    /// The file or sheet that is shown, if there are several.
    pub file: Option<String>,
    /// What it would be read as, if anything.
    pub format: Option<&'static str>,
    /// If not, its columns go by their numbers.
    pub has_header: bool,
    pub header: Vec<String>,
    /// The first ten.
    pub rows: Vec<Vec<String>>,
    /// The formats that take a mapping, the best match first.
    pub formats: Vec<FormatChoice>,
}

/// A format whose columns can be mapped.
#[derive(Debug, Serialize, JsonSchema)]
pub(crate) struct FormatChoice {
    pub format: &'static str,
    /// What it holds, in words.
    pub holds: &'static str,
    /// Whether every field that it needs has a column.
    pub fits: bool,
    pub fields: Vec<FieldChoice>,
}

/// A field, and the column that it has so far.
#[derive(Debug, Serialize, JsonSchema)]
pub(crate) struct FieldChoice {
    pub field: &'static str,
    pub meaning: &'static str,
    pub required: bool,
    /// A field that will do in its place.
    pub unless: Option<&'static str>,
    /// What it takes without a column.
    pub default: Option<&'static str>,
    /// The units that it can be given in, its own first.
    pub units: Vec<&'static str>,
    pub column: Option<String>,
    /// Where that is in the header, from 0. Two columns may have one name.
    pub position: Option<usize>,
    /// The unit that the mapping or the column's name gives.
    pub unit: Option<&'static str>,
}

fn choice(format: &Format, header: &[String], mapping: &Mapping) -> FormatChoice {
    let located = Located::new(header, format.columns, mapping);
    let fields = format.columns.iter().zip(&located.found).map(|(column, found)| FieldChoice {
        field: column.field(),
        meaning: column.meaning,
        required: column.required,
        unless: column.stand_ins.first().map(|&other| format.columns[other].field()),
        default: column.default,
        units: column.quantity.units().iter().map(|unit| unit.name).collect(),
        column: found.map(|found| clip(&header[found.position], 1000).into()),
        position: found.map(|found| found.position),
        unit: found.and_then(|found| found.unit).map(|unit| unit.name),
    });
    FormatChoice { format: format.name, holds: format.holds, fits: located.is_complete(), fields: fields.collect() }
}

/// Shows the first file that has a format, or else the first that is a table.
pub(crate) fn preview(path: &Path, options: &ReadOptions) -> Result<Preview> {
    let (forced, mapping) = (options.format.as_deref().map(find).transpose()?, &options.columns);
    mapping.check(options.format.as_deref()).map_err(TraceError::new)?;
    let bundle = Bundle::open(path, options)?;
    let mut best: Option<(u8, File<'_>, Head, Option<&Format>)> = None;
    for file in bundle.files().take(100) {
        let head = file.head()?;
        let format = format_of(&file, &head, forced, mapping).map(|found| found.0);
        let is_wide = || file.any_table(&head).is_some_and(|table| table.has_header() && table.names.len() > 1);
        let rank = if no_table(&head).is_some() {
            0
        } else if format.is_some() {
            3
        } else {
            1 + u8::from(is_wide())
        };
        if best.as_ref().is_none_or(|best| rank > best.0) {
            best = Some((rank, file, head, format));
        }
        if rank == 3 {
            break;
        }
    }
    let (_, file, head, format) = best.ok_or_else(|| TraceError::new("the folder or archive holds no files"))?;
    let refuse = |message| TraceError::new(message).in_file(file.name());
    no_table(&head).map_or(Ok(()), |message| Err(refuse(message)))?;
    let own =
        format.filter(|format| !format.columns.is_empty()).and_then(|format| file.table_with(&head, format.columns));
    let table = own.or_else(|| file.any_table(&head)).ok_or_else(|| refuse("the file holds only comments".into()))?;
    let mut formats: Vec<_> = plain_tables().map(|format| choice(format, &table.names, mapping)).collect();
    formats.sort_by_key(|choice| {
        let found = choice.fields.iter().filter(|field| field.column.is_some()).count();
        std::cmp::Reverse((forced.or(format).is_some_and(|format| format.name == choice.format), choice.fits, found))
    });
    let rows = file.first_rows(&head, &table, ROWS, COLUMNS)?;
    Ok(Preview {
        file: Some(excerpt(file.name())).filter(|name| !name.is_empty()),
        format: format.map(|format| format.name),
        has_header: table.has_header(),
        header: table.names.iter().take(COLUMNS).map(|name| clip(name, 1000).into()).collect(),
        rows: rows.iter().map(|row| row.iter().map(|cell| excerpt(cell)).collect()).collect(),
        formats,
    })
}
