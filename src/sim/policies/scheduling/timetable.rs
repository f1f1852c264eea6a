//! When each slot is expected to be free. It lasts from one workflow to the next.
//!
//! As in the run, times that differ only by rounding are equal, so a plan does not depend on when it is made.

use super::Estimates;
use crate::math::{greater, lesser};
use crate::sim::kernel::{NEVER, end_of_instant, is_before};

#[derive(Clone, Default)]
pub(super) struct Timetable {
    vms: Vec<Vm>,
    /// For each task of the workflow in hand.
    bookings: Vec<Booking>,
    booked: Vec<usize>,
    /// A buffer for one task's time on each VM.
    runs_s: Vec<f64>,
}

#[derive(Clone, Default)]
struct Vm {
    /// For each slot, its free spans in order. The last has no end.
    gaps: Vec<Vec<(f64, f64)>>,
    /// When the first of the last gaps begins, and when the last of the others ends.
    free_s: f64,
    inner_end_s: f64,
    /// How often it has been booked.
    version: u32,
}

impl Vm {
    fn review(&mut self) {
        self.free_s = self.gaps.iter().fold(NEVER, |first, gaps| lesser(first, gaps[gaps.len() - 1].0));
        let inner = self.gaps.iter().filter_map(|gaps| gaps.iter().nth_back(1));
        self.inner_end_s = inner.fold(-1.0, |last, gap| greater(last, gap.1));
    }

    /// No task that is ready then, and takes that long, starts before this.
    #[inline]
    fn least_start_s(&self, ready_s: f64, run_s: f64) -> f64 {
        if is_before(self.inner_end_s, ready_s + run_s) { greater(ready_s, self.free_s) } else { ready_s }
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Booking {
    /// A VM and one of its slots.
    pub slot: (usize, usize),
    gap: usize,
    /// A task that takes several slots takes the last gaps of those that are free soonest.
    width: usize,
    start_s: f64,
    pub end_s: f64,
    /// That of its VM when it was offered.
    version: u32,
}

impl Timetable {
    /// Begins a workflow.
    pub(super) fn open(&mut self, estimates: &dyn Estimates) {
        self.vms.resize(estimates.slots().len(), Vm::default());
        for (vm, &slots) in self.vms.iter_mut().zip(estimates.slots()) {
            crate::budget::reserve::<[Vec<(f64, f64)>; 2]>((slots as usize).saturating_sub(vm.gaps.len()));
            vm.gaps.resize(slots as usize, vec![(0.0, NEVER)]);
            vm.review();
        }
        crate::budget::reserve::<Booking>(estimates.graph().order().len());
        self.bookings = vec![Booking::default(); estimates.graph().order().len()];
    }

    /// Whether a booking that was a task's soonest still is.
    #[inline]
    pub(super) fn is_current(&self, booking: Booking) -> bool {
        self.vms[booking.slot.0].version == booking.version
    }

    /// The VM that first has a slot free for good, and when.
    pub(super) fn first_free(&self) -> (usize, f64) {
        self.vms.iter().map(|vm| vm.free_s).enumerate().fold((0, NEVER), |a, b| if b.1 < a.1 { b } else { a })
    }

    /// When the files of a task's parents would have reached a VM.
    #[inline]
    fn ready_s(&self, estimates: &dyn Estimates, task: usize, vm: usize) -> f64 {
        estimates.graph().parents(task).iter().fold(estimates.release_s(task), |latest, &parent| {
            let Booking { slot: (from, _), end_s, .. } = self.bookings[parent as usize];
            greater(latest, end_s + estimates.transfer_s(parent as usize, task, Some((from, vm))))
        })
    }

    /// The latest of those times.
    pub(super) fn ready_anywhere_s(&self, estimates: &dyn Estimates, task: usize) -> f64 {
        let running = (0..self.vms.len()).filter(|&vm| !self.vms[vm].gaps.is_empty());
        running.fold(0.0, |latest, vm| greater(latest, self.ready_s(estimates, task, vm)))
    }

    /// Where a task would finish first, once its parents are booked. A tie goes to the first VM.
    pub(super) fn soonest(&mut self, estimates: &dyn Estimates, task: usize) -> Booking {
        crate::budget::steps(self.vms.len());
        let ends_s = estimates.graph().parents(task).iter().map(|&parent| self.bookings[parent as usize].end_s);
        let (parents_end_s, has_transfers) =
            (ends_s.fold(estimates.release_s(task), greater), estimates.has_transfers(task));
        estimates.runs_s(task, &mut self.runs_s);
        // No VM that is sure to be later than this one need be looked at.
        let last_gaps = self.vms.iter().zip(&self.runs_s).map(|(vm, run_s)| greater(parents_end_s, vm.free_s) + run_s);
        let (likeliest, end_s) = last_gaps.enumerate().fold((0, NEVER), |a, b| if b.1 < a.1 { b } else { a });
        let is_sure =
            !has_transfers && estimates.may_take(task, likeliest) && estimates.slots_for(task, likeliest) == 1;
        let most_s = if is_sure { end_s * (1.0 + 1e-9) } else { NEVER };
        let mut best: Option<Booking> = None;
        for (vm, (state, &run_s)) in self.vms.iter().zip(&self.runs_s).enumerate().filter(|vm| !vm.1.0.gaps.is_empty())
        {
            let (slots, version) = (&state.gaps, state.version);
            let is_too_late =
                |ready_s| best.is_some_and(|best| !is_before(state.least_start_s(ready_s, run_s) + run_s, best.end_s));
            if state.least_start_s(parents_end_s, run_s) + run_s > most_s || is_too_late(parents_end_s) {
                continue;
            }
            let ready_s = if has_transfers { self.ready_s(estimates, task, vm) } else { parents_end_s };
            if has_transfers && is_too_late(ready_s) || !estimates.may_take(task, vm) {
                continue;
            }
            let mut offer = |slot, gap, width, start_s: f64| {
                if best.is_none_or(|best| is_before(start_s + run_s, best.end_s)) {
                    best = Some(Booking { slot: (vm, slot), gap, width, start_s, end_s: start_s + run_s, version });
                }
            };
            if slots.len() > 1
                && let width @ 2.. = estimates.slots_for(task, vm)
            {
                offer(0, 0, width, by_last_gap(slots)[width - 1].0.max(ready_s));
                continue;
            }
            for (slot, gaps) in slots.iter().enumerate() {
                let is_too_early = |gap: &(f64, f64)| is_before(gap.1, ready_s + run_s);
                let only_last_fits = gaps.len() == 1 || is_too_early(&gaps[gaps.len() - 2]);
                let first = if only_last_fits { gaps.len() - 1 } else { gaps.partition_point(is_too_early) };
                let fits = |&(from_s, to_s): &(f64, f64)| {
                    let start_s = greater(from_s, ready_s);
                    is_before(start_s, to_s) && start_s + run_s <= end_of_instant(to_s)
                };
                let gap = first + gaps[first..].iter().position(fits).expect("the last gap has no end");
                offer(slot, gap, 1, greater(gaps[gap].0, ready_s));
            }
        }
        best.expect("some VM is running")
    }

    pub(super) fn book(&mut self, task: usize, booking: Booking) {
        let vm = &mut self.vms[booking.slot.0];
        let slots = &mut vm.gaps;
        if booking.width == 1 {
            fill(&mut slots[booking.slot.1], booking.gap, booking);
        } else {
            for (_, slot) in by_last_gap(slots).into_iter().take(booking.width) {
                let last = slots[slot].len() - 1;
                fill(&mut slots[slot], last, booking);
            }
        }
        vm.review();
        vm.version = vm.version.wrapping_add(1);
        self.bookings[task] = booking;
        self.booked.push(task);
    }

    /// Ends a workflow, and gives its tasks and their VMs by time of start.
    pub(super) fn plan(&mut self) -> Vec<(usize, usize)> {
        let booked = std::mem::take(&mut self.booked);
        let order = in_order(booked.iter().map(|&task| self.bookings[task].start_s));
        order.into_iter().map(|(_, position)| (booked[position], self.bookings[booked[position]].slot.0)).collect()
    }
}

/// When each of a VM's slots is free for good, with its position, the soonest first.
fn by_last_gap(slots: &[Vec<(f64, f64)>]) -> Vec<(f64, usize)> {
    in_order(slots.iter().map(|gaps| gaps[gaps.len() - 1].0))
}

/// Times with their positions, by time and then by position.
fn in_order(times: impl Iterator<Item = f64>) -> Vec<(f64, usize)> {
    let mut times: Vec<_> = times.zip(0..).collect();
    times.sort_unstable_by_key(|time| time.0.to_bits());
    times.chunk_by_mut(|a, b| !is_before(a.0, b.0)).for_each(|equal| equal.sort_unstable_by_key(|time| time.1));
    times
}

fn fill(gaps: &mut Vec<(f64, f64)>, gap: usize, Booking { start_s, end_s, .. }: Booking) {
    let (from_s, to_s) = gaps[gap];
    gaps[gap].0 = end_s;
    if end_s >= to_s {
        gaps.remove(gap);
    }
    if start_s > from_s {
        gaps.insert(gap, (from_s, start_s));
    }
}
