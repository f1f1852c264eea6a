//! What survives a server that is stopped or killed.

use rustix::process::Signal;
use serde_json::json;

use crate::client::path;
use crate::server::{BRISK, Server, eventually, long_run, two_jobs};

#[test]
fn accepted_runs_and_results_survive_a_kill() {
    let mut server = Server::with(&BRISK);
    let finished = server.run(&two_jobs("finished"));
    let series = format!("{}/series", path(&finished));
    let points = server.get(&series).json(200);
    let running = server.submit(&long_run());
    server.await_progress(&running);
    let queued = server.submit(&two_jobs("queued"));
    server.restart(Signal::KILL);

    assert_eq!(server.get(&path(&finished)).json(200), finished);
    assert_eq!(server.get(&series).json(200), points);
    eventually(|| server.get(&running).json(200)["attempts"] == 2);
    assert_eq!(server.cancel(&running).json(200)["attempts"], 2);
    assert_eq!(server.ended(&queued)["summary"], finished["summary"]);
}

#[test]
fn a_run_under_which_the_server_dies_three_times_fails() {
    let mut server = Server::with(&BRISK);
    let run = server.submit(&long_run());
    for attempt in 1..=3 {
        eventually(|| server.get(&run).json(200)["attempts"] == attempt);
        server.restart(Signal::KILL);
    }
    let run = server.ended(&run);
    assert_eq!(run["status"], "failed");
    assert!(run["error"].as_str().unwrap().contains("died 3 times"));
    server.run(&two_jobs("next"));
}

#[test]
fn a_clean_stop_ends_streams_and_hands_the_run_back_without_blame() {
    let mut server = Server::with(&BRISK);
    let run = server.submit(&long_run());
    for signal in [Signal::TERM, Signal::INT, Signal::TERM] {
        server.await_progress(&run);
        let mut events = server.events(&run);
        server.restart(signal);
        assert!(events.all(|(name, _)| name == "progress"));
    }
    server.await_progress(&run);
    let run = server.get(&run).json(200);
    assert_eq!((&run["status"], &run["attempts"]), (&json!("running"), &json!(4)));
}
