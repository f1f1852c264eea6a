//! Data on the move. Images, migrations, task data and transfers all compete here.

use std::collections::BTreeMap;

use super::guests::{Guest, Phase};
use super::network::{End, Way};
use super::{
    AttemptId, Cloud, Event, FlowId, GuestId, HostId, MigrationId, Need, Notice, Owner, RouteId, TaskId, VmId, Work,
    WorkloadId,
};
use crate::sim::kernel::{NEVER, Slab, Tally};
use crate::sim::sharing::{ConsumerId, Terms};

/// Who waits for a flow.
#[derive(Debug, Clone, Copy)]
pub(super) enum Purpose {
    Guest(GuestId),
    Migration(MigrationId),
    Attempt(AttemptId),
    Transfer(TaskId),
    Delivery(WorkloadId, u32),
    /// Nobody: it was cancelled while its timer ran.
    Cancelled,
}

/// Data to move.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Shipment {
    pub from: End,
    pub to: End,
    pub size_mb: f64,
}

#[derive(Debug, Default)]
pub(crate) struct Flows {
    flows: Slab<FlowId, Flow>,
    routes: Slab<RouteId, Route>,
    /// By their ends and the bits of their cap.
    known_routes: BTreeMap<(End, End, u64), RouteId>,
    /// Transfers that wait for a host to come on, with their latency.
    parked: Vec<(FlowId, f64)>,
    /// The MB/s of all flows that cross the network, where that is finite.
    pub rate: Tally,
    /// What they have delivered.
    pub delivered_mb: Tally,
}

#[derive(Debug)]
struct Flow {
    purpose: Purpose,
    /// `None` for a plain wait.
    route: Option<RouteId>,
    size_mb: f64,
    /// Whether it has waited out its latency.
    moving: bool,
}

/// Flows with the same ends and cap always have the same rate, so they are one consumer.
#[derive(Debug)]
struct Route {
    ends: (End, End),
    way: Way,
    cap: f64,
    /// Present while it has flows.
    consumer: Option<ConsumerId>,
    rate: f64,
}

impl Flows {
    pub(super) fn any_parked(&self) -> bool {
        !self.parked.is_empty()
    }
}

impl Route {
    fn crosses_network(&self) -> bool {
        (self.way.ports.len() > 1 || matches!(self.ends.0, End::User(_)))
            && self.ends.0.host().is_none_or(|host| Some(host) != self.ends.1.host())
    }
}

impl Cloud {
    fn route(&mut self, from: End, to: End, cap: f64) -> RouteId {
        self.flows.known_routes.get(&(from, to, cap.to_bits())).copied().unwrap_or_else(|| {
            let way = self.way(from, to);
            let route = self.flows.routes.insert(Route { ends: (from, to), way, cap, consumer: None, rate: 0.0 });
            self.flows.known_routes.insert((from, to, cap.to_bits()), route);
            route
        })
    }

    /// Starts a flow. It never ends before this call returns.
    pub(super) fn ship(&mut self, shipment: Shipment, purpose: Purpose) -> FlowId {
        self.ship_capped(shipment, NEVER, purpose)
    }

    /// Sends a file from one VM of a workload to another, at no more than `cap`.
    pub(crate) fn deliver(&mut self, (from, to): (VmId, VmId), size_mb: f64, cap: f64, number: u32) {
        let purpose = Purpose::Delivery(self.vms.profile(to).workload, number);
        let [from, to] = [from, to].map(|vm| End::Host(self.host_of(vm)));
        self.ship_capped(Shipment { from, to, size_mb }, cap, purpose);
    }

    /// The share of a flow that has not arrived.
    pub(super) fn share_left(&self, id: FlowId) -> f64 {
        let flow = &self.flows.flows[id];
        let consumer = flow.route.filter(|_| flow.moving).and_then(|route| self.flows.routes[route].consumer);
        consumer
            .and_then(|consumer| self.sharing.work_left(consumer, Work::Flow(id), self.now))
            .map_or(1.0, |left| left / flow.size_mb)
    }

    fn ship_capped(&mut self, Shipment { from, to, size_mb }: Shipment, cap: f64, purpose: Purpose) -> FlowId {
        let route = self.route(from, to, cap);
        let flow = self.flows.flows.insert(Flow { purpose, route: Some(route), size_mb, moving: false });
        self.launch(flow, self.flows.routes[route].way.latency_s);
        flow
    }

    /// A flow of nothing, which ends after a time. It is a timer that can be cancelled.
    pub(super) fn wait(&mut self, seconds: f64, purpose: Purpose) -> FlowId {
        let flow = self.flows.flows.insert(Flow { purpose, route: None, size_mb: 0.0, moving: false });
        self.timers.set(self.now + seconds, Event::Flow(flow));
        flow
    }

    /// Carries out a task that is one flow, as soon as its hosts are on.
    pub(crate) fn transfer(
        &mut self,
        task: TaskId,
        Shipment { from, to, size_mb }: Shipment,
        cap: Option<f64>,
        latency_s: Option<f64>,
    ) {
        let route = self.route(from, to, cap.unwrap_or(NEVER));
        let flow = self.flows.flows.insert(Flow {
            purpose: Purpose::Transfer(task),
            route: Some(route),
            size_mb,
            moving: false,
        });
        for host in [from, to].into_iter().filter_map(End::host) {
            self.ledger.reserve(host, Need::default());
            self.on_host_taken(host);
        }
        self.launch_or_park(flow, latency_s.unwrap_or(self.flows.routes[route].way.latency_s));
    }

    fn hosts_of(&self, flow: FlowId) -> impl Iterator<Item = HostId> + use<> {
        let ends = self.flows.flows[flow].route.map(|route| self.flows.routes[route].ends);
        ends.into_iter().flat_map(|(from, to)| [from, to]).filter_map(End::host)
    }

    fn launch_or_park(&mut self, flow: FlowId, latency_s: f64) {
        match self.flows.flows[flow].purpose {
            Purpose::Transfer(task) if self.hosts_of(flow).all(|host| self.is_on(host)) => {
                self.tasks.start(task, None, self.now);
                self.launch(flow, latency_s);
            }
            _ => self.flows.parked.push((flow, latency_s)),
        }
    }

    pub(super) fn retry_parked_transfers(&mut self) {
        std::mem::take(&mut self.flows.parked)
            .into_iter()
            .for_each(|(flow, latency_s)| self.launch_or_park(flow, latency_s));
    }

    fn launch(&mut self, flow: FlowId, latency_s: f64) {
        if latency_s > 0.0 {
            self.timers.set(self.now + latency_s, Event::Flow(flow));
        } else {
            self.on_flow_timer(flow);
        }
    }

    pub(super) fn on_flow_timer(&mut self, id: FlowId) {
        let flow = &mut self.flows.flows[id];
        let Some(route_id) = flow.route.filter(|_| !matches!(flow.purpose, Purpose::Cancelled)) else {
            return self.end_flow(id);
        };
        let route = &mut self.flows.routes[route_id];
        let terms = Terms { unit_demand: route.cap, unit_limit: NEVER, max_width: NEVER, cost: 1.0 };
        let consumer = route
            .consumer
            .get_or_insert_with(|| self.sharing.add_consumer(Owner::Route(route_id), &route.way.resources, terms));
        self.sharing.start(*consumer, Work::Flow(id), flow.size_mb, 1.0, self.now);
        flow.moving = true;
    }

    pub(super) fn on_flow_done(&mut self, id: FlowId, route: RouteId) {
        let size_mb = self.flows.flows[id].size_mb;
        for index in 0..self.flows.routes[route].way.ports.len() {
            let (end, port) = self.flows.routes[route].way.ports[index];
            self.edit_devices(end, |devices, _| devices.moved_mb[port as usize] += size_mb);
        }
        if self.flows.routes[route].crosses_network() {
            self.flows.delivered_mb.add(size_mb);
            let (from, to) = self.flows.routes[route].ends;
            if self.is_priced
                && let Some((payer, (datacenter, _))) =
                    self.payer(id).zip(self.whereabouts(from).or(self.whereabouts(to)))
            {
                self.bill_transfer(payer, datacenter, size_mb);
            }
        }
        self.retire_if_idle(route);
        self.end_flow(id);
    }

    fn payer(&self, id: FlowId) -> Option<WorkloadId> {
        match self.flows.flows[id].purpose {
            Purpose::Guest(guest) => Some(self.vms.profile(self.guests[guest].vm).workload),
            Purpose::Attempt(attempt) => Some(self.vms.profile(self.vm_of(attempt)).workload),
            Purpose::Transfer(task) => Some(self.tasks[task].workload),
            Purpose::Delivery(workload, _) => Some(workload),
            Purpose::Migration(_) | Purpose::Cancelled => None,
        }
    }

    fn end_flow(&mut self, id: FlowId) {
        let (purpose, hosts) = (self.flows.flows[id].purpose, self.hosts_of(id));
        self.flows.flows.free(id);
        match purpose {
            Purpose::Guest(guest) => self.on_guest_step(guest),
            Purpose::Migration(migration) => self.on_migration_flow(migration, id),
            Purpose::Attempt(attempt) => self.on_attempt_flow(attempt, id),
            Purpose::Transfer(task) => {
                for host in hosts {
                    self.ledger.release(host, Need::default());
                    self.on_host_left(host);
                }
                self.notices.push_back((self.tasks[task].workload, Notice::TransferDone(task)));
            }
            Purpose::Delivery(workload, number) => self.notices.push_back((workload, Notice::Delivered(number))),
            Purpose::Cancelled => {}
        }
    }

    pub(super) fn cancel_flow(&mut self, id: FlowId) {
        let flow = &mut self.flows.flows[id];
        flow.purpose = Purpose::Cancelled;
        if let Some(route) = flow.route.filter(|_| flow.moving) {
            self.flows.routes[route].consumer.inspect(|&consumer| self.sharing.cancel(consumer, Work::Flow(id)));
            self.flows.flows.free(id);
            self.retire_if_idle(route);
        }
    }

    /// Sets the steady traffic of a service, which loads both directions of its host's link while it runs.
    pub(super) fn set_traffic(&mut self, id: GuestId, mb_per_s: f64) {
        self.guests[id].network_mb_per_s = mb_per_s;
        let Guest { host, phase, traffic, .. } = self.guests[id];
        let (end, flows) = (End::Host(host), mb_per_s > 0.0 && phase == Phase::Running);
        let terms = Terms { unit_demand: mb_per_s, unit_limit: NEVER, max_width: NEVER, cost: 1.0 };
        if let Some((route, consumer)) = traffic.and_then(|route| Some((route, self.flows.routes[route].consumer?))) {
            if flows && self.flows.routes[route].ends.0 == end {
                return self.sharing.set_terms(consumer, terms);
            }
            self.sharing.remove_consumer(consumer);
            self.on_route_rate(route, 0.0);
            self.flows.routes.free(route);
            self.guests[id].traffic = None;
        }
        if flows {
            let (way, route) = (self.way_outside(host), self.flows.routes.next_id());
            let consumer = self.sharing.add_consumer(Owner::Route(route), &way.resources, terms);
            self.sharing.start(consumer, Work::Load, NEVER, 1.0, self.now);
            self.guests[id].traffic = Some(self.flows.routes.insert(Route {
                ends: (end, end),
                way,
                cap: mb_per_s,
                consumer: Some(consumer),
                rate: 0.0,
            }));
        }
    }

    fn retire_if_idle(&mut self, route: RouteId) {
        if let Some(consumer) = self.flows.routes[route].consumer.take_if(|consumer| self.sharing.is_idle(*consumer)) {
            self.sharing.remove_consumer(consumer);
            self.on_route_rate(route, 0.0);
        }
    }

    pub(super) fn on_route_rate(&mut self, id: RouteId, rate: f64) {
        let route = &mut self.flows.routes[id];
        // An unlimited flow is over in no time, and no meter sees it.
        let (rate, now) = (if rate < NEVER { rate } else { 0.0 }, self.now);
        let old = std::mem::replace(&mut route.rate, rate);
        if route.crosses_network() {
            self.flows.rate.replace(old, rate);
        }
        for index in 0..route.way.ports.len() {
            let (end, port) = self.flows.routes[id].way.ports[index];
            self.edit_devices(end, |devices, kind| devices.shift(kind, port, (old, rate), now));
        }
    }
}
