//! How busy a run's hosts were over time.

use axum::Json;
use axum::extract::Path;
use axum::http::StatusCode;
use serde::Serialize;
use utoipa::ToSchema;

use crate::api::params::NoParams;
use crate::api::problem::{Problem, Reply};
use crate::api::results;
use crate::api::runs::{self, RunPath};
use crate::api::visit::Visit;
use crate::sim::report::HostLoad;
use crate::store::Sketch;

/// Up to 100 bands of neighbouring hosts, over up to 128 steps of time.
#[derive(Serialize, ToSchema)]
pub(in crate::api) struct HeatMap {
    /// The name of each band's host, or of its first and last.
    bands: Vec<String>,
    hosts_per_band: usize,
    /// The edges of the steps, from 0 to the end of the run.
    edges_s: Vec<f64>,
    /// By band and then by step, the mean share of the cores that were busy, to three decimals.
    utilisation: Vec<Vec<f64>>,
}

/// Chart a run's hosts
#[utoipa::path(get, path = "/runs/{id}/charts/hosts", tag = "results", params(RunPath),
    responses(
        (status = 200, description = "The heat map.", body = HeatMap),
        (status = 409, description = "The run has not succeeded.")))]
pub(in crate::api) async fn chart_hosts(
    app: Visit,
    Path(RunPath { id }): Path<RunPath>,
    _: NoParams,
) -> Reply<Json<HeatMap>> {
    let run = runs::find(&app, &id).await?;
    results::find_table(&app, &run, "hosts").await?;
    let missing =
        || Problem::new(StatusCode::NOT_FOUND, "the run was stored without a heat map; run it again to get one");
    let HostLoad { bands, hosts_per_band, edges_s, per_mille } =
        app.jobs.store.sketch(&run, Sketch::HostLoad).await?.ok_or_else(missing)?;
    let shares = |row: &Vec<u16>| row.iter().map(|&value| f64::from(value) / 1000.0).collect();
    Ok(Json(HeatMap { bands, hosts_per_band, edges_s, utilisation: per_mille.iter().map(shares).collect() }))
}
