//! DynamicCloudSim's alignment trace: run, job, program, kind, value and file, between tabs.

use super::{Files, Format};
use crate::traces::content::{Content, WorkflowDraft};
use crate::traces::error::Result;
use crate::traces::input::{is_title, plain_number};
use crate::traces::notes::Notes;

pub(super) const FORMAT: Format = Format::new("alignment-trace", |head| head.contains("\tuser-time\t"), read);

fn read(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let mut draft = WorkflowDraft::default();
    files.only()?.lines(notes, |number, bytes, notes| {
        let line = String::from_utf8_lossy(bytes);
        let fields: Vec<_> = line.split('\t').map(str::trim).collect();
        match (&fields[..], fields.get(4).and_then(|value| plain_number(value.as_bytes()))) {
            ([_, job, _, kind @ ("input-file" | "output-file"), _, file, ..], Some(bytes)) => {
                let step = draft.step_named(number, job)?;
                draft.add_file(step, *kind == "output-file", file, Some(bytes));
            }
            ([_, job, _, kind @ ("user-time" | "sys-time" | "real-time"), ..], Some(seconds)) => {
                let step = draft.step_named(number, job)?;
                *draft.steps[step].runtime_s.get_or_insert(0.0) += if *kind == "real-time" { 0.0 } else { seconds };
            }
            _ if draft.steps.is_empty() && is_title(bytes) => {}
            _ => notes.skip("malformed", number),
        }
        Ok(())
    })?;
    notes.records = draft.steps.len() as u64 + notes.skipped("malformed");
    draft.link_by_files();
    Ok(Content { workflow: Some(draft.finish(|_| true, notes)?), ..Content::default() })
}
