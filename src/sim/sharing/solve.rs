//! The steps that turn the changes of an instant into new rates and finishes.

use super::counter::Counter;
use super::{BottleneckId, ConsumerId, Grant, Resource, ResourceId, Sharing, Usage, touch};
use crate::math::{greater, lesser};
use crate::sim::kernel::{Id, NEVER};

impl<O: Copy, T: Copy + Eq, M: Copy> Sharing<O, T, M> {
    /// Brings every rate up to date from `now` on, and lists the grants that changed.
    #[inline]
    pub(crate) fn solve(&mut self, now: f64, grants: &mut Vec<(O, Grant)>) {
        for position in 0..self.stale.len() {
            if self.consumers[self.stale[position]].stale {
                self.claim(self.stale[position]);
            }
        }
        if !self.touched.is_empty() {
            self.review_touched();
        }
        if self.filling.is_in_use() {
            self.follow_bottlenecks(now);
        }
        for position in 0..self.stale.len() {
            if self.consumers[self.stale[position]].stale {
                self.grant(self.stale[position], now, grants);
            }
        }
        self.stale.clear();
    }

    #[inline(never)]
    fn review_touched(&mut self) {
        while let Some(id) = self.touched.pop() {
            let resource = &mut self.resources[id];
            resource.touched = false;
            // Claims that equal the capacity on paper may pass it by a rounding error.
            let is_tight = resource.claimed.value() > resource.capacity * (1.0 + 8.0 * f64::EPSILON);
            let is_watched = resource.is_watched;
            if is_tight != resource.is_tight || is_watched && resource.bottleneck.is_some() {
                self.review(id, is_tight);
            }
            if is_watched
                && let (Resource { bottleneck: None, claimed, .. }, Some(meter)) =
                    (&self.resources[id], self.meters[id])
            {
                self.usage.push_back(Usage { meter, level: 0.0, load: greater(0.0, claimed.value()) });
            }
        }
    }

    /// Works out the most that a consumer could get, and claims that much along its path.
    #[inline]
    fn claim(&mut self, id: ConsumerId) {
        let consumer = &mut self.consumers[id];
        if consumer.is_unhindered {
            consumer.bound = consumer.ceiling();
            return;
        }
        self.filling.count_out(consumer, &self.resources);
        let capacities = consumer.path.iter().map(|seat| self.resources[seat.resource].capacity);
        let bound = capacities.fold(consumer.ceiling(), lesser);
        for seat in &consumer.path {
            let resource = &mut self.resources[seat.resource];
            resource.claimed.replace(consumer.bound, bound);
            touch(&mut self.touched, seat.resource, resource);
        }
        consumer.bound = bound;
    }

    /// For a resource that has become tight or slack, and for a watched bottleneck whose claims have changed.
    #[inline(never)]
    fn review(&mut self, id: ResourceId, is_tight: bool) {
        let resource = &mut self.resources[id];
        let was_tight = std::mem::replace(&mut resource.is_tight, is_tight);
        if is_tight && !was_tight {
            return self.open(id);
        }
        let stays = is_tight || resource.is_watched && !resource.consumers.is_empty();
        if let Some(bottleneck) = resource.bottleneck.filter(|_| !stays) {
            self.count_afresh(id);
            self.resources[id].bottleneck = None;
            self.closed.push(bottleneck);
        }
    }

    fn count_afresh(&mut self, id: ResourceId) {
        for position in 0..self.resources[id].consumers.len() {
            let consumer = self.resources[id].consumers[position];
            self.filling.count_out(&mut self.consumers[consumer], &self.resources);
            self.mark_stale(consumer);
        }
    }

    /// Makes a resource a bottleneck, if it is not one yet.
    fn open(&mut self, id: ResourceId) {
        self.count_afresh(id);
        if self.resources[id].bottleneck.is_some() {
            return;
        }
        let bottleneck = self.filling.open(id, &self.resources[id]);
        self.resources[id].bottleneck = Some(bottleneck);
        if bottleneck.index() == self.counters.len() {
            self.counters.push(Counter::default());
        }
    }

    /// Works out the levels, and puts each stale consumer on the counter of the bottleneck that now holds it.
    #[inline(never)]
    fn follow_bottlenecks(&mut self, now: f64) {
        for position in 0..self.stale.len() {
            while let Some(id) = self.unopened_on_tight_path(self.stale[position]) {
                self.open(id);
            }
        }
        for &id in &self.stale {
            if self.consumers[id].stale {
                self.filling.count_in(&mut self.consumers[id], &self.resources);
            }
        }
        self.filling.fill(&self.resources, &mut self.consumers, &mut self.stale);
        for position in 0..self.stale.len() {
            let id = self.stale[position];
            if self.consumers[id].stale && self.consumers[id].counter != self.consumers[id].holder {
                let old = self.reading(id, now);
                self.unlist(id);
                self.consumers[id].counter = self.consumers[id].holder;
                let new = self.reading(id, now);
                self.consumers[id].change_counter(old, new);
            }
        }
        while let Some(id) = self.filling.pop_changed() {
            self.follow_level(id, now);
        }
        for id in self.closed.drain(..) {
            self.filling.close(id);
            self.counters[id].reset();
        }
    }

    /// A watched resource of a consumer that may be held back, if it is no bottleneck yet.
    #[inline]
    fn unopened_on_tight_path(&self, id: ConsumerId) -> Option<ResourceId> {
        let path = || self.consumers[id].path.iter().map(|seat| seat.resource);
        let is_unopened = |&id: &ResourceId| self.resources[id].is_watched && self.resources[id].bottleneck.is_none();
        path().find(is_unopened).filter(|_| path().any(|id| self.resources[id].is_tight))
    }

    /// Tells a bottleneck's counter and its meter of its level.
    #[inline]
    fn follow_level(&mut self, id: BottleneckId, now: f64) {
        let (bottleneck, counter) = (self.filling.get(id), &mut self.counters[id]);
        let level = if bottleneck.level < NEVER { bottleneck.level } else { 0.0 };
        counter.set_level(level, now);
        if let Some(old) = counter.restart_if_coarse(now) {
            for &consumer_id in &self.resources[bottleneck.resource].consumers {
                let consumer = &mut self.consumers[consumer_id];
                if consumer.counter == Some(id) {
                    consumer.change_counter(old, 0.0);
                    counter.set_finish(consumer_id, consumer.next_finish(), &mut self.positions, &mut self.finishes);
                }
            }
        }
        counter.list(&mut self.finishes);
        if let Some(meter) = self.meters[bottleneck.resource] {
            let load = bottleneck.load();
            if std::mem::replace(&mut counter.reported, (level, load)) != (level, load) {
                self.usage.push_back(Usage { meter, level, load });
            }
        }
    }

    #[inline(always)]
    fn grant(&mut self, id: ConsumerId, now: f64, grants: &mut Vec<(O, Grant)>) {
        let reading = self.reading(id, now);
        let consumer = &mut self.consumers[id];
        if let Some(grant) = consumer.run_on(reading) {
            grants.push((consumer.owner, grant));
        }
        let finish = greater(reading, consumer.next_finish());
        match consumer.counter {
            None => self.finishes.set(id, finish),
            Some(counter) => self.counters[counter].set_finish(id, finish, &mut self.positions, &mut self.finishes),
        }
    }
}
