//! Paging and filtering the list of runs.

use serde_json::{Value, json};

use crate::server::{Server, TWO_JOBS, long_run, on_trace, scenario, two_jobs};

#[test]
fn pages_neither_skip_nor_repeat_while_runs_come_and_go() {
    let server = Server::idle();
    let runs = ["a", "b", "c", "d"].map(|name| server.submit(&two_jobs(name)));
    assert_eq!(server.listed("/runs?limit=2", "name"), ["d", "c"]);
    let cursor = server.get("/runs?limit=2").json(200)["next_cursor"].clone();

    server.submit(&two_jobs("e"));
    server.cancel(&runs[2]).json(200);
    server.delete(&runs[2]).bytes(204);

    let second = format!("/runs?limit=2&cursor={}", cursor.as_str().unwrap());
    assert_eq!(server.listed(&second, "name"), ["b", "a"]);
    assert_eq!(server.get(&second).json(200)["next_cursor"], Value::Null);
}

#[test]
fn filters_combine_and_take_their_text_literally() {
    let server = Server::idle();
    server.upload("pair", TWO_JOBS);
    let runs = ["100% load", "100 Loads", "it's_odd\\"].map(|name| server.submit(&two_jobs(name)));
    server.submit(&on_trace("pair"));
    server.cancel(&runs[0]).json(200);

    let names = |query: &str| server.listed(&format!("/runs?{query}"), "name");
    assert_eq!(names("status=cancelled"), ["100% load"]);
    assert_eq!(names("name=LOAD"), ["100 Loads", "100% load"]);
    assert_eq!(names("name=LOAD&status=queued"), ["100 Loads"]);
    assert_eq!(names("name=0%25"), ["100% load"]);
    for text in ["_", "%27", "%5C"] {
        assert_eq!(names(&format!("name={text}")), ["it's_odd\\"]);
    }
    assert_eq!(names("trace=pair"), ["on a trace"]);
    server.get("/runs?trace=other").problem(404, "`other`");
}

#[test]
fn a_sorted_list_pages_through_ties_and_puts_runs_without_the_metric_last() {
    let server = Server::start();
    for (name, runtime_s) in [("b", 30.1), ("D", 10.0), ("a", 30.1), ("c", 20.0)] {
        server.run(&scenario(name, json!({ "type": "jobs", "jobs": [{ "runtime_s": runtime_s }] })));
    }
    let mut unfinished = long_run();
    unfinished["name"] = "z".into();
    server.cancel(&server.submit(&unfinished)).json(200);

    for (sort, expected) in [
        ("makespan_s", "Dcbaz"),
        ("-makespan_s", "abcDz"),
        ("name", "abcDz"),
        ("created_at", "bDacz"),
        ("status", "zbDac"),
    ] {
        let (mut names, mut cursor) = (String::new(), Some(String::new()));
        while let Some(after) = cursor {
            let page = server.get(&format!("/runs?limit=1&sort={sort}{after}")).json(200);
            names += page["items"][0]["name"].as_str().unwrap();
            cursor = page["next_cursor"].as_str().map(|cursor| format!("&cursor={cursor}"));
        }
        assert_eq!(names, expected, "{sort}");
    }
    server.get("/runs?sort=speed").problem(400, "`speed`");
    server.get("/runs?sort=name&cursor=3").problem(400, "not a `next_cursor` of this list");
}
