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

#[test]
fn no_command_but_a_server_or_a_copy_makes_a_database_at_a_mistyped_path() {
    let server = Server::on(sqlite_in, &["--auth", "--workers", "0"]);
    let directory = server.directory.path();
    let commands = [
        "user add ada",
        "user list",
        "user role ada admin",
        "user disable ada",
        "user enable ada",
        "token add ada",
        "token list",
        "token revoke 1",
        "status",
        "prune --older-than-days 1",
        "backup copy.db",
        "worker --drain",
    ];
    let on = |line: &str, url| {
        let mut command = nephos(directory);
        command.args(line.split(' ')).env("NEPHOS_DATABASE", url);
        command
    };
    for line in commands {
        refusal(&mut on(line, "sqlite://nephso.db"), "/nephso.db`: No such file");
    }
    refusal(&mut on("user add ada --database sqlite://nephso.db", ""), "--create-database");
    refusal(&mut on("copy --from sqlite://nephso.db --to sqlite://copy.db", ""), "No such file");
    refusal(&mut on("restore nephso.db", "sqlite://copy.db"), "No such file");
    assert!(server.stray_files().is_empty(), "{:?}", server.stray_files());

    // A slip can also name another program's database.
    let theirs = format!("sqlite://{}/theirs.db", directory.display());
    database::execute(&format!("{theirs}?mode=rwc"), "CREATE TABLE notes (text TEXT)");
    for line in commands.into_iter().chain(["copy --from sqlite://theirs.db --to sqlite://copy.db"]) {
        refusal(&mut on(line, "sqlite://theirs.db"), "not a Nephos database");
    }
    assert_eq!(database::count(&theirs, "SELECT COUNT(*) FROM sqlite_schema"), 1);
    assert!(!directory.join("copy.db").exists());
}

#[test]
fn the_first_user_can_come_before_the_server() {
    for (file, flags) in [("nephos.db", &[][..]), ("lab.db", &["--database", "sqlite://lab.db", "--create-database"])] {
        let mut token = String::new();
        let first_steps = |directory: &Path| {
            let added = nephos(directory).args(["user", "add", "ada", "--admin"]).args(flags).output().unwrap();
            let notice = format!("Made a new database, {}.", directory.canonicalize().unwrap().join(file).display());
            assert!(String::from_utf8(added.stderr).unwrap().starts_with(&notice));
            token = String::from_utf8(added.stdout).unwrap();
            format!("sqlite://{file}")
        };
        let server = Server::on(first_steps, &["--auth", "--workers", "0"]);
        assert_eq!(server.bearing(token.trim()).get("/session").json(200)["user"]["role"], "admin");
    }
}
