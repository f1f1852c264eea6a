//! `nephos trace`.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::Subcommand;

use super::{Outcome, print};
use crate::traces::TraceInfo;

#[derive(Subcommand)]
pub(super) enum Trace {
    /// Report what a trace holds, and what would be skipped
    Inspect {
        /// The trace, as it was downloaded
        path: PathBuf,
        /// Print the report as JSON
        #[arg(long)]
        json: bool,
    },
}

impl Trace {
    pub(super) fn execute(self) -> Outcome {
        let Self::Inspect { path, json } = self;
        let trace = crate::Trace::read(&path).map_err(|error| format!("{}: {error}", path.display()))?;
        if json { print::json(trace.info()) } else { Ok(print_info(trace.info())?) }
    }
}

fn print_info(info: &TraceInfo) -> io::Result<()> {
    let mut pairs = vec![
        ("format", info.format.clone()),
        ("records", print::figure(info.records as f64)),
        ("unusable", print::figure(info.unusable as f64)),
    ];
    pairs.extend(info.figures.iter().filter_map(|(name, value)| Some((name.as_str(), print::figure(value.as_f64()?)))));
    let mut out = io::stdout().lock();
    print::pairs(&mut out, &pairs)?;
    for skipped in &info.skipped {
        let lines: Vec<_> = skipped.first_lines.iter().map(u64::to_string).collect();
        writeln!(out, "\nskipped {} as {}, first at lines {}", skipped.count, skipped.reason, lines.join(", "))?;
    }
    Ok(())
}
