//! The commands that need no server.

use std::process::Command;

use serde_json::{Value, json};

/// Runs `nephos` in a folder that holds a scenario and a trace. Gives its output or its errors.
pub fn nephos(folder: &tempfile::TempDir, arguments: &str) -> Result<String, String> {
    let scenario = json!({
        "datacenters": [{ "hosts": [{ "name": "=1+1" }] }],
        "workloads": [{ "type": "jobs", "trace": "log" }]
    });
    std::fs::write(folder.path().join("s.json"), scenario.to_string()).unwrap();
    std::fs::write(folder.path().join("log.csv"), "submit_s,runtime_s\n0,1000\n0,500\n5,-1\n").unwrap();
    let output =
        Command::new(env!("CARGO_BIN_EXE_nephos")).args(arguments.split(' ')).current_dir(folder).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    if output.status.success() { Ok(text(output.stdout)) } else { Err(text(output.stderr)) }
}

fn once(arguments: &str) -> Result<String, String> {
    nephos(&tempfile::tempdir().unwrap(), arguments)
}

fn parsed(arguments: &str) -> Value {
    serde_json::from_str(&once(arguments).unwrap()).unwrap()
}

#[test]
fn run_prints_the_summary_of_the_contract() {
    let result = parsed("run s.json --trace log=log.csv --json");
    let expected = json!({
        "makespan_s": 1500.0, "energy_kwh": null, "cost": null, "migrations": 0, "core_seconds": 1500.0,
        "mean_wait_s": 500.0, "max_wait_s": 1000.0, "mean_turnaround_s": 1250.0,
        "tasks_finished": 2, "tasks_rejected": 0, "tasks_failed": 0, "tasks_unfinished": 0
    });
    for (name, value) in expected.as_object().unwrap() {
        assert_eq!(result["summary"].get(name), Some(value), "{name}");
    }
    assert!(result["warnings"][0].as_str().unwrap().contains("1 runtime_unknown"));
    assert!(once("run s.json --trace log=log.csv").unwrap().contains("1,500\n"));
}

#[test]
fn set_edits_the_scenario_before_it_is_checked() {
    let edits = "--set /datacenters/0/hosts/0/cores=2 --set /datacenters/0/placement/type=best_fit";
    assert_eq!(parsed(&format!("run s.json --trace log=log.csv --json {edits}"))["summary"]["makespan_s"], 1000.0);
    assert!(once("run s.json --set /workloads/3/trace=x").unwrap_err().contains("a list of 1"));
    assert!(once("run s.json --set seed=2").unwrap_err().contains("did you mean `/seed`?"));
}

#[test]
fn out_writes_tables_in_which_text_stays_text() {
    let folder = tempfile::tempdir().unwrap();
    nephos(&folder, "run s.json --trace log=log.csv --out results").unwrap();
    let read = |name: &str| std::fs::read_to_string(folder.path().join("results").join(name)).unwrap();
    assert!(read("hosts.csv").lines().nth(1).unwrap().starts_with("'=1+1,"));
    assert!(read("series.csv").starts_with("time_s,"));
    assert_eq!(read("tasks.csv").lines().count(), 3);
}

#[test]
fn validate_needs_no_trace_but_run_does() {
    assert_eq!(once("validate s.json").unwrap(), "s.json is valid\n");
    assert_eq!(parsed("validate s.json --json")["datacenters"][0]["queue"], json!({ "type": "fifo" }));
    assert!(once("validate s.json --set /sede=1").unwrap_err().contains("/sede: unknown field"));
    assert!(once("run s.json").unwrap_err().contains("add --trace log=PATH"));
    assert!(once("run s.json --trace log=log.csv --max-tasks 1").unwrap_err().contains("`--max-tasks` moves"));
}

#[test]
fn inspect_reports_what_was_read_and_skipped() {
    let info = parsed("trace inspect log.csv --json");
    assert_eq!([&info["records"], &info["tasks"], &info["total_runtime_s"]], [3, 2, 1500]);
    assert_eq!(info["unusable_by_reason"], json!({ "runtime_unknown": 1 }));
    assert!(once("trace inspect missing.swf").unwrap_err().contains("missing.swf"));
}
