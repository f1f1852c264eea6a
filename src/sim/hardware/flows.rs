//! Data on the move. Images, migrations, task data and transfers all compete here.

use std::collections::BTreeMap;

use super::activity::{Activity, Owner, Resources};
use super::network::End;
use super::paths::{Fabric, Path};
use crate::sim::clock::{Clock, Event};
use crate::sim::kernel::{NEVER, Slab, Tally};
use crate::sim::sharing::{ConsumerId, Terms};
use crate::sim::types::{AttemptId, FlowId, GuestId, HostId, MigrationId, RouteId, TaskId, WorkloadId};

/// Who waits for a flow.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Waiter {
    Guest(GuestId),
    Migration(MigrationId),
    Attempt(AttemptId),
    Transfer(TaskId),
    /// A workload, which knows the file by that number.
    Delivery(WorkloadId, u32),
}

/// Data to move.
#[derive(Debug, Clone, Copy)]
pub(crate) struct FlowSpec {
    pub from: End,
    pub to: End,
    pub size_mb: f64,
    pub max_mb_per_s: f64,
}

impl FlowSpec {
    /// As fast as it can go.
    pub(crate) fn new(from: End, to: End, size_mb: f64) -> Self {
        Self { from, to, size_mb, max_mb_per_s: NEVER }
    }
}

/// A flow or a wait that is over.
#[derive(Debug, Clone, Copy)]
#[must_use]
pub(crate) struct FlowEnd {
    pub flow: FlowId,
    pub waiter: Waiter,
    /// A plain wait has none.
    pub ends: Option<(End, End)>,
    /// What it carried over the network.
    pub network_mb: f64,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Flows {
    flows: Slab<FlowId, Flow>,
    routes: Slab<RouteId, Route>,
    /// By their ends and the bits of their cap.
    known_routes: BTreeMap<(End, End, u64), RouteId>,
    /// Transfers that wait for a host to come on, with their latency.
    parked: Vec<(FlowId, f64)>,
    /// Transfers that have begun, and whose tasks do not say so yet.
    begun: Vec<TaskId>,
    rate: Tally,
    delivered_mb: Tally,
}

#[derive(Debug, Clone)]
struct Flow {
    /// `None` if it was cancelled while its timer ran.
    waiter: Option<Waiter>,
    /// `None` for a plain wait.
    route: Option<RouteId>,
    size_mb: f64,
    /// Whether it has waited out its latency.
    moving: bool,
}

/// Flows with the same ends and cap always have the same rate, so they are one consumer.
#[derive(Debug, Clone)]
struct Route {
    ends: (End, End),
    path: Path,
    cap: f64,
    /// Present while it has flows.
    consumer: Option<ConsumerId>,
    rate: f64,
}

impl Route {
    fn crosses_network(&self) -> bool {
        (self.path.ports.len() > 1 || matches!(self.ends.0, End::User(_)))
            && self.ends.0.host().is_none_or(|host| Some(host) != self.ends.1.host())
    }
}

fn capped_at(mb_per_s: f64) -> Terms {
    Terms { unit_demand: mb_per_s, unit_limit: NEVER, max_width: NEVER, cost: 1.0 }
}

impl Flows {
    /// The MB/s of all flows that cross the network, where that is finite.
    #[inline]
    pub(crate) fn rate(&self) -> f64 {
        self.rate.value()
    }

    /// What they have delivered.
    pub(crate) fn delivered_mb(&self) -> f64 {
        self.delivered_mb.value()
    }

    /// Whether a transfer waits for a host.
    pub(crate) fn any_parked(&self) -> bool {
        !self.parked.is_empty()
    }

    #[inline]
    pub(super) fn pop_begun(&mut self) -> Option<TaskId> {
        self.begun.pop()
    }

    /// The share of a flow that has not arrived.
    pub(crate) fn share_left(&self, id: FlowId, resources: &Resources, now: f64) -> f64 {
        let flow = &self.flows[id];
        let consumer = flow.route.filter(|_| flow.moving).and_then(|route| self.routes[route].consumer);
        let left_mb = consumer.and_then(|consumer| resources.work_left(consumer, Activity::Flow(id), now));
        left_mb.map_or(1.0, |left_mb| left_mb / flow.size_mb)
    }

    /// Makes a flow that has not begun, and gives it with the latency of its path.
    pub(super) fn add(&mut self, spec: FlowSpec, waiter: Waiter, fabric: &mut Fabric<'_>) -> (FlowId, f64) {
        let FlowSpec { from, to, size_mb, max_mb_per_s: cap } = spec;
        let route = *self.known_routes.entry((from, to, cap.to_bits())).or_insert_with(|| {
            self.routes.insert(Route { ends: (from, to), path: fabric.path(from, to), cap, consumer: None, rate: 0.0 })
        });
        let flow = self.flows.insert(Flow { waiter: Some(waiter), route: Some(route), size_mb, moving: false });
        (flow, self.routes[route].path.latency_s)
    }

    pub(super) fn wait(&mut self, seconds: f64, waiter: Waiter, clock: &mut Clock) -> FlowId {
        let flow = self.flows.insert(Flow { waiter: Some(waiter), route: None, size_mb: 0.0, moving: false });
        clock.schedule(clock.now() + seconds, Event::Flow(flow));
        flow
    }

    pub(super) fn launch(&mut self, flow: FlowId, latency_s: f64, resources: &mut Resources, clock: &mut Clock) {
        if latency_s > 0.0 {
            clock.schedule(clock.now() + latency_s, Event::Flow(flow));
        } else if let Some(route) = self.flows[flow].route {
            self.set_moving(flow, route, resources, clock.now());
        }
    }

    /// Launches a transfer if its hosts are on.
    pub(super) fn launch_or_park(&mut self, flow: FlowId, latency_s: f64, fabric: &mut Fabric<'_>, clock: &mut Clock) {
        let ends = self.flows[flow].route.map(|route| self.routes[route].ends);
        let mut hosts = ends.into_iter().flat_map(|(from, to)| [from, to]).filter_map(End::host);
        match self.flows[flow].waiter {
            Some(Waiter::Transfer(task)) if hosts.all(|host| fabric.hosts.get(host).is_on()) => {
                self.begun.push(task);
                self.launch(flow, latency_s, fabric.resources, clock);
            }
            _ => self.parked.push((flow, latency_s)),
        }
    }

    pub(super) fn retry_parked(&mut self, fabric: &mut Fabric<'_>, clock: &mut Clock) {
        for (flow, latency_s) in std::mem::take(&mut self.parked) {
            self.launch_or_park(flow, latency_s, fabric, clock);
        }
    }

    pub(super) fn on_timer(&mut self, id: FlowId, resources: &mut Resources, now: f64) -> Option<FlowEnd> {
        let Flow { waiter, route, .. } = self.flows[id];
        if let Some(route) = route.filter(|_| waiter.is_some()) {
            self.set_moving(id, route, resources, now);
            return None;
        }
        self.flows.free(id);
        Some(FlowEnd { flow: id, waiter: waiter?, ends: None, network_mb: 0.0 })
    }

    fn set_moving(&mut self, id: FlowId, route_id: RouteId, resources: &mut Resources, now: f64) {
        let (flow, route) = (&mut self.flows[id], &mut self.routes[route_id]);
        let add = || resources.add_consumer(Owner::Route(route_id), &route.path.resources, capped_at(route.cap));
        let consumer = *route.consumer.get_or_insert_with(add);
        resources.start(consumer, Activity::Flow(id), flow.size_mb, 1.0, now);
        flow.moving = true;
    }

    pub(super) fn on_arrived(&mut self, id: FlowId, route_id: RouteId, fabric: &mut Fabric<'_>) -> FlowEnd {
        let (Flow { waiter, size_mb, .. }, route) = (self.flows[id].clone(), &self.routes[route_id]);
        for &(end, port) in &route.path.ports {
            fabric.edit_devices(end, |devices, _, _| devices.moved_mb[port as usize] += size_mb);
        }
        let (ends, network_mb) = (Some(route.ends), if route.crosses_network() { size_mb } else { 0.0 });
        self.delivered_mb.add(network_mb);
        self.retire_if_idle(route_id, fabric);
        self.flows.free(id);
        FlowEnd { flow: id, waiter: waiter.expect("a cancelled flow does not move"), ends, network_mb }
    }

    pub(super) fn cancel(&mut self, id: FlowId, fabric: &mut Fabric<'_>) {
        let flow = &mut self.flows[id];
        flow.waiter = None;
        if let Some(route) = flow.route.filter(|_| flow.moving) {
            self.routes[route].consumer.inspect(|&consumer| fabric.resources.cancel(consumer, Activity::Flow(id)));
            self.flows.free(id);
            self.retire_if_idle(route, fabric);
        }
    }

    /// Changes, moves or ends steady traffic. Gives its route, unless the rate is 0.
    pub(super) fn set_traffic(
        &mut self,
        old: Option<RouteId>,
        host: HostId,
        mb_per_s: f64,
        fabric: &mut Fabric<'_>,
    ) -> Option<RouteId> {
        let end = End::Host(host);
        if let Some((route, consumer)) = old.and_then(|route| Some((route, self.routes[route].consumer?))) {
            if mb_per_s > 0.0 && self.routes[route].ends.0 == end {
                fabric.resources.set_terms(consumer, capped_at(mb_per_s));
                return old;
            }
            fabric.resources.remove_consumer(consumer);
            self.on_rate(route, 0.0, fabric);
            self.routes.free(route);
        }
        (mb_per_s > 0.0).then(|| {
            let (path, owner) = (fabric.path_outside(host), Owner::Route(self.routes.next_id()));
            let consumer = fabric.resources.add_consumer(owner, &path.resources, capped_at(mb_per_s));
            fabric.resources.start(consumer, Activity::Load, NEVER, 1.0, fabric.now);
            self.routes.insert(Route { ends: (end, end), path, cap: mb_per_s, consumer: Some(consumer), rate: 0.0 })
        })
    }

    fn retire_if_idle(&mut self, route: RouteId, fabric: &mut Fabric<'_>) {
        if let Some(consumer) = self.routes[route].consumer.take_if(|consumer| fabric.resources.is_idle(*consumer)) {
            fabric.resources.remove_consumer(consumer);
            self.on_rate(route, 0.0, fabric);
        }
    }

    pub(super) fn on_rate(&mut self, id: RouteId, rate: f64, fabric: &mut Fabric<'_>) {
        let route = &mut self.routes[id];
        // An unlimited flow is over in no time, and no meter sees it.
        let (rate, now) = (if rate < NEVER { rate } else { 0.0 }, fabric.now);
        let old = std::mem::replace(&mut route.rate, rate);
        if route.crosses_network() {
            self.rate.replace(old, rate);
        }
        for &(end, port) in &route.path.ports {
            fabric.edit_devices(end, |devices, kind, _| devices.shift(kind, port, (old, rate), now));
        }
    }
}
