//! The shipped examples.

use serde_json::json;

use crate::support::*;

pub fn names() -> Vec<String> {
    let entries = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.retain(|name| name.ends_with(".json"));
    names.sort();
    names
}

#[test]
fn every_example_is_valid_and_says_what_it_is() {
    for name in names() {
        let resolved = serde_json::to_value(scenario(&example(&name))).unwrap();
        assert!(resolved["name"].is_string() && resolved["description"].is_string(), "{name}");
    }
}

#[test]
fn the_quickstart_finishes_all_its_jobs() {
    let report = run(&example("quickstart.json"));
    assert_eq!(report.figure("tasks_finished"), 5000.0);
    // The hosts draw 1,480 W when all are idle and 3,520 W when all are full.
    assert!((1480.0..3520.0).contains(&report.figure("mean_power_w")));
    assert!(report.warnings().is_empty());
}

#[test]
fn time_sharing_keeps_the_makespan_and_lengthens_turnaround() {
    // Each VM has six tasks of 1,200 s and is never idle. Under space sharing task k arrives at
    // 600 k and ends at 1,200 (k + 1).
    let mut document = example("sharing.json");
    let space = run(&document);
    assert_eq!((space.figure("makespan_s"), space.figure("mean_turnaround_s")), (7200.0, 2700.0));
    document["workloads"][0]["vms"][0]["sharing"] = json!("time");
    let time = run(&document);
    assert_close(time.figure("makespan_s"), 7200.0);
    assert!(time.figure("mean_turnaround_s") > 2700.0 && time.figure("max_wait_s") == 0.0);
}

#[test]
fn everything_runs_together() {
    let report = run(&example("everything.json"));
    // 3 workflows of 200 tasks, 60 services and 1,500 jobs.
    assert_eq!(report.figure("tasks_finished"), 2160.0);
    for name in [
        "copies",
        "attempts_failed",
        "migrations",
        "migration_downtime_s",
        "transferred_mb",
        "host_shutdowns",
        "host_failures",
        "vm_restarts",
        "vms_shed",
        "energy_kwh",
        "carbon_kg",
        "cost",
        "electricity_cost",
    ] {
        assert!(report.figure(name) > 0.0, "{name}");
    }
    assert!(report.numbers("datacenters", "core_seconds").iter().all(|&core_s| core_s > 0.0));
    assert!(report.numbers("migrations", "rounds").iter().any(|&rounds| rounds > 1.0));
    assert_close(report.numbers("datacenters", "energy_kwh").iter().sum(), report.figure("energy_kwh"));
}
