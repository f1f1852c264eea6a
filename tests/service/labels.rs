//! Names, tags and notes of runs.

use serde_json::json;

use crate::server::{Server, two_jobs};

#[test]
fn labels_change_one_at_a_time_and_are_searched() {
    let server = Server::idle();
    let (run, _) = (server.submit(&two_jobs("first")), server.submit(&two_jobs("second")));
    let notes = "Robert'); DROP TABLE runs;--\n<b>Ünïcode</b>";
    server.patch(&run, json!({ "tags": ["paper", " Fig 3 ", "paper", ""], "notes": notes })).json(200);
    let renamed = server.patch(&run, json!({ "name": "baseline" })).json(200);
    assert_eq!([&renamed["tags"], &renamed["notes"]], [&json!(["Fig 3", "paper"]), &json!(notes)]);
    assert_eq!(server.get(&run).json(200)["scenario"]["name"], "first");

    for query in ["tag=paper", "search=fig", "search=drop%20table", "search=BASE", &format!("search={}", &run[20..])] {
        assert_eq!(server.listed(&format!("/runs?{query}"), "name"), ["baseline"], "{query}");
    }
    assert!(server.listed("/runs?tag=Paper", "name").is_empty());
    let cleared = server.patch(&run, json!({ "name": null, "notes": null, "tags": [] })).json(200);
    assert_eq!([&cleared["name"], &cleared["notes"], &cleared["tags"]], [&json!(null), &json!(null), &json!([])]);
}

#[test]
fn a_bad_edit_names_its_place_and_changes_nothing() {
    let server = Server::idle();
    let run = server.submit(&two_jobs("first"));
    for (edit, words) in [
        (json!({ "name": "new", "tags": ["a", "b,c"] }), "/tags/1"),
        (json!({ "name": "x".repeat(201) }), "at most 200"),
        (json!({ "notes": "a\0b" }), "/notes"),
        (json!({ "tags": "paper" }), "tags: invalid type"),
        (json!({ "title": "new" }), "unknown field `title`"),
        (json!(["new"]), "JSON object"),
    ] {
        server.patch(&run, edit).problem(422, words);
    }
    assert_eq!(server.get(&run).json(200)["name"], "first");
}

#[test]
fn the_character_zero_breaks_neither_database() {
    let server = Server::start();
    server.post("/runs", two_jobs("a\0b").to_string()).problem(422, "NUL");
    let sweep = json!({ "name": "a\0b", "scenario": two_jobs("cell") });
    server.post("/experiments?wait=600", sweep.to_string()).json(200);
    server.post("/runs", crate::server::on_trace("a\0b").to_string()).problem(422, "trace");
    server.get("/runs?name=a%00b").problem(400, "%00");
}
