//! No field is accepted and ignored: each can change a result, and is warned of where it cannot.
//!
//! The cases are JSON files beside this one, read when the tests run. `bases.json` names small scenarios. Each has
//! `set`, which maps pointers to values, and may start `from` another. A pointer that does not begin with `/` is within
//! the base's `at`. A case is `in` one or more bases, changes them `with` more values, and then tries `each` of its
//! own values alone.

mod inert;
mod sweep;

use std::path::Path;
use std::sync::LazyLock;

use nephos::{Cell, Control, Report, Scenario, Traces, simulate};
use serde_json::Value;

use crate::support::{all_tables, is_close, read_trace};

fn read(path: &str) -> Value {
    let text = std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).unwrap();
    serde_json::from_slice(&text).unwrap_or_else(|error| panic!("{path}: {error}"))
}

static BASES: LazyLock<Value> = LazyLock::new(|| read("tests/simulator/fields/bases.json"));

static TRACES: LazyLock<Traces> = LazyLock::new(|| {
    let mut traces = Traces::new();
    for (name, text) in members(&read("tests/simulator/fields/traces.json")) {
        traces.insert(name, read_trace(text.as_str().unwrap()).unwrap_or_else(|error| panic!("{name}: {error}")));
    }
    traces
});

fn members(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

/// Sets a value, and makes the objects and list items on the way to it.
fn set(document: &mut Value, pointer: &str, value: &Value) {
    let place = pointer.split('/').skip(1).fold(document, |place, token| match token.parse::<usize>() {
        Ok(index) => {
            let mut list = place.as_array().cloned().unwrap_or_default();
            list.resize(list.len().max(index + 1), Value::Null);
            *place = list.into();
            &mut place[index]
        }
        Err(_) => &mut place[token],
    });
    *place = value.clone();
}

#[derive(Clone, Default)]
struct Base {
    document: Value,
    at: String,
}

impl Base {
    fn named(name: &str) -> Self {
        let entry = BASES.get(name).unwrap_or_else(|| panic!("there is no base `{name}`"));
        let mut base = entry["from"].as_str().map(Self::named).unwrap_or_default();
        base.at = entry["at"].as_str().map_or(base.at, String::from);
        base.with(&entry["set"])
    }

    fn with(mut self, values: &Value) -> Self {
        for (pointer, value) in members(values) {
            let pointer = self.pointer(pointer);
            set(&mut self.document, &pointer, value);
        }
        self
    }

    fn pointer(&self, within: &str) -> String {
        if within.starts_with('/') {
            within.into()
        } else {
            format!("{}/{within}", self.at).trim_end_matches('/').into()
        }
    }
}

/// One value of a case, in one base.
struct Trial {
    /// Names it in a failure.
    label: String,
    pointer: String,
    before: Value,
    after: Value,
}

fn trials(case: &Value) -> Vec<Trial> {
    let mut trials = Vec::new();
    for name in items(&case["in"]).map(|name| name.as_str().unwrap()) {
        let base = Base::named(name).with(&case["with"]);
        for (pointer, value) in members(&case["each"]) {
            let (pointer, mut after) = (base.pointer(pointer), base.document.clone());
            set(&mut after, &pointer, value);
            let label = format!("{pointer} = {value} in `{name}`");
            trials.push(Trial { label, pointer, before: base.document.clone(), after });
        }
    }
    trials
}

fn try_run(document: &Value, traces: &Traces) -> Result<Report, String> {
    let scenario = Scenario::from_json(document.to_string()).map_err(|errors| errors.to_string())?;
    simulate(&scenario, traces, Control::new()).map_err(|error| error.to_string())
}

fn summary_difference(a: &Report, b: &Report) -> Option<String> {
    let agree = |a: Option<f64>, b: Option<f64>| is_close(a.unwrap_or(f64::NAN), b.unwrap_or(f64::NAN));
    let mut names = a.summary().iter().chain(b.summary().iter()).map(|figure| figure.0);
    let name = names.find(|name| !agree(a.summary().get(name), b.summary().get(name)))?;
    Some(format!("{name} is {:?} and {:?}", a.summary().get(name), b.summary().get(name)))
}

/// The first difference in the summary, the series or the tables that is more than rounding.
fn difference(a: &Report, b: &Report) -> Option<String> {
    let shape = |report| all_tables(report).map(|table| (table.name(), table.rows())).collect::<Vec<_>>();
    if shape(a) != shape(b) {
        return Some(format!("the tables are {:?} and {:?}", shape(a), shape(b)));
    }
    summary_difference(a, b).or_else(|| {
        all_tables(a).zip(all_tables(b)).find_map(|(a, b)| {
            let mut cells = (0..a.rows()).flat_map(|row| (0..a.columns().len()).map(move |column| (row, column)));
            cells.find_map(|(row, column)| match (a.cell(row, column), b.cell(row, column)) {
                (Cell::Number(x), Cell::Number(y)) if is_close(x, y) || (x - y).abs() < 1e-9 => None,
                (x, y) => {
                    (x != y).then(|| format!("{}.{}[{row}] is {x:?} and {y:?}", a.name(), a.columns()[column].name))
                }
            })
        })
    })
}

#[track_caller]
fn assert_none(faults: Vec<String>) {
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults.join("\n"));
}
