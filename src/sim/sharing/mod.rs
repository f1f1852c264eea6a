//! Max-min fair sharing of CPU, disk and network.
//!
//! A *resource* has a capacity. A *consumer*, such as the CPU of a VM or a route through the
//! network, takes one rate from every resource on its path. Its *activities* divide that rate by
//! their widths, so they all advance on one counter and an arrival or a finish costs O(log n).
//!
//! Changes are gathered and [`Sharing::solve`] applies them together. A resource whose consumers
//! ask for no more than it has couples nobody. Any other is a *bottleneck*, and gives the consumers
//! that it holds back one *level*: a rate for each unit of their weight. They advance on one counter
//! too, so a change costs in proportion to the levels that it moves, not to the consumers.

mod activities;
mod consumer;
mod counter;
mod filling;
mod serving;
mod solve;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;

use super::kernel::{Arena, Calendar, NEVER, Positions, Slab, Tally, ids, prefetch};
use consumer::{Consumer, Seat};
use counter::Counter;
use filling::Filling;

pub(crate) use consumer::{Grant, Terms};
pub(crate) use serving::{Claimant, Ration};

ids!(ResourceId, ConsumerId, BottleneckId);

const SEARCHED_SEATS: usize = 8;

/// What is new on a resource that has a meter.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Usage<M> {
    pub meter: M,
    /// It means nothing while the resource holds nobody back.
    pub level: f64,
    pub load: f64,
}

#[derive(Debug, Clone, Default)]
struct Resource {
    capacity: f64,
    /// The sum of its consumers' bounds.
    claimed: Tally,
    consumers: Vec<ConsumerId>,
    /// Whether the claims passed the capacity at the last solve. If so it is a bottleneck. So is one that is watched
    /// and has a consumer on a tight one, since its claims then do not tell its load.
    is_tight: bool,
    bottleneck: Option<BottleneckId>,
    is_watched: bool,
    touched: bool,
}

/// All resources and consumers of a run. Consumers have owners `O`, activities have tags `T`, and resources may have
/// meters `M`.
#[derive(Debug, Clone)]
pub(crate) struct Sharing<O, T, M> {
    resources: Arena<ResourceId, Resource>,
    meters: Arena<ResourceId, Option<M>>,
    consumers: Slab<ConsumerId, Consumer<O, T>>,
    /// When each consumer's next activity finishes. Of those on one counter, only the first is here.
    finishes: Calendar<ConsumerId>,
    counters: Arena<BottleneckId, Counter>,
    positions: Positions,
    started: u64,
    /// Activities that have finished at one instant and have not been reported, the first started last.
    finished: Vec<(ConsumerId, T, u64)>,
    stale: Vec<ConsumerId>,
    touched: Vec<ResourceId>,
    filling: Filling,
    /// The bottlenecks that the solve under way has done away with.
    closed: Vec<BottleneckId>,
    usage: VecDeque<Usage<M>>,
}

impl<O, T, M> Default for Sharing<O, T, M> {
    fn default() -> Self {
        Self {
            resources: Arena::default(),
            meters: Arena::default(),
            consumers: Slab::default(),
            finishes: Calendar::default(),
            counters: Arena::default(),
            positions: Positions::default(),
            started: 0,
            finished: Vec::new(),
            stale: Vec::new(),
            touched: Vec::new(),
            filling: Filling::default(),
            closed: Vec::new(),
            usage: VecDeque::new(),
        }
    }
}

impl<O: Copy, T: Copy + Eq, M: Copy> Sharing<O, T, M> {
    /// Adds a resource, whose meter hears of its level. One without a limit only lists its consumers, and stays so.
    pub(crate) fn add_resource(&mut self, capacity: f64, meter: Option<M>) -> ResourceId {
        self.meters.push(meter);
        self.resources.push(Resource { capacity, ..Resource::default() })
    }

    /// Adds a resource whose meter hears of every change of its load. It need not have a limit.
    pub(crate) fn add_watched(&mut self, capacity: f64, meter: M) -> ResourceId {
        let id = self.add_resource(capacity, Some(meter));
        self.resources[id].is_watched = true;
        id
    }

    #[inline]
    pub(crate) fn has_usage(&self) -> bool {
        !self.usage.is_empty()
    }

    /// Takes the oldest piece of news for a meter, from the last solve.
    #[inline]
    pub(crate) fn pop_usage(&mut self) -> Option<Usage<M>> {
        self.usage.pop_front()
    }

    pub(crate) fn set_capacity(&mut self, id: ResourceId, capacity: f64) {
        self.resources[id].capacity = capacity;
        self.resources[id].bottleneck.inspect(|&bottleneck| self.filling.set_capacity(bottleneck, capacity));
        for position in 0..self.resources[id].consumers.len() {
            self.mark_stale(self.resources[id].consumers[position]);
        }
    }

    /// The owners of the consumers on a resource, in no particular order.
    pub(crate) fn owners_on(&self, id: ResourceId) -> impl Iterator<Item = O> + '_ {
        self.resources[id].consumers.iter().map(|&consumer| self.consumers[consumer].owner)
    }

    /// The most that one unit of width asks of a resource, over its consumers.
    pub(crate) fn greatest_unit_demand(&self, id: ResourceId) -> f64 {
        let consumers = self.resources[id].consumers.iter().map(|&consumer| &self.consumers[consumer]);
        consumers
            .filter(|consumer| consumer.grant.wanted > 0.0)
            .map(|consumer| consumer.terms.unit_demand)
            .fold(0.0, f64::max)
    }

    /// Adds a consumer with nothing to do yet. No resource may be on `path` twice.
    #[inline(always)]
    pub(crate) fn add_consumer(&mut self, owner: O, path: &[ResourceId], terms: Terms) -> ConsumerId {
        let id = self.consumers.insert(Consumer::new(owner, terms));
        self.join(id, path);
        id
    }

    /// Removes a consumer and its activities. No change is reported for it.
    pub(crate) fn remove_consumer(&mut self, id: ConsumerId) {
        self.leave(id);
        self.forget_finished(id, None);
        self.consumers[id].stale = false;
        self.stale.pop_if(|last| *last == id);
        self.unlist(id);
        self.consumers.free(id);
    }

    #[inline]
    pub(crate) fn set_terms(&mut self, id: ConsumerId, terms: Terms) {
        if std::mem::replace(&mut self.consumers[id].terms, terms) != terms {
            self.mark_stale(id);
        }
    }

    /// Moves a consumer, with its activities, to another path.
    pub(crate) fn reroute(&mut self, id: ConsumerId, path: &[ResourceId]) {
        self.leave(id);
        self.join(id, path);
        self.mark_stale(id);
    }

    pub(crate) fn is_idle(&self, id: ConsumerId) -> bool {
        self.consumers[id].is_idle()
    }

    /// Drops an activity, if it is there.
    pub(crate) fn cancel(&mut self, id: ConsumerId, tag: T) {
        self.consumers[id].cancel(tag);
        self.forget_finished(id, Some(tag));
        self.mark_stale(id);
    }

    /// Drops one of a consumer's finishes that have not been reported, or all.
    #[inline]
    fn forget_finished(&mut self, id: ConsumerId, tag: Option<T>) {
        if self.consumers[id].unreported > 0 {
            let before = self.finished.len();
            self.finished.retain(|other| other.0 != id || tag.is_some_and(|tag| tag != other.1));
            self.consumers[id].unreported -= (before - self.finished.len()) as u32;
        }
    }

    /// What an activity has left to do, if it is there.
    pub(crate) fn work_left(&self, id: ConsumerId, tag: T, now: f64) -> Option<f64> {
        let is_done =
            || self.consumers[id].unreported > 0 && self.finished.iter().any(|done| (done.0, done.1) == (id, tag));
        self.consumers[id].work_left(tag, self.reading(id, now)).or_else(|| is_done().then_some(0.0))
    }

    /// Each activity of a consumer, with what it has left to do and its width.
    pub(crate) fn work_left_of_all(&self, id: ConsumerId, now: f64) -> impl Iterator<Item = (T, f64, f64)> {
        self.consumers[id].work_left_of_all(self.reading(id, now))
    }

    /// The width that a consumer has in service.
    pub(crate) fn width(&self, id: ConsumerId) -> f64 {
        self.consumers[id].weight()
    }

    /// Lets `change` give any of a consumer's activities another amount of work left and another width, in O(n).
    pub(crate) fn reshape(&mut self, id: ConsumerId, now: f64, change: impl FnMut(T, f64) -> Option<(f64, f64)>) {
        let now = self.reading(id, now);
        self.consumers[id].reshape(now, change);
        self.mark_stale(id);
    }

    /// Whether [`Self::solve`] has anything to do.
    pub(crate) fn is_stale(&self) -> bool {
        !self.stale.is_empty() || !self.touched.is_empty()
    }

    /// Starts an activity that needs `work` for each unit of its `width`. Work may be infinite.
    #[inline]
    pub(crate) fn start(&mut self, id: ConsumerId, tag: T, work: f64, width: f64, now: f64) {
        let now = self.reading(id, now);
        self.consumers[id].start((tag, self.started), work, width, now);
        self.started += 1;
        self.mark_stale(id);
    }

    /// When the next activity finishes, as of the last solve.
    pub(crate) fn next_finish(&self) -> f64 {
        self.finishes.first().map_or(NEVER, |(time, _)| time)
    }

    /// An activity of a consumer that will finish soon.
    #[inline]
    pub(crate) fn upcoming(&self, id: ConsumerId) -> Option<T> {
        self.consumers[id].soon()
    }

    /// Whether more consumers are now known to finish soon.
    #[inline]
    pub(crate) fn has_batch(&mut self) -> bool {
        !self.finishes.batch().is_empty()
    }

    /// Fetches those consumers and their resources from memory, and shows each owner and next activity.
    pub(crate) fn prefetch_batch(&mut self, mut visit: impl FnMut(O, Option<T>)) {
        let batch = self.finishes.batch();
        batch.iter().for_each(|&id| prefetch(&self.consumers[id]));
        let consumers = || batch.iter().map(|&id| &self.consumers[id]);
        let resources = || consumers().flat_map(|consumer| &consumer.path).map(|seat| &self.resources[seat.resource]);
        consumers().for_each(|consumer| visit(consumer.owner, consumer.upcoming()));
        resources().for_each(prefetch);
        resources().filter_map(|resource| resource.consumers.first()).for_each(prefetch);
        batch.clear();
    }

    /// The activity that will finish next of all, as of the last solve.
    #[inline]
    pub(crate) fn next_up(&self) -> Option<(O, T)> {
        let consumer = &self.consumers[self.finishes.first()?.1];
        Some((consumer.owner, consumer.upcoming()?))
    }

    /// Ends one activity that finishes by `time`. Those of one instant come in the order in which they were started,
    /// so neither rounding nor the reuse of ids decides it.
    #[inline(always)]
    pub(crate) fn pop_finished(&mut self, time: f64) -> Option<(O, T)> {
        if self.finished.is_empty() {
            if self.next_finish() > time {
                return None;
            }
            let first = self.take_finished(time)?;
            if self.next_finish() > time {
                return Some((self.consumers[first.0].owner, first.1));
            }
            self.gather_finished(first, time);
        }
        let (id, tag, _) = self.finished.pop()?;
        self.consumers[id].unreported -= 1;
        Some((self.consumers[id].owner, tag))
    }

    fn gather_finished(&mut self, first: (ConsumerId, T, u64), time: f64) {
        let mut next = Some(first);
        while let Some(done) = next {
            self.consumers[done.0].unreported += 1;
            self.finished.push(done);
            next = self.take_finished(time);
        }
        self.finished.sort_unstable_by_key(|done| std::cmp::Reverse(done.2));
    }

    #[inline(always)]
    fn take_finished(&mut self, time: f64) -> Option<(ConsumerId, T, u64)> {
        loop {
            let (_, id) = self.finishes.first().filter(|&(finish, _)| finish <= time)?;
            // That of a consumer that has changed may be out of date.
            let is_due = !self.consumers[id].stale || self.finish_s(id) <= time;
            let finished = if is_due { self.consumers[id].pop() } else { None };
            if self.finish_s(id) > time {
                self.unlist(id);
            }
            self.mark_stale(id);
            if let Some((tag, order)) = finished {
                return Some((id, tag, order));
            }
        }
    }

    /// What a consumer goes by in place of the time.
    #[inline(always)]
    fn reading(&self, id: ConsumerId, now: f64) -> f64 {
        self.consumers[id].counter.map_or(now, |counter| self.counters[counter].read(now))
    }

    #[inline(always)]
    fn finish_s(&self, id: ConsumerId) -> f64 {
        let (finish, counter) = (self.consumers[id].next_finish(), self.consumers[id].counter);
        counter.map_or(finish, |counter| self.counters[counter].time_of(finish))
    }

    /// Takes a consumer's finish out of the calendar, or off its counter.
    #[inline(always)]
    fn unlist(&mut self, id: ConsumerId) {
        match self.consumers[id].counter {
            None => self.finishes.set(id, NEVER),
            Some(counter) => self.counters[counter].set_finish(id, NEVER, &mut self.positions, &mut self.finishes),
        }
    }

    #[inline]
    fn mark_stale(&mut self, id: ConsumerId) {
        if !std::mem::replace(&mut self.consumers[id].stale, true) {
            self.stale.push(id);
        }
    }

    #[inline]
    fn join(&mut self, id: ConsumerId, path: &[ResourceId]) {
        let consumer = &mut self.consumers[id];
        if path.len() > consumer.path.capacity() {
            consumer.path.reserve_exact(path.len());
        }
        consumer.is_unhindered = true;
        for &resource_id in path {
            let resource = &mut self.resources[resource_id];
            consumer.path.push(Seat { resource: resource_id, position: resource.consumers.len() as u32 });
            consumer.is_unhindered &= resource.capacity == NEVER && !resource.is_watched;
            resource.consumers.push(id);
        }
    }

    #[inline]
    fn leave(&mut self, id: ConsumerId) {
        let consumer = &mut self.consumers[id];
        self.filling.count_out(consumer, &self.resources);
        let (bound, has_claimed) = (std::mem::take(&mut consumer.bound), !consumer.is_unhindered);
        while let Some(Seat { resource: left, position }) = self.consumers[id].path.pop() {
            let resource = &mut self.resources[left];
            if has_claimed {
                resource.claimed.add(-bound);
                touch(&mut self.touched, left, resource);
            }
            let position = match resource.consumers.get(position as usize) {
                Some(&there) if there == id => position as usize,
                _ => resource.consumers.iter().position(|&other| other == id).expect("it has a seat there"),
            };
            resource.consumers.swap_remove(position);
            // Near the front, a search costs less than fetching the consumer that has been moved.
            if let Some(&moved) = resource.consumers.get(position).filter(|_| position >= SEARCHED_SEATS) {
                let seats = self.consumers[moved].path.iter_mut();
                seats.filter(|seat| seat.resource == left).for_each(|seat| seat.position = position as u32);
            }
        }
    }
}

fn touch(touched: &mut Vec<ResourceId>, id: ResourceId, resource: &mut Resource) {
    if !std::mem::replace(&mut resource.touched, true) {
        touched.push(id);
    }
}
