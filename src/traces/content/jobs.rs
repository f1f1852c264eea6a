//! Jobs in order of submission.

use std::sync::Arc;

use super::{Graph, Naming};
use crate::budget;
use crate::math::{elapsed, greater};
use crate::traces::error::Result;
use crate::traces::notes::Notes;

/// The reason under which a record is counted whose GPUs fail [`is_gpu_request`].
pub(in crate::traces) const NO_GPU_REQUEST: &str = "gpus_neither_share_nor_whole";

pub(in crate::traces) fn is_gpu_request(gpus: f64) -> bool {
    (0.0..1.0).contains(&gpus) || (1.0..=1e6).contains(&gpus) && gpus.fract() == 0.0
}

/// One job or task.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Job {
    /// Its number in its source.
    pub id: i64,
    pub submit_s: f64,
    pub runtime_s: f64,
    pub cores: f64,
    /// 0 when unknown.
    pub memory_mb: f64,
    pub priority: u8,
    /// How long its user said that it would run, or 0.
    pub estimate_s: f64,
    /// A share of one GPU, or a whole number of them.
    pub gpus: f64,
    /// Positions from 1 in its list's [`JobNames`], or 0 for nobody and for any model.
    pub user: u32,
    pub gpu_models: u32,
    /// How long it waited on the real machine.
    pub recorded_wait_s: Option<f64>,
}

/// What the numbers in a list's jobs stand for.
#[derive(Debug, Default)]
pub(crate) struct JobNames {
    pub users: Vec<Arc<str>>,
    /// Sets of models.
    pub gpu_models: Vec<Vec<String>>,
}

/// A job that its user submitted some time after another had ended. Both go by their positions.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Sequel {
    pub preceding: usize,
    pub job: usize,
    pub think_s: f64,
}

/// Jobs stored by column. A column whose values are all the same takes no room.
#[derive(Debug, Default, Clone)]
pub(crate) struct JobList {
    submit_s: Vec<f64>,
    runtime_s: Vec<f64>,
    /// The id less the position, which is constant when ids count up.
    id_offset: Column<i64>,
    cores: Column<f64>,
    memory_mb: Column<f64>,
    priority: Column<u8>,
    estimate_s: Column<f64>,
    gpus: Column<f64>,
    user: Column<u32>,
    gpu_models: Column<u32>,
    /// Negative where it is not known.
    recorded_wait_s: Column<f64>,
    pub names: Arc<JobNames>,
    /// Which jobs wait for others, by position.
    pub graph: Option<Graph>,
    /// At most one for each job, and they form no cycle.
    pub sequels: Vec<Sequel>,
    /// Whether cores and memory are fractions of the largest machine.
    pub normalised: bool,
    /// What each job sends, by its id. Empty if the trace does not say.
    pub external_mb: Vec<f64>,
}

impl JobList {
    /// Jobs in any order, with (parent, child) pairs of positions in that order. They form no cycle.
    pub(crate) fn with_edges(jobs: Vec<Job>, edges: impl Iterator<Item = (usize, usize)>) -> Self {
        let (list, positions) = Self::in_order(jobs);
        let edges: Vec<_> = edges.map(|(parent, child)| (positions[parent], positions[child])).collect();
        Self { graph: if edges.is_empty() { None } else { Graph::new(list.len(), edges).ok() }, ..list }
    }

    /// Jobs in any order, with sequels that go by that order.
    pub(crate) fn with_sequels(jobs: Vec<Job>, sequels: impl Iterator<Item = Sequel>) -> Self {
        let (list, positions) = Self::in_order(jobs);
        let at = |job: usize| positions[job] as usize;
        Self {
            sequels: sequels.map(|it| Sequel { preceding: at(it.preceding), job: at(it.job), ..it }).collect(),
            ..list
        }
    }

    pub(crate) fn named(self, names: Arc<JobNames>) -> Self {
        Self { names, ..self }
    }

    /// Also gives where each job has gone.
    fn in_order(jobs: Vec<Job>) -> (Self, Vec<u32>) {
        let mut order: Vec<_> = (0..jobs.len()).collect();
        budget::sort_by(&mut order, |&a, &b| jobs[a].submit_s.total_cmp(&jobs[b].submit_s));
        let mut positions = vec![0; jobs.len()];
        order.iter().zip(0..).for_each(|(&job, position)| positions[job] = position);
        (order.into_iter().map(|job| jobs[job]).collect(), positions)
    }

    pub(crate) fn len(&self) -> usize {
        self.submit_s.len()
    }

    pub(crate) fn has_memory(&self) -> bool {
        self.memory_mb.first != 0.0 || !self.memory_mb.values.is_empty()
    }

    pub(crate) fn has_gpus(&self) -> bool {
        self.gpus.first != 0.0 || !self.gpus.values.is_empty()
    }

    pub(crate) fn has_recorded_waits(&self) -> bool {
        self.len() > 0 && (self.recorded_wait_s.first >= 0.0 || !self.recorded_wait_s.values.is_empty())
    }

    #[inline(always)]
    pub(crate) fn get(&self, index: usize) -> Option<Job> {
        Some(Job {
            submit_s: *self.submit_s.get(index)?,
            runtime_s: self.runtime_s[index],
            id: self.id_offset.get(index).wrapping_add(index as i64),
            cores: self.cores.get(index),
            memory_mb: self.memory_mb.get(index),
            priority: self.priority.get(index),
            estimate_s: self.estimate_s.get(index),
            gpus: self.gpus.get(index),
            user: self.user.get(index),
            gpu_models: self.gpu_models.get(index),
            recorded_wait_s: Some(self.recorded_wait_s.get(index)).filter(|&wait_s| wait_s >= 0.0),
        })
    }

    /// A job's runtime, cores and GPUs.
    #[inline(always)]
    pub(crate) fn work(&self, index: usize) -> [f64; 3] {
        [self.runtime_s[index], self.cores.get(index), self.gpus.get(index)]
    }

    #[inline]
    pub(crate) fn estimate_s(&self, index: usize) -> f64 {
        self.estimate_s.get(index)
    }

    /// The position of a job's user among the names, if it has one.
    #[inline]
    pub(crate) fn user(&self, index: usize) -> Option<usize> {
        (self.user.get(index) as usize).checked_sub(1)
    }

    pub(crate) fn without_estimate(&self) -> usize {
        self.estimate_s.iter(self.len()).filter(|&estimate_s| estimate_s == 0.0).count()
    }

    /// Where a job's numbers are stored, for fetching those of the next from memory.
    #[inline]
    pub(crate) fn cells(&self, index: usize) -> [Option<&f64>; 4] {
        [&self.submit_s, &self.runtime_s, &self.cores.values, &self.memory_mb.values].map(|column| column.get(index))
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Job> + '_ {
        (0..self.len()).filter_map(|index| self.get(index))
    }

    /// The positions of the jobs that are submitted in a window of time, which counts from `origin_s`.
    pub(crate) fn within(&self, origin_s: f64, from_s: f64, to_s: Option<f64>) -> impl Iterator<Item = usize> {
        let window = from_s..to_s.unwrap_or(f64::INFINITY);
        (0..self.len()).filter(move |&index| window.contains(&elapsed(origin_s, self.submit_s[index])))
    }

    #[inline]
    fn push(&mut self, job: Job) {
        budget::step();
        let index = self.len();
        self.id_offset.push(index, job.id.wrapping_sub(index as i64));
        self.cores.push(index, job.cores);
        self.memory_mb.push(index, job.memory_mb);
        self.priority.push(index, job.priority);
        self.estimate_s.push(index, job.estimate_s);
        self.gpus.push(index, job.gpus);
        self.user.push(index, job.user);
        self.gpu_models.push(index, job.gpu_models);
        self.recorded_wait_s.push(index, job.recorded_wait_s.unwrap_or(-1.0));
        self.runtime_s.push(job.runtime_s);
        self.submit_s.push(job.submit_s);
    }

    /// Jobs submitted at one time keep their order. It goes a column at a time, which takes 12 bytes for each job.
    fn sorted(mut self) -> Self {
        if self.submit_s.is_sorted() {
            return self;
        }
        budget::reserve::<u32>(self.len());
        let mut order: Vec<_> = (0..self.len() as u32).collect();
        budget::sort_by(&mut order, |&a, &b| self.submit_s[a as usize].total_cmp(&self.submit_s[b as usize]));
        let ids = std::mem::take(&mut self.id_offset);
        for (new, &old) in order.iter().enumerate() {
            budget::step();
            self.id_offset.push(new, ids.get(old as usize).wrapping_add(i64::from(old) - new as i64));
        }
        drop(ids);
        for column in self.numbers() {
            reorder(column, &order);
        }
        reorder(&mut self.priority.values, &order);
        reorder(&mut self.user.values, &order);
        reorder(&mut self.gpu_models.values, &order);
        self
    }

    fn numbers(&mut self) -> [&mut Vec<f64>; 7] {
        let Self { submit_s, runtime_s, cores, memory_mb, estimate_s, gpus, recorded_wait_s, .. } = self;
        [
            submit_s,
            runtime_s,
            &mut cores.values,
            &mut memory_mb.values,
            &mut estimate_s.values,
            &mut gpus.values,
            &mut recorded_wait_s.values,
        ]
    }

    /// Gives back the room that the columns have not grown into.
    fn shrunk(mut self) -> Self {
        for column in self.numbers() {
            column.shrink_to_fit();
        }
        self.id_offset.values.shrink_to_fit();
        self.user.values.shrink_to_fit();
        self
    }

    /// Writes down the totals and the profile.
    pub(in crate::traces) fn describe(&self, notes: &mut Notes) -> Result {
        let (Some(&first_s), Some(&last_s)) = (self.submit_s.first(), self.submit_s.last()) else {
            return Err(notes.nothing_usable());
        };
        let zeros = self.submit_s.partition_point(|&submit_s| submit_s == 0.0);
        if zeros > 0 && self.submit_s.get(zeros).is_some_and(|&next_s| next_s >= 1e8) {
            notes.warn(format!(
                "Among jobs with dates, {zeros} are submitted at 0, which is 1970. If that means unknown, remove them."
            ));
        }
        let [mut runtime_s, mut core_seconds, mut max_cores, mut max_runtime_s, mut span_s] = [0.0f64; 5];
        for job in self.iter() {
            runtime_s += job.runtime_s;
            core_seconds += job.runtime_s * job.cores;
            max_cores = greater(max_cores, job.cores);
            max_runtime_s = greater(max_runtime_s, job.runtime_s);
            span_s = greater(span_s, job.submit_s - first_s + job.runtime_s);
        }
        notes.set("tasks", self.len());
        notes.set("total_runtime_s", runtime_s);
        if self.normalised {
            notes.set("normalised_cpu_seconds", core_seconds);
        } else {
            notes.set("core_seconds", core_seconds);
            notes.set("max_cores", max_cores);
        }
        let (memory_mb, is_alike) = (&self.memory_mb.values, self.memory_mb.values.is_empty());
        let mean_mb = if is_alike { self.memory_mb.first } else { memory_mb.iter().sum::<f64>() / self.len() as f64 };
        let names = if self.normalised {
            ["mean_normalised_memory", "max_normalised_memory"]
        } else {
            ["mean_memory_mb", "max_memory_mb"]
        };
        notes.set(names[0], mean_mb);
        notes.set(names[1], memory_mb.iter().copied().fold(self.memory_mb.first, greater));
        notes.set("max_runtime_s", max_runtime_s);
        notes.set("first_submit_s", first_s);
        notes.set("last_submit_s", last_s);
        notes.set("time_span_s", span_s);
        self.describe_queueing(notes);
        if self.has_gpus() {
            self.describe_gpus(notes);
        }
        let blocks = self.iter().map(|job| (job.submit_s - first_s, job.submit_s - first_s + job.runtime_s, job.cores));
        let quantity =
            if self.normalised { "largest machines busy if no job waits" } else { "cores busy if no job waits" };
        notes.draw_profile(quantity, span_s, blocks);
        Ok(())
    }

    /// The users, estimates and waits, of a log that has them.
    fn describe_queueing(&self, notes: &mut Notes) {
        if !self.names.users.is_empty() {
            let mut has_jobs = vec![false; self.names.users.len() + 1];
            self.user.iter(self.len()).for_each(|user| has_jobs[user as usize] = true);
            notes.set("users", has_jobs[1..].iter().filter(|&&has| has).count());
        }
        let estimated = self.len() - self.without_estimate();
        if estimated > 0 {
            let pairs = self.estimate_s.iter(self.len()).zip(&self.runtime_s);
            notes.set("jobs_with_estimate", estimated);
            notes.set("jobs_over_estimate", pairs.filter(|pair| pair.0 > 0.0 && *pair.1 > pair.0).count());
        }
        if self.has_recorded_waits() {
            let waits = self.recorded_wait_s.iter(self.len()).filter(|&wait_s| wait_s >= 0.0);
            let (count, sum_s) = waits.fold((0u64, 0.0), |(count, sum_s), wait_s| (count + 1, sum_s + wait_s));
            notes.set("jobs_with_recorded_wait", count);
            notes.set("mean_recorded_wait_s", sum_s / count as f64);
        }
    }

    fn describe_gpus(&self, notes: &mut Notes) {
        let gpus = || self.gpus.iter(self.len());
        notes.set("jobs_with_gpus", gpus().filter(|&gpus| gpus > 0.0).count());
        notes.set("jobs_sharing_a_gpu", gpus().filter(|&gpus| gpus > 0.0 && gpus < 1.0).count());
        notes.set("jobs_with_gpu_models", self.gpu_models.iter(self.len()).filter(|&models| models > 0).count());
        notes.set("total_gpus", (gpus().sum::<f64>() * 1e6).round() / 1e6);
        notes.set("max_gpus", gpus().fold(0.0, greater));
        notes.set("gpu_seconds", gpus().zip(&self.runtime_s).map(|(gpus, runtime_s)| gpus * runtime_s).sum::<f64>());
    }
}

/// An empty column stays so.
fn reorder<T: Copy>(column: &mut Vec<T>, order: &[u32]) {
    if !column.is_empty() {
        budget::reserve::<T>(order.len());
        *column = order.iter().map(|&old| column[old as usize]).inspect(|_| budget::step()).collect();
    }
}

impl FromIterator<Job> for JobList {
    fn from_iter<I: IntoIterator<Item = Job>>(jobs: I) -> Self {
        let mut list = Self::default();
        jobs.into_iter().for_each(|job| list.push(job));
        list.shrunk().sorted()
    }
}

#[derive(Debug, Default, Clone)]
struct Column<T> {
    first: T,
    /// Empty while every value equals the first.
    values: Vec<T>,
}

impl<T: Copy + PartialEq> Column<T> {
    fn get(&self, index: usize) -> T {
        self.values.get(index).copied().unwrap_or(self.first)
    }

    fn iter(&self, length: usize) -> impl Iterator<Item = T> + '_ {
        (0..length).map(|index| self.get(index))
    }

    #[inline(always)]
    fn push(&mut self, index: usize, value: T) {
        if !self.values.is_empty() {
            self.values.push(value);
        } else if value != self.first {
            self.push_unlike(index, value);
        }
    }

    #[cold]
    fn push_unlike(&mut self, index: usize, value: T) {
        if index == 0 {
            self.first = value;
        } else {
            budget::reserve::<T>(2 * index);
            self.values.resize(index, self.first);
            self.values.push(value);
        }
    }
}

impl Job {
    /// A log's estimate, or 0 if it cannot be one.
    #[inline]
    pub(in crate::traces) fn estimate(seconds: f64) -> f64 {
        if seconds > 0.0 && seconds <= 1e12 { seconds } else { 0.0 }
    }

    /// A log's wait, if it can be one.
    #[inline]
    pub(in crate::traces) fn wait(seconds: f64) -> Option<f64> {
        (0.0..=1e12).contains(&seconds).then_some(seconds)
    }

    /// Why the job cannot be used, by the rules that all job logs share.
    #[inline]
    pub(in crate::traces) fn fault(&self) -> Option<&'static str> {
        if self.submit_s < 0.0 {
            Some("submit_unknown")
        } else if self.runtime_s < 0.0 {
            Some("runtime_unknown")
        } else if self.runtime_s == 0.0 {
            Some("runtime_zero")
        } else if self.cores <= 0.0 {
            Some("processors_unknown")
        } else if self.submit_s > 1e12 || self.runtime_s > 1e12 || self.memory_mb > 1e12 || self.cores > 1e9 {
            Some("out_of_range")
        } else {
            None
        }
    }
}

/// Gathers the usable records of a job log.
#[derive(Debug, Default)]
pub(in crate::traces) struct JobLog {
    list: JobList,
    pub naming: Naming,
}

impl JobLog {
    /// Whether the job was usable.
    #[inline]
    pub(in crate::traces) fn add(&mut self, line: u64, job: Job, notes: &mut Notes) -> bool {
        let fault = job.fault();
        match fault {
            Some(reason) => notes.skip(reason, line),
            None => self.list.push(Job { memory_mb: if job.memory_mb > 0.0 { job.memory_mb } else { 0.0 }, ..job }),
        }
        notes.jobs += u64::from(fault.is_none());
        fault.is_none()
    }

    pub(in crate::traces) fn len(&self) -> usize {
        self.list.len()
    }

    /// In the order in which they were added.
    pub(in crate::traces) fn jobs(&self) -> impl Iterator<Item = Job> + '_ {
        self.list.iter()
    }

    pub(in crate::traces) fn finish(self, notes: &mut Notes) -> Result<JobList> {
        let jobs = self.list.shrunk().sorted().shrunk().named(self.naming.finish().into());
        jobs.describe(notes)?;
        Ok(jobs)
    }
}
