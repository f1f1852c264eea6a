//! Every field of the schema, in every place where it can stand, changes a result in some case of `sweep.json`.
//!
//! A field is named by its pointer without positions, and with the `type` of each choice on the way:
//! `/workloads:tasks/vm/boot_s`. The distributions are swept once, and not for every quantity.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use serde_json::Value;

use super::*;

static SCHEMA: LazyLock<Value> = LazyLock::new(|| read("openapi/scenario.schema.json"));
static SWEEP: LazyLock<Value> = LazyLock::new(|| read("tests/simulator/fields/sweep.json"));

/// The objects that a value may be or hold, each with the name under which its fields go.
fn objects(schema: &'static Value, name: &str) -> Vec<(String, &'static Value)> {
    if let Some(definition) = schema["$ref"].as_str() {
        let name = if definition.ends_with("/Distribution") { "distribution" } else { name };
        return objects(SCHEMA.pointer(&definition[1..]).unwrap(), name);
    }
    if schema["properties"].is_object() {
        let tag = schema["properties"]["type"]["const"].as_str();
        return vec![(tag.map_or(name.into(), |tag| format!("{name}:{tag}")), schema)];
    }
    let held = [&schema["items"], &schema["additionalProperties"]].into_iter().filter(|held| held.is_object());
    items(&schema["anyOf"]).chain(items(&schema["oneOf"])).chain(held).flat_map(|inner| objects(inner, name)).collect()
}

fn add_fields(schema: &'static Value, name: &str, fields: &mut BTreeSet<String>) {
    for (name, object) in objects(schema, name) {
        for (field, schema) in members(&object["properties"]).filter(|field| field.0 != "type") {
            let name = format!("{name}/{field}");
            if fields.insert(name.clone()) {
                add_fields(schema, &name, fields);
            }
        }
    }
}

/// The field at a pointer, and those that hold it.
fn fields_along(document: &Value, pointer: &str) -> Vec<String> {
    let (mut value, mut schema, mut fields) = (document, &*SCHEMA, vec![String::new()]);
    for token in pointer.split('/').skip(1) {
        let mut candidates = objects(schema, fields.last().unwrap()).into_iter();
        let is_it = |object: &Value| object["properties"]["type"]["const"] == value["type"];
        // A position in a list, or a key in a map, is no field.
        if value.is_object()
            && let Some((name, object)) =
                candidates.find(|(_, object)| is_it(object) && object["properties"][token].is_object())
        {
            fields.push(format!("{name}/{token}"));
            schema = &object["properties"][token];
        }
        value = token.parse::<usize>().map_or(&value[token], |index| &value[index]);
    }
    fields
}

fn all_trials() -> impl Iterator<Item = Trial> {
    items(&SWEEP["cases"]).flat_map(trials)
}

#[test]
fn every_field_has_a_case_or_a_reason() {
    let mut fields = BTreeSet::new();
    add_fields(&SCHEMA, "", &mut fields);
    let swept: BTreeSet<_> = all_trials().flat_map(|trial| fields_along(&trial.after, &trial.pointer)).collect();
    let covers =
        |exempt: &str, field: &str| exempt.strip_prefix('*').map_or(exempt == field, |end| field.ends_with(end));
    let exempt = || members(&SWEEP["exempt"]).map(|exempt| exempt.0);
    let missing = fields.iter().filter(|field| !swept.contains(*field) && !exempt().any(|name| covers(name, field)));
    let stale = exempt().filter(|name| !fields.iter().any(|field| covers(name, field)));
    println!("{} fields, of which {} are swept", fields.len(), fields.intersection(&swept).count());
    assert_none(
        missing
            .map(|field| format!("{field} has no case in sweep.json"))
            .chain(stale.map(|name| format!("{name} is exempt, and is no field")))
            .collect(),
    );
}

#[test]
fn every_case_changes_a_result_and_is_not_warned_of() {
    let check = |Trial { pointer, before, after, .. }: &Trial| {
        let (before, after) = (try_run(before, &TRACES)?, try_run(after, &TRACES)?);
        difference(&before, &after).ok_or("nothing changes")?;
        let holds_it = |warned: &&str| format!("{pointer}/").starts_with(&format!("{warned}/"));
        match (inert::pointers(&before).find(holds_it), inert::pointers(&after).find(holds_it)) {
            (Some(warned), Some(_)) => Err(format!("{warned} is said to have no effect")),
            _ => Ok(()),
        }
    };
    assert_none(all_trials().filter_map(|trial| Some(format!("{}: {}", trial.label, check(&trial).err()?))).collect());
}
