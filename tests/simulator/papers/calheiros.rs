//! The case studies of the CloudSim paper.

use serde_json::{Value, json};

use super::assert_table_is_current;
use crate::real_traces::real_trace;
use crate::support::*;

#[test]
fn cloud_bursting_matches_every_row_of_table_3() {
    let makespans_s = [
        127_155.77, 115_902.34, 106_222.71, 98_195.57, 91_088.37, 85_136.78, 79_776.93, 75_195.84, 70_967.24,
        67_238.07, 64_192.89,
    ];
    let costs = [0.0, 32.6, 60.0, 83.3, 103.3, 120.0, 134.6, 147.0, 160.0, 171.0, 180.0];
    let rows = (0..).step_by(10).zip(makespans_s).zip(costs).map(|((public, makespan_s), cost): ((u32, f64), f64)| {
        let mut document = example("cloud-burst.json");
        match public {
            0 => document["datacenters"][0]["coordinator"] = Value::Null,
            _ => document["datacenters"][1]["hosts"][0]["count"] = json!(public),
        }
        let report = run(&document);
        let ours = (report.figure("makespan_s"), report.figure("cost"));
        assert!((ours.0 / makespan_s - 1.0).abs() < 0.02 && (ours.1 - cost).abs() <= 0.05 * cost, "{public}: {ours:?}");
        format!("{public}% | {:.0} | {makespan_s:.0} | {:.2} | {cost:.2}", ours.0, ours.1)
    });
    assert_table_is_current(
        "bursting",
        "Public capacity | Makespan, s | Paper | Cost | Paper",
        &rows.collect::<Vec<_>>(),
    );
}

#[test]
fn federation_lowers_turnaround_and_makespan() {
    let mut alone = example("federation.json");
    alone["datacenters"][0]["coordinator"] = Value::Null;
    let [with, without] = [example("federation.json"), alone].map(|document| {
        let report = run(&document);
        ["mean_turnaround_s", "makespan_s"].map(|column| report.numbers("users", column)[1])
    });
    assert!(with[0] < without[0] && with[1] < without[1]);
    let row = |name, [turnaround_s, makespan_s]: [f64; 2], paper: (u32, u32)| {
        format!("{name} | {turnaround_s:.0} | {} | {makespan_s:.0} | {}", paper.0, paper.1)
    };
    let rows = [row("With", with, (2221, 6613)), row("Without", without, (4700, 8405))];
    assert_table_is_current("federation", "Federation | Turnaround, s | Paper | Makespan, s | Paper", &rows);
}

#[test]
#[ignore = "needs the public traces"]
fn the_brite_sample_gives_its_matrix_of_delays() {
    let sites: Vec<_> = (0..5).map(|node| json!({ "name": node.to_string(), "hosts": [{}] })).collect();
    let nodes: serde_json::Map<_, _> = (0..5).map(|node| (node.to_string(), json!(node))).collect();
    let network =
        json!({ "type": "topology", "trace": "t", "nodes": nodes, "delay_unit": "s", "bandwidth_unit": "mb_per_s" });
    let report = run_with(
        &json!({ "datacenters": sites, "network": network, "workloads": [], "duration_s": 1 }),
        &real_trace("t", "brite/topology.brite"),
    );
    assert_all_close(&report.numbers("routes", "latency_s"), MATRIX.as_flattened());
}

const MATRIX: [[f64; 5]; 5] = [
    [0.0, 3.2, 1.1, 3.9, 3.0],
    [3.2, 0.0, 2.1, 4.1, 4.1],
    [1.1, 2.1, 0.0, 5.0, 4.0],
    [3.9, 4.1, 5.0, 0.0, 5.0],
    [3.0, 4.1, 4.0, 5.0, 0.0],
];
