//! How fast small runs pass through a server, and how long bulk changes hold up another user's. The method is in
//! `docs/performance.md`.
//!
//! `cargo bench --bench queue [-- URL]` uses SQLite, or the empty database at the URL.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use wait4::Wait4;

struct User {
    api: String,
    token: String,
    agent: ureq::Agent,
}

impl User {
    fn send(&self, method: &str, path: &str, body: impl ToString) -> Value {
        let request = ureq::http::Request::builder().method(method).uri(format!("{}{path}", self.api));
        let (request, body) = (request.header("Authorization", format!("Bearer {}", self.token)), body.to_string());
        let answer = if body.is_empty() {
            self.agent.run(request.body(()).unwrap())
        } else {
            self.agent.run(request.body(body).unwrap())
        };
        let text = answer.unwrap().body_mut().read_to_string().unwrap();
        serde_json::from_str(&text).unwrap_or_default()
    }

    /// Gives the path of the experiment.
    fn sweep(&self, runs: u32, query: &str) -> String {
        let design = json!({ "scenario": ten_jobs(), "replications": runs });
        format!("/experiments/{}", self.send("POST", &format!("/experiments{query}"), design)["id"].as_str().unwrap())
    }
}

fn ten_jobs() -> Value {
    let generate = json!({ "count": 10, "runtime_s": { "type": "exponential", "mean": 30 } });
    json!({
        "datacenters": [{ "hosts": [{ "count": 2, "cores": 4 }] }],
        "workloads": [{ "type": "jobs", "generate": generate }],
    })
}

fn seconds<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let (start, result) = (Instant::now(), work());
    (start.elapsed().as_secs_f64(), result)
}

fn yardstick_s() -> f64 {
    let mut python = Command::new("python3");
    python.args(["-c", "sum(i*i for i in range(30_000_000))"]);
    let usages = [(); 3].map(|()| python.spawn().unwrap().wait4().unwrap().rusage);
    usages.map(|usage| (usage.utime + usage.stime).as_secs_f64()).into_iter().fold(f64::INFINITY, f64::min)
}

/// Makes a change, while `bystander` sends one small run after another.
fn beside<T: Send>(bystander: &User, name: &str, change: impl FnOnce() -> T + Send) -> T {
    std::thread::scope(|scope| {
        let (change, mut worst_s) = (scope.spawn(|| seconds(change)), 0.0f64);
        while !change.is_finished() {
            let (run_s, run) = seconds(|| bystander.send("POST", "/runs?wait=600", ten_jobs()));
            assert_eq!(run["status"], "succeeded");
            worst_s = worst_s.max(run_s);
            std::thread::sleep(Duration::from_millis(50));
        }
        let (change_s, result) = change.join().unwrap();
        println!("| {name} | {change_s:.1} | {worst_s:.2} |");
        result
    })
}

fn main() {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let url = std::env::args().find(|argument| argument.contains("://"));
    let url = url.unwrap_or_else(|| format!("sqlite://{}/queue.db", folder.path().display()));
    let nephos = |arguments: &[&str]| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_nephos"));
        command.args(arguments).env("NEPHOS_DATABASE", &url).stdout(Stdio::piped());
        command
    };
    let yardstick_s = yardstick_s();
    let mut server = nephos(&["serve", "--auth", "--listen=127.0.0.1:0", "--log-level=error"]).spawn().unwrap();
    let line = BufReader::new(server.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let [ada, ben] = ["ada", "ben"].map(|name| User {
        api: format!("{}/api/v1", line.rsplit(' ').next().unwrap()),
        token: String::from_utf8(nephos(&["user", "add", name]).output().unwrap().stdout).unwrap().trim().into(),
        agent: ureq::Agent::config_builder().proxy(None).build().into(),
    });

    let times_s = [(); 5].map(|()| {
        let (wall_s, experiment) = seconds(|| ada.sweep(1000, "?wait=600"));
        assert_eq!(ada.send("GET", &experiment, "")["runs"]["succeeded"], 1000);
        wall_s
    });
    let wall_s = times_s.into_iter().fold(f64::INFINITY, f64::min);
    let yardsticks = wall_s / yardstick_s;
    println!("1,000 runs of ten jobs take {wall_s:.2} s, or {yardsticks:.2} yardsticks of {yardstick_s:.2} s.");

    println!("\n| Change | It takes, s | Another user's slowest small run, s |\n|---|--:|--:|");
    let large = beside(&ben, "Submitting 50,000 runs", || ada.sweep(50_000, ""));
    beside(&ben, "Adding 50,000", || ada.send("POST", &format!("{large}/replications?add=50000"), ""));
    beside(&ben, "Making them private", || ada.send("PATCH", &large, json!({ "visibility": "private" })));
    beside(&ben, "Cancelling them", || ada.send("POST", &format!("{large}/cancel"), ""));
    beside(&ben, "Deleting them", || ada.send("DELETE", &large, ""));
    let rows = "1000000,3600\n".repeat(1_500_000);
    beside(&ben, "30 uploads of 20 MB at once", || {
        std::thread::scope(|scope| {
            for number in 0..30 {
                let (ada, rows) = (&ada, &rows);
                scope.spawn(move || ada.send("POST", "/traces", format!("submit_s,runtime_s\n{number},1\n{rows}")));
            }
        })
    });
    server.kill().and_then(|()| server.wait()).unwrap();
}
