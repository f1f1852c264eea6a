//! Data on the move. Images, migrations, task data and transfers all compete here.

use std::collections::BTreeMap;

use super::activity::{Activity, Meter, Owner, Resources};
use super::network::End;
use super::paths::{Fabric, Path};
use crate::sim::clock::{Clock, Event};
use crate::sim::kernel::{NEVER, Slab, Tally};
use crate::sim::sharing::{ConsumerId, ResourceId, Terms};
use crate::sim::types::{AttemptId, DatacenterId, FlowId, GuestId, HostId, MigrationId, RouteId, TaskId, WorkloadId};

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
    /// Who pays for what it carries over the network. Migrations are free.
    pub payer: Option<WorkloadId>,
}

impl FlowSpec {
    /// As fast as it can go.
    pub(crate) fn new(from: End, to: End, size_mb: f64, payer: Option<WorkloadId>) -> Self {
        Self { from, to, size_mb, max_mb_per_s: NEVER, payer }
    }
}

/// A flow or a wait that is over.
#[derive(Debug, Clone, Copy)]
#[must_use]
pub(crate) struct FlowEnd {
    pub flow: FlowId,
    pub waiter: Waiter,
    /// A plain wait has none.
    pub(super) ends: Option<(End, End)>,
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
    /// A resource without a limit that every flow across the network passes, and its load.
    network: Option<ResourceId>,
    mb_per_s: f64,
    delivered_mb: Tally,
    /// What services ask of their hosts' links, and how many do.
    traffic: (Tally, u32),
    /// What each payer has sent from each datacenter, or as a user to it. `None` if no datacenter charges for that.
    billable_mb: Option<BTreeMap<(WorkloadId, DatacenterId), Tally>>,
}

#[derive(Debug, Clone)]
struct Flow {
    /// `None` if it was cancelled while its timer ran.
    waiter: Option<Waiter>,
    /// `None` for a plain wait.
    route: Option<RouteId>,
    size_mb: f64,
    payer: Option<WorkloadId>,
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
}

impl Route {
    fn is_unlimited(&self) -> bool {
        self.path.resources.is_empty() && self.cap == NEVER
    }

    fn crosses_network(&self) -> bool {
        (self.path.ports.len() > 1 || matches!(self.ends.0, End::User(_)))
            && self.ends.0.host().is_none_or(|host| Some(host) != self.ends.1.host())
    }
}

fn capped_at(mb_per_s: f64) -> Terms {
    Terms { unit_demand: mb_per_s, unit_limit: NEVER, max_width: NEVER, cost: 1.0 }
}

impl Flows {
    pub(super) fn new(is_billed: bool) -> Self {
        Self { billable_mb: is_billed.then(BTreeMap::new), ..Self::default() }
    }

    pub(crate) fn billable_mb(&self) -> impl Iterator<Item = (WorkloadId, DatacenterId, f64)> {
        self.billable_mb.iter().flatten().map(|(&(payer, datacenter), mb)| (payer, datacenter, mb.value()))
    }

    /// The MB/s of all flows that cross the network.
    #[inline]
    pub(crate) fn rate(&self) -> f64 {
        self.mb_per_s
    }

    /// The MB/s that services ask of their hosts' links, in each direction.
    #[inline]
    pub(crate) fn traffic(&self) -> f64 {
        if self.traffic.1 == 0 { 0.0 } else { self.traffic.0.value() }
    }

    /// What they have delivered.
    pub(crate) fn delivered_mb(&self) -> f64 {
        self.delivered_mb.value()
    }

    /// The hosts of the transfers that have not begun.
    pub(crate) fn awaited_hosts(&self) -> impl Iterator<Item = HostId> {
        let ends = self.parked.iter().filter_map(|&(id, _)| self.flows[id].route).map(|route| self.routes[route].ends);
        ends.flat_map(|(from, to)| [from, to]).filter_map(End::host)
    }

    #[inline]
    pub(super) fn pop_begun(&mut self) -> Option<TaskId> {
        self.begun.pop()
    }

    /// The share of a flow that has not arrived.
    pub(crate) fn share_left(&self, id: FlowId, resources: &Resources, now: f64) -> f64 {
        self.left_mb(id, resources, now) / self.flows[id].size_mb
    }

    fn left_mb(&self, id: FlowId, resources: &Resources, now: f64) -> f64 {
        let flow = &self.flows[id];
        let consumer = flow.route.filter(|_| flow.moving).and_then(|route| self.routes[route].consumer);
        let left_mb = consumer.and_then(|consumer| resources.work_left(consumer, Activity::Flow(id), now));
        left_mb.map_or(flow.size_mb, |left_mb| left_mb.min(flow.size_mb))
    }

    /// Makes a flow that has not begun, and gives it with the latency of its path.
    pub(super) fn add(&mut self, spec: FlowSpec, waiter: Waiter, fabric: &mut Fabric<'_>) -> (FlowId, f64) {
        let FlowSpec { from, to, size_mb, max_mb_per_s: cap, payer } = spec;
        let route = *self.known_routes.entry((from, to, cap.to_bits())).or_insert_with(|| {
            let mut route = Route { ends: (from, to), path: fabric.path(from, to), cap, consumer: None };
            if route.crosses_network() && !route.is_unlimited() {
                let add = || fabric.resources.add_watched(NEVER, Meter::Network);
                route.path.resources.push(*self.network.get_or_insert_with(add));
            }
            self.routes.insert(route)
        });
        let flow = self.flows.insert(Flow { waiter: Some(waiter), route: Some(route), size_mb, payer, moving: false });
        (flow, if fabric.network.has_changed { fabric.latency_s(from, to) } else { self.routes[route].path.latency_s })
    }

    pub(super) fn wait(&mut self, seconds: f64, waiter: Waiter, clock: &mut Clock) -> FlowId {
        let flow =
            self.flows.insert(Flow { waiter: Some(waiter), route: None, size_mb: 0.0, payer: None, moving: false });
        clock.schedule(clock.now() + seconds, Event::Flow(flow));
        flow
    }

    pub(super) fn launch(&mut self, flow: FlowId, latency_s: f64, resources: &mut Resources, clock: &mut Clock) {
        if latency_s > 0.0 || self.takes_no_time(flow) {
            clock.schedule(clock.now() + latency_s, Event::Flow(flow));
        } else if let Some(route) = self.flows[flow].route {
            self.set_moving(flow, route, resources, clock.now());
        }
    }

    /// Such a flow ends with a timer, and so before any decision that is made at that time.
    fn takes_no_time(&self, id: FlowId) -> bool {
        self.flows[id].size_mb == 0.0 || self.flows[id].route.is_some_and(|route| self.routes[route].is_unlimited())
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

    pub(super) fn on_timer(&mut self, id: FlowId, fabric: &mut Fabric<'_>) -> Option<FlowEnd> {
        match self.flows[id] {
            Flow { waiter: Some(_), route: Some(route), .. } if self.takes_no_time(id) => {
                Some(self.on_arrived(id, route, fabric))
            }
            Flow { waiter: Some(_), route: Some(route), .. } => {
                self.set_moving(id, route, fabric.resources, fabric.now);
                None
            }
            Flow { waiter, .. } => {
                self.flows.free(id);
                Some(FlowEnd { flow: id, waiter: waiter?, ends: None })
            }
        }
    }

    fn set_moving(&mut self, id: FlowId, route_id: RouteId, resources: &mut Resources, now: f64) {
        let (flow, route) = (&mut self.flows[id], &mut self.routes[route_id]);
        let add = || resources.add_consumer(Owner::Route(route_id), &route.path.resources, capped_at(route.cap));
        let consumer = *route.consumer.get_or_insert_with(add);
        resources.start(consumer, Activity::Flow(id), flow.size_mb, 1.0, now);
        flow.moving = true;
    }

    pub(super) fn on_arrived(&mut self, id: FlowId, route: RouteId, fabric: &mut Fabric<'_>) -> FlowEnd {
        let Flow { waiter, size_mb, .. } = self.flows[id];
        self.count(id, route, size_mb, fabric);
        self.retire_if_idle(route, fabric);
        self.flows.free(id);
        FlowEnd {
            flow: id,
            waiter: waiter.expect("a cancelled flow does not move"),
            ends: Some(self.routes[route].ends),
        }
    }

    /// Meters what a flow has moved, however it ends.
    fn count(&mut self, id: FlowId, route: RouteId, moved_mb: f64, fabric: &mut Fabric<'_>) {
        let route = &self.routes[route];
        for &(end, port) in &route.path.ports {
            fabric.count_moved(end, port, moved_mb);
        }
        if !route.crosses_network() {
            return;
        }
        self.delivered_mb.add(moved_mb);
        let Some((billable, payer)) = self.billable_mb.as_mut().zip(self.flows[id].payer) else { return };
        let location = |end| fabric.network.location(end, fabric.hosts.inventory());
        if let Some((datacenter, _)) = location(route.ends.0).or_else(|| location(route.ends.1)) {
            billable.entry((payer, datacenter)).or_default().add(moved_mb);
        }
    }

    /// Stops a flow where it is, and gives what it had left to move. Its waiter is not told.
    pub(super) fn cancel(&mut self, id: FlowId, fabric: &mut Fabric<'_>) -> f64 {
        let left_mb = self.left_mb(id, fabric.resources, fabric.now);
        let flow = &mut self.flows[id];
        flow.waiter = None;
        if let Some(route) = flow.route.filter(|_| flow.moving) {
            self.count(id, route, self.flows[id].size_mb - left_mb, fabric);
            self.routes[route].consumer.inspect(|&consumer| fabric.resources.cancel(consumer, Activity::Flow(id)));
            self.flows.free(id);
            self.retire_if_idle(route, fabric);
        }
        left_mb
    }

    /// Cancels a workload's transfers and deliveries, and gives the ends of the transfers.
    pub(super) fn cancel_all_of(&mut self, workload: WorkloadId, fabric: &mut Fabric<'_>) -> Vec<(End, End)> {
        let mut ends = Vec::new();
        for id in self.flows.live_ids() {
            let Flow { waiter, route, payer, .. } = self.flows[id];
            if payer == Some(workload) && matches!(waiter, Some(Waiter::Transfer(_) | Waiter::Delivery(..))) {
                ends.extend(
                    route.filter(|_| matches!(waiter, Some(Waiter::Transfer(_)))).map(|route| self.routes[route].ends),
                );
                self.cancel(id, fabric);
            }
        }
        self.parked.retain(|&(id, _)| self.flows[id].waiter.is_some());
        ends
    }

    /// Cancels the transfers that have begun and the deliveries, to or from a host.
    pub(super) fn cut_at(&mut self, host: HostId, fabric: &mut Fabric<'_>) -> Vec<FlowEnd> {
        let mut cut = Vec::new();
        for flow in self.flows.live_ids() {
            if let Flow {
                waiter: Some(waiter @ (Waiter::Transfer(_) | Waiter::Delivery(..))), route: Some(route), ..
            } = self.flows[flow]
                && let (from, to) = self.routes[route].ends
                && [from.host(), to.host()].contains(&Some(host))
                && self.parked.iter().all(|parked| parked.0 != flow)
            {
                self.cancel(flow, fabric);
                cut.push(FlowEnd { flow, waiter, ends: Some((from, to)) });
            }
        }
        cut
    }

    /// Meters the flows that the end of the run cuts off.
    pub(super) fn close(&mut self, fabric: &mut Fabric<'_>) {
        for id in self.flows.live_ids() {
            if let Flow { route: Some(route), moving: true, size_mb, .. } = self.flows[id] {
                self.count(id, route, size_mb - self.left_mb(id, fabric.resources, fabric.now), fabric);
            }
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
        self.traffic.0.replace(old.map_or(0.0, |route| self.routes[route].cap), mb_per_s);
        self.traffic.1 = self.traffic.1 + u32::from(mb_per_s > 0.0) - u32::from(old.is_some());
        if let Some((route, consumer)) = old.and_then(|route| Some((route, self.routes[route].consumer?))) {
            if mb_per_s > 0.0 && self.routes[route].ends.0 == end {
                fabric.resources.set_terms(consumer, capped_at(mb_per_s));
                self.routes[route].cap = mb_per_s;
                return old;
            }
            fabric.resources.remove_consumer(consumer);
            self.routes.free(route);
        }
        (mb_per_s > 0.0).then(|| {
            let (path, owner) = (fabric.path_outside(host), Owner::Route(self.routes.next_id()));
            let consumer = fabric.resources.add_consumer(owner, &path.resources, capped_at(mb_per_s));
            fabric.resources.start(consumer, Activity::Load, NEVER, 1.0, fabric.now);
            self.routes.insert(Route { ends: (end, end), path, cap: mb_per_s, consumer: Some(consumer) })
        })
    }

    fn retire_if_idle(&mut self, route: RouteId, fabric: &mut Fabric<'_>) {
        if let Some(consumer) = self.routes[route].consumer.take_if(|consumer| fabric.resources.is_idle(*consumer)) {
            fabric.resources.remove_consumer(consumer);
        }
    }

    pub(super) fn set_rate(&mut self, mb_per_s: f64) {
        self.mb_per_s = mb_per_s;
    }
}
