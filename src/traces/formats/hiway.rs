//! Hi-WAY logs: an event to a line, in JSON whose outer keys have no quotes.

use serde_json::{Map, Value};

use super::{Files, Format};
use crate::traces::content::{Content, WorkflowDraft};
use crate::traces::error::Result;
use crate::traces::input::plain_number;
use crate::traces::notes::Notes;

pub(super) const FORMAT: Format = Format::new(
    "hiway-log",
    |head| head.lines().take(5).filter_map(event).any(|event| event.contains_key("runId") && event.contains_key("key")),
    read,
);

fn event(line: &[u8]) -> Option<Map<String, Value>> {
    // Programs' output is logged with its tabs as they are, which JSON forbids.
    let line = String::from_utf8_lossy(line).replace(char::is_control, " ");
    let (mut rest, mut members) = (line.trim().strip_prefix('{')?, Map::new());
    loop {
        let (key, after) = rest.split_once(':')?;
        let mut values = serde_json::Deserializer::from_str(after).into_iter();
        members.insert(key.trim().trim_matches('"').into(), values.next()?.ok()?);
        match after[values.byte_offset()..].trim_start() {
            "}" => return Some(members),
            more => rest = more.strip_prefix(',')?,
        }
    }
}

fn number(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| plain_number(value.as_str()?.as_bytes()))
}

/// Some logs list every event twice, so a later time replaces an earlier one and a file counts once.
fn add(draft: &mut WorkflowDraft, line: u64, event: &Map<String, Value>) -> Option<()> {
    let key = event.get("key")?.as_str()?;
    if !["invoc-time", "file-size-stagein", "file-size-stageout"].contains(&key) {
        return Some(());
    }
    let name = format!("{}-{}", event.get("taskname")?.as_str()?, event.get("invocId")?.to_string().trim_matches('"'));
    let (step, value) = (draft.step_named(line, &name).ok()?, event.get("value")?);
    if key == "invoc-time" {
        draft.steps[step].runtime_s = Some(number(&value["realTime"])? / 1e3);
    } else {
        draft.add_file(step, key == "file-size-stageout", event.get("file")?.as_str()?, Some(number(value)?));
    }
    Some(())
}

fn read(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let mut draft = WorkflowDraft::default();
    files.only()?.lines(notes, |number, line, notes| {
        if event(line).and_then(|event| add(&mut draft, number, &event)).is_none() {
            notes.skip("malformed", number);
        }
        Ok(())
    })?;
    notes.records = draft.steps.len() as u64 + notes.skipped("malformed");
    draft.link_by_files();
    Ok(Content { workflow: Some(draft.finish(|_| true, notes)?), ..Content::default() })
}
