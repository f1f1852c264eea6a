//! Progress, cancellation and limits while a run goes on.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use nephos::{Control, Limits, RunError, Traces, simulate};
use serde_json::json;

use crate::support::*;

#[test]
fn progress_only_rises_and_a_cancelled_run_stops_at_once() {
    let (flag, mut seen) = (Arc::new(AtomicBool::new(false)), Vec::new());
    let control = Control::new().cancelled_by(flag.clone()).on_progress(|progress| {
        seen.push(progress.fraction);
        flag.store(progress.fraction > 0.5, Ordering::Relaxed);
    });
    let outcome = simulate(&scenario(&example("quickstart.json")), &Traces::new(), control);
    assert!(matches!(outcome, Err(RunError::Cancelled)));
    assert!(seen.is_sorted() && seen.len() > 10);
    assert_eq!(seen.iter().filter(|&&fraction| fraction > 0.5).count(), 1);
}

#[test]
fn a_run_that_outgrows_the_limit_on_samples_gets_coarser_series() {
    let mut limits = Limits::default();
    limits.samples = 30;
    let mut document = cloud(json!([{}]), json!([jobs(&[(0.0, 10.0, 1.0); 10])]));
    document["metrics"] = json!({ "interval_s": 1 });
    let report = simulate(&scenario(&document), &Traces::new(), Control::new().limits(limits)).unwrap();
    assert_eq!(report.series().rows(), 26);
    assert_warns(&report, "every 4 s, not 1 s");
}

#[test]
fn wide_jobs_cannot_pass_the_limit_on_vms() {
    let mut limits = Limits::default();
    limits.tasks = 15;
    let document = cloud(json!([{ "count": 10 }]), json!([jobs(&[(0.0, 1.0, 10.0); 2])]));
    let error = simulate(&scenario(&document), &Traces::new(), Control::new().limits(limits)).unwrap_err();
    assert!(error.to_string().contains("the limit of 15 VMs"));
}

#[test]
fn runs_side_by_side_on_one_trace_each_equal_the_run_alone() {
    let rows: String = (0..500).map(|i| format!("{i},{}\n", 1 + i * 37 % 50)).collect();
    let traces = bind("t", read_trace(format!("submit_s,runtime_s\n{rows}")).unwrap());
    let summary = |cores| {
        run_with(&cloud(json!([{ "cores": cores }]), json!([{ "type": "jobs", "trace": "t" }])), &traces)
            .summary()
            .clone()
    };
    let together = std::thread::scope(|scope| {
        [2, 8, 32].map(|cores| scope.spawn(move || summary(cores))).map(|run| run.join().unwrap())
    });
    assert_eq!(together, [2, 8, 32].map(summary));
}

#[test]
fn tables_can_be_turned_off() {
    let mut document = example("sharing.json");
    let with_tables = run(&document);
    document["metrics"] = json!({ "tables": false });
    let without = run(&document);
    assert_eq!((with_tables.summary(), without.tables().count()), (without.summary(), 0));
}
