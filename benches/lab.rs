//! How fast a busy lab server answers. The method is in `docs/performance.md`.
//!
//! `cargo bench --bench lab [-- URL]` uses SQLite, or the empty database at the URL.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use sqlx::{AnyConnection, AssertSqlSafe, Connection};

const SIMULATED: usize = 100;
const COPIES: usize = 999;
const CLIENTS: usize = 50;
const LENGTH: Duration = Duration::from_secs(10);

struct User {
    api: String,
    authorization: String,
    agent: ureq::Agent,
}

impl User {
    fn new(api: &str, token: &str) -> Self {
        let agent = ureq::Agent::config_builder().proxy(None).build().into();
        Self { api: api.into(), authorization: format!("Bearer {token}"), agent }
    }

    fn get(&self, path: &str) -> Vec<u8> {
        let request = self.agent.get(format!("{}{path}", self.api)).header("Authorization", &self.authorization);
        request.call().unwrap().body_mut().read_to_vec().unwrap()
    }

    fn read(&self, path: &str) -> Value {
        serde_json::from_slice(&self.get(path)).unwrap()
    }

    fn post(&self, path: &str, body: &Value) -> Value {
        let request = self.agent.post(format!("{}{path}", self.api)).header("Authorization", &self.authorization);
        serde_json::from_reader(request.send(body.to_string()).unwrap().body_mut().as_reader()).unwrap()
    }
}

fn jobs(count: u32) -> Value {
    let generate = json!({ "count": count, "interarrival_s": 1, "runtime_s": { "type": "exponential", "mean": 30 } });
    json!({
        "datacenters": [{ "hosts": [{ "count": 10, "cores": 4, "power": { "type": "linear", "idle_w": 100, "max_w": 300 } }] }],
        "workloads": [{ "type": "jobs", "generate": generate }],
        "metrics": { "interval_s": 1000, "tables": false },
    })
}

/// Copies every run, with its scenario and results, under the ids `copy-N`.
fn multiply(url: &str) {
    let numbers =
        format!("WITH RECURSIVE copies (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM copies WHERE n < {COPIES})");
    let seq = |column: &str| format!("{column} + n * {SIMULATED}");
    let copy = |table: &str, columns: &str| {
        format!(
            "{numbers} INSERT INTO {table} (run_seq, {columns}) SELECT {}, {columns} FROM copies, {table};",
            seq("run_seq")
        )
    };
    let of_run = "name, status, attempts, engine_version, created_ms, started_ms, ended_ms, progress, summary, warnings, owner_seq, terms";
    let statements = [
        format!(
            "{numbers} INSERT INTO runs (seq, id, {of_run}) SELECT {0}, 'copy-' || ({0}), {of_run} FROM copies, runs;",
            seq("seq")
        ),
        copy("run_scenarios", "document"),
        copy("result_tables", "ordinal, name, row_count, columns"),
        copy("result_chunks", "ordinal, first_row, data"),
        if url.starts_with("sqlite") { "" } else { "SELECT setval('runs_seq_seq', MAX(seq)) FROM runs" }.into(),
    ];
    sqlx::any::install_default_drivers();
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let mut connection = AnyConnection::connect(url).await.unwrap();
        sqlx::raw_sql(AssertSqlSafe(statements.concat())).execute(&mut connection).await.unwrap();
        connection.close().await.unwrap();
    });
}

/// Each client lists a page and reads a run in turn, with `pause` between its requests.
fn measure(api: &str, token: &str, pause: Duration) {
    let start = Instant::now();
    let client = |number: usize| {
        let (user, mut times_ms) = (User::new(api, token), [Vec::new(), Vec::new()]);
        std::thread::sleep(pause * number as u32 / CLIENTS as u32);
        for turn in (0..).take_while(|_| start.elapsed() < LENGTH) {
            let seq = SIMULATED + 1 + (number * 7919 + turn * 104_729) % (SIMULATED * COPIES);
            let path = match turn % 4 {
                0 => "/runs".into(),
                2 => format!("/runs?status=succeeded&cursor={seq}"),
                _ => format!("/runs/copy-{seq}"),
            };
            let asked = Instant::now();
            user.get(&path);
            times_ms[turn % 2].push(asked.elapsed().as_secs_f64() * 1000.0);
            std::thread::sleep(pause);
        }
        times_ms
    };
    let all: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..CLIENTS).map(|number| scope.spawn(move || client(number))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    for (kind, name) in ["List 50 runs", "Read a run"].into_iter().enumerate() {
        let mut times_ms: Vec<f64> = all.iter().flat_map(|times_ms| times_ms[kind].clone()).collect();
        times_ms.sort_by(f64::total_cmp);
        let (median, tail) = (times_ms[times_ms.len() / 2], times_ms[times_ms.len() * 99 / 100]);
        let rate = times_ms.len() as f64 / LENGTH.as_secs_f64();
        println!("| {name} | {} | {rate:.0} | {median:.1} | {tail:.1} |", pause.as_millis());
    }
}

fn main() {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let url = std::env::args().find(|argument| argument.contains("://"));
    let url = url.unwrap_or_else(|| format!("sqlite://{}/lab.db", folder.path().display()));
    let nephos = |arguments: &[&str]| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_nephos"));
        command.args(arguments).env("NEPHOS_DATABASE", &url).stdout(Stdio::piped()).stderr(Stdio::null());
        command
    };
    let [regular, sweeper, newcomer] = ["regular", "sweeper", "newcomer"].map(|name| {
        String::from_utf8(nephos(&["user", "add", name, "--create-database"]).output().unwrap().stdout)
            .unwrap()
            .trim()
            .to_owned()
    });
    let flags = ["serve", "--auth", "--listen=127.0.0.1:0", "--max-requests-per-min=100000000"];
    let mut server = nephos(&flags).spawn().unwrap();
    let line = BufReader::new(server.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let api = format!("{}/api/v1", line.rsplit(' ').next().unwrap());

    for _ in 0..SIMULATED {
        User::new(&api, &regular).post("/runs?wait=60", &jobs(100));
    }
    multiply(&url);
    let sweeper = User::new(&api, &sweeper);
    sweeper.post("/experiments", &json!({ "scenario": jobs(1_000_000), "replications": 10_000 }));

    println!("| Request | Pause, ms | A second | Median, ms | 99th percentile, ms |\n|---|--:|--:|--:|--:|");
    for pause_ms in [100, 0] {
        measure(&api, &regular, Duration::from_millis(pause_ms));
    }

    let run = User::new(&api, &newcomer).post("/runs?wait=600", &jobs(100));
    let time = |run: &Value, field: &str| run[field].as_str().map(String::from);
    let overtook =
        |other: &&Value| (time(&run, "created_at")..time(&run, "started_at")).contains(&time(other, "started_at"));
    let begun = ["running", "succeeded"].map(|status| sweeper.read(&format!("/runs?owner=sweeper&status={status}")));
    let before = begun.iter().flat_map(|page| page["items"].as_array().unwrap()).filter(overtook).count();
    let queued = &sweeper.read("/session")["user"]["queued_runs"];
    println!("\nWith {queued} runs of a sweep queued, {before} of them started while a newcomer's run waited.");
    server.kill().and_then(|()| server.wait()).unwrap();
}
