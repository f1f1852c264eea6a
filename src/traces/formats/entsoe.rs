//! Day-ahead prices from the ENTSO-E Transparency Platform.

use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use super::{Files, Format};
use crate::traces::content::{Content, Measure, Timetable};
use crate::traces::error::Result;
use crate::traces::input::Quantity::{Label, Price};
use crate::traces::input::{Column, optional, required};
use crate::traces::notes::Notes;

pub(super) const FORMAT: Format = Format::new("entsoe-prices", |head| head.has_columns(COLUMNS), read);

const COLUMNS: &[Column] = &[
    required(&["mtu_utc", "MTU (CET/CEST)", "MTU (CET)", "MTU (EET/EEST)", "MTU (WET/WEST)"]).of(Label, ""),
    required(&["day_ahead_price_"]).of(Price, ""),
    optional(&["sequence"]).of(Label, ""),
];

/// The clocks that a header can name, with the European Union's rule for summer time.
const ZONES: [(&str, &str); 4] = [
    ("UTC", "UTC0"),
    ("CET", "CET-1CEST,M3.5.0,M10.5.0/3"),
    ("EET", "EET-2EEST,M3.5.0/3,M10.5.0/4"),
    ("WET", "WET0WEST,M3.5.0/1,M10.5.0"),
];

fn zone(header: &str) -> Option<TimeZone> {
    let header = header.to_ascii_uppercase();
    TimeZone::posix(ZONES.iter().find(|zone| header.contains(zone.0))?.1).ok()
}

/// The start of a period such as `31.12.2023 23:00 - 01.01.2024 00:00`, and whether it is marked as summer time.
fn start(period: &str) -> Option<(DateTime, Option<bool>)> {
    let start = period.split_once(" - ")?.0.replace('/', ".");
    let (time, mark) = start.split_once(" (").map_or((&*start, None), |(time, mark)| (time, Some(mark)));
    let time = ["%d.%m.%Y %H:%M:%S", "%d.%m.%Y %H:%M"].iter().find_map(|form| DateTime::strptime(form, time).ok())?;
    Some((time, mark.map(|mark| mark.ends_with("ST)"))))
}

fn read(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let mut table = Timetable::default();
    for file in &files.own {
        let (mut clock, mut last_s) = (None, i64::MIN);
        file.rows(COLUMNS, notes, |row, notes| {
            // Some zones have a second auction for the same periods.
            if matches!(row.text(2).last(), Some(b'2'..=b'9')) {
                notes.skip("later_auction", row.line);
                return Some(());
            }
            let (local, is_summer) = start(&row.label(0)?)?;
            let times = clock.get_or_insert_with(|| zone(row.name(0))).as_ref()?.to_ambiguous_timestamp(local);
            let (earlier_s, later_s) = (times.earlier().ok()?.as_second(), times.later().ok()?.as_second());
            // In autumn an hour comes twice. In spring, older files have an empty row for the hour that is left out.
            last_s = if is_summer.unwrap_or(earlier_s > last_s) { earlier_s } else { later_s };
            table.add(last_s as f64, [(Measure::Price, row.between(1, Measure::Price.range()))])
        })?;
    }
    table.finish(notes)
}
