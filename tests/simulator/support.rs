//! Short ways to run a scenario and read its report.

use std::io::Write;
use std::path::PathBuf;

use nephos::{Cell, Control, Report, Scenario, Table, Trace, TraceError, Traces, simulate};
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};

pub fn scenario(document: &Value) -> Scenario {
    Scenario::from_json(document.to_string()).unwrap_or_else(|errors| panic!("{errors}"))
}

pub fn run(document: &Value) -> Report {
    run_with(document, &Traces::new())
}

pub fn run_seed(document: &Value, seed: u32) -> Report {
    let mut document = document.clone();
    document["seed"] = json!(seed);
    run(&document)
}

pub fn run_with(document: &Value, traces: &Traces) -> Report {
    simulate(&scenario(document), traces, Control::new()).unwrap_or_else(|error| panic!("{error}"))
}

/// One datacenter of `hosts` under `workloads`.
pub fn cloud(hosts: Value, workloads: Value) -> Value {
    json!({ "datacenters": [{ "hosts": hosts }], "workloads": workloads })
}

/// A `jobs` workload from (submit, runtime, cores).
pub fn jobs(list: &[(f64, f64, f64)]) -> Value {
    let list: Vec<_> =
        list.iter().map(|job| json!({ "submit_s": job.0, "runtime_s": job.1, "cores": job.2 })).collect();
    json!({ "type": "jobs", "jobs": list })
}

pub fn example(name: &str) -> Value {
    let path = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("examples").join(name);
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

pub fn read_trace(bytes: impl AsRef<[u8]>) -> Result<Trace, TraceError> {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    Trace::read(file.path())
}

pub fn bind(name: &str, trace: Trace) -> Traces {
    let mut traces = Traces::new();
    traces.insert(name, trace);
    traces
}

/// What the number of cases of every property is multiplied by.
pub fn property_scale() -> u32 {
    std::env::var("NEPHOS_PROPERTY_SCALE").map_or(1, |scale| scale.parse().unwrap())
}

/// The same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config {
        cases: cases * property_scale(),
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

pub trait Reading {
    fn figure(&self, name: &str) -> f64;
    fn cells(&self, table: &str, column: &str) -> Vec<Cell<'_>>;

    /// A column of numbers, with NaN for null.
    fn numbers(&self, table: &str, column: &str) -> Vec<f64> {
        let number = |cell| match cell {
            Cell::Number(value) => value,
            Cell::Integer(value) => value as f64,
            Cell::Null => f64::NAN,
            Cell::Text(text) => panic!("{column} holds the text {text}"),
        };
        self.cells(table, column).into_iter().map(number).collect()
    }

    /// A column of text, with "" for null.
    fn texts(&self, table: &str, column: &str) -> Vec<String> {
        let text = |cell| match cell {
            Cell::Text(text) => text.into_owned(),
            Cell::Null => String::new(),
            other => panic!("{column} holds {other:?}"),
        };
        self.cells(table, column).into_iter().map(text).collect()
    }

    fn finishes(&self) -> Vec<f64> {
        self.numbers("tasks", "finish_s")
    }

    fn joules(&self) -> f64 {
        self.figure("energy_kwh") * 3.6e6
    }
}

impl Reading for Report {
    #[track_caller]
    fn figure(&self, name: &str) -> f64 {
        self.summary().get(name).unwrap_or_else(|| panic!("{name} is undefined"))
    }

    fn cells(&self, table: &str, column: &str) -> Vec<Cell<'_>> {
        let table = all_tables(self).find(|found| found.name() == table).unwrap_or_else(|| panic!("no table {table}"));
        let index =
            table.columns().iter().position(|found| found.name == column).unwrap_or_else(|| panic!("no {column}"));
        (0..table.rows()).map(|row| table.cell(row, index)).collect()
    }
}

/// The number of each VM's last host.
pub fn host_numbers(report: &Report) -> Vec<usize> {
    report.texts("vms", "host").iter().map(|name| name["host-".len()..].parse().unwrap()).collect()
}

/// Sets each of `fields` in an object.
pub fn set_fields(object: &mut Value, fields: Value) {
    fields.as_object().unwrap().iter().for_each(|(key, value)| object[key] = value.clone());
}

/// The items of a list that may be absent.
pub fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

/// The same, to change, for a field of an object.
pub fn items_mut<'a>(object: &'a mut Value, field: &str) -> &'a mut [Value] {
    object.get_mut(field).and_then(Value::as_array_mut).map_or(&mut [], Vec::as_mut_slice)
}

/// Visits every value of a document, each before those within it.
pub fn visit(value: &mut Value, change: &mut impl FnMut(&mut Value)) {
    change(value);
    match value {
        Value::Array(items) => items.iter_mut().for_each(|item| visit(item, change)),
        Value::Object(fields) => fields.values_mut().for_each(|field| visit(field, change)),
        _ => {}
    }
}

/// Removes, at any depth, the fields for whose name and value `is_unwanted` holds.
pub fn prune(document: &mut Value, is_unwanted: impl Fn(&str, &Value) -> bool) {
    visit(document, &mut |value| {
        value.as_object_mut().into_iter().for_each(|fields| fields.retain(|name, field| !is_unwanted(name, field)));
    });
}

pub fn all_tables(report: &Report) -> impl Iterator<Item = Table<'_>> {
    report.tables().chain([report.series()])
}

pub fn is_close(actual: f64, expected: f64) -> bool {
    (actual - expected).abs() <= 1e-9 * expected.abs() + 1e-12 || actual.is_nan() && expected.is_nan()
}

#[track_caller]
pub fn assert_close(actual: f64, expected: f64) {
    assert!(is_close(actual, expected), "{actual} is not {expected}");
}

#[track_caller]
pub fn assert_all_close(actual: &[f64], expected: &[f64]) {
    let agree = actual.len() == expected.len() && actual.iter().zip(expected).all(|(&a, &e)| is_close(a, e));
    assert!(agree, "{actual:?} is not {expected:?}");
}

#[track_caller]
pub fn assert_warns(report: &Report, words: &str) {
    assert!(report.warnings().iter().any(|warning| warning.contains(words)), "no `{words}` in {:?}", report.warnings());
}

/// Asserts that the document has exactly these errors, each a pointer and part of its message.
#[track_caller]
pub fn assert_errors(document: &Value, expected: &[(&str, &str)]) {
    let errors =
        match Scenario::from_json(document.to_string()).map(|valid| simulate(&valid, &Traces::new(), Control::new())) {
            Err(errors) | Ok(Err(nephos::RunError::Invalid(errors))) => errors,
            Ok(_) => panic!("the scenario was accepted"),
        };
    assert_eq!(errors.errors().len(), expected.len(), "{errors}");
    for (pointer, words) in expected {
        let found = errors.errors().iter().any(|error| error.pointer == *pointer && error.message.contains(words));
        assert!(found, "no `{words}` at {pointer} in {errors}");
    }
}
