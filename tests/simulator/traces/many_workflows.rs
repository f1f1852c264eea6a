//! Traces that hold many workflows.

use nephos::Report;
use serde_json::json;

use super::fixtures::{GWF_SHORT, tar};
use super::workflow_fixtures::*;
use super::{assert_noted, assert_reads, assert_refused};
use crate::support::*;

const ALIBABA_FORMAT: &str = "alibaba2018-batch-task";

#[test]
fn alibabas_task_names_hold_the_graph() {
    let figures = json!({
        "kinds": ["jobs", "workflow"], "records": 10, "tasks": 6, "workflows": 2, "workflows_with_cycle": 1, "edges": 4,
        "core_seconds": 95, "critical_path_s": 30, "first_submit_s": 100, "time_span_s": 67,
        "unusable_by_reason": { "workflow_with_cycle": 3, "not_finished": 1 }
    });
    let header = "task_name,instance_num,job_name,task_type,status,start_time,end_time,plan_cpu,plan_mem";
    let from_pandas = ALIBABA
        .lines()
        .zip(0..)
        .fold(format!(",{header}\n"), |text, (line, row)| text + &format!("{row},{}\n", line.replace(",j_", ".0,j_")));
    let (first, second) = ALIBABA.split_at(ALIBABA.find("M3_1").unwrap());
    for file in [ALIBABA.into(), from_pandas.into(), tar(&[("0", first), ("1", second)])] {
        assert_reads(file, ALIBABA_FORMAT, figures.clone());
    }
    assert_noted(
        ALIBABA,
        "One workflow is skipped, because the tasks form a cycle: `j_2/R1_2` > `j_2/M2_1` > `j_2/R1_2`",
    );
}

#[test]
fn a_flaw_in_alibabas_trace_costs_one_task() {
    let rows = "M1,1,j_1,1,Terminated,10,0,100,1\nR2_1_7,3,j_1,1,Terminated,10,20,,\nR2_1_7,3,j_1,1,Terminated,10,20,,\n\
        R3_2,1,j_1,1,Terminated,10,25,100,1\nM7,1,j_2,1,Terminated,10,11,100,1\nM8,x,j_2,1,Terminated,10,11,100,1\n";
    let unusable = json!({ "runtime_unknown": 1, "repeated_id": 1 });
    let figures = json!({ "tasks": 3, "edges": 1, "core_seconds": 46, "unusable": 3, "unusable_by_reason": unusable });
    assert_reads(rows, ALIBABA_FORMAT, figures);
    for words in ["2 dependencies are left out", "lack `plan_cpu`", "1 tasks start before a parent has ended"] {
        assert_noted(rows, words);
    }
    assert_refused("M1_1,1,j_1,1,Terminated,1,2,100,1\n", "line 1: the tasks form a cycle: `j_1/M1_1` > `j_1/M1_1`");
}

#[test]
fn the_workflow_trace_archive_is_read_whole_or_in_parts() {
    let figures = json!({
        "kinds": ["jobs", "workflow"], "records": 6, "tasks": 4, "workflows": 2, "edges": 2, "core_seconds": 27.5,
        "critical_path_s": 11, "time_span_s": 22.5, "unusable_by_reason": { "workflow_with_cycle": 2 }
    });
    let parts = [
        ("t/tasks/schema-1.0/part.0.parquet", wta(&WTA[..3])),
        ("t/tasks/schema-1.0/part.1.parquet", wta(&WTA[3..])),
        ("t/workload/schema-1.0/generic_information.json", r#"{"total_workflows": 3}"#.into()),
    ];
    let table = WTA
        .iter()
        .fold("id,workflow_id,ts_submit,runtime,resource_amount_requested,parents\n".to_owned(), |text, task| {
            text + &format!("{},{},{},{},{},\"{:?}\"\n", task.0, task.1, task.2, task.3, task.4, task.5)
        });
    for file in [wta(WTA), tar(&parts), table.into()] {
        assert_reads(file, "wta", figures.clone());
    }
    assert_noted(wta(WTA), "1 tasks request no amount of a resource");
}

#[test]
fn a_parent_is_sought_in_other_workflows_only_if_ids_are_unique() {
    let unique: &[WtaTask<'_>] = &[(1, 0, 0, 1000, 1.0, &[]), (2, 0, 0, 1000, 1.0, &[1]), (3, 1, 0, 1000, 1.0, &[2])];
    assert_reads(wta(unique), "wta", json!({ "edges": 2, "critical_path_s": 3 }));
    let reused = wta(&[unique, &[(1, 1, 0, 5000, 1.0, &[]), (4, 1, 0, 1000, 1.0, &[1])]].concat());
    assert_reads(&reused, "wta", json!({ "edges": 2, "critical_path_s": 6 }));
    assert_noted(&reused, "1 dependencies are left out");
}

#[test]
fn what_the_archive_leaves_open_is_named() {
    let table = "id,workflow_id,ts_submit,runtime,resource_amount_requested,children,resource_type,memory_requested,type\n\
        1,0,0,1000,100,2,gpu,0.5,M\n2,0,0,1000,1,,CPU,-1,\n3,0,-1,1000,1,,core,-1,\n";
    assert_reads(table, "wta", json!({ "critical_path_s": 2, "unusable_by_reason": { "submit_unknown": 1 } }));
    for words in ["`memory_requested` of 1 tasks is not used", "Requests for `gpu` count as cores", "copy of Alibaba's"]
    {
        assert_noted(table, words);
    }
    assert_noted(table.replace("children", "next"), "no column of `parents` or `children`");
}

#[test]
fn a_cycle_in_short_gwf_costs_its_workflow() {
    let figures =
        json!({ "tasks": 3, "workflows": 1, "skipped": [{ "reason": "workflow_with_cycle", "first_lines": [5, 6] }] });
    assert_reads(format!("{GWF_SHORT}1, 4, 0, 1, 1, 1, 5\n1, 5, 0, 1, 1, 1, 4\n"), "gwf-short", figures);
}

fn on_one_pool(bytes: impl AsRef<[u8]>, cores: u32) -> Report {
    let workload = json!({ "type": "workflow", "trace": "t", "vms": [{ "cores": cores }] });
    run_with(&cloud(json!([{ "cores": 64 }]), json!([workload])), &bind("t", read_trace(bytes).unwrap()))
}

#[test]
fn the_workflows_of_a_trace_share_a_pool_and_keep_their_submit_times() {
    // The join takes 10 + 1 s, and the lone task comes at 20 s and takes 2.5.
    let report = on_one_pool(wta(WTA), 3);
    assert_all_close(&["makespan_s", "mean_workflow_s"].map(|name| report.figure(name)), &[22.5, (11.0 + 2.5) / 2.0]);
    // The diamond takes 10 + 20 s, and the lone tasks come at 60 s and take 7.
    let report = on_one_pool(ALIBABA, 4);
    assert_all_close(&["makespan_s", "mean_workflow_s"].map(|name| report.figure(name)), &[67.0, (30.0 + 7.0) / 2.0]);
    // On one core the second workflow, which comes at 1 s, waits until 10 s.
    let report = on_one_pool(wta(&[(1, 0, 0, 10_000, 1.0, &[]), (1, 1, 1000, 5000, 1.0, &[])]), 1);
    assert_all_close(&["makespan_s", "mean_workflow_s"].map(|name| report.figure(name)), &[15.0, (10.0 + 14.0) / 2.0]);
}

/// What is still accepted must run, and to finite figures.
#[test]
fn every_cut_and_flipped_byte_gives_an_error_or_a_trace_that_runs() {
    let workload = json!({ "type": "workflow", "trace": "t", "default_runtime_s": 1, "vms": [{ "cores": 4 }] });
    let scenario = scenario(&cloud(json!([{ "cores": 4 }]), json!([workload])));
    for sound in [PEGASUS.into(), ALIBABA.into(), wta(WTA)] {
        let mut refused = 0;
        for place in 0..sound.len() {
            let mut flipped = sound.clone();
            flipped[place] ^= 1 << (place % 8);
            for bytes in [&sound[..place], &flipped] {
                match read_trace(bytes).map(|trace| nephos::simulate(&scenario, &bind("t", trace), Default::default()))
                {
                    Ok(Ok(report)) => {
                        assert!(report.summary().iter().all(|(_, value)| value.is_none_or(f64::is_finite)))
                    }
                    _ => refused += 1,
                }
            }
        }
        assert!((1..2 * sound.len()).contains(&refused));
    }
}
