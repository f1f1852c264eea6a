//! Flows over links, uplinks and disks.

use serde_json::{Value, json};

use crate::support::*;

fn hosts(links: &[(&str, u32, u32)]) -> Value {
    links
        .iter()
        .map(|link| json!({ "name": link.0, "network": { "in_mb_per_s": link.1, "out_mb_per_s": link.2 } }))
        .collect()
}

fn transfers(list: Value) -> Value {
    json!([{ "type": "transfers", "transfers": list }])
}

#[test]
fn a_flow_takes_what_its_neighbour_cannot_use() {
    let report = run(&example("transfers.json"));
    assert_all_close(&report.finishes(), &[15.0, 12.5, 10.0, 12.5]);
    assert_eq!(report.figure("transferred_mb"), 1950.0);
    assert_eq!(report.numbers("hosts", "received_mb"), [0.0, 0.0, 450.0, 1500.0]);
    assert_eq!(report.numbers("series", "network_mb_per_s")[0], 150.0);
}

#[test]
fn caps_free_capacity_for_the_others() {
    let list = json!([
        { "from": "s", "to": "x", "size_mb": 200, "max_mb_per_s": 10 },
        { "from": "s", "to": "x", "size_mb": 500 },
        { "from": "s", "to": "y", "size_mb": 400 },
        { "from": "s", "to": "z", "size_mb": 1000, "max_mb_per_s": 45 }
    ]);
    let report = run(&cloud(hosts(&[("s", 20, 100), ("x", 80, 20), ("y", 25, 20), ("z", 200, 20)]), transfers(list)));
    assert_all_close(&report.finishes(), &[20.0, 200.0 / 13.0, 16.0, 3100.0 / 117.0]);
}

#[test]
fn a_flow_waits_out_its_latency_without_using_bandwidth() {
    let list = json!([
        { "from": "a", "to": "b", "size_mb": 500, "latency_s": 0.05 },
        { "from": "a", "to": "c", "size_mb": 400, "start_s": 1, "latency_s": 0.2 },
        { "from": "b", "to": "c", "size_mb": 300, "start_s": 2.5, "latency_s": 0.01, "max_mb_per_s": 35 },
        { "from": "c", "to": "b", "size_mb": 120, "start_s": 3, "latency_s": 0.1 },
        { "from": "b", "to": "a", "size_mb": 250, "start_s": 4 },
        { "from": "a", "to": "b", "size_mb": 100, "start_s": 6, "max_mb_per_s": 20 }
    ]);
    let mut document = cloud(hosts(&[("a", 40, 100), ("b", 70, 50), ("c", 90, 30)]), transfers(list));
    document["datacenters"][0]["latency_s"] = json!(0.05);
    // From progressive filling in exact fractions.
    let expected = [62189.0 / 5600.0, 7117.0 / 800.0, 6947.0 / 500.0, 7.31, 27983.0 / 2000.0, 11.05];
    assert_all_close(&run(&document).finishes(), &expected);
}

#[test]
fn only_flows_that_leave_a_rack_or_a_datacenter_share_its_uplink() {
    let flow = |from, to| json!({ "from": from, "to": to, "size_mb": 100 });
    let document = json!({
        "datacenters": [
            { "hosts": [{ "name": "h", "count": 4 }], "racks": [{ "count": 2, "hosts": 2, "uplink": { "out_mb_per_s": 10, "latency_s": 1 } }] },
            { "hosts": [{ "name": "far" }], "uplink": { "in_mb_per_s": 2, "latency_s": 5 } }
        ],
        "workloads": transfers(json!([flow("h-0", "h-1"), flow("h-0", "h-2"), flow("h-1", "h-3"), flow("h-2", "far")]))
    });
    assert_eq!(run(&document).finishes(), [0.0, 2.0 + 20.0, 2.0 + 20.0, 6.0 + 50.0]);
}

#[test]
fn a_transfer_wakes_its_hosts_and_keeps_them_on() {
    let group = json!({ "name": "h", "count": 3, "network": { "in_mb_per_s": 10 }, "power_states": { "switch_on": [{ "duration_s": 30 }] } });
    let mut document = cloud(json!([group]), transfers(json!([{ "from": "h-0", "to": "h-2", "size_mb": 100 }])));
    (document["datacenters"][0]["host_control"], document["duration_s"]) = (json!({ "type": "on_demand" }), json!(100));
    let report = run(&document);
    assert_eq!((report.finishes(), report.numbers("hosts", "on_s")), (vec![40.0], vec![10.0, 0.0, 10.0]));
}

fn with_data(capacity_mb: u32) -> nephos::Report {
    let mut workload = jobs(&[(0.0, 10.0, 1.0); 2]);
    workload["data"] = json!({ "storage": "san", "input_mb": 100, "output_mb": 30 });
    let mut document = cloud(json!([{ "count": 2 }]), json!([workload]));
    document["datacenters"][0]["storage"] =
        json!([{ "name": "san", "read_mb_per_s": 20, "write_mb_per_s": 5, "capacity_mb": capacity_mb }]);
    run(&document)
}

#[test]
fn tasks_read_compute_and_write_through_shared_storage() {
    let report = with_data(60);
    assert_eq!(report.finishes(), [10.0 + 10.0 + 12.0; 2]);
    assert_eq!((report.numbers("storage", "read_mb"), report.numbers("storage", "used_mb")), (vec![200.0], vec![60.0]));
}

#[test]
fn a_task_whose_output_finds_no_room_fails() {
    let report = with_data(59);
    assert_eq!((report.figure("makespan_s"), report.figure("tasks_failed")), (26.0, 1.0));
    assert_warns(&report, "task 1 failed (storage_full)");
}

#[test]
fn hardware_that_cannot_work_is_refused_beforehand() {
    let table = json!({ "type": "table", "watts": [100, 90, 120], "utilisation": [0, 0.5, 0.9] });
    let document = json!({
        "datacenters": [{
            "hosts": [{ "name": "alpha", "power": table, "disk": { "capacity_mb": 50, "power": { "idle_w": 1, "max_w": 2 } } }],
            "racks": [{ "hosts": 2 }],
            "storage": [{ "name": "repo", "capacity_mb": 80 }]
        }],
        "workloads": [
            { "type": "transfers", "transfers": [{ "from": "alpah", "to": "repo", "size_mb": 1 }, { "from": "repo", "to": "repo", "size_mb": 1 }] },
            { "type": "jobs", "name": "w", "jobs": [{ "runtime_s": 1 }], "vm": { "image": { "size_mb": 100, "storage": "repo" } } }
        ],
        "actions": [{ "type": "migrate", "at_s": 1, "workload": "w", "vm": 1, "to": "repo" }, { "type": "resize", "at_s": 1, "workload": "x" }]
    });
    assert_errors(
        &document,
        &[
            ("/datacenters/0/hosts/0/power/watts/1", "90 is out of order"),
            ("/datacenters/0/hosts/0/power/utilisation", "from 0 to 1"),
            ("/datacenters/0/hosts/0/disk/power", "needs `read_mb_per_s`"),
            ("/datacenters/0/racks", "hold 2 hosts, but the datacenter has 1"),
            ("/workloads/0/transfers/0/from", "did you mean `alpha`?"),
            ("/workloads/0/transfers/1/to", "also the sender"),
            ("/workloads/1/vm/image/size_mb", "the largest host disk holds 50 MB"),
            ("/workloads/1/vm/image/size_mb", "need 100 MB, but it holds 80 MB"),
            ("/actions/0/vm", "there is no VM 1"),
            ("/actions/0/to", "no host is named `repo`"),
            ("/actions/1", "needs `cores`"),
            ("/actions/1/workload", "no workload is named `x`"),
        ],
    );
}
