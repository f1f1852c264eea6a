//! `nephos run`.

use std::fs;
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use super::input::{Input, Unbound};
use super::progress::Bar;
use super::{Outcome, in_file, print, save, save_json};
use crate::policy::Record;
use crate::{Control, Report, simulate};

#[derive(Args)]
pub(super) struct Run {
    /// Print the summary and the warnings as JSON
    #[arg(long)]
    json: bool,
    /// Print every metric; without it, a terminal gets only the main ones
    #[arg(long)]
    all: bool,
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
            save_json(path, &self.input.export(&scenario, &traces)?)?;
        }

        let bar = Bar::new();
        let outcome = self.input.budget().run(&scenario.work(&traces), || {
            let mut control = Control::new().limits(self.input.limits());
            if bar.is_shown() {
                control = control.on_progress(|progress| bar.show(progress.fraction));
            }
            simulate(&scenario, &traces, control)
        });
        drop(bar);
        let report = outcome.map_err(|stop| format!("the run was stopped: {stop}"))??;

        if let Some(folder) = &self.out {
            for table in std::iter::once(report.series()).chain(report.tables()) {
                save(&folder.join(format!("{}.csv", table.name())), |file| table.write_csv(file))?;
            }
            if report.events().rows() > 0 {
                save(&folder.join("events.perfetto.json"), |file| report.write_perfetto(io::BufWriter::new(file)))?;
            }
        }
        for line in report.log() {
            eprintln!("{} s: {}", print::figure(line.time_s), print::plain(&line.text));
        }
        let warnings: Vec<_> = warning.into_iter().chain(report.warnings().iter().cloned()).collect();
        if self.json {
            return print::json(&json!({ "summary": report.summary(), "warnings": warnings }));
        }
        Ok(print_summary(scenario.spec().name.as_deref(), &report, &warnings, self.all || !io::stdout().is_terminal())?)
    }
}

/// On a terminal these are shown if they are defined, and those of `NOTABLE` if they are not 0 either.
const HEADLINES: [&str; 8] = [
    "makespan_s",
    "energy_kwh",
    "cost",
    "electricity_cost",
    "carbon_kg",
    "tasks_finished",
    "mean_wait_s",
    "mean_utilisation",
];
const NOTABLE: [&str; 33] = [
    "tasks_rejected",
    "tasks_failed",
    "tasks_killed",
    "tasks_unfinished",
    "undone_share",
    "preemptions",
    "deadlines_missed",
    "max_wait_s",
    "p95_wait_s",
    "mean_recorded_wait_s",
    "mean_workflow_s",
    "critical_path_s",
    "attempts_failed",
    "copies",
    "peak_gpu_share",
    "mean_gpu_fragmentation",
    "host_shutdowns",
    "host_failures",
    "vm_restarts",
    "vms_shed",
    "vms_rejected",
    "mean_startup_s",
    "shortfall_share",
    "slav",
    "sla_penalty_s",
    "migrations",
    "transferred_mb",
    "solar_energy_kwh",
    "wind_energy_kwh",
    "spilled_energy_kwh",
    "battery_discharged_kwh",
    "over_cap_s",
    "paused_vm_s",
];

fn matters(name: &str, value: f64) -> bool {
    HEADLINES.contains(&name) || name.starts_with(Record::PREFIX) || value != 0.0 && NOTABLE.contains(&name)
}

fn print_summary(name: Option<&str>, report: &Report, warnings: &[String], all: bool) -> io::Result<()> {
    let mut out = io::stdout().lock();
    if let Some(name) = name {
        writeln!(out, "{}\n", print::plain(name))?;
    }
    let defined: Vec<_> = report.summary().iter().filter_map(|(name, value)| Some((name, value?))).collect();
    let is_grid_news = |name, kwh| name == "grid_energy_kwh" && Some(kwh) != report.summary().get("energy_kwh");
    let shown: Vec<_> = defined
        .iter()
        .filter(|&&(name, value)| all || matters(name, value) || is_grid_news(name, value))
        .map(|&(name, value)| (name, print::figure(value)))
        .collect();
    print::pairs(&mut out, &shown)?;
    if let more @ 1.. = defined.len() - shown.len() {
        writeln!(out, "\n--all prints {more} more figures.")?;
    }
    print::warnings(&mut out, warnings)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_terminal_gets_the_headlines_and_what_went_wrong() {
        HEADLINES.iter().chain(&NOTABLE).for_each(|name| crate::sim::report::check_metric(name).unwrap());
        assert!(matters("tasks_finished", 0.0) && matters("tasks_failed", 1.0) && matters("script.mine", 0.0));
        assert!(!matters("tasks_failed", 0.0) && !matters("core_seconds", 1.0));
    }
}
