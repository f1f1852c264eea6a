//! Progressive filling that starts from the last solution, and visits only the bottlenecks whose level may move.
//!
//! A consumer either runs at its own bound, or is *held* by one bottleneck and takes its weight times that one's level.
//! A bottleneck that is disturbed is queued at a level below which it cannot differ from the last solution, so all
//! below the first in the queue is right. A level that must fall waits for its turn, takes over the consumers that are
//! above it, and is then final. One that can rise does so at once, and lets go of those that reach their own bounds.
//! If it has risen too far, another bottleneck takes some of its consumers over in turn.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::consumer::Consumer;
use super::{BottleneckId, ConsumerId, Resource, ResourceId};
use crate::math::{greater, lesser};
use crate::sim::kernel::{Arena, NEVER, Slab, Tally};

type Resources = Arena<ResourceId, Resource>;

/// Levels that differ by less than this factor are equal but for rounding.
const TIE: f64 = 1.0 + 1e-12;

#[derive(Debug, Clone, Default)]
pub(super) struct Filling {
    bottlenecks: Slab<BottleneckId, Bottleneck>,
    count: usize,
    disturbed: Vec<BottleneckId>,
    /// By the bits of a level. An entry that is not its bottleneck's `queued_at` is void.
    queue: BinaryHeap<Reverse<(u64, BottleneckId)>>,
    /// Those whose level has been worked out again, or whose load is watched and may have changed.
    changed: Vec<BottleneckId>,
    /// A buffer for the consumers that a bottleneck would hold, and one for the held ones that it would let go.
    rising: Vec<Contender>,
    released: Vec<ConsumerId>,
}

/// A resource that may be too small for its consumers.
#[derive(Debug, Clone)]
pub(super) struct Bottleneck {
    pub resource: ResourceId,
    capacity: f64,
    is_watched: bool,
    /// [`NEVER`] if it holds nobody.
    pub level: f64,
    held: Group,
    /// The weight of all its consumers, and the rate of those that it does not hold.
    weight: Tally,
    passing: Tally,
    /// No consumer that it holds has its own bound below this level, and no other consumer is above that one.
    lowest_bound: f64,
    highest_passing: f64,
    crossings: Vec<Crossing>,
    queued_at: f64,
    is_disturbed: bool,
    is_changed: bool,
    is_final: bool,
}

#[derive(Debug, Clone, Copy, Default)]
struct Group {
    count: i32,
    weight: Tally,
}

/// The consumers that one bottleneck holds and that pass through another.
#[derive(Debug, Clone)]
struct Crossing {
    other: BottleneckId,
    group: Group,
    rate: f64,
}

#[derive(Debug, Clone, Copy)]
struct Contender {
    id: ConsumerId,
    weight: f64,
    /// Its rate if this bottleneck does not hold it, and the level from which it does not.
    rate: f64,
    passes_from: f64,
    is_held: bool,
}

impl Group {
    fn add(&mut self, sign: i32, weight: f64) {
        self.count += sign;
        self.weight.add(f64::from(sign) * weight);
        if self.count == 0 {
            self.weight = Tally::default();
        }
    }
}

impl Bottleneck {
    /// What all its consumers take.
    pub(super) fn load(&self) -> f64 {
        let held = if self.held.count > 0 { self.held.weight.value() * self.level } else { 0.0 };
        greater(0.0, self.passing.value() + held)
    }

    /// The level that would fill it if it went on holding the same consumers. The right one is no lower.
    fn level_as_held(&self) -> f64 {
        (self.capacity - self.passing.value()) / self.held.weight.value()
    }

    /// The level up to which it is as it should be.
    fn right_up_to(&self) -> f64 {
        if self.held.count > 0 {
            lesser(self.level, greater(self.capacity / self.weight.value(), self.level_as_held()))
        } else if self.passing.value() > self.capacity * TIE {
            // It comes after a like one that holds the same consumers, so the two do not trade them at every change.
            self.capacity / self.weight.value() * TIE
        } else {
            NEVER
        }
    }

    fn disturb(&mut self, id: BottleneckId, disturbed: &mut Vec<BottleneckId>) {
        if !std::mem::replace(&mut self.is_disturbed, true) {
            disturbed.push(id);
        }
    }

    fn note_change(&mut self, id: BottleneckId, changed: &mut Vec<BottleneckId>) {
        if !std::mem::replace(&mut self.is_changed, true) {
            changed.push(id);
        }
    }
}

impl Filling {
    /// Whether there are any bottlenecks.
    #[inline]
    pub(super) fn is_in_use(&self) -> bool {
        self.count > 0
    }

    pub(super) fn get(&self, id: BottleneckId) -> &Bottleneck {
        &self.bottlenecks[id]
    }

    /// For a resource none of whose consumers is counted.
    pub(super) fn open(&mut self, id: ResourceId, resource: &Resource) -> BottleneckId {
        self.count += 1;
        self.bottlenecks.insert(Bottleneck {
            resource: id,
            capacity: resource.capacity,
            is_watched: resource.is_watched,
            level: NEVER,
            held: Group::default(),
            weight: Tally::default(),
            passing: Tally::default(),
            lowest_bound: NEVER,
            highest_passing: 0.0,
            crossings: Vec::new(),
            queued_at: NEVER,
            is_disturbed: false,
            is_changed: false,
            is_final: false,
        })
    }

    /// For one that has no consumers and is not disturbed.
    pub(super) fn close(&mut self, id: BottleneckId) {
        self.count -= 1;
        self.bottlenecks.free(id);
    }

    /// Its consumers must all be counted again.
    pub(super) fn set_capacity(&mut self, id: BottleneckId, capacity: f64) {
        self.bottlenecks[id].capacity = capacity;
    }

    /// Counts a consumer on its path, held by the bottleneck that would have held it before.
    pub(super) fn count_in<O, T: Copy + Eq>(&mut self, consumer: &mut Consumer<O, T>, resources: &Resources) {
        let mut ids = consumer.path.iter().filter_map(|seat| resources[seat.resource].bottleneck).peekable();
        if ids.peek().is_none() || consumer.bound == 0.0 || consumer.counted_weight > 0.0 {
            return;
        }
        let level = |id: BottleneckId| self.bottlenecks[id].level;
        let lowest = ids.reduce(|a, b| if level(b) < level(a) { b } else { a });
        consumer.counted_weight = consumer.weight();
        consumer.holder = lowest.filter(|&id| level(id) * TIE < consumer.bound_level());
        self.count(1, consumer, resources);
    }

    #[inline]
    pub(super) fn count_out<O, T>(&mut self, consumer: &mut Consumer<O, T>, resources: &Resources) {
        if consumer.counted_weight > 0.0 {
            self.count(-1, consumer, resources);
            (consumer.counted_weight, consumer.holder) = (0.0, None);
        }
    }

    fn count<O, T>(&mut self, sign: i32, consumer: &Consumer<O, T>, resources: &Resources) {
        let weight = consumer.counted_weight;
        for id in consumer.path.iter().filter_map(|seat| resources[seat.resource].bottleneck) {
            let (rates, level) = match consumer.holder {
                None => ((0.0, f64::from(sign) * consumer.bound), consumer.bound_level()),
                Some(holder) if holder == id => {
                    let own = &mut self.bottlenecks[id];
                    own.held.add(sign, weight);
                    own.lowest_bound = lesser(own.lowest_bound, consumer.bound_level());
                    ((0.0, 0.0), 0.0)
                }
                Some(holder) => (self.cross(holder, id, sign, weight), self.bottlenecks[holder].level),
            };
            let bottleneck = &mut self.bottlenecks[id];
            bottleneck.weight.add(f64::from(sign) * weight);
            bottleneck.passing.replace(rates.0, rates.1);
            if sign > 0 {
                bottleneck.highest_passing = greater(bottleneck.highest_passing, level);
            }
            bottleneck.disturb(id, &mut self.disturbed);
        }
    }

    /// Gives the rate of the crossing before and after.
    fn cross(&mut self, holder: BottleneckId, other: BottleneckId, sign: i32, weight: f64) -> (f64, f64) {
        let Bottleneck { crossings, level, .. } = &mut self.bottlenecks[holder];
        let position = crossings.iter().position(|crossing| crossing.other == other).unwrap_or_else(|| {
            crossings.push(Crossing { other, group: Group::default(), rate: 0.0 });
            crossings.len() - 1
        });
        let Crossing { group, rate, .. } = &mut crossings[position];
        group.add(sign, weight);
        let rates = (std::mem::replace(rate, group.weight.value() * *level), *rate);
        if group.count == 0 {
            crossings.swap_remove(position);
        }
        rates
    }

    /// Brings all levels up to date. Lists the consumers that have changed hands, and marks them as stale.
    pub(super) fn fill<O, T>(
        &mut self,
        resources: &Resources,
        consumers: &mut Slab<ConsumerId, Consumer<O, T>>,
        stale: &mut Vec<ConsumerId>,
    ) {
        while let Some((id, next)) = self.pop() {
            let bottleneck = &self.bottlenecks[id];
            let (old, mut level) = (bottleneck.level, bottleneck.level_as_held());
            let keeps_consumers = bottleneck.held.count > 0
                && bottleneck.highest_passing * TIE < level
                && level * TIE < bottleneck.lowest_bound;
            self.rising.clear();
            self.released.clear();
            if !keeps_consumers {
                level = self.survey(id, &resources[bottleneck.resource].consumers, consumers);
            }
            let is_final = level <= old * TIE && level < NEVER;
            if is_final && lesser(level, old) > next {
                self.enqueue(id, lesser(level, old));
                continue;
            }
            let mut hand_over = |filling: &mut Self, consumer: ConsumerId, holder| {
                filling.count(-1, &consumers[consumer], resources);
                consumers[consumer].holder = holder;
                filling.count(1, &consumers[consumer], resources);
                if !std::mem::replace(&mut consumers[consumer].stale, true) {
                    stale.push(consumer);
                }
            };
            while let Some(consumer) = self.released.pop() {
                hand_over(self, consumer, None);
            }
            self.set_level(id, level, is_final);
            while let Some(contender) = self.rising.pop() {
                match (contender.is_held, is_final) {
                    (true, _) => {}
                    (false, true) => hand_over(self, contender.id, Some(id)),
                    (false, false) => self.bottlenecks[id].disturb(id, &mut self.disturbed),
                }
            }
            if !keeps_consumers {
                self.review_limits(id, &resources[self.bottlenecks[id].resource].consumers, consumers);
            }
        }
    }

    /// Takes the first of the queue, and gives it with the level of the next.
    fn pop(&mut self) -> Option<(BottleneckId, f64)> {
        while let Some(id) = self.disturbed.pop() {
            let bottleneck = &mut self.bottlenecks[id];
            bottleneck.is_disturbed = false;
            if bottleneck.is_watched {
                bottleneck.note_change(id, &mut self.changed);
            }
            if bottleneck.held.count == 0 {
                (bottleneck.level, bottleneck.lowest_bound) = (NEVER, NEVER);
            }
            if !bottleneck.is_final {
                let level = bottleneck.right_up_to();
                self.enqueue(id, level);
            }
        }
        loop {
            let Reverse((bits, id)) = self.queue.pop()?;
            let bottleneck = &mut self.bottlenecks[id];
            if bottleneck.queued_at.to_bits() != bits {
                continue;
            }
            bottleneck.queued_at = NEVER;
            let next = self.queue.peek().map_or(NEVER, |next| f64::from_bits(next.0.0));
            match bottleneck.right_up_to() {
                level if level > next || level == NEVER => self.enqueue(id, level),
                _ => return Some((id, next)),
            }
        }
    }

    #[inline]
    fn enqueue(&mut self, id: BottleneckId, level: f64) {
        if level < self.bottlenecks[id].queued_at {
            self.bottlenecks[id].queued_at = level;
            self.queue.push(Reverse((level.to_bits(), id)));
        }
    }

    /// Finds the level at which a bottleneck fills, given those of the others, and who would be held or let go.
    fn survey<O, T>(
        &mut self,
        id: BottleneckId,
        on_it: &[ConsumerId],
        consumers: &Slab<ConsumerId, Consumer<O, T>>,
    ) -> f64 {
        for &consumer_id in on_it {
            let consumer = &consumers[consumer_id];
            let (weight, is_held) = (consumer.counted_weight, consumer.holder == Some(id));
            let (rate, passes_from) = match consumer.holder.filter(|_| !is_held).map(|id| &self.bottlenecks[id]) {
                _ if weight == 0.0 => continue,
                None => (consumer.bound, consumer.bound_level() / TIE),
                // A level that is the same and not final may still rise.
                Some(other) => (weight * other.level, if other.is_final { 0.0 } else { other.level * TIE }),
            };
            self.rising.push(Contender { id: consumer_id, weight, rate, passes_from, is_held });
        }
        let Bottleneck { capacity, weight, .. } = self.bottlenecks[id];
        let (mut left, mut weight) = (Tally::from_iter([capacity]), weight);
        while !self.rising.is_empty() {
            let (level, before) = (greater(f64::MIN_POSITIVE, left.value() / weight.value()), self.rising.len());
            self.rising.retain(|contender| {
                if contender.passes_from <= level {
                    left.add(-contender.rate);
                    weight.add(-contender.weight);
                    self.released.extend(contender.is_held.then_some(contender.id));
                }
                contender.passes_from > level
            });
            if self.rising.len() == before {
                return level;
            }
        }
        NEVER
    }

    fn set_level(&mut self, id: BottleneckId, level: f64, is_final: bool) {
        let bottleneck = &mut self.bottlenecks[id];
        bottleneck.is_final = is_final;
        bottleneck.note_change(id, &mut self.changed);
        if std::mem::replace(&mut bottleneck.level, level) == level {
            return;
        }
        let mut crossings = std::mem::take(&mut bottleneck.crossings);
        for Crossing { other: other_id, group, rate } in &mut crossings {
            let (other, new) = (&mut self.bottlenecks[*other_id], group.weight.value() * level);
            other.passing.replace(std::mem::replace(rate, new), new);
            other.highest_passing = greater(other.highest_passing, level);
            other.disturb(*other_id, &mut self.disturbed);
        }
        self.bottlenecks[id].crossings = crossings;
    }

    /// Tightens the limits between which a level can move with no look at the consumers.
    fn review_limits<O, T>(
        &mut self,
        id: BottleneckId,
        on_it: &[ConsumerId],
        consumers: &Slab<ConsumerId, Consumer<O, T>>,
    ) {
        let (mut lowest, mut highest) = (NEVER, 0.0);
        for consumer in on_it.iter().map(|&id| &consumers[id]).filter(|consumer| consumer.counted_weight > 0.0) {
            match consumer.holder {
                Some(holder) if holder == id => lowest = lesser(lowest, consumer.bound_level()),
                Some(holder) => highest = greater(highest, self.bottlenecks[holder].level),
                None => highest = greater(highest, consumer.bound_level()),
            }
        }
        (self.bottlenecks[id].lowest_bound, self.bottlenecks[id].highest_passing) = (lowest, highest);
    }

    /// A bottleneck whose level or watched load may have changed in the last filling. All must be taken before the next.
    #[inline]
    pub(super) fn pop_changed(&mut self) -> Option<BottleneckId> {
        let id = self.changed.pop()?;
        (self.bottlenecks[id].is_changed, self.bottlenecks[id].is_final) = (false, false);
        Some(id)
    }
}
