//! Connections that are lent for a transaction, replaced when they fail, and tried again.
//!
//! sqlx's own pool waits without end for a silent connection that comes back to it, and cannot be given
//! PostgreSQL's options.

use std::fmt;
use std::io;
use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures_util::TryStreamExt;
use futures_util::future::BoxFuture;
use futures_util::stream::BoxStream;
use sqlx::any::{AnyRow, AnyStatement, AnyTypeInfo};
use sqlx::{Any, AssertSqlSafe, Error, Execute, Executor, Row, SqlSafeStr, SqlStr};
use sqlx_core::ext::async_stream::TryAsyncStream;
use tokio::runtime::Handle;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, sleep, timeout};

use super::connection::{Connection, Statement, Step, first_row};
use super::error::is_passing;

/// How long after its first passing error an operation is still tried again.
const RETRY_FOR: Duration = Duration::from_secs(2);
/// Rows that are held back, so that a query that fails before it has given more can be tried again unseen.
const HELD_ROWS: usize = 1000;
/// How many times longer an [unhurried](Transaction::unhurry) statement may be silent.
const UNHURRIED: u32 = 20;

pub(super) type Connect = Box<dyn Fn() -> BoxFuture<'static, Result<Connection, Error>> + Send + Sync>;

#[derive(Clone, Copy)]
pub(super) struct Deadlines {
    /// For a connection to come free.
    pub turn: Duration,
    /// For the answer to a statement.
    pub answer: Duration,
    /// For a connection that has been idle or abandoned to show that it is alive.
    /// There is none where a connection cannot be lost.
    pub sign_of_life: Option<Duration>,
}

/// What a kind of database tells a pool.
pub(super) struct Plan {
    pub size: u32,
    pub connect: Connect,
    /// Opens a transaction, which a lone statement gets too. If it gives a row, that starts with whether the
    /// database is read-only, as `on` or `off`.
    pub begin: Option<String>,
    /// Lifts the database's own limit on the statements of a transaction.
    pub unhurry: Option<&'static str>,
    pub deadlines: Deadlines,
}

/// As an executor, it tries a statement again after a passing error, unless it may have been committed.
#[derive(Clone)]
pub(super) struct Pool(Arc<Shared>);

struct Shared {
    plan: Plan,
    begin: Option<SqlStr>,
    turns: Arc<Semaphore>,
    idle: Mutex<Vec<Connection>>,
}

/// It is rolled back if it is dropped.
pub(super) struct Transaction {
    pool: Pool,
    /// Missing only while it is dropped.
    lent: Option<(Connection, OwnedSemaphorePermit)>,
    is_open: bool,
}

#[derive(Default)]
struct Retries(Option<Instant>);

impl Retries {
    /// Waits until it is time for another try, or gives the error back.
    async fn after(&mut self, error: Error) -> Result<(), Error> {
        let elapsed = self.0.get_or_insert_with(Instant::now).elapsed();
        if !is_passing(&error) || matches!(error, Error::PoolTimedOut | Error::PoolClosed) || elapsed >= RETRY_FOR {
            return Err(error);
        }
        sleep((elapsed / 2).max(RETRY_FOR / 100)).await;
        Ok(())
    }
}

impl Pool {
    pub(super) fn new(mut plan: Plan) -> Self {
        let begin = plan.begin.take().map(|sql| AssertSqlSafe(Arc::<str>::from(sql)).into_sql_str());
        let turns = Arc::new(Semaphore::new(plan.size as usize));
        Self(Arc::new(Shared { plan, begin, turns, idle: Mutex::default() }))
    }

    pub(super) async fn begin(&self) -> Result<Transaction, Error> {
        self.persist(self.0.begin.clone()).await
    }

    pub(super) async fn begin_with(&self, sql: &'static str) -> Result<Transaction, Error> {
        self.persist(Some(sql.into_sql_str())).await
    }

    /// For those who want to know how things are now.
    pub(super) async fn begin_without_retries(&self) -> Result<Transaction, Error> {
        self.lend(self.0.begin.clone()).await
    }

    /// Waits for the transactions under way, and lends no more.
    pub(super) async fn close(&self) {
        let Shared { plan, turns, .. } = &*self.0;
        let _all = timeout(plan.deadlines.answer, turns.acquire_many(plan.size)).await;
        turns.close();
        let idle = std::mem::take(&mut *self.idle());
        for connection in idle {
            connection.close().await.ok();
        }
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Connection>> {
        self.0.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn persist(&self, begin: Option<SqlStr>) -> Result<Transaction, Error> {
        let mut retries = Retries::default();
        loop {
            match self.lend(begin.clone()).await {
                Ok(transaction) => return Ok(transaction),
                Err(error) => retries.after(error).await?,
            }
        }
    }

    async fn lend(&self, begin: Option<SqlStr>) -> Result<Transaction, Error> {
        let Plan { connect, deadlines, .. } = &self.0.plan;
        loop {
            let turn = timeout(deadlines.turn, self.0.turns.clone().acquire_owned()).await;
            let turn = turn.map_err(|_| Error::PoolTimedOut)?.map_err(|_| Error::PoolClosed)?;
            let idle = self.idle().pop();
            let (mut connection, doubt) = match idle {
                Some(connection) => (connection, deadlines.sign_of_life),
                None => (connect().await?, None),
            };
            connection.patience = doubt.unwrap_or(deadlines.answer);
            let mut transaction = Transaction { pool: self.clone(), lent: Some((connection, turn)), is_open: false };
            match transaction.open(begin.clone()).await {
                Ok(()) => return Ok(transaction),
                // It may have outlived its server or its route. Dropping it clears out the other idle ones.
                Err(_) if doubt.is_some() && transaction.is_spoilt() => {}
                Err(error) => return Err(error),
            }
        }
    }

    /// What spoilt one connection has most likely spoilt the idle ones too.
    fn take_back(&self, connection: Connection) {
        if connection.is_spoilt() { self.idle().clear() } else { self.idle().push(connection) }
    }

    fn run(&self, statement: Result<Statement, Error>) -> BoxStream<'static, Result<Step, Error>> {
        let pool = self.clone();
        Box::pin(TryAsyncStream::new(move |out| async move {
            let (statement, mut retries, mut has_given) = (statement?, Retries::default(), false);
            let (transaction, held) = loop {
                let attempt = async {
                    let (mut transaction, mut held) = (pool.begin_without_retries().await?, Vec::new());
                    let mut steps = transaction.run(statement.clone());
                    while let Some(step) = steps.try_next().await? {
                        held.push(step);
                        if held.len() == HELD_ROWS {
                            has_given = true;
                            for step in std::mem::take(&mut held) {
                                out.r#yield(step).await;
                            }
                        }
                    }
                    drop(steps);
                    Ok((transaction, held))
                };
                match attempt.await {
                    Ok(done) => break done,
                    Err(error) if has_given => return Err(error),
                    Err(error) => retries.after(error).await?,
                }
            };
            transaction.commit().await?;
            for step in held {
                out.r#yield(step).await;
            }
            Ok(())
        }))
    }
}

impl fmt::Debug for Pool {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Pool").finish_non_exhaustive()
    }
}

impl<'p> Executor<'p> for &Pool {
    type Database = Any;

    fn fetch_many<'e, 'q: 'e, E>(self, query: E) -> BoxStream<'e, Result<Step, Error>>
    where
        'p: 'e,
        E: 'q + Execute<'q, Any>,
    {
        self.run(Statement::of(query))
    }

    fn fetch_optional<'e, 'q: 'e, E>(self, query: E) -> BoxFuture<'e, Result<Option<AnyRow>, Error>>
    where
        'p: 'e,
        E: 'q + Execute<'q, Any>,
    {
        first_row(self.run(Statement::of(query)))
    }

    fn prepare_with<'e>(self, sql: SqlStr, parameters: &'e [AnyTypeInfo]) -> BoxFuture<'e, Result<AnyStatement, Error>>
    where
        'p: 'e,
    {
        let pool = self.clone();
        Box::pin(async move { pool.begin().await?.prepare_with(sql, parameters).await })
    }
}

impl Transaction {
    async fn open(&mut self, begin: Option<SqlStr>) -> Result<(), Error> {
        if let Some(sql) = begin {
            self.is_open = true;
            let row = self.fetch_optional(sql).await?;
            if row.is_some_and(|row| row.try_get(0).is_ok_and(|is_read_only: &str| is_read_only == "on")) {
                // A session can stay so after the database has become writable, or another has taken its place.
                self.spoil();
                return Err(io::Error::new(io::ErrorKind::ReadOnlyFilesystem, "it is read-only").into());
            }
        }
        self.patience = self.pool.0.plan.deadlines.answer;
        Ok(())
    }

    /// For the statements that follow, whose time grows with the data: a migration or a copy.
    pub(super) async fn unhurry(&mut self) -> Result<(), Error> {
        let Plan { unhurry, deadlines, .. } = self.pool.0.plan;
        if let Some(sql) = unhurry {
            self.execute(sql).await?;
        }
        self.patience = deadlines.answer * UNHURRIED;
        Ok(())
    }

    pub(super) async fn commit(mut self) -> Result<(), Error> {
        if self.is_open {
            self.execute("COMMIT").await?;
            self.is_open = false;
        }
        Ok(())
    }
}

impl Deref for Transaction {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        &self.lent.as_ref().expect("it has its connection until it is dropped").0
    }
}

impl DerefMut for Transaction {
    fn deref_mut(&mut self) -> &mut Connection {
        &mut self.lent.as_mut().expect("it has its connection until it is dropped").0
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        let Some((mut connection, turn)) = self.lent.take() else { return };
        if !self.is_open || connection.is_spoilt() {
            self.pool.take_back(connection);
        } else if let Ok(runtime) = Handle::try_current() {
            let (pool, deadlines) = (self.pool.clone(), self.pool.0.plan.deadlines);
            connection.patience = deadlines.sign_of_life.unwrap_or(deadlines.answer);
            runtime.spawn(async move {
                if connection.execute("ROLLBACK").await.is_ok() || connection.is_spoilt() {
                    pool.take_back(connection);
                }
                drop(turn);
            });
        }
    }
}
