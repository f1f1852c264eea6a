//! Progressive filling over the consumers that tight resources connect.
//!
//! A common level rises from zero, and each consumer takes its weight times the level. A consumer
//! stops at its own bound, or when a resource on its path is full.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::consumer::Consumer;
use super::{ConsumerId, Resource, ResourceId};
use crate::sim::kernel::{Arena, NEVER, Slab, Tally};

type Resources = Arena<ResourceId, Resource>;

/// One run of the algorithm. It is kept between runs for its buffers.
#[derive(Debug, Clone, Default)]
pub(super) struct Filling {
    vessels: Vec<Vessel>,
    /// Each consumer with the level at which it meets its own bound.
    by_bound: Vec<(f64, ConsumerId)>,
    /// Vessels by the level at which they fill. An entry may be too low, never too high.
    by_level: BinaryHeap<Reverse<(u64, u32)>>,
    rates: Vec<(ConsumerId, f64)>,
}

/// A resource while it is being filled.
#[derive(Debug, Clone)]
struct Vessel {
    resource: ResourceId,
    left: Tally,
    /// The weight and number of its consumers that are still rising.
    weight: Tally,
    open: u32,
}

impl Vessel {
    fn level(&self) -> f64 {
        if self.open == 0 { NEVER } else { (self.left.value() / self.weight.value()).max(f64::MIN_POSITIVE) }
    }
}

impl Filling {
    pub(super) fn is_empty(&self) -> bool {
        self.vessels.is_empty()
    }

    pub(super) fn include(&mut self, id: ResourceId, resource: &mut Resource) {
        if resource.place.is_none() {
            resource.place = Some(self.vessels.len() as u32);
            let left = [resource.capacity].into_iter().collect();
            self.vessels.push(Vessel { resource: id, left, weight: Tally::default(), open: 0 });
        }
    }

    /// The fair rate of every consumer connected to the included resources.
    pub(super) fn fill<O, T: Copy + Ord>(
        &mut self,
        resources: &mut Resources,
        consumers: &mut Slab<ConsumerId, Consumer<O, T>>,
    ) -> std::vec::Drain<'_, (ConsumerId, f64)> {
        self.gather(resources, consumers);
        self.by_bound.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(b.1.cmp(&a.1)));
        while let Some(&(bound_level, id)) = self.by_bound.last() {
            if !consumers[id].open {
                self.by_bound.pop();
                continue;
            }
            match self.pop_full_below(bound_level) {
                Some((level, resource)) => {
                    for &id in &resources[resource].consumers {
                        let consumer = &mut consumers[id];
                        if consumer.open {
                            self.fix(id, consumer, (consumer.weight() * level).min(consumer.bound), resources);
                        }
                    }
                }
                None => {
                    let consumer = &mut consumers[id];
                    self.fix(id, consumer, consumer.bound, resources);
                }
            }
        }
        self.by_level.clear();
        self.vessels.drain(..).for_each(|vessel| resources[vessel.resource].place = None);
        self.rates.drain(..)
    }

    /// Spreads from the included resources to their consumers, and on through tight resources.
    fn gather<O, T: Copy + Ord>(
        &mut self,
        resources: &mut Resources,
        consumers: &mut Slab<ConsumerId, Consumer<O, T>>,
    ) {
        let mut place = 0;
        while let Some(&Vessel { resource, .. }) = self.vessels.get(place) {
            for position in 0..resources[resource].consumers.len() {
                let id = resources[resource].consumers[position];
                let consumer = &mut consumers[id];
                if consumer.bound == 0.0 {
                    continue;
                }
                self.vessels[place].weight.add(consumer.weight());
                self.vessels[place].open += 1;
                if !std::mem::replace(&mut consumer.open, true) {
                    self.by_bound.push((consumer.bound / consumer.weight(), id));
                    for seat in &consumer.path {
                        if resources[seat.resource].tight {
                            self.include(seat.resource, &mut resources[seat.resource]);
                        }
                    }
                }
            }
            if resources[resource].tight {
                self.by_level.push(Reverse((self.vessels[place].level().to_bits(), place as u32)));
            }
            place += 1;
        }
    }

    /// The resource that fills first, with its level, if that is below `limit`.
    fn pop_full_below(&mut self, limit: f64) -> Option<(f64, ResourceId)> {
        loop {
            let mut top = self.by_level.peek_mut().filter(|top| f64::from_bits(top.0.0) < limit)?;
            let vessel = &self.vessels[top.0.1 as usize];
            let level = vessel.level();
            if level <= f64::from_bits(top.0.0) {
                top.0.0 = NEVER.to_bits();
                return Some((level, vessel.resource));
            }
            top.0.0 = level.to_bits();
        }
    }

    fn fix<O, T: Copy + Ord>(
        &mut self,
        id: ConsumerId,
        consumer: &mut Consumer<O, T>,
        rate: f64,
        resources: &Resources,
    ) {
        consumer.open = false;
        self.rates.push((id, rate));
        for place in consumer.path.iter().filter_map(|seat| resources[seat.resource].place) {
            let vessel = &mut self.vessels[place as usize];
            vessel.left.add(-rate);
            vessel.weight.add(-consumer.weight());
            vessel.open -= 1;
        }
    }
}
