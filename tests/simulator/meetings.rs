//! The small cases of `tests/cases`, in each of which two or three features meet, or a file is read.
//!
//! A case is a command with its `files`, and a model-derived answer. It holds if the result has every value of
//! `expect`: a number, or a range. With `or_says` it also holds if a warning, a verdict or a refusal matches that
//! pattern.

use std::path::Path;
use std::process::{Command, Output, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::support::items;

/// The texts that a pattern of `|`, groups and `?` matches.
fn spellings(pattern: &mut std::iter::Peekable<std::str::Chars<'_>>) -> Vec<String> {
    let (mut all, mut branch) = (Vec::new(), vec![String::new()]);
    while let Some(letter) = pattern.next().filter(|&letter| letter != ')') {
        let mut ends = match letter {
            '|' => {
                all.extend(std::mem::replace(&mut branch, vec![String::new()]));
                continue;
            }
            '(' => spellings(pattern),
            _ => vec![letter.into()],
        };
        ends.extend(pattern.next_if_eq(&'?').map(|_| String::new()));
        branch = branch.iter().flat_map(|start| ends.iter().map(move |end| format!("{start}{end}"))).collect();
    }
    all.into_iter().chain(branch).collect()
}

/// The output must fit in a pipe's buffer.
fn output_within(limit: Duration, command: &mut Command) -> Option<Output> {
    let (mut child, start) = (command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap(), Instant::now());
    while child.try_wait().unwrap().is_none() {
        if start.elapsed() > limit {
            child.kill().unwrap();
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    Some(child.wait_with_output().unwrap()).filter(|_| start.elapsed() <= limit)
}

fn fault(cases: &Path, case: &Value) -> Option<String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in case["files"].as_object().into_iter().flatten() {
        let text = content.as_str().map_or_else(|| content.to_string(), str::to_owned);
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).and_then(|()| std::fs::write(path, text)).unwrap();
    }
    std::os::unix::fs::symlink(cases.join("binary"), folder.path().join("binary")).unwrap();
    let arguments = case["command"].as_str().unwrap().split(' ');
    let mut command = Command::new(env!("CARGO_BIN_EXE_nephos"));
    command.args(arguments).arg("--json").current_dir(&folder);
    let Some(output) = output_within(Duration::from_secs(20), &mut command) else { return Some("no answer".into()) };
    let errors = String::from_utf8_lossy(&output.stderr);
    if !matches!(output.status.code(), Some(0 | 1)) || errors.contains("panicked") {
        return Some(format!("it crashed: {errors}"));
    }
    let result: Value = serde_json::from_slice(&output.stdout).unwrap_or_default();
    let analysis = result.get("analysis").unwrap_or(&result);
    let said = format!("{errors} {} {} {}", analysis["verdict"], analysis["notes"], result["warnings"]).to_lowercase();
    let wanted = case["or_says"].as_str().map(|pattern| spellings(&mut pattern.chars().peekable()));
    if wanted.into_iter().flatten().any(|words| said.contains(&words)) {
        return None;
    }
    let Some(expected) = case["expect"].as_object().filter(|_| output.status.success()) else {
        return Some(format!("it says {said}"));
    };
    expected.iter().find_map(|(name, expected)| {
        let count = result[name].as_array().map(|list| list.len() as f64);
        let actual = result["summary"][name].as_f64().or(result[name].as_f64()).or(count).unwrap_or(f64::NAN);
        let holds = match expected.as_f64() {
            Some(exact) => (actual - exact).abs() <= 1e-6 * exact.abs() + 1e-9,
            None => expected[0].as_f64().unwrap() <= actual && actual <= expected[1].as_f64().unwrap(),
        };
        (!holds).then(|| format!("{name} is {actual}, not {expected}"))
    })
}

macro_rules! lists {
    ($($name:ident: $file:literal),+ $(,)?) => {$(
        #[test]
        fn $name() {
            assert_all_hold($file);
        }
    )+};
}

lists! {
    one_of_each_kind: "meetings.json",
    order_within_an_instant: "order.json",
    ways_to_a_host: "ways-to-a-host.json",
    changes_that_every_part_must_hear_of: "changes.json",
    meters: "meters.json",
    forecasts: "forecasts.json",
    consolidation: "consolidation.json",
    contention: "contention.json",
    workloads: "workloads.json",
    finer_models: "finer-models.json",
    batch_queues_and_gpus: "batch.json",
    the_supply_of_power: "supply.json",
    verdicts: "verdicts.json",
    tables: "tables.json",
    files_as_people_save_them: "files.json",
}

fn assert_all_hold(file: &str) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases");
    let cases: Value = serde_json::from_slice(&std::fs::read(folder.join(file)).unwrap()).unwrap();
    let describe = |case: &Value| Some(format!("{}: {}. {}", case["name"], fault(&folder, case)?, case["why"]));
    let faults: Vec<_> = items(&cases).iter().filter_map(describe).collect();
    assert!(faults.is_empty(), "{} of {} fail:\n{}", faults.len(), items(&cases).len(), faults.join("\n"));
}
