//! From a trace, a list or a generator to the jobs that a workload will submit.

use std::sync::Arc;

use rand::RngExt;

use super::Context;
use crate::budget;
use crate::math::elapsed;
use crate::scenario::spec::{
    self, Distribution, Generator, LEAST_CORES, MOST_CORES, MOST_GPUS, Machine, Quantity, Serve, Source,
};
use crate::sim::cloud::Cloud;
use crate::sim::kernel::{Sampler, Streams, Tally};
use crate::sim::types::Gpus;
use crate::sim::work::{Data, Needs, Utilisation};
use crate::traces::content::{Job, JobList, JobNames, Naming, Sequel};

/// The jobs, and the submit time that counts as the workload's start.
pub(super) fn jobs(
    source: &Source,
    listed: Option<&[spec::Job]>,
    context: &Context<'_>,
    cloud: &mut Cloud,
) -> (Arc<JobList>, f64) {
    let trace = source.trace.as_deref().and_then(|name| context.traces.get(name)?.content().jobs.as_ref());
    let mut jobs = match (trace, &source.generate) {
        (Some(jobs), _) => jobs.clone(),
        (None, Some(generator)) => Arc::new(generate(generator, context.streams)),
        (None, None) => Arc::new(from_list(listed.unwrap_or_default())),
    };
    let origin_s = |jobs: &JobList| trace.and(jobs.get(0)).map_or(0.0, |first| first.submit_s);
    let has_rough_times = origin_s(&jobs) != 0.0 && jobs.iter().any(|job| job.submit_s != (job.submit_s as i64) as f64);
    if source.selects() || jobs.normalised || has_rough_times || source.ignore_trace_memory || source.ignore_trace_gpus
    {
        let machine = jobs.normalised.then(|| source.largest_machine.unwrap_or_else(|| largest_host(context, cloud)));
        let kept = select(&jobs, origin_s(&jobs), source, context.streams);
        let first_s = trace.and(kept.first().and_then(|&first| jobs.get(first))).map_or(0.0, |first| first.submit_s);
        let changed = kept.iter().filter_map(|&position| jobs.get(position)).map(|job| {
            let memory_mb = if source.ignore_trace_memory { 0.0 } else { job.memory_mb };
            let gpus = if source.ignore_trace_gpus { 0.0 } else { job.gpus };
            let job = Job { submit_s: elapsed(first_s, job.submit_s) / source.load_scale, memory_mb, gpus, ..job };
            machine.map_or(job, |Machine { cores, memory_mb }| Job {
                cores: (job.cores * cores).max(LEAST_CORES),
                memory_mb: job.memory_mb * memory_mb,
                ..job
            })
        });
        let position = |old: usize| kept.binary_search(&old).ok();
        let selected: JobList = match &jobs.graph {
            Some(graph) => {
                JobList::with_edges(changed.collect(), graph.edges().filter_map(|(a, b)| position(a).zip(position(b))))
            }
            None if jobs.sequels.is_empty() => changed.collect(),
            None => {
                let kept = |it: &Sequel| {
                    let think_s = it.think_s / source.load_scale;
                    Some(Sequel { preceding: position(it.preceding)?, job: position(it.job)?, think_s })
                };
                JobList::with_sequels(changed.collect(), jobs.sequels.iter().filter_map(kept))
            }
        };
        jobs = Arc::new(selected.named(jobs.names.clone()));
    }
    if let (count @ 1.., false) = (jobs.sequels.len(), source.follow_preceding_jobs) {
        cloud.warn(format!(
            "Workload `{}`: {count} jobs name a preceding job, but are submitted at their recorded times. \
             `follow_preceding_jobs` makes them follow it.",
            context.name
        ));
    }
    let origin_s = origin_s(&jobs);
    (jobs, origin_s)
}

/// The positions of the jobs that are kept, in order.
fn select(jobs: &JobList, origin_s: f64, source: &Source, streams: Streams) -> Vec<usize> {
    let (from_s, to_s) = source.window.map_or((0.0, None), |window| (window.from_s, window.to_s));
    let mut kept: Vec<_> = jobs.within(origin_s, from_s, to_s).collect();
    if let Some(share) = source.sample {
        // Keeping the smallest tickets makes a small sample part of every larger one under the same seed.
        let mut stream = streams.named("sample");
        budget::reserve::<(u64, usize)>(kept.len());
        let mut tickets: Vec<_> = kept.iter().map(|&position| (stream.random::<u64>(), position)).collect();
        budget::sort_by(&mut tickets, Ord::cmp);
        kept = tickets.iter().take((share * tickets.len() as f64).round() as usize).map(|ticket| ticket.1).collect();
        budget::sort_by(&mut kept, Ord::cmp);
    }
    kept.drain(..source.skipped.min(kept.len()));
    kept.truncate(source.first.map_or(usize::MAX, |first| first as usize));
    kept
}

fn largest_host(context: &Context<'_>, cloud: &mut Cloud) -> Machine {
    let kinds = || {
        cloud.inventory().kinds().iter().filter(|kind| context.datacenter.is_none_or(|only| only == kind.datacenter))
    };
    let cores = kinds().map(|kind| kind.cores).fold(0.0, f64::max);
    let memory_mb = kinds().filter_map(|kind| kind.memory_mb).fold(0.0, f64::max);
    cloud.warn(format!(
        "Workload `{}`: the trace gives sizes as fractions of its largest machine, taken here to have {cores} cores and \
         {memory_mb} MB like the largest hosts. `largest_machine` sets it.",
        context.name
    ));
    Machine { cores, memory_mb }
}

/// How long after its submit time each job is due, if they have deadlines.
pub(super) fn allowances(source: &Source, jobs: &JobList, streams: Streams) -> Vec<f64> {
    let Some(deadline) = &source.deadline else { return Vec::new() };
    let (mut factor, mut slack_s) =
        (draws(&deadline.factor, streams, "deadline factor"), draws(&deadline.slack_s, streams, "deadline slack"));
    jobs.iter().map(|job| factor() * job.runtime_s + slack_s()).collect()
}

/// The input and output of each of `count` tasks, if they have any.
pub(super) fn data(source: &Source, count: usize, context: &Context<'_>, cloud: &Cloud) -> Vec<Data> {
    let Some((data, store)) = source.data.as_ref().and_then(|data| Some((data, context.store(cloud, &data.storage)?)))
    else {
        return Vec::new();
    };
    let (mut input_mb, mut output_mb) =
        (draws(&data.input_mb, context.streams, "input"), draws(&data.output_mb, context.streams, "output"));
    budget::reserve::<[Data; 2]>(count);
    (0..count).map(|_| Data { store, input_mb: input_mb(), output_mb: output_mb() }).collect()
}

/// What the tasks need beside steady CPU work, if anything. Of the `channels` that have a limit or a price, only those
/// that have work stay set.
pub(super) fn needs(
    source: &Source,
    serve: Serve,
    jobs: &JobList,
    channels: &mut [bool; 2],
    context: &Context<'_>,
) -> Option<Needs> {
    let traced = source.trace.as_deref().and_then(|name| context.traces.get(name)?.content().jobs.as_ref());
    let traced_mb = traced.map_or(&[][..], |jobs| &jobs.external_mb);
    *channels =
        [channels[0] && source.io_mb.is_some(), channels[1] && (source.external_mb.is_some() || !traced_mb.is_empty())];
    let mut channels_mb = Vec::new();
    if *channels != [false; 2] {
        let draws = |quantity: &Option<Quantity>, name| quantity.as_ref().map(|it| draws(it, context.streams, name));
        let (mut io_mb, mut external_mb) = (draws(&source.io_mb, "I/O"), draws(&source.external_mb, "external"));
        budget::reserve::<[f64; 4]>(jobs.len());
        channels_mb.extend(jobs.iter().map(|job| {
            let traced_mb = traced_mb.get(job.id as usize).copied().unwrap_or(0.0);
            let sizes_mb =
                [io_mb.as_mut().map_or(0.0, |draw| draw()), external_mb.as_mut().map_or(traced_mb, |draw| draw())];
            [0, 1].map(|channel| if channels[channel] { sizes_mb[channel] } else { 0.0 })
        }));
    }
    let utilisation =
        source.utilisation.as_ref().map(|spec| Utilisation::new(spec, context.streams.within("utilisation")));
    (utilisation.is_some() || serve != Serve::Equally || !channels_mb.is_empty()).then(|| Needs {
        utilisation,
        channels_mb: channels_mb.into(),
        serve,
    })
}

pub(super) fn draws(quantity: &Quantity, streams: Streams, name: &str) -> impl FnMut() -> f64 + use<> {
    let (sampler, mut stream) = (Sampler::new(quantity), streams.named(name));
    move || {
        budget::step();
        sampler.draw(&mut stream) + 0.0
    }
}

fn from_list(jobs: &[spec::Job]) -> JobList {
    let mut naming = Naming::default();
    let jobs = jobs.iter().zip(0..).map(|(job, id)| Job {
        id,
        submit_s: job.submit_s + 0.0,
        runtime_s: job.runtime_s + 0.0,
        cores: job.cores,
        memory_mb: job.memory_mb,
        priority: job.priority,
        estimate_s: job.estimate_s.unwrap_or(0.0),
        gpus: job.gpus + 0.0,
        user: job.user.as_deref().map_or(0, |name| naming.user(name)),
        gpu_models: naming.gpu_models(job.gpu_models.iter().map(String::as_str)),
        recorded_wait_s: None,
    });
    jobs.collect::<JobList>().named(naming.finish().into())
}

fn generate(generator: &Generator, streams: Streams) -> JobList {
    let draws = |quantity, name| draws(quantity, streams, name);
    let mut gap_s = draws(&generator.interarrival_s, "interarrival");
    let mut runtime_s = draws(&generator.runtime_s, "runtime");
    let mut cores = draws(&generator.cores, "cores");
    let mut memory_mb = draws(&generator.memory_mb, "memory");
    let mut priority = draws(&generator.priority, "priority");
    let mut estimate_factor = generator.estimate_factor.as_ref().map(|factor| draws(factor, "estimate"));
    let mut gpus = generator.gpus.as_ref().map(|gpus| draws(gpus, "GPUs"));
    let (users, mut user_stream) = (generator.users.unwrap_or(0), streams.named("user"));
    let as_written =
        generator.cores.fixed().is_some() || matches!(generator.cores, Quantity::Drawn(Distribution::Choice { .. }));
    let mut clock = Tally::default();
    let jobs = (0..generator.count as i64).map(|id| {
        let submit_s = clock.value();
        if (id as u64 + 1).is_multiple_of(generator.batch) {
            clock.add(gap_s());
        }
        let cores = if as_written { cores() } else { cores().round().max(1.0) };
        let runtime_s = runtime_s();
        Job {
            id,
            submit_s,
            runtime_s,
            cores: cores.min(MOST_CORES),
            memory_mb: memory_mb(),
            priority: priority().round() as u8,
            estimate_s: estimate_factor.as_mut().map_or(0.0, |factor| factor() * runtime_s),
            gpus: gpus.as_mut().map_or(0.0, |gpus| Gpus::new(gpus().min(MOST_GPUS), 0).count()),
            user: if users > 0 { user_stream.random_range(1..=users) } else { 0 },
            ..Job::default()
        }
    });
    let users = (0..users).inspect(|_| budget::step()).map(|user| format!("user-{user}").into()).collect();
    jobs.collect::<JobList>().named(JobNames { users, ..JobNames::default() }.into())
}
