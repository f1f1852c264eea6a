//! Job traces, from their bytes to a run.

use nephos::Report;
use serde_json::json;

use super::fixtures::*;
use crate::support::*;

fn replay(bytes: impl AsRef<[u8]>) -> Report {
    let document = cloud(json!([{ "cores": 64 }]), json!([{ "type": "jobs", "trace": "t" }]));
    run_with(&document, &bind("t", read_trace(bytes).unwrap()))
}

#[test]
fn swf_jobs_run_in_submit_order_from_time_zero() {
    let report = replay(SWF);
    assert_eq!(report.numbers("tasks", "task"), [7.0, 10.0, 9.0]);
    assert_eq!(report.finishes(), [30.0, 15.0, 22.5]);
    assert_eq!(report.numbers("vms", "cores"), [2.0, 1.0, 4.0]);
    assert_eq!(report.numbers("vms", "memory_mb"), [0.0, 0.0, 4.096]);
    assert_warns(
        &report,
        "2 of 5 records were skipped: 1 runtime_zero (first at line 3), 1 malformed (first at line 6: it reads `11  130 5  4`)",
    );
}

#[test]
fn csv_columns_are_found_by_name() {
    let report = replay("Cores,runtime_s,submit_s\n2,10,50\n,5,52.5\n");
    assert_eq!(report.finishes(), [10.0, 7.5]);
    assert_eq!(report.numbers("tasks", "cores"), [2.0, 1.0]);
}

#[test]
fn a_job_waits_for_its_parents() {
    // Job 3 arrives at 2 s and waits for job 2, which waits for job 1 until 10 s and takes no time.
    let report = replay(GWF_SHORT);
    assert_eq!(report.numbers("tasks", "task"), [1.0, 3.0, 2.0]);
    assert_eq!(report.finishes(), [10.0, 15.0, 10.0]);
    let pool = json!({ "type": "tasks", "vms": [{ "count": 2, "cores": 2 }], "trace": "t" });
    let pooled = run_with(&cloud(json!([{ "cores": 4 }]), json!([pool])), &bind("t", read_trace(GWF_SHORT).unwrap()));
    assert_eq!(pooled.finishes(), report.finishes());
}

#[test]
fn the_descendants_of_a_rejected_job_are_rejected_with_it() {
    let report = replay("JobID,SubmitTime,RunTime,NProcs,Dependencies\n1,0,1,1,2\n2,1,1,65,\n3,2,1,1,1\n4,3,1,1,\n");
    assert_eq!(report.texts("tasks", "reason"), ["parent_lost", "too_many_cores", "parent_lost", ""]);
}

#[test]
fn google_attempts_keep_their_priority_and_scale_to_a_machine() {
    let report = replay(GOOGLE_TASKS);
    assert_eq!(report.numbers("tasks", "priority"), [9.0, 9.0]);
    assert_eq!(report.numbers("tasks", "cores"), [16.0, 32.0]);
    assert_warns(&report, "taken here to have 64 cores");

    let workload = json!({ "type": "jobs", "trace": "t", "largest_machine": { "cores": 8, "memory_mb": 1000 } });
    let report =
        run_with(&cloud(json!([{ "cores": 64 }]), json!([workload])), &bind("t", read_trace(GOOGLE_TASKS).unwrap()));
    assert_eq!(
        (report.numbers("vms", "cores"), report.numbers("vms", "memory_mb")),
        (vec![2.0, 4.0], vec![100.0, 100.0])
    );
    assert_eq!(report.finishes(), [4.0, 7.5]);
}

#[test]
fn a_trace_of_the_wrong_kind_is_an_error_of_the_scenario() {
    let document = cloud(json!([{}]), json!([{ "type": "jobs", "trace": "t" }]));
    let error =
        nephos::simulate(&scenario(&document), &bind("t", read_trace(BRITE).unwrap()), Default::default()).unwrap_err();
    assert!(
        error
            .to_string()
            .contains("/workloads/0/trace: `t` is the wrong kind of trace: it holds a topology (brite), not jobs")
    );
}
