//! Jobs or tasks in order of arrival, from a trace, a list or a generator.

use std::borrow::Cow;

use super::Context;
use crate::scenario::spec::{self, Distribution, Generator, MOST_CORES, Quantity, Source};
use crate::sim::cloud::{Cloud, Reason, Status, TaskId, WorkloadId};
use crate::sim::kernel::{NEVER, Sampler, Streams, Tally};
use crate::traces::{Job, JobList};

/// A cursor over a sorted list, so that arrivals never enter the event queue.
pub(super) struct Feed<'a> {
    workload: WorkloadId,
    jobs: Cow<'a, JobList>,
    /// The submit time that counts as the workload's start.
    origin_s: f64,
    start_s: f64,
    position: usize,
    next: Option<Job>,
}

impl<'a> Feed<'a> {
    pub(super) fn new(source: &Source, listed: Option<&[spec::Job]>, context: &Context<'a>, cloud: &mut Cloud) -> Self {
        let trace = source.trace.as_deref().and_then(|name| context.traces.get(name)).map(|trace| trace.jobs());
        let jobs = match (trace, &source.generate) {
            (Some(jobs), _) => Cow::Borrowed(jobs),
            (None, Some(generator)) => Cow::Owned(generate(generator, context.streams)),
            (None, None) => Cow::Owned(listed.unwrap_or_default().iter().zip(0..).map(from_list).collect()),
        };
        cloud.tasks.records.reserve(jobs.len());
        let origin_s = trace.and_then(|jobs| jobs.get(0)).map_or(0.0, |first| first.submit_s);
        let mut feed = Self { workload: context.id, jobs, origin_s, start_s: context.start_s, position: 0, next: None };
        feed.next = feed.get(0);
        feed
    }

    pub(super) fn len(&self) -> usize {
        self.jobs.len()
    }

    /// The job at `position`, with its submit time on the run's clock.
    #[inline]
    pub(super) fn get(&self, position: usize) -> Option<Job> {
        self.jobs.get(position).map(|job| Job { submit_s: job.submit_s - self.origin_s + self.start_s, ..job })
    }

    pub(super) fn next_arrival(&self) -> f64 {
        self.next.map_or(NEVER, |job| job.submit_s)
    }

    /// Submits the next job if it has arrived. Gives its task and its position.
    #[inline]
    pub(super) fn take_due(&mut self, cloud: &mut Cloud) -> Option<(Arrival, Job)> {
        let job = self.next.filter(|job| job.submit_s <= cloud.now)?;
        let position = self.position as u32;
        Some((Arrival { task: self.record(cloud, job, Status::Waiting), position }, job))
    }

    /// Rejects the coming jobs for as long as `check` finds that they can never run. Doing so ahead
    /// of their time keeps such a job from stretching the run past the last real task.
    #[inline]
    pub(super) fn reject_hopeless(
        &mut self,
        cloud: &mut Cloud,
        mut check: impl FnMut(&Cloud, Job) -> Result<(), Reason>,
    ) {
        while let Some(job) = self.next.filter(|job| job.submit_s < cloud.end_s) {
            let Err(reason) = check(cloud, job) else { return };
            self.record(cloud, job, Status::Rejected(reason));
        }
    }

    pub(super) fn close(&mut self, cloud: &mut Cloud) {
        while let Some(job) = self.next {
            self.record(cloud, job, Status::Planned);
        }
    }

    #[inline]
    fn record(&mut self, cloud: &mut Cloud, job: Job, status: Status) -> TaskId {
        self.position += 1;
        self.next = self.get(self.position);
        cloud.tasks.add(self.workload, job.id, job.submit_s, job.cores, status)
    }
}

/// A submitted task, and where it is in its feed.
#[derive(Debug, Clone, Copy)]
pub(super) struct Arrival {
    pub task: TaskId,
    pub position: u32,
}

fn from_list((job, id): (&spec::Job, i64)) -> Job {
    Job { id, submit_s: job.submit_s + 0.0, runtime_s: job.runtime_s + 0.0, cores: job.cores, memory_mb: job.memory_mb }
}

fn generate(generator: &Generator, streams: Streams) -> JobList {
    let draws = |quantity: &Quantity, name: &str| {
        let (sampler, mut stream) = (Sampler::new(quantity), streams.named(name));
        move || sampler.draw(&mut stream)
    };
    let mut gap_s = draws(&generator.interarrival_s, "interarrival");
    let mut runtime_s = draws(&generator.runtime_s, "runtime");
    let mut cores = draws(&generator.cores, "cores");
    let mut memory_mb = draws(&generator.memory_mb, "memory");
    let as_written =
        generator.cores.fixed().is_some() || matches!(generator.cores, Quantity::Drawn(Distribution::Choice { .. }));
    let mut clock = Tally::default();
    let jobs = (0..generator.count as i64).map(|id| {
        let submit_s = clock.value();
        if (id as u64 + 1).is_multiple_of(generator.batch) {
            clock.add(gap_s());
        }
        let cores = if as_written { cores() } else { cores().round().max(1.0) };
        Job { id, submit_s, runtime_s: runtime_s() + 0.0, cores: cores.min(MOST_CORES), memory_mb: memory_mb() }
    });
    jobs.collect()
}
