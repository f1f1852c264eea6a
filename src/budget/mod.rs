//! Budgets of memory for runs and readings, and stopping either within moments.
//!
//! Work is done within a [`Budget`], on its own thread. Loops that can be long or take much memory call [`step`],
//! and code that is about to take much at once calls [`reserve`]. If the work has been cancelled or has outgrown its
//! budget, those calls unwind to where it began, which frees all that it holds. No error need be passed up for this,
//! so it also works in a comparator or under another crate's parser. Outside a budget the calls do nothing.

mod ledger;
mod machine;
mod scope;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use ledger::{Claim, Ledger};
use machine::Machine;

pub(crate) use scope::{
    ask_for_large_stack, cancellable, has_small_stack, is_interrupted, pass_on, polled, reserve, step, steps,
};

const MB: u64 = 1_000_000;
/// The stack of scripts. It takes memory only where it is used, but all of it counts against `ulimit -v`. Under such
/// a limit a run begins with the small one, and begins again if its scripts need the large one.
pub(crate) const LARGE_STACK: usize = 1 << 30;
pub(crate) const SMALL_STACK: usize = 32 << 20;

/// The memory of a process, which its runs and readings share.
#[derive(Debug, Clone)]
pub(crate) struct Budget {
    /// The most that one of them may hold.
    most_bytes: u64,
    ledger: Arc<Ledger>,
}

/// What is known of some work before it begins.
#[derive(Debug, Clone, Default)]
pub(crate) struct Work {
    /// The least that it will take.
    pub least_bytes: u64,
    /// What has been taken for it already, such as its traces.
    pub held_bytes: u64,
    pub has_scripts: bool,
    pub cancelled: Arc<AtomicBool>,
    /// Set while it waits for others to free memory.
    pub is_waiting: Arc<AtomicBool>,
}

/// Why work was stopped.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Stop {
    #[error("it was cancelled")]
    Cancelled,
    #[error(
        "it needs more memory than the budget of {} MB; make it smaller, or raise `--max-run-memory-mb`",
        most_bytes / MB
    )]
    OverBudget { most_bytes: u64 },
    #[error(
        "it needs more than {} MB of memory, which is all that this process can spare; make it smaller, or give the process more",
        bytes / MB
    )]
    NoRoom { bytes: u64 },
    /// It would fit if others had ended.
    #[error("other work is using the memory that it needs; try again later")]
    Crowded { bytes: u64 },
}

impl Budget {
    /// Left out, the most for one piece of work is taken from the machine.
    pub(crate) fn new(most_mb: Option<u64>) -> Self {
        Self::on(Machine::this(), most_mb.map(|most_mb| most_mb.saturating_mul(MB)))
    }

    /// Call it before the process starts any thread.
    pub(crate) fn prepare_process() {
        #[cfg(target_os = "linux")]
        crate::allocator::fit_into(machine::most_addresses());
    }

    fn on(machine: Machine, most_bytes: Option<u64>) -> Self {
        let ledger = Ledger::new(machine);
        Self { most_bytes: most_bytes.unwrap_or_else(|| ledger.most_for_one()), ledger: ledger.into() }
    }

    pub(crate) fn most_bytes(&self) -> u64 {
        self.most_bytes
    }

    /// What the process may keep between runs, as in a cache.
    #[cfg(feature = "service")]
    pub(crate) fn spare_bytes(&self) -> u64 {
        self.ledger.most_for_one() / 6
    }

    /// Does work that can be begun again. It waits until what it is known to need is free. If it then grows past what
    /// others leave, it gives way, and waits for twice as much.
    pub(crate) fn run<T>(&self, work: &Work, mut body: impl FnMut() -> T) -> Result<T, Stop> {
        let mut claim = self.first_claim(work);
        loop {
            match self.attempt(work, claim, &mut body) {
                (_, true) if !work.cancelled.load(Ordering::Relaxed) => claim.stack_bytes = LARGE_STACK as u64,
                (Err(Stop::Crowded { bytes }), _) => claim.promised = bytes.saturating_mul(2).min(self.most_bytes),
                (outcome, _) => return outcome,
            }
        }
    }

    /// Does work that runs no scripts, and cannot be begun again.
    pub(crate) fn run_once<T>(&self, work: &Work, body: impl FnOnce() -> T) -> Result<T, Stop> {
        self.attempt(work, self.first_claim(work), body).0
    }

    fn first_claim(&self, work: &Work) -> Claim {
        let has_small_stack = work.has_scripts && self.ledger.limits_addresses();
        let stack_bytes = if has_small_stack { SMALL_STACK as u64 } else { 0 };
        Claim { held: 0, promised: work.least_bytes.min(self.most_bytes), stack_bytes }
    }

    /// Also gives whether its scripts need the large stack.
    fn attempt<T>(&self, work: &Work, claim: Claim, body: impl FnOnce() -> T) -> (Result<T, Stop>, bool) {
        if work.held_bytes > self.most_bytes {
            return (Err(Stop::OverBudget { most_bytes: self.most_bytes }), false);
        }
        match self.ledger.admit(claim, work) {
            Ok((share, stack)) => scope::enter(work, share, self.most_bytes, || stack.run(body)),
            Err(stop) => (Err(stop), false),
        }
    }
}

/// A stable sort that can be stopped.
pub(crate) fn sort_by<T>(items: &mut [T], mut compare: impl FnMut(&T, &T) -> std::cmp::Ordering) {
    let mut compare = |a: &T, b: &T| {
        step();
        compare(a, b)
    };
    if !items.is_sorted_by(|a, b| compare(a, b).is_le()) {
        reserve::<T>(items.len() / 2);
        items.sort_by(compare);
    }
}

/// A stream whose every byte is a step, for a parser that takes none itself.
pub(crate) struct Paced<R>(pub R);

impl<R: std::io::Read> std::io::Read for Paced<R> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.read(buffer).inspect(|&bytes| steps(bytes))
    }
}
