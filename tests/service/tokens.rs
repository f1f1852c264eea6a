//! Tokens that expire, and the routes by which users look after their own.

use serde_json::{Value, json};

use crate::client::Client;
use crate::server::{Server, eventually, output, refusal};

fn idle_lab() -> Server {
    Server::with(&["--auth", "--workers", "0"])
}

fn issue(user: &Client, request: &Value) -> (Client, Value) {
    let issued = user.post("/tokens", request.to_string()).json(201);
    (user.bearing(issued["token"].as_str().unwrap()), issued)
}

fn life_s(token: &Value) -> f64 {
    let [created, expires] =
        ["created_at", "expires_at"].map(|field| humantime::parse_rfc3339(token[field].as_str().unwrap()).unwrap());
    expires.duration_since(created).unwrap().as_secs_f64()
}

#[test]
fn users_make_list_and_revoke_their_own_tokens_and_admins_anyones() {
    let server = idle_lab();
    let (ada, ben, root) = (server.user(&["ada"]), server.user(&["ben"]), server.user(&["root", "--admin"]));
    let (laptop, issued) = issue(&ada, &json!({ "label": "laptop <é>" }));
    assert_eq!([&issued["user"], &issued["expires_at"]], [&json!("ada"), &Value::Null]);
    assert_eq!(laptop.listed("/tokens", "label"), ["", "laptop <é>"]);
    assert_eq!([ada.listed("/tokens", "current"), laptop.listed("/tokens", "current")], [[true, false], [false, true]]);
    assert!(!ada.get("/tokens").text(200).contains("nephos_"));

    let token = format!("/tokens/{}", issued["id"].as_str().unwrap());
    ben.delete(&token).problem(404, "no such token");
    ben.get("/tokens?user=ada").problem(403, "only an admin");
    ben.post("/tokens", r#"{"user": "ada"}"#).problem(403, "only an admin");
    laptop.delete(&token).bytes(204);
    laptop.get("/runs").problem(401, "revoked");

    root.delete(&format!("/tokens/{}", root.listed("/tokens?user=ada", "id")[0].as_str().unwrap())).bytes(204);
    ada.get("/runs").problem(401, "revoked");
    assert_eq!(issue(&root, &json!({ "user": "ada" })).0.get("/session").json(200)["user"]["name"], "ada");
    root.post("/tokens", r#"{"user": "a\u0000"}"#).problem(404, "no user");
}

#[test]
fn a_token_expires_with_its_sessions_and_makes_none_that_outlasts_it() {
    let server = idle_lab();
    let guest = server.user(&["guest", "--expires-in", "2h"]);
    let first = guest.get("/tokens").json(200)["items"][0].clone();
    assert!((7190.0..=7200.0).contains(&life_s(&first)));
    assert_eq!(issue(&guest, &json!({})).1["expires_at"], first["expires_at"]);
    guest.post("/tokens", r#"{"expires_in_s": 7201}"#).problem(422, "cannot expire later");

    let (brief, _) = issue(&guest, &json!({ "expires_in_s": 3, "label": "brief" }));
    let signed_in = server.post("/session", json!({ "token": brief.token }).to_string());
    let cookie = [("Cookie", signed_in.header("set-cookie").split(';').next().unwrap())];
    eventually(|| brief.get("/session").json(200)["user"].is_null());
    brief.get("/runs").problem(401, "expired");
    server.send("GET", "/api/v1/runs", &cookie, ()).problem(401, "sign in");
    server.post("/session", json!({ "token": brief.token }).to_string()).problem(401, "expired");
    assert_eq!(guest.listed("/tokens", "expired"), [false, false, true]);
    let listed = output(&mut server.command(&["token", "list", "guest"]));
    assert!(listed.lines().any(|line| line.contains(" expired ") && line.ends_with("brief")), "{listed}");

    let renewed = server.bearing(&output(&mut server.command(&["token", "add", "guest", "--expires-in", "90d"])));
    assert!((life_s(&renewed.get("/tokens").json(200)["items"][3]) - 90.0 * 86_400.0).abs() < 10.0);
}

#[test]
fn a_bad_request_for_a_token_is_explained() {
    let server = idle_lab();
    let ada = server.user(&["ada"]);
    for (body, words) in [
        (json!({ "expires_in_s": 0 }), "/expires_in_s: must be from 1"),
        (json!({ "expires_in_s": u64::MAX }), "/expires_in_s: must be from 1"),
        (json!({ "expires_in_s": "1d" }), "expires_in_s"),
        (json!({ "expires": 5 }), "unknown field `expires`"),
        (json!({ "label": "two\nlines" }), "/label"),
    ] {
        ada.post("/tokens", body.to_string()).problem(422, words);
    }
    for life in ["30", "0s", "101years"] {
        refusal(&mut server.command(&["token", "add", "ada", "--expires-in", life]), "as in 12h or 90d");
    }
    (1..100).for_each(|_| drop(ada.post("/tokens", "").json(201)));
    ada.post("/tokens", "").problem(409, "100 tokens");
}
