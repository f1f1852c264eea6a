//! The shipped examples.

use serde_json::json;

use crate::real_traces::real_trace;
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

#[test]
fn the_urgent_job_goes_first_and_the_groups_keep_their_rules() {
    // The first job has 50 s left when the urgent one comes. By weight that gets 4/5 of the core, for 125 s.
    let mut document = example("priorities.json");
    let report = run(&document);
    assert_all_close(&report.finishes(), &[200.0, 200.0, 200.0, 200.0, 200.0, 200.0, 150.0]);
    let hosts = ["licensed", "plain-0", "plain-1", "plain-2", "plain-0", "plain-0", "licensed"];
    assert_eq!(report.texts("tasks", "host"), hosts);
    document["datacenters"][0]["hosts"][0]["serve"] = json!("by_weight");
    assert_close(run(&document).finishes()[6], 175.0);
}

#[test]
fn a_lost_file_is_made_again() {
    // From 150 s the other VM runs `extract` for 100 s, unless its file is kept, and `reduce` for 200 s.
    let mut document = example("lost-files.json");
    assert_close(run(&document).figure("makespan_s"), 450.0);
    document["datacenters"][0]["lose_data"] = json!(false);
    assert_close(run(&document).figure("makespan_s"), 350.0);
}

#[test]
fn annealing_saves_energy() {
    let mut document = example("annealing.json");
    let planned = run(&document);
    assert!(planned.texts("migrations", "cause").iter().all(|cause| cause == "planner"));
    document["datacenters"][0]["consolidation"] = json!(null);
    assert!(planned.figure("energy_kwh") < 0.8 * run(&document).figure("energy_kwh"));
}

#[test]
fn preemption_lets_the_notebooks_start_sooner_and_costs_the_training_some_work() {
    let mut document = example("gpu-cluster.json");
    let notebooks_s = |report: &nephos::Report| {
        let waits = report.texts("tasks", "workload").into_iter().zip(report.numbers("tasks", "wait_s"));
        waits.filter(|task| task.0 == "notebooks").map(|task| task.1).sum::<f64>()
    };
    let preempting = run(&document);
    assert_eq!((preempting.figure("tasks_finished"), preempting.texts("users", "user").len()), (660.0, 5));
    assert!(preempting.figure("preemptions") > 0.0 && preempting.figure("lost_core_seconds") > 0.0);
    document["datacenters"][0]["queue"]["preempt"] = json!(false);
    assert!(notebooks_s(&preempting) < notebooks_s(&run(&document)));
}

#[test]
#[ignore = "needs the public traces"]
fn each_of_googles_machines_is_a_host() {
    let report = run_with(&example("google-machines.json"), &real_trace("machines", "google2011/machine_events"));
    assert_eq!(report.texts("hosts", "host").len(), 12_583);
    assert!(report.figure("vm_restarts") > 0.0);
}
