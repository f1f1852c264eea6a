//! `nephos calibrate`.

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::command_line::nephos;
use crate::support::*;

const IDLE: &str = "/datacenters/0/hosts/0/power/idle_w";
const MAX: &str = "/datacenters/0/hosts/0/power/max_w";
const COUNT: &str = "/datacenters/0/hosts/0/count";
const MIPS: &str = "/datacenters/0/hosts/0/mips";
const METER: &str = include_str!("../../examples/rack-power.csv");

/// A folder with `c.json` and `m.csv`.
fn files(scenario: &Value, measured: &str) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("c.json"), scenario.to_string()).unwrap();
    std::fs::write(folder.path().join("m.csv"), measured).unwrap();
    folder
}

#[track_caller]
fn parsed(folder: &TempDir, arguments: &str) -> Value {
    serde_json::from_str(&nephos(folder, &format!("{arguments} --json")).unwrap()).unwrap()
}

#[track_caller]
fn calibrate(folder: &TempDir, arguments: &str) -> Value {
    parsed(folder, &format!("calibrate c.json --measured m.csv {arguments}"))
}

fn both() -> String {
    format!("--y power_w --fit {IDLE}=50:200 {MAX}=150:400")
}

fn rack(measured: &str) -> TempDir {
    files(&example("rack-power.json"), measured)
}

#[track_caller]
fn assert_near(found: &Value, expected: f64) {
    assert!((found.as_f64().unwrap() - expected).abs() <= 1e-5 * expected.abs() + 1e-9, "{found} is not {expected}");
}

#[track_caller]
fn assert_says(found: &Value, words: &str) {
    assert!(found["warnings"].to_string().contains(words), "no `{words}` in {}", found["warnings"]);
}

#[test]
fn the_example_gives_the_line_that_its_readings_were_made_from() {
    // Each load has two readings, as far above 224 + 39 W a core as below it. Later on those gaps are 4, 1, 5, 3, 2 and 6 W.
    let folder = rack(METER);
    let found = calibrate(&folder, &format!("{} --out fitted", both()));
    assert_near(&found["fitted"][IDLE], 112.0);
    assert_near(&found["fitted"][MAX], 268.0);
    assert_near(&found["held_out"]["rmse"], (91.0_f64 / 6.0).sqrt());
    // The guess is 200 + 50 W a core, and 5 cores are busy on average in the second half.
    assert_near(&found["before"]["held_out"]["bias"], 11.0 * 5.0 - 24.0);
    assert_eq!(found["before"]["values"], json!({ IDLE: 100.0, MAX: 300.0 }));
    assert_eq!(
        [&found["fit"]["n"], &found["held_out"]["n"], &found["held_out_from"]],
        [&json!(12), &json!(12), &json!(7800.0)]
    );
    assert_eq!(found["warnings"], json!([]));

    let points = std::fs::read_to_string(folder.path().join("fitted/points.csv")).unwrap();
    let lines: Vec<_> = points.lines().collect();
    assert_eq!((lines.len(), lines[0]), (25, "x,measured,simulated,before,part"));
    assert!(
        lines[12].ends_with(",450,fit") && lines[13].starts_with("7800,337,") && lines[13].ends_with(",350,held_out")
    );
    nephos(&folder, "run fitted/scenario.json --out again").unwrap();
    let again = parsed(&folder, "accuracy m.csv again/series.csv --y power_w");
    assert_near(&again["rmse"], ((94.0_f64 + 91.0) / 12.0).sqrt());
}

#[test]
fn the_manuals_command_prints_what_the_manual_shows() {
    let page = include_str!("../../docs/calibration.md");
    let first = format!("```sh\n{}```", crate::manual::blocks(page, "sh")[0]);
    let (printed, shown) = (crate::manual::follow(&first), crate::manual::blocks(page, "text")[0]);
    assert!(printed.starts_with(shown), "{printed}");
}

#[test]
fn held_out_rows_and_workers_change_nothing() {
    let arguments = format!("{} {MIPS}=500:2000", both());
    let found = calibrate(&rack(METER), &format!("{arguments} --workers 1"));
    assert_eq!(found, calibrate(&rack(METER), &format!("{arguments} --workers 5")));
    // As many later rows, but with other values, closer together, and first in the file.
    let later: String = (1..=12).map(|row| format!("{},9000\n", 7200 + 7 * row)).collect();
    let earlier: Vec<_> = METER.lines().skip(1).take(12).collect();
    let other = calibrate(&rack(&format!("time_s,power_w\n{later}{}", earlier.join("\n"))), &arguments);
    assert!(["fitted", "fit", "scenario", "runs"].iter().all(|part| other[part] == found[part]));
    assert!(other["held_out"]["relative_error"].as_f64().unwrap() > 0.9);
}

#[test]
fn a_power_model_is_recovered_from_a_runs_own_series() {
    let mut scenario = example("rack-power.json");
    scenario["datacenters"][0]["hosts"][0]["power"] = json!({ "type": "table", "watts": [87.5, 190.25, 243.0] });
    let folder = files(&scenario, "");
    nephos(&folder, "run c.json --out real").unwrap();
    let watts = "/datacenters/0/hosts/0/power/watts";
    let fits = [0, 1, 2].map(|point| format!("--fit {watts}/{point}=0:400")).join(" ");
    let found = parsed(
        &folder,
        &format!("calibrate c.json --set {watts}=[10,20,30] --measured real/series.csv --y power_w {fits}"),
    );
    for (point, expected) in [87.5, 190.25, 243.0].into_iter().enumerate() {
        assert_near(&found["fitted"][format!("{watts}/{point}")], expected);
    }
    assert!(found["held_out"]["relative_error"].as_f64().unwrap() < 1e-6);
    // A table must not fall, so most of the bounds' room is not valid.
    assert_says(&found, "were not valid or failed, and were skipped");
}

/// A chain of eight tasks that takes turns on two hosts, so that each file crosses the network.
fn chain() -> Value {
    let tasks: Vec<_> = (0..8).map(|at| json!({ "name": format!("step-{at}"), "runtime_s": 10 + at })).collect();
    let edge = |at| json!({ "from": format!("step-{at}"), "to": format!("step-{}", at + 1), "size_mb": 1 });
    let workflow = json!({ "type": "workflow", "scheduler": { "type": "round_robin" }, "vms": [{ "count": 2 }],
        "data": { "type": "local" }, "tasks": tasks, "edges": Vec::from_iter((0..7).map(edge)) });
    cloud(json!([{ "count": 2 }]), json!([workflow]))
}

#[test]
fn delays_in_a_workflow_are_recovered_from_a_runs_own_tasks() {
    let (boot, latency) = ("/workloads/0/vm/delay_s", "/datacenters/0/latency_s");
    let folder = files(&chain(), "");
    nephos(&folder, &format!("run c.json --set {boot}=42.5 --set {latency}=1.75 --out real")).unwrap();
    for x in ["task", "name"] {
        let fits = format!("--fit {boot}=0:600 --fit {latency}=0:60");
        let found = parsed(&folder, &format!("calibrate c.json --measured real/tasks.csv --y finish_s --x {x} {fits}"));
        assert_eq!((&found["fitted"], &found["table"]), (&json!({ latency: 1.75, boot: 42.5 }), &json!("tasks")));
        // Tasks 4 to 7 were early by the boot and as many latencies.
        assert_near(&found["before"]["held_out"]["bias"], -42.5 - 5.5 * 1.75);
    }
}

#[test]
fn each_row_of_makespans_is_a_run_under_its_setting() {
    // Twelve jobs of 100 s on hosts that are four fifths as fast: 125 s for each round.
    let scenario = cloud(json!([{}]), json!([{ "type": "jobs", "generate": { "count": 12, "runtime_s": 100 } }]));
    let folder = files(&scenario, "Nodes;Makespan (min)\n6;4,1666666667\n1;25\n2;12,5\n3;8,3333333333\n");
    let found = calibrate(&folder, &format!("--y makespan_s --x {COUNT} --column {COUNT}=Nodes --fit {MIPS}=100:5000"));
    assert_eq!(
        [&found["fitted"][MIPS], &found["table"], &found["held_out_from"]],
        [&json!(800.0), &json!("summary"), &json!(3.0)]
    );
    assert_near(&found["before"]["held_out"]["relative_error"], 0.2);
    assert!(found["held_out"]["rmse"].as_f64().unwrap() < 1e-6);

    let unmapped = calibrate(&folder, &format!("--y makespan_s --fit {MIPS}=100:5000"));
    assert_says(&unmapped, "every row is compared with the `makespan_s` of the same run");
}

#[test]
fn an_experiments_own_rows_give_back_a_mean() {
    let runtime = json!({ "type": "exponential", "mean": 37 });
    let scenario = cloud(json!([{}]), json!([{ "type": "jobs", "generate": { "count": 9, "runtime_s": runtime } }]));
    let folder = files(&scenario, "");
    let experiment = json!({ "scenario": scenario, "factors": { COUNT: [1, 3] }, "replications": 3 });
    std::fs::write(folder.path().join("e.json"), experiment.to_string()).unwrap();
    nephos(&folder, "experiment e.json --csv m.csv").unwrap();
    let mean = "/workloads/0/generate/runtime_s/mean";
    let found = calibrate(&folder, &format!("--set {mean}=5 --y makespan_s --fit {mean}=1:100"));
    assert_eq!((&found["fitted"][mean], &found["held_out"]["rmse"]), (&json!(37.0), &json!(0.0)));
}

#[test]
fn a_count_is_fitted_to_waits() {
    // Forty jobs of 10 s come at once. On seven hosts, job k waits for k / 7 rounds.
    let scenario = cloud(json!([{}]), json!([{ "type": "jobs", "generate": { "count": 40, "runtime_s": 10 } }]));
    let waits: String = (0..40).map(|task| format!("{task},{}\n", task / 7 * 10)).collect();
    for most in [20, 5000] {
        let found = calibrate(
            &files(&scenario, &format!("task,wait_s\n{waits}")),
            &format!("--y wait_s --fit {COUNT}=1:{most}"),
        );
        assert_eq!((&found["fitted"][COUNT], &found["warnings"]), (&json!(7), &json!([])));
    }
}

#[test]
fn rejecting_the_jobs_that_fit_badly_does_not_win() {
    // With one core the wide job 1 is rejected and the others are exact. With two, job 2 waits 10 s too long.
    let scenario =
        cloud(json!([{}]), json!([jobs(&[(0.0, 10.0, 1.0), (0.0, 10.0, 2.0), (0.0, 10.0, 1.0), (99.0, 1.0, 1.0)])]));
    let folder = files(&scenario, "task,wait_s\n0,0\n1,500\n2,10\n3,0\n");
    let found = calibrate(&folder, "--y wait_s --hold-out 0.25 --fit /datacenters/0/hosts/0/cores=1:2");
    assert_eq!(
        [&found["fitted"]["/datacenters/0/hosts/0/cores"], &found["fit"]["n"], &found["before"]["fit"]["n"]],
        [2, 3, 2]
    );
    assert_says(&found, "skipped because their runs have no value for the other rows");
}

#[test]
fn every_reading_meets_the_interval_that_it_ends() {
    // The host works for 0.3 s and rests for 0.3 s, 2,000 times. A coarser series, or one off by a row, would blur that.
    let work = json!({ "type": "jobs", "generate": { "count": 2000, "interarrival_s": 0.6, "runtime_s": 0.3 } });
    let scenario = cloud(json!([{ "power": { "type": "linear", "idle_w": 60, "max_w": 200 } }]), json!([work]));
    let readings: String =
        (1..4000).map(|at| format!("{},{}\n", f64::from(3 * at) / 10.0, [70, 310][at as usize % 2])).collect();
    let folder = files(&scenario, &format!("time_s,power_w\n{readings}"));
    let found = calibrate(&folder, &both());
    assert_eq!((&found["fitted"], &found["warnings"]), (&json!({ IDLE: 70.0, MAX: 310.0 }), &json!([])));
    let coarse = calibrate(&folder, &format!("{} --set /metrics/interval_s=60 --max-candidates 1", both()));
    assert_says(&coarse, "The measurements are 0.3 s apart, but `/metrics/interval_s` is 60 s");
    assert_says(&coarse, "reached its limit of 1 candidates");
}

#[test]
fn dated_readings_in_other_units_are_taken() {
    let row = |line: &str| {
        let (time_s, power_w): (u32, f64) =
            line.split_once(',').map(|it| (it.0.parse().unwrap(), it.1.parse().unwrap())).unwrap();
        format!("2024-03-04T{}:{:02}:00Z,{}\n", 10 + time_s / 3600, time_s / 60 % 60, power_w / 1000.0)
    };
    let folder = rack(&format!("When,Meter\n{}", METER.lines().skip(1).map(row).collect::<String>()));
    let arguments = format!("{} --column time_s=When --column power_w=Meter:kW", both());
    assert_near(&calibrate(&folder, &format!("{arguments} --start 2024-03-04T10:00:00Z"))["fitted"][MAX], 268.0);
    assert!(
        nephos(&folder, &format!("calibrate c.json --measured m.csv {arguments}")).unwrap_err().contains("--start")
    );
}

#[test]
fn it_warns_of_bounds_and_of_values_that_are_not_determined() {
    let folder = rack(METER);
    let bound = calibrate(&folder, &format!("--y power_w --fit {IDLE}=50:200 {MAX}=280:400"));
    assert_says(&bound, &format!("`{MAX}` is at its lower bound, 280."));
    // The scenario leaves the memory out, and the jobs ask for none.
    let memory = "/datacenters/0/hosts/0/memory_mb";
    let idle = calibrate(&folder, &format!("{} {memory}=1000:9000", both()));
    assert_says(&idle, &format!("`{memory}` is not determined by the measurements: it has no effect"));
    assert!(idle["before"]["values"][memory].is_null());
    let traded = calibrate(&folder, &format!("{} /datacenters/0/pue=1:2", both()));
    assert_says(&traded, &format!("`{IDLE}` and `{MAX}` and `/datacenters/0/pue` are not determined"));
}

#[test]
fn the_speed_of_one_core_and_a_presets_number_can_be_fitted() {
    let scenario =
        cloud(json!([{ "core_mips": [2000, 500] }]), json!([jobs(&[(0.0, 100.0, 1.0), (500.0, 200.0, 1.0)])]));
    let fast = "/datacenters/0/hosts/0/core_mips/0";
    let found = calibrate(&files(&scenario, "task,run_s\n0,80\n1,160\n"), &format!("--y run_s --fit {fast}=600:4000"));
    assert!(found["held_out"]["rmse"].as_f64().unwrap() < 1e-3, "{found}");

    let mut scenario = cloud(json!([{ "preset": "hp_ml110_g4" }]), json!([]));
    scenario["duration_s"] = json!(20);
    let idle = "/datacenters/0/hosts/0/power/watts/0";
    let found =
        calibrate(&files(&scenario, "time_s,power_w\n10,71\n20,71\n"), &format!("--y power_w --fit {idle}=50:89"));
    assert_eq!(found["fitted"][idle], 71.0);
}

#[test]
fn bad_input_is_refused_with_its_place_and_cause() {
    let fit = format!("--fit {IDLE}=50:200");
    let many: String = (0..21).map(|at| format!(" /{at}=0:1")).collect();
    let late = "time_s,power_w\n600,300\n1200,300\n90000,300\n90600,300\n";
    for (measured, arguments, words) in [
        (METER, format!("--y power_w {fit} --hold-out 0"), "must be above 0 and below 1"),
        (METER, format!("--y power_w {fit} --hold-out NaN"), "must be above 0 and below 1"),
        (METER, format!("--y power_w {fit} --hold-out 0.01"), "24 rows leaves none to test the fit on"),
        (METER, format!("--y power_w {fit} --hold-out 0.99"), "24 rows leaves none to fit"),
        (METER, format!("--y power_w {fit} {fit}"), "is given twice"),
        (METER, format!("--y power_w --fit{many}"), "there are 21 numbers to fit"),
        (METER, format!("--y power_w --fit {IDLE}=9"), "expected a JSON pointer and two numbers"),
        (METER, format!("--y power_w --fit {IDLE}=9:1"), "must be below its upper bound"),
        (METER, format!("--y power_w --fit {IDLE}=0:inf"), "its bounds must be numbers"),
        (METER, format!("--y power_w --fit {IDLE}=400:500"), "no values within the bounds could be run"),
        (METER, format!("--y power_w --fit {IDLE}x=0:1"), "unknown field `idle_wx`"),
        (METER, format!("--y power_w --fit {COUNT}=1.2:2.1"), "it is a whole number"),
        (METER, "--y power_w --fit /name=0:1".into(), "it is not a number"),
        (METER, "--y power_w --fit /datacenters/0=0:1".into(), "point at a number inside it"),
        (METER, "--y power_w --fit /datacenters/7/pue=1:2".into(), "has no item `7`"),
        (METER, "--y power_w --fit /metrics/interval_s=1:2".into(), "not part of the model"),
        (METER, format!("--y power_w {fit} --max-candidates 0"), "must be from 1 to 100000"),
        (METER, format!("--y power_w {fit} --x power_w"), "must be two columns"),
        (METER, format!("--y power_w {fit} --table task --x time_s"), "the run has no table `task`"),
        (METER, format!("--y power_w {fit} --column wait_s=power_w"), "`wait_s` is mapped, but"),
        (METER, format!("--y power_w {fit} --start 2024-03-04"), "holds no dates"),
        (METER, format!("--y power_w {fit} --set /metrics=7"), "/metrics: expected an object"),
        (METER, format!("--y watts {fit}"), "m.csv: there is no column `watts`"),
        ("time_s,wait_s\n1,1\n2,2\n", format!("--y wait_s {fit}"), "it is in the table `tasks`"),
        ("task,state\n0,1\n1,2\n", format!("--y state {fit}"), "holds text"),
        ("time_s,power_w\n600,300\n600,310\n", format!("--y power_w {fit}"), "at least two values of `time_s`"),
        ("time_s,power_w\n600,300\n1200,high\n", format!("--y power_w {fit}"), "line 3"),
        (
            "time_s,power_w,seed\n1,3,1\n2,3,1\n",
            format!("--y power_w {fit} --table series --column /seed=seed"),
            "`/seed` is mapped",
        ),
        ("seed,makespan_s\n1,5\n,6\n2,5\n", format!("--y makespan_s {fit}"), "line 3: `seed` is empty"),
        ("seed,makespan_s\n1,5\n-2,6\n", format!("--y makespan_s {fit}"), "row where `/seed` is -2"),
        ("seed,makespan_s\n1,5\n2,6\n", "--y makespan_s --fit /seed=1:9".into(), "a column of the measurements sets"),
        ("time_s,power_w\n1,\n2,\n", format!("--y power_w {fit}"), "no row has both"),
        (late, format!("--y power_w {fit}"), "no `power_w` for any of the held-out rows"),
        ("task,wait_s\n77,1\n78,2\n", format!("--y wait_s {fit}"), "no `wait_s` for any of the fitted rows"),
    ] {
        let error = nephos(&rack(measured), &format!("calibrate c.json --measured m.csv {arguments}")).unwrap_err();
        assert!(error.contains(words), "{arguments}: {error}");
    }
}
