//! Routes for uploading, listing, downloading and deleting traces.

use std::time::Duration;

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, Request};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::params::{ColumnParams, List, Mapped, NoParams, Params, paging};
use super::problem::{Problem, Reply};
use super::stand_ins::engine;
use super::upload;
use super::visit::Visit;
use super::wire::{PREFIX, attachment, timestamp};
use crate::store::{NewTrace, Order, Ownership, Reading, TraceRecord, Visibility};
use crate::text;
use crate::traces::{Mapping, TraceInfo, format_names};

/// How long a list, and the page of one trace, wait for the files that another version read to be read again.
const LIST_PATIENCE: Duration = Duration::from_secs(5);
const PATIENCE: Duration = Duration::from_secs(3600);

/// An uploaded trace, with what was read from it and what was skipped.
#[derive(Serialize, ToSchema)]
pub(super) struct Trace {
    id: String,
    name: String,
    #[serde(flatten)]
    ownership: Ownership,
    /// Whether its name now means other content or another reading, or nothing. If so, only its id finds it.
    superseded: bool,
    /// The hash of the file as it was uploaded.
    sha256: String,
    size_bytes: u64,
    #[schema(format = DateTime)]
    created_at: String,
    #[serde(flatten)]
    read_as: ReadAs,
    /// Why this version cannot read a file that an earlier one stored. The report is then the earlier version's,
    /// and no run can use the trace.
    #[schema(required)]
    error: Option<String>,
    /// Whether the report is still that of another version. A list leaves it so if reading the file takes long.
    outdated: bool,
    #[serde(flatten)]
    #[schema(value_type = engine::TraceInfo)]
    info: TraceInfo,
}

/// What the user has said of how a file is read.
#[derive(Serialize, ToSchema)]
pub(super) struct ReadAs {
    /// The format, if it was named.
    #[serde(skip_serializing_if = "Option::is_none")]
    forced_format: Option<String>,
    #[serde(skip_serializing_if = "Mapping::is_empty")]
    #[schema(value_type = Option<engine::Mapping>)]
    mapping: Mapping,
}

impl From<Reading> for ReadAs {
    fn from(Reading { format, columns }: Reading) -> Self {
        Self { forced_format: format, mapping: columns }
    }
}

impl From<TraceRecord> for Trace {
    fn from(mut trace: TraceRecord) -> Self {
        let warning = |cause| {
            format!("An earlier version of Nephos made this report. This version cannot read the file: {cause}")
        };
        trace.info.warnings.splice(..0, trace.refusal.as_ref().map(warning));
        Self {
            id: trace.id,
            name: trace.name,
            ownership: trace.ownership,
            superseded: trace.superseded,
            sha256: trace.blob.sha256,
            size_bytes: trace.blob.bytes,
            created_at: timestamp(trace.created),
            read_as: trace.reading.into(),
            error: trace.refusal,
            outdated: trace.is_outdated,
            info: trace.info,
        }
    }
}

/// A file, byte for byte.
#[derive(ToSchema)]
#[schema(value_type = String, format = Binary)]
#[expect(dead_code, reason = "it only describes a body")]
pub(super) struct File(Vec<u8>);

/// The files of the trace, in parts of any name. Several are stored as one tar archive. The parameters of
/// the query may be fields of the form instead.
#[derive(ToSchema)]
#[expect(dead_code, reason = "it only describes a body")]
pub(super) struct FileForm {
    #[schema(inline)]
    file: Vec<File>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub(super) struct TracePath {
    /// The id or the name of the trace. Another user's is `OWNER/NAME`, with the slash as `%2F`.
    pub trace: String,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct UploadParams {
    /// What scenarios call the trace. Left out, it is a multipart file's name, or else the start of the hash.
    #[param(min_length = 1, max_length = 200)]
    name: Option<String>,
    /// Reads it as this format, whatever it looks like.
    #[param(schema_with = formats)]
    format: Option<String>,
    /// Left out, it is `private` if it was, or if your last trace of that name is, and otherwise `lab`.
    #[param(inline)]
    visibility: Option<Visibility>,
}

pub(super) fn formats() -> utoipa::openapi::ObjectBuilder {
    utoipa::openapi::ObjectBuilder::new().schema_type(utoipa::openapi::Type::String).enum_values(Some(format_names()))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct ListParams {
    /// Only traces with exactly this name, superseded or not.
    name: Option<String>,
    /// The `next_cursor` of the page before.
    cursor: Option<String>,
    /// The most traces on the page.
    #[param(minimum = 1, maximum = 1000, default = 50)]
    limit: Option<u32>,
}

/// Upload a trace
///
/// The format and compression are told from the content. A name that the caller has in use passes to the new
/// trace; runs that were already accepted keep the old one.
#[utoipa::path(post, path = "/traces", tag = "traces", params(UploadParams, ColumnParams),
    request_body(content((inline(File) = "application/octet-stream"), (inline(FileForm) = "multipart/form-data"))),
    responses(
        (status = 201, description = "The trace is stored.", body = Trace,
            headers(("Location" = String, description = "The address of the trace."))),
        (status = 413, description = "The file is over a limit or the memory budget, or its owner's storage is full."),
        (status = 422, description = "The file cannot be read as a trace.")))]
pub(super) async fn upload_trace(app: Visit, query: Mapped<UploadParams>, request: Request) -> Reply {
    let describe = |Mapped(params, columns): Mapped<UploadParams>| {
        let mut new = NewTrace::upload(&app.account, reading(params.format, columns)?, app.jobs.terms.storage_bytes);
        new.name = params.name.map(valid_name).transpose()?;
        new.visibility = app.check_visibility(params.visibility)?;
        Ok::<_, Problem>(new)
    };
    // A fault in the query is told before a long body is sent.
    describe(query)?;
    let uri = request.uri().clone();
    let upload = upload::file(request, app.access.max_upload_bytes).await?;
    let mut new = describe(Mapped::with_fields(&uri, &upload.fields)?)?;
    if new.name.is_none() {
        new.name = upload.file_name.map(valid_name).transpose()?;
    }
    Ok(created(app.jobs.library.add(new, upload.spool).await?))
}

pub(super) fn created(trace: TraceRecord) -> Response {
    let location = [(header::LOCATION, format!("{PREFIX}/traces/{}", trace.id))];
    (StatusCode::CREATED, location, Json(Trace::from(trace))).into_response()
}

pub(super) fn reading(format: Option<String>, columns: Mapping) -> Reply<Reading> {
    columns.check(format.as_deref()).map_err(Problem::bad_request)?;
    Ok(Reading { format, columns })
}

/// List traces
#[utoipa::path(get, path = "/traces", tag = "traces", params(ListParams),
    responses((status = 200, description = "A page of traces.", body = inline(List<Trace>))))]
pub(super) async fn list_traces(app: Visit, Params(params): Params<ListParams>) -> Reply<Json<List<Trace>>> {
    let paging = paging(params.cursor.as_deref(), params.limit, Order::NEWEST_FIRST)?;
    let mut page = app.jobs.store.traces(&app.account, params.name.as_deref(), paging).await?;
    app.jobs.reports.bring_up_to_date(&mut page.items, LIST_PATIENCE).await;
    Ok(Json(List::new(page, Trace::from)))
}

/// Read a trace's description
///
/// A file that another version of Nephos stored is first read again.
#[utoipa::path(get, path = "/traces/{trace}", tag = "traces", params(TracePath),
    responses((status = 200, description = "The trace.", body = Trace)))]
pub(super) async fn get_trace(app: Visit, Path(path): Path<TracePath>, _: NoParams) -> Reply<Json<Trace>> {
    described(&app, &path.trace).await
}

pub(super) async fn described(app: &Visit, key: &str) -> Reply<Json<Trace>> {
    let mut found = [find(app, key).await?];
    app.jobs.reports.bring_up_to_date(&mut found, PATIENCE).await;
    let [trace] = found;
    Ok(Json(trace.into()))
}

/// Download a trace
#[utoipa::path(get, path = "/traces/{trace}/content", tag = "traces", params(TracePath),
    responses((status = 200, description = "The file as it was uploaded.", body = inline(File),
        content_type = "application/octet-stream")))]
pub(super) async fn download_trace(app: Visit, Path(path): Path<TracePath>, _: NoParams) -> Reply {
    let trace = find(&app, &path.trace).await?;
    let headers = [
        (header::CONTENT_TYPE, "application/octet-stream".to_owned()),
        (header::CONTENT_LENGTH, trace.blob.bytes.to_string()),
        attachment(&trace.name),
    ];
    Ok((headers, Body::from_stream(app.jobs.store.read_blob(&trace.blob))).into_response())
}

/// Delete a trace
///
/// Other users' ended runs do not hold a private trace. They keep their results, and the hash of its file.
#[utoipa::path(delete, path = "/traces/{trace}", tag = "traces", params(TracePath),
    responses(
        (status = 204, description = "The trace is deleted."),
        (status = 409, description = "Runs hold the trace. The detail says whose, and how many.")))]
pub(super) async fn delete_trace(app: Visit, Path(path): Path<TracePath>, _: NoParams) -> Reply<StatusCode> {
    app.jobs.store.delete_trace(&find_own(&app, &path.trace).await?, &app.account).await?;
    Ok(StatusCode::NO_CONTENT)
}

pub(super) async fn find(app: &Visit, key: &str) -> Reply<TraceRecord> {
    let seen = app.jobs.store.trace(&app.account, key).await?.inspect(|trace| app.has_seen(trace));
    seen.ok_or_else(|| Problem::not_found("trace with the name or id", key))
}

/// A trace that the caller may change.
pub(super) async fn find_own(app: &Visit, key: &str) -> Reply<TraceRecord> {
    let trace = find(app, key).await?;
    app.check_may_change(&trace.ownership).map(|()| trace)
}

pub(super) fn valid_name(name: String) -> Reply<String> {
    check_name(&name).map_err(Problem::bad_request)?;
    Ok(name)
}

pub(super) fn check_name(name: &str) -> Result<(), String> {
    let fault = if !(1..=200).contains(&name.chars().count()) {
        "must have from 1 to 200 characters"
    } else if name.contains(char::is_control) {
        "must not hold control characters"
    } else if name.parse::<uuid::fmt::Hyphenated>().is_ok() {
        "must not have the form of an id"
    } else {
        return Ok(());
    };
    Err(format!("the trace's name, `{}`, {fault}", text::excerpt(name)))
}
