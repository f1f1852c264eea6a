//! Keeping the stored report of a trace in step with how this version reads its file.
//!
//! A report that another version wrote is renewed when it is first needed, so an upgrade waits for no reading.

use std::sync::Arc;
use std::time::Duration;

use serde_json::Value;
use tokio::sync::Mutex;
use tokio::time::{Instant, timeout_at};

use super::{JobError, Library};
use crate::store::{Account, Store, TraceRecord};
use crate::traces::TraceInfo;

#[derive(Clone)]
pub(crate) struct Reports {
    store: Store,
    library: Library,
    /// Held while a file is read again, so that requests for one trace do not each read it.
    renewing: Arc<Mutex<()>>,
}

impl Reports {
    pub(super) fn new(store: Store, library: Library) -> Self {
        Self { store, library, renewing: Arc::default() }
    }

    /// The trace, with this version's report or refusal.
    pub(super) async fn current(&self, trace: TraceRecord) -> Result<TraceRecord, JobError> {
        if !trace.is_outdated {
            return Ok(trace);
        }
        // In a task of its own, so that the work is kept when the caller stops waiting.
        tokio::spawn(self.clone().renew(trace)).await?
    }

    /// Renews as many reports as `patience` allows. The others stay marked as outdated.
    pub(crate) async fn bring_up_to_date(&self, traces: &mut [TraceRecord], patience: Duration) {
        let deadline = Instant::now() + patience;
        for trace in traces.iter_mut().filter(|trace| trace.is_outdated) {
            match timeout_at(deadline, self.current(trace.clone())).await {
                Ok(Ok(current)) => *trace = current,
                Ok(Err(error)) => tracing::error!(trace = %trace.id, "cannot read the trace again: {error}"),
                Err(_) => return,
            }
        }
    }

    async fn renew(self, trace: TraceRecord) -> Result<TraceRecord, JobError> {
        let _turn = self.renewing.lock().await;
        let mut trace = self.store.trace(&Account::ANYONE, &trace.id).await?.unwrap_or(trace);
        if !std::mem::take(&mut trace.is_outdated) {
            return Ok(trace);
        }
        match self.library.load(&trace.blob, &trace.reading).await {
            Ok(read) => {
                let earlier = std::mem::replace(&mut trace.info, read.info().clone());
                let warning = changes(&earlier, &trace.info);
                trace.info.warnings.splice(..0, warning);
                trace.refusal = None;
            }
            Err(JobError::Trace(error)) if !error.is_of_the_system() => trace.refusal = Some(error.to_string()),
            Err(other) => return Err(other),
        }
        // On a full disk the report is right all the same, and is made again next time.
        if let Err(error) = self.store.update_report(&trace).await {
            tracing::warn!(trace = %trace.id, "cannot store the new report: {error}");
        }
        Ok(trace)
    }
}

/// A warning that lists the figures that both reports have, and differ in.
fn changes(earlier: &TraceInfo, now: &TraceInfo) -> Option<String> {
    let figures = |info: &TraceInfo| {
        let counts = [
            ("format", info.format.clone().into()),
            ("records", info.records.into()),
            ("unusable", info.unusable.into()),
        ];
        let counts = counts.into_iter().map(|(name, value)| (name.to_owned(), value));
        counts.chain(info.figures.clone().into_iter().filter(|figure| figure.1.is_number())).collect()
    };
    let [earlier, now]: [serde_json::Map<String, Value>; 2] = [earlier, now].map(figures);
    let differs = |was: &Value, is: &Value| match was.as_f64().zip(is.as_f64()) {
        Some((was, is)) => (was - is).abs() > 1e-9 * was.abs().max(is.abs()),
        None => was != is,
    };
    let change = |(name, was): (&String, &Value)| {
        now.get(name).filter(|is| differs(was, is)).map(|is| format!("`{name}` was {was} and is {is}"))
    };
    let changes: Vec<_> = earlier.iter().filter_map(change).collect();
    (!changes.is_empty()).then(|| {
        format!(
            "Another version of Nephos read this file differently: {}. Runs that had ended keep their results.",
            changes.join("; ")
        )
    })
}
