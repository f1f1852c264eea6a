//! A field that can have no effect is warned of, and no such warning is false.

use nephos::Simulation;
use proptest::prelude::*;
use serde_json::json;

use super::*;
use crate::random_scenario::{self, random_scenario};
use crate::support::{assert_warns, cloud, jobs, run, run_with, scenario, seeded};

static CASES: LazyLock<Value> = LazyLock::new(|| read("tests/simulator/fields/inert.json"));

/// The warnings that name a field, as its pointer and the rest.
fn warnings(report: &Report) -> impl Iterator<Item = (&str, &str)> {
    report
        .warnings()
        .iter()
        .filter(|warning| warning.starts_with("`/"))
        .filter_map(|warning| warning[1..].split_once("` "))
}

/// The fields that are said to have no effect at all.
pub(super) fn pointers(report: &Report) -> impl Iterator<Item = &str> {
    warnings(report).filter(|warning| warning.1.starts_with("has no effect")).map(|warning| warning.0)
}

fn without(document: &Value, pointer: &str) -> Value {
    let (mut document, (parent, last)) = (document.clone(), pointer.rsplit_once('/').unwrap());
    match document.pointer_mut(parent) {
        Some(Value::Array(list)) => Some(list.remove(last.parse().unwrap())),
        parent => parent.and_then(Value::as_object_mut).and_then(|object| object.remove(last)),
    }
    .unwrap_or_else(|| panic!("{pointer} is warned of, and was not set"));
    document
}

fn written_out(document: &Value) -> Value {
    serde_json::to_value(scenario(document)).unwrap()
}

/// The field and the words of every rule, from their tables.
fn rules() -> Vec<(String, String)> {
    let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/src/scenario/inert")).unwrap();
    let text: String = files.map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap()).collect();
    let lines = text.lines().map(|line| line.split('"').collect::<Vec<_>>());
    let rules = lines.filter(|parts| parts.len() > 4 && ["inert", "limited"].contains(&parts[0].trim()));
    rules.map(|parts| (parts[1].into(), parts[3].into())).collect()
}

#[test]
fn every_rule_has_a_case_in_which_its_field_changes_nothing() {
    let (mut unmet, mut faults) = (rules(), Vec::new());
    assert!(!unmet.is_empty());
    for case in items(&CASES["warned"]) {
        let mut check = |Trial { pointer, after, .. }: &Trial| {
            let report = try_run(after, &TRACES)?;
            let (_, words) = warnings(&report).find(|warning| warning.0 == pointer).ok_or("there is no warning")?;
            unmet.retain(|(field, why)| !(pointer.ends_with(field) && words.ends_with(&format!("{why}."))));
            if try_run(&written_out(after), &TRACES)?.warnings() != report.warnings() {
                return Err("with its defaults written out it has other warnings".into());
            }
            // A field of limited use leaves some trace, so its case names a figure that it was meant to change.
            let plain = try_run(&without(after, pointer), &TRACES)?;
            let changed = match case["same"].as_str().filter(|_| !words.starts_with("has no effect")) {
                Some(name) => {
                    (report.summary().get(name) != plain.summary().get(name)).then(|| format!("{name} changes"))
                }
                None => difference(&report, &plain),
            };
            changed.map_or(Ok(()), Err::<(), String>)
        };
        faults
            .extend(trials(case).iter().filter_map(|trial| Some(format!("{}: {}", trial.label, check(trial).err()?))));
    }
    faults.extend(unmet.iter().map(|(field, why)| format!("inert.json has no case of {field}: {why}")));
    assert_none(faults);
}

#[test]
fn presets_defaults_and_fields_that_might_matter_get_no_warning() {
    let check = |Trial { after, .. }: &Trial| {
        [after, &written_out(after)].into_iter().try_for_each(|document| {
            warnings(&try_run(document, &TRACES)?).next().map_or(Ok(()), |warning| Err(format!("{warning:?}")))
        })
    };
    let trials = items(&CASES["silent"]).flat_map(trials);
    assert_none(trials.filter_map(|trial| Some(format!("{}: {}", trial.label, check(&trial).err()?))).collect());
}

#[test]
fn an_action_of_the_caller_counts_as_one_of_the_scenario() {
    let mut document = cloud(json!([{ "count": 2 }]), json!([jobs(&[(0.0, 10.0, 1.0)])]));
    document["datacenters"][0]["migration"] = json!({ "type": "stop_and_copy" });
    assert_warns(&run(&document), "`/datacenters/0/migration` has no effect");
    let mut simulation = Simulation::new(&scenario(&document), &Traces::new(), Control::new()).unwrap();
    simulation.run_until(1.0).unwrap();
    simulation.act(r#"{ "type": "migrate" }"#).unwrap();
    assert!(simulation.finish().unwrap().warnings().is_empty());
}

#[test]
fn the_warnings_are_capped() {
    let report = run(&cloud(json!(vec![json!({ "units_per_core": 2 }); 50]), json!([jobs(&[(0.0, 1.0, 1.0)])])));
    assert_eq!((warnings(&report).count(), report.warnings().len()), (20, 21));
    assert_warns(&report, "only 20 are listed");
}

#[test]
fn validate_gives_the_warnings_and_the_examples_have_none() {
    let validate = |name: &str, edits: &[&str]| {
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_nephos"));
        let output = command.current_dir(env!("CARGO_MANIFEST_DIR")).arg("validate").arg(format!("examples/{name}"));
        let output = output.args(edits).output().unwrap();
        assert!(output.status.success(), "{name}: {output:?}");
        String::from_utf8(output.stdout).unwrap()
    };
    let said = validate("quickstart.json", &["--set", "/broker/type=least_load"]);
    assert!(said.contains("warning: `/broker` has no effect, because there is only one datacenter."), "{said}");
    assert_none(
        crate::examples::names()
            .iter()
            .map(|name| validate(name, &[]))
            .filter(|said| said.contains("warning"))
            .collect(),
    );
}

/// Random scenarios use so much that little in them is inert, so this leaves out about a third of the larger parts.
fn thinned(seed: u64) -> Value {
    let (mut document, mut dice) = (random_scenario(seed), seed);
    let mut parts = vec!["/actions".to_owned(), "/network".into(), "/workloads/2".into(), "/workloads/1".into()];
    for index in 0..2 {
        let fields = ["consolidation", "coordinator", "host_control", "host_failures", "instability/baseline"];
        parts.extend(fields.map(|field| format!("/datacenters/{index}/{field}")));
        parts.extend(["vm/image", "data"].map(|field| format!("/workloads/{index}/{field}")));
    }
    for pointer in parts {
        let odds = if pointer.matches('/').count() == 1 { 2 } else { 1 };
        if dice % 3 < odds && document.pointer(&pointer).is_some() {
            let thinner = without(&document, &pointer);
            if Scenario::from_json(thinner.to_string()).is_ok() {
                document = thinner;
            }
        }
        dice /= 3;
    }
    document
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn a_field_that_is_said_to_have_no_effect_can_be_removed(seed: u64) {
        let (mut document, traces) = (thinned(seed), &*random_scenario::TRACES);
        document["metrics"]["interval_s"] = json!(50);
        document["duration_s"] = json!(document["duration_s"].as_f64().map(|duration_s| duration_s.min(150.0)));
        let mut report = run_with(&document, traces);
        prop_assert_eq!(run_with(&written_out(&document), traces).warnings().to_vec(), report.warnings());
        // One after another, which also reaches those past the cap and those that a removal makes inert.
        while let count @ 1.. = pointers(&report).count() {
            let pointer = pointers(&report).nth(seed as usize % count).unwrap();
            let plainer = without(&document, pointer);
            let plain = run_with(&plainer, traces);
            let changed = difference(&report, &plain);
            prop_assert!(changed.is_none(), "without {pointer}, {changed:?} in {document}");
            (document, report) = (plainer, plain);
        }
    }
}
