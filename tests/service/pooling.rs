//! The service behind a real PgBouncer, with its defaults.

use std::fs;
use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};

use serde_json::json;
use tempfile::TempDir;

use crate::client::path;
use crate::database::{Postgres, count, execute, free_port};
use crate::server::{Process, Server, TWO_JOBS, eventually, nephos, on_trace, output};

/// Gives its URL too.
fn pgbouncer(postgres: &Postgres, settings: &str) -> (Process, TempDir, String) {
    let (directory, port) = (tempfile::tempdir().unwrap(), free_port());
    fs::set_permissions(directory.path(), PermissionsExt::from_mode(0o755)).unwrap();
    fs::write(directory.path().join("users"), r#""nephos" "secret""#).unwrap();
    let settings = format!(
        "[databases]\n* = host=127.0.0.1 port={}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n\
         unix_socket_dir =\nauth_file = users\n{settings}\n",
        postgres.port
    );
    fs::write(directory.path().join("pgbouncer.ini"), settings).unwrap();
    let mut command = Command::new("/usr/sbin/pgbouncer");
    if rustix::process::getuid().is_root() {
        command.args(["--user", "postgres"]);
    }
    let process = Process(command.arg("pgbouncer.ini").current_dir(&directory).stderr(Stdio::null()).spawn().unwrap());
    eventually(|| TcpStream::connect(("127.0.0.1", port)).is_ok());
    (process, directory, format!("postgres://nephos:secret@127.0.0.1:{port}"))
}

#[test]
#[ignore = "needs PostgreSQL and PgBouncer"]
fn everything_works_through_session_and_transaction_pooling() {
    let postgres = Postgres::start();
    execute(
        &format!("{}/postgres", postgres.url),
        "ALTER ROLE nephos SET default_transaction_isolation = serializable",
    );
    // With three sessions in turn, hardly any transaction gets the session of the one before.
    for settings in ["", "pool_mode = transaction\ndefault_pool_size = 3\nserver_round_robin = 1"] {
        let (_pgbouncer, directory, pooler) = pgbouncer(&postgres, settings);
        let pooled = || postgres.database("").replace(&postgres.url, &pooler);
        let url = pooled();
        // The two migrate it at once.
        let mut adding = nephos(directory.path());
        adding.args(["user", "add", "ada", "--database", &url]);
        let adding = std::thread::spawn(move || output(&mut adding));
        let server = Server::on(|_| url, &["--workers", "1"]);
        adding.join().unwrap();
        let _worker = server.worker(&[]);

        server.upload("log", TWO_JOBS);
        let design = json!({ "scenario": on_trace("log"), "replications": 30 });
        assert_eq!(server.post("/experiments?wait=600", design.to_string()).json(200)["runs"]["succeeded"], 30);
        let run = server.run(&on_trace("log"));
        assert_eq!(server.get(&format!("{}/tables/tasks?format=csv", path(&run))).text(200).lines().count(), 3);
        let copied = output(&mut server.command(&["copy", "--from", &server.database, "--to", &pooled()]));
        assert_eq!(copied, "Copied the database, with 31 runs.");

        let direct = server.database.replace(&pooler, &postgres.url);
        assert_eq!(count(&direct, "SELECT MAX(attempts) FROM runs"), 1);
    }
}
