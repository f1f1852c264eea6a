//! Taking part of a list of jobs, and changing its load.

use nephos::{Control, Report, RunError, simulate};
use serde_json::{Value, json};

use crate::support::*;

/// A hundred jobs, one every 10 s from 1,000 s.
fn selected(seed: u64, mut workload: Value) -> Result<Report, RunError> {
    let rows: String = (0..100).map(|job| format!("{},5\n", 1000 + 10 * job)).collect();
    (workload["type"], workload["trace"]) = (json!("jobs"), json!("t"));
    let mut document = cloud(json!([{ "cores": 100 }]), json!([workload]));
    document["seed"] = json!(seed);
    simulate(
        &scenario(&document),
        &bind("t", read_trace(format!("submit_s,runtime_s\n{rows}")).unwrap()),
        Control::new(),
    )
}

#[test]
fn a_window_includes_its_start_and_not_its_end() {
    let report = selected(1, json!({ "window": { "from_s": 20, "to_s": 50 } })).unwrap();
    assert_eq!(report.numbers("tasks", "task"), [2.0, 3.0, 4.0]);
    assert_eq!(report.finishes(), [5.0, 15.0, 25.0]);
}

#[test]
fn the_first_jobs_arrive_faster_under_more_load() {
    assert_eq!(selected(1, json!({ "first": 3, "load_scale": 4 })).unwrap().finishes(), [5.0, 7.5, 10.0]);
}

#[test]
fn a_sample_has_the_exact_size_follows_the_seed_and_lies_within_a_larger_one() {
    let ids = |seed, share| selected(seed, json!({ "sample": share })).unwrap().numbers("tasks", "task");
    assert_eq!((ids(1, 0.2).len(), ids(1, 0.5).len()), (20, 50));
    assert!(ids(1, 0.2).iter().all(|id| ids(1, 0.5).contains(id)));
    assert_ne!(ids(1, 0.2), ids(2, 0.2));
}

#[test]
fn options_that_leave_nothing_or_mean_nothing_are_errors() {
    assert!(selected(1, json!({ "window": { "from_s": 5000 } })).unwrap_err().to_string().contains("leave no jobs"));
    assert!(
        selected(1, json!({ "largest_machine": { "cores": 4 } })).unwrap_err().to_string().contains("not fractions")
    );
}
