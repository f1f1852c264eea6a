//! A run as a value: stepped, read, acted on and forked.

use nephos::policy::{Context, Decision, Host, Placement, Policy, Vm};
use nephos::{ActionError, Control, RunError, Simulation, Traces};
use serde_json::{Value, json};

use crate::random_scenario::TRACES;
use crate::scripts::script;
use crate::support::*;

fn start(document: &Value) -> Simulation<'static> {
    Simulation::new(&scenario(document), &TRACES, Control::new()).unwrap()
}

/// Three jobs of 100 s take turns on one core, which draws 100 W idle and 300 W busy.
fn three_in_line() -> Value {
    let hosts = json!([{ "power": { "type": "linear", "idle_w": 100, "max_w": 300 } }]);
    cloud(hosts, json!([jobs(&[(0.0, 100.0, 1.0), (10.0, 100.0, 1.0), (20.0, 100.0, 1.0)])]))
}

#[test]
fn the_state_is_that_at_the_time_asked_for() {
    let mut run = start(&three_in_line());
    let waiting = |run: &Simulation<'_>| run.queue().iter().map(|vm| (vm.vm, vm.request_s)).collect::<Vec<_>>();
    assert_eq!((run.now_s(), run.hosts()[0].power_w), (0.0, 100.0));
    run.run_until(0.0).unwrap();
    assert_eq!((run.hosts()[0].power_w, run.hosts()[0].state), (300.0, "busy"));

    run.run_until(50.0).unwrap();
    assert_eq!((run.now_s(), waiting(&run)), (50.0, vec![(1, 10.0), (2, 20.0)]));
    assert_close(run.report().joules(), 50.0 * 300.0);
    run.run_until(30.0).unwrap();
    assert_eq!(run.now_s(), 50.0);

    run.run_until(100.0).unwrap();
    assert_eq!((run.report().figure("tasks_finished"), waiting(&run)), (1.0, vec![(2, 20.0)]));
    run.run_until(1000.0).unwrap();
    assert_eq!((run.is_over(), run.now_s()), (true, 300.0));
    assert!(run.run_until(f64::NAN).is_err());
}

#[test]
fn the_queue_is_in_the_order_of_its_policy_and_has_those_that_wait_for_a_retry() {
    let list = [(0.0, 100.0, 4.0), (1.0, 1.0, 3.0), (2.0, 1.0, 1.0), (3.0, 1.0, 2.0)];
    let mut document = cloud(json!([{ "cores": 4 }]), json!([jobs(&list)]));
    for (queue, order) in
        [(json!({ "type": "smallest_first" }), [2, 3, 1]), (json!({ "type": "retry", "delay_s": 60 }), [1, 2, 3])]
    {
        document["datacenters"][0]["queue"] = queue;
        let mut run = start(&document);
        run.run_until(5.0).unwrap();
        assert_eq!(run.queue().iter().map(|vm| vm.vm).collect::<Vec<_>>(), order);
    }
}

#[test]
fn an_action_revives_a_run_that_has_stalled() {
    let mut run = start(&cloud(json!([{}]), json!([jobs(&[(0.0, 100.0, 1.0)])])));
    run.run_until(10.0).unwrap();
    run.act(r#"{ "type": "suspend" }"#).unwrap();
    run.run_until(50.0).unwrap();
    assert!(run.is_over());
    assert_eq!(run.fork().unwrap().finish().unwrap().texts("tasks", "reason"), ["stalled"]);
    run.act(r#"{ "type": "resume" }"#).unwrap();
    let report = run.finish().unwrap();
    assert_eq!((report.figure("makespan_s"), report.numbers("actions", "at_s")), (140.0, vec![10.0, 50.0]));
}

#[test]
fn an_action_comes_before_the_host_control_of_its_instant() {
    // The second host falls idle at 10 s, and would take 30 s to go off and 30 s to come back.
    let states = json!({ "switch_off": [{ "duration_s": 30 }], "switch_on": [{ "duration_s": 30 }] });
    let mut document =
        cloud(json!([{ "count": 2, "power_states": states }]), json!([jobs(&[(0.0, 100.0, 1.0), (0.0, 10.0, 1.0)])]));
    document["datacenters"][0]["host_control"] = json!({ "type": "on_demand" });
    let mut run = start(&document);
    run.run_until(40.0).unwrap();
    run.act(r#"{ "type": "migrate", "to": "host-1" }"#).unwrap();
    assert_eq!(run.finish().unwrap().numbers("migrations", "end_s"), [40.0]);
}

#[test]
fn an_action_that_is_not_done_says_why() {
    let mut run = start(&three_in_line());
    run.run_until(50.0).unwrap();
    let mut fault = |json: &str| run.act(json).unwrap_err().to_string();
    assert!(fault(r#"{ "type": "suspnd" }"#).contains("did you mean `suspend`"));
    assert!(fault(r#"{ "type": "migrate", "to": "host-7" }"#).contains("/to: no host"));
    assert!(fault(r#"{ "type": "suspend", "vm": 1 }"#).contains("refused (not_running)"));
    run.run_until(300.0).unwrap();
    assert!(matches!(run.act(r#"{ "type": "suspend" }"#), Err(ActionError::Ended)));
    assert_eq!(run.finish().unwrap().texts("actions", "state"), ["rejected"]);
}

#[test]
fn a_script_is_copied_with_its_state_and_then_goes_its_own_way() {
    let mut document = three_in_line();
    document["datacenters"][0]["placement"] =
        script("let calls = 0; fn choose(vm, hosts) { calls += 1; record(\"calls\", calls); hosts[0] }");
    let mut run = start(&document);
    run.run_until(150.0).unwrap();
    assert_eq!(run.fork().unwrap().finish().unwrap().figure("script.calls"), 3.0);
    assert_eq!(run.report().figure("script.calls"), 2.0);
    assert_eq!(run.finish().unwrap().figure("script.calls"), 3.0);
}

struct Counting {
    calls: f64,
    can_fork: bool,
    context: Context,
}

impl Placement for Counting {
    fn choose(&mut self, _: &Vm, hosts: &[Host]) -> Decision<Option<usize>> {
        self.calls += 1.0;
        self.context.record("calls", self.calls)?;
        if self.context.now_s() < 1000.0 { Ok(Some(hosts[0].id)) } else { Err("it is late".into()) }
    }

    fn fork(&self, context: Context) -> Option<Box<dyn Placement>> {
        self.can_fork.then(|| Box::new(Self { context, ..*self }) as _)
    }
}

fn counted(mut document: Value, can_fork: bool) -> Simulation<'static> {
    document["datacenters"][0]["placement"] = json!({ "type": "script", "rust": "counting" });
    let make = move |context| Ok(Policy::Placement(Box::new(Counting { calls: 0.0, can_fork, context })));
    Simulation::new(&scenario(&document), &Traces::new(), Control::new().policy("counting", make)).unwrap()
}

#[test]
fn a_policy_in_rust_is_forked_only_if_it_says_how() {
    for can_fork in [true, false] {
        let mut run = counted(three_in_line(), can_fork);
        run.run_until(150.0).unwrap();
        match run.fork() {
            Ok(fork) => assert_eq!((can_fork, fork.finish().unwrap().figure("script.calls")), (true, 3.0)),
            Err(error) => assert!(
                !can_fork && error.to_string().starts_with("/datacenters/0/placement: this policy cannot be copied")
            ),
        }
        assert_eq!(run.report().figure("script.calls"), 2.0);
        assert_eq!(run.finish().unwrap().figure("script.calls"), 3.0);
    }
}

#[test]
fn a_run_that_has_failed_stays_failed() {
    let mut run = counted(cloud(json!([{}]), json!([jobs(&[(0.0, 1.0, 1.0), (2000.0, 1.0, 1.0)])])), true);
    let is_that_failure = |error: RunError| error.to_string().contains("it is late");
    assert!(is_that_failure(run.run_until(3000.0).unwrap_err()));
    assert!(is_that_failure(run.fork().unwrap_err()));
    assert!(matches!(run.act(r#"{ "type": "suspend" }"#), Err(ActionError::Run(_))));
    assert!(is_that_failure(run.finish().unwrap_err()));
}

#[test]
fn a_failed_run_is_read_as_it_stood_when_it_failed() {
    let mut document = cloud(json!([{ "cores": 2 }]), json!([jobs(&[(0.0, 100.0, 1.0), (50.0, 5.0, 1.0)])]));
    let source = r#"fn choose(vm, hosts) { if now_s() > 10.0 { throw "no" } hosts[0] }"#;
    document["datacenters"][0]["placement"] = script(source);
    let mut run = start(&document);
    run.run_until(-5.0).unwrap();
    assert_eq!(run.hosts()[0].vms, 0);

    assert!(run.run_until(1000.0).is_err() && run.is_over());
    let report = run.report();
    assert_eq!([run.now_s(), report.figure("simulated_s"), report.figure("core_seconds")], [50.0; 3]);
    assert!(report.warnings().iter().any(|warning| warning.starts_with("The run failed at 50 s")));
}

#[test]
fn a_decision_that_is_left_to_the_caller_must_be_answered_and_can_be_refused() {
    use nephos::policy::Answer;
    let document = json!({
        "datacenters": [{ "hosts": [{ "count": 2 }], "placement": { "type": "script", "rust": "me" } }],
        "workloads": [{ "type": "jobs", "jobs": [{ "runtime_s": 10 }, { "submit_s": 30, "runtime_s": 10 }] }]
    });
    let scenario = nephos::Scenario::from_json(document.to_string()).unwrap();
    let start =
        || nephos::Simulation::new(&scenario, &nephos::Traces::new(), nephos::Control::new().caller("me")).unwrap();
    assert!(start().finish().unwrap_err().to_string().contains("call `Simulation::decisions`"));
    assert!(start().decisions().unwrap().finish().unwrap_err().to_string().contains("waits for an answer"));
    for (answer, words) in [(Answer::Choose(2), "host 2"), (Answer::Scale(1), "`Choose` or `Pass`")] {
        let mut run = start().decisions().unwrap();
        assert!(run.answer(answer).unwrap_err().to_string().contains(words));
        assert!(run.question().is_none() && run.fork().is_err());
    }
    let mut run = start().decisions().unwrap();
    run.answer(Answer::Choose(1)).unwrap();
    assert_eq!((run.now_s(), run.report().unwrap().summary().get("tasks_finished")), (30.0, Some(1.0)));
    run.answer(Answer::Pass).unwrap();
    assert!(run.answer(Answer::Pass).unwrap_err().to_string().contains("has ended"));
    assert_eq!(run.finish().unwrap().summary().get("tasks_unfinished"), Some(1.0));
}
