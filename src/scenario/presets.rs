//! Named servers, from `presets.json`, and the named instability.

use std::sync::LazyLock;

use schemars::{Schema, SchemaGenerator, json_schema};
use serde_json::{Map, Value, json};

use super::spec::{HUGE, TINY};

/// For each name, a `description` and the fields of a `host` group.
pub(crate) fn presets() -> &'static Map<String, Value> {
    static PRESETS: LazyLock<Map<String, Value>> =
        LazyLock::new(|| serde_json::from_str(include_str!("presets.json")).expect("the presets are a JSON object"));
    &PRESETS
}

pub(super) fn schema(_: &mut SchemaGenerator) -> Schema {
    let names = presets()
        .iter()
        .map(|(name, preset)| json_schema!({ "type": "string", "const": name, "description": preset["description"] }));
    json_schema!({ "description": "A named server. `GET /api/v1/presets` gives its fields.", "oneOf": names.collect::<Vec<_>>() })
}

pub(super) fn ec2_instability() -> Value {
    json!({
        "heterogeneity": { "cpu": 0.4, "io": 0.15, "external": 0.2 },
        "baseline": { "changes_per_hour": 0.5, "cpu": 0.054, "io": 0.033, "external": 0.04 },
        "noise": { "cpu": 0.028, "io": 0.007, "external": 0.01 },
        "stragglers": { "probability": 0.015, "speed_factor": 0.5 },
        "task_failures": { "probability": 0.002, "runtime_factor": 20 }
    })
}

/// Gives everything that names a preset the fields that it leaves out. A list of `core_mips` supplies two first.
pub(super) fn apply(document: &mut Value) {
    fn list<'a>(object: &'a mut Value, name: &str) -> impl Iterator<Item = &'a mut Value> + use<'a> {
        object.get_mut(name).and_then(Value::as_array_mut).into_iter().flatten()
    }
    for datacenter in list(document, "datacenters") {
        for group in list(datacenter, "hosts") {
            let speeds: Option<Vec<_>> =
                group["core_mips"].as_array().and_then(|speeds| speeds.iter().map(Value::as_f64).collect());
            if let Some(speeds) = speeds.filter(|speeds| {
                (1..=1024).contains(&speeds.len()) && speeds.iter().all(|mips| (TINY..=HUGE).contains(mips))
            }) {
                fill(
                    group,
                    &json!({ "cores": speeds.len(), "mips": speeds.iter().sum::<f64>() / speeds.len() as f64 }),
                    0,
                );
            }
            if let Some(preset) = group["preset"].as_str().and_then(|name| presets().get(name)) {
                fill(group, &preset["host"], 0);
            }
        }
        if let Some(instability) = datacenter.get_mut("instability").filter(|given| given["preset"] == "ec2") {
            fill(instability, &ec2_instability(), 1);
        }
    }
}

/// Adds the fields that an object lacks, and does the same within its fields to a `depth`.
fn fill(object: &mut Value, preset: &Value, depth: u8) {
    let Some((object, preset)) = object.as_object_mut().zip(preset.as_object()) else { return };
    for (name, value) in preset {
        let field = object.entry(name).or_insert_with(|| value.clone());
        if depth > 0 {
            fill(field, value, depth - 1);
        }
    }
}
