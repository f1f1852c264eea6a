//! What a run leaves: a summary, warnings, series and tables.

mod csv;
mod delays;
mod events;
mod host_load;
mod metrics;
mod recorder;
mod records;
mod running;
mod series;
mod summary;
mod table;
mod tables;
mod timeline;
mod users;
mod waits;
mod warnings;
mod watch;

use super::cloud::Cloud;
use super::types::Reason;
use crate::Traces;
use crate::policy::{Line, Output};
use crate::scenario::spec::Spec;
use records::Records;

pub(crate) use self::csv::CsvWriter;
pub(crate) use host_load::{HostLoad, LoadMeter};
#[cfg(feature = "service")]
pub(crate) use metrics::Metric;
pub(crate) use metrics::{Better, METRICS, check_metric};
pub(crate) use recorder::Recorder;
pub(crate) use records::ActionRecord;
pub(crate) use running::RunningFigure;
pub(crate) use series::Preview;
pub use summary::Summary;
pub use table::{Cell, Column, Table};
pub(crate) use watch::Watch;

/// A run that has ended, and why.
pub(super) struct EndedRun {
    pub cloud: Cloud,
    pub reason: Reason,
    pub actions: Vec<ActionRecord>,
    pub recorder: Recorder,
    pub load: Option<LoadMeter>,
    pub watch: Option<Watch>,
    pub output: Output,
}

/// The result of a run.
#[derive(Debug)]
pub struct Report {
    summary: Summary,
    warnings: Vec<String>,
    records: Records,
    has_tables: bool,
    /// Taken only for a [`Control`](crate::Control) that sketches.
    #[cfg_attr(not(feature = "service"), expect(dead_code, reason = "only the service stores it"))]
    pub(crate) host_load: Option<HostLoad>,
}

impl Report {
    pub(super) fn new(spec: &Spec, traces: &Traces, run: EndedRun) -> Self {
        let host_load = run.load.map(|load| load.finish(run.cloud.model()));
        let (model, admission, mut warnings) = run.cloud.close(spec, run.reason);
        let mut records = Records::new(spec, model, &admission, run.actions, run.recorder.finish(), run.output);
        if let Some(watch) = run.watch {
            warnings.extend(watch.warning());
            records.watched = watch.readings;
        }
        if spec.metrics.events && spec.metrics.tables {
            let full_s;
            (records.events, full_s) = events::collect(&records, &spec.metrics.focus);
            records.events_until_s =
                full_s.into_iter().chain(spec.metrics.focus.to_s).fold(records.history.end_s(), f64::min);
            let most = events::MOST_EVENTS;
            warnings.extend(full_s.map(|at_s| {
                format!("The table `events` ends at {at_s} s, where it reached its limit of {most} rows.")
            }));
        }
        let summary = Summary::new(&records);
        warnings.extend(warnings::collect(spec, traces, &records, &summary));
        let refusals = records
            .output
            .refusals
            .iter()
            .filter(|_| records.model.tasks.counts().waiting > 0 || summary.get("tasks_finished") == Some(0.0));
        warnings.splice(
            ..0,
            refusals.map(|(at, times)| {
                let often = if *times == 1 { "once".into() } else { format!("{times} times") };
                format!("The policy at `{at}` took no work, although it was offered work {often}.")
            }),
        );
        if let dropped @ 1.. = records.output.dropped_lines {
            warnings.push(format!("The scripts' log is full; {dropped} more lines were left out."));
        }
        Self { summary, warnings, records, has_tables: spec.metrics.tables, host_load }
    }

    /// The headline figures.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// What a reader of the figures should know, a sentence each.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// It may have no rows.
    pub(crate) fn events(&self) -> Table<'_> {
        Table::new(&tables::EVENTS, &self.records)
    }

    /// What the user's own policies printed.
    pub(crate) fn log(&self) -> &[Line] {
        &self.records.output.lines
    }

    /// The time series, as a table whose first column is `time_s`.
    pub fn series(&self) -> Table<'_> {
        Table::new(&series::SERIES, &self.records)
    }

    /// The tables, such as `tasks`, `vms` and `hosts`. There are none if the scenario turns them off.
    pub fn tables(&self) -> impl Iterator<Item = Table<'_>> {
        let tables = tables::TABLES.iter().filter(|_| self.has_tables).map(|layout| Table::new(layout, &self.records));
        tables.enumerate().filter(|(position, table)| *position < 3 || table.rows() > 0).map(|(_, table)| table)
    }
}

/// Whether this version records a series of that name.
#[cfg(feature = "service")]
pub(crate) fn is_series(name: &str) -> bool {
    series::SERIES.columns.iter().any(|column| column.name == name)
}

/// The name and columns of the series and of every table.
#[cfg(test)]
pub(crate) fn layouts() -> impl Iterator<Item = (&'static str, &'static [Column])> {
    std::iter::once(&series::SERIES).chain(tables::TABLES).map(|layout| (layout.name, layout.columns))
}
