//! One worker: it claims a run, has its thread simulate it, and stores the outcome.

use std::io;
use std::pin::pin;
use std::sync::Arc;

use serde_json::value::RawValue;
use tokio::time::{sleep, timeout};

use super::live::LiveRun;
use super::thread::DedicatedThread;
use super::{JobError, Jobs, POLL};
use crate::scenario::Draft;
use crate::store::{Claim, Outcome, Results};
use crate::{Control, Limits, Report, RunError, Scenario, Traces};

/// The simulator. Tests put in one that misbehaves.
pub(super) type Engine = fn(&Scenario, &Traces, Control<'_>) -> Result<Report, RunError>;

pub(super) struct Worker {
    jobs: Arc<Jobs>,
    engine: Engine,
    thread: DedicatedThread,
}

impl Worker {
    pub(super) fn new(jobs: Arc<Jobs>, engine: Engine, index: usize) -> io::Result<Self> {
        Ok(Self { jobs, engine, thread: DedicatedThread::spawn(format!("worker-{index}"))? })
    }

    pub(super) async fn work(self) {
        let Jobs { store, stopping, queued, .. } = &*self.jobs;
        while !stopping.is_cancelled() {
            match store.claim().await {
                Ok(Some(claim)) => {
                    // One signal may stand for several runs, so it is passed on.
                    queued.notify_one();
                    self.see_through(&claim).await;
                    continue;
                }
                Ok(None) => {}
                Err(error) => tracing::error!("cannot claim a run: {error}"),
            }
            timeout(POLL, stopping.run_until_cancelled(queued.notified())).await.ok();
        }
    }

    async fn see_through(&self, claim: &Claim) {
        let id = &claim.run.id;
        let live = self.jobs.live.add(id);
        match self.jobs.stopping.run_until_cancelled(self.supervise(claim, &live)).await {
            Some(outcome) => self.record(claim, outcome, &live).await,
            None => {
                live.cancel();
                if let Err(error) = self.jobs.store.hand_back(claim).await {
                    tracing::error!(run = %id, "cannot hand the run back: {error}");
                }
            }
        }
        self.jobs.live.remove(id);
        self.jobs.announce_end(id);
    }

    /// Executes the run, and cuts it short if the claim lapses.
    async fn supervise(&self, claim: &Claim, live: &Arc<LiveRun>) -> Outcome {
        let mut execution = pin!(self.execute(claim, live.clone()));
        let watch = async {
            sleep(POLL).await;
            while self.jobs.store.holds(claim).await.unwrap_or(true) {
                sleep(POLL).await;
            }
            live.cancel();
        };
        let result = tokio::select! {
            result = &mut execution => result,
            () = watch => execution.await,
        };
        result.map_or_else(Outcome::Failed, Outcome::Succeeded)
    }

    async fn execute(&self, claim: &Claim, live: Arc<LiveRun>) -> Result<Results, String> {
        let (document, traces) = self.inputs(claim).await.map_err(|error| error.to_string())?;
        let (engine, limits) = (self.engine, self.jobs.limits);
        let simulation = self.thread.run(move || simulate(engine, &document, &traces, limits, &live));
        simulation.await.map_err(|panic| format!("the simulator panicked, which is a bug in Nephos: {panic}"))?
    }

    async fn inputs(&self, claim: &Claim) -> Result<(Box<RawValue>, Traces), JobError> {
        let mut traces = Traces::new();
        for pinned in self.jobs.store.pinned_traces(&claim.run).await? {
            traces.insert(&pinned.name, self.jobs.library.load(&pinned).await?);
        }
        Ok((self.jobs.store.scenario(&claim.run).await?, traces))
    }

    /// Stores the outcome. Results that the database refuses, as on a full disk, fail the run, and
    /// a failure is offered until it is taken: a run must not stay `running` with nobody on it.
    async fn record(&self, claim: &Claim, mut outcome: Outcome, live: &LiveRun) {
        while let Err(error) = self.jobs.store.finish(claim, &outcome, live.progress()).await {
            tracing::error!(run = %claim.run.id, "cannot store the outcome: {error}");
            if let Outcome::Succeeded(_) = outcome {
                outcome = Outcome::Failed(format!("the results could not be stored: {error}"));
            } else if self.jobs.stopping.run_until_cancelled(sleep(POLL)).await.is_none() {
                return;
            }
        }
    }
}

fn simulate(
    engine: Engine,
    document: &RawValue,
    traces: &Traces,
    limits: Limits,
    live: &LiveRun,
) -> Result<Results, String> {
    // Not `Scenario::from_json`: with its defaults written out, a document may be past the size limit.
    let document = serde_json::from_str(document.get()).map_err(|error| error.to_string())?;
    let scenario = Draft::new(document).finish(|_| Ok(None), &limits).map_err(|errors| errors.to_string())?;
    let control =
        Control::new().limits(limits).cancelled_by(live.cancelled.clone()).on_progress(|now| live.report(now));
    let report = engine(&scenario, traces, control).map_err(|error| error.to_string())?;
    Results::encode(&report).map_err(|error| format!("the results could not be compressed: {error}"))
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::store::{NewRun, Status, Store};

    #[tokio::test]
    async fn a_panic_fails_that_run_alone() {
        let engine: Engine = |scenario, traces, control| {
            assert!(scenario.spec().name.as_deref() != Some("doomed"), "an invariant broke");
            crate::simulate(scenario, traces, control)
        };
        let (_directory, store) = Store::temporary().await;
        let doomed = store.insert_run(NewRun::named("doomed")).await.unwrap();
        let next = store.insert_run(NewRun::named("next")).await.unwrap();
        let jobs = Jobs::new(store, Limits::default(), Default::default(), 0);
        let _worker = jobs.start_workers_on(engine, 1).unwrap();

        let ended = async |id| jobs.wait(id, Duration::from_secs(600)).await.unwrap().unwrap();
        let failed = ended(&doomed).await;
        assert_eq!(failed.status, Status::Failed);
        assert!(failed.error.unwrap().ends_with("an invariant broke"));
        assert_eq!(ended(&next).await.status, Status::Succeeded);
    }
}
