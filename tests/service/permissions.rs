//! Every route of the OpenAPI document, called as nobody, another member, the owner and an admin.

use serde_json::{Value, json};

use crate::accounts::lab;
use crate::client::Client;
use crate::server::{TWO_JOBS, two_jobs};

/// The ids of what an owner has just made.
struct Things {
    run: String,
    experiment: String,
    trace: String,
    /// The request that made it, and its id.
    calibration: (Value, String),
}

fn make(owner: &Client, visibility: &str) -> Things {
    let id = |path: &str, body: String, status| {
        owner.post(&format!("{path}&visibility={visibility}"), body).json(status)["id"].as_str().unwrap().to_owned()
    };
    let mut request = crate::calibrations::rack(owner);
    (request["measured"], request["max_candidates"]) = ("owner/meter".into(), 1.into());
    Things {
        calibration: (request.clone(), id("/calibrations?wait=600", request.to_string(), 200)),
        run: id("/runs?wait=600", two_jobs("run").to_string(), 200),
        experiment: id("/experiments?wait=600", json!({ "scenario": two_jobs("cell") }).to_string(), 200),
        trace: id("/traces?name=log", TWO_JOBS.into(), 201),
    }
}

/// A request that is right in everything but, perhaps, its caller.
fn request(method: &str, route: &str, things: &Things, visibility: &str) -> (String, String) {
    let id = match route.split('/').nth(3) {
        Some("experiments") => &things.experiment,
        Some("calibrations") => &things.calibration.1,
        _ => &things.run,
    };
    let path =
        route.replace("{id}", id).replace("{other}", id).replace("{trace}", &things.trace).replace("{name}", "tasks");
    let (query, body) = match (method, route.rsplit('/').next().unwrap()) {
        ("PATCH", _) => (String::new(), json!({ "visibility": visibility }).to_string()),
        ("POST", "traces") => ("?name=other".into(), TWO_JOBS.into()),
        ("POST", "preview") => (String::new(), TWO_JOBS.into()),
        ("POST", "runs" | "validate") => (String::new(), two_jobs("new").to_string()),
        ("POST", "experiments") => (String::new(), json!({ "scenario": two_jobs("new") }).to_string()),
        ("POST", "calibrations") => (String::new(), things.calibration.0.to_string()),
        ("POST", "accuracy") => ("?y=power_w".into(), "time_s,power_w\n500,350\n".into()),
        ("POST", "replications") => ("?add=1".into(), String::new()),
        ("GET", "distribution") => ("?column=wait_s".into(), String::new()),
        ("GET", "compare") => (format!("?runs={id},{id}"), String::new()),
        _ => Default::default(),
    };
    (path + &query, body)
}

/// Right requests to a route that is about accounts or the queue, and about nothing that has a visibility.
fn on_accounts(method: &str, route: &str, owner: &Client) -> Option<impl Iterator<Item = (String, String)>> {
    let body = match (method, route.strip_prefix("/api/v1/")?) {
        ("POST", "users") => json!({ "name": "new" }).to_string(),
        ("PATCH", "users/{user}") => json!({ "disabled": false }).to_string(),
        ("PATCH", "queue") => json!({ "paused": false }).to_string(),
        (_, "tokens" | "tokens/{id}" | "users" | "users/{user}/cancel" | "queue" | "workers") => String::new(),
        _ => return None,
    };
    Some(std::iter::repeat_with(move || {
        let token = owner.post("/tokens", "").json(201);
        (route.replace("{user}", "other").replace("{id}", token["id"].as_str().unwrap()), body.clone())
    }))
}

#[test]
fn each_route_answers_each_caller_as_it_should() {
    let server = lab();
    let (owner, other, admin) = (server.user(&["owner"]), server.user(&["other"]), server.user(&["admin", "--admin"]));
    let document = server.send("GET", "/openapi.json", &[], ()).json(200);
    let routes = document["paths"].as_object().unwrap();
    let operations = routes
        .iter()
        .flat_map(|(route, methods)| methods.as_object().unwrap().iter().map(move |method| (route, method)));
    let mut public = Vec::new();

    for (route, (method, operation)) in operations {
        let method = &method.to_uppercase();
        if operation.get("security").is_some() {
            public.push(format!("{method} {route}"));
            let body = if method == "POST" { json!({ "token": owner.token }).to_string() } else { String::new() };
            assert!(server.send(method, route, &[], body).status() < 300, "{method} {route}");
            continue;
        }
        if let Some(calls) = on_accounts(method, route, &owner) {
            let is_for_admins = operation["tags"][0] == "admin";
            let callers =
                [(&*server, 401..402), (&owner, if is_for_admins { 403..404 } else { 200..300 }), (&admin, 200..300)];
            for ((caller, expected), (path, body)) in callers.into_iter().zip(calls) {
                let status = caller.send(method, &path, &[], body).status();
                assert!(expected.contains(&status), "{method} {route} gave {status}");
                assert!(operation["responses"].get(status.to_string()).is_some(), "{method} {route} omits {status}");
            }
            continue;
        }
        let is_about_a_thing = route.contains('{') || route.ends_with("/compare");
        let changes_it = is_about_a_thing && method != "GET" && !route.ends_with("/accuracy");
        // The run has ended by then, which is the next thing that is checked.
        let allowed = if route.ends_with("/runs/{id}/cancel") { 409..410 } else { 200..300 };

        for visibility in ["lab", "private"] {
            let to_another = match visibility {
                "private" if is_about_a_thing => 404..405,
                _ if changes_it => 403..404,
                _ => allowed.clone(),
            };
            let mut things = make(&owner, visibility);
            let callers =
                [(&*server, 401..402), (&other, to_another), (&owner, allowed.clone()), (&admin, allowed.clone())];
            for (who, (caller, expected)) in callers.into_iter().enumerate() {
                let (path, body) = request(method, route, &things, visibility);
                let status = caller.send(method, &path, &[], body).status();
                assert!(
                    expected.contains(&status),
                    "{method} {route} on a {visibility} thing gave caller {who} {status}"
                );
                assert!(operation["responses"].get(status.to_string()).is_some(), "{method} {route} omits {status}");
                if status == 204 {
                    things = make(&owner, visibility);
                }
            }
        }
    }
    let session = ["GET", "POST", "DELETE"].map(|method| format!("{method} /api/v1/session"));
    assert_eq!(public, [&session[..], &["GET /healthz".into(), "GET /readyz".into()]].concat());

    for list in ["/runs?limit=1000", "/experiments?limit=1000", "/traces?limit=1000"] {
        let has_private = |caller: &Client| caller.listed(list, "visibility").contains(&Value::from("private"));
        make(&owner, "private");
        assert_eq!([&other, &owner, &admin].map(has_private), [false, true, true], "{list}");
    }
}
