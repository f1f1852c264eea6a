//! The free GPUs that the commonest work could not use, after Weng and others.
//!
//! Work is classed by its CPU and its GPUs. For one class, a host's fragments are all its free parts if the class takes no
//! GPU or cannot run there, and otherwise those of the GPUs that have less free than it takes of one. The classes are
//! weighted by their counts. Sums over them are tabled, and kept whole so that equal states tie.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::gpus::GpuKind;
use crate::sim::types::{GPU, GpuRoom, Gpus};

/// The commonest classes count, until they cover this share of the work or are this many.
const COVERED: f64 = 0.95;
const MOST_CLASSES: usize = 1000;

/// How often each CPU is asked for with each set of GPUs.
pub(crate) type Classes = BTreeMap<(i64, Gpus), u64>;

#[derive(Debug, Default)]
pub(crate) struct Typical {
    total: i64,
    /// What the classes with GPUs ask for, each in rising order.
    cpus: Vec<i64>,
    parts: Vec<u32>,
    /// For each number of parts up to one GPU, how many of `parts` it covers.
    covered: Vec<usize>,
    /// By model, by how many of `cpus` are covered and by how many of `parts` are: the count of the classes that are.
    counts: Vec<i64>,
}

impl Typical {
    pub(crate) fn new(classes: Classes, models: usize) -> Self {
        let mut classes: Vec<_> = classes.into_iter().collect();
        classes.sort_by_key(|class| Reverse(class.1));
        let (all, mut total) = (classes.iter().map(|class| class.1).sum::<u64>(), 0);
        let is_needed = |class: &(_, u64)| ((total as f64) < COVERED * all as f64).then(|| total += class.1).is_some();
        let mut kept: Vec<_> = classes.into_iter().take(MOST_CLASSES).take_while(is_needed).collect();
        kept.retain(|((_, gpus), _)| gpus.parts > 0);

        let (mut cpus, mut parts): (Vec<_>, Vec<_>) = kept.iter().map(|&((cpu, gpus), _)| (cpu, gpus.parts)).unzip();
        cpus.sort_unstable();
        cpus.dedup();
        parts.sort_unstable();
        parts.dedup();
        let covered = (0..=GPU).map(|free| parts.partition_point(|&asked| asked <= free)).collect();
        let (rows, columns) = (cpus.len() + 1, parts.len() + 1);
        crate::budget::reserve::<i64>(models * rows * columns);
        let mut counts = vec![0; models * rows * columns];
        for (model, table) in counts.chunks_mut(rows * columns).enumerate() {
            for &((cpu, gpus), count) in kept.iter().filter(|((_, gpus), _)| gpus.barred >> model & 1 == 0) {
                table[cpus.partition_point(|&it| it <= cpu) * columns
                    + parts.partition_point(|&it| it <= gpus.parts)] += count as i64;
            }
            for cell in (columns..rows * columns).filter(|cell| cell % columns > 0) {
                table[cell] += table[cell - 1] + table[cell - columns] - table[cell - columns - 1];
            }
        }
        Self { total: total as i64, cpus, parts, covered, counts }
    }

    /// Turns a count of fragments into parts of GPUs.
    pub(crate) fn parts(&self, fragments: f64) -> f64 {
        fragments / self.total.max(1) as f64
    }

    /// How a host of a kind would count with so much CPU free.
    #[inline]
    pub(crate) fn at(&self, kind: &GpuKind, free_cpu: i64) -> Weights<'_> {
        let row = kind.position as usize * (self.cpus.len() + 1) + self.cpus.partition_point(|&cpu| cpu <= free_cpu);
        Weights { typical: self, counts: self.counts.get(row * (self.parts.len() + 1)..).unwrap_or_default() }
    }

    pub(crate) fn fragments(&self, kind: &GpuKind, free_cpu: i64, room: &GpuRoom) -> i64 {
        let weights = self.at(kind, free_cpu);
        weights.of_whole(room.whole) + room.shared().map(|seat| weights.of_shared(seat.1)).sum::<i64>()
    }
}

/// A host's fragments are the sum of these, over its GPUs.
#[derive(Clone, Copy)]
pub(crate) struct Weights<'a> {
    typical: &'a Typical,
    counts: &'a [i64],
}

impl Weights<'_> {
    #[inline]
    fn unusable(self, parts: u32, covered: Option<usize>) -> i64 {
        i64::from(parts) * (self.typical.total - covered.and_then(|covered| self.counts.get(covered)).unwrap_or(&0))
    }

    #[inline]
    pub(crate) fn of_shared(self, free: u32) -> i64 {
        self.unusable(free, self.typical.covered.get(free as usize).copied())
    }

    #[inline]
    pub(crate) fn of_whole(self, count: i32) -> i64 {
        let parts = count.max(0) as u32 * GPU;
        self.unusable(parts, Some(self.typical.parts.partition_point(|&asked| asked <= parts)))
    }
}
