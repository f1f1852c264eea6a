//! OpenDC's short form of GWF: jobs that wait for their parents.

use std::collections::HashMap;

use super::{Files, Format, swf};
use crate::traces::content::{Content, Step, WorkflowDraft};
use crate::traces::error::Result;
use crate::traces::input::{Column, Head, Row, optional, required};
use crate::traces::notes::Notes;

pub(super) const FORMAT: Format = Format::new("gwf-short", detect, read);

const COLUMNS: &[Column] = &[
    required(&["JobID"]),
    required(&["SubmitTime"]),
    required(&["RunTime"]),
    required(&["NProcs"]),
    optional(&["ReqNProcs"]),
    optional(&["Dependencies"]),
    optional(&["WorkflowID"]),
];

/// The archives' own logs name the same first columns in a header or a comment.
fn detect(head: &Head) -> bool {
    head.has_columns(COLUMNS) && (head.has_columns(&[required(&["Dependencies"])]) || !swf::has_record(head))
}

fn step(row: &Row<'_>) -> Option<Step> {
    let cores = row.maybe(3)?.filter(|&cores| cores > 0.0).or(row.maybe(4)?);
    Some(Step {
        name: row.key(0)?.to_string(),
        submit_s: row.amount(1)?,
        runtime_s: Some(row.number(2)?),
        cores,
        ..Step::default()
    })
}

fn read(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let (mut draft, mut workflows, mut outcome) = (WorkflowDraft::default(), HashMap::new(), Ok(0));
    files.only()?.rows(COLUMNS, notes, |row, _| {
        let (step, next) = (step(row)?, workflows.len() as u32);
        let step = Step { workflow: *workflows.entry(row.key(6)).or_insert(next), ..step };
        row.keys(5).iter().for_each(|parent| draft.add_edge(row.line, parent.to_string(), &step.name));
        if outcome.is_ok() {
            outcome = draft.add_step(row.line, step);
        }
        Some(())
    })?;
    outcome?;
    let workflow = draft.finish(|_| true, notes)?;
    let jobs = workflow.to_jobs();
    jobs.describe(notes)?;
    notes.set("workflows", workflow.count());
    Ok(Content { jobs: Some(jobs.into()), workflow: Some(workflow), ..Content::default() })
}
