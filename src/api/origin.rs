//! Keeps other sites' pages away from a server that has no accounts.

use std::net::IpAddr;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderName, StatusCode, header};

use super::App;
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
    if let Some(host) = host.as_deref().filter(|host| !app.allows_remote && !is_loopback(host)) {
        return refuse(format!(
            "the server answers only to loopback names, not to `{}`; see --allow-remote",
            excerpt(host)
        ));
    }
    let is_own = |origin: &str| {
        origin.split_once("://").zip(host.as_deref()).is_some_and(|((_, site), host)| site.eq_ignore_ascii_case(host))
    };
    if let Some(origin) = origin.as_deref().filter(|origin| !is_own(origin)) {
        return refuse(format!("the page at `{}` is not this server's own", excerpt(origin)));
    }
    Ok(request)
}
