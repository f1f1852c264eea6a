//! An experiment through a server of its own, with every run stored.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::Instant;

use crate::cases::{MONTAGE, montage_experiment};
use crate::inputs::public_trace;

/// The least of three times from the request to the last stored run.
pub fn montage_wall_s() -> f64 {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_nephos"));
    let mut server = command
        .args(["serve", "--listen", "127.0.0.1:0", "--log-level", "warn"])
        .current_dir(&folder)
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let line = BufReader::new(server.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let agent: ureq::Agent = ureq::Agent::config_builder().proxy(None).build().into();
    let post = |path: &str, body: Vec<u8>| {
        let mut answer = agent.post(format!("{}/api/v1{path}", line.rsplit(' ').next().unwrap())).send(body).unwrap();
        answer.body_mut().read_to_string().unwrap()
    };
    post("/traces?name=workflow", std::fs::read(public_trace(MONTAGE)).unwrap());
    let times_s = [(); 3].map(|()| {
        let start = Instant::now();
        assert!(
            post("/experiments?wait=600", montage_experiment("heft").to_string().into())
                .contains(r#""succeeded":1000"#)
        );
        start.elapsed().as_secs_f64()
    });
    server.kill().and_then(|()| server.wait()).unwrap();
    times_s.into_iter().fold(f64::INFINITY, f64::min)
}
