//! Jobs as a plain table.

use super::{DAY, Files, Format};
use crate::math::elapsed;
use crate::traces::content::{Content, Job, JobLog, NO_GPU_REQUEST, is_gpu_request};
use crate::traces::error::Result;
use crate::traces::input::Quantity::{Count, Duration, Fixed, Instant, Label, Memory, Number};
use crate::traces::input::{Column, Row, optional, required};
use crate::traces::notes::Notes;

pub(super) const FORMAT: Format = Format::new("csv", |head| head.has_columns(OWN_NAMES), read).mapping("Jobs", COLUMNS);

const OWN_NAMES: &[Column] = &[required(&["submit_s"]), required(&["runtime_s"])];

const SUBMIT: usize = 0;
const RUNTIME: usize = 1;
const CORES: usize = 2;
const MEMORY: usize = 3;
const ID: usize = 4;
const PRIORITY: usize = 5;
const ESTIMATE: usize = 6;
const USER: usize = 7;
const GPUS: usize = 8;
const GPU_MODELS: usize = 9;
const WAIT: usize = 10;
const START: usize = 11;
const END: usize = 12;
const DATE: usize = 13;

#[rustfmt::skip]
const COLUMNS: &[Column] = &[
    required(&[
        "submit_s", "submit", "submit_time", "submitted", "submitted_at", "submitted_time", "submission",
        "submission_time", "time_submit", "arrival", "arrival_time", "arrive", "arrive_time", "arrived", "arrived_at",
        "release", "release_time", "created", "created_at", "creation_time", "create_time", "timestamp?", "time?",
    ]).of(Instant, "When the job arrives").unless(&[START]),
    required(&[
        "runtime_s", "runtime", "duration", "elapsed_raw", "elapsed", "elapsed_time", "execution_time", "exec_time",
        "running_time", "service_time", "processing_time", "job_duration", "task_duration", "lifetime", "length_",
        "walltime?", "wallclock?",
    ]).of(Duration, "How long it runs").unless(&[END, START]),
    optional(&[
        "cores", "cpus", "vcpus", "ncpus", "ncores", "num_cores", "num_cpus", "cpu_cores", "cpu_count", "core_count",
        "alloc_cpus", "req_cpus", "processors", "num_processors", "procs", "nprocs", "num_procs", "vcpu", "ncpu",
        "num_cpu", "cpu_request", "cpu_req", "pes", "cpu?",
    ]).of(Count, "The cores that it needs").or("1"),
    optional(&[
        "memory_mb", "memory", "mem", "ram", "req_mem", "mem_req", "memory_request", "mem_request", "requested_memory",
    ]).of(Memory, "The memory that it needs").or("0"),
    optional(&["id", "job", "job_id", "task", "task_id", "job_id_raw", "job_name"]).of(Label, "Its number").or("its row, from 0"),
    optional(&["priority", "prio"]).of(Fixed, "Its priority, from 0 to 255").or("0"),
    optional(&[
        "estimate_s", "estimate", "estimated_runtime", "runtime_estimate", "estimated_duration", "user_estimate",
        "time_limit", "requested_time", "req_time", "requested_runtime", "requested_walltime", "req_walltime",
        "walltime_req", "walltime_limit", "wallclock_limit", "wallclock_req", "walltime?",
    ]).of(Duration, "How long its user said that it would run"),
    optional(&["user", "user_name", "user_id", "uid", "owner"]).of(Label, "Who submitted it"),
    optional(&[
        "gpus", "num_gpus", "num_gpu", "gpu_num", "ngpus", "ngpu", "gpu_count", "alloc_gpus", "req_gpus", "gpu_request",
        "gpu_req", "gpu?",
    ]).of(Number, "The GPUs that it needs: a share of one, or a whole number"),
    optional(&["gpu_models", "gpu_model", "gpu_types", "gpu_type", "gpu_spec"])
        .of(Label, "The GPU models that it accepts, separated by |"),
    optional(&[
        "wait_s", "wait", "wait_time", "waiting_time", "recorded_wait", "queue_time", "queue_wait", "queue_delay",
        "queuing_time", "queueing_time",
    ]).of(Duration, "How long it waited on the real machine").unless(&[START]),
    optional(&[
        "start_s", "start", "start_time", "started", "started_at", "time_start", "begin", "begin_time",
        "scheduled_time",
    ]).of(Instant, "When it started, for a table without arrivals, runtimes or waits"),
    optional(&[
        "end_s", "end", "end_time", "ended", "ended_at", "time_end", "finish", "finish_time", "finished", "finished_at",
        "completion_time", "completed_at", "stop", "stop_time", "deletion_time",
    ]).of(Instant, "When it ended, for a table without runtimes"),
    DAY,
];

/// The arrival and the runtime.
#[inline]
fn times(row: &Row<'_>) -> Option<(f64, f64)> {
    let time_s = |column| row.time_on_day(column, DATE).or_else(|| row.number(column));
    let submit_s = time_s(if row.has(SUBMIT) { SUBMIT } else { START })?;
    if row.has(RUNTIME) {
        return Some((submit_s, row.number(RUNTIME)?));
    }
    let start_s = if row.has(START) { after(row, START, submit_s)? } else { submit_s };
    let end_s = after(row, END, start_s)?;
    // Schedulers write 0 or -1 for the start of a job that never ran.
    Some((submit_s, if start_s < submit_s.min(1.0) { -1.0 } else { elapsed(start_s, end_s) }))
}

/// One date stands for all the times of a row, so a time of day before the one that it follows is of the next day.
#[inline]
fn after(row: &Row<'_>, column: usize, before_s: f64) -> Option<f64> {
    match row.time_on_day(column, DATE) {
        Some(time_s) => Some(if time_s < before_s { time_s + 86_400.0 } else { time_s }),
        None => row.number(column),
    }
}

/// A length that a job can do without, so a cell such as `UNLIMITED` does not cost it its place.
#[inline]
fn spare_length(row: &Row<'_>, column: usize, warned: &mut bool, notes: &mut Notes) -> Option<f64> {
    row.maybe(column).unwrap_or_else(|| {
        if !std::mem::replace(warned, true) {
            let (name, line) = (crate::text::excerpt(row.name(column)), row.line);
            notes.warn(format!("Cells of `{name}` that are not durations, as on line {line}, count as unknown."));
        }
        None
    })
}

/// A job whose cell is text or negative is kept too, and asks for none.
#[inline]
fn gpus(row: &Row<'_>, warned: &mut bool, notes: &mut Notes) -> f64 {
    row.maybe(GPUS).map(|gpus| gpus.unwrap_or(0.0)).filter(|&gpus| gpus >= 0.0).unwrap_or_else(|| {
        if !std::mem::replace(warned, true) {
            let (name, line) = (crate::text::excerpt(row.name(GPUS)), row.line);
            notes.warn(format!("Cells of `{name}` that are text or negative, as on line {line}, count as no GPUs."));
        }
        0.0
    })
}

/// From the arrival to the start. Three years or more mean that one is a date and the other is not.
#[inline]
fn wait_until_start(row: &Row<'_>, submit_s: f64) -> Option<f64> {
    let start_s = (row.has(SUBMIT) && row.has(START)).then(|| after(row, START, submit_s))??;
    Some(elapsed(submit_s, start_s)).filter(|&wait_s| wait_s < 1e8)
}

/// Slurm's `sacct` lists the steps of job `7` below it, as `7.batch` and `7.0`, and names them `batch` and `extern`.
#[derive(Default)]
struct Steps {
    has_job_ids: bool,
    has_job_names: bool,
    last_job: Vec<u8>,
}

impl Steps {
    fn new(header: &str) -> Self {
        let header = header.to_ascii_lowercase().replace(['_', ' '], "");
        Self { has_job_ids: header.starts_with("jobid"), has_job_names: header == "jobname", ..Self::default() }
    }

    fn is_step(&mut self, id: &[u8], notes: &mut Notes) -> bool {
        let is_named = |name: &[u8]| matches!(name, b"batch" | b"extern" | b"interactive");
        if let Some(point) = id.iter().rposition(|&byte| byte == b'.')
            && (is_named(&id[point + 1..]) || self.has_job_ids && point > 0 && id[..point] == self.last_job)
        {
            return true;
        }
        if self.has_job_ids {
            id.clone_into(&mut self.last_job);
            if id.ends_with(b"+") {
                notes.warn("Some ids are cut short, so the steps of their jobs count as jobs. Use `sacct -X` or `-P`.");
            }
        }
        self.has_job_names && is_named(id)
    }
}

fn read(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let (mut log, mut warned) = (JobLog::default(), false);
    let (mut warned_of_estimates, mut warned_of_waits, mut warned_of_gpus) = (false, false, false);
    for file in &files.own {
        let (mut is_first, mut steps) = (true, Steps::default());
        // The jobs so far, the sum of all runtimes but the last, and the last with its line.
        let (mut count, mut others_s, mut last) = (0u64, 0.0, (0.0, 0));
        file.rows(COLUMNS, notes, |row, notes| {
            if std::mem::take(&mut is_first) {
                steps = Steps::new(row.name(ID));
                if !row.has(RUNTIME) && !row.has(START) {
                    notes.warn("There is no runtime or start, so a job runs from its arrival to its end, wait included.");
                }
            }
            if row.has(ID) && steps.is_step(row.text(ID), notes) {
                notes.skip("step_of_a_job", row.line);
                return Some(());
            }
            let priority = row.maybe(PRIORITY).map(|priority| priority.unwrap_or(0.0));
            if row.has(PRIORITY) && !warned && priority.is_none_or(|priority| priority != f64::from(priority as u8)) {
                warned = true;
                notes.warn(format!(
                    "The priority on line {} is not a whole number from 0 to 255. Such numbers are cut to fit, and text counts as 0.",
                    row.line
                ));
            }
            let (submit_s, runtime_s) = times(row)?;
            let gpus = gpus(row, &mut warned_of_gpus, notes);
            if !is_gpu_request(gpus) {
                notes.skip(NO_GPU_REQUEST, row.line);
                return Some(());
            }
            let models = row.label(GPU_MODELS).filter(|_| gpus > 0.0);
            let wait_s = match row.has(WAIT) {
                true => spare_length(row, WAIT, &mut warned_of_waits, notes),
                false => wait_until_start(row, submit_s),
            };
            let job = Job {
                submit_s,
                runtime_s,
                cores: row.maybe(CORES)?.unwrap_or(1.0),
                memory_mb: row.maybe(MEMORY)?.unwrap_or(0.0),
                id: row.has(ID).then(|| row.integer(ID)).flatten().unwrap_or(notes.records as i64 - 1),
                priority: priority.unwrap_or(0.0) as u8,
                estimate_s: spare_length(row, ESTIMATE, &mut warned_of_estimates, notes).map_or(0.0, Job::estimate),
                gpus,
                user: row.label(USER).map_or(0, |name| log.naming.user(&name)),
                gpu_models: models.map_or(0, |models| log.naming.gpu_models(models.split('|'))),
                recorded_wait_s: wait_s.and_then(Job::wait),
            };
            if log.add(row.line, job, notes) {
                (count, others_s, last) = (count + 1, others_s + last.0, (runtime_s, row.line));
            }
            Some(())
        })?;
        if count > 3 && (last.0 - others_s).abs() <= 1e-9 * others_s {
            notes.warn(format!(
                "The job on line {} lasts as long as all the jobs above it together. If that row is a total, remove it.",
                last.1
            ));
        }
    }
    Ok(Content { jobs: Some(log.finish(notes)?.into()), ..Content::default() })
}
