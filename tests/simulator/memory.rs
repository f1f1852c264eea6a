//! The budget of memory, on the command line.

use std::io::Write;
use std::process::Command;

use flate2::write::GzEncoder;
use serde_json::{Value, json};

use crate::support::cloud;

/// Runs a line of the shell, in which `$N` is the program, in a folder with some files. Gives all that it prints.
fn shell(files: &[(&str, Vec<u8>)], line: &str, code: i32) -> String {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, bytes)| std::fs::write(folder.path().join(name), bytes).unwrap());
    let mut command = Command::new("sh");
    let output =
        command.args(["-c", line]).env("N", env!("CARGO_BIN_EXE_nephos")).current_dir(&folder).output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(output.status.code(), Some(code), "{text}");
    text
}

fn file(document: Value) -> (&'static str, Vec<u8>) {
    ("s.json", document.to_string().into_bytes())
}

/// A head and so many megabytes of one text, in a few kilobytes of gzip.
fn packed(head: &str, text: &str, megabytes: usize) -> (&'static str, Vec<u8>) {
    let gzip = |text: &str| {
        let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(text.as_bytes()).unwrap();
        encoder.finish().unwrap()
    };
    ("t.gz", [gzip(head), gzip(&text.repeat(1_000_000 / text.len())).repeat(megabytes)].concat())
}

fn crowd(hosts: u32, jobs: u32) -> Value {
    let generator = json!({ "count": jobs, "runtime_s": 1200, "interarrival_s": 1e-5 });
    cloud(json!([{ "count": hosts, "cores": 32 }]), json!([{ "type": "jobs", "generate": generator }]))
}

fn assert_says(text: &str, words: &str) {
    assert!(text.contains(words), "{text}");
}

#[test]
fn what_is_known_to_need_more_is_refused_with_the_estimate() {
    // 2 million hosts of 56 bytes, and 20 million jobs of 136. Two fifths of 3,000,000 KiB are 1,228 MB.
    let text = shell(&[file(crowd(2_000_000, 20_000_000))], "ulimit -v 3000000; $N validate s.json", 1);
    assert_says(
        &text,
        "/workloads/0/generate/count: the run needs at least 2832 MB of memory, and the budget is 1228 MB",
    );
    // 20 million tasks of 338 bytes, and 100 edges of 48 bytes for all but 1,000 of them.
    let layers = json!({ "tasks": 20_000_000, "width": 1000, "parents": 100, "runtime_s": 1 });
    let workflow = cloud(json!([{}]), json!([{ "type": "workflow", "vms": [{}], "generate": layers }]));
    assert_says(&shell(&[file(workflow)], "$N run s.json --max-run-memory-mb 50000", 1), "at least 102756 MB");
}

#[test]
fn run_that_outgrows_its_budget_fails_with_the_reason() {
    let text = shell(&[file(crowd(4000, 100_000))], "NEPHOS_MAX_RUN_MEMORY_MB=20 $N run s.json", 1);
    assert_says(&text, "it needs more memory than the budget of 20 MB");
}

#[test]
fn run_with_a_budget_past_the_limit_of_its_process_fails_before_the_process_does() {
    let text = shell(&[file(crowd(100_000, 1_000_000))], "ulimit -v 600000; $N run s.json --max-run-memory-mb 9999", 1);
    assert_says(&text, "all that this process can spare");
}

#[test]
fn siblings_of_a_replication_that_failed_for_memory_are_not_tried() {
    let factors = json!({ "/workloads/0/generate/count": [100_000, 10] });
    let experiment = json!({ "scenario": crowd(4000, 1), "factors": factors, "replications": 3 });
    let text = shell(&[file(experiment)], "$N experiment s.json --max-run-memory-mb 20 --workers 1 --json", 1);
    assert_eq!(text.matches("it was not tried").count(), 2, "{text}");
    assert_says(&text, "3 of 6 runs failed");
}

#[test]
fn files_that_unpack_to_too_much_are_refused() {
    for (packed, command) in [
        (packed("submit_s,runtime_s\n", "1,1\n", 900), "trace inspect t.gz"),
        (packed("<adag>", " ", 3000), "trace inspect t.gz"),
        (packed("<adag>", "<child ref='a'><parent ref='b'/></child>", 4), "trace inspect t.gz"),
        (packed(r#"{"schemaVersion": "1.4", "workflow": {"tasks": ["#, "{},", 2), "trace inspect t.gz"),
        (packed("pegasus: '5.0'\njobs:\n", "- a\n", 2), "trace inspect t.gz"),
        (packed("a,m\n", "x,1\n", 190), "analyze t.gz --factors a --metric m"),
        (packed("time_s,m\n", "1,1\n", 190), "accuracy t.gz t.gz --y m"),
    ] {
        let text = shell(&[packed], &format!("$N {command} --max-run-memory-mb 6"), 1);
        assert_says(&text, "t.gz: it needs more memory than the budget of 6 MB");
    }
}

#[test]
fn yaml_list_in_brackets_is_stopped_before_its_end() {
    // Its 10 million tokens would take about 1 GB before the parser gave the first of them.
    let files = [packed("pegasus: '5.0'\njobs:\n- [", "a,", 10)];
    let text = shell(&files, "ulimit -v 600000; $N trace inspect t.gz --max-run-memory-mb 50", 1);
    assert_says(&text, "t.gz: it needs more memory than the budget of 50 MB");
}

#[test]
fn trace_is_read_only_as_far_as_the_limit_on_tasks_unless_a_part_is_taken() {
    let mut scenario = cloud(json!([{}]), json!([{ "type": "jobs", "trace": "t" }]));
    let files = [file(scenario.clone()), packed("submit_s,runtime_s\n", "1,1\n", 900)];
    let text = shell(&files, "$N run s.json --trace t=t.gz --max-tasks 1000", 1);
    assert_says(&text, "the trace has more than 1000 jobs; `--max-tasks` moves this limit");
    scenario["workloads"][0]["first"] = 2.into();
    let files = [file(scenario), ("t.csv", b"submit_s,runtime_s\n0,1\n0,1\n0,1\n".to_vec())];
    assert_says(&shell(&files, "$N run s.json --trace t=t.csv --max-tasks 2 --json", 0), r#""tasks_finished": 2"#);
}

#[test]
fn many_scripted_runs_fit_under_a_limit_on_addresses() {
    // The second holds 16 MB, which takes the large stack.
    for top_level in ["", "let kept = []; kept.pad(1000000, 0);"] {
        let mut scenario = crowd(1, 200);
        let source = format!("{top_level} fn choose(vm, hosts) {{ hosts[0] }}");
        scenario["datacenters"][0]["placement"] = json!({ "type": "script", "source": source });
        let experiment = json!({ "scenario": scenario, "replications": 8 });
        let text = shell(&[file(experiment)], "ulimit -v 3000000; $N experiment s.json --workers 8 --json", 0);
        assert_eq!(text.matches(r#""status": "succeeded""#).count(), 8, "{text}");
    }
}
