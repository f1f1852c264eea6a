//! Many episodes at once. A run cannot leave its thread, so each worker keeps its own.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, TryRecvError};
use std::time::{Duration, Instant};

use super::{Episode, Error, Result, Setup, Step};
use crate::threads::{STACK_BYTES, cores};
use crate::{RunError, budget};

/// Waking a thread takes as long as dozens of steps, so one that waits keeps looking for this long first.
const SPIN: Duration = Duration::from_micros(200);
const POLL: Duration = Duration::from_millis(50);

/// What some episodes show, one after the other.
#[derive(Default)]
pub struct Batch {
    /// Their observations.
    pub values: Vec<f32>,
    /// Their masks.
    pub masks: Vec<bool>,
    /// What their last actions led to.
    pub steps: Vec<Step>,
}

enum Order {
    /// Without a seed, an episode takes the one after its last.
    Reset(Vec<Option<u64>>),
    Step(Vec<i64>),
}

/// The episodes of one thread.
struct Group {
    setup: Arc<Setup>,
    /// Each with the seed of its successor.
    episodes: Vec<(Option<Episode>, u64)>,
}

impl Group {
    fn new(setup: &Arc<Setup>, numbers: std::ops::Range<usize>) -> Self {
        let episodes = numbers.map(|number| (None, setup.seed.wrapping_add(number as u64))).collect();
        Self { setup: setup.clone(), episodes }
    }

    /// An episode that has ended begins anew at its next step, whatever the action.
    fn follow(&mut self, order: &Order, batch: &mut Batch) -> Result<()> {
        for (index, (episode, next_seed)) in self.episodes.iter_mut().enumerate() {
            let step = match (order, episode.as_mut().filter(|episode| episode.now_s().is_some())) {
                (Order::Step(actions), Some(episode)) => episode.step(actions[index])?,
                _ => {
                    let given = if let Order::Reset(seeds) = order { seeds[index] } else { None };
                    let new =
                        episode.insert(Episode::new(self.setup.clone(), given.unwrap_or(*next_seed), given.is_none())?);
                    *next_seed = Setup::next_seed(new.seed);
                    Step::default()
                }
            };
            batch.steps.push(step);
            if let Some(episode) = episode {
                episode.observe(&mut batch.values);
                episode.mask(&mut batch.masks);
            }
        }
        Ok(())
    }
}

struct Worker {
    count: usize,
    orders: Sender<(Order, Batch)>,
    replies: Receiver<Result<Batch>>,
    /// Kept for its buffers.
    batch: Batch,
}

/// Episodes that are stepped together. The calling thread takes the first of them.
pub struct Vector {
    own: Group,
    workers: Vec<Worker>,
    count: usize,
    cancelled: Arc<AtomicBool>,
    /// Whether every episode is at a decision or has ended.
    is_ready: bool,
    /// A process that is forked from this one has none of the workers.
    process: u32,
}

/// `None` once the other end has gone, or `must_stop` says so.
fn receive<T>(from: &Receiver<T>, must_stop: fn() -> bool) -> Option<T> {
    let since = Instant::now();
    while since.elapsed() < SPIN {
        match from.try_recv() {
            Err(TryRecvError::Empty) => std::thread::yield_now(),
            other => return other.ok(),
        }
    }
    loop {
        match from.recv_timeout(POLL) {
            Err(RecvTimeoutError::Timeout) if !must_stop() => {}
            other => return other.ok(),
        }
    }
}

impl Vector {
    /// By default there is a thread for each core.
    pub fn new(setup: &Arc<Setup>, count: usize, threads: Option<usize>) -> Result<Self> {
        let (threads, cancelled) = (threads.unwrap_or_else(cores).clamp(1, count.max(1)), Arc::<AtomicBool>::default());
        let numbers = |thread: usize| thread * count / threads..(thread + 1) * count / threads;
        let start = |thread| {
            let ((orders, taken), (sender, replies)) = (mpsc::channel::<(Order, Batch)>(), mpsc::channel());
            let (setup, cancelled, own) = (setup.clone(), cancelled.clone(), numbers(thread));
            let work = move || {
                let mut group = Group::new(&setup, own);
                while let Some((order, mut batch)) = receive(&taken, || false) {
                    let outcome = budget::cancellable(cancelled.clone(), || group.follow(&order, &mut batch));
                    _ = sender.send(outcome.unwrap_or(Err(RunError::Cancelled.into())).map(|()| batch));
                }
            };
            std::thread::Builder::new().stack_size(STACK_BYTES).spawn(work).map_err(|error| error.to_string())?;
            Ok(Worker { count: numbers(thread).len(), orders, replies, batch: Batch::default() })
        };
        let workers = (1..threads).map(start).collect::<Result<_>>()?;
        Ok(Self {
            own: Group::new(setup, numbers(0)),
            workers,
            count,
            cancelled,
            is_ready: true,
            process: std::process::id(),
        })
    }

    /// Whether it can be used. After a failure or an interruption it cannot.
    pub fn is_ready(&self) -> bool {
        self.is_ready && self.process == std::process::id()
    }

    /// Begins new episodes.
    pub fn reset(&mut self, seeds: &[Option<u64>]) -> Result<Batch> {
        self.order(seeds, Order::Reset)
    }

    /// Takes an action in each.
    pub fn step(&mut self, actions: &[i64]) -> Result<Batch> {
        actions.iter().try_for_each(|&action| self.own.setup.action(action).map(drop))?;
        self.order(actions, Order::Step)
    }

    fn order<T: Clone>(&mut self, items: &[T], order: fn(Vec<T>) -> Order) -> Result<Batch> {
        if items.len() != self.count {
            Err(format!("there are {} environments, and {} actions or seeds", self.count, items.len()))?;
        }
        if !self.is_ready() {
            return Err(Error::Run(
                "an environment has failed, was interrupted, or belongs to another process; call `reset`".into(),
            ));
        }
        self.is_ready = false;
        let (own, mut rest) = items.split_at(self.own.episodes.len());
        for worker in &mut self.workers {
            let part = rest.split_off(..worker.count).unwrap_or_default();
            _ = worker.orders.send((order(part.into()), std::mem::take(&mut worker.batch)));
        }
        let setup = &self.own.setup;
        let mut all = Batch {
            values: Vec::with_capacity(self.count * setup.shape().iter().product::<usize>()),
            masks: Vec::with_capacity(self.count * setup.actions),
            steps: Vec::with_capacity(self.count),
        };
        let mut busy = Busy { workers: self.workers.iter_mut().collect(), cancelled: &self.cancelled };
        self.own.follow(&order(own.into()), &mut all)?;
        while let Some(worker) = busy.workers.front() {
            let reply = receive(&worker.replies, budget::is_interrupted).ok_or(RunError::Cancelled)?;
            let Some(worker) = busy.workers.pop_front() else { break };
            worker.batch = reply?;
            all.values.append(&mut worker.batch.values);
            all.masks.append(&mut worker.batch.masks);
            all.steps.append(&mut worker.batch.steps);
        }
        self.is_ready = true;
        Ok(all)
    }
}

/// The workers that have yet to reply. If a step is given up they are stopped and waited for, since one that was still in
/// the caller's policy could outlive the caller's interpreter.
struct Busy<'a> {
    workers: VecDeque<&'a mut Worker>,
    cancelled: &'a AtomicBool,
}

impl Drop for Busy<'_> {
    fn drop(&mut self) {
        self.cancelled.store(!self.workers.is_empty(), Ordering::Relaxed);
        self.workers.iter().for_each(|worker| drop(worker.replies.recv()));
    }
}
