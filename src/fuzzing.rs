//! What the targets in `fuzz/` do with their bytes. Any input may be refused, and none may panic.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::{Value, json};

use crate::analysis::{Sheet, Style, accuracy};
use crate::experiment::{self, export};
use crate::scenario::{Draft, parse_json};
use crate::{Control, Limits, ReadOptions, Scenario, Trace, Traces, simulate};

const LIMITS: Limits = Limits { hosts: 1000, tasks: 300, samples: 50 };

/// Runs the start of what was accepted, since validation is there to keep the engine from panicking.
fn run(scenario: &Scenario, traces: &Traces) {
    let (stop, mut reports) = (Arc::new(AtomicBool::new(false)), 0);
    let control = Control::new().limits(LIMITS).cancelled_by(stop.clone()).on_progress(|_| {
        reports += 1;
        stop.store(reports > 20, Ordering::Relaxed);
    });
    if let Ok(report) = simulate(scenario, traces, control) {
        assert!(report.summary().iter().all(|(_, figure)| figure.is_none_or(f64::is_finite)), "{:?}", report.summary());
    }
}

fn run_document(document: &Value, traces: &Traces) {
    Scenario::from_json(document.to_string()).iter().for_each(|scenario| run(scenario, traces));
}

/// Every trace format, and the packing around them.
pub fn trace(bytes: &[u8]) {
    let mut file = tempfile::NamedTempFile::new().expect("there is a temporary folder");
    file.write_all(bytes).expect("it has room");
    let options = ReadOptions { max_unpacked_bytes: 1 << 20, max_lines: 10_000, max_files: 100, ..Default::default() };
    let Ok(trace) = Trace::read_with(file.path(), &options) else { return };
    serde_json::to_string(trace.info()).expect("what was read can be reported");
    let mut traces = Traces::new();
    traces.insert("t", trace);

    let hosts = json!([{ "count": 2, "cores": 4, "power": { "type": "linear", "idle_w": 1, "max_w": 2 } }]);
    let job = json!({ "type": "jobs", "jobs": [{ "runtime_s": 100 }] });
    let on_trace = |kind| json!({ "type": kind, "trace": "t" });
    for kind in ["jobs", "services", "workflow"] {
        run_document(&json!({ "datacenters": [{ "hosts": hosts }], "workloads": [on_trace(kind)] }), &traces);
    }
    // Workflows seldom give every runtime, and their files matter only where they must be moved.
    let on_pool = json!({
        "type": "workflow", "trace": "t", "default_runtime_s": 1, "vms": [{ "count": 2, "cores": 2 }],
        "scheduler": { "type": "heft" }, "data": { "type": "local" }, "external_mb_per_s": 1
    });
    run_document(&json!({ "datacenters": [{ "hosts": hosts }], "workloads": [on_pool] }), &traces);
    for (field, value) in
        [("carbon", json!({ "type": "trace", "trace": "t", "offset_s": 0 })), ("host_failures", on_trace("trace"))]
    {
        run_document(&json!({ "datacenters": [{ "hosts": hosts, field: value }], "workloads": [job] }), &traces);
    }
}

/// Scenarios, exports and experiments.
pub fn document(bytes: &[u8]) {
    let Ok(document) = parse_json(bytes) else { return };
    let scenarios = if export::is_experiment(&document) {
        experiment::Draft::new(document).and_then(|draft| draft.finish(|_| Ok(None), &LIMITS)).map(|checked| checked.1)
    } else {
        export::open(document)
            .and_then(|opened| Draft::new(opened.scenario).finish(|_| Ok(None), &LIMITS))
            .map(|one| vec![one])
    };
    if let Some(scenario) = scenarios.unwrap_or_default().first() {
        let resolved = serde_json::to_vec(scenario).expect("a scenario can be written");
        run(&Scenario::from_json(resolved).expect("what is stored can be read again"), &Traces::new());
    }
}

/// A placement policy in Rhai.
pub fn script(bytes: &[u8]) {
    let placement = json!({ "type": "script", "source": String::from_utf8_lossy(bytes), "params": { "n": 2 }, "max_operations": 2000 });
    let jobs = json!({ "type": "jobs", "generate": { "count": 3, "runtime_s": 1 } });
    run_document(
        &json!({ "datacenters": [{ "hosts": [{ "count": 2 }], "placement": placement }], "workloads": [jobs] }),
        &Traces::new(),
    );
}

/// The tables of `analyze` and `accuracy`.
pub fn sheet(bytes: &[u8]) {
    let Ok(sheet) = Sheet::read(bytes, &["a", "b", "y"]) else { return };
    accuracy(&sheet, &sheet, "a", "y").ok();
    let factors = vec!["a".to_owned(), "b".to_owned()];
    if let Ok(analysis) = sheet.analysis(&factors, "y", None) {
        assert!(!analysis.render(Style::Latex).is_empty());
    }
}
