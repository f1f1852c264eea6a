//! Routes for the series and tables of a run, paged as JSON or streamed as CSV.

use std::ops::Range;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::Path;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::{BoxError, Json};
use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use tokio::task::spawn_blocking;
use utoipa::{IntoParams, ToSchema};

use super::params::{FilterParams, Filtered, within};
use super::problem::{Problem, Reply};
use super::runs::{self, RunPath};
use super::selection::{Selection, fetch};
use super::visit::Visit;
use super::wire::csv_download;
use crate::sim::report::CsvWriter;
use crate::store::{Chunk, RunRecord, SERIES, Status, StoredColumn, StoredTable};
use crate::{Table, text};

const DEFAULT_ROWS: u64 = 10_000;
const MOST_ROWS: u64 = 100_000;

/// Some of the rows of a table.
#[derive(Serialize, ToSchema)]
pub(super) struct TablePage {
    name: String,
    columns: Vec<StoredColumn>,
    /// The rows in the whole table, or those that pass the filters and the search.
    total_rows: u64,
    offset: u64,
    /// The `offset` of the next page, or null on the last.
    #[schema(required)]
    next_offset: Option<u64>,
    /// For rows that are sorted, filtered or searched, their positions in the whole table.
    #[serde(skip_serializing_if = "Option::is_none")]
    row_numbers: Option<Vec<u32>>,
    /// Each row has a number, a text or null for each column.
    #[schema(value_type = Vec<Vec<serde_json::Value>>)]
    rows: Box<RawValue>,
}

impl TablePage {
    /// The first rows of a table that is not stored.
    pub(super) fn first_of(table: Table<'_>) -> Result<Self, BoxError> {
        let row = |row| (0..table.columns().len()).map(|column| table.cell(row, column)).collect::<Vec<_>>();
        let rows: Vec<_> = (0..table.rows().min(MOST_ROWS as usize)).map(row).collect();
        Ok(Self {
            name: table.name().into(),
            columns: serde_json::from_value(serde_json::json!(table.columns()))?,
            total_rows: table.rows() as u64,
            offset: 0,
            next_offset: None,
            row_numbers: None,
            rows: serde_json::value::to_raw_value(&rows)?,
        })
    }

    fn reply(
        total_rows: u64,
        row_numbers: Option<Vec<u32>>,
        table: StoredTable,
        range: Range<u64>,
        rows: Vec<u8>,
    ) -> Result<Response, BoxError> {
        let page = Self {
            name: table.name,
            columns: table.columns,
            total_rows,
            offset: range.start,
            row_numbers,
            next_offset: (range.end < total_rows).then_some(range.end),
            rows: RawValue::from_string(String::from_utf8(rows)?)?,
        };
        Ok(Json(page).into_response())
    }
}

#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Format {
    Json,
    Csv,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub(super) struct TablePath {
    /// The id of the run.
    pub id: String,
    /// One of the run's `tables`, such as `tasks`, `vms` or `hosts`.
    pub name: String,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct RowParams {
    /// Left out, it is CSV if the `Accept` header prefers `text/csv`, and otherwise JSON.
    #[param(inline)]
    format: Option<Format>,
    /// How many rows to skip.
    offset: Option<u64>,
    /// The most rows to send. Left out, it is 10,000 for JSON, and CSV has them all.
    #[param(minimum = 1, maximum = 100000)]
    limit: Option<u64>,
    /// A column, with `-` before it for the greatest first. Rows that tie keep their order, and nulls come last.
    sort: Option<String>,
    /// Keeps the rows in which a text holds this, in any case, or an id equals it.
    search: Option<String>,
}

/// Read a run's series
///
/// The first column is `time_s`, and each of the others is a series.
#[utoipa::path(get, path = "/runs/{id}/series", tag = "results", params(RunPath, RowParams, FilterParams), responses(
        (status = 200, description = "The series.", content((TablePage = "application/json"), (String = "text/csv"))),
        (status = 409, description = "The run has not succeeded.")))]
pub(super) async fn get_series(
    app: Visit,
    Path(RunPath { id }): Path<RunPath>,
    params: Filtered<RowParams>,
    headers: HeaderMap,
) -> Reply {
    rows(&app, &id, SERIES, params, &headers).await
}

/// Read one of a run's tables
#[utoipa::path(get, path = "/runs/{id}/tables/{name}", tag = "results", params(TablePath, RowParams, FilterParams), responses(
        (status = 200, description = "The rows.", content((TablePage = "application/json"), (String = "text/csv"))),
        (status = 409, description = "The run has not succeeded.")))]
pub(super) async fn get_table(
    app: Visit,
    Path(path): Path<TablePath>,
    params: Filtered<RowParams>,
    headers: HeaderMap,
) -> Reply {
    rows(&app, &path.id, &path.name, params, &headers).await
}

async fn rows(
    app: &Visit,
    id: &str,
    name: &str,
    Filtered(params, filters): Filtered<RowParams>,
    headers: &HeaderMap,
) -> Reply {
    let limit = params.limit.map(|limit| within("limit", limit, 1..=MOST_ROWS)).transpose()?;
    let offset = params.offset.unwrap_or(0);
    let range = |default| offset..offset.saturating_add(limit.unwrap_or(default));
    let table = find_table(app, &runs::find(app, id).await?, name).await?;
    let selection = Selection::new(&table, params.sort.as_deref(), &filters, params.search.as_deref())?;
    let response = match (params.format.unwrap_or_else(|| preferred_format(headers)), selection) {
        (Format::Json, None) => json(app, table, range(DEFAULT_ROWS)).await?,
        (Format::Csv, None) => csv(app, id, &table, range(u64::MAX))?,
        (Format::Json, Some(selection)) => {
            selected_json(app, selection.rows(&app.jobs.store, &table).await?, table, range(DEFAULT_ROWS)).await?
        }
        (Format::Csv, Some(selection)) => {
            selected_csv(app, id, selection.rows(&app.jobs.store, &table).await?, table, range(u64::MAX))?
        }
    };
    Ok(([(header::VARY, "Accept")], response).into_response())
}

pub(super) async fn find_table(app: &Visit, run: &RunRecord, name: &str) -> Reply<StoredTable> {
    if run.status != Status::Succeeded {
        let detail = format!("the run has no results, since its status is `{}`", run.status.as_str());
        return Err(Problem::new(StatusCode::CONFLICT, detail));
    }
    let mut tables = app.jobs.store.tables(run).await?;
    if let Some(index) = tables.iter().position(|table| table.name == name) {
        return Ok(tables.swap_remove(index));
    }
    let names: Vec<_> = tables.iter().map(|table| table.name.as_str()).filter(|&name| name != SERIES).collect();
    let mend = match names[..] {
        [] => "its scenario has `/metrics/tables` off".to_owned(),
        _ => format!("it has `{}`", names.join("`, `")),
    };
    Err(Problem::new(StatusCode::NOT_FOUND, format!("the run has no table `{}`; {mend}", text::excerpt(name))))
}

fn preferred_format(headers: &HeaderMap) -> Format {
    let quality = |wanted: &str| {
        let ranges = headers.get_all(header::ACCEPT).iter().flat_map(|value| value.to_str().unwrap_or("").split(','));
        let mut parts = ranges.map(|range| range.split(';').map(str::trim));
        let matched = parts.find_map(|mut parts| parts.next()?.eq_ignore_ascii_case(wanted).then_some(parts));
        matched.map_or(0.0, |mut parts| parts.find_map(|part| part.strip_prefix("q=")?.parse().ok()).unwrap_or(1.0))
    };
    if quality("text/csv") > quality("application/json") { Format::Csv } else { Format::Json }
}

async fn json(app: &Visit, table: StoredTable, range: Range<u64>) -> Reply {
    let chunks: Vec<Chunk> = app.jobs.store.read_rows(&table, range.clone()).try_collect().await?;
    let page = spawn_blocking(move || -> Result<_, BoxError> {
        let mut rows = b"[".to_vec();
        for chunk in chunks {
            chunk.for_each_row(|row| -> Result<_, BoxError> {
                if rows.len() > 1 {
                    rows.push(b',');
                }
                Ok(serde_json::to_writer(&mut rows, row)?)
            })?;
        }
        rows.push(b']');
        TablePage::reply(table.rows, None, table, range, rows)
    });
    page.await.map_err(Problem::internal)?.map_err(Problem::internal)
}

/// An error after the first byte breaks the connection, so a short file never passes for a whole one.
fn csv(app: &Visit, id: &str, table: &StoredTable, range: Range<u64>) -> Reply {
    let rows = app.jobs.store.read_rows(table, range).err_into::<BoxError>().and_then(async |chunk| {
        let text = spawn_blocking(move || -> Result<_, BoxError> {
            let mut writer = CsvWriter::without_header(Vec::new());
            chunk.for_each_row(|row| writer.row(row.iter().cloned()).map_err(BoxError::from))?;
            Ok(writer.finish()?)
        });
        text.await?
    });
    download(id, table, rows)
}

fn download(
    id: &str,
    table: &StoredTable,
    rows: impl Stream<Item = Result<Vec<u8>, BoxError>> + Send + 'static,
) -> Reply {
    let names = table.columns.iter().map(|column| column.name.as_str());
    let head = CsvWriter::new(Vec::new(), names).and_then(CsvWriter::finish).map_err(Problem::internal)?;
    let headers = csv_download(&format!("{id}-{}.csv", table.name));
    Ok((headers, Body::from_stream(stream::iter([Ok(head)]).chain(rows))).into_response())
}

fn part<'a>(rows: &'a [u32], range: &Range<u64>) -> &'a [u32] {
    let [start, end] = [range.start, range.end].map(|place| place.min(rows.len() as u64) as usize);
    &rows[start..end]
}

async fn selected_json(app: &Visit, selected: Vec<u32>, table: StoredTable, range: Range<u64>) -> Reply {
    let rows = fetch(&app.jobs.store, &table, part(&selected, &range)).await?;
    let page = spawn_blocking(move || {
        TablePage::reply(
            selected.len() as u64,
            Some(part(&selected, &range).into()),
            table,
            range,
            serde_json::to_vec(&rows)?,
        )
    });
    page.await.map_err(Problem::internal)?.map_err(Problem::internal)
}

fn selected_csv(app: &Visit, id: &str, selected: Vec<u32>, table: StoredTable, range: Range<u64>) -> Reply {
    let blocks: Vec<_> = part(&selected, &range).chunks(MOST_ROWS as usize / 2).map(<[u32]>::to_vec).collect();
    let source = Arc::new((app.jobs.store.clone(), table));
    let shared = source.clone();
    let rows = stream::iter(blocks).then(move |block| {
        let source = shared.clone();
        async move {
            let rows = fetch(&source.0, &source.1, &block).await.map_err(|_| "the table cannot be read")?;
            let text = spawn_blocking(move || -> Result<_, BoxError> {
                let mut writer = CsvWriter::without_header(Vec::new());
                rows.into_iter().try_for_each(|row| writer.row(row))?;
                Ok(writer.finish()?)
            });
            text.await?
        }
    });
    download(id, &source.1, rows)
}
