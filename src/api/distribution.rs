//! The route for how the values of one column are spread.

use axum::Json;
use axum::extract::Path;
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use tokio::task::spawn_blocking;
use utoipa::{IntoParams, ToSchema};

use super::params::Params;
use super::problem::{Problem, Reply};
use super::results::{TablePath, find_table};
use super::runs;
use super::selection::{find_column, fold};
use super::visit::Visit;
use crate::math::interpolate;

const QUANTILES: usize = 200;
const BINS: usize = 40;
/// Values that span more than this factor get a logarithmic histogram.
const WIDE_SPAN: f64 = 1000.0;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct ColumnParam {
    /// A column of numbers, such as `wait_s`.
    column: String,
}

/// How the values of a column are spread. With no values, the lists are empty.
#[derive(Serialize, ToSchema)]
struct Distribution {
    column: String,
    unit: String,
    /// The cells that hold a number.
    count: usize,
    /// Those that are 0. A logarithmic histogram leaves them out.
    zeros: usize,
    /// At 0, 0.005, and so on up to 1, interpolated between ranks.
    quantiles: Vec<f64>,
    histogram: Histogram,
}

#[derive(Default, Serialize, ToSchema)]
struct Histogram {
    /// One more than the counts. A bin holds its lower edge, and the last holds both.
    edges: Vec<f64>,
    counts: Vec<usize>,
    logarithmic: bool,
}

impl Histogram {
    fn of(sorted: &[f64]) -> Self {
        let Some((&least, &most)) = sorted.first().zip(sorted.last()) else { return Self::default() };
        let positive = &sorted[sorted.partition_point(|&value| value <= 0.0)..];
        let logarithmic = least >= 0.0 && positive.first().is_some_and(|first| most > WIDE_SPAN * first);
        let (values, bins) = (if logarithmic { positive } else { sorted }, if least == most { 1 } else { BINS });
        let edge = |bin: usize| match bin as f64 / bins as f64 {
            share if logarithmic => values[0] * libm::pow(most / values[0], share),
            share => least + (most - least) * share,
        };
        let edges: Vec<_> = (0..bins).map(edge).map(|edge| edge.min(most)).chain([most]).collect();
        let below =
            |bin: usize| if bin == bins { values.len() } else { values.partition_point(|&value| value < edges[bin]) };
        Self { counts: (0..bins).map(|bin| below(bin + 1) - below(bin)).collect(), edges, logarithmic }
    }
}

/// The rank is worked out in integers, so that a quantile that falls on a value is exactly that value.
fn quantile(sorted: &[f64], step: usize) -> Option<f64> {
    let place = sorted.len().checked_sub(1)? * step;
    Some(interpolate(sorted, place / QUANTILES, (place % QUANTILES) as f64 / QUANTILES as f64))
}

/// Read the distribution of a column
#[utoipa::path(get, path = "/runs/{id}/tables/{name}/distribution", tag = "results", params(TablePath, ColumnParam), responses(
    (status = 200, description = "Its quantiles and its histogram.", body = Distribution),
    (status = 409, description = "The run has not succeeded.")))]
pub(super) async fn get_distribution(
    app: Visit,
    Path(path): Path<TablePath>,
    Params(ColumnParam { column }): Params<ColumnParam>,
) -> Reply {
    let table = find_table(&app, &runs::find(&app, &path.id).await?, &path.name).await?;
    let position = find_column(&table, &column)?;
    let (_, mut values) = fold(&app.jobs.store, &table, (position, Vec::new()), |(position, values), chunk, _| {
        chunk.for_each_row_of(&[*position], |row| {
            values.extend(row[0].number());
            Ok(())
        })
    })
    .await?;
    let unit = table.columns[position].unit.clone();
    let describe = move || {
        values.sort_unstable_by(f64::total_cmp);
        let (count, zeros) = (values.len(), values.iter().filter(|&&value| value == 0.0).count());
        let quantiles = (0..=QUANTILES).filter_map(|step| quantile(&values, step)).collect();
        Json(Distribution { column, unit, count, zeros, quantiles, histogram: Histogram::of(&values) }).into_response()
    };
    spawn_blocking(describe).await.map_err(Problem::internal)
}
