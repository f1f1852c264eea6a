//! Lines of an SWF log that refer to others: the parts of a preempted job, and jobs that follow another.

use std::collections::{HashMap, HashSet};

use crate::traces::content::{Job, JobList, JobLog, Sequel};
use crate::traces::error::Result;
use crate::traces::notes::Notes;

/// The number of a preceding job, and the think time after it.
type Preceding = (i64, f64);

/// One stretch for which a job ran.
pub(super) struct Part {
    pub job: Job,
    pub preceding: Option<Preceding>,
    pub line: u64,
    pub file: Option<String>,
    /// How many whole jobs were read before it.
    pub before: usize,
}

#[derive(Default)]
pub(super) struct Links {
    pub parts: Vec<Part>,
    /// By position among the whole jobs, rising.
    pub preceding: Vec<(usize, Preceding)>,
}

impl Links {
    pub(super) fn finish(mut self, mut log: JobLog, notes: &mut Notes) -> Result<JobList> {
        if !self.parts.is_empty() {
            let naming = std::mem::take(&mut log.naming);
            log = self.with_parts(&log, notes);
            log.naming = naming;
        }
        if self.preceding.is_empty() {
            return log.finish(notes);
        }
        let (jobs, mut named): (Vec<_>, _) = (log.jobs().collect(), self.preceding.iter().peekable());
        let (mut earlier, mut sequels) = (HashMap::new(), Vec::new());
        for (position, job) in jobs.iter().enumerate() {
            if let Some(&(_, (number, think_s))) = named.next_if(|next| next.0 == position) {
                sequels.extend(earlier.get(&number).map(|&preceding| Sequel { preceding, job: position, think_s }));
            }
            earlier.insert(job.id, position);
        }
        notes.set("jobs_with_preceding_job", sequels.len());
        notes.set("preceding_jobs_missing", self.preceding.len() - sequels.len());
        let mut jobs = JobList::with_sequels(jobs, sequels.into_iter());
        jobs.names = log.naming.finish().into();
        jobs.describe(notes)?;
        Ok(jobs)
    }

    /// The log, with a job in the place of the first part of each that has no line of its own.
    fn with_parts(&mut self, whole: &JobLog, notes: &mut Notes) -> JobLog {
        let (mut joined, mut log) = (join(std::mem::take(&mut self.parts), whole, notes), JobLog::default());
        let mut named = std::mem::take(&mut self.preceding).into_iter().peekable();
        joined.reverse();
        for (position, job) in whole.jobs().map(Some).chain([None]).enumerate() {
            while let Some(part) = joined.pop_if(|part| part.before == position) {
                notes.file = part.file;
                if log.add(part.line, part.job, notes) {
                    self.preceding.extend(part.preceding.map(|preceding| (log.len() - 1, preceding)));
                }
            }
            self.preceding.extend(named.next_if(|next| next.0 == position).map(|next| (log.len(), next.1)));
            job.into_iter().for_each(|job| _ = log.add(0, job, notes));
        }
        log
    }
}

/// Drops the parts of jobs that have a line of their own, and joins the others, in the order of their first parts.
fn join(parts: Vec<Part>, whole: &JobLog, notes: &mut Notes) -> Vec<Part> {
    let summarised: HashSet<_> = whole.jobs().map(|job| job.id).collect();
    let (mut joined, mut places, mut added) = (Vec::<Part>::new(), HashMap::new(), 0u64);
    for part in parts {
        let id = part.job.id;
        notes.file.clone_from(&part.file);
        // A log without job numbers cannot say which parts belong together.
        if id >= 0 && summarised.contains(&id) {
            notes.skip("part_of_a_summarised_job", part.line);
        } else if let Some(&place) = places.get(&id).filter(|_| id >= 0) {
            let first: &mut Part = &mut joined[place];
            let cores = if part.job.cores > 0.0 { part.job.cores } else { first.job.cores };
            // Only the first part need have a submit time.
            let later = Job { cores, submit_s: part.job.submit_s.max(first.job.submit_s).max(0.0), ..part.job };
            match later.fault() {
                Some(reason) => notes.skip(reason, part.line),
                None => (first.job, added) = (continued(first.job, later), added + 1),
            }
        } else {
            places.insert(id, joined.len());
            joined.push(part);
        }
    }
    notes.set("parts_joined", added);
    joined
}

/// As wide as the wider, and with the core seconds of both.
fn continued(first: Job, later: Job) -> Job {
    let cores = first.cores.max(later.cores);
    let runtime_s =
        [first, later].map(|part| part.runtime_s.max(0.0) * if part.cores > 0.0 { part.cores / cores } else { 1.0 });
    Job { cores, runtime_s: runtime_s[0] + runtime_s[1], memory_mb: first.memory_mb.max(later.memory_mb), ..first }
}
