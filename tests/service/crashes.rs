//! What a process that dies leaves behind, and the last try of a run under which two have.

use std::io::Write;
use std::net::TcpStream;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

use crate::client::path;
use crate::database::execute;
use crate::server::{Process, Server, eventually, long_run, output, two_jobs};

/// A worker of two slots, and a way to read the lines of its log that are about a run.
fn logging_worker(server: &Server) -> (Process, impl Fn(&str) -> Vec<Value> + use<>) {
    let log = tempfile::NamedTempFile::new().unwrap();
    let mut command =
        server.command(&["worker", "--workers=2", "--lease-s=2", "--log-level=warn", "--log-format=json"]);
    let worker = Process(command.stderr(log.reopen().unwrap()).spawn().unwrap());
    (worker, move |run: &str| {
        let text = std::fs::read_to_string(&log).unwrap();
        let lines = text.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
        lines.filter(|line| line["run"].as_str() == run.strip_prefix("/runs/")).collect()
    })
}

/// The state and the parent of a process, from the fields of its `stat` after its name.
fn state_and_parent(pid: i32) -> Option<(String, u32)> {
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    let mut fields = stat.rsplit_once(") ")?.1.split(' ');
    Some((fields.next()?.into(), fields.next()?.parse().ok()?))
}

fn child_of(parent: &Process) -> Option<i32> {
    let pids = std::fs::read_dir("/proc").unwrap().filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
    pids.into_iter().find(|&pid| state_and_parent(pid).is_some_and(|found| found.1 == parent.0.id()))
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "reads /proc")]
fn a_last_try_has_a_process_of_its_own_so_other_runs_go_on_and_only_the_culprit_fails() {
    let server = Server::with(&["--auth", "--workers", "0"]);
    let (ada, ben) = (server.user(&["ada"]), server.user(&["ben"]));
    let innocent = ben.submit(&two_jobs("innocent"));
    let sweep = ada.post("/experiments", json!({ "scenario": long_run(), "replications": 1 }).to_string()).json(202);
    let (culprit, sweep) = (format!("{}-0-0", path(&sweep)), path(&sweep).replace("runs", "experiments"));
    execute(&server.database, "UPDATE runs SET attempts = 2, crashes = 2");
    let (worker, log) = logging_worker(&server);
    assert_eq!(ben.ended(&innocent)["summary"]["energy_kwh"], 0.1);
    ada.await_start(&culprit);
    ben.run(&two_jobs("meanwhile"));

    kill_process(Pid::from_raw(child_of(&worker).unwrap()).unwrap(), Signal::KILL).unwrap();
    assert!(ada.ended(&culprit)["error"].as_str().unwrap().contains("its worker died 3 times"));
    eventually(|| log(&culprit).iter().any(|line| line["owner"] == "ada" && line["message"] == "a run has failed"));
    ada.post(&format!("{sweep}/replications?add=2"), "").json(202);
    assert_eq!(ada.ended(&sweep)["runs"]["failed"], 3);
    ben.run(&two_jobs("afterwards"));
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "reads /proc")]
fn a_last_try_ends_with_its_worker_and_is_not_failed_for_a_death_in_company() {
    let server = Server::with(&["--auth", "--workers", "0", "--lease-s", "600"]);
    let ada = server.user(&["ada"]);
    let suspect = ada.submit(&long_run());
    execute(&server.database, "UPDATE runs SET attempts = 2, crashes = 2");
    let (company, (mut worker, _)) = (ada.submit(&long_run()), logging_worker(&server));
    ada.await_start(&suspect);
    ada.await_start(&company);
    eventually(|| child_of(&worker).is_some());
    let child = child_of(&worker).unwrap();
    worker.stop(Signal::KILL);
    eventually(|| state_and_parent(child).is_none_or(|found| found.0 == "Z"));

    let (worker, log) = logging_worker(&server);
    eventually(|| ada.get(&suspect).json(200)["attempts"] == 4);
    for run in [&suspect, &company] {
        let is_named = |line: &Value| line["owner"] == "ada" && line["message"].as_str().unwrap().contains("has died");
        eventually(|| log(run).iter().any(is_named));
    }
    eventually(|| child_of(&worker).is_some());
    ada.cancel(&suspect).json(200);
    eventually(|| child_of(&worker).is_none());
}

#[test]
fn the_next_start_clears_the_temporary_files_of_a_killed_process_and_of_no_other() {
    let mut server = Server::idle();
    let host = server.address.strip_prefix("http://").unwrap().to_owned();
    let mut upload = TcpStream::connect(&host).unwrap();
    write!(upload, "POST /api/v1/traces HTTP/1.1\r\nHost: {host}\r\nContent-Length: 1000\r\n\r\nsubmit_s,").unwrap();
    eventually(|| server.stray_files().len() == 1);
    output(&mut server.command(&["worker", "--drain"]));
    assert_eq!(server.stray_files().len(), 1);
    server.restart(Signal::KILL);
    assert_eq!(server.stray_files(), [""; 0]);
}

#[test]
fn the_next_backup_clears_what_a_killed_one_left() {
    let server = Server::idle();
    for ending in ["", "partial", "partial-journal"] {
        std::fs::write(server.directory.path().join(format!("nephos-scratch-0123456789{ending}")), "").unwrap();
    }
    output(&mut server.command(&["backup", "lab.backup"]));
    assert_eq!(server.stray_files(), ["lab.backup"]);
}
