//! `nephos trace`.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::Subcommand;
use clap::builder::PossibleValuesParser;
use serde_json::Value;

use super::limits::TraceLimits;
use super::{Outcome, in_file, print};
use crate::traces::{TraceInfo, format_names};

#[derive(Subcommand)]
pub(super) enum Trace {
    /// Report what a trace holds, and what would be skipped
    Inspect {
        /// The file or folder, as it was downloaded
        path: PathBuf,
        /// Read it as this format, whatever it looks like
        #[arg(long, value_parser = PossibleValuesParser::new(format_names()))]
        format: Option<String>,
        /// Print the report as JSON
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        limits: TraceLimits,
    },
}

impl Trace {
    pub(super) fn execute(self) -> Outcome {
        let Self::Inspect { path, format, json, limits } = self;
        let trace = crate::Trace::read_with(&path, &limits.options(format)).map_err(|error| in_file(&path, error))?;
        if json { print::json(trace.info()) } else { Ok(print_info(trace.info())?) }
    }
}

fn print_info(info: &TraceInfo) -> io::Result<()> {
    let kinds: Vec<_> = info.kinds.iter().map(|kind| kind.describe()).collect();
    let mut pairs = vec![
        ("format", info.format.clone()),
        ("holds", kinds.join(", ")),
        ("records", print::figure(info.records as f64)),
        ("unusable", print::figure(info.unusable as f64)),
    ];
    pairs.extend(info.figures.iter().filter_map(|(name, value)| match value {
        Value::String(text) => Some((name.as_str(), print::plain(text))),
        other => Some((name.as_str(), print::figure(other.as_f64()?))),
    }));
    let mut out = io::stdout().lock();
    print::pairs(&mut out, &pairs)?;
    if let Some(profile) = &info.profile {
        let peak = profile.values.iter().copied().fold(0.0, f64::max);
        let bars = profile
            .values
            .iter()
            .map(|value| ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'][(7.0 * value / peak).round() as usize]);
        writeln!(out, "\n{}, up to {}:\n{}", profile.quantity, print::figure(peak), bars.collect::<String>())?;
    }
    for skipped in &info.skipped {
        write!(out, "\nskipped {} as {}", skipped.count, skipped.reason)?;
        if !skipped.first_lines.is_empty() {
            let lines: Vec<_> = skipped.first_lines.iter().map(u64::to_string).collect();
            let file = skipped.file.as_ref().map_or(String::new(), |file| format!(" of {}", print::plain(file)));
            write!(out, ", first at line {}{file}", lines.join(", "))?;
        }
        writeln!(out)?;
    }
    print::warnings(&mut out, &info.warnings)
}
