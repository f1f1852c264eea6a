//! What can go wrong in the store, told apart by what the caller can do about it.

use std::io;

#[derive(Debug, thiserror::Error)]
pub(crate) enum StoreError {
    #[error("cannot open the database: {0}")]
    Open(String),
    /// What the caller referred to has changed or is still in use. The text is meant for the user.
    #[error("{0}")]
    Conflict(String),
    #[error("{0}")]
    QueueFull(String),
    #[error("{0}")]
    StorageFull(String),
    /// Another request with the same idempotency key was stored first.
    #[error("a request with the same `Idempotency-Key` has just been accepted")]
    KeyTaken,
    /// It is worth trying again.
    #[error("the database is not available: {0}")]
    Unavailable(sqlx::Error),
    #[error("the disk that holds {0} is full; nothing that was stored is lost")]
    DiskFull(&'static str),
    #[error("the database failed: {0}")]
    Database(sqlx::Error),
    #[error("the database holds damaged data: {0}")]
    Damaged(String),
    #[error("cannot use a temporary file: {0}")]
    TemporaryFile(io::Error),
    #[error("the system gave no random bytes: {0}")]
    NoRandomness(getrandom::Error),
}

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        let Some(cause) = error.as_database_error() else {
            return match error {
                sqlx::Error::Io(_)
                | sqlx::Error::Tls(_)
                | sqlx::Error::Protocol(_)
                | sqlx::Error::PoolTimedOut
                | sqlx::Error::PoolClosed => Self::Unavailable(error),
                other => Self::Database(other),
            };
        };
        // PostgreSQL's codes have five characters. SQLite's are numbers whose low byte is the kind.
        let code = cause.code().unwrap_or_default().into_owned();
        let in_sqlite = code.parse::<u16>().ok().filter(|_| code.len() < 5).map(|code| code & 0xff);
        let is_passing = ["08", "40", "57P", "25P03", "53300"].iter().any(|class| code.starts_with(class));
        match in_sqlite {
            Some(13) => Self::DiskFull("the database"),
            Some(5 | 6) => Self::Unavailable(error),
            None if code == "53100" => Self::DiskFull("the database"),
            None if is_passing => Self::Unavailable(error),
            _ => Self::Database(error),
        }
    }
}

impl From<io::Error> for StoreError {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Self::DiskFull("the temporary files"),
            _ => Self::TemporaryFile(error),
        }
    }
}

/// Turns a broken foreign or unique key into a conflict that the user can understand.
pub(super) fn or_conflict(error: sqlx::Error, conflict: impl FnOnce() -> String) -> StoreError {
    match error.as_database_error() {
        Some(cause) if cause.is_foreign_key_violation() || cause.is_unique_violation() => {
            StoreError::Conflict(conflict())
        }
        _ => error.into(),
    }
}
