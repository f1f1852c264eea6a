//! Changes that take many transactions.

use serde_json::json;

use crate::client::path;
use crate::database::count;
use crate::server::{Server, TWO_JOBS, on_trace, scenario};

#[test]
fn a_large_experiment_is_queued_extended_hidden_cancelled_and_deleted_whole() {
    let server = Server::with(&["--auth", "--workers", "0"]);
    let (ada, ben) = (server.user(&["ada"]), server.user(&["ben"]));
    ada.upload("log", TWO_JOBS);
    let stored_mb = || ada.get("/session").json(200)["user"]["stored_mb"].clone();
    let (before, counted) = (stored_mb(), |rows| count(&server.database, &format!("SELECT COUNT(*) FROM {rows}")));
    let factors = json!({ "/datacenters/0/hosts/0/cores": [1, 2, 3] });
    let design = json!({ "scenario": on_trace("log"), "factors": factors, "replications": 400 });
    let experiment = path(&ada.post("/experiments", design.to_string()).json(202)).replace("runs", "experiments");
    assert_eq!(ada.post(&format!("{experiment}/replications?add=300"), "").json(202)["runs"]["queued"], 2100);
    assert_eq!(counted("runs JOIN run_traces ON run_seq = seq WHERE seq = 1 + 3 * replication + cell"), 2100);

    ada.patch(&experiment, json!({ "visibility": "private" })).json(200);
    assert_eq!(ben.listed("/runs", "id").len(), 0);
    assert_eq!(ada.cancel(&experiment).json(200)["runs"]["cancelled"], 2100);
    ada.delete(&experiment).bytes(204);
    assert_eq!([counted("runs"), counted("experiments")], [0, 0]);
    assert_eq!(stored_mb(), before);
}

#[test]
fn results_that_are_read_in_slices_have_each_of_their_own_runs_once() {
    let server = Server::idle();
    server.upload("log", TWO_JOBS);
    let design = json!({ "scenario": on_trace("log"), "replications": 400 }).to_string();
    let submit = || path(&server.post("/experiments", design.clone()).json(202)).replace("runs", "experiments");
    // The other's runs lie between its first 400 and the rest.
    let (experiment, _other) = (submit(), submit());
    server.post(&format!("{experiment}/replications?add=701"), "").json(202);
    let results = server.get(&format!("{experiment}/results"));
    let replications = results.text(200).lines().skip(1).map(|row| row.split(',').next().unwrap().parse().ok());
    assert!(replications.eq((0..1101).map(Some)));
}

#[test]
#[ignore = "takes a quarter of a minute"]
fn results_and_a_trace_of_many_megabytes_are_stored_and_deleted_whole() {
    let server = Server::start();
    let counted = |query| count(&server.database, query);
    let random = json!({ "type": "exponential", "mean": 1 });
    let generate = json!({ "count": 150_000, "interarrival_s": random, "runtime_s": random });
    let run = path(&server.run(&scenario("large", json!({ "type": "jobs", "generate": generate }))));
    assert!(counted("SELECT bytes FROM runs") > 5_000_000);
    assert_eq!(server.get(&format!("{run}/tables/tasks?format=csv")).text(200).lines().count(), 150_001);
    server.delete(&run).bytes(204);

    let content = format!("submit_s,runtime_s\n{}", format!("0.{},1\n", "0".repeat(95)).repeat(60_000));
    server.upload("large", &content);
    assert!(server.get("/traces/large/content").text(200) == content);
    server.delete("/traces/large").bytes(204);
    for rows in ["result_chunks", "blob_chunks", "blobs", "users WHERE stored_bytes <> 0"] {
        assert_eq!(count(&server.database, &format!("SELECT COUNT(*) FROM {rows}")), 0);
    }
}
