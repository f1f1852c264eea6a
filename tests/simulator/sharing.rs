//! Space and time sharing, between VMs on a host and between tasks on a VM.

use serde_json::{Value, json};

use crate::support::*;

/// CloudSim's Figure 4: one host of 2 cores, and two VMs of 2 cores with four 100 s tasks each.
fn figure_4(host_sharing: &str, vm_sharing: &str) -> Vec<f64> {
    let overcommit = if host_sharing == "time" { 2 } else { 1 };
    let user = json!({
        "type": "tasks",
        "vms": [{ "cores": 2, "sharing": vm_sharing }],
        "generate": { "count": 4, "runtime_s": 100 }
    });
    run(&cloud(json!([{ "cores": 2, "sharing": host_sharing, "cpu_overcommit": overcommit }]), json!([user, user])))
        .finishes()
}

#[test]
fn space_shared_host_and_space_shared_vms() {
    assert_eq!(figure_4("space", "space"), [100.0, 100.0, 200.0, 200.0, 300.0, 300.0, 400.0, 400.0]);
}

#[test]
fn space_shared_host_and_time_shared_vms() {
    assert_eq!(figure_4("space", "time"), [200.0, 200.0, 200.0, 200.0, 400.0, 400.0, 400.0, 400.0]);
}

#[test]
fn time_shared_host_and_space_shared_vms() {
    assert_eq!(figure_4("time", "space"), [200.0, 200.0, 400.0, 400.0, 200.0, 200.0, 400.0, 400.0]);
}

#[test]
fn time_shared_host_and_time_shared_vms() {
    assert_eq!(figure_4("time", "time"), [400.0; 8]);
}

fn on_one_vm(vm: Value, tasks: Value) -> Value {
    cloud(json!([{ "cores": 8, "mips": 2000 }]), json!([{ "type": "tasks", "vms": [vm], "tasks": tasks }]))
}

#[test]
fn equal_tasks_on_one_core_all_end_together() {
    for count in [10, 100, 1000] {
        let report = run(&on_one_vm(json!({ "mips": 1000 }), json!(vec![json!({ "runtime_s": 1 }); count])));
        assert_all_close(&report.finishes(), &vec![count as f64; count]);
    }
}

#[test]
fn tasks_as_wide_as_a_space_shared_vm_take_turns() {
    let task = json!({ "runtime_s": 10, "cores": 4 });
    let report = run(&on_one_vm(json!({ "cores": 4, "mips": 1000, "sharing": "space" }), json!([task, task])));
    assert_eq!(report.numbers("tasks", "start_s"), [0.0, 10.0]);
    assert_eq!(report.finishes(), [10.0, 20.0]);
}

#[test]
fn late_arrival_gets_no_earlier_credit() {
    // The first has 4 s left at 6 s, so it ends at 14; the second then has 6 s left.
    let tasks = json!([{ "runtime_s": 10 }, { "submit_s": 6, "runtime_s": 10 }]);
    assert_eq!(run(&on_one_vm(json!({ "mips": 1000 }), tasks)).finishes(), [14.0, 20.0]);
}

#[test]
fn wide_tasks_share_a_vm_by_their_cores() {
    // Six cores of demand on three run at half speed until 20 s. The 4-core task then has 5 s left
    // at three quarters of its speed.
    let tasks = json!([{ "runtime_s": 10, "cores": 2 }, { "runtime_s": 15, "cores": 4 }]);
    assert_all_close(
        &run(&on_one_vm(json!({ "cores": 3, "mips": 1000 }), tasks)).finishes(),
        &[20.0, 20.0 + 5.0 / 0.75],
    );
}

#[test]
fn a_task_cannot_use_more_cores_than_it_has() {
    let report = run(&on_one_vm(json!({ "cores": 4, "mips": 1000 }), json!([{ "runtime_s": 10 }])));
    assert_eq!(report.finishes(), [10.0]);
    // It keeps half of one 2,000 MIPS core busy.
    assert_eq!(report.figure("core_seconds"), 5.0);
}

#[test]
fn tasks_wait_for_the_memory_of_their_vm() {
    let task = json!({ "runtime_s": 10, "memory_mb": 600 });
    let report = run(&on_one_vm(json!({ "cores": 2, "mips": 1000, "memory_mb": 1000 }), json!([task, task])));
    assert_eq!(report.finishes(), [10.0, 20.0]);
}

#[test]
fn a_vm_gains_nothing_on_its_neighbour_by_running_more_tasks() {
    // Each one-core VM has half the host until the lone task ends at 20 s. The host never idles.
    let user = |count| json!({ "type": "tasks", "vms": [{}], "generate": { "count": count, "runtime_s": 10 } });
    let report = run(&cloud(json!([{ "sharing": "time", "cpu_overcommit": 2 }]), json!([user(1), user(3)])));
    assert_all_close(&report.finishes(), &[20.0, 40.0, 40.0, 40.0]);
}

#[test]
fn slow_vms_share_one_fast_core_without_slowing() {
    let pool =
        json!({ "type": "tasks", "vms": [{ "count": 3, "mips": 1000 }], "generate": { "count": 3, "runtime_s": 10 } });
    assert_eq!(run(&cloud(json!([{ "mips": 3000, "sharing": "time" }]), json!([pool]))).finishes(), [10.0; 3]);
}

#[test]
fn runtimes_scale_with_the_speed_of_the_host() {
    let mut workload = jobs(&[(0.0, 100.0, 1.0)]);
    workload["reference_mips"] = json!(500);
    assert_eq!(run(&cloud(json!([{ "mips": 2000 }]), json!([workload]))).finishes(), [25.0]);
}

#[test]
fn a_vm_that_starts_late_takes_queued_tasks() {
    let vms = json!([{ "sharing": "space" }, { "sharing": "space", "start_s": 10 }]);
    let mut pool = json!({ "type": "tasks", "vms": vms, "generate": { "count": 4, "runtime_s": 10 } });
    assert_eq!(run(&cloud(json!([{ "cores": 2 }]), json!([pool]))).finishes(), [10.0, 20.0, 20.0, 30.0]);
    pool["dispatch"] = json!({ "type": "round_robin" });
    assert_eq!(run(&cloud(json!([{ "cores": 2 }]), json!([pool]))).finishes(), [10.0, 20.0, 20.0, 30.0]);
}

#[test]
fn dealt_tasks_wait_for_their_own_vm() {
    let tasks = json!([{ "runtime_s": 100 }, { "runtime_s": 1 }, { "runtime_s": 1 }]);
    let mut pool = json!({ "type": "tasks", "vms": [{ "count": 2, "sharing": "space" }], "tasks": tasks });
    assert_eq!(run(&cloud(json!([{ "cores": 2 }]), json!([pool]))).finishes(), [100.0, 1.0, 2.0]);
    pool["dispatch"] = json!({ "type": "round_robin" });
    assert_eq!(run(&cloud(json!([{ "cores": 2 }]), json!([pool]))).finishes(), [100.0, 1.0, 101.0]);
}

/// DISSECT-CF's sharing benchmark. The answers come from exact integer arithmetic.
pub fn assert_one_shared_core(count: u64, last_s: f64, mean_finish_s: f64) {
    let rows =
        (0..count).map(|i| format!("{},{}\n", 10.0 * i as f64 / count as f64, (1000 + i * 7919 % 8001) as f64 / 100.0));
    let traces = bind("t", read_trace(format!("submit_s,runtime_s\n{}", rows.collect::<String>())).unwrap());
    let pool =
        json!({ "type": "tasks", "vms": [{ "count": 1, "cores": 1, "mips": 1000, "sharing": "time" }], "trace": "t" });
    let report = run_with(&cloud(json!([{}]), json!([pool])), &traces);
    assert_close(report.figure("makespan_s"), last_s);
    assert_close(report.figure("core_seconds"), last_s);
    assert_close(report.finishes().iter().sum::<f64>() / count as f64, mean_finish_s);
}

#[test]
fn thousands_of_tasks_on_one_core_end_at_the_exact_times() {
    assert_one_shared_core(1000, 50_626.27, 37_169.241_869_827_82);
    assert_one_shared_core(10_000, 500_873.95, 367_506.985_806_203_4);
}
