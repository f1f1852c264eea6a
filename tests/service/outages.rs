//! A database that goes silent, is locked, turns read-only, fails for a moment or has other defaults than ours.

use std::thread;
use std::time::{Duration, Instant};

use rustix::process::Signal;

use crate::client::{Answer, path};
use crate::database::{Postgres, count, execute, holding, sqlite_in};
use crate::relay::Relay;
use crate::server::{Process, Server, eventually, long_run, nephos, output, refusal, two_jobs};

const HEALTH: &str = "--health-file=health";

fn readiness(server: &Server) -> Answer {
    server.send("GET", "/readyz", &[], ())
}

#[track_caller]
fn assert_asks_to_retry(answer: &Answer, words: &str) {
    answer.problem(503, words);
    assert_eq!(answer.header("retry-after"), "1");
}

#[track_caller]
fn assert_whole_at_first_try(server: &Server, run: &str) {
    let run = server.ended(run);
    assert_eq!((&run["status"], &run["attempts"]), (&"succeeded".into(), &1.into()), "{}", run["error"]);
    assert_eq!(run["summary"]["makespan_s"], 1000.0);
}

/// Docker kills after 10 s.
#[track_caller]
fn assert_stops_in_time(stop: impl FnOnce()) {
    let start = Instant::now();
    stop();
    assert!(start.elapsed() < Duration::from_secs(10), "{:?}", start.elapsed());
}

fn through(relay: &Relay, postgres: &Postgres, url: &str) -> String {
    url.replace(&format!(":{}/", postgres.port), &format!(":{}/", relay.port))
}

/// Makes the database's new sessions start with these settings.
fn alter(postgres: &Postgres, url: &str, settings: &[&str]) {
    for setting in settings {
        let name = url.rsplit('/').next().unwrap();
        execute(&format!("{}/postgres", postgres.url), &format!("ALTER DATABASE {name} SET {setting}"));
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_worker_replaces_connections_that_go_silent_and_keeps_its_result() {
    let postgres = Postgres::start();
    let (server, relay) = (Server::on(|_| postgres.database(""), &["--workers", "0"]), Relay::to(postgres.port));
    let url = through(&relay, &postgres, &server.database) + "?timeout_s=1";
    // In the middle of the transaction that stores the results, which holds the run's row.
    relay.lose_connections_at("INSERT INTO result_chunks");
    let _worker = server.worker(&["--database", &url]);
    assert_whole_at_first_try(&server, &server.submit(&two_jobs("stored late")));
    assert!(relay.has_lost_connections());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn silence_shows_in_the_health_checks_and_holds_up_no_signal() {
    let postgres = Postgres::start();
    let (direct, relay) = (postgres.database(""), Relay::to(postgres.port));
    let mut server = Server::on(|_| through(&relay, &postgres, &direct), &["--workers", "0"]);
    let (run, mut worker) = (server.submit(&long_run()), server.worker(&[HEALTH]));
    let mut check = server.command(&["status", HEALTH, "--database", &direct]);
    server.await_progress(&run);
    eventually(|| check.output().unwrap().status.success());

    // The check's own connection would work, but the worker's do not.
    relay.lose_everything();
    assert_asks_to_retry(&readiness(&server), "no answer");
    eventually(|| !check.output().unwrap().status.success());
    refusal(&mut check, "the worker says: the database is not available");

    // A request that meets a dead connection gets a new one.
    relay.mend();
    assert_eq!(server.get(&run).json(200)["attempts"], 1);

    relay.lose_everything();
    worker.signal(Signal::TERM);
    assert_stops_in_time(|| {
        server.stop(Signal::TERM);
        assert!(worker.0.wait().unwrap().success());
    });
    refusal(&mut check, "no worker keeps it");

    for command in ["serve", "worker"] {
        let (before, url) = (relay.accepted(), format!("{}?connect_timeout=600", server.database));
        let mut starting = Process(server.command(&[command, "--database", &url]).spawn().unwrap());
        eventually(|| relay.accepted() > before);
        assert_stops_in_time(|| starting.stop(Signal::TERM));
    }
    refusal(server.command(&["status"]).env("PGCONNECT_TIMEOUT", "1"), "no answer in 1 s");
}

#[test]
fn a_worker_that_is_stuck_or_dead_fails_its_health_check() {
    let server = Server::on(sqlite_in, &["--workers", "0"]);
    let (mut worker, mut check) = (server.worker(&[HEALTH]), server.command(&["status", HEALTH]));
    eventually(|| check.output().unwrap().status.success());
    worker.stop(Signal::KILL);
    let file = std::fs::File::open(server.directory.path().join("health")).unwrap();
    file.set_modified(std::time::SystemTime::now() - Duration::from_secs(60)).unwrap();
    refusal(&mut check, "has not updated its health file");
    refusal(&mut server.command(&["worker", "--health-file=absent/health"]), "absent/health");
}

#[test]
fn a_locked_sqlite_database_shows_in_readyz_and_loses_nothing() {
    let server = Server::on(sqlite_in, &["--workers", "1"]);
    thread::scope(|scope| {
        let submitting = holding(&server.database, "UPDATE users SET served = served", || {
            let submitting = scope.spawn(|| server.submit(&two_jobs("patient")));
            assert_asks_to_retry(&readiness(&server), "no answer");
            submitting
        });
        assert_whole_at_first_try(&server, &submitting.join().unwrap());
    });
    readiness(&server).bytes(200);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_administrators_defaults_do_not_reach_our_transactions() {
    let postgres = Postgres::start();
    let url = postgres.database("");
    drop(Server::on(|_| url.clone(), &["--workers", "0"]));
    // Whatever stores a run is held to the settings that we rely on.
    execute(
        &url,
        "CREATE FUNCTION probe() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
             ASSERT current_setting('transaction_isolation') = 'read committed';
             ASSERT current_setting('statement_timeout') = '15s' AND current_setting('lock_timeout') = '0';
             ASSERT current_setting('idle_in_transaction_session_timeout') = '15s';
             ASSERT current_setting('synchronous_commit') <> 'off';
             RETURN NEW; END $$;
         CREATE TRIGGER probe BEFORE INSERT OR UPDATE ON runs FOR EACH ROW EXECUTE FUNCTION probe()",
    );
    let defaults = [
        "default_transaction_isolation = 'repeatable read'",
        "statement_timeout = '500ms'",
        "lock_timeout = '10ms'",
        "synchronous_commit = off",
        "idle_session_timeout = '200ms'",
    ];
    alter(&postgres, &url, &defaults);
    let server = Server::on(|_| url, &["--workers", "2"]);
    let runs: Vec<_> = thread::scope(|scope| {
        let submit = || [(); 10].map(|()| server.submit(&two_jobs("one of many")));
        [(); 10].map(|()| scope.spawn(submit)).into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    runs.iter().for_each(|run| assert_whole_at_first_try(&server, run));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_lock_that_outlasts_the_deadline_gives_503_and_costs_no_result() {
    let postgres = Postgres::start();
    let url = postgres.database("");
    let server = Server::on(|_| format!("{url}?timeout_s=1"), &["--workers", "1"]);
    let earlier = path(&server.run(&two_jobs("earlier")));
    let run = holding(&url, "LOCK TABLE result_chunks, result_tables", || {
        let run = server.submit(&two_jobs("held up"));
        assert_asks_to_retry(&server.get(&format!("{earlier}/series")), "statement timeout");
        run
    });
    assert_whole_at_first_try(&server, &run);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn passing_errors_are_tried_again_and_cost_no_result() {
    let postgres = Postgres::start();
    let server = Server::on(|_| postgres.database(""), &["--workers", "1"]);
    // A sequence is not rolled back, so it can count the tries.
    execute(
        &server.database,
        "CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS $$
             DECLARE code TEXT := (string_to_array(TG_ARGV[0], ' '))[nextval(TG_ARGV[1])];
             BEGIN IF code IS NOT NULL THEN RAISE 'not now' USING ERRCODE = code; END IF; RETURN NEW; END $$",
    );
    let fail = |name: &str, event: &str, codes: &str| {
        let trigger =
            format!("CREATE TRIGGER {name} BEFORE {event} FOR EACH ROW EXECUTE FUNCTION fail('{codes}', '{name}')");
        execute(&server.database, &format!("CREATE SEQUENCE {name}; {trigger}"));
    };
    let codes = "57014 55P03 25006 40001 40P01 57P01 53200 08006";
    fail("submitting", "INSERT ON run_scenarios", codes);
    fail("storing", "INSERT ON result_chunks", "55P03 25006");
    for _ in codes.split(' ') {
        assert_asks_to_retry(&server.post("/runs", two_jobs("refused").to_string()), "not now");
    }
    assert_whole_at_first_try(&server, &server.submit(&two_jobs("accepted")));
    assert_eq!(count(&server.database, "SELECT COUNT(*) FROM runs"), 1);

    fail("adding", "INSERT ON users", "40P01 57014 53300");
    server.user(&["ada"]);
    assert_eq!(count(&server.database, "SELECT last_value FROM adding"), 4);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_read_only_spell_shows_in_readyz_and_ends_with_the_setting() {
    let postgres = Postgres::start();
    let server = Server::on(|_| postgres.database(""), &["--workers", "0"]);
    let run = server.submit(&two_jobs("before"));
    alter(&postgres, &server.database, &["default_transaction_read_only = on"]);
    let others = "FROM pg_stat_activity WHERE application_name = 'nephos'";
    execute(&server.database, &format!("SELECT pg_terminate_backend(pid, 5000) {others}"));

    let _worker = server.worker(&[]);
    assert_asks_to_retry(&readiness(&server), "read-only");
    assert_asks_to_retry(&server.post("/runs", two_jobs("meanwhile").to_string()), "read-only");
    refusal(&mut server.command(&["status"]), "read-only");
    assert_eq!(server.get(&run).json(200)["status"], "queued");
    output(nephos(server.directory.path()).args(["backup", "lab.backup", "--database", &server.database]));

    // Sessions that were opened meanwhile would stay read-only.
    alter(&postgres, &server.database, &["default_transaction_read_only = off"]);
    readiness(&server).bytes(200);
    assert_whole_at_first_try(&server, &server.submit(&two_jobs("after")));
    assert_whole_at_first_try(&server, &run);
}
