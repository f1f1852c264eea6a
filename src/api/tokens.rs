//! Routes by which users make, list and revoke their tokens, and admins anyone's.

use std::time::{Duration, SystemTime};

use axum::Json;
use axum::extract::{Path, Request};
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::params::{Items, NoParams, Params};
use super::problem::{Problem, Reply};
use super::visit::Visit;
use super::wire::timestamp;
use super::{upload, users};
use crate::store::{Account, LONGEST_TOKEN_LIFE, NewToken, Role, TokenRecord, check_label};

/// How many tokens a user may have that have not expired, before these routes make no more.
const MOST_TOKENS: usize = 100;

/// A token, less its secret.
#[derive(Serialize, ToSchema)]
pub(super) struct Token {
    id: String,
    user: String,
    label: String,
    #[schema(format = DateTime)]
    created_at: String,
    /// Null if it never does.
    #[schema(required, format = DateTime)]
    expires_at: Option<String>,
    /// An expired token is listed for a day.
    expired: bool,
    /// Whether this request came with it, or with a session that it opened.
    current: bool,
}

/// A token that has just been made.
#[derive(Serialize, ToSchema)]
pub(super) struct IssuedToken {
    /// The secret, which is never shown again.
    token: String,
    #[serde(flatten)]
    about: Token,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct TokenRequest {
    /// What it is for.
    #[schema(max_length = 200)]
    label: Option<String>,
    /// How long it lasts. Left out, a token of your own lasts as long as the one that you call with, and another
    /// user's for ever.
    #[schema(minimum = 1, maximum = 3155760000_u64)]
    expires_in_s: Option<u64>,
    /// Whose it is. Only an admin can name another user.
    user: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct ListParams {
    /// Whose tokens, if not your own. Only an admin can name another user.
    user: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub(super) struct TokenPath {
    /// The id of the token.
    id: String,
}

impl Token {
    fn new(token: TokenRecord, current: Option<&TokenRecord>) -> Self {
        Self {
            expired: token.has_expired(),
            current: current.is_some_and(|current| current.id == token.id),
            id: token.id,
            user: token.user,
            label: token.label,
            created_at: timestamp(token.created),
            expires_at: token.expires.map(timestamp),
        }
    }
}

impl From<NewToken> for IssuedToken {
    fn from(NewToken { secret, record }: NewToken) -> Self {
        Self { token: secret, about: Token::new(record, None) }
    }
}

/// Reads the `expires_in_s` of a body.
pub(super) fn expiry(expires_in_s: Option<u64>) -> Reply<Option<SystemTime>> {
    let most = LONGEST_TOKEN_LIFE.as_secs();
    match expires_in_s {
        Some(life_s) if !(1..=most).contains(&life_s) => {
            Err(Problem::invalid("/expires_in_s", format!("must be from 1 to {most}")))
        }
        life_s => Ok(life_s.map(|life_s| SystemTime::now() + Duration::from_secs(life_s))),
    }
}

/// The token that the request came with, or that opened its session.
async fn current(app: &Visit) -> Reply<Option<TokenRecord>> {
    let Some(secret) = &app.secret else { return Ok(None) };
    Ok(app.jobs.store.token_behind(secret).await?)
}

/// The caller, or the user whom an admin names.
async fn holder(app: &Visit, name: Option<&str>) -> Reply<Account> {
    match name {
        Some(name) if app.account.name.as_deref() != Some(name) => users::find(app, name).await,
        _ => app.check_has_accounts().map(|()| app.account.clone()),
    }
}

/// List tokens
#[utoipa::path(get, path = "/tokens", tag = "accounts", params(ListParams),
    responses(
        (status = 200, description = "The user's tokens, oldest first.", body = inline(Items<Token>)),
        (status = 404, description = "There is no such `user`."),
        (status = 409, description = "The server has no accounts.")))]
pub(super) async fn list_tokens(app: Visit, Params(params): Params<ListParams>) -> Reply<Json<Items<Token>>> {
    let (holder, current) = (holder(&app, params.user.as_deref()).await?, current(&app).await?);
    let tokens = app.jobs.store.tokens(Some(&holder)).await?;
    Ok(Json(tokens.into_iter().map(|token| Token::new(token, current.as_ref())).collect()))
}

/// Make a token
///
/// A token of your own cannot outlast the one that you call with. Revoking that one leaves this one valid.
#[utoipa::path(post, path = "/tokens", tag = "accounts", request_body(content = Option<TokenRequest>),
    responses(
        (status = 201, description = "The token, with its secret.", body = IssuedToken),
        (status = 404, description = "There is no such `user`."),
        (status = 409, description = "The user has 100 tokens, or the server has no accounts."),
        (status = 413, description = "The body is over the size limit."),
        (status = 422, description = "A field is unknown or not valid.")))]
pub(super) async fn add_token(app: Visit, _: NoParams, request: Request) -> Reply<(StatusCode, Json<IssuedToken>)> {
    let wanted: TokenRequest = upload::json_or_nothing(request).await?;
    let (holder, label) = (holder(&app, wanted.user.as_deref()).await?, wanted.label.unwrap_or_default());
    check_label(&label).map_err(|fault| Problem::invalid("/label", fault))?;
    let mut expires = expiry(wanted.expires_in_s)?;
    if holder.seq == app.account.seq
        && let Some(last) = current(&app).await?.ok_or_else(Problem::token_ended)?.expires
        && *expires.get_or_insert(last) > last
    {
        let fault =
            format!("the token that you call with expires at {}, and the new one cannot expire later", timestamp(last));
        return Err(Problem::invalid("/expires_in_s", fault));
    }
    let store = &app.jobs.store;
    if store.tokens(Some(&holder)).await?.iter().filter(|token| !token.has_expired()).count() >= MOST_TOKENS {
        return Err(Problem::new(StatusCode::CONFLICT, format!("a user may have {MOST_TOKENS} tokens; revoke some")));
    }
    let token = store.add_token(&holder, &label, expires).await?;
    tracing::info!(id = token.record.id, of = token.record.user, "made a token");
    Ok((StatusCode::CREATED, Json(token.into())))
}

/// Revoke a token
///
/// Its sessions end with it, and so do the requests that are under way with either. An admin can revoke anyone's.
#[utoipa::path(delete, path = "/tokens/{id}", tag = "accounts", params(TokenPath),
    responses(
        (status = 204, description = "The token has ended."),
        (status = 409, description = "The server has no accounts.")))]
pub(super) async fn revoke_token(
    app: Visit,
    Path(TokenPath { id }): Path<TokenPath>,
    _: NoParams,
) -> Reply<StatusCode> {
    app.check_has_accounts()?;
    let only_of = (app.account.role != Role::Admin).then_some(&app.account);
    // The id is not quoted, since a secret could have been given in its place.
    let missing = || Problem::new(StatusCode::NOT_FOUND, "there is no such token; `GET /api/v1/tokens` lists the ids");
    let id = app.jobs.store.revoke_token(&id, only_of).await?.ok_or_else(missing)?;
    tracing::info!(id, "revoked a token");
    Ok(StatusCode::NO_CONTENT)
}
