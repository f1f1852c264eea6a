//! What the routes that queue runs share, and the route that only checks a document.

use std::time::Duration;

use axum::Json;
use axum::extract::Request;
use axum::http::HeaderMap;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use sha2::{Digest, Sha256};
use utoipa::{IntoParams, ToSchema};

use super::params::{Params, patience};
use super::problem::{Fault, Problem, Reply};
use super::stand_ins::engine;
use super::upload;
use super::visit::Visit;
use crate::jobs::{Checked, JobError};
use crate::store::{IdempotencyKey, Submission, Visibility};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct SubmitParams {
    /// How many seconds to wait for it to end before answering.
    #[param(minimum = 0, maximum = 86400)]
    wait: Option<f64>,
    /// Left out, `private` if it uses a private trace or is the export of a private run, and otherwise `lab`.
    #[param(inline)]
    pub visibility: Option<Visibility>,
}

impl SubmitParams {
    pub(super) fn patience(&self) -> Reply<Option<Duration>> {
        patience(self.wait)
    }
}

#[derive(IntoParams)]
#[into_params(parameter_in = Header)]
#[expect(dead_code, reason = "it only describes a header")]
pub(super) struct KeyHeader {
    /// For a day, the same request with the same key queues nothing more, and is answered with what the
    /// first one made.
    #[param(rename = "Idempotency-Key", pattern = "^[!-~][ -~]{0,199}$", nullable = false)]
    key: Option<String>,
}

/// `asked` is all that tells this request from another of the same caller.
pub(super) fn submission(
    visit: &Visit,
    headers: &HeaderMap,
    visibility: Option<Visibility>,
    asked: [&[u8]; 2],
) -> Reply<Submission> {
    let visibility = visit.check_visibility(visibility)?;
    let key = headers.get("idempotency-key").map(|value| {
        let name = value.to_str().ok().filter(|name| (1..=200).contains(&name.len()));
        let name = name.ok_or_else(|| Problem::bad_request("`Idempotency-Key` must be 1 to 200 ASCII characters"))?;
        let hash = Sha256::new()
            .chain_update(asked[0])
            .chain_update([0, visibility.map_or(0, |given| given as u8 + 1)])
            .chain_update(asked[1]);
        Ok::<_, Problem>(IdempotencyKey { name: name.into(), fingerprint: hex::encode(hash.finalize()) })
    });
    Ok(Submission { account: visit.account.clone(), visibility, terms: visit.jobs.terms, key: key.transpose()? })
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct ValidateParams {
    /// Answers 200 with the `errors` of a document that is not valid, or not even JSON, as suits an editor.
    report: Option<bool>,
}

/// What submitting a document would come to.
#[derive(Serialize, ToSchema)]
pub(super) struct Validation {
    /// How many runs it would queue.
    #[schema(required)]
    runs: Option<u64>,
    /// The scenario, or that of an experiment's first cell, with every default written out.
    #[schema(required, value_type = Option<engine::Scenario>)]
    scenario: Option<Box<RawValue>>,
    /// If there are any, the other fields are null.
    errors: Vec<Fault>,
}

/// Check a scenario or an experiment
///
/// It is held against the uploaded traces and the limits, and nothing is queued. A document with a
/// `scenario` and no `seed` is taken for an experiment.
#[utoipa::path(post, path = "/validate", tag = "runs", params(ValidateParams),
    request_body(content = Object, example = json!(super::stand_ins::example_scenario())),
    responses(
        (status = 200, description = "It is valid, or `report` is on.", body = Validation),
        (status = 413, description = "The document is over the size limit or the memory budget."),
        (status = 422, description = "It is not valid, or past a limit. `errors` lists every fault.")))]
pub(super) async fn validate(
    app: Visit,
    Params(params): Params<ValidateParams>,
    request: Request,
) -> Reply<Json<Validation>> {
    let (runs, first) = match app.jobs.check(upload::scenario(request).await?, &app.account).await {
        Ok(Checked::Run(run)) => (1, run),
        Ok(Checked::Experiment(design, mut cells)) => (design.cell_count() * design.replications, cells.swap_remove(0)),
        Err(JobError::NotJson(errors) | JobError::Invalid(errors)) if params.report == Some(true) => {
            return Ok(Json(Validation { runs: None, scenario: None, errors: Fault::list(&errors) }));
        }
        Err(other) => return Err(other.into()),
    };
    let scenario = RawValue::from_string(first.document).map_err(Problem::internal)?;
    Ok(Json(Validation { runs: Some(runs), scenario: Some(scenario), errors: Vec::new() }))
}
