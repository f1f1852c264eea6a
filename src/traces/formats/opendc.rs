//! OpenDC's workloads: a table of tasks, and a table of the fragments that each runs back to back.

use std::collections::HashMap;

use super::{Files, Format, MB_PER_KIB};
use crate::traces::TraceError;
use crate::traces::content::{Content, Step, Usage, UsageVm, WorkflowDraft};
use crate::traces::error::Result;
use crate::traces::input::{Column, File, Key, Row, optional, required};
use crate::traces::notes::Notes;

pub(super) const TASKS: Format =
    Format::new("opendc-workload", |head| head.has_columns(TASK_COLUMNS), read).with(&FRAGMENTS);
pub(super) const FRAGMENTS: Format = Format::new(
    "opendc-fragments",
    |head| head.has_columns(FRAGMENT_COLUMNS),
    |_, _| {
        Err(TraceError::new(
            "these are OpenDC fragments without their table of tasks; give the folder, an archive of it, or both files",
        ))
    },
);

const TASK_COLUMNS: &[Column] = &[
    required(&["id"]),
    required(&["submission_time", "start_time"]),
    optional(&["duration"]),
    optional(&["stop_time", "end_time"]),
    required(&["cpu_count", "max_cores"]),
    optional(&["cpu_capacity"]),
    optional(&["mem_capacity", "required_memory"]),
    optional(&["parents"]),
];
const FRAGMENT_COLUMNS: &[Column] = &[required(&["id"]), required(&["duration"]), required(&["cpu_usage"])];

/// What a task has beside its step. Until the end its samples are in MHz.
struct Task {
    vm: UsageVm,
    capacity_mhz: Option<f64>,
}

fn task(row: &Row<'_>) -> Option<(Step, Task)> {
    let time_s = |column| row.date(column).or_else(|| Some(row.amount(column)? / 1e3));
    let (name, submit_s, cores) = (row.key(0)?.to_string(), time_s(1)?, row.amount(4)?.max(1.0));
    let runtime_s = if row.has(2) { row.number(2)? / 1e3 } else { time_s(3)? - submit_s };
    let positive = |column| row.maybe_amount(column).map(|value| value.filter(|&value| value > 0.0));
    let memory_mb = positive(6)?.map(|kib| kib * MB_PER_KIB);
    let vm = UsageVm { name: name.clone(), start_s: submit_s, cores: Some(cores), memory_mb, ..UsageVm::default() };
    Some((
        Step {
            name,
            submit_s,
            runtime_s: Some(runtime_s),
            cores: Some(cores),
            memory_mb: memory_mb.unwrap_or(0.0),
            ..Step::default()
        },
        Task { vm, capacity_mhz: positive(5)? },
    ))
}

fn read(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let (mut draft, mut tasks, mut positions) = (WorkflowDraft::default(), Vec::new(), HashMap::new());
    for file in &files.own {
        file.rows(TASK_COLUMNS, notes, |row, notes| {
            let (step, task) = task(row)?;
            match draft.add_step(row.line, step) {
                Err(_) => notes.skip("repeated_id", row.line),
                Ok(position) => {
                    row.keys(7).iter().for_each(|parent| draft.add_edge(row.line, parent.to_string(), &task.vm.name));
                    positions.insert(row.key(0)?, position);
                    tasks.push(task);
                }
            }
            Some(())
        })?;
    }
    notes.set("task_records", notes.records);
    let workflow = draft.finish(|_| true, notes)?;
    let jobs = workflow.to_jobs();
    jobs.describe(notes)?;
    notes.set("first_submit_ms", jobs.get(0).map(|job| job.submit_s * 1e3));
    notes.set("last_submit_ms", jobs.get(jobs.len() - 1).map(|job| job.submit_s * 1e3));

    let mut content = Content { jobs: Some(jobs.into()), ..Content::default() };
    if files.companions.is_empty() {
        notes.warn("There is no table of fragments beside the tasks, so the trace holds jobs but no utilisation.");
    } else {
        read_fragments(&files.companions, &positions, &mut tasks, notes)?;
        let graph = (workflow.graph.edge_count() > 0).then(|| workflow.graph.clone());
        content.usage = Some(Usage { graph, ..usage(tasks, &workflow.steps, notes)? }.into());
    }
    content.workflow = (workflow.graph.edge_count() > 0).then_some(workflow);
    Ok(content)
}

fn read_fragments(
    files: &[File<'_>],
    positions: &HashMap<Key, usize>,
    tasks: &mut [Task],
    notes: &mut Notes,
) -> Result {
    let before = notes.records;
    // A task's fragments mostly follow one another.
    let mut last = (Key::Text(String::new()), None);
    for file in files {
        file.rows(FRAGMENT_COLUMNS, notes, |row, notes| {
            let (key, length_s, mhz) = (row.key(0)?, row.amount(1)? / 1e3, row.amount(2)?);
            if key != last.0 {
                last = (key.clone(), positions.get(&key).copied());
            }
            match last.1 {
                None => notes.skip("fragment_of_unknown_task", row.line),
                Some(_) if length_s == 0.0 => notes.skip("duration_zero", row.line),
                Some(position) => tasks[position].vm.samples.push(length_s, mhz),
            }
            Some(())
        })?;
    }
    notes.set("fragment_records", notes.records - before);
    Ok(())
}

/// A task whose fragments end before its duration does is idle for the rest.
fn usage(tasks: Vec<Task>, steps: &[Step], notes: &mut Notes) -> Result<Usage> {
    let (mut vms, mut short) = (Vec::new(), 0);
    let [mut fragment_s, mut mhz_seconds, mut capacity_seconds] = [0.0; 3];
    for (Task { mut vm, capacity_mhz }, step) in tasks.into_iter().zip(steps) {
        let capacity_mhz = capacity_mhz.unwrap_or_else(|| vm.samples.cpu.iter().copied().fold(1.0, f64::max));
        fragment_s += vm.samples.length_s();
        mhz_seconds += vm.samples.busy_s();
        capacity_seconds += capacity_mhz * vm.samples.length_s();
        let rest_s = step.runtime_s.unwrap_or(0.0) - vm.samples.length_s();
        if rest_s >= 5e-4 || vm.samples.cpu.is_empty() {
            vm.samples.push(rest_s.max(0.0), 0.0);
            short += 1;
        }
        vm.samples.cpu.iter_mut().for_each(|mhz| *mhz /= capacity_mhz);
        vms.push(UsageVm { mips: vm.cores.map(|cores| capacity_mhz / cores), ..vm });
    }
    if short > 0 {
        notes.warn(format!(
            "The fragments of {short} tasks end before their duration does; they are idle for the rest."
        ));
    }
    notes.set("total_fragment_time_s", fragment_s);
    notes.set("mhz_seconds", mhz_seconds);
    notes.set("mean_utilisation_percent", 100.0 * mhz_seconds / capacity_seconds);
    Usage::new(vms, notes)
}
