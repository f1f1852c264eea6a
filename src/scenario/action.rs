//! One action by itself, which is done at once in a run that is under way.

use std::sync::LazyLock;

use serde_json::Value;

use super::conform::conform;
use super::errors::{Findings, ScenarioErrors, child};
use super::rules::check_action;
use super::schema::schema;
use super::spec::{Action, Spec};

const TIME: &str = "at_s";

/// The schema of an action less its time, so that no message asks for one or offers it.
static UNTIMED: LazyLock<Value> = LazyLock::new(|| {
    let mut action = schema()["$defs"]["Action"].clone();
    for variant in action["oneOf"].as_array_mut().expect("an action is a choice") {
        variant["properties"].as_object_mut().expect("an action has fields").shift_remove(TIME);
        variant["required"].as_array_mut().expect("an action needs its type").retain(|name| name != TIME);
    }
    action
});

pub(super) fn read(mut document: Value, spec: &Spec, at_s: f64) -> Result<Action, ScenarioErrors> {
    let mut findings = Findings::default();
    if document.as_object_mut().and_then(|members| members.shift_remove(TIME)).is_some() {
        findings.add(child("", TIME), format!("the action is done now; leave `{TIME}` out"));
    }
    conform(&mut document, &UNTIMED, schema(), &mut findings);
    // The clock may be past the latest time that a scenario can name, so the schema does not see it.
    document[TIME] = at_s.into();
    let action = serde_json::from_value(document);
    if let Ok(action) = &action {
        check_action(spec, action, &mut findings);
    }
    findings.into_result()?;
    action.map_err(|error| ScenarioErrors::one("", error.to_string()))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::Scenario;

    fn with_actions(actions: Value) -> Result<Scenario, ScenarioErrors> {
        let jobs = json!({ "type": "jobs", "name": "batch", "generate": { "count": 4, "runtime_s": 60 } });
        let site = json!({ "hosts": [{ "cores": 2, "count": 2 }] });
        Scenario::from_json(json!({ "datacenters": [site], "workloads": [jobs], "actions": actions }).to_string())
    }

    fn now(action: &Value, at_s: f64) -> Result<Action, ScenarioErrors> {
        with_actions(json!([])).unwrap().action_from_json(action.to_string().as_bytes(), at_s)
    }

    fn faults(action: &Value) -> Vec<String> {
        now(action, 0.0).unwrap_err().errors().iter().map(ToString::to_string).collect()
    }

    #[test]
    fn an_action_takes_the_time_of_the_clock() {
        let migrate = now(&json!({ "type": "migrate", "vm": 3, "to": "host-1" }), 12.5).unwrap();
        assert_eq!(json!(migrate), json!({ "type": "migrate", "at_s": 12.5, "vm": 3, "to": "host-1" }));
        let switch = now(&json!({ "type": "switch_host", "host": "host-0", "state": "off" }), 1e15).unwrap();
        assert_eq!(switch.at_s(), 1e15);
    }

    #[test]
    fn faults_are_those_of_a_scenario_with_pointers_within_the_action() {
        for action in [
            json!({ "type": "migrate", "vm": 4, "to": "host-2" }),
            json!({ "type": "migrat", "vm": -1 }),
            json!({ "type": "suspend", "workload": "bach" }),
            json!({ "type": "resize" }),
            json!({ "type": "resize", "core": 2 }),
            json!({ "type": "switch_host", "state": "of" }),
            json!({}),
        ] {
            let mut timed = action.clone();
            timed["at_s"] = json!(1);
            let mut expected = with_actions(json!([timed])).unwrap_err().errors().to_vec();
            expected.iter_mut().for_each(|error| error.pointer = error.pointer.replace("/actions/0", ""));
            assert_eq!(now(&action, 1.0).unwrap_err().errors(), expected, "{action}");
        }
    }

    #[test]
    fn a_time_is_refused_beside_the_other_faults() {
        assert_eq!(
            faults(&json!({ "type": "suspend", "at_s": 5, "vm": 4 })),
            [
                "/at_s: the action is done now; leave `at_s` out",
                "/vm: there is no VM 4: the workload has 4, numbered from 0"
            ]
        );
    }

    #[test]
    fn no_message_offers_a_time() {
        assert!(!faults(&json!({ "type": "suspend", "at_z": 5 }))[0].contains("at_s"));
    }

    #[test]
    fn what_is_no_object_has_one_fault() {
        assert_eq!(faults(&json!([])), ["expected an object with a `type`, found a list"]);
    }
}
