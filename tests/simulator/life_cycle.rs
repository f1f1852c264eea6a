//! VMs that take time to start and stop, and that are suspended or resized.

use serde_json::{Value, json};

use crate::support::*;

fn with_actions(host: Value, workload: Value, actions: Value) -> nephos::Report {
    let mut document = cloud(json!([host]), json!([workload]));
    document["actions"] = actions;
    run(&document)
}

fn pause(from_s: u32, to_s: u32) -> Value {
    json!([{ "type": "suspend", "at_s": from_s }, { "type": "resume", "at_s": to_s }])
}

#[test]
fn a_suspended_task_keeps_its_progress() {
    assert_eq!(with_actions(json!({}), jobs(&[(0.0, 10.0, 1.0)]), pause(4, 100)).finishes(), [106.0]);
}

#[test]
fn a_suspended_vm_gives_up_its_room_and_waits_to_get_it_back() {
    // Saving takes 2 s, so the second job runs from 6 to 106. Restoring then takes 1 s.
    let list = json!({ "type": "jobs", "jobs": [{ "runtime_s": 10, "memory_mb": 100 }, { "runtime_s": 100 }] });
    let report = with_actions(json!({ "disk": { "write_mb_per_s": 50, "read_mb_per_s": 100 } }), list, pause(4, 20));
    assert_eq!(report.finishes(), [113.0, 106.0]);
    assert_eq!(report.figure("shortfall_mi"), 0.0);
}

#[test]
fn a_pool_sends_no_tasks_to_a_suspended_vm() {
    let pool = json!({ "type": "tasks", "vms": [{ "count": 2 }], "tasks": [{ "submit_s": 5, "runtime_s": 1 }] });
    assert_eq!(with_actions(json!({ "cores": 2 }), pool, pause(1, 50)).numbers("tasks", "vm"), [1.0]);
}

#[test]
fn a_vm_that_is_never_resumed_ends_as_stalled_and_a_refused_action_is_named() {
    let actions = json!([{ "type": "resume", "at_s": 1 }, { "type": "suspend", "at_s": 4 }]);
    let report = with_actions(json!({}), jobs(&[(0.0, 10.0, 1.0)]), actions);
    assert_eq!(
        (report.texts("tasks", "reason"), report.texts("actions", "state")),
        (vec!["stalled".into()], vec!["rejected".into(), "finished".into()])
    );
    assert_warns(&report, "Action 0 (resume at 1 s) was not done (not_suspended)");
}

#[test]
fn a_resized_vm_runs_at_its_new_size_if_its_host_has_room() {
    let pool = json!({ "type": "tasks", "vms": [{ "sharing": "space" }], "generate": { "count": 2, "runtime_s": 10 } });
    let resize = |at_s, cores| json!({ "type": "resize", "at_s": at_s, "cores": cores });
    let report = with_actions(json!({ "cores": 2 }), pool.clone(), json!([resize(1, 3), resize(4, 2)]));
    assert_eq!(
        (report.finishes(), report.texts("actions", "reason")),
        (vec![10.0, 14.0], vec!["host_full".into(), String::new()])
    );
    assert_eq!(
        with_actions(json!({}), pool, json!([{ "type": "resize", "at_s": 5, "mips": 500 }])).finishes(),
        [15.0, 35.0]
    );
}

fn from_image(count: u32, options: Value, disk: Value) -> nephos::Report {
    let mut workload = json!({ "type": "jobs", "generate": { "count": count, "runtime_s": 10 }, "vm": options });
    workload["vm"]["image"] = json!({ "size_mb": 100, "storage": "repo" });
    let mut document = cloud(json!([{ "cores": 2, "mips": 2000, "disk": disk }]), json!([workload]));
    document["datacenters"][0]["storage"] = json!([{ "name": "repo", "network": { "out_mb_per_s": 50 } }]);
    run(&document)
}

#[test]
fn start_up_time_follows_from_contention() {
    assert_eq!(from_image(1, json!({}), json!({})).figure("mean_startup_s"), 2.0);
    assert_eq!(from_image(2, json!({}), json!({})).figure("mean_startup_s"), 4.0);
    // The disk is now the narrowest, and 6 s of boot take 3 s on a core twice as fast.
    let report = from_image(2, json!({ "boot_s": 6 }), json!({ "write_mb_per_s": 20 }));
    assert_eq!((report.figure("mean_wait_s"), report.figure("core_seconds")), (10.0 + 3.0, 2.0 * (3.0 + 5.0)));
}

#[test]
fn a_vm_waits_for_disk_and_holds_its_room_while_it_shuts_down() {
    let report = from_image(2, json!({ "disk_mb": 50, "shutdown_s": 3 }), json!({ "capacity_mb": 299 }));
    assert_eq!(report.finishes(), [7.0, 17.0]);
    assert_eq!(report.numbers("vms", "end_s"), [10.0, 17.0]);
}

#[test]
fn a_wide_job_starts_when_its_last_vm_is_up() {
    let slow = json!({ "power_states": { "switch_on": [{ "duration_s": 30 }] } });
    let mut document = cloud(json!([{}, slow]), json!([jobs(&[(0.0, 10.0, 2.0)])]));
    document["datacenters"][0]["host_control"] = json!({ "type": "on_demand" });
    let report = run(&document);
    assert_eq!((report.numbers("vms", "start_s"), report.finishes()), (vec![0.0, 30.0], vec![40.0]));
}

#[test]
fn a_reservation_lapses_if_its_host_is_slow_to_wake() {
    let slow = json!({ "power_states": { "switch_on": [{ "duration_s": 500 }] } });
    let mut document = cloud(json!([{}, slow]), json!([jobs(&[(0.0, 10.0, 1.0), (0.0, 10.0, 1.0)])]));
    document["datacenters"][0]["host_control"] = json!({ "type": "on_demand", "idle_timeout_s": 100 });
    assert_eq!(run(&document).finishes(), [10.0, 510.0]);
    document["datacenters"][0]["reservation_timeout_s"] = json!(20);
    let report = run(&document);
    assert_eq!((report.finishes(), report.figure("reservations_lapsed")), (vec![10.0, 30.0], 1.0));
}
