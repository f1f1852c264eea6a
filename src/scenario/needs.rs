//! What a scenario needs from outside: its traces, and room within the limits.

use super::errors::Findings;
use super::spec::{HostFailures, Job, Parameter, Source, Spec, Values, WideNetwork, Workload};
use crate::Limits;
use crate::traces::{TraceInfo, TraceKind};

/// One place where a scenario names a trace.
pub(crate) struct TraceUse<'a> {
    pub pointer: String,
    pub name: &'a str,
    /// What it must hold.
    kind: TraceKind,
}

pub(super) type Lookup<'f, 'a> = &'f dyn Fn(&str) -> Result<Option<&'a TraceInfo>, String>;

/// What a trace must hold to give a parameter's values.
pub(crate) fn trace_kind(parameter: Parameter) -> TraceKind {
    match parameter {
        Parameter::Carbon => TraceKind::Carbon,
        Parameter::Price => TraceKind::Prices,
        Parameter::Pue => TraceKind::Pue,
        Parameter::Solar => TraceKind::Solar,
        Parameter::Wind => TraceKind::Wind,
    }
}

pub(crate) fn traces(spec: &Spec) -> Vec<TraceUse<'_>> {
    let named = spec.workloads.iter().enumerate().filter_map(|(index, workload)| {
        let (name, kind) = match workload {
            Workload::Services(services) => (&services.trace, TraceKind::Utilisation),
            Workload::Workflow(workflow) => (&workflow.trace, TraceKind::Workflow),
            other => (&source(other)?.0.trace, TraceKind::Jobs),
        };
        Some(TraceUse { pointer: format!("/workloads/{index}/trace"), name: name.as_deref()?, kind })
    });
    let mut uses: Vec<_> = named.collect();
    for (w, workload) in spec.workloads.iter().enumerate() {
        let Workload::Workflow(workflow) = workload else { continue };
        uses.extend(workflow.traces.iter().flatten().enumerate().map(|(t, it)| TraceUse {
            pointer: format!("/workloads/{w}/traces/{t}/trace"),
            name: &it.trace,
            kind: TraceKind::Workflow,
        }));
    }
    for (index, site) in spec.datacenters.iter().enumerate() {
        uses.extend(site.hosts.iter().enumerate().filter_map(|(g, group)| {
            Some(TraceUse {
                name: group.trace.as_deref()?,
                pointer: format!("/datacenters/{index}/hosts/{g}/trace"),
                kind: TraceKind::Machines,
            })
        }));
        uses.extend(Parameter::ALL.into_iter().filter_map(|parameter| {
            let Values::Trace(readings, _) = site.values(parameter)? else { return None };
            let pointer = format!("/datacenters/{index}/{}/trace", parameter.field());
            Some(TraceUse { pointer, name: &readings.trace, kind: trace_kind(parameter) })
        }));
        if let Some(HostFailures::Trace { trace: name }) = &site.host_failures {
            uses.push(TraceUse {
                pointer: format!("/datacenters/{index}/host_failures/trace"),
                name,
                kind: TraceKind::Failures,
            });
        }
    }
    if let Some(WideNetwork::Topology { trace: name, .. }) = &spec.network {
        uses.push(TraceUse { pointer: "/network/trace".into(), name, kind: TraceKind::Topology });
    }
    uses
}

pub(super) fn whole_traces(spec: &Spec) -> Vec<&str> {
    let sources = spec.workloads.iter().filter_map(|workload| Some(source(workload)?.0));
    let is_whole = |source: &&Source| source.window.is_none() && source.sample.is_none() && source.first.is_none();
    sources.filter(is_whole).filter_map(|source| source.trace.as_deref()).collect()
}

pub(super) fn check(spec: &Spec, lookup: Lookup<'_, '_>, limits: &Limits, findings: &mut Findings) {
    for TraceUse { pointer, name, kind } in traces(spec) {
        match lookup(name) {
            Err(message) => findings.add(pointer, message),
            Ok(Some(info)) if !info.kinds.contains(&kind) => {
                let (holds, format, needs) = (info.kinds[0].describe(), &info.format, kind.describe());
                findings.add(
                    pointer,
                    format!("`{name}` is the wrong kind of trace: it holds {holds} ({format}), not {needs}"),
                );
            }
            Ok(_) => {}
        }
    }

    let mut hosts = Total::new("hosts", limits.hosts);
    for (d, datacenter) in spec.datacenters.iter().enumerate() {
        for (g, group) in datacenter.hosts.iter().enumerate() {
            let traced = group.trace.as_deref().and_then(|name| lookup(name).ok()??.figure("machines"));
            let (field, count) = traced.map_or(("count", group.count), |count| ("trace", count as u64));
            hosts.spend(count, || format!("/datacenters/{d}/hosts/{g}/{field}"), findings);
        }
    }

    let mut tasks = Total::new("tasks", limits.tasks);
    let mut vms = Total::new("VMs", limits.tasks);
    let mut last_arrival_s = 0.0f64;
    for (w, workload) in spec.workloads.iter().enumerate() {
        let (field, count, span_s) = extent(workload, lookup);
        tasks.spend(count, || format!("/workloads/{w}/{field}"), findings);
        for (g, group) in workload.pool().iter().enumerate() {
            vms.spend(group.count, || format!("/workloads/{w}/vms/{g}/count"), findings);
        }
        let Some((source, ..)) = source(workload) else { continue };
        last_arrival_s = last_arrival_s.max(workload.common().start_s + if source.selects() { 0.0 } else { span_s });
        let is_normalised =
            |name| lookup(name).ok().flatten().is_none_or(|info| info.figure("normalised_cpu_seconds").is_some());
        if source.largest_machine.is_some() && !source.trace.as_deref().is_some_and(is_normalised) {
            findings.add(
                format!("/workloads/{w}/largest_machine"),
                "the trace's sizes are not fractions of a machine; remove this field",
            );
        }
    }

    if [hosts, tasks, vms].iter().all(|total| total.spent <= total.limit) {
        super::memory::check(spec, lookup, limits.memory_bytes, findings);
    }

    if let Some(interval_s) = spec.metrics.interval_s {
        let span_s = spec.duration_s.unwrap_or(last_arrival_s);
        let most = limits.samples as f64;
        if span_s / interval_s > most {
            let message = format!(
                "{interval_s} s over a run of about {span_s} s is more than the limit of {most} samples; use at least {} s",
                (span_s / most).ceil()
            );
            findings.add("/metrics/interval_s", message);
        }
    }
}

/// A workload's source, and its list with that field's name.
fn source(workload: &Workload) -> Option<(&Source, &'static str, Option<&[Job]>)> {
    match workload {
        Workload::Jobs(jobs) => Some((&jobs.source, "jobs", jobs.jobs.as_deref())),
        Workload::Tasks(tasks) => Some((&tasks.source, "tasks", tasks.tasks.as_deref())),
        Workload::Services(_) | Workload::Workflow(_) | Workload::Transfers(_) => None,
    }
}

/// The field that sets a workload's size, its number of tasks, and a time that it surely spans.
pub(super) fn extent(workload: &Workload, lookup: Lookup<'_, '_>) -> (&'static str, u64, f64) {
    if let Workload::Services(services) = workload {
        let traced = services.trace.as_deref().and_then(|name| lookup(name).ok()??.figure("tasks"));
        return services.count.map_or(("trace", traced.unwrap_or(0.0) as u64, 0.0), |count| ("count", count, 0.0));
    }
    if let Workload::Workflow(workflow) = workload {
        let traced: f64 = workflow.traced().filter_map(|(name, _)| lookup(name).ok()??.figure("tasks")).sum();
        let (field, each) = match (&workflow.generate, &workflow.tasks) {
            (Some(layers), _) => ("generate/tasks", layers.tasks),
            (_, Some(tasks)) => ("tasks", tasks.len() as u64),
            _ => (if workflow.traces.is_some() { "traces" } else { "trace" }, traced as u64),
        };
        return (if workflow.count > 1 { "count" } else { field }, each.saturating_mul(workflow.count), 0.0);
    }
    let Some((source, list_name, list)) = source(workload) else { return ("transfers", 0, 0.0) };
    if let Some(generator) = &source.generate {
        let gaps_s = generator.interarrival_s.fixed().unwrap_or(0.0) * ((generator.count - 1) / generator.batch) as f64;
        ("generate/count", generator.count, gaps_s + generator.runtime_s.fixed().unwrap_or(0.0))
    } else if let Some(list) = list {
        (list_name, list.len() as u64, list.iter().map(|job| job.submit_s + job.runtime_s).fold(0.0, f64::max))
    } else {
        let info = source.trace.as_deref().and_then(|name| lookup(name).ok().flatten());
        let figure = |name| info.and_then(|info| info.figure(name)).unwrap_or(0.0);
        // What a window leaves is counted when the run starts.
        let sampled = if source.window.is_some() { 0.0 } else { figure("tasks") * source.sample.unwrap_or(1.0) };
        ("trace", source.first.unwrap_or(u64::MAX).min(sampled as u64), figure("time_span_s"))
    }
}

/// A limit that is reported once, at the field that takes the total past it.
struct Total {
    what: &'static str,
    limit: u64,
    spent: u64,
}

impl Total {
    fn new(what: &'static str, limit: u64) -> Self {
        Self { what, limit, spent: 0 }
    }

    fn spend(&mut self, amount: u64, pointer: impl FnOnce() -> String, findings: &mut Findings) {
        let was_within = self.spent <= self.limit;
        self.spent = self.spent.saturating_add(amount);
        if was_within && self.spent > self.limit {
            let Self { what, limit, spent } = self;
            findings.add(pointer(), format!("this brings the scenario to {spent} {what}; the limit is {limit}"));
        }
    }
}
