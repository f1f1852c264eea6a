//! What a reader writes down as it goes.

use serde_json::{Map, Value};

use super::content::Content;
use super::info::{ColumnUse, Skipped, in_words};
use super::profile::Profile;
use super::{ReadOptions, Trace, TraceError, TraceInfo};

const MOST_WARNINGS: usize = 20;
const MOST_COLUMNS: usize = 100;

#[derive(Debug, Clone, Default)]
pub(super) struct Notes {
    /// Records met so far, usable or not.
    pub records: u64,
    /// The file being read, in a trace of several.
    pub file: Option<String>,
    wants_profile: bool,
    /// The usable jobs so far, and the most that there may be.
    pub jobs: u64,
    most_jobs: Option<u64>,
    profile: Option<Profile>,
    skipped: Vec<Skipped>,
    /// The reason and the line of a skipped record that is yet to be explained.
    unexplained: Option<(usize, u64)>,
    columns: Vec<ColumnUse>,
    warnings: Vec<String>,
    figures: Map<String, Value>,
}

impl Notes {
    pub(super) fn new(options: &ReadOptions) -> Self {
        Self { wants_profile: options.with_profile, most_jobs: Some(options.max_tasks), ..Self::default() }
    }

    #[inline]
    pub(super) fn check_jobs(&self) -> Result<(), TraceError> {
        match self.most_jobs {
            Some(most) if self.jobs > most => {
                Err(TraceError::past_limit(format_args!("the trace has more than {most} jobs"), "--max-tasks"))
            }
            _ => Ok(()),
        }
    }

    /// Takes the arguments of [`Profile::of`].
    pub(super) fn draw_profile(&mut self, quantity: &str, span_s: f64, blocks: impl Iterator<Item = (f64, f64, f64)>) {
        self.profile = self.wants_profile.then(|| Profile::of(quantity, span_s, blocks)).flatten();
    }

    /// Counts a record as skipped, at a line of the current file if that is known.
    pub(super) fn skip(&mut self, reason: &str, line: impl Into<Option<u64>>) {
        let index = self.skipped.iter().position(|skipped| skipped.reason == reason).unwrap_or_else(|| {
            self.skipped.push(Skipped {
                reason: reason.into(),
                count: 0,
                file: self.file.clone(),
                first_lines: Vec::new(),
                examples: Vec::new(),
            });
            self.skipped.len() - 1
        });
        let skipped = &mut self.skipped[index];
        skipped.count += 1;
        if let Some(line) = line.into()
            && skipped.first_lines.len() < 5
            && skipped.file == self.file
        {
            skipped.first_lines.push(line);
            self.unexplained = Some((index, line));
        }
    }

    /// Says what is on a line, if its record has just been skipped as one of the first for its reason.
    #[inline]
    pub(super) fn explain(&mut self, line: u64, explanation: impl FnOnce() -> String) {
        if self.unexplained.is_some()
            && let Some((index, _)) = self.unexplained.take().filter(|skipped| skipped.1 == line)
        {
            self.skipped[index].examples.push(format!("line {line}: {}", explanation()));
        }
    }

    pub(super) fn examples(&self, reason: &str) -> &[String] {
        self.skipped.iter().find(|skipped| skipped.reason == reason).map_or(&[], |skipped| &skipped.examples)
    }

    /// Files that agree on a field share one entry.
    pub(super) fn use_column(&mut self, new: ColumnUse) {
        let is_same = |old: &ColumnUse| (&old.field, &old.column, &old.unit) == (&new.field, &new.column, &new.unit);
        match self.columns.iter().position(is_same) {
            Some(index) => self.columns[index].empty_cells += new.empty_cells,
            None if self.columns.len() < MOST_COLUMNS => self.columns.push(new),
            None => {}
        }
    }

    /// The name of a column that gave a field in one of these units.
    pub(super) fn column_in(&self, field: &str, units: &[&str]) -> Option<String> {
        let is_it =
            |used: &&ColumnUse| used.field == field && units.contains(&used.unit.as_deref().unwrap_or_default());
        self.columns.iter().find(is_it)?.column.clone()
    }

    pub(super) fn into_warnings(self) -> Vec<String> {
        self.warnings
    }

    pub(super) fn skipped(&self, reason: &str) -> u64 {
        self.skipped.iter().find(|skipped| skipped.reason == reason).map_or(0, |skipped| skipped.count)
    }

    pub(super) fn warn(&mut self, warning: impl Into<String>) {
        let warning = warning.into().replace(char::is_control, "?");
        if self.warnings.len() < MOST_WARNINGS && !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Records a figure, in place of any of the same name.
    pub(super) fn set(&mut self, name: &str, value: impl serde::Serialize) {
        self.figures.insert(name.into(), whole_numbers(serde_json::to_value(value).unwrap_or_default()));
    }

    /// Records the mean, the least and the greatest, as in `mean_pue`.
    pub(super) fn set_spread(&mut self, name: &str, values: impl Iterator<Item = f64> + Clone) {
        self.set(&format!("mean_{name}"), values.clone().sum::<f64>() / values.clone().count() as f64);
        self.set(&format!("min_{name}"), values.clone().reduce(f64::min));
        self.set(&format!("max_{name}"), values.reduce(f64::max));
    }

    pub(super) fn nothing_usable(&self) -> TraceError {
        match self.skipped[..] {
            [] => TraceError::new("the trace holds no records"),
            _ => {
                let doubts: String = self.warnings.iter().take(3).map(|warning| format!(" {warning}")).collect();
                TraceError::new(format_args!("no record is usable: {}.{doubts}", in_words(&self.skipped)))
            }
        }
    }

    pub(super) fn into_trace(self, format: &str, content: Content) -> Trace {
        let info = TraceInfo {
            format: format.into(),
            kinds: content.kinds(),
            records: self.records,
            unusable: self.skipped.iter().map(|skipped| skipped.count).sum(),
            unusable_by_reason: self.skipped.iter().map(|skipped| (skipped.reason.clone(), skipped.count)).collect(),
            skipped: self.skipped,
            columns: self.columns,
            warnings: self.warnings,
            figures: self.figures,
            profile: self.profile,
        };
        Trace { info, content, held_bytes: 0 }
    }
}

/// Writes 1502530759 rather than 1502530759.0.
fn whole_numbers(value: Value) -> Value {
    match value.as_f64() {
        Some(number) if value.is_f64() && number.fract() == 0.0 && number.abs() < (1u64 << 53) as f64 => {
            (number as i64).into()
        }
        _ => value,
    }
}
