//! The account of what was read from a trace, and what was skipped.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// What was read from a trace. Its totals, such as `tasks`, stand beside these fields.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct TraceInfo {
    /// The format of the file.
    pub format: String,
    /// What the trace holds, which decides where a scenario can use it.
    pub kind: TraceKind,
    /// Records in the file, usable or not.
    pub records: u64,
    /// Records that were skipped.
    pub unusable: u64,
    /// Skipped records, by reason.
    pub unusable_by_reason: BTreeMap<String, u64>,
    /// Where the first few records of each reason are.
    pub skipped: Vec<Skipped>,
    #[serde(flatten)]
    pub figures: Map<String, Value>,
}

/// What a trace holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum TraceKind {
    /// Jobs or tasks, each with a submit time and a runtime.
    Jobs,
}

/// The records that were skipped for one reason.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Skipped {
    /// Why.
    pub reason: String,
    /// How many.
    pub count: u64,
    /// The line numbers of the first five, from 1.
    pub first_lines: Vec<u64>,
}

impl TraceKind {
    pub(crate) fn describe(self) -> &'static str {
        match self {
            Self::Jobs => "jobs",
        }
    }
}

impl TraceInfo {
    pub(super) fn new(format: &str, kind: TraceKind, used: u64, skips: Skips) -> Self {
        let unusable = skips.0.iter().map(|skipped| skipped.count).sum();
        Self {
            format: format.into(),
            kind,
            records: used + unusable,
            unusable,
            unusable_by_reason: skips.0.iter().map(|skipped| (skipped.reason.clone(), skipped.count)).collect(),
            skipped: skips.0,
            figures: Map::new(),
        }
    }

    pub(super) fn with(mut self, name: &str, value: f64) -> Self {
        let whole = value.fract() == 0.0 && value.abs() < 2f64.powi(53);
        self.figures.insert(name.into(), if whole { (value as i64).into() } else { value.into() });
        self
    }

    pub(crate) fn figure(&self, name: &str) -> Option<f64> {
        self.figures.get(name)?.as_f64()
    }

    /// The skipped records in words, such as `521 runtime_zero (first at line 70)`.
    pub(crate) fn skipped_in_words(&self) -> String {
        let reasons = self.skipped.iter().map(|Skipped { reason, count, first_lines }| match first_lines.first() {
            Some(line) => format!("{count} {reason} (first at line {line})"),
            None => format!("{count} {reason}"),
        });
        reasons.collect::<Vec<_>>().join(", ")
    }
}

/// Counts skipped records as a reader meets them.
#[derive(Debug, Default)]
pub(super) struct Skips(Vec<Skipped>);

impl Skips {
    pub(super) fn add(&mut self, reason: &'static str, line: u64) {
        let index = self.0.iter().position(|skipped| skipped.reason == reason).unwrap_or_else(|| {
            self.0.push(Skipped { reason: reason.into(), count: 0, first_lines: Vec::new() });
            self.0.len() - 1
        });
        let skipped = &mut self.0[index];
        skipped.count += 1;
        if skipped.first_lines.len() < 5 {
            skipped.first_lines.push(line);
        }
    }
}
