//! Many runs of one scenario in one process, which the benchmark starts as a child of itself.

use nephos::{Control, Scenario, Trace, Traces, simulate};
use serde_json::{Value, json};

/// The first argument of such a child. The others are those of `nephos run`, with one trace.
pub const WORD: &str = "repeat";

/// Reads the trace once, and runs the scenario under a thousand seeds.
pub fn thousand_runs(arguments: &[String]) {
    let mut document: Value = serde_json::from_slice(&std::fs::read(&arguments[1]).unwrap()).unwrap();
    let ((name, path), mut traces) = (arguments[2]["--trace=".len()..].split_once('=').unwrap(), Traces::new());
    traces.insert(name, Trace::read(std::path::Path::new(path)).unwrap());
    for seed in 1..=1000 {
        document["seed"] = json!(seed);
        let report = simulate(&Scenario::from_json(document.to_string()).unwrap(), &traces, Control::new()).unwrap();
        assert_eq!(report.summary().get("tasks_finished"), Some(690.0));
    }
}
