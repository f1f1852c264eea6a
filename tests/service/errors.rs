//! Every error is a problem document that names the place and the cause.

use serde_json::{Value, json};

use crate::server::{Server, TWO_JOBS, on_trace, two_jobs};

fn pointers(problem: &Value) -> Vec<&str> {
    let mut pointers: Vec<_> =
        problem["errors"].as_array().unwrap().iter().filter_map(|e| e["pointer"].as_str()).collect();
    pointers.sort_unstable();
    pointers
}

#[test]
fn a_bad_scenario_lists_every_error_and_queues_nothing() {
    let server = Server::idle();
    server.upload("cluster", TWO_JOBS);
    let mut scenario = on_trace("clustr");
    scenario["datacenters"][0]["hosts"][0]["cores"] = json!(-1);
    scenario["datacenters"][0]["placement"] = json!({ "type": "first-fit" });

    let problem = server.post("/runs", scenario.to_string()).problem(422, "3 errors");
    assert_eq!(
        pointers(&problem),
        ["/datacenters/0/hosts/0/cores", "/datacenters/0/placement/type", "/workloads/0/trace"]
    );
    assert!(problem.to_string().contains("did you mean `cluster`?"));
    assert!(server.listed("/runs", "id").is_empty());
}

#[test]
fn a_scenario_past_the_servers_limits_is_refused() {
    let server = Server::custom(crate::database::fresh, |command, url| {
        command
            .args(["serve", "--database", url, "--max-hosts", "5", "--max-samples", "9"])
            .env("NEPHOS_MAX_TASKS", "1")
    });
    server.upload("pair", TWO_JOBS);
    let mut scenario = on_trace("pair");
    scenario["datacenters"][0]["hosts"][0]["count"] = json!(6);
    scenario["duration_s"] = json!(10);
    scenario["metrics"] = json!({ "interval_s": 1 });
    let problem = server.post("/runs", scenario.to_string()).problem(422, "3 errors");
    assert_eq!(pointers(&problem), ["/datacenters/0/hosts/0/count", "/metrics/interval_s", "/workloads/0/trace"]);
}

#[test]
fn malformed_json_names_its_line() {
    let server = Server::idle();
    server.post("/runs", "{\n\"name\": \"x\",\n}").problem(400, "line 3");
    server.post("/runs", "").problem(400, "empty");
}

#[test]
fn a_body_past_its_limit_is_refused_whether_or_not_its_length_is_declared() {
    let server = Server::with(&["--max-upload-mb", "1"]);
    for (path, limit, words) in [("/api/v1/runs", 16_000_000, "16 MB"), ("/api/v1/traces", 1_000_000, "1 MB")] {
        let body = vec![b' '; limit + 1];
        server.send("POST", path, &[("Expect", "100-continue")], &body).problem(413, words);
        server.send("POST", path, &[], ureq::SendBody::from_reader(&mut &body[..])).problem(413, words);
    }
    assert_eq!(server.stray_files(), [""; 0]);
}

#[test]
fn a_client_that_sends_all_before_it_reads_still_gets_the_reason() {
    let server = Server::with(&["--max-upload-mb", "1"]);
    // Far more than the buffers of a connection hold.
    let body = vec![b' '; 50_000_000];
    server.post("/traces", &body).problem(413, "1 MB");
    server.post("/traces?nam=x", &body).problem(400, "did you mean `name`?");
}

#[test]
fn unknown_paths_and_methods_are_problems() {
    let server = Server::idle();
    for path in ["/api/v1/run", "/missing.js", "/docs/missing.js"] {
        server.send("GET", path, &[], ()).problem(404, path);
    }
    for path in ["/runs/nobody", "/runs/nobody/events", "/runs/nobody/series", "/traces/nobody"] {
        server.get(path).problem(404, "`nobody`");
    }
    server.get("/runs/%FF").problem(400, "UTF-8");
    for (path, allowed) in [("/api/v1/runs", "POST"), ("/", "GET")] {
        let answer = server.send("PUT", path, &[], "");
        answer.problem(405, "PUT");
        assert!(answer.header("allow").contains(allowed));
    }
}

#[test]
fn bad_query_values_are_named() {
    let server = Server::idle();
    for (query, words) in [
        ("/runs?limt=5", "did you mean `limit`?"),
        ("/runs?limit=0", "from 1 to 1000"),
        ("/runs?limit=many", "limit"),
        ("/runs?limit=1&limit=2", "duplicate field `limit`"),
        ("/runs?status=done", "`succeeded`"),
        ("/runs?cursor=x", "`cursor`"),
        ("/runs/any/series?format=xml", "`csv`"),
    ] {
        server.get(query).problem(400, words);
    }
    for wait in ["-1", "NaN", "inf", "soon", ""] {
        server.post(&format!("/runs?wait={wait}"), two_jobs("x").to_string()).problem(400, "wait");
    }
    assert!(server.listed("/runs", "id").is_empty());
}

#[test]
fn no_described_route_ignores_an_unknown_parameter() {
    let server = Server::idle();
    let document = server.send("GET", "/openapi.json", &[], ()).json(200);
    let paths = document["paths"].as_object().unwrap();
    assert!(paths.contains_key("/api/v1/runs/{id}/cancel"));
    for (path, operations) in paths {
        for method in operations.as_object().unwrap().keys() {
            let path = format!("{}?colour=red", path.replace(['{', '}'], ""));
            server.send(&method.to_uppercase(), &path, &[], ()).problem(400, "unknown query parameter `colour`");
        }
    }
}
