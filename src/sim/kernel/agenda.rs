//! Events whose times keep moving.

use std::marker::PhantomData;

use super::{Id, NEVER};

const ABSENT: u32 = u32::MAX;
/// Four children fill a cache line and halve the depth of the heap.
const FAN_OUT: usize = 4;

/// One time for each id, earliest first; equal times go by id. Times are never negative.
///
/// It is a heap that knows where each id is, so a time can be moved without leaving a stale entry.
#[derive(Debug, Clone)]
pub(crate) struct Agenda<I> {
    heap: Vec<u128>,
    positions: Vec<u32>,
    id: PhantomData<I>,
}

impl<I> Default for Agenda<I> {
    fn default() -> Self {
        Self { heap: Vec::new(), positions: Vec::new(), id: PhantomData }
    }
}

/// The bits of the time above the id. Such keys order as integers, without a branch.
#[inline]
pub(super) fn key(time: f64, id: impl Id) -> u128 {
    u128::from(time.to_bits()) << 64 | id.index() as u128
}

#[inline]
pub(super) fn unkey<I: Id>(key: u128) -> (f64, I) {
    (f64::from_bits((key >> 64) as u64), I::new(key as u32 as usize))
}

impl<I: Id> Agenda<I> {
    pub(crate) fn first(&self) -> Option<(f64, I)> {
        self.heap.first().copied().map(unkey)
    }

    pub(super) fn len(&self) -> usize {
        self.heap.len()
    }

    /// Empties it.
    pub(super) fn take_keys(&mut self) -> Vec<u128> {
        self.heap.iter().for_each(|&key| self.positions[key as u32 as usize] = ABSENT);
        std::mem::take(&mut self.heap)
    }

    /// The earliest id that is accepted. It looks no further down the heap than it must.
    pub(crate) fn first_where(&self, accept: impl Fn(I) -> bool) -> Option<I> {
        let id = |key: u128| I::new(key as u32 as usize);
        let top = id(*self.heap.first()?);
        if accept(top) {
            return Some(top);
        }
        let (mut best, mut pending) = (None, (1..=FAN_OUT).collect::<smallvec::SmallVec<[usize; 8]>>());
        while let Some(position) = pending.pop() {
            match self.heap.get(position).filter(|&&key| best.is_none_or(|best| key < best)) {
                Some(&key) if accept(id(key)) => best = Some(key),
                Some(_) => pending.extend(FAN_OUT * position + 1..=FAN_OUT * position + FAN_OUT),
                None => {}
            }
        }
        best.map(id)
    }

    /// Sets the time of `id`. [`NEVER`] takes it off the agenda.
    pub(crate) fn set(&mut self, id: I, time: f64) {
        let index = id.index();
        if index >= self.positions.len() {
            std::hint::cold_path();
            self.positions.resize(index + 1, ABSENT);
        }
        let key = key(time, id);
        match (self.positions[index], time == NEVER) {
            (ABSENT, true) => {}
            (ABSENT, false) => {
                self.heap.push(key);
                self.rise(self.heap.len() - 1, key);
            }
            (position, false) => self.put(position as usize, key),
            (position, true) => {
                self.positions[index] = ABSENT;
                if let Some(last) = self.heap.pop().filter(|_| (position as usize) < self.heap.len()) {
                    self.put(position as usize, last);
                }
            }
        }
    }

    /// Puts `key` in place of the entry at `hole`. Most keys belong near the leaves, so the hole
    /// sinks all the way first and the key then rises.
    fn put(&mut self, mut hole: usize, key: u128) {
        loop {
            let first = FAN_OUT * hole + 1;
            let least = match self.heap.get(first..).unwrap_or_default() {
                [a, b, c, d, ..] => {
                    let (left, right) = (first + usize::from(b < a), first + 2 + usize::from(d < c));
                    std::hint::select_unpredictable(c.min(d) < a.min(b), right, left)
                }
                [a, b, c] => first + if c < a.min(b) { 2 } else { usize::from(b < a) },
                [a, b] => first + usize::from(b < a),
                [_] => first,
                [] => break,
            };
            self.store(hole, self.heap[least]);
            hole = least;
        }
        self.rise(hole, key);
    }

    #[inline(always)]
    fn rise(&mut self, mut hole: usize, key: u128) {
        while hole > 0 && key < self.heap[(hole - 1) / FAN_OUT] {
            let parent = (hole - 1) / FAN_OUT;
            self.store(hole, self.heap[parent]);
            hole = parent;
        }
        self.store(hole, key);
    }

    fn store(&mut self, position: usize, key: u128) {
        self.heap[position] = key;
        self.positions[key as u32 as usize] = position as u32;
    }
}
