//! Fair shares, each user's limits, and idempotency keys.

use serde_json::{Value, json};

use crate::client::{Client, path};
use crate::server::{Server, TWO_JOBS, long_run, scenario, two_jobs};

fn sweep(runs: u32) -> String {
    json!({ "scenario": two_jobs("sweep"), "replications": runs }).to_string()
}

#[test]
fn a_newcomers_run_is_the_next_to_start() {
    let server = Server::with(&["--auth", "--workers", "1"]);
    let (ada, ben) = (server.user(&["ada"]), server.user(&["ben"]));
    let blocker = ada.submit(&long_run());
    ada.await_progress(&blocker);
    ada.post("/experiments", sweep(10_000)).json(202);
    let his = ben.submit(&long_run());
    ada.cancel(&blocker).json(200);
    ben.await_progress(&his);
    assert_eq!(ada.get("/session").json(200)["user"]["queued_runs"], 10_000);
}

#[test]
fn a_full_queue_refuses_only_its_owner_and_only_until_there_is_room() {
    let server = Server::with(&["--auth", "--workers", "0", "--max-queued-runs", "3"]);
    let (ada, ben) = (server.user(&["ada"]), server.user(&["ben"]));
    let first = ada.submit(&two_jobs("first"));
    ada.post("/experiments", sweep(3)).problem(429, "add 3 to 1");
    let experiment = ada.post("/experiments", sweep(2)).json(202);
    let more = format!("/experiments/{}/replications?add=1", experiment["id"].as_str().unwrap());
    for (route, body) in [("/runs", two_jobs("fourth").to_string()), (&more, String::new())] {
        let answer = ada.post(route, body);
        answer.problem(429, "may have 3 runs queued");
        assert!(answer.has_header("retry-after"));
    }
    ben.submit(&two_jobs("his"));
    ada.cancel(&first).json(200);
    assert_eq!(ada.post(&more, "").json(202)["replications"], 3);
}

#[test]
fn storage_is_limited_for_uploads_and_results_and_deleting_gives_it_all_back() {
    let server = Server::with(&["--auth", "--workers", "1", "--max-storage-mb", "1"]);
    let (ada, ben) = (server.user(&["ada"]), server.user(&["ben"]));
    let stored_mb = || ada.get("/session").json(200)["user"]["stored_mb"].as_f64().unwrap();
    // 19 bytes of header, and 4 for each job.
    let trace = |jobs| format!("submit_s,runtime_s\n{}", "0,1\n".repeat(jobs));
    for user in [&ada, &ada, &ben] {
        user.upload("large", trace(200_000));
    }
    assert_eq!(stored_mb(), 0.800_019);
    ada.post("/traces?name=more", trace(50_000)).problem(413, "may store 1 MB");

    ada.post("/experiments", sweep(1000)).problem(413, "may store 1 MB");

    let generate = json!({ "count": 30_000, "runtime_s": { "type": "exponential", "mean": 1 } });
    let failed = ada
        .post("/runs?wait=600", scenario("bulky", json!({ "type": "jobs", "generate": generate })).to_string())
        .json(200);
    assert!(failed["error"].as_str().unwrap().contains("may store 1 MB"));

    ada.delete("/traces/large").bytes(204);
    let experiment =
        format!("/experiments/{}", ada.post("/experiments?wait=600", sweep(2)).json(200)["id"].as_str().unwrap());
    ada.post(&format!("{experiment}/replications?add=1"), "").json(202);
    ada.get(&format!("{experiment}?wait=600")).json(200);
    ada.upload("small", TWO_JOBS);
    for thing in [path(&failed), path(&ada.run(&two_jobs("small"))), experiment, "/traces/small".into()] {
        assert!(stored_mb() > 0.0);
        ada.delete(&thing).bytes(204);
    }
    assert_eq!(stored_mb(), 0.0);
}

#[test]
fn too_many_requests_are_refused_to_their_sender_alone() {
    let server = Server::with(&["--auth", "--workers", "0", "--max-requests-per-min", "1"]);
    let (ada, ben) = (server.user(&["ada"]), server.user(&["ben"]));
    ada.get("/runs").json(200);
    let answer = ada.get("/runs");
    answer.problem(429, "1 requests a minute");
    assert!((1..=60).contains(&answer.header("retry-after").parse::<u32>().unwrap()));
    ben.get("/runs").json(200);
    ada.send("GET", "/readyz", &[], ()).bytes(200);
}

#[test]
fn the_servers_limit_on_wall_time_holds_on_any_worker() {
    let server = Server::with(&["--workers", "0", "--max-run-s", "1"]);
    let (run, _worker) = (server.submit(&long_run()), server.worker(&[]));
    assert!(server.ended(&run)["error"].as_str().unwrap().contains("limit of 1 s"));
    server.run(&two_jobs("next"));
}

#[test]
fn a_key_makes_one_run_however_often_and_however_much_at_once_it_is_sent() {
    let server = Server::with(&["--auth", "--workers", "0"]);
    let (ada, ben) = (server.user(&["ada"]), server.user(&["ben"]));
    let send = |user: &Client, route: &str, key, body: String| {
        user.send("POST", &format!("/api/v1{route}"), &[("Idempotency-Key", key)], body)
    };
    let once = |user: &Client| send(user, "/runs", "k", two_jobs("once").to_string()).json(202)["id"].clone();
    let ids: Vec<Value> =
        std::thread::scope(|scope| [(); 8].map(|()| scope.spawn(|| once(&ada))).map(|sent| sent.join().unwrap()))
            .into();
    assert_eq!(ids, vec![ids[0].clone(); 8]);
    assert_ne!(once(&ben), ids[0]);
    send(&ada, "/runs", "k", two_jobs("other").to_string()).problem(422, "another request");

    let [first, again] = [(); 2].map(|()| send(&ada, "/experiments", "e", sweep(2)).json(202));
    assert_eq!(first, again);
    let more = format!("/experiments/{}/replications?add=3", first["id"].as_str().unwrap());
    assert_eq!([(); 2].map(|()| send(&ada, &more, "m", String::new()).json(202)["replications"].clone()), [5, 5]);
    assert_eq!(ada.listed("/runs?owner=ada", "id").len(), 6);
}
