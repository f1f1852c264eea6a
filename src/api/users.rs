//! Routes by which admins see each user's use, and add, change and stop users.

use axum::Json;
use axum::extract::{Path, Request};
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::params::{Items, NoParams};
use super::problem::{Problem, Reply};
use super::tokens::{IssuedToken, expiry};
use super::upload;
use super::visit::Visit;
use super::wire::timestamp;
use crate::store::{Account, Role, UserRecord, check_user_name};

/// A user, and what they use.
#[derive(Serialize, ToSchema)]
pub(super) struct UserUse {
    name: String,
    role: Role,
    disabled: bool,
    #[schema(format = DateTime)]
    created_at: String,
    queued_runs: i64,
    running_runs: i64,
    stored_mb: f64,
    /// How many of their stored runs were begun, and ended in the last 30 days.
    recent_runs: i64,
    /// The wall time of those runs.
    recent_run_s: f64,
}

#[derive(Serialize, ToSchema)]
pub(super) struct AddedUser {
    user: UserUse,
    first_token: IssuedToken,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewUser {
    #[schema(pattern = "^[a-z0-9._@-]{1,64}$")]
    name: String,
    /// Left out, `member`.
    role: Option<Role>,
    /// How long their first token lasts. Left out, for ever.
    #[schema(minimum = 1, maximum = 3155760000_u64)]
    expires_in_s: Option<u64>,
}

/// What is left out stays as it is.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct UserChanges {
    role: Option<Role>,
    /// Shuts them out. What they own stays, and what they queued still runs.
    disabled: Option<bool>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Cancelled {
    cancelled_runs: u64,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub(super) struct UserPath {
    /// The name of the user.
    user: String,
}

impl From<UserRecord> for UserUse {
    fn from(user: UserRecord) -> Self {
        Self {
            name: user.account.name.unwrap_or_default(),
            role: user.account.role,
            disabled: user.account.is_disabled,
            created_at: timestamp(user.created),
            queued_runs: user.queued_runs,
            running_runs: user.running_runs,
            stored_mb: user.stored_bytes as f64 / 1e6,
            recent_runs: user.recent_runs,
            recent_run_s: user.recent_ms as f64 / 1000.0,
        }
    }
}

fn check_may_manage(app: &Visit) -> Reply<()> {
    app.check_has_accounts().and_then(|()| app.check_is_admin())
}

/// The user whom an admin names.
pub(super) async fn find(app: &Visit, name: &str) -> Reply<Account> {
    check_may_manage(app)?;
    let account = if check_user_name(name).is_ok() { app.jobs.store.account(name).await? } else { None };
    account.ok_or_else(|| Problem::not_found("user", name))
}

async fn describe(app: &Visit, name: &str) -> Reply<UserUse> {
    app.jobs.store.users(Some(name)).await?.pop().map(UserUse::from).ok_or_else(|| Problem::not_found("user", name))
}

/// List the users, with their use
#[utoipa::path(get, path = "/users", tag = "admin",
    responses(
        (status = 200, description = "All users, by name.", body = inline(Items<UserUse>)),
        (status = 409, description = "The server has no accounts.")))]
pub(super) async fn list_users(app: Visit, _: NoParams) -> Reply<Json<Items<UserUse>>> {
    check_may_manage(&app)?;
    Ok(Json(app.jobs.store.users(None).await?.into_iter().map(UserUse::from).collect()))
}

/// Add a user
#[utoipa::path(post, path = "/users", tag = "admin", request_body(content = NewUser),
    responses(
        (status = 201, description = "The user, and their first token.", body = AddedUser),
        (status = 409, description = "The name is taken, or the server has no accounts."),
        (status = 413, description = "The body is over the size limit."),
        (status = 422, description = "A field is unknown or not valid.")))]
pub(super) async fn add_user(app: Visit, _: NoParams, request: Request) -> Reply<(StatusCode, Json<AddedUser>)> {
    check_may_manage(&app)?;
    let NewUser { name, role, expires_in_s } = upload::json(request).await?;
    check_user_name(&name).map_err(|fault| Problem::invalid("/name", fault))?;
    let (role, expires) = (role.unwrap_or(Role::Member), expiry(expires_in_s)?);
    let account = app.jobs.store.add_account(&name, role).await?;
    tracing::info!(name, role = role.as_str(), "added a user");
    let user = describe(&app, &name).await?;
    let first_token = app.jobs.store.add_token(&account, "", expires).await?.into();
    Ok((StatusCode::CREATED, Json(AddedUser { user, first_token })))
}

/// Disable or enable a user, or change their role
///
/// It takes effect at once, also on requests that are under way.
#[utoipa::path(patch, path = "/users/{user}", tag = "admin", params(UserPath), request_body(content = UserChanges),
    responses(
        (status = 200, description = "The changed user.", body = UserUse),
        (status = 409, description = "Admins cannot disable or demote themselves; the server has no accounts."),
        (status = 413, description = "The body is over the size limit."),
        (status = 422, description = "A field is unknown or not valid.")))]
pub(super) async fn edit_user(
    app: Visit,
    Path(UserPath { user }): Path<UserPath>,
    _: NoParams,
    request: Request,
) -> Reply<Json<UserUse>> {
    let account = find(&app, &user).await?;
    let UserChanges { role, disabled } = upload::json(request).await?;
    if account.seq == app.account.seq && (role == Some(Role::Member) || disabled == Some(true)) {
        let detail = "admins cannot disable or demote themselves, so that one admin always remains; ask another admin, or use `nephos user`";
        return Err(Problem::new(StatusCode::CONFLICT, detail));
    }
    app.jobs.store.edit_account(&account, role, disabled).await?;
    tracing::info!(name = user, role = role.map(Role::as_str), disabled, "changed a user");
    describe(&app, &user).await.map(Json)
}

/// Cancel all of a user's runs
///
/// That is all that are queued or running, in experiments too. The user can still queue more.
#[utoipa::path(post, path = "/users/{user}/cancel", tag = "admin", params(UserPath),
    responses(
        (status = 200, description = "How many were cancelled.", body = Cancelled),
        (status = 409, description = "The server has no accounts.")))]
pub(super) async fn cancel_runs_of(
    app: Visit,
    Path(UserPath { user }): Path<UserPath>,
    _: NoParams,
) -> Reply<Json<Cancelled>> {
    let cancelled_runs = app.jobs.cancel_all_of(&find(&app, &user).await?).await?;
    tracing::info!(name = user, runs = cancelled_runs, "cancelled a user's runs");
    Ok(Json(Cancelled { cancelled_runs }))
}
