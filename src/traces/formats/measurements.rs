//! A table of measurements. It is only counted here, since a calibration says which of its columns to read.

use super::detect::no_table;
use super::{Files, Format};
use crate::traces::TraceError;
use crate::traces::content::Content;
use crate::traces::error::Result;
use crate::traces::notes::Notes;

/// Any table could be one, so a file has this format only if it is named.
pub(super) const FORMAT: Format = Format::new("measurements", |_| false, read);

fn read(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    for file in &files.own {
        let (head, refuse) = (file.head()?, |message: &str| TraceError::new(message).in_file(file.name()));
        no_table(&head).map_or(Ok(()), |message| Err(refuse(&message)))?;
        let table = file.any_table(&head).filter(|table| table.has_header());
        let table = table.ok_or_else(|| refuse("measurements need a header that names their columns"))?;
        file.count_rows(&table, notes)?;
    }
    if notes.records == 0 {
        return Err(notes.nothing_usable());
    }
    Ok(Content { is_measurements: true, ..Content::default() })
}
