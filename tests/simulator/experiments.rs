//! `nephos experiment`, `analyze` and `accuracy`, and exported runs.

use serde_json::{Value, json};

use crate::command_line::nephos;
use crate::support::*;

fn sweep() -> Value {
    let workload =
        json!({ "type": "jobs", "generate": { "count": 20, "runtime_s": { "type": "exponential", "mean": 10 } } });
    let factors = json!({ "/datacenters/0/hosts/0/mips": [1000, 2000], "/datacenters/0/queue": [{ "type": "fifo" }, { "type": "none" }] });
    json!({ "scenario": cloud(json!([{}]), json!([workload])), "factors": factors, "replications": 5 })
}

fn with_file(document: &Value) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("e.json"), document.to_string()).unwrap();
    folder
}

fn parsed(folder: &tempfile::TempDir, arguments: &str) -> Value {
    serde_json::from_str(&nephos(folder, arguments).unwrap()).unwrap()
}

#[test]
fn cells_share_seeds_and_workers_change_nothing() {
    let folder = with_file(&sweep());
    let found = parsed(&folder, "experiment e.json --json --workers 1");
    assert_eq!(found, parsed(&folder, "experiment e.json --json --workers 4"));
    let makespan_s = |run: usize| found["runs"][run]["summary"]["makespan_s"].as_f64().unwrap();
    assert_eq!(makespan_s(3), run_seed(&sweep()["scenario"], 4).figure("makespan_s"));
    assert_close(makespan_s(13), makespan_s(3) / 2.0);
    assert_eq!(found["cells"][2], json!({ "/datacenters/0/hosts/0/mips": "2000", "/datacenters/0/queue": "fifo" }));
    assert!(found["analysis"]["notes"].to_string().contains("10 of 20 runs have warnings"));
}

#[test]
fn the_tidy_csv_gives_the_same_analysis() {
    let folder = with_file(&sweep());
    let first = &parsed(&folder, "experiment e.json --json --csv r.csv")["analysis"];
    let again = parsed(
        &folder,
        "analyze r.csv --factors /datacenters/0/hosts/0/mips,/datacenters/0/queue --metric makespan_s --json",
    );
    assert!(first["verdict"].as_str().unwrap().starts_with("2 of the 4 cells did less work"), "{first}");
    assert!(["verdict", "cells", "comparisons", "anova"].iter().all(|part| first[part] == again[part]));
    assert!(nephos(&folder, "analyze r.csv --metric makespan_s --style latex").unwrap().contains("\\begin{tabular}"));
}

#[test]
fn both_commands_add_the_tests_that_are_asked_for() {
    let (folder, flags) = (with_file(&sweep()), "--repeated-measures --one-tailed less");
    let first = &parsed(&folder, &format!("experiment e.json --json --csv r.csv {flags}"))["analysis"];
    let analyze = "analyze r.csv --factors /datacenters/0/hosts/0/mips,/datacenters/0/queue --metric makespan_s";
    let again = parsed(&folder, &format!("{analyze} --json {flags}"));
    assert!(first["repeated_anova"][2]["residual_df"] == 5 - 1 && first["one_tailed"] == "less", "{first}");
    assert!(["comparisons", "repeated_anova"].iter().all(|part| first[part] == again[part]));
    let text = nephos(&folder, &format!("{analyze} {flags} --t-test pooled")).unwrap();
    assert!(["Greenhouse-Geisser p", "Holm p (A less)", " pooled "].iter().all(|words| text.contains(words)), "{text}");
    assert!(nephos(&folder, &format!("{analyze} --json --t-test pooled")).unwrap_err().contains("cannot be used with"));
}

#[test]
fn a_script_that_places_nothing_wins_on_no_metric() {
    let hosts = json!([{ "power": { "type": "linear", "idle_w": 100, "max_w": 200 } }]);
    let mut scenario = cloud(hosts, json!([jobs(&[(0.0, 3600.0, 1.0)])]));
    scenario["duration_s"] = json!(3600);
    let nothing = json!({ "type": "script", "name": "nothing", "source": "fn choose(vm, hosts) { () }" });
    let factors = json!({ "/datacenters/0/placement": [nothing, { "type": "first_fit" }] });
    let folder = with_file(&json!({ "scenario": scenario, "factors": factors, "replications": 2 }));
    for metric in ["energy_kwh", "makespan_s", "tasks_finished", "tasks_unfinished", "hosts_used", "core_seconds"] {
        let analysis = &parsed(&folder, &format!("experiment e.json --json --metric {metric}"))["analysis"];
        let verdict = analysis["verdict"].as_str().unwrap();
        let start = "One cell did less work: `nothing` left 100% of its tasks undone, against 0% in `first_fit`.";
        assert!(verdict.starts_with(start) && !verdict.contains("`nothing` has the best"), "{verdict}");
        assert_eq!(analysis["cells"][0]["work"]["standing"], "less");
    }
}

#[test]
fn the_share_of_demand_that_is_not_served_counts_as_work_undone() {
    // Two services that each want a whole core get half of it on one host, and all of it on two.
    let hosts = json!([{ "sharing": "time", "cpu_overcommit": 2 }]);
    let mut scenario = cloud(hosts, json!([{ "type": "services", "count": 2, "lifetime_s": 100 }]));
    scenario["datacenters"][0]["placement"] = json!({ "type": "worst_fit" });
    assert_close(run(&scenario).figure("shortfall_share"), 0.5);
    let factors = json!({ "/datacenters/0/hosts/0/count": [1, 2] });
    let folder = with_file(&json!({ "scenario": scenario, "factors": factors, "metric": "hosts_used" }));
    let text = nephos(&folder, "experiment e.json").unwrap();
    assert!(
        text.starts_with("One cell did less work: `1` left 50% of its demand unserved, against 0% in `2`."),
        "{text}"
    );
    assert!(!text.contains("best") && text.contains("Demand unserved"), "{text}");
}

#[test]
fn an_export_of_an_earlier_version_runs_with_a_warning_and_one_of_a_later_does_not() {
    // Nephos 0.1.0 wrote it, for one job of 100 s.
    let mut export: Value = serde_json::from_str(include_str!("../service/fixtures/export-0.1.0.json")).unwrap();
    let found = parsed(&with_file(&export), "run e.json --json");
    assert_eq!(found["summary"]["makespan_s"], 100.0);
    let both = format!("made by Nephos 0.1.0 and is run by Nephos {}", env!("CARGO_PKG_VERSION"));
    assert!(found["warnings"][0].as_str().unwrap().contains(&both), "{found}");
    assert!(nephos(&with_file(&export), "run e.json").unwrap().contains(&both));
    for version in ["10.0.0", "next"] {
        export["engine_version"] = json!(version);
        assert!(nephos(&with_file(&export), "run e.json").unwrap_err().contains("remove the field"));
    }
}

#[test]
fn validate_takes_an_experiment_and_reads_in_its_scripts() {
    let mut document = sweep();
    let inline = json!({ "type": "script", "source": "fn score(vm, host) { params.k }", "params": { "k": 2 } });
    document["factors"] = json!({ "/datacenters/0/placement": [{ "type": "script", "file": "mine.rhai" }, inline] });
    let folder = with_file(&document);
    std::fs::write(folder.path().join("mine.rhai"), "fn score(vm, host) { 1 }").unwrap();
    let levels = &parsed(&folder, "validate e.json --json")["factors"]["/datacenters/0/placement"];
    assert_eq!(levels[0], json!({ "type": "script", "source": "fn score(vm, host) { 1 }", "name": "mine" }));
    let analysis = &parsed(&folder, "experiment e.json --json")["analysis"];
    assert_eq!([0, 1].map(|cell| analysis["cells"][cell]["label"].clone()), ["mine", r#"script 2 {"k":2}"#]);
    assert!(!analysis["verdict"].as_str().unwrap().contains("undone"));
    assert!(nephos(&folder, "validate e.json --set /replications=0").unwrap_err().contains("/replications"));
}

#[test]
fn faults_are_named_at_their_place_before_anything_runs() {
    let cases = [
        ("/factors/~1datacenters~10~1queue/1/type=fifi", "/factors/~1datacenters~10~1queue/1/type: "),
        (
            "/factors/~1datacenters~10~1hosts~10~1cpu_overcommit=[1,2]",
            "/factors/~1datacenters~10~1hosts~10~1cpu_overcommit/1: ",
        ),
        ("/factors/~1datacenters~17~1pue=[1]", "has no item `7`"),
        ("/factors/~1seed=[1,2]", "use `replications`"),
        ("/factors/~1name=[\"a\",\"a\"]", "listed twice"),
        ("/scenario/sed=1", "/scenario/sed: "),
        ("/replications=1000000000000", "the limit is 100000"),
        ("/replicatons=2", "did you mean `replications`"),
        ("/metric=makespan", "did you mean `makespan_s`"),
    ];
    for (edit, words) in cases {
        let error = nephos(&with_file(&sweep()), &format!("experiment e.json --set {edit}")).unwrap_err();
        assert!(error.contains(words) && error.lines().count() == 2, "{error}");
    }
}

#[test]
fn an_export_repeats_its_run_on_the_same_content_only() {
    let folder = tempfile::tempdir().unwrap();
    let first = parsed(&folder, "run s.json --trace log=log.csv --export x.json --json");
    assert_eq!(first, parsed(&folder, "run x.json --trace log=log.csv --json"));
    parsed(&folder, "run s.json --trace log=log.csv --format log=csv --export forced.json --json");
    parsed(&folder, "run forced.json --trace log=log.csv --export again.json --json");
    let again: Value = serde_json::from_slice(&std::fs::read(folder.path().join("again.json")).unwrap()).unwrap();
    assert_eq!(again["traces"]["log"]["format"], "csv");
    std::fs::write(folder.path().join("other.csv"), "submit_s,runtime_s\n0,1\n").unwrap();
    assert!(nephos(&folder, "run x.json --trace log=other.csv").unwrap_err().contains("SHA-256"));
}

#[test]
fn measurements_meet_the_interval_that_holds_them() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("m.csv"), "time_s,queue_length\n900,1\n1100,0.5\n").unwrap();
    nephos(&folder, "run s.json --trace log=log.csv --set /metrics/interval_s=500 --out out").unwrap();
    assert_eq!(parsed(&folder, "accuracy m.csv out/series.csv --y queue_length --json")["bias"], -0.25);
}

#[test]
#[ignore = "needs the public traces"]
fn each_papers_experiment_runs() {
    let (traces, examples) =
        (crate::real_traces::folder(), concat!(env!("CARGO_MANIFEST_DIR"), "/examples/experiments"));
    let workflow = format!(" --trace workflow={}", traces.join("dynamiccloudsim/montage.m17.1.trace.gz").display());
    let lcg =
        format!(" --trace lcg={} --set /scenario/workloads/0/first=5000", traces.join("swf/LCG.swf.gz").display());
    let short_lcg =
        format!(" --trace lcg={} --set /factors/~1workloads~10~1first=[1000]", traces.join("swf/LCG.swf.gz").display());
    let planetlab = format!(" --trace planetlab={}", traces.join("planetlab/20110303.tar.gz").display());
    let grid = format!(" --trace grid={}", traces.join("opendc/carbon/NL_2021-2024.parquet").display());
    for (name, flags, cells) in [
        ("cloudsim", "", 10),
        ("cloudsim-energy", "", 12),
        ("cloudsim-sharing", "", 4),
        ("deferral-or-battery", &grid, 4),
        ("dissect-cf", &lcg, 6),
        ("dissect-cf-scaling", &short_lcg, 4),
        ("dissect-cf-sharing", "", 4),
        ("dong", "", 15),
        ("dong-homogeneous", "", 15),
        ("dong-migration", "", 15),
        ("dong-power-models", "", 20),
        ("dynamiccloudsim", &workflow, 4),
        ("dynamiccloudsim-dcr", &workflow, 20),
        ("dynamiccloudsim-extreme", &workflow, 6),
        ("dynamiccloudsim-het", &workflow, 20),
        ("dynamiccloudsim-saf", &workflow, 20),
        ("planners", "", 3),
        ("zakarya", "", 18),
        ("zakarya-host-power", "", 4),
        ("zakarya-planetlab", &planetlab, 8),
    ] {
        let found = parsed(
            &tempfile::tempdir().unwrap(),
            &format!("experiment {examples}/{name}.json --json --set /replications=1{flags}"),
        );
        assert_eq!(
            found["analysis"]["cells"].as_array().unwrap().iter().filter(|cell| cell["n"] == 1).count(),
            cells,
            "{name}"
        );
    }
}

#[test]
#[ignore = "needs the table beside the public traces"]
fn zakarya_and_gillams_table_gives_their_statistics() {
    let table = crate::real_traces::folder().join("../reference/energy-by-day.csv");
    let flags =
        "--factors allocation,migration --metric energy_mwh --pair-by day --repeated-measures --one-tailed greater";
    let arguments = format!("analyze {} {flags} --json", table.display());
    let found = parsed(&tempfile::tempdir().unwrap(), &arguments);
    let pair = |a: &str, b: &str| {
        let is_it = |found: &&Value| found["a"] == a && found["b"] == b || found["a"] == b && found["b"] == a;
        found["comparisons"].as_array().unwrap().iter().find(is_it).unwrap()
    };
    let (anova, migrating, filling) = (&found["anova"], pair("RR, NO", "RR, ALL"), pair("FILLUP, CMCR", "FF, CMCR"));
    let cases = [
        (&anova[0]["f"], 7.55797, 1e-5),
        (&anova[0]["p"], 7.37888e-7, 1e-5),
        (&anova[1]["f"], 5.37923, 1e-5),
        (&anova[1]["p"], 0.00487996, 1e-5),
        (&anova[2]["p"], 0.44159, 2e-5),
        (&migrating["pooled"]["t"], 2.55477, 1e-5),
        (&migrating["pooled"]["df"], 56.0, 1e-9),
        (&migrating["pooled"]["one_tailed"]["p"], 0.00669, 1e-3),
        // These three are from statsmodels.
        (&found["repeated_anova"][0]["f"], 42.056525, 1e-7),
        (&found["repeated_anova"][1]["f"], 58.314505, 1e-7),
        (&found["repeated_anova"][2]["f"], 22.391214, 1e-7),
        (&filling["pooled"]["p"], 0.490, 2e-3),
        (&filling["paired"]["p"], 1.863e-9, 1e-3),
    ];
    for (actual, expected, tolerance) in cases {
        assert!((actual.as_f64().unwrap() / expected - 1.0).abs() < tolerance, "{actual} is not {expected}");
    }
}
