//! The HTTP interface: the routes under `/api/v1`, their description, and the pages at the root.

mod app;
mod base_path;
mod calibrations;
mod charts;
mod compare;
mod difference;
mod distribution;
mod edits;
mod events;
mod examples;
mod experiments;
mod history;
mod linger;
mod listener;
mod meta;
mod observe;
mod openapi;
mod origin;
mod pages;
mod params;
mod problem;
mod queue;
mod rate;
mod readings;
mod results;
mod runs;
mod selection;
mod session;
mod slow_body;
mod stand_ins;
mod submission;
#[cfg(test)]
mod tests;
mod tokens;
mod traces;
mod traffic;
mod upload;
mod users;
mod visit;
mod watch;
mod wire;

use std::sync::Arc;

use axum::http::{HeaderValue, header};
use axum::{Router, middleware};
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::set_header::SetResponseHeaderLayer;
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::jobs::Jobs;
pub(crate) use app::Access;
use app::App;
pub(crate) use base_path::BasePath;
pub(crate) use listener::serve;
use wire::PREFIX;

/// Plotly.js and Swagger UI style their elements inline, and draw images through data and blob URLs.
const CONTENT_POLICY: &str = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; \
    base-uri 'none'; form-action 'self'; frame-ancestors 'none'";

pub(crate) fn router(jobs: Arc<Jobs>, access: Access) -> Router {
    let app = App::new(jobs, access);
    let guarded = guarded_routes().route_layer(middleware::from_fn_with_state(app.clone(), visit::admit));
    let (router, description) = guarded.merge(public_routes()).split_for_parts();
    let base = app.access.base_path.clone();
    let mut router = router.merge(pages::api_reference(openapi::document(description), &base)).fallback(pages::serve);
    router = router
        .layer(middleware::map_request(params::refuse_nul))
        .layer(middleware::map_request_with_state(app.clone(), origin::check))
        .layer(CatchPanicLayer::new())
        .layer(middleware::map_request(linger::on_unread_body))
        .layer(middleware::from_fn_with_state(app.access.client_timeout, slow_body::give_up))
        .layer(middleware::from_fn(problem::for_every_error));
    if let Some(cors) = origin::cors(&app.access) {
        router = router.layer(cors);
    }
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, CONTENT_POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::X_FRAME_OPTIONS, "DENY"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        router = router.layer(SetResponseHeaderLayer::if_not_present(name, HeaderValue::from_static(value)));
    }
    base.mount(router.layer(middleware::from_fn_with_state(app.clone(), observe::every_request)).with_state(app))
}

/// The routes that need an account, on a server that has them. One list gives both the routes and their
/// description, so the two cannot drift apart.
fn guarded_routes() -> OpenApiRouter<App> {
    let versioned = OpenApiRouter::new()
        .routes(routes!(traces::upload_trace, traces::list_traces))
        .routes(routes!(traces::get_trace, edits::edit_trace, traces::delete_trace))
        .routes(routes!(traces::download_trace))
        .routes(routes!(readings::preview_trace))
        .routes(routes!(readings::add_reading))
        .routes(routes!(readings::preview_file))
        .routes(routes!(runs::submit_run, runs::list_runs))
        .routes(routes!(runs::get_run, edits::edit_run, runs::delete_run))
        .routes(routes!(runs::cancel_run))
        .routes(routes!(submission::validate))
        .routes(routes!(events::follow_run))
        .routes(routes!(results::get_series))
        .routes(routes!(results::get_table))
        .routes(routes!(distribution::get_distribution))
        .routes(routes!(history::get_history))
        .routes(routes!(difference::get_difference))
        .routes(routes!(meta::list_views))
        .routes(routes!(charts::lines::chart_series))
        .routes(routes!(charts::heat_map::chart_hosts))
        .routes(routes!(charts::gantt::chart_tasks))
        .routes(routes!(compare::export_run))
        .routes(routes!(compare::check_accuracy))
        .routes(routes!(compare::compare_runs))
        .routes(routes!(experiments::submit_experiment, experiments::list_experiments))
        .routes(routes!(experiments::get_experiment, edits::share_experiment, experiments::delete_experiment))
        .routes(routes!(experiments::add_replications))
        .routes(routes!(experiments::cancel_experiment))
        .routes(routes!(experiments::get_analysis))
        .routes(routes!(experiments::get_results))
        .routes(routes!(calibrations::submit_calibration))
        .routes(routes!(calibrations::get_calibration))
        .routes(routes!(tokens::list_tokens, tokens::add_token))
        .routes(routes!(tokens::revoke_token))
        .routes(routes!(users::list_users, users::add_user))
        .routes(routes!(users::edit_user))
        .routes(routes!(users::cancel_runs_of))
        .routes(routes!(queue::get_queue, queue::edit_queue))
        .routes(routes!(queue::list_workers))
        .routes(routes!(examples::list_examples))
        .routes(routes!(meta::list_metrics))
        .routes(routes!(meta::list_presets));
    OpenApiRouter::with_openapi(openapi::base()).nest(PREFIX, versioned).routes(routes!(observe::scrape))
}

fn public_routes() -> OpenApiRouter<App> {
    let versioned = OpenApiRouter::new().routes(routes!(session::get_session, session::sign_in, session::sign_out));
    OpenApiRouter::new().nest(PREFIX, versioned).routes(routes!(meta::health)).routes(routes!(meta::readiness))
}
