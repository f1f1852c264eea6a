//! Tables of what a datacenter's supply goes by: carbon intensity, prices, solar and wind power, and a PUE.

use super::{DAY, Files, Format};
use crate::text::excerpt;
use crate::traces::TraceError;
use crate::traces::content::{Content, Measure, Timetable};
use crate::traces::error::Result;
use crate::traces::input::Quantity::{CarbonIntensity, Generation, Instant, Number, Price};
use crate::traces::input::{Column, Head, optional, required};
use crate::traces::notes::Notes;

pub(super) const OPENDC: Format = Format::new(
    "opendc-carbon",
    |head| matches!(head, Head::Parquet(_)) && head.has_columns(CARBON_ALONE),
    read_carbon,
);
pub(super) const CARBON: Format = Format::new("carbon-csv", |head| head.has_columns(CARBON_ALONE), read_carbon)
    .mapping("Carbon intensity", WITH_CARBON);
/// Many tables of other things have a column such as `power`, so it takes only those that no other format does.
pub(super) const OTHERS: Format = Format::new("supply-csv", |_| false, |files, notes| read(files, ANY, notes))
    .mapping("Prices, sun, wind or a PUE", ANY);

#[rustfmt::skip]
const TIME: Column = required(&[
    "time_s", "timestamp", "Datetime (UTC)", "datetime", "time", "date", "point_time", "from", "utc_timestamp",
    "timestamp_utc", "time_utc", "valid_from", "interval_start_utc", "interval_start", "period_start",
]).of(Instant, "When the reading was taken");

const INTENSITY: Column = required(&[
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
.of(CarbonIntensity, "The CO2 for each kWh");

#[rustfmt::skip]
const PRICE: Column = optional(&[
    "electricity_per_kwh", "electricity_per_mwh", "price", "electricity_price", "energy_price", "day_ahead_price",
    "price_day_ahead", "spot_price", "tariff", "lmp", "cost_per_kwh", "cost_per_mwh", "eur_per_kwh", "eur_per_mwh",
    "eur_kwh", "eur_mwh", "usd_per_kwh", "usd_per_mwh", "usd_kwh", "usd_mwh",
]).of(Price, "The price of electricity");

const SOLAR: Column =
    optional(&["solar_w", "solar", "solar_power", "solar_generation", "solar_output", "pv", "pv_power", "pv_output"])
        .of(Generation, "Solar power");
// A bare `wind` is as often a speed.
const WIND: Column = optional(&["wind_w", "wind_", "wind_power", "wind_generation", "wind_output", "wind?"])
    .of(Generation, "Wind power");
const POWER: Column = optional(&["power_w", "power", "capacity_factor", "generation_", "output_", "electricity?"])
    .of(Generation, "Power that may be solar or wind");
const PUE: Column = optional(&["pue", "power_usage_effectiveness"]).of(Number, "Power usage effectiveness");

/// Each list has the time, the day, and then columns in the order of [`Measure::ALL`].
const FIRST_MEASURE: usize = 2;
const CARBON_ALONE: &[Column] = &[TIME, DAY, INTENSITY];
const WITH_CARBON: &[Column] = &[TIME, DAY, INTENSITY, PRICE, SOLAR, WIND, POWER, PUE];
const ANY: &[Column] =
    &[TIME, DAY, INTENSITY.not_required(), PRICE.one_of(), SOLAR.one_of(), WIND.one_of(), POWER.one_of(), PUE.one_of()];

/// A fault in another column does not cost a table its carbon intensity.
fn read_carbon(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let before = notes.clone();
    read(files, WITH_CARBON, notes).or_else(|error| {
        if error.is_past_limit() {
            return Err(error);
        }
        *notes = before;
        notes.warn(format!("Only the carbon intensity is read: {error}."));
        read(files, CARBON_ALONE, notes)
    })
}

fn read(files: &Files<'_>, columns: &[Column], notes: &mut Notes) -> Result<Content> {
    let (mut table, mut bare_price) = (Timetable::default(), None);
    for file in &files.own {
        file.rows(columns, notes, |row, _| {
            let time_s = row.time_on_day(0, 1).or_else(|| row.time(0))?;
            let present = Measure::ALL.into_iter().zip(FIRST_MEASURE..columns.len()).filter(|it| row.has(it.1));
            let cells = present.filter_map(|(measure, column)| {
                if measure == Measure::Price && row.unit(column).is_none() {
                    bare_price.get_or_insert_with(|| excerpt(row.name(column)));
                    return None;
                }
                Some((measure, row.between(column, measure.range())))
            });
            table.add(time_s, cells)
        })?;
    }
    if let Some(name) = bare_price {
        let doubt = format!(
            "`{name}` does not say whether its prices are for a kWh or a MWh; map it as in \
             `electricity_per_kwh={name}:per_MWh`, or with `per_kWh` or `cents_per_kWh`"
        );
        if table.is_empty() || table.has(Measure::Price) {
            return Err(TraceError::new(doubt));
        }
        notes.warn(format!("Prices are not read, because {doubt}."));
    }
    check_capacity_factors(&table, columns, notes)?;
    table.finish(notes)
}

/// A capacity factor is read as the power of a plant of 1 W.
fn check_capacity_factors(table: &Timetable, columns: &[Column], notes: &mut Notes) -> Result {
    for (measure, column) in Measure::ALL.into_iter().zip(&columns[FIRST_MEASURE..]) {
        let field = column.field();
        let Some(name) = notes.column_in(field, &["fraction", "percent"]) else { continue };
        let peak = table.peak(measure);
        if peak > 1.1 {
            return Err(TraceError::new(format_args!(
                "`{name}` reaches {peak} times a plant's capacity; give its unit, as in `{field}={name}:percent`"
            )));
        }
        notes.warn(format!(
            "`{name}` is read as a capacity factor, so a scenario's `scale` is the plant's peak in watts."
        ));
    }
    Ok(())
}
