//! Users, tokens and browsers' sessions.

use rustix::process::Signal;
use serde_json::json;

use crate::client::path;
use crate::database::count;
use crate::server::{Server, TWO_JOBS, on_trace, output, refusal, two_jobs};

pub(crate) fn lab() -> Server {
    Server::with(&["--auth", "--workers", "1"])
}

#[test]
fn a_token_works_until_it_is_revoked_and_is_stored_only_as_a_hash() {
    let server = lab();
    let ada = server.user(&["ada"]);
    let second = output(&mut server.command(&["token", "add", "ada", "--label", "laptop"]));
    assert_eq!(
        count(&server.database, &format!("SELECT COUNT(*) FROM tokens WHERE sha256 LIKE '%{}%'", &second[7..])),
        0
    );
    assert_eq!(server.bearing(&second).run(&two_jobs("hers"))["owner"], "ada");

    let listed = output(&mut server.command(&["token", "list", "ada"]));
    assert!(!listed.contains(&second[7..]));
    let id = listed.lines().find(|line| line.ends_with("laptop")).unwrap().split(' ').next().unwrap();
    output(&mut server.command(&["token", "revoke", id]));
    let refused = server.bearing(&second).get("/runs");
    refused.problem(401, "revoked");
    assert_eq!(refused.header("www-authenticate"), "Bearer");
    ada.get("/runs").json(200);

    refusal(&mut server.command(&["token", "revoke", id]), "no such token");
    refusal(&mut server.command(&["token", "add", "adda"]), "did you mean `ada`?");
    refusal(&mut server.command(&["user", "add", "ada"]), "already a user `ada`");
    refusal(&mut server.command(&["user", "add", "a/b"]), "lower-case letters");
}

#[test]
fn roles_and_disabling_take_effect_at_once() {
    let server = lab();
    let (ada, ben) = (server.user(&["ada"]), server.user(&["ben"]));
    let run = path(&ada.run(&two_jobs("hers")));
    ben.patch(&run, json!({ "name": "his" })).problem(403, "its owner, `ada`");
    output(&mut server.command(&["user", "role", "ben", "admin"]));
    ben.patch(&run, json!({ "name": "his" })).json(200);

    output(&mut server.command(&["user", "disable", "ada"]));
    ada.get(&run).problem(401, "disabled");
    assert!(output(&mut server.command(&["user", "list"])).contains("ada   member  disabled"));
    output(&mut server.command(&["user", "enable", "ada"]));
    assert_eq!(ada.get(&run).json(200)["name"], "his");
}

#[test]
fn a_session_ends_with_signing_out_or_with_its_token() {
    let server = lab();
    let token = server.user(&["ada"]).token.unwrap();
    assert_eq!(server.get("/session").json(200), json!({ "accounts": true, "user": null }));
    server.post("/session", r#"{"token": "guess"}"#).problem(401, "unknown");
    let sign_in = || {
        let answer = server.post("/session", json!({ "token": format!(" {token}\n") }).to_string());
        assert_eq!(answer.json(200)["user"]["name"], "ada");
        let (cookie, attributes) = answer.header("set-cookie").split_once(';').unwrap();
        assert!(attributes.ends_with("HttpOnly; SameSite=Strict") && !cookie.contains(&token));
        cookie.to_owned()
    };
    let status =
        |cookie: &str| server.send("GET", "/api/v1/runs", &[("Cookie", &format!("a=b; {cookie}"))], ()).status();

    let (first, second) = (sign_in(), sign_in());
    server.post("/session", json!({ "token": first.split_once('=').unwrap().1 }).to_string()).problem(401, "unknown");
    server.send("DELETE", "/api/v1/session", &[("Cookie", &first)], ()).bytes(204);
    assert_eq!([status(&first), status(&second)], [401, 200]);
    output(&mut server.command(&["token", "revoke", &token]));
    assert_eq!(status(&second), 401);
}

#[test]
fn trace_names_belong_to_their_owners() {
    let server = lab();
    let (ada, ben) = (server.user(&["ada"]), server.user(&["ben"]));
    let hers = ada.upload("log", TWO_JOBS);
    ben.post("/runs", on_trace("log").to_string()).problem(422, "no trace has the name");
    ben.upload("log", "submit_s,runtime_s\n0,7\n");
    let makespan_s = |user: &crate::client::Client, name| user.run(&on_trace(name))["summary"]["makespan_s"].clone();
    assert_eq!([makespan_s(&ada, "log"), makespan_s(&ben, "log"), makespan_s(&ben, "ada/log")], [1000.0, 7.0, 1000.0]);

    let export = ada.get(&format!("{}/export", path(&ada.run(&on_trace("log"))))).json(200);
    ada.patch("/traces/log", json!({ "visibility": "private" })).json(200);
    assert_eq!(ada.upload("log", TWO_JOBS)["visibility"], "private");
    for document in [on_trace("ada/log"), on_trace(hers["id"].as_str().unwrap()), export] {
        let problem = ben.post("/runs", document.to_string()).problem(422, "no trace has the");
        assert!(!problem.to_string().contains("did you mean `ada"));
    }
    assert_eq!(ben.listed("/traces", "owner"), ["ben"]);

    assert_eq!(ada.upload("log", "submit_s,runtime_s\n0,9\n")["visibility"], "private");
    let experiment = json!({ "scenario": on_trace("log"), "replications": 1 });
    for (route, document) in [("/runs", on_trace("log")), ("/experiments", experiment)] {
        let visibility =
            |query| ada.post(&format!("{route}?wait=600{query}"), document.to_string()).json(200)["visibility"].clone();
        assert_eq!(["", "&visibility=lab"].map(visibility), ["private", "lab"]);
    }
}

#[test]
fn an_experiment_takes_its_runs_with_it_into_privacy() {
    let server = lab();
    let (ada, ben) = (server.user(&["ada"]), server.user(&["ben"]));
    let document = json!({ "scenario": two_jobs("sweep"), "replications": 2 }).to_string();
    let id =
        ada.post("/experiments?wait=600&visibility=private", document).json(200)["id"].as_str().unwrap().to_owned();
    ada.post(&format!("/experiments/{id}/replications?add=1"), "").json(202);
    let seen = || [ben.listed("/experiments", "id").len(), ben.listed("/runs?owner=ada", "id").len()];
    assert_eq!(seen(), [0, 0]);
    ada.patch(&format!("/runs/{id}-0-0"), json!({ "visibility": "lab" })).problem(409, "belongs to an experiment");
    ada.patch(&format!("/experiments/{id}"), json!({ "visibility": "lab" })).json(200);
    assert_eq!(seen(), [1, 3]);
}

#[test]
fn what_was_made_without_accounts_is_the_labs_and_only_admins_change_it() {
    let mut server = Server::start();
    server.post("/runs?visibility=private", two_jobs("secret").to_string()).problem(400, "--auth");
    server.upload("log", TWO_JOBS);
    let run = path(&server.run(&on_trace("log")));
    server.restart_with(Signal::TERM, &["--auth"]);
    let (ada, root) = (server.user(&["ada"]), server.user(&["root", "--admin"]));
    ada.run(&on_trace("log"));
    ada.delete(&run).problem(403, "no owner");
    root.delete(&run).bytes(204);
}
