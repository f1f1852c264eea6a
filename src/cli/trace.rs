//! `nephos trace`.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use clap::{Args, Subcommand};
use serde_json::Value;

use super::limits::{MemoryLimit, TraceLimits};
use super::{Outcome, input, on_file, print};
use crate::traces::{self, Preview, TraceInfo, format_names};

#[derive(Subcommand)]
pub(super) enum Trace {
    /// Report what a trace holds, and what would be skipped
    Inspect(Reading),
    /// Show the first rows of a table, and the fields that its columns can be mapped to
    Preview(Reading),
}

#[derive(Args)]
pub(super) struct Reading {
    /// The file or folder, as it was downloaded
    path: PathBuf,
    /// Read it as this format, whatever it looks like
    #[arg(long, value_parser = PossibleValuesParser::new(format_names()))]
    format: Option<String>,
    /// Say which column holds a field, as in submit_s=arrival:ms
    #[arg(long = "column", value_name = "FIELD=COLUMN[:UNIT]")]
    columns: Vec<String>,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    limits: TraceLimits,
    #[command(flatten)]
    memory: MemoryLimit,
}

impl Trace {
    pub(super) fn execute(self) -> Outcome {
        let (Self::Inspect(reading) | Self::Preview(reading)) = &self;
        let Reading { path, format, columns, json, limits, memory } = reading;
        let options = limits.options(format.clone(), input::mapping(columns)?);
        if let Self::Preview(_) = self {
            let preview = on_file(&memory.budget(), path, || traces::preview(path, &options))?;
            return if *json { print::json(&preview) } else { Ok(print_preview(&preview)?) };
        }
        let trace = on_file(&memory.budget(), path, || crate::Trace::read_with(path, &options))?;
        if *json { print::json(trace.info()) } else { Ok(print_info(trace.info())?) }
    }
}

fn print_preview(preview: &Preview) -> io::Result<()> {
    let mut out = io::stdout().lock();
    print::rows(&mut out, &[std::slice::from_ref(&preview.header), &preview.rows].concat())?;
    if let Some(format) = preview.format {
        writeln!(out, "\nIt is read as {format}.")?;
    }
    for choice in preview.formats.iter().take(if preview.format.is_some() { 1 } else { usize::MAX }) {
        writeln!(out, "\n{} ({}):", choice.format, choice.holds)?;
        let fields = choice.fields.iter().map(|field| {
            let column = field.column.as_deref().unwrap_or(if field.required { "(needed)" } else { "" });
            [field.field, column, field.meaning, &field.units.join(" ")].map(String::from).to_vec()
        });
        let headings = ["field", "column", "meaning", "units"].map(String::from).to_vec();
        print::rows(&mut out, &[headings].into_iter().chain(fields).collect::<Vec<_>>())?;
    }
    Ok(())
}

fn print_columns(out: &mut impl Write, info: &TraceInfo) -> io::Result<()> {
    let mut rows = vec![["field", "column", "unit", "default"].map(String::from).to_vec()];
    for used in &info.columns {
        let default = match (&used.default, &used.column, used.empty_cells) {
            (Some(default), None, _) => default.clone(),
            (Some(default), _, empty @ 1..) => format!("{default}, in {empty} of the records"),
            _ => String::new(),
        };
        let column = used.column.clone().unwrap_or_else(|| "(none)".into());
        rows.push(vec![used.field.clone(), column, used.unit.clone().unwrap_or_default(), default]);
    }
    writeln!(out)?;
    print::rows(out, &rows)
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
    if !info.columns.is_empty() {
        print_columns(&mut out, info)?;
    }
    if let Some(profile) = &info.profile {
        let peak = profile.values.iter().copied().fold(0.0, f64::max);
        // Only a price is ever below 0.
        let floor = profile.values.iter().copied().fold(0.0, f64::min);
        let bars = profile.values.iter().map(|value| {
            ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'][(7.0 * (value - floor) / (peak - floor)).round() as usize]
        });
        let from = if floor < 0.0 { format!("from {} ", print::figure(floor)) } else { String::new() };
        writeln!(out, "\n{}, {from}up to {}:\n{}", profile.quantity, print::figure(peak), bars.collect::<String>())?;
    }
    for skipped in &info.skipped {
        write!(out, "\nskipped {} as {}", skipped.count, skipped.reason)?;
        if !skipped.first_lines.is_empty() {
            let lines: Vec<_> = skipped.first_lines.iter().map(u64::to_string).collect();
            let file = skipped.file.as_ref().map_or(String::new(), |file| format!(" of {}", print::plain(file)));
            write!(out, ", first at line {}{file}", lines.join(", "))?;
        }
        writeln!(out)?;
        skipped.examples.iter().try_for_each(|example| writeln!(out, "  {}", print::plain(example)))?;
    }
    print::warnings(&mut out, &info.warnings)
}
