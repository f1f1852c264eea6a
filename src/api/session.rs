//! Routes by which a browser signs in and out, and learns who it is.

use axum::Json;
use axum::extract::{Request, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::app::App;
use super::params::NoParams;
use super::problem::{Problem, Reply};
use super::upload;
use super::visit::{COOKIE, identify, session_cookie};
use crate::store::{Account, Role, SESSION_LIFE};

/// The caller, as the server sees them.
#[derive(Serialize, ToSchema)]
pub(super) struct Session {
    /// Whether the server has accounts.
    accounts: bool,
    /// Null for a caller who has not signed in.
    #[schema(required)]
    user: Option<User>,
}

/// Each `max_` is null where there is no limit.
#[derive(Serialize, ToSchema)]
struct User {
    /// Null on a server without accounts.
    #[schema(required)]
    name: Option<String>,
    role: Role,
    queued_runs: u64,
    #[schema(required)]
    max_queued_runs: Option<u64>,
    stored_mb: f64,
    #[schema(required)]
    max_storage_mb: Option<f64>,
    #[schema(required)]
    max_run_s: Option<u64>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Credentials {
    /// One that `nephos user add` printed, or any other of the user's.
    token: String,
}

async fn describe(app: &App, account: Option<Account>) -> Reply<Json<Session>> {
    let mut session = Session { accounts: app.access.has_accounts, user: None };
    if let Some(account) = account {
        app.rate.as_ref().map(|rate| rate.admit(&account)).transpose()?;
        let (usage, terms) = (app.jobs.store.usage(&account).await?, app.jobs.terms);
        session.user = Some(User {
            name: account.name,
            role: account.role,
            queued_runs: usage.queued_runs,
            max_queued_runs: terms.queued_runs,
            stored_mb: usage.stored_bytes as f64 / 1e6,
            max_storage_mb: terms.storage_bytes.map(|bytes| bytes as f64 / 1e6),
            max_run_s: terms.wall_s,
        });
    }
    Ok(Json(session))
}

/// Scripts cannot read the cookie, and other sites' pages cannot send it. A page that came over HTTPS, as
/// through a proxy, gets one that never travels without.
fn set_cookie(request: &HeaderMap, secret: &str, life_s: u64) -> [(header::HeaderName, String); 1] {
    let is_secure = request.get(header::ORIGIN).is_some_and(|origin| origin.as_bytes().starts_with(b"https:"));
    let secure = if is_secure { "; Secure" } else { "" };
    [(header::SET_COOKIE, format!("{COOKIE}={secret}; Path=/; Max-Age={life_s}; HttpOnly; SameSite=Strict{secure}"))]
}

/// Ask who is calling
#[utoipa::path(get, path = "/session", tag = "accounts", security(()),
    responses((status = 200, description = "The caller, with their use and limits.", body = Session)))]
pub(super) async fn get_session(State(app): State<App>, _: NoParams, headers: HeaderMap) -> Reply<Json<Session>> {
    describe(&app, identify(&app, &headers).await?).await
}

/// Sign a browser in
///
/// The session lasts 30 days, or until the token is revoked or expires.
#[utoipa::path(post, path = "/session", tag = "accounts", security(()), request_body(content = Credentials),
    responses(
        (status = 200, description = "The cookie is set.", body = Session),
        (status = 401, description = "The token is unknown, revoked or expired, or its user is disabled."),
        (status = 409, description = "The server has no accounts."),
        (status = 413, description = "The body is over the size limit."),
        (status = 422, description = "The body is not of this form.")))]
pub(super) async fn sign_in(State(app): State<App>, _: NoParams, request: Request) -> Reply {
    app.check_has_accounts()?;
    let headers = request.headers().clone();
    // The parser's own words could quote the token.
    let credentials: Credentials =
        upload::json(request).await.map_err(|problem| problem.reworded(r#"the body must be `{"token": "..."}`"#))?;
    let (store, token) = (&app.jobs.store, credentials.token.trim());
    let session = describe(&app, Some(store.bearer(token).await?.ok_or_else(Problem::token_ended)?)).await?;
    let secret = store.open_session(token).await?.ok_or_else(Problem::token_ended)?;
    Ok((set_cookie(&headers, &secret, SESSION_LIFE.as_secs()), session).into_response())
}

/// Sign a browser out
#[utoipa::path(delete, path = "/session", tag = "accounts", security(()),
    responses((status = 204, description = "The session has ended, if there was one. Its token stays valid.")))]
pub(super) async fn sign_out(State(app): State<App>, _: NoParams, headers: HeaderMap) -> Reply {
    if let Some(secret) = session_cookie(&headers) {
        app.jobs.store.close_session(secret).await?;
    }
    Ok((StatusCode::NO_CONTENT, set_cookie(&headers, "", 0)).into_response())
}
