//! What the targets in `fuzz/` do with their bytes. Any input may be refused, and none may panic.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::{Value, json};

use crate::analysis::{Options, Sheet, Style, Tail, accuracy};
use crate::experiment::{self, export};
use crate::scenario::{Draft, parse_json};
use crate::{Control, Limits, ReadOptions, Scenario, Trace, Traces, simulate};

const LIMITS: Limits = Limits { hosts: 1000, tasks: 300, samples: 50, memory_bytes: 500_000_000 };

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

/// Bytes that open with `<` and have zeros in them are the parts of a workbook: a sheet, strings and styles. A fuzzer
/// would never get past the archive's checksums.
fn packed(bytes: &[u8]) -> Vec<u8> {
    if !bytes.starts_with(b"<") || !bytes.contains(&0) {
        return bytes.into();
    }
    let links = r#"<Relationships><Relationship Id="1" Type="/worksheet" Target="a"/>
        <Relationship Id="2" Type="/sharedStrings" Target="b"/><Relationship Id="3" Type="/styles" Target="c"/></Relationships>"#;
    let frame = [("xl/_rels/workbook.xml.rels", links), ("xl/workbook.xml", r#"<sheet name="s" id="1"/>"#)];
    let parts = ["xl/a", "xl/b", "xl/c"].into_iter().zip(bytes.split(|&byte| byte == 0).chain([&[][..]]));
    let stored = zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, part) in frame.map(|(name, text)| (name, text.as_bytes())).into_iter().chain(parts) {
        archive.start_file(name, stored).expect("the name is new");
        archive.write_all(part).expect("memory has room");
    }
    archive.finish().expect("memory has room").into_inner()
}

/// Every trace format, and the packing around them. A first line such as `@submit_s=a runtime_s=2:h` maps columns.
pub fn trace(bytes: &[u8]) {
    let mut options =
        ReadOptions { max_unpacked_bytes: 1 << 20, max_lines: 10_000, max_files: 100, ..Default::default() };
    let end = bytes.iter().position(|&byte| byte == b'\n').filter(|_| bytes.starts_with(b"@"));
    for mapping in String::from_utf8_lossy(end.map_or(&[], |end| &bytes[1..end])).split_whitespace() {
        options.map_column(mapping).ok();
    }
    let mut file = tempfile::NamedTempFile::new().expect("there is a temporary folder");
    file.write_all(&packed(&bytes[end.map_or(0, |end| end + 1)..])).expect("it has room");
    crate::traces::preview(file.path(), &options).ok();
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
    let with_gpus =
        json!({ "hosts": [{ "count": 2, "cores": 4, "gpus": { "count": 2 } }], "queue": { "type": "conservative" } });
    let killed = json!({ "type": "jobs", "trace": "t", "overrun": "kill", "split": "anywhere" });
    run_document(&json!({ "datacenters": [with_gpus], "workloads": [killed] }), &traces);
    run_document(&json!({ "datacenters": [{ "hosts": [{ "trace": "t" }] }], "workloads": [job] }), &traces);
    // Workflows seldom give every runtime, and their files matter only where they must be moved.
    let on_pool = json!({
        "type": "workflow", "trace": "t", "default_runtime_s": 1, "vms": [{ "count": 2, "cores": 2 }],
        "scheduler": { "type": "heft" }, "data": { "type": "local" }, "external_mb_per_s": 1
    });
    run_document(&json!({ "datacenters": [{ "hosts": hosts }], "workloads": [on_pool] }), &traces);
    let battery = json!({ "capacity_kwh": 0.001, "charge_w": 10 });
    let curves = ["carbon", "electricity_per_kwh", "pue", "solar_w", "wind_w"]
        .map(|field| (field, json!({ "type": "trace", "trace": "t", "offset_s": 0 })));
    for (field, value) in curves.into_iter().chain([("host_failures", on_trace("trace"))]) {
        let site = json!({ "hosts": hosts, "battery": battery, field: value });
        run_document(&json!({ "datacenters": [site], "workloads": [job] }), &traces);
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
    let Ok(sheet) = Sheet::read(&packed(bytes), &["a", "b", "y"]) else { return };
    accuracy(&sheet, &sheet, "a", "y").ok();
    accuracy(&sheet, &sheet, "time_s", "power_w").ok();
    let factors = vec!["a".to_owned(), "b".to_owned()];
    let everything = Options { repeated_measures: true, one_tailed: Some(Tail::Less), t_test: None, better: None };
    let analysis = sheet.analysis(&factors, "y", None, everything);
    if let Ok(analysis) = analysis.or_else(|_| sheet.analysis(&factors, "y", None, Options::default())) {
        assert!(!analysis.render(Style::Latex).is_empty());
    }
}
