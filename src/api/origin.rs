//! Keeps other sites' pages away, except those that are let in by name.

use std::net::IpAddr;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderName, Method, StatusCode, header};
use tower_http::cors::{AllowHeaders, CorsLayer};

use super::app::{Access, App};
use super::observe::REQUEST_ID;
use super::problem::{Problem, Reply};
use crate::text::excerpt;

fn is_loopback(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let name = authority.host().trim_matches(['[', ']']);
        name.eq_ignore_ascii_case("localhost") || name.parse().is_ok_and(|address: IpAddr| address.is_loopback())
    })
}

/// A page on another site can make a browser post here, and can point its own name at 127.0.0.1 to read
/// the answers. The first shows in `Origin` and the second in `Host`.
pub(super) async fn check(State(app): State<App>, request: Request) -> Reply<Request> {
    let text = |name: HeaderName| request.headers().get(name).map(|value| String::from_utf8_lossy(value.as_bytes()));
    let (host, origin) = (text(header::HOST), text(header::ORIGIN));
    let refuse = |detail| Err(Problem::new(StatusCode::FORBIDDEN, detail));
    if let Some(host) = host.as_deref().filter(|host| !app.access.allows_remote && !is_loopback(host)) {
        return refuse(format!(
            "the server answers only to loopback names, not to `{}`; see --allow-remote",
            excerpt(host)
        ));
    }
    let is_own = |origin: &str| {
        origin.split_once("://").zip(host.as_deref()).is_some_and(|((_, site), host)| site.eq_ignore_ascii_case(host))
    };
    if let Some(origin) = origin
        .as_deref()
        .filter(|origin| !is_own(origin) && !app.access.cors_origins.iter().any(|allowed| allowed == origin))
    {
        return refuse(format!(
            "the page at `{}` is not this server's own; a proxy must pass `Host` on, and another site needs --cors-origin",
            excerpt(origin)
        ));
    }
    Ok(request)
}

/// Other sites' pages must send a token. They are not allowed the session cookie.
pub(super) fn cors(access: &Access) -> Option<CorsLayer> {
    let layer = CorsLayer::new()
        .allow_origin(access.cors_origins.clone())
        .allow_methods([Method::GET, Method::POST, Method::PATCH, Method::DELETE])
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers([header::LOCATION, header::RETRY_AFTER, header::CONTENT_DISPOSITION, REQUEST_ID]);
    (!access.cors_origins.is_empty()).then_some(layer)
}
