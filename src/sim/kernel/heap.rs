//! A heap that knows where each id is, so a time can be moved without leaving a stale entry.

use std::marker::PhantomData;

use super::{Id, NEVER};

const ABSENT: u32 = u32::MAX;
/// Four children fill a cache line and halve the depth of the heap.
const FAN_OUT: usize = 4;

/// Ids with their times, earliest first; equal times go by id. Times are never negative.
#[derive(Debug, Clone)]
pub(crate) struct Heap<I> {
    keys: Vec<u128>,
    id: PhantomData<I>,
}

/// Where each id is in its heap. Heaps that never hold the same id can share them.
#[derive(Debug, Clone, Default)]
pub(crate) struct Positions(Vec<u32>);

impl<I> Default for Heap<I> {
    fn default() -> Self {
        Self { keys: Vec::new(), id: PhantomData }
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

impl<I: Id> Heap<I> {
    pub(crate) fn first(&self) -> Option<(f64, I)> {
        self.keys.first().copied().map(unkey)
    }

    pub(super) fn len(&self) -> usize {
        self.keys.len()
    }

    /// Empties it.
    pub(super) fn take_keys(&mut self, Positions(positions): &mut Positions) -> Vec<u128> {
        self.keys.iter().for_each(|&key| positions[key as u32 as usize] = ABSENT);
        std::mem::take(&mut self.keys)
    }

    /// The earliest id that is accepted. It looks no further down the heap than it must.
    pub(super) fn first_where(&self, accept: impl Fn(I) -> bool) -> Option<I> {
        let id = |key: u128| I::new(key as u32 as usize);
        let top = id(*self.keys.first()?);
        if accept(top) {
            return Some(top);
        }
        let (mut best, mut pending) = (None, (1..=FAN_OUT).collect::<smallvec::SmallVec<[usize; 8]>>());
        while let Some(position) = pending.pop() {
            match self.keys.get(position).filter(|&&key| best.is_none_or(|best| key < best)) {
                Some(&key) if accept(id(key)) => best = Some(key),
                Some(_) => pending.extend(FAN_OUT * position + 1..=FAN_OUT * position + FAN_OUT),
                None => {}
            }
        }
        best.map(id)
    }

    /// Sets the time of `id`. [`NEVER`] takes it off.
    #[inline(always)]
    pub(crate) fn set(&mut self, id: I, time: f64, Positions(positions): &mut Positions) {
        let key = key(time, id);
        match (positions.get_mut(id.index()), time == NEVER) {
            (None | Some(&mut ABSENT), true) => {}
            (None | Some(&mut ABSENT), false) => self.insert(key, positions),
            (Some(_), false) if self.keys.len() == 1 => self.keys[0] = key,
            (Some(&mut position), false) => self.put(position as usize, key, positions),
            (Some(position), true) => {
                let hole = std::mem::replace(position, ABSENT) as usize;
                if let Some(last) = self.keys.pop().filter(|_| hole < self.keys.len()) {
                    self.put(hole, last, positions);
                }
            }
        }
    }

    #[inline]
    fn insert(&mut self, key: u128, positions: &mut Vec<u32>) {
        if key as u32 as usize >= positions.len() {
            std::hint::cold_path();
            positions.resize(key as u32 as usize + 1, ABSENT);
        }
        let hole = self.keys.len();
        self.keys.push(key);
        rise(&mut self.keys, hole, key, positions);
    }

    /// Puts `key` in place of the entry at `hole`. Most keys belong near the leaves, so the hole
    /// sinks all the way first and the key then rises.
    #[inline(never)]
    fn put(&mut self, mut hole: usize, key: u128, positions: &mut [u32]) {
        let keys = &mut self.keys[..];
        let first_child = |parent: usize| FAN_OUT * parent + 1;
        while let Some(children @ [a, b, c, d]) = keys.get(first_child(hole)..).and_then(<[_]>::first_chunk) {
            let (left, right) = (usize::from(b < a), 2 + usize::from(d < c));
            let least = std::hint::select_unpredictable(children[right] < children[left], right, left);
            let key = children[least];
            store(keys, hole, key, positions);
            hole = first_child(hole) + least;
        }
        if let Some(least) = (first_child(hole)..keys.len()).min_by_key(|&child| keys[child]) {
            store(keys, hole, keys[least], positions);
            hole = least;
        }
        rise(keys, hole, key, positions);
    }
}

#[inline(always)]
fn rise(keys: &mut [u128], mut hole: usize, key: u128, positions: &mut [u32]) {
    while hole > 0 && key < keys[(hole - 1) / FAN_OUT] {
        let parent = (hole - 1) / FAN_OUT;
        store(keys, hole, keys[parent], positions);
        hole = parent;
    }
    store(keys, hole, key, positions);
}

#[inline(always)]
fn store(keys: &mut [u128], position: usize, key: u128, positions: &mut [u32]) {
    keys[position] = key;
    positions[key as u32 as usize] = position as u32;
}
