//! Faults in scripts, before the run and during it.

use nephos::policy::{Decision, Host, Placement, Policy, Vm};
use nephos::{Control, Traces, simulate};
use serde_json::json;

use super::{failure, placed_by, script, with};
use crate::support::*;

#[test]
fn what_can_be_seen_beforehand_is_a_validation_error_with_its_line_and_column() {
    for (source, words) in [
        ("fn choose(vm, hosts) {\n    hosts[0\n}", "line 3, column 1: Expecting ']'"),
        ("", "line 1, column 1: the function `fn choose(vm, hosts)` or `fn score(vm, host)` is missing"),
        ("\n  fn chose(vm, hosts) { 0 }", "line 2, column 3: the function"),
        ("\nfn choose(hosts) { 0 }", "line 2, column 1: `choose` must have the form `fn choose(vm, hosts)`"),
        ("fn choose(a, b) { 0 }\nfn score(a, b) { 0 }", "line 2, column 1: define"),
        (
            "fn choose(vm, hosts) {\n  randon()\n}",
            "line 2, column 3: there is no function `randon`; did you mean `random`?",
        ),
        ("fn choose(vm, hosts) {\n  hots[0]\n}", "line 2, column 3: there is no variable `hots`"),
        ("fn choose(vm, hosts) { params.x }", "line 1, column 31: there is no parameter `x`"),
        ("fn choose(vm, hosts) { hosts.frist() }", "line 1, column 30: there is no function `frist`"),
        ("fn choose(vm, hosts) { hosts.dedup() }", "there is no function `dedup`"),
        ("fn choose(vm, hosts) { hosts.find(|h| h.cores > wm.cores) }", "there is no variable `wm`"),
        ("fn f(a) { a } fn choose(vm, hosts) { f(0, 1) }", "the number of arguments of `f` is 1, not 2"),
        ("let n = 0;\nlet n = 1; fn choose(vm, hosts) { n }", "line 2, column 1: `n` is declared already"),
        ("fn choose(vm, hosts) { switch vm.cores { 1 => 0, _ => 1 } }", "line 1, column 24: use `if`"),
        ("import \"file\" as f;", "line 1, column 1"),
        ("fn choose(vm, hosts) { eval(\"0\") }", "line 1, column 24"),
        ("fn choose(vm, hosts) { timestamp() }", "no function `timestamp`"),
        ("fn choose(vm, hosts) { sleep(9) }", "no function `sleep`"),
        (&format!("fn choose(vm, hosts) {{ {} }}", "(".repeat(40_000)), "exceeds maximum complexity"),
        (&format!("fn choose(vm, hosts) {{ {}0 }}", "1+".repeat(40_000)), "exceeds maximum complexity"),
    ] {
        assert_errors(&placed_by(script(source)), &[("/datacenters/0/placement/source", words)]);
    }
    for (policy, pointer, words) in [
        (json!({ "type": "script" }), "", "needs one of `source`"),
        (json!({ "type": "script", "file": "mine.rhai" }), "/file", "only the command line reads files"),
        (json!({ "type": "script", "rust": "mine" }), "/rust", "no policy is registered as `mine`"),
    ] {
        assert_errors(&placed_by(policy), &[(&format!("/datacenters/0/placement{pointer}"), words)]);
    }
    let scaling =
        with("elastic.json", "/workloads/0/autoscale", json!({ "type": "scrpt", "source": "fn scale(pool) { 0 }" }));
    assert_errors(&scaling, &[("/workloads/0/autoscale/type", "did you mean `script`?")]);
}

#[test]
fn a_runtime_error_names_its_own_line_the_time_and_the_last_of_the_log() {
    let source = "fn pick(hosts) {\n    hosts[now_s().to_int()]\n}\nfn choose(vm, hosts) {\n    print(\"asked\");\n    pick(hosts)\n}";
    let message = failure(&placed_by(script(source)));
    assert!(message.starts_with("/datacenters/0/placement/source: line 2, column "), "{message}");
    assert!(message.ends_with("(at 10 s of simulated time)\nThe log ends:\n0 s: asked\n10 s: asked"), "{message}");

    for (body, words) in [
        ("throw \"no luck\"", "no luck"),
        ("hosts[0].colour", "colour"),
        ("hosts[0].load = 0.0; 0", "load"),
        ("params[\"x\"]", "x"),
        ("hosts.sort(|a, b| a.colour - b.colour)", "colour"),
        ("hosts.sort(|a, b| ())", "the comparison: it gave nothing"),
        ("hosts.sort()", "without a comparison"),
        ("[1.0, 0.0 / 0.0].order()", "other than NaN"),
        ("throw hosts", "neither text nor a number"),
        ("1 / 0", "Division by zero"),
        ("record(\"x\", 0.0 / 0.0)", "only a number"),
        ("record(\"Bad name\", 1)", "lower-case"),
        ("\"host-0\"", "where a Host or its `id` was expected"),
        ("-1", "it gave -1"),
        ("7", "it chose host 7, which is not one of those with room"),
    ] {
        let message = failure(&placed_by(script(&format!("\nfn choose(vm, hosts) {{ {body} }}"))));
        assert!(
            message.contains(": line 2, column ") && message.contains(words) && message.contains("(at 0 s"),
            "{message}"
        );
    }
    let tangled = "let all = [1]; fn size() { all.len() } fn choose(vm, hosts) { all.map(|x| size()); 0 }";
    assert!(failure(&placed_by(script(tangled))).contains("`all` is used while a call on it is under way"));
    assert!(failure(&placed_by(script("fn choose(vm, hosts) { 0 }"))).contains("(at 20 s"));
    assert!(failure(&placed_by(script("fn score(vm, host) { 0.0 / 0.0 }"))).contains("it gave NaN"));
    assert!(failure(&placed_by(script("const N = [1]; fn choose(vm, hosts) { N.push(2); 0 }"))).contains("constant"));
}

#[test]
fn every_other_impossible_decision_fails_the_run() {
    let (control, scheduler) =
        (("quickstart.json", "/datacenters/0/host_control"), ("heft.json", "/workloads/0/scheduler"));
    let (overload, selection) =
        ["overload", "selection"].map(|field| format!("/datacenters/0/consolidation/{field}")).into();
    for ((name, pointer), source, words) in [
        (control, "fn control(hosts) { #{ off: hosts } }", "which is busy"),
        (control, "fn control(hosts) { #{ off: [999] } }", "not one of its own"),
        (control, "fn control(hosts) { #{ off: [1], on: [1] } }", "ordered already"),
        (control, "fn control(hosts) { #{ of: [] } }", "it gave `of`"),
        (control, "fn control(hosts) { #{ again_s: 0 } }", "at least 0.001"),
        (scheduler, "fn schedule(tasks, vms) { [5, 0] }", "task 5, which is not ready"),
        (scheduler, "fn schedule(tasks, vms) { [tasks[0], 0] }", "VM 0, which has no room"),
        (scheduler, "fn schedule(tasks, vms) { [tasks[0], vms[0]] } fn copy(vm, running, ready) { 9 }", "copy task 9"),
        (scheduler, "fn plan(tasks, vms) { [[0, 0]] }", "leaves out task 1"),
        (scheduler, "fn plan(tasks, vms) { [[0, 0], [0, 1]] }", "task 0 twice"),
        (scheduler, "fn plan(tasks, vms) { tasks.map(|task| [task, 3]) }", "VM 3, which is not running"),
        (("elastic.json", "/workloads/0/autoscale"), "fn scale(pool) { 0.5 }", "a whole number"),
        (("cloudsim-energy.json", &*overload), "fn overloaded(host) { host.demand }", "`true` or `false`"),
        (("cloudsim-energy.json", &*selection), "fn select(vms) { vms.len() }", "it chose VM"),
    ] {
        let message = failure(&with(name, pointer, script(source)));
        assert!(
            message.starts_with(&format!("{pointer}/source: line 1, column ")) && message.contains(words),
            "{message}"
        );
    }
}

#[test]
fn a_policy_in_rust_is_held_to_its_role_and_to_the_same_checks() {
    struct Always(usize);
    impl Placement for Always {
        fn choose(&mut self, _: &Vm, _: &[Host]) -> Decision<Option<usize>> {
            Ok(Some(self.0))
        }
    }
    let outcome = |document| {
        let make = |context: nephos::policy::Context| {
            Ok(Policy::Placement(Box::new(Always(context.params()["host"].as_u64().unwrap() as usize))))
        };
        simulate(&scenario(&document), &Traces::new(), Control::new().policy("always", make)).unwrap_err().to_string()
    };
    let policy = json!({ "type": "script", "rust": "always", "params": { "host": 2 } });
    let expected =
        "/datacenters/0/placement: it chose host 2, which is not one of those with room (at 20 s of simulated time)";
    assert_eq!(outcome(placed_by(policy.clone())), expected);
    assert!(
        outcome(with("heft.json", "/workloads/0/scheduler", policy))
            .contains("a Placement, where a Scheduler is needed")
    );
}
