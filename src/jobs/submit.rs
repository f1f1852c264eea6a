//! Accepting a scenario or an experiment: validation against the uploaded traces, and the place in the queue.

use std::collections::{BTreeMap, BTreeSet};

use tokio::task::spawn_blocking;

use super::{JobError, Jobs};
use crate::experiment::export::{self, Pin};
use crate::scenario::{Draft, parse_json};
use crate::store::{ExperimentRecord, NewRun, TraceRecord};
use crate::traces::TraceInfo;
use crate::{experiment, text};

/// The uploads behind the names that a document uses, and what to say of the others.
struct Bound {
    found: BTreeMap<String, TraceRecord>,
    missing: BTreeMap<String, String>,
}

impl Bound {
    fn look_up(&self, name: &str) -> Result<Option<&TraceInfo>, String> {
        self.found.get(name).map(|trace| Some(&trace.info)).ok_or_else(|| self.missing[name].clone())
    }
}

impl Jobs {
    /// Validates a scenario or an export, and queues it. The id that is returned survives a crash.
    pub(crate) async fn submit(&self, document: impl AsRef<[u8]> + Send + 'static) -> Result<String, JobError> {
        // A document may be megabytes long, which is too much work for a thread that serves requests.
        let opened = spawn_blocking(move || {
            let (document, pins) =
                export::open(parse_json(document.as_ref()).map_err(JobError::NotJson)?).map_err(JobError::Invalid)?;
            Ok::<_, JobError>((Draft::new(document), pins))
        });
        let (draft, pins) = opened.await??;
        let (bound, limits) =
            (self.bind(draft.traces().iter().map(|used| used.name.to_owned()).collect(), &pins).await?, self.limits);
        let run = spawn_blocking(move || {
            draft.finish(|name| bound.look_up(name), &limits).map(|scenario| NewRun::new(&scenario, &bound.found))
        });
        let id = self.store.insert_run(run.await?.map_err(JobError::Invalid)?).await?;
        self.queued.notify_one();
        Ok(id)
    }

    /// Validates every cell of an experiment, and then queues them all.
    pub(crate) async fn submit_experiment(
        &self,
        document: impl AsRef<[u8]> + Send + 'static,
    ) -> Result<String, JobError> {
        let draft = spawn_blocking(move || {
            experiment::Draft::new(parse_json(document.as_ref()).map_err(JobError::NotJson)?).map_err(JobError::Invalid)
        })
        .await??;
        let (bound, limits) = (self.bind(draft.trace_names(), &BTreeMap::new()).await?, self.limits);
        let checked = spawn_blocking(move || {
            let (design, cells) = draft.finish(|name| bound.look_up(name), &limits)?;
            Ok((design, cells.iter().map(|cell| NewRun::new(cell, &bound.found)).collect()))
        });
        let (design, cells) = checked.await?.map_err(JobError::Invalid)?;
        let id = self.store.insert_experiment(&design, cells).await?;
        self.queued.notify_one();
        Ok(id)
    }

    pub(crate) async fn add_replications(&self, experiment: &ExperimentRecord, more: u64) -> Result<(), JobError> {
        experiment::check_size(experiment.design.cell_count(), experiment.design.replications + more)
            .map_err(JobError::Invalid)?;
        self.store.add_replications(experiment, more).await?;
        self.queued.notify_one();
        Ok(())
    }

    async fn bind(&self, names: BTreeSet<String>, pins: &BTreeMap<String, Pin>) -> Result<Bound, JobError> {
        let mut bound = Bound { found: BTreeMap::new(), missing: BTreeMap::new() };
        for name in names {
            let trace = match pins.get(&name) {
                Some(pin) => self.store.trace_with_content(&pin.sha256, pin.format.as_deref()).await?,
                None => self.store.trace(&name).await?,
            };
            let message = match (trace, pins.get(&name)) {
                (Some(trace), _) => {
                    bound.found.insert(name, trace);
                    continue;
                }
                (None, Some(pin)) => {
                    format!("no trace has the SHA-256 {:.64}, which `{name}` had; upload that file", pin.sha256)
                }
                (None, None) => missing(&name, &self.store.recent_trace_names().await?),
            };
            bound.missing.insert(name, message);
        }
        Ok(bound)
    }
}

fn missing(name: &str, known: &[String]) -> String {
    let mend = match text::closest(name, known.iter().map(String::as_str)) {
        Some(closest) => format!("did you mean `{closest}`?"),
        None => "upload it with `POST /api/v1/traces?name=NAME`".to_owned(),
    };
    format!("no trace has the name or id `{}`; {mend}", text::excerpt(name))
}
