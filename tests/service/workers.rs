//! Workers in processes of their own.

use rustix::process::Signal;
use serde_json::json;

use crate::client::path;
use crate::database::execute;
use crate::server::{Server, TWO_JOBS, eventually, long_run, on_trace, output, refusal, two_jobs};

const SHORT_LEASE: [&str; 2] = ["--lease-s", "2"];

#[test]
fn a_draining_worker_needs_only_the_database_and_exits_when_the_queue_is_empty() {
    let server = Server::with(&["--workers", "0", "--max-samples", "10"]);
    server.upload("log", TWO_JOBS);
    let runs = [(); 5].map(|()| server.submit(&on_trace("log")));
    output(&mut server.command(&["worker", "--drain", "--workers", "2"]));
    for run in runs {
        assert_eq!(server.get(&run).json(200)["summary"]["energy_kwh"], 0.1);
        assert!(server.get(&format!("{run}/series")).json(200)["total_rows"].as_u64().unwrap() <= 12);
    }
    refusal(&mut server.command(&["worker", "--workers", "0"]), "would do nothing");
    refusal(&mut server.command(&["worker", "--database", "sqlite://typo.db"]), "No such file");
}

#[test]
fn progress_and_cancelling_cross_processes_and_sigterm_hands_the_run_back() {
    let server = Server::idle();
    let (run, mut worker) = (server.submit(&long_run()), server.worker(&[]));
    server.await_progress(&run);
    worker.stop(Signal::TERM);
    let back = server.get(&run).json(200);
    assert_eq!([&back["status"], &back["progress"]], [&json!("queued"), &json!(null)]);

    let _worker = server.worker(&[]);
    server.await_progress(&run);
    server.cancel(&run).json(200);
    server.run(&two_jobs("next"));
}

#[test]
fn a_worker_that_wakes_after_losing_its_lease_writes_nothing() {
    let server = Server::with(&["--workers", "0", "--lease-s", "2"]);
    let (run, sleeper) = (server.submit(&long_run()), server.worker(&SHORT_LEASE));
    // Progress shows when a renewal has just ended, so the worker is not stopped in the middle of one.
    eventually(|| server.get(&run).json(200)["progress"].is_object());
    sleeper.signal(Signal::STOP);
    eventually(|| server.get(&run).json(200)["status"] == "queued");
    let _successor = server.worker(&[]);
    server.await_progress(&run);

    sleeper.signal(Signal::CONT);
    // Only the sleeper is free to take this, once it has given the first run up.
    server.run(&two_jobs("next"));
    let run = server.get(&run).json(200);
    assert_eq!([&run["status"], &run["attempts"]], [&json!("running"), &json!(2)]);
}

#[test]
fn a_run_that_keeps_killing_workers_fails_and_a_draining_worker_waits_to_see_it() {
    let server = Server::idle();
    let run = server.submit(&long_run());
    for attempt in 1..=3 {
        let mut worker = server.worker(&SHORT_LEASE);
        eventually(|| server.get(&run).json(200)["attempts"] == attempt);
        worker.stop(Signal::KILL);
    }
    output(server.command(&["worker", "--drain"]).args(SHORT_LEASE));
    assert!(server.get(&run).json(200)["error"].as_str().unwrap().contains("its worker died 3 times"));
}

#[test]
fn an_experiment_of_another_version_gets_no_results_from_this_one() {
    let server = Server::with(&["--workers", "1", "--lease-s", "1"]);
    let done =
        server.post("/experiments?wait=600", json!({ "scenario": two_jobs("old"), "replications": 2 }).to_string());
    let experiment = path(&done.json(200)).replace("runs", "experiments");
    execute(
        &server.database,
        "UPDATE experiments SET engine_version = '0.0.1'; UPDATE runs SET engine_version = '0.0.1';
         UPDATE runs SET status = 'queued', ended_ms = NULL, summary = NULL WHERE replication = 1",
    );
    server.post(&format!("{experiment}/replications?add=1"), "").problem(409, "Nephos 0.0.1");
    let runs = &server.ended(&experiment)["runs"];
    assert_eq!([&runs["succeeded"], &runs["failed"]], [1, 1]);
    assert!(server.listed("/runs?status=failed", "error")[0].as_str().unwrap().contains("begun by Nephos 0.0.1"));
}
