//! Tasks that wait for a VM.

use std::collections::{BTreeMap, VecDeque};

use super::waits::Arrival;

/// The highest rank comes first, and within a rank the earliest.
#[derive(Clone, Default)]
pub(super) struct Line {
    /// Those of rank 0, which in most lines is all.
    lowest: VecDeque<Arrival>,
    /// None of these is empty.
    higher: BTreeMap<u8, VecDeque<Arrival>>,
}

impl Line {
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.lowest.is_empty() && self.higher.is_empty()
    }

    pub(super) fn len(&self) -> usize {
        self.lowest.len() + self.higher.values().map(VecDeque::len).sum::<usize>()
    }

    /// The tasks of one rank, to which the caller must add one.
    #[inline]
    pub(super) fn of_rank(&mut self, rank: u8) -> &mut VecDeque<Arrival> {
        if rank == 0 { &mut self.lowest } else { self.higher.entry(rank).or_default() }
    }

    #[inline]
    pub(super) fn first(&self) -> Option<Arrival> {
        self.higher.last_key_value().map_or(&self.lowest, |highest| highest.1).front().copied()
    }

    #[inline]
    pub(super) fn pop(&mut self) {
        let Some(mut highest) = self.higher.last_entry() else {
            self.lowest.pop_front();
            return;
        };
        highest.get_mut().pop_front();
        if highest.get().is_empty() {
            highest.remove();
        }
    }

    pub(super) fn iter(&self) -> impl ExactSizeIterator<Item = Arrival> + Clone {
        let mut all = self.higher.values().rev().flatten().chain(&self.lowest);
        (0..self.len()).map(move |_| *all.next().expect("they have been counted"))
    }

    /// Takes out those that are not to be kept, in order.
    pub(super) fn remove_unless(&mut self, keep: impl Fn(Arrival) -> bool) -> Vec<Arrival> {
        let removed = self.iter().filter(|&arrival| !keep(arrival)).collect();
        self.higher.values_mut().chain([&mut self.lowest]).for_each(|rank| rank.retain(|&arrival| keep(arrival)));
        self.higher.retain(|_, rank| !rank.is_empty());
        removed
    }
}
