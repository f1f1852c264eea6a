//! What all kinds of work have, and jobs and tasks.

use super::facts::{Fact::*, Scope, Survey, asks_for_gpus, has_ranks, holds_memory, host_count};
use super::{At, Found, Rule, differs, rules, services, workflows};
use crate::scenario::spec::{
    Autoscale, Autoscaling, Dispatch, Generator, Job, Jobs, Serve, Sharing, Signal, Source, Split, Tasks, VmGroup,
    VmOptions, Workload,
};
use crate::traces::content::JobList;

const VM: &[Rule<VmOptions>] = rules! {
    inert "/dirty_share_per_s" "only live migration uses it, and these VMs are never migrated live"
        => |it, s| it.dirty_share_per_s > 0.0 && !migrates_live(s);
    inert "/dirty_share_per_s" "a VM with a disk or an image is stopped while it migrates"
        => |it, s| it.dirty_share_per_s > 0.0 && s.here.has(VmDisk);
    inert "/dirty_share_per_s" "these VMs have no memory"
        => |it, s| it.dirty_share_per_s > 0.0 && !s.here.has(VmMemory);
    inert "/compute_units" "no host has more `units_per_core`, so the VMs run at their hosts' speed"
        => |it, s| it.compute_units.is_some_and(|units| units >= s.most_units) && !s.here.has(Scripts);
    inert "/disk_mb" "disks here have no capacity limit and no price, and no VM migrates"
        => |it, s| it.disk_mb > 0.0 && s.here.none(&[DiskLimit, DiskPrice, Migrates, Scripts]);
    inert "/labels" "no script reads them" => |it, s| !it.labels.is_empty() && !s.here.has(Scripts);
    inert "/priority" "every host's `serve` is `equally`, and no queue uses priorities"
        => |it, s| it.priority.is_some() && s.here.none(&[VmPriorities, Scripts]);
    inert "/gpu_models" "these VMs have no GPUs" => |it, s| !it.gpu_models.is_empty() && !s.here.has(GpuWork);
    inert "/io_mb_per_s" "no task has an `io_mb`" => |it, s| it.io_mb_per_s.is_some() && !s.here.has(IoWork);
    inert "/external_mb_per_s" "nothing is exchanged with the outside" => |it, s| it.external_mb_per_s.is_some() && !s.here.has(ExternalWork);
    inert "/network_mb_per_s" "no host's link has a limit"
        => |it, s| it.network_mb_per_s > 0.0 && s.here.none(&[LinkLimit, WatchesBandwidth, ExternalWork, Scripts]);
    limited "/checkpoint" "saves no work, because no host fails or leaves and no queue preempts; any `cost_s` is still paid"
        => |it, s| it.checkpoint.is_some() && s.here.none(&[LosesHosts, Preempts]);
};

const POOL: &[Rule<VmGroup>] = rules! {
    inert "/all_or_nothing" "the group has one VM" => |it, _| it.all_or_nothing && it.count == 1;
    inert "/reserve_s" "it is no earlier than `start_s`" => |it, _| it.reserve_s == Some(it.start_s);
};

const SOURCE: &[Rule<Source>] = rules! {
    inert "/first" "the workload has no more jobs or tasks than that"
        => |it, s| it.first.zip(s.count).is_some_and(|(first, count)| first >= count);
    inert "/follow_preceding_jobs" "no job of the trace names a preceding job"
        => |it, s| it.follow_preceding_jobs && traced(it, s).is_some_and(|jobs| jobs.sequels.is_empty());
    inert "/ignore_trace_memory" "the trace gives no memory"
        => |it, s| it.ignore_trace_memory && traced(it, s).is_some_and(|jobs| !jobs.has_memory());
    inert "/ignore_trace_gpus" "the trace asks for no GPUs"
        => |it, s| it.ignore_trace_gpus && traced(it, s).is_some_and(|jobs| !jobs.has_gpus());
    limited "/generate/estimate_factor" "is only a label: no queue backfills these jobs, and none is killed at its estimate"
        => |it, s| generated(it, |it| it.estimate_factor.is_some()) && !reads_estimates(s);
    limited "/io_mb" "takes no time, because no VM or host has an `io_mb_per_s`" => |it, s| it.io_mb.is_some() && !s.here.has(IoChannel);
    limited "/external_mb" "takes no time, because no VM or host has an `external_mb_per_s`"
        => |it, s| it.external_mb.is_some() && !s.here.has(ExternalChannel);
    inert "/utilisation/step_s" "the share is fixed"
        => |it, _| it.utilisation.as_ref().is_some_and(|it| it.step_s.is_some() && it.cpu.as_ref().is_some_and(|cpu| cpu.fixed().is_some()));
    inert "/sample" "a share of 1 keeps every job or task" => |it, _| it.sample == Some(1.0);
    inert "/load_scale" "all generated jobs or tasks arrive at time 0"
        => |it, _| it.load_scale != 1.0 && generated(it, |it| it.count <= it.batch || !differs(&it.interarrival_s, 0.0));
    inert "/generate/interarrival_s" "the `count` is no more than one `batch`"
        => |it, _| generated(it, |it| differs(&it.interarrival_s, 0.0) && it.count <= it.batch);
    inert "/generate/batch" "without an `interarrival_s` all arrive together"
        => |it, _| generated(it, |it| it.batch > 1 && !differs(&it.interarrival_s, 0.0));
    limited "/generate/priority" "is only a label: no queue, `serve` or application uses priorities"
        => |it, s| generated(it, |it| differs(&it.priority, 0.0)) && s.here.none(&[Priorities, Scripts]);
};

const LISTED: &[Rule<Job>] = rules! {
    limited "/priority" "is only a label: no queue, `serve` or application uses priorities"
        => |it, s| it.priority > 0 && s.here.none(&[Priorities, Scripts]);
    limited "/estimate_s" "is only a label: no queue backfills these jobs, and none is killed at its estimate"
        => |it, s| it.estimate_s.is_some() && !reads_estimates(s);
    inert "/gpu_models" "it asks for no GPUs" => |it, s| !it.gpu_models.is_empty() && it.gpus == 0.0 && !s.here.has(GpuWork);
};

const JOBS: &[Rule<Jobs>] = rules! {
    inert "/vm/compute_units" "an instance type has a speed of its own"
        => |it, _| it.vm.compute_units.is_some() && !it.instance_types.is_empty();
    inert "/split" "no datacenter has a second host"
        => |it, s| it.split == Split::Anywhere && s.spec.datacenters.iter().all(|site| host_count(site) == 1);
    limited "/generate/interarrival_s" "sets no time, because under `fill` one job arrives each second"
        => |it, _| it.fill.is_some() && generated(&it.source, |it| differs(&it.interarrival_s, 0.0));
    inert "/defer_for_carbon" "the carbon intensity never changes"
        => |it, s| it.defer_for_carbon && s.here.none(&[CleanerTimes, GainsHosts, LosesHosts]);
    inert "/pause_above_g_per_kwh" "the carbon intensity never changes, so there is no cleaner time to wait for"
        => |it, s| it.pause_above_g_per_kwh.is_some() && !s.here.has(CarbonChanges);
};

const TASKS: &[Rule<Tasks>] = rules! {
    inert "/autoscale" "there are too few tasks for the queue length to exceed `above`"
        => |it, s| scaling(it).zip(s.count).is_some_and(|(rule, count)| {
            matches!(rule.on, Signal::QueueLength) && rule.above >= count as f64
        });
    inert "/autoscale" "tasks on time-shared VMs start at once, so `queue_length` stays 0; scale on `utilisation` instead"
        => |it, s| watches_empty_queue(it) && always_has_a_vm(it, s);
    limited "/autoscale" "acts only while no VM runs, because tasks on time-shared VMs start at once; scale on `utilisation` instead"
        => |it, _| watches_empty_queue(it);
    inert "/autoscale" "the `utilisation` of space-shared VMs never exceeds 1"
        => |it, s| watches_for_overload(it) && always_has_a_vm(it, s);
    limited "/autoscale" "acts only while no VM runs, because the `utilisation` of space-shared VMs never exceeds 1"
        => |it, s| watches_for_overload(it) && !s.here.has(ResizesVms);
    inert "/dispatch" "the pool has one VM"
        => |it, _| matches!(it.dispatch, Dispatch::RoundRobin) && matches!(&it.vms[..], [group] if group.count == 1);
    limited "/serve" "treats all tasks equally, because no task has a `priority`"
        => |it, _| it.serve != Serve::Equally && !has_ranks(&it.source, it.tasks.as_deref());
    limited "/serve" "treats all tasks equally, because on a space-shared VM every task has its own cores"
        => |it, s| it.serve == Serve::ByWeight && it.vms.iter().all(|group| group.sharing == Sharing::Space) && !s.here.has(ResizesVms);
    inert "/autoscale/step" "`most_added` is 1"
        => |it, _| scaling(it).is_some_and(|rule| rule.step > 1 && rule.most_added == 1);
    inert "/ignore_trace_memory" "the VMs have no `memory_mb`, so memory limits no task"
        => |it, s| it.source.ignore_trace_memory && !s.here.has(VmMemory);
    inert "/generate/memory_mb" "the VMs have no `memory_mb`, so memory limits no task"
        => |it, s| generated(&it.source, |it| differs(&it.memory_mb, 0.0)) && !s.here.has(VmMemory);
};

const LISTED_TASKS: &[Rule<Job>] = rules! {
    inert "/memory_mb" "the VMs have no `memory_mb`, so memory limits no task" => |it, s| it.memory_mb > 0.0 && !s.here.has(VmMemory);
};

fn reads_estimates(scope: &Scope<'_>) -> bool {
    scope.here.has(OwnVms) && !scope.here.none(&[Estimates, Scripts])
}

pub(super) fn migrates_live(scope: &Scope<'_>) -> bool {
    scope.here.has(Migrates) && scope.here.has(MigratesLive)
}

fn generated(source: &Source, holds: fn(&Generator) -> bool) -> bool {
    source.generate.as_ref().is_some_and(holds)
}

fn scaling(tasks: &Tasks) -> Option<&Autoscale> {
    if let Some(Autoscaling::Rule(rule)) = &tasks.autoscale { Some(rule) } else { None }
}

/// Tasks on time-shared VMs do still queue for memory and GPUs.
fn watches_empty_queue(tasks: &Tasks) -> bool {
    scaling(tasks).is_some_and(|rule| matches!(rule.on, Signal::QueueLength))
        && tasks.vms.iter().all(|group| group.sharing == Sharing::Time)
        && !matches!(tasks.dispatch, Dispatch::Script(_))
        && !(asks_for_gpus(&tasks.source, tasks.tasks.as_deref())
            && (tasks.vm.gpus > 0.0 || tasks.vms.iter().any(|group| group.gpus > Some(0.0))))
        && (tasks.vms.iter().all(|group| group.memory_mb.is_none())
            || !holds_memory(&tasks.source, tasks.tasks.as_deref()))
}

fn watches_for_overload(tasks: &Tasks) -> bool {
    scaling(tasks).is_some_and(|rule| matches!(rule.on, Signal::Utilisation) && rule.above >= 1.0)
        && tasks.vms.iter().all(|group| group.sharing == Sharing::Space)
}

/// Whether a VM of the pool is sure to run from the workload's first instant to its last.
fn always_has_a_vm(tasks: &Tasks, scope: &Scope<'_>) -> bool {
    scope.spec.workloads.len() == 1
        && matches!(&scope.spec.datacenters[..], [site] if site.rack_choice.is_none())
        && matches!(&tasks.vms[..], [group] if group.start_s == 0.0)
        && tasks.vm.image.is_none()
        && tasks.vm.delay_s + tasks.vm.boot_s == 0.0
        && scope.here.none(&[Uploads, SlowSwitching, LosesHosts, GainsHosts, Actions, Scripts])
}

fn check_source(at: At<'_>, source: &Source, (name, list): (&str, &[Job]), scope: &Scope<'_>, found: &mut Found) {
    found.check(at, source, scope, SOURCE);
    found.check_list(at, name, list, scope, LISTED);
}

fn traced<'a>(source: &Source, scope: &Scope<'a>) -> Option<&'a JobList> {
    scope.traces.get(source.trace.as_ref()?)?.content().jobs.as_deref()
}

fn count(source: &Source, listed: Option<&[Job]>, scope: &Scope<'_>) -> Option<u64> {
    let traced = || traced(source, scope).map(JobList::len);
    source
        .generate
        .as_ref()
        .map(|generator| generator.count)
        .or_else(|| Some(listed.map(<[Job]>::len).or_else(traced)? as u64))
}

pub(super) fn check(survey: &Survey<'_>, found: &mut Found) {
    for (index, (workload, &here)) in survey.whole.spec.workloads.iter().zip(&survey.workloads).enumerate() {
        let (at, scope) = (&|| format!("/workloads/{index}"), &Scope { here, ..survey.whole });
        match workload {
            Workload::Jobs(jobs) => {
                let (listed, source) = (jobs.jobs.as_deref(), &jobs.source);
                let scope = &Scope { count: count(source, listed, scope), ..*scope };
                found.check(at, jobs, scope, JOBS);
                check_source(at, source, ("jobs", listed.unwrap_or_default()), scope, found);
            }
            Workload::Tasks(tasks) => {
                let (listed, source) = (tasks.tasks.as_deref(), &tasks.source);
                let scope = &Scope { count: count(source, listed, scope), ..*scope };
                found.check(at, tasks, scope, TASKS);
                found.check_list(at, "tasks", listed.unwrap_or_default(), scope, LISTED_TASKS);
                check_source(at, source, ("tasks", listed.unwrap_or_default()), scope, found);
            }
            Workload::Services(spec) => services::check(at, spec, scope, found),
            Workload::Workflow(spec) => workflows::check(at, spec, scope, found),
            Workload::Transfers(_) => {}
        }
        found.check_list(at, "vms", workload.pool(), scope, POOL);
        if let Some(options) = workload.vm() {
            found.check(&|| at() + "/vm", options, scope, VM);
        }
    }
}
