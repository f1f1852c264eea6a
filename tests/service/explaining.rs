//! Sorted tables, distributions, events, and the difference between two runs.

use serde_json::{Value, json};

use crate::client::path;
use crate::server::Server;

fn column(page: &Value, name: &str) -> Value {
    let index = page["columns"].as_array().unwrap().iter().position(|column| column["name"] == name).unwrap();
    page["rows"].as_array().unwrap().iter().map(|row| row[index].clone()).collect()
}

/// On one core, in order, the jobs wait 0, 30 and 40 s. The fourth can never run.
fn three_jobs(queue: &str) -> Value {
    let jobs = json!([
        { "runtime_s": 30, "estimate_s": 30, "user": "Ada" },
        { "runtime_s": 10, "estimate_s": 10, "user": "u-10" },
        { "runtime_s": 5, "estimate_s": 5, "user": "u-9" },
        { "runtime_s": 1, "estimate_s": 1, "cores": 2 }
    ]);
    json!({
        "datacenters": [{ "hosts": [{}], "queue": { "type": "easy", "order": queue } }],
        "workloads": [{ "type": "jobs", "name": "w", "jobs": jobs }]
    })
}

#[test]
fn a_table_is_sorted_filtered_and_searched() {
    let server = Server::start();
    let table = format!("{}/tables/tasks", path(&server.run(&three_jobs("arrival"))));
    for (query, rows) in [
        ("sort=-wait_s", json!([2, 1, 0, 3])),
        ("sort=wait_s&offset=2", json!([2, 3])),
        ("sort=user", json!([0, 2, 1, 3])),
        ("filter=wait_s%3E0&filter=wait_s%3C=30", json!([1])),
        ("filter=wait_s!=30", json!([0, 2, 3])),
        ("filter=wait_s=", json!([3])),
        ("filter=state=rejected", json!([3])),
        ("search=aDA", json!([0])),
    ] {
        let page = server.get(&format!("{table}?{query}")).json(200);
        assert_eq!((&page["row_numbers"], &column(&page, "task")), (&rows, &rows), "{query}");
    }
    let page = server.get(&format!("{table}?filter=state=finished&limit=2")).json(200);
    assert_eq!((&page["total_rows"], &page["next_offset"]), (&json!(3), &json!(2)));
    let csv = server.get(&format!("{table}?sort=-wait_s&format=csv&limit=2"));
    assert_eq!(csv.text(200).lines().skip(1).map(|line| &line[..3]).collect::<Vec<_>>(), ["w,2", "w,1"]);
    for (query, words) in [
        ("sort=wait", "did you mean `wait_s`"),
        ("filter=state", "write it as in"),
        ("filter=wait_s=long", "holds numbers"),
    ] {
        server.get(&format!("{table}?{query}")).problem(400, words);
    }
}

#[test]
fn sorting_crosses_chunks_and_a_distribution_has_every_value() {
    // Job i waits i seconds.
    let generate = json!({ "count": 10_001, "runtime_s": 1 });
    let server = Server::start();
    let run = server
        .run(&json!({ "datacenters": [{ "hosts": [{}] }], "workloads": [{ "type": "jobs", "generate": generate }] }));
    let table = format!("{}/tables/tasks", path(&run));
    let page = server.get(&format!("{table}?sort=-wait_s&offset=1807&limit=3")).json(200);
    assert_eq!(column(&page, "wait_s"), json!([8193.0, 8192.0, 8191.0]));
    let spread = server.get(&format!("{table}/distribution?column=wait_s")).json(200);
    assert_eq!(
        [&spread["count"], &spread["zeros"], &spread["quantiles"][190]],
        [&json!(10_001), &json!(1), &json!(9500.0)]
    );
    let counts = spread["histogram"]["counts"].as_array().unwrap().iter().map(|count| count.as_u64().unwrap());
    assert_eq!((counts.sum::<u64>(), &spread["histogram"]["logarithmic"]), (10_000, &json!(true)));
}

#[test]
fn events_are_had_afterwards_for_one_task_or_a_window() {
    let server = Server::start();
    let history = format!("{}/history", path(&server.run(&three_jobs("arrival"))));
    let page = server.get(&format!("{history}?task=1")).json(200);
    assert_eq!(
        column(&page, "event"),
        json!(["submitted", "requested", "placed", "running", "started", "finished", "ended"])
    );
    assert_eq!(column(&page, "time_s"), json!([0.0, 0.0, 30.0, 30.0, 30.0, 40.0, 40.0]));
    let page = server.get(&format!("{history}?entity=task&from_s=35&to_s=41")).json(200);
    assert_eq!((column(&page, "task"), column(&page, "cause")), (json!([1, 2]), json!([null, "queue"])));

    let trace: Vec<Value> =
        serde_json::from_slice(server.get(&format!("{history}?format=perfetto&task=1&entity=task")).bytes(200))
            .unwrap();
    let slices: Vec<_> =
        trace.iter().filter(|item| item["ph"] != "M").map(|item| json!([item["ph"], item["ts"]])).collect();
    assert_eq!(json!(slices), json!([["B", 0.0], ["E", 30e6], ["B", 30e6], ["E", 40e6], ["i", 40e6]]));
}

#[test]
fn a_task_is_interrupted_in_the_trace_while_it_is_preempted() {
    // The second job has the core from 10 to 15 s, and the first then begins again.
    let server = Server::start();
    let run = server.run(&json!({
        "datacenters": [{ "hosts": [{}], "queue": { "type": "priority", "preempt": true } }],
        "workloads": [{ "type": "jobs", "jobs": [{ "runtime_s": 30 }, { "submit_s": 10, "runtime_s": 5, "priority": 1 }] }]
    }));
    let trace = server.get(&format!("{}/history?format=perfetto&task=0&entity=task", path(&run)));
    let trace: Vec<Value> = serde_json::from_slice(trace.bytes(200)).unwrap();
    let marks = trace.iter().filter(|item| item["ph"] == "B" || item["ph"] == "i");
    assert_eq!(
        marks.map(|item| json!([item["name"], item["ts"]])).collect::<Value>(),
        json!([["submitted", 0.0], ["started", 0.0], ["interrupted", 10e6], ["started", 15e6], ["finished", 45e6]])
    );
}

#[test]
fn the_history_of_what_does_not_exist_is_an_error() {
    let (server, mut scenario) = (Server::start(), three_jobs("arrival"));
    scenario["metrics"] = json!({ "tables": false });
    let history = format!("{}/history", path(&server.run(&scenario)));
    for (query, words) in [
        ("task=4", "there is no task `4`: the run has 4, numbered from 0"),
        ("vm=99&format=csv", "there is no VM `99`"),
        ("host=host-1&format=perfetto", "there is no host named `host-1`"),
    ] {
        server.get(&format!("{history}?{query}")).problem(404, words);
    }
    // These exist, but nothing happens to them so late.
    let page = server.get(&format!("{history}?task=3&vm=0&host=host-0&entity=task&from_s=99")).json(200);
    assert_eq!(page["total_rows"], 0);
}

#[test]
fn a_difference_is_given_by_cause_by_task_and_by_the_first_decision() {
    // The shortest first, they wait 15, 5 and 0 s.
    let server = Server::start();
    let [fifo, short] = ["arrival", "shortest_estimate"].map(|order| server.run(&three_jobs(order)));
    let found = server.get(&format!("{}/difference/{}", path(&fifo), short["id"].as_str().unwrap())).json(200);
    assert_eq!(found["time_s"][0], json!({ "cause": "queue", "values": [70.0 / 3.0, 20.0 / 3.0] }));
    assert_eq!(found["time_s"][8], json!({ "cause": "running", "values": [15.0, 15.0] }));
    assert_eq!(
        [&found["gained"][0]["times_s"], &found["lost"][0]["times_s"]],
        [&json!([45.0, 5.0]), &json!([30.0, 45.0])]
    );
    assert_eq!(
        (&found["parting"]["time_s"], &found["parting"]["decisions"][1][0]),
        (&json!(0.0), &json!("VM 2 of `w` is placed on host-0"))
    );
    let same = server.get(&format!("{}/difference/{}", path(&fifo), fifo["id"].as_str().unwrap())).json(200);
    assert_eq!((&same["parting"], &same["gained"]), (&Value::Null, &json!([])));
}

#[test]
fn runs_part_at_a_resize_to_another_size() {
    let server = Server::start();
    let [small, large] = [2, 3].map(|cores| {
        server.run(&json!({
            "datacenters": [{ "hosts": [{ "cores": 4 }] }],
            "workloads": [{ "type": "jobs", "jobs": [{ "runtime_s": 10 }] }],
            "actions": [{ "type": "resize", "at_s": 5, "vm": 0, "cores": cores }]
        }))
    });
    let found = server.get(&format!("{}/difference/{}", path(&small), large["id"].as_str().unwrap())).json(200);
    assert_eq!(found["parting"]["time_s"], 5.0);
}

/// Each host draws 100 W. A battery of 1,800 J charges in 9 s while the grid is clean, and lasts 18 s from when it
/// turns dirty at 20 s.
fn two_batteries(g_per_kwh: f64) -> Value {
    let site = |name: &str| {
        json!({
            "name": name,
            "hosts": [{ "name": format!("{name}-host"), "power": { "type": "constant", "power_w": 100 } }],
            "carbon": { "type": "steps", "every_s": 20, "values": [100, 300, 100] },
            "battery": { "capacity_kwh": 0.0005, "charge_w": 200, "policy": { "type": "carbon_threshold", "g_per_kwh": g_per_kwh } }
        })
    };
    json!({ "datacenters": [site("a"), site("b")], "workloads": [{ "type": "jobs", "name": "w", "jobs": [{ "runtime_s": 39 }] }] })
}

#[test]
fn each_battery_has_its_events_and_its_track() {
    let server = Server::start();
    let history = format!("{}/history", path(&server.run(&two_batteries(200.0))));
    let page = server.get(&format!("{history}?entity=datacenter&from_s=10&to_s=30")).json(200);
    assert_eq!(column(&page, "datacenter"), json!(["a", "b", "a", "b"]));
    assert_eq!(
        column(&page, "event"),
        json!(["battery_full", "battery_full", "battery_discharging", "battery_discharging"])
    );
    let of_host = column(&server.get(&format!("{history}?host=a-host")).json(200), "entity");
    assert!(!of_host.as_array().unwrap().contains(&json!("datacenter")));

    let trace: Vec<Value> =
        serde_json::from_slice(server.get(&format!("{history}?format=perfetto")).bytes(200)).unwrap();
    let named = |name: &str| trace.iter().find(|item| item["args"]["name"] == name).unwrap();
    for name in ["the battery of `a`", "the battery of `b`"] {
        assert_eq!(named(name)["pid"], named("Batteries")["pid"]);
        let own = trace.iter().filter(|item| item["tid"] == named(name)["tid"] && item["ph"] == "B");
        let slices: Vec<_> = own.map(|item| json!([item["name"], item["ts"].as_f64().unwrap().round()])).collect();
        let expected = json!([
            ["battery_charging", 0.0],
            ["battery_full", 9e6],
            ["battery_discharging", 20e6],
            ["battery_empty", 38e6]
        ]);
        assert_eq!(json!(slices), expected);
    }
}

#[test]
fn two_runs_part_at_a_battery_or_a_pause() {
    let server = Server::start();
    let (plain, mut pausing) = (path(&server.run(&two_batteries(200.0))), two_batteries(200.0));
    pausing["workloads"][0]["pause_above_g_per_kwh"] = json!(200);
    for (other, side, words) in
        [(two_batteries(400.0), 0, "the battery of `a` is now discharging"), (pausing, 1, "VM 0 of `w` is paused")]
    {
        let found = server.get(&format!("{plain}/difference/{}", server.run(&other)["id"].as_str().unwrap())).json(200);
        assert_eq!(
            (&found["parting"]["time_s"], &found["parting"]["decisions"][side][0]),
            (&json!(20.0), &json!(words))
        );
    }
}
