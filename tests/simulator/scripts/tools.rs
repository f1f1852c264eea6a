//! Parameters, state, the clock, the random stream, the log and metrics.

use serde_json::json;

use super::{placed_by, script};
use crate::support::*;

#[test]
fn top_level_variables_last_for_the_run_and_reach_helpers_and_closures() {
    let mut placement = script(
        "const FIRST = 2;
         let turn = start();
         let seen = [];
         fn start() { FIRST }
         fn next() { turn += params.step.to_int(); turn % 3 }
         fn choose(vm, hosts) {
             seen.push(now_s());
             print(`${seen} ${1 / params.step}`);
             let wanted = next();
             hosts.find(|host| host.id == wanted && host.load < params.step)
         }",
    );
    placement["params"] = json!({ "step": 2 });
    let report = run(&placed_by(placement));
    assert_eq!(host_numbers(&report), [1, 0, 2]);
    assert_eq!(report.texts("script_log", "text")[2], "[0.0, 10.0, 20.0] 0.5");
    assert_eq!(report.numbers("script_log", "time_s"), [0.0, 10.0, 20.0]);
}

#[test]
fn a_host_shows_what_the_built_in_policies_see() {
    let mut document = placed_by(script(
        "fn choose(vm, hosts) {
             let h = hosts[0];
             print([h.name, h.state, h.vms, h.free_cores, h.load, h.load_with_vm, h.utilisation, h.power_w, h.watts_at(1), h.rack]);
             h.id
         }",
    ));
    document["datacenters"][0]["hosts"][0]["power"] = json!({ "type": "linear", "idle_w": 100, "max_w": 300 });
    assert_eq!(
        run(&document).texts("script_log", "text")[1],
        r#"["host-0", "busy", 1, 1.0, 0.5, 1.0, 0.5, 200.0, 300.0, ()]"#
    );
}

#[test]
fn the_stream_follows_the_seed_and_disturbs_no_other() {
    let mut document = example("script-first-fit.json");
    let plain = run(&document);
    document["datacenters"][0]["placement"] =
        script("fn choose(vm, hosts) { record(\"draw\", random()); record(\"die\", random_int(6)); hosts[0] }");
    let [first, again, other] = [1, 1, 2].map(|seed| run_seed(&document, seed));
    assert_eq!(first.summary(), again.summary());
    assert_ne!(first.figure("script.draw"), other.figure("script.draw"));
    assert_eq!(first.finishes(), plain.finishes());
    // The mean of 2,000 uniform draws has a standard error of 0.0065.
    assert!((first.numbers("script_metrics", "mean")[1] - 0.5).abs() < 0.02);
    assert_eq!(["min", "max"].map(|column| first.numbers("script_metrics", column)[0]), [0.0, 5.0]);
}

#[test]
fn metrics_are_summed_up_and_the_log_is_bounded() {
    let report = run(&placed_by(script(
        "fn choose(vm, hosts) { record(\"at_s\", now_s()); for i in 0..400 { print(i); } hosts[0] }",
    )));
    let row = ["count", "last", "sum", "mean", "min", "max"].map(|column| report.numbers("script_metrics", column)[0]);
    assert_eq!((row, report.figure("script.at_s")), ([3.0, 20.0, 30.0, 10.0, 0.0, 20.0], 20.0));
    assert_eq!(report.texts("script_log", "text").len(), 1000);
    assert_warns(&report, "200 more lines");
}

#[test]
fn a_controller_is_asked_again_when_it_says_so_but_keeps_no_run_going() {
    // Hosts 1 and 2 sleep from 0 and wake at 60 s, but host 1 has been woken for the job at 20 s.
    let mut document = placed_by(json!({ "type": "first_fit" }));
    document["datacenters"][0]["host_control"] = script(
        "fn control(hosts) { if now_s() == 0.0 { #{ off: [1, 2], again_s: 60 } } else if now_s() >= 60.0 { #{ on: [2], again_s: 60 } } }",
    );
    assert_eq!(run(&document).numbers("hosts", "on_s"), [120.0, 100.0, 60.0]);

    document["datacenters"][0]["placement"] = script("fn choose(vm, hosts) { }");
    assert_eq!(run(&document).texts("tasks", "reason"), ["stalled"; 3]);
}

#[test]
fn lists_sort_by_any_kind_of_comparison_and_views_are_equal_by_id() {
    let report = run(&placed_by(script(
        r#"fn choose(vm, hosts) {
             let ids = |list| list.map(|host| host.id);
             let tools = #{ twice: |x| 2 * x };
             hosts.sort(|a, b| 0.1 * b.id - 0.1 * a.id);
             print([ids.call(hosts), ids.call(hosts.order(|a, b| a.id < b.id)), ids.call(hosts.order(|a, b| 0))]);
             print([[2, 0.5, 1].order(), ["a", "c", "b"].order_desc(), tools.twice(2), ids]);
             print([hosts[0] == hosts[0], hosts[0] != hosts[1], hosts.index_of(hosts[1])]);
             print(["st-2" in hosts[0].name, hosts[0].name.index_of("-"), hosts[0].name.len, "".is_empty()]);
             hosts[0]
         }"#,
    )));
    let expected = [
        "[[2, 1, 0], [0, 1, 2], [2, 1, 0]]",
        r#"[[0.5, 1, 2], ["c", "b", "a"], 4, a function]"#,
        "[true, true, 1]",
        "[true, 4, 6, true]",
    ];
    assert_eq!(report.texts("script_log", "text")[..4], expected);
}

#[test]
fn a_detector_may_change_its_mind_within_one_placement() {
    let hosts =
        json!([{ "count": 3, "cores": 16, "sharing": "time", "network": { "in_mb_per_s": 100, "out_mb_per_s": 100 } }]);
    let services = json!({ "type": "services", "count": 24, "sizes": [{ "memory_mb": 10 }], "demand": { "cpu": 0.5 } });
    let mut document = cloud(hosts, json!([services]));
    let rounds = json!({ "interval_s": 1, "overload": script("fn overloaded(host) { random() < 0.97 }") });
    set_fields(&mut document["datacenters"][0], json!({ "placement": { "type": "random" }, "consolidation": rounds }));
    document["duration_s"] = 300.into();
    let report = run(&document);
    assert!(report.figure("migrations") > 0.0 && report.figure("tasks_finished") == 24.0);
}
