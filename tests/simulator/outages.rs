//! Hosts that fail, join and leave.

use serde_json::{Value, json};

use crate::support::*;

/// One host that is up for 70 s and down for 10 s, over and over.
fn failing(workload: Value) -> Value {
    let mut document = cloud(json!([{ "power": { "type": "constant", "power_w": 100 } }]), json!([workload]));
    document["datacenters"][0]["host_failures"] = json!({ "type": "random", "up_s": 70, "repair_s": 10 });
    document
}

#[test]
fn work_of_every_kind_starts_again_after_a_failure() {
    let tasks = json!({ "type": "tasks", "vms": [{}], "tasks": [{ "submit_s": 30, "runtime_s": 60 }] });
    let workflow = json!({ "type": "workflow", "start_s": 30, "tasks": [{ "name": "a", "runtime_s": 60 }] });
    for workload in [jobs(&[(30.0, 60.0, 1.0)]), tasks, workflow] {
        let report = run(&failing(workload));
        let figures = ["makespan_s", "lost_core_seconds", "core_seconds", "host_failures", "vm_restarts"]
            .map(|name| report.figure(name));
        assert_eq!(figures, [140.0, 40.0, 100.0, 1.0, 1.0]);
        assert_close(report.figure("availability"), 130.0 / 140.0);
        assert_close(report.joules(), 13_000.0);
        assert_eq!(report.texts("attempts", "reason"), ["host_down", ""]);
    }
}

#[test]
fn work_resumes_from_its_last_checkpoint() {
    let mut document = failing(jobs(&[(0.0, 100.0, 1.0)]));
    document["workloads"][0]["vm"] = json!({ "checkpoint": { "interval_s": 30, "cost_s": 2 } });
    // By 70 s two checkpoints hold 60 s of work, and 6 s are lost. The other 40 s need one more checkpoint.
    let report = run(&document);
    assert_eq!((report.figure("makespan_s"), report.figure("lost_core_seconds")), (122.0, 6.0));
    document["datacenters"][0]["host_failures"] = Value::Null;
    assert_eq!(run(&document).finishes(), [106.0]);
}

#[test]
fn a_task_that_can_never_finish_between_failures_gives_up() {
    let report = run(&failing(jobs(&[(0.0, 100.0, 1.0)])));
    assert_eq!((report.texts("tasks", "reason"), report.figure("simulated_s")), (vec!["host_down".into()], 7990.0));
}

#[test]
fn a_service_is_down_until_it_has_booted_again() {
    let report = run(&failing(json!({ "type": "services", "count": 1, "lifetime_s": 100, "vm": { "delay_s": 5 } })));
    assert_eq!((report.finishes(), report.figure("core_seconds")), (vec![105.0], 85.0));
}

#[test]
fn a_trace_fails_a_share_of_the_hosts() {
    let mut document = cloud(json!([{ "count": 4 }]), json!([]));
    (document["datacenters"][0]["host_failures"], document["duration_s"]) =
        (json!({ "type": "trace", "trace": "f" }), json!(100));
    let traces = bind("f", read_trace("interval_s,duration_s,intensity\n10,20,0.5\n0,10,1\n").unwrap());
    let report = run_with(&document, &traces);
    assert_eq!(report.figure("host_failures"), 6.0);
    assert_close(report.figure("availability"), 0.8);
}

#[test]
fn hosts_join_and_leave() {
    let power = json!({ "type": "constant", "power_w": 10 });
    let hosts = json!([{ "leave_s": 15, "power": power }, { "join_s": 20, "leave_s": 200, "power": power }]);
    let report = run(&cloud(hosts, json!([jobs(&[(0.0, 30.0, 1.0), (1.0, 5.0, 1.0), (300.0, 1.0, 1.0)])])));
    assert_all_close(&report.finishes(), &[50.0, 55.0, f64::NAN]);
    assert_eq!((report.texts("tasks", "reason").remove(2), report.figure("availability")), ("hosts_left".into(), 1.0));
    assert_close(report.joules(), 10.0 * (15.0 + 180.0));
}

#[test]
fn the_work_of_a_datacenter_that_leaves_goes_to_another_or_stalls() {
    let sites = json!([{ "name": "old", "hosts": [{}], "leave_s": 5 }, { "hosts": [{}], "join_s": 8 }]);
    let mut document = json!({ "datacenters": sites, "workloads": [jobs(&[(0.0, 10.0, 1.0); 2])] });
    assert_eq!(run(&document).finishes(), [18.0, 28.0]);
    document["workloads"][0]["datacenter"] = json!("old");
    assert_eq!(run(&document).texts("tasks", "reason"), ["stalled", "hosts_left"]);
}

#[test]
fn a_wide_job_that_loses_a_host_while_it_boots_keeps_its_turn() {
    let mut workload = jobs(&[(0.0, 10.0, 2.0); 2]);
    workload["vm"] = json!({ "boot_s": 5 });
    assert_eq!(run(&cloud(json!([{ "leave_s": 2 }, {}, { "join_s": 3 }]), json!([workload]))).finishes(), [18.0, 33.0]);
}

#[test]
fn a_vm_that_can_never_boot_between_failures_is_given_up() {
    let report = run(&failing(json!({ "type": "jobs", "jobs": [{ "runtime_s": 1 }], "vm": { "boot_s": 75 } })));
    assert_eq!(report.texts("tasks", "reason"), ["stalled"]);
    assert_warns(&report, "100 times in a row before it was up");
}

#[test]
fn a_task_and_its_copy_can_give_up_together() {
    let scheduler = json!({ "type": "random_cloning", "copy_share": 0.5 });
    let mut document = failing(
        json!({ "type": "workflow", "tasks": [{ "name": "a", "runtime_s": 100 }], "vms": [{ "count": 2 }], "scheduler": scheduler }),
    );
    document["datacenters"][0]["hosts"][0]["cores"] = json!(2);
    assert_eq!(run(&document).texts("tasks", "reason"), ["host_down"]);
}

#[test]
fn an_idle_slot_takes_over_from_a_vm_that_finds_no_host() {
    let mut document = crate::workflows::graph(&[100.0; 2], &[], 2, "greedy");
    document["datacenters"][0]["hosts"] = json!([{}, { "leave_s": 50 }]);
    assert_eq!(run(&document).finishes(), [100.0, 200.0]);
}

#[test]
fn a_brokered_vm_does_not_wait_for_a_repair_while_another_datacenter_is_idle() {
    let sites = json!([{ "hosts": [{}], "host_failures": { "type": "random", "up_s": 50, "repair_s": 1e6 } }, { "hosts": [{}] }]);
    assert_eq!(
        run(&json!({ "datacenters": sites, "workloads": [jobs(&[(0.0, 100.0, 1.0); 3])] })).figure("makespan_s"),
        300.0
    );
}

#[test]
fn a_datacenter_draws_and_earns_only_while_it_is_there() {
    let site = |price: u32| json!({ "hosts": [{}], "control_w": 10, "prices": { "per_task": price } });
    let pool =
        json!({ "type": "tasks", "vms": [{ "sharing": "space" }], "generate": { "count": 3, "runtime_s": 100 } });
    let mut document = json!({ "datacenters": [site(1), site(100)], "workloads": [pool] });
    (document["datacenters"][0]["leave_s"], document["datacenters"][1]["join_s"]) = (json!(150), json!(100));
    let report = run(&document);
    assert_eq!(report.numbers("datacenters", "cost"), [2.0, 100.0]);
    assert_close(report.joules(), 10.0 * (150.0 + 250.0));
    assert_close(report.numbers("datacenters", "control_energy_kwh")[0] * 3.6e6, 1500.0);
}

#[test]
fn failures_without_end_meet_a_limit() {
    let mut limits = nephos::Limits::default();
    limits.tasks = 1000;
    let distant = scenario(&failing(jobs(&[(1e12, 1.0, 1.0)])));
    let error = nephos::simulate(&distant, &nephos::Traces::new(), nephos::Control::new().limits(limits)).unwrap_err();
    assert!(error.to_string().contains("recurring events"), "{error}");
}

#[test]
fn a_wide_job_is_rejected_for_the_same_reason_before_and_after_its_hosts_leave() {
    // The hosts could have held the first job, and never the second, which is looked at only once they have left.
    let list = json!([
        { "submit_s": 50, "runtime_s": 1, "cores": 3 },
        { "submit_s": 52, "runtime_s": 1, "cores": 3, "memory_mb": 9000 }
    ]);
    let hosts = json!([{ "count": 2, "cores": 2, "memory_mb": 2000, "leave_s": 45 }]);
    let report = run(&cloud(hosts, json!([{ "type": "jobs", "jobs": list }])));
    assert_eq!(report.texts("tasks", "reason"), ["hosts_left", "too_much_memory"]);
}
