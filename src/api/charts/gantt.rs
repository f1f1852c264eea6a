//! A run's tasks over time: a bar for each if they are few, and otherwise their density.

use std::collections::BTreeMap;

use axum::Json;
use axum::extract::Path;
use futures_util::TryStreamExt;
use serde::{Deserialize, Serialize};
use tokio::task::spawn_blocking;
use utoipa::{IntoParams, ToSchema};

use super::axes::Window;
use crate::Cell;
use crate::api::params::Params;
use crate::api::problem::{Problem, Reply};
use crate::api::results;
use crate::api::runs::{self, RunPath};
use crate::api::visit::Visit;
use crate::store::{Chunk, StoreError, StoredTable};

const MOST_BARS: usize = 2000;
const MOST_BANDS: usize = 100;
const STEPS: usize = 200;

#[derive(Clone, Copy, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Source {
    Tasks,
    Attempts,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(in crate::api) struct GanttParams {
    /// Left out, `tasks`.
    #[param(inline)]
    table: Option<Source>,
    #[param(minimum = 0)]
    from_s: Option<f64>,
    to_s: Option<f64>,
}

/// What ran within a span of time. Up to 2,000 rows come as `bars`, and more as `density`.
#[derive(Serialize, ToSchema)]
pub(in crate::api) struct Gantt {
    /// How many rows of the table ran within the span.
    total: usize,
    /// For `bars`, the hosts of tasks or the VMs of attempts. For `density`, bands of rows in table order.
    lanes: Vec<String>,
    bars: Vec<Bar>,
    #[schema(required)]
    density: Option<Density>,
}

#[derive(Serialize, ToSchema)]
struct Bar {
    /// Its position in `lanes`.
    lane: usize,
    start_s: f64,
    /// For one that did not finish, the end of the run.
    end_s: f64,
    workload: String,
    /// Its name, or else its id.
    task: String,
    state: String,
    /// Whether it was a speculative copy.
    copy: bool,
}

#[derive(Serialize, ToSchema)]
struct Density {
    /// The edges of the steps of time.
    edges_s: Vec<f64>,
    /// By lane and then by step, how many ran at any moment of the step. Even the shortest counts.
    counts: Vec<Vec<u32>>,
}

/// A row that ran within the window.
struct Span {
    row: usize,
    start_s: f64,
    end_s: f64,
}

struct Reader {
    table: StoredTable,
    chunks: Vec<Chunk>,
    source: Source,
}

fn text(cell: &Cell<'_>) -> String {
    match cell {
        Cell::Text(text) => text.to_string(),
        other => other.number().map_or(String::new(), |value| value.to_string()),
    }
}

impl Reader {
    fn positions(&self, names: &[&str]) -> Vec<usize> {
        names.iter().filter_map(|&name| self.table.columns.iter().position(|column| column.name == name)).collect()
    }

    fn spans(&self, window: Window, run_end_s: f64) -> Result<Vec<Span>, StoreError> {
        let columns = self.positions(&["start_s", if self.source == Source::Tasks { "finish_s" } else { "end_s" }]);
        let (mut spans, mut row) = (Vec::new(), 0);
        for chunk in &self.chunks {
            chunk.for_each_row_of(&columns, |cells| -> Result<(), StoreError> {
                let span = cells[0].number().map(|start_s| Span {
                    row,
                    start_s,
                    end_s: cells[1].number().unwrap_or(run_end_s),
                });
                spans.extend(span.filter(|span| span.start_s <= window.to_s && span.end_s >= window.from_s));
                row += 1;
                Ok(())
            })?;
        }
        Ok(spans)
    }

    fn bars(&self, spans: &[Span]) -> Result<Gantt, StoreError> {
        let lane = if self.source == Source::Tasks { "host" } else { "vm" };
        let columns = self.positions(&[lane, "workload", "name", "task", "state", "copy"]);
        let (mut bars, mut names, mut row) = (Vec::new(), Vec::new(), 0);
        for chunk in &self.chunks {
            if spans.get(bars.len()).is_none_or(|next| next.row >= row + chunk.len()) {
                row += chunk.len();
                continue;
            }
            chunk.for_each_row_of(&columns, |cells| -> Result<(), StoreError> {
                if let Some(&Span { start_s, end_s, .. }) = spans.get(bars.len()).filter(|next| next.row == row) {
                    let task = text(if cells[2] == Cell::Null { &cells[3] } else { &cells[2] });
                    let (workload, state, copy) =
                        (text(&cells[1]), text(&cells[4]), cells.get(5).and_then(Cell::number) == Some(1.0));
                    bars.push(Bar { lane: 0, start_s, end_s, workload, task, state, copy });
                    names.push(if lane == "vm" { format!("vm {}", text(&cells[0])) } else { text(&cells[0]) });
                }
                row += 1;
                Ok(())
            })?;
        }
        // `host-9` comes before `host-10`.
        let key =
            |name: &String| (name.trim_end_matches(|c: char| c.is_ascii_digit()).to_owned(), name.len(), name.clone());
        let mut lanes: BTreeMap<_, usize> = names.iter().map(|name| (key(name), 0)).collect();
        lanes.values_mut().enumerate().for_each(|(position, lane)| *lane = position);
        bars.iter_mut().zip(&names).for_each(|(bar, name)| bar.lane = lanes[&key(name)]);
        Ok(Gantt { total: bars.len(), lanes: lanes.into_keys().map(|key| key.2).collect(), bars, density: None })
    }
}

fn density(spans: &[Span], window: Window) -> Gantt {
    let from_s = window.from_s;
    let to_s = spans.iter().map(|span| span.end_s).fold(from_s, f64::max).min(window.to_s);
    let step = |time_s: f64| (((time_s - from_s) / (to_s - from_s) * STEPS as f64) as usize).min(STEPS - 1);
    let count = |band: &[Span]| {
        let mut changes = [0i64; STEPS + 1];
        for span in band {
            changes[step(span.start_s)] += 1;
            changes[step(span.end_s) + 1] -= 1;
        }
        let mut level = 0;
        let levels = changes[..STEPS].iter().map(|change| {
            level += change;
            level as u32
        });
        levels.collect()
    };
    let bands = spans.chunks(spans.len().div_ceil(MOST_BANDS));
    let lanes = bands.clone().map(|band| format!("{} to {}", band[0].row, band[band.len() - 1].row)).collect();
    let edges_s = (0..=STEPS).map(|edge| from_s + (to_s - from_s) * edge as f64 / STEPS as f64).collect();
    Gantt {
        total: spans.len(),
        lanes,
        bars: Vec::new(),
        density: Some(Density { edges_s, counts: bands.map(count).collect() }),
    }
}

/// Chart a run's tasks
#[utoipa::path(get, path = "/runs/{id}/charts/tasks", tag = "results", params(RunPath, GanttParams),
    responses(
        (status = 200, description = "The Gantt chart.", body = Gantt),
        (status = 409, description = "The run has not succeeded.")))]
pub(in crate::api) async fn chart_tasks(
    app: Visit,
    Path(RunPath { id }): Path<RunPath>,
    Params(params): Params<GanttParams>,
) -> Reply<Json<Gantt>> {
    let (window, run) = (Window::new(params.from_s, params.to_s)?, runs::find(&app, &id).await?);
    let source = params.table.unwrap_or(Source::Tasks);
    let table = results::find_table(&app, &run, if source == Source::Tasks { "tasks" } else { "attempts" }).await?;
    let chunks = app.jobs.store.read_rows(&table, 0..table.rows).try_collect().await?;
    let run_end_s = serde_json::json!(run.summary)["simulated_s"].as_f64().unwrap_or(0.0);
    let work = spawn_blocking(move || {
        let reader = Reader { table, chunks, source };
        let spans = reader.spans(window, run_end_s)?;
        Ok(Json(if spans.len() <= MOST_BARS { reader.bars(&spans)? } else { density(&spans, window) }))
    });
    work.await.map_err(Problem::internal)?
}
