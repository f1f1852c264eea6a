//! Tokens and browsers' sessions. Only their hashes are stored.
//!
//! A token is 256 random bits, so a fast hash protects it as well as a slow one would.

use std::time::{Duration, SystemTime};

use sha2::{Digest, Sha256};
use sqlx::Row;

use super::{Account, Result, Store, StoreError, now_ms, time};

pub(crate) const SESSION_LIFE: Duration = Duration::from_secs(30 * 86_400);

/// A token, less its secret.
pub(crate) struct TokenRecord {
    pub id: String,
    pub user: String,
    pub label: String,
    pub created: SystemTime,
}

/// A token that has just been made. This is the only time that its secret is known.
pub(crate) struct NewToken {
    pub id: String,
    pub secret: String,
}

fn hash(secret: &str) -> String {
    hex::encode(Sha256::digest(secret))
}

impl NewToken {
    fn draw() -> Result<Self> {
        let mut bytes = [0; 38];
        getrandom::fill(&mut bytes).map_err(StoreError::NoRandomness)?;
        Ok(Self { id: hex::encode(&bytes[..6]), secret: format!("nephos_{}", hex::encode(&bytes[6..])) })
    }
}

impl Store {
    pub(crate) async fn add_token(&self, account: &Account, label: &str) -> Result<NewToken> {
        let token = NewToken::draw()?;
        sqlx::query("INSERT INTO tokens (id, sha256, user_seq, label, created_ms) VALUES ($1, $2, $3, $4, $5)")
            .bind(&token.id)
            .bind(hash(&token.secret))
            .bind(account.seq)
            .bind(label)
            .bind(now_ms())
            .execute(&self.writers)
            .await?;
        Ok(token)
    }

    /// The secret of a new session, which ends when the token does. A session cannot open another.
    pub(crate) async fn open_session(&self, token: &str) -> Result<Option<String>> {
        let session = NewToken::draw()?;
        let inserted = sqlx::query(
            "INSERT INTO tokens (id, sha256, user_seq, parent_id, label, created_ms, expires_ms)
             SELECT $1, $2, user_seq, id, '', $3, $4 FROM tokens WHERE sha256 = $5 AND parent_id IS NULL",
        )
        .bind(&session.id)
        .bind(hash(&session.secret))
        .bind(now_ms())
        .bind(now_ms() + SESSION_LIFE.as_millis() as i64)
        .bind(hash(token))
        .execute(&self.writers)
        .await?;
        Ok((inserted.rows_affected() == 1).then_some(session.secret))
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

    pub(crate) async fn tokens(&self) -> Result<Vec<TokenRecord>> {
        let query = sqlx::query(
            "SELECT id, name, label, tokens.created_ms FROM tokens JOIN users ON seq = user_seq
             WHERE parent_id IS NULL ORDER BY name, tokens.created_ms",
        );
        let read = |row: sqlx::any::AnyRow| {
            let (id, user, label) = (row.try_get("id")?, row.try_get("name")?, row.try_get("label")?);
            Ok(TokenRecord { id, user, label, created: time(row.try_get("created_ms")?) })
        };
        query.fetch_all(&self.readers).await?.into_iter().map(read).collect()
    }

    /// Ends the token with this id or secret, and its sessions. Gives whether there was one.
    pub(crate) async fn revoke_token(&self, key: &str) -> Result<bool> {
        let delete = sqlx::query("DELETE FROM tokens WHERE id = $1 OR sha256 = $2");
        Ok(delete.bind(key).bind(hash(key)).execute(&self.writers).await?.rows_affected() > 0)
    }
}
