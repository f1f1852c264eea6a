//! Jobs in order of submission, whatever they were read from.

use super::info::Skips;
use super::{Trace, TraceError, TraceInfo, TraceKind};

/// One job or task.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Job {
    /// Its number in its source.
    pub id: i64,
    pub submit_s: f64,
    pub runtime_s: f64,
    pub cores: f64,
    /// 0 when unknown.
    pub memory_mb: f64,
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
}

impl JobList {
    pub(crate) fn len(&self) -> usize {
        self.submit_s.len()
    }

    #[inline]
    pub(crate) fn get(&self, index: usize) -> Option<Job> {
        Some(Job {
            submit_s: *self.submit_s.get(index)?,
            runtime_s: self.runtime_s[index],
            id: self.id_offset.get(index).wrapping_add(index as i64),
            cores: self.cores.get(index),
            memory_mb: self.memory_mb.get(index),
        })
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Job> + '_ {
        (0..self.len()).filter_map(|index| self.get(index))
    }

    fn push(&mut self, job: Job) {
        let index = self.len();
        self.id_offset.push(index, job.id.wrapping_sub(index as i64));
        self.cores.push(index, job.cores);
        self.memory_mb.push(index, job.memory_mb);
        self.runtime_s.push(job.runtime_s);
        self.submit_s.push(job.submit_s);
    }

    /// Jobs submitted at one time keep their order.
    fn sorted(self) -> Self {
        if self.submit_s.is_sorted() {
            return self;
        }
        let mut order: Vec<usize> = (0..self.len()).collect();
        order.sort_by(|&a, &b| self.submit_s[a].total_cmp(&self.submit_s[b]));
        let mut sorted = Self::default();
        order.into_iter().filter_map(|index| self.get(index)).for_each(|job| sorted.push(job));
        sorted
    }

    pub(super) fn memory_bytes(&self) -> usize {
        8 * (2 * self.len() + self.id_offset.values.len() + self.cores.values.len() + self.memory_mb.values.len())
    }
}

impl FromIterator<Job> for JobList {
    fn from_iter<I: IntoIterator<Item = Job>>(jobs: I) -> Self {
        let mut list = Self::default();
        jobs.into_iter().for_each(|job| list.push(job));
        list.sorted()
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

    fn push(&mut self, index: usize, value: T) {
        if index == 0 {
            self.first = value;
        } else if !self.values.is_empty() || value != self.first {
            self.values.resize(index, self.first);
            self.values.push(value);
        }
    }
}

/// Gathers the records of a job log, applying the rules that all such formats share.
#[derive(Debug, Default)]
pub(super) struct JobLog {
    jobs: JobList,
    skips: Skips,
}

impl JobLog {
    /// Takes the record at `line`, which is `None` if it could not be parsed.
    pub(super) fn add(&mut self, line: u64, record: Option<Job>) {
        let reason = match record {
            None => "malformed",
            Some(job) if job.submit_s < 0.0 => "submit_unknown",
            Some(job) if job.runtime_s < 0.0 => "runtime_unknown",
            Some(job) if job.runtime_s == 0.0 => "runtime_zero",
            Some(job) if job.cores < 1e-6 => "processors_unknown",
            Some(job) if job.submit_s.max(job.runtime_s).max(job.memory_mb) > 1e12 || job.cores > 1e9 => "out_of_range",
            // Adding 0 turns -0 into 0.
            Some(job) => {
                return self.jobs.push(Job { submit_s: job.submit_s + 0.0, memory_mb: job.memory_mb.max(0.0), ..job });
            }
        };
        self.skips.add(reason, line);
    }

    pub(super) fn finish(self, format: &str) -> Result<Trace, TraceError> {
        let jobs = self.jobs.sorted();
        let info = TraceInfo::new(format, TraceKind::Jobs, jobs.len() as u64, self.skips);
        let (Some(&first_s), Some(&last_s)) = (jobs.submit_s.first(), jobs.submit_s.last()) else {
            return Err(TraceError::new(match info.records {
                0 => "the trace holds no records".into(),
                _ => format!("no record is usable: {}", info.skipped_in_words()),
            }));
        };
        let [mut runtime_s, mut core_seconds, mut max_cores, mut max_runtime_s, mut end_s] = [0.0f64; 5];
        for job in jobs.iter() {
            runtime_s += job.runtime_s;
            core_seconds += job.runtime_s * job.cores;
            max_cores = max_cores.max(job.cores);
            max_runtime_s = max_runtime_s.max(job.runtime_s);
            end_s = end_s.max(job.submit_s + job.runtime_s);
        }
        let info = info
            .with("tasks", jobs.len() as f64)
            .with("total_runtime_s", runtime_s)
            .with("core_seconds", core_seconds)
            .with("max_cores", max_cores)
            .with("max_runtime_s", max_runtime_s)
            .with("first_submit_s", first_s)
            .with("last_submit_s", last_s)
            .with("time_span_s", end_s - first_s);
        Ok(Trace { info, jobs })
    }
}
