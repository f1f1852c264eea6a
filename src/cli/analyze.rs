//! `nephos analyze` and `nephos accuracy`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::{Value, json};

use super::limits::MemoryLimit;
use super::{Outcome, input, on_file, print};
use crate::analysis::{self, Analysis, Options, Sheet, Style, TTestKind, Tail};
use crate::budget::Work;
use crate::traces::Mapping;

#[derive(Args)]
pub(super) struct Output {
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    /// How to print the tables
    #[arg(long, value_enum, default_value = "text", conflicts_with = "json")]
    style: Style,
    /// The t-test that the tables show [default: the one that the verdict uses]
    #[arg(long, value_enum, value_name = "KIND", conflicts_with = "json")]
    t_test: Option<TTestKind>,
    /// Add one-tailed p-values to the t-tests
    #[arg(long, value_enum, value_name = "DIRECTION")]
    one_tailed: Option<Tail>,
    /// Add a repeated-measures ANOVA, whose subjects are the seeds or whatever else pairs the values
    #[arg(long)]
    repeated_measures: bool,
}

impl Output {
    pub(super) fn options(&self) -> Options {
        Options {
            repeated_measures: self.repeated_measures,
            one_tailed: self.one_tailed,
            t_test: self.t_test,
            better: None,
        }
    }

    pub(super) fn print(&self, analysis: &Analysis) -> Outcome {
        if self.json { print::json(analysis) } else { Ok(write!(io::stdout(), "{}", analysis.render(self.style))?) }
    }
}

#[derive(Args)]
pub(super) struct Analyze {
    /// A table with one row for each observation, or - for standard input
    results: PathBuf,
    /// The columns that tell the cells apart
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    factors: Vec<String>,
    /// The column of values
    #[arg(long, value_name = "COLUMN")]
    metric: String,
    /// The column that pairs rows across cells [default: seed, if there is one]
    #[arg(long, value_name = "COLUMN")]
    pair_by: Option<String>,
    /// Read a column under another name, and perhaps convert it, as in makespan_s=Length:min
    #[arg(long = "column", value_name = "NAME=COLUMN[:UNIT]")]
    columns: Vec<String>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    memory: MemoryLimit,
}

fn read(path: &Path, columns: &[&str], mapping: &Mapping) -> Result<Sheet, String> {
    Sheet::open(input::table_at(path, &mut io::stdin()), columns, mapping)
}

impl Analyze {
    pub(super) fn execute(self) -> Outcome {
        let columns: Vec<_> =
            self.factors.iter().chain([&self.metric]).chain(&self.pair_by).map(String::as_str).collect();
        let mapping = input::mapping(&self.columns)?;
        self.output.print(&on_file(&self.memory.budget(), &self.results, || {
            let sheet = read(&self.results, &columns, &mapping)?;
            sheet.analysis(&self.factors, &self.metric, self.pair_by.as_deref(), self.output.options())
        })?)
    }
}

#[derive(Args)]
pub(super) struct Accuracy {
    /// A table of measurements
    measured: PathBuf,
    /// A table of results, such as `run --out` and `experiment --csv` write
    simulated: PathBuf,
    /// The column by which rows are matched
    #[arg(long, value_name = "COLUMN", default_value = "time_s")]
    x: String,
    /// The column that is compared
    #[arg(long, value_name = "COLUMN")]
    y: String,
    /// The date of the run's time 0, for measurements that are dated
    #[arg(long, value_name = "DATE")]
    start: Option<String>,
    /// Say which column of the measurements is X or Y, as in power_w=Meter:kW
    #[arg(long = "column", value_name = "NAME=COLUMN[:UNIT]")]
    columns: Vec<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    memory: MemoryLimit,
}

impl Accuracy {
    pub(super) fn execute(self) -> Outcome {
        let names = [&*self.x, &self.y];
        let (budget, mapping) = (self.memory.budget(), input::mapping(&self.columns)?);
        let mut measured = on_file(&budget, &self.measured, || read(&self.measured, &names, &mapping))?;
        if let Some(start) = &self.start {
            measured = measured.starting_at(start)?;
        }
        let simulated = on_file(&budget, &self.simulated, || read(&self.simulated, &names, &Mapping::default()))?;
        let found: analysis::Accuracy =
            budget.run_once(&Work::default(), || analysis::accuracy(&measured, &simulated, &self.x, &self.y))??;
        if self.json {
            return print::json(&found);
        }
        let (found, mut out) = (json!(found), io::stdout().lock());
        let figures = found
            .as_object()
            .into_iter()
            .flatten()
            .filter_map(|(name, value)| Some((name.as_str(), print::figure(value.as_f64()?))));
        print::pairs(&mut out, &figures.collect::<Vec<_>>())?;
        let notes = found["notes"].as_array().into_iter().flatten().filter_map(Value::as_str).map(String::from);
        Ok(print::warnings(&mut out, &notes.collect::<Vec<_>>())?)
    }
}
