//! The account of what was read from a trace, and what was skipped.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::profile::Profile;

/// What was read from a trace. Its totals, such as `tasks` and `time_span_s`, stand beside these fields.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct TraceInfo {
    /// The format of the file.
    pub format: String,
    /// What the trace holds, which decides where a scenario can use it.
    pub kinds: Vec<TraceKind>,
    /// Records in the trace, usable or not.
    pub records: u64,
    /// Records that were skipped.
    pub unusable: u64,
    /// Skipped records, by reason.
    pub unusable_by_reason: BTreeMap<String, u64>,
    /// Where the first few records of each reason are.
    pub skipped: Vec<Skipped>,
    /// Which column became which field, in a table with named columns.
    #[serde(default)]
    pub columns: Vec<ColumnUse>,
    /// What was assumed, mended or left out.
    pub warnings: Vec<String>,
    #[serde(flatten)]
    pub figures: Map<String, Value>,
    /// The shape of the trace over time, if it has times.
    pub profile: Option<Profile>,
}

/// What a trace holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum TraceKind {
    /// Jobs or tasks, each with a submit time and a runtime.
    Jobs,
    /// VMs whose demand changes over time.
    Utilisation,
    /// A graph of tasks.
    Workflow,
    /// Machines that join and leave a cluster.
    Machines,
    /// A network of nodes and links.
    Topology,
    /// Carbon intensity over time.
    Carbon,
    /// Failures of hosts.
    Failures,
    /// A table to calibrate a scenario against.
    Measurements,
    /// Prices of electricity over time.
    Prices,
    /// Power usage effectiveness over time.
    Pue,
    /// Solar power over time.
    Solar,
    /// Wind power over time.
    Wind,
}

/// The records that were skipped for one reason.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Skipped {
    /// Why.
    pub reason: String,
    /// How many.
    pub count: u64,
    /// The file of the first, in a trace of several files.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    /// The line or row numbers of the first five in that file, from 1.
    pub first_lines: Vec<u64>,
    /// What those records hold, or which of their cells is at fault.
    #[serde(default)]
    pub examples: Vec<String>,
}

/// Where the values of one field came from.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct ColumnUse {
    /// The field, under the name by which it is mapped.
    pub field: String,
    /// The column. If there is none, every record took the default.
    pub column: Option<String>,
    /// The unit that its cells were read in, or `date` or `duration` if they spell out their own.
    pub unit: Option<String>,
    /// What a record without a value takes.
    pub default: Option<String>,
    /// The records that had no value in the column.
    pub empty_cells: u64,
}

impl TraceKind {
    pub(crate) fn describe(self) -> &'static str {
        match self {
            Self::Jobs => "jobs",
            Self::Utilisation => "utilisation",
            Self::Workflow => "a workflow",
            Self::Machines => "machine events",
            Self::Topology => "a topology",
            Self::Carbon => "carbon intensity",
            Self::Failures => "failures",
            Self::Measurements => "measurements",
            Self::Prices => "prices of electricity",
            Self::Pue => "a PUE",
            Self::Solar => "solar power",
            Self::Wind => "wind power",
        }
    }
}

impl TraceInfo {
    pub(crate) fn figure(&self, name: &str) -> Option<f64> {
        self.figures.get(name)?.as_f64()
    }

    pub(crate) fn skipped_in_words(&self) -> String {
        in_words(&self.skipped)
    }
}

/// Skipped records in words, such as `521 runtime_zero (first at line 70)`.
pub(super) fn in_words(skipped: &[Skipped]) -> String {
    let reasons = skipped.iter().map(|Skipped { reason, count, file, first_lines, examples }| {
        let Some(line) = first_lines.first() else { return format!("{count} {reason}") };
        let file = file.as_ref().map_or(String::new(), |file| format!(" of {file}"));
        // Any other reason speaks for itself.
        let example = examples.first().filter(|_| reason == "malformed");
        let cause = example.and_then(|example| example.strip_prefix(&format!("line {line}")));
        format!("{count} {reason} (first at line {line}{file}{})", cause.unwrap_or(""))
    });
    reasons.collect::<Vec<_>>().join(", ")
}
