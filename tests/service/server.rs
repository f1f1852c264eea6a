//! A server process for one test, and the scenarios that the tests share.

use std::io::{BufRead, BufReader};
use std::ops::Deref;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::client::Client;
use crate::database;

/// Killed when dropped.
pub(crate) struct Process(pub Child);

/// Its temporary files, and its database if that is SQLite, are in `directory`.
pub(crate) struct Server {
    process: Process,
    client: Client,
    pub database: String,
    pub directory: TempDir,
}

/// The binary, working in `directory`, on a free port and deaf to the developer's own settings.
pub(crate) fn nephos(directory: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_nephos"));
    command.current_dir(directory).env_clear().env("NEPHOS_LISTEN", "127.0.0.1:0").env("TMPDIR", directory);
    command.env("NEPHOS_LOG_LEVEL", "error");
    command
}

/// The standard output of a command that must succeed.
#[track_caller]
pub(crate) fn output(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().trim().to_owned()
}

/// Asserts that a command fails with `words`, and gives its whole message.
#[track_caller]
pub(crate) fn refusal(command: &mut Command, words: &str) -> String {
    let output = command.output().unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(!output.status.success() && message.contains(words), "`{words}` is not in: {message}");
    message
}

/// Waits for something that must come. The deadline is only there to end a test that hangs.
#[track_caller]
pub(crate) fn eventually(mut has_come: impl FnMut() -> bool) {
    let start = Instant::now();
    while !has_come() {
        assert!(start.elapsed() < Duration::from_secs(180), "it never came");
        std::thread::sleep(Duration::from_millis(20));
    }
}

impl Process {
    pub(crate) fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.0), signal).unwrap();
    }

    /// Any signal but `KILL` must end it cleanly.
    pub(crate) fn stop(&mut self, signal: Signal) {
        self.signal(signal);
        assert_eq!(self.0.wait().unwrap().success(), signal != Signal::KILL);
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.0.kill().ok();
        self.0.wait().ok();
    }
}

fn launch(command: &mut Command) -> (Process, Client) {
    let mut process = Process(command.stdout(Stdio::piped()).spawn().unwrap());
    let mut line = String::new();
    BufReader::new(process.0.stdout.take().unwrap()).read_line(&mut line).unwrap();
    let address = line.trim().strip_prefix("Nephos is listening on ").expect("the server prints its address");
    (process, Client { address: address.to_owned(), token: None })
}

impl Deref for Server {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl Server {
    pub(crate) fn start() -> Self {
        Self::with(&["--workers", "1"])
    }

    /// A server whose runs stay queued.
    pub(crate) fn idle() -> Self {
        Self::with(&["--workers", "0"])
    }

    pub(crate) fn with(flags: &[&str]) -> Self {
        Self::on(database::fresh, flags)
    }

    /// `database` gives the URL, from the server's directory.
    pub(crate) fn on(database: impl FnOnce(&Path) -> String, flags: &[&str]) -> Self {
        Self::custom(database, |command, url| command.arg("serve").env("NEPHOS_DATABASE", url).args(flags))
    }

    pub(crate) fn custom(
        database: impl FnOnce(&Path) -> String,
        set_up: impl for<'a> FnOnce(&'a mut Command, &str) -> &'a mut Command,
    ) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let database = database(directory.path());
        let (process, client) = launch(set_up(&mut nephos(directory.path()), &database));
        Self { process, client, database, directory }
    }

    /// A command on its database.
    pub(crate) fn command(&self, arguments: &[&str]) -> Command {
        let mut command = nephos(self.directory.path());
        command.env("NEPHOS_DATABASE", &self.database).args(arguments);
        command
    }

    pub(crate) fn worker(&self, flags: &[&str]) -> Process {
        Process(self.command(&["worker", "--workers", "1"]).args(flags).spawn().unwrap())
    }

    /// Adds a user, from a name and flags, and calls as them.
    pub(crate) fn user(&self, arguments: &[&str]) -> Client {
        self.bearing(&output(self.command(&["user", "add"]).args(arguments)))
    }

    pub(crate) fn stop(&mut self, signal: Signal) {
        self.process.stop(signal);
    }

    /// Stops it, and starts another on the same database.
    pub(crate) fn restart_with(&mut self, signal: Signal, flags: &[&str]) {
        self.stop(signal);
        self.resume(flags);
    }

    pub(crate) fn resume(&mut self, flags: &[&str]) {
        (self.process, self.client) = launch(self.command(&["serve"]).args(flags));
    }

    /// On PostgreSQL, the runs of a killed server come back when their leases end, so those are short.
    pub(crate) fn restart(&mut self, signal: Signal) {
        self.restart_with(signal, &BRISK);
    }

    /// The names of the files in its directory, other than those of the database.
    pub(crate) fn stray_files(&self) -> Vec<String> {
        let names = self.directory.path().read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string());
        names.map(Result::unwrap).filter(|name| !name.starts_with("nephos.db")).collect()
    }
}

/// One worker with a short lease.
pub(crate) const BRISK: [&str; 4] = ["--workers", "1", "--lease-s", "2"];

/// `workload` on one host of one core, which draws 360 W when busy.
pub(crate) fn scenario(name: &str, workload: Value) -> Value {
    let host = json!({ "cores": 1, "mips": 1000, "power": { "type": "linear", "idle_w": 100, "max_w": 360 } });
    json!({ "name": name, "datacenters": [{ "hosts": [host] }], "workloads": [workload] })
}

/// Jobs of 600 s and 400 s, one after the other: 1,000 s at 360 W is 0.1 kWh.
pub(crate) fn two_jobs(name: &str) -> Value {
    scenario(name, json!({ "type": "jobs", "jobs": [{ "runtime_s": 600 }, { "runtime_s": 400 }] }))
}

/// The same two jobs, as a trace.
pub(crate) const TWO_JOBS: &str = "submit_s,runtime_s\n0,600\n0,400\n";

pub(crate) fn on_trace(trace: &str) -> Value {
    scenario("on a trace", json!({ "type": "jobs", "trace": trace }))
}

/// So much work that a test always acts on the run before it ends.
pub(crate) fn long_run() -> Value {
    // Unoptimised, a million jobs take nine seconds to run, and half a second to make before there is any progress.
    let count = if cfg!(debug_assertions) { 5_000_000 } else { 20_000_000 };
    let generate = json!({ "count": count, "interarrival_s": 2, "runtime_s": 1 });
    scenario("long", json!({ "type": "jobs", "generate": generate }))
}
