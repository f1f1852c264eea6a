//! A scenario file with its edits, traces and limits, as `run` and `validate` take them.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::Value;

use super::Outcome;
use super::limits::{RunLimits, TraceLimits};
use crate::scenario::{Draft, parse_json, set_pointer};
use crate::traces::check_format;
use crate::{Limits, Scenario, Trace, Traces};

#[derive(Args)]
pub(super) struct Input {
    /// The scenario file, or - for standard input
    scenario: PathBuf,
    /// Bind a name that the scenario uses to a trace: a file or a folder
    #[arg(long = "trace", value_name = "NAME=PATH", value_parser = pair)]
    traces: Vec<(String, String)>,
    /// Read the trace of that name as this format, whatever it looks like
    #[arg(long = "format", value_name = "NAME=FORMAT", value_parser = pair)]
    formats: Vec<(String, String)>,
    /// Change one value, as in /seed=7 or /datacenters/0/placement/type=best_fit
    #[arg(long = "set", value_name = "POINTER=JSON", value_parser = pair)]
    edits: Vec<(String, String)>,
    #[command(flatten)]
    pub limits: RunLimits,
    #[command(flatten)]
    trace_limits: TraceLimits,
}

/// What to make of a trace that the scenario names and no flag binds.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Unbound {
    Error,
    Unchecked,
}

impl Input {
    pub(super) fn load(&self, unbound: Unbound) -> Outcome<(Scenario, Traces)> {
        let in_file = |error: &dyn std::fmt::Display| format!("{}: {error}", self.scenario.display());
        let bytes = read(&self.scenario).map_err(|error| in_file(&error))?;
        let mut document = parse_json(&bytes).map_err(|error| in_file(&error))?;
        for (pointer, text) in &self.edits {
            let in_flag = |error: &dyn std::fmt::Display| format!("--set {pointer}: {error}");
            let value = match parse_json(text.as_bytes()) {
                Ok(value) => value,
                Err(errors) if text.trim_start().starts_with(['{', '[', '"']) => {
                    return Err(in_flag(&errors.errors()[0]).into());
                }
                Err(_) => Value::String(text.clone()),
            };
            set_pointer(&mut document, pointer, value).map_err(|error| in_flag(&error))?;
        }

        for (name, format) in &self.formats {
            check_format(format)?;
            if self.traces.iter().all(|trace| trace.0 != *name) {
                return Err(format!("--format {name}: no --trace has that name").into());
            }
        }

        let draft = Draft::new(document);
        let used: Vec<_> = draft.traces().iter().map(|used| used.name.to_owned()).collect();
        let mut traces = Traces::new();
        for (name, path) in self.traces.iter().filter(|(name, _)| used.contains(name)) {
            if traces.get(name).is_some() {
                return Err(format!("--trace {name} is given twice").into());
            }
            let options = self
                .trace_limits
                .options(self.formats.iter().rfind(|format| format.0 == *name).map(|format| format.1.clone()));
            traces.insert(name, Trace::read_with(path, &options).map_err(|error| format!("{path}: {error}"))?);
        }
        let info = |name: &str| match traces.get(name) {
            None if unbound == Unbound::Error => Err(format!("no trace is named `{name}`; add --trace {name}=PATH")),
            found => Ok(found.map(Trace::info)),
        };
        let scenario = draft.finish(info, &self.limits.get()).map_err(|errors| in_file(&errors))?;
        for (name, _) in self.traces.iter().filter(|(name, _)| !used.contains(name)) {
            eprintln!("warning: the scenario does not use the trace `{name}`");
        }
        Ok((scenario, traces))
    }
}

/// Reads no more than is needed to see that a document is too large.
fn read(path: &Path) -> io::Result<Vec<u8>> {
    let source: Box<dyn Read> =
        if path == Path::new("-") { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
    let mut bytes = Vec::new();
    source.take(Limits::SCENARIO_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn pair(argument: &str) -> Result<(String, String), &'static str> {
    argument.split_once('=').map(|(key, value)| (key.into(), value.into())).ok_or("expected two parts joined by `=`")
}

#[derive(Args)]
pub(super) struct Validate {
    /// Print the scenario with every default written out
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    input: Input,
}

impl Validate {
    pub(super) fn execute(self) -> Outcome {
        let (scenario, _) = self.input.load(Unbound::Unchecked)?;
        if self.json {
            return super::print::json(&scenario);
        }
        Ok(writeln!(io::stdout(), "{} is valid", self.input.scenario.display())?)
    }
}
