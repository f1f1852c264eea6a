//! Named servers, from `presets.json`.

use std::sync::LazyLock;

use schemars::{Schema, SchemaGenerator, json_schema};
use serde_json::{Map, Value};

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

/// Gives every host group that names a preset the fields that it leaves out.
pub(super) fn apply(document: &mut Value) {
    fn list<'a>(object: &'a mut Value, name: &str) -> impl Iterator<Item = &'a mut Value> + use<'a> {
        object.get_mut(name).and_then(Value::as_array_mut).into_iter().flatten()
    }
    for group in list(document, "datacenters").flat_map(|datacenter| list(datacenter, "hosts")) {
        let preset = group["preset"].as_str().and_then(|name| presets().get(name)?["host"].as_object());
        if let Some((preset, group)) = preset.zip(group.as_object_mut()) {
            preset.iter().for_each(|(name, value)| _ = group.entry(name).or_insert_with(|| value.clone()));
        }
    }
}
