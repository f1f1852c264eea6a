//! Scripts that are kept in files of their own.

use std::path::Path;

use serde_json::{Map, Value, json};

use super::in_file;
use super::input::read;
use crate::scenario::set_pointer;
use crate::text;

/// Four bytes for each character that a script may have.
const MOST_BYTES: usize = 400_000;

/// Gives a script the source in a file, and the file's name unless it has one.
fn fill(script: &mut Map<String, Value>, path: &Path) -> Result<(), String> {
    let bytes = read(path, MOST_BYTES).map_err(|error| in_file(path, error))?;
    if bytes.len() > MOST_BYTES {
        return Err(in_file(path, "a script may have 100,000 characters"));
    }
    let source = text::decode(&bytes).map_err(|error| in_file(path, error))?;
    script.insert("source".into(), source.replace("\r\n", "\n").replace('\r', "\n").into());
    script.entry("name").or_insert_with(|| path.file_stem().unwrap_or_default().to_string_lossy().into());
    Ok(())
}

/// Replaces the `file` of every script in a scenario or an experiment with its `source`.
pub(super) fn read_files(value: &mut Value, folder: &Path) -> Result<(), String> {
    match value {
        Value::Object(script) if script.get("type").is_some_and(|kind| kind == "script") => {
            let file = script.get("file").filter(|_| !script.contains_key("source")).and_then(Value::as_str);
            let Some(path) = file.map(|file| folder.join(file)) else { return Ok(()) };
            script.shift_remove("file");
            fill(script, &path)
        }
        Value::Object(members) => members.values_mut().try_for_each(|member| read_files(member, folder)),
        Value::Array(items) => items.iter_mut().try_for_each(|item| read_files(item, folder)),
        _ => Ok(()),
    }
}

/// Makes the policy at `pointer` the script in a file. A script that is there keeps its other fields.
pub(super) fn put(document: &mut Value, pointer: &str, path: &Path) -> Result<(), String> {
    let present = document.pointer(pointer).filter(|policy| policy["type"] == "script");
    let mut script = present.cloned().unwrap_or_else(|| json!({ "type": "script" }));
    if let Some(fields) = script.as_object_mut() {
        fields.retain(|name, _| !["name", "file", "rust"].contains(&name.as_str()));
        fill(fields, path)?;
    }
    set_pointer(document, pointer, script)
}
