//! Accepting a scenario: validation against the uploaded traces, and the place in the queue.

use std::collections::{BTreeMap, BTreeSet};

use tokio::task::spawn_blocking;

use super::{JobError, Jobs};
use crate::scenario::{Draft, parse_json};
use crate::store::NewRun;
use crate::text;

impl Jobs {
    /// Validates a scenario document and queues it. The id that is returned survives a crash.
    pub(crate) async fn submit(&self, document: impl AsRef<[u8]> + Send + 'static) -> Result<String, JobError> {
        // A document may be megabytes long, which is too much work for a thread that serves requests.
        let draft = spawn_blocking(move || parse_json(document.as_ref()).map(Draft::new));
        let draft = draft.await?.map_err(JobError::NotJson)?;

        let names: BTreeSet<String> = draft.traces().iter().map(|used| used.name.to_owned()).collect();
        let mut found = BTreeMap::new();
        for name in &names {
            found.extend(self.store.trace(name).await?.map(|trace| (name.clone(), trace)));
        }
        let known = if found.len() < names.len() { self.store.recent_trace_names().await? } else { Vec::new() };

        let limits = self.limits;
        let run = spawn_blocking(move || {
            let lookup =
                |name: &str| found.get(name).map(|trace| Some(&trace.info)).ok_or_else(|| missing(name, &known));
            draft.finish(lookup, &limits).map(|scenario| NewRun::new(&scenario, &found))
        });
        let id = self.store.insert_run(run.await?.map_err(JobError::Invalid)?).await?;
        self.queued.notify_one();
        Ok(id)
    }
}

fn missing(name: &str, known: &[String]) -> String {
    let mend = match text::closest(name, known.iter().map(String::as_str)) {
        Some(closest) => format!("did you mean `{closest}`?"),
        None => "upload it with `POST /api/v1/traces?name=NAME`".to_owned(),
    };
    format!("no trace has the name or id `{}`; {mend}", text::excerpt(name))
}
