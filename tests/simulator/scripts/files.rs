//! Scripts in files, and the commands of the manual.

use std::path::Path;
use std::process::{Command, Output};

use serde_json::{Value, json};

use super::{placed_by, script};
use crate::manual::{blocks, follow};
use crate::support::*;

const MANUAL: &str = include_str!("../../../docs/policies.md");

fn nephos(folder: &Path, arguments: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_nephos")).current_dir(folder).args(arguments).output().unwrap()
}

#[test]
fn the_manual_goes_from_an_idea_to_a_significant_saving() {
    let text = follow(MANUAL);
    let verdict =
        text.lines().find(|line| line.contains("least `energy_kwh`") || line.contains("lowest")).unwrap_or(&text);
    assert!(verdict.contains("frugal {\"packing\":10}") && text.contains("first_fit"), "{text}");

    let mut counting = example("script-first-fit.json");
    counting["datacenters"][0]["placement"] = script(blocks(MANUAL, "rhai")[0]);
    let report = run(&counting);
    assert_eq!(report.figure("script.wakes"), report.figure("host_startups"));
}

#[test]
fn a_file_is_found_from_the_scenario_however_it_was_saved_and_its_metrics_can_be_analysed() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("study")).unwrap();
    let write = |name: &str, content: &[u8]| std::fs::write(folder.path().join("study").join(name), content).unwrap();
    let source = "\u{feff}// é\r\nfn choose(vm, hosts) {\r\n  record(\"twice\", 2 * params.n);\r\n  hosts[0]\r\n}\r\n";
    write("mine.rhai", &source.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    let scenario = placed_by(json!({ "type": "script", "file": "mine.rhai" }));
    let study = json!({ "scenario": scenario, "factors": { "/datacenters/0/placement/params/n": [1, 4] }, "metric": "script.twice" });
    write("study.json", study.to_string().as_bytes());

    let output = nephos(folder.path(), &["experiment", "study/study.json", "--json", "--csv", "runs.csv"]);
    let cells = serde_json::from_slice::<Value>(&output.stdout).unwrap()["analysis"]["cells"].take();
    assert_eq!([&cells[0]["mean"], &cells[1]["mean"]], [2.0, 8.0]);
    let table = std::fs::read_to_string(folder.path().join("runs.csv")).unwrap();
    assert_eq!(
        table.lines().map(|line| line.rsplit(',').next().unwrap()).collect::<Vec<_>>(),
        ["script.twice", "2", "8"]
    );

    let missing = nephos(
        folder.path(),
        &["experiment", "study/study.json", "--script", "/scenario/datacenters/0/placement=mine.rhai"],
    );
    assert!(String::from_utf8(missing.stderr).unwrap().contains("mine.rhai: No such file"));
}
