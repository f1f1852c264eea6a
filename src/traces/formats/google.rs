//! Google's cluster trace of 2011: task events and machine events.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::{Files, Format};
use crate::traces::content::{Content, Job, JobList, MachineEvent, Machines};
use crate::traces::error::Result;
use crate::traces::input::Row;
use crate::traces::notes::Notes;

pub(super) const TASK_EVENTS: Format =
    Format::new("google2011-task-events", |head| head.has_rows(13, is_task_event), read_tasks);
pub(super) const MACHINE_EVENTS: Format =
    Format::new("google2011-machine-events", |head| head.has_rows(6, is_machine_event), read_machines);

const TASK_EVENT_NAMES: [&str; 9] =
    ["submit", "schedule", "evict", "fail", "finish", "kill", "lost", "update_pending", "update_running"];
const SCHEDULE: usize = 1;
const FINISH: usize = 4;
const ENDINGS: std::ops::RangeInclusive<usize> = 2..=6;
/// The time given to events after the end of the trace.
const AFTER_THE_TRACE: i64 = i64::MAX;
/// When the trace begins. All that happened earlier has the time 0.
const START_US: i64 = 600_000_000;

struct TaskEvent {
    time_us: i64,
    task: (i64, i64),
    code: usize,
    priority: u8,
    cpu: Option<f64>,
    memory: Option<f64>,
}

fn task_event(row: &Row<'_>) -> Option<TaskEvent> {
    let share = |column| row.maybe(column).filter(|share| share.is_none_or(|share| (0.0..=1.0).contains(&share)));
    Some(TaskEvent {
        time_us: row.integer(0).filter(|&time_us| time_us >= 0)?,
        task: (row.integer(2)?, row.integer(3)?),
        code: usize::try_from(row.integer(5)?).ok().filter(|&code| code < TASK_EVENT_NAMES.len())?,
        priority: row.maybe(8)?.unwrap_or(0.0) as u8,
        cpu: share(9)?,
        memory: share(10)?,
    })
}

fn is_task_event(row: &Row<'_>) -> bool {
    task_event(row).is_some()
}

#[derive(Default)]
struct TaskState {
    /// The schedule event of the attempt under way, with its record number and line.
    open: Option<(TaskEvent, u64, u64)>,
    completed: bool,
}

/// The attempts that were seen to end.
#[derive(Default)]
struct Attempts {
    jobs: Vec<Job>,
    endings: [u64; 9],
    finished_s: f64,
}

impl Attempts {
    /// Whether the attempt was usable.
    fn add(&mut self, job: Attempt, code: usize, line: Option<u64>, notes: &mut Notes) -> bool {
        match job {
            Err(reason) => notes.skip(reason, line),
            Ok(job) => {
                self.jobs.push(job);
                self.endings[code] += 1;
                self.finished_s += if code == FINISH { job.runtime_s } else { 0.0 };
            }
        }
        job.is_ok()
    }
}

/// Each attempt, from a schedule event to the next ending, is one job. Its id is the number of the
/// record that scheduled it.
fn read_tasks(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let mut tasks = HashMap::<(i64, i64), TaskState>::new();
    let (mut attempts, mut events) = (Attempts::default(), [0u64; 9]);
    // The attempts that start at time 0, whose meaning is known only at the end.
    let mut early = Vec::new();
    let (mut first_us, mut first_above_0_us, mut last_us) = (i64::MAX, i64::MAX, 0);
    for file in &files.own {
        let before = notes.records;
        file.bare_rows((13, is_task_event), notes, |row, notes| {
            let event = task_event(row)?;
            events[event.code] += 1;
            if event.time_us != AFTER_THE_TRACE {
                (first_us, last_us) = (first_us.min(event.time_us), last_us.max(event.time_us));
            }
            if event.time_us > 0 {
                first_above_0_us = first_above_0_us.min(event.time_us);
            }
            let state = tasks.entry(event.task).or_default();
            if event.code == SCHEDULE {
                if let Some((_, record, line)) = state.open.replace((event, notes.records, row.line)) {
                    notes.skip("schedule_without_end_event", (record > before).then_some(line));
                }
            } else if ENDINGS.contains(&event.code) {
                match state.open.take() {
                    None => notes.skip("end_event_without_schedule", row.line),
                    Some((start, record, _)) if start.time_us == 0 => early.push((start, record, event, row.line)),
                    Some((start, record, _)) => {
                        let job = attempt(&start, record, &event, 0);
                        state.completed |= attempts.add(job, event.code, Some(row.line), notes);
                    }
                }
            }
            Some(())
        })?;
    }
    // Google has no time between 0 and its start. A file that does has had its clock moved, and means 0 by 0.
    let start_us = if first_above_0_us < START_US { 0 } else { START_US };
    let before = attempts.jobs.len();
    for (start, record, ending, line) in early {
        let job = attempt(&start, record, &ending, start_us);
        tasks.entry(start.task).or_default().completed |=
            attempts.add(job, ending.code, (files.own.len() == 1).then_some(line), notes);
    }
    let Attempts { mut jobs, endings, finished_s } = attempts;
    if start_us > 0 && jobs.len() > before {
        notes.warn(format!(
            "{} attempts have the time 0, so they began before the trace. They count from its start, at 600 s.",
            jobs.len() - before
        ));
    }
    // The lines of schedule events in earlier files would be taken for lines of the last one.
    let mut unended: Vec<_> = tasks.values().filter_map(|state| Some(state.open.as_ref()?.2)).collect();
    unended.sort_unstable();
    unended
        .into_iter()
        .for_each(|line| notes.skip("schedule_without_end_event", (files.own.len() == 1).then_some(line)));

    crate::budget::sort_by(&mut jobs, |a, b| a.id.cmp(&b.id));
    let mut jobs: JobList = jobs.into_iter().collect();
    jobs.normalised = true;
    jobs.describe(notes)?;
    notes.set("fields_per_record", BTreeMap::from([(13, events.iter().sum::<u64>())]));
    notes.set("events", by_name(&TASK_EVENT_NAMES, &events));
    notes.set("jobs", tasks.keys().map(|task| task.0).collect::<HashSet<_>>().len());
    notes.set("distinct_tasks", tasks.len());
    notes.set("complete_attempts", jobs.len());
    notes.set("tasks_with_complete_attempt", tasks.values().filter(|state| state.completed).count());
    notes.set("attempts_by_ending", by_name(&TASK_EVENT_NAMES, &endings));
    notes.set("finished_runtime_s", finished_s);
    notes.set("first_timestamp_us", first_us);
    notes.set("last_timestamp_us", last_us);
    notes.set("time_span_s", (last_us - first_us.max(start_us)) as f64 / 1e6);
    Ok(Content { jobs: Some(jobs.into()), ..Content::default() })
}

/// A job, or why there is none.
type Attempt = std::result::Result<Job, &'static str>;

/// What lies before `from_us` was not seen, and is left out.
fn attempt(start: &TaskEvent, record: u64, ending: &TaskEvent, from_us: i64) -> Attempt {
    let [start_us, end_us] = [start, ending].map(|event| event.time_us.max(from_us));
    let job = Job {
        id: record as i64,
        submit_s: start_us as f64 / 1e6,
        runtime_s: (end_us - start_us) as f64 / 1e6,
        cores: start.cpu.ok_or("cpu_request_missing")?,
        memory_mb: start.memory.unwrap_or(0.0),
        priority: start.priority,
        ..Job::default()
    };
    match ending.time_us {
        AFTER_THE_TRACE => Err("ends_after_the_trace"),
        // A request for no CPU is a real request.
        _ => Job { cores: 1.0, ..job }.fault().map_or(Ok(job), Err),
    }
}

fn by_name(names: &[&'static str], counts: &[u64]) -> BTreeMap<&'static str, u64> {
    names.iter().copied().zip(counts.iter().copied()).filter(|pair| pair.1 > 0).collect()
}

/// The event, and its code.
fn machine_event(row: &Row<'_>) -> Option<(MachineEvent, usize)> {
    let code = usize::try_from(row.integer(2)?).ok().filter(|&code| code <= 2)?;
    let capacity = row.maybe_amount(4)?.zip(row.maybe_amount(5)?);
    Some((
        MachineEvent {
            time_s: row.amount(0)? / 1e6,
            machine: row.integer(1)?,
            present: code != 1,
            capacity,
            platform: None,
            gpus: 0,
        },
        code,
    ))
}

fn is_machine_event(row: &Row<'_>) -> bool {
    let is_share = |(cpu, memory): (f64, f64)| cpu <= 1.0 && memory <= 1.0;
    row.number(3).is_none() && machine_event(row).is_some_and(|(event, _)| event.capacity.is_none_or(is_share))
}

fn read_machines(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let (mut events, mut counts, mut platforms) = (Vec::new(), [0; 3], HashMap::<Vec<u8>, u32>::new());
    for file in &files.own {
        file.bare_rows((6, is_machine_event), notes, |row, _| {
            let (event, code) = machine_event(row)?;
            counts[code] += 1;
            let next = platforms.len() as u32;
            let platform = (!row.text(3).is_empty()).then(|| *platforms.entry(row.text(3).to_vec()).or_insert(next));
            events.push(MachineEvent { platform, ..event });
            Some(())
        })?;
    }
    notes.set("events", by_name(&["add", "remove", "update"], &counts));
    let mut names = vec![String::new(); platforms.len()];
    platforms.into_iter().for_each(|(name, position)| names[position as usize] = String::from_utf8_lossy(&name).into());
    Ok(Content { machines: Some(Machines::new(events, names, notes)?), ..Content::default() })
}
