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
/// Lines of the log that a failure quotes.
const QUOTED_LINES: usize = 5;

/// What all the policies of one run share.
#[derive(Debug, Clone, Default)]
pub(crate) struct RunContext {
    now_s: Cell<f64>,
    cancelled: Arc<AtomicBool>,
    lines: RefCell<Vec<Line>>,
    dropped_lines: Cell<u64>,
    metrics: RefCell<BTreeMap<String, Record>>,
    /// The bytes that scripts hold between their decisions.
    held_bytes: Cell<isize>,
}

/// What the policies of a run have printed and recorded.
#[derive(Debug, Clone, Default)]
pub(crate) struct Output {
    pub lines: Vec<Line>,
    /// The lines that came after the log was full.
    pub dropped_lines: u64,
    /// In order of name.
    pub metrics: Vec<(String, Record)>,
    /// The places of those that took nothing of what they were offered, with how often that was.
    pub refusals: Vec<(String, u64)>,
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
pub struct Context(Rc<Inner>);

#[derive(Debug, Clone)]
struct Inner {
    pointer: String,
    params: Value,
    stream: RefCell<Pcg64Dxsm>,
    run: Rc<RunContext>,
    entry: Cell<Option<(usize, usize)>>,
}

impl RunContext {
    pub(crate) fn new(cancelled: Arc<AtomicBool>) -> Rc<Self> {
        Rc::new(Self { cancelled, ..Self::default() })
    }

    pub(crate) fn set_now(&self, now_s: f64) {
        self.now_s.set(now_s);
    }

    /// A copy that shares only the flag that cancels it.
    pub(crate) fn fork(&self) -> Rc<Self> {
        Rc::new(self.clone())
    }

    pub(crate) fn output(&self) -> Output {
        Output {
            lines: self.lines.borrow().clone(),
            dropped_lines: self.dropped_lines.get(),
            refusals: Vec::new(),
            metrics: self.metrics.borrow().iter().map(|(name, record)| (name.clone(), *record)).collect(),
        }
    }
}

impl Context {
    pub(crate) fn new(pointer: String, params: Value, stream: Pcg64Dxsm, run: Rc<RunContext>) -> Self {
        Self(Rc::new(Inner { pointer, params, stream: stream.into(), run, entry: Cell::default() }))
    }

    /// The `params` that the scenario gives the policy. It is an object.
    pub fn params(&self) -> &Value {
        &self.0.params
    }

    /// The time on the simulated clock.
    pub fn now_s(&self) -> f64 {
        self.0.run.now_s.get()
    }

    /// A number from 0 up to 1. The stream is the policy's own, and follows from the seed.
    pub fn random(&self) -> f64 {
        self.0.stream.borrow_mut().random()
    }

    /// Adds a line to the table `script_log`, which keeps the first 500 characters of the first 1,000.
    pub fn log(&self, text: &str) {
        let (run, mut lines) = (&self.0.run, self.0.run.lines.borrow_mut());
        if lines.len() == MOST_LINES {
            return run.dropped_lines.set(run.dropped_lines.get() + 1);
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
        let mut metrics = self.0.run.metrics.borrow_mut();
        if let Some(so_far) = metrics.get_mut(name) {
            let Record { count, sum, min, max, .. } = *so_far;
            *so_far =
                Record { count: count + 1, last: value, sum: sum + value, min: min.min(value), max: max.max(value) };
        } else if !Record::is_name(name) {
            return Err(format!("`{}` is not 1 to 40 lower-case letters, digits and `_`", excerpt(name)));
        } else if metrics.len() == MOST_METRICS {
            return Err(format!("a run can record at most {MOST_METRICS} metrics, so `{name}` cannot be added"));
        } else {
            metrics.insert(name.into(), Record { count: 1, last: value, sum: value, min: value, max: value });
        }
        Ok(())
    }

    /// Whether the run has been cancelled. A long decision should look now and then, and give up.
    pub fn is_cancelled(&self) -> bool {
        self.0.run.cancelled.load(Ordering::Relaxed)
    }

    pub(crate) fn pointer(&self) -> &str {
        &self.0.pointer
    }

    pub(crate) fn is_of_same_run(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.0.run, &other.0.run)
    }

    /// An independent copy within `run`, whose random stream goes on from where this one is.
    pub(crate) fn fork(&self, run: Rc<RunContext>) -> Self {
        Self(Rc::new(Inner { run, ..Inner::clone(&self.0) }))
    }

    /// Adds to a fault where and when it was, and what the policies last printed.
    pub(crate) fn explain(&self, fault: &str) -> String {
        let mut message = format!("{}: {fault} (at {} s of simulated time)", self.pointer(), self.now_s());
        let lines = self.0.run.lines.borrow();
        if !lines.is_empty() && self.0.run.dropped_lines.get() == 0 {
            message += "\nThe log ends:";
            for line in &lines[lines.len().saturating_sub(QUOTED_LINES)..] {
                message += &format!("\n{} s: {}", line.time_s, line.text);
            }
        }
        message
    }

    /// For a script, the line and column of the function that it last ran.
    pub(crate) fn entry(&self) -> Option<(usize, usize)> {
        self.0.entry.get()
    }

    pub(crate) fn set_entry(&self, place: (usize, usize)) {
        self.0.entry.set(Some(place));
    }

    /// What all the scripts of the run hold between their decisions.
    pub(crate) fn held_bytes(&self) -> isize {
        self.0.run.held_bytes.get()
    }

    pub(crate) fn add_held_bytes(&self, bytes: isize) {
        self.0.run.held_bytes.set(self.held_bytes() + bytes);
    }
}

impl Record {
    /// What the names of recorded metrics begin with, in a summary.
    pub(crate) const PREFIX: &str = "script.";

    pub(crate) fn is_name(name: &str) -> bool {
        (1..=40).contains(&name.len()) && name.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_')
    }
}
