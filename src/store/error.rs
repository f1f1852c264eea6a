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
    #[error("the database is not available: {}", words(.0))]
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

/// The starts of PostgreSQL's codes for what may pass: a lost connection, a read-only server, a transaction that
/// timed out or lost a race, a statement that a pooler mislaid, a lack of resources, a lock, a cancelled statement,
/// a shutdown, and a fault of the disk.
const PASSING_IN_POSTGRES: [&str; 13] =
    ["08", "25006", "25P03", "25P04", "26000", "40", "42P05", "53", "55006", "55P03", "57", "58000", "58030"];
/// Busy, locked, out of memory, read-only, interrupted, a fault of the disk, cannot open, and a race for a lock.
const PASSING_IN_SQLITE: [u16; 8] = [5, 6, 7, 8, 9, 10, 14, 15];

#[derive(Debug, PartialEq, Eq)]
enum Kind {
    Passing,
    DiskFull,
    Lasting,
}

impl Kind {
    fn of(error: &sqlx::Error) -> Self {
        use sqlx::Error::{Database, Io, PoolClosed, PoolTimedOut, Protocol, Tls, WorkerCrashed};
        match error {
            Database(cause) => Self::of_code(&cause.code().unwrap_or_default()),
            Io(_) | Tls(_) | Protocol(_) | PoolTimedOut | PoolClosed | WorkerCrashed => Self::Passing,
            _ => Self::Lasting,
        }
    }

    /// PostgreSQL's codes have five characters. SQLite's are numbers whose low byte is the kind.
    fn of_code(code: &str) -> Self {
        match code.parse::<u16>().ok().filter(|_| code.len() < 5).map(|code| code & 0xff) {
            Some(13) => Self::DiskFull,
            Some(kind) if PASSING_IN_SQLITE.contains(&kind) => Self::Passing,
            None if code == "53100" => Self::DiskFull,
            None if PASSING_IN_POSTGRES.iter().any(|start| code.starts_with(start)) => Self::Passing,
            _ => Self::Lasting,
        }
    }
}

pub(super) fn is_passing(error: &sqlx::Error) -> bool {
    Kind::of(error) == Kind::Passing
}

/// The cause, without sqlx's preamble.
pub(super) fn words(error: &sqlx::Error) -> String {
    match error {
        sqlx::Error::Io(cause) => cause.to_string(),
        sqlx::Error::Database(cause) => cause.message().to_owned(),
        sqlx::Error::PoolTimedOut => "all the connections to it stayed busy".into(),
        other => other.to_string(),
    }
}

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        match Kind::of(&error) {
            Kind::Passing => Self::Unavailable(error),
            Kind::DiskFull => Self::DiskFull("the database"),
            Kind::Lasting => Self::Database(error),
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

#[cfg(test)]
mod tests {
    use super::Kind;

    /// From PostgreSQL's appendix of error codes, and SQLite's list of result codes.
    #[test]
    fn codes_are_told_apart_by_whether_waiting_can_help() {
        for (kind, codes) in [
            (
                Kind::Passing,
                "08006 08P01 25006 25P03 40001 40P01 53200 53300 55P03 57014 57P01 57P03 57P05 5 6 261 517",
            ),
            (Kind::DiskFull, "53100 13"),
            (Kind::Lasting, "22021 23503 23505 42501 42P01 54000 XX001 1 11 19 787 2067"),
        ] {
            codes.split(' ').for_each(|code| assert_eq!(Kind::of_code(code), kind, "{code}"));
        }
    }
}
