//! Which column becomes which field: by its name, or by the user's mapping.

use serde_json::{Value, json};

use super::fixtures::*;
use super::{assert_figures, assert_noted, assert_reads, assert_refused, assert_says, command, inspect};
use crate::command_line::nephos;

fn mapped(table: &str, mapping: &str) -> Result<Value, String> {
    command(&format!("trace inspect t --column {}", mapping.replace(' ', " --column ")), &[("t", table.as_bytes())])
}

#[test]
fn usual_names_and_the_units_in_them_are_known_and_reported() {
    let columns = json!([
        { "field": "submit_s", "column": "arrival_ms", "unit": "ms" },
        { "field": "runtime_s", "column": "Duration (min)", "unit": "min" },
        { "field": "cores", "column": "vCPUs", "default": "1", "empty_cells": 1 },
        { "field": "memory_mb", "column": "mem_gb", "unit": "GB" },
        { "field": "id", "column": null },
        { "field": "priority", "column": null, "default": "0" },
    ]);
    assert_reads(
        "arrival_ms,Duration (min),vCPUs,mem_gb\n0,2,4,1\n1500,3,,2\n",
        "csv",
        json!({
            "core_seconds": 660, "last_submit_s": 1.5, "mean_memory_mb": 1500, "max_memory_mb": 2000,
            "columns": columns, "warnings": ["Empty cells in `vCPUs` take the default (1): 1."]
        }),
    );
    assert_reads("submit_s,runtime_µs\n0,2000000\n", "csv", json!({ "core_seconds": 2 }));
    assert_reads("host,time_s,cpu_util_pct,mem_gib\na,0,50,1\na,10,50,1\nb,0,10,\n", "utilisation-csv", {
        json!({ "tasks": 2, "busy_core_seconds": 40.0, "max_memory_mb": 1_073.741_824 })
    });
    assert_reads("time_s,co2 (kg/kWh)\n0,0.25\n", "carbon-csv", json!({ "mean_intensity": 250 }));
    let failures = json!({ "total_failure_time_s": 120, "time_span_s": 3720, "mean_intensity": 0.5 });
    assert_reads("interval_h,downtime_min,intensity\n1,2,50%\n", "failure-csv", failures);
}

#[test]
fn what_is_assumed_of_a_column_is_told() {
    assert_noted("submit_s,duration\n0,5\n", "`duration` names no unit, and is read as seconds");
    assert_noted("submit_s,runtime_s,mem\n0,5,4\n", "`mem` names no unit, and is read as megabytes");
    assert_noted("submit_s,runtime_s,cpu\n0,5,4\n", "`cpu` is taken for `cores`");
    assert_noted("submit_s,runtime_s,cpu\n0,5,Xeon\n", "not used: `cpu`");
    assert_noted("submit_s,end_s\n0,5\n", "wait included");
    assert_noted("vm,time_s,cpu\nweb,0,1\nweb,5,1\nWeb,9,1\n", "`web` and `Web` are taken as different VMs");
    assert_noted("time_s,cpu,cores\n0,1,2\n5,1,4\n", "differ between its rows");
    assert_noted(VM_TABLE, "taken for a `vm-table`");
}

#[test]
fn a_slurm_log_with_renamed_columns_gives_jobs_without_their_steps() {
    let log = "job_id|Submit|Start|End|AllocCPUS|ReqMem\n\
        7|2024-03-04T10:00:00|2024-03-04T10:05:00|2024-03-04T10:06:40|2|4G\n\
        7.batch|2024-03-04T10:05:00|2024-03-04T10:05:00|2024-03-04T10:06:40|2|\n\
        7.0|2024-03-04T10:05:00|2024-03-04T10:05:00|2024-03-04T10:06:40|2|\n\
        70|2024-03-04T10:01:00|Unknown|Unknown|2|4G\n";
    let skipped = json!({ "step_of_a_job": 2, "malformed": 1 });
    assert_reads(
        log,
        "csv",
        json!({ "core_seconds": 200, "max_memory_mb": 4_294.967_296, "unusable_by_reason": skipped }),
    );
}

#[test]
fn a_format_with_no_header_takes_only_its_own() {
    for table in [
        "id arrival length cpus ram\n1 2 3 4 5\n",
        "# a,b,c,d,e\n1,2,3,4,5\n",
        ";a;b;c;d\n1;2;3;4;5\n",
        "runtime\n10\n20\n30\n",
        "when,host,reads,writes,errors\n0,a,1,2,3\n",
    ] {
        assert_refused(table, "a table with the columns");
    }
    let wide = format!("job\tsubmit\tuser\truntime\tcpus{}\n1\t0\t5\t10\t2{}\n", "\tx".repeat(14), "\t1".repeat(14));
    assert_reads(wide, "csv", json!({ "core_seconds": 20 }));
    assert_reads("id,start_time,duration,cpu_count\n1,0,100,2\n", "csv", json!({ "core_seconds": 200 }));

    let azure = "vmid,subscriptionid,deploymentid,vmcreated,vmdeleted,maxcpu,avgcpu,p95,category,cores,memory";
    for (header, text) in [
        (azure, AZURE_VMS),
        ("timestamp,vm_id,min_cpu,max_cpu,avg_cpu", AZURE_READINGS),
        ("V1 V2 V3 V4 V5", VM_TABLE),
        ("CPU", PLANETLAB),
        ("Arrival and duration of jobs", VM_TABLE),
    ] {
        assert_eq!(inspect(format!("{header}\n{text}")), inspect(text), "{header}");
    }
}

#[test]
fn a_mapping_gives_columns_by_name_or_number_with_their_units() {
    // Two minutes on four cores and three on eight, a minute apart.
    let expected = json!({ "format": "csv", "core_seconds": 1920, "time_span_s": 240, "warnings": [] });
    for (table, mapping) in [
        ("到达,时长,核数\n0,2,4\n60000,3,8\n", "submit_s=到达:ms runtime_s=时长:minutes cores=核数"),
        ("Jobs of the lab\n0;2;4\n60000;3;8\n", "submit_s=1:ms runtime_s=2:min cores=3"),
        ("a,len_min,cpus\n45355,2,4\n45355.000694444,3,8\n", "submit_s=A:spreadsheet runtime_s=len_min"),
        ("a:b,runtime_s,cpus\n202403042359,2:00,4\n202403050000,3:00,8\n", "submit_s=a:b:compact runtime_s=2:min"),
    ] {
        assert_figures(&mapped(table, mapping).unwrap(), &expected, mapping);
    }
    assert_eq!(mapped(JOBS, "cores=").unwrap()["core_seconds"], 1213.5);
    assert_eq!(mapped("id,time_s,u\n1,0,50\n2,10,25\n", "vm= cpu=u:%").unwrap()["busy_core_seconds"], 7.5);
}

#[test]
fn a_mapping_that_cannot_be_followed_is_refused() {
    for (mapping, words) in [
        ("submit", "FIELD=COLUMN"),
        ("submit=a", "did you mean `submit_s`?"),
        ("cores=a cores=b", "mapped twice"),
        ("cores=corse", "no column `corse`; did you mean `cores`?"),
        ("cores=9", "no column `9`"),
        ("submit_s=cores:GB", "`GB` is not a unit of `submit_s`"),
        ("id=cores:s", "takes no unit"),
        ("submit_s=cores vm=cores", "no single format"),
        ("end_s=cores", "`end_s` is not read"),
        ("runtime_s=", "the columns `runtime_s`"),
    ] {
        assert_says(mapped(JOBS, mapping).unwrap_err(), words);
    }
    let on_log = command("trace inspect t --format swf --column cores=5", &[("t", SWF.as_bytes())]);
    assert_says(on_log.unwrap_err(), "cannot be mapped");
}

#[test]
fn an_export_keeps_the_mapping() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("t"), "submit_s,len\n0,2\n").unwrap();
    let makespan_s = |arguments: &str| {
        let output = nephos(&folder, &format!("run {arguments} --trace log=t --json"))?;
        Ok::<_, String>(serde_json::from_str::<Value>(&output).unwrap()["summary"]["makespan_s"].as_f64().unwrap())
    };
    assert_eq!(makespan_s("s.json --column log:runtime_s=len:min --export e.json"), Ok(120.0));
    assert_eq!(makespan_s("e.json --export again.json"), Ok(120.0));
    assert_eq!(makespan_s("again.json"), Ok(120.0));
    assert_eq!(makespan_s("e.json --column runtime_s=len:h"), Ok(7200.0));
    assert_says(makespan_s("s.json --column other:runtime_s=len").unwrap_err(), "no --trace has that name");
}

#[test]
fn a_preview_shows_a_table_that_no_format_knows() {
    let preview = |bytes: &[u8]| command("trace preview t", &[("t", bytes)]);
    let found = preview(&gzip("Our jobs\narrival_ms;len\n0;2,5\n9\n")).unwrap();
    let table = json!({ "format": null, "has_header": true, "header": ["arrival_ms", "len"], "rows": [["0", "2,5"], ["9", ""]] });
    assert_figures(&found, &table, "preview");
    assert_figures(&found["formats"][0], &json!({ "format": "csv", "fits": false }), "formats");
    assert_figures(&found["formats"][0]["fields"][0], &json!({ "column": "arrival_ms", "unit": "ms" }), "fields");
    assert_eq!(preview(b"0,5\n").unwrap()["header"], json!(["1", "2"]));
    assert_eq!(preview(&opendc_fragments()).unwrap()["rows"][1], json!(["3", "5000", "500"]));
    assert_says(preview(b"ARROW1\0\0").unwrap_err(), "Feather");
}

#[test]
fn a_skipped_record_is_explained_by_its_column_and_value() {
    let report = inspect("arrival_s,runtime_s\n0,5\n0,soon\n,5\n1,2,3\n4,0\n");
    let malformed = [
        "line 3: `runtime_s` is `soon`, which is not a duration",
        "line 4: `arrival_s` is empty",
        "line 5: it has 3 fields, but the header has 2",
    ];
    let zero = ["line 6: `arrival_s` is `4`, `runtime_s` is `0`"];
    assert_figures(&report["skipped"], &json!([{ "examples": malformed }, { "examples": zero }]), "skipped");
    assert_refused("time_s,cpu\n0,-1\n", "`cpu` is `-1`, which is out of range");
    assert_says(&inspect(format!("{AZURE_READINGS}0,c,1,9,?\n"))["skipped"], "column 5 is `?`, which is not a number");
}
