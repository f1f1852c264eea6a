//! Running a stored run again for its events, while a request waits.

use std::time::Duration;

use serde_json::{Value, json};

use super::attempt::stored_scenario;
use super::blocking::{on_document, spawn};
use super::{JobError, Jobs};
use crate::scenario::spec::Focus;
use crate::store::{RunRecord, Status};
use crate::{Control, Report, Traces, VERSION, simulate};

const MOST_TIME: Duration = Duration::from_secs(60);
const MEND: &str = "submit it again with `\"metrics\": {\"events\": true}`";

impl Jobs {
    /// Gives what `read` makes of the report, or why the run cannot be repeated.
    pub(crate) async fn replay<T: Send + 'static>(
        &self,
        run: &RunRecord,
        focus: Focus,
        read: impl Fn(&Report) -> T + Send + 'static,
    ) -> Result<Result<T, String>, JobError> {
        if run.status != Status::Succeeded {
            return Ok(Err(format!("the run has no events, since its status is `{}`", run.status.as_str())));
        }
        if run.engine_version != VERSION {
            return Ok(Err(format!(
                "Nephos {} made the run, and this server has {VERSION}; {MEND}",
                run.engine_version
            )));
        }
        let _turn = self.replaying.acquire().await;
        let most = self.terms.wall_s.map_or(MOST_TIME, |wall_s| MOST_TIME.min(Duration::from_secs(wall_s)));
        let too_long = || Ok(Err(format!("the run takes more than {} s to repeat; {MEND}", most.as_secs())));
        tokio::time::timeout(most, self.repeat(run, focus, read)).await.unwrap_or_else(|_| too_long())
    }

    async fn repeat<T: Send + 'static>(
        &self,
        run: &RunRecord,
        focus: Focus,
        read: impl Fn(&Report) -> T + Send + 'static,
    ) -> Result<Result<T, String>, JobError> {
        let (document, pins) = tokio::try_join!(self.store.scenario(run), self.store.pinned_traces(run))?;
        let (mut traces, limits, budget) = (Traces::new(), self.terms.size, self.budget.clone());
        for pinned in pins {
            match self.library.load(&pinned.blob, &pinned.reading).await {
                Ok(trace) => traces.insert(pinned.name, trace),
                Err(JobError::Store(error @ crate::store::StoreError::Unavailable(_))) => return Err(error.into()),
                Err(_) => {
                    return Ok(Err(format!("the run's trace `{}` has been deleted, or cannot be read", pinned.name)));
                }
            }
        }
        let scenario =
            match on_document(&budget, document.get().len(), move || stored_scenario(document.get(), None, limits))
                .await?
            {
                Ok(scenario) => scenario.for_events(focus),
                Err(error) => return Ok(Err(error)),
            };
        let stored = json!(run.summary);
        spawn(scenario.work(&traces), move |work| {
            budget.run(work, || {
                let control = Control::new().limits(limits).cancelled_by(work.cancelled.clone());
                let report = simulate(&scenario, &traces, control).map_err(|error| error.to_string())?;
                let is_same = |(name, figure): (&String, &Value)| figure.as_f64() == report.summary().get(name);
                let is_same = stored.as_object().into_iter().flatten().all(is_same);
                is_same
                    .then(|| read(&report))
                    .ok_or_else(|| format!("repeating the run gave different results; {MEND}"))
            })
        })
        .await
    }
}
