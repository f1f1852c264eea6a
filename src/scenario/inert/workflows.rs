//! Workflows.

use super::facts::{Fact::*, Scope};
use super::{At, Found, Rule, differs, rules};
use crate::scenario::spec::{Edge, Location, Scheduler, Sharing, Step, VmGroup, Workflow};
use crate::traces::content;

const WORKFLOW: &[Rule<Workflow>] = rules! {
    inert "/interarrival_s" "the workflow arrives once" => |it, _| differs(&it.interarrival_s, 0.0) && it.count == 1;
    inert "/scheduler" "a copy needs a second VM, so it schedules as `greedy` does"
        => |it, _| copy_share(it).is_some() && has_one_vm(it);
    inert "/scheduler" "its `copy_share` of the slots rounds to 0, so it schedules as `greedy` does"
        => |it, s| copy_share(it).is_some_and(|share| share * most_slots(it) < 0.5) && !s.here.has(ResizesVms);
    inert "/slots" "a space-shared VM has no more slots than cores"
        => |it, s| !s.here.has(ResizesVms) && it.slots.is_some_and(|slots| {
            it.vms.iter().all(|group| group.sharing == Sharing::Space && f64::from(slots) >= group.cores)
        });
    inert "/data" "the workflow has no files"
        => |it, s| !matches!(it.data, Location::Shared { storage: None }) && has_no_files(it) && !s.here.has(Scripts);
    // HEFT's ranks count a transfer on every edge, even with one VM.
    inert "/data/max_mb_per_s" "with one VM no file crosses the network"
        => |it, _| matches!(it.data, Location::Local { max_mb_per_s: Some(_) })
            && has_one_vm(it)
            && !matches!(it.scheduler, Scheduler::Heft(_) | Scheduler::Script(_));
    // A channel with nothing to carry can still change the order of tasks that finish together.
    limited "/io_mb_per_s" "slows nothing, because no task reads or writes a file"
        => |it, s| it.io_mb_per_s.is_some() && has_no_files(it) && !s.here.has(Scripts);
    limited "/external_mb_per_s" "slows nothing, because no task has an `input_mb` or an `output_mb`"
        => |it, s| it.external_mb_per_s.is_some() && lists_no_outer_files(it) && !s.here.has(Scripts);
    inert "/default_runtime_s" "every task of the trace has a runtime"
        => |it, s| it.default_runtime_s.is_some() && all_traced(it, s, |step| step.runtime_s.is_some());
    inert "/ignore_trace_memory" "the trace gives no memory"
        => |it, s| it.ignore_trace_memory && all_traced(it, s, |step| step.memory_mb == 0.0);
    inert "/ignore_trace_memory" "the VMs have no `memory_mb`, so memory limits no task"
        => |it, s| it.ignore_trace_memory && s.here.none(&[VmMemory, Scripts]);
    inert "/ignore_trace_gpus" "the trace asks for no GPUs"
        => |it, s| it.ignore_trace_gpus && all_traced(it, s, |step| step.gpus == 0.0);
    // A size that is drawn shifts the draws of the graph.
    inert "/generate/file_mb" "files take no time without `io_mb_per_s`, `external_mb_per_s`, a store or `local` data"
        => |it, s| it.generate.as_ref().and_then(|it| it.file_mb.fixed()).is_some_and(|mb| mb > 0.0) && files_are_free(s);
};

const STEPS: &[Rule<Step>] = rules! {
    inert "/memory_mb" "the VMs have no `memory_mb`, so memory limits no task" => |it, s| it.memory_mb > 0.0 && s.here.none(&[VmMemory, Scripts]);
    inert "/input_mb" "files take no time without `io_mb_per_s`, `external_mb_per_s`, a store or `local` data"
        => |it, s| it.input_mb > 0.0 && files_are_free(s);
    inert "/output_mb" "files take no time without `io_mb_per_s`, `external_mb_per_s`, a store or `local` data"
        => |it, s| it.output_mb > 0.0 && files_are_free(s);
};

const EDGES: &[Rule<Edge>] = rules! {
    inert "/size_mb" "files take no time without `io_mb_per_s`, `external_mb_per_s`, a store or `local` data"
        => |it, s| it.size_mb > 0.0 && files_are_free(s);
};

/// For a workflow without `slots`.
const POOL: &[Rule<VmGroup>] = rules! {
    inert "/sharing" "without `slots`, a workflow's tasks take whole cores under both kinds of sharing"
        => |it, _| it.sharing == Sharing::Space;
};

/// Whether something holds for every task of the workload's traces.
fn all_traced(workflow: &Workflow, scope: &Scope<'_>, holds: fn(&content::Step) -> bool) -> bool {
    let mut traces = workflow.traced().map(|(name, _)| scope.traces.get(name)?.content().workflow.as_ref());
    traces.all(|traced| traced.is_some_and(|traced| traced.steps.iter().all(holds)))
}

fn copy_share(workflow: &Workflow) -> Option<f64> {
    match workflow.scheduler {
        Scheduler::Late { copy_share, .. } | Scheduler::RandomCloning { copy_share } => Some(copy_share),
        _ => None,
    }
}

fn has_one_vm(workflow: &Workflow) -> bool {
    matches!(&workflow.vms[..], [group] if group.count == 1)
}

fn most_slots(workflow: &Workflow) -> f64 {
    let slots = |group: &VmGroup| workflow.slots.map_or(group.cores.floor().max(1.0), f64::from);
    workflow.vms.iter().map(|group| group.count as f64 * slots(group)).sum()
}

fn lists_no_outer_files(workflow: &Workflow) -> bool {
    workflow.tasks.as_ref().is_some_and(|steps| steps.iter().all(|step| step.input_mb + step.output_mb == 0.0))
}

fn has_no_files(workflow: &Workflow) -> bool {
    lists_no_outer_files(workflow) && workflow.edges.iter().all(|edge| edge.size_mb == 0.0)
        || workflow.generate.as_ref().is_some_and(|layers| !differs(&layers.file_mb, 0.0))
}

fn files_are_free(scope: &Scope<'_>) -> bool {
    scope.here.none(&[FileCosts, Scripts])
}

pub(super) fn check(at: At<'_>, workflow: &Workflow, scope: &Scope<'_>, found: &mut Found) {
    found.check(at, workflow, scope, WORKFLOW);
    found.check_list(at, "tasks", workflow.tasks.as_deref().unwrap_or_default(), scope, STEPS);
    found.check_list(at, "edges", &workflow.edges, scope, EDGES);
    if workflow.slots.is_none() {
        found.check_list(at, "vms", &workflow.vms, scope, POOL);
    }
}
