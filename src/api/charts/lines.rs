//! The series of a run, thinned.

use axum::Json;
use axum::extract::Path;
use futures_util::TryStreamExt;
use serde::{Deserialize, Serialize};
use tokio::task::spawn_blocking;
use utoipa::{IntoParams, ToSchema};

use super::axes::Window;
use crate::api::params::{Params, within};
use crate::api::problem::{Problem, Reply};
use crate::api::results;
use crate::api::runs::{self, RunPath};
use crate::api::visit::Visit;
use crate::sim::report::is_series;
use crate::store::{Chunk, SERIES, Sketch, Status, StoreError, StoredColumn};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(in crate::api) struct LineParams {
    /// The series that are wanted, joined by commas. Left out, all.
    names: Option<String>,
    /// The most points in each.
    #[param(minimum = 10, maximum = 10000, default = 1000)]
    points: Option<usize>,
    #[param(minimum = 0)]
    from_s: Option<f64>,
    to_s: Option<f64>,
}

#[derive(Serialize, ToSchema)]
pub(in crate::api) struct Lines {
    /// Whether the run is still under way. The points so far are then coarser means than its final ones.
    partial: bool,
    /// Those that are defined for the run.
    series: Vec<Line>,
}

/// Points of one series. Each value is that of the interval which ends at its time.
#[derive(Serialize, ToSchema)]
struct Line {
    #[serde(flatten)]
    column: StoredColumn,
    time_s: Vec<f64>,
    values: Vec<f64>,
    /// Whether points were left out. The least and the greatest of every stretch are kept.
    thinned: bool,
}

#[derive(Default, Deserialize)]
struct Rows {
    columns: Vec<StoredColumn>,
    rows: Vec<Vec<Option<f64>>>,
}

/// The positions of the first value, the last, and the least and greatest of equal stretches between them.
fn extremes(values: &[f64], most: usize) -> Vec<usize> {
    if values.len() <= most {
        return (0..values.len()).collect();
    }
    let (last, mut kept) = (values.len() - 1, vec![0]);
    let width = last.div_ceil((most - 2) / 2);
    for first in (1..last).step_by(width) {
        let (stretch, order) =
            (first..last.min(first + width), |a: &usize, b: &usize| values[*a].total_cmp(&values[*b]));
        kept.extend(stretch.clone().min_by(order).into_iter().chain(stretch.max_by(order)));
    }
    kept.push(last);
    kept.sort_unstable();
    kept.dedup();
    kept
}

/// `values` has a list for each column, of which the first is the time.
fn draw(columns: Vec<StoredColumn>, values: &[Vec<Option<f64>>], window: Window, most: usize) -> Vec<Line> {
    let Some(times) = values.first() else { return Vec::new() };
    // A point on either side of the window lets the lines reach its edges.
    let first = times.partition_point(|&time| time <= Some(window.from_s)).saturating_sub(1);
    let shown = first..times.len().min(times.partition_point(|&time| time < Some(window.to_s)) + 1);
    let line = |(column, values): (StoredColumn, &Vec<Option<f64>>)| {
        let (times, values): (Vec<_>, Vec<_>) = shown.clone().filter_map(|row| times[row].zip(values[row])).unzip();
        let kept = extremes(&values, most);
        let pick = |all: &[f64]| kept.iter().map(|&row| all[row]).collect();
        Line { column, time_s: pick(&times), values: pick(&values), thinned: kept.len() < values.len() }
    };
    columns.into_iter().zip(values).skip(1).filter(|(_, values)| values.iter().any(Option::is_some)).map(line).collect()
}

/// The time and the named columns, with their positions.
fn choose(columns: Vec<StoredColumn>, names: Option<&str>) -> Reply<(Vec<usize>, Vec<StoredColumn>)> {
    let wanted = || names.iter().flat_map(|names| names.split(','));
    // To a run of an earlier version, a series that came later is undefined.
    let is_known = |name: &str| columns.iter().any(|column| column.name == name) || is_series(name);
    if let Some(name) = wanted().find(|&name| !columns.is_empty() && !is_known(name)) {
        return Err(Problem::bad_request(format!("there is no series `{}`", crate::text::excerpt(name))));
    }
    let is_kept = |(position, column): &(usize, StoredColumn)| {
        *position == 0 || names.is_none() || wanted().any(|name| name == column.name)
    };
    Ok(columns.into_iter().enumerate().filter(is_kept).unzip())
}

/// Chart a run's series
///
/// While the run is queued or running it gives the series so far, which are renewed every second.
#[utoipa::path(get, path = "/runs/{id}/charts/series", tag = "results", params(RunPath, LineParams),
    responses(
        (status = 200, description = "The thinned series.", body = Lines),
        (status = 409, description = "The run failed or was cancelled.")))]
pub(in crate::api) async fn chart_series(
    app: Visit,
    Path(RunPath { id }): Path<RunPath>,
    Params(params): Params<LineParams>,
) -> Reply<Json<Lines>> {
    let most = within("points", params.points.unwrap_or(1000), 10..=10_000)?;
    let (window, run) = (Window::new(params.from_s, params.to_s)?, runs::find(&app, &id).await?);
    if !run.status.has_ended() {
        let preview = app.jobs.store.sketch::<Rows>(&run, Sketch::Preview).await?;
        let Rows { columns, rows } = preview.filter(|_| run.status == Status::Running).unwrap_or_default();
        let (positions, columns) = choose(columns, params.names.as_deref())?;
        let values: Vec<_> = positions.iter().map(|&column| rows.iter().map(|row| row[column]).collect()).collect();
        return Ok(Json(Lines { partial: true, series: draw(columns, &values, window, most) }));
    }
    let table = results::find_table(&app, &run, SERIES).await?;
    let chunks: Vec<Chunk> = app.jobs.store.read_rows(&table, 0..table.rows).try_collect().await?;
    let (positions, columns) = choose(table.columns, params.names.as_deref())?;
    let work = spawn_blocking(move || {
        let mut values = vec![Vec::new(); positions.len()];
        for chunk in chunks {
            chunk.for_each_row_of(&positions, |row| -> Result<(), StoreError> {
                values.iter_mut().zip(row).for_each(|(values, cell)| values.push(cell.number()));
                Ok(())
            })?;
        }
        Ok(Json(Lines { partial: false, series: draw(columns, &values, window, most) }))
    });
    work.await.map_err(Problem::internal)?
}
