//! Request ids, the log, and the figures for Prometheus.

use std::fs::File;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::database;
use crate::server::{Server, eventually, output, two_jobs};

#[test]
fn the_json_log_ties_each_request_to_its_id_and_user_and_holds_no_token() {
    let log = tempfile::NamedTempFile::new().unwrap();
    let mut server = Server::custom(database::fresh, |command, url| {
        command.args(["serve", "--auth", "--database", url, "--log-format", "json", "--log-level", "debug"]);
        command.stderr(File::create(log.path()).unwrap())
    });
    let ada = server.user(&["ada"]);
    let token = ada.token.clone().unwrap();
    assert_eq!(ada.send("GET", "/api/v1/runs", &[("X-Request-Id", "proxy-7")], ()).header("x-request-id"), "proxy-7");
    let missing = ada.send("GET", &format!("/api/v1/runs/{token}"), &[("X-Request-Id", &token)], ());
    ada.get(&format!("/runs?token={token}")).problem(400, "unknown");
    let session = server.post("/session", json!({ "token": token }).to_string());
    server.stop(Signal::TERM);

    let text = std::fs::read_to_string(log.path()).unwrap();
    assert!(!text.contains(&token[7..30]) && !text.contains(&session.header("set-cookie")[25..50]));
    let lines: Vec<Value> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let line = lines.iter().find(|line| line["span"]["id"] == missing.header("x-request-id")).unwrap();
    assert_eq!(
        [&line["route"], &line["status"], &line["span"]["user"]],
        [&json!("/api/v1/runs/{id}"), &json!(404), &json!("ada")]
    );
}

#[test]
fn prometheus_and_the_status_command_see_the_queue_and_the_workers() {
    let server = Server::idle();
    for name in ["first", "second"] {
        server.submit(&two_jobs(name));
    }
    let scrape = || server.send("GET", "/metrics", &[], ()).text(200).to_owned();
    let text = scrape();
    assert!(text.contains("nephos_runs{status=\"queued\"} 2\n"), "{text}");
    assert!(text.contains("nephos_http_requests_total{method=\"POST\",route=\"/api/v1/runs\",status=\"202\"} 2\n"));

    let _worker = server.worker(&[]);
    eventually(|| {
        ["nephos_runs{status=\"succeeded\"} 2\n", "nephos_worker_slots 1\n"].iter().all(|line| scrape().contains(line))
    });
    let status = output(&mut server.command(&["status"]));
    assert!(status.lines().any(|line| line.split_whitespace().eq(["succeeded", "2"])), "{status}");
}
