//! The route for a run's events, which are had by running it again.

use axum::extract::Path;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::{BoxError, Json};
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};

use super::params::{Params, within};
use super::problem::{Problem, Reply};
use super::results::TablePage;
use super::runs::{self, RunPath};
use super::visit::Visit;
use super::wire::{attachment, csv_download};
use crate::scenario::spec::{Entity, Focus};
use crate::{Cell, Report};

#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Format {
    Json,
    Csv,
    Perfetto,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct HistoryParams {
    /// A row of the table of tasks, from 0. It keeps the events of that task and of the VMs that ran it, or that it asked for.
    task: Option<usize>,
    /// It keeps those of that VM and its tasks.
    vm: Option<usize>,
    /// A name. It keeps those of that host, and of the VMs and tasks that are on it, come or leave.
    host: Option<String>,
    /// It keeps those of one kind.
    #[param(inline)]
    entity: Option<Entity>,
    /// A host or a battery also has the earlier event that gives its state then.
    #[param(minimum = 0)]
    from_s: Option<f64>,
    #[param(minimum = 0)]
    to_s: Option<f64>,
    /// JSON, the default, has the first 100,000 events. CSV and the trace for Perfetto have up to a million.
    #[param(inline)]
    format: Option<Format>,
}

/// What the focus names and the run does not have.
fn missing(report: &Report, focus: &Focus) -> Option<Problem> {
    report.tables().find_map(|table| {
        let past_end = |what, row: Option<usize>| {
            let row = row.filter(|&row| row >= table.rows())?;
            let detail = format!("there is no {what} `{row}`: the run has {}, numbered from 0", table.rows());
            Some(Problem::new(StatusCode::NOT_FOUND, detail))
        };
        match table.name() {
            "tasks" => past_end("task", focus.task),
            "vms" => past_end("VM", focus.vm),
            "hosts" => {
                let (name, column) = (focus.host.as_deref()?, table.columns().iter().position(|it| it.name == "host")?);
                let is_known = (0..table.rows()).any(|row| table.cell(row, column) == Cell::Text(name.into()));
                (!is_known).then(|| Problem::not_found("host named", name))
            }
            _ => None,
        }
    })
}

/// Read a run's events
///
/// The run is simulated again, for at most a minute. That needs the version that made it, and its traces.
#[utoipa::path(get, path = "/runs/{id}/history", tag = "results", params(RunPath, HistoryParams), responses(
    (status = 200, description = "The events, in order of time.", content((TablePage = "application/json"), (String = "text/csv"), (Vec<Object> = "application/x-chrome-trace+json"))),
    (status = 409, description = "The run has not succeeded, or cannot be repeated."),
    (status = 413, description = "Its events need more than the memory budget.")))]
pub(super) async fn get_history(
    app: Visit,
    Path(RunPath { id }): Path<RunPath>,
    Params(params): Params<HistoryParams>,
) -> Reply {
    let HistoryParams { task, vm, host, entity, from_s, to_s, format } = params;
    let [from_s, to_s] = [("from_s", from_s), ("to_s", to_s)]
        .map(|(name, time_s)| time_s.map(|it| within(name, it, 0.0..=f64::INFINITY)).transpose());
    let (run, focus) = (runs::find(&app, &id).await?, Focus { from_s: from_s?, to_s: to_s?, entity, task, vm, host });
    if focus.from_s.zip(focus.to_s).is_some_and(|(from_s, to_s)| from_s > to_s) {
        return Err(Problem::bad_request("`from_s` is after `to_s`"));
    }
    let wanted = focus.clone();
    let reply = move |report: &Report| -> Result<_, BoxError> {
        if let Some(problem) = missing(report, &wanted) {
            return Ok(problem.into_response());
        }
        Ok(match format.unwrap_or(Format::Json) {
            Format::Json => Json(TablePage::first_of(report.events())?).into_response(),
            Format::Csv => {
                (csv_download(&format!("{id}-events.csv")), report.events().write_csv(Vec::new())?).into_response()
            }
            Format::Perfetto => {
                let (mut trace, kind) =
                    (Vec::new(), (header::CONTENT_TYPE, "application/x-chrome-trace+json".to_owned()));
                report.write_perfetto(&mut trace)?;
                ([kind, attachment(&format!("{id}-perfetto.json"))], trace).into_response()
            }
        })
    };
    let outcome = app.jobs.replay(&run, focus, reply).await?;
    outcome.map_err(|why| Problem::new(StatusCode::CONFLICT, why))?.map_err(Problem::internal)
}
