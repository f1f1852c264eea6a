//! Bux and Leser's DynamicCloudSim.

use nephos::Traces;
use serde_json::{Value, json};

use super::{assert_table_is_current, mean};
use crate::real_traces::real_trace;
use crate::support::*;

const SCHEDULERS: [&str; 4] = ["round_robin", "heft", "greedy", "late"];

fn montage() -> Traces {
    real_trace("workflow", "dynamiccloudsim/montage.m17.1.trace.gz")
}

fn makespans(document: &Value, scheduler: &str, traces: &Traces, seeds: u32) -> Vec<f64> {
    let mut document = document.clone();
    document["workloads"][0]["scheduler"] = json!({ "type": scheduler });
    let makespan_s = |seed| {
        document["seed"] = json!(seed);
        run_with(&document, traces).figure("makespan_s")
    };
    (1..=seeds).map(makespan_s).collect()
}

/// The example on hosts that are all alike, with this instability.
fn on_even_hosts(mips: u32, instability: Value) -> Value {
    let mut document = example("montage-ec2.json");
    document["datacenters"] = json!([{ "hosts": [{ "count": 8, "mips": mips }], "instability": instability }]);
    document
}

#[test]
#[ignore = "needs the public traces"]
fn steady_runs_match_exact_timing() {
    let cases = [
        ("dynamiccloudsim/montage.m17.1.trace.gz", 1000, [219.23, 215.02, 215.07]),
        ("dynamiccloudsim/montage.m17.1.trace.gz", 177, [378.86, 371.33, 371.53]),
    ];
    let rows = cases.map(|(file, mips, expected)| {
        let cells = SCHEDULERS.iter().zip(expected).map(|(scheduler, expected)| {
            let ours = makespans(&on_even_hosts(mips, Value::Null), scheduler, &real_trace("workflow", file), 1)[0];
            assert!((ours / expected - 1.0).abs() < 0.02, "{file}, {scheduler}: {ours}");
            format!("{ours:.1} | {expected:.1}")
        });
        format!(
            "{}, {mips} MIPS | {}",
            file.split('/').next_back().unwrap().trim_end_matches(".gz"),
            cells.collect::<Vec<_>>().join(" | ")
        )
    });
    assert_table_is_current(
        "steady workflows",
        "Input | Round robin, s | Exact | HEFT | Exact | Greedy | Exact",
        &rows,
    );
}

#[test]
#[ignore = "needs the public traces"]
fn montage_25_takes_its_total_on_one_core_and_its_critical_path_on_25() {
    for (count, expected_s) in [(1, 227.75), (25, 46.51)] {
        let workflow = json!({ "type": "workflow", "trace": "t", "vms": [{ "count": count }] });
        let report =
            run_with(&cloud(json!([{ "cores": 25 }]), json!([workflow])), &real_trace("t", "dax/Montage_25.xml"));
        assert_close(report.figure("makespan_s"), expected_s);
    }
}

#[test]
#[ignore = "needs the public traces"]
fn the_medians_of_table_2_stand_beside_the_authors_program() {
    // The program's first decile, median and ninth decile in seconds, and the mean on EC2 in minutes.
    let theirs =
        [(530, 767.0, 1555, 8.194), (349, 417.0, 743, 7.23), (400, 535.0, 851, 6.905), (371, 432.0, 531, 6.592)];
    let traces = montage();
    let rows = SCHEDULERS.iter().zip(theirs).map(|(scheduler, (low, median, high, real_min))| {
        let [ours, doubled] = [20, 40].map(|runtime_factor| {
            let mut document = example("montage-ec2.json");
            document["datacenters"][0]["instability"]["task_failures"] = json!({ "runtime_factor": runtime_factor });
            let mut makespans = makespans(&document, scheduler, &traces, 1000);
            makespans.sort_by(f64::total_cmp);
            makespans
        });
        // In the program a failure costs twice as much, since the retry is 20 times slower too.
        let gaps = [&ours, &doubled].map(|makespans| 100.0 * (makespans[500] / median - 1.0));
        assert!(
            gaps[0].abs() < if *scheduler == "greedy" { 12.0 } else { 10.0 } && gaps[1].abs() < 5.0,
            "{scheduler}: {gaps:?}"
        );
        format!(
            "`{scheduler}` | {:.0} | {median} | {:+.1}% | {:+.1}% | {:.0} to {:.0} | {low} to {high} | {:.0}",
            ours[500],
            gaps[0],
            gaps[1],
            ours[100],
            ours[900],
            60.0 * real_min
        )
    });
    assert_table_is_current(
        "table 2",
        "Scheduler | Median, s | Program | Gap | Gap at 40x | Middle 80% | Program | Mean on EC2",
        &rows.collect::<Vec<_>>(),
    );
}

/// For each scheduler, its mean makespan on a generated workflow of some hours over that without instability.
fn slowdowns(instability: Value) -> [f64; 4] {
    let generate =
        json!({ "tasks": 192, "width": 48, "parents": 2, "runtime_s": { "type": "uniform", "min": 300, "max": 900 } });
    SCHEDULERS.map(|scheduler| {
        let [steady, unsteady] = [Value::Null, instability.clone()].map(|instability| {
            let mut document = on_even_hosts(1000, instability);
            document["workloads"] = json!([{ "type": "workflow", "generate": generate, "vms": [{ "count": 8 }] }]);
            mean(makespans(&document, scheduler, &Traces::new(), 25).into_iter())
        });
        unsteady / steady
    })
}

#[test]
fn heterogeneity_hurts_round_robin_most() {
    let [round_robin, others @ ..] = slowdowns(json!({ "heterogeneity": { "cpu": 0.375 } }));
    assert!(round_robin > 1.5 && others.iter().all(|&other| other < round_robin / 1.5), "{round_robin}, {others:?}");
}

#[test]
fn dynamic_changes_hurt_the_static_schedulers() {
    let all @ [round_robin, heft, greedy, late] = slowdowns(json!({ "baseline": { "cpu": 0.5 } }));
    assert!(round_robin.min(heft) > 1.1 * greedy.max(late), "{all:?}");
}

#[test]
fn only_late_withstands_stragglers_and_failures() {
    let [others @ .., late] = slowdowns(json!({
        "stragglers": { "probability": 0.025, "speed_factor": 0.1 }, "task_failures": { "probability": 0.025, "runtime_factor": 20 }
    }));
    assert!(late < 1.25 && others.iter().all(|&other| other > 1.5), "{late}, {others:?}");
}
