//! Tokens and browsers' sessions. Only their hashes are stored.
//!
//! A token is 256 random bits, so a fast hash protects it as well as a slow one would.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use sha2::{Digest, Sha256};
use sqlx::{Row, any::AnyRow};

use super::{Account, Result, Store, StoreError, now_ms, time};

pub(crate) const SESSION_LIFE: Duration = Duration::from_secs(30 * 86_400);
/// A hundred years.
pub(crate) const LONGEST_TOKEN_LIFE: Duration = Duration::from_secs(36_525 * 86_400);

/// The tokens that are no sessions, and the rest of the statement.
macro_rules! select {
    ($rest:literal) => {
        sqlx::query(concat!(
            "SELECT id, name, label, tokens.created_ms, expires_ms FROM tokens JOIN users ON seq = user_seq
             WHERE parent_id IS NULL ",
            $rest
        ))
    };
}

/// A token, less its secret.
pub(crate) struct TokenRecord {
    pub id: String,
    pub user: String,
    pub label: String,
    pub created: SystemTime,
    pub expires: Option<SystemTime>,
}

/// A token that has just been made. This is the only time that its secret is known.
pub(crate) struct NewToken {
    pub record: TokenRecord,
    pub secret: String,
}

impl TokenRecord {
    fn read(row: &AnyRow) -> Result<Self> {
        Ok(Self {
            id: row.try_get("id")?,
            user: row.try_get("name")?,
            label: row.try_get("label")?,
            created: time(row.try_get("created_ms")?),
            expires: row.try_get::<Option<i64>, _>("expires_ms")?.map(time),
        })
    }

    pub(crate) fn has_expired(&self) -> bool {
        self.expires.is_some_and(|expires| expires <= SystemTime::now())
    }
}

/// A label is printed in a table.
pub(crate) fn check_label(label: &str) -> Result<(), &'static str> {
    let is_valid = label.chars().count() <= 200 && !label.contains(char::is_control);
    is_valid.then_some(()).ok_or("a label has up to 200 characters, and no control characters")
}

fn hash(secret: &str) -> String {
    hex::encode(Sha256::digest(secret))
}

/// An id and a secret.
fn draw() -> Result<(String, String)> {
    let mut bytes = [0; 38];
    getrandom::fill(&mut bytes).map_err(StoreError::NoRandomness)?;
    Ok((hex::encode(&bytes[..6]), format!("nephos_{}", hex::encode(&bytes[6..]))))
}

impl Store {
    pub(crate) async fn add_token(
        &self,
        account: &Account,
        label: &str,
        expires: Option<SystemTime>,
    ) -> Result<NewToken> {
        let ((id, secret), created_ms) = (draw()?, now_ms());
        let expires_ms =
            expires.map(|expires| expires.duration_since(UNIX_EPOCH).unwrap_or_default().as_millis() as i64);
        sqlx::query(
            "INSERT INTO tokens (id, sha256, user_seq, label, created_ms, expires_ms) VALUES ($1, $2, $3, $4, $5, $6)",
        )
        .bind(&id)
        .bind(hash(&secret))
        .bind(account.seq)
        .bind(label)
        .bind(created_ms)
        .bind(expires_ms)
        .execute(&self.writers)
        .await?;
        let (user, label) = (account.name.clone().unwrap_or_default(), label.to_owned());
        let record = TokenRecord { id, user, label, created: time(created_ms), expires: expires_ms.map(time) };
        Ok(NewToken { record, secret })
    }

    /// The secret of a new session, which ends when the token does. A session cannot open another.
    pub(crate) async fn open_session(&self, token: &str) -> Result<Option<String>> {
        let (id, secret) = draw()?;
        let inserted = sqlx::query(
            "INSERT INTO tokens (id, sha256, user_seq, parent_id, label, created_ms, expires_ms)
             SELECT $1, $2, user_seq, id, '', $3, CASE WHEN expires_ms < $4 THEN expires_ms ELSE $4 END
             FROM tokens WHERE sha256 = $5 AND parent_id IS NULL",
        )
        .bind(id)
        .bind(hash(&secret))
        .bind(now_ms())
        .bind(now_ms() + SESSION_LIFE.as_millis() as i64)
        .bind(hash(token))
        .execute(&self.writers)
        .await?;
        Ok((inserted.rows_affected() == 1).then_some(secret))
    }

    pub(crate) async fn close_session(&self, secret: &str) -> Result<()> {
        let delete = sqlx::query("DELETE FROM tokens WHERE sha256 = $1 AND parent_id IS NOT NULL");
        delete.bind(hash(secret)).execute(&self.writers).await?;
        Ok(())
    }

    /// Whose token or session this is, unless it has ended or they are disabled.
    pub(crate) async fn bearer(&self, secret: &str) -> Result<Option<Account>> {
        let query = sqlx::query(
            "SELECT users.* FROM tokens JOIN users ON seq = user_seq
             WHERE sha256 = $1 AND disabled = 0 AND (expires_ms IS NULL OR expires_ms > $2)",
        );
        let row = query.bind(hash(secret)).bind(now_ms()).fetch_optional(&self.readers).await?;
        row.as_ref().map(Account::read).transpose()
    }

    /// The token that has this secret, or that opened the session that has it.
    pub(crate) async fn token_behind(&self, secret: &str) -> Result<Option<TokenRecord>> {
        let query = select!("AND id = (SELECT COALESCE(parent_id, id) FROM tokens WHERE sha256 = $1)");
        query.bind(hash(secret)).fetch_optional(&self.readers).await?.as_ref().map(TokenRecord::read).transpose()
    }

    /// The tokens of all users, or of one.
    pub(crate) async fn tokens(&self, only_of: Option<&Account>) -> Result<Vec<TokenRecord>> {
        let query = select!("AND user_seq = COALESCE($1, user_seq) ORDER BY name, tokens.created_ms, id");
        let rows = query.bind(only_of.map(|account| account.seq)).fetch_all(&self.readers).await?;
        rows.iter().map(TokenRecord::read).collect()
    }

    /// Ends the token with this id or secret, and its sessions. Gives its id, if there was one.
    pub(crate) async fn revoke_token(&self, key: &str, only_of: Option<&Account>) -> Result<Option<String>> {
        let delete = sqlx::query_scalar(
            "DELETE FROM tokens WHERE (id = $1 OR sha256 = $2) AND user_seq = COALESCE($3, user_seq) RETURNING id",
        );
        let delete = delete.bind(key).bind(hash(key)).bind(only_of.map(|account| account.seq));
        Ok(delete.fetch_all(&self.writers).await?.pop())
    }
}
