//! What a worker needs of a run that it has claimed.

use std::collections::HashMap;

use sqlx::{AssertSqlSafe, Row};

use super::bulk::list;
use super::experiments::seed;
use super::runs::run_deleted;
use super::traces::{PINNED_TRACES, PinnedTrace};
use super::{Claim, Result, Store};

/// A longer document is read only when its run begins.
const SMALL_DOCUMENT_BYTES: i64 = 100_000;

pub(crate) struct Inputs {
    pub document: String,
    /// In an experiment, the seed that takes the place of the document's.
    pub seed: Option<u64>,
    pub traces: Vec<PinnedTrace>,
    /// For a calibration, what is asked for.
    pub calibration: Option<String>,
    /// The error of a run that is not to be tried.
    pub failure: Option<String>,
}

impl Store {
    pub(crate) async fn inputs(&self, claim: &Claim) -> Result<Inputs> {
        self.inputs_up_to(i64::MAX, std::slice::from_ref(claim)).await?.pop().flatten().ok_or_else(run_deleted)
    }

    /// The inputs of each run of a batch, unless its document is long.
    pub(crate) async fn small_inputs(&self, claims: &[Claim]) -> Result<Vec<Option<Inputs>>> {
        self.inputs_up_to(SMALL_DOCUMENT_BYTES, claims).await
    }

    async fn inputs_up_to(&self, most_bytes: i64, claims: &[Claim]) -> Result<Vec<Option<Inputs>>> {
        let seqs = list(claims.iter().map(|claim| claim.key.seq));
        let documents = sqlx::query(AssertSqlSafe(format!(
            "SELECT seq, replication, first_seed, failure, request, COALESCE(own.document, cells.document) AS document,
                    (SELECT COUNT(*) FROM run_traces WHERE run_traces.run_seq = seq) AS traces
             FROM runs LEFT JOIN run_scenarios own ON own.run_seq = seq
                  LEFT JOIN run_calibrations asked ON asked.run_seq = seq
                  LEFT JOIN experiment_cells cells ON cells.experiment_seq = runs.experiment_seq AND cells.cell = runs.cell
             WHERE seq IN ({seqs}) AND COALESCE(octet_length(own.document), octet_length(cells.document)) <= {most_bytes}"
        )));
        let (mut found, mut has_traces) = (HashMap::<i64, _>::new(), false);
        for row in documents.persistent(false).fetch_all(&self.readers).await? {
            let seed = row.try_get::<Option<i64>, _>("replication")?.map(|replication| seed(&row, replication));
            let (document, failure, calibration) =
                (row.try_get("document")?, row.try_get("failure")?, row.try_get("request")?);
            let inputs = Inputs { document, seed: seed.transpose()?, traces: Vec::new(), calibration, failure };
            found.insert(row.try_get("seq")?, inputs);
            has_traces |= row.try_get::<i64, _>("traces")? > 0;
        }
        if has_traces {
            let pins = sqlx::query(AssertSqlSafe(format!("{PINNED_TRACES} WHERE p.run_seq IN ({seqs})")));
            for row in pins.persistent(false).fetch_all(&self.readers).await? {
                if let Some(inputs) = found.get_mut(&row.try_get::<i64, _>("run_seq")?) {
                    inputs.traces.push(PinnedTrace::read(&row)?);
                }
            }
        }
        Ok(claims.iter().map(|claim| found.remove(&claim.key.seq)).collect())
    }
}
