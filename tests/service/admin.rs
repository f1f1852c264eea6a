//! The routes behind the admin's page.

use serde_json::{Value, json};

use crate::accounts::lab;
use crate::client::path;
use crate::database::execute;
use crate::server::{Server, TWO_JOBS, eventually, long_run, two_jobs};

#[test]
fn an_admin_sees_who_runs_what_where_and_cancels_all_of_one_user() {
    let server = Server::with(&["--auth", "--workers", "0"]);
    let (ada, ben, root) = (server.user(&["ada"]), server.user(&["ben"]), server.user(&["root", "--admin"]));
    let worker = server.worker(&[]);
    let long = path(&ada.post("/runs?visibility=private", long_run().to_string()).json(202));
    ada.await_progress(&long);
    ada.post("/experiments", json!({ "scenario": two_jobs("sweep"), "replications": 3 }).to_string()).json(202);
    let his = ben.submit(&two_jobs("his"));

    eventually(|| root.listed("/workers", "alive") == [true, true]);
    let workers = root.get("/workers").json(200);
    let busy = workers["items"].as_array().unwrap().iter().find(|item| item["pid"] == worker.0.id()).unwrap();
    assert_eq!([&busy["slots"], &busy["runs"][0]["owner"]], [&json!(1), &json!("ada")]);
    assert_eq!(path(&busy["runs"][0]), long);
    let queue = json!({ "paused": false, "queued_runs": 4, "running_runs": 1, "worker_slots": 1 });
    assert_eq!(ben.get("/queue").json(200), queue);
    assert_eq!([root.listed("/users", "running_runs"), root.listed("/users", "queued_runs")], [[1, 0, 0], [3, 1, 0]]);

    assert_eq!(root.post("/users/ada/cancel", "").json(200), json!({ "cancelled_runs": 4 }));
    assert_eq!(ada.listed("/runs?owner=ada", "status"), ["cancelled"; 4]);
    assert_eq!(ben.ended(&his)["status"], "succeeded");
    root.post("/users/adda/cancel", "").problem(404, "no user `adda`");
}

#[test]
fn a_users_use_is_what_they_store_and_the_time_of_their_last_30_days() {
    let server = lab();
    let (ada, root) = (server.user(&["ada"]), server.user(&["root", "--admin"]));
    root.upload("log", TWO_JOBS);
    for name in ["old", "one", "two"] {
        ada.run(&two_jobs(name));
    }
    execute(
        &server.database,
        "UPDATE runs SET ended_ms = ended_ms - CAST(31 AS BIGINT) * 86400000 WHERE name = 'old';
         UPDATE runs SET started_ms = ended_ms - 1500",
    );
    assert_eq!(root.listed("/users", "name"), ["ada", "root"]);
    assert_eq!(root.listed("/users", "recent_runs"), [2, 0]);
    assert_eq!(root.listed("/users", "recent_run_s"), [3.0, 0.0]);
    assert_eq!(root.listed("/users", "stored_mb")[1], TWO_JOBS.len() as f64 / 1e6);
}

#[test]
fn an_admin_adds_disables_and_enables_users_but_cannot_lock_themselves_out() {
    let server = Server::with(&["--auth", "--workers", "0"]);
    let root = server.user(&["root", "--admin"]);
    let added = root.post("/users", r#"{"name": "ada@lab", "expires_in_s": 3600}"#).json(201);
    assert!(added["first_token"]["expires_at"].is_string());
    let ada = server.bearing(added["first_token"]["token"].as_str().unwrap());
    ada.get("/users").problem(403, "only an admin");
    root.post("/users", r#"{"name": "ada@lab"}"#).problem(409, "already a user");
    for name in ["Ada", "a/b", "", ".."] {
        root.post("/users", json!({ "name": name }).to_string()).problem(422, "/name");
    }

    assert_eq!(root.patch("/users/ada%40lab", json!({ "disabled": true })).json(200)["role"], "member");
    ada.get("/runs").problem(401, "disabled");
    root.patch("/users/ada@lab", json!({ "disabled": false, "role": "admin" })).json(200);
    for change in [json!({ "disabled": true }), json!({ "role": "member" })] {
        root.patch("/users/root", change).problem(409, "themselves");
    }
    ada.patch("/users/root", json!({ "role": "member" })).json(200);
    root.get("/workers").problem(403, "only an admin");
}

#[test]
fn whoever_has_a_run_waiting_is_told_that_the_queue_is_paused() {
    let server = lab();
    let (ada, root) = (server.user(&["ada"]), server.user(&["root", "--admin"]));
    let ended = path(&ada.run(&two_jobs("before")));
    assert_eq!(root.patch("/queue", json!({ "paused": true })).json(200)["paused"], true);

    let accepted = ada.post("/runs?wait=1.5", two_jobs("waits").to_string()).json(202);
    let sweep = ada.post("/experiments", json!({ "scenario": two_jobs("sweep"), "replications": 1 }).to_string());
    let run = path(&accepted);
    for answer in [accepted, sweep.json(202), ada.get(&run).json(200), ada.events(&run).next().unwrap().1] {
        assert_eq!([&answer["status"], &answer["queue_paused"]], [&json!("queued"), &json!(true)]);
    }
    assert_eq!(ada.listed("/runs", "queue_paused"), [json!(true), json!(true), Value::Null]);
    assert!(ada.get(&ended).json(200).get("queue_paused").is_none());

    root.patch("/queue", json!({ "paused": false })).json(200);
    assert_eq!(ada.ended(&run)["status"], "succeeded");
}

#[test]
fn a_server_without_accounts_has_a_queue_and_workers_but_makes_no_users_or_tokens() {
    let server = Server::start();
    eventually(|| server.listed("/workers", "slots") == [1]);
    assert_eq!(server.patch("/queue", json!({ "paused": true })).json(200)["paused"], true);
    let refused = [
        server.get("/users"),
        server.post("/users", r#"{"name": "ada"}"#),
        server.patch("/users/ada", json!({ "role": "admin" })),
        server.post("/users/ada/cancel", ""),
        server.get("/tokens"),
        server.post("/tokens", r#"{"user": "ada"}"#),
        server.delete("/tokens/1"),
    ];
    refused.iter().for_each(|answer| drop(answer.problem(409, "no accounts")));
}
