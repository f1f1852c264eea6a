//! Databases of other versions.

use std::path::Path;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::database::{self, count, execute, sqlite_in};
use crate::server::{Server, nephos, on_trace, output, refusal, two_jobs};

/// A dump of a database at migration 2, and what the server that wrote it answered. The run
/// `interrupted` is marked as running, as a kill would leave it.
const DUMP: &str = include_str!("fixtures/database-2.sql");
const ANSWERS: &str = include_str!("fixtures/database-2.json");

fn old_database(directory: &Path) -> String {
    execute(&format!("{}?mode=rwc", sqlite_in(directory)), DUMP);
    sqlite_in(directory)
}

/// Later versions may add fields, but change none.
#[track_caller]
pub(crate) fn assert_holds(now: &Value, then: &Value) {
    match then {
        Value::Object(fields) => fields.iter().for_each(|(name, value)| assert_holds(&now[name], value)),
        _ => assert_eq!(now, then),
    }
}

fn assert_whole(server: &Server) {
    for (path, then) in serde_json::from_str::<Value>(ANSWERS).unwrap().as_object().unwrap() {
        assert_holds(&server.get(path).json(200), then);
    }
    let interrupted = server.listed("/runs?name=interrupted", "id");
    assert_eq!(server.ended(&format!("/runs/{}", interrupted[0].as_str().unwrap()))["summary"]["makespan_s"], 1000.0);
    server.run(&on_trace("log"));
    let stored = "SELECT CAST((SELECT SUM(bytes) FROM runs) + (SELECT SUM(bytes) FROM experiments)
                  + (SELECT SUM(bytes) FROM blobs) - stored_bytes AS BIGINT) FROM users";
    assert_eq!(count(&server.database, stored), 0);
}

#[test]
fn an_older_database_opens_whole() {
    assert_whole(&Server::on(old_database, &[]));
}

#[test]
fn an_older_database_is_copied_whole_without_being_migrated_itself() {
    let home = tempfile::tempdir().unwrap();
    let source = old_database(home.path());
    let before = std::fs::read(home.path().join("nephos.db")).unwrap();
    let copy = |directory: &Path| {
        let url = database::fresh(directory);
        output(nephos(directory).args(["copy", "--from", &source, "--to", &url]));
        url
    };
    assert_whole(&Server::on(copy, &[]));
    assert!(std::fs::read(home.path().join("nephos.db")).unwrap() == before);
}

/// A dump at migration 3, by a version that took two of its traces for VM tables. A run on `foreign` has ended, and
/// one on each of them is queued.
///
/// | `frame` | `,arrival,duration,cpus,mem` | `0,10,100,2,4096` | `1,60,200,4,8192` |
/// | `foreign` | `,came,took,wide,big` | `0,5,100,2,1024` | `1,60,200,4,2048` |
fn with_misread_traces(directory: &Path) -> String {
    let source = format!("sqlite://{}/old.db", directory.display());
    execute(&format!("{source}?mode=rwc"), include_str!("fixtures/database-3.sql"));
    let url = database::fresh(directory);
    output(nephos(directory).args(["copy", "--from", &source, "--to", &url]));
    url
}

fn run_named(server: &Server, name: &str) -> Value {
    server.ended(&format!("/runs/{}", server.listed(&format!("/runs?name={name}"), "id")[0].as_str().unwrap()))
}

#[test]
fn a_stored_trace_is_reported_as_runs_now_read_it() {
    let server = Server::on(with_misread_traces, &["--workers", "1"]);
    let frame = server.get("/traces/frame").json(200);
    // 2 x 100 + 4 x 200.
    assert_eq!(
        [&frame["format"], &frame["core_seconds"], &frame["error"]],
        [&json!("csv"), &json!(1000), &Value::Null]
    );
    assert!(frame["warnings"][0].as_str().unwrap().contains("`core_seconds` was 0.07 and is 1000"));
    assert_eq!(run_named(&server, "for+frame")["summary"]["core_seconds"], 1000.0);
    assert_eq!(server.listed("/traces", "outdated"), [false; 3]);
    assert_eq!(count(&server.database, "SELECT COUNT(*) FROM traces WHERE read_by = ''"), 0);
    assert_eq!(server.get("/traces/frame").json(200), frame);
    assert_eq!(server.get("/traces/log").json(200)["warnings"], json!([]));
}

#[test]
fn a_stored_trace_that_is_now_refused_keeps_its_file_and_results_and_takes_a_mapping() {
    let server = Server::on(with_misread_traces, &["--workers", "1"]);
    let refused = "cannot read the trace `foreign`: the format of a table with the columns `came`";
    server.post("/validate", on_trace("foreign").to_string()).problem(422, refused);
    assert!(run_named(&server, "for+foreign")["error"].as_str().unwrap().contains(refused));
    assert!(server.get("/traces/foreign").json(200)["error"].as_str().unwrap().contains("not recognised"));
    assert!(server.get("/traces/foreign/content").text(200).ends_with("\n1,60,200,4,2048\n"));

    let mapping = "column=submit_s=came&column=runtime_s=took&column=cores=wide";
    let mended = server.post(&format!("/traces/foreign/readings?{mapping}"), "").json(201);
    assert_eq!([&mended["core_seconds"], &mended["error"]], [&json!(1000), &Value::Null]);
    server.post("/validate", on_trace("foreign").to_string()).json(200);
    // What the version that ran it answered.
    let finished = run_named(&server, "finished");
    assert_eq!(finished["summary"]["makespan_s"], 2069.965517241379);
    assert!(finished["traces"]["foreign"].get("mapping").is_none());
}

#[test]
fn a_newer_database_is_refused_untouched_and_stops_a_worker_that_is_on_it() {
    let mut server = Server::idle();
    let mut worker = server.worker(&["--lease-s", "1"]);
    server.run(&two_jobs("stored"));
    server.stop(Signal::TERM);
    let migrations = count(&server.database, "SELECT COUNT(*) FROM _sqlx_migrations");
    execute(&server.database, "UPDATE _sqlx_migrations SET version = 9999 WHERE version = 4");
    assert!(!worker.0.wait().unwrap().success());

    let file = || std::fs::read(server.directory.path().join("nephos.db")).ok();
    let before = file();
    for command in [&["serve"][..], &["worker"], &["user", "add", "ada"], &["backup", "file"]] {
        refusal(&mut server.command(command), "a newer version of Nephos wrote it");
    }
    assert!(file() == before);
    assert_eq!(count(&server.database, "SELECT COUNT(*) FROM _sqlx_migrations"), migrations);
}
