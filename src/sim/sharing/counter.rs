//! The counter on which all the consumers of one bottleneck advance.

use super::ConsumerId;
use crate::math::greater;
use crate::sim::kernel::{Calendar, Heap, NEVER, Positions, Tally};

/// The integral of a bottleneck's level. The consumers that it holds use it in place of the time, so a change of level
/// moves none of their finishes.
#[derive(Debug, Clone, Default)]
pub(super) struct Counter {
    /// At time t it reads `reading + level * (t - since)`.
    reading: Tally,
    level: f64,
    since: f64,
    /// The reading at which each consumer's next activity finishes.
    finishes: Heap<ConsumerId>,
    /// The one that stands for them all in the run's calendar.
    listed: Option<ConsumerId>,
    /// The level and the load that its meter last heard of.
    pub reported: (f64, f64),
}

impl Counter {
    /// For one that has no consumers.
    pub(super) fn reset(&mut self) {
        (self.reading, self.level, self.reported) = Default::default();
    }

    #[inline]
    pub(super) fn read(&self, now: f64) -> f64 {
        self.reading.value() + self.level * (now - self.since)
    }

    /// When it will read so much, at its present level.
    #[inline]
    pub(super) fn time_of(&self, reading: f64) -> f64 {
        if self.level > 0.0 { self.since + greater(0.0, reading - self.reading.value()) / self.level } else { NEVER }
    }

    #[inline]
    pub(super) fn set_level(&mut self, level: f64, now: f64) {
        if level != self.level {
            self.reading.add(self.level * (now - self.since));
            (self.level, self.since) = (level, now);
        }
    }

    /// After the level has fallen far, a reading is too coarse to tell the time by. If so, this starts again from zero
    /// and gives the old reading.
    #[inline]
    pub(super) fn restart_if_coarse(&mut self, now: f64) -> Option<f64> {
        let reading = Some(self.read(now)).filter(|&reading| reading > 4.0 * self.level * now && self.level > 0.0)?;
        (self.reading, self.since) = (Tally::default(), now);
        Some(reading)
    }

    /// Sets the reading at which a consumer's next activity finishes. [`NEVER`] takes it off.
    pub(super) fn set_finish(
        &mut self,
        id: ConsumerId,
        reading: f64,
        positions: &mut Positions,
        calendar: &mut Calendar<ConsumerId>,
    ) {
        self.finishes.set(id, greater(0.0, reading), positions);
        if self.listed == Some(id) || self.listed != self.finishes.first().map(|first| first.1) {
            self.list(calendar);
        }
    }

    /// Puts the consumer that finishes first in the calendar, in place of the one before.
    #[inline]
    pub(super) fn list(&mut self, calendar: &mut Calendar<ConsumerId>) {
        let first = self.finishes.first();
        let old = std::mem::replace(&mut self.listed, first.map(|first| first.1));
        if let Some(old) = old.filter(|&old| Some(old) != self.listed) {
            calendar.set(old, NEVER);
        }
        if let Some((reading, id)) = first {
            calendar.set(id, self.time_of(reading));
        }
    }
}
