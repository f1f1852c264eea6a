//! Submitting, reading and deleting a run.

use serde_json::json;

use crate::client::path;
use crate::server::{Server, long_run, scenario, two_jobs};

#[test]
fn an_accepted_run_is_found_at_its_location() {
    let server = Server::start();
    let answer = server.post("/runs", two_jobs("pair").to_string());
    let accepted = answer.json(202);
    assert_eq!(accepted, json!({ "id": accepted["id"], "status": "queued" }));
    assert_eq!(answer.header("location"), format!("/api/v1{}", path(&accepted)));

    let run = server.ended(&path(&accepted));
    assert_eq!((&run["status"], &run["name"]), (&json!("succeeded"), &json!("pair")));
    assert_eq!(run["summary"]["makespan_s"], 1000.0);
    assert_eq!(run["summary"]["mean_wait_s"], 300.0);
    assert!((run["summary"]["energy_kwh"].as_f64().unwrap() - 0.1).abs() < 1e-12);
    assert_eq!(run["progress"]["fraction"], 1.0);
    assert_eq!(run["warnings"], json!([]));
    assert_eq!(run["engine_version"], env!("CARGO_PKG_VERSION"));
    let times = ["created_at", "started_at", "ended_at"].map(|field| run[field].as_str().unwrap());
    assert!(times.is_sorted());
}

#[test]
fn the_resolved_scenario_repeats_the_run() {
    let server = Server::start();
    let runtime = json!({ "type": "exponential", "mean": 7 });
    let first =
        server.run(&scenario("drawn", json!({ "type": "jobs", "generate": { "count": 50, "runtime_s": runtime } })));
    assert_eq!(first["scenario"]["datacenters"][0]["placement"]["type"], "first_fit");
    assert_eq!(server.run(&first["scenario"])["summary"], first["summary"]);
}

#[test]
fn a_wait_that_runs_out_answers_with_the_status_so_far() {
    let server = Server::idle();
    let accepted = server.post("/runs?wait=0.05", two_jobs("held").to_string()).json(202);
    assert_eq!(accepted["status"], "queued");
    let run = server.get(&format!("{}?wait=0.05", path(&accepted))).json(200);
    assert_eq!((&run["status"], &run["summary"]), (&json!("queued"), &json!(null)));
}

#[test]
fn a_scenario_is_read_whatever_its_type_and_encoding() {
    let server = Server::start();
    let utf16: Vec<u8> = format!("\u{feff}{}", two_jobs("größe")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    for headers in [&[][..], &[("Content-Type", "text/plain")], &[("Content-Type", "application/json")]] {
        assert_eq!(server.send("POST", "/api/v1/runs?wait=3600", headers, &utf16).json(200)["name"], "größe");
    }
}

#[test]
fn a_run_that_passes_a_limit_as_it_goes_fails_with_the_reason() {
    let server = Server::with(&["--max-tasks", "5"]);
    // One job, which becomes six VMs only when it is placed.
    let mut scenario = scenario("too wide", json!({ "type": "jobs", "jobs": [{ "runtime_s": 1, "cores": 6 }] }));
    scenario["datacenters"][0]["hosts"][0]["count"] = json!(6);
    let run = server.ended(&server.submit(&scenario));
    assert_eq!(run["status"], "failed");
    assert!(run["error"].as_str().unwrap().contains("limit of 5 VMs"), "{run}");
    server.get(&format!("{}/series", path(&run))).problem(409, "failed");
}

#[test]
fn a_second_worker_runs_while_the_first_is_busy() {
    let server = Server::with(&["--workers", "2"]);
    let long = server.submit(&long_run());
    server.await_progress(&long);
    server.run(&two_jobs("beside it"));
    assert_eq!(server.get(&long).json(200)["status"], "running");
}

#[test]
fn simultaneous_clients_each_get_their_own_run_once() {
    let server = &Server::with(&["--workers", "3"]);
    std::thread::scope(|scope| {
        for runtime in 1..=24 {
            scope.spawn(move || {
                let run =
                    server.run(&scenario("one of many", json!({ "type": "jobs", "jobs": [{ "runtime_s": runtime }] })));
                assert_eq!(run["summary"]["makespan_s"], f64::from(runtime));
            });
        }
    });
    assert_eq!(server.listed("/runs", "attempts"), [1; 24]);
}

#[test]
fn only_a_run_that_has_ended_can_be_deleted() {
    let server = Server::idle();
    let run = server.submit(&two_jobs("held"));
    server.delete(&run).problem(409, "cancel it first");
    server.cancel(&run).json(200);
    assert_eq!(server.delete(&run).text(204), "");
    server.get(&run).problem(404, "no run");
}
