//! The routes behind the dashboard's charts and forms.

use serde_json::{Value, json};

use crate::client::path;
use crate::server::{Server, eventually, long_run, on_trace, scenario, two_jobs};

fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|number| number.as_f64().unwrap()).collect()
}

#[test]
fn thinning_keeps_a_peak_of_one_point_and_zooming_brings_back_the_rest() {
    let server = Server::start();
    let mut spike = scenario("spike", json!({ "type": "jobs", "jobs": [{ "submit_s": 7777, "runtime_s": 1 }] }));
    (spike["duration_s"], spike["metrics"]) = (20_000.into(), json!({ "interval_s": 1 }));
    let run = path(&server.run(&spike));
    let power =
        |query| server.get(&format!("{run}/charts/series?names=power_w&{query}")).json(200)["series"][0].clone();

    let thin = power("points=20");
    let points: Vec<_> = numbers(&thin["time_s"]).into_iter().zip(numbers(&thin["values"])).collect();
    assert!(points.len() <= 20 && thin["thinned"] == true);
    assert!([(0.0, 100.0), (7778.0, 360.0), (20_000.0, 100.0)].iter().all(|point| points.contains(point)));
    assert_eq!(numbers(&power("from_s=7776.5&to_s=7778.5")["values"]), [100.0, 100.0, 360.0, 100.0]);
    server.get(&format!("{run}/charts/series?names=power")).problem(400, "no series `power`");
    server.get(&format!("{run}/charts/series?from_s=2&to_s=1")).problem(400, "less than");
}

#[test]
fn the_series_grow_while_the_run_runs() {
    let server = Server::idle();
    let run = server.submit(&long_run());
    let chart = || server.get(&format!("{run}/charts/series?names=utilisation")).json(200);
    assert_eq!(chart(), json!({ "partial": true, "series": [] }));
    let _worker = server.worker(&[]);
    let reached_s = || chart()["series"][0]["time_s"].as_array().and_then(|times| times.last()?.as_f64());
    eventually(|| reached_s().is_some());
    let first_s = reached_s();
    eventually(|| reached_s() > first_s);
    // A job of 1 s comes every 2 s.
    assert!(numbers(&chart()["series"][0]["values"])[1..].iter().all(|share| (share - 0.5).abs() < 0.01));
}

#[test]
fn the_heat_map_has_each_hosts_busy_share_and_bands_many_hosts() {
    let server = Server::start();
    let map = |hosts| {
        let jobs = json!([{ "cores": 4, "runtime_s": 100 }, { "cores": 1, "runtime_s": 50.5 }]);
        let scenario = json!({ "datacenters": [{ "hosts": [{ "count": hosts, "cores": 4 }] }], "workloads": [{ "type": "jobs", "jobs": jobs }] });
        server.get(&format!("{}/charts/hosts", path(&server.run(&scenario)))).json(200)
    };
    let few = map(3);
    assert_eq!(numbers(&few["edges_s"]), (0..=100).map(f64::from).collect::<Vec<_>>());
    let second = [vec![0.25; 50], vec![0.125], vec![0.0; 49]].concat();
    assert_eq!(few["utilisation"], json!([vec![1.0; 100], second, vec![0.0; 100]]));

    // Five of the first band's 40 cores are busy.
    let many = map(1000);
    assert_eq!([&many["bands"][0], &many["utilisation"][0][0]], [&json!("host-0 to host-9"), &json!(0.125)]);
}

#[test]
fn many_tasks_come_as_a_density_and_a_narrow_window_as_bars() {
    let server = Server::start();
    let generate = json!({ "count": 10_000, "interarrival_s": 2, "runtime_s": 1 });
    let run = path(&server.run(&scenario("many", json!({ "type": "jobs", "name": "batch", "generate": generate }))));
    let all = server.get(&format!("{run}/charts/tasks")).json(200);
    // A step is 99.995 s, so tasks 0 to 49 start in the first.
    assert_eq!(
        [&all["total"], &all["lanes"][0], &all["density"]["counts"][0][0]],
        [&json!(10_000), &json!("0 to 99"), &json!(50)]
    );

    let near = server.get(&format!("{run}/charts/tasks?from_s=16382.5&to_s=16384.5")).json(200);
    let bar = |task: u32| {
        let start_s = f64::from(2 * task);
        json!({ "lane": 0, "start_s": start_s, "end_s": start_s + 1.0, "workload": "batch", "task": task.to_string(), "state": "finished", "copy": false })
    };
    assert_eq!(near, json!({ "total": 2, "lanes": ["host-0"], "bars": [bar(8191), bar(8192)], "density": null }));
    server.get(&format!("{run}/charts/tasks?table=attempts")).problem(404, "no table `attempts`");
}

#[test]
fn validating_queues_nothing_and_every_example_is_valid_or_names_the_trace_it_lacks() {
    let server = Server::idle();
    let sweep = json!({ "scenario": two_jobs("cell"), "factors": { "/duration_s": [1, 9] }, "replications": 3 });
    assert_eq!(server.post("/validate", sweep.to_string()).json(200)["runs"], 6);
    assert_eq!(
        server.post("/validate", on_trace("log").to_string()).json(422)["errors"][0]["pointer"],
        "/workloads/0/trace"
    );

    for invalid in [on_trace("log").to_string(), "{".into()] {
        assert_eq!(server.post("/validate?report=true", invalid).json(200)["errors"].as_array().unwrap().len(), 1);
    }

    let examples = server.get("/examples").json(200);
    assert!(examples.as_array().unwrap().iter().any(|example| example["id"] == "experiments/dong"));
    for example in examples.as_array().unwrap() {
        let answer = server.post("/validate", example["document"].to_string());
        match example["traces"][0]["name"].as_str() {
            Some(name) => assert!(answer.text(422).contains(&format!("no trace has the name or id `{name}`"))),
            None => assert_eq!(answer.json(200)["runs"] != 1, example["is_experiment"]),
        }
    }
    assert!(server.listed("/runs", "id").is_empty());
}
