//! Statements that carry many rows at once.

use std::collections::HashMap;

use sqlx::any::{AnyArguments, AnyRow};
use sqlx::{Arguments, AssertSqlSafe};

use super::{Result, Transaction};

/// SQLite's time to bind parameters grows with the square of their number.
const MOST_PARAMETERS: usize = 128;

pub(super) enum Field<'a> {
    Number(i64),
    /// Equal texts are sent once.
    Text(Option<&'a str>),
    Bytes(&'a [u8]),
}

/// Runs `{before} VALUES {rows} {after}`, in as many statements as it takes, and gives the rows that they return.
pub(super) async fn with_values<const N: usize>(
    transaction: &mut Transaction,
    before: &str,
    rows: &[[Field<'_>; N]],
    after: &str,
) -> Result<Vec<AnyRow>> {
    let (mut rest, mut returned) = (rows, Vec::new());
    while !rest.is_empty() {
        let (values, arguments) = take(&mut rest).map_err(sqlx::Error::Encode)?;
        let query = sqlx::query_with(AssertSqlSafe(format!("{before} VALUES {values} {after}")), arguments);
        returned.extend(query.persistent(false).fetch_all(&mut **transaction).await?);
    }
    Ok(returned)
}

/// Takes the rows of one statement off the front.
fn take<const N: usize>(rows: &mut &[[Field<'_>; N]]) -> Result<(String, AnyArguments), sqlx::error::BoxDynError> {
    let (mut tuples, mut arguments, mut texts) = (Vec::new(), AnyArguments::default(), HashMap::new());
    while arguments.len() < MOST_PARAMETERS
        && let Some(row) = rows.split_off_first()
    {
        let mut fields = Vec::with_capacity(N);
        for field in row {
            fields.push(match *field {
                Field::Number(number) => number.to_string(),
                Field::Text(None) => "NULL".to_owned(),
                Field::Text(Some(text)) => {
                    let position = *texts.entry(text).or_insert(arguments.len() + 1);
                    if position > arguments.len() {
                        arguments.add(text)?;
                    }
                    format!("${position}")
                }
                Field::Bytes(bytes) => {
                    arguments.add(bytes)?;
                    format!("${}", arguments.len())
                }
            });
        }
        tuples.push(format!("({})", fields.join(", ")));
    }
    Ok((tuples.join(", "), arguments))
}
