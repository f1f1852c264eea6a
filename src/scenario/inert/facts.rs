//! What may happen in a run, found in one pass so that each rule is a look-up.
//!
//! A fact says that something *may* be so. Claiming one too many costs a warning; one too few makes a false one.

use std::collections::HashMap;
use std::ops::BitOr;

use super::differs;
use crate::Traces;
use crate::scenario::spec::{
    Datacenter, HostControl, HostGroup, Job, Location, Migration, Overload, Overrun, Parameter, Placement, PowerStep,
    Quantity, QueueOrder, Selection, Sensor, Serve, Source, Spec, Stay, Underload, Workload,
};

#[derive(Clone, Copy)]
pub(super) enum Fact {
    // Of workloads.
    Vms,
    /// Jobs, or the tasks of a pool or a workflow.
    Attempts,
    /// Those, or services with `work_s`.
    CpuWork,
    VmMemory,
    VmDisk,
    VmBandwidth,
    ComputeUnits,
    Applications,
    /// Something goes by the priorities of jobs or tasks.
    Priorities,
    Rentals,
    OwnVms,
    /// A VM has GPUs.
    GpuWork,
    /// A queue goes by estimates, or jobs are killed at theirs.
    Estimates,
    IoChannel,
    ExternalChannel,
    /// Tasks that read or write, and work that exchanges data with the outside.
    IoWork,
    ExternalWork,
    /// Such work that is charged for even without a limit.
    ExternalCharge,
    /// A VM has a priority above 0.
    Ranks,
    Requires,
    /// Images, tasks' data, workflows' files and transfers.
    DataFlows,
    /// A file's size can cost time.
    FileCosts,
    /// The broker chooses a datacenter.
    Brokered,

    // Of datacenters.
    GoesOff,
    Suspends,
    SleepsOwn,
    SlowSwitching,
    LinkLimit,
    Migrates,
    MigratesLive,
    /// A selection goes by the memory that VMs rewrite.
    SelectsByDirt,
    /// A placement or a detector looks at hosts' bandwidths.
    WatchesBandwidth,
    LosesHosts,
    GainsHosts,
    DiskLimit,
    DiskPrice,
    HourlyPrice,
    /// A job's emissions may depend on when it runs.
    CleanerTimes,
    CarbonChanges,
    DrawsPower,
    Stores,
    HostGpus,
    /// A host or a queue goes by the priorities of VMs.
    VmPriorities,
    Preempts,

    // Of the whole scenario.
    Scripts,
    /// Users' requests cross the wide network.
    Uploads,
    Actions,
    SuspendsVms,
    ResizesVms,
    SwitchesCores,

    // Of one store.
    Read,
    Written,
}
use Fact::*;

#[derive(Clone, Copy, Default)]
pub(super) struct Facts(u64);

impl Facts {
    fn of<const N: usize>(facts: [(Fact, bool); N]) -> Self {
        Self(facts.into_iter().fold(0, |bits, (fact, holds)| bits | u64::from(holds) << fact as u32))
    }

    pub(super) fn has(self, fact: Fact) -> bool {
        self.0 & 1 << fact as u32 != 0
    }

    pub(super) fn none(self, facts: &[Fact]) -> bool {
        facts.iter().all(|&fact| !self.has(fact))
    }
}

impl BitOr for Facts {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// What a rule knows beside its object.
#[derive(Clone, Copy)]
pub(super) struct Scope<'a> {
    pub spec: &'a Spec,
    pub traces: &'a Traces,
    /// For a datacenter, its own facts and those of the workloads that may come to it. For a workload, the reverse.
    pub here: Facts,
    pub anywhere: Facts,
    /// The most compute units of any core.
    pub most_units: f64,
    /// Within a datacenter, when it is present.
    pub stay: Stay,
    /// Within a workload, its jobs, tasks or services before any are picked, if that is known.
    pub count: Option<u64>,
}

impl Scope<'_> {
    /// Whether anything may flow between two hosts or stores.
    pub(super) fn has_flows(&self) -> bool {
        !self.anywhere.none(&[DataFlows, Migrates])
    }
}

/// The facts of every part of a scenario.
pub(super) struct Survey<'a> {
    /// The scope of the scenario as a whole.
    pub whole: Scope<'a>,
    pub datacenters: Vec<Facts>,
    pub workloads: Vec<Facts>,
    /// By name, for those that a workload uses.
    pub stores: HashMap<&'a str, Facts>,
}

impl<'a> Survey<'a> {
    pub(super) fn new<'k>(spec: &'a Spec, traces: &'a Traces, actions: impl Iterator<Item = &'k str>) -> Self {
        let has_uploads = spec.network.is_some() && !spec.users.is_empty();
        let common = Facts::of([(Scripts, !spec.scripts().is_empty()), (Uploads, has_uploads)]);
        let common = actions.map(of_action).fold(common, Facts::bitor);
        let own_of_sites: Vec<_> = spec.datacenters.iter().map(|site| common | of_datacenter(site)).collect();
        let own_of_work: Vec<_> = spec.workloads.iter().map(|workload| common | of_workload(workload)).collect();
        let [all_sites, all_work] =
            [&own_of_sites, &own_of_work].map(|all| all.iter().copied().fold(common, Facts::bitor));

        // A coordinator or a `migrate` action can take a VM out of the datacenter that its workload names.
        let roams = common.has(Migrates) || spec.datacenters.iter().any(|site| site.coordinator.is_some());
        let positions: HashMap<_, _> = spec.datacenters.iter().map(|site| site.name.as_str()).zip(0usize..).collect();
        let (mut datacenters, mut workloads, mut roaming) = (own_of_sites.clone(), Vec::new(), common);
        for (workload, own) in spec.workloads.iter().zip(own_of_work) {
            let home = workload.common().datacenter.as_deref().filter(|_| !roams).and_then(|name| positions.get(name));
            let visited = home.map_or(&mut roaming, |&home| &mut datacenters[home]);
            *visited = *visited | own;
            workloads.push(own | home.map_or(all_sites, |&home| own_of_sites[home]));
        }
        datacenters.iter_mut().for_each(|facts| *facts = *facts | roaming);

        let groups = spec.datacenters.iter().flat_map(|site| &site.hosts);
        let (anywhere, most_units) =
            (all_sites | all_work, groups.map(|group| group.units_per_core).fold(0.0, f64::max));
        let stay = Stay { join_s: 0.0, leave_s: None };
        let whole = Scope { spec, traces, here: anywhere, anywhere, most_units, stay, count: None };
        Self { whole, datacenters, workloads, stores: of_stores(spec) }
    }
}

fn of_action(kind: &str) -> Facts {
    let (migrates, switches, resizes) = (kind == "migrate", kind == "switch_host", kind == "resize");
    Facts::of([
        (Actions, true),
        (Migrates, migrates),
        (GoesOff, switches),
        (Suspends, switches),
        (SleepsOwn, switches),
        (SwitchesCores, kind == "switch_cores"),
        (SuspendsVms, kind == "suspend"),
        (ResizesVms, resizes),
        (VmMemory, resizes),
    ])
}

pub(super) fn host_count(site: &Datacenter) -> u64 {
    site.hosts.iter().fold(0, |hosts, group| hosts.saturating_add(group.most_hosts()))
}

/// Whether a datacenter's consolidation, if it has any, could move a VM.
pub(super) fn consolidates(site: &Datacenter) -> bool {
    site.consolidation.as_ref().is_some_and(|rounds| {
        host_count(site) > 1 && !matches!((&rounds.overload, rounds.underload), (Overload::None, Underload::None))
    })
}

fn of_datacenter(site: &Datacenter) -> Facts {
    let sensor = site.coordinator.as_ref().map(|coordinator| &coordinator.sensor);
    let migrates = consolidates(site) || sensor.and_then(Sensor::migrate_every_s).is_some();
    let selection = site.consolidation.as_ref().map(|rounds| &rounds.selection);
    let mut placements = site.racks.iter().filter_map(|racks| racks.placement.as_ref()).chain([&site.placement]);
    let balances = placements.any(|placement| matches!(placement, Placement::BalancedFit | Placement::MaxUtilization));
    let prices = site.prices.unwrap_or_default();
    let hourly = prices.vm_per_hour + prices.core_per_hour + prices.memory_per_gb_hour + prices.storage_per_gb_hour;
    let store_draws = site
        .storage
        .iter()
        .any(|store| store.disk.power.or(store.network.and_then(|it| it.power)).is_some() || store.drives.is_some());
    let own = Facts::of([
        (Migrates, migrates),
        (MigratesLive, matches!(site.migration, Migration::Live)),
        (SelectsByDirt, matches!(selection, Some(Selection::Lmt { .. } | Selection::Script(_)))),
        (WatchesBandwidth, balances || selection.is_some()),
        (LosesHosts, site.host_failures.is_some() || site.stay.leave_s.is_some()),
        (GainsHosts, site.stay.join_s > 0.0),
        (DiskPrice, prices.storage_per_gb_hour + prices.storage_per_gb > 0.0),
        (HourlyPrice, hourly > 0.0),
        (CarbonChanges, site.changes(Parameter::Carbon)),
        (CleanerTimes, Parameter::ALL.into_iter().any(|it| it != Parameter::Price && site.changes(it))),
        (DrawsPower, store_draws || site.control_w + site.control_j_per_vm > 0.0 || site.migration_energy.is_some()),
        (Stores, !site.storage.is_empty()),
        (Estimates, site.queue.reads_estimates()),
        (Preempts, site.queue.preempts()),
        (Priorities, site.queue.order() == QueueOrder::Priority),
        (VmPriorities, site.queue.order() == QueueOrder::Priority),
    ]);
    let of_racks = site.racks.iter().map(|racks| racks.host_control.as_ref().unwrap_or(&site.host_control));
    let controls = of_racks.chain(site.racks.is_empty().then_some(&site.host_control)).map(of_control);
    controls.chain(site.hosts.iter().map(of_hosts)).fold(own, Facts::bitor)
}

fn of_control(control: &HostControl) -> Facts {
    match control {
        HostControl::AlwaysOn => Facts::default(),
        HostControl::OnDemand(sleep) | HostControl::Standby { sleep, .. } => Facts::of([
            (GoesOff, sleep.state() == "off"),
            (Suspends, sleep.suspend),
            (SleepsOwn, sleep.state.is_some()),
        ]),
        HostControl::Script(_) => Facts::of([(GoesOff, true), (Suspends, true), (SleepsOwn, true)]),
    }
}

fn of_hosts(group: &HostGroup) -> Facts {
    let takes_time = |steps: &&Vec<PowerStep>| steps.iter().any(|step| step.duration_s > 0.0);
    let mut changes = group.power_states.iter().flat_map(|it| [&it.switch_on, &it.switch_off, &it.suspend, &it.resume]);
    let device_draws = group.disk.and_then(|disk| disk.power).or(group.network.and_then(|link| link.power)).is_some();
    Facts::of([
        (SlowSwitching, changes.any(|steps| takes_time(&steps))),
        (
            SlowSwitching,
            group.own_states().iter().any(|it| it.to_disk || takes_time(&&it.enter) || takes_time(&&it.leave)),
        ),
        (LosesHosts, group.stay.leave_s.is_some() || group.trace.is_some()),
        (GainsHosts, group.stay.join_s > 0.0 || group.trace.is_some()),
        (Priorities, group.serve != Serve::Equally),
        (VmPriorities, group.serve != Serve::Equally),
        (HostGpus, group.gpus.is_some() || group.trace.is_some()),
        (DrawsPower, group.gpus.as_ref().is_some_and(|gpus| gpus.power.is_some())),
        (HourlyPrice, group.gpus.as_ref().is_some_and(|gpus| gpus.price_per_hour > 0.0)),
        (IoChannel, group.io_mb_per_s.is_some()),
        (ExternalChannel, group.external_mb_per_s.is_some()),
        (FileCosts, group.io_mb_per_s.or(group.external_mb_per_s).is_some()),
        (LinkLimit, group.network.is_some_and(|it| it.link.in_mb_per_s.or(it.link.out_mb_per_s).is_some())),
        (DiskLimit, group.disk.is_some_and(|disk| disk.capacity_mb.is_some())),
        (DrawsPower, group.power.is_some() || group.power_states.is_some() || device_draws),
    ])
}

/// Whether some job or task may hold memory.
pub(super) fn holds_memory(source: &Source, listed: Option<&[Job]>) -> bool {
    source.trace.is_some() && !source.ignore_trace_memory
        || source.generate.as_ref().is_some_and(|generator| differs(&generator.memory_mb, 0.0))
        || listed.unwrap_or_default().iter().any(|job| job.memory_mb > 0.0)
}

pub(super) fn is_given(quantity: &Option<Quantity>) -> bool {
    quantity.as_ref().is_some_and(|quantity| differs(quantity, 0.0))
}

/// Whether some job or task may have a priority above 0.
pub(super) fn has_ranks(source: &Source, listed: Option<&[Job]>) -> bool {
    source.trace.is_some()
        || source.generate.as_ref().is_some_and(|generator| differs(&generator.priority, 0.0))
        || listed.unwrap_or_default().iter().any(|job| job.priority > 0)
}

/// Whether some job or task may ask for GPUs.
pub(super) fn asks_for_gpus(source: &Source, listed: Option<&[Job]>) -> bool {
    source.trace.is_some() && !source.ignore_trace_gpus
        || source.generate.as_ref().is_some_and(|generator| is_given(&generator.gpus))
        || listed.unwrap_or_default().iter().any(|job| job.gpus > 0.0)
}

fn of_source(source: &Source) -> Facts {
    Facts::of([
        (DataFlows, source.data.is_some()),
        (IoWork, source.io_mb.is_some()),
        (ExternalWork, source.external_mb.is_some() || source.trace.is_some()),
        (ExternalCharge, source.external_mb.is_some()),
    ])
}

fn of_workload(workload: &Workload) -> Facts {
    let Some(options) = workload.vm() else { return Facts::of([(DataFlows, true)]) };
    let is_served = matches!(workload, Workload::Services(_));
    let shared = Facts::of([
        (Vms, true),
        (Attempts, !is_served),
        (CpuWork, !is_served),
        (VmMemory, workload.pool().iter().any(|group| group.memory_mb.is_some())),
        (VmDisk, options.local_mb() > 0.0),
        (ComputeUnits, options.compute_units.is_some()),
        (DataFlows, options.image.is_some()),
        (Brokered, workload.common().datacenter.is_none()),
        (VmBandwidth, options.network_mb_per_s > 0.0),
        (Requires, !options.requires.is_empty()),
        (Ranks, options.priority > Some(0)),
        (GpuWork, options.gpus > 0.0 || workload.pool().iter().any(|group| group.gpus > Some(0.0))),
        (IoChannel, options.io_mb_per_s.is_some()),
        (ExternalChannel, options.external_mb_per_s.is_some()),
        (FileCosts, options.io_mb_per_s.or(options.external_mb_per_s).is_some()),
    ]);
    shared
        | match workload {
            Workload::Jobs(jobs) => {
                of_source(&jobs.source)
                    | Facts::of([
                        (OwnVms, true),
                        (Ranks, has_ranks(&jobs.source, jobs.jobs.as_deref())),
                        (GpuWork, asks_for_gpus(&jobs.source, jobs.jobs.as_deref())),
                        (Estimates, jobs.overrun == Overrun::Kill),
                        (VmMemory, holds_memory(&jobs.source, jobs.jobs.as_deref())),
                        (VmMemory, jobs.instance_types.iter().any(|kind| kind.memory_mb.is_some())),
                        (Applications, !jobs.applications.is_empty()),
                        (Priorities, jobs.applications.iter().any(|application| !application.priorities.is_empty())),
                        (Rentals, !jobs.instance_types.is_empty()),
                    ])
            }
            Workload::Tasks(tasks) => {
                of_source(&tasks.source) | Facts::of([(Priorities, tasks.serve != Serve::Equally)])
            }
            Workload::Services(services) => {
                let (is_traced, sizes) = (services.trace.is_some(), || services.sizes.iter());
                Facts::of([
                    (CpuWork, services.work_s.is_some()),
                    (
                        ExternalWork,
                        is_traced
                            || options.network_mb_per_s > 0.0
                            || sizes().any(|size| is_given(&size.network_mb_per_s)),
                    ),
                    (VmMemory, is_traced && !services.ignore_trace_memory),
                    (VmMemory, sizes().any(|size| is_given(&size.memory_mb))),
                    (VmBandwidth, is_traced || sizes().any(|size| is_given(&size.network_mb_per_s))),
                ])
            }
            Workload::Workflow(graph) => {
                let (io, external) = (graph.io_mb_per_s.is_some(), graph.external_mb_per_s.is_some());
                let flows = !matches!(graph.data, Location::Shared { storage: None });
                Facts::of([
                    (IoChannel, io),
                    (ExternalChannel, external),
                    (DataFlows, flows),
                    (FileCosts, io || external || flows),
                    (IoWork, true),
                    (ExternalWork, true),
                ])
            }
            Workload::Transfers(_) => Facts::default(),
        }
}

fn of_stores(spec: &Spec) -> HashMap<&str, Facts> {
    let mut stores = HashMap::new();
    for workload in spec.workloads.iter().take_while(|_| spec.stores().next().is_some()) {
        let mut note = |name, is_read, is_written| {
            let facts: &mut Facts = stores.entry(String::as_str(name)).or_default();
            *facts = *facts | Facts::of([(Read, is_read), (Written, is_written)]);
        };
        if let Some(image) = workload.vm().and_then(|options| options.image.as_ref()) {
            note(&image.storage, true, false);
        }
        let data = match workload {
            Workload::Jobs(jobs) => &jobs.source.data,
            Workload::Tasks(tasks) => &tasks.source.data,
            Workload::Services(_) => continue,
            Workload::Workflow(graph) => {
                if let Location::Shared { storage: Some(name) } = &graph.data {
                    note(name, true, true);
                }
                continue;
            }
            Workload::Transfers(list) => {
                for transfer in &list.transfers {
                    note(&transfer.from, true, false);
                    note(&transfer.to, false, true);
                }
                continue;
            }
        };
        if let Some(data) = data {
            note(&data.storage, differs(&data.input_mb, 0.0), differs(&data.output_mb, 0.0));
        }
    }
    stores
}
