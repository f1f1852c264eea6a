//! A file in which a worker says whether its own connections reach the database.
//!
//! A worker has no port to ask, and a new connection from another process proves nothing about it.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use crate::cli::{Outcome, in_file};
use crate::jobs::Jobs;

const WELL: &str = "ok";
const EVERY: Duration = Duration::from_secs(1);
/// A worker that has written nothing for so long is dead or stuck.
const STALE: Duration = Duration::from_secs(10);

/// All at once, so that no check reads half of it.
fn write(file: &Path, words: &str) -> io::Result<()> {
    let draft = file.with_added_extension("new");
    writeln!(fs::File::create(&draft)?, "{words}")?;
    fs::rename(draft, file)
}

/// Fails at once if the file cannot be written. The task renews it, and removes it when the process stops.
pub(super) fn keep(file: PathBuf, jobs: Arc<Jobs>) -> Outcome<impl Future<Output = ()>> {
    write(&file, WELL).map_err(|error| in_file(&file, error))?;
    Ok(async move {
        let renew = async {
            loop {
                tokio::time::sleep(EVERY).await;
                let words = jobs.store.ping().await.map_or_else(|error| error.to_string(), |()| WELL.into());
                if let Err(error) = write(&file, &words) {
                    tracing::error!("cannot renew the health file: {error}");
                }
            }
        };
        jobs.stopping.run_until_cancelled(renew).await;
        fs::remove_file(&file).ok();
    })
}

pub(super) fn check(file: &Path) -> Outcome {
    let read = || Ok((fs::read_to_string(file)?, fs::metadata(file)?.modified()?.elapsed().unwrap_or_default()));
    let (words, age) = read().map_err(|error: io::Error| in_file(file, format!("no worker keeps it: {error}")))?;
    if age > STALE {
        return Err(format!("the worker has not updated its health file for {} s", age.as_secs()).into());
    }
    match words.trim() {
        WELL => Ok(()),
        words => Err(format!("the worker says: {words}").into()),
    }
}
