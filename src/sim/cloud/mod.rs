//! The simulated cloud: hosts, VMs and tasks, and the only code that changes their state.
//!
//! Workloads give it orders and hear back through [`Notice`]s. Policies only advise it. Each file
//! adds the methods for one concern to [`Cloud`].

mod admission;
mod attempts;
mod billing;
mod broker;
mod carbon;
mod checkpoints;
mod consolidation;
mod demand;
mod devices;
mod events;
mod federation;
mod flows;
mod guests;
mod host_kind;
mod hosts;
mod instability;
mod journal;
mod ledger;
mod life;
mod migration;
mod move_cost;
mod network;
mod offer;
mod outages;
mod plan;
mod portraits;
mod power;
mod prefetch;
mod racks;
mod recovery;
mod room;
mod runtimes;
mod site;
mod size;
mod status;
mod switching;
mod tasks;
mod vms;
mod wide_network;
mod workflow_log;

use std::collections::{BTreeMap, VecDeque};

use super::RunError;
use crate::Traces;

use super::control::Guard;
use super::kernel::{Arena, NEVER, Slab, Streams, Timers, ids};
use super::policies::own::OwnPolicies;
use super::sharing::{Change, Sharing};
use crate::scenario::spec::{HostTarget, Spec, Workload};
use attempts::Attempt;
use consolidation::Consolidator;
use guests::Guest;
use site::Site;
use switching::Zone;

pub(crate) use admission::Request;
pub(crate) use attempts::{Assignment, Data, Ending, Order};
pub(crate) use demand::Demand;
pub(crate) use devices::{Device, Port};
pub(crate) use flows::{Flows, Shipment};
pub(crate) use host_kind::HostKind;
pub(crate) use hosts::{Host, Hosts};
pub(crate) use instability::Three;
pub(crate) use journal::Bookmark;
pub(crate) use ledger::{Ledger, Standing};
pub(crate) use migration::Migration;
pub(crate) use network::{End, Network, Store};
pub(crate) use offer::Offer;
pub(crate) use portraits::Portraits;
pub(crate) use runtimes::Runtimes;
pub(crate) use size::{Need, Size};
#[cfg(test)]
pub(crate) use status::REASONS;
pub(crate) use status::{Census, Reason, Status};
pub(crate) use tasks::{Task, Tasks};
pub(crate) use vms::{Profile, Vm, VmMeters, Vms};
pub(crate) use workflow_log::{AttemptRecord, TaskNames, WorkflowRecord};

ids!(DatacenterId, RackId, KindId, HostId, StorageId, RouteId, FlowId);
ids!(WorkloadId, ProfileId, VmId, GuestId, MigrationId, TaskId, AttemptId);

/// What the cloud tells a workload.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Notice {
    VmStarted(VmId),
    VmRejected(VmId, Reason),
    VmSuspended(VmId),
    VmResumed(VmId),
    /// With its size before.
    VmResized(VmId, Size),
    /// The task's work on that VM is done.
    WorkDone(VmId, TaskId),
    WorkFailed(VmId, TaskId, Reason),
    /// The end of an attempt that had an assignment.
    AttemptOver(VmId, TaskId, Ending),
    TransferDone(TaskId),
    /// A file has reached its VM, with the number that the workload gave.
    Delivered(u32),
    /// An alarm that the workload set, with the number that it gave.
    Alarm(u32),
}

/// Whose consumer it is, in the sharing model.
#[derive(Debug, Clone, Copy)]
enum Owner {
    Cpu(GuestId),
    Route(RouteId),
    /// A VM's I/O or its link to the outside, which it shares with no other.
    Lane,
}

/// What an activity in the sharing model is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Work {
    Task(TaskId),
    Attempt(AttemptId),
    Flow(FlowId),
    Boot,
    /// A load that never ends.
    Load,
}

#[derive(Debug, Clone, Copy)]
enum Event {
    Alarm(WorkloadId, u32),
    Flow(FlowId),
    /// With the number of the change of state that it belongs to.
    HostStep(HostId, u32),
    Zone(u32),
    Retry(DatacenterId, Request),
}

/// Events that do not keep a run going, since most of them recur for ever.
#[derive(Debug, Clone, Copy)]
enum Routine {
    Drift(VmId),
    Carbon(DatacenterId),
    Sense(DatacenterId),
    Zone(u32),
    Fail(HostId),
    FailSome(DatacenterId),
    Repair(HostId),
    Join(KindId),
    Leave(KindId),
    /// A datacenter's control services start or stop, and so change what it draws by this much.
    Control(DatacenterId, f64),
}

/// Totals that only the cloud can keep.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Counts {
    pub shutdowns: u32,
    /// How often a VM began to get less CPU than it asked for, and the work that it asked for meanwhile.
    pub violations: u64,
    pub asked_while_short_mi: f64,
    /// The work that migrations put on their targets.
    pub copying_mi: f64,
    /// VMs that coordinators sent to peers, and those that restarted because their hosts went down.
    pub shed: u64,
    pub restarts: u64,
    pub host_failures: u64,
    pub lost_core_s: f64,
}

pub(crate) struct Cloud {
    pub now: f64,
    /// When the run is cut off, or [`NEVER`].
    pub end_s: f64,
    pub ledger: Ledger,
    pub hosts: Hosts,
    pub network: Network,
    pub flows: Flows,
    pub vms: Vms,
    pub tasks: Tasks,
    pub migrations: Arena<MigrationId, Migration>,
    /// Migrations under way.
    pub migrating: i64,
    /// Energy that was spent at instants rather than over time, cooling included.
    pub spent_j: f64,
    /// What that emitted.
    pub spent_g: f64,
    /// What each workload owes each datacenter, and whether anything has a price.
    pub bills: BTreeMap<(WorkloadId, DatacenterId), f64>,
    pub is_priced: bool,
    pub counts: Counts,
    pub guard: Guard,
    pub warnings: Vec<String>,
    sites: Arena<DatacenterId, Site>,
    brokers: Vec<broker::Broker>,
    /// In order of their hosts.
    zones: Vec<Zone>,
    consolidators: Vec<Consolidator>,
    next_round_s: f64,
    /// Whether tasks can be slowed, failed or cut short, and so all need attempts.
    is_unstable: bool,
    has_carbon: bool,
    routines: Timers<Routine>,
    /// Whether any datacenter follows the demand of running VMs.
    follows_use: bool,
    guests: Slab<GuestId, Guest>,
    attempts: Slab<AttemptId, Attempt>,
    sharing: Sharing<Owner, Work>,
    timers: Timers<Event>,
    notices: VecDeque<(WorkloadId, Notice)>,

    // What is still to be looked at within this instant.
    changes: Vec<Change<Owner>>,
    stirred_zones: Vec<u32>,
    ungoverned: Vec<HostId>,
    strained: Vec<HostId>,
    /// Suspended VMs that wait for room, and whether any has appeared since they last looked.
    resuming: Vec<GuestId>,
    /// VMs that have lost their hosts, and wait likewise.
    displaced: Vec<GuestId>,
    room_appeared: bool,
}

impl Cloud {
    pub(crate) fn new(
        spec: &Spec,
        traces: &Traces,
        own: &OwnPolicies,
        streams: Streams,
        guard: Guard,
    ) -> Result<Self, RunError> {
        let streams = streams.within("datacenters");
        let (ledger, network) = (Ledger::new(&spec.datacenters, streams), Network::new(spec, traces)?);
        let (mut sites, mut zones, mut initial) = (Arena::default(), Vec::new(), Arena::default());
        let mut consolidators = Vec::new();
        for datacenter in &spec.datacenters {
            let id =
                sites.push(Site::new(spec, sites.next_id(), &ledger, traces, own, streams.within(&datacenter.name))?);
            consolidators.extend(Consolidator::new(datacenter, id, &ledger, own, streams.within(&datacenter.name)));
            let its_zones = switching::zones(datacenter, own, ledger.hosts_in(id));
            let is_whole = |zone: &&Zone| zone.hosts == ledger.hosts_in(id);
            initial.push(its_zones.iter().find(is_whole).map_or(HostTarget::On, |zone| zone.control.initial()));
            zones.extend(its_zones);
        }
        network.stores.iter().for_each(|store| sites[store.datacenter].services_w += store.kind.idle_w());
        let is_unstable = spec
            .datacenters
            .iter()
            .any(|site| site.instability.is_some() || site.host_failures.is_some())
            || ledger.kinds.iter().any(|kind| kind.leave_s < NEVER)
            || spec.workloads.iter().any(|workload| workload.vm().is_some_and(|options| options.checkpoint.is_some()));
        let rents = |workload: &Workload| matches!(workload, Workload::Jobs(jobs) if !jobs.instance_types.is_empty());
        let mut cloud = Self {
            now: 0.0,
            end_s: spec.duration_s.unwrap_or(NEVER),
            hosts: Hosts::new(&ledger, &initial, spec.metrics.vm_energy),
            ledger,
            network,
            flows: Flows::default(),
            vms: Vms::default(),
            tasks: Tasks::default(),
            migrations: Arena::default(),
            migrating: 0,
            spent_j: 0.0,
            counts: Counts::default(),
            next_round_s: consolidators.iter().map(Consolidator::next_round_s).fold(NEVER, f64::min),
            consolidators,
            is_unstable,
            has_carbon: sites.iter().any(|site| site.grid.is_some()),
            routines: Timers::default(),
            spent_g: 0.0,
            bills: BTreeMap::new(),
            is_priced: spec.datacenters.iter().any(|site| site.prices.is_some()) || spec.workloads.iter().any(rents),
            displaced: Vec::new(),
            follows_use: sites.iter().any(|site| site.by_use || site.forgets_memory || site.watches_demand),
            guard,
            warnings: Vec::new(),
            sites,
            brokers: broker::Broker::all(spec, own),
            zones,
            guests: Slab::default(),
            attempts: Slab::default(),
            sharing: Sharing::default(),
            timers: Timers::default(),
            notices: VecDeque::new(),
            changes: Vec::new(),
            stirred_zones: Vec::new(),
            ungoverned: Vec::new(),
            strained: Vec::new(),
            resuming: Vec::new(),
            room_appeared: false,
        };
        cloud.open_zones();
        cloud.open_outages(spec, traces, streams);
        for id in cloud.sites.ids() {
            cloud.follow_grid(id, false);
            cloud.shed_running(id);
        }
        Ok(cloud)
    }

    /// Adds a sentence to the report's warnings.
    pub(crate) fn warn(&mut self, warning: String) {
        const MOST: usize = 100;
        if self.warnings.len() < MOST && !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    pub(crate) fn set_alarm(&mut self, workload: WorkloadId, time: f64, number: u32) {
        self.timers.set(time, Event::Alarm(workload, number));
    }

    /// Reads the meters for the last time, and gives whatever is not over its final state.
    pub(crate) fn close(&mut self, reason: Reason) {
        self.close_guests();
        self.warn_of_short_grids();
        self.close_migrations(reason);
        self.hosts.close(&self.ledger, self.now);
        self.network.stores.iter_mut().for_each(|store| store.devices.meter_until(self.now));
        self.tasks.close(reason, self.now);
        self.vms.close(reason);
    }
}
