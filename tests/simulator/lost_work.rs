//! Every task and VM ends in a stated state, and every run ends.

use serde_json::json;

use crate::support::*;

#[test]
fn a_vm_without_room_runs_when_room_appears() {
    let report = run(&cloud(json!([{}]), json!([jobs(&[(0.0, 10.0, 1.0), (0.0, 10.0, 1.0)])])));
    assert_eq!(report.numbers("vms", "start_s"), [0.0, 10.0]);
    assert_eq!(report.numbers("vms", "end_s"), [10.0, 20.0]);
    assert!(report.warnings().is_empty());
}

#[test]
fn a_vm_that_no_host_can_hold_is_named_with_its_reason() {
    let cases = [
        (json!({ "cores": 3 }), "too_many_cores"),
        (json!({ "memory_mb": 2001 }), "too_much_memory"),
        (json!({ "mips": 1001 }), "too_fast"),
    ];
    for (vm, reason) in cases {
        let pool = json!({ "type": "tasks", "name": "web", "vms": [vm], "tasks": [{ "runtime_s": 5 }] });
        let report = run(&cloud(json!([{ "cores": 2, "memory_mb": 2000 }]), json!([pool])));
        assert_eq!(report.texts("vms", "reason"), [reason]);
        assert_eq!(report.texts("tasks", "reason"), ["no_vm"]);
        assert_warns(&report, &format!("`web`: VM 0 was rejected ({reason})"));
        assert_eq!(report.summary().get("makespan_s"), None);
    }
}

#[test]
fn a_job_that_can_never_fit_blocks_nobody_and_does_not_stretch_the_run() {
    let list = jobs(&[(0.0, 10.0, 5.0), (1.0, 10.0, 1.0), (1000.0, 10.0, 5.0)]);
    let report = run(&cloud(json!([{ "count": 2, "cores": 2 }]), json!([list])));
    assert_eq!(report.texts("tasks", "state"), ["rejected", "finished", "rejected"]);
    assert_eq!(report.figure("simulated_s"), 11.0);
    assert_warns(&report, "2 tasks (the first is task 0) were rejected (too_many_cores)");
}

#[test]
fn a_task_wider_than_every_space_shared_vm_is_rejected() {
    let tasks = json!([{ "runtime_s": 5, "cores": 3 }, { "runtime_s": 5 }]);
    let pool = json!({ "type": "tasks", "vms": [{ "cores": 2, "sharing": "space" }], "tasks": tasks });
    let report = run(&cloud(json!([{ "cores": 4 }]), json!([pool])));
    assert_eq!(report.texts("tasks", "reason"), ["too_many_cores", ""]);
    assert_eq!(report.figure("makespan_s"), 5.0);
}

#[test]
fn a_run_that_is_cut_short_accounts_for_every_task() {
    let list = jobs(&[(0.0, 10.0, 1.0), (0.0, 20.0, 1.0), (0.0, 20.0, 1.0), (0.0, 1.0, 1.0), (50.0, 1.0, 1.0)]);
    let mut document = cloud(json!([{ "cores": 2 }]), json!([list]));
    document["duration_s"] = json!(20);
    let report = run(&document);
    assert_eq!(report.texts("tasks", "reason"), ["", "", "run_ended", "run_ended", "not_submitted"]);
    assert_eq!((report.figure("tasks_finished"), report.figure("tasks_unfinished")), (2.0, 3.0));
    assert_eq!(report.figure("core_seconds"), 40.0);
}

#[test]
fn a_pool_that_blocks_its_own_large_vm_ends_as_stalled() {
    let vms = json!([{ "sharing": "space" }, { "cores": 2, "sharing": "space" }]);
    let pool = json!({ "type": "tasks", "vms": vms, "tasks": [{ "runtime_s": 5 }, { "runtime_s": 5, "cores": 2 }] });
    let report = run(&cloud(json!([{ "cores": 2 }]), json!([pool])));
    assert_eq!(report.texts("tasks", "reason"), ["", "stalled"]);
    assert_warns(&report, "task 1 was unfinished (stalled)");
}

#[test]
fn a_vm_whose_work_ran_out_is_unused_and_leaves_the_queue() {
    let pool = json!({ "type": "tasks", "vms": [{}, { "cores": 2 }], "tasks": [{ "runtime_s": 5 }] });
    let report = run(&cloud(json!([{ "cores": 2 }]), json!([pool, jobs(&[(1.0, 1.0, 1.0)])])));
    assert_eq!(report.texts("vms", "state"), ["finished", "unused", "finished"]);
    assert_eq!(report.finishes(), [5.0, 2.0]);
}

#[test]
fn a_task_of_no_length_finishes_where_it_starts() {
    assert_eq!(run(&cloud(json!([{}]), json!([jobs(&[(3.0, 0.0, 1.0), (3.0, 2.0, 1.0)])]))).finishes(), [3.0, 5.0]);
}
