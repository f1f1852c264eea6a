//! Backfilling on the KTH log, and Weng and others' packing of GPUs.

use std::io::Read;

use nephos::{Trace, Traces};
use serde_json::json;

use crate::real_traces::{folder, real_trace};
use crate::support::*;

/// The reference is a slow program that gives pyss's start for every job under pyss's order of events.
#[test]
#[ignore = "needs the public traces"]
fn every_job_of_kth_waits_as_in_the_reference() {
    let mut text = String::new();
    let file = std::fs::File::open(folder().join("../reference/kth-sp2-waits.csv.gz")).unwrap();
    flate2::read::GzDecoder::new(file).read_to_string(&mut text).unwrap();
    let rows: Vec<Vec<_>> = text.lines().map(|line| line.split(',').collect()).collect();
    let (traces, mut document) = (real_trace("kth", "swf/KTH-SP2.swf.gz"), example("backfilling.json"));
    for (queue, slowdown) in [("easy", 92.7882), ("conservative", 88.8636)] {
        let column = rows[0].iter().position(|name| name.contains(queue)).unwrap();
        let waits: Vec<f64> = rows[1..].iter().map(|row| row[column].parse().unwrap()).collect();
        for hosts in [json!([{ "cores": 100 }]), json!([{ "count": 25, "cores": 4 }])] {
            set_fields(&mut document["datacenters"][0], json!({ "hosts": hosts, "queue": { "type": queue } }));
            let report = run_with(&document, &traces);
            assert!(report.numbers("tasks", "wait_s") == waits, "{queue} on {hosts}");
            assert!((report.figure("mean_bounded_slowdown") - slowdown).abs() < 5e-5);
            assert_eq!((report.figure("makespan_s"), report.figure("tasks_killed")), (29_363_626.0, 475.0));
        }
    }
}

fn alibaba(list: &str) -> Traces {
    let mut traces = real_trace("pods", &format!("alibaba-gpu-2023/openb_pod_list_{list}.csv.gz"));
    traces.insert("nodes", Trace::read(folder().join("alibaba-gpu-2023/openb_node_list_gpu_node.csv")).unwrap());
    traces
}

/// The figures are those of a separate program, written from the paper.
#[test]
#[ignore = "needs the public traces"]
fn pods_in_file_order_are_packed_as_in_the_reference() {
    let (traces, mut document) = (alibaba("default"), example("gpu-packing.json"));
    document["workloads"][0]["fill"] = json!({ "shuffle": false });
    for (policy, gpus, dropped) in
        [("first_fit", 5764.71, 368.0), ("gpu_best_fit", 5685.92, 457.0), ("fgd", 5857.56, 266.0)]
    {
        set_fields(
            &mut document["datacenters"][0],
            json!({ "host_order": "grouped", "placement": { "type": policy } }),
        );
        let report = run_with(&document, &traces);
        assert_all_close(
            &[6212.0 * report.figure("peak_gpu_share"), report.figure("tasks_rejected")],
            &[gpus, dropped],
        );
    }
}

#[test]
#[ignore = "needs the public traces"]
fn each_policy_allocates_what_its_authors_published() {
    let (lists, mut document) = (["default", "gpuspec33", "multigpu50"].map(alibaba), example("gpu-packing.json"));
    for (policy, published) in [
        ("random", [87.47, 86.46, 90.28]),
        ("dot_product", [90.85, 89.14, 94.85]),
        ("gpu_clustering", [91.88, 92.12, 95.81]),
        ("gpu_packing", [92.00, 93.22, 96.18]),
        ("gpu_best_fit", [93.08, 93.09, 95.74]),
        ("fgd", [95.39, 94.55, 97.18]),
    ] {
        document["datacenters"][0]["placement"]["type"] = json!(policy);
        for (traces, published) in lists.iter().zip(published) {
            let share = |seed| {
                document["seed"] = json!(seed);
                run_with(&document, traces).figure("peak_gpu_share")
            };
            let per_cent = 10.0 * (1..=10).map(share).sum::<f64>();
            assert!((per_cent - published).abs() < 0.5, "{policy}: {per_cent} against {published}");
        }
    }
}
