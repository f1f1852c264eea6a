//! One worker: it claims a batch of runs, and sees each of them through.

use std::io;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, SystemTime};

use futures_util::FutureExt;
use tokio::sync::watch;
use tokio::time::{Instant, sleep, timeout, timeout_at};
use tokio_util::sync::CancellationToken;

use super::attempt::{Attempt, Engine};
use super::batch::Batch;
use super::housekeeping::beat;
use super::live::LiveRun;
use super::thread::DedicatedThread;
use super::{Duty, Jobs, POLL, pause};
use crate::store::{Claim, Ending, Sketch};

/// How long a stopped simulation may go on before that is logged.
const GRACE: Duration = Duration::from_secs(5);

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
        while let Some(claims) = self.next_claims().await {
            let last = self.see_through(claims).await;
            self.jobs.busy.fetch_sub(1, Ordering::Relaxed);
            // Its owner may have been at the cap.
            self.jobs.queued.notify_one();
            self.jobs.stopping.run_until_cancelled(self.await_thread(&last)).await;
        }
    }

    /// Gives `None` once the process is to stop. A claim under way is never dropped, since its run would
    /// then wait out the lease.
    async fn next_claims(&self) -> Option<Vec<Claim>> {
        let Jobs { store, stopping, queued, process, paces, busy, .. } = &*self.jobs;
        let _turn = self.jobs.claiming.lock().await;
        let (start, mut lull_ms) = (Instant::now(), None);
        while !stopping.is_cancelled() {
            let patience = match store.claim(process, |owner| paces.batch_size(owner)).await {
                Ok(claims) if !claims.is_empty() => {
                    busy.fetch_add(1, Ordering::Relaxed);
                    return Some(claims);
                }
                Ok(_) if self.jobs.duty == Duty::Drain && self.is_drained(&mut lull_ms).await => {
                    tracing::info!("the queue is empty");
                    stopping.cancel();
                    return None;
                }
                Ok(_) => pause(start.elapsed()).min(POLL / 4),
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
        let is_idle = self.jobs.busy.load(Ordering::Relaxed) == 0;
        let Ok(Some((now_ms, quietest_ms))) = self.jobs.store.lull(&self.jobs.process).await else { return false };
        let since_ms = *lull_ms.get_or_insert(now_ms);
        is_idle && quietest_ms.is_none_or(|heard_ms| heard_ms > since_ms)
    }

    /// A worker has one thread for life. So if a simulation is slow to stop, the slot waits and the others go on.
    async fn await_thread(&self, run: &str) {
        let mut idle = pin!(self.thread.run(|| ()));
        if timeout(GRACE, &mut idle).await.is_err() {
            tracing::warn!(%run, "the simulator does not stop; its worker takes no other run until it does");
            idle.await.ok();
        }
    }

    /// Ends every claim of a batch, and gives the id of the last run that was begun.
    pub(super) async fn see_through(&self, claims: Vec<Claim>) -> String {
        let (leased, done) = (watch::Sender::new(Arc::new(LiveRun::new(claims[0].key))), CancellationToken::new());
        tokio::join!(self.run_batch(claims, &leased).inspect(|_| done.cancel()), self.renew(&leased, &done)).0
    }

    /// `leased` is the run that the database has as running.
    async fn run_batch(&self, claims: Vec<Claim>, leased: &watch::Sender<Arc<LiveRun>>) -> String {
        let jobs = &*self.jobs;
        let (mut batch, mut last) = (Batch::open(jobs, claims).await, String::new());
        while let Some((claim, inputs)) = batch.next() {
            let (live, started, is_first) = (jobs.live.add(&claim), SystemTime::now(), last.is_empty());
            if is_first {
                leased.send_replace(live.clone());
            }
            let attempt = Attempt { jobs, engine: self.engine, thread: &self.thread, claim: &claim, live: &live };
            let outcome = {
                let mut attempt = pin!(attempt.make(inputs));
                match timeout_at(batch.closes_at(), &mut attempt).await {
                    Ok(outcome) => outcome,
                    // This run is slow, so the rest of the batch does not wait for it.
                    Err(_) => {
                        let close = async {
                            batch.close_around((!is_first).then_some((claim.key, started))).await;
                            leased.send_replace(live.clone());
                        };
                        tokio::join!(attempt, close).0
                    }
                }
            };
            last.clone_from(&claim.run.id);
            if live.is_cancelled() {
                batch.begin_no_more();
            }
            match outcome {
                Some(outcome) => {
                    batch.add(Ending { claim, outcome, progress: live.progress(), started, ended: SystemTime::now() });
                }
                None => batch.add_interrupted(claim),
            }
            jobs.live.remove(&last, &live);
        }
        batch.close().await;
        last
    }

    /// Renews the lease until the batch is `done`, and cuts the run short if its claim lapses.
    async fn renew(&self, leased: &watch::Sender<Arc<LiveRun>>, done: &CancellationToken) {
        let Jobs { store, process, .. } = &*self.jobs;
        let rest = async || done.run_until_cancelled(sleep(beat(process) / 2)).await.is_some();
        while rest().await {
            leased.borrow().ask_for_preview();
            if !rest().await {
                return;
            }
            let live = leased.borrow().clone();
            let preview = live.take_preview().and_then(|preview| Sketch::encode(&preview).ok());
            match store.renew(process, live.key, live.progress(), preview.as_deref()).await {
                Ok(true) => {}
                Ok(false) => live.cancel(),
                Err(error) => tracing::warn!("cannot renew a lease: {error}"),
            }
        }
    }
}

#[cfg(test)]
mod tests;
