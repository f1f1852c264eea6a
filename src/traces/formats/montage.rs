//! DynamicCloudSim's Montage trace: for each job its parameters, inputs, times and outputs.

use super::{Files, Format, base_name};
use crate::traces::content::{Content, Step, WorkflowDraft};
use crate::traces::error::Result;
use crate::traces::input::{is_title, plain_number};
use crate::traces::notes::Notes;

pub(super) const FORMAT: Format =
    Format::new("montage-trace", |head| head.contains(" : params :") && head.contains("real"), read);

/// A time as the shell prints it, such as `0m1.080s`.
fn seconds(text: &str) -> Option<f64> {
    let (minutes, seconds) = text.strip_suffix('s')?.split_once('m')?;
    Some(60.0 * plain_number(minutes.as_bytes())? + plain_number(seconds.replace(',', ".").as_bytes())?)
}

/// Adds a line to the job that is last in the draft.
fn add_detail(draft: &mut WorkflowDraft, line: &str, fields: &[&str]) -> Option<()> {
    let step = draft.steps.len().checked_sub(1)?;
    match (fields, line.trim().split_once(char::is_whitespace)) {
        ([_, _, kind @ ("input" | "output"), path, bytes], _) => {
            draft.add_file(step, *kind == "output", base_name(path), Some(plain_number(bytes.as_bytes())?));
        }
        (_, Some(("user" | "sys", time))) => *draft.steps[step].runtime_s.get_or_insert(0.0) += seconds(time.trim())?,
        (_, Some(("real", _))) => {}
        _ => return None,
    }
    Some(())
}

fn read(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let mut draft = WorkflowDraft::default();
    files.only()?.lines(notes, |number, bytes, notes| {
        let line = String::from_utf8_lossy(bytes);
        let fields: Vec<_> = line.split(" :").map(str::trim).collect();
        if let [_, program, "params", ..] = fields[..] {
            draft.add_step(number, Step { name: format!("{program}-{}", draft.steps.len()), ..Step::default() })?;
            notes.records += 1;
        } else if add_detail(&mut draft, &line, &fields).is_none() && !(draft.steps.is_empty() && is_title(bytes)) {
            notes.records += 1;
            notes.skip("malformed", number);
        }
        Ok(())
    })?;
    draft.link_by_files();
    // Of the files that nothing reads, only the picture is wanted.
    Ok(Content { workflow: Some(draft.finish(|name| name.ends_with("jpg"), notes)?), ..Content::default() })
}
