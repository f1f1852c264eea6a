//! The solar or wind power of one plant, as Renewables.ninja simulates it.

use super::{Files, Format};
use crate::traces::content::{Content, Measure, Timetable};
use crate::traces::error::Result;
use crate::traces::input::{Column, Head, Quantity, required};
use crate::traces::notes::Notes;

pub(super) const FORMAT: Format = Format::new("renewables-ninja", is_download, read);

const COLUMNS: &[Column] = &[required(&["time"]).of(Quantity::Instant, ""), required(&["electricity"]).in_unit("kW")];

/// Only the comments above the header give the unit.
fn is_download(head: &Head) -> bool {
    head.contains("Renewables.ninja") && head.contains("electricity in kW") && head.has_columns(COLUMNS)
}

fn read(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let mut table = Timetable::default();
    for file in &files.own {
        let head = file.head()?;
        let titles = [("Renewables.ninja Solar", Measure::Solar), ("Renewables.ninja Wind", Measure::Wind)];
        let measure = titles.into_iter().find(|title| head.contains(title.0)).map_or(Measure::Power, |title| title.1);
        file.rows(COLUMNS, notes, |row, _| {
            table.add(row.time(0)?, [(measure, row.between(1, measure.range()).map(|kw| 1e3 * kw))])
        })?;
    }
    table.finish(notes)
}
