//! Query parameters. One that is unknown or out of range is an error, never ignored or clamped.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::time::Duration;

use axum::extract::{FromRequestParts, Query, Request};
use axum::http::Uri;
use axum::http::request::Parts;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::problem::{Problem, Reply};
use crate::store::{Cursor, Order, Page, Paging};
use crate::text;
use crate::traces::Mapping;

/// The query string as a `T`, whose OpenAPI description says which parameters there are.
pub(super) struct Params<T>(pub T);

/// The parameters of a route that takes none.
pub(super) type NoParams = Params<Nothing>;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Nothing {}

impl<T: DeserializeOwned + IntoParams, S: Sync> FromRequestParts<S> for Params<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Reply<Self> {
        checked(&parts.uri, None).map(Self)
    }
}

/// The query string as a `T` and a mapping of columns, which [`ColumnParams`] describes.
pub(super) struct Mapped<T>(pub T, pub Mapping);

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
#[expect(dead_code, reason = "it only describes a parameter")]
pub(super) struct ColumnParams {
    /// `FIELD=COLUMN` or `FIELD=COLUMN:UNIT`, once for each field that is mapped. `COLUMN` is a name, a number from
    /// 1, or empty for none. A field that is left out is found by its name.
    column: Option<Vec<String>>,
}

impl<T: DeserializeOwned + IntoParams> Mapped<T> {
    /// Reads the query of `uri`, with the `fields` of a form as if they stood in it.
    pub(super) fn with_fields(uri: &Uri, fields: &[(String, String)]) -> Reply<Self> {
        let encode = |text| utf8_percent_encode(text, NON_ALPHANUMERIC);
        let more: String = fields.iter().map(|(name, value)| format!("&{}={}", encode(name), encode(value))).collect();
        let uri = format!("/?{}{more}", uri.query().unwrap_or_default()).parse();
        let uri = uri.map_err(|_| Problem::bad_request("the query and the fields of the form are too long"))?;
        let (params, mut mapping) = (checked(&uri, Some("column"))?, Mapping::default());
        for (_, entry) in parse::<Vec<(String, String)>>(&uri)?.iter().filter(|pair| pair.0 == "column") {
            mapping.add(entry).map_err(|error| Problem::bad_request(format!("bad `column`: {error}")))?;
        }
        Ok(Self(params, mapping))
    }
}

impl<T: DeserializeOwned + IntoParams, S: Sync> FromRequestParts<S> for Mapped<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Reply<Self> {
        Self::with_fields(&parts.uri, &[])
    }
}

/// The query string as a `T` and the filters on a table, which [`FilterParams`] describes.
pub(super) struct Filtered<T>(pub T, pub Vec<String>);

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
#[expect(dead_code, reason = "it only describes a parameter")]
pub(super) struct FilterParams {
    /// A column, one of `=`, `!=`, `<`, `<=`, `>` and `>=`, and a value, as in `wait_s>60`. A row must pass every filter. The
    /// empty value stands for null.
    filter: Option<Vec<String>>,
}

impl<T: DeserializeOwned + IntoParams, S: Sync> FromRequestParts<S> for Filtered<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Reply<Self> {
        let filters = parse::<Vec<(String, String)>>(&parts.uri)?.into_iter().filter(|pair| pair.0 == "filter");
        Ok(Self(checked(&parts.uri, Some("filter"))?, filters.map(|pair| pair.1).collect()))
    }
}

/// `also` is a parameter that the caller reads itself.
fn checked<T: DeserializeOwned + IntoParams>(uri: &Uri, also: Option<&str>) -> Reply<T> {
    let names = T::into_params(|| None).into_iter().map(|parameter| parameter.name);
    let known: Vec<String> = names.chain(also.map(String::from)).collect();
    let given: Vec<(String, String)> = parse(uri)?;
    match given.iter().find(|(name, _)| !known.contains(name)) {
        Some((name, _)) => Err(unknown(name, &known)),
        None => parse(uri),
    }
}

fn parse<T: DeserializeOwned>(uri: &Uri) -> Reply<T> {
    Query::try_from_uri(uri).map(|Query(value)| value).map_err(|rejection| {
        let cause = std::error::Error::source(&rejection).map_or_else(|| rejection.body_text(), ToString::to_string);
        Problem::bad_request(format!("bad query parameter: {cause}"))
    })
}

fn unknown(name: &str, known: &[String]) -> Problem {
    let mend = match text::closest(name, known.iter().map(String::as_str)) {
        Some(closest) => format!("did you mean `{closest}`?"),
        None if known.is_empty() => "this route takes none".to_owned(),
        None => format!("this route takes `{}`", known.join("`, `")),
    };
    Problem::bad_request(format!("unknown query parameter `{}`; {mend}", text::excerpt(name)))
}

pub(super) fn within<T: PartialOrd + Display>(name: &str, value: T, range: RangeInclusive<T>) -> Reply<T> {
    if range.contains(&value) {
        return Ok(value);
    }
    Err(Problem::bad_request(format!("`{name}` is {value}, but must be from {} to {}", range.start(), range.end())))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct WaitParams {
    /// How many seconds to wait for it to end before answering.
    #[param(minimum = 0, maximum = 86400)]
    wait: Option<f64>,
}

impl WaitParams {
    pub(super) fn patience(&self) -> Reply<Option<Duration>> {
        patience(self.wait)
    }
}

/// Reads the `wait` of a request.
pub(super) fn patience(wait_s: Option<f64>) -> Reply<Option<Duration>> {
    wait_s.map(|wait_s| within("wait", wait_s, 0.0..=86400.0).map(Duration::from_secs_f64)).transpose()
}

/// Reads the `cursor` and `limit` of a list.
pub(super) fn paging(cursor: Option<&str>, limit: Option<u32>, order: Order) -> Reply<Paging> {
    let after = cursor.map(|cursor| {
        Cursor::parse(cursor).filter(|cursor| cursor.suits(order)).ok_or_else(|| {
            Problem::bad_request(format!(
                "`cursor` is `{}`, which is not a `next_cursor` of this list",
                text::excerpt(cursor)
            ))
        })
    });
    Ok(Paging { after: after.transpose()?, limit: within("limit", limit.unwrap_or(50), 1..=1000)? })
}

/// No name holds the character 0, and PostgreSQL cannot even be asked for one that does.
pub(super) async fn refuse_nul(request: Request) -> Reply<Request> {
    match request.uri().path_and_query() {
        Some(target) if target.as_str().contains("%00") => Err(Problem::bad_request("the address holds `%00`")),
        _ => Ok(request),
    }
}

/// One page of a list, newest first unless it is sorted otherwise.
#[derive(Serialize, ToSchema)]
pub(super) struct List<T> {
    items: Vec<T>,
    /// The `cursor` of the next page, or null on the last.
    #[schema(required)]
    next_cursor: Option<String>,
}

impl<T> List<T> {
    pub(super) fn new<R>(page: Page<R>, shape: impl FnMut(R) -> T) -> Self {
        Self {
            items: page.items.into_iter().map(shape).collect(),
            next_cursor: page.next.map(|cursor| cursor.to_text()),
        }
    }
}

/// A list that is short enough to need no pages.
#[derive(Serialize, ToSchema)]
pub(super) struct Items<T> {
    items: Vec<T>,
}

impl<T> FromIterator<T> for Items<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self { items: items.into_iter().collect() }
    }
}
