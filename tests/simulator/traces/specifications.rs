//! What the specifications of published formats allow, beyond their usual files.

use parquet::basic::Compression;
use serde_json::json;

use super::fixtures::*;
use super::{assert_noted, assert_reads, assert_refused, inspect};

#[test]
fn wfformat_is_read_in_every_version() {
    let figures = json!({ "critical_path_s": 5, "core_seconds": 7, "edge_bytes": 10, "recorded_makespan_s": 9 });
    // A migrated file keeps its old fields beside the new.
    let migrated = WFFORMAT_14
        .replace(r#""runtimeInSeconds": 2"#, r#""runtime": 2, "runtimeInSeconds": 2, "children": null"#)
        .replace(r#""makespanInSeconds""#, r#""makespan": 9, "makespanInSeconds""#)
        .replace(r#""sizeInBytes""#, r#""size": 10, "sizeInBytes""#);
    let documents = [
        WFFORMAT_12.replace("1.2", "1.0"),
        WFFORMAT_12.replace(r#""1.2""#, "1.1"),
        migrated,
        WFFORMAT_15.replace("1.5", "1.4"),
        WFFORMAT_15.replace("1.5", "1.6").replace(r#""files""#, r#""metrics": {"numberOfTasks": 2}, "files""#),
    ];
    for document in documents {
        assert_reads(&document, "wfformat", figures.clone());
        assert_eq!(inspect(document)["warnings"], json!([]));
    }
    assert_noted(WFFORMAT_15.replace("1.5", "1.7"), "Version 1.7 is read as 1.6");
    assert_noted(WFFORMAT_15.replace(r#""2", "runtime"#, r#""3", "runtime"#), "1 tasks of the execution are not used");
}

#[test]
fn a_wfformat_file_is_its_path_and_its_name() {
    let with_paths = |written: &str, read: &str| {
        WFFORMAT_14
            .replace(r#""output""#, &format!(r#""output", "path": "{written}""#))
            .replace(r#""input""#, &format!(r#""input", "path": "{read}""#))
    };
    assert_reads(with_paths("/w/a/", "/w/a"), "wfformat", json!({ "distinct_files": 1, "edge_bytes": 10 }));
    assert_reads(with_paths("/w/a/", "/w/b/"), "wfformat", json!({ "distinct_files": 2, "edge_bytes": 0 }));
}

#[test]
fn wfformat_memory_is_kilobytes_and_then_bytes() {
    for (document, cores, memory) in [
        (WFFORMAT_12, r#""cores""#, r#""memory": 3000"#),
        (WFFORMAT_14, r#""cores""#, r#""memoryInBytes": 3e6"#),
        (WFFORMAT_15, r#""coreCount""#, r#""memoryInBytes": 3e6"#),
    ] {
        assert_reads(document.replace(cores, &format!("{memory}, {cores}")), "wfformat", json!({ "max_memory_mb": 3 }));
    }
}

fn opendc(tasks: &[(&str, &[f64])]) -> Vec<u8> {
    let ids = tasks[0].1.len();
    let shared: [(&str, &[f64]); 2] = [("submission_time", &[0.0; 9][..ids]), ("cpu_count", &[2.0; 9][..ids])];
    parquet(&[tasks, &shared].concat(), Compression::SNAPPY)
}

#[test]
fn an_opendc_task_without_a_duration_lasts_as_long_as_its_fragments() {
    // Task 7 has 20 s of fragments and task 3 has 5 s. Task 4, which 3 waits for, has none.
    let tasks = opendc(&[("id", &[7.0, 3.0, 4.0]), ("parents", &[3.0, 4.0, -1.0])]);
    let unusable = json!({ "runtime_unknown": 1, "fragment_of_unknown_task": 1 });
    let figures =
        json!({ "tasks": 2, "edges": 1, "total_runtime_s": 25, "core_seconds": 50, "unusable_by_reason": unusable });
    let files = [("w/tasks", tasks.clone()), ("w/fragments", opendc_fragments())];
    assert_reads(tar(&files), "opendc-workload", figures);
    assert_refused(&tasks, "have no `duration`, so they need their fragments");

    let with_copy = [&files[..], &[("w/trace/tasks", tasks), ("w/trace/fragments", opendc_fragments())]].concat();
    assert_reads(tar(&with_copy), "opendc-workload", json!({ "total_runtime_s": 25 }));
}

#[test]
fn opendc_edges_survive_a_repeated_id_and_may_be_given_as_children() {
    let repeated = opendc(&[("id", &[1.0, 2.0, 1.0]), ("duration", &[1e3; 3]), ("parents", &[-1.0, 1.0, -1.0])]);
    assert_reads(
        repeated,
        "opendc-workload",
        json!({ "critical_path_s": 2, "unusable_by_reason": { "repeated_id": 1 } }),
    );
    let table =
        "id,submission_time,duration,cpu_count,cpu_capacity,children\n1,0,1000,1,9,2 3\n2,0,1000,1,9,\n3,0,2000,1,9,\n";
    assert_reads(table, "opendc-workload", json!({ "edges": 2, "critical_path_s": 3 }));
}

#[test]
fn opendc_tasks_that_are_joined_to_a_cycle_are_skipped() {
    let tasks = opendc(&[("id", &[7.0, 8.0, 3.0, 5.0]), ("duration", &[5e3; 4]), ("parents", &[8.0, 7.0, -1.0, 7.0])]);
    // Three tasks, and the two fragments of one of them.
    let figures = json!({ "tasks": 1, "mhz_seconds": 2500, "unusable_by_reason": { "workflow_with_cycle": 5 } });
    assert_reads(tar(&[("tasks", tasks), ("fragments", opendc_fragments())]), "opendc-workload", figures);
}

#[test]
fn googles_time_0_is_the_start_of_its_trace() {
    let attempt = |task: u32, start_s: u64, end_s: u64| {
        [(start_s, 1), (end_s, 4)]
            .map(|(s, code)| format!("{},,1,{task},7,{code},u,0,9,0.5,0.25,0,0\n", s * 1_000_000))
            .concat()
    };
    let events = [attempt(0, 0, 700), attempt(1, 650, 680), attempt(2, 0, 0)].concat();
    let figures = json!({
        "total_runtime_s": 130, "finished_runtime_s": 130, "first_submit_s": 600, "time_span_s": 100,
        "tasks_with_complete_attempt": 2, "unusable_by_reason": { "runtime_zero": 1 }
    });
    assert_reads(&events, "google2011-task-events", figures);
    assert_noted(&events, "1 attempts have the time 0");
    // No time of Google's lies between 0 and 600 s, so this file counts from 0.
    let moved = [attempt(0, 0, 700), attempt(1, 50, 80)].concat();
    assert_reads(moved, "google2011-task-events", json!({ "total_runtime_s": 730, "warnings": [] }));
}

#[test]
fn azures_shortest_vms_last_one_reading() {
    let table = format!("{AZURE_VMS}c,s,d,300,300,90,20,50,Unknown,4,8\nd,s,d,600,300,90,20,50,Unknown,4,8\n");
    let figures = json!({ "tasks": 3, "core_seconds": 11_400 + 1200, "unusable_by_reason": { "runtime_unknown": 1 } });
    assert_reads(&table, "azure-vmtable", figures);
    assert_noted(&table, "1 VMs were created and deleted within one reading");
    let joined = zip(&[("vms", &*table), ("readings", "300,c,1,99,50\n")]);
    assert_reads(joined, "azure-vmtable", json!({ "records_matching_vmtable": 1 }));
}

#[test]
fn a_brite_edge_without_a_delay_takes_the_time_of_light() {
    // Light goes 599.584916 km in 2 ms.
    let topology = BRITE.replace("1.0\t\t2.0", "599.584916\t-1.00");
    let figures = json!({ "edges": 3, "unusable": 0, "total_delay": 14.0 });
    assert_reads(&topology, "brite", figures);
    assert_noted(&topology, "1 edges have a delay of -1");
    assert_reads(BRITE.replace("1.0\t\t2.0", "1.0\t-2"), "brite", json!({ "edges": 2, "unusable": 1 }));
}
