//! Routes that change the labels of a run, the name of a trace, and who sees a run, an experiment or a trace.

use std::collections::BTreeSet;

use axum::Json;
use axum::extract::{Path, Request};
use serde::{Deserialize, Deserializer};
use utoipa::ToSchema;

use super::experiments::{self, Experiment, ExperimentPath};
use super::params::NoParams;
use super::problem::{Problem, Reply};
use super::runs::{self, Run, RunPath};
use super::traces::{self, Trace, TracePath};
use super::upload;
use super::visit::Visit;
use crate::store::{RunEdit, TraceEdit, Visibility};
use crate::text::excerpt;

/// What is left out stays as it is. Labels change nothing in the run's scenario.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct RunChanges {
    /// Null removes it.
    #[serde(default, deserialize_with = "given")]
    #[schema(value_type = Option<String>, max_length = 200)]
    name: Option<Option<String>>,
    /// Null removes them.
    #[serde(default, deserialize_with = "given")]
    #[schema(value_type = Option<String>, max_length = 10000)]
    notes: Option<Option<String>>,
    /// They replace the present ones. Each has up to 50 characters, and no comma. Retention spares a run
    /// that has `keep`.
    #[schema(max_items = 20)]
    tags: Option<Vec<String>>,
    visibility: Option<Visibility>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Sharing {
    visibility: Visibility,
}

/// What is left out stays as it is.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct TraceChanges {
    /// What scenarios call it from now on. A superseded trace that is given a name is no longer superseded.
    #[schema(min_length = 1, max_length = 200)]
    name: Option<String>,
    visibility: Option<Visibility>,
}

/// Tells a null from a field that is left out.
fn given<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Option<String>>, D::Error> {
    Option::deserialize(deserializer).map(Some)
}

fn check(pointer: &str, text: &str, most: usize, is_forbidden: fn(char) -> bool) -> Reply<()> {
    let fault = match text.chars().find(|&character| is_forbidden(character)) {
        Some(character) => format!("must not hold {character:?}"),
        None if text.chars().count() > most => format!("must have at most {most} characters"),
        None => return Ok(()),
    };
    Err(Problem::invalid(pointer, format!("`{}` {fault}", excerpt(text))))
}

impl RunChanges {
    fn into_edit(self) -> Reply<RunEdit> {
        self.name.iter().flatten().try_for_each(|name| check("/name", name, 200, char::is_control))?;
        self.notes.iter().flatten().try_for_each(|notes| check("/notes", notes, 10_000, |c| c == '\0'))?;
        for (position, tag) in self.tags.iter().flatten().enumerate() {
            if position == 20 {
                return Err(Problem::invalid("/tags", "a run has at most 20"));
            }
            check(&format!("/tags/{position}"), tag, 50, |c| c == ',' || c.is_control())?;
        }
        let trimmed = |tags: Vec<String>| -> BTreeSet<_> {
            tags.iter().map(|tag| tag.trim().to_owned()).filter(|tag| !tag.is_empty()).collect()
        };
        Ok(RunEdit { name: self.name, notes: self.notes, tags: self.tags.map(trimmed), visibility: self.visibility })
    }
}

/// Change a run's name, tags, notes or visibility
#[utoipa::path(patch, path = "/runs/{id}", tag = "runs", params(RunPath), request_body(content = RunChanges),
    responses(
        (status = 200, description = "The changed run.", body = Run),
        (status = 409, description = "The run belongs to an experiment, and has its visibility."),
        (status = 413, description = "The body is over the size limit."),
        (status = 422, description = "A field is unknown or not valid.")))]
pub(super) async fn edit_run(
    app: Visit,
    Path(RunPath { id }): Path<RunPath>,
    _: NoParams,
    request: Request,
) -> Reply<Json<Run>> {
    let run = runs::find_own(&app, &id).await?;
    let edit = upload::json::<RunChanges>(request).await?.into_edit()?;
    app.check_visibility(edit.visibility)?;
    app.jobs.store.edit_run(&run, edit).await?;
    Ok(Json(Run::load(&app, runs::find(&app, &id).await?).await))
}

/// Change who sees an experiment and its runs
#[utoipa::path(patch, path = "/experiments/{id}", tag = "experiments", params(ExperimentPath), request_body(content = Sharing),
    responses(
        (status = 200, description = "The changed experiment.", body = Experiment),
        (status = 413, description = "The body is over the size limit."),
        (status = 422, description = "A field is unknown or not valid.")))]
pub(super) async fn share_experiment(
    app: Visit,
    Path(path): Path<ExperimentPath>,
    _: NoParams,
    request: Request,
) -> Reply<Json<Experiment>> {
    let experiment = experiments::find_own(&app, &path.id).await?;
    let Sharing { visibility } = upload::json(request).await?;
    app.check_visibility(Some(visibility))?;
    app.jobs.store.share_experiment(&experiment, visibility).await?;
    experiments::current(&app, &path.id, None).await
}

/// Rename a trace, or change who sees it
///
/// Runs and experiments that were already accepted keep it, under the name that they gave it. Once it is private,
/// other users can make no more runs on it, and the superseded readings of its file are private too.
#[utoipa::path(patch, path = "/traces/{trace}", tag = "traces", operation_id = "share_trace",
    params(TracePath), request_body(content = TraceChanges),
    responses(
        (status = 200, description = "The changed trace.", body = Trace),
        (status = 409, description = "Another trace of its owner has the name."),
        (status = 413, description = "The body is over the size limit."),
        (status = 422, description = "A field is unknown or not valid.")))]
pub(super) async fn edit_trace(
    app: Visit,
    Path(path): Path<TracePath>,
    _: NoParams,
    request: Request,
) -> Reply<Json<Trace>> {
    let trace = traces::find_own(&app, &path.trace).await?;
    let TraceChanges { name, visibility } = upload::json(request).await?;
    let checked = name.as_deref().map_or(Ok(()), traces::check_name);
    checked.map_err(|fault| Problem::invalid("/name", fault))?;
    app.jobs.store.edit_trace(&trace, &TraceEdit { name, visibility: app.check_visibility(visibility)? }).await?;
    app.while_allowed(traces::described(&app, &trace.id)).await??
}
