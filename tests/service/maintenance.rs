//! Backups, copies and retention.

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::calibrations::{calibrate, own_path, rack};
use crate::client::{Client, path};
use crate::database::{self, execute, sqlite_in};
use crate::server::{Server, TWO_JOBS, eventually, long_run, nephos, on_trace, output, refusal, two_jobs};

/// A little of everything, with the addresses that show it.
fn fill(user: &Client) -> Vec<String> {
    user.upload("log&column=runtime_s=len:min", "submit_s,len\n0,10\n");
    let run = path(&user.run(&on_trace("log")));
    user.patch(&run, json!({ "tags": ["paper"], "notes": "Fig. 3", "visibility": "private" })).json(200);
    let sweep = json!({ "scenario": on_trace("log"), "replications": 250 }).to_string();
    let experiment = path(&user.post("/experiments?wait=600", sweep).json(200)).replace("runs", "experiments");
    let of_run = ["", "/series", "/tables/tasks", "/charts/hosts"].map(|part| format!("{run}{part}"));
    let fitted = own_path(&calibrate(user, &rack(user)));
    let others =
        ["/session", &fitted, "/runs?limit=1000", "/traces", "/traces/log/content", &format!("{experiment}/results")];
    of_run.into_iter().chain(others.map(String::from)).collect()
}

fn read(user: &Client, paths: &[String]) -> Vec<String> {
    paths.iter().map(|path| user.get(path).text(200).to_owned()).collect()
}

#[test]
fn a_backup_of_a_live_server_restores_whole_and_takes_new_work() {
    let server = Server::with(&["--auth"]);
    let ada = server.user(&["ada"]);
    let paths = fill(&ada);
    let backup = server.directory.path().join("lab.backup").display().to_string();
    assert_eq!(output(&mut server.command(&["backup", &backup])), "Backed up the database, with 252 runs.");
    assert_eq!(server.stray_files(), ["lab.backup"]);
    // These two bytes of the header are 2 in a file that needs a write-ahead log beside it.
    assert_eq!(std::fs::read(&backup).unwrap()[18..20], [1, 1]);
    refusal(&mut server.command(&["backup", &backup]), "exists already");
    refusal(&mut server.command(&["restore", &backup]), "not empty");

    // A server has been started on the target before, as Compose does.
    let mut restored = Server::with(&["--auth"]);
    eventually(|| database::count(&restored.database, "SELECT COUNT(*) FROM processes") == 1);
    refusal(&mut restored.command(&["restore", &backup]), "stop it first");
    restored.stop(Signal::TERM);
    output(&mut restored.command(&["restore", &backup]));
    restored.resume(&["--auth"]);
    let again = restored.bearing(ada.token.as_ref().unwrap());
    assert_eq!(read(&again, &paths), read(&ada, &paths));
    restored.user(&["ben"]).upload("log", TWO_JOBS);
    again.run(&on_trace("log"));
}

/// The target is PostgreSQL when that is under test.
#[test]
fn a_copy_of_sqlite_queues_what_was_running_and_leaves_the_source_alone() {
    let source = Server::on(sqlite_in, &["--workers", "1"]);
    let finished = source.run(&two_jobs("finished"));
    let running = source.submit(&long_run());
    source.await_progress(&running);
    let copy = |directory: &std::path::Path| {
        let url = database::fresh(directory);
        output(nephos(directory).args(["copy", "--from", &source.database, "--to", &url]));
        url
    };
    let target = Server::on(copy, &["--workers", "0"]);
    assert_eq!(target.get(&path(&finished)).json(200), finished);
    assert_eq!(
        [&target, &source].map(|server| server.get(&running).json(200)["status"].clone()),
        ["queued", "running"]
    );
}

#[test]
fn retention_spares_what_is_recent_unfinished_or_tagged_keep() {
    let mut server = Server::start();
    server.run(&two_jobs("old"));
    server.patch(&path(&server.run(&two_jobs("kept"))), json!({ "tags": ["keep"] })).json(200);
    let sweep = |name| json!({ "scenario": two_jobs(name), "replications": 2 }).to_string();
    let [_, grown] = ["old sweep", "grown"].map(|name| server.post("/experiments?wait=600", sweep(name)).json(200));
    execute(&server.database, "UPDATE runs SET ended_ms = ended_ms - 10 * 86400000");
    server.run(&two_jobs("recent"));
    server.restart_with(Signal::TERM, &["--workers", "0"]);
    server.post(&format!("/experiments/{}/replications?add=1", grown["id"].as_str().unwrap()), "").json(202);

    let prune = |flags: &[&str]| output(server.command(&["prune", "--older-than-days"]).args(flags));
    assert_eq!(prune(&["11"]), "Deleted single runs: 0; experiments: 0.");
    assert_eq!(prune(&["9", "--dry-run"]), "Would delete single runs: 1; experiments: 1.");
    assert_eq!(server.listed("/runs", "name").len(), 8);
    server.restart_with(Signal::TERM, &["--workers", "0", "--retain-days", "9"]);
    let left = ["grown", "recent", "grown", "grown", "kept"].map(Value::from);
    eventually(|| server.listed("/runs", "name") == left);
    output(&mut server.command(&["prune", "--older-than-days", "0"]));
    assert_eq!(server.listed("/runs", "name"), ["grown", "grown", "grown", "kept"]);
}
