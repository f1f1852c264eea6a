//! The OpenAPI document: utoipa's account of the routes, joined with the engine's JSON Schemas.

use serde_json::{Value, json};
use utoipa::OpenApi;

use super::problem::{self, Problem};
use crate::scenario;

#[derive(OpenApi)]
#[openapi(
    info(title = "Nephos", description = "A cloud-datacenter simulator that runs as a service."),
    components(schemas(Problem, super::runs::Run)),
    tags(
        (name = "traces", description = "Workload files, uploaded as they were published."),
        (name = "runs", description = "Simulations of a scenario."),
        (name = "experiments", description = "A scenario under several settings and seeds, with statistics."),
        (name = "calibrations", description = "Runs that fit numbers of their scenario to measurements."),
        (name = "results", description = "What a run recorded."),
        (name = "accounts", description = "Tokens, and signing a browser in, on a server that has accounts."),
        (name = "admin", description = "Users, workers and the queue. Only admins can call these."),
        (name = "server", description = "Catalogues, and probes for supervisors."),
    )
)]
struct Base;

pub(super) fn base() -> utoipa::openapi::OpenApi {
    let mut base = Base::openapi();
    base.info.contact = None;
    base
}

pub(super) fn document(routes: utoipa::openapi::OpenApi) -> Value {
    let mut document = json!(routes);
    let engine = [
        ("Scenario", scenario::schema().clone()),
        ("TraceInfo", schemars::schema_for!(crate::traces::TraceInfo).to_value()),
        ("Mapping", schemars::schema_for!(crate::traces::Mapping).to_value()),
        ("Preview", schemars::schema_for!(crate::traces::Preview).to_value()),
        ("Progress", schemars::schema_for!(crate::Progress).to_value()),
        ("Metric", schemars::schema_for!(crate::sim::report::Metric).to_value()),
        ("Design", schemars::schema_for!(crate::experiment::Design).to_value()),
        (
            "ExperimentDocument",
            json!({ "allOf": [
            { "$ref": "#/components/schemas/Design" },
            { "type": "object", "required": ["scenario"], "properties": { "scenario": { "$ref": "#/components/schemas/Scenario" } } },
        ] }),
        ),
        ("Analysis", schemars::schema_for!(crate::analysis::Analysis).to_value()),
        ("Accuracy", schemars::schema_for!(crate::analysis::Accuracy).to_value()),
        ("CalibrationRequest", calibration_request()),
        ("CalibrationResult", schemars::schema_for!(crate::calibration::Outcome).to_value()),
        ("WorkDone", schemars::schema_for!(crate::analysis::WorkDone).to_value()),
        ("Export", schemars::schema_for!(crate::experiment::export::Export).to_value()),
    ];
    for (name, schema) in engine {
        add_schema(&mut document["components"]["schemas"], name, schema);
    }
    for (path, operations) in members(&mut document["paths"]) {
        members(operations).for_each(|(_, operation)| add_problems(path, operation));
    }
    let description = "Needed only on a server that was started with `--auth`.";
    document["components"]["securitySchemes"] = json!({
        "token": { "type": "http", "scheme": "bearer", "description": description },
        "session": { "type": "apiKey", "in": "cookie", "name": super::visit::COOKIE, "description": description },
    });
    document["security"] = json!([{ "token": [] }, { "session": [] }]);
    document
}

/// The engine's request, with the scenario and the measurements that a command takes as files.
fn calibration_request() -> Value {
    let mut schema = schemars::schema_for!(crate::calibration::Request).to_value();
    let scenario = ["Scenario", "Export"].map(|name| json!({ "$ref": format!("#/components/schemas/{name}") }));
    schema["properties"]["scenario"] = json!({ "description": "A scenario or an export.", "anyOf": scenario });
    schema["properties"]["measured"] =
        json!({ "type": "string", "description": "The name or id of an uploaded table." });
    schema["required"] = json!(["scenario", "measured", "fit", "y"]);
    schema
}

/// Its definitions become components too, under its name so that they cannot clash with others.
fn add_schema(components: &mut Value, name: &str, mut schema: Value) {
    redirect(&mut schema, &format!("#/components/schemas/{name}."));
    if let Some(root) = schema.as_object_mut() {
        root.shift_remove("$schema");
        let mut definitions = root.shift_remove("$defs").unwrap_or_default();
        members(&mut definitions)
            .for_each(|(part, definition)| components[format!("{name}.{part}")] = definition.take());
    }
    components[name] = schema;
}

fn redirect(value: &mut Value, prefix: &str) {
    match value {
        Value::String(text) if text.starts_with("#/$defs/") => *text = text.replacen("#/$defs/", prefix, 1),
        Value::Array(items) => items.iter_mut().for_each(|item| redirect(item, prefix)),
        other => members(other).for_each(|(_, member)| redirect(member, prefix)),
    }
}

/// Adds the errors that all routes share, and gives every error its problem document.
fn add_problems(path: &str, operation: &mut Value) {
    let is_public = operation.get("security").is_some();
    let responses = &mut operation["responses"];
    if !is_public {
        responses["401"] = json!({ "description": "The server has accounts, and the caller has no valid token." });
    }
    responses["429"] = json!({ "description": "The caller has made too many requests, or queued too many runs." });
    responses["400"] = json!({ "description": "A parameter is unknown, or it or the body is malformed." });
    responses["403"] =
        json!({ "description": "The `Host` or the `Origin` is not this server's, or the caller may not do this." });
    if path.contains('{') {
        responses["404"] = json!({ "description": "What the path names does not exist, or is private." });
    }
    if responses.get("503").is_none() {
        responses["503"] = json!({
            "description": "The database is unreachable, busy or read-only, or other work is using the memory that the request needs.",
            "headers": { "Retry-After": { "description": "The seconds after which to try again.", "schema": { "type": "integer" } } },
        });
    }
    responses["default"] = json!({ "description": "The server failed. With 507 its disk is full." });
    for (_, response) in members(responses).filter(|(status, _)| !status.starts_with('2')) {
        response["content"] = json!({ problem::MEDIA_TYPE: { "schema": { "$ref": "#/components/schemas/Problem" } } });
    }
}

fn members(value: &mut Value) -> impl Iterator<Item = (&String, &mut Value)> {
    value.as_object_mut().into_iter().flatten()
}
