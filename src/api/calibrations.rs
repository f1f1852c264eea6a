//! Routes for submitting and reading calibrations. A calibration is a run, so those of runs do the rest.

use axum::Json;
use axum::extract::{Path, Request};
use axum::http::{HeaderMap, StatusCode};
use serde::Serialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::params::{Params, WaitParams};
use super::problem::{Problem, Reply};
use super::runs::{self, Accepted, Run, RunPath};
use super::stand_ins::engine;
use super::submission::{KeyHeader, SubmitParams, submission};
use super::upload;
use super::visit::Visit;
use crate::store::{RunRecord, Sketch, Status};

/// A run that fits its scenario to measurements. Its summary and its other results are those of the fitted scenario.
#[derive(Serialize, ToSchema)]
pub(super) struct Calibration {
    #[serde(flatten)]
    run: Run,
    /// What was asked for.
    #[schema(value_type = engine::CalibrationRequest)]
    request: Box<RawValue>,
    measured: Measured,
    /// Null unless it succeeded. The points behind it are the run's table `calibration`.
    #[schema(required, value_type = Option<engine::CalibrationResult>)]
    result: Option<Box<RawValue>>,
}

/// The upload that the request's `measured` meant when it was accepted.
#[derive(Serialize, ToSchema)]
struct Measured {
    id: String,
    sha256: String,
}

impl Calibration {
    async fn load(app: &Visit, run: RunRecord) -> Reply<Json<Self>> {
        if !run.is_calibration {
            return Err(Problem::new(StatusCode::NOT_FOUND, format!("the run `{}` is not a calibration", run.id)));
        }
        let store = &app.jobs.store;
        let (request, measured) = store.calibration(&run).await?;
        let result =
            if run.status == Status::Succeeded { store.sketch(&run, Sketch::Calibration).await? } else { None };
        let measured = Measured { id: measured.id, sha256: measured.blob.sha256 };
        Ok(Json(Self { run: Run::load(app, run).await, request, measured, result }))
    }
}

/// Submit a calibration
///
/// It fits numbers of a scenario to a table that was uploaded with `POST /traces?format=measurements`. It is queued
/// as one run, and is listed, followed, cancelled and deleted by the routes of runs.
#[utoipa::path(post, path = "/calibrations", tag = "calibrations", params(SubmitParams, KeyHeader),
    request_body(content = engine::CalibrationRequest, example = json!(super::stand_ins::example_calibration())),
    responses(
        (status = 200, description = "It ended within `wait`; its `status` says how.", body = Calibration),
        (status = 202, description = "It is accepted.", body = Accepted,
            headers(("Location" = String, description = "The address of the calibration."))),
        (status = 409, description = "A trace was deleted while it was being accepted."),
        (status = 404, description = "The calibration that the `Idempotency-Key` made has been deleted."),
        (status = 413, description = "It is over the size limit or the memory budget, or its owner's storage is full."),
        (status = 422, description = "The scenario, the numbers or the measurements are not valid.")))]
pub(super) async fn submit_calibration(
    app: Visit,
    Params(params): Params<SubmitParams>,
    headers: HeaderMap,
    request: Request,
) -> Reply {
    let (patience, body) = (params.patience()?, upload::scenario(request).await?);
    let submission = submission(&app, &headers, params.visibility, [b"calibration", &body])?;
    let id = app.jobs.submit_calibration(body, &submission).await?;
    runs::answer(&app, "calibrations", id, patience, &submission, |run| Calibration::load(&app, run)).await
}

/// Read a calibration
#[utoipa::path(get, path = "/calibrations/{id}", tag = "calibrations", params(RunPath, WaitParams),
    responses((status = 200, description = "The calibration, ended or not.", body = Calibration)))]
pub(super) async fn get_calibration(
    app: Visit,
    Path(RunPath { id }): Path<RunPath>,
    Params(params): Params<WaitParams>,
) -> Reply<Json<Calibration>> {
    Calibration::load(&app, runs::awaited(&app, &id, params.patience()?).await?).await
}
