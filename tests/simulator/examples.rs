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

#[test]
fn a_battery_moves_the_noons_sun_to_the_evening() {
    // Without it the grid gives 8, 4, 0, 0, 6 and 8 kWh, for 1.2 + 0.8 + 2.4 + 2.4. Of the 16 kWh to spare it takes 10,
    // stores 9 and gives 8.1: 6 at 0.4 and 2.1 at 0.3.
    let figures = |report: nephos::Report| {
        ["energy_kwh", "grid_energy_kwh", "spilled_energy_kwh", "battery_loss_kwh", "electricity_cost"]
            .map(|it| report.figure(it))
    };
    let mut document = example("solar-battery.json");
    assert_all_close(&figures(run(&document)), &[48.0, 26.0 - 8.1, 6.0, 1.9, 6.8 - 2.4 - 0.63]);
    document["datacenters"][0]["battery"] = json!(null);
    assert_all_close(&figures(run(&document)), &[48.0, 26.0, 16.0, 0.0, 6.8]);
}

#[test]
fn a_cap_halves_the_jobs_that_run_at_once() {
    // The idle hosts draw 800 W and each job adds 200 W, for an hour.
    let figures =
        |report: nephos::Report| ["peak_power_w", "makespan_s", "energy_kwh", "over_cap_s"].map(|it| report.figure(it));
    let mut document = example("power-cap.json");
    assert_all_close(&figures(run(&document)), &[1600.0, 6.0 * 3600.0, 6.0 * 1.6, 0.0]);
    document["datacenters"][0]["power_cap"] = json!(null);
    assert_all_close(&figures(run(&document)), &[2400.0, 3.0 * 3600.0, 3.0 * 2.4, 0.0]);
}

#[test]
#[ignore = "needs the public traces"]
fn deferral_and_a_battery_each_save_carbon_on_the_same_work() {
    let (design, traces) =
        (example("experiments/deferral-or-battery.json"), real_trace("grid", "opendc/carbon/NL_2021-2024.parquet"));
    let cell = |defers: usize, stores: usize| {
        let mut document = design["scenario"].clone();
        document["workloads"][1]["defer_for_carbon"] =
            design["factors"]["/workloads/1/defer_for_carbon"][defers].clone();
        document["datacenters"][0]["battery"]["capacity_kwh"] =
            design["factors"]["/datacenters/0/battery/capacity_kwh"][stores].clone();
        run_with(&document, &traces)
    };
    let cells = [cell(0, 0), cell(1, 0), cell(0, 1), cell(1, 1)];
    // For 720 h, 40 hosts idle at 120 W and the services keep 320 cores busy. A busy core adds 280 / 32 W.
    // The jobs, of four cores, are the tasks that last under three hours.
    let runtimes =
        cells[0].finishes().into_iter().zip(cells[0].numbers("tasks", "start_s")).map(|(end, start)| end - start);
    let jobs_core_h = 4.0 * runtimes.filter(|&runtime_s| runtime_s <= 10_800.0).sum::<f64>() / 3600.0;
    let kwh = 1.3 * (40.0 * 120.0 * 720.0 + 8.75 * (320.0 * 720.0 + jobs_core_h)) / 1e3;
    for report in &cells {
        let names = ["simulated_s", "tasks_finished", "deadlines_missed", "energy_kwh", "battery_gain_kwh"];
        assert_all_close(&names.map(|name| report.figure(name)), &[2_592_000.0, 80.0 + 4032.0, 0.0, kwh, 0.0]);
        // The grid makes up for what a round trip loses.
        let lost_kwh = report.figure("battery_discharged_kwh") * (1.0 / (0.95 * 0.95) - 1.0);
        assert_close(report.figure("grid_energy_kwh"), kwh + lost_kwh);
    }
    let [neither, deferral, battery, both] = cells.each_ref().map(|report| report.figure("carbon_kg"));
    assert!(deferral < neither && both < battery.min(deferral));
    // Each kWh that the battery gives spares at least 345 g, and was bought with its losses at under 175 g.
    assert!(neither - battery >= cells[2].figure("battery_discharged_kwh") * (0.345 - 0.175 / (0.95 * 0.95)));
    assert!(cells[2].figure("battery_discharged_kwh") > 50.0);
}
