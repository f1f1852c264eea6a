//! Routes for the state of the queue, for pausing it, and for who runs what on which worker.

use axum::Json;
use axum::extract::Request;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::params::{Items, NoParams};
use super::problem::Reply;
use super::runs::Run;
use super::upload;
use super::visit::Visit;

/// The queue of all users.
#[derive(Serialize, ToSchema)]
pub(super) struct Queue {
    /// While it is, runs are accepted and those that are running go on, but none starts.
    paused: bool,
    queued_runs: i64,
    running_runs: i64,
    /// How many runs the live workers can simulate at once.
    worker_slots: i64,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct QueueChanges {
    paused: bool,
}

/// A server or a worker process.
#[derive(Serialize, ToSchema)]
pub(super) struct Worker {
    id: String,
    /// The name of its machine, where the system tells it.
    #[schema(required)]
    host: Option<String>,
    #[schema(required)]
    pid: Option<i64>,
    /// If not, it has gone silent, and its runs are about to be queued again.
    alive: bool,
    /// Null unless it is alive.
    #[schema(required)]
    engine_version: Option<String>,
    /// How many runs it can simulate at once.
    slots: i64,
    /// Those that it is simulating.
    runs: Vec<Run>,
}

/// Whether a pause holds up work that `is_queued`. It is only a hint, so it fails no request.
pub(super) async fn holds_up(app: &Visit, is_queued: bool) -> bool {
    is_queued && app.jobs.store.is_queue_paused().await.unwrap_or(false)
}

async fn describe(app: &Visit) -> Reply<Json<Queue>> {
    let (paused, length) = tokio::try_join!(app.jobs.store.is_queue_paused(), app.jobs.store.queue_length())?;
    Ok(Json(Queue { paused, queued_runs: length.queued, running_runs: length.running, worker_slots: length.slots }))
}

/// Read the state of the queue
#[utoipa::path(get, path = "/queue", tag = "server",
    responses((status = 200, description = "Its length, and whether it is paused.", body = Queue)))]
pub(super) async fn get_queue(app: Visit, _: NoParams) -> Reply<Json<Queue>> {
    describe(&app).await
}

/// Pause or resume the queue
///
/// A pause holds for every worker, and outlasts a restart.
#[utoipa::path(patch, path = "/queue", tag = "admin", request_body(content = QueueChanges),
    responses(
        (status = 200, description = "The changed queue.", body = Queue),
        (status = 413, description = "The body is over the size limit."),
        (status = 422, description = "A field is unknown or not valid.")))]
pub(super) async fn edit_queue(app: Visit, _: NoParams, request: Request) -> Reply<Json<Queue>> {
    app.check_is_admin()?;
    let QueueChanges { paused } = upload::json(request).await?;
    app.jobs.store.pause_queue(paused).await?;
    tracing::info!("{} the queue", if paused { "paused" } else { "resumed" });
    describe(&app).await
}

/// List the workers, with the runs that they are simulating
#[utoipa::path(get, path = "/workers", tag = "admin",
    responses((status = 200, description = "The servers and workers.", body = inline(Items<Worker>))))]
pub(super) async fn list_workers(app: Visit, _: NoParams) -> Reply<Json<Items<Worker>>> {
    app.check_is_admin()?;
    let workers = app.jobs.store.workers().await?.into_iter().map(|worker| Worker {
        id: worker.id,
        host: worker.host,
        pid: worker.pid,
        alive: worker.engine_version.is_some(),
        engine_version: worker.engine_version,
        slots: worker.slots,
        runs: worker.runs.into_iter().map(|run| Run::new(&app, run)).collect(),
    });
    Ok(Json(workers.collect()))
}
