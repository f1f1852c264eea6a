//! Pools that grow and shrink.

use nephos::Report;
use serde_json::{Value, json};

use crate::support::*;

fn scaled(tasks: &[(u32, u32)], sharing: &str, autoscale: Value, delay_s: u32) -> Report {
    let tasks: Vec<_> = tasks.iter().map(|task| json!({ "submit_s": task.0 + delay_s, "runtime_s": task.1 })).collect();
    let workload = json!({ "type": "tasks", "vms": [{ "sharing": sharing }], "vm": { "delay_s": delay_s }, "autoscale": autoscale, "tasks": tasks });
    run(&cloud(json!([{ "cores": 8 }]), json!([workload])))
}

#[test]
fn a_vm_that_is_added_takes_tasks_that_were_already_waiting() {
    // The tasks arrive at 10 s, when the first VM is up, and the second is ready 10 s later.
    let report = scaled(&[(0, 10); 4], "space", json!({ "on": "queue_length", "above": 1, "most_added": 1 }), 10);
    assert_eq!(report.figure("makespan_s") - 10.0, 30.0);
}

#[test]
fn the_cooldown_spaces_the_steps_out_and_in() {
    let rule = json!({ "on": "queue_length", "above": 0, "most_added": 2, "cooldown_s": 30 });
    let report = scaled(&[(0, 100), (0, 50), (0, 25), (500, 1)], "space", rule, 0);
    assert_eq!(report.numbers("vms", "start_s"), [0.0, 0.0, 30.0]);
    assert_eq!(report.numbers("vms", "end_s"), [501.0, 90.0, 60.0]);
}

#[test]
fn utilisation_scales_a_time_shared_pool() {
    let rule = json!({ "on": "utilisation", "above": 1.5, "down_to": 0.5, "most_added": 3, "cooldown_s": 1 });
    let report = scaled(&[(0, 10), (0, 10), (5, 10), (100, 1)], "time", rule, 0);
    assert_eq!(report.finishes(), [20.0, 20.0, 15.0, 101.0]);
    assert_eq!(report.numbers("vms", "end_s"), [101.0, 20.0]);
}

#[test]
fn the_example_scales_fails_and_finishes() {
    let report = run(&example("elastic.json"));
    assert!(
        report.figure("tasks_finished") == 3000.0
            && report.figure("vms_started") > 10.0
            && report.figure("vm_restarts") > 0.0
    );
    assert_close(report.figure("carbon_kg"), 0.3 * report.figure("energy_kwh"));
    assert_close(report.figure("electricity_cost"), 0.25 * report.figure("energy_kwh"));
}
