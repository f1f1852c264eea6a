//! The last try of a run under which workers have died, in a process of its own.
//!
//! If that process dies the run is surely to blame, and no other is harmed. So the other slots can go on.

use std::io;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::time::Duration;

use super::Jobs;
use super::live::LiveRun;
use super::worker::Worker;
use crate::store::{ClaimKey, StoreError};

/// Holds the key of the claim. With it, `serve` and `worker` make that one run and exit.
pub(crate) const LAST_TRY_VARIABLE: &str = "NEPHOS_LAST_TRY";

pub(super) enum Exit {
    /// It has stored the outcome, or was told to stop.
    Left,
    Died,
}

/// Starts this program again as it was started, so that every setting holds, and blocks until that has ended.
pub(super) fn supervise(live: &LiveRun) -> Result<Exit, String> {
    let watch = || {
        let mut command = same_program()?;
        command.args(std::env::args_os().skip(1)).env(LAST_TRY_VARIABLE, live.key.to_string());
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::null()).spawn()?;
        while !live.is_cancelled() {
            if let Some(status) = child.try_wait()? {
                return Ok(Some(status));
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        child.kill().and_then(|()| child.wait()).map(|_| None)
    };
    match watch().map_err(|error: io::Error| error.to_string())? {
        Some(status) if status.code() == Some(1) => Err("it could not start".into()),
        Some(status) if !status.success() && !was_told_to_stop(status) => Ok(Exit::Died),
        _ => Ok(Exit::Left),
    }
}

/// The link holds even if an upgrade has replaced the file.
#[cfg(target_os = "linux")]
fn same_program() -> io::Result<Command> {
    let mut command = Command::new("/proc/self/exe");
    std::os::unix::process::CommandExt::arg0(&mut command, std::env::args_os().next().unwrap_or_default());
    Ok(command)
}

#[cfg(not(target_os = "linux"))]
fn same_program() -> io::Result<Command> {
    std::env::current_exe().map(Command::new)
}

/// Ctrl-C, Slurm and systemd signal every process at once.
#[cfg(unix)]
fn was_told_to_stop(status: ExitStatus) -> bool {
    const SIGINT_AND_SIGTERM: [i32; 2] = [2, 15];
    std::os::unix::process::ExitStatusExt::signal(&status).is_some_and(|signal| SIGINT_AND_SIGTERM.contains(&signal))
}

#[cfg(windows)]
fn was_told_to_stop(status: ExitStatus) -> bool {
    const STATUS_CONTROL_C_EXIT: u32 = 0xC000_013A;
    status.code() == Some(STATUS_CONTROL_C_EXIT as i32)
}

impl Jobs {
    /// Makes the run that the parent of this process has claimed.
    pub(crate) async fn make_last_try(self: &Arc<Self>, key: ClaimKey) -> Result<(), StoreError> {
        // Standard input closes when the parent dies, and this process must not outlive it.
        std::thread::Builder::new().spawn(|| {
            io::copy(&mut io::stdin(), &mut io::sink()).ok();
            std::process::exit(0)
        })?;
        // When the machine runs out of memory, the kernel is to pick this process.
        #[cfg(target_os = "linux")]
        std::fs::write("/proc/self/oom_score_adj", "1000").ok();
        if let Some(claim) = self.store.claim_with_key(key).await? {
            Worker::new(self.clone(), crate::simulate, 0)?.see_through(vec![claim]).await;
        }
        Ok(())
    }
}
