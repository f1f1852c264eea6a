//! What the logs of batch and GPU clusters give: estimates, users, GPUs and recorded waits.

use nephos::Report;
use parquet::basic::Compression;
use serde_json::json;

use super::cluster_fixtures::*;
use super::fixtures::*;
use super::{assert_figures, assert_noted, assert_reads, assert_refused, command, inspect};
use crate::support::*;

const MB_PER_MIB: f64 = 1.048_576;

fn replay(bytes: impl AsRef<[u8]>) -> Report {
    let document = cloud(json!([{ "cores": 64 }]), json!([{ "type": "jobs", "trace": "t" }]));
    run_with(&document, &bind("t", read_trace(bytes).unwrap()))
}

/// A column of the table of tasks, with -1 for null.
fn column(report: &Report, name: &str) -> Vec<f64> {
    report.numbers("tasks", name).into_iter().map(|value| if value.is_nan() { -1.0 } else { value }).collect()
}

/// The same for a column in which null and 0 both mean none.
fn amounts(report: &Report, name: &str) -> Vec<f64> {
    column(report, name).into_iter().map(|value| value.max(0.0)).collect()
}

#[test]
fn archive_logs_give_estimates_users_and_waits() {
    let log = "1 9 7 30 1 -1 -1 1 20 -1 1 70000 1 -1 -1 -1 -1 -1\n\
        2 0 -1 30 1 -1 -1 1 -1 -1 1 3 1 -1 -1 -1 -1 -1\n\
        3 5 0 30 1 -1 -1 1 30 -1 1 -1 1 -1 -1 -1 -1 -1\n";
    let figures = json!({ "users": 2, "jobs_with_estimate": 2, "jobs_over_estimate": 1, "mean_recorded_wait_s": 3.5 });
    assert_reads(log, "swf", figures);
    let report = replay(log);
    assert_eq!(report.texts("tasks", "user"), ["3", "", "70000"]);
    assert_eq!(amounts(&report, "estimate_s"), [0.0, 30.0, 20.0]);
    assert_eq!(column(&report, "recorded_wait_s"), [-1.0, 0.0, 7.0]);

    // The second user's only job is skipped.
    assert_reads(GWF, "gwf-archive", json!({ "users": 1, "jobs_with_estimate": 1, "mean_recorded_wait_s": 1 }));
    assert_eq!(replay(GWF).texts("tasks", "user"), ["u1"]);
}

#[test]
fn users_outlast_the_joining_of_parts_and_of_preceding_jobs() {
    let log = "1 0 0 5 1 -1 -1 1 20 -1 2 8 1 -1 -1 -1 -1 -1\n\
        1 0 0 5 1 -1 -1 1 20 -1 3 8 1 -1 -1 -1 -1 -1\n\
        2 50 0 5 1 -1 -1 1 20 -1 1 9 1 -1 -1 -1 1 40\n";
    assert_reads(log, "swf", json!({ "users": 2, "parts_joined": 1, "jobs_with_preceding_job": 1 }));
    assert_eq!(replay(log).texts("tasks", "user"), ["8", "9"]);
}

#[test]
fn a_plain_table_gives_them_too() {
    // 0.25 x 10 s + 2 x 20 s.
    let figures = json!({
        "gpu_seconds": 42.5, "jobs_with_gpus": 2, "jobs_sharing_a_gpu": 1, "jobs_with_gpu_models": 1, "users": 2,
        "jobs_over_estimate": 1, "mean_recorded_wait_s": 1.5, "warnings": []
    });
    assert_reads(GPU_JOBS, "csv", figures.clone());
    let (own, usual) = ("estimate_s,user,gpus,gpu_models,wait_s", "Time limit (s),Owner,num_gpus,GPU type,wait_time_s");
    assert_reads(GPU_JOBS.replace(own, usual), "csv", figures);
    let report = replay(GPU_JOBS);
    assert_eq!(report.texts("tasks", "user"), ["bob", "ada", "ada"]);
    assert_eq!(amounts(&report, "gpus"), [2.0, 0.25, 0.0]);
    assert_eq!(amounts(&report, "estimate_s"), [0.0, 60.0, 15.0]);
    assert_eq!(column(&report, "recorded_wait_s"), [-1.0, 3.0, 0.0]);
}

#[test]
fn gpus_are_a_share_of_one_or_a_whole_number() {
    let skipped = json!({ "gpus_neither_share_nor_whole": 1 });
    let table = "submit_s,runtime_s,gpus\n0,5,1.5\n0,5,-1\n0,5,many\n0,5,2.0\n";
    assert_reads(table, "csv", json!({ "tasks": 3, "total_gpus": 2, "unusable_by_reason": skipped }));
    assert_noted(table, "Cells of `gpus` that are text or negative, as on line 3, count as no GPUs");
    assert_noted("submit_s,runtime_s,gpu\n0,5,A100\n", "not used: `gpu`");
}

#[test]
fn a_job_is_kept_without_an_estimate_or_a_wait_that_cannot_be_read() {
    let table = "submit_s,runtime_s,estimate_s,start_s\n10,5,UNLIMITED,Unknown\n10,5,9,14\n10,5,-1,0\n";
    let figures =
        json!({ "tasks": 3, "jobs_with_estimate": 1, "jobs_with_recorded_wait": 1, "mean_recorded_wait_s": 4 });
    assert_reads(table, "csv", figures);
    assert_noted(table, "Cells of `estimate_s` that are not durations, as on line 2, count as unknown");
}

#[test]
fn helios_and_acme_are_read_by_the_mappings_in_the_manual() {
    let table = "job_id,user,node_num,gpu_num,cpu_num,state,submit_time,start_time,end_time,duration,queue\n\
        j,u1,1,8,16,FAILED,2023-05-01 08:00:00+08:00,2023-05-01 08:00:10+08:00,2023-05-01 08:01:50+08:00,110,10\n";
    for (mapping, runtime_s) in [("runtime_s=duration:s", 110), ("runtime_s=", 100)] {
        let arguments = format!("trace inspect t --column cores=cpu_num --column {mapping}");
        let figures = json!({
            "core_seconds": 16 * runtime_s, "gpu_seconds": 8 * runtime_s, "users": 1, "mean_recorded_wait_s": 10
        });
        assert_figures(&command(&arguments, &[("t", table.as_bytes())]).unwrap(), &figures, mapping);
    }
}

#[test]
fn sacct_gives_jobs_without_their_steps() {
    // 4 x 100 s + 2 x 200 s + 70 s. The memory is 4 x 1,000 MiB, 2 x 2 GiB and the 1.5 GiB that were allocated.
    let figures = json!({
        "tasks": 3, "core_seconds": 870, "gpu_seconds": 400, "jobs_with_gpu_models": 1, "users": 2, "warnings": [],
        "mean_memory_mb": (4000.0 + 4096.0 + 1536.0) / 3.0 * MB_PER_MIB, "jobs_over_estimate": 1,
        "unusable_by_reason": { "step_of_a_job": 1, "never_started": 2 }
    });
    let reversed: String = SACCT.lines().map(|line| line.rsplit('|').collect::<Vec<_>>().join("|") + "\n").collect();
    let as_csv: String = SACCT.lines().map(|line| format!("\"{}\"\n", line.replace('|', "\",\""))).collect();
    for log in [SACCT.to_owned(), SACCT.replace('\n', "|\n"), reversed, as_csv] {
        assert_reads(log, "sacct", figures.clone());
    }
    let report = replay(SACCT);
    assert_eq!(report.numbers("tasks", "task"), [7.0, 8.0, 9.0]);
    assert_eq!(report.texts("tasks", "user"), ["ada", "bob", "ada"]);
    assert_eq!(amounts(&report, "estimate_s"), [26.0 * 3600.0, 0.0, 60.0]);
    assert_eq!(amounts(&report, "gpus"), [2.0, 1.0, 0.0]);
    assert_eq!(column(&report, "recorded_wait_s"), [300.0, 0.0, 60.0]);
}

#[test]
fn sacct_in_fixed_widths_goes_by_its_dashes() {
    let figures = json!({
        "core_seconds": 1000, "users": 2, "jobs_with_estimate": 1, "mean_memory_mb": 2048.0 * MB_PER_MIB, "unusable": 1
    });
    assert_reads(SACCT_FIXED, "sacct", figures);
    assert_noted(SACCT_FIXED.replace("      ada", "adalovel+"), "cut short");
}

#[test]
fn sacct_without_times_is_refused_with_the_command_that_gives_them() {
    let default = "JobID           JobName  Partition    Account  AllocCPUS      State ExitCode \n\
        ------------ ---------- ---------- ---------- ---------- ---------- -------- \n\
        7                   fit        cpu        lab          2  COMPLETED      0:0 \n";
    for log in [default, "JobID|Elapsed|NCPUS\n7|00:01:00|2\n"] {
        assert_refused(log, "`sacct -a -X -P ");
    }
}

#[test]
fn xdmods_columns_need_no_header() {
    // 8 x 100 s, and four jobs of 2 x 10 s. The first asks for 2^31 + 1,000 MiB, which is 1,000 for each core.
    let figures = json!({
        "records": 2, "tasks": 5, "core_seconds": 880, "gpu_seconds": 100, "max_memory_mb": 8000.0 * MB_PER_MIB,
        "mean_recorded_wait_s": 6, "users": 2
    });
    assert_reads(XDMOD, "sacct", figures);
}

#[test]
fn a_range_of_an_array_that_ran_is_a_job_for_each_index() {
    let log = |id: &str| format!("JobID|Submit|ElapsedRaw|NCPUS\n1|1709546400|5|1\n{id}|1709546400|5|1\n");
    assert_eq!(inspect(log("9_[1-3,7-11:2%4]"))["tasks"], 1 + 3 + 3);
    for (id, reason) in [("9_[3-1]", "malformed"), ("9_[1-3:0]", "malformed"), ("9_[0-4000000]", "array_too_large")] {
        assert_eq!(inspect(log(id))["unusable_by_reason"], json!({ reason: 1 }), "{id}");
    }
}

#[test]
fn what_is_assumed_of_sacct_is_told() {
    let job = "7|2024-03-04T10:00:00|00:01:40";
    for (log, words) in [
        (format!("JobID|Submit|Elapsed\n{job}\n"), "Add `NCPUS`"),
        (format!("JobID|Start|Elapsed\n{job}\n"), "Add `Submit`"),
        (format!("JobID|Submit|Elapsed|ReqMem\n{job}|2Gn\n"), "Add `NNodes`"),
        (format!("JobID|Submit|Elapsed|End\n{job}|Unknown\n"), "still running"),
        (format!("JobID|Submit|Elapsed|Priority\n{job}|4000\n"), "priority is cut"),
        (format!("JobID|Submit|Elapsed\n{job}\n{job}\n"), "listed again"),
    ] {
        assert_noted(log, words);
    }
}

#[test]
fn a_plain_table_with_some_of_slurms_names_stays_one() {
    for header in ["JobID,Submit,Elapsed,Cores", "JobID,SubmitTime,Elapsed,NCPUS", "job_id,submit,elapsed,ncpus"] {
        assert_reads(format!("{header}\n1,0,5,2\n"), "csv", json!({ "core_seconds": 10 }));
    }
}

#[test]
fn every_pod_is_kept_in_the_order_of_its_file() {
    // They run for 100, 50, 20 and 1 s.
    let warnings = [
        "These columns are not used: `qos`, `pod_phase`.",
        "Pods that were never scheduled run for as long as they existed: 2.",
        "Pods of no length run for 1 s: 1.",
    ];
    let figures = json!({
        "tasks": 4, "core_seconds": 561, "gpu_seconds": 126, "max_memory_mb": 2000.0 * MB_PER_MIB,
        "jobs_with_gpu_models": 2, "warnings": warnings
    });
    assert_reads(PODS, "alibaba2023-pods", figures);
    let report = replay(PODS);
    assert_eq!(report.numbers("tasks", "task"), [4.0, 2.0, 3.0, 1.0]);
    assert_eq!(amounts(&report, "gpus"), [0.25, 2.0, 0.0, 1.0]);
    assert_eq!(column(&report, "recorded_wait_s"), [10.0, 0.0, -1.0, -1.0]);
}

#[test]
fn pods_without_times_come_at_once_and_run_for_a_day() {
    let list = "name,cpu_milli,memory_mib,num_gpu,gpu_milli\na,0,1,1,500\nb,1000,1,8,1000\nc,1000,1,2,500\n";
    let skipped = json!({ "gpus_neither_share_nor_whole": 1 });
    let figures = json!({ "tasks": 2, "time_span_s": 86_400, "total_gpus": 8.5, "unusable_by_reason": skipped });
    assert_reads(list, "alibaba2023-pods", figures);
    ["submitted at 0", "run for a day", "a millionth of a core"]
        .into_iter()
        .for_each(|words| assert_noted(list, words));
}

#[test]
fn nodes_are_machines_with_their_own_sizes() {
    let figures = json!({
        "kinds": ["machines"], "machines": 3, "cores": 97.5, "memory_mb": 2000.0 * MB_PER_MIB, "gpus": 10,
        "gpus_by_model": { "T4": 2, "V100": 8 }
    });
    assert_reads(NODES, "alibaba2023-nodes", figures);
    let faulty = format!("{NODES}n-a,1000,1,1,T4\nn-d,1000,1,0.5,T4\nn-e,0,1,1,T4\n");
    assert_eq!(inspect(faulty)["unusable_by_reason"], json!({ "repeated_id": 1, "out_of_range": 2 }));
}

#[test]
fn opendc_tasks_hold_their_gpus() {
    let columns: [(&str, &[f64]); 5] = [
        ("id", &[1.0, 2.0]),
        ("submission_time", &[0.0, 1000.0]),
        ("duration", &[30_000.0, 5000.0]),
        ("cpu_count", &[2.0, 1.0]),
        ("gpu_count", &[4.0, 0.0]),
    ];
    let tasks = parquet(&columns, Compression::SNAPPY);
    assert_reads(&tasks, "opendc-workload", json!({ "jobs_with_gpus": 1, "gpu_seconds": 120 }));
    assert_eq!(amounts(&replay(tasks), "gpus"), [4.0, 0.0]);
}

#[test]
fn sacct_is_known_when_its_names_are_written_as_words() {
    let rows = SACCT.split_once('\n').unwrap().1;
    for header in [
        "Job Id|User|Submit|Start|End|Elapsed|Timelimit|NCPUS|NNodes|Req Mem|Req Tres|Alloc Tres|State",
        "job_id|user|submit|start|end|elapsed|time_limit|ncpus|nnodes|req_mem|req_tres|alloc_tres|state",
    ] {
        // 4 x 100 s + 2 x 200 s + 70 s, and the first two jobs have 2 GPUs and 1.
        assert_reads(format!("{header}\n{rows}"), "sacct", json!({ "core_seconds": 870, "total_gpus": 3 }));
    }
}
