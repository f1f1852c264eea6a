//! Records that bear on each other: parts of jobs, preceding jobs, overlapping outages and shared pools.

use nephos::{Report, Traces};
use serde_json::{Value, json};

use super::{assert_figures, inspect};
use crate::support::*;

/// From number, submit, runtime, cores, status, preceding job and think time.
fn swf(lines: &[[i32; 7]]) -> String {
    let line = |[id, submit, runtime, cores, status, preceding, think]: &[i32; 7]| {
        format!("{id} {submit} -1 {runtime} {cores} -1 -1 -1 -1 1000 {status} 1 1 -1 1 -1 {preceding} {think}\n")
    };
    lines.iter().map(line).collect()
}

fn replay(text: &str, hosts: Value, fields: Value) -> Report {
    let mut workload = json!({ "type": "jobs", "trace": "t" });
    set_fields(&mut workload, fields);
    run_with(&cloud(json!([hosts]), json!([workload])), &bind("t", read_trace(text).unwrap()))
}

#[test]
fn parts_count_once_wherever_their_summary_stands() {
    let (summary, parts) = ([1, 0, 300, 4, 1, -1, -1], [[1, 0, 100, 4, 2, -1, -1], [1, -1, 200, 4, 3, -1, -1]]);
    for lines in [[summary, parts[0], parts[1]], [parts[0], parts[1], summary]] {
        let expected = json!({ "records": 3, "tasks": 1, "core_seconds": 1200, "unusable_by_reason": { "part_of_a_summarised_job": 2 } });
        assert_figures(&inspect(swf(&lines)), &expected, "");
    }
}

#[test]
fn parts_without_a_summary_are_one_job_in_the_place_of_the_first() {
    // Job 1 has 4 x 100 + 2 x 200 core seconds, which take 200 s on its widest. Job 3 has one part.
    let log = swf(&[
        [1, 0, 100, 4, 2, -1, -1],
        [2, 0, 50, 4, 1, -1, -1],
        [1, -1, 200, 2, 4, -1, -1],
        [3, 0, 7, 1, 3, -1, -1],
    ]);
    assert_figures(&inspect(&log), &json!({ "tasks": 3, "parts_joined": 1, "unusable": 0, "core_seconds": 1007 }), "");
    assert_eq!(replay(&log, json!({ "cores": 4 }), json!({})).finishes(), [200.0, 250.0, 257.0]);
}

/// Job 2 follows job 1 after 5 s, and job 4 follows it at once. Job 3 names a job that is not there.
const SESSION: [[i32; 7]; 4] =
    [[1, 0, 10, 1, 1, -1, -1], [2, 100, 20, 1, 1, 1, 5], [3, 101, 1, 1, 1, 9, 5], [4, 200, 3, 1, 1, 2, -1]];

#[test]
fn a_job_follows_its_preceding_job_only_if_asked_to() {
    let (log, follow) = (swf(&SESSION), json!({ "follow_preceding_jobs": true }));
    assert_figures(&inspect(&log), &json!({ "jobs_with_preceding_job": 2, "preceding_jobs_missing": 1 }), "");
    let recorded = replay(&log, json!({ "cores": 4 }), json!({}));
    assert_eq!(recorded.finishes(), [10.0, 120.0, 102.0, 203.0]);
    assert_warns(&recorded, "2 jobs name a preceding job");

    // At half speed job 1 ends at 20, job 2 runs from 25 to 65, and job 4 to 71.
    let mut pooled = json!({ "type": "tasks", "vms": [{ "cores": 4 }] });
    set_fields(&mut pooled, follow.clone());
    for fields in [follow, pooled] {
        let report = replay(&log, json!({ "cores": 4, "mips": 500 }), fields);
        assert_eq!(report.numbers("tasks", "task"), [1.0, 2.0, 4.0, 3.0]);
        assert_eq!(report.numbers("tasks", "submit_s"), [0.0, 25.0, 65.0, 101.0]);
        assert_eq!((report.finishes(), report.figure("max_wait_s")), (vec![20.0, 65.0, 71.0, 103.0], 0.0));
    }
}

#[test]
fn think_times_meet_rejection_selection_scaling_and_deadlines() {
    let submits = |lines: &[[i32; 7]], mut fields: Value| {
        set_fields(&mut fields, json!({ "follow_preceding_jobs": true }));
        let report = replay(&swf(lines), json!({ "cores": 4, "memory_mb": 10 }), fields);
        (report.numbers("tasks", "submit_s"), report.figure("makespan_s"))
    };
    // Job 2 is too large, so it ends as it comes, at 15. Job 3 follows 4 s later. Job 4 is too large as well.
    let rejected = [SESSION[0], [2, 50, 20, 99, 1, 1, 5], [3, 60, 1, 1, 1, 2, 4], [4, 70, 1, 99, 1, 3, 500]];
    assert_eq!(submits(&rejected, json!({})), (vec![0.0, 15.0, 19.0, 520.0], 20.0));
    // Without job 1, job 2 keeps its own time, which is now 0.
    assert_eq!(submits(&SESSION, json!({ "window": { "from_s": 1 } })), (vec![0.0, 1.0, 20.0], 23.0));
    assert_eq!(submits(&SESSION, json!({ "load_scale": 2 })), (vec![0.0, 12.5, 32.5, 50.5], 51.5));
    // Each is due 15 s after it comes, which only the job of 20 s misses.
    let due = json!({ "follow_preceding_jobs": true, "deadline": { "factor": 0, "slack_s": 15 } });
    assert_eq!(replay(&swf(&SESSION), json!({ "cores": 4 }), due).figure("deadlines_missed"), 1.0);
}

#[test]
fn a_traces_memory_can_be_ignored() {
    // Each job asks for 1.024 MB, so the host holds one at a time.
    let (log, host) = (swf(&[SESSION[0], [2, 0, 10, 1, 1, -1, -1]]), json!({ "cores": 4, "memory_mb": 2 }));
    assert_eq!(replay(&log, host.clone(), json!({})).finishes(), [10.0, 20.0]);
    assert_eq!(replay(&log, host, json!({ "ignore_trace_memory": true })).finishes(), [10.0, 10.0]);
}

/// The joules that four idle hosts of 1 W do not draw in 100 s, and the failures.
fn downtime(rows: &str) -> (f64, f64) {
    let hosts = json!([{ "count": 4, "power": { "type": "linear", "idle_w": 1, "max_w": 1 } }]);
    let mut document = cloud(hosts, json!([jobs(&[(0.0, 1.0, 1.0)])]));
    document["duration_s"] = json!(100);
    document["datacenters"][0]["host_failures"] = json!({ "type": "trace", "trace": "t" });
    let report =
        run_with(&document, &bind("t", read_trace(format!("interval_s,duration_s,intensity\n{rows}")).unwrap()));
    ((400.0 - report.figure("energy_kwh") * 3.6e6).round(), report.figure("host_failures"))
}

#[test]
fn overlapping_outages_keep_their_downtime() {
    // Two hosts from 10 to 40, and another from 20 to 70.
    assert_eq!(downtime("10,30,0.5\n-20,50,0.25\n"), (110.0, 3.0));
    // All from 10 to 60. An outage within that adds nothing, and ends nothing.
    assert_eq!(downtime("10,50,1\n-40,5,0.5\n"), (200.0, 4.0));
    // All from 10 to 30, and two of them on to 50.
    assert_eq!(downtime("10,20,1\n-5,25,0.5\n"), (120.0, 4.0));
    // The second row begins first: one host from 20 to 25, and one from 50 to 60. The third follows the second.
    assert_eq!(downtime("50,10,0.25\n-40,5,0.25\n5,1,1\n"), (19.0, 6.0));
    // A row that is skipped still takes its time, so the next begins at 95.
    assert_eq!(downtime("10,80,7\n5,10,1\n"), (20.0, 4.0));
}

#[test]
fn the_workflows_of_several_traces_share_a_pool() {
    let mut traces = Traces::new();
    let chain =
        r#"<adag><job id="a" runtime="10"/><job id="b" runtime="20"/><child ref="b"><parent ref="a"/></child></adag>"#;
    traces.insert("chain", read_trace(chain).unwrap());
    traces.insert("single", read_trace(r#"<adag><job id="a" runtime="7"/></adag>"#).unwrap());
    // On one core `a` runs to 10, then the single task that has waited since 4 to 17, then `b` to 37.
    let report = run_with(&example("shared-pool.json"), &traces);
    assert_eq!(report.texts("workflows", "trace"), ["chain", "single", "chain", "single"]);
    assert_eq!(report.numbers("workflows", "submit_s"), [0.0, 4.0, 100.0, 104.0]);
    assert_eq!(report.numbers("workflows", "makespan_s"), [37.0, 13.0, 37.0, 13.0]);
}
