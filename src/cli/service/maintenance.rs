//! `nephos status`, `copy`, `backup`, `restore` and `prune`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::{Database, health, with_store};
use crate::cli::{Outcome, in_file, print};
use crate::jobs::Scratch;
use crate::store::{self, Opening, Store};

#[derive(clap::Args)]
pub(in crate::cli) struct Status {
    /// Fail unless the worker that keeps this file is alive and reaches the database
    #[arg(long, env = "NEPHOS_HEALTH_FILE", value_name = "FILE")]
    health_file: Option<PathBuf>,
    #[command(flatten)]
    database: Database,
}

impl Status {
    pub(super) async fn execute(self) -> Outcome {
        self.health_file.as_deref().map(health::check).transpose()?;
        let look = async |store: &Store| Ok((store.census().await?, store.ping().await));
        let (census, readiness) = with_store(&self.database.database, Opening::Existing, look).await?;
        let count = |status: &str| census.runs.get(status).copied().unwrap_or(0).to_string();
        let mut pairs: Vec<_> =
            store::Status::ALL.iter().map(|status| (status.as_str(), count(status.as_str()))).collect();
        let mut versions: Vec<_> = census.processes.iter().map(|process| process.0.as_str()).collect();
        versions.sort_unstable();
        versions.dedup();
        pairs.extend([
            ("longest_wait_s", print::figure(census.longest_wait_s)),
            ("stored_mb", print::figure(census.stored_bytes as f64 / 1e6)),
            ("processes", census.processes.len().to_string()),
            ("worker_slots", census.processes.iter().map(|process| process.1).sum::<i64>().to_string()),
            ("engine_versions", versions.join(", ")),
        ]);
        print::pairs(&mut io::stdout(), &pairs)?;
        Ok(readiness?)
    }
}

/// Gives the number of runs.
async fn copy(from: &str, to: &str) -> Outcome<u64> {
    with_store(from, Opening::Source, async |source| {
        with_store(to, Opening::Target, async |target| Ok(source.copy_into(target).await?)).await
    })
    .await
}

fn url(file: &Path) -> Outcome<String> {
    let path = file.to_str().filter(|path| !path.contains('?'));
    Ok(format!("sqlite://{}", path.ok_or("the path of a backup must be UTF-8, without `?`")?))
}

fn report(done: &str, runs: u64) -> Outcome {
    Ok(writeln!(io::stdout(), "{done} the database, with {runs} {}.", if runs == 1 { "run" } else { "runs" })?)
}

#[derive(clap::Args)]
pub(in crate::cli) struct Copy {
    /// The database that is read, and left as it is
    #[arg(long, value_name = "URL")]
    from: String,
    /// An empty database
    #[arg(long, value_name = "URL")]
    to: String,
}

impl Copy {
    pub(super) async fn execute(self) -> Outcome {
        report("Copied", copy(&self.from, &self.to).await?)
    }
}

#[derive(clap::Args)]
pub(in crate::cli) struct Backup {
    /// A file that does not exist yet; it becomes a SQLite database
    file: PathBuf,
    #[command(flatten)]
    database: Database,
}

impl Backup {
    pub(super) async fn execute(self) -> Outcome {
        if self.file.exists() {
            return Err(in_file(&self.file, "it exists already, and was left as it is").into());
        }
        url(&self.file)?;
        // The file gets its name only when it is whole. Only its owner can read it.
        let folder = self.file.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
        Scratch::clear_orphans_in(folder);
        // SQLite has its own locks on the file, so another one marks it as in use.
        let marker = Scratch::new_in(folder).map_err(|error| in_file(&self.file, error))?;
        let partial = tempfile::NamedTempFile::with_prefix_in(marker.file_name().unwrap_or_default(), folder);
        let partial = partial.map_err(|error| in_file(&self.file, error))?.into_temp_path();
        let runs = copy(&self.database.database, &url(&partial)?).await?;
        partial.persist_noclobber(&self.file).map_err(|error| in_file(&self.file, error))?;
        report("Backed up", runs)
    }
}

#[derive(clap::Args)]
pub(in crate::cli) struct Restore {
    /// A file that `nephos backup` wrote
    file: PathBuf,
    #[command(flatten)]
    database: Database,
}

impl Restore {
    pub(super) async fn execute(self) -> Outcome {
        report("Restored", copy(&url(&self.file)?, &self.database.database).await?)
    }
}

#[derive(clap::Args)]
pub(in crate::cli) struct Prune {
    /// Delete what ended this long ago or more, unless a run has the tag `keep`
    #[arg(long, value_name = "DAYS")]
    older_than_days: u32,
    /// Count what would be deleted, but delete nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    database: Database,
}

impl Prune {
    pub(super) async fn execute(self) -> Outcome {
        with_store(&self.database.database, Opening::Existing, async |store| {
            let expired = store.expired(self.older_than_days).await?;
            if !self.dry_run {
                store.prune(&expired).await?;
            }
            let done = if self.dry_run { "Would delete" } else { "Deleted" };
            Ok(writeln!(
                io::stdout(),
                "{done} single runs: {}; experiments: {}.",
                expired.runs.len(),
                expired.experiments.len()
            )?)
        })
        .await
    }
}
