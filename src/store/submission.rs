//! What every way of queueing runs shares: the owner's quotas, and idempotency keys.

use serde::{Deserialize, Serialize};
use sqlx::AssertSqlSafe;

use super::chores::HAS_CHORES;
use super::{Account, NewRun, Result, Store, StoreError, Transaction, Visibility, now_ms};
use crate::Limits;

/// The limits under which a run was accepted. They are stored with it, so that they hold on any worker.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Terms {
    #[serde(with = "StoredLimits")]
    pub size: Limits,
    pub wall_s: Option<u64>,
    /// The most that its owner may have stored.
    pub storage_bytes: Option<u64>,
    /// The most runs that its owner may have running.
    pub running_runs: Option<u64>,
    /// The most runs that its owner may have queued.
    #[serde(skip)]
    pub queued_runs: Option<u64>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Limits")]
struct StoredLimits {
    hosts: u64,
    tasks: u64,
    samples: u64,
    /// Each worker has a budget of its own.
    #[serde(skip, default = "no_limit")]
    memory_bytes: u64,
}

fn no_limit() -> u64 {
    u64::MAX
}

/// A client's name for a request, and the hash of what the request asked for.
pub(crate) struct IdempotencyKey {
    pub name: String,
    pub fingerprint: String,
}

/// Who asks for runs, and how.
pub(crate) struct Submission {
    pub account: Account,
    pub visibility: Option<Visibility>,
    pub terms: Terms,
    pub key: Option<IdempotencyKey>,
}

impl Submission {
    /// A run's tables show its traces, so unless it is told otherwise it is as private as they are.
    pub(super) fn visibility_of(&self, runs: &[NewRun]) -> Visibility {
        let is_private = runs.iter().any(|run| run.is_private);
        self.visibility.unwrap_or(if is_private { Visibility::Private } else { Visibility::Lab })
    }

    /// Ties its key, if it has one, to what it made.
    pub(super) async fn sign(&self, transaction: &mut Transaction, made_id: &str) -> Result<()> {
        let Some(key) = &self.key else { return Ok(()) };
        let inserted = sqlx::query(
            "INSERT INTO idempotency_keys (user_seq, name, fingerprint, made_id, created_ms)
             VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING",
        )
        .bind(self.account.seq)
        .bind(&key.name)
        .bind(&key.fingerprint)
        .bind(made_id)
        .bind(now_ms())
        .execute(&mut **transaction)
        .await?;
        if inserted.rows_affected() == 0 { Err(StoreError::KeyTaken) } else { Ok(()) }
    }

    /// Charges an owner for `bytes`, and makes sure that `runs` more may be queued. The charge locks the
    /// owner's row, so two requests cannot both take the last room.
    pub(super) async fn admit(&self, transaction: &mut Transaction, owner: i64, runs: u64, bytes: i64) -> Result<()> {
        charge(transaction, owner, bytes, self.terms.storage_bytes).await?;
        let Some(most) = self.terms.queued_runs else { return Ok(()) };
        let count = sqlx::query_scalar(AssertSqlSafe(format!(
            "SELECT (SELECT COUNT(*) FROM runs WHERE status = 'queued' AND owner_seq = $1)
                    + CAST(COALESCE(SUM(unqueued), 0) AS BIGINT) FROM experiments WHERE {HAS_CHORES} AND owner_seq = $1"
        )));
        let queued: i64 = count.bind(owner).fetch_one(&mut **transaction).await?;
        if queued.unsigned_abs() + runs > most {
            let mend = if runs > most { "ask for fewer at a time" } else { "wait for some to start, or cancel some" };
            return Err(StoreError::QueueFull(format!(
                "a user may have {most} runs queued, and this would add {runs} to {queued}; {mend}"
            )));
        }
        Ok(())
    }

    #[cfg(test)]
    pub(crate) fn by(account: &Account) -> Self {
        Self { account: account.clone(), visibility: None, terms: Terms::default(), key: None }
    }
}

/// Adds `bytes`, which may be negative, to what an owner has stored. It is an error to be past `most` then.
pub(super) async fn charge(transaction: &mut Transaction, owner: i64, bytes: i64, most: Option<u64>) -> Result<()> {
    let update =
        sqlx::query_scalar("UPDATE users SET stored_bytes = stored_bytes + $1 WHERE seq = $2 RETURNING stored_bytes");
    let stored: i64 = update.bind(bytes).bind(owner).fetch_one(&mut **transaction).await?;
    check_storage(stored.unsigned_abs(), most)
}

pub(super) fn check_storage(bytes: u64, most: Option<u64>) -> Result<()> {
    match most {
        Some(most) if bytes > most => Err(StoreError::StorageFull(format!(
            "a user may store {} MB, and this would make it {:.1} MB; delete runs or traces",
            most / 1_000_000,
            (bytes as f64 / 1e5).ceil() / 10.0
        ))),
        _ => Ok(()),
    }
}

impl Store {
    /// The fingerprint of the request that this account first sent with this key, and the id that it made.
    pub(crate) async fn use_of_key(&self, account: &Account, key: &str) -> Result<Option<(String, String)>> {
        let query =
            sqlx::query_as("SELECT fingerprint, made_id FROM idempotency_keys WHERE user_seq = $1 AND name = $2");
        Ok(query.bind(account.seq).bind(key).fetch_optional(&self.readers).await?)
    }
}
