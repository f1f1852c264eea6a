//! Who is calling, and what they may see and change.

use std::ops::Deref;
use std::sync::{Arc, Mutex, PoisonError};

use axum::extract::{FromRequestParts, Request, State};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode, header};
use axum::middleware::Next;

use super::app::App;
use super::problem::{Problem, Reply};
use crate::store::{Account, Ownership, Role, Thing, Visibility};

pub(super) const COOKIE: &str = "nephos_session";

/// The server, as one account sees it. Whatever is looked up for a request is looked up through this.
#[derive(Clone)]
pub(super) struct Visit {
    app: App,
    pub account: Account,
    /// That of the token or the session. `None` on a server without accounts.
    pub secret: Option<Arc<str>>,
    /// What the request has looked up, and must stay allowed to see.
    seen: Arc<Mutex<Vec<Thing>>>,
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

/// The token in the `Authorization` header or, without one, the session cookie.
fn secret(headers: &HeaderMap) -> Option<&str> {
    let Some(value) = headers.get(header::AUTHORIZATION) else { return session_cookie(headers) };
    let words = value.to_str().ok().and_then(|text| text.split_once(' '));
    words.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, token)| token.trim())
}

pub(super) async fn identify(app: &App, headers: &HeaderMap) -> Reply<Option<Account>> {
    if !app.access.has_accounts {
        return Ok(Some(Account::ANYONE));
    }
    let Some(secret) = secret(headers) else { return Ok(None) };
    Ok(app.jobs.store.bearer(secret).await?)
}

/// Stands before every route that is not public.
pub(super) async fn admit(State(app): State<App>, mut request: Request, next: Next) -> Reply {
    let Some(account) = identify(&app, request.headers()).await? else {
        let detail = if request.headers().contains_key(header::AUTHORIZATION) {
            "the token is unknown, revoked or expired, or its user is disabled; the header is `Authorization: Bearer TOKEN`"
        } else {
            "this server has accounts; send `Authorization: Bearer TOKEN`, or sign in"
        };
        return Err(Problem::new(StatusCode::UNAUTHORIZED, detail));
    };
    super::observe::name_user(&account);
    app.rate.as_ref().map(|rate| rate.admit(&account)).transpose()?;
    let secret = secret(request.headers()).filter(|_| app.access.has_accounts).map(Arc::from);
    let visit = Visit { app, account, secret, seen: Arc::default() };
    request.extensions_mut().insert(visit.clone());
    super::watch::answer(visit, request, next).await
}

impl<S: Sync> FromRequestParts<S> for Visit {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Reply<Self> {
        parts.extensions.get().cloned().ok_or_else(|| Problem::internal("the route is not behind `admit`"))
    }
}

impl Visit {
    /// Notes that the answer shows `thing`.
    pub(super) fn has_seen(&self, thing: impl Into<Thing>) {
        let (mut seen, thing) = (self.seen.lock().unwrap_or_else(PoisonError::into_inner), thing.into());
        if !seen.contains(&thing) {
            seen.push(thing);
        }
    }

    pub(super) fn things_seen(&self) -> Vec<Thing> {
        self.seen.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(super) fn check_is_admin(&self) -> Reply<()> {
        let refuse = || Problem::new(StatusCode::FORBIDDEN, "only an admin can do this");
        (self.account.role == Role::Admin).then_some(()).ok_or_else(refuse)
    }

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
