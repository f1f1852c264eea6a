//! What is free of some resources, from now on.

use crate::sim::kernel::{NEVER, is_before};

/// Each step holds until the next, and the last for ever. Times that differ only by rounding are one.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Steps<const N: usize>(Vec<(f64, [i64; N])>);

impl<const N: usize> Steps<N> {
    pub(super) fn reset(&mut self, now: f64, free: [i64; N]) {
        self.0.clear();
        self.0.push((now, free));
    }

    /// Forgets the past.
    pub(super) fn advance(&mut self, now: f64) {
        if self.0.get(1).is_some_and(|next| !is_before(now, next.0)) {
            self.0.drain(..self.position(now));
        }
        self.0[0].0 = now;
    }

    /// That of the step that holds at a time.
    #[inline]
    pub(super) fn position(&self, time_s: f64) -> usize {
        self.0.partition_point(|step| !is_before(time_s, step.0)).max(1) - 1
    }

    #[inline]
    pub(super) fn all(&self) -> &[(f64, [i64; N])] {
        &self.0
    }

    /// The steps that overlap a span, which begins in the step at `position`.
    #[inline]
    pub(super) fn until(&self, position: usize, end_s: f64) -> impl Iterator<Item = &[i64; N]> {
        let later = self.0[position + 1..].iter().take_while(move |step| is_before(step.0, end_s));
        std::iter::once(&self.0[position]).chain(later).map(|step| &step.1)
    }

    /// The earliest start before `old_s` from which every step `has_room` until `end_s` of that start. The steps from `old_s` on
    /// count only if `looks_beyond`.
    #[inline]
    pub(super) fn earliest(
        &self,
        (old_s, looks_beyond): (f64, bool),
        end_s: impl Fn(f64) -> f64,
        has_room: impl Fn(&[i64; N]) -> bool,
    ) -> Option<f64> {
        let mut since_s = None;
        for (time_s, free) in &self.0 {
            let is_long_enough = since_s.is_some_and(|since_s| !is_before(*time_s, end_s(since_s)));
            if is_long_enough || !(is_before(*time_s, old_s) || looks_beyond && since_s.is_some()) {
                break;
            }
            since_s = if has_room(free) { since_s.or(Some(*time_s)) } else { None };
        }
        since_s
    }

    /// Adds an amount from some time on. No step may begin later.
    #[inline]
    pub(super) fn release(&mut self, time_s: f64, amount: [i64; N]) {
        let last = self.0[self.0.len() - 1];
        self.0.truncate(self.0.len() - usize::from(!is_before(last.0, time_s)));
        self.0.push((
            if is_before(last.0, time_s) { time_s } else { last.0 },
            std::array::from_fn(|at| last.1[at] + amount[at]),
        ));
    }

    /// Makes a step begin at a time, and gives its position.
    #[inline]
    fn cut(&mut self, time_s: f64) -> usize {
        if time_s == NEVER {
            return self.0.len();
        }
        let position = self.position(time_s);
        if !is_before(self.0[position].0, time_s) {
            return position;
        }
        self.0.insert(position + 1, (time_s, self.0[position].1));
        position + 1
    }

    /// Takes an amount during a span, or with a `sign` of -1 gives it back.
    #[inline]
    pub(super) fn take(&mut self, (from_s, to_s): (f64, f64), amount: [i64; N], sign: i64) {
        let (first, end) = (self.cut(from_s), self.cut(to_s));
        for (_, free) in &mut self.0[first..end] {
            free.iter_mut().zip(amount).for_each(|(free, amount)| *free -= sign * amount);
        }
        for edge in [end, first] {
            if (1..self.0.len()).contains(&edge) && self.0[edge].1 == self.0[edge - 1].1 {
                self.0.remove(edge);
            }
        }
    }

    pub(super) fn is_overbooked(&self) -> bool {
        self.0.iter().any(|step| step.1.iter().any(|&free| free < 0))
    }
}
