//! One connection to the database. Every statement goes through here, and so has a deadline.

use std::io;
use std::time::Duration;

use futures_util::future::BoxFuture;
use futures_util::stream::{self, BoxStream};
use futures_util::{FutureExt, StreamExt, TryStreamExt};
use sqlx::any::{AnyArguments, AnyQueryResult, AnyRow, AnyStatement, AnyTypeInfo};
use sqlx::{Any, Either, Error, Execute, Executor, SqlStr};
use sqlx_core::any::AnyConnectionBackend;

use super::error::is_passing;

/// A row, or the end of a statement.
pub(super) type Step = Either<AnyQueryResult, AnyRow>;

#[derive(Debug)]
pub(super) struct Connection {
    backend: Box<dyn AnyConnectionBackend>,
    /// How long the database may be silent before a statement's first row, and between two.
    pub patience: Duration,
    /// Whether a statement that was prepared in one transaction is still there in the next.
    pub keeps_statements: bool,
    is_spoilt: bool,
}

/// A query that can be sent more than once.
pub(super) struct Statement {
    sql: SqlStr,
    arguments: Option<AnyArguments>,
    is_worth_keeping: bool,
}

impl Statement {
    pub(super) fn of<'q>(mut query: impl Execute<'q, Any>) -> Result<Self, Error> {
        let (arguments, is_worth_keeping) = (query.take_arguments().map_err(Error::Encode)?, query.persistent());
        Ok(Self { sql: query.sql(), arguments, is_worth_keeping })
    }
}

impl Clone for Statement {
    fn clone(&self) -> Self {
        let copy = |arguments: &AnyArguments| {
            let mut copy = AnyArguments::default();
            copy.values.0.clone_from(&arguments.values.0);
            copy
        };
        Self { sql: self.sql.clone(), arguments: self.arguments.as_ref().map(copy), ..*self }
    }
}

pub(super) async fn within<T>(patience: Duration, work: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
    tokio::time::timeout(patience, work).await.unwrap_or_else(|_| {
        Err(io::Error::new(io::ErrorKind::TimedOut, format!("it gave no answer in {} s", patience.as_secs())).into())
    })
}

/// It reads to the end, so that the statement has taken effect, or has failed.
pub(super) fn first_row(mut steps: BoxStream<'_, Result<Step, Error>>) -> BoxFuture<'_, Result<Option<AnyRow>, Error>> {
    Box::pin(async move {
        let mut first = None;
        while let Some(step) = steps.try_next().await? {
            first = first.or(step.right());
        }
        Ok(first)
    })
}

impl Connection {
    pub(super) fn new(backend: impl AnyConnectionBackend, patience: Duration) -> Self {
        Self { backend: Box::new(backend), patience, keeps_statements: true, is_spoilt: false }
    }

    /// After a passing error it may be dead, halfway through an answer or on a server that has stepped down.
    pub(super) fn is_spoilt(&self) -> bool {
        self.is_spoilt
    }

    pub(super) fn spoil(&mut self) {
        self.is_spoilt = true;
    }

    pub(super) fn run(&mut self, statement: Statement) -> BoxStream<'_, Result<Step, Error>> {
        if self.is_spoilt {
            return stream::iter([Err(io::Error::other("the connection was lost").into())]).boxed();
        }
        let (patience, keeps) = (self.patience, statement.is_worth_keeping && self.keeps_statements);
        let steps = self.backend.fetch_many(statement.sql, keeps, statement.arguments);
        Box::pin(stream::try_unfold((steps, &mut self.is_spoilt), move |(mut steps, is_spoilt)| async move {
            let step = within(patience, steps.try_next()).await.inspect_err(|error| *is_spoilt |= is_passing(error))?;
            Ok(step.map(|step| (step, (steps, is_spoilt))))
        }))
    }

    /// Says goodbye, which dropping it does not.
    pub(super) async fn close(self) -> Result<(), Error> {
        within(self.patience, self.backend.close()).await
    }
}

impl<'c> Executor<'c> for &'c mut Connection {
    type Database = Any;

    fn fetch_many<'e, 'q: 'e, E>(self, query: E) -> BoxStream<'e, Result<Step, Error>>
    where
        'c: 'e,
        E: 'q + Execute<'q, Any>,
    {
        match Statement::of(query) {
            Ok(statement) => self.run(statement),
            Err(error) => stream::iter([Err(error)]).boxed(),
        }
    }

    fn fetch_optional<'e, 'q: 'e, E>(self, query: E) -> BoxFuture<'e, Result<Option<AnyRow>, Error>>
    where
        'c: 'e,
        E: 'q + Execute<'q, Any>,
    {
        first_row(self.fetch_many(query))
    }

    fn prepare_with<'e>(self, sql: SqlStr, parameters: &'e [AnyTypeInfo]) -> BoxFuture<'e, Result<AnyStatement, Error>>
    where
        'c: 'e,
    {
        within(self.patience, self.backend.prepare_with(sql, parameters)).boxed()
    }
}
