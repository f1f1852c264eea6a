//! Who holds how much of the process's memory, and who waits for some.

use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::machine::{Amounts, Machine};
use super::{LARGE_STACK, MB, Stop, Work};

/// Work that takes no more than this waits for no other, while the process has any memory left.
const SMALL: u64 = 32 * MB;
/// How often work that waits looks at its flag, and at what has been freed outside the ledger.
const POLL: Duration = Duration::from_millis(50);

/// In bytes.
#[derive(Debug, Clone, Copy)]
pub(super) struct Claim {
    pub held: u64,
    /// What it was admitted for.
    pub promised: u64,
    /// Its scripts' stack, where that counts.
    pub stack_bytes: u64,
}

#[derive(Debug)]
pub(super) struct Ledger {
    machine: Machine,
    book: Mutex<Book>,
    freed: Condvar,
    /// The stacks of admitted claims that the machine does not show as in use yet.
    unmapped_bytes: AtomicU64,
}

#[derive(Debug, Default)]
struct Book {
    /// The large claims, by their numbers.
    running: BTreeMap<u64, Claim>,
    waiting: VecDeque<u64>,
    next: u64,
}

/// A claim that has been admitted. It ends when this is dropped.
pub(super) struct Share {
    ledger: Arc<Ledger>,
    number: u64,
    pub claim: Claim,
}

/// The room that is kept for a claim's stack until that is mapped.
pub(super) struct StackRoom<'a> {
    ledger: &'a Ledger,
    bytes: u64,
}

impl Claim {
    fn size(self) -> u64 {
        self.held.max(self.promised)
    }

    fn is_small(self) -> bool {
        self.size() <= SMALL && self.stack_bytes < LARGE_STACK as u64
    }

    /// The addresses that it may yet take before it is next looked at, since a vector doubles when it is full.
    fn headroom(self) -> u64 {
        self.size().saturating_mul(2) - self.held
    }
}

impl Ledger {
    pub(super) fn new(machine: Machine) -> Self {
        Self { machine, book: Mutex::default(), freed: Condvar::new(), unmapped_bytes: AtomicU64::new(0) }
    }

    pub(super) fn limits_addresses(&self) -> bool {
        self.machine.limits.addresses < u64::MAX
    }

    /// What large claims may come to together.
    fn most_for_all(&self) -> u64 {
        self.machine.limits.resident / 4 * 3
    }

    /// The most that is safe for one claim, with its headroom and with room for the rest of the process.
    pub(super) fn most_for_one(&self) -> u64 {
        self.most_for_all().min(self.machine.limits.addresses / 5 * 2) / MB * MB
    }

    fn book(&self) -> MutexGuard<'_, Book> {
        self.book.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether the process can take so much more.
    fn has_room(&self, more: Amounts) -> bool {
        // This is read first, so that a stack that is mapped meanwhile counts twice rather than not at all.
        let addresses = more.addresses.saturating_add(self.unmapped_bytes.load(Ordering::SeqCst));
        let (Machine { limits, .. }, used) = (self.machine, (self.machine.in_use)());
        used.resident.saturating_add(more.resident) <= limits.resident / 10 * 9
            && used.addresses.saturating_add(addresses) <= limits.addresses / 20 * 19
    }

    /// Whether a claim fits beside the others, with `more` that it has yet to take.
    fn fits(&self, book: &Book, (number, claim): (u64, Claim), more: Amounts) -> bool {
        let others = || book.running.iter().filter(|other| *other.0 != number).map(|other| *other.1);
        let sum = |of: fn(Claim) -> u64| others().map(of).fold(of(claim), u64::saturating_add);
        (others().next().is_none() || sum(Claim::size) <= self.most_for_all())
            && self.has_room(Amounts { addresses: more.addresses.saturating_add(sum(Claim::headroom)), ..more })
    }

    /// Waits until a claim fits. Large ones go in order, and one that is alone is tried even if it seems not to.
    pub(super) fn admit(self: &Arc<Self>, claim: Claim, work: &Work) -> Result<(Share, StackRoom<'_>), Stop> {
        let (mut book, stack) = (self.book(), Amounts { resident: 0, addresses: claim.stack_bytes });
        book.next += 1;
        let number = book.next;
        if !claim.is_small() || claim.stack_bytes > 0 && !self.has_room(stack) {
            book.waiting.push_back(number);
            let is_cancelled = || work.cancelled.load(Ordering::Relaxed);
            let may_go = |book: &Book| {
                book.waiting[0] == number && (book.running.is_empty() || self.fits(book, (number, claim), stack))
            };
            while !is_cancelled() && !may_go(&book) {
                work.is_waiting.store(true, Ordering::Relaxed);
                book = self.freed.wait_timeout(book, POLL).unwrap_or_else(PoisonError::into_inner).0;
            }
            work.is_waiting.store(false, Ordering::Relaxed);
            book.waiting.retain(|&other| other != number);
            self.freed.notify_all();
            if is_cancelled() {
                return Err(Stop::Cancelled);
            }
            if claim.stack_bytes > 0 && !self.has_room(stack) {
                return Err(Stop::NoRoom { bytes: claim.stack_bytes });
            }
            book.running.insert(number, claim);
        }
        self.unmapped_bytes.fetch_add(claim.stack_bytes, Ordering::SeqCst);
        Ok((Share { ledger: self.clone(), number, claim }, StackRoom { ledger: self, bytes: claim.stack_bytes }))
    }
}

impl Share {
    /// Takes note that the work holds so much, and is about to take `more`.
    pub(super) fn grow(&mut self, held: u64, more: u64) -> Result<(), Stop> {
        let Self { ledger, number, claim } = self;
        let (bytes, mut book) = (held.saturating_add(more), ledger.book());
        let (more, is_listed) = (Amounts { resident: more, addresses: more }, book.running.contains_key(number));
        claim.held = bytes;
        let fits = if claim.is_small() || bytes <= claim.promised && book.running.len() > 1 {
            ledger.has_room(more)
        } else {
            (is_listed || book.waiting.is_empty()) && ledger.fits(&book, (*number, *claim), more)
        };
        if !fits {
            let is_alone = book.running.len() == usize::from(is_listed) && (is_listed || book.waiting.is_empty());
            return Err(if is_alone {
                Stop::NoRoom { bytes: held }
            } else {
                Stop::Crowded { bytes: bytes.max(SMALL) }
            });
        }
        if is_listed || !claim.is_small() {
            book.running.insert(*number, *claim);
        }
        Ok(())
    }
}

impl StackRoom<'_> {
    /// Maps the stack and does the work on it. Scripts then find it there, and map none of their own.
    pub(super) fn run<T>(self, body: impl FnOnce() -> T) -> T {
        match self.bytes as usize {
            0 => body(),
            bytes => stacker::grow(bytes, || {
                drop(self);
                body()
            }),
        }
    }
}

impl Drop for StackRoom<'_> {
    fn drop(&mut self) {
        self.ledger.unmapped_bytes.fetch_sub(self.bytes, Ordering::SeqCst);
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        if self.ledger.book().running.remove(&self.number).is_some() {
            self.ledger.freed.notify_all();
        }
    }
}
