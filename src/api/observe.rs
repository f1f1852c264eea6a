//! Request ids, the log of requests, and the route that Prometheus reads.
//!
//! Only the route is logged, never the path, the query or a header, so no token can reach the log.

use std::time::Instant;

use axum::extract::{MatchedPath, Request, State};
use axum::http::{HeaderName, HeaderValue, Method, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use tracing::Instrument;

use super::app::App;
use super::params::NoParams;
use super::problem::{Problem, Reply};
use super::wire::PREFIX;
use crate::store::Account;

pub(super) const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

/// Adds the caller to whatever is logged of this request.
pub(super) fn name_user(account: &Account) {
    tracing::Span::current().record("user", account.name.as_deref());
}

/// A proxy's id is kept if it is plain, and too short to be a token.
fn request_id(request: &Request) -> String {
    let is_plain =
        |id: &&str| (1..=60).contains(&id.len()) && id.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c));
    let given = request.headers().get(REQUEST_ID).and_then(|id| id.to_str().ok()).filter(is_plain);
    given.map_or_else(|| uuid::Uuid::now_v7().to_string(), String::from)
}

pub(super) async fn every_request(State(app): State<App>, request: Request, next: Next) -> Response {
    const METHODS: [Method; 7] =
        [Method::GET, Method::HEAD, Method::POST, Method::PUT, Method::PATCH, Method::DELETE, Method::OPTIONS];
    let (id, start, known) =
        (request_id(&request), Instant::now(), METHODS.into_iter().find(|known| known == request.method()));
    let method = known.as_ref().map_or("other", Method::as_str);
    let route = request.extensions().get::<MatchedPath>().map_or("other", MatchedPath::as_str).to_owned();
    let span = tracing::error_span!("request", id, user = tracing::field::Empty);

    let mut response = next.run(request).instrument(span.clone()).await;

    let (status, elapsed_s) = (response.status(), start.elapsed().as_secs_f64());
    app.traffic.count(method, &route, status, elapsed_s);
    let (status, ms) = (status.as_u16(), (elapsed_s * 1e4).round() / 10.0);
    if route.starts_with(PREFIX) || status >= 400 {
        tracing::info!(parent: &span, method, route, status, ms, "answered");
    } else {
        tracing::debug!(parent: &span, method, route, status, ms, "answered");
    }
    response.headers_mut().extend(HeaderValue::try_from(id).map(|id| (REQUEST_ID, id)));
    response
}

/// Read the server's figures, for Prometheus
#[utoipa::path(get, path = "/metrics", tag = "server",
    responses((status = 200, description = "In Prometheus's text format.", body = String, content_type = "text/plain")))]
pub(super) async fn scrape(State(app): State<App>, _: NoParams) -> Reply {
    let text = app.traffic.render(&app.jobs.store.census().await?).map_err(Problem::internal)?;
    Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text).into_response())
}
