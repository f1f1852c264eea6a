//! The HTTP interface: the routes under `/api/v1`, their description, and the pages at the root.

mod compare;
mod events;
mod experiments;
mod linger;
mod meta;
mod openapi;
mod origin;
mod pages;
mod params;
mod problem;
mod results;
mod runs;
mod traces;
mod upload;

use std::sync::Arc;
use std::time::SystemTime;

use axum::Router;
use axum::http::{HeaderValue, header};
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::set_header::SetResponseHeaderLayer;
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::jobs::Jobs;

const PREFIX: &str = "/api/v1";

/// What every handler can reach.
#[derive(Clone)]
pub(crate) struct App {
    pub jobs: Arc<Jobs>,
    pub max_upload_bytes: u64,
    /// Whether it answers to any host name.
    pub allows_remote: bool,
}

pub(crate) fn router(app: App) -> Router {
    let (router, description) = described_routes().split_for_parts();
    router
        .merge(pages::api_reference(openapi::document(description)))
        .fallback(pages::serve)
        .layer(axum::middleware::map_request_with_state(app.clone(), origin::check))
        .layer(CatchPanicLayer::new())
        .layer(axum::middleware::map_request(linger::on_unread_body))
        .layer(axum::middleware::from_fn(problem::for_every_error))
        .layer(SetResponseHeaderLayer::overriding(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff")))
        .layer(SetResponseHeaderLayer::overriding(header::X_FRAME_OPTIONS, HeaderValue::from_static("DENY")))
        .layer(SetResponseHeaderLayer::overriding(header::REFERRER_POLICY, HeaderValue::from_static("same-origin")))
        .with_state(app)
}

/// One list gives both the routes and their description, so the two cannot drift apart.
fn described_routes() -> OpenApiRouter<App> {
    let versioned = OpenApiRouter::new()
        .routes(routes!(traces::upload_trace, traces::list_traces))
        .routes(routes!(traces::get_trace, traces::delete_trace))
        .routes(routes!(traces::download_trace))
        .routes(routes!(runs::submit_run, runs::list_runs))
        .routes(routes!(runs::get_run, runs::delete_run))
        .routes(routes!(runs::cancel_run))
        .routes(routes!(events::follow_run))
        .routes(routes!(results::get_series))
        .routes(routes!(results::get_table))
        .routes(routes!(compare::export_run))
        .routes(routes!(compare::check_accuracy))
        .routes(routes!(compare::compare_runs))
        .routes(routes!(experiments::submit_experiment, experiments::list_experiments))
        .routes(routes!(experiments::get_experiment, experiments::delete_experiment))
        .routes(routes!(experiments::add_replications))
        .routes(routes!(experiments::cancel_experiment))
        .routes(routes!(experiments::get_analysis))
        .routes(routes!(experiments::get_results))
        .routes(routes!(meta::list_metrics))
        .routes(routes!(meta::list_presets));
    OpenApiRouter::with_openapi(openapi::base())
        .nest(PREFIX, versioned)
        .routes(routes!(meta::health))
        .routes(routes!(meta::readiness))
}

fn timestamp(time: SystemTime) -> String {
    humantime::format_rfc3339_millis(time).to_string()
}

/// The headers of a CSV file that is saved under `name`.
fn csv_download(name: &str) -> [(header::HeaderName, String); 2] {
    [(header::CONTENT_TYPE, "text/csv; charset=utf-8".to_owned()), attachment(name)]
}

/// A `Content-Disposition` that saves under `name`, less whatever is unsafe in a header or a path.
fn attachment(name: &str) -> (header::HeaderName, String) {
    let safe = name.replace(|c: char| !(c.is_ascii_alphanumeric() || "-_.".contains(c)), "_");
    (header::CONTENT_DISPOSITION, format!("attachment; filename=\"{safe}\""))
}
