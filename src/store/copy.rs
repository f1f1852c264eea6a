//! Copying a whole database into an empty one of either kind. A backup is such a copy.

use futures_util::TryStreamExt;
use sqlx::any::{AnyArguments, AnyRow, AnyTypeInfoKind};
use sqlx::{Arguments, AssertSqlSafe, Column, Executor, Row, ValueRef};

use super::open::LATEST;
use super::{Result, Store, StoreError, Transaction, storable};

/// Every table that outlives a process, after those that it refers to, with the order of its rows.
const TABLES: [(&str, &str); 18] = [
    ("users", "seq"),
    ("tokens", "parent_id IS NOT NULL"),
    ("idempotency_keys", "user_seq"),
    ("queue_pause", "id"),
    ("blobs", "seq"),
    ("blob_chunks", "blob_seq"),
    ("traces", "seq"),
    ("experiments", "seq"),
    ("experiment_cells", "experiment_seq"),
    ("experiment_traces", "experiment_seq"),
    ("runs", "seq"),
    ("run_scenarios", "run_seq"),
    ("run_calibrations", "run_seq"),
    ("run_traces", "run_seq"),
    ("run_tags", "run_seq"),
    ("run_sketches", "run_seq"),
    ("result_tables", "run_seq"),
    ("result_chunks", "run_seq"),
];

const BATCH_ROWS: usize = 200;
const BATCH_BYTES: usize = 8 << 20;

/// Rows on their way into one `INSERT`.
#[derive(Default)]
struct Batch {
    columns: Vec<String>,
    rows: Vec<String>,
    arguments: AnyArguments,
    bytes: usize,
}

impl Batch {
    fn push(&mut self, row: &AnyRow) -> Result<(), sqlx::Error> {
        if self.columns.is_empty() {
            self.columns = row.columns().iter().map(|column| column.name().to_owned()).collect();
        }
        let mut values = Vec::new();
        for column in 0..row.len() {
            let added = match row.try_get_raw(column)?.type_info().kind() {
                AnyTypeInfoKind::Null => {
                    values.push("NULL".to_owned());
                    continue;
                }
                AnyTypeInfoKind::Text => {
                    let text = storable(row.try_get(column)?);
                    self.bytes += text.len();
                    self.arguments.add(text)
                }
                AnyTypeInfoKind::Blob => {
                    let data: Vec<u8> = row.try_get(column)?;
                    self.bytes += data.len();
                    self.arguments.add(data)
                }
                _ => self.arguments.add(row.try_get::<i64, _>(column)?),
            };
            added.map_err(sqlx::Error::Encode)?;
            values.push(format!("${}", self.arguments.len()));
        }
        self.rows.push(format!("({})", values.join(", ")));
        Ok(())
    }

    async fn flush(&mut self, transaction: &mut Transaction, table: &str) -> Result<()> {
        let Self { columns, rows, arguments, .. } = std::mem::take(self);
        if !rows.is_empty() {
            let sql = format!("INSERT INTO {table} ({}) VALUES {}", columns.join(", "), rows.join(", "));
            sqlx::query_with(AssertSqlSafe(sql), arguments).persistent(false).execute(&mut **transaction).await?;
        }
        Ok(())
    }
}

impl Store {
    /// Copies everything as it is at one moment, or nothing, and gives the number of runs. This database
    /// may be in use, and is not changed. The target gets the latest tables.
    pub(crate) async fn copy_into(&self, target: &Self) -> Result<u64> {
        let version = self.version().await?;
        if target.version().await? > 0 {
            target.drop_tables_if_empty().await?;
        }
        target.migrate_to(version).await?;

        let mut snapshot = self.readers.begin_with(self.dialect.begin_snapshot).await?;
        self.ready_to_copy(&mut snapshot).await?;
        let present: Vec<String> = sqlx::query_scalar(self.dialect.tables).fetch_all(&mut *snapshot).await?;
        let (mut transaction, mut runs) = (target.begin().await?, 0);
        target.ready_to_copy(&mut transaction).await?;
        for (table, order) in TABLES.into_iter().filter(|table| present.iter().any(|name| name == table.0)) {
            if table == "users" {
                transaction.execute("DELETE FROM users WHERE seq = 0").await?;
            }
            let select = sqlx::query(AssertSqlSafe(format!("SELECT * FROM {table} ORDER BY {order}")));
            let (mut rows, mut batch) = (select.fetch(&mut *snapshot), Batch::default());
            while let Some(row) = rows.try_next().await? {
                batch.push(&row)?;
                runs += u64::from(table == "runs");
                if batch.rows.len() == BATCH_ROWS || batch.bytes > BATCH_BYTES {
                    batch.flush(&mut transaction, table).await?;
                }
            }
            batch.flush(&mut transaction, table).await?;
            if let Some(statement) = target.dialect.resume_numbering.filter(|_| order == "seq") {
                transaction.execute(AssertSqlSafe(statement(table))).await?;
            }
        }
        // No worker of the source knows of the target.
        let requeue = "UPDATE runs SET status = 'queued', started_ms = NULL, progress = NULL WHERE status = 'running'";
        transaction.execute(requeue).await?;
        transaction.commit().await?;
        target.migrate_to(LATEST).await?;
        Ok(runs)
    }

    /// A whole table is one statement, and each side waits for the other.
    async fn ready_to_copy(&self, transaction: &mut Transaction) -> Result<()> {
        if let Some(sql) = self.dialect.allow_idling {
            transaction.execute(sql).await?;
        }
        Ok(transaction.unhurry().await?)
    }

    /// Makes way for the tables of the source's version, in a target that a server has started on.
    async fn drop_tables_if_empty(&self) -> Result<()> {
        let mut transaction = self.begin().await?;
        let present: Vec<String> = sqlx::query_scalar(self.dialect.tables).fetch_all(&mut *transaction).await?;
        let has = |table: &&str| present.iter().any(|name| name == table);
        let ours = || TABLES.iter().map(|table| table.0).filter(has).rev();
        let mut finds = async |rows: &str| {
            let any = sqlx::query(AssertSqlSafe(format!("SELECT 1 FROM {rows} LIMIT 1")));
            any.fetch_all(&mut *transaction).await.map(|found| !found.is_empty())
        };
        for table in ours() {
            if finds(if table == "users" { "users WHERE seq > 0" } else { table }).await? {
                return Err(StoreError::Conflict("the target is not empty, and was left as it is".into()));
            }
        }
        if has(&"processes") && finds("processes, clock WHERE expires_ms > now_ms").await? {
            return Err(StoreError::Conflict("a server or a worker is using the target; stop it first".into()));
        }
        for table in ours() {
            transaction.execute(AssertSqlSafe(format!("DROP TABLE {table}"))).await?;
        }
        transaction
            .execute("DROP TABLE IF EXISTS processes; DROP VIEW IF EXISTS clock; DELETE FROM _sqlx_migrations")
            .await?;
        Ok(transaction.commit().await?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn no_table_is_forgotten() {
        let (_directory, store) = Store::temporary().await;
        let mut tables: Vec<String> = sqlx::query_scalar(store.dialect.tables).fetch_all(&store.readers).await.unwrap();
        tables.retain(|name| TABLES.iter().all(|table| table.0 != name));
        tables.sort();
        assert_eq!(tables, ["_sqlx_migrations", "processes", "sqlite_sequence"]);
    }
}
