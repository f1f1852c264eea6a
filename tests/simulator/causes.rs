//! Waits and energy by cause, and the table of events.

use nephos::Report;
use serde_json::{Value, json};

use crate::support::*;

/// The parts of a task's wait that are not 0.
fn parts(report: &Report, task: usize) -> Vec<(&'static str, f64)> {
    let causes = ["queue", "parents", "deferral", "host", "image", "boot", "data", "lost_host"];
    let parts = causes.map(|cause| (cause, report.numbers("tasks", &format!("wait_for_{cause}_s"))[task]));
    parts.into_iter().filter(|part| part.1 != 0.0).collect()
}

/// One host, which takes 30 s at 200 W to wake, for two jobs of 100 s whose VMs boot for 10 s.
fn cold_start() -> Value {
    let host = json!({
        "power": { "type": "linear", "idle_w": 100, "max_w": 300 },
        "power_states": { "off_w": 5, "switch_on": [{ "duration_s": 30, "power_w": 200, "energy_j": 1000 }] }
    });
    let mut document = cloud(json!([host]), json!([jobs(&[(20.0, 100.0, 1.0), (25.0, 100.0, 1.0)])]));
    set_fields(&mut document["datacenters"][0], json!({ "host_control": { "type": "on_demand" }, "pue": 1.5 }));
    document["workloads"][0]["vm"] = json!({ "boot_s": 10 });
    document
}

#[test]
fn a_job_waits_for_room_for_its_host_and_for_its_boot() {
    let report = run(&cold_start());
    assert_eq!(parts(&report, 0), [("host", 30.0), ("boot", 10.0)]);
    assert_eq!(parts(&report, 1), [("queue", 135.0), ("boot", 10.0)]);
}

#[test]
fn energy_is_idle_work_switching_and_cooling() {
    // It is off for 20 s, wakes for 30 s, and is then busy for 220 s.
    let report = run(&cold_start());
    let joules = ["idle", "work", "switching", "device", "cooling"]
        .map(|part| 3.6e6 * report.figure(&format!("{part}_energy_kwh")));
    assert_all_close(&joules, &[100.0 + 22_000.0, 44_000.0, 7000.0, 0.0, 36_550.0]);
}

#[test]
fn a_vm_that_loses_its_host_while_it_boots_waits_for_another() {
    let mut document = cloud(json!([{ "leave_s": 4 }, { "join_s": 50 }]), json!([jobs(&[(0.0, 1.0, 1.0)])]));
    document["workloads"][0]["vm"] = json!({ "boot_s": 10 });
    assert_eq!(parts(&run(&document), 0), [("boot", 14.0), ("lost_host", 46.0)]);
}

#[test]
fn a_wide_job_waits_for_its_slowest_part() {
    let hosts = json!([{ "mips": 1000 }, { "power_states": { "switch_on": [{ "duration_s": 30 }] } }]);
    let mut document = cloud(hosts, json!([jobs(&[(5.0, 1.0, 2.0)])]));
    document["datacenters"][0]["host_control"] = json!({ "type": "on_demand" });
    assert_eq!(parts(&run(&document), 0), [("host", 30.0)]);
}

#[test]
fn a_task_of_a_pool_waits_for_its_vm_and_then_for_its_turn() {
    let tasks = json!({
        "type": "tasks", "vms": [{ "sharing": "space" }], "vm": { "boot_s": 10 },
        "tasks": [{ "runtime_s": 50 }, { "submit_s": 4, "runtime_s": 1 }]
    });
    assert_eq!(parts(&run(&cloud(json!([{}]), json!([tasks]))), 1), [("queue", 50.0), ("boot", 6.0)]);
}

#[test]
fn events_follow_a_job_from_its_host_s_waking_to_its_end() {
    let mut document = cold_start();
    document["workloads"][0]["jobs"].as_array_mut().unwrap().pop();
    assert!(run(&document).tables().all(|table| table.name() != "events"));
    document["metrics"] = json!({ "events": true });
    let report = run(&document);
    let [entities, names, causes] = ["entity", "event", "cause"].map(|column| report.texts("events", column));
    let times_s = report.numbers("events", "time_s").into_iter().enumerate();
    let told: Vec<_> = times_s
        .map(|(row, time_s)| format!("{time_s} {} {} {}", entities[row], names[row], causes[row]).trim().to_owned())
        .collect();
    let expected = [
        "0 host off",
        "20 host switching_on",
        "20 task submitted",
        "20 vm requested",
        "20 vm placed",
        "20 vm waiting_for_host",
        "50 host running",
        "50 vm booting",
        "60 vm running",
        "60 task started host",
        "160 task finished",
        "160 vm ended",
    ];
    assert_eq!(told, expected);
}

#[test]
fn a_policy_that_takes_no_work_is_named() {
    let mut document = cloud(json!([{}]), json!([jobs(&[(0.0, 1.0, 1.0)])]));
    document["datacenters"][0]["placement"] = json!({ "type": "script", "source": "fn choose(vm, hosts) { }" });
    assert_warns(&run(&document), "The policy at `/datacenters/0/placement` took no work");
}

#[test]
fn a_slip_in_the_name_of_a_field_is_refused_but_a_script_s_own_members_are_not() {
    let with = |source: &str| {
        let mut document = cloud(json!([{}]), json!([jobs(&[(0.0, 1.0, 1.0)])]));
        document["datacenters"][0]["placement"] =
            json!({ "type": "script", "source": source, "params": { "w": [{ "core": 1 }] } });
        document
    };
    assert_errors(
        &with("fn score(vm, host) { host.freecores }"),
        &[("/datacenters/0/placement/source", "did you mean `free_cores`?")],
    );
    let own = "fn score(vm, host) { let m = #{ loads: 1 }; m.hosts = 2; m.loads + m.hosts + params.w[0].core + params.w.len }";
    assert_eq!(run(&with(own)).figure("tasks_finished"), 1.0);
}

#[test]
fn events_name_a_lost_host_a_reservation_and_a_user_who_leaves() {
    let told = |mut document: Value| {
        document["metrics"] = json!({ "events": true });
        let report = run(&document);
        let [names, causes] = ["event", "cause"].map(|column| report.texts("events", column));
        names.iter().zip(causes).map(|(name, cause)| format!("{name} {cause};")).collect::<String>()
    };
    let mut waking = cold_start();
    waking["datacenters"][0]["hosts"][0]["leave_s"] = json!(28);
    assert!(told(waking).contains("lost host_down;"));
    let tasks = json!({ "type": "tasks", "vms": [{ "start_s": 50, "reserve_s": 0 }], "tasks": [{ "runtime_s": 1 }] });
    assert!(told(cloud(json!([{}]), json!([tasks]))).contains("reserved ;running ;started deferral;"));
    let mut left = cloud(json!([{}]), json!([jobs(&[(0.0, 10.0, 1.0)])]));
    (left["users"], left["workloads"][0]["user"]) = (json!([{ "name": "a", "leave_s": 5 }]), json!("a"));
    assert!(told(left).contains("unfinished user_left;"));
}

#[test]
fn the_link_of_a_host_that_has_left_draws_nothing() {
    // Half of its bandwidth both ways is in use for the 4 s that it is there.
    let link = json!({ "in_mb_per_s": 10, "out_mb_per_s": 10, "power": { "idle_w": 0, "max_w": 8 } });
    let hosts = json!([{ "name": "a", "network": link, "leave_s": 4 }, { "name": "b" }]);
    let report =
        run(&cloud(hosts, json!([{ "type": "transfers", "transfers": [{ "from": "a", "to": "b", "size_mb": 100 }] }])));
    assert_all_close(
        &[report.joules(), 3.6e6 * report.figure("device_energy_kwh"), report.figure("work_energy_kwh")],
        &[16.0, 16.0, 0.0],
    );
}

#[test]
fn a_preempted_job_finishes_on_its_last_vm() {
    let report = run(&json!({
        "datacenters": [{ "hosts": [{}], "queue": { "type": "priority", "preempt": true } }], "metrics": { "events": true },
        "workloads": [{ "type": "jobs", "jobs": [{ "runtime_s": 30 }, { "submit_s": 10, "runtime_s": 5, "priority": 1 }] }]
    }));
    let events = report.texts("events", "event").into_iter().zip(report.numbers("events", "vm"));
    assert_eq!(events.filter(|event| event.0 == "finished").map(|event| event.1).collect::<Vec<_>>(), [1.0, 2.0]);
}
