//! `nephos user` and `nephos token`. They work on the database, whether or not a server is running.

use std::io::{self, Write};

use super::{Database, with_store};
use crate::cli::{Outcome, print};
use crate::store::{Account, Opening, Role, Store};
use crate::text::{closest, excerpt};

#[derive(clap::Args)]
pub(in crate::cli) struct Users {
    #[command(subcommand)]
    action: UserAction,
    #[command(flatten)]
    database: Database,
}

#[derive(clap::Subcommand)]
enum UserAction {
    /// Add a user, and print their first token
    #[command(alias = "create")]
    Add {
        #[arg(value_parser = user_name)]
        name: String,
        /// They can see and change everything
        #[arg(long)]
        admin: bool,
    },
    /// List the users, with what they have queued and stored
    List,
    /// Make a user a member or an admin
    Role { name: String, role: Role },
    /// Shut a user out; what they own stays
    Disable { name: String },
    /// Let a disabled user in again, with the tokens that they had
    Enable { name: String },
}

#[derive(clap::Args)]
pub(in crate::cli) struct Tokens {
    #[command(subcommand)]
    action: TokenAction,
    #[command(flatten)]
    database: Database,
}

#[derive(clap::Subcommand)]
enum TokenAction {
    /// Print a new token for a user; it is never shown again
    #[command(alias = "create")]
    Add {
        user: String,
        /// What it is for
        #[arg(long, default_value = "", hide_default_value = true)]
        label: String,
    },
    /// List the tokens, or those of one user
    List { user: Option<String> },
    /// End a token at once, with the browser sessions that it opened
    Revoke {
        /// Its id from the list, or the token itself
        id: String,
    },
}

/// Names go into `OWNER/NAME` and into logs, and must not differ by case alone.
fn user_name(name: &str) -> Result<String, &'static str> {
    let is_allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || "._-@".contains(c);
    let is_valid = (1..=64).contains(&name.len()) && name.chars().all(is_allowed);
    is_valid.then(|| name.into()).ok_or("a name is 1 to 64 lower-case letters, digits and `._-@`")
}

async fn find(store: &Store, name: &str) -> Outcome<Account> {
    if let Some(account) = store.account(name).await? {
        return Ok(account);
    }
    let all = store.accounts().await?;
    let hint = closest(name, all.iter().filter_map(|account| account.name.as_deref()));
    let mend = hint.map_or("`nephos user list` shows them".into(), |closest| format!("did you mean `{closest}`?"));
    Err(format!("there is no user `{}`; {mend}", excerpt(name)).into())
}

async fn issue_token(store: &Store, account: &Account, label: &str) -> Outcome {
    let token = store.add_token(account, label).await?;
    eprintln!("This is token {} of {}. It is not shown again.", token.id, account.name.as_deref().unwrap_or_default());
    Ok(writeln!(io::stdout(), "{}", token.secret)?)
}

impl Users {
    pub(super) async fn execute(self) -> Outcome {
        let opening = if matches!(self.action, UserAction::Add { .. }) { Opening::Helper } else { Opening::Existing };
        with_store(&self.database.database, opening, async |store| {
            let changed = match self.action {
                UserAction::Add { name, admin } => {
                    let account = store.add_account(&name, if admin { Role::Admin } else { Role::Member }).await?;
                    return issue_token(store, &account, "").await;
                }
                UserAction::List => return list_users(store).await,
                UserAction::Role { name, role } => Account { role, ..find(store, &name).await? },
                UserAction::Disable { name } => Account { is_disabled: true, ..find(store, &name).await? },
                UserAction::Enable { name } => Account { is_disabled: false, ..find(store, &name).await? },
            };
            Ok(store.update_account(&changed).await?)
        })
        .await
    }
}

async fn list_users(store: &Store) -> Outcome {
    let mut rows = Vec::new();
    for account in store.accounts().await? {
        let usage = store.usage(&account).await?;
        rows.push([
            account.name.unwrap_or_default(),
            account.role.as_str().into(),
            if account.is_disabled { "disabled" } else { "enabled" }.into(),
            usage.queued_runs.to_string(),
            format!("{:.1}", usage.stored_bytes as f64 / 1e6),
        ]);
    }
    Ok(print::table(["user", "role", "state", "queued_runs", "stored_mb"], rows)?)
}

impl Tokens {
    pub(super) async fn execute(self) -> Outcome {
        with_store(&self.database.database, Opening::Existing, async |store| match self.action {
            TokenAction::Add { user, label } => issue_token(store, &find(store, &user).await?, &label).await,
            TokenAction::List { user } => {
                if let Some(user) = &user {
                    find(store, user).await?;
                }
                let tokens = store.tokens().await?.into_iter();
                let rows = tokens.filter(|token| user.as_ref().is_none_or(|user| *user == token.user)).map(|token| {
                    [token.id, token.user, humantime::format_rfc3339_seconds(token.created).to_string(), token.label]
                });
                Ok(print::table(["id", "user", "created", "label"], rows.collect())?)
            }
            TokenAction::Revoke { id } if store.revoke_token(id.trim()).await? => Ok(()),
            TokenAction::Revoke { .. } => Err("there is no such token; `nephos token list` shows the ids".into()),
        })
        .await
    }
}
