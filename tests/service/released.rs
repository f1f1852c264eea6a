//! Databases of both kinds that version 0.1.0 made, and what it answered of them.
//!
//! The token of each user is `token-of-NAME`. `root` is an admin and `cy` is disabled. Ada's trace `log` became private
//! after Ben had run the experiment `ended` on it and queued `waiting`. Her run `interrupted` is as a kill left it.

use std::path::Path;

use serde_json::{Value, json};

use crate::database::{self, count, execute, sqlite_in};
use crate::server::{BRISK, Server, TWO_JOBS, nephos, on_trace, output};
use crate::upgrades::assert_holds;

/// Of the kind under test. It has not been migrated.
fn released_database(directory: &Path) -> String {
    let url = database::fresh(directory);
    if url.starts_with("sqlite") {
        return released_sqlite(directory);
    }
    execute(&url, include_str!("fixtures/release-0.1.0-postgres.sql"));
    url
}

fn released_sqlite(directory: &Path) -> String {
    execute(&format!("{}?mode=rwc", sqlite_in(directory)), include_str!("fixtures/release-0.1.0-sqlite.sql"));
    sqlite_in(directory)
}

fn assert_whole(database: impl FnOnce(&Path) -> String) {
    let server = Server::on(database, &[&BRISK[..], &["--auth"]].concat());
    let [root, ada, ben, cy] = ["root", "ada", "ben", "cy"].map(|name| server.bearing(&format!("token-of-{name}")));
    let answers: Value = serde_json::from_str(include_str!("fixtures/release-0.1.0.json")).unwrap();
    for (path, then) in answers.as_object().unwrap() {
        assert_holds(&root.get(path).json(200), then);
    }
    assert_eq!(ada.get("/traces/log/content").text(200), TWO_JOBS);

    // Everyone has the access that they had.
    cy.get("/runs").problem(401, "disabled");
    assert_eq!(ada.listed("/tokens", "label"), ["", "laptop"]);
    assert_eq!(ada.listed("/tokens", "expires_at"), [Value::Null, Value::Null]);
    assert_eq!([&ada, &ben].map(|user| user.listed("/runs?owner=ada", "name").len()), [2, 1]);
    assert_eq!(root.listed("/users", "role"), ["member", "member", "member", "admin"]);

    // What had not ended ends: two jobs, of 600 s and 400 s, one after the other.
    for id in root.listed("/runs", "id") {
        let run = root.ended(&format!("/runs/{}", id.as_str().unwrap()));
        let makespan_s = if run["name"] == "cancelled" { Value::Null } else { json!(1000.0) };
        assert_eq!(run["summary"]["makespan_s"], makespan_s, "{run}");
        if run["status"] == "succeeded" {
            let later = root.get(&format!("/runs/{}/charts/series?names=grid_w", id.as_str().unwrap()));
            assert_eq!(later.json(200)["series"], json!([]));
        }
    }
    assert_eq!(root.listed("/experiments", "status"), ["succeeded"; 2]);
    ada.run(&on_trace("log"));

    // All of it can be deleted, which gives back exactly the room that it took.
    for (user, list) in [(&ada, "/runs?owner=ada"), (&ada, "/traces"), (&ben, "/experiments"), (&ben, "/runs")] {
        for id in user.listed(list, "id") {
            user.delete(&format!("{}/{}", list.split('?').next().unwrap(), id.as_str().unwrap())).bytes(204);
        }
    }
    assert_eq!(count(&server.database, "SELECT COUNT(*) FROM users WHERE stored_bytes <> 0"), 0);
    assert_eq!(count(&server.database, "SELECT COUNT(*) FROM runs"), 0);
}

#[test]
fn a_database_of_the_release_opens_whole() {
    assert_whole(released_database);
}

/// A backup is a SQLite database of the version that wrote it.
#[test]
fn a_backup_of_the_release_is_restored_whole() {
    let home = tempfile::tempdir().unwrap();
    let backup = released_sqlite(home.path());
    assert_whole(|directory| {
        let url = database::fresh(directory);
        output(nephos(directory).args(["restore", backup.trim_start_matches("sqlite://"), "--database", &url]));
        url
    });
}
