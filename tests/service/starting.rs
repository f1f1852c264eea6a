//! Starting the server, and the reasons for which it will not start.

use std::path::Path;

use crate::database::{self, sqlite_in};
use crate::server::{Server, nephos, refusal, two_jobs};

#[track_caller]
fn assert_refused(directory: &Path, flags: &[&str], words: &str) -> String {
    refusal(nephos(directory).arg("serve").args(flags), words)
}

#[test]
fn with_no_command_it_serves_on_the_default_database() {
    let server = Server::custom(sqlite_in, |command, _| command);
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
    let server = Server::on(sqlite_in, &[]);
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
    let nobody_there = format!("postgres://me:secret@127.0.0.1:{}/lab", database::free_port());
    assert!(!assert_refused(directory, &["--database", &nobody_there], "refused").contains("secret"));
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

#[test]
fn another_site_gets_in_only_by_name_and_without_the_cookie() {
    let (closed, open) = (Server::idle(), Server::with(&["--cors-origin", "https://Notes.example/"]));
    let ask = |server: &Server, method, origin| {
        server.send(method, "/api/v1/runs", &[("Origin", origin), ("Access-Control-Request-Method", "POST")], ())
    };
    for method in ["OPTIONS", "GET"] {
        let answer = ask(&open, method, "https://notes.example");
        assert_eq!((answer.status(), answer.header("access-control-allow-origin")), (200, "https://notes.example"));
        assert!(!answer.has_header("access-control-allow-credentials"));
        assert!(!ask(&open, method, "https://other.example").has_header("access-control-allow-origin"));
        assert!(!ask(&closed, method, "https://notes.example").has_header("access-control-allow-origin"));
    }
    assert!(
        ask(&open, "GET", "https://other.example").header("content-security-policy").contains("default-src 'self'")
    );
    for origin in ["*", "notes.example", "https://notes.example/page"] {
        assert_refused(open.directory.path(), &["--cors-origin", origin], "a scheme and a host");
    }
}
