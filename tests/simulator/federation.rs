//! Users, brokers, coordinators, prices and the network between datacenters.

use serde_json::{Value, json};

use crate::support::*;

/// Datacenters `a`, `b` and `c`, each one host of four cores, and a user `u`.
fn federation(workload: Value) -> Value {
    let site = |name, price, carbon| json!({ "name": name, "hosts": [{ "cores": 4 }], "prices": { "vm_per_hour": price }, "carbon": { "type": "constant", "g_per_kwh": carbon } });
    let latency_s = json!([[0, 1, 1, 9], [1, 0, 1, 9], [1, 1, 0, 9], [3, 2, 1, 0]]);
    let mut document = json!({
        "datacenters": [site("a", 3, 20), site("b", 1, 10), site("c", 2, 30)], "users": [{ "name": "u" }], "workloads": [workload],
        "network": { "type": "matrix", "places": ["a", "b", "c", "u"], "latency_s": latency_s, "mb_per_s": ([[10; 4]; 4]) }
    });
    document["workloads"][0]["user"] = json!("u");
    document
}

fn sites(document: &Value) -> String {
    run(document).texts("vms", "datacenter").concat()
}

#[test]
fn each_broker_has_its_order_and_moves_on_when_there_is_no_room() {
    for (broker, expected) in
        [("first_fit", "aabbc"), ("least_load", "abcab"), ("price", "bbcca"), ("latency", "ccbba"), ("carbon", "bbaac")]
    {
        let mut document = federation(jobs(&[(0.0, 10.0, 2.0); 5]));
        document["users"][0]["broker"] = json!({ "type": broker });
        assert_eq!(sites(&document), expected, "{broker}");
    }
}

#[test]
fn a_request_and_its_upload_cross_the_network() {
    let mut document = federation(jobs(&[(0.0, 10.0, 1.0); 2]));
    assert_all_close(&run(&document).finishes(), &[13.0; 2]);
    document["workloads"][0]["vm"] = json!({ "upload_mb": 50 });
    assert_all_close(&run(&document).finishes(), &[23.0; 2]);
}

fn coordinated(sensor: Value, workload: Value) -> Value {
    let mut document = federation(workload);
    document["workloads"][0]["datacenter"] = json!("a");
    document["datacenters"][0]["coordinator"] = json!({ "sensor": sensor });
    document
}

#[test]
fn each_sensor_sheds_new_vms_to_the_least_loaded_peer() {
    let cases = [
        (json!({ "type": "no_room" }), "aabcb"),
        (json!({ "type": "utilisation", "threshold": 0.5 }), "abcbc"),
        (json!({ "type": "queue_length", "threshold": 2 }), "aabaa"),
    ];
    for (sensor, expected) in cases {
        let document = coordinated(sensor, jobs(&[(0.0, 10.0, 2.0); 5]));
        assert_eq!(
            (&*sites(&document), run(&document).figure("vms_shed")),
            (expected, expected.matches(['b', 'c']).count() as f64)
        );
    }
}

#[test]
fn a_running_vm_is_shed_over_the_network_and_billed_by_both() {
    let list = json!([{ "runtime_s": 3597, "cores": 1 }, { "runtime_s": 3586, "cores": 3, "memory_mb": 100 }]);
    let sensor = json!({ "type": "utilisation", "threshold": 0.5, "migrate_every_s": 1792 });
    let mut document = coordinated(sensor, json!({ "type": "jobs", "jobs": list }));
    document["datacenters"][0]["migration"] = json!({ "type": "stop_and_copy" });
    let report = run(&document);
    assert_eq!(report.numbers("migrations", "end_s"), [1792.0 + 1.0 + 10.0]);
    assert_all_close(&report.numbers("datacenters", "cost"), &[3.0 * (3597.0 + 1800.0) / 3600.0, 1797.0 / 3600.0, 0.0]);
}

#[test]
fn a_vm_with_nowhere_to_go_ends_in_a_stated_state() {
    let mut document = coordinated(json!({ "type": "no_room" }), jobs(&[(0.0, 10.0, 4.0); 4]));
    document["datacenters"][0]["queue"] = json!({ "type": "none" });
    assert_eq!(run(&document).texts("tasks", "reason"), ["", "", "", "no_room"]);
}

#[test]
fn time_is_billed_by_the_second_or_the_started_hour() {
    for (billing, hours, cost) in [("second", 2.5, 0.25), ("started_hour", 2.5, 0.3), ("started_hour", 2.0, 0.2)] {
        let mut document = cloud(json!([{}]), json!([jobs(&[(0.1, hours * 3600.0, 1.0)])]));
        document["datacenters"][0]["prices"] = json!({ "vm_per_hour": 0.1, "billing": billing });
        assert_close(run(&document).figure("cost"), cost);
    }
}

#[test]
fn every_price_is_charged_once() {
    let mut document = crate::workflows::graph(&[10.0, 10.0], &[(0, 1, 100.0)], 2, "round_robin");
    let workflow = &mut document["workloads"][0];
    (workflow["data"], workflow["vm"]) = (json!({ "type": "local" }), json!({ "disk_mb": 3000 }));
    workflow["vms"][0]["memory_mb"] = json!(2000);
    let vm_hours = 60.0 / 3600.0;
    for (price, units) in [
        ("core_per_hour", vm_hours),
        ("memory_per_gb_hour", 2.0 * vm_hours),
        ("storage_per_gb_hour", 3.0 * vm_hours),
        ("transfer_per_gb", 0.1),
        ("per_task", 2.0),
    ] {
        document["datacenters"][0]["prices"] = json!({ price: 7 });
        assert_close(run(&document).figure("cost"), 7.0 * units);
    }
}

#[test]
fn users_join_leave_and_have_their_own_results() {
    let mut document = cloud(
        json!([{ "cores": 2 }]),
        json!([jobs(&[(0.0, 7200.0, 1.0)]), jobs(&[(0.0, 100.0, 1.0), (0.0, 9000.0, 1.0), (9000.0, 1.0, 1.0)])]),
    );
    document["users"] = json!([{ "name": "stays" }, { "name": "goes", "join_s": 900, "leave_s": 4500 }]);
    (document["workloads"][0]["user"], document["workloads"][1]["user"]) = (json!("stays"), json!("goes"));
    document["datacenters"][0]["prices"] = json!({ "vm_per_hour": 1 });
    let report = run(&document);
    assert_eq!(report.texts("tasks", "reason"), ["", "", "user_left", "user_left"]);
    assert_eq!(report.numbers("users", "makespan_s"), [7200.0, 1000.0]);
    assert_all_close(&report.numbers("users", "cost"), &[2.0, 1.0]);
}

#[test]
fn a_topology_has_stated_units_and_must_be_connected() {
    let brite = "Topology: ( 3 Nodes, 1 Edges )\nModel (1 - RTWaxman): 3\n\nNodes: ( 3 )\n0 0 0 1 1 -1 RT_NODE\n1 0 1 1 1 -1 RT_NODE\n2 1 1 0 0 -1 RT_NODE\n\nEdges: ( 1 )\n0 0 1 1.0 250 80 -1 -1 E_RT U\n";
    let traces = bind("net", read_trace(brite).unwrap());
    let mut document = federation(jobs(&[(0.0, 10.0, 1.0)]));
    document["workloads"][0]["vm"] = json!({ "upload_mb": 20 });
    document["network"] = json!({ "type": "topology", "trace": "net", "nodes": { "a": 0, "b": 0, "c": 0, "u": 1 }, "delay_unit": "ms", "bandwidth_unit": "mbit_per_s" });
    assert_eq!(run_with(&document, &traces).finishes(), [12.25]);
    for (node, words) in [(2, "nothing gets from `a` to `c`"), (9, "`c` is at node 9")] {
        document["network"]["nodes"]["c"] = json!(node);
        let error = nephos::simulate(&scenario(&document), &traces, nephos::Control::new()).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn a_federation_that_does_not_add_up_is_refused() {
    let mut document = federation(jobs(&[(0.0, 10.0, 1.0)]));
    document["network"]["latency_s"][3] = json!([1]);
    document["network"]["places"][2] = json!("b");
    document["workloads"][0]["user"] = json!("v");
    document["datacenters"][1]["coordinator"] = json!({ "peers": ["b"] });
    let expected = [
        ("/network/latency_s", "4 rows of 4"),
        ("/network/places", "`b` must be listed exactly once"),
        ("/workloads/0/user", "`u`"),
        ("/datacenters/1/coordinator/peers/0", "its own peer"),
    ];
    assert_errors(&document, &expected);
}

#[test]
fn wide_jobs_are_brokered_and_shed_too() {
    let mut document = federation(jobs(&[(0.0, 10.0, 2.0); 2]));
    (0..3).for_each(|site| document["datacenters"][site]["hosts"] = json!([{ "count": site + 1 }]));
    document["broker"] = json!({ "type": "latency" });
    assert_eq!(sites(&document), "cbcb");
    (document["workloads"][0]["datacenter"], document["datacenters"][0]["coordinator"]) = (json!("a"), json!({}));
    assert_eq!(sites(&document), "bcbc");
}
