//! Uploading, naming, downloading and deleting traces.

use rustix::process::Signal;
use serde_json::json;

use crate::client::{Answer, path};
use crate::server::{Server, TWO_JOBS, on_trace};

fn post_parts(server: &Server, query: &str, parts: &[(&str, &str)]) -> Answer {
    let part = |(file, content): &(&str, &str)| {
        format!("--edge\r\nContent-Disposition: form-data; name=\"file\"; filename=\"{file}\"\r\n\r\n{content}\r\n")
    };
    let body = parts.iter().map(part).collect::<String>() + "--edge--\r\n";
    server.send(
        "POST",
        &format!("/api/v1/traces{query}"),
        &[("Content-Type", "multipart/form-data; boundary=edge")],
        body,
    )
}

/// 3.2 MB: several chunks in the database, and past the body limit that axum has by default.
fn large_trace() -> String {
    "submit_s,runtime_s\n".to_owned() + &"1000000.0000000,1000000.0000000\n".repeat(100_000)
}

#[test]
fn an_upload_reports_what_was_read_and_runs_by_name_or_id() {
    let server = Server::start();
    let answer = server.post("/traces?name=pair", format!("{TWO_JOBS}5,-1\n"));
    let trace = answer.json(201);
    assert_eq!([&trace["records"], &trace["tasks"], &trace["unusable"]], [3, 2, 1]);
    assert_eq!(trace["skipped"][0]["first_lines"], json!([4]));
    assert_eq!(trace["profile"]["values"][0], 2.0);
    // From `sha256sum`.
    assert_eq!(trace["sha256"], "94e224ecc76666ea2535ff711582eb241f55ae800696fbf0b72ff67b86410595");
    assert_eq!(server.send("GET", answer.header("location"), &[], ()).json(200), trace);
    assert_eq!(server.get("/traces/pair").json(200), trace);

    for key in ["pair", trace["id"].as_str().unwrap()] {
        let run = server.run(&on_trace(key));
        assert_eq!(run["summary"]["makespan_s"], 1000.0);
        assert_eq!(run["traces"][key], json!({ "id": trace["id"], "sha256": trace["sha256"] }));
    }
}

#[test]
fn a_multipart_upload_comes_back_byte_for_byte() {
    let server = Server::idle();
    let content = large_trace();
    assert_eq!(post_parts(&server, "", &[("log.csv", &content)]).json(201)["name"], "log.csv");
    assert!(server.get("/traces/log.csv/content").text(200) == content);
    assert_eq!(post_parts(&server, "?name=given", &[("log.csv", TWO_JOBS)]).json(201)["name"], "given");
}

#[test]
fn the_same_content_is_stored_once_and_outlives_one_of_its_names() {
    let mut server = Server::idle();
    let content = large_trace();
    let ids = ["a", "b", "c", "a"].map(|name| server.upload(name, &content)["id"].clone());
    assert_eq!(ids[0], ids[3]);
    server.delete("/traces/a").bytes(204);
    server.restart(Signal::TERM);

    let stored = crate::database::count(&server.database, "SELECT CAST(SUM(length(data)) AS BIGINT) FROM blob_chunks");
    assert_eq!(stored, content.len() as i64);
    assert_eq!(server.listed("/traces", "name"), ["c", "b"]);
    assert!(server.get("/traces/b/content").text(200) == content);
}

#[test]
fn a_queued_run_keeps_its_trace_when_the_name_is_used_again() {
    let mut server = Server::idle();
    server.upload("log", TWO_JOBS);
    let earlier = server.submit(&on_trace("log"));
    server.upload("log", "submit_s,runtime_s\n0,7\n");
    assert_eq!(server.listed("/traces?name=log", "superseded"), [false, true]);
    server.restart(Signal::KILL);

    assert_eq!(server.ended(&earlier)["summary"]["makespan_s"], 1000.0);
    assert_eq!(server.run(&on_trace("log"))["summary"]["makespan_s"], 7.0);
}

#[test]
fn a_renamed_trace_stays_with_the_runs_and_experiments_that_named_it() {
    let mut server = Server::idle();
    let id = server.upload("log", TWO_JOBS)["id"].clone();
    let run = server.submit(&on_trace("log"));
    let experiment = server.post("/experiments", json!({ "scenario": on_trace("log") }).to_string()).json(202);
    let experiment = format!("/experiments/{}", experiment["id"].as_str().unwrap());
    let renamed = server.patch("/traces/log", json!({ "name": "old log" })).json(200);
    assert_eq!([&renamed["id"], &renamed["name"]], [&id, &json!("old log")]);
    server.post("/runs", on_trace("log").to_string()).problem(422, "no trace has the name or id `log`");
    server.upload("log", "submit_s,runtime_s\n0,7\n");
    server.post(&format!("{experiment}/replications?add=1"), "").json(202);
    server.restart(Signal::TERM);

    let ended = server.ended(&run);
    assert_eq!([&ended["summary"]["makespan_s"], &ended["traces"]["log"]["id"]], [&json!(1000.0), &id]);
    server.ended(&experiment);
    let cell = &server.get(&format!("{experiment}/analysis?metric=makespan_s")).json(200)["cells"][0];
    assert_eq!([&cell["n"], &cell["mean"]], [&json!(2), &json!(1000.0)]);
    assert_eq!(server.run(&on_trace("old log"))["summary"]["makespan_s"], 1000.0);
}

#[test]
fn a_new_name_must_be_valid_and_free_and_brings_a_superseded_trace_back() {
    let server = Server::idle();
    let first = format!("/traces/{}", server.upload("log", TWO_JOBS)["id"].as_str().unwrap());
    server.upload("log", "submit_s,runtime_s\n0,7\n");
    let rename = |name: &str| server.patch(&first, json!({ "name": name }));
    rename("log").problem(409, "another trace has the name `log`");
    rename("").problem(422, "from 1 to 200 characters");
    rename("a\0b").problem(422, "control characters");
    rename("01890a5d-ac96-774b-bcce-b302099a8057").problem(422, "form of an id");
    assert_eq!(server.patch(&first, json!({})).json(200)["superseded"], true);
    assert_eq!(rename("preview").json(200)["superseded"], false);
    assert_eq!(rename("preview").json(200), server.get("/traces/preview").json(200));
    assert_eq!(server.upload("preview", TWO_JOBS), server.get(&first).json(200));
}

#[test]
fn a_trace_cannot_be_deleted_while_a_run_refers_to_it() {
    let server = Server::with(&["--trace-cache-mb", "0"]);
    server.upload("log", TWO_JOBS);
    let run = server.run(&on_trace("log"));
    server.delete("/traces/log").problem(409, "runs refer to this trace");
    server.delete(&path(&run)).bytes(204);
    server.delete("/traces/log").bytes(204);
    server.post("/runs", on_trace("log").to_string()).problem(422, "no trace has the name or id `log`");
}

#[test]
fn a_failed_upload_says_why_and_leaves_nothing() {
    let server = Server::idle();
    server.post("/traces?name=x", "<html>Not Found</html>").problem(422, "not recognised");
    server.post("/traces?name=x", "").problem(400, "empty");
    server.post("/traces?name=", TWO_JOBS).problem(400, "from 1 to 200 characters");
    server.post("/traces?name=a%0Ab", TWO_JOBS).problem(400, "control characters");
    server.post("/traces?name=01890a5d-ac96-774b-bcce-b302099a8057", TWO_JOBS).problem(400, "form of an id");
    post_parts(&server, "", &[("a.csv", TWO_JOBS), ("a.csv", TWO_JOBS)]).problem(400, "a name of its own");
    post_parts(&server, "", &[]).problem(400, "empty");
    assert!(server.listed("/traces", "id").is_empty());
    assert_eq!(server.stray_files(), [""; 0]);
}

#[test]
fn an_odd_name_stays_text() {
    let server = Server::idle();
    let name = "..%2F%22%C3%A9%27%3B";
    assert_eq!(server.upload(name, TWO_JOBS)["name"], "../\"é';");
    let download = server.get(&format!("/traces/{name}/content"));
    assert_eq!(download.text(200), TWO_JOBS);
    assert_eq!(download.header("content-disposition"), "attachment; filename=\".._____\"");
}

#[test]
fn several_parts_are_one_trace_whatever_their_order() {
    let server = Server::idle();
    let (a, b) = (("day/a", "10\n20\n"), ("../../b", "30\n40\n"));
    let trace = post_parts(&server, "?name=day", &[a, b]).json(201);
    assert_eq!(
        [&trace["format"], &trace["tasks"], &trace["sample_sum"]],
        [&json!("planetlab"), &json!(2), &json!(100)]
    );
    assert_eq!(post_parts(&server, "?name=day", &[b, a]).json(201)["id"], trace["id"]);
}

#[test]
fn a_named_format_holds_after_a_restart() {
    let mut server = Server::start();
    let table = "a,b,c,d,e\n0,500000,1,1,500\n";
    server.post("/traces?name=t", table).json(422);
    server.post("/traces?name=t&format=vm-tabel", table).json(400);
    assert_eq!(server.post("/traces?name=t&format=vm-table", table).json(201)["format"], "vm-table");
    server.restart(Signal::TERM);
    let scenario = json!({ "datacenters": [{ "hosts": [{}] }], "workloads": [{ "type": "jobs", "trace": "t" }] });
    assert_eq!(server.post("/runs?wait=60", scenario.to_string()).json(200)["summary"]["makespan_s"], 500.0);
}

#[test]
fn a_trace_past_a_limit_is_refused_and_leaves_nothing() {
    let server = Server::with(&["--max-unpacked-mb", "1"]);
    server.post("/traces?name=x", large_trace()).problem(413, "--max-unpacked-mb");
    assert!(server.listed("/traces", "id").is_empty());
    assert_eq!(server.stray_files(), [""; 0]);
}
