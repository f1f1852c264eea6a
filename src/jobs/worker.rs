//! One worker: it claims a run, has its thread simulate it, and stores the outcome.

use std::io;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use serde_json::value::RawValue;
use tokio::sync::watch;
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::binding::unreadable;
use super::housekeeping::beat;
use super::live::LiveRun;
use super::thread::DedicatedThread;
use super::{Duty, JobError, Jobs, POLL, pause};
use crate::scenario::Draft;
use crate::store::{Claim, Outcome, Results, Sketch, StoreError};
use crate::{Control, Limits, Report, RunError, Scenario, Traces};

/// How long a cancelled simulation has to stop.
const GRACE: Duration = Duration::from_secs(5);

/// The simulator. Tests put in one that misbehaves.
pub(super) type Engine = fn(&Scenario, &Traces, Control<'_>) -> Result<Report, RunError>;

pub(super) struct Worker {
    jobs: Arc<Jobs>,
    engine: Engine,
    name: String,
    thread: watch::Sender<DedicatedThread>,
}

impl Worker {
    pub(super) fn new(jobs: Arc<Jobs>, engine: Engine, index: usize) -> io::Result<Self> {
        let name = format!("worker-{index}");
        Ok(Self { jobs, engine, thread: watch::Sender::new(DedicatedThread::spawn(name.clone())?), name })
    }

    pub(super) async fn work(self) {
        while let Some((claim, live)) = self.next_claim().await {
            self.see_through(&claim, &live).await;
            self.jobs.live.remove(&claim.run.id, &live);
            self.jobs.announce_end(&claim.run.id);
        }
    }

    /// Gives `None` once the process is to stop. A claim under way is never dropped, since its run would
    /// then wait out the lease.
    async fn next_claim(&self) -> Option<(Claim, Arc<LiveRun>)> {
        let Jobs { store, stopping, queued, process, live, .. } = &*self.jobs;
        let _turn = self.jobs.claiming.lock().await;
        let (start, mut lull_ms) = (Instant::now(), None);
        while !stopping.is_cancelled() {
            let patience = match store.claim(process).await {
                Ok(Some(claim)) => {
                    let live = live.add(&claim.run.id);
                    return Some((claim, live));
                }
                Ok(None) if self.jobs.duty == Duty::Drain && self.is_drained(&mut lull_ms).await => {
                    tracing::info!("the queue is empty");
                    stopping.cancel();
                    return None;
                }
                Ok(None) => pause(start.elapsed()).min(POLL / 4),
                Err(error) => {
                    tracing::error!("cannot claim a run: {error}");
                    POLL
                }
            };
            timeout(patience, stopping.run_until_cancelled(queued.notified())).await.ok();
        }
        None
    }

    /// Whether nothing is queued, and every running run is another's and has been heard of since the lull
    /// began at `lull_ms`. One that stays silent has lost its worker, and will be queued again.
    async fn is_drained(&self, lull_ms: &mut Option<i64>) -> bool {
        let is_idle = self.jobs.live.is_empty();
        let Ok(Some((now_ms, quietest_ms))) = self.jobs.store.lull(&self.jobs.process).await else { return false };
        let since_ms = *lull_ms.get_or_insert(now_ms);
        is_idle && quietest_ms.is_none_or(|heard_ms| heard_ms > since_ms)
    }

    async fn see_through(&self, claim: &Claim, live: &Arc<LiveRun>) {
        let attempt = async {
            match self.jobs.stopping.run_until_cancelled(self.execute(claim, live)).await {
                Some(result) => self.record(claim, result.map_or_else(Outcome::Failed, Outcome::Succeeded), live).await,
                None => {
                    live.cancel();
                    if let Err(error) = self.jobs.store.hand_back(claim).await {
                        tracing::error!(run = %claim.run.id, "cannot hand the run back: {error}");
                    }
                }
            }
        };
        let ended = CancellationToken::new();
        tokio::join!(attempt.map(|()| ended.cancel()), self.renew(claim, live, &ended));
    }

    /// Renews the lease until the attempt has `ended`, and cuts the run short if the claim lapses.
    async fn renew(&self, claim: &Claim, live: &LiveRun, ended: &CancellationToken) {
        let Jobs { store, process, .. } = &*self.jobs;
        let rest = async || ended.run_until_cancelled(sleep(beat(process) / 2)).await.is_some();
        while rest().await {
            live.ask_for_preview();
            if !rest().await {
                return;
            }
            let preview = live.take_preview().and_then(|preview| Sketch::encode(&preview).ok());
            match store.renew(process, claim, live.progress(), preview.as_deref()).await {
                Ok(true) => {}
                Ok(false) => return live.cancel(),
                Err(error) => tracing::warn!(run = %claim.run.id, "cannot renew the lease: {error}"),
            }
        }
    }

    async fn execute(&self, claim: &Claim, live: &Arc<LiveRun>) -> Result<Results, String> {
        let (document, traces) = loop {
            match self.inputs(claim).await {
                Err(JobError::Store(StoreError::Unavailable(_))) => sleep(POLL).await,
                other => break other.map_err(|error| error.to_string())?,
            }
        };
        let (engine, terms, watched) = (self.engine, claim.terms.unwrap_or(self.jobs.terms), live.clone());
        let thread = self.thread.borrow().clone();
        let warnings = claim.run.warnings.clone();
        let mut simulation =
            pin!(thread.run(move || simulate(engine, &document, &traces, terms.size, &warnings, &watched)));
        let most_s = terms.wall_s.unwrap_or(u64::MAX);
        let cause = match timeout(Duration::from_secs(most_s), live.given_up.run_until_cancelled(&mut simulation)).await
        {
            Ok(Some(result)) => {
                return result.map_err(|panic| format!("the simulator panicked, which is a bug in Nephos: {panic}"))?;
            }
            Ok(None) => RunError::Cancelled.to_string(),
            Err(_) => format!("it took longer than this server's limit of {most_s} s for a run; make it smaller"),
        };
        live.cancel();
        if timeout(GRACE, simulation).await.is_err() {
            tracing::warn!(run = %claim.run.id, "the simulator does not stop; the worker goes on with a new thread");
            self.thread.send_replace(DedicatedThread::spawn(self.name.clone()).unwrap_or(thread.clone()));
        }
        Err(cause)
    }

    async fn inputs(&self, claim: &Claim) -> Result<(Box<RawValue>, Traces), JobError> {
        let mut traces = Traces::new();
        for pinned in self.jobs.store.pinned_traces(&claim.run).await? {
            match self.jobs.library.load(&pinned.blob, &pinned.reading).await {
                Err(JobError::Trace(error)) if !error.is_of_the_system() => {
                    return Err(JobError::Unreadable(unreadable(&pinned.name, &error.to_string())));
                }
                other => traces.insert(&pinned.name, other?),
            }
        }
        Ok((self.jobs.store.scenario(&claim.run).await?, traces))
    }

    /// Stores the outcome, and waits for the database if it is away: a run must not stay `running` with
    /// nobody on it. Results that are refused, as on a full disk, fail the run.
    async fn record(&self, claim: &Claim, outcome: Outcome, live: &LiveRun) {
        let store = &self.jobs.store;
        while let Err(error) = store.finish(claim, &outcome, live.progress()).await {
            tracing::error!(run = %claim.run.id, "cannot store the outcome: {error}");
            let is_refused = matches!(outcome, Outcome::Succeeded(_)) && !matches!(error, StoreError::Unavailable(_));
            let failure = Outcome::Failed(format!("the results could not be stored: {error}"));
            if is_refused && store.finish(claim, &failure, live.progress()).await.is_ok() || !self.jobs.rest(POLL).await
            {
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
    warnings: &[String],
    live: &LiveRun,
) -> Result<Results, String> {
    // Not `Scenario::from_json`: with its defaults written out, a document may be past the size limit.
    let document = serde_json::from_str(document.get()).map_err(|error| error.to_string())?;
    let scenario = Draft::new(document).finish(|_| Ok(None), &limits).map_err(|errors| errors.to_string())?;
    let mut control =
        Control::new().limits(limits).cancelled_by(live.cancelled.clone()).on_progress(|now| live.report(now));
    control.on_preview = Some(Box::new(|draw| live.offer_preview(draw)));
    let report = engine(&scenario, traces, control).map_err(|error| error.to_string())?;
    Results::encode(&report, warnings).map_err(|error| format!("the results could not be compressed: {error}"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::jobs::Settings;
    use crate::store::{Account, NewRun, Status, Store, Submission, Terms};

    #[tokio::test]
    async fn a_panic_or_a_hang_fails_that_run_alone() {
        let engine: Engine = |scenario, traces, control| {
            assert!(scenario.spec().name.as_deref() != Some("doomed"), "an invariant broke");
            while scenario.spec().name.as_deref() == Some("stuck") {
                std::thread::park();
            }
            crate::simulate(scenario, traces, control)
        };
        let (_directory, store) = Store::temporary().await;
        let submission = Submission::by(&Account::ANYONE);
        let doomed = store.insert_run(NewRun::named("doomed"), &submission).await.unwrap();
        let hurried =
            Submission { terms: Terms { wall_s: Some(1), ..submission.terms }, ..Submission::by(&Account::ANYONE) };
        let stuck = store.insert_run(NewRun::named("stuck"), &hurried).await.unwrap();
        let next = store.insert_run(NewRun::named("next"), &submission).await.unwrap();
        let jobs = Jobs::new(
            store,
            Settings {
                slots: 1,
                lease: Duration::from_secs(30),
                trace_cache_bytes: 0,
                reading: Default::default(),
                terms: submission.terms,
                duty: Duty::Worker,
            },
        );
        let _worker = jobs.start_on(engine).await.unwrap();

        let ended = async |id| jobs.wait(id, Duration::from_secs(600)).await.unwrap().unwrap();
        let failed = ended(&doomed).await;
        assert_eq!(failed.status, Status::Failed);
        assert!(failed.error.unwrap().ends_with("an invariant broke"));
        assert!(ended(&stuck).await.error.unwrap().contains("limit of 1 s"));
        assert_eq!(ended(&next).await.status, Status::Succeeded);
    }
}
