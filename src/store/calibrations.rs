//! What a run that is a calibration has beside the others' rows.

use serde_json::value::RawValue;
use sqlx::AssertSqlSafe;

use super::runs::run_deleted;
use super::traces::{PINNED_TRACES, PinnedTrace};
use super::{Result, RunRecord, Store, from_json};

/// The name under which a calibration holds its measurements. No scenario can give a trace that name.
pub(crate) const MEASURED: &str = "";

impl Store {
    /// What was asked for, and the measurements that its name stood for.
    pub(crate) async fn calibration(&self, run: &RunRecord) -> Result<(Box<RawValue>, PinnedTrace)> {
        let request = sqlx::query("SELECT request FROM run_calibrations WHERE run_seq = $1").bind(run.seq);
        let measured = sqlx::query(AssertSqlSafe(format!("{PINNED_TRACES} WHERE p.run_seq = $1 AND p.name = $2")));
        let request = request.fetch_optional(&self.readers).await?.ok_or_else(run_deleted)?;
        let measured = measured.bind(run.seq).bind(MEASURED).fetch_optional(&self.readers).await?;
        Ok((from_json(&request, "request")?, PinnedTrace::read(&measured.ok_or_else(run_deleted)?)?))
    }
}
