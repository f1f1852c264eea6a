//! Killed processes, a restarted database and a full disk.

use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rustix::process::Signal;
use serde_json::{Value, json};

use crate::client::path;
use crate::database::{Postgres, count, execute, sqlite_in};
use crate::server::{Server, TWO_JOBS, eventually, on_trace, output, scenario, two_jobs};

const RUNS: usize = 500;
const KILLS: usize = 50;
const SEEDS: usize = 10;
const FLAGS: [&str; 4] = ["--workers", "1", "--lease-s", "1"];

fn random_jobs(seed: usize) -> Value {
    let generate = json!({ "count": 1000, "runtime_s": { "type": "exponential", "mean": 10 } });
    let mut scenario = scenario("random", json!({ "type": "jobs", "generate": generate }));
    (scenario["seed"], scenario["metrics"]) = (seed.into(), json!({ "interval_s": 500 }));
    scenario
}

fn results(server: &Server, run: &Value) -> [Value; 3] {
    let part = |name| Value::from(server.get(&format!("{}/{name}?format=csv", path(run))).text(200));
    [run["summary"].clone(), part("series"), part("tables/tasks")]
}

/// From here on, the database itself counts how often each run ends.
fn count_endings(server: &Server) {
    let counting = if server.database.starts_with("sqlite") {
        "BEGIN INSERT INTO endings VALUES (NEW.seq); END"
    } else {
        execute(
            &server.database,
            "CREATE FUNCTION ended() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO endings VALUES (NEW.seq); RETURN NEW; END'",
        );
        "EXECUTE FUNCTION ended()"
    };
    let trigger = "CREATE TRIGGER ended AFTER UPDATE ON runs FOR EACH ROW WHEN (NEW.ended_ms IS NOT NULL)";
    execute(&server.database, &format!("CREATE TABLE endings (seq BIGINT); {trigger} {counting}"));
}

/// Submits ten runs and then kills one of a server and two workers, fifty times over.
fn survives_kills(mut server: Server, mut between: impl FnMut(usize)) {
    let undisturbed: Vec<_> = (0..SEEDS).map(|seed| results(&server, &server.run(&random_jobs(seed)))).collect();
    count_endings(&server);
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    let (mut workers, mut accepted) = ([(); 2].map(|()| server.worker(&FLAGS[2..])), BTreeMap::new());
    for kill in 0..KILLS {
        // A third death under one run would rightly fail it.
        eventually(|| {
            count(&server.database, "SELECT COUNT(*) FROM runs WHERE attempts > 1 AND ended_ms IS NULL") == 0
        });
        for run in kill * RUNS / KILLS..(kill + 1) * RUNS / KILLS {
            let (key, body) = (run.to_string(), random_jobs(run % SEEDS).to_string());
            eventually(|| {
                let answer = server.send("POST", "/api/v1/runs", &[("Idempotency-Key", &key)], &body);
                answer.status() != 503 && accepted.insert(path(&answer.json(202)), run % SEEDS).is_none()
            });
        }
        std::thread::sleep(Duration::from_millis(random.random_range(0..100)));
        match workers.get_mut(random.random_range(0..3)) {
            Some(worker) => {
                worker.stop(Signal::KILL);
                *worker = server.worker(&FLAGS[2..]);
            }
            None => server.restart_with(Signal::KILL, &FLAGS),
        }
        between(kill);
    }

    for (run, seed) in &accepted {
        let run = server.ended(run);
        assert_eq!(run["status"], "succeeded", "{}", run["error"]);
        assert!(results(&server, &run) == undisturbed[*seed], "{} has other results", run["id"]);
    }
    let counted = |query| count(&server.database, query) as usize;
    assert_eq!(counted("SELECT COUNT(*) FROM runs"), RUNS + SEEDS);
    assert_eq!(
        [counted("SELECT COUNT(*) FROM endings"), counted("SELECT COUNT(DISTINCT seq) FROM endings")],
        [RUNS; 2]
    );
    assert!(counted("SELECT COUNT(*) FROM runs WHERE crashes > 0") >= KILLS / 5, "the kills missed the runs");
}

/// Kills a server or a worker twelve times, while small runs pass through them in batches.
fn batches_survive_kills(mut server: Server) {
    count_endings(&server);
    let counted = |server: &Server, rows: &str| count(&server.database, &format!("SELECT COUNT(*) FROM {rows}"));
    let mut small = two_jobs("small");
    small["metrics"] = json!({ "interval_s": 1000, "tables": false });
    let sweep = server.post("/experiments", json!({ "scenario": small, "replications": 1 }).to_string()).json(202);
    let (sweep, mut worker) = (path(&sweep).replace("runs", "experiments"), server.worker(&FLAGS[2..]));
    for kill in 0..12 {
        eventually(|| counted(&server, "runs WHERE crashes > 1 AND ended_ms IS NULL") == 0);
        server.post(&format!("{sweep}/replications?add=200"), "").json(202);
        eventually(|| counted(&server, "runs WHERE ended_ms IS NOT NULL") > kill * 200 + 50);
        if kill % 2 == 0 {
            worker.stop(Signal::KILL);
            worker = server.worker(&FLAGS[2..]);
        } else {
            server.restart_with(Signal::KILL, &FLAGS);
        }
    }
    assert_eq!(server.ended(&sweep)["runs"]["succeeded"], 2401);
    for rows in ["endings", "(SELECT DISTINCT seq FROM endings) once", "result_chunks"] {
        assert_eq!(counted(&server, rows), 2401);
    }
    assert!(counted(&server, "runs WHERE reserved_ms > 0") > 0, "no run was in a batch");
    // Each process had one slot.
    assert!((1..=12).contains(&counted(&server, "runs WHERE crashes > 0")));
}

#[test]
#[ignore = "takes a quarter of a minute"]
fn batches_end_once_through_kills_on_sqlite() {
    batches_survive_kills(Server::on(sqlite_in, &FLAGS));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn batches_end_once_through_kills_on_postgres() {
    let postgres = Postgres::start();
    batches_survive_kills(Server::on(|_| postgres.database(""), &FLAGS));
}

#[test]
#[ignore = "takes half a minute"]
fn every_run_ends_once_through_kills_on_sqlite() {
    survives_kills(Server::on(sqlite_in, &FLAGS), |_| {});
}

#[test]
#[ignore = "needs PostgreSQL"]
fn every_run_ends_once_through_kills_and_restarts_of_postgres() {
    let postgres = Postgres::start();
    survives_kills(Server::on(|_| postgres.database(""), &FLAGS), |kill| {
        if kill % 10 == 5 {
            postgres.stop(if kill % 20 == 5 { "immediate" } else { "fast" });
            postgres.resume();
        }
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_outage_longer_than_a_lease_shows_in_readyz_and_costs_no_run_a_try() {
    let postgres = Postgres::start();
    let server = Server::on(|_| postgres.database(""), &["--workers", "0", "--lease-s", "2"]);
    let (run, _worker) = (server.submit(&crate::server::long_run()), server.worker(&["--lease-s", "2"]));
    server.await_progress(&run);
    postgres.stop("immediate");
    eventually(|| server.send("GET", "/readyz", &[], ()).status() == 503);
    server.send("GET", "/healthz", &[], ()).bytes(200);
    std::thread::sleep(Duration::from_secs(3));
    postgres.resume();
    std::thread::sleep(Duration::from_secs(4));
    eventually(|| server.get(&run).status() == 200);
    assert_eq!(server.get(&run).json(200)["attempts"], 1);
}

/// A small file system of its own, which can be filled to the last byte.
struct Disk(tempfile::TempDir);

impl Disk {
    fn mount() -> Self {
        let folder = tempfile::tempdir().unwrap();
        output(Command::new("mount").args(["-t", "tmpfs", "-o", "size=40m", "tmpfs"]).arg(folder.path()));
        Self(folder)
    }

    fn path(&self) -> &Path {
        self.0.path()
    }

    fn fill(&self) -> PathBuf {
        let ballast = self.path().join("ballast");
        assert_eq!(std::fs::write(&ballast, vec![1; 50_000_000]).unwrap_err().kind(), std::io::ErrorKind::StorageFull);
        ballast
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        Command::new("umount").arg("--lazy").arg(self.path()).status().ok();
    }
}

fn survives_a_full_disk(mut server: Server, disk: &Disk) {
    server.upload("log", TWO_JOBS);
    let stored = server.run(&on_trace("log"));
    let before = results(&server, &stored);
    server.restart_with(Signal::TERM, &["--workers", "0"]);
    let (queued, ballast) = (server.submit(&random_jobs(1)), disk.fill());
    let _worker = server.worker(&[]);

    let large = format!("submit_s,runtime_s\n{}", "0,1\n".repeat(500_000));
    server.post("/traces?name=log", &large).problem(507, "the disk that holds the database is full");
    assert!(results(&server, &stored) == before);

    std::fs::remove_file(ballast).unwrap();
    let ended = server.ended(&queued);
    assert!(ended["status"] == "succeeded" || ended["error"].as_str().unwrap().contains("is full"), "{ended}");
    assert_eq!(server.run(&on_trace("log"))["summary"], stored["summary"]);
    server.upload("large", large);
    server.restart(Signal::KILL);
    assert!(results(&server, &stored) == before);
    server.run(&two_jobs("after"));
}

#[test]
#[ignore = "mounts a file system, which needs root"]
fn a_full_disk_under_sqlite_is_reported_and_harms_nothing() {
    let disk = Disk::mount();
    survives_a_full_disk(Server::on(|_| sqlite_in(disk.path()), &FLAGS), &disk);
    assert_eq!(
        count(&sqlite_in(disk.path()), "SELECT COUNT(*) FROM pragma_integrity_check WHERE integrity_check <> 'ok'"),
        0
    );
}

#[test]
#[ignore = "needs PostgreSQL, and root to mount a file system"]
fn a_full_disk_under_postgres_is_reported_and_harms_nothing() {
    let (disk, postgres) = (Disk::mount(), Postgres::start());
    std::fs::set_permissions(disk.path(), PermissionsExt::from_mode(0o700)).unwrap();
    output(Command::new("chown").arg("postgres").arg(disk.path()));
    execute(
        &format!("{}/postgres", postgres.url),
        &format!("CREATE TABLESPACE small LOCATION '{}'", disk.path().display()),
    );
    survives_a_full_disk(Server::on(|_| postgres.database("TABLESPACE small"), &FLAGS), &disk);
}
