//! Experiments, comparisons, exports and accuracy.

use serde_json::{Value, json};

use crate::client::path;
use crate::database::execute;
use crate::server::{Server, TWO_JOBS, on_trace, scenario, two_jobs};

fn sweep() -> Value {
    let workload =
        json!({ "type": "jobs", "generate": { "count": 9, "runtime_s": { "type": "exponential", "mean": 10 } } });
    json!({ "name": "speeds", "scenario": scenario("s", workload), "factors": { "/datacenters/0/hosts/0/mips": [1000, 2000] }, "replications": 4 })
}

fn place(experiment: &Value) -> String {
    format!("/experiments/{}", experiment["id"].as_str().unwrap())
}

#[test]
fn added_replications_and_more_workers_give_the_same_results() {
    let (one, many) = (Server::start(), Server::with(&["--workers", "3"]));
    let grown = place(&one.post("/experiments?wait=3600", sweep().to_string()).json(200));
    assert_eq!(one.post(&format!("{grown}/replications?add=3"), "").json(202)["replications"], 7);
    assert_eq!(one.ended(&grown)["runs"]["succeeded"], 14);
    let mut whole = sweep();
    whole["replications"] = json!(7);
    let whole = place(&many.post("/experiments?wait=3600", whole.to_string()).json(200));
    let results = one.get(&format!("{grown}/results"));
    assert_eq!(results.text(200), many.get(&format!("{whole}/results")).text(200));
    assert!(results.text(200).lines().last().unwrap().starts_with("2000,6,7,succeeded,"));

    let analysis = one.get(&format!("{grown}/analysis")).json(200);
    assert!(analysis["verdict"].as_str().unwrap().starts_with("`2000` has the best mean makespan_s"), "{analysis}");
    assert_eq!(analysis["comparisons"][0]["pairs"], 7);
    assert!(
        one.get(&format!("{grown}/analysis?metric=energy_kwh&format=markdown"))
            .text(200)
            .contains("| energy\\_kwh | n |")
    );
    one.get(&format!("{grown}/analysis?metric=energy")).problem(400, "`energy_kwh`");
    one.post(&format!("{grown}/replications?add=50000"), "").problem(422, "the limit is 100000");
}

#[test]
fn an_analysis_adds_the_tests_that_are_asked_for() {
    let server = Server::start();
    let analysis = format!("{}/analysis", place(&server.post("/experiments?wait=3600", sweep().to_string()).json(200)));
    let found = server.get(&format!("{analysis}?repeated_measures=true&one_tailed=greater")).json(200);
    // With two cells F is the square of the paired t. The slower hosts come first, so one tail has half the p.
    let (paired, figure) = (&found["comparisons"][0]["paired"], |value: &Value| value.as_f64().unwrap());
    assert!((figure(&found["repeated_anova"][0]["f"]).sqrt() / figure(&paired["t"]) - 1.0).abs() < 1e-9);
    assert_eq!(2.0 * figure(&paired["one_tailed"]["p"]), figure(&paired["p"]));
    assert!(server.get(&format!("{analysis}?t_test=pooled&format=markdown")).text(200).contains("| pooled |"));
    server.get(&format!("{analysis}?t_test=pooled")).problem(400, "JSON has every t-test");
    server.get(&format!("{analysis}?one_tailed=left")).problem(400, "`greater`");
}

#[test]
fn a_cancelled_experiment_explains_itself_and_is_deleted_whole() {
    let server = Server::idle();
    let accepted = server.post("/experiments", sweep().to_string()).json(202);
    let (experiment, id) = (place(&accepted), accepted["id"].as_str().unwrap());
    assert_eq!((&accepted["status"], &accepted["progress"]), (&json!("queued"), &json!(0.0)));
    server.submit(&two_jobs("apart"));
    let runs = server.get(&format!("/runs?experiment={id}")).json(200)["items"].clone();
    assert_eq!(runs.as_array().unwrap().len(), 8);
    assert_eq!(
        (&runs[0]["name"], &runs[0]["experiment"]),
        (&json!("speeds, 2000"), &json!({ "id": id, "cell": 1, "replication": 3 }))
    );
    assert_eq!(server.get(&path(&runs[0])).json(200)["scenario"]["seed"], 4);

    server.delete(&experiment).problem(409, "cancel it first");
    assert_eq!(server.cancel(&experiment).json(200)["status"], "cancelled");
    assert_eq!(server.get(&format!("{experiment}/analysis")).json(200)["notes"][0], "Left out: 8 (cancelled).");
    server.delete(&path(&runs[0])).problem(409, "belongs to an experiment");
    server.delete(&experiment).bytes(204);
    assert_eq!((server.listed("/runs", "name"), server.listed("/experiments", "id")), (vec![json!("apart")], vec![]));
}

#[test]
fn a_trace_is_a_factor_and_one_bad_cell_queues_nothing() {
    let server = Server::start();
    server.upload("long", TWO_JOBS);
    let document =
        json!({ "scenario": on_trace("long"), "factors": { "/workloads/0/trace": ["long", "short"] } }).to_string();
    assert_eq!(
        server.post("/experiments", &document).problem(422, "`short`")["errors"][0]["pointer"],
        "/factors/~1workloads~10~1trace/1"
    );
    assert!(server.listed("/runs", "id").is_empty());
    server.upload("short", "submit_s,runtime_s\n0,5\n");
    let experiment = place(&server.post("/experiments?wait=3600", &document).json(200));
    let cells = &server.get(&format!("{experiment}/analysis")).json(200)["cells"];
    assert_eq!([&cells[0]["mean"], &cells[1]["mean"]], [1000.0, 5.0]);
    server.delete("/traces/short").problem(409, "");
}

#[test]
fn an_export_finds_its_trace_by_content_and_a_comparison_shows_what_changed() {
    let server = Server::start();
    server.upload("log", TWO_JOBS);
    let first = server.run(&on_trace("log"));
    let mut export = server.get(&format!("{}/export", path(&first))).json(200);
    server.upload("log", "submit_s,runtime_s\n0,250\n");
    assert_eq!(server.run(&export)["summary"], first["summary"]);
    export["engine_version"] = json!("99.0.0");
    server.post("/runs", export.to_string()).problem(422, "remove the field");

    let mut changed = on_trace("log");
    changed["datacenters"][0]["hosts"][0]["cores"] = json!(2);
    let ids = [&first, &server.run(&changed)].map(|run| run["id"].as_str().unwrap().to_owned());
    let found = server.get(&format!("/compare?runs={}", ids.join(","))).json(200);
    assert_eq!(found["scenario"], json!([{ "pointer": "/datacenters/0/hosts/0/cores", "values": [1, 2] }]));
    assert_eq!(found["inputs"][0]["pointer"], "/traces/log/sha256");
    assert_eq!(
        (&found["metrics"][0]["differences"], &found["metrics"][0]["relative"]),
        (&json!([0.0, -750.0]), &json!([0.0, -0.75]))
    );
    server.get(&format!("/compare?runs={}", ids[0])).problem(400, "2 to 100");
}

#[test]
fn the_workflows_of_several_traces_share_a_pool_and_are_all_in_the_export() {
    let server = Server::start();
    let dax = |runtime_s: u32| format!(r#"<adag><job id="a" name="a" runtime="{runtime_s}"/></adag>"#);
    let hashes =
        [("first", 100), ("second", 30)].map(|(name, runtime_s)| server.upload(name, dax(runtime_s))["sha256"].clone());
    let traces = json!([{ "trace": "first" }, { "trace": "second", "start_s": 90 }]);
    let document =
        crate::server::scenario("both", json!({ "type": "workflow", "traces": traces, "vms": [{ "count": 1 }] }));
    // The second comes at 90 s, and waits for the one VM until 100 s.
    let run = server.run(&document);
    assert_eq!(run["summary"]["makespan_s"], 130.0);
    let export = server.get(&format!("{}/export", path(&run))).json(200);
    assert_eq!(["first", "second"].map(|name| export["traces"][name]["sha256"].clone()), hashes);
    server.patch("/traces/second", json!({ "name": "other" })).json(200);
    let refused = server.post("/runs", document.to_string()).json(422);
    assert_eq!(refused["errors"][0]["pointer"], "/workloads/0/traces/1/trace");
    assert_eq!(server.run(&export)["summary"], run["summary"]);
}

#[test]
fn a_run_is_held_against_a_measured_series_or_table() {
    let server = Server::start();
    let run = path(&server.run(&two_jobs("pair")));
    let series = server.post(&format!("{run}/accuracy?y=power_w"), "time_s,power_w\n10,400\n700,400\n").json(200);
    assert_eq!(
        (&series["rmse"], &series["relative_error"], &series["correlation"]),
        (&json!(40.0), &json!(0.1), &Value::Null)
    );
    let table = server
        .post(&format!("{run}/accuracy?table=tasks&x=task&y=finish_s"), "task,finish_s\n0,600\n1,1100\n")
        .json(200);
    assert!((table["slope_error"].as_f64().unwrap() - 0.2).abs() < 1e-12);
    server.post(&format!("{run}/accuracy?y=power_w"), "time_s,watts\n1,1\n").problem(422, "no column `power_w`");
}

#[test]
fn measurements_may_be_packed_mapped_and_dated() {
    let server = Server::start();
    let run = path(&server.run(&two_jobs("pair")));
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    std::io::Write::write_all(&mut packed, b"When,Meter\n2024-03-04T10:00:10Z,0.4\n2024-03-04T10:11:40Z,0.4\n")
        .unwrap();
    let packed = packed.finish().unwrap();
    let check = |start: &str| {
        server.post(&format!("{run}/accuracy?y=power_w&column=time_s=When&column=power_w=Meter:kW{start}"), &packed)
    };
    // At 10 s and 700 s the meter shows 400 W, and the run draws 360 W.
    for start in
        ["2024-03-04T10:00:00Z", "2024-03-04T11:00:00%2B01:00", "2024-03-04T11:00:00+01:00", "2024-03-04+10:00"]
    {
        assert_eq!(check(&format!("&start={start}")).json(200)["rmse"], 40.0, "{start}");
    }
    check("").problem(422, "start");
    check("&start=noon").problem(400, "not a date");
}

#[test]
fn an_export_of_an_earlier_version_runs_with_a_warning() {
    let server = Server::start();
    let mut export: Value = serde_json::from_str(include_str!("fixtures/export-0.1.0.json")).unwrap();
    // No host has two cores, so the run has a warning of its own.
    export["scenario"]["workloads"][0]["jobs"][0]["cores"] = json!(2);
    let (run, version) = (server.run(&export), env!("CARGO_PKG_VERSION"));
    assert_eq!(run["engine_version"], version);
    let warnings = run["warnings"].as_array().unwrap();
    assert!(warnings[0].as_str().unwrap().contains(&format!("by Nephos 0.1.0 and is run by Nephos {version}")));
    assert_eq!(warnings.len(), 2, "{warnings:?}");
}

#[test]
fn a_comparison_says_who_did_less_work_and_when_versions_differ() {
    let server = Server::start();
    let mut cut = two_jobs("cut");
    cut["duration_s"] = json!(1);
    let ids = [two_jobs("whole"), cut].map(|document| server.run(&document)["id"].as_str().unwrap().to_owned());
    let experiment = place(&server.post("/experiments?wait=3600", sweep().to_string()).json(200));
    let compare = || server.get(&format!("/compare?runs={}", ids.join(","))).json(200);
    let verdict = || server.get(&format!("{experiment}/analysis")).json(200)["verdict"].to_string();
    let found = compare();
    assert_eq!([0, 1].map(|run| found["work"][run]["standing"].clone()), ["level", "less"]);
    let [whole, cut] = &ids;
    let note = format!("One run did less work: `{cut}` left 100% of its tasks undone, against 0% in `{whole}`.");
    assert_eq!(found["notes"], json!([note]));
    assert!(!verdict().contains("versions"));

    execute(&server.database, "UPDATE runs SET engine_version = '0.1.0' WHERE name = 'cut' OR replication = 0");
    let both = format!("different versions of Nephos, 0.1.0 and {}", env!("CARGO_PKG_VERSION"));
    assert!(compare()["notes"][1].as_str().unwrap().contains(&both) && verdict().contains(&both));
}
