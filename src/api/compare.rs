//! Routes that set a run beside other runs, beside measurements, or up to be repeated.

use axum::Json;
use axum::extract::{Path, Request};
use axum::http::StatusCode;
use axum::response::IntoResponse;
use futures_util::TryStreamExt;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::{IntoParams, ToSchema};

use super::params::{ColumnParams, Mapped, NoParams, Params};
use super::problem::{Problem, Reply};
use super::runs::{self, Run, RunPath};
use super::stand_ins::engine;
use super::traces::File;
use super::visit::Visit;
use super::wire::attachment;
use super::{results, upload};
use crate::analysis::{Accuracy, Ledger, Sheet, Work, WorkDone, accuracy};
use crate::experiment::compare::{Difference, differences};
use crate::experiment::export::{Audience, Export, Pin};
use crate::experiment::versions;
use crate::jobs::on_document;
use crate::sim::report::{Better, METRICS};
use crate::store::{Chunk, RunRecord, SERIES, StoreError, Visibility};
use crate::{Cell, Summary};

const MOST_RUNS: usize = 100;
const MOST_ROWS: u64 = 1_000_001;

/// Runs side by side. The first is the baseline.
#[derive(Default, Serialize, ToSchema)]
pub(super) struct Comparison {
    runs: Vec<Run>,
    /// The fields of the resolved scenarios that differ.
    scenario: Vec<Difference>,
    /// The traces whose content, format or mapping differs, and the engine's version if it does.
    inputs: Vec<Difference>,
    metrics: Vec<MetricRow>,
    /// How much of its work each run did. A metric of one that did less is not better for being lower.
    #[schema(value_type = Vec<engine::WorkDone>)]
    work: Vec<WorkDone>,
    /// What would make the comparison mislead: less work done, other numbers of tasks, other versions of the engine.
    notes: Vec<String>,
}

/// Each list has an item for each run, which is null where the figure is undefined.
#[derive(Serialize, ToSchema)]
struct MetricRow {
    name: String,
    unit: &'static str,
    /// `less`, `more` or `neither`.
    #[schema(value_type = String)]
    better: Better,
    values: Vec<Option<f64>>,
    /// Each value less the baseline's.
    differences: Vec<Option<f64>>,
    /// Those over the baseline's value.
    relative: Vec<Option<f64>>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct CompareParams {
    /// The ids of 2 to 100 runs, joined by commas.
    runs: String,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct AccuracyParams {
    /// One of the run's `tables`. Left out, its series.
    table: Option<String>,
    /// The column by which rows are matched. Left out, `time_s`.
    x: Option<String>,
    /// The column that is compared.
    y: String,
    /// The date of the run's time 0, for measurements that are dated, as in `2024-03-04T10:00:00Z`.
    start: Option<String>,
}

async fn export(app: &Visit, run: &RunRecord) -> Reply<Export> {
    let (scenario, traces) = tokio::try_join!(app.jobs.store.scenario(run), app.jobs.store.pinned_traces(run))?;
    let scenario: Value = serde_json::from_str(scenario.get()).map_err(Problem::internal)?;
    let traces = traces.into_iter().map(|trace| {
        (trace.name, Pin { sha256: trace.blob.sha256, format: trace.reading.format, columns: trace.reading.columns })
    });
    Ok(Export {
        engine_version: Some(run.engine_version.clone()),
        seed: scenario["seed"].as_u64().unwrap_or(1),
        traces: traces.collect(),
        visibility: (run.ownership.visibility == Visibility::Private).then_some(Audience::Private),
        scenario,
    })
}

/// Export a run
///
/// Posted to `/runs` or given to `nephos run`, the document repeats the run on the same content. That of a
/// private run makes a private run, unless the request says otherwise.
#[utoipa::path(get, path = "/runs/{id}/export", tag = "runs", params(RunPath),
    responses((status = 200, description = "The run's inputs.", body = engine::Export)))]
pub(super) async fn export_run(app: Visit, Path(RunPath { id }): Path<RunPath>, _: NoParams) -> Reply {
    let export = export(&app, &runs::find(&app, &id).await?).await?;
    Ok(([attachment(&format!("{id}.json"))], Json(export)).into_response())
}

/// Compare runs
#[utoipa::path(get, path = "/compare", tag = "results", params(CompareParams),
    responses(
        (status = 200, description = "What differs.", body = Comparison),
        (status = 404, description = "One of the runs does not exist.")))]
pub(super) async fn compare_runs(app: Visit, Params(params): Params<CompareParams>) -> Reply<Json<Comparison>> {
    let ids: Vec<_> = params.runs.split(',').map(str::trim).collect();
    if !(2..=MOST_RUNS).contains(&ids.len()) {
        return Err(Problem::bad_request(format!("`runs` has {} ids, but must have 2 to {MOST_RUNS}", ids.len())));
    }
    let (mut found, mut documents, mut summaries) = (Comparison::default(), vec![], vec![]);
    let mut engines = vec![];
    for id in &ids {
        let run = runs::find(&app, id).await?;
        let Export { engine_version, traces, scenario, .. } = export(&app, &run).await?;
        documents.push([scenario, json!({ "engine_version": engine_version, "traces": traces })]);
        summaries.push(Summary::from_figures(serde_json::from_value(json!(run.summary)).unwrap_or_default()));
        engines.extend(run.summary.is_some().then(|| run.engine_version.clone()));
        found.runs.push(Run::new(&app, run));
    }
    for (part, list) in [&mut found.scenario, &mut found.inputs].into_iter().enumerate() {
        differences("", &documents.iter().map(|parts| &parts[part]).collect::<Vec<_>>(), list);
    }
    let recorded = Summary::recorded_names(summaries.iter()).into_iter().map(|name| (name, "", Better::Neither));
    for (name, unit, better) in METRICS.iter().map(|metric| (metric.name, metric.unit, metric.better)).chain(recorded) {
        let values: Vec<_> = summaries.iter().map(|summary| summary.get(name)).collect();
        let differences: Vec<_> = values.iter().map(|&value| Some(value? - values[0]?)).collect();
        let relative =
            differences.iter().map(|&difference| Some(difference? / values[0].filter(|&base| base != 0.0)?)).collect();
        found.metrics.push(MetricRow { name: name.into(), unit, better, values, differences, relative });
    }
    let work = |summary: &Summary| Vec::from_iter(Work::of(|name| summary.get(name)).map(|work| (None, work)));
    let work: Vec<_> = summaries.iter().map(work).collect();
    let ledger = Ledger::new(&ids.into_iter().zip(work.iter().map(Vec::as_slice)).collect::<Vec<_>>());
    let mixed = versions::mixed(engines.iter().map(String::as_str));
    found.notes = [ledger.sentence("run", &[]), ledger.loads_differ("run"), mixed].into_iter().flatten().collect();
    found.work = ledger.cells;
    Ok(Json(found))
}

/// Compare a run with measurements
///
/// The body is a table with the columns `x` and `y`: text, xlsx or Parquet, compressed or not. The fields that
/// `column` can map are those two names. It is not stored.
#[utoipa::path(post, path = "/runs/{id}/accuracy", tag = "results", params(RunPath, AccuracyParams, ColumnParams),
    request_body(content((String = "text/csv"), (inline(File) = "application/octet-stream"))),
    responses(
        (status = 200, description = "How close the run is.", body = engine::Accuracy),
        (status = 409, description = "The run has not succeeded."),
        (status = 413, description = "The body is over the size limit or the memory budget."),
        (status = 422, description = "The measurements cannot be read, or match no simulated value.")))]
pub(super) async fn check_accuracy(
    app: Visit,
    Path(RunPath { id }): Path<RunPath>,
    Mapped(params, columns): Mapped<AccuracyParams>,
    request: Request,
) -> Reply<Json<Accuracy>> {
    let refuse = |detail| Problem::new(StatusCode::UNPROCESSABLE_ENTITY, detail);
    let table =
        results::find_table(&app, &runs::find(&app, &id).await?, params.table.as_deref().unwrap_or(SERIES)).await?;
    if table.rows > MOST_ROWS {
        return Err(refuse(format!("the table has {} rows, and the limit is a million", table.rows)));
    }
    let body = upload::measurements(request).await?;
    let chunks: Vec<Chunk> = app.jobs.store.read_rows(&table, 0..table.rows).try_collect().await?;
    let work = on_document(&app.jobs.budget, body.len(), move || {
        let names = [params.x.as_deref().unwrap_or("time_s"), &params.y];
        let measured = Sheet::read_mapped(&body, &names, &columns);
        let mut measured = measured.map_err(|error| refuse(format!("the measurements: {error}")))?;
        if let Some(start) = &params.start {
            measured = measured.starting_at(&with_plus(start)).map_err(Problem::bad_request)?;
        }
        let (kept, header): (Vec<_>, _) = table
            .columns
            .into_iter()
            .map(|column| column.name)
            .enumerate()
            .filter(|column| names.contains(&&*column.1))
            .unzip();
        let (text, mut rows) = (
            |cell: &Cell<'_>| if let Cell::Text(text) = cell { text.to_string() } else { json!(cell).to_string() },
            Vec::new(),
        );
        for chunk in chunks {
            chunk.for_each_row(|row| -> Result<(), StoreError> {
                rows.push(kept.iter().map(|&column| text(&row[column])).collect());
                Ok(())
            })?;
        }
        accuracy(&measured, &Sheet::new(header, rows), names[0], names[1]).map(Json).map_err(refuse)
    });
    work.await?
}

/// A `+` that is typed into a query arrives as a space. After a time, it is that of an offset from UTC.
fn with_plus(start: &str) -> String {
    match start.rsplit_once(' ') {
        Some((time, offset)) if time.contains(':') && offset.starts_with(|first: char| first.is_ascii_digit()) => {
            format!("{}+{offset}", time.trim_end())
        }
        _ => start.to_owned(),
    }
}
