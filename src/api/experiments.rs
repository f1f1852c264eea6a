//! Routes for experiments and their analysis.

use std::collections::BTreeMap;
use std::ops::Not;
use std::time::Duration;

use axum::Json;
use axum::extract::{Path, Request};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use tokio::task::spawn_blocking;
use utoipa::{IntoParams, ToSchema};

use super::params::{List, NoParams, Params, WaitParams, paging, within};
use super::problem::{Problem, Reply};
use super::stand_ins::engine;
use super::submission::{KeyHeader, SubmitParams, submission};
use super::visit::Visit;
use super::wire::{PREFIX, csv_download, timestamp};
use super::{queue, upload};
use crate::analysis::{Options, Style, TTestKind, Tail};
use crate::experiment::{Design, Results};
use crate::store::{ExperimentRecord, Order, Ownership, Page, Status};

/// An experiment, and how far its runs have come.
#[derive(Serialize, ToSchema)]
pub(super) struct Experiment {
    id: String,
    #[serde(flatten)]
    ownership: Ownership,
    /// The version of Nephos that all its results come from.
    engine_version: String,
    /// Once all its runs have ended it is `cancelled` if any was, or else `failed` if any did.
    status: Status,
    /// There only if runs of it wait because an admin has paused the queue.
    #[serde(skip_serializing_if = "Not::not")]
    #[schema(required = false)]
    queue_paused: bool,
    /// The share of its runs that have ended.
    progress: f64,
    cells: u64,
    /// How many of its runs have each status.
    runs: BTreeMap<&'static str, i64>,
    #[serde(flatten)]
    #[schema(value_type = engine::Design)]
    design: Design,
    #[schema(format = DateTime)]
    created_at: String,
}

impl Experiment {
    async fn load(app: &Visit, record: ExperimentRecord, patience: Duration) -> Reply<Self> {
        let counts = app.jobs.wait_for_experiment(&record, patience).await?;
        let count = |status: Status| counts.get(status.as_str()).copied().unwrap_or(0);
        let (total, left) = (counts.values().sum::<i64>(), count(Status::Queued) + count(Status::Running));
        let status = match Status::ALL.into_iter().find(|&status| count(status) > 0) {
            Some(Status::Queued) if left < total => Status::Running,
            first => first.unwrap_or(Status::Cancelled),
        };
        Ok(Self {
            id: record.id,
            ownership: record.ownership,
            engine_version: record.engine_version,
            status,
            queue_paused: queue::holds_up(app, count(Status::Queued) > 0).await,
            progress: (total - left) as f64 / total.max(1) as f64,
            cells: record.design.cell_count(),
            runs: Status::ALL.into_iter().map(|status| (status.as_str(), count(status))).collect(),
            design: record.design,
            created_at: timestamp(record.created),
        })
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub(super) struct ExperimentPath {
    /// The id of the experiment.
    pub id: String,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct PageParams {
    /// The `next_cursor` of the page before.
    cursor: Option<String>,
    /// The most experiments on the page.
    #[param(minimum = 1, maximum = 1000, default = 50)]
    limit: Option<u32>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct MoreParams {
    /// How many to add to every cell.
    #[param(minimum = 1)]
    add: u32,
}

#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Format {
    Json,
    Markdown,
    Latex,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct AnalysisParams {
    /// One of `/api/v1/metrics`. Left out, the experiment's own.
    metric: Option<String>,
    /// The pointers of the factors to analyse, joined by commas. Left out, all.
    factors: Option<String>,
    /// Left out, JSON.
    #[param(inline)]
    format: Option<Format>,
    /// Adds a repeated-measures ANOVA, whose subjects are the seeds.
    repeated_measures: Option<bool>,
    /// Adds one-tailed p-values: for the earlier cell of each pair having the lesser mean, or the greater.
    #[param(inline)]
    one_tailed: Option<Tail>,
    /// The t-test that Markdown or LaTeX shows. Left out, the one that the verdict rests on. JSON has all three.
    #[param(inline)]
    t_test: Option<TTestKind>,
}

pub(super) async fn find(app: &Visit, id: &str) -> Reply<ExperimentRecord> {
    let seen = app.jobs.store.experiment(id).await?.filter(|experiment| app.account.sees(&experiment.ownership));
    seen.inspect(|experiment| app.has_seen(experiment)).ok_or_else(|| Problem::not_found("experiment with the id", id))
}

/// An experiment that the caller may change.
pub(super) async fn find_own(app: &Visit, id: &str) -> Reply<ExperimentRecord> {
    let experiment = find(app, id).await?;
    app.check_may_change(&experiment.ownership).map(|()| experiment)
}

pub(super) async fn current(app: &Visit, id: &str, patience: Option<Duration>) -> Reply<Json<Experiment>> {
    Experiment::load(app, find(app, id).await?, patience.unwrap_or_default()).await.map(Json)
}

async fn results(app: &Visit, id: &str) -> Reply<Results> {
    let record = find(app, id).await?;
    let trials = app.jobs.store.trials(&record).await?;
    Ok(Results::new(record.design, trials))
}

/// Submit an experiment
///
/// Every cell is validated before any run is queued.
#[utoipa::path(post, path = "/experiments", tag = "experiments", params(SubmitParams, KeyHeader),
    request_body(content = engine::ExperimentDocument),
    responses(
        (status = 200, description = "All its runs ended within `wait`.", body = Experiment),
        (status = 202, description = "The experiment is accepted.", body = Experiment,
            headers(("Location" = String, description = "The address of the experiment."))),
        (status = 404, description = "The experiment that the `Idempotency-Key` made has been deleted."),
        (status = 409, description = "A trace was deleted while the experiment was being accepted."),
        (status = 413, description = "The document is over the size limit or the memory budget, or its owner's storage is full."),
        (status = 422, description = "The experiment or a cell is not valid, or past a limit.")))]
pub(super) async fn submit_experiment(
    app: Visit,
    Params(params): Params<SubmitParams>,
    headers: HeaderMap,
    request: Request,
) -> Reply {
    let (patience, document) = (params.patience()?, upload::scenario(request).await?);
    let submission = submission(&app, &headers, params.visibility, [b"experiment", &document])?;
    let id = app.jobs.submit_experiment(document, &submission).await?;
    let waited = app.while_allowed(current(&app, &id, patience)).await?;
    let experiment = waited.map_err(Problem::from).flatten().map_err(|problem| problem.after_queueing(&id))?;
    let status =
        if patience.is_some() && experiment.status.has_ended() { StatusCode::OK } else { StatusCode::ACCEPTED };
    Ok((status, [(header::LOCATION, format!("{PREFIX}/experiments/{id}"))], experiment).into_response())
}

/// List experiments
#[utoipa::path(get, path = "/experiments", tag = "experiments", params(PageParams),
    responses((status = 200, description = "A page of experiments.", body = inline(List<Experiment>))))]
pub(super) async fn list_experiments(app: Visit, Params(params): Params<PageParams>) -> Reply<Json<List<Experiment>>> {
    let paging = paging(params.cursor.as_deref(), params.limit, Order::NEWEST_FIRST)?;
    let (page, mut items) = (app.jobs.store.experiments(&app.account, paging).await?, Vec::new());
    for record in page.items {
        items.push(Experiment::load(&app, record, Duration::ZERO).await?);
    }
    Ok(Json(List::new(Page { items, next: page.next }, std::convert::identity)))
}

/// Read an experiment
#[utoipa::path(get, path = "/experiments/{id}", tag = "experiments", params(ExperimentPath, WaitParams),
    responses((status = 200, description = "The experiment, ended or not.", body = Experiment)))]
pub(super) async fn get_experiment(
    app: Visit,
    Path(path): Path<ExperimentPath>,
    Params(params): Params<WaitParams>,
) -> Reply<Json<Experiment>> {
    current(&app, &path.id, params.patience()?).await
}

/// Add replications
///
/// They take the next seeds, and the traces that the first runs had.
#[utoipa::path(post, path = "/experiments/{id}/replications", tag = "experiments", params(ExperimentPath, MoreParams, KeyHeader),
    responses(
        (status = 202, description = "The new runs are queued.", body = Experiment),
        (status = 409, description = "Its owner no longer sees a trace of it, another version ran it, or it has just been changed."),
        (status = 413, description = "Its owner's storage is full."),
        (status = 422, description = "That would pass the limit on runs.")))]
pub(super) async fn add_replications(
    app: Visit,
    Path(path): Path<ExperimentPath>,
    Params(params): Params<MoreParams>,
    headers: HeaderMap,
) -> Reply {
    let (experiment, more) = (find_own(&app, &path.id).await?, within("add", params.add, 1..=u32::MAX)?);
    let submission = submission(&app, &headers, None, [path.id.as_bytes(), &more.to_le_bytes()])?;
    app.jobs.add_replications(&experiment, more.into(), &submission).await?;
    let experiment = current(&app, &path.id, None).await.map_err(|problem| problem.after_queueing(&path.id))?;
    Ok((StatusCode::ACCEPTED, experiment).into_response())
}

/// Cancel an experiment
///
/// The runs that have ended keep their results.
#[utoipa::path(post, path = "/experiments/{id}/cancel", tag = "experiments", params(ExperimentPath),
    responses((status = 200, description = "No run of it is queued or running.", body = Experiment)))]
pub(super) async fn cancel_experiment(
    app: Visit,
    Path(path): Path<ExperimentPath>,
    _: NoParams,
) -> Reply<Json<Experiment>> {
    app.jobs.cancel_experiment(find_own(&app, &path.id).await?).await?;
    current(&app, &path.id, None).await
}

/// Delete an experiment and its runs
#[utoipa::path(delete, path = "/experiments/{id}", tag = "experiments", params(ExperimentPath),
    responses(
        (status = 204, description = "The experiment is deleted."),
        (status = 409, description = "It has not ended; cancel it first.")))]
pub(super) async fn delete_experiment(app: Visit, Path(path): Path<ExperimentPath>, _: NoParams) -> Reply<StatusCode> {
    app.jobs.store.delete_experiment(&find_own(&app, &path.id).await?).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Analyse an experiment
///
/// It uses the runs that have succeeded so far, and counts the rest.
#[utoipa::path(get, path = "/experiments/{id}/analysis", tag = "experiments", params(ExperimentPath, AnalysisParams),
    responses((status = 200, description = "The verdict, and the tests behind it.",
        content((engine::Analysis = "application/json"), (String = "text/markdown"), (String = "text/x-tex")))))]
pub(super) async fn get_analysis(
    app: Visit,
    Path(path): Path<ExperimentPath>,
    Params(params): Params<AnalysisParams>,
) -> Reply {
    let AnalysisParams { repeated_measures, one_tailed, t_test, .. } = params;
    if t_test.is_some() && matches!(params.format, None | Some(Format::Json)) {
        return Err(Problem::bad_request(
            "JSON has every t-test; leave `t_test` out, or set `format` to `markdown` or `latex`",
        ));
    }
    let options = Options { repeated_measures: repeated_measures.unwrap_or(false), one_tailed, t_test, better: None };
    let results = results(&app, &path.id).await?;
    let factors: Option<Vec<_>> = params.factors.map(|list| list.split(',').map(String::from).collect());
    let analysis = spawn_blocking(move || results.analyse(params.metric.as_deref(), factors.as_deref(), options));
    let analysis = analysis.await.map_err(Problem::internal)?.map_err(Problem::bad_request)?;
    let (style, kind) = match params.format.unwrap_or(Format::Json) {
        Format::Json => return Ok(Json(analysis).into_response()),
        Format::Markdown => (Style::Markdown, "text/markdown; charset=utf-8"),
        Format::Latex => (Style::Latex, "text/x-tex; charset=utf-8"),
    };
    Ok(([(header::CONTENT_TYPE, kind)], analysis.render(style)).into_response())
}

/// Download an experiment's results
#[utoipa::path(get, path = "/experiments/{id}/results", tag = "experiments", params(ExperimentPath),
    responses((status = 200, description = "Tidy CSV: a row for each run, with its levels, seed, status and summary.", content((String = "text/csv")))))]
pub(super) async fn get_results(app: Visit, Path(path): Path<ExperimentPath>, _: NoParams) -> Reply {
    let results = results(&app, &path.id).await?;
    let text = spawn_blocking(move || results.write_csv(Vec::new()))
        .await
        .map_err(Problem::internal)?
        .map_err(Problem::internal)?;
    Ok((csv_download(&format!("{}.csv", path.id)), text).into_response())
}
