//! `batch_task` of Alibaba's cluster trace of 2018. A job is a workflow, and the names of its tasks hold its graph.

use super::{Files, Format};
use crate::traces::content::{Batch, Content, Ids, Step, Workflow};
use crate::traces::error::Result;
use crate::traces::input::{Column, Row, optional, required};
use crate::traces::notes::Notes;

pub(super) const FORMAT: Format = Format::new(
    "alibaba2018-batch-task",
    |head| head.has_columns(COLUMNS) || head.has_rows(COLUMNS.len(), is_task) && head.header().is_none(),
    read,
);

/// The published file has these columns in this order, and no header.
const COLUMNS: &[Column] = &[
    required(&["task_name"]),
    required(&["instance_num"]),
    required(&["job_name"]),
    optional(&["task_type"]),
    optional(&["status"]),
    required(&["start_time"]),
    required(&["end_time"]),
    required(&["plan_cpu"]),
    optional(&["plan_mem"]),
];

const ENDED: [&str; 4] = ["Terminated", "Failed", "Cancelled", "Interrupted"];
const UNFINISHED: [&str; 3] = ["Running", "Waiting", "Ready"];

fn has_status(row: &Row<'_>, names: &[&str]) -> bool {
    let status = row.text(4);
    names.iter().any(|name| status.eq_ignore_ascii_case(name.as_bytes()))
}

fn is_task(row: &Row<'_>) -> bool {
    (has_status(row, &ENDED) || has_status(row, &UNFINISHED))
        && row.text(0).first().is_some_and(u8::is_ascii_alphabetic)
        && [1, 5, 6].iter().all(|&column| row.number(column).is_some())
}

/// A task's number and those of its parents: `M5_3_4` is task 5, after 3 and 4.
///
/// Names such as `task_Nzg3…` and `MergeTask` stand alone, and parts such as `Stg4` name no task.
fn place(name: &str) -> (Option<i64>, impl Iterator<Item = i64>) {
    let mut parts = name.split('_');
    let own =
        parts.next().and_then(|own| own.trim_start_matches(|letter: char| letter.is_ascii_alphabetic()).parse().ok());
    (own, parts.take_while(move |_| own.is_some()).filter_map(|parent| parent.parse().ok()))
}

#[derive(Default)]
struct Reader {
    batch: Batch,
    /// The tasks that lack their CPU or their number of instances.
    unsized_tasks: u64,
    starts_at_zero: u64,
}

impl Reader {
    /// A task is as wide as all its instances together.
    fn add(&mut self, row: &Row<'_>, notes: &mut Notes) -> Option<()> {
        let (name, job) = (str::from_utf8(row.text(0)).ok().filter(|name| !name.is_empty())?, row.key(2)?);
        let (start_s, end_s) = (row.maybe(5)?, row.maybe(6)?);
        let [instances, cpu] = [row.maybe(1)?, row.maybe(7)?].map(|size| size.filter(|&size| size > 0.0));
        if has_status(row, &UNFINISHED) {
            notes.skip("not_finished", row.line);
            return Some(());
        }
        let Some((start_s, end_s)) = start_s.zip(end_s).filter(|&(start_s, end_s)| start_s <= end_s && end_s > 0.0)
        else {
            notes.skip("runtime_unknown", row.line);
            return Some(());
        };
        let step = Step {
            name: format!("{job}/{name}"),
            submit_s: start_s,
            runtime_s: Some(end_s - start_s),
            cores: Some(instances.unwrap_or(1.0) * cpu.unwrap_or(100.0) / 100.0),
            ..Step::default()
        };
        let (id, parents) = place(name);
        if self.batch.add(row.line, (job, id), step, notes) {
            self.batch.add_parents(parents);
            self.unsized_tasks += u64::from(instances.is_none() || cpu.is_none());
            self.starts_at_zero += u64::from(start_s == 0.0);
        }
        Some(())
    }
}

fn read(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let mut reader = Reader::default();
    for file in &files.own {
        if file.head()?.has_columns(COLUMNS) {
            file.rows(COLUMNS, notes, |row, notes| reader.add(row, notes))?;
        } else {
            file.bare_rows((COLUMNS.len(), is_task), notes, |row, notes| reader.add(row, notes))?;
        }
    }
    if let tasks @ 1.. = reader.unsized_tasks {
        notes.warn(format!("{tasks} tasks lack `plan_cpu` or `instance_num`, and get one core or one instance."));
    }
    if let tasks @ 1.. = reader.starts_at_zero {
        notes.warn(format!(
            "{tasks} tasks have a `start_time` of 0, and run from then. Their real start may be unknown."
        ));
    }
    notes.warn("`plan_mem` is not used: it is a share of a machine whose size the trace does not give.");
    let content = reader.batch.finish(Ids::WithinWorkflow, files.own.len(), notes)?;
    if let tasks @ 1.. = content.workflow.as_ref().map_or(0, started_early) {
        notes.warn(format!(
            "{tasks} tasks start before a parent has ended. A start is when the task was registered, so their runtimes include a wait."
        ));
    }
    Ok(content)
}

fn started_early(Workflow { steps, graph, .. }: &Workflow) -> usize {
    let end_s = |&parent: &u32| steps[parent as usize].submit_s + steps[parent as usize].runtime_s.unwrap_or(0.0);
    (0..steps.len())
        .filter(|&step| graph.parents(step).iter().any(|parent| end_s(parent) > steps[step].submit_s))
        .count()
}
