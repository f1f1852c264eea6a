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

/// Each attempt, from a schedule event to the next ending, is one job. Its id is the number of the
/// record that scheduled it.
fn read_tasks(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let mut tasks = HashMap::<(i64, i64), TaskState>::new();
    let (mut jobs, mut events, mut endings) = (Vec::new(), [0u64; 9], [0u64; 9]);
    let (mut first_us, mut last_us, mut finished_s) = (i64::MAX, 0, 0.0);
    for file in &files.own {
        let before = notes.records;
        file.bare_rows((13, is_task_event), notes, |row, notes| {
            let event = task_event(row)?;
            events[event.code] += 1;
            if event.time_us != AFTER_THE_TRACE {
                (first_us, last_us) = (first_us.min(event.time_us), last_us.max(event.time_us));
            }
            let state = tasks.entry(event.task).or_default();
            if event.code == SCHEDULE {
                if let Some((_, record, line)) = state.open.replace((event, notes.records, row.line)) {
                    notes.skip("schedule_without_end_event", (record > before).then_some(line));
                }
            } else if ENDINGS.contains(&event.code) {
                match attempt(state.open.take(), &event) {
                    Err(reason) => notes.skip(reason, row.line),
                    Ok(job) => {
                        jobs.push(job);
                        state.completed = true;
                        endings[event.code] += 1;
                        finished_s += if event.code == FINISH { job.runtime_s } else { 0.0 };
                    }
                }
            }
            Some(())
        })?;
    }
    // The lines of schedule events in earlier files would be taken for lines of the last one.
    let mut unended: Vec<_> = tasks.values().filter_map(|state| Some(state.open.as_ref()?.2)).collect();
    unended.sort_unstable();
    unended
        .into_iter()
        .for_each(|line| notes.skip("schedule_without_end_event", (files.own.len() == 1).then_some(line)));

    jobs.sort_unstable_by_key(|job| job.id);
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
    notes.set("time_span_s", (last_us - first_us) as f64 / 1e6);
    Ok(Content { jobs: Some(jobs.into()), ..Content::default() })
}

fn attempt(open: Option<(TaskEvent, u64, u64)>, ending: &TaskEvent) -> std::result::Result<Job, &'static str> {
    let (start, record, _) = open.ok_or("end_event_without_schedule")?;
    let job = Job {
        id: record as i64,
        submit_s: start.time_us as f64 / 1e6,
        runtime_s: (ending.time_us - start.time_us) as f64 / 1e6,
        cores: start.cpu.ok_or("cpu_request_missing")?,
        memory_mb: start.memory.unwrap_or(0.0),
        priority: start.priority,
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
    Some((MachineEvent { time_s: row.amount(0)? / 1e6, machine: row.integer(1)?, present: code != 1, capacity }, code))
}

fn is_machine_event(row: &Row<'_>) -> bool {
    let is_share = |(cpu, memory): (f64, f64)| cpu <= 1.0 && memory <= 1.0;
    row.number(3).is_none() && machine_event(row).is_some_and(|(event, _)| event.capacity.is_none_or(is_share))
}

fn read_machines(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let (mut events, mut counts) = (Vec::new(), [0; 3]);
    for file in &files.own {
        file.bare_rows((6, is_machine_event), notes, |row, _| {
            let (event, code) = machine_event(row)?;
            counts[code] += 1;
            events.push(event);
            Some(())
        })?;
    }
    notes.set("events", by_name(&["add", "remove", "update"], &counts));
    Ok(Content { machines: Some(Machines::new(events, notes)?), ..Content::default() })
}
