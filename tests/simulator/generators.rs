//! Generated workloads and their random streams.

use serde_json::{Value, json};

use crate::support::*;

fn generated(generator: Value) -> Value {
    cloud(json!([{ "cores": 1_000_000 }]), json!([{ "type": "jobs", "name": "w", "generate": generator }]))
}

#[test]
fn each_distribution_has_the_mean_and_deviation_of_its_definition() {
    let cases = [
        (json!({ "type": "constant", "value": 4 }), 4.0, 0.0),
        (json!({ "type": "uniform", "min": 2, "max": 14 }), 8.0, 12f64.sqrt()),
        (json!({ "type": "normal", "mean": 50, "sd": 5 }), 50.0, 5.0),
        (json!({ "type": "exponential", "mean": 7 }), 7.0, 7.0),
        (json!({ "type": "log_normal", "mean": 20, "sd": 10 }), 20.0, 10.0),
        (json!({ "type": "gamma", "shape": 4, "scale": 3 }), 12.0, 6.0),
        // The mean is 10 Γ(3/2), and the variance 100 (1 - π/4).
        (json!({ "type": "weibull", "shape": 2, "scale": 10 }), 8.862, 4.633),
        // The mean is 10 x 9 / 9, and the variance 81 x 10 / (81 x 8).
        (json!({ "type": "pareto", "shape": 10, "scale": 9 }), 10.0, 1.25f64.sqrt()),
        (json!({ "type": "lomax", "shape": 10, "scale": 9 }), 1.0, 1.25f64.sqrt()),
        // The chances are 2/3 and 1/3.
        (json!({ "type": "zipf", "shape": 1, "population": 2, "scale": 3 }), 4.0, 2f64.sqrt()),
        (json!({ "type": "choice", "values": [1, 5], "weights": [3, 1] }), 2.0, 3f64.sqrt()),
    ];
    for (distribution, mean, sd) in cases {
        let draws = run(&generated(json!({ "count": 10_000, "runtime_s": distribution }))).finishes();
        let sample_mean = draws.iter().sum::<f64>() / 1e4;
        let sample_sd = (draws.iter().map(|draw| libm::pow(draw - sample_mean, 2.0)).sum::<f64>() / 1e4).sqrt();
        assert!((sample_mean - mean).abs() <= 4.0 * sd / 100.0, "{distribution}: mean {sample_mean}");
        assert!((sample_sd - sd).abs() <= 0.08 * sd, "{distribution}: deviation {sample_sd}");
    }
}

#[test]
fn one_seed_gives_one_workload_whatever_else_changes() {
    let exponential = json!({ "type": "exponential", "mean": 10 });
    let mut document = generated(json!({ "count": 50, "interarrival_s": exponential, "runtime_s": 1 }));
    let submits = |document: &Value| {
        let report = run(document);
        let rows = report.texts("tasks", "workload").into_iter().zip(report.numbers("tasks", "submit_s"));
        rows.filter(|row| row.0 == "w").map(|row| row.1).collect::<Vec<_>>()
    };
    let first = submits(&document);

    document["datacenters"][0]["placement"] = json!({ "type": "random" });
    document["workloads"][0]["generate"]["runtime_s"] = exponential.clone();
    let other = json!({ "type": "jobs", "generate": { "count": 9, "runtime_s": exponential } });
    document["workloads"].as_array_mut().unwrap().insert(0, other);
    assert_eq!(submits(&document), first);

    document["seed"] = json!(2);
    assert_ne!(submits(&document), first);
}

#[test]
fn batches_arrive_together_and_drawn_widths_are_whole() {
    let cores = json!({ "type": "uniform", "min": 0, "max": 3 });
    let report =
        run(&generated(json!({ "count": 5, "batch": 2, "interarrival_s": 10, "runtime_s": 1, "cores": cores })));
    assert_eq!(report.numbers("tasks", "submit_s"), [0.0, 0.0, 10.0, 10.0, 20.0]);
    assert!(report.numbers("tasks", "cores").iter().all(|cores| [1.0, 2.0, 3.0].contains(cores)));
}
