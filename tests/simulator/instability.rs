//! VMs that stray from their speeds, and tasks that fail.

use serde_json::{Value, json};

use crate::support::*;
use crate::workflows::{SCHEDULERS, graph};

fn unstable(mut document: Value, instability: Value) -> Value {
    document["datacenters"][0]["instability"] = instability;
    document
}

/// The speeds at which 2,000 jobs of an hour ran.
fn speeds(instability: Value) -> Vec<f64> {
    let workload = json!({ "type": "jobs", "generate": { "count": 2000, "runtime_s": 3600 } });
    let report = run(&unstable(cloud(json!([{ "cores": 2000 }]), json!([workload])), instability));
    report.finishes().iter().map(|finish_s| 3600.0 / finish_s).collect()
}

fn mean_and_sd(values: &[f64]) -> (f64, f64) {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    (mean, (values.iter().map(|value| libm::pow(value - mean, 2.0)).sum::<f64>() / values.len() as f64).sqrt())
}

#[test]
fn each_tier_has_its_spread() {
    let tiers = [
        (json!({ "heterogeneity": { "cpu": 0.1 } }), 0.1),
        (json!({ "noise": { "cpu": 0.1 } }), 0.1),
        (json!({ "baseline": { "cpu": 0.1, "changes_per_hour": 0 } }), 0.1),
        // Over many changes the variance of the mean is twice the tier's over their number.
        (json!({ "baseline": { "cpu": 0.1, "changes_per_hour": 20 } }), 0.1 * (2.0 / 20.0 * 0.95f64).sqrt()),
        (json!({ "heterogeneity": { "cpu": { "type": "uniform", "min": 0.7, "max": 1.3 } } }), 0.6 / 12f64.sqrt()),
    ];
    for (tier, expected) in tiers {
        let (mean, sd) = mean_and_sd(&speeds(tier.clone()));
        assert!((mean - 1.0).abs() < 0.012 && (sd / expected - 1.0).abs() < 0.07, "{tier}: {mean}, {sd}");
    }
}

#[test]
fn some_vms_straggle() {
    let speeds = speeds(json!({ "stragglers": { "probability": 0.25, "speed_factor": 0.5 } }));
    assert!(speeds.iter().all(|&speed| speed == 0.5 || speed == 1.0));
    assert!((mean_and_sd(&speeds).0 - 0.875).abs() < 0.02);
}

#[test]
fn a_retry_has_the_normal_length() {
    let failures = json!({ "task_failures": { "probability": 0.5, "runtime_factor": 20, "retries": 100 } });
    let pool = cloud(
        json!([{}]),
        json!([{ "type": "tasks", "vms": [{ "sharing": "space" }], "generate": { "count": 20, "runtime_s": 1 } }]),
    );
    for document in [pool, graph(&[1.0; 20], &[], 1, "greedy"), graph(&[1.0; 20], &[], 1, "heft")] {
        let report = run(&unstable(document, failures.clone()));
        let failed = report.figure("attempts_failed");
        assert!(failed > 5.0 && report.figure("attempts") == 20.0 + failed);
        assert_eq!(
            (report.figure("makespan_s"), report.figure("wasted_on_failures_s")),
            (20.0 + 20.0 * failed, 20.0 * failed)
        );
    }
}

#[test]
fn a_task_out_of_retries_fails_and_takes_its_descendants_with_it() {
    let failures = json!({ "task_failures": { "probability": 1, "retries": 2 } });
    for scheduler in SCHEDULERS {
        let report = run(&unstable(graph(&[5.0; 3], &[(0, 1, 0.0), (1, 2, 0.0)], 2, scheduler), failures.clone()));
        assert_eq!(report.texts("tasks", "reason"), ["out_of_retries", "parent_lost", "parent_lost"]);
        assert_eq!((report.figure("simulated_s"), report.summary().get("mean_workflow_s")), (15.0, None));
    }
    let report = run(&unstable(cloud(json!([{}]), json!([jobs(&[(0.0, 5.0, 1.0)])])), failures));
    assert_eq!((report.figure("tasks_failed"), report.figure("simulated_s")), (1.0, 15.0));
}

#[test]
fn changes_of_baseline_do_not_keep_a_stalled_run_going() {
    let mut document = unstable(graph(&[5.0], &[], 1, "greedy"), json!({ "preset": "ec2" }));
    document["actions"] = json!([{ "type": "suspend", "at_s": 0.1 }]);
    assert_eq!(run(&document).texts("tasks", "reason"), ["stalled"]);
}

#[test]
fn a_preset_fills_what_is_left_out() {
    let document =
        unstable(graph(&[5.0], &[], 1, "greedy"), json!({ "preset": "ec2", "task_failures": { "probability": 0.5 } }));
    let resolved = &serde_json::to_value(scenario(&document)).unwrap()["datacenters"][0]["instability"];
    assert_eq!(resolved["task_failures"], json!({ "probability": 0.5, "runtime_factor": 20.0, "retries": 10 }));
    assert_eq!(resolved["heterogeneity"]["cpu"], 0.4);
}

#[test]
fn compute_units_give_a_share_of_the_core() {
    let mut document = cloud(json!([{ "preset": "ec2_xeon_e5430" }]), json!([jobs(&[(0.0, 10.0, 1.0)])]));
    for (units, mips) in [(1, 177.5), (2, 355.0), (3, 355.0)] {
        document["workloads"][0]["vm"] = json!({ "compute_units": units });
        assert_close(run(&document).figure("makespan_s"), 10_000.0 / mips);
    }
}

#[test]
fn a_random_core_favours_the_larger_host() {
    let workload = json!({ "type": "jobs", "generate": { "count": 2000, "runtime_s": 1, "interarrival_s": 1 } });
    let mut document = cloud(json!([{ "cores": 1 }, { "cores": 3 }]), json!([workload]));
    document["datacenters"][0]["placement"] = json!({ "type": "random_core" });
    assert!((run(&document).numbers("hosts", "vms_started")[1] - 1500.0).abs() < 70.0);
}

#[test]
fn copies_do_not_keep_a_task_going_past_its_retries() {
    let mut document = unstable(
        graph(&[5.0], &[], 3, "random_cloning"),
        json!({ "task_failures": { "probability": 1, "retries": 2 }, "noise": { "cpu": 0.2 } }),
    );
    document["workloads"][0]["scheduler"]["copy_share"] = json!(0.4);
    let report = run(&document);
    assert_eq!((report.texts("tasks", "reason"), report.figure("attempts")), (vec!["out_of_retries".into()], 4.0));
}
