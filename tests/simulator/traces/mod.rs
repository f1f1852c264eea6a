//! Reading traces: each format, each way of packing and saving it, and damaged files.

mod cluster_fixtures;
mod clusters;
mod columns;
mod damage;
mod fixtures;
mod formats;
mod links;
mod many_workflows;
mod packing;
mod parquet_files;
mod pegasus;
mod public_clusters;
mod runs;
mod saving;
mod specifications;
mod supply;
mod tidy_tables;
mod values;
mod workbooks;
mod workflow_fixtures;

use std::path::Path;
use std::process::Command;

use serde_json::Value;

pub fn inspect_path(path: &Path) -> Value {
    let output =
        Command::new(env!("CARGO_BIN_EXE_nephos")).args(["trace", "inspect", "--json"]).arg(path).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

/// The JSON or the errors of a command, in a folder that holds the files.
fn command(arguments: &str, files: &[(&str, &[u8])]) -> Result<Value, String> {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, bytes)| std::fs::write(folder.path().join(name), bytes).unwrap());
    let output = crate::command_line::nephos(&folder, &format!("{arguments} --json"))?;
    Ok(serde_json::from_str(&output).unwrap())
}

#[track_caller]
fn assert_says(found: impl ToString, words: &str) {
    assert!(found.to_string().contains(words), "no `{words}` in: {}", found.to_string());
}

fn inspect(bytes: impl AsRef<[u8]>) -> Value {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    inspect_path(file.path())
}

#[track_caller]
fn assert_reads(bytes: impl AsRef<[u8]>, format: &str, expected: Value) {
    let found = inspect(bytes);
    assert_eq!(found["format"], format);
    assert_figures(&found, &expected, format);
}

#[track_caller]
fn assert_noted(bytes: impl AsRef<[u8]>, words: &str) {
    let warnings = inspect(bytes)["warnings"].to_string();
    assert!(warnings.contains(words), "no `{words}` in: {warnings}");
}

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, words: &str) {
    let error = crate::support::read_trace(bytes).unwrap_err().to_string();
    assert!(error.contains(words), "no `{words}` in: {error}");
}

/// Asserts that a report has the expected figures: integers exactly, and other numbers to 1e-6.
#[track_caller]
pub fn assert_figures(found: &Value, expected: &Value, place: &str) {
    match (found, expected) {
        (Value::Object(_), Value::Object(figures)) => {
            for (name, figure) in figures {
                let found = found.get(name).unwrap_or_else(|| panic!("{place} has no {name}"));
                assert_figures(found, figure, &format!("{place}/{name}"));
            }
        }
        (Value::Array(found), Value::Array(expected)) if found.len() == expected.len() => {
            found.iter().zip(expected).for_each(|(found, expected)| assert_figures(found, expected, place));
        }
        (Value::Number(found), Value::Number(expected)) => {
            let margin = if expected.is_f64() { 1e-6 * expected.as_f64().unwrap().max(1.0) } else { 0.0 };
            assert!(
                (found.as_f64().unwrap() - expected.as_f64().unwrap()).abs() <= margin,
                "{place}: {found} is not {expected}"
            );
        }
        _ => assert_eq!(found, expected, "{place}"),
    }
}
