//! Routes about the server itself: its health and its catalogues.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;

use super::app::App;
use super::params::NoParams;
use super::problem::{Problem, Reply};
use super::stand_ins::engine;
use crate::sim::report::{METRICS, Metric};
use crate::store::StoreError;

/// List the figures of a summary
#[utoipa::path(get, path = "/metrics", tag = "results",
    responses((status = 200, description = "Each metric's unit and meaning.", body = Vec<engine::Metric>)))]
pub(super) async fn list_metrics(_: NoParams) -> Json<&'static [Metric]> {
    Json(METRICS)
}

/// List the servers that a host group can name as its `preset`
#[utoipa::path(get, path = "/presets", tag = "server",
    responses((status = 200, description = "By name, a `description` and the fields of the `host`.", body = Object)))]
pub(super) async fn list_presets(_: NoParams) -> Json<&'static serde_json::Map<String, serde_json::Value>> {
    Json(crate::scenario::presets())
}

/// List what scripts are shown
#[utoipa::path(get, path = "/policy-views", tag = "server",
    responses((status = 200, description = "The `functions` of scripts, with the view of each parameter, and the fields of those `views`.", body = Object)))]
pub(super) async fn list_views(_: NoParams) -> Json<serde_json::Value> {
    Json(crate::script::catalogue())
}

/// Check that the process is alive
#[utoipa::path(get, path = "/healthz", tag = "server", security(()),
    responses((status = 200, description = "It is.", body = String, content_type = "text/plain")))]
pub(super) async fn health(_: NoParams) -> &'static str {
    "ok\n"
}

/// Check that the server can take work
#[utoipa::path(get, path = "/readyz", tag = "server", security(()),
    responses(
        (status = 200, description = "It can.", body = String, content_type = "text/plain"),
        (status = 503, description = "The database does not answer, or takes no writes.")))]
pub(super) async fn readiness(State(app): State<App>, _: NoParams) -> Reply<&'static str> {
    let refuse = |error: StoreError| Problem::new(StatusCode::SERVICE_UNAVAILABLE, error.to_string()).retry_after(1);
    app.jobs.store.ping().await.map_err(refuse)?;
    Ok("ok\n")
}
