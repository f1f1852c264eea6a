//! An agenda that stays fast when it outgrows the processor's cache.

use super::heap::{key, unkey};
use super::{Agenda, Id, NEVER};

/// Up to this many, one heap is fastest.
const MOST_NEAR: usize = 2048;
/// About this many far entries come near at a time.
const BATCH: usize = 64;

/// One time for each id, earliest first; equal times go by id.
///
/// Only the next few are in a heap. The rest lie unsorted on rungs, and a rung is split when its turn comes, as
/// in a lazy quicksort. That reads memory in order, and tells the caller in good time what will be needed.
#[derive(Debug, Clone)]
pub(crate) struct Calendar<I> {
    /// It is empty only if there are no rungs.
    near: Agenda<I>,
    /// The nearest is last. An entry whose time has since been moved stays until it is met.
    rungs: Vec<Rung>,
    entries: usize,
    /// The time of each id that is on a rung, and otherwise [`NEVER`].
    far_s: Vec<f64>,
    /// The ids that last came near.
    batch: Vec<I>,
}

#[derive(Debug, Clone)]
struct Rung {
    /// No key on it is less, and none on a nearer rung is greater.
    least: u128,
    keys: Vec<u128>,
}

impl<I> Default for Calendar<I> {
    fn default() -> Self {
        Self { near: Agenda::default(), rungs: Vec::new(), entries: 0, far_s: Vec::new(), batch: Vec::new() }
    }
}

impl<I: Id> Calendar<I> {
    #[inline]
    pub(crate) fn first(&self) -> Option<(f64, I)> {
        self.near.first()
    }

    /// The ids that have come near since the caller last emptied this list.
    #[inline]
    pub(crate) fn batch(&mut self) -> &mut Vec<I> {
        &mut self.batch
    }

    /// Sets the time of `id`. [`NEVER`] takes it off.
    #[inline(always)]
    pub(crate) fn set(&mut self, id: I, time: f64) {
        if self.rungs.is_empty() {
            self.near.set(id, time);
        } else {
            self.set_among_many(id, time);
        }
        if self.near.len() > MOST_NEAR {
            self.spill();
        }
    }

    #[inline(never)]
    fn set_among_many(&mut self, id: I, time: f64) {
        let key = key(time, id);
        match self.rungs.iter_mut().find(|rung| rung.least <= key).filter(|_| time < NEVER) {
            Some(rung) => {
                if replace(&mut self.far_s, id, time) != time {
                    rung.keys.push(key);
                    self.entries += 1;
                }
                self.near.set(id, NEVER);
            }
            None => {
                replace(&mut self.far_s, id, NEVER);
                self.near.set(id, time);
            }
        }
        if self.entries > 2 * self.far_s.len() {
            self.rungs.clear();
            let live = self.far_s.iter().enumerate().filter(|far| *far.1 < NEVER);
            let keys: Vec<_> = live.map(|(index, &time)| super::heap::key(time, I::new(index))).collect();
            self.entries = keys.len();
            self.rungs.extend(keys.iter().min().copied().map(|least| Rung { least, keys }));
        }
        self.refill();
    }

    #[cold]
    fn spill(&mut self) {
        let keys = self.near.take_keys();
        keys.iter().map(|&key| unkey::<I>(key)).for_each(|(time, id)| _ = replace(&mut self.far_s, id, time));
        self.entries += keys.len();
        self.rungs.push(Rung { least: 0, keys });
        self.refill();
    }

    #[inline]
    fn refill(&mut self) {
        while self.near.len() == 0
            && let Some(Rung { mut keys, .. }) = self.rungs.pop()
        {
            while keys.len() > 2 * BATCH {
                let later = keys.len() - (keys.len() / 4).max(BATCH);
                let least = *keys.select_nth_unstable_by(later - 1, |a, b| b.cmp(a)).1;
                let sooner = keys.split_off(later);
                self.rungs.push(Rung { least, keys: std::mem::replace(&mut keys, sooner) });
            }
            self.entries -= keys.len();
            self.batch.clear();
            for (time, id) in keys.into_iter().map(unkey::<I>) {
                if self.far_s[id.index()] == time {
                    self.far_s[id.index()] = NEVER;
                    self.near.set(id, time);
                    self.batch.push(id);
                }
            }
        }
    }
}

fn replace<I: Id>(times: &mut Vec<f64>, id: I, time: f64) -> f64 {
    if id.index() >= times.len() {
        times.resize(id.index() + 1, NEVER);
    }
    std::mem::replace(&mut times[id.index()], time)
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::sim::kernel::{Streams, ids};

    ids!(Item);

    #[test]
    fn it_gives_what_one_heap_gives_as_it_swells_churns_and_drains() {
        let (mut calendar, mut heap) = (Calendar::<Item>::default(), Agenda::<Item>::default());
        let (mut stream, mut most_rungs) = (Streams::new(1).named("test"), 0);
        // With few distinct times, ties and returns to an earlier time are common.
        for (steps, takes, times) in
            [(30_000, 0.1, 1_000_000), (60_000, 0.0, 5), (30_000, 0.5, 300), (40_000, 0.9, 300)]
        {
            for _ in 0..steps {
                let (id, time) = match heap.first().filter(|_| stream.random_bool(takes)) {
                    Some((_, first)) => (first, NEVER),
                    None if stream.random_bool(0.05) => (Item::new(stream.random_range(0..10_000)), NEVER),
                    None => (Item::new(stream.random_range(0..10_000)), f64::from(stream.random_range(0..times))),
                };
                calendar.set(id, time);
                heap.set(id, time);
                assert_eq!(calendar.first(), heap.first());
                most_rungs = most_rungs.max(calendar.rungs.len());
            }
        }
        assert!(most_rungs > 2 && calendar.rungs.is_empty());
    }
}
