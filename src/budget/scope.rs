//! The work that a thread is doing, and the points at which it can be stopped.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::ledger::Share;
use super::{MB, SMALL_STACK, Stop, Work};
use crate::allocator;

/// Between two looks at the flag and the thread's memory.
const STEPS_PER_LOOK: usize = 1024;
/// The ledger is told after so much growth, and after so many looks, since memory is also taken by writing to it.
const GROWTH_PER_ENTRY: u64 = 4 * MB;
const LOOKS_PER_ENTRY: u32 = 1024;

thread_local! {
    static STEPS_LEFT: Cell<usize> = const { Cell::new(0) };
    static SCOPE: RefCell<Option<Scope>> = const { RefCell::new(None) };
    static POLL: RefCell<Option<Poll>> = const { RefCell::new(None) };
}

/// Says whether to stop.
pub(crate) type Poll = Rc<dyn Fn() -> bool>;

struct Scope {
    cancelled: Arc<AtomicBool>,
    memory: Option<Memory>,
}

struct Memory {
    share: Share,
    /// The allocator's count when the work began, and what had been taken for it by then.
    origin: isize,
    held_before: u64,
    most_bytes: u64,
    looks: u32,
    needs_large_stack: bool,
}

/// Counts one turn of a loop, of up to some microseconds.
#[inline]
pub(crate) fn step() {
    steps(1);
}

#[inline]
pub(crate) fn steps(count: usize) {
    match STEPS_LEFT.get().checked_sub(count) {
        Some(left) => STEPS_LEFT.set(left),
        None => look(0),
    }
}

/// Call it before taking room for `count` values at once.
#[inline]
pub(crate) fn reserve<T>(count: usize) {
    match count.saturating_mul(size_of::<T>()) {
        bytes @ ..0x10000 => steps(bytes / 64),
        bytes => look(bytes as u64),
    }
}

#[cold]
fn look(more: u64) {
    STEPS_LEFT.set(STEPS_PER_LOOK);
    let is_interrupted = !std::thread::panicking() && is_interrupted();
    let verdict = SCOPE.with_borrow_mut(|scope| match scope {
        _ if is_interrupted => Err(Stop::Cancelled),
        Some(scope) if scope.cancelled.load(Ordering::Relaxed) => Err(Stop::Cancelled),
        Some(Scope { memory: Some(memory), .. }) => memory.check(more),
        _ => Ok(()),
    });
    if let Err(stop) = verdict
        && cfg!(panic = "unwind")
        && !std::thread::panicking()
    {
        resume_unwind(Box::new(stop));
    }
}

impl Memory {
    fn check(&mut self, more: u64) -> Result<(), Stop> {
        let held = allocator::held().wrapping_sub(self.origin).max(0) as u64;
        let bytes = held.saturating_add(more);
        if bytes.saturating_add(self.held_before) > self.most_bytes {
            return Err(Stop::OverBudget { most_bytes: self.most_bytes });
        }
        self.looks += 1;
        if bytes.abs_diff(self.share.claim.held) < GROWTH_PER_ENTRY && self.looks < LOOKS_PER_ENTRY {
            return Ok(());
        }
        self.looks = 0;
        self.share.grow(held, more)
    }
}

/// Also gives whether its scripts have asked for the large stack.
pub(super) fn enter<T>(
    work: &Work,
    share: Share,
    most_bytes: u64,
    body: impl FnOnce() -> T,
) -> (Result<T, Stop>, bool) {
    let (origin, held_before) = (allocator::held(), work.held_bytes);
    let memory = Memory { share, origin, held_before, most_bytes, looks: 0, needs_large_stack: false };
    let (outcome, scope) = within(Scope { cancelled: work.cancelled.clone(), memory: Some(memory) }, body);
    (outcome, scope.and_then(|scope| scope.memory).is_some_and(|memory| memory.needs_large_stack))
}

/// Gives `None` if the work was stopped by `cancelled`. Within a budget, that budget's flag holds.
pub(crate) fn cancellable<T>(cancelled: Arc<AtomicBool>, body: impl FnOnce() -> T) -> Option<T> {
    if SCOPE.with_borrow(Option::is_some) {
        return Some(body());
    }
    within(Scope { cancelled, memory: None }, body).0.ok()
}

/// For a caller that has no other thread to set a flag. Gives `None` if `poll`, which is asked at every look, stops the work.
pub(crate) fn polled<T>(poll: Poll, body: impl FnOnce() -> T) -> Option<T> {
    let outer = POLL.replace(Some(poll));
    let outcome = catch_unwind(AssertUnwindSafe(body));
    POLL.set(outer);
    outcome
        .map_err(|cause| {
            if !cause.is::<Stop>() {
                resume_unwind(cause)
            }
        })
        .ok()
}

/// Asks the thread's poll, if it has one.
pub(crate) fn is_interrupted() -> bool {
    POLL.with_borrow(Clone::clone).is_some_and(|poll| poll())
}

fn within<T>(scope: Scope, body: impl FnOnce() -> T) -> (Result<T, Stop>, Option<Scope>) {
    let outer = SCOPE.replace(Some(scope));
    let outcome = catch_unwind(AssertUnwindSafe(body));
    let scope = SCOPE.replace(outer);
    (outcome.map_err(|cause| cause.downcast().map_or_else(|panic| resume_unwind(panic), |stop| *stop)), scope)
}

/// For code that catches panics: goes on unwinding if this was none, but a stop.
pub(crate) fn pass_on(cause: Box<dyn Any + Send>) {
    if cause.is::<Stop>() {
        resume_unwind(cause);
    }
}

fn with_memory<T>(read: impl FnOnce(&mut Memory) -> T) -> Option<T> {
    SCOPE.with_borrow_mut(|scope| scope.as_mut()?.memory.as_mut().map(read))
}

pub(crate) fn has_small_stack() -> bool {
    with_memory(|memory| memory.share.claim.stack_bytes == SMALL_STACK as u64) == Some(true)
}

/// If the work has the small stack, has it begun again with the large one once it has ended.
pub(crate) fn ask_for_large_stack() {
    let has_small_stack = has_small_stack();
    with_memory(|memory| memory.needs_large_stack = has_small_stack);
}
