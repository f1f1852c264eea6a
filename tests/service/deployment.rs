//! The Slurm script on a real one-machine cluster, and the containers' commands without their containers.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};

use rustix::process::Signal;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::client::path;
use crate::database::{Postgres, count, free_port};
use crate::server::{Process, Server, TWO_JOBS, eventually, long_run, nephos, on_trace, output, refusal, two_jobs};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// A controller and one node of two cores, on loopback.
struct Slurm {
    daemons: Vec<Process>,
    directory: TempDir,
}

impl Slurm {
    fn start() -> Self {
        let mut slurm = Self { daemons: Vec::new(), directory: tempfile::tempdir().unwrap() };
        let (home, host) = (slurm.directory.path().display().to_string(), output(Command::new("hostname").arg("-s")));
        fs::set_permissions(&home, PermissionsExt::from_mode(0o755)).unwrap();
        let settings = format!(
            "ClusterName=test\nSlurmctldHost={host}(127.0.0.1)\nSlurmctldPort={}\nSlurmdPort={}\nSlurmUser=root\n\
             CommunicationParameters=NoCtldInAddrAny,NoInAddrAny\nAuthInfo=socket={home}/munge.socket\n\
             ProctrackType=proctrack/linuxproc\nTaskPlugin=task/none\nMpiDefault=none\nSlurmdParameters=config_overrides\n\
             SelectType=select/cons_tres\nSelectTypeParameters=CR_Core_Memory\nSchedulerParameters=batch_sched_delay=0\n\
             StateSaveLocation={home}/state\nSlurmdSpoolDir={home}/spool\nMailProg=/bin/true\n\
             SlurmctldPidFile={home}/controller.pid\nSlurmdPidFile={home}/node.pid\n\
             NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000\nPartitionName=all Nodes=ALL Default=YES\n",
            free_port(),
            free_port()
        );
        fs::write(format!("{home}/slurm.conf"), settings).unwrap();
        output(&mut slurm.command(&format!("/usr/sbin/mungekey --create --keyfile={home}/munge.key")));
        let files = ["key-file=munge.key", "socket=munge.socket", "pid-file=munge.pid", "seed-file=munge.seed"];
        let files = files.map(|file| format!("--{}", file.replace('=', &format!("={home}/")))).join(" ");
        for daemon in [&format!("munged --foreground --force {files}"), "slurmctld -D", "slurmd -D"] {
            let mut command = slurm.command(&format!("/usr/sbin/{daemon}"));
            slurm.daemons.push(Process(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()));
            eventually(|| slurm.directory.path().join("munge.socket").exists());
        }
        eventually(|| slurm.command("sinfo --noheader --format=%T").output().unwrap().stdout == b"idle\n");
        slurm
    }

    fn command(&self, line: &str) -> Command {
        let mut words = line.split(' ');
        let mut command = Command::new(words.next().unwrap());
        command.args(words).current_dir(&self.directory).env("SLURM_CONF", self.directory.path().join("slurm.conf"));
        command
    }

    /// Submits the shipped script, and gives the job's id.
    fn submit(&self, server: &Server, flags: &str) -> String {
        let mut command = self.command(&format!("sbatch --parsable {flags}"));
        command.env("NEPHOS_DATABASE", &server.database).env("NEPHOS", env!("CARGO_BIN_EXE_nephos"));
        output(command.arg(format!("{ROOT}/deploy/nephos-worker.sbatch")))
    }
}

impl Drop for Slurm {
    fn drop(&mut self) {
        self.command("scancel --me").status().ok();
        self.command("scontrol shutdown").status().ok();
    }
}

#[test]
#[ignore = "needs Slurm, PostgreSQL and root"]
fn slurm_jobs_drain_the_queue_and_a_cancelled_job_hands_its_run_back() {
    let (postgres, slurm) = (Postgres::start(), Slurm::start());
    let server = Server::on(|_| postgres.database(""), &["--workers", "0"]);
    server.upload("log", TWO_JOBS);
    let sweep = server.post("/experiments", json!({ "scenario": on_trace("log"), "replications": 100 }).to_string());
    slurm.submit(&server, "--wait --array=1-2 --cpus-per-task=1");
    assert_eq!(server.get(&path(&sweep.json(202)).replace("runs", "experiments")).json(200)["runs"]["succeeded"], 100);

    let run = server.submit(&long_run());
    let job = slurm.submit(&server, "--cpus-per-task=2");
    server.await_progress(&run);
    output(&mut slurm.command(&format!("scancel {job}")));
    eventually(|| server.get(&run).json(200)["status"] == "queued");
    assert_eq!(count(&server.database, "SELECT MAX(crashes) FROM runs"), 0);
}

/// The arguments of the image's last instruction of a kind.
fn instruction(name: &str) -> String {
    let text = fs::read_to_string(format!("{ROOT}/Dockerfile")).unwrap();
    text.lines().rev().find_map(|line| line.strip_prefix(name)).unwrap().trim().to_owned()
}

fn words(list: &Value) -> Vec<&str> {
    list.as_array().unwrap().iter().map(|word| word.as_str().unwrap()).collect()
}

#[test]
#[ignore = "needs PostgreSQL, curl and Python's yaml"]
fn the_commands_of_the_image_and_of_compose_work_natively() {
    let to_json = "import json, sys, yaml; print(json.dumps(yaml.safe_load(open(sys.argv[1]))))";
    let compose = output(Command::new("/usr/bin/python3").args(["-c", to_json, &format!("{ROOT}/docker-compose.yml")]));
    let services = serde_json::from_str::<Value>(&compose).unwrap()["services"].take();
    for (service, variable) in [("postgres", "POSTGRES_PASSWORD"), ("server", "PGPASSWORD"), ("worker", "PGPASSWORD")] {
        assert!(services[service]["environment"][variable].as_str().unwrap().starts_with("${POSTGRES_PASSWORD:?"));
    }
    assert!(instruction("USER").parse::<u32>().unwrap() > 0);

    // Only the addresses differ from the containers'.
    let (postgres, image) = (Postgres::start(), instruction("ENV"));
    let mut environment: BTreeMap<_, _> = image.split(' ').map(|pair| pair.split_once('=').unwrap()).collect();
    environment.insert("NEPHOS_LISTEN", "127.0.0.1:0");
    let server = Server::custom(
        |_| postgres.database(""),
        |command, url| {
            command
                .envs(&environment)
                .env("NEPHOS_DATABASE", url)
                .env("NEPHOS_WORKERS", "3")
                .args(words(&services["server"]["command"]))
        },
    );
    let in_worker = |container: &TempDir, arguments: &[&str]| {
        let mut command = nephos(container.path());
        command.envs(&environment).env("NEPHOS_DATABASE", &server.database).args(arguments);
        command
    };
    // One worker has Compose's default, and the other `NEPHOS_WORKERS=3` in its `.env`.
    let containers = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let slots = services["worker"]["environment"]["NEPHOS_WORKERS"].as_str().unwrap();
    let default = slots.strip_prefix("${NEPHOS_WORKERS:-").unwrap().strip_suffix('}').unwrap();
    let mut workers = [(&containers[0], default), (&containers[1], "3")].map(|(container, slots)| {
        let mut command = in_worker(container, &words(&services["worker"]["command"]));
        Process(command.env("NEPHOS_WORKERS", slots).spawn().unwrap())
    });
    eventually(|| count(&server.database, "SELECT COUNT(*) FROM processes") == 3);
    assert_eq!(count(&server.database, "SELECT CAST(SUM(slots) AS BIGINT) FROM processes"), 2 + 3);
    server.get("/runs").problem(401, "accounts");
    server.user(&["ada", "--admin"]).run(&two_jobs("first"));

    let check_of = |container| in_worker(container, &words(&services["worker"]["healthcheck"]["test"])[2..]);
    workers[0].stop(Signal::TERM);
    refusal(&mut check_of(&containers[0]), "no worker");
    output(&mut check_of(&containers[1]));
    let check = instruction("HEALTHCHECK").replace("http://127.0.0.1:8080", &server.address);
    let check: Value = serde_json::from_str(check.split_once("CMD").unwrap().1).unwrap();
    assert_eq!(output(Command::new(words(&check)[0]).args(&words(&check)[1..]).env("NO_PROXY", "*")), "ok");
}
