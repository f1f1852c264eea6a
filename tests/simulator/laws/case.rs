//! A scenario with its report, and what an example can say of it.

use std::cell::OnceCell;
use std::rc::Rc;

use nephos::{Control, Limits, Report, Scenario, Simulation};
use serde_json::{Value, json};

use super::Sheet;
use crate::random_scenario::TRACES;
use crate::support::*;

/// The interval of the series. Nothing in a random scenario happens at a multiple of it.
pub const INTERVAL_S: f64 = 7.31827;

pub type Verdict<T = ()> = Result<T, Stop>;

#[derive(Debug, Clone)]
pub enum Stop {
    /// The scenario does not meet the example's terms.
    Skipped,
    Broken {
        what: String,
        how: String,
    },
}

impl Stop {
    /// Adds the scenario in which it was found.
    pub fn of(self, label: &str, document: &Value) -> Self {
        let Self::Broken { what, how } = self else { return self };
        Self::Broken { what, how: format!("{how}\n  {label}: {document}") }
    }
}

pub fn given(holds: bool) -> Verdict {
    holds.then_some(()).ok_or(Stop::Skipped)
}

pub fn some<T>(found: Option<T>) -> Verdict<T> {
    found.ok_or(Stop::Skipped)
}

pub fn ensure(holds: bool, what: &str, how: impl FnOnce() -> String) -> Verdict {
    holds.then_some(()).ok_or_else(|| Stop::Broken { what: what.into(), how: how() })
}

/// Equal but for rounding. The absolute part is for differences of large numbers, such as a shortfall of none.
pub fn agree(a: f64, b: f64) -> bool {
    a == b || (a - b).abs() <= 1e-9 * a.abs().max(b.abs()) + 1e-7 || a.is_nan() && b.is_nan()
}

pub fn equal(what: &str, actual: f64, expected: f64) -> Verdict {
    ensure(agree(actual, expected), what, || format!("{actual} is not {expected}"))
}

pub fn within(what: &str, actual: f64, least: f64, most: f64) -> Verdict {
    let holds = (least..=most).contains(&actual) || agree(actual, least) || agree(actual, most);
    ensure(holds, what, || format!("{actual} is not from {least} to {most}"))
}

/// Whether a fault is of a scenario that gave no report. Shrinking must not drift into or out of those.
pub fn is_crash(what: &str) -> bool {
    what.starts_with("a panic") || what.starts_with("an error")
}

pub fn failed(error: impl ToString) -> Stop {
    let how = error.to_string();
    let words: String = how.chars().filter(|letter| !letter.is_ascii_digit()).take(40).collect();
    Stop::Broken { what: format!("an error ({words})"), how }
}

/// A scenario, which is run when its report is first asked for.
#[derive(Clone)]
pub struct Case {
    pub document: Value,
    outcome: Rc<OnceCell<Verdict<(Report, Sheet)>>>,
}

impl Case {
    pub fn new(mut document: Value) -> Self {
        prune(&mut document, |_, value| value.is_null());
        let (workloads, metrics) = (items(&document["workloads"]).to_vec(), &mut document["metrics"]);
        super::edits::keep(metrics, "watch_vms", |it| {
            workloads.iter().any(|workload| workload["name"] == it["workload"])
        });
        if document["metrics"]["interval_s"].is_null() {
            document["metrics"]["interval_s"] = json!(INTERVAL_S);
        }
        Self { document, outcome: Rc::default() }
    }

    /// The same with a change. If that changes nothing, the two share a run.
    pub fn with(&self, change: impl FnOnce(&mut Value)) -> Self {
        let mut document = self.document.clone();
        change(&mut document);
        let changed = Self::new(document);
        if changed.document == self.document { self.clone() } else { changed }
    }

    pub fn scenario(&self) -> Verdict<Scenario> {
        Scenario::from_json(self.document.to_string()).map_err(|errors| failed(errors).of("in", &self.document))
    }

    pub fn start(&self) -> Verdict<Simulation<'static>> {
        self.start_under(Control::new())
    }

    pub fn start_under(&self, control: Control<'static>) -> Verdict<Simulation<'static>> {
        // A run that would never end fails soon.
        let mut limits = Limits::default();
        (limits.tasks, limits.samples) = (100_000, 100_000);
        Simulation::new(&self.scenario()?, &TRACES, control.limits(limits)).map_err(failed)
    }

    fn outcome(&self) -> Verdict<&(Report, Sheet)> {
        let run = || {
            let report = self.start()?.finish().map_err(|error| failed(error).of("in", &self.document))?;
            let sheet = Sheet::new(&report);
            Ok((report, sheet))
        };
        self.outcome.get_or_init(run).as_ref().map_err(Stop::clone)
    }

    pub fn report(&self) -> Verdict<&Report> {
        Ok(&self.outcome()?.0)
    }

    pub fn sheet(&self) -> Verdict<&Sheet> {
        Ok(&self.outcome()?.1)
    }

    /// Whether both give the same, once `align` has taken out of each what may differ.
    pub fn same_as(&self, other: &Self, align: impl Fn(&mut Sheet)) -> Verdict {
        self.becomes(other, |_| {}, align)
    }

    /// The same, where `expect` first turns this one's results into those that the other should have.
    pub fn becomes(&self, other: &Self, expect: impl FnOnce(&mut Sheet), align: impl Fn(&mut Sheet)) -> Verdict {
        let (mut ours, mut theirs) = (self.sheet()?.clone(), other.sheet()?.clone());
        expect(&mut ours);
        align(&mut ours);
        align(&mut theirs);
        ours.agrees_with(&theirs).map_err(|stop| stop.of("first", &self.document).of("second", &other.document))
    }

    /// Runs a check, and names this scenario if it fails.
    pub fn check(&self, check: impl FnOnce(&Report) -> Verdict) -> Verdict {
        check(self.report()?).map_err(|stop| stop.of("in", &self.document))
    }

    pub fn list(&self, field: &str) -> &[Value] {
        items(&self.document[field])
    }

    /// The item of a list such as `workloads` that has a name, or null.
    pub fn named(&self, field: &str, name: &str) -> &Value {
        self.list(field).iter().find(|item| item["name"] == name).unwrap_or(&Value::Null)
    }

    /// The listed task behind a row of the table of tasks or attempts, or null if it was generated.
    pub fn task(&self, row: super::sheet::Row<'_>) -> &Value {
        let (workload, name) = (self.named("workloads", row.text("workload")), row.text("name"));
        match workload["type"].as_str().unwrap() {
            "workflow" => items(&workload["tasks"]).iter().find(|task| task["name"] == name).unwrap_or(&Value::Null),
            kind => &workload[kind][row.number("task") as usize],
        }
    }

    pub fn has_action(&self, kind: &str) -> bool {
        self.list("actions").iter().any(|action| action["type"] == kind)
    }

    /// Whether the word is in the scenario, as a field or as a value.
    pub fn mentions(&self, word: &str) -> bool {
        fn has(value: &Value, word: &str) -> bool {
            match value {
                Value::Array(items) => items.iter().any(|item| has(item, word)),
                Value::Object(fields) => fields.iter().any(|(name, field)| name == word || has(field, word)),
                other => other == word,
            }
        }
        has(&self.document, word)
    }
}

/// A number of a scenario, or its default.
pub fn or(value: &Value, default: f64) -> f64 {
    value.as_f64().unwrap_or(default)
}
