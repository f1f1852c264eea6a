//! A server process for one test, and the scenarios that the tests share.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use tempfile::TempDir;

/// Killed when dropped. Its database and temporary files are in `directory`.
pub(crate) struct Server {
    pub address: String,
    pub directory: TempDir,
    process: Child,
}

/// The binary, working in `directory`, on a free port and deaf to the developer's own settings.
pub(crate) fn nephos(directory: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_nephos"));
    command.current_dir(directory).env_clear().env("NEPHOS_LISTEN", "127.0.0.1:0").env("TMPDIR", directory);
    command
}

fn launch(command: &mut Command) -> (Child, String) {
    let mut process = command.stdout(Stdio::piped()).spawn().unwrap();
    let mut line = String::new();
    BufReader::new(process.stdout.take().unwrap()).read_line(&mut line).unwrap();
    let address = line.trim().strip_prefix("Nephos is listening on ").expect("the server prints its address");
    (process, address.to_owned())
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
        Self::custom(|command| command.arg("serve").args(flags))
    }

    pub(crate) fn custom(set_up: impl FnOnce(&mut Command) -> &mut Command) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let (process, address) = launch(set_up(&mut nephos(directory.path())));
        Self { address, directory, process }
    }

    /// Sends `signal`, waits for the process to end, and starts another with one worker on the
    /// same database. Any signal but `KILL` must end it cleanly.
    pub(crate) fn restart(&mut self, signal: Signal) {
        kill_process(Pid::from_child(&self.process), signal).unwrap();
        assert_eq!(self.process.wait().unwrap().success(), signal != Signal::KILL);
        (self.process, self.address) = launch(nephos(self.directory.path()).args(["serve", "--workers", "1"]));
    }

    /// The names of the files in its directory, other than those of the database.
    pub(crate) fn stray_files(&self) -> Vec<String> {
        let names = self.directory.path().read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string());
        names.map(Result::unwrap).filter(|name| !name.starts_with("nephos.db")).collect()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.process.kill().ok();
        self.process.wait().ok();
    }
}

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
    let generate = json!({ "count": 20_000_000, "interarrival_s": 2, "runtime_s": 1 });
    scenario("long", json!({ "type": "jobs", "generate": generate }))
}
