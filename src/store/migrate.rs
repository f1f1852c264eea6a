//! Bringing a database's tables up to date.
//!
//! The record of migrations has the form that sqlx gives it. sqlx's own migrator holds a lock and prepared
//! statements across transactions, which a pooler does not allow.

use std::time::Instant;

use sha2::{Digest, Sha384};
use sqlx::Executor;

use super::connection::Connection;
use super::open::MIGRATIONS;
use super::{Dialect, Result, Store, StoreError};

/// The number and checksum of each migration that has been applied, in order.
async fn applied(connection: &mut Connection, dialect: &Dialect) -> Result<Vec<(i64, Vec<u8>)>, sqlx::Error> {
    let tables: Vec<String> = sqlx::query_scalar(dialect.tables).fetch_all(&mut *connection).await?;
    if !tables.iter().any(|table| table == "_sqlx_migrations") {
        return Ok(Vec::new());
    }
    sqlx::query_as("SELECT version, checksum FROM _sqlx_migrations ORDER BY version").fetch_all(connection).await
}

/// The number of the last migration.
pub(super) async fn version(connection: &mut Connection, dialect: &Dialect) -> Result<i64, sqlx::Error> {
    Ok(applied(connection, dialect).await?.last().map_or(0, |migration| migration.0))
}

/// How many of our migrations have been applied. It is an error if any other has.
async fn progress(connection: &mut Connection, dialect: &Dialect) -> Result<usize> {
    let applied = applied(connection, dialect).await?;
    for (index, (number, checksum)) in applied.iter().enumerate() {
        let ours = dialect.migrations.get(index).filter(|_| *number == index as i64 + 1);
        if ours.is_none_or(|sql| Sha384::digest(sql)[..] != checksum[..]) {
            let cause = format!(
                "its migration {number} differs from the one in this version; another program or version wrote it"
            );
            return Err(StoreError::Open(cause));
        }
    }
    Ok(applied.len())
}

impl Store {
    pub(super) async fn version(&self) -> Result<i64> {
        let mut transaction = self.readers.begin().await?;
        let version = version(&mut transaction, self.dialect).await?;
        transaction.commit().await?;
        Ok(version)
    }

    /// A database that is up to date is only read.
    pub(super) async fn migrate_to(&self, last: i64) -> Result<()> {
        let mut look = self.readers.begin().await?;
        let done = progress(&mut look, self.dialect).await?;
        look.commit().await?;
        for index in done..last as usize {
            self.apply(index).await.map_err(|error| match error {
                StoreError::Open(_) => error,
                other => StoreError::Open(format!("migration {} failed: {other}", index + 1)),
            })?;
        }
        Ok(())
    }

    /// Applies a migration, unless another process does so first.
    async fn apply(&self, index: usize) -> Result<()> {
        let mut transaction = self.begin().await?;
        transaction.unhurry().await?;
        transaction.execute(self.dialect.begin_migrating).await?;
        if progress(&mut transaction, self.dialect).await? == index {
            let (sql, start) = (self.dialect.migrations[index], Instant::now());
            transaction.execute(sql).await?;
            sqlx::query(
                "INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time)
                 VALUES ($1, $2, TRUE, $3, $4)",
            )
            .bind(index as i64 + 1)
            .bind(MIGRATIONS[index])
            .bind(Sha384::digest(sql).to_vec())
            .bind(start.elapsed().as_nanos() as i64)
            .execute(&mut *transaction)
            .await?;
        }
        Ok(transaction.commit().await?)
    }
}
