//! Routes for submitting, reading, listing, cancelling and deleting runs.

use std::collections::BTreeMap;
use std::ops::Not;
use std::time::Duration;

use axum::Json;
use axum::extract::{Path, Request};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};
use utoipa::{IntoParams, ToSchema};

use super::params::{List, NoParams, Params, WaitParams, paging};
use super::problem::{Problem, Reply};
use super::stand_ins::engine;
use super::submission::{KeyHeader, SubmitParams, submission};
use super::visit::Visit;
use super::wire::{PREFIX, timestamp};
use super::{queue, traces, upload};
use crate::store::{Order, Ownership, RunFilter, RunRecord, SERIES, Status, StoreError, Submission};

/// A run and its outcome.
#[derive(Serialize, ToSchema)]
pub(super) struct Run {
    id: String,
    /// The name in its scenario, unless it has been given another.
    #[schema(required)]
    name: Option<String>,
    tags: Vec<String>,
    #[schema(required)]
    notes: Option<String>,
    #[serde(flatten)]
    ownership: Ownership,
    /// Its place in its experiment, if it has one.
    #[schema(required)]
    experiment: Option<Place>,
    /// There only if it fits its scenario to measurements. `/calibrations/{id}` then has more on it.
    #[serde(skip_serializing_if = "Not::not")]
    #[schema(required = false)]
    is_calibration: bool,
    status: Status,
    /// There only if it waits because an admin has paused the queue.
    #[serde(skip_serializing_if = "Not::not")]
    #[schema(required = false)]
    queue_paused: bool,
    /// How far it has come. Null before it has begun, and once it is cancelled.
    #[schema(required, value_type = Option<engine::Progress>)]
    progress: Option<Box<RawValue>>,
    /// The figures of `/api/v1/metrics`, each null where it is undefined. Null unless the run succeeded.
    #[schema(required, value_type = Option<BTreeMap<String, Option<f64>>>)]
    summary: Option<Box<RawValue>>,
    warnings: Vec<String>,
    /// Why it failed.
    #[schema(required)]
    error: Option<String>,
    /// How many times a worker has started it.
    attempts: i64,
    /// The version of Nephos that ran it, or else accepted it.
    engine_version: String,
    #[schema(format = DateTime)]
    created_at: String,
    #[schema(required, format = DateTime)]
    started_at: Option<String>,
    #[schema(required, format = DateTime)]
    ended_at: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct Place {
    id: String,
    cell: i64,
    replication: i64,
}

/// A run with all that is needed to repeat it.
#[derive(Serialize, ToSchema)]
pub(super) struct RunDetail {
    #[serde(flatten)]
    run: Run,
    /// The scenario, with every default written out.
    #[schema(value_type = engine::Scenario)]
    scenario: Box<RawValue>,
    /// What each trace name in the scenario meant when the run was accepted.
    traces: BTreeMap<String, RunTrace>,
    /// The number of rows in each of its tables.
    tables: BTreeMap<String, u64>,
}

#[derive(Serialize, ToSchema)]
struct RunTrace {
    id: String,
    sha256: String,
    #[serde(flatten)]
    read_as: traces::ReadAs,
}

/// A run that is stored.
#[derive(Serialize, ToSchema)]
pub(super) struct Accepted {
    id: String,
    status: Status,
    /// There only if it waits because an admin has paused the queue.
    #[serde(skip_serializing_if = "Not::not")]
    #[schema(required = false)]
    queue_paused: bool,
}

impl Run {
    pub(super) fn new(app: &Visit, run: RunRecord) -> Self {
        let live = app.jobs.progress(&run.id).filter(|_| run.status == Status::Running);
        // Such a run's id is its experiment's, followed by its cell and its replication.
        let place = |(cell, replication)| Place {
            id: run.id.rsplitn(3, '-').last().unwrap_or_default().into(),
            cell,
            replication,
        };
        Self {
            experiment: run.place.map(place),
            is_calibration: run.is_calibration,
            id: run.id,
            name: run.name,
            tags: run.tags,
            notes: run.notes,
            ownership: run.ownership,
            status: run.status,
            queue_paused: false,
            progress: live.and_then(|progress| to_raw_value(&progress).ok()).or(run.progress),
            summary: run.summary,
            warnings: run.warnings,
            error: run.error,
            attempts: run.attempts,
            engine_version: run.engine_version,
            created_at: timestamp(run.created),
            started_at: run.started.map(timestamp),
            ended_at: run.ended.map(timestamp),
        }
    }

    /// The same, of a run that may be queued.
    pub(super) async fn load(app: &Visit, run: RunRecord) -> Self {
        Self { queue_paused: queue::holds_up(app, run.status == Status::Queued).await, ..Self::new(app, run) }
    }
}

impl RunDetail {
    async fn load(app: &Visit, run: RunRecord) -> Reply<Json<Self>> {
        let store = &app.jobs.store;
        let (scenario, traces, tables) =
            tokio::try_join!(store.scenario(&run), store.pinned_traces(&run), store.tables(&run))?;
        let traces = traces.into_iter().map(|trace| {
            (trace.name, RunTrace { id: trace.id, sha256: trace.blob.sha256, read_as: trace.reading.into() })
        });
        let tables = tables.into_iter().filter(|table| table.name != SERIES).map(|table| (table.name, table.rows));
        Ok(Json(Self { run: Run::load(app, run).await, scenario, traces: traces.collect(), tables: tables.collect() }))
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub(super) struct RunPath {
    /// The id of the run.
    pub id: String,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct ListParams {
    /// Only runs with this status.
    status: Option<Status>,
    /// Only runs whose name holds this text. The case of ASCII letters does not matter.
    name: Option<String>,
    /// Only runs whose name, notes, tags or id hold this text.
    search: Option<String>,
    /// Only runs with exactly this tag.
    tag: Option<String>,
    /// Only the runs of the user with this name.
    owner: Option<String>,
    /// Only runs that belong to an experiment, or only those that do not.
    in_experiment: Option<bool>,
    /// Only calibrations, or only the other runs.
    is_calibration: Option<bool>,
    /// `created_at`, `name`, `status` or a metric, after a `-` for the greatest first. Runs without the metric
    /// come last.
    #[param(default = "-created_at")]
    sort: Option<String>,
    /// Only runs on the trace that has this id or name.
    trace: Option<String>,
    /// Only the runs of the experiment that has this id.
    experiment: Option<String>,
    /// The `next_cursor` of the page before.
    cursor: Option<String>,
    /// The most runs on the page.
    #[param(minimum = 1, maximum = 1000, default = 50)]
    limit: Option<u32>,
}

/// Submit a run
///
/// The body is a scenario or an export, read as JSON whatever its `Content-Type`. Once answered, the
/// run survives a crash.
#[utoipa::path(post, path = "/runs", tag = "runs", params(SubmitParams, KeyHeader),
    request_body(content = engine::Scenario, example = json!(super::stand_ins::example_scenario())),
    responses(
        (status = 200, description = "The run ended within `wait`; its `status` says how.", body = RunDetail),
        (status = 202, description = "The run is accepted.", body = Accepted,
            headers(("Location" = String, description = "The address of the run."))),
        (status = 409, description = "A trace was deleted while the run was being accepted."),
        (status = 404, description = "The run that the `Idempotency-Key` made has been deleted."),
        (status = 413, description = "The document is over the size limit or the memory budget, or its owner's storage is full."),
        (status = 422, description = "The scenario is not valid, or past a limit. `errors` lists every fault.")))]
pub(super) async fn submit_run(
    app: Visit,
    Params(params): Params<SubmitParams>,
    headers: HeaderMap,
    request: Request,
) -> Reply {
    let (patience, document) = (params.patience()?, upload::scenario(request).await?);
    let submission = submission(&app, &headers, params.visibility, [b"run", &document])?;
    let id = app.jobs.submit(document, &submission).await?;
    answer(&app, "runs", id, patience, &submission, |run| RunDetail::load(&app, run)).await
}

/// Answers a request that has queued a run under that `route`: with what `describe` makes of it if it ends in time.
pub(super) async fn answer<T: IntoResponse, F: Future<Output = Reply<T>>>(
    app: &Visit,
    route: &str,
    id: String,
    patience: Option<Duration>,
    submission: &Submission,
    describe: impl FnOnce(RunRecord) -> F,
) -> Reply {
    let location = [(header::LOCATION, format!("{PREFIX}/{route}/{id}"))];
    let mut status = Status::Queued;
    if patience.is_some() || submission.key.is_some() {
        match app.while_allowed(app.jobs.wait(&id, patience.unwrap_or_default())).await?.flatten() {
            // The run is stored, and an error here would have the client submit it again.
            Err(StoreError::Unavailable(_)) => {}
            looked => {
                let run = found(app, looked?, &id)?;
                if patience.is_some() && run.status.has_ended() {
                    return Ok((location, describe(run).await?).into_response());
                }
                status = run.status;
            }
        }
    }
    let queue_paused = queue::holds_up(app, status == Status::Queued).await;
    Ok((StatusCode::ACCEPTED, location, Json(Accepted { id, status, queue_paused })).into_response())
}

/// List runs
#[utoipa::path(get, path = "/runs", tag = "runs", params(ListParams),
    responses(
        (status = 200, description = "A page of runs.", body = inline(List<Run>)),
        (status = 404, description = "There is no such `owner`, `trace` or `experiment`.")))]
pub(super) async fn list_runs(app: Visit, Params(params): Params<ListParams>) -> Reply<Json<List<Run>>> {
    let sort = params.sort.as_deref().unwrap_or("-created_at");
    let order = Order::parse(sort).ok_or_else(|| {
        let sort = crate::text::excerpt(sort);
        Problem::bad_request(format!("`sort` is `{sort}`, but must be `created_at`, `name`, `status` or a metric"))
    })?;
    let paging = paging(params.cursor.as_deref(), params.limit, order)?;
    let owner = match &params.owner {
        Some(name) => Some(app.jobs.store.account(name).await?.ok_or_else(|| Problem::not_found("user", name))?),
        None => None,
    };
    let trace = match &params.trace {
        Some(key) => Some(traces::find(&app, key).await?),
        None => None,
    };
    let experiment = match &params.experiment {
        Some(id) => Some(super::experiments::find(&app, id).await?),
        None => None,
    };
    let filter = RunFilter {
        viewer: &app.account,
        search: params.search.as_deref(),
        tag: params.tag.as_deref(),
        owner: owner.as_ref(),
        in_experiment: params.in_experiment,
        is_calibration: params.is_calibration,
        status: params.status,
        name: params.name.as_deref(),
        trace: trace.as_ref(),
        experiment: experiment.as_ref(),
    };
    let page = app.jobs.store.runs(filter, order, paging).await?;
    let is_paused = queue::holds_up(&app, page.items.iter().any(|run| run.status == Status::Queued)).await;
    let shape = |run: RunRecord| Run { queue_paused: is_paused && run.status == Status::Queued, ..Run::new(&app, run) };
    Ok(Json(List::new(page, shape)))
}

/// Read a run
#[utoipa::path(get, path = "/runs/{id}", tag = "runs", params(RunPath, WaitParams),
    responses((status = 200, description = "The run, ended or not.", body = RunDetail)))]
pub(super) async fn get_run(
    app: Visit,
    Path(RunPath { id }): Path<RunPath>,
    Params(params): Params<WaitParams>,
) -> Reply<Json<RunDetail>> {
    RunDetail::load(&app, awaited(&app, &id, params.patience()?).await?).await
}

/// A run, once it has ended or the caller's `patience` has run out.
pub(super) async fn awaited(app: &Visit, id: &str, patience: Option<Duration>) -> Reply<RunRecord> {
    let run = find(app, id).await?;
    match patience.filter(|_| !run.status.has_ended()) {
        Some(patience) => found(app, app.jobs.wait(id, patience).await?, id),
        None => Ok(run),
    }
}

/// Cancel a run
///
/// A queued run never starts, and a running one is stopped. Cancelling twice does no harm.
#[utoipa::path(post, path = "/runs/{id}/cancel", tag = "runs", params(RunPath),
    responses(
        (status = 200, description = "The run is cancelled.", body = Run),
        (status = 409, description = "The run has already succeeded or failed.")))]
pub(super) async fn cancel_run(app: Visit, Path(RunPath { id }): Path<RunPath>, _: NoParams) -> Reply<Json<Run>> {
    find_own(&app, &id).await?;
    let run = found(&app, app.jobs.cancel(&id).await?, &id)?;
    match run.status {
        Status::Cancelled => Ok(Json(Run::new(&app, run))),
        other => Err(Problem::new(StatusCode::CONFLICT, format!("the run has already {}", other.as_str()))),
    }
}

/// Delete a run and its results
#[utoipa::path(delete, path = "/runs/{id}", tag = "runs", params(RunPath),
    responses(
        (status = 204, description = "The run is deleted."),
        (status = 409, description = "The run has not ended, or belongs to an experiment.")))]
pub(super) async fn delete_run(app: Visit, Path(RunPath { id }): Path<RunPath>, _: NoParams) -> Reply<StatusCode> {
    app.jobs.store.delete_run(&find_own(&app, &id).await?).await?;
    Ok(StatusCode::NO_CONTENT)
}

pub(super) async fn find(app: &Visit, id: &str) -> Reply<RunRecord> {
    found(app, app.jobs.store.run(id).await?, id)
}

/// A run that the caller may change.
pub(super) async fn find_own(app: &Visit, id: &str) -> Reply<RunRecord> {
    let run = find(app, id).await?;
    app.check_may_change(&run.ownership).map(|()| run)
}

/// Another's private run is answered as one that does not exist.
pub(super) fn found(app: &Visit, run: Option<RunRecord>, id: &str) -> Reply<RunRecord> {
    let seen = run.filter(|run| app.account.sees(&run.ownership)).inspect(|run| app.has_seen(run));
    seen.ok_or_else(|| Problem::not_found("run with the id", id))
}
