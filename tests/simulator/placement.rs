//! Placement, queues, and VMs that are placed together.

use serde_json::{Value, json};

use crate::support::*;

fn with(policy: &str, choice: &str, mut document: Value) -> Value {
    document["datacenters"][0][policy] = json!({ "type": choice });
    document
}

#[test]
fn each_policy_picks_its_own_host() {
    let document = cloud(json!([{ "cores": 4 }, { "cores": 2 }, { "cores": 5 }]), json!([jobs(&[(0.0, 9.0, 2.0); 3])]));
    let hosts = |policy| run(&with("placement", policy, document.clone())).texts("tasks", "host");
    assert_eq!(hosts("first_fit"), ["host-0", "host-0", "host-1"]);
    assert_eq!(hosts("best_fit"), ["host-1", "host-0", "host-0"]);
    assert_eq!(hosts("worst_fit"), ["host-2", "host-0", "host-2"]);
    assert_eq!(hosts("round_robin"), ["host-0", "host-1", "host-2"]);
}

#[test]
fn random_placement_is_even_over_the_hosts_with_room() {
    // Only 4 of 204 hosts are large enough. Each count is binomial: 500 with a deviation of 19.
    let work =
        json!([{ "type": "jobs", "generate": { "count": 2000, "interarrival_s": 1, "runtime_s": 1, "cores": 2 } }]);
    let report = run(&with("placement", "random", cloud(json!([{ "count": 4, "cores": 2 }, { "count": 200 }]), work)));
    assert!(report.numbers("hosts", "vms_started")[..4].iter().all(|count| (count - 500.0).abs() < 80.0));
}

#[test]
fn each_queue_orders_waiting_jobs_its_own_way() {
    let document =
        cloud(json!([{ "cores": 4 }]), json!([jobs(&[(0.0, 10.0, 3.0), (1.0, 10.0, 4.0), (2.0, 10.0, 1.0)])]));
    let starts = |queue| run(&with("queue", queue, document.clone())).numbers("tasks", "start_s");
    assert_eq!(starts("fifo"), [0.0, 10.0, 20.0]);
    assert_eq!(starts("smallest_first"), [0.0, 12.0, 2.0]);
    assert_all_close(&starts("none"), &[0.0, f64::NAN, 2.0]);
}

#[test]
fn finishes_come_before_starts_even_when_decimals_round() {
    // As floats, 0.1 + 0.2 is above 0.3.
    let report = run(&with("queue", "none", cloud(json!([{}]), json!([jobs(&[(0.1, 0.2, 1.0), (0.3, 1.0, 1.0)])]))));
    assert_eq!(report.finishes(), [0.3, 1.3]);
}

#[test]
fn memory_that_fits_exactly_fits() {
    let list = [0.1, 0.2, 0.1].map(|memory_mb| json!({ "runtime_s": 5, "memory_mb": memory_mb }));
    let report = run(&cloud(json!([{ "cores": 8, "memory_mb": 0.3 }]), json!([{ "type": "jobs", "jobs": list }])));
    assert_eq!(report.finishes(), [5.0, 5.0, 10.0]);
}

#[test]
fn a_wide_job_waits_until_all_its_vms_have_room() {
    let report = run(&cloud(json!([{ "count": 2, "cores": 4 }]), json!([jobs(&[(0.0, 10.0, 3.0), (1.0, 5.0, 6.0)])])));
    assert_eq!(report.numbers("vms", "cores"), [3.0, 4.0, 2.0]);
    assert_eq!(report.numbers("vms", "start_s"), [0.0, 10.0, 10.0]);
    assert_eq!((report.figure("tasks_finished"), report.figure("core_seconds")), (2.0, 60.0));
}

#[test]
fn a_wide_job_spans_unlike_hosts_and_ends_with_its_slowest_part() {
    let hosts = json!([{ "count": 2, "cores": 2, "mips": 500 }, { "cores": 8, "mips": 2000 }]);
    let report = run(&cloud(hosts, json!([jobs(&[(0.0, 10.0, 11.0)])])));
    assert_eq!(report.numbers("vms", "cores"), [8.0, 2.0, 1.0]);
    assert_eq!(report.numbers("vms", "end_s"), [20.0; 3]);
}

#[test]
fn a_wide_job_is_cut_to_the_memory_of_the_hosts() {
    let work =
        |memory_mb| json!([{ "type": "jobs", "jobs": [{ "runtime_s": 1, "cores": 6, "memory_mb": memory_mb }] }]);
    let hosts = json!([{ "count": 3, "cores": 4, "memory_mb": 2500 }]);
    assert_eq!(run(&cloud(hosts.clone(), work(6000))).numbers("vms", "memory_mb"), [2000.0; 3]);
    assert_eq!(run(&cloud(hosts, work(9000))).texts("tasks", "reason"), ["too_much_memory"]);
}

#[test]
fn a_group_of_vms_starts_whole_or_not_at_all() {
    let pool = |count| {
        let vms = json!([{ "count": count, "all_or_nothing": true, "start_s": 1 }]);
        let pool = json!({ "type": "tasks", "vms": vms, "generate": { "count": 2, "runtime_s": 5 } });
        run(&cloud(json!([{ "count": 2 }]), json!([pool, jobs(&[(0.0, 10.0, 1.0)])])))
    };
    assert_eq!(pool(2).numbers("vms", "start_s"), [10.0, 10.0, 0.0]);
    assert_eq!(pool(3).texts("vms", "reason")[..3], ["group_too_large"; 3]);
}

#[test]
fn work_goes_to_the_first_datacenter_with_room_unless_it_is_pinned() {
    let mut document = json!({
        "datacenters": [{ "name": "a", "hosts": [{}] }, { "name": "b", "hosts": [{}] }],
        "workloads": [jobs(&[(0.0, 10.0, 1.0); 4])]
    });
    assert_eq!(run(&document).texts("vms", "datacenter"), ["a", "b", "a", "b"]);
    document["workloads"][0]["datacenter"] = json!("b");
    document["workloads"][0]["start_s"] = json!(100);
    assert_eq!(run(&document).finishes(), [110.0, 120.0, 130.0, 140.0]);
}
