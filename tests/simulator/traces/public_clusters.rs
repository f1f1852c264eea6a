//! Public logs of batch and GPU clusters. Their figures were added up by a separate program.

use serde_json::{Value, json};

use super::{assert_figures, inspect_path};
use crate::manual::follow;
use crate::real_traces::folder;

fn assert_gives(file: &str, figures: Value) {
    assert_figures(&inspect_path(&folder().join(file)), &figures, file);
}

#[test]
#[ignore = "needs the public traces"]
fn kth_has_its_estimates_users_and_waits() {
    let figures = json!({
        "tasks": 28_481, "users": 214, "jobs_over_estimate": 475, "mean_recorded_wait_s": 438_187_452.0 / 28_481.0
    });
    assert_gives("swf/KTH-SP2.swf.gz", figures);
}

#[test]
#[ignore = "needs the public traces"]
fn xdmods_logs_are_read_as_they_are() {
    // The largest job was allocated 184,000 MiB.
    let figures = json!({
        "format": "sacct", "records": 4285, "tasks": 4024, "core_seconds": 42_364_758, "users": 4, "jobs_with_gpus": 2,
        "max_memory_mb": 184_000.0 * 1.048_576, "mean_recorded_wait_s": 67_787_725.0 / 4024.0
    });
    assert_gives("sacct/phillips.log.gz", figures);
    assert_gives("sacct/accounting-logs-with-job-arrays.log", json!({ "records": 6, "tasks": 1 + 3 + 2 + 4 + 4 + 9 }));
}

#[test]
#[ignore = "needs the public traces"]
fn alibabas_gpu_cluster_loses_no_pod_or_node() {
    let pods = |list: &str| format!("alibaba-gpu-2023/openb_pod_list_{list}.csv.gz");
    let default = json!({
        "tasks": 8152, "jobs_with_gpus": 8152 - 1088, "jobs_sharing_a_gpu": 3078, "never_scheduled": 897,
        "total_gpus": 6086.8, "total_runtime_s": 210_197_756
    });
    assert_gives(&pods("default"), default);
    assert_gives(&pods("gpuspec33"), json!({ "tasks": 8152, "jobs_with_gpu_models": 2388 }));
    assert_gives(&pods("multigpu50"), json!({ "tasks": 9061, "total_gpus": 11_358.8 }));
    let nodes = json!({ "machines": 1213, "gpus": 6212, "gpu_models": 7, "cores": 107_018 });
    assert_gives("alibaba-gpu-2023/openb_node_list_gpu_node.csv", nodes);
}

#[test]
#[ignore = "needs the public traces"]
fn the_manual_goes_from_a_slurm_log_to_ten_more_nodes() {
    // Every job takes a whole node, so each starts on the first that comes free.
    let log = folder().join("sacct/phillips.log.gz").canonicalize().unwrap();
    let page = include_str!("../../../docs/clusters.md");
    let text = follow(&format!("```sh\ncp '{}' .\n```\n{page}", log.display()));
    let waits: Vec<_> = text.lines().filter_map(|line| line.strip_prefix("mean_wait_s")).map(str::trim).collect();
    assert_eq!(waits[..2], ["16,625.13", "294.1016"], "{text}");
}
