//! Jobs or tasks, handed out as they arrive and as their parents finish.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::feedback::Feedback;
use super::pool::Room;
use super::waits::{Arrival, Waits};
use super::{Context, fill, source};
use crate::scenario::spec::{self, Fill, Serve, Source, VmOptions};
use crate::sim::cloud::Cloud;
use crate::sim::error::RunError;
use crate::sim::kernel::NEVER;
use crate::sim::kernel::prefetch_ahead;
use crate::sim::types::{Gpus, Reason, Size, Status, TaskId, WorkloadId};
use crate::sim::vms::{Delay, Profile};
use crate::sim::work::{Data, Hold, TaskWork};
use crate::traces::content::{Job, JobList};

/// A cursor over a sorted list, so that arrivals never enter the event queue.
#[derive(Clone)]
pub(super) struct Feed {
    workload: WorkloadId,
    jobs: Arc<JobList>,
    /// The same before any `fill`.
    as_listed: Arc<JobList>,
    /// The GPUs of a VM whose job asks for none.
    usual_gpus: f64,
    /// For each job's `gpu_models`, the models that will not do. The first is for the jobs that name none.
    barred: Arc<[u32]>,
    /// The submit time that counts as the workload's start.
    origin_s: f64,
    start_s: f64,
    end_s: f64,
    position: usize,
    /// The job there. Past the last, it is submitted at [`NEVER`].
    next: Job,
    /// Empty if the tasks have none.
    data: Arc<[Data]>,
    allowances_s: Arc<[f64]>,
    /// Present only if some jobs wait for others.
    waits: Option<Box<Waits>>,
    /// Present only if some jobs follow others. It then gives the order and the times.
    feedback: Option<Box<Feedback>>,
    /// Kept only for those two.
    positions: BTreeMap<TaskId, usize>,
}

/// Says why a job can never run, if it cannot.
pub(super) trait Check: FnMut(&Cloud, &Feed, &Job) -> Result<(), Reason> {}
impl<F: FnMut(&Cloud, &Feed, &Job) -> Result<(), Reason>> Check for F {}

impl Feed {
    pub(super) fn new(
        (source, options): (&Source, &VmOptions),
        listed: Option<&[spec::Job]>,
        fill: Option<Fill>,
        context: &Context<'_>,
        cloud: &mut Cloud,
    ) -> Result<Self, RunError> {
        let (as_listed, origin_s) = source::jobs(source, listed, context, cloud);
        if as_listed.len() == 0 {
            return Err(context.refuse("", "its `window` and `sample` leave no jobs"));
        }
        let (jobs, origin_s) = match fill {
            Some(rule) => {
                (fill::fill(rule, &as_listed, (options.gpus, source.reference_mips), context, cloud)?.into(), 0.0)
            }
            None => (as_listed.clone(), origin_s),
        };
        cloud.tasks_mut().set_list(context.id, jobs.clone());
        cloud.tasks_mut().reserve(jobs.len());
        let waits = jobs.graph.as_ref().map(|graph| Box::new(Waits::new(graph)));
        let data = source::data(source, jobs.len(), context, cloud);
        let models = std::iter::once(&options.gpu_models).chain(&as_listed.names.gpu_models);
        let mut feed = Self {
            workload: context.id,
            data: data.into(),
            allowances_s: source::allowances(source, &jobs, context.streams).into(),
            usual_gpus: options.gpus,
            barred: models.map(|models| cloud.inventory().gpus().barred_but(models)).collect(),
            jobs,
            as_listed,
            origin_s,
            start_s: context.start_s,
            end_s: context.end_s,
            position: 0,
            next: Job::default(),
            waits,
            feedback: None,
            positions: BTreeMap::new(),
        };
        feed.go_to(0);
        if source.follow_preceding_jobs && !feed.jobs.sequels.is_empty() {
            let submits_s = (0..feed.len()).filter_map(|position| Some(feed.get(position)?.submit_s)).collect();
            feed.feedback = Some(Box::new(Feedback::new(submits_s, &feed.jobs.sequels)));
            feed.change_timetable(|_| {});
        }
        Ok(feed)
    }

    /// Tells the cloud what its tasks need, and gives the profile of their VMs.
    pub(super) fn profile(
        &self,
        (source, options): (&Source, &VmOptions),
        serve: Serve,
        context: &Context<'_>,
        cloud: &mut Cloud,
    ) -> Profile {
        let mut profile = context.profile(cloud, options, source.reference_mips);
        profile.has_channels[1] |= source.external_mb.is_some() && cloud.model().bills.is_priced();
        if let Some(needs) = source::needs(source, serve, &self.jobs, &mut profile.has_channels, context) {
            cloud.execution().attempts.set_needs(self.workload, needs);
        }
        let mean_mb = |size_mb: fn(&Data) -> f64| self.data.iter().map(size_mb).sum::<f64>() / self.len() as f64;
        let data =
            self.data.first().map(|first| (first.store, [mean_mb(|it| it.input_mb), mean_mb(|it| it.output_mb)]));
        Profile { data, ..profile }
    }

    pub(super) fn len(&self) -> usize {
        self.jobs.len()
    }

    pub(super) fn jobs(&self) -> &JobList {
        &self.jobs
    }

    pub(super) fn as_listed(&self) -> &JobList {
        &self.as_listed
    }

    /// The GPUs of a job's own VM.
    pub(super) fn gpus_of(&self, job: Job) -> Gpus {
        Gpus::new(if job.gpus > 0.0 { job.gpus } else { self.usual_gpus }, self.barred[job.gpu_models as usize])
    }

    /// What a task holds of a pool's VM. None has the GPUs for one that bars a model which the pool may be given.
    #[inline]
    pub(super) fn room_of(&self, job: Job) -> Room {
        let gpu_parts = (job.gpus > 0.0)
            .then(|| self.gpus_of(job))
            .map_or(0, |gpus| if gpus.barred & !self.barred[0] == 0 { gpus.parts } else { u32::MAX });
        Room { size: Size::new(job.cores, job.memory_mb), gpu_parts }
    }

    /// The job at `position`, with its submit time on the run's clock.
    #[inline(always)]
    pub(super) fn get(&self, position: usize) -> Option<Job> {
        self.prefetch(position);
        let job = self.jobs.get(position)?;
        let recorded_s = job.submit_s - self.origin_s + self.start_s;
        Some(Job { submit_s: self.feedback.as_ref().map_or(recorded_s, |feedback| feedback.submit_s(position)), ..job })
    }

    #[inline]
    fn prefetch(&self, position: usize) {
        if position.is_multiple_of(8) {
            self.jobs.cells(position).into_iter().flatten().for_each(prefetch_ahead);
        }
    }

    /// The work of the job at `position`.
    #[inline]
    pub(super) fn work(&self, position: u32) -> TaskWork {
        self.prefetch(position as usize);
        let [runtime_s, cores, gpus] = self.jobs.work(position as usize);
        TaskWork {
            runtime_s,
            cores,
            data: self.data.get(position as usize).copied(),
            position,
            followers: 0,
            is_part: false,
            uses_gpus: gpus > 0.0,
        }
    }

    #[inline]
    pub(super) fn deadline_s(&self, position: usize) -> Option<f64> {
        Some(self.allowances_s.get(position)? + self.get(position)?.submit_s)
    }

    pub(super) fn next_arrival(&self) -> f64 {
        self.next.submit_s
    }

    /// Whether it has handed out all that it ever will.
    pub(super) fn is_drained(&self) -> bool {
        self.position == self.len() && self.waits.as_ref().is_none_or(|waits| waits.is_empty())
    }

    /// Whether [`Self::take_due`] may have anything to do.
    #[inline]
    pub(super) fn is_due(&self, cloud: &Cloud) -> bool {
        self.next.submit_s <= cloud.now() || self.is_linked() || cloud.inventory().any_left()
    }

    /// Whether the end of one job can matter to another.
    #[inline]
    fn is_linked(&self) -> bool {
        self.waits.is_some() || self.feedback.is_some()
    }

    /// The next task that has arrived and waits for no other.
    #[inline]
    pub(super) fn take_due(&mut self, cloud: &mut Cloud, check: &mut impl Check) -> Option<(Arrival, Job)> {
        while let Some(arrival) = self.waits.as_mut().and_then(|waits| waits.pop_released()) {
            let job = self.get(arrival.position as usize)?;
            cloud.note_hold(arrival.task, Hold::For(Delay::Parents));
            match check(cloud, self, &job) {
                Ok(()) => return Some((arrival, job)),
                Err(reason) => self.abandon(cloud, arrival.task, reason),
            }
        }
        loop {
            if self.is_linked() || cloud.inventory().any_left() {
                self.reject_impossible(cloud, check);
            }
            if self.next.submit_s > cloud.now() {
                return None;
            }
            let job = self.next;
            let (position, task) = (self.position, self.record(cloud, Status::Waiting));
            let arrival = Arrival { task, position: position as u32 };
            if !self.waits.as_mut().is_some_and(|waits| waits.hold(position, arrival)) {
                self.reject_impossible(cloud, check);
                return Some((arrival, job));
            }
        }
    }

    /// Rejects the coming jobs for as long as they can never run. Doing so ahead of their time keeps
    /// such a job from stretching the run past the last real task.
    #[inline]
    pub(super) fn reject_impossible(&mut self, cloud: &mut Cloud, check: &mut impl Check) {
        while self.next.submit_s < NEVER {
            let job = &self.next;
            let is_orphan = self.waits.as_ref().is_some_and(|waits| waits.is_orphan(self.position));
            let Err(reason) = (if is_orphan { Err(Reason::ParentLost) } else { check(cloud, self, job) }) else {
                return;
            };
            // One that would come after its end is passed over, and stays unsubmitted.
            let is_submitted = job.submit_s < self.end_s;
            let task = self.record(cloud, if is_submitted { Status::Waiting } else { Status::Planned });
            if is_submitted { self.abandon(cloud, task, reason) } else { self.abandon_children(cloud, task) }
        }
    }

    #[inline]
    pub(super) fn finish(&mut self, cloud: &mut Cloud, task: TaskId) {
        cloud.finish_task(task);
        self.release_sequels(cloud, task);
        let Some((waits, graph)) = self.waits.as_mut().zip(self.jobs.graph.as_ref()) else { return };
        waits.on_finished(self.positions[&task], graph);
    }

    /// Ends a task that will never finish, and with it all that wait for it.
    pub(super) fn abandon(&mut self, cloud: &mut Cloud, task: TaskId, reason: Reason) {
        cloud.abandon_task(task, reason);
        self.abandon_children(cloud, task);
    }

    #[inline]
    fn release_sequels(&mut self, cloud: &Cloud, task: TaskId) {
        if self.feedback.is_some() {
            let position = self.positions[&task];
            self.change_timetable(|feedback| feedback.on_ended(position, cloud.now()));
        }
    }

    #[cold]
    fn change_timetable(&mut self, change: impl FnOnce(&mut Feedback)) {
        let Some(feedback) = &mut self.feedback else { return };
        change(feedback);
        let next = feedback.next();
        self.go_to(next.unwrap_or(self.len()));
    }

    fn abandon_children(&mut self, cloud: &mut Cloud, task: TaskId) {
        self.release_sequels(cloud, task);
        let Some((waits, graph)) = self.waits.as_mut().zip(self.jobs.graph.as_ref()) else { return };
        waits.on_lost(self.positions[&task], graph, cloud);
    }

    pub(super) fn close(&mut self, cloud: &mut Cloud) {
        while self.position < self.len() {
            self.record(cloud, Status::Planned);
        }
    }

    #[inline]
    fn record(&mut self, cloud: &mut Cloud, status: Status) -> TaskId {
        let task = cloud.tasks_mut().add((self.workload, self.position as u32), &self.next, status);
        if let Some(due_s) = self.deadline_s(self.position) {
            cloud.tasks_mut().set_deadline(task, due_s);
        }
        if self.is_linked() {
            self.positions.insert(task, self.position);
        }
        if self.feedback.is_some() {
            self.change_timetable(Feedback::pass_next)
        } else {
            self.go_to(self.position + 1)
        }
        task
    }

    #[inline]
    fn go_to(&mut self, position: usize) {
        (self.position, self.next) =
            (position, self.get(position).unwrap_or(Job { submit_s: NEVER, ..Job::default() }));
    }
}
