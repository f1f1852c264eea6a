//! Serving under a path, such as `/nephos`, behind a proxy that may or may not strip it.
//!
//! The routes never see the path: it is taken off each request here, and put on what each answer points to.

use std::fmt;
use std::str::FromStr;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::{HeaderName, HeaderValue, Uri, header};
use axum::middleware::{self, Next};
use axum::response::Response;

use super::pages;
use super::wire::PREFIX;

/// Those outside the API's prefix, other than the dashboard's files.
const OTHER_ROUTES: [&str; 5] = ["/docs", "/healthz", "/metrics", "/openapi.json", "/readyz"];

/// Empty, or with a slash at its start and none at its end.
#[derive(Debug, Clone, Default)]
pub(crate) struct BasePath(String);

/// Marks a request for the base path itself, with no slash after it.
#[derive(Clone)]
pub(super) struct Bare;

/// What is left of `path` after the whole segments of `base`.
fn below<'a>(path: &'a str, base: &str) -> Option<&'a str> {
    path.strip_prefix(base).filter(|rest| rest.is_empty() || rest.starts_with(['/', '?']))
}

impl FromStr for BasePath {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let inner = text.trim().trim_matches('/');
        if inner.is_empty() {
            return Ok(Self::default());
        }
        let is_plain = |segment: &str| {
            !["", ".", ".."].contains(&segment)
                && segment.chars().all(|c| c.is_ascii_alphanumeric() || "-._~@".contains(c))
        };
        if !inner.split('/').all(is_plain) {
            return Err("expected a path of letters, digits and `-._~@`, as in /nephos".into());
        }
        let base = format!("/{inner}");
        let mut own = OTHER_ROUTES.into_iter().chain([PREFIX]).map(String::from).chain(pages::paths());
        if below(&base, PREFIX).is_some() || own.any(|path| below(&path, &base).is_some()) {
            return Err("some of the server's own paths start like that; choose another, such as /nephos".into());
        }
        Ok(Self(base))
    }
}

impl fmt::Display for BasePath {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl BasePath {
    pub(crate) fn is_root(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn mount(self, router: Router) -> Router {
        if self.is_root() {
            return router;
        }
        Router::new().fallback_service(router).layer(middleware::from_fn_with_state(self, translate))
    }
}

async fn translate(State(base): State<BasePath>, mut request: Request, next: Next) -> Response {
    let target = request.uri().path_and_query().map_or("", |target| target.as_str());
    if let Some(rest) = below(target, &base.0).map(str::to_owned) {
        let is_bare = !rest.starts_with('/');
        if let Ok(uri) = Uri::try_from(if is_bare { format!("/{rest}") } else { rest }) {
            *request.uri_mut() = uri;
        }
        if is_bare {
            request.extensions_mut().insert(Bare);
        }
    }
    request.extensions_mut().insert(base.clone());

    let mut response = next.run(request).await;

    let mut rewrite = |name: HeaderName, change: &dyn Fn(&str) -> Option<String>| {
        for (_, value) in response.headers_mut().iter_mut().filter(|header| *header.0 == name) {
            if let Some(new) = value.to_str().ok().and_then(change).and_then(|new| HeaderValue::try_from(new).ok()) {
                *value = new;
            }
        }
    };
    rewrite(header::LOCATION, &|path| path.starts_with('/').then(|| format!("{base}{path}")));
    rewrite(header::SET_COOKIE, &|cookie| Some(cookie.replacen("; Path=/;", &format!("; Path={base};"), 1)));
    response
}
