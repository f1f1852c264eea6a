//! OpenDC's workloads: a table of tasks, and a table of the fragments that each runs back to back.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};

use super::{Files, Format, MB_PER_KIB};
use crate::traces::TraceError;
use crate::traces::content::{Content, HAS_CYCLE, NO_GPU_REQUEST, Step, Usage, UsageVm, WorkflowDraft, is_gpu_request};
use crate::traces::error::Result;
use crate::traces::input::{Column, File, Head, Key, Row, optional, required};
use crate::traces::notes::Notes;

pub(super) const TASKS: Format = Format::new("opendc-workload", has_tasks, read).with(&FRAGMENTS);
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
    required(&["submission_time", "start_time"]).in_unit("ms"),
    optional(&["duration"]).in_unit("ms"),
    optional(&["stop_time", "end_time"]).in_unit("ms"),
    required(&["cpu_count", "max_cores"]),
    optional(&["cpu_capacity"]).in_unit("MHz"),
    optional(&["mem_capacity", "required_memory"]).in_unit("KiB"),
    optional(&["parents"]),
    optional(&["children"]),
    optional(&["gpu_count"]),
];
const FRAGMENT_COLUMNS: &[Column] =
    &[required(&["id"]), required(&["duration"]).in_unit("ms"), required(&["cpu_usage"]).in_unit("MHz")];

/// A CSV file with only the first columns is more likely a plain table of jobs, whose times are not milliseconds.
fn has_tasks(head: &Head) -> bool {
    const OWN: Column = required(&["cpu_capacity", "mem_capacity", "required_memory", "parents", "max_cores"]);
    head.has_columns(TASK_COLUMNS) && (matches!(head, Head::Parquet(_)) || head.has_columns(&[OWN]))
}

/// A row of the table of tasks. Until the end its samples are in MHz.
struct Task<'a> {
    vm: UsageVm,
    /// Version 2 gives none.
    runtime_s: Option<f64>,
    capacity_mhz: Option<f64>,
    gpus: f64,
    parents: Vec<Key>,
    children: Vec<Key>,
    folder: &'a str,
    line: u64,
}

fn folder<'a>(file: &File<'a>) -> &'a str {
    file.name().rsplit_once('/').map_or("", |path| path.0)
}

fn task<'a>(row: &Row<'_>, folder: &'a str) -> Option<Task<'a>> {
    let time_s = |column| row.date(column).or_else(|| Some(row.amount(column)? / 1e3));
    let (name, start_s, cores) = (row.key(0)?.to_string(), time_s(1)?, row.amount(4)?.max(1.0));
    let runtime_s = match row.maybe(2)? {
        None if row.has(3) => Some(time_s(3)? - start_s),
        milliseconds => milliseconds.map(|milliseconds| milliseconds / 1e3),
    };
    let positive = |column| row.maybe_amount(column).map(|value| value.filter(|&value| value > 0.0));
    let memory_mb = positive(6)?.map(|kib| kib * MB_PER_KIB);
    Some(Task {
        vm: UsageVm { name, start_s, cores: Some(cores), memory_mb, ..UsageVm::default() },
        runtime_s,
        capacity_mhz: positive(5)?,
        gpus: row.maybe(9)?.unwrap_or(0.0).max(0.0),
        parents: row.keys(7),
        children: if row.has(7) { Vec::new() } else { row.keys(8) },
        folder,
        line: row.line,
    })
}

fn read(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let (mut tasks, mut positions) = (Vec::new(), HashMap::new());
    for file in &files.own {
        file.rows(TASK_COLUMNS, notes, |row, notes| {
            let task = task(row, folder(file))?;
            match positions.entry(row.key(0)?) {
                Entry::Occupied(_) => notes.skip("repeated_id", row.line),
                Entry::Vacant(_) if !is_gpu_request(task.gpus) => notes.skip(NO_GPU_REQUEST, row.line),
                Entry::Vacant(place) => {
                    place.insert(tasks.len());
                    tasks.push(task);
                }
            }
            Some(())
        })?;
    }
    notes.set("task_records", notes.records);
    let table = notes.file.clone();
    if !files.companions.is_empty() {
        read_fragments(files, &positions, &mut tasks, notes)?;
    } else if !tasks.is_empty() && tasks.iter().all(|task| task.runtime_s.is_none()) {
        return Err(TraceError::new(
            "these OpenDC tasks have no `duration`, so they need their fragments; give the folder, an archive of it, or both files",
        ));
    } else {
        notes.warn("There is no table of fragments beside the tasks, so the trace holds jobs but no utilisation.");
    }
    notes.file = table;
    let workflow = draft(&tasks, files.own.len() == 1, notes)?.finish(|_| true, notes)?;
    let jobs = workflow.to_jobs();
    jobs.describe(notes)?;
    notes.set("first_submit_ms", jobs.get(0).map(|job| job.submit_s * 1e3));
    notes.set("last_submit_ms", jobs.get(jobs.len() - 1).map(|job| job.submit_s * 1e3));

    let mut content = Content { jobs: Some(jobs.into()), ..Content::default() };
    if !files.companions.is_empty() {
        // The steps are the tasks that were not skipped, in their order.
        let mut names = workflow.steps.iter().map(|step| &step.name).peekable();
        tasks.retain(|task| {
            let is_kept = names.next_if_eq(&&task.vm.name).is_some();
            task.vm.samples.cpu.iter().take_while(|_| !is_kept).for_each(|_| notes.skip(HAS_CYCLE, None));
            is_kept
        });
        let graph = (workflow.graph.edge_count() > 0).then(|| workflow.graph.clone());
        content.usage = Some(Usage { graph, ..usage(tasks, &workflow.steps, notes)? }.into());
    }
    content.workflow = (workflow.graph.edge_count() > 0).then_some(workflow);
    Ok(content)
}

/// A task without a duration lasts as long as its fragments. One that has neither is skipped, and nothing waits for it.
fn draft(tasks: &[Task<'_>], has_lines: bool, notes: &mut Notes) -> Result<WorkflowDraft> {
    let runtime_s = |task: &Task<'_>| task.runtime_s.or(Some(task.vm.samples.length_s()).filter(|&sum_s| sum_s > 0.0));
    let skipped: HashSet<_> = tasks.iter().filter(|task| runtime_s(task).is_none()).map(|task| &task.vm.name).collect();
    let mut draft = WorkflowDraft::default();
    draft.is_mixed = true;
    for task in tasks {
        let (line, UsageVm { name, start_s, cores, memory_mb, .. }) = (has_lines.then_some(task.line), &task.vm);
        let runtime_s @ Some(_) = runtime_s(task) else {
            notes.skip("runtime_unknown", line);
            continue;
        };
        let memory_mb = memory_mb.unwrap_or(0.0);
        let step = Step {
            name: name.clone(),
            submit_s: *start_s,
            runtime_s,
            cores: *cores,
            memory_mb,
            gpus: task.gpus,
            ..Step::default()
        };
        draft.add_step(line, step)?;
        let kept =
            |keys: &[Key]| keys.iter().map(Key::to_string).filter(|other| !skipped.contains(other)).collect::<Vec<_>>();
        kept(&task.parents).into_iter().for_each(|parent| draft.add_edge(line, parent, name));
        kept(&task.children).into_iter().for_each(|child| draft.add_edge(line, name, child));
    }
    Ok(draft)
}

/// Fragments that lie beside a table of tasks belong to no other: published folders hold older copies of themselves.
fn read_fragments(
    files: &Files<'_>,
    positions: &HashMap<Key, usize>,
    tasks: &mut [Task<'_>],
    notes: &mut Notes,
) -> Result {
    let (before, with_tasks) = (notes.records, files.own.iter().map(folder).collect::<HashSet<_>>());
    for file in &files.companions {
        let home = Some(folder(file)).filter(|&home| with_tasks.contains(home));
        // A task's fragments mostly follow one another.
        let mut last = (Key::Text(String::new()), None);
        file.rows(FRAGMENT_COLUMNS, notes, |row, notes| {
            let (key, length_s, mhz) = (row.key(0)?, row.amount(1)? / 1e3, row.amount(2)?);
            if key != last.0 {
                let is_near = |&position: &usize| home.is_none_or(|home| home == tasks[position].folder);
                last = (key.clone(), positions.get(&key).copied().filter(is_near));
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
fn usage(tasks: Vec<Task<'_>>, steps: &[Step], notes: &mut Notes) -> Result<Usage> {
    let (mut vms, mut short, mut long) = (Vec::new(), 0, 0);
    let [mut fragment_s, mut mhz_seconds, mut capacity_seconds] = [0.0; 3];
    for (Task { mut vm, capacity_mhz, .. }, step) in tasks.into_iter().zip(steps) {
        let capacity_mhz = capacity_mhz.unwrap_or_else(|| vm.samples.cpu.iter().copied().fold(1.0, f64::max));
        fragment_s += vm.samples.length_s();
        mhz_seconds += vm.samples.busy_s();
        capacity_seconds += capacity_mhz * vm.samples.length_s();
        let rest_s = step.runtime_s.unwrap_or(0.0) - vm.samples.length_s();
        long += u64::from(rest_s <= -5e-4);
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
    if long > 0 {
        notes.warn(format!(
            "The fragments of {long} tasks outlast their duration. As services they run all their fragments, and as jobs for their duration."
        ));
    }
    notes.set("total_fragment_time_s", fragment_s);
    notes.set("mhz_seconds", mhz_seconds);
    notes.set("mean_utilisation_percent", 100.0 * mhz_seconds / capacity_seconds);
    Usage::new(vms, notes)
}
