//! Runs that are claimed together and stored together, since a small run costs less than a commit.

use std::collections::{HashMap, VecDeque};
use std::sync::Mutex;
use std::time::{Duration, SystemTime};

use tokio::time::{Instant, timeout};

use super::attempt::not_stored;
use super::live::lock;
use super::{Jobs, POLL};
use crate::store::{Claim, ClaimKey, Ending, Inputs, Outcome, Results, Settlement, StoreError};

/// A batch begins runs for this long. That is all that it can delay another user, or a result.
const SPAN: Duration = Duration::from_millis(100);
const MOST_RUNS: usize = 64;
/// How much larger a batch may be than the one before.
const GROWTH: usize = 4;

/// For each owner, how many runs like their last ones fit in a batch.
#[derive(Default)]
pub(super) struct Paces(Mutex<HashMap<i64, usize>>);

impl Paces {
    pub(super) fn batch_size(&self, owner: i64) -> usize {
        lock(&self.0).get(&owner).copied().unwrap_or(1)
    }

    /// It aims at half the span, so that few batches have to hand runs back.
    fn note(&self, owner: i64, runs: usize, elapsed: Duration) {
        let fitting = (runs as f64 * (SPAN / 2).div_duration_f64(elapsed)) as usize;
        lock(&self.0).insert(owner, fitting.min(runs * GROWTH).clamp(1, MOST_RUNS));
    }
}

pub(super) struct Batch<'a> {
    jobs: &'a Jobs,
    owner: i64,
    opened: Instant,
    begun: usize,
    takes_more: bool,
    waiting: VecDeque<(Claim, Option<Inputs>)>,
    endings: Vec<Ending>,
    interrupted: Option<Claim>,
}

impl<'a> Batch<'a> {
    pub(super) async fn open(jobs: &'a Jobs, claims: Vec<Claim>) -> Self {
        // A run whose inputs are not read here reads them itself, and so gets any error.
        let inputs = match claims.len() {
            1 => None,
            _ => jobs.stopping.run_until_cancelled(jobs.store.small_inputs(&claims)).await.and_then(Result::ok),
        };
        let mut inputs = inputs.unwrap_or_default().into_iter();
        Self {
            jobs,
            owner: claims[0].owner(),
            opened: Instant::now(),
            begun: 0,
            takes_more: true,
            waiting: claims.into_iter().map(|claim| (claim, inputs.next().flatten())).collect(),
            endings: Vec::new(),
            interrupted: None,
        }
    }

    pub(super) fn closes_at(&self) -> Instant {
        self.opened + SPAN
    }

    /// The next run to begin, if there is time and room for it.
    pub(super) fn next(&mut self) -> Option<(Claim, Option<Inputs>)> {
        let has_room = Results::fit_together(self.endings.iter().filter_map(|ending| ending.outcome.results()));
        let has_time = Instant::now() < self.closes_at() && !self.jobs.stopping.is_cancelled();
        let is_open = self.begun == 0 || self.takes_more && has_room && has_time;
        self.waiting.pop_front_if(|_| is_open).inspect(|_| self.begun += 1)
    }

    pub(super) fn begin_no_more(&mut self) {
        self.takes_more = false;
    }

    pub(super) fn add(&mut self, ending: Ending) {
        self.takes_more &= !matches!(ending.outcome, Outcome::OutOfMemory(_));
        self.endings.push(ending);
    }

    pub(super) fn add_interrupted(&mut self, claim: Claim) {
        (self.interrupted, self.takes_more) = (Some(claim), false);
    }

    pub(super) async fn close(mut self) {
        self.close_around(None).await;
    }

    /// Stores what has ended and hands back what has not begun, while a run may still be `under_way`.
    pub(super) async fn close_around(&mut self, under_way: Option<(ClaimKey, SystemTime)>) {
        self.jobs.paces.note(self.owner, self.begun, self.opened.elapsed());
        let unbegun: Vec<_> = self.waiting.drain(..).map(|(claim, _)| claim.key).collect();
        let (mut endings, interrupted) = (std::mem::take(&mut self.endings), self.interrupted.take());
        let key = interrupted.as_ref().map(|claim| claim.key);
        let rest = Settlement { endings: &[], under_way, interrupted: key, unbegun: &unbegun };
        if self.settle(Settlement { endings: &endings, ..rest }).await.is_err() {
            for ending in &mut endings {
                self.store_singly(ending).await;
            }
            self.settle(rest).await.ok();
        }
        if !unbegun.is_empty() {
            self.jobs.queued.notify_one();
        }
        if let Some(claim) = interrupted {
            self.jobs.announce_end(&claim.run.id);
            follow_up(self.jobs.store.clear_if_abandoned(&claim)).await;
        }
    }

    /// Results that are refused, as on a full disk, fail their run and no other.
    async fn store_singly(&self, ending: &mut Ending) {
        let Err(refusal) = self.settle(Settlement::of(ending)).await else { return };
        let mut failure = Outcome::Failed(not_stored(&refusal));
        // If the failure is refused too, there may be room for the results by the time that there is any.
        loop {
            std::mem::swap(&mut ending.outcome, &mut failure);
            let stored = self.try_to_settle(Settlement::of(ending)).await;
            std::mem::swap(&mut ending.outcome, &mut failure);
            if stored.is_ok() || !self.jobs.rest(POLL).await || self.settle(Settlement::of(ending)).await.is_ok() {
                return;
            }
        }
    }

    /// Waits for the database if it is away, since a run must not stay `running` with nobody on it. The error is a
    /// refusal of results.
    async fn settle(&self, settlement: Settlement<'_>) -> Result<(), StoreError> {
        let has_results = settlement.endings.iter().any(|ending| ending.outcome.results().is_some());
        while let Err(error) = self.try_to_settle(settlement).await {
            if has_results && !matches!(error, StoreError::Unavailable(_)) {
                return Err(error);
            }
            if !self.jobs.rest(POLL).await {
                break;
            }
        }
        Ok(())
    }

    async fn try_to_settle(&self, settlement: Settlement<'_>) -> Result<(), StoreError> {
        let Jobs { store, process, .. } = self.jobs;
        let stored = store.settle(process, settlement).await.inspect_err(|error| {
            let run = settlement.endings.first().map(|ending| &*ending.claim.run.id);
            tracing::error!(run, "cannot store the outcome: {error}");
        })?;
        for ending in settlement.endings {
            let run = &ending.claim.run;
            self.jobs.announce_end(&run.id);
            if let Some(error) = ending.outcome.error().filter(|_| stored.contains(&ending.claim.key)) {
                tracing::warn!(run = %run.id, owner = run.ownership.owner.as_deref(), error, "a run has failed");
                if let Some(siblings) = store.fail_siblings(ending) {
                    follow_up(siblings).await;
                }
                follow_up(store.clear_if_abandoned(&ending.claim)).await;
            }
        }
        Ok(())
    }
}

/// Does what follows from the end of a run. If that takes long it goes on by itself, and the slot is free.
async fn follow_up<T: Send + 'static>(work: impl Future<Output = Result<T, StoreError>> + Send + 'static) {
    let task =
        tokio::spawn(async { work.await.inspect_err(|error| tracing::warn!("cannot clear up after a run: {error}")) });
    timeout(SPAN, task).await.ok();
}
