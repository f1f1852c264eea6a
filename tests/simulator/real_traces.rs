//! Public traces and full-size cases. They run under `cargo test -- --ignored`.

use std::path::PathBuf;
use std::process::Command;

use nephos::{Trace, Traces};
use serde_json::json;

use crate::support::*;
use crate::traces::{assert_figures, inspect_path};

pub fn folder() -> PathBuf {
    let beside = || PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../shared/traces");
    std::env::var_os("NEPHOS_TRACES").map_or_else(beside, PathBuf::from)
}

pub fn real_trace(name: &str, file: &str) -> Traces {
    let path = folder().join(file);
    bind(name, Trace::read(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display())))
}

/// The figures come from a replay in exact fractions, which DSLab and DISSECT-CF reproduce.
fn assert_replay(file: &str, (hosts, cores): (u32, u32), expected: [f64; 9]) {
    let mut document = example("lcg.json");
    document["datacenters"][0]["hosts"][0]["count"] = json!(hosts);
    document["datacenters"][0]["hosts"][0]["cores"] = json!(cores);
    let report = run_with(&document, &real_trace("lcg", file));
    let names = [
        "tasks_finished",
        "makespan_s",
        "mean_wait_s",
        "max_wait_s",
        "tasks_waited",
        "core_seconds",
        "peak_busy_cores",
        "hosts_used",
        "energy_kwh",
    ];
    assert_all_close(&names.map(|name| report.figure(name)), &expected);
}

#[test]
#[ignore = "needs the public traces"]
fn lcg_on_20_hosts() {
    let (wait_s, kwh) = (16_910_276_915.0 / 187_520.0, 59_899_172_975.0 / 8.0 / 3.6e6);
    assert_replay(
        "swf/LCG.swf.gz",
        (20, 64),
        [187_520.0, 1_395_994.0, wait_s, 272_924.0, 151_864.0, 1_502_530_759.0, 1280.0, 20.0, kwh],
    );
}

#[test]
#[ignore = "needs the public traces"]
fn lcg_on_500_hosts() {
    let kwh = 486_816_068_975.0 / 8.0 / 3.6e6;
    assert_replay(
        "swf/LCG.swf.gz",
        (500, 64),
        [187_520.0, 1_123_132.0, 0.0, 0.0, 0.0, 1_502_530_759.0, 3359.0, 53.0, kwh],
    );
}

#[test]
#[ignore = "needs the public traces"]
fn nasa_on_one_host() {
    let (wait_s, kwh) = (145_997.0 / 18_066.0, 24_574_385_575.0 / 16.0 / 3.6e6);
    let expected = [18_066.0, 7_949_022.0, wait_s, 23_753.0, 11.0, 474_238_015.0, 128.0, 1.0, kwh];
    assert_replay("swf/NASA-iPSC-1993-3.1-cln.swf.zip", (1, 128), expected);
}

#[test]
#[ignore = "slow in a debug build"]
fn a_million_tasks_on_one_core() {
    crate::sharing::assert_one_shared_core(100_000, 5_000_330.8, 3_666_934.356_652_548);
    crate::sharing::assert_one_shared_core(1_000_000, 50_000_782.78, 36_665_889.908_777_5);
}

/// SimGrid 3.32 gives these figures under CM02 with no cross traffic.
#[test]
#[ignore = "needs Python, and `cases/growth` beside the public traces"]
fn fifty_thousand_flows_in_racks_end_as_in_simgrid() {
    let program = "import json, runpy, sys; json.dump(runpy.run_path(sys.argv[1])['flows'](10, 1), sys.stdout)";
    let drawn = Command::new("python3").args(["-c", program]).arg(folder().join("../cases/growth")).output().unwrap();
    assert!(drawn.status.success(), "{}", String::from_utf8_lossy(&drawn.stderr));
    let report = run(&serde_json::from_slice(&drawn.stdout).unwrap());
    let last_s = report.finishes().into_iter().fold(0.0, f64::max);
    assert_eq!(format!("{last_s:.6} {:.6}", report.figure("mean_turnaround_s")), "1288.571007 9.768790");
}

#[test]
#[ignore = "needs the public traces"]
fn every_public_trace_gives_its_known_figures() {
    let expected: serde_json::Value =
        serde_json::from_slice(&std::fs::read(folder().join("expected.json")).unwrap()).unwrap();
    for (file, figures) in expected["files"].as_object().unwrap() {
        let mut figures = figures.as_object().unwrap().clone();
        // These describe the file, not what is read from it.
        figures.retain(|name, _| !["oddities", "sha256", "bytes"].contains(&name.as_str()));
        let joined: serde_json::Map<_, _> = ["records_matching_vmtable", "unusable_when_joined"]
            .iter()
            .filter_map(|name| figures.remove_entry(*name))
            .collect();
        assert_figures(&inspect_path(&folder().join(file)), &figures.into(), file);
        if !joined.is_empty() {
            assert_figures(&inspect_path(&folder().join("azure")), &joined.into(), "azure");
        }
    }
}

#[test]
#[ignore = "needs the public traces"]
fn dynamiccloudsim_traces_give_the_totals_of_its_program() {
    let montage = json!({ "tasks": 600, "staged": {
        "downloads": 89, "uploads": 1, "edges": 1662, "cpu_ms": 138_677, "io_kib": 7_457_228, "transfer_kib": 173_436
    } });
    // Its program truncates where we round, and has 5 ms less CPU.
    let alignment = json!({ "tasks": 4266, "staged": {
        "downloads": 473, "uploads": 1, "edges": 7102, "cpu_ms": 12_685_554 + 5, "io_kib": 446_804_536, "transfer_kib": 2_343_929
    } });
    let hiway = json!({ "tasks": 171, "unusable": 0, "file_uses": (534 + 384) / 2 });
    let files = ["montage.m17.1.trace.gz", "alignment.caco.geo.chr22.trace2.gz", "i1_s11756_r7_greedyQueue.log.gz"];
    for (file, figures) in files.into_iter().zip([montage, alignment, hiway]) {
        assert_figures(&inspect_path(&folder().join("dynamiccloudsim").join(file)), &figures, file);
    }
}

/// The totals are those that the archive publishes. At most 283 tasks overlap, so none waits for a core, and each ends its
/// runtime after the later of its submit time and the ends of its parents.
#[test]
#[ignore = "needs the public traces"]
fn shells_workflows_are_read_and_share_a_pool() {
    let figures = json!({
        "format": "wta", "tasks": 10_208, "workflows": 3403, "edges": 6805, "unusable": 0, "core_seconds": 89_229.863
    });
    assert_figures(&inspect_path(&folder().join("wta/shell-tasks.parquet")), &figures, "shell");
    let workload = json!({ "type": "workflow", "trace": "t", "vms": [{ "count": 20, "cores": 64 }] });
    let document = cloud(json!([{ "count": 20, "cores": 64 }]), json!([workload]));
    let report = run_with(&document, &real_trace("t", "wta/shell-tasks.parquet"));
    assert_eq!(report.figure("tasks_finished"), 10_208.0);
    assert_all_close(
        &["makespan_s", "mean_workflow_s"].map(|name| report.figure(name)),
        &[650.458, 90_300.705 / 3403.0],
    );
}

#[test]
#[ignore = "needs the public traces"]
fn every_public_job_trace_runs_all_its_work() {
    let cases = [
        ("swf/hpc2n.swf.gz", 3145.0, 503_655_194.0),
        ("gwf/grid5000-excerpt.gwf", 14.0, 217_401.0),
        ("gwf/opendc-short.gwf", 70.0, 693.0),
        ("azure/vmtable.csv.gz", 10.0, 89_677_500.0),
        ("opendc/bitbrains-small", 50.0, 490_060_070.0),
        ("google2011/task_events", 50_963.0, 64.0 * 915_794.928_664),
    ];
    for (file, tasks, core_seconds) in cases {
        let document = cloud(json!([{ "count": 200, "cores": 64 }]), json!([{ "type": "jobs", "trace": "t" }]));
        let report = run_with(&document, &real_trace("t", file));
        assert_eq!(report.figure("tasks_finished"), tasks, "{file}");
        assert!((report.figure("core_seconds") / core_seconds - 1.0).abs() < 1e-6, "{file}");
    }
}

#[test]
#[ignore = "needs the public traces"]
fn the_sample_of_lcg_is_a_tenth_of_its_second_day() {
    // `awk` counts 18482 usable jobs in that day.
    let report = run_with(&example("lcg-sample.json"), &real_trace("lcg", "swf/LCG.swf.gz"));
    assert_eq!(report.figure("tasks_finished"), (18482f64 / 10.0).round());
    assert!(report.numbers("tasks", "submit_s").iter().all(|&submit_s| submit_s < 43_200.0));
}

#[test]
#[ignore = "needs the public traces"]
fn lcg_on_the_whole_stack_gives_one_summary_at_any_interval() {
    let (mut document, traces) = (example("lcg-iaas.json"), real_trace("lcg", "swf/LCG.swf.gz"));
    let hourly = run_with(&document, &traces);
    assert_eq!((hourly.figure("tasks_finished"), hourly.figure("transferred_mb")), (187_520.0, 18_752_000.0));
    assert_close(hourly.figure("core_seconds"), 1_502_530_759.0);
    assert_close(
        hourly.numbers("vms", "energy_kwh").iter().sum(),
        hourly.numbers("hosts", "vm_energy_kwh").iter().sum(),
    );
    // An image needs 0.8 s of a 125 MB/s link, after 5 ms of latency.
    assert!(hourly.numbers("vms", "startup_s").iter().all(|&startup_s| startup_s > 0.8049));
    document["metrics"]["interval_s"] = json!(60);
    assert_eq!(run_with(&document, &traces).summary(), hourly.summary());
}

#[test]
#[ignore = "needs the public traces"]
fn every_public_utilisation_trace_runs_all_its_work() {
    // Millions of instructions: the trace's MHz-seconds, or its busy core-seconds at the host's 3,000 MIPS.
    let cases = [
        ("planetlab/20110303.tar.gz", 1052.0, 3000.0 * 11_192_937.0, 1e-9),
        ("bitbrains/bitbrains.csv.gz", 1.0, 18_874_040.512, 1e-9),
        ("azure", 10.0, 3000.0 * 89_677_500.0 * 0.166_744_38, 1e-6),
        // Some fragments pass their task's capacity by up to 5.9%, and are held to it.
        ("opendc/bitbrains-small", 50.0, 207_380_236_439.1, 0.059),
    ];
    for (file, services, instructions, margin) in cases {
        let document =
            cloud(json!([{ "count": 50, "cores": 64, "mips": 3000 }]), json!([{ "type": "services", "trace": "t" }]));
        let report = run_with(&document, &real_trace("t", file));
        assert_eq!(report.figure("tasks_finished"), services, "{file}");
        assert!((3000.0 * report.figure("core_seconds") / instructions - 1.0).abs() < margin, "{file}");
    }
    let surf = run_with(&example("surf.json"), &real_trace("surf", "opendc/surf_week"));
    assert_close(2100.0 * surf.figure("core_seconds"), 1_524_009_661_650.0);
}

/// The relative errors before and after, on the first half and the second, and the fitted values.
fn calibrate_surf(flags: &[String]) -> Vec<f64> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_nephos"));
    command.args(["calibrate", concat!(env!("CARGO_MANIFEST_DIR"), "/examples/surf.json"), "--y", "power_w", "--json"]);
    command.arg("--measured").arg(folder().join("../reference/surf-week-power.csv.gz"));
    let output = command
        .arg(format!("--trace=surf={}", folder().join("opendc/surf_week").display()))
        .args(flags)
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let found: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!([&found["fit"]["n"], &found["held_out"]["n"]], [10_079, 10_080]);
    let errors = ["/before/fit", "/before/held_out", "/fit", "/held_out"]
        .map(|part| &found.pointer(part).unwrap()["relative_error"]);
    errors.into_iter().chain(found["fitted"].as_object().unwrap().values()).map(|it| it.as_f64().unwrap()).collect()
}

/// The watts are the least squares that SciPy finds, since power is linear in them.
#[test]
#[ignore = "needs the public traces"]
fn surfs_second_half_is_foretold_from_its_first() {
    let power = "/datacenters/0/hosts/0/power";
    let are_near =
        |found: &[f64], watts: &[f64]| found.iter().zip(watts).all(|(found, watts)| (found - watts).abs() < 0.06);
    let line = calibrate_surf(&[format!("--fit={power}/idle_w=10:100"), format!("--fit={power}/max_w=100:400")]);
    // OpenDC's FootPrinter is 7.86% off over the week, with the model that the example has.
    assert!((line[0].midpoint(line[1]) - 0.0786).abs() < 5e-4, "{line:?}");
    assert!(line[3] < 0.04 && are_near(&line[4..], &[30.48, 205.03]), "{line:?}");

    let table = json!({ "type": "table", "utilisation": [0, 0.1, 1], "watts": [32, 46.8, 180] });
    let fits = ["0=10:45", "1=45:150", "2=150:400"].map(|bounds| format!("--fit={power}/watts/{bounds}"));
    let bent = calibrate_surf(&[&[format!("--set={power}={table}")], &fits[..]].concat());
    assert!(bent[3] < 0.03 && are_near(&bent[4..], &[29.5, 129.3, 179.8]), "{bent:?}");
}
