//! Graphs of tasks, their data and their schedulers.

use nephos::Report;
use serde_json::{Value, json};

use crate::support::*;

pub const SCHEDULERS: [&str; 7] = ["greedy", "round_robin", "heft", "min_min", "max_min", "late", "random_cloning"];

/// Tasks named by their positions, on one host for each VM.
pub fn graph(runtimes_s: &[f64], edges: &[(u32, u32, f64)], vms: u32, scheduler: &str) -> Value {
    let tasks = runtimes_s.iter().enumerate().map(|(task, s)| json!({ "name": task.to_string(), "runtime_s": s }));
    let edges =
        edges.iter().map(|(from, to, mb)| json!({ "from": from.to_string(), "to": to.to_string(), "size_mb": mb }));
    let workflow = json!({
        "type": "workflow", "tasks": tasks.collect::<Vec<_>>(), "edges": edges.collect::<Vec<_>>(),
        "vms": [{ "count": vms }], "scheduler": { "type": scheduler }
    });
    cloud(json!([{ "count": vms, "network": { "in_mb_per_s": 10, "out_mb_per_s": 10 } }]), json!([workflow]))
}

fn with(mut document: Value, fields: Value) -> Value {
    set_fields(&mut document["workloads"][0], fields);
    document
}

fn local(document: Value) -> Report {
    run(&with(document, json!({ "data": { "type": "local" } })))
}

#[test]
fn heft_takes_80_s_on_the_example_of_its_paper() {
    let report = run(&example("heft.json"));
    assert_all_close(&report.finishes(), &[9.0, 40.0, 28.0, 26.0, 38.0, 42.0, 49.0, 62.0, 68.0, 80.0]);
    assert_eq!(report.numbers("tasks", "vm"), [2.0, 0.0, 2.0, 1.0, 2.0, 1.0, 2.0, 0.0, 1.0, 1.0]);
    assert_close(report.figure("speed_up"), 110.0 / 80.0);
    assert_close(report.figure("critical_path_s"), 9.0 + 19.0 + 11.0 + 7.0);
}

#[test]
fn a_local_file_crosses_the_network_once_and_only_between_vms() {
    let outcome = |vms, scheduler| {
        let report = local(graph(&[10.0, 10.0], &[(0, 1, 100.0)], vms, scheduler));
        (report.figure("makespan_s"), report.figure("transferred_mb"))
    };
    assert_eq!(outcome(2, "round_robin"), (30.0, 100.0));
    assert_eq!(outcome(2, "greedy"), (30.0, 100.0));
    assert_eq!(outcome(1, "greedy"), (20.0, 0.0));
    assert_eq!(outcome(2, "heft"), (20.0, 0.0));

    // Four children read the one file of their parent, two on its own VM and two on the other.
    let dax = r#"<adag><job id="p" runtime="10"><uses file="f" link="output" size="100000000"/></job>"#.to_owned()
        + &"abcd".chars().map(|id| format!(r#"<job id="{id}" runtime="1"><uses file="f" link="input" size="100000000"/></job><child ref="{id}"><parent ref="p"/></child>"#)).collect::<String>()
        + "</adag>";
    let document =
        with(graph(&[], &[], 2, "round_robin"), json!({ "tasks": null, "trace": "t", "data": { "type": "local" } }));
    let report = run_with(&document, &bind("t", read_trace(dax).unwrap()));
    assert_eq!((report.finishes(), report.figure("transferred_mb")), (vec![10.0, 21.0, 11.0, 22.0, 12.0], 100.0));
}

#[test]
fn files_that_leave_one_vm_together_share_its_link() {
    let report = local(graph(&[10.0, 1.0, 1.0], &[(0, 1, 100.0), (0, 2, 100.0)], 3, "round_robin"));
    assert_all_close(&report.finishes(), &[10.0, 31.0, 31.0]);
}

#[test]
fn cpu_disk_and_staging_proceed_together_and_the_slowest_decides() {
    let tasks =
        json!([{ "name": "a", "runtime_s": 3, "input_mb": 20 }, { "name": "b", "runtime_s": 30, "output_mb": 4 }]);
    let edges = json!([{ "from": "a", "to": "b", "size_mb": 80 }]);
    let fields = json!({ "tasks": tasks, "edges": edges, "io_mb_per_s": 10, "external_mb_per_s": 2 });
    let report = run(&with(graph(&[], &[], 1, "greedy"), fields));
    assert_eq!(report.texts("tasks", "name"), ["a", "b", "fetch input of a", "send output of b"]);
    assert_all_close(&report.finishes(), &[20.0, 50.0, 10.0, 52.0]);
    assert_close(report.figure("core_seconds"), 33.0);
}

#[test]
fn a_named_store_is_contended_and_can_fill() {
    let tasks = json!([{ "name": "a", "runtime_s": 1, "input_mb": 50 }, { "name": "b", "runtime_s": 1, "input_mb": 50, "output_mb": 9 }]);
    let mut document =
        with(graph(&[], &[], 2, "greedy"), json!({ "tasks": tasks, "data": { "type": "shared", "storage": "s" } }));
    document["datacenters"][0]["storage"] = json!([{ "name": "s", "read_mb_per_s": 4 }]);
    assert_all_close(&run(&document).finishes(), &[25.0, 25.0]);
    document["datacenters"][0]["storage"][0]["capacity_mb"] = json!(8);
    assert_eq!(run(&document).texts("tasks", "reason"), ["", "storage_full"]);
}

#[test]
fn slots_let_a_vm_run_several_tasks() {
    let finishes = |fields| run(&with(graph(&[10.0; 3], &[], 1, "greedy"), fields)).finishes();
    assert_eq!(finishes(json!({})), [10.0, 20.0, 30.0]);
    assert_eq!(finishes(json!({ "slots": 2 })), [20.0, 20.0, 30.0]);
    assert_eq!(finishes(json!({ "slots": 2, "vms": [{ "sharing": "space" }] })), [10.0, 20.0, 30.0]);
}

#[test]
fn min_min_takes_the_short_tasks_first_and_max_min_the_long() {
    let finishes = |scheduler| run(&graph(&[2.0, 8.0, 3.0, 3.0], &[], 2, scheduler)).finishes();
    assert_eq!(finishes("min_min"), [2.0, 11.0, 3.0, 5.0]);
    assert_eq!(finishes("max_min"), [8.0, 8.0, 3.0, 6.0]);
}

#[test]
fn a_plan_does_not_depend_on_when_it_is_made() {
    // Many sums of these tie on paper, and round another way after each start.
    let runtimes_s = [0.8, 0.8, 1.4, 1.1, 0.9, 1.1, 0.9, 1.0, 1.2, 0.3, 0.7];
    for scheduler in ["heft", "min_min", "max_min"] {
        let vms = |start_s| {
            run(&with(graph(&runtimes_s, &[], 2, scheduler), json!({ "start_s": start_s }))).numbers("tasks", "vm")
        };
        [0.1, 7.0, 1540.0, 86_400.0].into_iter().for_each(|start_s| assert_eq!(vms(start_s), vms(0.0), "{scheduler}"));
    }
}

#[test]
fn heft_fills_a_gap() {
    // Both VMs are busy from 10 s to 30 s, and the second is idle before that.
    let report = run(&graph(&[10.0, 20.0, 20.0, 5.0], &[(0, 1, 0.0), (0, 2, 0.0)], 2, "heft"));
    assert_eq!(report.finishes(), [10.0, 30.0, 30.0, 5.0]);
}

#[test]
fn distortion_misleads_a_plan() {
    let mut document = example("heft.json");
    document["workloads"][0]["scheduler"]["distortion"] = json!(2);
    assert!((1..=10).map(|seed| run_seed(&document, seed).figure("makespan_s")).sum::<f64>() > 10.0 * 90.0);
}

#[test]
fn a_copy_on_a_fast_vm_wins_and_the_original_is_wasted() {
    for scheduler in ["late", "random_cloning"] {
        let tasks = json!([{ "name": "stuck", "runtimes_s": [100, 10] }, { "name": "quick", "runtime_s": 5 }]);
        // The second VM comes late, so at first nothing can be copied.
        let fields = json!({ "tasks": tasks, "vms": [{}, { "start_s": 1 }], "scheduler": { "type": scheduler, "copy_share": 0.5 } });
        let report = run(&with(graph(&[], &[], 2, scheduler), fields));
        // It takes the quick task first: LATE lets a new VM prove itself, and cloning uses only spare slots.
        let won_s = 1.0 + 5.0 + 10.0;
        assert_eq!((report.finishes()[0], report.numbers("tasks", "vm")[0]), (won_s, 1.0), "{scheduler}");
        assert_eq!(
            (report.texts("attempts", "state").remove(0), report.numbers("attempts", "end_s")[0]),
            ("cancelled".into(), won_s)
        );
        assert!(report.figure("copies") >= 1.0 && report.figure("wasted_on_copies_s") >= won_s);
    }
}

#[test]
fn workflows_arrive_over_time_and_share_the_pool() {
    for scheduler in SCHEDULERS {
        let report =
            run(&with(graph(&[10.0], &[], 1, scheduler), json!({ "count": 3, "interarrival_s": 6, "start_s": 1 })));
        assert_eq!(report.numbers("workflows", "makespan_s"), [10.0, 14.0, 18.0], "{scheduler}");
        assert_eq!((report.figure("mean_workflow_s"), report.figure("makespan_s")), (14.0, 31.0));
    }
}

#[test]
fn a_generated_workflow_has_its_layers() {
    let generate = json!({ "tasks": 40, "width": 8, "parents": 8, "runtime_s": 3 });
    let report = run(&with(graph(&[], &[], 8, "heft"), json!({ "tasks": null, "generate": generate })));
    assert_eq!(["tasks_finished", "makespan_s", "speed_up"].map(|name| report.figure(name)), [40.0, 15.0, 8.0]);
}

#[test]
fn a_plan_waits_for_booting_vms_but_not_for_one_without_room() {
    let fields = json!({ "vms": [{ "count": 3 }], "vm": { "boot_s": 4 } });
    assert_eq!(run(&with(graph(&[10.0; 2], &[], 2, "heft"), fields)).finishes(), [14.0, 14.0]);
    let report = run(&with(graph(&[10.0], &[], 2, "heft"), json!({ "vms": [{ "cores": 2 }] })));
    assert_eq!(report.texts("tasks", "reason"), ["no_vm"]);
}

#[test]
fn a_bad_graph_is_refused_with_its_place() {
    assert_errors(&graph(&[1.0, 1.0], &[(0, 1, 0.0), (1, 0, 0.0)], 1, "heft"), &[("/workloads/0/edges", "cycle")]);
    assert_errors(&graph(&[1.0], &[(0, 7, 0.0)], 1, "heft"), &[("/workloads/0/edges/0/to", "no task is named `7`")]);
    let tasks = json!([{ "name": "a", "runtimes_s": [1] }, { "name": "a" }]);
    assert_errors(
        &with(graph(&[], &[], 2, "heft"), json!({ "tasks": tasks })),
        &[
            ("/workloads/0/tasks/0/runtimes_s", "1 runtimes for 2 VMs"),
            ("/workloads/0/tasks/1/name", "already"),
            ("/workloads/0/tasks/1", "needs one of"),
        ],
    );
}

#[test]
fn a_wide_task_takes_a_slot_for_each_core() {
    let tasks =
        [("a", 4), ("b", 2), ("c", 2)].map(|(name, cores)| json!({ "name": name, "runtime_s": 100, "cores": cores }));
    for scheduler in ["greedy", "heft", "min_min", "max_min"] {
        let mut document =
            with(graph(&[], &[], 2, scheduler), json!({ "tasks": tasks, "vms": [{ "count": 2, "cores": 4 }] }));
        document["datacenters"][0]["hosts"][0]["cores"] = json!(4);
        assert_eq!(run(&document).finishes(), [100.0; 3], "{scheduler}");
    }
}
