//! Long-lived VMs whose demand changes.

use nephos::Report;
use serde_json::{Value, json};

use crate::support::*;

fn traced(rows: &str, change: impl FnOnce(&mut Value)) -> Report {
    let mut document = cloud(json!([{ "cores": 2, "sharing": "time" }]), json!([{ "type": "services", "trace": "t" }]));
    change(&mut document);
    run_with(&document, &bind("t", read_trace(rows).unwrap()))
}

const UP_AND_DOWN: &str = "time_s,cpu\n0,0.5\n10,0\n20,0\n30,1\n";

#[test]
fn a_sample_holds_until_the_next_and_idle_vms_live_on() {
    let report = traced(UP_AND_DOWN, |document| document["metrics"] = json!({ "interval_s": 10 }));
    assert_eq!(report.numbers("series", "utilisation"), [0.25, 0.25, 0.0, 0.0, 0.5]);
    assert_eq!((report.figure("makespan_s"), report.figure("core_seconds")), (40.0, 15.0));
    assert!(report.warnings().is_empty());
}

#[test]
fn cloudsims_way_with_idle_vms_is_an_option_with_a_warning() {
    let report = traced(UP_AND_DOWN, |document| document["workloads"][0]["destroy_when_idle"] = json!(true));
    assert_eq!(report.figure("makespan_s"), 10.0);
    assert_warns(&report, "`destroy_when_idle` is on");
}

#[test]
fn the_second_day_of_a_repeated_trace_equals_the_first() {
    let day: String = (0..288).map(|sample| format!("{}\n", sample * 37 % 100)).collect();
    let report = traced(&day, |document| {
        (document["workloads"][0]["at_end"], document["duration_s"]) = (json!("repeat"), json!(2 * 86_400));
        document["metrics"] = json!({ "interval_s": 300 });
    });
    let load = report.numbers("series", "utilisation");
    assert_eq!((&load[1..289], report.figure("tasks_finished")), (&load[289..], 1.0));
    assert_close(load[2], 0.37 / 2.0);
}

#[test]
fn sizes_come_from_the_trace_unless_the_scenario_gives_them_in_blocks() {
    let rows = "vm,time_s,cpu,cores,memory_mb\na,0,1,2,10\nb,5,1,2,20\nc,9,1,2,30\n";
    let report = traced(rows, |document| {
        document["workloads"][0]["sizes"] = json!([{ "cores": 0.5 }, { "cores": 1, "memory_mb": 7 }])
    });
    assert_eq!(
        (report.numbers("vms", "cores"), report.numbers("vms", "memory_mb")),
        (vec![0.5, 0.5, 1.0], vec![10.0, 20.0, 7.0])
    );
    assert_eq!(report.numbers("tasks", "submit_s"), [0.0, 5.0, 9.0]);
}

fn generated(services: Value, host: Value) -> Value {
    let mut document = cloud(json!([host]), json!([services]));
    document["workloads"][0]["type"] = json!("services");
    document
}

#[test]
fn a_service_ends_with_its_lifetime_or_its_work() {
    let services = json!({ "count": 2, "interarrival_s": 5, "lifetime_s": 100, "demand": { "cpu": 0.25 } });
    let mut document = generated(services, json!({ "count": 2 }));
    assert_eq!(run(&document).finishes(), [100.0, 105.0]);
    document["workloads"][0]["work_s"] = json!(20);
    assert_eq!(run(&document).finishes(), [80.0, 85.0]);
}

#[test]
fn drawn_demand_has_its_mean_and_does_not_depend_on_when_a_service_starts() {
    let demand = json!({ "step_s": 1, "cpu": { "type": "beta", "alpha": 2, "beta": 4 } });
    let work = |hosts| {
        run(&generated(json!({ "count": 4, "lifetime_s": 2500, "demand": demand }), json!({ "count": hosts })))
            .figure("core_seconds")
    };
    // The mean of 10,000 draws is 1/3, with a deviation of 0.0018.
    assert!((work(4) / 10_000.0 - 1.0 / 3.0).abs() < 0.007);
    assert_close(work(1), work(4));
}

#[test]
fn placement_by_use_and_overcommit_each_fit_more_on_a_host() {
    let services = json!({ "count": 3, "interarrival_s": 1, "lifetime_s": 10, "sizes": [{ "memory_mb": 500 }], "demand": { "cpu": 0.4, "memory": 0.5 } });
    let mut document = generated(services, json!({ "cores": 2, "memory_mb": 1000, "sharing": "time" }));
    assert_eq!(run(&document).numbers("tasks", "start_s"), [0.0, 1.0, 10.0]);
    document["datacenters"][0]["placement_by"] = json!("use");
    assert_eq!(run(&document).numbers("tasks", "start_s"), [0.0, 1.0, 2.0]);

    document["datacenters"][0]["placement_by"] = json!("reservation");
    document["datacenters"][0]["hosts"][0]["cpu_overcommit"] = json!(1.5);
    assert_eq!(run(&document).numbers("tasks", "start_s"), [0.0, 1.0, 10.0]);
    document["datacenters"][0]["hosts"][0]["memory_overcommit"] = json!(1.5);
    let report = run(&document);
    assert_eq!((report.numbers("tasks", "start_s"), report.figure("peak_memory_share")), (vec![0.0, 1.0, 2.0], 0.75));
}

#[test]
fn a_services_traffic_competes_with_other_flows() {
    let services =
        json!({ "count": 1, "lifetime_s": 100, "sizes": [{ "network_mb_per_s": 60 }], "demand": { "network": 0.5 } });
    let mut document =
        generated(services, json!({ "count": 2, "network": { "in_mb_per_s": 100, "out_mb_per_s": 100 } }));
    let transfer = json!({ "type": "transfers", "transfers": [{ "from": "host-0", "to": "host-1", "size_mb": 700 }] });
    document["workloads"].as_array_mut().unwrap().push(transfer);
    assert_eq!(run(&document).finishes(), [100.0, 10.0]);
}

#[test]
fn overload_gives_the_service_level_metrics() {
    // Two VMs ask for 150% of the host for 10 s of 40, and each lacks a third.
    let report = traced("vm,time_s,cpu\na,0,0.2\na,20,0.75\na,30,0.2\nb,0,0.75\nb,20,0.75\n", |document| {
        document["datacenters"][0]["hosts"][0] = json!({ "sharing": "time", "cpu_overcommit": 2 });
    });
    assert_all_close(
        &["slatah", "sla_violations", "mean_shortfall", "pdm"].map(|name| report.figure(name)),
        &[0.25, 2.0, 1.0 / 3.0, 0.0],
    );
}

#[test]
fn services_that_cannot_be_meant_are_refused() {
    let services = json!({ "count": 1, "at_end": "repeat", "demand": { "cpu": 50 }, "sizes": [{ "mips": 0 }] });
    assert_errors(
        &generated(services, json!({})),
        &[
            ("/workloads/0", "would never end"),
            ("/workloads/0/at_end", "needs a `trace`"),
            ("/workloads/0/demand/cpu", "not a percentage"),
            ("/workloads/0/sizes/0/mips", "must be above 0"),
        ],
    );
}
