//! `nephos calibrate`.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::Value;

use super::input::{self, Input};
use super::progress::Bar;
use super::{Outcome, in_file, print, save, save_json};
use crate::Control;
use crate::analysis::Accuracy;
use crate::calibration::{self, Bench, Request};
use crate::threads::cores;

#[derive(Args)]
#[command(mut_arg("columns", |flag| flag.value_name("FIELD=COLUMN[:UNIT]").help(
    "Say which column of the measurements is X, Y or a setting, as in power_w=Meter:kW. For a column of a trace, write NAME:FIELD=COLUMN"
)))]
pub(super) struct Calibrate {
    /// A table of measurements, or - for standard input
    #[arg(long, value_name = "FILE")]
    measured: PathBuf,
    /// The column that is compared, such as power_w
    #[arg(long, value_name = "COLUMN")]
    y: String,
    /// A number to fit, with its bounds, as in /datacenters/0/hosts/0/power/idle_w=10:100
    #[arg(long, value_name = "POINTER=LEAST:MOST", required = true, num_args = 1.., value_parser = bounded)]
    fit: Vec<(String, [f64; 2])>,
    /// The share of the rows, from the end, that is kept out of the fit to test it
    #[arg(long, value_name = "SHARE", default_value_t = Request::usual_hold_out(), allow_negative_numbers = true)]
    hold_out: f64,
    /// The column by which rows are matched and ordered [default: the table's own, such as time_s or task]
    #[arg(long, value_name = "COLUMN")]
    x: Option<String>,
    /// series, summary or the name of a table [default: by the columns of the measurements]
    #[arg(long, value_name = "NAME")]
    table: Option<String>,
    /// The date of the run's time 0, for measurements that are dated
    #[arg(long, value_name = "DATE")]
    start: Option<String>,
    /// The maximum number of candidates (sets of values) that the search tries [default: 100, and 200 more for each number]
    #[arg(long, value_name = "N")]
    max_candidates: Option<u32>,
    /// How many runs are simulated at once [default: one per core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    workers: Option<u16>,
    /// Write the fitted scenario.json to this folder, and points.csv with the measured and simulated values
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    input: Input,
}

fn bounded(argument: &str) -> Result<(String, [f64; 2]), &'static str> {
    let parts = || {
        let (pointer, bounds) = argument.rsplit_once('=')?;
        let (least, most) = bounds.split_once(':')?;
        Some((pointer.into(), [least.trim().parse().ok()?, most.trim().parse().ok()?]))
    };
    parts()
        .ok_or("expected a JSON pointer and two numbers, as in /datacenters/0/pue=1:2. The scenario comes before --fit")
}

impl Calibrate {
    pub(super) fn execute(self) -> Outcome {
        let Self { measured, y, hold_out, x, table, start, max_candidates, mut input, .. } = self;
        let mut fit = BTreeMap::new();
        for (pointer, bounds) in self.fit {
            if fit.insert(pointer.clone(), bounds).is_some() {
                return Err(format!("--fit {pointer} is given twice").into());
            }
        }
        if measured == Path::new("-") && input.scenario == measured {
            return Err("the scenario and the measurements cannot both come from standard input".into());
        }
        let columns = input::mapping(&input.take_other_columns())?;
        let request = Request { fit, y, x, table, hold_out, start, columns, max_candidates };
        let (calibration, traces) = input.calibration(request, &measured)?;
        // A bad path should not show only when the runs are over.
        if let Some(folder) = &self.out {
            fs::create_dir_all(folder).map_err(|error| in_file(folder, error))?;
        }

        let bar = Bar::new();
        let fitted = calibration.run(&Bench {
            traces: &traces,
            budget: input.budget(),
            limits: input.limits(),
            workers: self.workers.map_or_else(cores, usize::from),
            control: &Control::new,
            goes_on: &|share| {
                bar.show(share);
                true
            },
            cancelled: Default::default(),
            is_waiting: Default::default(),
        });
        drop(bar);
        let fitted = fitted?;
        if let Some(folder) = &self.out {
            save_json(&folder.join("scenario.json"), &fitted.outcome.scenario)?;
            save(&folder.join("points.csv"), |file| fitted.write_csv(file))?;
        }
        if self.json { print::json(&fitted.outcome) } else { Ok(print_outcome(&fitted.outcome)?) }
    }
}

fn print_outcome(outcome: &calibration::Outcome) -> io::Result<()> {
    let calibration::Outcome { fitted, before, table, x, y, held_out_from, runs, .. } = outcome;
    let mut out = io::stdout().lock();
    let figure = |value: Option<f64>| value.map_or("-".into(), print::figure);
    let mut values = vec![["Number", "Before", "Fitted"].map(String::from).to_vec()];
    for (pointer, value) in fitted {
        values.push(vec![pointer.clone(), figure(before.values[pointer].as_f64()), figure(Value::as_f64(value))]);
    }
    print::rows(&mut out, &values)?;
    writeln!(out)?;

    let line = |name: &str, accuracy: Option<&Accuracy>| {
        let share =
            accuracy.and_then(|it| it.relative_error).map_or("-".into(), |share| format!("{:.2}%", 100.0 * share));
        let [rows, rmse, bias] = [|it: &Accuracy| it.n as f64, |it: &Accuracy| it.rmse, |it: &Accuracy| it.bias]
            .map(|read: fn(&Accuracy) -> f64| figure(accuracy.map(read)));
        vec![name.into(), rows, share, rmse, bias]
    };
    let errors = [
        [y, "Rows", "Relative error", "RMSE", "Bias"].map(String::from).to_vec(),
        line("Fitted rows, before", before.fit.as_ref()),
        line("Fitted rows, after", Some(&outcome.fit)),
        line("Held-out rows, before", before.held_out.as_ref()),
        line("Held-out rows, after", Some(&outcome.held_out)),
    ];
    print::rows(&mut out, &errors)?;
    let from = serde_json::json!(held_out_from);
    let from = from.as_f64().map_or_else(|| from.to_string(), |number| number.to_string());
    let note =
        format!("Compared with `{table}`. The rows from `{x}` {from} onwards were held out. It took {runs} runs.");
    writeln!(out, "\n{}", print::plain(&note))?;
    print::warnings(&mut out, &outcome.warnings)
}
