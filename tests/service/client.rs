//! Requests to a server, and what the tests ask of the answers.

use std::io::{BufRead, BufReader};

use serde_json::Value;
use ureq::http::{Request, Response};
use ureq::{Agent, AsSendBody, Body};

#[derive(Clone)]
pub(crate) struct Client {
    pub address: String,
    pub token: Option<String>,
}

pub(crate) struct Answer(Response<Vec<u8>>);

impl Client {
    pub(crate) fn bearing(&self, token: &str) -> Self {
        Self { token: Some(token.into()), ..self.clone() }
    }

    pub(crate) fn open(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: impl AsSendBody,
    ) -> Response<Body> {
        let agent: Agent = Agent::config_builder().http_status_as_error(false).proxy(None).build().into();
        let request = Request::builder().method(method).uri(format!("{}{path}", self.address));
        let request = self
            .token
            .iter()
            .fold(request, |request, token| request.header("Authorization", format!("Bearer {token}")));
        let request = headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        agent.run(request.body(body).unwrap()).unwrap()
    }

    /// Unlike the other methods, this takes a path from the root.
    pub(crate) fn send(&self, method: &str, path: &str, headers: &[(&str, &str)], body: impl AsSendBody) -> Answer {
        Answer(self.open(method, path, headers, body).map(|mut body| body.with_config().read_to_vec().unwrap()))
    }

    pub(crate) fn get(&self, path: &str) -> Answer {
        self.send("GET", &format!("/api/v1{path}"), &[], ())
    }

    pub(crate) fn patch(&self, path: &str, body: Value) -> Answer {
        self.send("PATCH", &format!("/api/v1{path}"), &[], body.to_string())
    }

    pub(crate) fn delete(&self, path: &str) -> Answer {
        self.send("DELETE", &format!("/api/v1{path}"), &[], ())
    }

    /// Posts as `curl --data-binary` does, which calls every body a form.
    pub(crate) fn post(&self, path: &str, body: impl AsRef<[u8]>) -> Answer {
        let headers = [("Content-Type", "application/x-www-form-urlencoded")];
        self.send("POST", &format!("/api/v1{path}"), &headers, body.as_ref())
    }

    pub(crate) fn upload(&self, name: &str, content: impl AsRef<[u8]>) -> Value {
        self.post(&format!("/traces?name={name}"), content).json(201)
    }

    /// Queues a run and returns its path.
    pub(crate) fn submit(&self, scenario: &Value) -> String {
        path(&self.post("/runs", scenario.to_string()).json(202))
    }

    /// Runs a scenario that must succeed.
    pub(crate) fn run(&self, scenario: &Value) -> Value {
        let run = self.post("/runs?wait=3600", scenario.to_string()).json(200);
        assert_eq!(run["status"], "succeeded", "{}", run["error"]);
        run
    }

    pub(crate) fn ended(&self, run: &str) -> Value {
        self.get(&format!("{run}?wait=3600")).json(200)
    }

    pub(crate) fn cancel(&self, run: &str) -> Answer {
        self.post(&format!("{run}/cancel"), "")
    }

    /// The name and data of each event, as it arrives.
    pub(crate) fn events(&self, run: &str) -> impl Iterator<Item = (String, Value)> + use<> {
        let response = self.open("GET", &format!("/api/v1{run}/events"), &[], ());
        assert_eq!(response.headers()["content-type"], "text/event-stream");
        let mut lines = BufReader::new(response.into_body().into_reader()).lines().map(Result::unwrap);
        std::iter::from_fn(move || {
            let mut field = |prefix| lines.find_map(|line| line.strip_prefix(prefix).map(str::to_owned));
            Some((field("event: ")?, serde_json::from_str(&field("data: ")?).unwrap()))
        })
    }

    /// Returns once the simulator has reported progress on the run.
    pub(crate) fn await_progress(&self, run: &str) {
        assert!(self.events(run).any(|(_, run)| run["status"] == "running" && run["progress"].is_object()));
    }

    pub(crate) fn await_start(&self, run: &str) {
        assert!(self.events(run).any(|(_, run)| run["status"] == "running"));
    }

    /// One field of each item on a page of a list.
    pub(crate) fn listed(&self, path: &str, field: &str) -> Vec<Value> {
        self.get(path).json(200)["items"].as_array().unwrap().iter().map(|item| item[field].clone()).collect()
    }
}

pub(crate) fn path(run: &Value) -> String {
    format!("/runs/{}", run["id"].as_str().unwrap())
}

impl Answer {
    pub(crate) fn status(&self) -> u16 {
        self.0.status().as_u16()
    }

    pub(crate) fn has_header(&self, name: &str) -> bool {
        self.0.headers().contains_key(name)
    }

    pub(crate) fn header(&self, name: &str) -> &str {
        self.0.headers()[name].to_str().unwrap()
    }

    #[track_caller]
    pub(crate) fn bytes(&self, status: u16) -> &[u8] {
        assert_eq!(self.0.status(), status, "{}", String::from_utf8_lossy(self.0.body()));
        self.0.body()
    }

    #[track_caller]
    pub(crate) fn text(&self, status: u16) -> &str {
        str::from_utf8(self.bytes(status)).unwrap()
    }

    #[track_caller]
    pub(crate) fn json(&self, status: u16) -> Value {
        serde_json::from_slice(self.bytes(status)).unwrap()
    }

    /// Asserts that this is a problem document whose detail holds `words`.
    #[track_caller]
    pub(crate) fn problem(&self, status: u16, words: &str) -> Value {
        let problem = self.json(status);
        assert_eq!(self.header("content-type"), "application/problem+json");
        assert_eq!(problem["status"], status);
        assert!(problem["type"].is_string() && problem["title"].is_string());
        assert!(problem["detail"].as_str().unwrap().contains(words), "`{words}` is not in {problem}");
        problem
    }
}
