//! `nephos user` and `nephos token`. They work on the database, whether or not a server is running.

use std::io::{self, Write};
use std::time::{Duration, SystemTime};

use super::{DEFAULT_DATABASE, Database, check_is_there, missing_file, with_store};
use crate::cli::{Outcome, print};
use crate::store::{Account, LONGEST_TOKEN_LIFE, Opening, Role, Store, check_label, check_user_name};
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
        /// Make the SQLite file that --database names if it is missing, as before a server's first start
        #[arg(long)]
        create_database: bool,
        #[command(flatten)]
        expiry: Expiry,
    },
    /// List the users, with what they have queued and stored
    List,
    /// Make a user a member or an admin
    Role { name: String, role: Role },
    /// Disable a user; their runs and traces are kept
    Disable { name: String },
    /// Enable a disabled user again; their old tokens work again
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
        #[arg(long, default_value = "", hide_default_value = true, value_parser = label)]
        label: String,
        #[command(flatten)]
        expiry: Expiry,
    },
    /// List the tokens, or those of one user
    List { user: Option<String> },
    /// End a token at once, with the browser sessions that it opened
    Revoke {
        /// Its id from the list, or the token itself
        id: String,
    },
}

#[derive(clap::Args)]
struct Expiry {
    /// How long the token lasts, such as 12h or 90d [default: it never expires]
    #[arg(long, value_name = "DURATION", value_parser = life)]
    expires_in: Option<Duration>,
}

fn user_name(name: &str) -> Result<String, &'static str> {
    check_user_name(name).map(|()| name.into())
}

fn label(label: &str) -> Result<String, &'static str> {
    check_label(label).map(|()| label.into())
}

fn life(text: &str) -> Result<Duration, &'static str> {
    let life = humantime::parse_duration(text).ok();
    let life = life.filter(|life| (Duration::from_secs(1)..=LONGEST_TOKEN_LIFE).contains(life));
    life.ok_or("expected a number and a unit, from 1s to 100years, as in 12h or 90d")
}

fn date(time: SystemTime) -> String {
    humantime::format_rfc3339_seconds(time).to_string()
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

async fn issue_token(store: &Store, account: &Account, label: &str, expiry: Expiry) -> Outcome {
    let token = store.add_token(account, label, expiry.expires_in.map(|life| SystemTime::now() + life)).await?;
    let until = token.record.expires.map(|expires| format!(", until {}", date(expires))).unwrap_or_default();
    eprintln!("This is token {} of {}{until}. It is not shown again.", token.record.id, token.record.user);
    Ok(writeln!(io::stdout(), "{}", token.secret)?)
}

impl Users {
    pub(super) async fn execute(self) -> Outcome {
        let url = &self.database.database;
        // Nobody has typed the default path, and a lab's first user comes before its server.
        let opening = match self.action {
            UserAction::Add { create_database, .. } if create_database || url == DEFAULT_DATABASE => Opening::Helper,
            UserAction::Add { .. } => {
                check_is_there(url, ", or add --create-database to begin a new one")?;
                Opening::Existing
            }
            _ => Opening::Existing,
        };
        let new_file = missing_file(url);
        with_store(url, opening, async |store| {
            if let Some(file) = new_file {
                eprintln!("Made a new database, {}. The token works only on a server that uses it.", file.display());
            }
            let (name, role, disabled) = match self.action {
                UserAction::Add { name, admin, expiry, .. } => {
                    let account = store.add_account(&name, if admin { Role::Admin } else { Role::Member }).await?;
                    return issue_token(store, &account, "", expiry).await;
                }
                UserAction::List => return list_users(store).await,
                UserAction::Role { name, role } => (name, Some(role), None),
                UserAction::Disable { name } => (name, None, Some(true)),
                UserAction::Enable { name } => (name, None, Some(false)),
            };
            Ok(store.edit_account(&find(store, &name).await?, role, disabled).await?)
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
            TokenAction::Add { user, label, expiry } => {
                issue_token(store, &find(store, &user).await?, &label, expiry).await
            }
            TokenAction::List { user } => {
                let only_of = match user {
                    Some(user) => Some(find(store, &user).await?),
                    None => None,
                };
                let rows = store.tokens(only_of.as_ref()).await?.into_iter().map(|token| {
                    let expires =
                        if token.has_expired() { "expired".into() } else { token.expires.map_or("never".into(), date) };
                    [token.id, token.user, date(token.created), expires, token.label]
                });
                Ok(print::table(["id", "user", "created", "expires", "label"], rows.collect())?)
            }
            TokenAction::Revoke { id } if store.revoke_token(id.trim(), None).await?.is_some() => Ok(()),
            TokenAction::Revoke { .. } => Err("there is no such token; `nephos token list` shows the ids".into()),
        })
        .await
    }
}
