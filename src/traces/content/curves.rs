//! Numbers over time, such as the carbon intensity or a price, and how the rows of a table become them.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::Content;
use crate::traces::error::Result;
use crate::traces::notes::Notes;
use crate::traces::{TraceError, TraceKind};

/// The share of its peak that a plant may draw while it gives nothing, as an inverter does at night.
const STANDBY_SHARE: f64 = 0.05;

/// Seconds since 1970 with values, in order. Each holds until the next.
#[derive(Debug, Clone)]
pub(crate) struct Curve {
    pub readings: Vec<(f64, f64)>,
    /// Where offsets count from. It is the same for all the curves of a table, so that they stay in line.
    pub origin_s: f64,
}

/// What a column measures.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::traces) enum Measure {
    Carbon,
    Price,
    Solar,
    Wind,
    /// Of a plant that may be either.
    Power,
    Pue,
}

/// How a measure appears in a trace's report.
struct Words {
    plural: &'static str,
    /// What follows `mean_` in the name of a figure.
    figure: &'static str,
    profile: &'static str,
}

impl Measure {
    pub(in crate::traces) const ALL: [Self; 6] =
        [Self::Carbon, Self::Price, Self::Solar, Self::Wind, Self::Power, Self::Pue];

    /// The values that a cell may have.
    pub(in crate::traces) fn range(self) -> RangeInclusive<f64> {
        match self {
            Self::Carbon => 0.0..=1e15,
            Self::Pue => 1.0..=100.0,
            Self::Price | Self::Solar | Self::Wind | Self::Power => -1e15..=1e15,
        }
    }

    fn kinds(self) -> &'static [TraceKind] {
        match self {
            Self::Carbon => &[TraceKind::Carbon],
            Self::Price => &[TraceKind::Prices],
            Self::Solar => &[TraceKind::Solar],
            Self::Wind => &[TraceKind::Wind],
            Self::Power => &[TraceKind::Solar, TraceKind::Wind],
            Self::Pue => &[TraceKind::Pue],
        }
    }

    fn words(self) -> Words {
        let (plural, figure, profile) = match self {
            Self::Carbon => ("intensities", "intensity", "g CO2 per kWh"),
            Self::Price => ("prices", "price_per_kwh", "price per kWh"),
            Self::Solar => ("solar powers", "solar_w", "solar power in W"),
            Self::Wind => ("wind powers", "wind_w", "wind power in W"),
            Self::Power => ("powers", "power_w", "power in W"),
            Self::Pue => ("PUEs", "pue", "PUE"),
        };
        Words { plural, figure, profile }
    }
}

/// The rows of one or more tables, in any order.
#[derive(Default)]
pub(in crate::traces) struct Timetable {
    rows: Vec<(f64, Values)>,
    /// For each measure, the rows that were used although their cell of it was not.
    gaps: [u64; Measure::ALL.len()],
}

/// By [`Measure`], with NaN for none.
type Values = [f64; Measure::ALL.len()];

impl Timetable {
    /// Takes a row's cells, with `None` for those that cannot be used. It answers `None` if none can.
    pub(in crate::traces) fn add(
        &mut self,
        time_s: f64,
        cells: impl IntoIterator<Item = (Measure, Option<f64>)>,
    ) -> Option<()> {
        let (mut values, mut gaps) = ([f64::NAN; Measure::ALL.len()], self.gaps);
        for (measure, value) in cells {
            values[measure as usize] = value.unwrap_or(f64::NAN);
            gaps[measure as usize] += u64::from(value.is_none());
        }
        values.iter().any(|value| !value.is_nan()).then(|| {
            self.gaps = gaps;
            self.rows.push((time_s, values));
        })
    }

    fn readings(&self, measure: Measure) -> impl Iterator<Item = (f64, f64)> {
        self.rows.iter().map(move |row| (row.0, row.1[measure as usize])).filter(|reading| !reading.1.is_nan())
    }

    pub(in crate::traces) fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub(in crate::traces) fn has(&self, measure: Measure) -> bool {
        self.readings(measure).next().is_some()
    }

    /// The greatest value, or 0 if that is more.
    pub(in crate::traces) fn peak(&self, measure: Measure) -> f64 {
        self.readings(measure).map(|reading| reading.1).fold(0.0, f64::max)
    }

    pub(in crate::traces) fn finish(mut self, notes: &mut Notes) -> Result<Content> {
        self.join_rows_of_one_time(notes)?;
        let first_s = self.readings(Measure::Carbon).map(|it| it.0).chain(self.rows.iter().map(|row| row.0)).next();
        let mut curves = Vec::new();
        for measure in Measure::ALL {
            let (words, gaps) = (measure.words(), self.gaps[measure as usize]);
            if measure == Measure::Power && self.has(measure) && (self.has(Measure::Solar) || self.has(Measure::Wind)) {
                notes.warn("The general power column is not used, because there is a column of solar or wind power.");
                continue;
            }
            let mut curve = Curve { readings: self.readings(measure).collect(), origin_s: first_s.unwrap_or(0.0) };
            if gaps > 0 {
                let outcome =
                    if curve.readings.is_empty() { "No record has one" } else { "The previous value is used" };
                notes.warn(format!("Records whose {} are empty or unusable: {gaps}. {outcome}.", words.plural));
            }
            if curve.readings.is_empty() {
                continue;
            }
            if matches!(measure, Measure::Solar | Measure::Wind | Measure::Power) {
                curve.mend_standby(self.peak(measure), words.plural, notes)?;
            }
            if curves.is_empty() {
                curve.describe_times(words.profile, notes);
            }
            notes.set_spread(words.figure, curve.readings.iter().map(|reading| reading.1));
            curves.extend(measure.kinds().iter().copied().zip(std::iter::repeat_n(curve, measure.kinds().len())));
        }
        if curves.is_empty() { Err(notes.nothing_usable()) } else { Ok(Content { curves, ..Content::default() }) }
    }

    /// Sorts the rows. Those of one time may differ only in which measures they have.
    fn join_rows_of_one_time(&mut self, notes: &mut Notes) -> Result {
        crate::budget::sort_by(&mut self.rows, |a, b| a.0.total_cmp(&b.0));
        let mut conflict = None;
        self.rows.dedup_by(|(time_s, later), (kept_s, kept)| {
            if time_s != kept_s {
                return false;
            }
            let mut has_news = false;
            for (measure, (kept, &later)) in Measure::ALL.into_iter().zip(kept.iter_mut().zip(&*later)) {
                if kept.is_nan() {
                    (*kept, has_news) = (later, has_news || !later.is_nan());
                } else if !later.is_nan() && later != *kept {
                    conflict.get_or_insert((*time_s, measure.words().plural, *kept, later));
                }
            }
            if !has_news {
                notes.skip("repeated_time", None);
            }
            true
        });
        conflict.map_or(Ok(()), |(time_s, plural, first, second)| {
            Err(TraceError::new(format_args!(
                "Unix time {time_s} has two {plural}, {first} and {second}; keep one zone in a trace, with its times in UTC"
            )))
        })
    }
}

impl Curve {
    fn mend_standby(&mut self, peak_w: f64, plural: &str, notes: &mut Notes) -> Result {
        let (mut count, mut least_w) = (0u64, 0.0f64);
        for (time_s, watts) in self.readings.iter_mut().filter(|reading| reading.1 < 0.0) {
            if *watts < -STANDBY_SHARE * peak_w {
                return Err(TraceError::new(format_args!(
                    "the {plural} fall to {watts} W at Unix time {time_s}, with a peak of {peak_w} W; that is more than \
                     an idle plant draws, so give only the power that it generates, as positive numbers"
                )));
            }
            (count, least_w, *watts) = (count + 1, least_w.min(*watts), 0.0);
        }
        if count > 0 {
            notes.warn(format!("Negative {plural}, down to {least_w} W, are read as 0: {count}."));
        }
        Ok(())
    }

    fn describe_times(&self, quantity: &str, notes: &mut Notes) {
        let readings = &self.readings;
        let (first_s, last_s) = (readings[0].0, readings[readings.len() - 1].0);
        let mut steps = BTreeMap::<u64, u64>::new();
        readings.windows(2).for_each(|pair| *steps.entry((pair[1].0 - pair[0].0) as u64).or_default() += 1);
        notes.set("first_timestamp_ms", first_s * 1e3);
        notes.set("last_timestamp_ms", last_s * 1e3);
        notes.set("time_span_s", last_s - first_s);
        notes.set("steps_s", steps.into_iter().take(20).collect::<BTreeMap<_, _>>());
        let blocks = readings.windows(2).map(|pair| (pair[0].0 - first_s, pair[1].0 - first_s, pair[0].1));
        notes.draw_profile(quantity, last_s - first_s, blocks);
    }
}
