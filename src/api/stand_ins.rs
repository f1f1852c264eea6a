//! What the routes' descriptions name in place of the engine's own types and documents.

use serde_json::{Value, json};

/// Stand-ins for types of the engine, which knows nothing of utoipa. The OpenAPI document replaces each
/// with the schema of the real type.
pub(super) mod engine {
    use utoipa::ToSchema;

    #[derive(ToSchema)]
    pub(crate) struct Scenario {}
    #[derive(ToSchema)]
    pub(crate) struct TraceInfo {}
    #[derive(ToSchema)]
    pub(crate) struct Mapping {}
    #[derive(ToSchema)]
    pub(crate) struct Preview {}
    #[derive(ToSchema)]
    pub(crate) struct Progress {}
    #[derive(ToSchema)]
    pub(crate) struct Metric {}
    #[derive(ToSchema)]
    pub(crate) struct Design {}
    #[derive(ToSchema)]
    pub(crate) struct ExperimentDocument {}
    #[derive(ToSchema)]
    pub(crate) struct Analysis {}
    #[derive(ToSchema)]
    pub(crate) struct Accuracy {}
    #[derive(ToSchema)]
    pub(crate) struct CalibrationRequest {}
    #[derive(ToSchema)]
    pub(crate) struct CalibrationResult {}
    #[derive(ToSchema)]
    pub(crate) struct Export {}
    #[derive(ToSchema)]
    pub(crate) struct WorkDone {}
}

/// What "Try it out" starts from. Left to itself, Swagger UI makes up a scenario that is not valid.
pub(super) fn example_scenario() -> Value {
    serde_json::from_str(include_str!("../../examples/quickstart.json")).expect("the example is JSON")
}

/// It needs `examples/rack-power.csv` as the upload `meter`.
pub(super) fn example_calibration() -> Value {
    let scenario: Value =
        serde_json::from_str(include_str!("../../examples/rack-power.json")).expect("the example is JSON");
    let fit =
        json!({ "/datacenters/0/hosts/0/power/idle_w": [50, 200], "/datacenters/0/hosts/0/power/max_w": [200, 400] });
    json!({ "measured": "meter", "y": "power_w", "fit": fit, "scenario": scenario })
}
