//! The least memory that a run needs. What it needs beyond that depends on how much runs at once.

use super::errors::Findings;
use super::needs::{Lookup, extent};
use super::spec::{Layers, Spec, Workload};

// The bytes of each thing's records. A test holds them against what runs take.
const HOST: f64 = 56.0;
const TASK: f64 = 64.0;
const VM: f64 = 56.0;
const GENERATED_JOB: f64 = 16.0;
const POOL_MEMBER: f64 = 128.0;
const SERVICE: f64 = 96.0;
const WORKFLOW_TASK: f64 = 56.0;
/// For a task and an edge of a generated graph: what each graph keeps, and what one takes while it is made.
const KEPT_OF_GRAPH: [f64; 2] = [88.0, 8.0];
const TO_MAKE_GRAPH: [f64; 2] = [250.0, 40.0];

/// The bytes that each field asks for, with its pointer.
fn parts(spec: &Spec, lookup: Lookup<'_, '_>) -> Vec<(f64, String)> {
    let mut parts = Vec::new();
    for (d, datacenter) in spec.datacenters.iter().enumerate() {
        let hosts: f64 = datacenter.hosts.iter().map(|group| group.count as f64).sum();
        parts.push((HOST * hosts, format!("/datacenters/{d}/hosts")));
    }
    for (w, workload) in spec.workloads.iter().enumerate() {
        let (field, count, _) = extent(workload, lookup);
        let generated = |is_generated| if is_generated { GENERATED_JOB } else { 0.0 };
        let each = match workload {
            Workload::Jobs(jobs) => VM + generated(jobs.source.generate.is_some()),
            Workload::Tasks(tasks) => generated(tasks.source.generate.is_some()),
            Workload::Services(_) => SERVICE,
            Workload::Workflow(_) => WORKFLOW_TASK,
            Workload::Transfers(_) => 0.0,
        };
        let mut bytes = (TASK + each) * count as f64;
        if let Workload::Workflow(workflow) = workload
            && let Some(layers) = &workflow.generate
        {
            // The last graph has been made before the first task is.
            bytes = workflow.count as f64 * of(layers, KEPT_OF_GRAPH) + bytes.max(of(layers, TO_MAKE_GRAPH));
        }
        parts.push((bytes, format!("/workloads/{w}/{field}")));
        let vms: f64 = workload.pool().iter().map(|group| group.count as f64).sum();
        parts.push(((VM + POOL_MEMBER) * vms, format!("/workloads/{w}/vms")));
    }
    parts
}

/// Edges count only where their number is not drawn.
fn of(layers: &Layers, [per_task, per_edge]: [f64; 2]) -> f64 {
    let tasks = layers.tasks as f64;
    let edges = layers.width.fixed().zip(layers.parents.fixed()).map_or(0.0, |(width, parents)| {
        let width = width.round().max(1.0);
        (tasks - width).max(0.0) * parents.round().clamp(1.0, 100.0).min(width)
    });
    per_task * tasks + per_edge * edges
}

pub(super) fn least_bytes(spec: &Spec, lookup: Lookup<'_, '_>) -> u64 {
    parts(spec, lookup).iter().map(|part| part.0).sum::<f64>() as u64
}

/// Blames the field that asks for most.
pub(super) fn check(spec: &Spec, lookup: Lookup<'_, '_>, most_bytes: u64, findings: &mut Findings) {
    let parts = parts(spec, lookup);
    let bytes: f64 = parts.iter().map(|part| part.0).sum();
    if let Some((_, pointer)) =
        parts.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).filter(|_| bytes > most_bytes as f64)
    {
        let (least_mb, most_mb) = ((bytes / 1e6).ceil(), most_bytes / 1_000_000);
        let message = format!(
            "the run needs at least {least_mb} MB of memory, and the budget is {most_mb} MB; \
             make it smaller, or raise `--max-run-memory-mb`"
        );
        findings.add(pointer, message);
    }
}
