//! Carbon intensity: OpenDC's table, Electricity Maps' download, or a plain table.

use super::{DAY, Files, Format};
use crate::traces::content::{Content, Curve};
use crate::traces::error::Result;
use crate::traces::input::Quantity::{CarbonIntensity, Instant};
use crate::traces::input::{Column, Head, required};
use crate::traces::notes::Notes;
use crate::traces::{TraceError, TraceKind};

pub(super) const OPENDC: Format =
    Format::new("opendc-carbon", |head| matches!(head, Head::Parquet(_)) && head.has_columns(COLUMNS), read);
pub(super) const CSV: Format =
    Format::new("carbon-csv", |head| head.has_columns(COLUMNS), read).mapping("Carbon intensity", COLUMNS);

const COLUMNS: &[Column] = &[
    required(&["time_s", "timestamp", "Datetime (UTC)", "datetime", "time", "date", "point_time", "from"])
        .of(Instant, "When the reading was taken"),
    required(&[
        "carbon_intensity",
        "g_per_kwh",
        "Carbon intensity gCO₂eq/kWh (Life cycle)",
        "Carbon intensity gCO₂eq/kWh (LCA)",
        "Carbon intensity gCO2eq/kWh (Life cycle)",
        "Carbon intensity gCO2eq/kWh (LCA)",
        "Carbon intensity gCO₂eq/kWh (direct)",
        "Carbon intensity gCO2eq/kWh (direct)",
        "carbon_intensity_avg",
        "co2_intensity",
        "intensity_",
        "carbon_",
        "co2_",
        "gco2_per_kwh",
    ])
    .of(CarbonIntensity, "The CO2 for each kWh"),
    DAY,
];

fn read(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let mut readings = Vec::new();
    for file in &files.own {
        file.rows(COLUMNS, notes, |row, _| {
            readings.push((row.time_on_day(0, 2).or_else(|| row.time(0))?, row.amount(1)?));
            Some(())
        })?;
    }
    crate::budget::sort_by(&mut readings, |a, b| a.0.total_cmp(&b.0));
    if let Some(pair) = readings.windows(2).find(|pair| pair[0].0 == pair[1].0 && pair[0].1 != pair[1].1) {
        let (time_s, first, second) = (pair[0].0, pair[0].1, pair[1].1);
        return Err(TraceError::new(format_args!(
            "Unix time {time_s} has two intensities, {first} and {second}; keep one zone in a trace"
        )));
    }
    readings.dedup_by(|later, earlier| (later == earlier).then(|| notes.skip("repeated_time", None)).is_some());
    Ok(Content { curves: vec![(TraceKind::Carbon, Curve::new(readings, notes)?)], ..Content::default() })
}
