//! Traces that become private under other users' runs, and repeats of private runs.

use serde_json::{Value, json};

use crate::accounts::lab;
use crate::client::{Client, path};
use crate::database::{count, execute};
use crate::server::{Server, TWO_JOBS, nephos, on_trace, output, two_jobs};

fn show(owner: &Client, thing: &str, visibility: &str) {
    owner.patch(thing, json!({ "visibility": visibility })).json(200);
}

/// The path of a private experiment of two runs, once it has ended.
fn sweep(user: &Client, trace: &str) -> String {
    let document = json!({ "scenario": on_trace(trace), "replications": 2 }).to_string();
    path(&user.post("/experiments?wait=600&visibility=private", document).json(200)).replace("runs", "experiments")
}

fn stored_mb(user: &Client) -> Value {
    user.get("/session").json(200)["user"]["stored_mb"].clone()
}

#[test]
fn no_more_runs_are_made_on_a_trace_that_has_become_private() {
    let server = lab();
    let (ada, ben, root) = (server.user(&["ada"]), server.user(&["ben"]), server.user(&["root", "--admin"]));
    let id = ada.upload("log", TWO_JOBS)["id"].as_str().unwrap().to_owned();
    let (his, hers) = (sweep(&ben, "ada/log"), sweep(&ada, "log"));
    let export = ben.get(&format!("{}-0-0/export", his.replace("experiments", "runs"))).json(200);
    let add = |user: &Client, experiment: &str| user.post(&format!("{experiment}/replications?add=1"), "");

    show(&ada, "/traces/log", "private");
    for caller in [&ben, &root] {
        add(caller, &his).problem(409, "`ada/log` has been made private");
    }
    ben.post("/runs", export.to_string()).problem(422, "no trace has");
    for name in ["ada/log", &id] {
        ben.post("/runs", on_trace(name).to_string()).problem(422, "no trace has");
        ben.post("/experiments", json!({ "scenario": on_trace(name) }).to_string()).problem(422, "no trace has");
    }
    assert_eq!(ben.get(&his).json(200)["replications"], 2);
    add(&ada, &hers).json(202);

    show(&ada, "/traces/log", "lab");
    add(&ben, &his).json(202);
}

#[test]
fn no_other_reading_of_its_file_stays_open_when_a_trace_becomes_private() {
    let server = lab();
    let (ada, ben, cy) = (server.user(&["ada"]), server.user(&["ben"]), server.user(&["cy"]));
    let first = ada.upload("log", TWO_JOBS)["id"].as_str().unwrap().to_owned();
    let mut export = ben.get(&format!("{}/export", path(&ben.run(&on_trace("ada/log"))))).json(200);
    ada.post("/traces/log/readings?column=runtime_s=runtime_s:min", "").json(201);
    // An export with a reading that no trace has gives him a trace of her file.
    export["traces"]["ada/log"]["format"] = "csv".into();
    let borrowed = ben.run(&export)["traces"]["ada/log"]["id"].as_str().unwrap().to_owned();
    let named = ben.post(&format!("/traces/{borrowed}/readings?name=mine"), "").json(201)["id"].clone();
    let his = sweep(&ben, "mine");
    assert_eq!(cy.listed("/traces", "id").len(), 4);

    show(&ada, "/traces/log", "private");
    for user in [&ben, &cy] {
        assert_eq!(user.listed("/traces", "id"), [] as [Value; 0]);
        user.post("/runs", export.to_string()).problem(422, "no trace has");
        for id in [&first, &borrowed, named.as_str().unwrap()] {
            user.get(&format!("/traces/{id}/content")).problem(404, "no trace");
        }
    }
    ben.post(&format!("{his}/replications?add=1"), "").problem(409, "made private");
    assert_eq!(ada.run(&export)["visibility"], "private");

    // Her last trace of the file takes his with it.
    ada.delete(&path(&json!({ "id": ada.listed("/runs?owner=ada", "id")[0] }))).bytes(204);
    for id in [&first, "log"] {
        ada.delete(&format!("/traces/{id}")).bytes(204);
    }
    assert_eq!(count(&server.database, "SELECT COUNT(*) FROM blob_chunks"), 0);
    assert_eq!(stored_mb(&ada), 0.0);
    ben.delete(&his).bytes(204);
    ben.listed("/runs", "id").iter().for_each(|id| _ = ben.delete(&path(&json!({ "id": id }))).bytes(204));
    assert_eq!(stored_mb(&ben), 0.0);
}

#[test]
fn the_owner_of_a_private_trace_deletes_it_and_other_users_keep_their_results() {
    let mut server = lab();
    let (ada, ben, root) = (server.user(&["ada"]), server.user(&["ben"]), server.user(&["root", "--admin"]));
    let trace = ada.upload("log", TWO_JOBS);
    let (his, hers) = (sweep(&ben, "ada/log"), path(&ada.run(&on_trace("log"))));
    let run = format!("{}-0-0", his.replace("experiments", "runs"));
    let parts = ["", "/export", "/tables/tasks"].map(|part| format!("{run}{part}"));
    let before = parts.each_ref().map(|part| ben.get(part).json(200));

    let list = format!("/runs?trace={}", trace["id"].as_str().unwrap());
    let both = format!(
        "1 of `ada`: delete first what `GET /api/v1{list}` lists; 2 of `ben` (2 private): make the trace private"
    );
    ada.delete("/traces/log").problem(409, &both);
    ada.delete(&hers).bytes(204);
    // Now that list is empty, and the answer no longer points to it.
    assert!(!ada.delete("/traces/log").problem(409, "2 of `ben`").to_string().contains(&list));

    root.patch("/queue", json!({ "paused": true })).json(200);
    let queued = ben.submit(&on_trace("ada/log"));
    show(&ada, "/traces/log", "private");
    ada.delete("/traces/log").problem(409, "1 of `ben`, queued or running");
    ben.cancel(&queued).json(200);
    // A run that is accepted and has no row yet, as in a large experiment, counts as queued.
    execute(&server.database, "UPDATE experiments SET replications = 3, unqueued = 1");
    ada.delete("/traces/log").problem(409, "queued");
    assert_eq!(root.listed("/users", "queued_runs"), [0, 1, 0]);
    assert_eq!(ada.get("/queue").json(200)["queued_runs"], 1);
    ben.cancel(&his).json(200);
    ada.delete("/traces/log").bytes(204);

    assert_eq!(count(&server.database, "SELECT COUNT(*) FROM blob_chunks"), 0);
    assert_eq!(stored_mb(&ada), 0.0);
    assert_eq!(root.listed("/traces", "id"), [] as [Value; 0]);
    assert_eq!(parts.each_ref().map(|part| ben.get(part).json(200)), before);
    // An upload of the same file is another trace, which his export finds and his experiment does not.
    ada.upload("log", TWO_JOBS);
    ben.post(&format!("{his}/replications?add=1"), "").problem(409, "private or deleted");
    ben.post("/validate", before[1].to_string()).json(200);

    for thing in [&his, &queued] {
        ben.delete(thing).bytes(204);
    }
    server.restart_with(rustix::process::Signal::TERM, &["--auth"]);
    crate::server::eventually(|| count(&server.database, "SELECT COUNT(*) FROM traces") == 1);
}

#[test]
fn the_export_of_a_private_run_makes_a_private_run() {
    let server = lab();
    let (ada, ben) = (server.user(&["ada"]), server.user(&["ben"]));
    let run = path(&ada.run(&two_jobs("hers")));
    let export = |run: &str| ada.get(&format!("{run}/export")).json(200);
    assert_eq!(ada.run(&export(&run))["visibility"], "lab");

    show(&ada, &run, "private");
    let document = json!({ "scenario": two_jobs("sweep") }).to_string();
    let cell = format!("{}-0-0", path(&ada.post("/experiments?wait=600&visibility=private", document).json(200)));
    let again = path(&ada.run(&export(&run)));
    for source in [&run, &cell, &again] {
        ben.get(&path(&ada.run(&export(source)))).problem(404, "no run");
    }
    assert_eq!(ada.post("/runs?wait=600&visibility=lab", export(&run).to_string()).json(200)["visibility"], "lab");

    // It stays so through the command line, and a server without accounts says that it cannot keep it so.
    let directory = server.directory.path();
    std::fs::write(directory.join("first.json"), export(&run).to_string()).unwrap();
    output(nephos(directory).args(["run", "first.json", "--set", "/seed=7", "--export", "second.json"]));
    let second: Value = serde_json::from_slice(&std::fs::read(directory.join("second.json")).unwrap()).unwrap();
    assert_eq!(ada.run(&second)["visibility"], "private");
    let open = Server::start().run(&second);
    assert_eq!(open["visibility"], "lab");
    assert!(open["warnings"][0].as_str().unwrap().contains("nothing is private"));
}
