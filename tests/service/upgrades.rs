//! Databases of other versions.

use std::path::Path;

use rustix::process::Signal;
use serde_json::Value;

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
fn assert_holds(now: &Value, then: &Value) {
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

#[test]
fn a_newer_database_is_refused_untouched_and_stops_a_worker_that_is_on_it() {
    let mut server = Server::idle();
    let mut worker = server.worker(&["--lease-s", "1"]);
    server.run(&two_jobs("stored"));
    server.stop(Signal::TERM);
    execute(&server.database, "UPDATE _sqlx_migrations SET version = 9999 WHERE version = 3");
    assert!(!worker.0.wait().unwrap().success());

    let file = || std::fs::read(server.directory.path().join("nephos.db")).ok();
    let before = file();
    for command in [&["serve"][..], &["worker"], &["user", "add", "ada"], &["backup", "file"]] {
        refusal(&mut server.command(command), "a newer version of Nephos wrote it");
    }
    assert!(file() == before);
    assert_eq!(count(&server.database, "SELECT COUNT(*) FROM _sqlx_migrations"), 3);
}
