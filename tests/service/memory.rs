//! Runs and uploads that need too much memory, or are stopped before they simulate.

use std::io::Write;
use std::process::Command;

use flate2::write::GzEncoder;
use serde_json::{Value, json};

use crate::database;
use crate::server::{Server, TWO_JOBS, on_trace, two_jobs};

fn with_budget(megabytes: &str, workers: &str) -> Server {
    Server::with(&["--workers", workers, "--max-run-memory-mb", megabytes])
}

fn under_ulimit(kib: u32, workers: &str) -> Server {
    Server::custom(database::fresh, |command, url| {
        let mut shell = Command::new("/bin/sh");
        shell.env_clear().envs(command.get_envs().filter_map(|(name, value)| Some((name, value?))));
        shell
            .args(["-c", &format!(r#"ulimit -v {kib}; exec "$0" serve --workers {workers}"#)])
            .arg(command.get_program());
        *command = shell;
        command.env("NEPHOS_DATABASE", url)
    })
}

/// Jobs that all run at once.
fn crowd(jobs: u32) -> Value {
    let generate = json!({ "count": jobs, "runtime_s": 1200, "interarrival_s": 1e-5 });
    json!({
        "datacenters": [{ "hosts": [{ "count": jobs.div_ceil(32), "cores": 32 }] }],
        "workloads": [{ "type": "jobs", "generate": generate }],
        "metrics": { "tables": false }
    })
}

/// So many times 250,000 jobs.
fn packed_jobs(megabytes: usize) -> Vec<u8> {
    let gzip = |text: &str| {
        let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(text.as_bytes()).unwrap();
        encoder.finish().unwrap()
    };
    [gzip("submit_s,runtime_s\n"), gzip(&"1,1\n".repeat(250_000)).repeat(megabytes)].concat()
}

#[track_caller]
fn assert_fails(server: &Server, run: &str, words: &str) {
    let run = server.ended(run);
    assert_eq!([&run["status"], &run["attempts"]], [&json!("failed"), &json!(1)]);
    assert!(run["error"].as_str().unwrap().contains(words), "{}", run["error"]);
}

#[test]
fn run_that_is_known_to_need_more_is_refused_and_one_that_outgrows_its_budget_fails_alone() {
    let server = with_budget("20", "1");
    // 31,250 hosts of 56 bytes and a million jobs of 136.
    let refusal = server.post("/runs", crowd(1_000_000).to_string()).json(422).to_string();
    assert!(refusal.contains("at least 138 MB of memory, and the budget is 20 MB"), "{refusal}");
    assert_fails(&server, &server.submit(&crowd(100_000)), "more memory than the budget of 20 MB");
    server.run(&two_jobs("next"));
}

#[test]
fn upload_that_unpacks_to_too_much_is_refused_and_leaves_no_file() {
    let server = with_budget("6", "0");
    server.post("/traces?name=huge", packed_jobs(600)).problem(413, "more memory than the budget of 6 MB");
    assert_eq!(server.stray_files(), [""; 0]);
    server.upload("small", TWO_JOBS);
}

#[test]
fn worker_with_a_smaller_budget_fails_a_run_whose_trace_it_cannot_hold() {
    let server = Server::idle();
    server.upload("log", packed_jobs(2));
    let (run, _worker) = (server.submit(&on_trace("log")), server.worker(&["--max-run-memory-mb", "6"]));
    assert_fails(&server, &run, "a trace was not read: it needs more memory than the budget of 6 MB");
}

#[test]
fn document_that_swells_as_it_is_parsed_is_refused() {
    let document = format!("[{}0]", "0,".repeat(1_000_000));
    with_budget("20", "0").post("/runs", document).problem(413, "more memory than the budget of 20 MB");
}

#[test]
fn runs_that_do_not_fit_together_under_a_limit_all_succeed() {
    // Each takes about 120 MB, and as much again may be needed at any moment. The process has 717 MB in all.
    let server = under_ulimit(700_000, "4");
    let runs = [(); 3].map(|()| server.submit(&crowd(130_000)));
    server.run(&two_jobs("small"));
    for run in runs.map(|run| server.ended(&run)) {
        assert_eq!(run["summary"]["tasks_finished"], 130_000, "{}", run["error"]);
    }
}

#[test]
fn one_thread_is_free_again_after_building_or_planning_is_stopped() {
    let workflow = |tasks: u32, width: u32, vms: u32| {
        let layers = json!({ "tasks": tasks, "width": width, "runtime_s": { "type": "uniform", "min": 1, "max": 2 } });
        let workflow = json!({ "type": "workflow", "generate": layers, "vms": [{ "count": vms }], "scheduler": { "type": "min_min" } });
        json!({ "datacenters": [{ "hosts": [{ "count": vms }] }], "workloads": [workflow] })
    };
    let server = Server::with(&["--workers", "1", "--max-run-s", "2", "--max-run-memory-mb", "4000"]);
    // Its plan would take hours.
    assert_fails(&server, &server.submit(&workflow(50_000, 50_000, 2000)), "limit of 2 s");
    let building = server.submit(&workflow(5_000_000, 1000, 1));
    server.await_start(&building);
    server.cancel(&building);
    assert_eq!(server.run(&two_jobs("next"))["summary"]["makespan_s"], 1000.0);
}
