//! A calibration as a run: accepting it, and fitting its scenario on a worker's thread.

use std::path::Path;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::blocking::work_on_document;
use super::live::LiveRun;
use super::{JobError, Jobs, on_document};
use crate::budget::{Budget, Work};
use crate::calibration::{Bench, Draft, Error, Fitted, Measurements, Request};
use crate::experiment::export;
use crate::store::{NewRun, Submission};
use crate::text::{MESSAGE_CHARS, clip, excerpt};
use crate::traces::Origin;
use crate::{Control, Limits, Progress, ScenarioError, ScenarioErrors, Traces};

/// The share of a calibration's progress that its search takes. The rest is the run of the fitted scenario.
pub(super) const SEARCH_SHARE: f64 = 0.95;

/// The body of a request, and what is stored of it.
#[derive(Serialize, Deserialize)]
struct Order {
    scenario: Value,
    /// The name or id of a trace.
    measured: String,
    #[serde(flatten)]
    request: Request,
}

impl Order {
    /// Not by `Deserialize`, which would let unknown fields pass beside flattened ones.
    fn read(document: Value) -> Result<Self, String> {
        let Value::Object(mut fields) = document else { return Err("the body must be a JSON object".into()) };
        let scenario = fields.shift_remove("scenario").ok_or("missing field `scenario`")?;
        let Some(Value::String(measured)) = fields.shift_remove("measured") else {
            return Err("`measured` must be the name or id of an uploaded table".into());
        };
        let request: Request = serde_path_to_error::deserialize(Value::Object(fields))
            .map_err(|error| clip(&error.to_string(), MESSAGE_CHARS).to_owned())?;
        request.check().map(|()| Self { scenario, measured, request })
    }
}

impl Jobs {
    /// Validates a calibration against its traces and its measurements, and queues it.
    pub(crate) async fn submit_calibration(&self, body: Bytes, submission: &Submission) -> Result<String, JobError> {
        self.once(submission, async {
            let ((document, length), account) = (self.parse(body).await?, &submission.account);
            let Order { scenario, measured: name, request } = Order::read(document).map_err(JobError::Refused)?;
            let opened = on_document(&self.budget, length, || export::open(scenario)).await?.map_err(Error::from)?;
            let export::Opened { scenario, pins, warning, visibility } = opened;

            let in_measured = |cause| JobError::Refused(format!("the measurements `{}`: {cause}", excerpt(&name)));
            let measured = self.by_name(account, &name).await?.map_err(in_measured)?;
            let asked = request.clone();
            let read = move |path: &Path| Measurements::read(Origin::Path(path), &asked);
            let measurements = self.library.with_file(&measured.blob, read).await?.map_err(in_measured)?;

            let order = Order { scenario, measured: name, request };
            let drafted = on_document(&self.budget, length, move || {
                let stored = serde_json::json!(order).to_string();
                Draft::new(order.scenario, order.request, measurements).map(|draft| (draft, stored))
            });
            let (draft, stored) = drafted.await??;
            let (bound, limits) = (self.bind(account, draft.trace_names(), &pins).await?, self.terms.size);
            let checked = on_document(&self.budget, length, move || {
                let calibration = draft.finish(|name| bound.look_up(name), &limits)?;
                Ok::<_, Error>((NewRun::calibration(&calibration.scenario, &bound.found, &measured, stored), bound))
            });
            let (mut run, bound) = checked.await??;
            super::submit::follow_export(&mut run, warning, visibility, account);
            self.queue(run, &bound, submission).await
        })
        .await
    }
}

impl From<Error> for JobError {
    fn from(error: Error) -> Self {
        match error {
            Error::Invalid(errors) => {
                let within =
                    |it: &ScenarioError| ScenarioError { pointer: format!("/scenario{}", it.pointer), ..it.clone() };
                let moved = ScenarioErrors::unless_empty(errors.errors().iter().map(within).collect());
                Self::Invalid(moved.err().unwrap_or(errors))
            }
            Error::Refused(message) => Self::Refused(message),
            Error::Stopped(stop) => Self::Memory(stop),
        }
    }
}

/// Its runs take turns on the calling thread, so it holds one slot like any other run.
pub(super) fn fit(
    stored: &str,
    measured: &Path,
    traces: &Traces,
    limits: Limits,
    live: &LiveRun,
    budget: &Budget,
) -> Result<Fitted, Error> {
    let Work { cancelled, is_waiting, .. } = live.watching(Work::default());
    let calibration = budget.run(&live.watching(work_on_document(stored.len())), || {
        let Order { scenario, request, .. } = serde_json::from_str(stored).map_err(|error| error.to_string())?;
        let measurements = Measurements::read(Origin::Path(measured), &request)?;
        Draft::new(scenario, request, measurements)?.finish(|_| Ok(None), &limits)
    })??;
    let goes_on = |share| {
        live.report(&Progress { fraction: SEARCH_SHARE * share, ..Progress::default() });
        true
    };
    calibration.run(&Bench {
        traces,
        budget,
        limits,
        workers: 1,
        control: &Control::new,
        goes_on: &goes_on,
        cancelled,
        is_waiting,
    })
}
