//! Hosts, stores and the network, and the data that moves between them.
//!
//! It knows VMs and tasks only as ids. What they must hear of, it returns to its caller.

mod activity;
mod affinity;
pub(crate) mod capacity;
mod change_log;
mod devices;
mod flows;
mod fragmentation;
mod gpus;
mod host;
mod host_kind;
mod hosts;
mod inventory;
mod network;
mod outages;
mod paths;
mod power;
mod power_budget;
mod power_state;
mod switching;
#[cfg(test)]
pub(crate) mod tests;
mod totals;
mod wide_network;

use super::clock::Clock;
use super::error::RunError;
use super::kernel::NEVER;
use super::meters::{Energy, Timeline};
use super::sharing::{ResourceId, Usage};
use super::types::{
    DatacenterId, FlowId, GuestId, HostId, HostTarget, Need, Reason, RouteId, StorageId, TaskId, WorkloadId,
};
use crate::Traces;
use crate::scenario::spec::{PowerCap, Spec};
use flows::Flows;
use paths::Fabric;
use switching::Switching;

pub(crate) use activity::{Activity, Meter, Owner, Resources};
pub(crate) use affinity::Group;
pub(crate) use change_log::Bookmark;
pub(crate) use devices::{Device, Port};
pub(crate) use flows::{FlowEnd, FlowSpec, Waiter};
pub(crate) use fragmentation::Classes;
pub(crate) use host::{CpuUse, EnergyShares, Host, Outage};
pub(crate) use host_kind::HostKind;
pub(crate) use hosts::Hosts;
pub(crate) use inventory::{Inventory, Standing};
pub(crate) use network::{End, Network, Store};
pub(crate) use outages::Outages;
pub(crate) use paths::Link;
pub(crate) use power_state::PowerState;

/// Each piece keeps its own rules. The methods here are the steps that take more than one piece.
#[derive(Debug, Clone)]
pub(crate) struct Hardware {
    hosts: Hosts,
    network: Network,
    flows: Flows,
    resources: Resources,
    energy: Energy,
}

impl Hardware {
    pub(crate) fn new(spec: &Spec, traces: &Traces, mut hosts: Hosts) -> Result<Self, RunError> {
        let is_held = || spec.datacenters.iter().map(|site| matches!(site.power_cap, Some(PowerCap::Hold(_))));
        if is_held().any(|is_held| is_held) {
            hosts.start_budget(is_held());
        }
        let (network, mut energy) = (Network::new(spec, traces, hosts.inventory())?, Energy::new(spec, traces)?);
        network
            .stores()
            .iter()
            .for_each(|store| energy.add_services_w(store.datacenter, store.kind.idle_w() + store.drives_w()));
        let charges_for_data =
            spec.datacenters.iter().filter_map(|site| site.prices).any(|prices| prices.transfer_per_gb > 0.0);
        Ok(Self { hosts, network, flows: Flows::new(charges_for_data), resources: Resources::default(), energy })
    }

    #[inline]
    pub(crate) fn hosts(&self) -> &Hosts {
        &self.hosts
    }

    #[inline]
    pub(crate) fn hosts_mut(&mut self) -> &mut Hosts {
        &mut self.hosts
    }

    #[inline]
    pub(crate) fn inventory(&self) -> &Inventory {
        self.hosts.inventory()
    }

    #[inline]
    pub(crate) fn network(&self) -> &Network {
        &self.network
    }

    /// Takes room on a store, and gives whether there was enough.
    pub(crate) fn take_storage(&mut self, id: StorageId, size_mb: f64, now: f64) -> bool {
        self.network.stores[id].has_room(size_mb).then(|| self.add_storage(id, size_mb, now)).is_some()
    }

    pub(crate) fn free_storage(&mut self, id: StorageId, size_mb: f64, now: f64) {
        self.add_storage(id, -size_mb, now);
    }

    fn add_storage(&mut self, id: StorageId, size_mb: f64, now: f64) {
        let store = &mut self.network.stores[id];
        let (id, watts) = (store.datacenter, store.add(size_mb, now));
        self.change_energy(id, |energy| energy.add_services_w(id, watts));
    }

    /// For a change that may leave more or less of a datacenter's cap to its hosts.
    pub(crate) fn change_energy(&mut self, id: DatacenterId, change: impl FnOnce(&mut Energy)) {
        let before_w = self.energy.hosts_cap_w(id);
        change(&mut self.energy);
        if self.hosts.budget().is_some_and(|budget| budget.is_awaited(id)) && self.energy.hosts_cap_w(id) != before_w {
            self.hosts.note_room_in(id);
        }
    }

    /// Whether a cap that holds work back lets a host have a new reservation in place of an old one.
    #[inline]
    pub(crate) fn has_power_for(&self, host: HostId, old: Need, new: Need) -> bool {
        let Some(budget) = self.hosts.budget() else { return true };
        let (id, total_w) = (
            self.inventory().datacenter(host),
            budget.total_with(host, self.hosts.get(host), [old, new], self.inventory()),
        );
        total_w.is_none_or(|total_w| budget.allows(id, total_w, self.energy.hosts_cap_w(id)))
    }

    /// `false` if that holds for no host of a datacenter. It saves asking each.
    pub(crate) fn may_have_power_for(&self, id: DatacenterId, need: Need) -> bool {
        let Some(budget) = self.hosts.budget() else { return true };
        let least_w = budget.least_total_with(id, need, self.inventory());
        least_w.is_none_or(|least_w| budget.allows(id, least_w, self.energy.hosts_cap_w(id)))
    }

    /// What a datacenter will draw before cooling when it has no VMs. Hosts that are down or switched off now are taken to stay so.
    pub(crate) fn resting_w(&self, id: DatacenterId, now: f64) -> Timeline {
        let kinds = || self.inventory().kinds_in(id);
        let turns_s = kinds().flat_map(|kind| [kind.join_s, kind.leave_s]).filter(|&at_s| now < at_s && at_s < NEVER);
        let mut times_s: Vec<_> = turns_s.chain([now]).collect();
        times_s.sort_by(f64::total_cmp);
        times_s.dedup();
        let hosts = |kind: &HostKind| if kind.join_s > now { kind.staying as f64 } else { kind.working as f64 };
        Timeline::of(times_s.into_iter().map(|time_s| {
            let present = kinds().filter(|kind| kind.will_be_present(time_s));
            let hosts_w = present.map(|kind| hosts(kind) * kind.resting_w() + kind.switched_w);
            (time_s, self.energy.services_w(id) + hosts_w.sum::<f64>())
        }))
    }

    /// When a battery next becomes full or empty.
    #[inline]
    pub(crate) fn next_battery_limit_s(&self, now: f64) -> f64 {
        self.energy.next_limit_s(&self.hosts.totals().power_w, now)
    }

    /// What a datacenter draws, cooling included.
    pub(crate) fn power_w(&self, id: DatacenterId) -> f64 {
        self.energy.datacenter_power_w(id, &self.hosts.totals().power_w)
    }

    #[inline]
    pub(crate) fn flows(&self) -> &Flows {
        &self.flows
    }

    #[inline]
    pub(crate) fn resources(&self) -> &Resources {
        &self.resources
    }

    #[inline]
    pub(crate) fn resources_mut(&mut self) -> &mut Resources {
        &mut self.resources
    }

    #[inline]
    pub(crate) fn energy(&self) -> &Energy {
        &self.energy
    }

    pub(crate) fn energy_mut(&mut self) -> &mut Energy {
        &mut self.energy
    }

    fn switching<'a>(&'a mut self, clock: &'a mut Clock) -> Switching<'a> {
        Switching { hosts: &mut self.hosts, energy: &mut self.energy, clock }
    }

    #[inline]
    fn flows_on_fabric(&mut self, now: f64) -> (&mut Flows, Fabric<'_>) {
        let Self { hosts, network, flows, resources, energy } = self;
        (flows, Fabric { network, hosts, energy, resources, now })
    }

    /// Counts one more VM on a host. Gives the host's CPU.
    #[inline]
    pub(crate) fn add_vm(&mut self, host: HostId, memory: i64, now: f64) -> ResourceId {
        self.hosts.add_vm(host, memory, now, |mips| self.resources.add_resource(mips, Some(Meter::Cpu(host))))
    }

    /// The guests of a host, in no particular order.
    pub(crate) fn guests_on(&self, host: HostId) -> impl Iterator<Item = GuestId> + '_ {
        let owners = self.hosts.get(host).cpu.into_iter().flat_map(|cpu| self.resources.owners_on(cpu));
        owners.filter_map(|owner| if let Owner::Cpu(guest) = owner { Some(guest) } else { None })
    }

    /// Puts to use a reservation that has just been made, and wakes its host. A host that comes on within this
    /// call was at rest, and so has no VM that waits for it.
    #[inline]
    pub(crate) fn take_host(&mut self, host: HostId, clock: &mut Clock) {
        if self.hosts.note_if(host, Standing::Busy)
            && self.hosts.get(host).switch.sleep.is_some()
            && self.switching(clock).order(host, HostTarget::On)
        {
            self.retry_parked_transfers(clock);
        }
    }

    /// Ends a reservation that was in use.
    #[inline(always)]
    pub(crate) fn release(&mut self, host: HostId, need: Need, clock: &mut Clock) {
        self.hosts.cancel_reservation(host, need);
        if need.rules.is_some() {
            self.hosts.note_room_everywhere();
        }
        self.let_go(host, clock);
    }

    /// Lets a host sleep, if nothing else needs it.
    #[inline(always)]
    fn let_go(&mut self, host: HostId, clock: &mut Clock) {
        self.hosts.note_room(host);
        if !self.hosts.note_if(host, Standing::Idle) && self.inventory().standing(host) == Standing::Barred {
            self.switching(clock).steer(host);
        }
    }

    /// Carries out a controller's order, unless the host is in use or barred.
    pub(crate) fn order_host(&mut self, host: HostId, target: HostTarget, clock: &mut Clock) {
        if matches!(self.inventory().standing(host), Standing::Idle | Standing::Asleep) {
            self.switching(clock).order(host, target);
        }
    }

    /// Switches a host by hand, and gives whether it has come on. One that is told to sleep is barred until it is
    /// told to wake.
    #[must_use]
    pub(crate) fn switch_host(&mut self, host: HostId, target: HostTarget, clock: &mut Clock) -> bool {
        self.hosts.count_switched(host, -1);
        self.hosts.set_barred(host, target != HostTarget::On);
        self.hosts.note_change(host);
        self.hosts.note_room(host);
        let has_come_on = self.switching(clock).order(host, target);
        self.hosts.count_switched(host, 1);
        has_come_on
    }

    /// Leaves so many of a host's cores on.
    pub(crate) fn switch_cores(&mut self, host: HostId, cores: u32, now: f64) -> Result<(), Reason> {
        let off = (self.inventory().kind(host).cores as u32).checked_sub(cores).ok_or(Reason::TooManyCores)?;
        self.hosts.count_switched(host, -1);
        let is_done = self.hosts.set_cores_off(host, off, now);
        self.hosts.count_switched(host, 1);
        is_done.then_some(()).ok_or(Reason::CoresInUse)?;
        let state = self.hosts.get(host);
        if let Some(cpu) = state.cpu.filter(|_| !self.inventory().kind(host).never_contends()) {
            self.resources.set_capacity(cpu, self.hosts.inventory().capacity(host) * state.frequency);
        }
        Ok(())
    }

    /// Cuts off the transfers and the deliveries of a host that has gone down, and gives who waited for them.
    pub(crate) fn cut_flows_at(&mut self, host: HostId, clock: &mut Clock) -> Vec<Waiter> {
        let (flows, mut fabric) = self.flows_on_fabric(clock.now());
        flows.cut_at(host, &mut fabric).into_iter().map(|end| self.after_flow(end, clock).waiter).collect()
    }

    /// Gives whether the host has come on.
    #[must_use]
    pub(crate) fn on_host_step(&mut self, host: HostId, change: u32, clock: &mut Clock) -> bool {
        self.switching(clock).on_step(host, change)
    }

    /// Gives whether the host has just gone down.
    #[must_use]
    pub(crate) fn set_outage(&mut self, host: HostId, outage: Outage, clock: &mut Clock) -> bool {
        let is_down = self.hosts.set_outage(host, outage, clock.now());
        if is_down == Some(false) {
            // A transfer could not wake it while it was down.
            if self.inventory().has_transfers(host) {
                self.take_host(host, clock);
            }
            self.retry_parked_transfers(clock);
        }
        is_down == Some(true)
    }

    /// Whether a meter or a governor has yet to hear of the last solve.
    #[inline]
    pub(crate) fn has_levels_to_follow(&self) -> bool {
        self.resources.has_usage() || self.hosts.has_loads_to_answer()
    }

    /// Gives the next host whose governor answers its demand with another frequency.
    #[inline]
    pub(crate) fn govern(&mut self, now: f64) -> Option<HostId> {
        let (host, cpu, mips) = self.hosts.govern(now, |cpu| self.resources.greatest_unit_demand(cpu))?;
        self.resources.set_capacity(cpu, mips);
        Some(host)
    }

    /// What a host's governor would choose if there were no cap.
    pub(crate) fn wanted_frequency(&self, host: HostId) -> f64 {
        self.hosts.wanted_frequency(host, |cpu| self.resources.greatest_unit_demand(cpu))
    }

    /// Charges a host with energy that it spends at one instant.
    pub(crate) fn spend(&mut self, host: HostId, joules: f64, now: f64) {
        switching::spend(&mut self.hosts, &mut self.energy, host, joules, now);
    }

    /// Starts a flow. It never ends before this call returns.
    pub(crate) fn start_flow(&mut self, spec: FlowSpec, waiter: Waiter, clock: &mut Clock) -> FlowId {
        let (flows, mut fabric) = self.flows_on_fabric(clock.now());
        let (flow, latency_s) = flows.add(spec, waiter, &mut fabric);
        flows.launch(flow, latency_s, fabric.resources, clock);
        flow
    }

    /// A flow of nothing, which ends after a time. It is a timer that can be cancelled.
    pub(crate) fn start_wait(&mut self, seconds: f64, waiter: Waiter, clock: &mut Clock) -> FlowId {
        self.flows.wait(seconds, waiter, clock)
    }

    /// Carries out a task that is one flow, as soon as its hosts are on. It keeps them awake.
    pub(crate) fn start_transfer(&mut self, task: TaskId, spec: FlowSpec, latency_s: Option<f64>, clock: &mut Clock) {
        let (flows, mut fabric) = self.flows_on_fabric(clock.now());
        let (flow, path_latency_s) = flows.add(spec, Waiter::Transfer(task), &mut fabric);
        for host in [spec.from, spec.to].into_iter().filter_map(End::host) {
            self.hosts.add_transfer(host, 1);
            self.take_host(host, clock);
        }
        let (flows, mut fabric) = self.flows_on_fabric(clock.now());
        flows.launch_or_park(flow, latency_s.unwrap_or(path_latency_s), &mut fabric, clock);
    }

    /// Launches the transfers whose hosts are now on.
    pub(crate) fn retry_parked_transfers(&mut self, clock: &mut Clock) {
        let (flows, mut fabric) = self.flows_on_fabric(clock.now());
        flows.retry_parked(&mut fabric, clock);
    }

    /// A transfer that has begun since this was last asked.
    #[inline]
    pub(crate) fn pop_begun_transfer(&mut self) -> Option<TaskId> {
        self.flows.pop_begun()
    }

    /// Stops a flow where it is, and gives what it had left to move.
    pub(crate) fn cancel_flow(&mut self, flow: FlowId, now: f64) -> f64 {
        let (flows, mut fabric) = self.flows_on_fabric(now);
        flows.cancel(flow, &mut fabric)
    }

    /// Stops a workload's transfers, and the files that are on their way between its VMs.
    pub(crate) fn cancel_flows_of(&mut self, workload: WorkloadId, clock: &mut Clock) {
        let (flows, mut fabric) = self.flows_on_fabric(clock.now());
        flows.cancel_all_of(workload, &mut fabric).into_iter().for_each(|ends| self.release_ends(ends, clock));
    }

    pub(crate) fn on_flow_timer(&mut self, flow: FlowId, clock: &mut Clock) -> Option<FlowEnd> {
        let (flows, mut fabric) = self.flows_on_fabric(clock.now());
        flows.on_timer(flow, &mut fabric).map(|end| self.after_flow(end, clock))
    }

    pub(crate) fn on_flow_arrived(&mut self, flow: FlowId, route: RouteId, clock: &mut Clock) -> FlowEnd {
        let (flows, mut fabric) = self.flows_on_fabric(clock.now());
        let end = flows.on_arrived(flow, route, &mut fabric);
        self.after_flow(end, clock)
    }

    fn after_flow(&mut self, end: FlowEnd, clock: &mut Clock) -> FlowEnd {
        if let (Waiter::Transfer(_), Some(ends)) = (end.waiter, end.ends) {
            self.release_ends(ends, clock);
        }
        end
    }

    /// Lets the hosts of a transfer sleep again.
    fn release_ends(&mut self, (from, to): (End, End), clock: &mut Clock) {
        for host in [from, to].into_iter().filter_map(End::host) {
            self.hosts.add_transfer(host, -1);
            self.let_go(host, clock);
        }
    }

    /// Tells the meters of what the last solve has changed, until it comes to a host's CPU. Gives that host.
    #[inline]
    pub(crate) fn follow_usage(&mut self, now: f64) -> Option<HostId> {
        loop {
            let Usage { meter, level, load } = self.resources.pop_usage()?;
            let (flows, mut fabric) = self.flows_on_fabric(now);
            match meter {
                Meter::Cpu(host) => {
                    self.hosts.set_level(host, level, now);
                    return Some(host);
                }
                Meter::Port(end, port) => {
                    fabric.edit_devices(end, |devices, kind, _| devices.set_rate(kind, port, load, now))
                }
                Meter::Network => flows.set_rate(load),
            }
        }
    }

    /// Changes, moves or ends traffic that loads both directions of a host's link. Gives its route, unless the rate
    /// is 0.
    pub(crate) fn set_traffic(
        &mut self,
        old: Option<RouteId>,
        host: HostId,
        mb_per_s: f64,
        now: f64,
    ) -> Option<RouteId> {
        let (flows, mut fabric) = self.flows_on_fabric(now);
        flows.set_traffic(old, host, mb_per_s, &mut fabric)
    }

    pub(crate) fn link(&self, from: End, to: End) -> Link {
        self.link_to_many(from, to, 1.0)
    }

    /// For each of `count` flows at once, to as many hosts like `to`.
    pub(crate) fn link_to_many(&self, from: End, to: End, count: f64) -> Link {
        Link::between(from, to, count, &self.network, self.inventory())
    }

    /// Lets time pass at the present rates.
    #[inline]
    pub(crate) fn elapse(&mut self, from: f64, to: f64) {
        self.energy.elapse(from, to, &self.hosts.totals().power_w);
        self.network.advance(to);
    }

    /// Reads the meters for the last time.
    pub(crate) fn close(&mut self, now: f64) {
        let (flows, mut fabric) = self.flows_on_fabric(now);
        flows.close(&mut fabric);
        self.hosts.close(now);
        self.network.stores.iter_mut().for_each(|store| store.devices.meter_until(now));
    }
}
