//! Scripts that do what a built-in policy does give its result to the bit.

use nephos::Report;
use serde_json::{Value, json};

use super::{script, with};
use crate::support::*;

/// The script that the schema offers for a decision.
pub fn template(definition: &str) -> Value {
    let schema: Value = serde_json::from_str(include_str!("../../../openapi/scenario.schema.json")).unwrap();
    let variants = schema["$defs"][definition]["oneOf"].as_array().unwrap();
    script(variants.iter().find_map(|variant| variant["properties"]["source"]["examples"][0].as_str()).unwrap())
}

#[track_caller]
fn assert_same(built_in: &Value, scripted: &Value) -> Report {
    let (expected, actual) = (run(built_in), run(scripted));
    assert_eq!(actual.summary(), expected.summary());
    for (actual, expected) in all_tables(&actual).zip(all_tables(&expected)) {
        let columns = 0..expected.columns().len();
        let mut cells = (0..expected.rows()).flat_map(|row| columns.clone().map(move |column| (row, column)));
        assert!(cells.all(|(row, column)| actual.cell(row, column) == expected.cell(row, column)), "{}", actual.name());
    }
    expected
}

#[track_caller]
fn assert_equal_in(name: &str, pointer: &str, built_in: Value, scripted: Value) -> Report {
    assert_same(&with(name, pointer, built_in), &with(name, pointer, scripted))
}

#[test]
fn the_example_is_first_fit_and_scores_are_best_fit() {
    let (name, pointer) = ("script-first-fit.json", "/datacenters/0/placement");
    let report = assert_same(&with(name, pointer, json!({ "type": "first_fit" })), &example(name));
    assert!(report.figure("tasks_waited") > 0.0 && report.figure("hosts_used") == 10.0);
    assert_equal_in(name, pointer, json!({ "type": "first_fit" }), script("fn score(vm, host) { 1 }"));
    assert_equal_in(name, pointer, json!({ "type": "best_fit" }), template("Placement"));
}

#[test]
fn thr_and_mmt() {
    let demand = json!({ "cpu": { "type": "uniform", "min": 0.1, "max": 1 } });
    let services =
        |memory_mb| json!({ "type": "services", "count": 10, "sizes": [{ "memory_mb": memory_mb }], "demand": demand });
    let under = |overload: Value, selection: Value| {
        let power = json!({ "type": "linear", "idle_w": 100, "max_w": 200 });
        let hosts = json!([{ "count": 20, "cores": 4, "sharing": "time", "power": power, "network": { "in_mb_per_s": 100, "out_mb_per_s": 100 } }]);
        let mut document = cloud(hosts, json!([services(900), services(300), services(600)]));
        let rounds = json!({ "overload": overload, "selection": selection });
        set_fields(&mut document["datacenters"][0], json!({ "placement_by": "use", "consolidation": rounds }));
        document["duration_s"] = 6000.into();
        document
    };
    let built_in = under(json!({ "type": "thr", "threshold": 0.8 }), json!({ "type": "mmt" }));
    let report = assert_same(&built_in, &under(template("Overload"), template("Selection")));
    assert!(report.figure("migrations") > 50.0);
    assert_ne!(run(&under(template("Overload"), script("fn select(vms) { vms[0] }"))).summary(), report.summary());

    // The newest of a history is the demand at the round.
    let by_history = script("fn overloaded(host) { host.history.len() > 0 && host.history[0] > 0.8 }");
    assert_eq!(run(&under(by_history, template("Selection"))).figure("migrations"), report.figure("migrations"));
}

#[test]
fn greedy_with_wide_tasks_failures_and_several_workflows() {
    let under = |scheduler: Value| {
        let task = |i: u32| json!({ "name": i.to_string(), "runtime_s": 10 + i * 37 % 50, "cores": 1 + i % 3 / 2 });
        let edges: Vec<_> =
            (5..30).map(|i| json!({ "from": (i * 7 % 31 % i).to_string(), "to": i.to_string() })).collect();
        let vms = json!([{ "count": 2, "cores": 1 }, { "count": 2, "cores": 3 }]);
        let workflow = json!({ "type": "workflow", "tasks": (0..30).map(task).collect::<Vec<_>>(), "edges": edges, "count": 3, "interarrival_s": 100, "vms": vms, "scheduler": scheduler });
        let mut document = cloud(json!([{ "count": 4, "cores": 4 }]), json!([workflow]));
        document["datacenters"][0]["instability"] = json!({ "task_failures": { "probability": 0.1 } });
        document
    };
    assert!(
        assert_same(&under(json!({ "type": "greedy" })), &under(template("Scheduler"))).figure("attempts_failed") > 0.0
    );
}

#[test]
fn heft_as_a_plan_takes_the_papers_eighty_seconds() {
    let heft = "
        fn plan(tasks, vms) {
            let rank = []; rank.pad(tasks.len(), 0.0);
            let onwards = rank; let done_s = rank; let on = rank;
            for i in range(tasks.len() - 1, -1, -1) {
                let task = tasks[i];
                rank[task.id] = task.runtime_s + onwards[task.id];
                for (parent, k) in task.parents {
                    let via = task.from_parents_mb[k] / vms[0].link_mb_per_s + rank[task.id];
                    onwards[parent] = max(onwards[parent], via);
                }
            }
            tasks.sort(|a, b| sign(rank[b.id] - rank[a.id] + 1e-9 * (a.id - b.id)));
            let free_s = vms.map(|vm| 0.0);
            let plan = [];
            for task in tasks {
                done_s[task.id] = 1e99;
                for vm in vms {
                    let start_s = free_s[vm.id];
                    for (parent, k) in task.parents {
                        let sent_s = if on[parent] == vm.id { 0.0 } else { task.from_parents_mb[k] / vm.link_mb_per_s };
                        start_s = max(start_s, done_s[parent] + sent_s);
                    }
                    if start_s + vm.estimate_s(task) < done_s[task.id] {
                        done_s[task.id] = start_s + vm.estimate_s(task);
                        on[task.id] = vm.id;
                    }
                }
                free_s[on[task.id]] = done_s[task.id];
                plan.push([task, on[task.id]]);
            }
            plan
        }";
    assert_close(run(&with("heft.json", "/workloads/0/scheduler", script(heft))).figure("makespan_s"), 80.0);
}

#[test]
fn a_copy_on_a_faster_vm_wins() {
    // The task takes 100 s on the first VM. Its copy starts at once on the second, and takes 25 s.
    let source = "fn schedule(tasks, vms) { [tasks[0], vms[0]] } fn copy(vm, running, ready) { if vm.speed > 1.0 { running[0] } }";
    let vms = json!([{ "cores": 1, "mips": 1000 }, { "cores": 1, "mips": 4000 }]);
    let workflow = json!({ "type": "workflow", "tasks": [{ "name": "only", "runtime_s": 100 }], "vms": vms, "scheduler": script(source) });
    let report = run(&cloud(json!([{ "cores": 2, "mips": 4000 }]), json!([workflow])));
    assert_eq!(["makespan_s", "copies", "wasted_on_copies_s"].map(|name| report.figure(name)), [25.0, 1.0, 25.0]);
}

#[test]
fn on_demand_and_least_load() {
    assert_equal_in(
        "script-first-fit.json",
        "/datacenters/0/host_control",
        json!({ "type": "on_demand" }),
        template("HostControl"),
    );
    let under = |broker| {
        let mut document = with("script-first-fit.json", "/broker", broker);
        document["datacenters"] =
            json!([{ "hosts": [{ "count": 2, "cores": 16 }] }, { "hosts": [{ "count": 3, "cores": 16 }] }]);
        document
    };
    assert_same(&under(json!({ "type": "least_load" })), &under(template("Broker")));
}

#[test]
fn a_threshold_on_the_queue() {
    let (name, pointer) = ("elastic.json", "/workloads/0/autoscale");
    let mut scripted = template("OwnScaling");
    set_fields(&mut scripted, json!({ "most_added": 5, "cooldown_s": 90 }));
    let built_in = json!({ "on": "queue_length", "above": 0, "most_added": 5, "cooldown_s": 90 });
    // The template takes a VM on its way to stand for one task.
    let [expected, actual] = [built_in, scripted].map(|rule| {
        let mut document = with(name, pointer, rule);
        document["workloads"][0]["vms"][0]["cores"] = json!(1);
        run(&document)
    });
    assert_all_close(&actual.numbers("vms", "end_s"), &expected.numbers("vms", "end_s"));
    assert_all_close(&actual.finishes(), &expected.finishes());
    assert!(expected.figure("vms_started") > 5.0);
}
