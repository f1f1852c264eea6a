//! A consumer, and the one counter on which its activities advance.

use smallvec::SmallVec;

use super::activities::{Activities, Activity};
use super::{BottleneckId, ResourceId};
use crate::math::lesser;
use crate::sim::kernel::{NEVER, Tally};

/// The terms on which a consumer takes part.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Terms {
    /// What one unit of width asks for: the speed of a virtual core, or a flow's cap.
    pub unit_demand: f64,
    /// The most that one unit of width can be given, such as the speed of a real core.
    pub unit_limit: f64,
    /// The most width that is served at once: a VM's cores. A consumer weighs what it has in
    /// service, so a VM gains nothing on its neighbours by running more tasks than it has cores.
    pub max_width: f64,
    /// How much of the resource one unit of work takes.
    pub cost: f64,
}

impl Terms {
    fn unit_ceiling(&self) -> f64 {
        lesser(self.unit_limit, self.unit_demand)
    }
}

/// What a consumer is given, and the rate that it asks for.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Grant {
    /// It has either a rate of its own, or its weight times the level of the bottleneck that holds it. The other is 0.
    pub rate: f64,
    pub weight: f64,
    pub wanted: f64,
}

/// A consumer's entry in one resource's list.
#[derive(Debug, Clone, Copy)]
pub(super) struct Seat {
    pub resource: ResourceId,
    /// Out of date if it has since been moved to one of the first few places.
    pub position: u32,
}

#[derive(Debug, Clone)]
pub(super) struct Consumer<O, T> {
    pub owner: O,
    pub path: SmallVec<[Seat; 2]>,
    /// Whether nothing on its path has a limit or a meter, so that it need claim nothing.
    pub is_unhindered: bool,
    pub terms: Terms,
    /// Its demand, or the narrowest resource on its path if that is less.
    pub bound: f64,
    pub grant: Grant,
    /// The weight with which the filling counts it, or 0, and the bottleneck that holds it there.
    pub counted_weight: f64,
    pub holder: Option<BottleneckId>,
    /// The bottleneck whose counter it goes by. Every `now` and every finish here is then a reading of that.
    pub counter: Option<BottleneckId>,
    /// Whether it has changed since the last solve.
    pub stale: bool,
    /// Its activities that have finished and wait their turn to be reported.
    pub unreported: u32,
    width: Tally,
    /// At time t each activity has been served `served + pace * (t - since)`.
    served: f64,
    pace: f64,
    since: f64,
    activities: Activities<T>,
}

impl<O, T> Consumer<O, T> {
    /// The level at which it meets its own bound. It must be counted.
    #[inline]
    pub(super) fn bound_level(&self) -> f64 {
        self.bound / self.counted_weight
    }
}

impl<O, T: Copy + Eq> Consumer<O, T> {
    pub(super) fn new(owner: O, terms: Terms) -> Self {
        Self {
            owner,
            path: SmallVec::new(),
            is_unhindered: true,
            terms,
            bound: 0.0,
            grant: Grant::default(),
            counted_weight: 0.0,
            holder: None,
            counter: None,
            stale: false,
            unreported: 0,
            width: Tally::default(),
            served: 0.0,
            pace: 0.0,
            since: 0.0,
            activities: Activities::default(),
        }
    }

    pub(super) fn weight(&self) -> f64 {
        if self.activities.is_empty() { 0.0 } else { lesser(self.terms.max_width, self.width.value()) }
    }

    /// The rate that it asks for.
    pub(super) fn demand(&self) -> f64 {
        if self.activities.is_empty() { 0.0 } else { self.weight() * self.terms.unit_demand }
    }

    /// The rate that it would take if its resources had no limit.
    pub(super) fn ceiling(&self) -> f64 {
        if self.activities.is_empty() { 0.0 } else { self.weight() * self.terms.unit_ceiling() }
    }

    #[inline(always)]
    pub(super) fn start(&mut self, (tag, order): (T, u64), work: f64, width: f64, now: f64) {
        if self.activities.is_empty() {
            // A counter that starts from zero makes a lone activity end at exactly now + work / pace.
            (self.width, self.served, self.since) = (Tally::default(), 0.0, now);
        }
        self.width.add(width);
        self.activities.push(Activity { mark: self.served_by(now) + work, width, tag, order });
    }

    /// Takes up what the filling has given it, and gives that if it is new.
    #[inline(always)]
    pub(super) fn run_on(&mut self, now: f64) -> Option<Grant> {
        let (width, wanted) = (self.width.value(), self.demand());
        let (rate, weight) = if self.holder.is_some() { (0.0, self.counted_weight) } else { (self.bound, 0.0) };
        let pace = if self.activities.is_empty() {
            0.0
        } else if rate == width * self.terms.unit_ceiling() {
            self.terms.unit_ceiling() / self.terms.cost
        } else {
            (rate + weight) / (width * self.terms.cost)
        };
        if pace != self.pace {
            (self.served, self.since, self.pace) = (self.served_by(now), now, pace);
        }
        self.stale = false;
        let grant = Grant { rate, weight, wanted };
        (std::mem::replace(&mut self.grant, grant) != grant).then_some(grant)
    }

    /// Goes over from one counter to another, given the readings of both.
    pub(super) fn change_counter(&mut self, old: f64, new: f64) {
        (self.served, self.since) = (self.served_by(old), new);
    }

    pub(super) fn next_finish(&self) -> f64 {
        match self.activities.first() {
            Some(next) if self.pace > 0.0 && next.mark < NEVER => self.since + (next.mark - self.served) / self.pace,
            _ => NEVER,
        }
    }

    pub(super) fn upcoming(&self) -> Option<T> {
        self.activities.first().map(|next| next.tag)
    }

    #[inline]
    pub(super) fn soon(&self) -> Option<T> {
        self.activities.soon().map(|next| next.tag)
    }

    pub(super) fn pop(&mut self) -> Option<(T, u64)> {
        let Activity { width, tag, order, .. } = self.activities.pop()?;
        self.width.add(-width);
        Some((tag, order))
    }

    pub(super) fn is_idle(&self) -> bool {
        self.activities.is_empty() && self.unreported == 0
    }

    pub(super) fn cancel(&mut self, tag: T) {
        if let Some(activity) = self.activities.remove(tag) {
            self.width.add(-activity.width);
        }
    }

    pub(super) fn reshape(&mut self, now: f64, mut change: impl FnMut(T, f64) -> Option<(f64, f64)>) {
        let (served, old) = (self.served_by(now), std::mem::take(&mut self.activities));
        self.width = Tally::default();
        for mut activity in old.iter().copied() {
            if let Some((work, width)) = change(activity.tag, (activity.mark - served).max(0.0)) {
                (activity.mark, activity.width) = (served + work, width);
            }
            self.width.add(activity.width);
            self.activities.push(activity);
        }
    }

    pub(super) fn work_left(&self, tag: T, now: f64) -> Option<f64> {
        self.activities.find(tag).map(|activity| (activity.mark - self.served_by(now)).max(0.0))
    }

    pub(super) fn work_left_of_all(&self, now: f64) -> impl Iterator<Item = (T, f64, f64)> {
        self.activities.iter().map(move |it| (it.tag, (it.mark - self.served_by(now)).max(0.0), it.width))
    }

    fn served_by(&self, now: f64) -> f64 {
        // With nothing in its way a consumer's pace is infinite, and its work takes no time.
        if self.pace < NEVER { self.served + self.pace * (now - self.since) } else { self.served }
    }
}
