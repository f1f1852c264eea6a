//! The JSON Schema of a scenario, derived from the types in [`super::spec`].

use std::sync::LazyLock;

use schemars::{Schema, generate::SchemaSettings, transform::RecursiveTransform};
use serde_json::{Value, json};

use super::spec::Spec;
use crate::policy::Role;
use crate::script;

/// The schema that validation, the OpenAPI document and the reference page are all made from.
pub(crate) fn schema() -> &'static Value {
    static SCHEMA: LazyLock<Value> = LazyLock::new(|| {
        let settings = SchemaSettings::draft2020_12().with_transform(RecursiveTransform(tidy));
        let mut schema = settings.into_generator().into_root_schema_for::<Spec>().to_value();
        add_templates(&mut schema["$defs"]);
        schema
    });
    &SCHEMA
}

/// Gives editors a script to start from, for each decision.
fn add_templates(definitions: &mut Value) {
    for (name, role) in [
        ("Placement", Role::Placement),
        ("Overload", Role::Overload),
        ("Selection", Role::Selection),
        ("HostControl", Role::HostControl),
        ("Broker", Role::Broker),
        ("OwnScaling", Role::Autoscale),
        ("Scheduler", Role::Scheduler),
        ("Planner", Role::Consolidator),
        ("Sensor", Role::Coordinator),
        ("Dispatch", Role::Dispatch),
        ("Queue", Role::Queue),
        ("BatteryPolicy", Role::Battery),
    ] {
        let variants = definitions[name]["oneOf"].as_array_mut().into_iter().flatten();
        for source in variants.filter_map(|variant| variant.pointer_mut("/properties/source")) {
            source["examples"] = json!([script::template(role)]);
        }
    }
}

fn tidy(schema: &mut Schema) {
    if schema.get("properties").is_some() {
        schema.insert("additionalProperties".into(), false.into());
    }
    // Rust's widths (`uint32`, `double`) mean nothing to other tools; the ranges say it all.
    schema.remove("format");
    if let Some(Value::String(description)) = schema.get_mut("description") {
        *description = description.split_whitespace().collect::<Vec<_>>().join(" ");
    }
}
