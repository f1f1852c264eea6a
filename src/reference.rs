//! Generates the reference pages from the schema and the catalogues, and fails when they are stale.

use std::fmt::Write;

use serde_json::Value;

use crate::scenario::schema;
use crate::sim::report::{METRICS, layouts};

const NOTICE: &str = "<!-- Generated. `NEPHOS_REGENERATE=1 cargo test` rewrites it from the code. -->";

/// Checks a generated file, or rewrites it when `NEPHOS_REGENERATE` is set.
pub(crate) fn assert_current(file: &str, expected: &str) {
    let path = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join(file);
    if std::env::var_os("NEPHOS_REGENERATE").is_some() {
        std::fs::write(&path, expected).unwrap();
    }
    let found = std::fs::read_to_string(path).unwrap_or_default().replace("\r\n", "\n");
    assert!(found == expected, "{file} is stale; run `NEPHOS_REGENERATE=1 cargo test`");
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn options(schema: &Value) -> Option<&Vec<Value>> {
    schema["oneOf"].as_array().or(schema["anyOf"].as_array())
}

fn kind(schema: &Value) -> String {
    if let Some(name) = text(&schema["$ref"]).strip_prefix("#/$defs/") {
        return format!("[{name}](#{})", name.to_lowercase());
    }
    if let Some(options) = options(schema) {
        return options.iter().map(kind).filter(|kind| kind != "null").collect::<Vec<_>>().join(" or ");
    }
    let range = match (schema["minimum"].as_f64(), schema["maximum"].as_f64()) {
        (Some(least), Some(most)) if most <= 100.0 => format!(", {} to {most}", if least < 1e-3 { 0.0 } else { least }),
        (Some(least), _) if least > 0.0 && least < 1.0 => " > 0".into(),
        (Some(least), _) => format!(" ≥ {least}"),
        _ => String::new(),
    };
    match text(schema["type"].get(0).unwrap_or(&schema["type"])) {
        "array" => format!("list of {}", kind(&schema["items"])),
        "object" if schema["additionalProperties"].is_object() => {
            format!("map of {}", kind(&schema["additionalProperties"]))
        }
        "string" => "text".into(),
        "" => "any JSON".into(),
        other => format!("{other}{range}"),
    }
}

fn fields(page: &mut String, object: &Value) {
    let listed = object["properties"].as_object().into_iter().flatten().filter(|field| field.0 != "type");
    for (position, (name, field)) in listed.enumerate() {
        if position == 0 {
            page.push_str("\n| Field | Value | Default | Meaning |\n|---|---|---|---|\n");
        }
        let default = match field.get("default") {
            _ if object["required"].as_array().is_some_and(|names| names.contains(&name.as_str().into())) => {
                "required".into()
            }
            None | Some(Value::Null) => String::new(),
            Some(Value::Object(members)) => members.get("type").map_or(String::new(), |tag| format!("`{}`", text(tag))),
            Some(Value::Number(number)) => format!("`{}`", number.as_f64().unwrap()),
            Some(other) => format!("`{other}`"),
        };
        writeln!(page, "| `{name}` | {} | {default} | {} |", kind(field), text(&field["description"])).unwrap();
    }
}

fn section(page: &mut String, name: &str, schema: &Value) {
    writeln!(page, "\n## {name}\n\n{}", text(&schema["description"])).unwrap();
    fields(page, schema);
    let mut in_list = false;
    for option in options(schema).into_iter().flatten() {
        let tag = option["const"].as_str().or(option["properties"]["type"]["const"].as_str());
        let (label, description) =
            (tag.map_or_else(|| kind(option), |tag| format!("`{tag}`")), text(&option["description"]));
        if option["properties"].as_object().is_some_and(|fields| fields.len() > 1) {
            writeln!(page, "\n**{label}**: {description}").unwrap();
            fields(page, option);
            in_list = false;
        } else {
            writeln!(page, "{}- {label}: {description}", if in_list { "" } else { "\n" }).unwrap();
            in_list = true;
        }
    }
}

#[test]
fn the_scenario_schema_is_current() {
    assert_current("openapi/scenario.schema.json", &format!("{:#}\n", schema()));
}

#[test]
fn the_scenario_reference_is_current() {
    let mut page = format!(
        "{NOTICE}\n\n# Scenario reference\n\n\
         Names carry their unit: `_s` is seconds, `_mb` is 10^6 bytes, `_w` is watts. Fractions run from 0 to 1. \
         A choice is an object with a `type`, such as `{{\"type\": \"first_fit\"}}`. Unknown fields are errors. \
         No quantity may exceed 10^12. [`openapi/scenario.schema.json`](../openapi/scenario.schema.json) holds the \
         same as a JSON Schema, and [models.md](models.md) says how the parts behave together.\n"
    );
    section(&mut page, "Scenario", schema());
    for (name, definition) in schema()["$defs"].as_object().unwrap() {
        section(&mut page, name, definition);
    }
    assert_current("docs/scenario.md", &page);
}

#[test]
fn the_results_reference_is_current() {
    let mut page = format!(
        "{NOTICE}\n\n# Results reference\n\n\
         A run gives a summary, warnings, series and tables. A figure that is undefined is `null` in JSON and empty \
         in CSV. In CSV, text that a spreadsheet would read as a formula has an apostrophe in front.\n\n\
         ## Summary\n\n| Metric | Unit | Better | Meaning |\n|---|---|---|---|\n"
    );
    for metric in METRICS {
        let better = serde_json::to_value(metric.better).unwrap();
        let better = text(&better).replace("neither", "");
        writeln!(page, "| `{}` | {} | {better} | {} |", metric.name, metric.unit, metric.meaning).unwrap();
    }
    for (name, columns) in layouts() {
        writeln!(page, "\n## `{name}`\n\n| Column | Unit | Meaning |\n|---|---|---|").unwrap();
        for column in columns {
            writeln!(page, "| `{}` | {} | {} |", column.name, column.unit, column.meaning).unwrap();
        }
    }
    page.push_str("\n## Reasons\n\n| Reason | Meaning |\n|---|---|\n");
    for (name, meaning) in crate::sim::REASONS {
        writeln!(page, "| `{name}` | {meaning} |").unwrap();
    }
    assert_current("docs/results.md", &page);
}

#[test]
fn the_reference_of_what_scripts_see_is_current() {
    use crate::policy::{View, each_view};

    fn view<T: View>() -> String {
        let fields = T::fields::<rhai::Dynamic>();
        let rows: String = fields.iter().map(|field| format!("| `{}` |{} |\n", field.name, field.meaning)).collect();
        format!("\n## {}\n\n{}\n\n| Field | Meaning |\n|---|---|\n{rows}", T::NAME, T::MEANING.trim())
    }
    let page = format!(
        "{NOTICE}\n\n# What a policy sees\n\nThese are the arguments of [your own policies](policies.md), in Rhai and in \
         Rust. In Rhai a field that is absent is `()`.\n{}",
        each_view!(view).map(|view| view()).concat()
    );
    assert_current("docs/policy-views.md", &page);
}
