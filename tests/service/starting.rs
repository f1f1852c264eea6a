//! Starting the server, and the reasons for which it will not start.

use std::path::Path;

use crate::server::{Server, nephos, two_jobs};

#[track_caller]
fn assert_refused(directory: &Path, flags: &[&str], words: &str) -> String {
    let output = nephos(directory).arg("serve").args(flags).output().unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(!output.status.success() && message.contains(words), "`{words}` is not in: {message}");
    message
}

#[test]
fn with_no_command_it_serves_on_the_default_database() {
    let server = Server::custom(|command| command);
    for probe in ["/healthz", "/readyz"] {
        assert_eq!(server.send("GET", probe, &[], ()).text(200), "ok\n");
    }
    server.run(&two_jobs("first"));
    assert!(server.directory.path().join("nephos.db").is_file());
}

#[test]
fn a_database_path_is_taken_as_written() {
    let server = Server::with(&["--database", "sqlite://lab 100% #é.db"]);
    server.run(&two_jobs("first"));
    assert!(server.stray_files().iter().all(|name| name.starts_with("lab 100% #é.db")));
}

#[test]
fn a_port_or_a_database_in_use_is_refused() {
    let server = Server::idle();
    let (directory, address) = (server.directory.path(), server.address.trim_start_matches("http://"));
    assert_refused(directory, &[], "another Nephos server is using it");
    assert_refused(directory, &["--listen", address], &format!("cannot listen on `{address}`"));
}

#[test]
fn an_unusable_database_is_explained_and_left_alone() {
    let directory = tempfile::tempdir().unwrap();
    let (directory, notes) = (directory.path(), "These are somebody's notes.\n".repeat(50));
    std::fs::write(directory.join("notes.txt"), &notes).unwrap();
    assert_refused(directory, &["--database", "sqlite://notes.txt"], "not a database");
    assert_eq!(std::fs::read_to_string(directory.join("notes.txt")).unwrap(), notes);

    assert_refused(directory, &["--database", "sqlite://absent/lab.db"], "`absent/lab.db`: No such file");
    assert!(!assert_refused(directory, &["--database", "other://me:secret@/lab"], "sqlite://PATH").contains("secret"));
}

#[test]
fn only_this_machine_and_the_servers_own_pages_get_in_by_default() {
    assert_refused(tempfile::tempdir().unwrap().path(), &["--listen", "0.0.0.0:0"], "--allow-remote");
    let (closed, open) = (Server::idle(), Server::with(&["--allow-remote"]));
    closed.send("GET", "/healthz", &[("Host", "lab.example")], ()).problem(403, "--allow-remote");
    open.send("GET", "/healthz", &[("Host", "lab.example"), ("Origin", "https://lab.example")], ()).bytes(200);
    for host in ["localhost:9", "[::1]:9"] {
        assert_eq!(closed.send("GET", "/healthz", &[("Host", host)], ()).header("x-frame-options"), "DENY");
        closed.send("GET", "/healthz", &[("Host", host), ("Origin", &format!("http://{host}"))], ()).bytes(200);
    }
    for server in [&closed, &open] {
        for origin in ["https://other.example", "null"] {
            server
                .send("POST", "/api/v1/runs", &[("Origin", origin)], two_jobs("forged").to_string())
                .problem(403, origin);
        }
        assert!(server.listed("/runs", "id").is_empty());
    }
}
