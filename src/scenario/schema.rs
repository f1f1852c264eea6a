//! The JSON Schema of a scenario, derived from the types in [`super::spec`].

use std::sync::LazyLock;

use schemars::{Schema, generate::SchemaSettings, transform::RecursiveTransform};
use serde_json::Value;

use super::spec::Spec;

/// The schema that validation, the OpenAPI document and the reference page are all made from.
pub(crate) fn schema() -> &'static Value {
    static SCHEMA: LazyLock<Value> = LazyLock::new(|| {
        let settings = SchemaSettings::draft2020_12().with_transform(RecursiveTransform(tidy));
        settings.into_generator().into_root_schema_for::<Spec>().to_value()
    });
    &SCHEMA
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
