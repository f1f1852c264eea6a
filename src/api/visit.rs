//! Who is calling, and what they may see and change.

use std::ops::Deref;

use axum::extract::{FromRequestParts, Request, State};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode, header};

use super::app::App;
use super::problem::{Problem, Reply};
use crate::store::{Account, Ownership, Visibility};

pub(super) const COOKIE: &str = "nephos_session";

/// The server, as one account sees it. Whatever is looked up for a request is looked up through this.
#[derive(Clone)]
pub(super) struct Visit {
    app: App,
    pub account: Account,
}

impl Deref for Visit {
    type Target = App;

    fn deref(&self) -> &App {
        &self.app
    }
}

pub(super) fn session_cookie(headers: &HeaderMap) -> Option<&str> {
    let cookies = headers.get_all(header::COOKIE).iter().flat_map(|value| value.to_str().unwrap_or("").split(';'));
    cookies.map(str::trim).find_map(|cookie| cookie.strip_prefix(COOKIE)?.strip_prefix('='))
}

/// The account behind the `Authorization` header or, without one, the session cookie.
pub(super) async fn identify(app: &App, headers: &HeaderMap) -> Reply<Option<Account>> {
    if !app.access.has_accounts {
        return Ok(Some(Account::ANYONE));
    }
    let secret = match headers.get(header::AUTHORIZATION) {
        Some(value) => {
            let words = value.to_str().ok().and_then(|text| text.split_once(' '));
            words.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, token)| token.trim())
        }
        None => session_cookie(headers),
    };
    let Some(secret) = secret else { return Ok(None) };
    Ok(app.jobs.store.bearer(secret).await?)
}

/// Stands before every route that is not public.
pub(super) async fn admit(State(app): State<App>, mut request: Request) -> Reply<Request> {
    let Some(account) = identify(&app, request.headers()).await? else {
        let detail = if request.headers().contains_key(header::AUTHORIZATION) {
            "the token is unknown or revoked, or its user is disabled; the header is `Authorization: Bearer TOKEN`"
        } else {
            "this server has accounts; send `Authorization: Bearer TOKEN`, or sign in"
        };
        return Err(Problem::new(StatusCode::UNAUTHORIZED, detail));
    };
    super::observe::name_user(&account);
    app.rate.as_ref().map(|rate| rate.admit(&account)).transpose()?;
    request.extensions_mut().insert(Visit { app, account });
    Ok(request)
}

impl<S: Sync> FromRequestParts<S> for Visit {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Reply<Self> {
        parts.extensions.get().cloned().ok_or_else(|| Problem::internal("the route is not behind `admit`"))
    }
}

impl Visit {
    pub(super) fn check_may_change(&self, thing: &Ownership) -> Reply<()> {
        if self.account.may_change(thing) {
            return Ok(());
        }
        let detail = match &thing.owner {
            Some(owner) => format!("only its owner, `{owner}`, or an admin can change it"),
            None => "it has no owner, so only an admin can change it".into(),
        };
        Err(Problem::new(StatusCode::FORBIDDEN, detail))
    }

    /// Refuses to call a thing private when everyone could see it.
    pub(super) fn check_visibility(&self, wanted: Option<Visibility>) -> Reply<Option<Visibility>> {
        if wanted == Some(Visibility::Private) && !self.access.has_accounts {
            return Err(Problem::bad_request("nothing is private on a server without accounts; see --auth"));
        }
        Ok(wanted)
    }
}
