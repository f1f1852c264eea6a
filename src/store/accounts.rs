//! The people who may use a server that has accounts.

use serde::{Deserialize, Serialize};
use sqlx::{Row, any::AnyRow};

use super::{Result, Store, from_word, now_ms, or_conflict};

/// A member changes what they own. An admin sees and changes everything.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Role {
    Member,
    Admin,
}

impl Role {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Member => "member",
            Self::Admin => "admin",
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Account {
    pub(crate) seq: i64,
    pub name: Option<String>,
    pub role: Role,
    pub is_disabled: bool,
}

/// What an account has of the things that are limited.
pub(crate) struct Usage {
    pub queued_runs: u64,
    pub stored_bytes: u64,
}

impl Account {
    /// Whoever calls a server that has no accounts.
    pub(crate) const ANYONE: Self = Self { seq: 0, name: None, role: Role::Admin, is_disabled: false };

    pub(super) fn read(row: &AnyRow) -> Result<Self> {
        Ok(Self {
            seq: row.try_get("seq")?,
            name: row.try_get("name")?,
            role: from_word(row, "role")?,
            is_disabled: row.try_get::<i64, _>("disabled")? != 0,
        })
    }
}

/// Names go into `OWNER/NAME`, addresses and logs, and must not differ by case alone.
pub(crate) fn check_user_name(name: &str) -> Result<(), &'static str> {
    let is_allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || "._-@".contains(c);
    let is_valid = (1..=64).contains(&name.len()) && name.chars().all(is_allowed) && ![".", ".."].contains(&name);
    is_valid.then_some(()).ok_or("a name is 1 to 64 lower-case letters, digits and `._-@`, and not `.` or `..`")
}

impl Store {
    pub(crate) async fn add_account(&self, name: &str, role: Role) -> Result<Account> {
        let insert = sqlx::query("INSERT INTO users (name, role, created_ms) VALUES ($1, $2, $3) RETURNING *");
        let rows = insert.bind(name).bind(role.as_str()).bind(now_ms()).fetch_all(&self.writers).await;
        Account::read(&rows.map_err(|error| or_conflict(error, || format!("there is already a user `{name}`")))?[0])
    }

    /// What is `None` stays as it is.
    pub(crate) async fn edit_account(
        &self,
        account: &Account,
        role: Option<Role>,
        disabled: Option<bool>,
    ) -> Result<()> {
        sqlx::query("UPDATE users SET role = COALESCE($1, role), disabled = COALESCE($2, disabled) WHERE seq = $3")
            .bind(role.map(Role::as_str))
            .bind(disabled.map(i64::from))
            .bind(account.seq)
            .execute(&self.writers)
            .await?;
        Ok(())
    }

    pub(crate) async fn account(&self, name: &str) -> Result<Option<Account>> {
        let row = sqlx::query("SELECT * FROM users WHERE name = $1").bind(name).fetch_optional(&self.readers).await?;
        row.as_ref().map(Account::read).transpose()
    }

    pub(crate) async fn accounts(&self) -> Result<Vec<Account>> {
        let rows = sqlx::query("SELECT * FROM users WHERE seq > 0 ORDER BY name").fetch_all(&self.readers).await?;
        rows.iter().map(Account::read).collect()
    }

    pub(crate) async fn usage(&self, account: &Account) -> Result<Usage> {
        let query = sqlx::query_as(
            "SELECT (SELECT COUNT(*) FROM runs WHERE status = 'queued' AND owner_seq = $1), stored_bytes
             FROM users WHERE seq = $1",
        );
        let (queued, stored): (i64, i64) = query.bind(account.seq).fetch_one(&self.readers).await?;
        Ok(Usage { queued_runs: queued.unsigned_abs(), stored_bytes: stored.unsigned_abs() })
    }
}
