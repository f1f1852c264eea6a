//! What a policy has beside its view: its parameters, the clock, a random stream, a log and metrics.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rand::RngExt;
use rand_pcg::Pcg64Dxsm;
use serde_json::Value;

use super::Decision;
use crate::text::{clip, excerpt};

const MOST_LINES: usize = 1000;
const LINE_CHARS: usize = 500;
const MOST_METRICS: usize = 50;

/// What all the policies of one run share.
#[derive(Debug, Default)]
pub(crate) struct Journal {
    pub now_s: Cell<f64>,
    pub cancelled: Arc<AtomicBool>,
    pub lines: RefCell<Vec<Line>>,
    pub dropped_lines: Cell<u64>,
    pub metrics: RefCell<BTreeMap<String, Record>>,
    /// The bytes that scripts hold between their decisions.
    pub held_bytes: Cell<isize>,
}

#[derive(Debug, Clone)]
pub(crate) struct Line {
    pub time_s: f64,
    pub pointer: String,
    pub text: String,
}

/// What was recorded under one name.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Record {
    pub count: u64,
    pub last: f64,
    pub sum: f64,
    pub min: f64,
    pub max: f64,
}

/// A policy's handle on its run. Clones share everything.
#[derive(Debug, Clone)]
pub struct Context(Rc<Own>);

#[derive(Debug)]
struct Own {
    pointer: String,
    params: Value,
    stream: RefCell<Pcg64Dxsm>,
    journal: Rc<Journal>,
    /// For a script, the line and column of the function that it last ran.
    entry: Cell<Option<(usize, usize)>>,
}

impl Context {
    pub(crate) fn new(pointer: String, params: Value, stream: Pcg64Dxsm, journal: Rc<Journal>) -> Self {
        Self(Rc::new(Own { pointer, params, stream: stream.into(), journal, entry: Cell::default() }))
    }

    /// The `params` that the scenario gives the policy. It is an object.
    pub fn params(&self) -> &Value {
        &self.0.params
    }

    /// The time on the simulated clock.
    pub fn now_s(&self) -> f64 {
        self.0.journal.now_s.get()
    }

    /// A number from 0 up to 1. The stream is the policy's own, and follows from the seed.
    pub fn random(&self) -> f64 {
        self.0.stream.borrow_mut().random()
    }

    /// Adds a line to the table `script_log`, which keeps the first 500 characters of the first 1,000.
    pub fn log(&self, text: &str) {
        let (journal, mut lines) = (&self.0.journal, self.0.journal.lines.borrow_mut());
        if lines.len() == MOST_LINES {
            return journal.dropped_lines.set(journal.dropped_lines.get() + 1);
        }
        lines.push(Line { time_s: self.now_s(), pointer: self.0.pointer.clone(), text: clip(text, LINE_CHARS).into() });
    }

    /// Records a figure. The summary has the last as `script.NAME`, and the table `script_metrics` sums them up.
    ///
    /// A name has up to 40 lower-case letters, digits and `_`, and a run has up to 50 names.
    pub fn record(&self, name: &str, value: f64) -> Decision<()> {
        if value.is_nan() || value.abs() > 1e100 {
            return Err(format!("`{}` cannot be recorded as {value:e}", excerpt(name)));
        }
        let mut metrics = self.0.journal.metrics.borrow_mut();
        if let Some(so_far) = metrics.get_mut(name) {
            let Record { count, sum, min, max, .. } = *so_far;
            *so_far =
                Record { count: count + 1, last: value, sum: sum + value, min: min.min(value), max: max.max(value) };
        } else if !Record::is_name(name) {
            return Err(format!("`{}` is not 1 to 40 lower-case letters, digits and `_`", excerpt(name)));
        } else if metrics.len() == MOST_METRICS {
            return Err(format!("a run can record {MOST_METRICS} metrics, and `{name}` would be one more"));
        } else {
            metrics.insert(name.into(), Record { count: 1, last: value, sum: value, min: value, max: value });
        }
        Ok(())
    }

    /// Whether the run has been cancelled. A long decision should look now and then, and give up.
    pub fn is_cancelled(&self) -> bool {
        self.0.journal.cancelled.load(Ordering::Relaxed)
    }

    pub(crate) fn pointer(&self) -> &str {
        &self.0.pointer
    }

    pub(crate) fn journal(&self) -> &Journal {
        &self.0.journal
    }

    pub(crate) fn entry(&self) -> &Cell<Option<(usize, usize)>> {
        &self.0.entry
    }
}

impl Record {
    /// What the names of recorded metrics begin with, in a summary.
    pub(crate) const PREFIX: &str = "script.";

    pub(crate) fn is_name(name: &str) -> bool {
        (1..=40).contains(&name.len()) && name.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_')
    }
}
