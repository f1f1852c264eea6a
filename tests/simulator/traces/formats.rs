//! What each format's small file must give.

use parquet::basic::Compression;
use serde_json::{Value, json};

use super::fixtures::*;
use super::{assert_figures, assert_reads, assert_refused, inspect};

#[test]
fn job_logs() {
    let skipped =
        json!([{ "reason": "runtime_zero", "first_lines": [3] }, { "reason": "malformed", "first_lines": [6] }]);
    assert_reads(
        SWF,
        "swf",
        json!({ "records": 5, "tasks": 3, "core_seconds": 80, "time_span_s": 30, "skipped": skipped }),
    );
    assert_reads(
        GWF,
        "gwf-archive",
        json!({ "tasks": 1, "core_seconds": 60, "unusable_by_reason": { "runtime_unknown": 1 } }),
    );
    assert_reads(
        GWF_SHORT,
        "gwf-short",
        json!({ "tasks": 3, "edges": 3, "levels": 3, "critical_path_s": 15, "core_seconds": 20 }),
    );
    assert_reads(JOBS, "csv", json!({ "tasks": 3, "core_seconds": 1233, "time_span_s": 1204.25, "warnings": [] }));
    // One core of 1,000 MIPS for an hour, and half of one for 100 s.
    for table in [VM_TABLE.into(), format!("Start time,CPU,Memory,Network,Finish time\n{}", VM_TABLE.replace(' ', ","))]
    {
        assert_reads(table, "vm-table", json!({ "records": 2, "total_runtime_s": 3700, "core_seconds": 3650 }));
    }
}

#[test]
fn the_profile_is_the_mean_of_each_step() {
    let profile = &inspect("submit_s,runtime_s,cores\n0,60,1\n1.5,1,4\n")["profile"];
    assert_eq!(
        (&profile["step_s"], &profile["values"].as_array().unwrap()[..4]),
        (&json!(1.0), &[1.0, 3.0, 3.0, 1.0].map(Value::from)[..])
    );
}

#[test]
fn google_events() {
    let unusable = json!({ "end_event_without_schedule": 1, "schedule_without_end_event": 1 });
    let tasks = json!({
        "records": 7, "complete_attempts": 2, "total_runtime_s": 6.5, "finished_runtime_s": 2.5,
        "normalised_cpu_seconds": 2.25, "distinct_tasks": 3, "unusable_by_reason": unusable
    });
    assert_reads(GOOGLE_TASKS, "google2011-task-events", tasks.clone());
    // An attempt is paired across parts, which are taken in order of name.
    let (first, second) = GOOGLE_TASKS.split_at(GOOGLE_TASKS.find("605000000").unwrap());
    assert_reads(tar(&[("part-1.gz", gzip(second)), ("part-0.gz", gzip(first))]), "google2011-task-events", tasks);
    let machines =
        json!({ "machines": 3, "machines_at_time_zero": 2, "normalised_cpu_at_time_zero": 1.5, "time_span_s": 6 });
    assert_reads(GOOGLE_MACHINES, "google2011-machine-events", machines);
}

#[test]
fn azure_tables() {
    assert_reads(
        AZURE_VMS,
        "azure-vmtable",
        json!({ "total_cores": 32, "total_memory_gb": 73.5, "core_seconds": 11_400 }),
    );
    assert_reads(AZURE_READINGS, "azure-cpu-readings", json!({ "distinct_vms": 2, "busy_core_seconds": 375.0 }));
    // Two cores at 10%, 50%, 70% and 10% for 300 s each, and thirty at the table's 40% for 300 s.
    let joined = json!({ "busy_core_seconds": 4440.0, "records_matching_vmtable": 2, "unusable_by_reason": { "vm_not_in_vmtable": 1 } });
    assert_reads(zip(&[("vms", AZURE_VMS), ("readings", AZURE_READINGS)]), "azure-vmtable", joined);
}

#[test]
fn utilisation() {
    let day = tar(&[("day/b", PLANETLAB), ("day/a", "100\nbroken 7\n20\n")]);
    let skipped = json!([{ "reason": "malformed", "file": "day/a", "first_lines": [2] }]);
    assert_reads(
        day,
        "planetlab",
        json!({ "tasks": 2, "sample_sum": 180, "busy_core_seconds": 840.0, "skipped": skipped }),
    );
    assert_reads(
        BITBRAINS,
        "bitbrains",
        json!({ "time_span_s": 900, "mhz_seconds": 840_000, "mean_utilisation_percent": 25 }),
    );
    // `web` holds each value for 60 s on two cores, and `db` its only one for 300 s.
    assert_reads(USAGE, "utilisation-csv", json!({ "tasks": 2, "busy_core_seconds": 420, "time_span_s": 330 }));
    assert_reads("time_s,CPU %\n0,50\n10,25\n", "utilisation-csv", json!({ "busy_core_seconds": 7.5 }));
    assert_refused("time_s,cpu\n0,0.5\n10,25\n", "line 3: a share is above 1");
}

#[test]
fn opendc_workloads() {
    let both = tar(&[("w/tasks.parquet", opendc_tasks()), ("w/fragments.parquet", opendc_fragments())]);
    let figures = json!({
        "kinds": ["jobs", "utilisation", "workflow"], "tasks": 2, "edges": 1, "core_seconds": 65, "total_runtime_s": 35,
        "total_fragment_time_s": 25, "mhz_seconds": 12_500, "unusable_by_reason": { "fragment_of_unknown_task": 1 }
    });
    assert_reads(both, "opendc-workload", figures);
    assert_reads(opendc_tasks(), "opendc-workload", json!({ "kinds": ["jobs", "workflow"] }));
    assert_refused(opendc_fragments(), "without their table of tasks");
}

#[test]
fn workflows() {
    let warnings = ["1 negative runtimes and 1 negative sizes count as 0."];
    let figures =
        json!({ "edges": 2, "critical_path_s": 6.5, "core_seconds": 10.5, "edge_bytes": 100, "warnings": warnings });
    assert_reads(DAX_2, "dax", figures);
    assert_reads(
        DAX_3,
        "dax",
        json!({ "tasks_without_runtime": 1, "core_seconds": 21, "input_bytes": 70, "edge_bytes": 30, "distinct_files": 2 }),
    );
    for document in [WFFORMAT_12, WFFORMAT_14, WFFORMAT_15] {
        assert_reads(
            document,
            "wfformat",
            json!({ "critical_path_s": 5, "core_seconds": 7, "edge_bytes": 10, "recorded_makespan_s": 9 }),
        );
    }
    // The jobs move 4 + 2 + 1 and 2 + 2 KiB, the download 4 and the upload 2.
    let staged = json!({ "downloads": 1, "uploads": 1, "edges": 3, "cpu_ms": 62_752, "io_kib": 17, "transfer_kib": 6 });
    assert_reads(
        MONTAGE,
        "montage-trace",
        json!({ "tasks": 2, "unusable": 0, "critical_path_s": 62.75, "staged": staged }),
    );
    assert_reads(ALIGNMENT, "alignment-trace", json!({ "tasks": 2, "edges": 1, "critical_path_s": 5 }));
    assert_reads(HIWAY, "hiway-log", json!({ "tasks": 2, "critical_path_s": 2, "output_bytes": 70, "unusable": 0 }));
}

#[test]
fn a_broken_graph_is_refused_with_its_place() {
    assert_refused(
        DAX_2.replace("</adag>", r#"<child ref="a"><parent ref="b"/></child></adag>"#),
        "line 3: the tasks form a cycle: `a` > `b` > `a`",
    );
    assert_refused(
        DAX_2.replace(r#"ref="c"><parent ref="a""#, r#"ref="c"><parent ref="z""#),
        "line 7: the parent `z` of task `c` is missing",
    );
    assert_refused(DAX_2.replace(r#"id="c""#, r#"id="b""#), "line 5: two tasks have the id `b`");
    assert_refused(DAX_2.replace("</adag>", ""), "cut short");
    assert_refused(DAX_2.replace(r#""c""#, &format!(r#""{}""#, "c".repeat(1001))), "has more than 1000 bytes");
    assert_refused(WFFORMAT_15.replace(r#"["1"]"#, r#"["2"]"#), "cycle: `2` > `2`");
    assert_refused(WFFORMAT_15.replace("1.5", "2.0"), "not one of 1.0 to 1.6");
    assert_refused(GWF_SHORT.replace("1 2", "1 8"), "line 4: the parent `8`");
    assert_refused(BRITE.replace("2\t2\t1\t1.0", "2\t2\t5\t1.0"), "line 12: the edge's node 5 is missing");
}

#[test]
fn topologies_route_by_least_delay() {
    // The link from 2 to 1 goes one way.
    assert_reads(BRITE, "brite", json!({ "nodes": 3, "shortest_delay_matrix": [[0, 5, 2], [9, 0, 11], [2, 3, 0]] }));
}

#[test]
fn carbon_and_failures() {
    let carbon = json!({ "first_timestamp_ms": 1_609_459_200_000u64, "steps_s": { "3600": 2 }, "mean_intensity": 200 });
    assert_reads(CARBON, "carbon-csv", carbon.clone());
    let hours = [1_609_459_200e6, 1_609_462_800e6, 1_609_466_400e6];
    assert_reads(
        parquet(&[("timestamp", &hours), ("carbon_intensity", &[400.0, 100.5, 99.5])], Compression::UNCOMPRESSED),
        "opendc-carbon",
        carbon,
    );
    assert_refused(
        "timestamp,carbon_intensity\n01/02/2024 00:00,5\n",
        "line 2: the date `01/02/2024 00:00` is ambiguous",
    );

    let failures = json!({ "time_span_s": 400, "total_failure_time_s": 100, "mean_intensity": 0.75 });
    assert_reads(FAILURES, "failure-csv", failures.clone());
    let columns: [(&str, &[f64]); 3] =
        [("failure_interval", &[0.0, 3e5]), ("failure_duration", &[6e4, 4e4]), ("failure_intensity", &[1.0, 0.5])];
    assert_reads(parquet(&columns, Compression::SNAPPY), "opendc-failure", failures);
}

#[test]
fn what_is_no_trace_is_refused_with_the_reason() {
    assert_refused("", "empty");
    assert_refused("arrival,length\n1,2\n", "the columns `arrival`, `length` is not recognised");
    assert_refused("id,arrival,length,cpus,ram\n1,2,3,4,5\n", "not recognised");
    assert_refused("submit_s,runtime_s\n1,0\n", "no record is usable: 1 runtime_zero");
    assert_refused("submit_s,runtime_s,runtime_s\n1,2,3\n", "line 1: the column `runtime_s` is given twice");
    assert_refused(b"7z\xbc\xaf\x27\x1c", "a 7z archive");
    assert_refused(zip(&[("[Content_Types].xml", "")]), "save it as CSV");
}

#[test]
fn workflows_as_other_tools_write_them() {
    let by_id = WFFORMAT_14
        .replace(r#""name": "a""#, r#""name": "b", "id": "a""#)
        .replace(r#""parents""#, r#""id": "c", "parents""#);
    let by_children =
        WFFORMAT_14.replace(r#""parents": ["a"],"#, "").replace(r#""cores""#, r#""children": ["b"], "cores""#);
    for document in [by_id, by_children] {
        assert_reads(document, "wfformat", json!({ "edges": 1, "critical_path_s": 5 }));
    }
    assert_reads(DAX_3.replace(">7<", ">\n<![CDATA[7]]>\n<"), "dax", json!({ "core_seconds": 21 }));
}

#[test]
fn electricity_maps_gives_its_life_cycle_intensity() {
    for (two, kind) in [("₂", "Life cycle"), ("₂", "LCA"), ("2", "Life cycle")] {
        let column = format!("Carbon intensity gCO{two}eq/kWh");
        let table =
            format!("Datetime (UTC),Zone id,{column} (direct),{column} ({kind})\n2024-01-01 00:00:00,X,10,30\n");
        assert_reads(table, "carbon-csv", json!({ "mean_intensity": 30 }));
    }
}

#[test]
fn a_google_attempt_from_an_earlier_part_has_no_line_in_this_one() {
    let (first, second) = GOOGLE_TASKS.split_at(GOOGLE_TASKS.find("606000000").unwrap());
    let report = inspect(tar(&[("0", &*first.replace(",77,3,", ",77,8,")), ("1", second)]));
    assert_figures(&report["skipped"][1], &json!({ "count": 2, "first_lines": [] }), "skipped");
}
