//! `nephos run`.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::json;

use super::input::{Input, Unbound};
use super::{Outcome, in_file, print};
use crate::sim::report::CsvWriter;
use crate::{Control, Report, Table, simulate};

#[derive(Args)]
pub(super) struct Run {
    /// Print the summary and the warnings as JSON
    #[arg(long)]
    json: bool,
    /// Write the series and the tables to this folder, as CSV files
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Write all that is needed to repeat the run to this file, which `run` then takes
    #[arg(long, value_name = "FILE")]
    export: Option<PathBuf>,
    #[command(flatten)]
    input: Input,
}

impl Run {
    pub(super) fn execute(mut self) -> Outcome {
        let (scenario, traces, warning) = self.input.scenario(self.input.parse()?, Unbound::Error)?;
        if let Some(folder) = &self.out {
            fs::create_dir_all(folder).map_err(|error| in_file(folder, error))?;
        }

        if let Some(path) = &self.export {
            let text = serde_json::to_string_pretty(&self.input.export(&scenario, &traces)?)? + "\n";
            fs::write(path, text).map_err(|error| in_file(path, error))?;
        }

        let bar = io::stderr().is_terminal().then(progress_bar);
        let outcome = self.input.budget().run(&scenario.work(&traces), || {
            let mut control = Control::new().limits(self.input.limits());
            if let Some(bar) = &bar {
                control = control.on_progress(|progress| bar.set_position((progress.fraction * 1000.0) as u64));
            }
            simulate(&scenario, &traces, control)
        });
        bar.inspect(ProgressBar::finish_and_clear);
        let report = outcome.map_err(|stop| format!("the run was stopped: {stop}"))??;

        if let Some(folder) = &self.out {
            for table in std::iter::once(report.series()).chain(report.tables()) {
                let path = folder.join(format!("{}.csv", table.name()));
                write_csv(&path, table).map_err(|error| in_file(&path, error))?;
            }
        }
        for line in report.log() {
            eprintln!("{} s: {}", print::figure(line.time_s), print::plain(&line.text));
        }
        let warnings: Vec<_> = warning.into_iter().chain(report.warnings().iter().cloned()).collect();
        if self.json {
            return print::json(&json!({ "summary": report.summary(), "warnings": warnings }));
        }
        Ok(print_summary(scenario.spec().name.as_deref(), &report, &warnings)?)
    }
}

pub(super) fn progress_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3}% {elapsed}");
    ProgressBar::new(1000).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
}

fn write_csv(path: &Path, table: Table<'_>) -> io::Result<()> {
    let mut writer = CsvWriter::new(File::create(path)?, table.columns().iter().map(|column| column.name))?;
    for row in 0..table.rows() {
        writer.row((0..table.columns().len()).map(|column| table.cell(row, column)))?;
    }
    writer.finish().map(drop)
}

fn print_summary(name: Option<&str>, report: &Report, warnings: &[String]) -> io::Result<()> {
    let mut out = io::stdout().lock();
    if let Some(name) = name {
        writeln!(out, "{}\n", print::plain(name))?;
    }
    let defined = report.summary().iter().filter_map(|(name, value)| Some((name, print::figure(value?))));
    print::pairs(&mut out, &defined.collect::<Vec<_>>())?;
    print::warnings(&mut out, warnings)
}
