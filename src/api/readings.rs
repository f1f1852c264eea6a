//! Routes for looking at a table before its columns are mapped, and for reading a stored file in another way.

use axum::Json;
use axum::extract::{Path, Request};
use serde::Deserialize;
use utoipa::IntoParams;

use super::params::{ColumnParams, Mapped};
use super::problem::Reply;
use super::stand_ins::engine;
use super::traces::{self, File, FileForm, Trace, TracePath, formats, reading};
use super::upload;
use super::visit::Visit;
use crate::store::{NewTrace, Reading};
use crate::traces::Preview;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct PreviewParams {
    /// Takes it for this format, whatever it looks like.
    #[param(schema_with = formats)]
    format: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct ReadingParams {
    /// What scenarios call the new trace. Left out, it takes the name of this one.
    #[param(min_length = 1, max_length = 200)]
    name: Option<String>,
    /// Reads it as this format, whatever it looks like.
    #[param(schema_with = formats)]
    format: Option<String>,
}

/// Preview a table
///
/// Shows its first rows, and the fields that its columns can be mapped to. Nothing is stored. Of plain text, the
/// first megabyte is enough.
#[utoipa::path(post, path = "/preview", tag = "traces", params(PreviewParams, ColumnParams),
    request_body(content((inline(File) = "application/octet-stream"), (inline(FileForm) = "multipart/form-data"))),
    responses(
        (status = 200, description = "The first rows of the table.", body = engine::Preview),
        (status = 413, description = "The file is over a limit or the memory budget."),
        (status = 422, description = "The file is not a table.")))]
pub(super) async fn preview_file(app: Visit, query: Mapped<PreviewParams>, request: Request) -> Reply<Json<Preview>> {
    reading(query.0.format, query.1)?;
    let uri = request.uri().clone();
    let upload = upload::file(request, app.access.max_upload_bytes).await?;
    let Mapped(PreviewParams { format }, columns) = Mapped::with_fields(&uri, &upload.fields)?;
    Ok(Json(app.jobs.library.preview_upload(upload.spool, &reading(format, columns)?).await?))
}

/// Preview the table of a trace
///
/// Without `format` and `column`, it has those of the trace.
#[utoipa::path(get, path = "/traces/{trace}/preview", tag = "traces", params(TracePath, PreviewParams, ColumnParams),
    responses(
        (status = 200, description = "The first rows of the table.", body = engine::Preview),
        (status = 413, description = "The file is over a limit or the memory budget."),
        (status = 422, description = "The file is not a table.")))]
pub(super) async fn preview_trace(
    app: Visit,
    Path(path): Path<TracePath>,
    Mapped(params, columns): Mapped<PreviewParams>,
) -> Reply<Json<Preview>> {
    let (given, trace) = (reading(params.format, columns)?, traces::find(&app, &path.trace).await?);
    let reading = if given == Reading::default() { &trace.reading } else { &given };
    Ok(Json(app.jobs.library.preview_stored(&trace.blob, reading).await?))
}

/// Read a trace's file in another way
///
/// It is as if its owner uploaded the file again with these parameters: the new trace takes the name, and the runs
/// that were already accepted keep the old one. It has the same visibility.
#[utoipa::path(post, path = "/traces/{trace}/readings", tag = "traces", params(TracePath, ReadingParams, ColumnParams),
    responses(
        (status = 201, description = "The new trace.", body = Trace,
            headers(("Location" = String, description = "The address of the new trace."))),
        (status = 409, description = "The trace was deleted while it was read."),
        (status = 413, description = "The file is over a limit or the memory budget, or its owner's storage is full."),
        (status = 422, description = "The file cannot be read in that way.")))]
pub(super) async fn add_reading(
    app: Visit,
    Path(path): Path<TracePath>,
    Mapped(params, columns): Mapped<ReadingParams>,
    request: Request,
) -> Reply {
    let source = traces::find_own(&app, &path.trace).await?;
    upload::nothing(request).await?;
    let mut new = NewTrace::in_place_of(&source, reading(params.format, columns)?, app.jobs.terms.storage_bytes);
    new.name = params.name.map(traces::valid_name).transpose()?.or(new.name);
    Ok(traces::created(app.jobs.library.add_reading(new, source).await?))
}
