//! Requests that are under way when their caller loses access.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::thread::{scope, sleep};
use std::time::Duration;

use serde_json::json;

use crate::client::{Client, path};
use crate::database::execute;
use crate::server::{Server, TWO_JOBS, eventually, output, scenario, two_jobs};

fn idle_lab() -> Server {
    Server::with(&["--auth", "--workers", "0"])
}

fn id(client: &Client, route: &str, body: &str) -> String {
    client.post(route, body).json(202)["id"].as_str().unwrap().to_owned()
}

#[test]
fn events_carry_nothing_that_came_after_the_token_was_revoked() {
    let server = idle_lab();
    let (ada, root) = (server.user(&["ada"]), server.user(&["root", "--admin"]));
    let run = path(&ada.post("/runs?visibility=private", two_jobs("secret").to_string()).json(202));
    let (mut his, mut hers) = (root.events(&run), ada.events(&run));
    assert_eq!(his.next().unwrap().1["name"], "secret");

    root.delete(&format!("/tokens/{}", root.listed("/tokens", "id")[0].as_str().unwrap())).bytes(204);
    ada.patch(&run, json!({ "notes": "later" })).json(200);
    ada.cancel(&run).json(200);
    assert_eq!(his.next(), None);
    assert!(hers.any(|(name, run)| name == "end" && run["notes"] == "later"));
}

/// Nothing changes in the runs, so only the loss of access can end these requests.
#[test]
fn every_kind_of_wait_ends_with_every_kind_of_loss() {
    let server = idle_lab();
    let ada = server.user(&["ada"]);
    let documents = [two_jobs("run"), json!({ "scenario": two_jobs("sweep") })].map(|document| document.to_string());
    let command = |line: &str| drop(output(&mut server.command(&line.split(' ').collect::<Vec<_>>())));

    let lose = |loss: &str, status| {
        let is_admin = loss != "hidden";
        let caller = if is_admin { server.user(&[loss, "--admin"]) } else { server.user(&[loss]) };
        let visibility = if is_admin { "private" } else { "lab" };
        let routes = ["/runs", "/experiments"];
        let things = [0, 1].map(|at| {
            format!("{}/{}", routes[at], id(&ada, &format!("{}?visibility={visibility}", routes[at]), &documents[at]))
        });
        let mut events = caller.events(&things[0]);
        events.next().unwrap();
        scope(|threads| {
            let caller = &caller;
            let mut waits = Vec::new();
            for (at, thing) in things.iter().enumerate() {
                waits.push(threads.spawn(move || caller.get(&format!("{thing}?wait=120")).status()));
                // Their own runs they see for as long as they get in at all.
                if status == 401 {
                    let (route, document) = (routes[at], &documents[at]);
                    waits.push(threads.spawn(move || caller.post(&format!("{route}?wait=120"), document).status()));
                }
            }
            sleep(Duration::from_millis(1200));
            assert!(waits.iter().all(|wait| !wait.is_finished()), "{loss}");
            match loss {
                "revoked" => command(&format!("token revoke {}", caller.token.as_ref().unwrap())),
                "expired" => execute(
                    &server.database,
                    "UPDATE tokens SET expires_ms = 1 WHERE user_seq = (SELECT seq FROM users WHERE name = 'expired')",
                ),
                "disabled" => command("user disable disabled"),
                "demoted" => command("user role demoted member"),
                _ => {
                    things.iter().for_each(|thing| drop(ada.patch(thing, json!({ "visibility": "private" })).json(200)))
                }
            }
            eventually(|| waits.iter().all(|wait| wait.is_finished()));
            waits.into_iter().for_each(|wait| assert_eq!(wait.join().unwrap(), status, "{loss}"));
        });
        assert_eq!(events.next(), None, "{loss}");
    };
    let start = std::time::Instant::now();
    scope(|threads| {
        for (loss, status) in [("revoked", 401), ("expired", 401), ("disabled", 401), ("demoted", 404), ("hidden", 404)]
        {
            threads.spawn(move || lose(loss, status));
        }
    });
    assert!(start.elapsed() < Duration::from_secs(100), "the waits ran out");
}

#[test]
fn events_end_when_their_browser_signs_out() {
    let server = idle_lab();
    let ada = server.user(&["ada"]);
    let run = ada.submit(&two_jobs("waits"));
    let signed_in = server.post("/session", json!({ "token": ada.token }).to_string());
    let cookie = [("Cookie", signed_in.header("set-cookie").split(';').next().unwrap())];
    let stream = server.open("GET", &format!("/api/v1{run}/events"), &cookie, ());
    assert_eq!(stream.status(), 200);
    server.send("DELETE", "/api/v1/session", &cookie, ()).bytes(204);
    assert!(!stream.into_body().read_to_string().unwrap().contains("event: end"));
}

/// The file is far more than the sockets' buffers hold.
#[test]
fn a_download_is_broken_off_when_its_trace_becomes_private() {
    let server = idle_lab();
    let (ada, ben) = (server.user(&["ada"]), server.user(&["ben"]));
    let comment = format!("; {}\n", "x".repeat(60_000));
    let file = format!("{}1 0 0 600 1 -1 -1 1 -1 -1 1 1 1 1 1 1 -1 -1\n", comment.repeat(400));
    ada.upload("log&format=swf", &file);
    assert_eq!(ben.get("/traces/ada%2Flog/content").text(200).len(), file.len());

    let mut download = ben.open("GET", "/api/v1/traces/ada%2Flog/content", &[], ()).into_body().into_reader();
    download.read_exact(&mut [0; 10]).unwrap();
    ada.patch("/traces/log", json!({ "visibility": "private" })).json(200);
    assert!(std::io::copy(&mut download, &mut std::io::sink()).is_err());
}

#[test]
fn a_body_that_was_begun_before_the_token_was_revoked_stores_nothing() {
    let server = idle_lab();
    let ada = server.user(&["ada"]);
    let run = scenario("late", json!({ "type": "jobs", "jobs": [{ "runtime_s": 1 }] })).to_string();
    for (route, body) in [("traces?name=log", TWO_JOBS), ("runs", &run), ("tokens", r#"{"label": "late"}"#)] {
        let token = ada.post("/tokens", "").json(201);
        let mut socket = TcpStream::connect(server.address.trim_start_matches("http://")).unwrap();
        let head = format!(
            "POST /api/v1/{route} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {}\r\nContent-Length: {}\r\n\r\n",
            token["token"].as_str().unwrap(),
            body.len()
        );
        socket.write_all((head + &body[..5]).as_bytes()).unwrap();
        sleep(Duration::from_millis(200));
        ada.delete(&format!("/tokens/{}", token["id"].as_str().unwrap())).bytes(204);
        socket.write_all(&body.as_bytes()[5..]).unwrap();
        let mut status = [0; 12];
        socket.read_exact(&mut status).unwrap();
        assert_eq!(&status, b"HTTP/1.1 401", "{route}");
    }
    assert_eq!(["/traces", "/runs", "/tokens"].map(|list| ada.listed(list, "id").len()), [0, 0, 1]);
}
