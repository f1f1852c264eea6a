//! Emissions, and jobs that wait for cleaner hours.

use nephos::{Control, Report, Traces, simulate};
use serde_json::{Value, json};

use crate::support::*;

/// Four hours, at 100, 400, 50 and 200 g/kWh.
fn grid() -> Traces {
    bind("grid", read_trace("time_s,carbon_intensity\n72000,100\n75600,400\n79200,50\n82800,200\n").unwrap())
}

/// One host of 1 kW when idle and 2 kW when busy.
fn document(alignment: (&str, u32), workload: Value) -> Value {
    let mut document =
        cloud(json!([{ "power": { "type": "linear", "idle_w": 1000, "max_w": 2000 } }]), json!([workload]));
    document["datacenters"][0]["carbon"] = json!({ "type": "trace", "trace": "grid", alignment.0: alignment.1 });
    document
}

fn series_kg(report: &Report) -> f64 {
    let (times, rates) = (report.numbers("series", "time_s"), report.numbers("series", "carbon_kg_per_h"));
    times.windows(2).zip(&rates[1..]).map(|(span, rate)| (span[1] - span[0]) / 3600.0 * rate).sum()
}

#[test]
fn emissions_are_the_integral_of_power_times_intensity() {
    for alignment in [("offset_s", 1800), ("unix_time_s", 73_800)] {
        let mut document = document(alignment, jobs(&[(3600.0, 3600.0, 1.0)]));
        (document["datacenters"][0]["pue"], document["datacenters"][0]["control_j_per_vm"]) =
            (json!(1.5), json!(3.6e6));
        // Four half hours: 1 kW at 100, 1 kW at 400, 2 kW at 400, 2 kW at 50. Placing the VM takes 1 kWh at 400.
        let expected_kg = 1.5 * (0.5 * (100.0 + 400.0 + 800.0 + 100.0) + 400.0) / 1000.0;
        let report = run_with(&document, &grid());
        assert_all_close(&[report.figure("carbon_kg"), series_kg(&report)], &[expected_kg; 2]);
        assert!(report.warnings().is_empty());
    }
}

#[test]
fn a_trace_that_does_not_cover_the_run_is_never_a_silent_zero() {
    let report = run_with(&document(("offset_s", 10_800), jobs(&[(0.0, 7200.0, 1.0)])), &grid());
    assert_close(report.figure("carbon_kg"), 0.8);
    assert_warns(&report, "ends 3600 s into a run of 7200 s");
    for unix_time_s in [0, 86_400] {
        let outside = scenario(&document(("unix_time_s", unix_time_s), jobs(&[(0.0, 1.0, 1.0)])));
        assert!(simulate(&outside, &grid(), Control::new()).unwrap_err().to_string().contains("covers 72000 to 86400"));
    }
    let mut unmetered = document(("offset_s", 0), jobs(&[(0.0, 1.0, 1.0)]));
    unmetered["datacenters"][0]["hosts"] = json!([{}]);
    assert_warns(&run_with(&unmetered, &grid()), "`carbon` gives no figure");
}

#[test]
fn a_flexible_job_starts_at_the_cleanest_time_that_meets_its_deadline() {
    // With 6,600 s to spare it would get 3,000 s at 50 and 600 s at 400, which is worse than now.
    for (slack_s, start_s) in [(0, 0.0), (6600, 0.0), (7000, 7000.0), (10_000, 7200.0)] {
        let mut workload = jobs(&[(0.0, 3600.0, 1.0)]);
        (workload["defer_for_carbon"], workload["deadline"]) = (json!(true), json!({ "slack_s": slack_s }));
        let report = run_with(&document(("offset_s", 0), workload), &grid());
        assert_eq!((report.numbers("tasks", "start_s"), report.figure("deadlines_missed")), (vec![start_s], 0.0));
    }
}

#[test]
fn deferral_allows_for_a_slow_host_and_for_its_leaving() {
    let mut workload = jobs(&[(0.0, 1800.0, 1.0)]);
    (workload["defer_for_carbon"], workload["deadline"]) = (json!(true), json!({ "factor": 0, "slack_s": 10_600 }));
    let mut document = document(("offset_s", 0), workload);
    document["datacenters"][0]["hosts"][0]["mips"] = json!(500);
    assert_eq!(run_with(&document, &grid()).finishes(), [10_600.0]);
    document["datacenters"][0]["leave_s"] = json!(4000);
    assert_eq!(run_with(&document, &grid()).finishes(), [3600.0]);
}
